"""Models by name. Each is imported only when it is asked for."""

from importlib import import_module
from importlib.util import find_spec

from evmoo.core.errors import unknown_name
from evmoo.core.plugins import Plugins
from evmoo.models.base import Model

_BUILT_IN = ("deadline", "network", "station", "acceptance")
"""The folders under ``evmoo.models`` whose ``model.py`` defines ``MODEL``."""


def find_model(name: str, plugins: Plugins) -> Model:
    built_in = [_built_in(name)] if name in _BUILT_IN else []
    known = plugins.named(Model, built_in)  # type: ignore[type-abstract]
    if name not in known:
        raise unknown_name("model", name, [*_BUILT_IN, *known])
    return known[name]


def all_models(plugins: Plugins) -> list[Model]:
    return list(plugins.named(Model, map(_built_in, _BUILT_IN)).values())  # type: ignore[type-abstract]


def warm_up_module(name: str) -> str | None:
    """The module whose `STEPS` compile the kernels of a model's search, or of ``"tuning"``."""
    module = f"evmoo.models.{name}.warm_up"
    return module if name in (*_BUILT_IN, "tuning") and find_spec(module) else None


def _built_in(name: str) -> Model:
    return import_module(f"evmoo.models.{name}.model").MODEL
