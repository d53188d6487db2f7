"""Exact schedule outcomes for large batches, from cuts in place of a flow for each sample.

With many vehicles hardly two samples decide alike, so a cache of schedules saves nothing. Where the
other load never rises, the sums of `cuts.py` give the same numbers several times as fast.
"""

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inner_kernel
from evmoo.models.deadline.batch.batch import NO_POWER_KW, Batch
from evmoo.models.deadline.optimisation.evaluation.cuts import (
    CutGroup,
    cost_cuts,
    level_cuts,
    peak_cuts,
)

LEAST_VEHICLES = 16
_MOST_CUTS = 500


class CutSchedules:
    outcomes = ("energy_cost", "violation", "peak_kw")

    def __init__(self, batch: Batch, groups: list[CutGroup]) -> None:
        use, offset, self._relief = (np.concatenate(parts) for parts in zip(*groups, strict=True))
        # The last column is the cheapest schedules' cost, and the last decision is declining.
        use = np.concatenate([use, batch.cheapest_cost[None]]).transpose(1, 2, 0)
        self._use = np.ascontiguousarray(np.pad(use, ((0, 0), (0, 1), (0, 0))))
        self._offset = np.append(offset, 0.0)
        self._ends = np.cumsum([len(group.offset) for group in groups])
        self._limit_kw = batch.limit_kw

    @classmethod
    def of(cls, batch: Batch) -> "CutSchedules | None":
        """None where the cuts would not be exact, or not be faster."""
        if batch.energy_kwh.size < LEAST_VEHICLES or not batch.limit_can_bind:
            return None
        base_kw, size = batch.base_kw, batch.base_kw.size
        exact = base_kw[0] <= batch.limit_kw and (np.diff(base_kw) <= 0).all()
        exact = exact and not batch.carbon_price_per_kg  # the cuts know only the cheapest schedule
        prices = np.unique(batch.price_per_kwh)
        if not exact or prices.size * size > 2 * _MOST_CUTS:
            return None
        prefixes = np.tri(size, dtype=bool)
        groups = [level_cuts(batch, prefixes), peak_cuts(batch)]
        for price, rise in zip(prices, np.diff(prices), strict=False):
            cheap = batch.price_per_kwh <= price
            groups.append(cost_cuts(batch, prefixes[cheap], cheap, rise))
        can_bind = [group.offset + group.use.max(axis=2).sum(axis=1) > 0 for group in groups]
        can_bind[1][:] = True
        return cls(batch, [group.of(rows) for group, rows in zip(groups, can_bind, strict=True)])

    def solve(self, decisions: NDArray[np.int8], solves: Ints) -> Floats:
        """The `outcomes` by candidate and sample. Each limited schedule counts in `solves`."""
        out, room = np.empty((3, *decisions.shape[::2])), np.empty((2, self._offset.size))
        cuts = self._use, self._offset, self._relief, self._ends
        solves += _add_up(np.ascontiguousarray(decisions, np.int8), *cuts, room, out)
        out[2] += self._limit_kw
        return out


@inner_kernel
def _add_up(
    decisions: NDArray[np.int8],
    use: Floats,
    offset: Floats,
    relief: Floats,
    ends: Ints,
    room: Floats,
    out: Floats,
) -> int:
    """Returns in how many samples the cheapest schedules break the limit."""
    n_candidates, n_vehicles, n_samples = decisions.shape
    usual, sums, limited = room[0], room[1], 0
    for c in range(n_candidates):
        # Most decisions are those of the first sample, so only the differences are added up.
        for cut in range(usual.size):
            usual[cut] = offset[cut]
            for n in range(n_vehicles):
                usual[cut] += use[n, decisions[c, n, 0], cut]
        for s in range(n_samples):
            for cut in range(usual.size):
                sums[cut] = usual[cut]
            for n in range(n_vehicles):
                if decisions[c, n, s] != decisions[c, n, 0]:
                    new, old = use[n, decisions[c, n, s]], use[n, decisions[c, n, 0]]
                    for cut in range(usual.size):
                        sums[cut] += new[cut] - old[cut]
            cost, violation_kw, over_kw = sums[-1], 0.0, -np.inf
            for cut in range(ends[0]):
                violation_kw = max(violation_kw, sums[cut])
            for cut in range(ends[0], ends[1]):
                over_kw = max(over_kw, sums[cut])
            violation_kw *= violation_kw > NO_POWER_KW
            for group in range(2, ends.size):
                shortfall = 0.0
                for cut in range(ends[group - 1], ends[group]):
                    shortfall = max(shortfall, sums[cut] + relief[cut] * violation_kw)
                cost += shortfall
            out[0, c, s] = cost
            out[1, c, s] = violation_kw
            out[2, c, s] = min(over_kw, violation_kw)
            limited += over_kw > NO_POWER_KW
    return limited
