"""Let one process compile a kernel while the others that need it wait for the result.

This only saves work. The cache stays sound without it, so every failure means to go ahead.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from evmoo.core.files import try_lock

PATIENCE_S = 30.0
"""The longest wait. The other process may have been suspended."""

HAS_OTHER_WORK = ContextVar("has_other_work", default=False)
"""Set by a process that would rather get `TakenError` than wait for an entry point."""


class TakenError(Exception):
    """Another process is compiling this kernel."""


@contextmanager
def turn(lock_file: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold `lock_file`, which the system releases if this process dies."""
    with ExitStack() as stack:
        with suppress(OSError):
            lock_file.parent.mkdir(parents=True, exist_ok=True)
            _wait_for(stack.enter_context(lock_file.open("ab")), wait)
        try:
            yield
        finally:
            with suppress(OSError):
                lock_file.unlink()


def _wait_for(file: IO[bytes], wait: bool) -> None:
    if sys.platform == "win32":
        return
    give_up = time.monotonic() + PATIENCE_S
    while time.monotonic() < give_up and not try_lock(file):
        if not wait:
            raise TakenError
        time.sleep(0.02)
