"""The point to recommend of a policy that shares load, and its guards against a log's noise.

Points are compared by their net profit without surcharges, since those rest on assumed drivers.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, measured
from evmoo.models.deadline.simulation.years import Spread
from evmoo.models.deadline.tuning.days import VISITS_IN_A_YEAR, Days
from evmoo.models.deadline.tuning.sizes import reach_of
from evmoo.models.deadline.tuning.trials import Draws
from evmoo.models.tuning.limit_search import LimitSearch
from evmoo.models.tuning.problem import PolicyProblem

_SHORTLIST = 3
_OTHER_LOGS = 12
_QUIET_PER_DAY = 30
"""At a site with fewer visits, a few weeks show too few of the ways in which visits can meet."""
_WORTH_A_PART = 0.01
"""Of the gain over today: what a part must add."""
_STREAM = 11


def on_years(
    problem: PolicyProblem, days: Days, count: int, visits: float, spread: Spread = "even"
) -> PolicyProblem:
    """`problem` on `count` years of `days`, with about `visits` in each."""
    seeds = np.random.SeedSequence(problem.seed, spawn_key=(_STREAM, count))
    seed = int(seeds.generate_state(1)[0])
    make = partial(days.years, seed=seed, count=count, visits_in_a_year=visits, spread=spread)
    return problem._on(Draws(make, days.pricer, days.context), count)


def sure_profit(problem: PolicyProblem, x: Floats) -> Floats:
    outcomes = problem.outcomes(x)
    return (outcomes.net_profit - outcomes.surcharges).mean(axis=1)


def undelivered_share(problem: PolicyProblem, x: Floats) -> float:
    return float(problem.outcomes(x[None]).undelivered_share.mean())


def profit_today(problem: PolicyProblem) -> float:
    return measured(PolicyRun(POLICIES["today"], problem.draws.scenario)).mean("profit")


def best_limits(
    problem: PolicyProblem, x: Floats, excess: Callable[[Floats], Floats], reach: float = 2.0
) -> Floats:
    """`x` with the most profitable limits, of those that have no `excess` or else the least."""
    if problem.local_search() is None:
        return x

    def costs(rows: Floats) -> Floats:
        return np.array([np.maximum(excess(rows), 0.0), -sure_profit(problem, rows).round(2)])

    return LimitSearch(problem, problem._space).best(x, costs, reach)


def missing_no_more(problem: PolicyProblem, x: Floats, share: float, reach: float = 2.0) -> Floats:
    """`x` with the most profitable limits that miss at most that `share` of the energy."""

    def excess(rows: Floats) -> Floats:
        return problem.outcomes(rows).undelivered_share.mean(axis=1) - share - 1e-12

    return best_limits(problem, x, excess, reach)


def excess_of(problem: PolicyProblem, x: Floats, deviations: float = 0.0) -> Floats:
    """The worst constraint's, if each lies that many of its samples' standard deviations worse."""
    if not problem.constraints:
        return np.zeros(len(x))
    values, errors = problem.estimate(x) if deviations else (problem.values(x), None)
    excess = []
    for bound in problem.constraints:
        column = problem.measured.index(bound.objective)
        margin = 0.0 if errors is None else deviations * errors[:, column] * problem.n_samples**0.5
        excess.append(bound.excess(values[:, column]) + margin)
    return np.max(excess, axis=0)


def guarded(problem: PolicyProblem, days: Days, x: Floats, reach: float = 2.0) -> Floats:
    """`x` with limits whose constraints should also hold in weeks that the log does not show.

    They must hold by a standard deviation, over logs drawn from the weeks of `days`. At a quiet
    site they must also hold in the mean of that and of years in which different days' visits meet.
    """
    others = on_years(problem, days, _OTHER_LOGS, 2 * VISITS_IN_A_YEAR, "resampled")
    traffic, mixed = others.draws.scenario.traffic, None
    per_day = np.mean([own.arrival_s.size for own in traffic.replications]) / traffic.n_counted_days
    if days.log is not None and per_day < _QUIET_PER_DAY:
        mixed = on_years(problem, days, 4, 2 * VISITS_IN_A_YEAR, "mixed")

    def excess(rows: Floats) -> Floats:
        worst = np.maximum(excess_of(problem, rows), excess_of(others, rows, deviations=1.0))
        return worst if mixed is None else np.maximum(worst, (worst + excess_of(mixed, rows)) / 2)

    return best_limits(others, x, excess, reach)


def recommended(
    fresh: PolicyProblem, x: Floats, tuning: Days, aside: Days
) -> tuple[Floats, list[str]]:
    """From the rows of a front; and the parts that were dropped, as they do not pay on `aside`."""
    space, reach = fresh._space, reach_of(fresh._space)
    rows = x[np.argsort(-sure_profit(fresh, x), kind="stable")[:_SHORTLIST]]
    rows = np.array([best_limits(fresh, row, partial(excess_of, fresh), 1.2) for row in rows])
    best = rows[np.lexsort((-sure_profit(fresh, rows), excess_of(fresh, rows).clip(0)))[0]]

    spread: Spread = "mixed" if aside is tuning else "even"
    unseen = on_years(fresh, aside, fresh.n_samples, VISITS_IN_A_YEAR, spread)
    dropped: list[str] = []
    today = profit_today(unseen)
    for part in reversed(space.without(best)):
        missed = undelivered_share(unseen, best)
        if (simpler := space.without(best).get(part)) is None:
            continue
        pair = np.array([missing_no_more(unseen, row, missed, reach) for row in (best, simpler)])
        with_it, without_it = sure_profit(unseen, pair) - today
        is_sound = undelivered_share(unseen, pair[1]) <= missed + 1e-9
        allowed = best_limits(fresh, simpler, partial(excess_of, fresh), reach)
        if not is_sound or excess_of(fresh, allowed[None])[0] > 0:
            continue
        # A few weeks can say whether a part pays, but hardly how much.
        adds = with_it - without_it
        searched = -np.diff(sure_profit(fresh, np.array([best, allowed])))[0]
        overall = adds if aside is tuning else (adds + 2 * searched) / 3
        if adds <= 0.5 or overall <= _WORTH_A_PART * max(with_it, 0.0):
            best, dropped = allowed, [*dropped, part]
    return guarded(fresh, tuning, best), dropped
