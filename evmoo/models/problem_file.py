"""Read a problem file into validated settings."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evmoo.core.errors import InputError
from evmoo.core.plugins import Plugins
from evmoo.models.model import Model
from evmoo.models.registry import find_model
from evmoo.models.settings import Settings
from evmoo.models.validation import validated
from evmoo.readers.text import read_text


@dataclass(frozen=True)
class ProblemFile:
    model: Model
    settings: Settings
    plugins: Plugins
    source: str
    """What a message calls it."""


def load_problem(
    file: str | Path, overrides: Mapping[str, Any] | None = None, plugins: Sequence[Path] = ()
) -> ProblemFile:
    """Read `file`, with `overrides` like ``{"site.load_limit_kw": 40}``, and run its plug-ins."""
    file = Path(file)
    try:
        data = tomllib.loads(read_text(file).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: this is not valid TOML: {error}.{_toml_hint(error)}") from None
    return problem_from(data, overrides, plugins, folder=file.parent, source=str(file))


def problem_from(
    data: dict[str, Any],
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
    *,
    folder: Path = Path(),
    source: str = "The settings",
) -> ProblemFile:
    for key, value in (overrides or {}).items():
        _override(data, key, value)
    if not isinstance(data.get("model"), str):
        raise InputError(f'{source}: name the model on the first line, like model = "deadline".')
    head = validated(
        Settings, {k: data[k] for k in ("model", "version", "plugins") if k in data}, source, folder
    )
    files = list(dict.fromkeys([*head.plugins, *(each.resolve() for each in plugins)]))
    loaded = Plugins.load(files)
    try:
        model = find_model(head.model, loaded)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    settings = validated(model.settings, {**data, "plugins": files}, source, folder)
    return ProblemFile(model, settings, loaded, source)


def _override(data: dict[str, Any], key: str, value: object) -> None:
    *sections, last = key.split(".")
    for section in sections:
        data = data.setdefault(section, {})
        if not isinstance(data, dict):
            raise InputError(f"--set {key}: '{section}' is a value, not a section.")
    data[last] = value


def _toml_hint(error: Exception) -> str:
    if any(word in str(error) for word in ("Unescaped", "hex value", "Unicode")):
        return " Put a Windows path in single quotes, or write it with forward slashes."
    return " Write text in straight quotes, and numbers with a decimal point."
