"""The pool of worker processes, and a way to share tasks between it and this process.

A worker takes about a second to import evmoo, so the workers stay for the next call. They leave
Ctrl-C to this process, and do not outlive it.
"""

import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import numpy as np
from joblib.externals import loky
from joblib.externals.loky.backend import resource_tracker as loky_tracker

from evmoo.core.users_code import UsersCodePickler, users_code_by_value

Work = Callable[[Callable[[float], None]], Any]
"""Takes a function to which it reports the share that is done."""

WorkerDied = loky.process_executor.TerminatedWorkerError

_THREAD_COUNTS = (
    *(
        f"{library}_NUM_THREADS"
        for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
    ),
    *("VECLIB_MAXIMUM_THREADS", "POLARS_MAX_THREADS"),
)
_IDLE_S = 300
_idle: dict[int, Any] = {}
"""The pool of the last call, by its size. A call that uses a pool takes it out."""
_packing = threading.Lock()
"""cloudpickle has one list of the modules that travel by value, for all threads."""


@contextmanager
def worker_pool(size: int, most: int = 0) -> Iterator[Callable[..., Future[Any]]]:
    """``submit(function, *arguments)``, for workers with one thread each. An error kills them.

    The workers of an earlier call serve too if they are more than `size`, up to `most`.
    """
    size = next((idle for idle in list(_idle) if size <= idle <= most), size)
    pool = _idle.pop(size, None) or _new_pool(size)

    def submit(*call: Any) -> Future[Any]:
        with _ctrl_c_held_back():
            return pool.submit(_call_in, Path.cwd(), sys.path, *call)

    try:
        yield submit
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    _idle[size] = pool


@contextmanager
def shared_folder(tasks: Sequence[Work]) -> Iterator[Path]:
    """A temporary folder that holds the `tasks`, and how far each is.

    Enter it before any has run here: a task fills caches in what it shares with the others.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        with _packing, users_code_by_value(), Path(name, "tasks").open("wb") as file:
            UsersCodePickler(file).dump(tasks)
        # A file with holes would kill the process that fills one on a full disk.
        Path(name, "progress").write_bytes(np.zeros(len(tasks)).tobytes())
        yield Path(name)


def share_work(
    tasks: Sequence[Work],
    folder: Path,
    jobs: int,
    progress: Callable[[float], None],
    keep: Callable[[int, Any], None],
) -> None:
    """Run `tasks` in `jobs` processes, and `keep` each result, with its index, as it comes.

    This process is one of them, and begins at once.
    """
    left, keeping = deque(range(len(tasks))), threading.Lock()
    done = np.memmap(folder / "progress", np.float64, "r+")

    def work(run: Callable[[int], Any], index: int | None) -> None:
        try:
            while index is not None:
                result, done[index] = run(index), 1.0
                with keeping:
                    keep(index, result)
                index = _next(left)
        finally:
            left.clear()  # after an error, the others begin nothing new

    def here(index: int) -> Any:
        return tasks[index](partial(done.__setitem__, index))

    def there(index: int) -> Any:
        return submit(_in_worker, folder, index).result()

    def watch() -> None:
        while not over.wait(0.1):
            progress(float(done.mean()))

    # The workers begin at the far end, where other kernels may be waiting to be compiled.
    first, firsts = left.popleft(), [left.pop() for _ in range(min(jobs, len(tasks)) - 1)]
    over = threading.Event()
    with ThreadPoolExecutor(len(firsts) + 1) as threads, worker_pool(jobs - 1) as submit:
        try:
            watching = threads.submit(watch)
            feeding = [threads.submit(work, there, index) for index in firsts]
            work(here, first)
            for feeder in wait(feeding, return_when="FIRST_EXCEPTION").done:
                feeder.result()
        finally:
            over.set()
    watching.result()


def _next(left: deque[int]) -> int | None:
    with suppress(IndexError):
        return left.popleft()
    return None


def _new_pool(size: int) -> Any:
    while _idle:
        _idle.popitem()[1].shutdown(wait=False)
    return loky.ProcessPoolExecutor(
        size,
        timeout=_IDLE_S,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env=dict.fromkeys(_THREAD_COUNTS, "1"),
    )


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers inherit this, so that Ctrl-C makes none print a traceback while it starts."""
    if os.name != "posix":
        yield
        return
    # These come first, as their start would let the signal through again.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent(parent_id: int) -> None:
    """The first thing that a worker runs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent_id,), daemon=True).start()


def _exit_when_orphaned(parent_id: int) -> None:
    while os.name != "posix" or os.getppid() == parent_id:
        time.sleep(0.5)
    os._exit(1)


def _call_in(folder: Path, path: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
    """The working folder and the path for imports may both be new since the worker started."""
    os.chdir(folder)
    sys.path[:] = path
    return function(*arguments)


def _in_worker(folder: Path, index: int) -> Any:
    done = np.memmap(folder / "progress", np.float64, "r+")
    return _tasks_in(folder)[index](partial(done.__setitem__, index))


@lru_cache(maxsize=1)
def _tasks_in(folder: Path) -> Sequence[Work]:
    return pickle.loads((folder / "tasks").read_bytes())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
