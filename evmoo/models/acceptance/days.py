"""Run days of drawn visitors against sets of prices (Eq. 7 and 8)."""

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats
from evmoo.core.compiled.jit import inner_kernel
from evmoo.core.parallel import in_threads
from evmoo.models.acceptance.pricing import ExpectedOutcomes, Sales
from evmoo.models.offers.demand import Visitors

_SIDE_BY_SIDE = 64
"""Sets of prices in one vectorised loop. The chances of more would not stay in the cache."""


def daily_sales(
    expectations: ExpectedOutcomes,
    visitors: Visitors,
    prices: Floats,
    acceptance: Floats,
    threads: int,
) -> Sales:
    totals = np.empty((len(prices), 4, visitors.first.size - 1))
    chance = np.ascontiguousarray(acceptance, dtype=np.float64)
    prices, mean_cost = np.array(prices, order="C"), expectations.mean_cost

    def run(rows: slice) -> None:
        _sell(visitors, prices[rows], chance[rows], mean_cost, totals[rows])

    in_threads(run, len(prices), threads)
    accepted, slots, paid, cost = totals.swapaxes(0, 1)
    kwh = expectations.day.station.slot_kwh
    return Sales(accepted, slots * kwh, paid * kwh, (paid - cost) * kwh)


def daily_load_kw(
    expectations: ExpectedOutcomes,
    visitors: Visitors,
    acceptance: Floats,
    threads: int,
    *,
    by_slot: bool = False,
) -> Floats:
    """Each day's peak for each set of prices, or else the load by set, slot and day."""
    n_sets, n_slots, n_days = *acceptance.shape[:2], visitors.first.size - 1
    load_kw = np.empty((n_sets, n_slots if by_slot else 1, n_days))

    def run(rows: slice) -> None:
        chances, loads = acceptance[rows], load_kw[rows]
        for at in range(0, len(chances), _SIDE_BY_SIDE):
            part = slice(at, at + _SIDE_BY_SIDE)
            chance = np.ascontiguousarray(chances[part].transpose(1, 2, 0), dtype=np.float64)
            change = np.zeros((n_slots + 1, chance.shape[2]), np.int32)
            most = np.zeros((n_days, loads.shape[1], chance.shape[2]), np.int32)
            _count_charging(visitors, chance, change, most)
            loads[part] = most.T * expectations.day.station.charger_kw

    in_threads(run, n_sets, threads)
    return load_kw if by_slot else load_kw[:, 0]


@inner_kernel
def _sell(
    visitors: Visitors, prices: Floats, chance: Floats, mean_cost: Floats, totals: Floats
) -> None:
    first, slot, length, reluctance = visitors
    for i in range(len(prices)):
        for day in range(first.size - 1):
            accepted, slots, paid, cost = 0, 0, 0.0, 0.0
            for v in range(first[day], first[day + 1]):
                t, k = slot[v], length[v]
                takes = int(reluctance[v] < chance[i, t, k - 1])  # no branch: it is a coin toss
                accepted += takes
                slots += takes * k
                paid += takes * k * prices[i, t]
                cost += takes * k * mean_cost[t, k - 1]
            totals[i, 0, day], totals[i, 1, day] = accepted, slots
            totals[i, 2, day], totals[i, 3, day] = paid, cost


@inner_kernel
def _count_charging(
    visitors: Visitors, chance: Floats, change: NDArray[np.int32], most: NDArray[np.int32]
) -> None:
    """The last axes run over the sets of prices. `most` has a row for each slot, or one for all."""
    first, slot, length, reluctance = visitors
    n_slots, _, n_sets = chance.shape
    now = change[n_slots]
    for day in range(first.size - 1):
        for v in range(first[day], first[day + 1]):
            t, least = slot[v], reluctance[v]
            midnights, end = divmod(t + length[v], n_slots)
            offered, begun, ended = chance[t, length[v] - 1], change[t], change[end]
            for i in range(n_sets):
                takes = least < offered[i]
                begun[i] += takes
                ended[i] -= takes
            # Charges past midnight stand in for those that the day before would have left.
            for i in range(n_sets if midnights else 0):
                now[i] += midnights * (least < offered[i])
        for t in range(n_slots):
            step, kept = change[t], most[day, min(t, most.shape[1] - 1)]
            for i in range(n_sets):
                now[i] += step[i]
                kept[i], step[i] = max(kept[i], now[i]), 0
        for i in range(n_sets):
            now[i] = 0
