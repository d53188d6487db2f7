"""Good lists, found from a sample of drivers alone, with no charging planned.

A vehicle that needs ``c`` hours and may take ``w`` more can do with the share ``w / (c + w)`` less
power. What that relief is worth depends on the whole site, and only a simulation can tell. But for
any one worth, the best list is cheap to find. So a search starts from those for several worths.
"""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.models.deadline.simulation.driver_draws import drivers_of
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.replications import random_stream

_DRIVERS = 1500
"""For each kind of drivers."""
_LEAST_SHARE = 0.04
"""A tier that fewer drivers take is not worth its line on a sign."""
_MOST_STEPS = 12


class Tiers(NamedTuple):
    """A list with one price all day."""

    first_cents: int
    later: tuple[tuple[int, int], ...] = ()
    """For each further tier: its place among the waits, and its cents below the tier before."""

    @property
    def rungs(self) -> list[int]:
        return [0, *(rung for rung, _ in self.later)]

    @property
    def discounts(self) -> Ints:
        return np.cumsum([0, *(cents for _, cents in self.later)])

    def changed(self, tier: int, rung: int, cents: int) -> "Tiers":
        return self._replace(later=(*self.later[:tier], (rung, cents), *self.later[tier + 1 :]))

    def without(self, tier: int) -> "Tiers":
        """Without that one of `later`. Those after it get less of a discount."""
        return self._replace(later=(*self.later[:tier], *self.later[tier + 1 :]))


class DriverSample:
    """Drivers of the kinds that tuning meets, on the visits that it tunes on."""

    def __init__(self, scenario: Scenario) -> None:
        visits, rng = scenario.traffic.replications[0], random_stream(scenario.settings.seed, 5)
        windows = scenario.windows(visits)
        rows = np.resize(rng.permutation(np.flatnonzero(windows.energy_kwh > 0)), _DRIVERS)
        kinds, drivers = scenario.deviations, drivers_of(scenario, visits, rows)
        energy_kwh = windows.energy_kwh[rows]
        drawn = [kind.utilities(drivers, energy_kwh, scenario.extensions, rng) for kind in kinds]
        rows, waits = np.tile(rows, len(kinds)), scenario.extensions[:, None]
        self._energy_kwh = windows.energy_kwh[rows]
        self._worth_cents = np.ascontiguousarray(100 * np.vstack(drawn).T / self._energy_kwh)
        self._relief = waits / (windows.earliest[rows] + waits)
        self._cost_cents = 100 * float(scenario.timeline.price_per_kwh.mean())

    def taken(self, tiers: Tiers) -> Tiers:
        """`tiers` without those that hardly anyone takes, or that would cost less than nothing."""
        while tiers.discounts[-1] > tiers.first_cents:
            tiers = tiers.without(len(tiers.later) - 1)
        while tiers.later:
            shares = self._choices(tiers)[1:].mean(axis=1)
            if shares.min() >= _LEAST_SHARE:
                break
            tiers = tiers.without(int(shares.argmin()))
        return tiers

    def best(self, relief_worth: float, firsts: range, steps: range, most: int) -> list[Tiers]:
        """The best lists of up to 1, 2 ... `most` tiers, each improved from the one before.

        All of a vehicle's power is worth `relief_worth` cents for each of its kWh. The first price
        is one of `firsts`, and each discount one of `steps`.
        """
        values: dict[Tiers, float] = {}

        def value(tiers: Tiers) -> float:
            if tiers not in values:
                values[tiers] = self._value(tiers, relief_worth)
            return values[tiers]

        rungs, coarse = range(1, len(self._relief)), steps[:: 1 + len(steps) // _MOST_STEPS]
        found = [max(map(Tiers, firsts[:: -1 - len(firsts) // 100]), key=value)]
        for _ in range(most - 1):
            first, later = tiers = found[-1]
            free = [rung for rung in rungs if rung not in tiers.rungs]
            longer = (tuple(sorted((*later, (r, cents)))) for r in free for cents in coarse)
            tiers = max([tiers, *(Tiers(first, more) for more in longer)], key=value)
            while (better := max(_neighbours(tiers, rungs, firsts, steps), key=value)) != tiers:
                tiers = better
            found.append(tiers)
        return [self.taken(best) for best in found]

    def _choices(self, tiers: Tiers) -> Floats:
        """Shape (tiers, drivers): one where the driver takes the tier."""
        surplus = self._worth_cents[tiers.rungs] - (tiers.first_cents - tiers.discounts)[:, None]
        return (surplus == np.maximum(surplus.max(axis=0), 1e-12)).astype(float)

    def _value(self, tiers: Tiers, relief_worth: float) -> float:
        margins = (tiers.first_cents - tiers.discounts - self._cost_cents)[:, None]
        per_kwh = self._choices(tiers) * (margins + relief_worth * self._relief[tiers.rungs])
        return float(per_kwh.sum(axis=0) @ self._energy_kwh)


def _with_a_wait_moved(tiers: Tiers, rungs: range) -> list[Tiers]:
    return [
        tiers.changed(i, other, cents)
        for i, (rung, cents) in enumerate(tiers.later)
        for other in (rung - 1, rung + 1)
        if other in rungs and other not in tiers.rungs
    ]


def _neighbours(tiers: Tiers, rungs: range, firsts: range, steps: range) -> list[Tiers]:
    """`tiers` itself, and with one wait moved, or one price or discount."""
    first, later = tiers
    found = [Tiers(first + by, later) for by in (0, -1, 1) if first + by in firsts]
    for i, (rung, cents) in enumerate(later):
        found += [tiers.changed(i, rung, cents + by) for by in (-1, 1) if cents + by in steps]
    return found + _with_a_wait_moved(tiers, rungs)
