"""Who comes to the station, for how long they would charge, and what they accept."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.models.offers.station import Station

Curve = Callable[[Floats], Floats]
"""The probability of accepting an offer, given its discriminant (Eq. 12)."""


class Visitors(NamedTuple):
    """Drivers over several days. One accepts if the curve lies above their `reluctance`."""

    first: Ints
    """Those of day i are ``first[i]:first[i + 1]``."""
    slot: Ints
    length: Ints
    """The charging time, in slots."""
    reluctance: Floats


@dataclass(frozen=True, eq=False)
class Demand:
    """The paper's four distributions, whether true or estimated."""

    station: Station
    count_probability: Floats
    """That 0, 1, 2 ... drivers come in a day (Eq. 3)."""
    arrival_probability: Floats
    """That a driver comes in each slot of the clock (Eq. 2)."""
    length_probability: Floats
    """For each slot of arrival, that the charge lasts 1, 2, 3 ... slots (Eq. 4)."""
    curve: Curve
    support: tuple[float, float]
    """The range of discriminants over which the curve is known."""
    widest_margin_per_kwh: float = np.inf
    """The most that an offer has been seen to exceed the grid price."""

    @property
    def per_day(self) -> float:
        return float(self.count_probability @ np.arange(self.count_probability.size))

    def arrivals_in(self, clock_slots: Ints) -> Floats:
        """`arrival_probability` over a day that skips or repeats some slots of the clock."""
        weights = self.arrival_probability[clock_slots]
        return weights / weights.sum() if weights.any() else np.full(weights.size, 1 / weights.size)

    def draw(self, rng: np.random.Generator, n_days: int, clock_slots: Ints) -> Visitors:
        """The visitors of `n_days` days. Their `slot` is an index into `clock_slots`."""
        counts = rng.choice(self.count_probability.size, n_days, p=self.count_probability)
        joint = self.arrivals_in(clock_slots)[:, None] * self.length_probability[clock_slots]
        cells = rng.choice(joint.size, counts.sum(), p=joint.ravel())
        slot, length = np.divmod(cells, joint.shape[1])
        return Visitors(np.append(0, counts.cumsum()), slot, length + 1, rng.random(cells.size))
