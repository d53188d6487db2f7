"""Draw a stored run's figures in a second process, which gets ready while the first one works.

Importing matplotlib and loading its fonts take as long as a small search. Run as a program, this
module does both, waits for a folder's name on its standard input, and draws that run.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

from evmoo.cli.processes import second_process

if TYPE_CHECKING:
    from evmoo.runs.run import Run

Finish = Callable[[], list[Path]]
"""Returns the files once they are written."""
Draw = Callable[["Run", Path], Finish]
"""Begins the figures of a run that is stored in a folder."""


@contextmanager
def drawing(*, in_second_process: bool) -> Iterator[Draw]:
    """A way to draw, which is no longer valid when the block ends."""
    if not in_second_process or "matplotlib" in sys.modules:
        yield draw_here
        return
    with second_process(__name__) as process:
        yield partial(_draw_there, process) if process else draw_here


def draw_here(run: "Run", folder: Path) -> Finish:
    return partial(_save, run, folder, run.figures)


def _save(run: "Run", folder: Path, names: Sequence[str]) -> list[Path]:
    return [run.plot(name).save(folder / f"{name}.png") for name in names]


def _draw_there(process: "subprocess.Popen[str]", run: "Run", folder: Path) -> Finish:
    # A plug-in that has loaded matplotlib may have set a style, which only this process knows.
    if "matplotlib" in sys.modules or process.stdin is None:
        return draw_here(run, folder)
    with suppress(OSError):  # it has died
        os.write(process.stdin.fileno(), f"{json.dumps(str(folder.absolute()))}\n".encode())

    def finish() -> list[Path]:
        _, complaints = process.communicate()
        if process.returncode:
            return draw_here(run, folder)()  # where an error is reported properly
        print(complaints, end="", file=sys.stderr)
        return [folder / f"{name}.png" for name in run.figures]

    return finish


def _serve() -> None:
    gc.disable()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a fork is safe only while there is one thread
    from evmoo.analysis.figures import output, style

    figure, axes = style.new_figure(size=(1, 1))
    axes[0, 0].set_title("Loads the fonts")
    output.render(figure, "png")
    if sys.platform != "linux":
        _draw_on_request(sys.stdin, "all")
        return
    # The command leaves its core idle while it waits, so a copy of this process takes a share.
    reading, writing = os.pipe()
    if copy := os.fork():
        _draw_on_request(sys.stdin, "first", lambda request: os.write(writing, request.encode()))
        os.close(writing)
        if os.waitpid(copy, 0)[1]:
            sys.exit(1)
    else:
        os.close(writing)
        _draw_on_request(os.fdopen(reading), "rest")


def _draw_on_request(
    requests: IO[str], part: str, pass_on: Callable[[str], object] = lambda request: None
) -> None:
    from evmoo.analysis.figures import charts  # noqa: F401
    from evmoo.runs.storage import load_run

    if request := requests.readline():
        pass_on(request)
        run = load_run(folder := Path(json.loads(request)))
        names = run.figures
        # A front takes as long as two or three charts.
        cut = len(names) // 2 if run.choice is None else max(1, len(names) // 2 - 1)
        _save(run, folder, {"all": names, "first": names[:cut], "rest": names[cut:]}[part])


if __name__ == "__main__":
    _serve()
    sys.stderr.flush()
    os._exit(0)  # without taking matplotlib apart
