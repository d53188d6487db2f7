"""From candidates' prices to outcomes: their means in one fused pass, or sample by sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats
from evmoo.core.jit import inline_kernel, inner_kernel
from evmoo.core.lanes import WIDTH, add, load, spread, store, where
from evmoo.models.deadline.evaluation.combinations import Combinations, add_up, key_each_sample
from evmoo.models.deadline.evaluation.sampling import (
    Drivers,
    Picks,
    Words,
    choose,
    keep_most_probable,
)
from evmoo.models.deadline.evaluation.schedule_cache import (
    SCHEDULE_OUTCOMES,
    Solver,
    Table,
    bring_home,
)

MEANS = (
    *SCHEDULE_OUTCOMES,
    *("revenue", "profit", "declines", "surplus", "welfare", "delay", "unfairness"),
)
"""The columns that `fused_means` writes."""

DRIVER_OUTCOMES = ("revenue", "declines", "surplus")


class Tally(NamedTuple):
    """Sums over the vehicles whose decisions are held fixed, from which a candidate's start."""

    revenue: float = 0.0
    declines: float = 0.0
    accepted: float = 0.0
    surplus: float = 0.0
    delay_min: float = 0.0
    lowest_rate: float = np.inf
    highest_rate: float = -np.inf


class Workspace(NamedTuple):
    """All that one thread needs to evaluate candidates."""

    drivers: Drivers
    energy_kwh: Floats
    delay_min: Floats
    held: Tally
    lazy: bool
    wants_surplus: bool
    picks: Picks
    combinations: Combinations
    table: Table
    solver: Solver


@inline_kernel
def _decide(work: Workspace, vehicle: int, prices: Floats) -> None:
    choose(work.drivers, vehicle, prices, work.picks)
    if work.lazy:
        keep_most_probable(work.drivers, vehicle, work.picks)


@inner_kernel
def fused_means(work: Workspace, x: Floats, means: Floats) -> None:
    """Write each candidate's `MEANS`, from how many samples make each pick."""
    n_vehicles, n_deadlines, _ = work.drivers.utility.shape
    picks, sums, n_samples = work.picks, work.combinations.sums, work.drivers.n_samples
    for row in range(x.shape[0]):
        revenue, delay_min, surplus, accepted = 0.0, 0.0, 0.0, 0
        lowest_rate, highest_rate = work.held.lowest_rate, work.held.highest_rate
        for n in range(n_vehicles):
            prices = x[row, n * n_deadlines : (n + 1) * n_deadlines]
            _decide(work, n, prices)
            paid, takers = 0.0, 0
            for i in range(picks.first[n], picks.first[n + 1]):
                k, count = max(picks.pick[i] - 1, 0), picks.size[i] * (picks.pick[i] > 0)
                paid += count * prices[k]
                delay_min += count * work.delay_min[k]
                takers += count
            revenue += paid
            accepted += takers
            if takers:
                rate = paid / (takers * work.energy_kwh[n])
                lowest_rate, highest_rate = min(lowest_rate, rate), max(highest_rate, rate)
            if work.wants_surplus:
                for s in range(n_samples):
                    surplus += picks.surplus[s]
        add_up(work.drivers, picks, work.table, work.solver, work.combinations)

        out, held = means[row], work.held
        for i in range(sums.size):
            out[i] = sums[i] / n_samples
        revenue, surplus = held.revenue + revenue / n_samples, held.surplus + surplus / n_samples
        out[4], out[5] = revenue, revenue - out[0]
        out[6] = held.declines + (n_vehicles * n_samples - accepted) / n_samples
        out[7], out[8] = surplus, revenue - out[0] + surplus
        out[9] = (held.delay_min * n_samples + delay_min) / max(
            held.accepted * n_samples + accepted, 1
        )
        out[10] = max(highest_rate - lowest_rate, 0.0)


@inline_kernel
def _add_to(values: NDArray, samples: Words, amount: float | np.int8) -> None:
    for word in range(values.size // WIDTH):
        before = load(values, word * WIDTH, WIDTH)
        store(values, word * WIDTH, where(samples[word], add(before, spread(amount)), before))


@inner_kernel
def each_sample(
    work: Workspace, x: Floats, decisions: NDArray[np.int8], totals: Floats, schedules: Floats
) -> None:
    """Write `decisions` (candidates, vehicles, samples), and two groups of outcomes.

    `totals` takes the `DRIVER_OUTCOMES` and `schedules` the `SCHEDULE_OUTCOMES`, each of shape
    (candidates, outcomes, samples). An empty `schedules` leaves them to another solver. The
    samples are padded like the utilities.
    """
    n_vehicles, n_deadlines, _ = work.drivers.utility.shape
    picks, keyed, held = work.picks, work.combinations, work.held
    for row in range(x.shape[0]):
        revenue, declines, surplus = totals[row, 0], totals[row, 1], totals[row, 2]
        revenue[:], declines[:], surplus[:] = held.revenue, held.declines, held.surplus
        for n in range(n_vehicles):
            prices = x[row, n * n_deadlines : (n + 1) * n_deadlines]
            _decide(work, n, prices)
            decisions[row, n] = -1
            for i in range(picks.first[n], picks.first[n + 1]):
                if picks.pick[i]:
                    _add_to(decisions[row, n], picks.samples[i], np.int8(picks.pick[i]))
                    _add_to(revenue, picks.samples[i], prices[picks.pick[i] - 1])
                else:
                    _add_to(declines, picks.samples[i], 1.0)
            for s in range(surplus.size):
                surplus[s] += picks.surplus[s]
        if schedules.size:
            key_each_sample(work.drivers, picks, work.table, keyed)
            for s in range(work.drivers.n_samples):
                bring_home(work.table, work.solver, keyed.slots[s], keyed.keys, s)
                for i in range(len(SCHEDULE_OUTCOMES)):
                    schedules[row, i, s] = work.table.values[keyed.slots[s], i]
