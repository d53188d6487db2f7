"""The schedule's outcomes without a schedule, as maxima of sums over the vehicles.

Take any set of intervals, a *cut*. The energy that cannot be charged outside it is a sum over the
vehicles, and must fit inside it. So the lowest peak is the highest mean load of any cut. Likewise,
the energy that does not fit into the intervals below some price is the highest shortfall of any cut
among those, and the cost follows from these shortfalls at each step of the price.

All vehicles start together. So where the other load never rises, the cuts that begin at the first
interval are enough, and both results are exact. Where it does, cuts that leave out its valleys are
added, and the results are close lower bounds.
"""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints, Singles
from evmoo.models.deadline.batch.batch import Batch

_PRICE_STEPS = 6
_VALLEYS = 4
_PILOTS = 64
_MOST_ENTRIES = 4_000_000


class Cuts(NamedTuple):
    """A cut's value is ``offset + sum(use[n, decision of n])``. Declining is the last decision.

    The cuts come in groups, of which each counts by its highest value. The first group gives the
    violation in kW, and the second the peak of the cheapest schedules less the limit. Each later
    one gives money that the limit adds to the cheapest schedules, where each kW of violation
    changes a cut's value by its `relief`.
    """

    use: Singles
    offset: Singles
    relief: Singles
    ends: Ints

    def with_margin(self, margin_kw: float) -> "Cuts":
        """The cuts for a limit that is lower by so much."""
        if not margin_kw:
            return self
        per_kw = np.where(np.arange(self.offset.size) < self.ends[1], 1.0, -self.relief)
        return self._replace(offset=(self.offset + margin_kw * per_kw).astype(np.float32))


class CutGroup(NamedTuple):
    """Cuts of which the highest value counts, as in `Cuts`."""

    use: Floats
    """Shape (cuts, vehicles, deadlines)."""
    offset: Floats
    relief: Floats

    def of(self, rows: Ints | Bools) -> "CutGroup":
        return CutGroup(self.use[rows], self.offset[rows], self.relief[rows])


def no_cuts(batch: Batch) -> Cuts:
    empty = np.zeros(0, np.float32)
    use = np.zeros((batch.energy_kwh.size, batch.extensions.size + 1, 0), np.float32)
    return Cuts(use, empty, empty, np.zeros(2, np.int64))


def level_cuts(batch: Batch, cuts: Bools) -> CutGroup:
    """The kW by which the mean load in each row of `cuts` must exceed the limit."""
    size = cuts.sum(axis=1)
    use = _urgent(batch, ~cuts) / size[:, None, None]
    return CutGroup(use, -(cuts @ _room_kw(batch)) / size, np.zeros(size.size))


def peak_cuts(batch: Batch) -> CutGroup:
    """The kW by which the cheapest schedules exceed the limit in each interval."""
    offset = batch.base_kw - _limit_kw(batch)
    return CutGroup(batch.cheapest_kw.transpose(2, 0, 1), offset, np.zeros(offset.size))


def cost_cuts(batch: Batch, cuts: Bools, cheap: Bools, rise_per_kwh: float) -> CutGroup:
    """The cost of the energy that the limit pushes out of the `cheap` intervals."""
    inside, rate = cuts & cheap, rise_per_kwh * batch.step_hours
    added = _urgent(batch, cheap & ~inside) - _urgent(batch, cheap[None])
    return CutGroup(rate * added, -rate * (inside @ _room_kw(batch)), -rate * inside.sum(axis=1))


def cuts_of(batch: Batch, *, with_peak: bool) -> Cuts:
    """A few cuts that serve the batch: those that decide an outcome for some pilot decisions."""
    pilots = _pilot_decisions(*batch.menu_shape)
    cuts, n_prefixes = _candidate_cuts(batch)
    level = level_cuts(batch, cuts)
    can_bind = level.offset + level.use[..., 0].sum(axis=1) > 0
    violation_kw, kept = _highest(level, pilots, np.zeros(len(pilots)))
    kept[:n_prefixes] = True
    groups = [level.of(kept & can_bind), peak_cuts(batch).of(np.full(cuts.shape[1], with_peak))]
    for cheap, rise_per_kwh in _price_steps(batch.heeded_per_kwh) if batch.limit_can_bind else ():
        group = cost_cuts(batch, cuts, cheap, rise_per_kwh)
        groups.append(group.of(_highest(group, pilots, violation_kw)[1]))

    use, offset, relief = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    padded = np.zeros((use.shape[1], use.shape[2] + 1, len(use)), np.float32)
    padded[:, :-1] = use.transpose(1, 2, 0)
    ends = np.cumsum([len(group.offset) for group in groups])
    return Cuts(padded, offset.astype(np.float32), relief.astype(np.float32), ends)


