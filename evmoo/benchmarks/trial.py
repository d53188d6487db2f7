"""One algorithm on one problem with one seed: its score after each amount of the budget."""

import gc
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import Termination

from evmoo.algorithms.engine.loop import Evolution
from evmoo.algorithms.engine.nested import NestedSearch
from evmoo.analysis.dominance import non_dominated
from evmoo.analysis.thinning import thinned_rows
from evmoo.benchmarks.algorithms import Given, made_for
from evmoo.benchmarks.clock import slowness
from evmoo.benchmarks.definitions import Definition
from evmoo.benchmarks.problems import BenchmarkProblem, Samples
from evmoo.core.arrays import Floats
from evmoo.core.errors import EvmooWarning, InputError, PluginError

Budget = Literal["evaluations", "time"]

FRONT_SIZE = 20
_GRACE = {"evaluations": 1.0, "time": 1.05}
"""A generation counts if it ends within this multiple of an amount."""
_FIRST_GUESS, _ATTEMPTS, _WELL_USED = 2000, 4, 0.8

_affordable: dict[tuple[object, ...], int] = {}
"""The evaluations that a planning algorithm's time last bought."""
_warm: set[tuple[object, ...]] = set()


class _Refusal(Exception):
    """The algorithm cannot take the problem, or the budget."""


class _Snapshot(NamedTuple):
    spent: float
    x: Floats
    f: Floats


class _Run:
    """A search on a new problem. The clock counts its set-up and its steps, and nothing else."""

    def __init__(
        self, problem: BenchmarkProblem, given: Given, seed: int, termination: object
    ) -> None:
        self.problem, began = problem, time.process_time()
        try:
            self.algorithm = made_for(problem, given)
            self.algorithm.setup(problem, termination=termination, seed=seed)
        except PluginError:
            raise
        except Exception as error:
            # pymoo's algorithms refuse with an assertion, or with a bare Exception.
            if isinstance(error, InputError | AssertionError) or type(error) is Exception:
                raise _Refusal(str(error).partition(". ")[0].rstrip(".")) from error
            raise
        self.seconds = time.process_time() - began
        self.snapshots: list[_Snapshot] = []
        self.pace = 1.0

    def reference_seconds(self) -> float:
        return self.seconds / self.pace

    def follow(self, spent: Callable[[], float], amounts: Sequence[float]) -> None:
        """Step to the last amount. Note the front wherever the next step may pass an amount."""
        before, goes_on = 0.0, self.algorithm.has_next()
        while goes_on:
            self.step()
            now = spent()
            goes_on = self.algorithm.has_next() and now < amounts[-1]
            if not goes_on or any(before < amount <= 3 * now - 2 * before for amount in amounts):
                self.snapshots.append(_Snapshot(now, *_optimum(self.algorithm)))
            before = now

    def step(self) -> None:
        began = time.process_time()
        self.algorithm.next()
        self.seconds += time.process_time() - began


class _Clock(Termination):
    """Tells an algorithm what share of its time has passed."""

    share: Callable[[], float] = float

    def _update(self, algorithm: Algorithm) -> float:
        return self.share()


@contextmanager
def _own_garbage_only() -> Iterator[None]:
    """One sweep over all of the process's objects would cost a search half of its time."""
    gc.freeze()
    try:
        yield
    finally:
        gc.collect()
        gc.unfreeze()


@_own_garbage_only()
def trial(
    problem: Definition,
    samples: Samples,
    budget: Budget,
    algorithm: Given,
    amounts: Sequence[float],
    replicate: int,
) -> list[dict[str, object]]:
    """A row for each amount: evaluations, or seconds of the reference machine."""
    posed = partial(BenchmarkProblem, problem, replicate, samples, budget == "time")

    def start(termination: object) -> _Run:
        return _Run(posed(), algorithm, replicate, termination)

    try:
        if budget == "evaluations":
            run = start(("n_eval", int(amounts[-1])))
            run.follow(lambda: run.problem.n_evaluated, amounts)
        else:
            run = _timed(start, amounts, (problem.file, samples, amounts[-1]))
    except _Refusal as refusal:
        return [{"amount": amount, "refusal": str(refusal)} for amount in amounts]
    rows: list[dict[str, object]] = []
    scored, score = None, 0.0
    for amount in amounts:
        within = [shot for shot in run.snapshots if shot.spent <= amount * _GRACE[budget]]
        if within and within[-1] is not scored:  # a long generation spans several amounts
            scored = within[-1]
            score = _score(problem, run.problem, scored)
        rows.append({"amount": amount, "score": score, "search_seconds": run.seconds})
    return rows


def _timed(start: Callable[[object], _Run], amounts: Sequence[float], key: tuple) -> _Run:
    try:
        run = start(_Clock())
    except _Refusal:  # it may only need to know its evaluations, as pymoo's RVEA does
        run = start(("n_eval", _FIRST_GUESS))
    key = (*key, type(run.algorithm))
    if isinstance(run.algorithm, NestedSearch) or not isinstance(run.algorithm.termination, _Clock):
        return _planned(start, amounts, (*key, repr(run.algorithm))) or run
    if key not in _warm:  # imports and compiling are not the search's time
        while run.algorithm.has_next() and (run.algorithm.n_gen or 0) <= 3:
            run.step()
        _warm.add(key)
        run = start(_Clock())
    run.pace = slowness()
    run.algorithm.termination.share = lambda: run.reference_seconds() / amounts[-1]
    run.follow(run.reference_seconds, amounts)
    return run


def _planned(start: Callable[[object], _Run], amounts: Sequence[float], key: tuple) -> _Run | None:
    """An algorithm that plans by evaluations gets as many as its time buys, found by trying.

    None if even its shortest plan takes too long.
    """
    fitting = None
    for _ in range(_ATTEMPTS):
        evaluations = _affordable.get(key, _FIRST_GUESS)
        try:
            run = start(("n_eval", evaluations))
        except _Refusal:
            return fitting
        run.pace = slowness()
        run.follow(run.reference_seconds, [*amounts, np.inf])
        used = run.reference_seconds() / amounts[-1]
        if used <= _GRACE["time"]:
            fitting = run
            if used >= _WELL_USED:
                break
        if key in _warm:
            _affordable[key] = int(evaluations * 0.95 / used)
        _warm.add(key)
    return fitting or run


def _optimum(algorithm: Algorithm) -> tuple[Floats, Floats]:
    """The variables and objectives of what the algorithm holds to be feasible and best."""
    if isinstance(algorithm, Evolution):
        best = algorithm._best()
        x, f, cv = best.x, best.f, best.cv
    else:
        x, f, cv = algorithm.opt.get("X", "F", "cv")
    kept = (cv <= 0) & np.isfinite(f).all(axis=1)
    return x[kept].astype(float), f[kept]


def _score(source: Definition, problem: BenchmarkProblem, snapshot: _Snapshot) -> float:
    """Thinned by the search's own values, so that the scoring samples choose nothing."""
    if not len(snapshot.x):
        return 0.0
    rows = non_dominated(snapshot.f)
    rows = rows[thinned_rows(source.scaled(snapshot.f[rows]), FRONT_SIZE, rows[:0])]
    x = np.clip(snapshot.x[rows], problem.xl, problem.xu)
    if not np.allclose(x, snapshot.x[rows]):
        message = "An algorithm left the bounds. Its points were moved back to be scored."
        warnings.warn(message, EvmooWarning, stacklevel=2)
    return problem.score(x)
