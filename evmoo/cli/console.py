"""Results go to standard output. Progress, warnings and errors go to standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from evmoo.core.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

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
    print(json.dumps(value, indent=1, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    from rich import progress

    screen = console(stderr=True)
    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=screen, transient=True, disable=not screen.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def guarded() -> Iterator[None]:
    """End with status 2 and a short message on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    try:
        yield
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