def _limit_kw(batch: Batch) -> float:
    """A limit that cannot bind is lowered to one that float32 can count from."""
    return min(batch.limit_kw, batch.base_kw.max() + batch.power_kw.sum())


def _room_kw(batch: Batch) -> Floats:
    return np.maximum(_limit_kw(batch) - batch.base_kw, 0.0)


def _candidate_cuts(batch: Batch) -> tuple[Bools, int]:
    """The first so many intervals, and then the same without the valleys of the other load."""
    base_kw, n_intervals = batch.base_kw, batch.base_kw.size
    floors = np.array([-np.inf])
    if (np.diff(base_kw) > 0).any():
        heights = np.unique(base_kw)[1:]
        floors = np.append(floors, heights[_evenly(heights.size, _VALLEYS)])
    most = max(_MOST_ENTRIES // (batch.stop.size * floors.size), 8)
    prefixes = np.arange(n_intervals) <= _evenly(n_intervals, most)[:, None]
    cuts = (prefixes & (base_kw >= floors[:, None, None])).reshape(-1, n_intervals)
    return cuts[cuts.any(axis=1)], len(prefixes)


def _evenly(size: int, most: int) -> Ints:
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def _urgent(batch: Batch, open_intervals: Bools) -> Floats:
    """For each row of intervals, vehicle and deadline: the kW-intervals that do not fit in them."""
    usable = open_intervals.cumsum(axis=1)[:, batch.stop - 1]
    need = batch.energy_kwh / batch.step_hours
    return np.maximum(need[:, None] - batch.power_kw[:, None] * usable, 0.0)


def _price_steps(price_per_kwh: Floats) -> list[tuple[Bools, float]]:
    """The intervals up to each price, and the rise to the next. Small rises are pooled."""
    prices = np.unique(price_per_kwh)
    below = np.arange(prices.size - 1)
    rises = np.diff(prices)
    if rises.size > _PRICE_STEPS:
        share = ((prices[1:] + prices[:-1]) / 2 - prices[0]) / np.ptp(prices)
        pool = (share * _PRICE_STEPS).astype(np.int64)
        pools = [np.flatnonzero(pool == number) for number in np.unique(pool)]
        below = np.array([members[rises[members].argmax()] for members in pools])
        rises = np.array([rises[members].sum() for members in pools])
    return [(price_per_kwh <= prices[i], rise) for i, rise in zip(below, rises, strict=True)]


def _pilot_decisions(n_vehicles: int, n_deadlines: int) -> Floats:
    """Varied decisions, with a 1 for each offer taken: (pilots, vehicles × deadlines)."""
    rng = np.random.default_rng(0)
    patience, staying = rng.random((2, _PILOTS, 1))
    deadline = rng.random((_PILOTS, n_vehicles)) ** (0.3 + 4 * patience**2) * n_deadlines
    accepts = rng.random((_PILOTS, n_vehicles)) < 0.6 + staying
    taken = (deadline.astype(np.int64)[..., None] == np.arange(n_deadlines)) & accepts[..., None]
    return taken.reshape(_PILOTS, -1).astype(np.float64)


def _highest(group: CutGroup, pilots: Floats, violation_kw: Floats) -> tuple[Floats, Bools]:
    """The group's value for each pilot, and which cuts give one that is above zero."""
    values = pilots @ group.use.reshape(len(group.use), -1).T + group.offset
    values += violation_kw[:, None] * group.relief
    highest, wins = np.maximum(values.max(axis=1), 0.0), np.zeros(len(group.use), bool)
    wins[values.argmax(axis=1)[highest > 1e-9]] = True
    return highest, wins
