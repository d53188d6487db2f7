"""All that the policies of one simulation have in common."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from threading import RLock
from typing import Any, TypeVar

import numpy as np

from evmoo.config.sections import with_values
from evmoo.core.arrays import Floats, Ints
from evmoo.energy.time.series import DAY_S, DatedSeries
from evmoo.energy.time.time_grid import TimeGrid, instant, local_date
from evmoo.models.deadline.drivers.choice import draw_utilities
from evmoo.models.deadline.drivers.deviations import Deviation
from evmoo.models.deadline.pricing.pricer import Pricer
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.site.arrivals import Traffic
from evmoo.models.deadline.site.equipment import sizes_to_buy
from evmoo.models.deadline.site.inputs import LoadedSite, equipped, without_purchases
from evmoo.models.deadline.site.logs.visits import Visits
from evmoo.models.deadline.site.stays import Stays
from evmoo.models.deadline.site.timeline import Timeline
from evmoo.models.deadline.site.windows import Windows, logged_windows, offered_windows

Kept = TypeVar("Kept")

_POLICY_SECTIONS = ("replan", "price_list", "priority")
_POLICY_KEYS = ("site.load_limit_kw", "arrivals.deadlines", "simulation.flat_price_per_kwh")
_ROOM_KEYS = ("site.connection_kw", "site.connection_margin_kw", "site.chargers")
_ROOF_KEYS = ("solar.capacity_kw", "solar.purchase_per_kw", "solar.lifetime_years")
_DRAWING = RLock()
"""A search's threads draw drivers one at a time, since the choice model may be a user's."""


class _Memory:
    """Not a plain dict, so that what it holds is no part of a task's identity."""

    def __init__(self) -> None:
        self.values: dict[Hashable, Any] = {}


