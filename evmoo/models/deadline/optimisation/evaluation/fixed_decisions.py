"""Hold some drivers' decisions fixed while the others' prices are optimised (Section 5)."""

from dataclasses import dataclass

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.models.deadline.batch.batch import DECLINED
from evmoo.models.deadline.drivers.choice import decide


@dataclass(frozen=True, eq=False)
class FixedDecisions:
    """Which of a batch's vehicles are being priced, and what the others are taken to do."""

    free: Ints
    decisions: Ints
    """For all vehicles, like the next two; the free ones' entries are ignored."""
    paid: Floats
    surplus: Floats

    @classmethod
    def none(cls, n_vehicles: int) -> "FixedDecisions":
        zeros = np.zeros(n_vehicles)
        return cls(np.arange(n_vehicles), np.full(n_vehicles, DECLINED), zeros, zeros)

    @property
    def holds_any(self) -> bool:
        return self.free.size < self.decisions.size


class LikeliestDecisions:
    """Each vehicle's most frequent decision, worked out again only when its menu changes."""

    def __init__(self, utility: Floats) -> None:
        self._utility = utility
        self._menus = np.full(utility.shape[:2], np.nan)
        self._decisions = np.zeros(len(utility), np.int64)
        self._paid, self._surplus = np.zeros((2, len(utility)))

    def hold(self, menus: Floats, free: Ints) -> FixedDecisions:
        for n in np.flatnonzero((menus != self._menus).any(axis=1)):
            utility = self._utility[n].T
            decisions = decide(utility, menus[n])
            k = self._decisions[n] = np.bincount(decisions + 1).argmax() - 1
            accepts = k != DECLINED
            self._paid[n] = accepts * menus[n, k]
            self._surplus[n] = accepts * (utility[decisions == k, k].mean() - menus[n, k])
        self._menus = menus
        return FixedDecisions(free, self._decisions.copy(), self._paid.copy(), self._surplus.copy())
