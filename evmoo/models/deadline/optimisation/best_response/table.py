"""The schedule's outcomes for every combination of a small batch's decisions."""

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.outcomes import Outcomes
from evmoo.models.deadline.batch.batch import Batch
from evmoo.models.deadline.optimisation.evaluation.evaluator import Evaluator
from evmoo.models.deadline.optimisation.evaluation.fixed_decisions import FixedDecisions
from evmoo.models.deadline.optimisation.evaluation.sampling import sampled_drivers

MOST_COMBINATIONS = 512


def table_of(batch: Batch) -> Floats:
    """Violation, peak, and what the limit adds to the cost. The first vehicle varies fastest.

    The evaluator works them out, for made-up samples that each want one combination.
    """
    n_vehicles, n_deadlines = batch.menu_shape
    taken = _combinations(n_vehicles, n_deadlines + 1)[:, None] == np.arange(n_deadlines)[:, None]
    evaluator = Evaluator(
        batch,
        FixedDecisions.none(n_vehicles),
        sampled_drivers([np.where(taken, 1.0, -1.0)], taken.shape),
        scheduler="flow",
        lazy=False,
        wants_surplus=False,
        threads=1,
    )
    free = Outcomes(**evaluator.outcomes(np.zeros((1, batch.stop.size))))
    added = free.energy_cost[0] - batch.cheapest_cost.ravel() @ taken.reshape(batch.stop.size, -1)
    return np.column_stack([free.violation[0], free.peak_kw[0], added])


def best_in_table(
    table: Floats, worth: Floats, weights: Floats, spare_kw: float, chargers: float
) -> Ints:
    """For each row, the decisions whose `worth` most exceeds the weighted outcomes."""
    _, n_vehicles, n_decisions = worth.shape
    decisions = _combinations(n_vehicles, n_decisions)
    net = worth[:, np.arange(n_vehicles)[:, None], decisions].sum(axis=1) - weights[:, :3] @ table.T
    fits = (table[:, 0] <= spare_kw) & ((decisions < n_decisions - 1).sum(axis=0) <= chargers)
    return decisions.T[np.where(fits, net, -np.inf).argmax(axis=1)]


def _combinations(n_vehicles: int, n_decisions: int) -> Ints:
    return np.indices((n_decisions,) * n_vehicles).reshape(n_vehicles, -1)[::-1]