@dataclass(frozen=True, eq=False)
class Scenario:
    pricer: Pricer
    traffic: Traffic
    timeline: Timeline
    deviations: tuple[Deviation, ...] = (Deviation(),)
    """How the drivers differ from those that policies assume, for the replications in turn."""
    as_it_is: "Scenario | None" = None
    """If the site itself was changed, the one that ``today`` runs."""
    _memory: _Memory = field(default_factory=_Memory)

    @classmethod
    def of(cls, pricer: Pricer, traffic: Traffic) -> "Scenario":
        """The time line runs from the first arrival to the last deadline on offer.

        Other load is billed on all the days, so with any it covers them whole. With ``[today]`` it
        also reaches the departures. It ends at a midnight if the input files do not end before.
        """
        if bought := sizes_to_buy(pricer.settings):
            bare = without_purchases(pricer.settings)
            pricer = replace(pricer, settings=bare, site=equipped(bare, pricer.site))
            return cls.of(pricer, traffic).with_settings(bought)
        site, first_day = pricer.site, traffic.first_day
        midnight_s = instant(first_day, site.zone)
        end_s = instant(first_day + timedelta(days=traffic.n_days), site.zone)
        whole = site.has_sun or site.building is not None or traffic.stand_ins is not None
        first, stop = (0, (end_s - midnight_s) // site.step_s) if whole else (2**62, 0)
        for visits in traffic.replications:
            windows = _windows(pricer, visits, midnight_s)
            first = min(first, max(int(windows.first[0]) - 1, 0))
            stop = max(stop, int(windows.stop.max() + _extensions(pricer)[-1]))
            if site.today is not None:
                last_s = _last_departure_s(pricer, _with_departures(pricer, visits), end_s)
                stop = max(stop, int(np.ceil((last_s - midnight_s) / site.step_s)))
        last_day = local_date(midnight_s + stop * site.step_s - 1, site.zone)
        next_s = instant(last_day + timedelta(days=1), site.zone)
        if all(last_s >= next_s for last_s in _file_ends_s(site)):
            stop = (next_s - midnight_s) // site.step_s
        grid = TimeGrid(midnight_s + first * site.step_s, site.step_s, max(stop - first, 1))
        timeline = Timeline.of(site, grid, first_day, traffic.n_days)
        if traffic.log is not None:
            timeline = replace(timeline, by_weekday=True)
        timeline = replace(timeline, missing_days=traffic.missing_days, stand_ins=traffic.stand_ins)
        return cls(pricer, traffic, timeline)

    @property
    def settings(self) -> DeadlineSettings:
        return self.pricer.settings

    @property
    def extensions(self) -> Ints:
        return _extensions(self.pricer)

    def windows(self, visits: Visits) -> Windows:
        key = ("windows", visits, self.settings.arrivals.deadlines)
        return self.kept(
            key, lambda: _windows(self.pricer, visits, self.timeline.grid.start_s), drawn=False
        )

    def kept(self, key: tuple[Any, ...], make: Callable[[], Kept], *, drawn: bool = True) -> Kept:
        """What `make` returns, made once for all copies of the scenario.

        If it is `drawn`, the second part of `key` is the replication whose drivers it depends on.
        """
        if drawn:
            visits, kinds = self.traffic.replications[key[1]], self.deviations
            key = (*key, visits, kinds[key[1] % len(kinds)], self.settings.seed)
        if key in (values := self._memory.values):
            return values[key]
        with _DRAWING if drawn else nullcontext():
            return values[key] if key in values else values.setdefault(key, make())

    @staticmethod
    def can_change(key: str) -> bool:
        """Whether `with_settings` takes it. Any other needs a scenario of its own."""
        return (
            key.partition(".")[0] in _POLICY_SECTIONS
            or key in _POLICY_KEYS
            or Scenario.is_equipment(key)
        )

    @staticmethod
    def is_equipment(key: str) -> bool:
        return key.startswith(("battery.", "purchases.")) or key in (*_ROOM_KEYS, *_ROOF_KEYS)

    def with_settings(self, values: Mapping[str, object]) -> "Scenario":
        """With other `values` by ``section.key``, which are not checked again."""
        pricer = replace(self.pricer, settings=with_values(self.settings, values))
        if not any(map(self.is_equipment, values)):
            return replace(self, pricer=pricer)
        site = equipped(pricer.settings, self.timeline.site)
        pricer = replace(pricer, site=replace(site, extensions=pricer.site.extensions))
        return replace(
            self, pricer=pricer, timeline=self.timeline.at(site), as_it_is=self.as_it_is or self
        )

    def with_extensions(self, extensions: Ints) -> "Scenario":
        """With other waits on offer, of which none may be longer than the longest so far."""
        site = replace(self.pricer.site, extensions=extensions)
        return replace(self, pricer=replace(self.pricer, site=site))

    def stays_on_grid(self, replication: int) -> Visits:
        """The visits, each with a departure, and none after the time line's end."""
        visits = _with_departures(self.pricer, self.traffic.replications[replication])
        return replace(visits, departure_s=np.minimum(visits.departure_s, self.timeline.grid.end_s))

    def unasked_price_per_kwh(self, visits: Visits) -> Floats:
        """What each driver pays where the deadlines are logged, and nobody is offered a choice."""
        today = self.timeline.site.today
        if today is None or self.settings.simulation.flat_price_per_kwh is not None:
            return np.full(visits.energy_kwh.size, self.flat_price_per_kwh)
        return today.of_visits(visits.energy_kwh, visits.fee)

    @cached_property
    def stays(self) -> Stays:
        log = self.traffic.log
        return (
            Stays.of(*np.empty((2, 0))) if log is None else Stays.of(log.arrival_s, log.departure_s)
        )

    @cached_property
    def flat_price_per_kwh(self) -> float:
        """Unless it is set: today's, or the best for the drivers and the mean energy price.

        It is fixed before anyone arrives, so it is tuned on the range of drawn energy needs.
        """
        settings, site = self.settings, self.timeline.site
        if settings.simulation.flat_price_per_kwh is not None:
            return settings.simulation.flat_price_per_kwh
        if site.today is not None:
            return site.today.per_kwh
        charges = np.linspace(*settings.arrivals.initial_charge, 17)[1::2]
        energy_kwh, rng = settings.arrivals.battery_kwh * (1 - charges), np.random.default_rng(0)
        utility = draw_utilities(site.drivers, energy_kwh, site.extensions, rng, 2000)[:, 0]
        worth_per_kwh = (utility / energy_kwh[:, None]).ravel()
        keenest_first = np.argsort(-worth_per_kwh)
        sold_kwh = np.repeat(energy_kwh, utility.shape[1])[keenest_first].cumsum()
        prices = worth_per_kwh[keenest_first] - 1e-9  # a driver needs a surplus above zero
        prices = np.minimum(prices, site.offered_per_kwh[1])
        return float(prices[((prices - self.timeline.price_per_kwh.mean()) * sold_kwh).argmax()])


def _with_departures(pricer: Pricer, visits: Visits) -> Visits:
    if pricer.settings.arrivals.file is not None:
        return visits
    hours = visits.energy_kwh / visits.power_kw + pricer.settings.drivers.spare_hours
    return replace(visits, departure_s=visits.arrival_s + 3600 * hours)


def _file_ends_s(site: LoadedSite) -> list[int]:
    files = (site.market.series, site.building, site.solar, site.carbon)
    return [int(series.end_s[-1]) for series in files if isinstance(series, DatedSeries)]


def _last_departure_s(pricer: Pricer, visits: Visits, end_s: int) -> float:
    """Idle time counts for a day past `end_s` at most, and only as far as the input files go."""
    ends_s, step_s = _file_ends_s(pricer.site), pricer.site.step_s
    reach_s = min([end_s + DAY_S, *(last_s - (last_s - end_s) % step_s for last_s in ends_s)])
    full_s = visits.arrival_s + 3600 * visits.energy_kwh / visits.power_kw
    return float(np.minimum(visits.departure_s, np.maximum(full_s, reach_s)).max())


def _extensions(pricer: Pricer) -> Ints:
    logged = pricer.settings.arrivals.deadlines == "logged"
    return np.zeros(1, np.int64) if logged else pricer.site.extensions


def _windows(pricer: Pricer, visits: Visits, start_s: int) -> Windows:
    logged = pricer.settings.arrivals.deadlines == "logged"
    return (logged_windows if logged else offered_windows)(visits, start_s, pricer.site.step_s)
