"""The lowest peak that a set of promises allows, had all of them been known from the start."""

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.energy.flow import Demand


def lowest_peak_kw(demand: Demand, other_kw: Floats, achieved_kw: Floats) -> float:
    """The least possible highest value of `other_kw` plus charging.

    Spells that no window joins are independent linear programs. `achieved_kw` is the site's load
    under any schedule that keeps the promises: a spell that peaked below the answer so far is
    skipped.
    """
    lowest = float(max(other_kw.max(), 0.0))
    order = np.argsort(demand.first, kind="stable")
    demand = demand.of(order)
    if not order.size:
        return lowest
    busy_until = np.maximum.accumulate(demand.stop)
    begins = np.flatnonzero(np.r_[True, demand.first[1:] >= busy_until[:-1]])
    ends = np.r_[begins[1:], order.size]
    peaks = np.maximum.reduceat(achieved_kw, demand.first[begins])
    for spell in np.argsort(-peaks):
        if peaks[spell] <= lowest:
            break
        lowest = max(lowest, _solve(demand.of(slice(begins[spell], ends[spell])), other_kw))
    return lowest


def _solve(demand: Demand, other_kw: Floats) -> float:
    from scipy import sparse
    from scipy.optimize import linprog

    lengths, start = demand.stop - demand.first, demand.first.min()
    vehicle = np.repeat(np.arange(lengths.size), lengths)
    columns = np.arange(vehicle.size)
    interval = columns - (lengths.cumsum() - lengths)[vehicle] + demand.first[vehicle] - start
    ones, n_intervals = np.ones(columns.size), interval.max() + 1
    loads = sparse.coo_array((ones, (interval, columns)))
    result = linprog(
        c=np.r_[np.zeros(columns.size), 1.0],
        A_ub=sparse.hstack([loads, -np.ones((n_intervals, 1))]),
        b_ub=-other_kw[start : start + n_intervals],
        A_eq=sparse.coo_array((ones, (vehicle, columns)), shape=(lengths.size, columns.size + 1)),
        b_eq=np.minimum(demand.need, demand.power_kw * lengths),
        bounds=np.column_stack(
            [np.zeros(columns.size + 1), np.r_[demand.power_kw[vehicle], np.inf]]
        ),
    )
    if not result.success:
        raise RuntimeError(f"HiGHS did not solve the hindsight program: {result.message}")
    return float(result.fun)
