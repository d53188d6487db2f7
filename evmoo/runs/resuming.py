"""Keep a command's finished simulations on disk, so that it can go on after a break.

One seed gives one run, so a command that starts again asks for the same tasks in the same order.
Those that are stored return at once, and a search over them retraces its steps.
"""

import dataclasses
import gzip
import json
import shutil
import time
import uuid
import warnings
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

import evmoo
from evmoo.core import parallel
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.core.files import write_output
from evmoo.core.hashing import ValueHasher, digest, file_sha256
from evmoo.core.parallel import Finished
from evmoo.core.policies import Policy
from evmoo.models.problem_file import ProblemFile
from evmoo.study.identity.environment import environment
from evmoo.study.identity.fingerprint import fingerprint
from evmoo.study.plain_data import decoded, encoded

WRITE_AFTER_SECONDS = 0.5
"""Finished work is written once it adds up to this, so a short run writes nothing."""
_SOLVERS = ("clarabel", "moocore", "pypower", "tzdata")
"""Packages that shape results, beyond those that every environment lists."""


class Unfinished:
    """One command's finished tasks in `folder`, which is made when there is something to keep.

    They count only for the same `file` and `options`, input files, plug-ins and code.
    """

    def __init__(self, folder: Path, file: ProblemFile, options: object) -> None:
        self.folder, self._began = folder, time.time()
        self._stored: dict[str, tuple[Any, list[str]]] = {}
        self._waiting: dict[str, tuple[Any, list[str]]] = {}
        self._last_key, self._works, self._waiting_seconds = "", True, 0.0
        try:
            self._fingerprint = fingerprint((file.settings, file.plugins, options))
        except (InputError, RecursionError):  # what cannot be compared must not be reused
            self._works = False
        if self._works and folder.is_dir():
            self._read()

    def __len__(self) -> int:
        return len(self._stored)

    def keys(self, tasks: Sequence[parallel.Task[Any]]) -> list[str]:
        """Each depends on what the task is given, and on all tasks before it."""
        keys: list[str] = []
        known: dict[int, tuple[object, str]] = {}
        for task in tasks:
            self._last_key = _DataHasher(known).digest((self._last_key, len(tasks), task))
            keys.append(self._last_key)
        return keys

    def load(self, key: str) -> Finished | None:
        with suppress(KeyError, TypeError, ValueError):
            result, messages = self._stored[key]
            return Finished(decoded(result), [EvmooWarning(m) for m in messages], 0.0)
        return None

    def save(self, key: str, finished: Finished) -> None:
        with suppress(TypeError):  # a plugged-in model's task may return anything
            self._waiting[key] = encoded(finished.result), list(map(str, finished.warnings))
            self._waiting_seconds += finished.seconds
        if self._waiting_seconds >= WRITE_AFTER_SECONDS:
            if self._works:
                self._write()
            self._waiting, self._waiting_seconds = {}, 0.0

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    @cached_property
    def _prefix(self) -> str:
        """Of each stored file's name."""
        others = {name for name in self._fingerprint.modules if name.partition(".")[0] != "evmoo"}
        installed, sources = environment({*others, *_SOLVERS}), []
        for file in sorted(Path(evmoo.__file__).parent.rglob("*.py")):
            if self._began < file.stat().st_mtime <= time.time():
                raise InputError("evmoo itself has changed since the command began.")
            sources.append(file_sha256(file))
        return digest(self._fingerprint.digest, installed, sources)

    def _read(self) -> None:
        with suppress(InputError, OSError):
            for file in self.folder.glob(f"{self._prefix}-*.json.gz"):
                with suppress(OSError, EOFError, ValueError, zlib.error):  # damaged
                    self._stored |= json.loads(gzip.decompress(file.read_bytes()))

    def _write(self) -> None:
        content = gzip.compress(json.dumps(self._waiting).encode(), compresslevel=1)
        try:
            for file in self._fingerprint.inputs.values():
                file.check_unchanged()
            write_output(self.folder / f"{self._prefix}-{uuid.uuid4().hex[:12]}.json.gz", content)
        except (InputError, OSError) as error:
            self._works = False
            message = f"From here on, an interrupted run could not have been resumed. {error}"
            warnings.warn(message, EvmooWarning, stacklevel=2)


class _DataHasher(ValueHasher):
    """For a task's data, such as a candidate's settings. Code and caches count by name alone."""

    def __init__(self, known: dict[int, tuple[object, str]]) -> None:
        super().__init__()
        self._known = known  # tasks share large records, such as their site

    def _parts(self, value: Any) -> Iterable[object]:
        if isinstance(value, np.generic | str | int | float):
            return [repr(value)]
        if id(value) not in self._known:
            self._known[id(value)] = value, "again"  # holding the value keeps its id its own
            self._known[id(value)] = value, _DataHasher(self._known).digest(_fields(value))
        return [self._known[id(value)][1]]


def _fields(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, list | tuple | dict):
        return dict(value) if isinstance(value, dict) else list(value)
    if isinstance(value, BaseModel | Policy):
        return vars(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    return getattr(value, "__qualname__", None)
