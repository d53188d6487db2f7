"""Results go to standard output. Progress, warnings and errors go to standard error."""

import atexit
import gc
import json
import sys
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from evmoo.core.compiled.announcing import hearing_workers, while_compiling
from evmoo.core.errors import InputError
from evmoo.core.files import NO_ROOM, cannot_write

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress as Bar

    from evmoo.core.parallel import Progress


def console(*, stderr: bool = False) -> "Console":
    """Without markup, so that a user's brackets are printed as they are."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    """JSON has no NaN and no infinity, so these become null."""
    try:
        print(json.dumps(value, indent=1, allow_nan=False))
    except ValueError:
        print_json(json.loads(json.dumps(value), parse_constant=lambda name: None))


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    """On a terminal, a bar for the work, and a line that counts the kernels being compiled."""
    compiled: set[str] = set()
    heard_at = 0.0
    bar = _bar() if sys.stderr.isatty() else None
    if bar:
        work = bar.add_task(label, total=1.0)
        compiling = bar.add_task("", total=None, visible=False)

    def show_kernel(name: str) -> None:
        nonlocal heard_at
        heard_at = time.monotonic()
        if not compiled:
            tell("Compiling the parts that this machine has not run before. Later runs reuse them.")
        compiled.add(name)
        if bar:
            bar.update(
                compiling, description=f"kernel {len(compiled)}: {name.strip('_'):24}", visible=True
            )

    def show_work(done: float) -> None:
        if bar:
            bar.update(work, completed=done)
            bar.update(compiling, visible=bool(compiled) and time.monotonic() < heard_at + 2)

    with bar or nullcontext(), while_compiling(show_kernel), ExitStack() as stack:
        with suppress(OSError):  # it needs the temporary folder, and the work does not need it
            stack.enter_context(hearing_workers())
        yield show_work


def _bar() -> "Bar":
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    return progress.Progress(*columns, console=console(stderr=True), transient=True)


@contextmanager
def guarded() -> Iterator[None]:
    """End with status 2 and a short message on bad input, or when memory or disk run out."""
    atexit.register(gc.freeze)  # spares the interpreter a last search for garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    try:
        yield
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except MemoryError as error:
        tell(f"Error: Memory ran out. {error} Use fewer samples or jobs, or a smaller problem.")
        sys.exit(2)
    except BrokenExecutor:
        tell("Error: A worker process died. If memory ran out, use fewer jobs or samples.")
        sys.exit(2)
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        tell(f"Error: {cannot_write(Path(error.filename or 'Output'), error)}")
        sys.exit(2)
