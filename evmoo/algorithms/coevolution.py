"""Cooperative coevolution (Potter and De Jong), as in Limmer and Rodemann 2019, Algorithm 2."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from evmoo.algorithms.engine.base import Check, optional
from evmoo.algorithms.engine.evaluation import Columns, columns_of
from evmoo.algorithms.engine.initial import is_seeded, starting_points
from evmoo.algorithms.engine.nested import NestedSearch, finished, finished_within, starting_from
from evmoo.algorithms.engine.population import population_of
from evmoo.algorithms.engine.restricted import restrict
from evmoo.algorithms.engine.sorting import best_spread
from evmoo.algorithms.engine.terminations import limits_of
from evmoo.algorithms.nsga2 import NSGA2
from evmoo.algorithms.poea import POEA
from evmoo.analysis.dominance import non_dominated, penalised
from evmoo.analysis.front import Front
from evmoo.analysis.results import constraint_names, objectives_of
from evmoo.analysis.selection import Choose
from evmoo.core.arrays import Floats, Ints
from evmoo.core.capabilities import CountsSolves, Decomposable
from evmoo.core.errors import EvmooWarning, InputError, check_count
from evmoo.core.problem import OutcomeProblem

EVALUATIONS_PER_UNIT = 4000
"""For each vehicle in a group, as in the paper's Section 5.1."""
_NUDGE = 0.01
"""The share of its range by which a variable is moved, to see which constraints it shares."""


