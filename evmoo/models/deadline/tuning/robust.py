"""The point to recommend of a policy that sells deadlines: one that holds up for other drivers."""

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.outcomes import Outcomes, joined_outcomes
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, run_policies
from evmoo.models.deadline.simulation.sensitivity import other_drivers
from evmoo.models.deadline.tuning.trials import SiteTrials
from evmoo.models.tuning.problem import PolicyProblem

_SHORTLIST = 3
_NOISE_FROM = 5
"""How many of the most profitable points show the noise. Poor points are noisier."""
_WORTH_A_LINE = 0.01
"""Of the gain over charging at once: what a further part must add."""


def robust_point(
    problem: PolicyProblem, fresh: PolicyProblem, trials: SiteTrials, x: Floats, jobs: int
) -> int:
    """The row of `x` that loses the fewest drivers, of those within noise of the best profit.

    Every row has run on the draws of `problem` and of `fresh`. Unless those hold other drivers,
    a few rows then meet such drivers too.
    """
    both = joined_outcomes([problem.outcomes(x), fresh.outcomes(x)], -1)
    profit, lost = both.net_profit, lost_per_day(both)
    mean, best_first = profit.mean(axis=1), np.argsort(-profit.mean(axis=1), kind="stable")
    noise = paired_error(profit[best_first[:_NOISE_FROM]])
    if (kinds := len(fresh.draws.scenario.deviations)) > 1:
        mixed = profit[:, problem.n_samples :]
        by_drivers = np.column_stack([mixed[:, i::kinds].mean(axis=1) for i in range(kinds)])
        return least_regret(by_drivers, lost, noise)
    fewest_lost = least_regret(mean[:, None], lost, noise)
    shortlist = list(dict.fromkeys([fewest_lost, *best_first.tolist()]))[:_SHORTLIST]
    runs = {i: trials.policy_run(fresh.draws, fresh.settings(x[i])) for i in shortlist}
    others = {
        (i, label): PolicyRun(run.policy, scenario)
        for i, run in runs.items()
        for label, scenario in other_drivers(run.scenario, only_main=True).items()
    }
    if len(shortlist) == 1 or not others:
        return fewest_lost
    profits = [results.mean("net_profit") for results in run_policies(others, jobs).values()]
    by_drivers = np.column_stack([mean[shortlist], np.reshape(profits, (len(shortlist), -1))])
    return shortlist[least_regret(by_drivers, lost[shortlist], noise)]


def simplified(fresh: PolicyProblem, x: Floats, baseline: float) -> Floats:
    """`x` without the parts that add too little to its gain over `baseline`, on other draws."""
    while simpler := list(fresh._space.without(x).values()):
        rows = np.array([x, *simpler])
        gains = fresh.outcomes(rows).net_profit.mean(axis=1) - baseline
        if fresh.constraints:
            gains[1:][fresh.evaluate(rows[1:], return_values_of=["G"]).max(axis=1) > 0] = -np.inf
        best = 1 + int(gains[1:].argmax())
        if gains[best] < gains[0] - _WORTH_A_LINE * max(gains[0], 0.0) - 1e-6:
            break
        x = rows[best]
    return x


def lost_per_day(outcomes: Outcomes) -> Floats:
    """For each candidate, the drivers who left with no charge, or with less than they came for."""
    return (outcomes.declines_per_day + outcomes.short_charges_per_day).mean(axis=-1)


def paired_error(profit: Floats) -> float:
    """The standard error of the difference of two rows' means, with a column for each draw."""
    points, draws = profit.shape
    if points < 2 or draws < 2:
        return 0.0
    residual = profit - profit.mean(axis=0) - profit.mean(axis=1, keepdims=True) + profit.mean()
    return float(np.sqrt(2 * (residual**2).sum() / ((points - 1) * (draws - 1) * draws)))


def least_regret(profit: Floats, lost: Floats, noise: float) -> int:
    """The row that loses the fewest drivers, of those within `noise` of the least regret.

    A row's regret is its worst shortfall from the best profit of any column.
    """
    regret = (profit.max(axis=0) - profit).max(axis=1)
    return int(np.lexsort((regret, lost.round(9), regret > regret.min() + noise))[0])
