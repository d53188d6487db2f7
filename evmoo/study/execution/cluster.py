"""Dask workers. They share no disk with us, so the files that tasks need are sent."""

import importlib
import logging
import math
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from distributed.comm import CommClosedError
from threadpoolctl import threadpool_limits

from evmoo.core.errors import InputError
from evmoo.core.users_code import users_code_by_value, users_modules
from evmoo.study.execution.dispatch import EndedTasks, Pool, run_on
from evmoo.study.execution.worker import delivered, pack, run_packed
from evmoo.study.identity.fingerprint import Fingerprint, fingerprint
from evmoo.study.plan import StudyPlan, Task

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 120
_GO_ON = "The finished tasks are stored: run again to go on."


def run_on_cluster(
    address: str, plan: StudyPlan, tasks: Sequence[Task], warm_up: Callable[[], object] | None
) -> EndedTasks:
    inputs = {**plan.inputs, **_uses(warm_up).inputs}
    delivery_name = f"evmoo-{uuid.uuid4().hex}"
    labels = {path: f"{delivery_name}/{i}/{path.name}" for i, path in enumerate(inputs)}
    files = {label: path.read_bytes() for path, label in labels.items()}
    with _without_tracebacks(), _connected(address) as client:
        client.register_plugin(_Delivery(files, _sources()), name=delivery_name)
        try:
            workers = _WorkerCount(client, address)
            if warm_up is not None:
                _warm_each_machine(client, workers, warm_up, labels)
            yield from run_on(
                Pool(partial(_submitter, client), workers, KilledWorker, labels), plan, tasks
            )
        finally:
            if client.status == "running":
                with suppress(Exception):  # a worker that has just died cannot tidy up
                    client.unregister_worker_plugin(delivery_name)


def _uses(warm_up: object) -> Fingerprint:
    """A warm-up shapes no result, so it may hold what has no fingerprint."""
    with suppress(InputError):
        return fingerprint(warm_up)
    return Fingerprint()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs pages of them for a lost connection, which we report in one line."""
    names = ("distributed.batched", "distributed.client", "distributed.core", "tornado.application")
    loggers = [logging.getLogger(name) for name in names]

    def is_plain(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR and not record.exc_info

    for logger in loggers:
        logger.addFilter(is_plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_plain)


@contextmanager
def _connected(address: str) -> Iterator[Client]:
    advice = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"The scheduler's address is empty. {advice}")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}'. {advice}") from error
    try:
        yield client
    except Exception as error:
        is_cut_off = isinstance(error, CancelledError | ConnectionError | CommClosedError)
        if client.status == "running" and not is_cut_off:
            raise
        raise InputError(f"Lost the scheduler at {address}. {_GO_ON}") from error
    finally:
        with suppress(Exception):
            client.close(timeout=2)


class _WorkerCount:
    """How many tasks can run at once. Dask itself would wait for a worker for ever, in silence."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address, self._count, self._counted_at = client, address, 0, -math.inf

    def __call__(self) -> int:
        if time.monotonic() - self._counted_at < 1:
            return self._count
        address, deadline = self._address, time.monotonic() + FIRST_WORKER_SECONDS
        if not (threads := self._client.nthreads()):
            lost = "The last worker is gone. " if self._count else ""
            print(f"{lost}Waiting for a worker to join {address}", file=sys.stderr, flush=True)
        while not threads:
            if time.monotonic() > deadline:
                raise InputError(
                    f"The scheduler at {address} has no workers. Start some: dask worker {address}"
                    + f"\n{_GO_ON}" * bool(self._count)
                )
            time.sleep(0.2)
            threads = self._client.nthreads()
        self._count, self._counted_at = sum(threads.values()), time.monotonic()
        return self._count


@contextmanager
def _submitter(client: Client) -> Iterator[Callable[..., Future[Any]]]:
    executor = client.get_executor(pure=False)
    try:
        yield executor.submit
    finally:
        with suppress(Exception):  # the scheduler may be gone
            executor.shutdown(wait=False)


def _warm_each_machine(
    client: Client, workers: _WorkerCount, warm_up: Callable[[], object], labels: Mapping[Path, str]
) -> None:
    """The workers of one machine share numba's cache, so one of them fills it."""
    with users_code_by_value():
        call = (run_packed, pack((None, warm_up), labels), pack({}, labels))
    workers()
    by_host = {address.rpartition(":")[0]: address for address in client.nthreads()}
    futures = [
        client.get_executor(workers=[address], allow_other_workers=True, pure=False).submit(*call)
        for address in by_host.values()
    ]
    while wait(futures, timeout=1).not_done:  # what fails here will fail in the tasks, by name
        workers()


def _sources() -> dict[str, bytes]:
    """The user's modules, for imports inside a task and for compiled kernels, by relative path."""
    sources = {}
    for module in users_modules():
        file = Path(str(module.__file__))
        parts = module.__name__.split(".") + (["__init__"] if file.stem == "__init__" else [])
        if file.is_file():
            sources["/".join(parts) + ".py"] = file.read_bytes()
    return sources


class _Delivery(WorkerPlugin):
    """Puts the files on each worker, also on one that joins later."""

    def __init__(self, inputs: Mapping[str, bytes], sources: Mapping[str, bytes]) -> None:
        self._inputs, self._sources = inputs, sources

    def setup(self, worker: Any) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="evmoo-", dir=worker.local_directory))
        for name, content in (*self._inputs.items(), *self._sources.items()):
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(content)
        delivered.update({label: self._folder / label for label in self._inputs})
        sys.path.insert(0, str(self._folder))
        for name in self._sources:  # an earlier study may have loaded an earlier version
            module = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if str(getattr(sys.modules.get(module), "__file__", "")).startswith(
                worker.local_directory
            ):
                del sys.modules[module]
        importlib.invalidate_caches()
        threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        sys.path.remove(str(self._folder))
        for label in self._inputs:
            del delivered[label]
        shutil.rmtree(self._folder, ignore_errors=True)
