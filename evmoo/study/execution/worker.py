"""Run a task, and pack one or its settings for another process.

The user's code travels by value, modules beside the script included. A worker then runs exactly
what was fingerprinted, and needs none of the user's files. The bytes are never stored.
"""

import io
import pickle
import time
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from evmoo.core.errors import InputError, collecting_warnings
from evmoo.core.users_code import UsersCodePickler
from evmoo.study.execution.failures import Failure
from evmoo.study.task_cache import TaskResult

MOST_WARNINGS = 10

delivered: dict[str, Path] = {}
"""On a worker of a cluster, where each input file's copy lies, by its label."""


def run_task(
    function: Callable[..., object], arguments: Mapping[str, object]
) -> TaskResult | Failure:
    from evmoo.study.tables import to_parquet

    try:
        with collecting_warnings() as messages:
            start = time.perf_counter()
            returned = function(**arguments)
            seconds = time.perf_counter() - start
        return TaskResult(to_parquet(returned, arguments), seconds, tuple(messages[:MOST_WARNINGS]))
    except (Exception, SystemExit) as error:
        return Failure.from_error(error)


def pack(value: object, labels: Mapping[Path, str]) -> bytes:
    """A pickle of `value`, in which a path among `labels` will lead to the worker's copy."""
    buffer = io.BytesIO()
    try:
        _Packer(buffer, labels).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The task cannot be sent to a worker: {error}. Create that object inside the task."
        ) from error
    return buffer.getvalue()


class _Packer(UsersCodePickler):
    def __init__(self, file: io.BytesIO, labels: Mapping[Path, str]) -> None:
        super().__init__(file)
        self._labels = labels

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Path) and value in self._labels:
            return _delivered, (self._labels[value],)
        return super().reducer_override(value)


def _delivered(label: str) -> Path:
    return delivered[label]


def run_packed(function: bytes, arguments: bytes) -> TaskResult | Failure:
    try:
        unpacked = _unpack_function(function), pickle.loads(arguments)
    except Exception as error:
        return Failure.from_error(error)
    return run_task(*unpacked)


@lru_cache(maxsize=1)
def _unpack_function(packed: bytes) -> Callable[..., object]:
    """Once for each worker, so that what the function has compiled or cached is kept."""
    function: Callable[..., object]
    _guard, function = pickle.loads(packed)
    return function
