"""From candidates' prices to outcomes: their means in one fused pass, or sample by sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats
from evmoo.core.jit import inline_kernel, inner_kernel
from evmoo.models.deadline.sampling import Drivers, Picks, choose, keep_most_probable
from evmoo.models.deadline.schedule_cache import (
    SCHEDULE_OUTCOMES,
    Solver,
    Table,
    add_to_keys,
    holds,
    home_slots,
    insert,
    probe,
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
    keys: NDArray[np.int32]
    slots: NDArray[np.uint32]
    table: Table
    solver: Solver


@inline_kernel
def _decide(work: Workspace, vehicle: int, prices: Floats) -> None:
    choose(work.drivers, vehicle, prices, work.picks)
    if work.lazy:
        keep_most_probable(work.picks)
    add_to_keys(work.table, vehicle, work.picks.pick, prices.size + 1, work.keys)


@inline_kernel
def _entry(work: Workspace, sample: int) -> int:
    """The slot that holds a sample's schedule, which is solved now if it is new."""
    slot = work.slots[sample]
    table, keys = work.table, work.keys
    if not holds(table, slot, keys, sample) and not probe(table, slot, keys, sample):
        insert(table, work.solver, slot, keys, sample)
    return slot


@inner_kernel
def fused_means(work: Workspace, x: Floats, means: Floats) -> None:
    """Write each candidate's `MEANS`. Only the schedules need a visit to each sample."""
    n_vehicles, n_deadlines, n_samples = work.drivers.utility.shape
    count, values = work.picks.count, work.table.values
    for row in range(x.shape[0]):
        revenue, declines, accepted, surplus, delay_min, lowest_rate, highest_rate = work.held
        for n in range(n_vehicles):
            prices = x[row, n * n_deadlines : (n + 1) * n_deadlines]
            _decide(work, n, prices)
            paid, delayed, takers = 0.0, 0.0, n_samples - count[0]
            for k in range(n_deadlines):
                paid += count[k + 1] * prices[k]
                delayed += count[k + 1] * work.delay_min[k]
            revenue += paid / n_samples
            delay_min += delayed / n_samples
            declines += count[0] / n_samples
            accepted += takers / n_samples
            if takers:
                rate = paid / (takers * work.energy_kwh[n])
                lowest_rate, highest_rate = min(lowest_rate, rate), max(highest_rate, rate)
            if work.wants_surplus:
                gained = 0.0
                for s in range(n_samples):
                    gained += work.picks.surplus[s]
                surplus += gained / n_samples

        home_slots(work.table, work.keys, work.slots)
        cost, violation, peak_kw, emissions = 0.0, 0.0, 0.0, 0.0
        for s in range(n_samples):
            slot = _entry(work, s)
            cost += values[slot, 0]
            violation += values[slot, 1]
            peak_kw += values[slot, 2]
            emissions += values[slot, 3]

        profit = revenue - cost / n_samples
        out = means[row]
        out[0], out[1] = cost / n_samples, violation / n_samples
        out[2], out[3] = peak_kw / n_samples, emissions / n_samples
        out[4], out[5], out[6] = revenue, profit, declines
        out[7], out[8] = surplus, profit + surplus
        out[9] = delay_min / accepted if accepted else 0.0
        out[10] = max(highest_rate - lowest_rate, 0.0)


@inner_kernel
def each_sample(
    work: Workspace, x: Floats, decisions: NDArray[np.int8], totals: Floats, schedules: Floats
) -> None:
    """Write `decisions` (candidates, vehicles, samples), and two groups of outcomes.

    `totals` takes the `DRIVER_OUTCOMES` and `schedules` the `SCHEDULE_OUTCOMES`, each of shape
    (outcomes, candidates, samples). An empty `schedules` leaves them to another solver.
    """
    n_vehicles, n_deadlines, n_samples = work.drivers.utility.shape
    pick = work.picks.pick
    for row in range(x.shape[0]):
        revenue, declines, surplus = totals[0, row], totals[1, row], totals[2, row]
        revenue[:], declines[:], surplus[:] = work.held.revenue, work.held.declines, work.held.surplus
        for n in range(n_vehicles):
            prices = x[row, n * n_deadlines : (n + 1) * n_deadlines]
            _decide(work, n, prices)
            for s in range(n_samples):
                decisions[row, n, s] = pick[s] - 1
            for s in range(n_samples):
                declines[s] += pick[s] == 0
                surplus[s] += work.picks.surplus[s]
            for k in range(n_deadlines):
                if work.picks.count[k + 1]:
                    price = prices[k]
                    for s in range(n_samples):
                        revenue[s] += price if pick[s] == k + 1 else 0.0
        if schedules.size:
            home_slots(work.table, work.keys, work.slots)
            for s in range(n_samples):
                slot = _entry(work, s)
                for i in range(len(SCHEDULE_OUTCOMES)):
                    schedules[i, row, s] = work.table.values[slot, i]