class Coevolution(NestedSearch):
    """Optimise one group of variables after another, with the rest held fixed.

    The result's front is an archive of the solutions visited, evaluated again on the whole
    problem. The final solution is in ``result.data["preferred_x"]``, and `Front` prefers it.
    ``result.data["search_solves"]`` counts the problem's inner solves before that evaluation.

    A generation is one group's search. A run that is stopped before each group has had one warns.
    With a larger budget, a run goes on with the searches that it missed, or else with more cycles.
    It also warns if it ends on a constraint that joins groups, along which it cannot move.

    Parameters
    ----------
    group_size
        How many of the problem's units (for `DeadlineProblem`, vehicles) form a group (g).
    cycles
        How often each group is optimised (C).
    inner
        The algorithm for a group. By default `NSGA2`, or `POEA` for one objective.
    select
        The rule that takes one point from a group's front.
    evaluations_per_group
        By default 4,000 for each unit, or an equal share of an ``n_eval`` budget.
    groups
        The units, as lists of variables. By default the problem's own, or else single variables.
    archive_size
        The most solutions that are evaluated again, besides the final one.
    seeded
        Whether to begin at the problem's starting point that `select` takes, and not at random. By
        default where the problem advises it.
    options
        pymoo's, such as ``seed``, ``termination`` and ``callback``.

    References
    ----------
    M. A. Potter and K. A. De Jong (1994). A cooperative coevolutionary approach to function
    optimization. PPSN III, 249-257. doi:10.1007/3-540-58484-6_269.

    S. Limmer and T. Rodemann (2019). Peak load reduction through dynamic pricing for electric
    vehicle charging. International Journal of Electrical Power & Energy Systems.
    doi:10.1016/j.ijepes.2019.05.031. Algorithm 2.

    Examples
    --------
    >>> import evmoo
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("sphere", n_var=3), evmoo.Coevolution(cycles=1), seed=1).X.round(2)
    array([0.5, 0.5, 0.5])
    """

    _checks: ClassVar[Mapping[str, Check]] = {
        "group_size": check_count,
        "cycles": check_count,
        "evaluations_per_group": optional(check_count),
        "archive_size": partial(check_count, low=0, high=10_000),
    }
    _adjustable = frozenset({"select"})
    _has_true_values = False

    def __init__(
        self,
        group_size: int = 1,
        cycles: int = 4,
        *,
        inner: Algorithm | None = None,
        select: str | Choose = "auto",
        evaluations_per_group: int | None = None,
        groups: Sequence[ArrayLike] | None = None,
        archive_size: int = 20,
        seeded: bool | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.group_size, self.cycles = group_size, cycles
        self.inner, self.select, self.groups = inner, select, groups
        self.evaluations_per_group, self.archive_size = evaluations_per_group, archive_size
        self.seeded = seeded

    def _setup(self, problem: Problem, **options: Any) -> None:
        units, size = self._units(problem), self.group_size
        self._groups = [units[at : at + size] for at in range(0, len(units), size)]
        self._inner = self.inner or (NSGA2() if problem.n_obj > 1 else POEA())
        self._is_seeded = is_seeded(self.seeded, problem)
        may_bind = problem.n_ieq_constr and not isinstance(problem, Decomposable)
        self._is_probed = len(self._groups) > 1 and bool(problem.n_eq_constr or may_bind)
        self._waiting: list[list[Ints]] = []  # the groups that these cycles have yet to search
        self._plan()
        self._x = self.random_state.uniform(problem.xl, problem.xu)
        self._is_searched = np.zeros(problem.n_var, bool)
        self._visited_x = np.empty((0, problem.n_var))
        self._visited_f = np.empty((0, problem.n_obj))
        self._visited_born = np.empty(0, np.int64)

    @property
    def _least_search(self) -> int:
        return getattr(self._inner, "pop_size", None) or 1

    def _plan(self) -> None:
        """Give each waiting search its evaluations. A run that has begun drops those too dear."""
        limits, done = limits_of(self.termination), (self.n_iter or 1) - 1
        spare = limits.evaluations - self.evaluator.n_eval - self.archive_size - 1
        least = self._least_search
        self._waiting = self._waiting or self.cycles * self._groups
        count = math.ceil(min(len(self._waiting), limits.generations - done))
        sizes = np.array([len(group) for group in self._waiting[:count]])
        if self.evaluations_per_group:
            affordable = int(np.clip(spare / self.evaluations_per_group, 0, count))
            lengths = np.full(affordable, self.evaluations_per_group)
            needed = min(count, len(self._groups))
        elif math.isinf(spare):
            lengths, needed = EVALUATIONS_PER_UNIT * sizes, count
        else:
            sizes = sizes[spare / sizes.cumsum() * np.minimum.accumulate(sizes) >= least]
            lengths, needed = (spare / max(sizes.sum(), 1) * sizes).astype(int), count
        needed = needed if self.n_iter is None else 1
        if len(lengths) < needed or lengths.min() < least:
            each = max(least, self.evaluations_per_group or 0)
            raise InputError(
                f"coevolution has {needed} searches to make, and each needs at least {each:,} "
                "evaluations. Raise the evaluations, or lower the cycles."
            )
        self._lengths, self._last_step = lengths.tolist(), done + len(lengths)

    def _begin(self) -> None:
        if self._is_seeded:
            budget = limits_of(self.termination).evaluations
            spare = budget - len(self._lengths) * self._least_search
            x = starting_points(self.problem, 1, spare)
            self._move(self.problem, np.arange(self.problem.n_var), self._evaluate(x))
            self._plan()

    def _step(self) -> float:
        if not self._lengths:
            self._plan()
        variables, evaluations = np.sort(np.concatenate(self._waiting.pop(0))), self._lengths.pop(0)
        part, rng = restrict(self.problem, variables, self._x), self.random_state
        inner = starting_from(self._inner, self._x[None, variables], part, rng)
        seed = int(rng.integers(2**32))
        if math.isinf(limits_of(self.termination).evaluations):
            ended = finished(part, inner, ("n_eval", evaluations), seed)
        else:
            if self._is_probed and not self._lengths:  # the last search pays for the probes
                evaluations = max(evaluations - len(self._groups), self._least_search)
            ended = finished_within(part, inner, evaluations, seed)
        self.evaluator.n_eval += ended.evaluator.n_eval
        self._is_searched[variables] = True
        try:
            best = ended.opt
        except InputError:  # nothing but NaN, which the search of another group may yet mend
            best = ended.pop
        self._move(part, variables, columns_of(best, part))
        return float(self.n_iter / self._last_step)

    def _move(self, part: Problem, variables: Ints, found: Columns) -> None:
        """Set the `variables` to the point that the rule takes from the best that were `found`."""
        rows = _best_rows(found)
        if np.isfinite(found.f[rows]).all():
            rows = rows[~penalised(found.f[rows])]
        x, chosen = np.tile(self._x, (len(rows), 1)), 0
        x[:, variables] = found.x[rows]
        if np.isfinite(found.f[rows]).all():
            with warnings.catch_warnings():
                # One group alone often cannot meet a bound that all of them will meet together.
                warnings.simplefilter("ignore", EvmooWarning)
                chosen = _front(part, Columns(*(each[rows] for each in found))).select(self.select)
            self._remember(x, found.f[rows])
        self._x, self._held = x[chosen].copy(), [each[rows[chosen], None] for each in found[1:]]

    def _remember(self, x: Floats, f: Floats) -> None:
        """Keep the best and most spread out, by the values that their subproblems gave them."""
        x, f = np.vstack([x, self._visited_x]), np.vstack([f, self._visited_f])
        born = np.append(np.full(len(x) - len(self._visited_x), self.n_iter), self._visited_born)
        kept = best_spread(f, np.zeros(len(f)), self.archive_size)
        self._visited_x, self._visited_f, self._visited_born = x[kept], f[kept], born[kept]

    def _set_optimum(self) -> None:
        """During the run, the current solution with its subproblem's values."""
        self.pop = self.opt = self._individuals(self._x[None], *self._held, born=self.n_iter)

    def _conclude(self) -> None:
        if isinstance(self.problem, CountsSolves):
            self.data["search_solves"] = self.problem.count_solves()
        archive = self._evaluate(np.vstack([self._x, self._visited_x]))
        self.pop = self._individuals(*archive, born=np.append(self.n_iter - 1, self._visited_born))
        self.opt = self.pop[_best_rows(archive)]
        self.data["preferred_x"] = self._x = archive.x[0]
        if missed := np.count_nonzero(~self._is_searched):
            warnings.warn(
                f"coevolution was stopped after {self.n_iter - 1} of the {len(self._groups)} "
                f"searches in one cycle, so {missed} of {self._x.size} variables keep their "
                f"{'starting' if self._is_seeded else 'random'} values. A generation is one "
                "group's search: allow more, or raise group_size.",
                EvmooWarning,
                stacklevel=2,
            )
        elif self._is_probed and (joining := self._joining_constraints(archive)):
            warnings.warn(
                f"coevolution may have stalled on {' and '.join(joining)}: it moves one group of "
                "variables at a time, and so cannot follow a constraint that joins several. Put "
                "those variables in one of the groups, or use memetic.",
                EvmooWarning,
                stacklevel=2,
            )

    def _joining_constraints(self, archive: Columns) -> list[str]:
        """Those that leave two or more groups of the final solution no room, found by nudges."""
        problem = self.problem
        left = limits_of(self.termination).evaluations - self.evaluator.n_eval
        groups = self._groups[: int(np.clip(left, 0, len(self._groups)))]
        if len(groups) < 2:
            return []
        inward = np.where(2 * self._x < problem.xl + problem.xu, 1, -1) * (problem.xu - problem.xl)
        step = _NUDGE * inward * np.linspace(0.5, 1, problem.n_var)  # equal steps might cancel
        x = np.tile(self._x, (len(groups), 1))
        for row, variables in zip(x, map(np.concatenate, groups), strict=True):
            row[variables] += step[variables]
        nudged, g, h = self._evaluate(x), archive.g[0], archive.h[0]
        is_held = np.hstack([np.abs(nudged.g - g) > 10 * np.abs(g), np.abs(nudged.h - h) > 0])
        return list(compress(constraint_names(problem), is_held.sum(axis=0) > 1))

    def _units(self, problem: Problem) -> list[Ints]:
        if self.groups is None:
            own = isinstance(problem, Decomposable)
            return list(problem.variable_groups() if own else np.arange(problem.n_var)[:, None])
        units = [np.ravel(group) for group in self.groups] if np.iterable(self.groups) else []
        every = np.concatenate(units) if units else np.empty(0)
        whole = every.dtype.kind == "i" and all(unit.size for unit in units)
        if not whole or not np.array_equal(np.unique(every), np.arange(problem.n_var)):
            raise InputError(
                f"groups must be lists of variables that together name all from 0 to "
                f"{problem.n_var - 1}."
            )
        return units


def _best_rows(points: Columns) -> Ints:
    """The feasible non-dominated rows, or else the least infeasible one."""
    cv = population_of(*points).cv
    feasible = np.flatnonzero(cv <= 0)
    if not feasible.size:
        return cv.argmin(axis=0, keepdims=True)
    return feasible[non_dominated(points.f[feasible])]


def _front(problem: Problem, points: Columns) -> Front:
    """The front of evaluated points, without evaluating them again."""
    objectives = objectives_of(problem)
    values = points.f * [each.sign for each in objectives]
    if not isinstance(problem, OutcomeProblem) or len(problem.measured) == len(objectives):
        return Front(points.x, values, objectives)
    bounded = {
        each.objective: each.bound + each.sign * excess
        for each, excess in zip(problem.constraints, points.g.T, strict=True)
    }
    others = problem.measured[len(objectives) :]
    columns = np.column_stack([bounded[each] for each in others])
    return Front(points.x, values, objectives, constrained=others, constrained_values=columns)
