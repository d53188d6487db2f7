"""Find what users plug in: in a Python file, or through an installed package's entry point."""

import runpy
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from evmoo.core.errors import PluginError

ENTRY_POINT_GROUP = "evmoo.plugins"

Part = TypeVar("Part")


@dataclass(frozen=True)
class Plugins:
    """The top-level objects of some plug-in files, to be picked out by their type."""

    objects: tuple[object, ...] = ()

    @classmethod
    def load(cls, files: Iterable[Path]) -> "Plugins":
        """Run each file, as Python would."""
        return cls(tuple(each for file in files for each in _run_file(file)))

    def named(self, kind: type[Part], built_in: Iterable[Part] = ()) -> dict[str, Part]:
        """Built-in, installed and loaded parts of one `kind`, by their ``name`` attribute."""
        parts: dict[str, Part] = {}
        for part in (*built_in, *_installed(), *self.objects):
            if isinstance(part, kind):
                name = getattr(part, "name")  # noqa: B009 (the type variable cannot promise it)
                if parts.setdefault(name, part) != part:
                    raise PluginError(
                        f"A plug-in defines '{name}', but that name is taken. Rename it."
                    )
        return parts


def _run_file(file: Path) -> list[object]:
    if not file.is_file():
        raise PluginError(f"{file}: the plug-in file does not exist.")
    try:
        # The module is never importable, so its functions travel to worker processes by value.
        namespace = runpy.run_path(str(file), run_name=f"evmoo_plugin_{file.stem}")
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        place = f", line {lines[-1]}" if lines else ""
        raise PluginError(
            f"{file}{place}: the plug-in raised {type(error).__name__}: {error}"
        ) from error
    return list(namespace.values())


@cache
def _installed() -> tuple[object, ...]:
    """An entry point names a module, whose top-level objects all count, or one object."""
    found: list[object] = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
        except Exception as error:
            raise PluginError(
                f"The installed plug-in '{entry.name}' ({entry.value}) raised "
                f"{type(error).__name__}: {error}"
            ) from error
        found += vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded]
    return tuple(found)
