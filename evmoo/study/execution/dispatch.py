"""Run tasks here or in a pool of workers, and hand over each outcome as soon as there is one."""

import copy
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from evmoo.core.users_code import users_code_by_value
from evmoo.study.execution.failures import Failure
from evmoo.study.execution.worker import pack, run_packed, run_task
from evmoo.study.identity.environment import SameEnvironment, environment
from evmoo.study.plan import StudyPlan, Task
from evmoo.study.task_cache import TaskResult

EndedTasks = Generator[tuple[Task, TaskResult | Failure], None, None]

_CRASHED = Failure("Its worker died, also when it ran alone. It may have run out of memory.")
_TASKS_PER_WORKER = 3
"""Sent ahead, so that no worker waits while results are stored."""


@dataclass(frozen=True)
class Pool:
    """Worker processes, on this machine or on a cluster."""

    open: Callable[[], AbstractContextManager[Callable[..., Future[Any]]]]
    """Gives ``submit(function, *arguments)``. Leaving by an exception drops what is running."""
    count_workers: Callable[[], int]
    """Is called at least once a second, and raises if the workers are gone for good."""
    crash: type[Exception]
    """What a future raises when its worker has died."""
    labels: Mapping[Path, str]
    """The input files of which the workers hold copies."""


def run_here(function: Callable[..., object], tasks: Sequence[Task]) -> EndedTasks:
    """In this process, as a worker would: on a copy of the settings, with one thread for BLAS."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # threads would change the rounding of long sums
        for task in tasks:
            yield task, run_task(function, copy.deepcopy(task.arguments))


def local_pool(jobs: int, n_tasks: int) -> Pool:
    from evmoo.core.workers import WorkerDied, worker_pool

    return Pool(partial(worker_pool, min(jobs, n_tasks), jobs), lambda: jobs, WorkerDied, {})


def run_on(pool: Pool, plan: StudyPlan, tasks: Sequence[Task]) -> EndedTasks:
    """A dead worker takes all running tasks with it. Each then runs alone, to find the cause."""
    waiting = {task.key: task for task in tasks}
    started: dict[str, Task] = {}

    def attempt(batch: deque[Task]) -> EndedTasks:
        running: dict[Future[Any], str] = {}
        with pool.open() as submit:
            while batch or running:
                room = _TASKS_PER_WORKER * pool.count_workers() - len(running)
                for task in [batch.popleft() for _ in range(min(room, len(batch)))]:
                    started[task.key] = task
                    arguments = pack(task.arguments, pool.labels)
                    running[submit(run_packed, function, arguments)] = task.key
                done = wait(running, timeout=1, return_when="FIRST_COMPLETED").done
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    outcome, key = future.result(), running.pop(future)
                    del started[key]
                    yield waiting.pop(key), outcome

    with users_code_by_value():
        guard = SameEnvironment(plan.modules, environment(plan.modules))
        function = pack((guard, plan.function), pool.labels)
        while waiting:
            suspect = next(iter(started.values()), None)
            try:
                with closing(
                    attempt(deque([suspect] if suspect else waiting.values()))
                ) as outcomes:
                    yield from outcomes
            except pool.crash:
                if suspect:
                    del started[suspect.key]
                    yield waiting.pop(suspect.key), _CRASHED
