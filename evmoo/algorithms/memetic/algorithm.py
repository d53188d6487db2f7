"""Evolution of whole groups of variables, with the problem's own local search."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.result import Result

from evmoo.algorithms.engine.base import Check, check_flag, optional
from evmoo.algorithms.engine.initial import Start
from evmoo.algorithms.engine.loop import Evolution
from evmoo.algorithms.engine.population import PopulationArrays, population_of
from evmoo.algorithms.memetic.archive import Archive
from evmoo.algorithms.memetic.breeding import Breeder
from evmoo.algorithms.memetic.preference import Preference
from evmoo.algorithms.memetic.resampling import ResampledArchive
from evmoo.algorithms.memetic.stagnation import Stagnation, Standing
from evmoo.analysis.rays import directions
from evmoo.analysis.thinning import REFERENCE
from evmoo.core.arrays import Floats, Ints
from evmoo.core.capabilities import Improvable, is_noisy
from evmoo.core.errors import InputError, check_count, check_number

_STARTS = 20
"""The first population from a local search. Its members repeat until children replace them."""


def _check_rule(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a selection rule's text, such as 'paper', not {value!r}.")
    return value


class Memetic(Evolution):
    """An evolutionary search with a local search and an archive, for any number of objectives.

    Children take whole groups of variables from their parents, where the problem names groups
    (for `DeadlineProblem`, a vehicle's menu). Where the problem offers a local search, some are
    improved by it, each for its own weighting of the objectives. Every non-dominated point is
    kept, and the result holds those that cover the most hypervolume.

    Without a termination, it stops when the front stops improving. A budget counts the problem's
    evaluations, and not the work of its local search.

    Parameters
    ----------
    pop_size
        Individuals besides the archive.
    front_size
        The most points in the result.
    select
        The selection rule that will be applied to the result, or None. The search is more thorough
        near the point that it takes, and the result keeps that point.
    local_search
        Whether to use the problem's local search, if it has one.
    resample
        Whether to evaluate the archive's points again and again, for a problem whose values differ
        each time. The result's F and G then lie on the cautious side of each point's mean. By
        default, if the problem has ``is_noisy = True``.
    tolerance, patience
        Stop once the last third of the generations (one to three times `patience`) has added less
        than the share `tolerance` to the hypervolume, or after 40 times `patience`. By default
        these are 0.001 and 100. With a local search they are 0.007 and 10, and the tolerance
        rises with the number of variables from 250 on, to three times that.
    mutation_rate
        The chance for each further gene of a child that mutates. By default one over their number.
    sampling
        Rows of variables or a population to start from, or a pymoo sampling.
    seeded
        Whether to start from the problem's own starting points. By default, as it advises.
    crossover, mutation
        pymoo's operators, each in place of the algorithm's own. The local search still runs.
    repair, eliminate_duplicates
        As in pymoo. They also apply to what the local search returns.
    n_offsprings
        Children in each generation. By default, `pop_size`.
    options
        pymoo's, such as ``seed``, ``termination`` and ``callback``.

    Examples
    --------
    >>> import evmoo
    >>> from pymoo.optimize import minimize
    >>> problem = evmoo.DeadlineProblem([8.4, 14.6, 21.9], load_limit_kw=18)
    >>> front = evmoo.Front.from_result(minimize(problem, evmoo.Memetic(), seed=1))
    >>> bool(front["violation"][front.select("paper")] < 0.1)
    True
    """

    _checks: ClassVar[Mapping[str, Check]] = {
        "front_size": partial(check_count, low=1, high=10_000),
        "select": optional(_check_rule),
        "local_search": check_flag,
        "resample": optional(check_flag),
        "tolerance": optional(partial(check_number, low=0, high=1, above=True)),
        "patience": optional(check_count),
    }
    _is_compiled = False  # its kernels work on whole generations, and are called from Python

    def __init__(
        self,
        pop_size: int = 100,
        *,
        front_size: int = 200,
        select: str | None = "auto",
        local_search: bool = True,
        resample: bool | None = None,
        tolerance: float | None = None,
        patience: int | None = None,
        mutation_rate: float | None = None,
        sampling: Start = None,
        seeded: bool | None = None,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        repair: Repair | None = None,
        eliminate_duplicates: bool | DuplicateElimination | None = False,
        n_offsprings: int | None = None,
        **options: Any,
    ) -> None:
        if options.get("termination") is None:
            options["termination"] = Stagnation()
        super().__init__(
            pop_size,
            mutation_rate,
            sampling,
            seeded,
            crossover=crossover,
            mutation=mutation,
            repair=repair,
            eliminate_duplicates=eliminate_duplicates,
            n_offsprings=n_offsprings,
            **options,
        )
        self.front_size, self.select, self.local_search = front_size, select, local_search
        self.resample, self.tolerance, self.patience = resample, tolerance, patience

    @property
    def _standing(self) -> Standing:
        assert self._members is not None
        tolerance, patience = (0.001, 100) if self._breeder.local is None else (0.007, 10)
        if self._breeder.local is not None:  # there, a large problem's generations are dear
            tolerance *= min(max(self.problem.n_var / 250, 1), 3)
        least_violation = float(self._members.cv.min())
        return Standing(
            self._found, least_violation, self.tolerance or tolerance, self.patience or patience
        )

    def _setup(self, problem: Problem, **options: Any) -> None:
        super()._setup(problem, **options)
        if (self.tolerance or self.patience) and not isinstance(self.termination, Stagnation):
            raise InputError(
                "tolerance and patience would have no effect, as a budget or a termination takes "
                "their place. Give only one of the two."
            )
        self._resamples = is_noisy(problem) if self.resample is None else self.resample
        if self._resamples and self.eliminate_duplicates:
            raise InputError(
                "Memetic evaluates a noisy problem's points again, which eliminate_duplicates "
                "would prevent. Leave that out, or set resample=False."
            )
        offered = self.local_search and isinstance(problem, Improvable)
        local = problem.local_search() if offered else None
        self._breeder = Breeder(problem, local, self.random_state)
        self._preference = Preference.of(self.select, problem)

    def result(self) -> Result:
        """What the search has found so far.

        Returns
        -------
        Result
            pymoo's. If the local search can refine the point with the best first objective,
            ``data["extreme_x"]`` holds that, and a `Front` takes it in that point's place.

        Examples
        --------
        >>> import evmoo
        >>> problem = evmoo.DeadlineProblem([10, 20], load_limit_kw=18)
        >>> search = evmoo.Memetic().setup(problem, seed=1)
        >>> _ = search.next()
        >>> search.result().data["extreme_x"].shape
        (12,)
        """
        # The best of thousands has partly fitted the noise of the samples. The paper's rule
        # measures all other points against that one, so its luck would move the choice.
        result, refine = super().result(), getattr(self._breeder.local, "refine_extreme", None)
        is_free = self.repair is None and not self.problem.has_constraints()
        if is_free and refine and np.size(result.F) > self.problem.n_obj:
            best = result.X[result.F[:, 0].argmin()]
            result.data = {**result.data, "extreme_x": refine(best)}
        return result

    def _first_candidates(self) -> Floats:
        if self._breeder.local is None or self.sampling is not None or self._is_seeded:
            return super()._first_candidates()
        return self._breeder.local.start(min(_STARTS, self.pop_size), self.random_state)

    def _begin(self, *columns: Floats) -> None:
        first = population_of(*columns)  # these may be more than the population takes
        kind = ResampledArchive if self._resamples else Archive
        self._found = kind(first, self._preference)
        self._found.add(first, len(first.cv))
        super()._begin(*columns)

    def _start(self, members: PopulationArrays, children: PopulationArrays) -> None:
        self._aims = 1 / directions(self.pop_size, self.problem.n_obj)
        self._slots: Ints = np.arange(self.pop_size)
        self._front: PopulationArrays | None = None

    def _breed(self, count: int) -> None:
        members, breeder, found = self._members, self._breeder, self._found
        assert members is not None
        if isinstance(found, ResampledArchive):
            again = found.doubtful(count)
            count -= len(again)
            self._children.x[count : count + len(again)] = again
            if not count:
                return
        self._slots = (self.random_state.integers(self.pop_size) + np.arange(count)) % self.pop_size
        if self.crossover is None:
            x, mates = breeder.parents(members, self._slots, found)
        else:
            pool = PopulationArrays(*map(np.concatenate, zip(members, found.front, strict=True)))
            choose = partial(self.random_state.integers, 0, len(pool.cv))
            x = mates = self._crossed(count, pool, choose)
        breeder.vary(x, mates, self._gene_rate, crosses=self.crossover is None)
        if self.mutation is not None:
            x = self._mutated(x)
        breeder.improve(x, members, found)
        self._children.x[:count] = x

    def _survive(self, count: int) -> None:
        """Each member looks in a direction of its own, and yields to a child that gets further."""
        children, members, found = self._children, self._members, self._found
        assert members is not None
        self._breeder.reward(found.add(children, count))
        slots = np.resize(self._slots, count)
        f = np.stack([children.f[:count], members.f[slots]])
        with np.errstate(invalid="ignore", over="ignore"):
            new, old = (((f - found.low) / found.span - REFERENCE) * self._aims[slots]).max(axis=2)
        new_cv, old_cv = children.cv[:count], members.cv[slots]
        wins = np.flatnonzero((new_cv < old_cv) | (new_cv == old_cv) & (new <= old))
        for target, source in zip(members, children, strict=True):
            target[slots[wins]] = source[wins]
        self._front = None

    def _retained(self) -> Floats:
        return np.vstack([super()._retained(), self._found.points.x[: self._found.size]])

    def _best_feasible(self) -> Ints:
        """Asked only while the archive is empty: all that is feasible is infinitely bad."""
        assert self._members is not None
        return self._members.cv.argmin(axis=0, keepdims=True)

    def _best(self) -> PopulationArrays:
        if not self._found.size:
            return super()._best()
        if self._front is None:
            self._front = self._found.rows(self._found.best(self.front_size))
        return self._front

    def _optimum(self) -> Population:
        return self._population(self._best())
