"""The limits, the order of service, the waiting and the surcharge of `priority`."""

import math
from typing import Any, NamedTuple

import numpy as np

from evmoo.config.tariff import hours_in_words
from evmoo.core.arrays import Floats
from evmoo.energy.billing.metering import week_table
from evmoo.energy.billing.tariff import ALL_MONTHS, Hours
from evmoo.models.deadline.comparison.priority_outputs import tiers_publisher
from evmoo.models.deadline.pricing.price_list import whole_cents
from evmoo.models.deadline.settings.sections.priority import MOST_KW_PER_HOUR, LimitEntry
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED, next_cheaper
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.years import seasons
from evmoo.models.deadline.tuning.site_space import SiteSpace

SCHEDULE = "limits by season and hour"
HISTORY = "order by time parked and charged"
STATED = "order by what drivers state"
WAITING = "waiting for cheaper hours"
TIER = "priority tier"
_SURCHARGE_SHARE = 0.2
_LEAST_SHARE, _MOST_SHARE = 0.05, 2.0
_STRICT = 6.0
"""The largest weight gives a charger's power this many times over for a typical charge's hours."""
_MOST_WAIT_HOURS = 16.0


class _Limit(NamedTuple):
    """Of a season, or of a demand window in it."""

    name: str
    entries: tuple[LimitEntry, ...]
    other_kw: float
    """The highest other load in its hours. No limit below that lowers the bill."""
    season: int
    """The place of its season's limit."""


class _Variable(NamedTuple):
    part: str
    key: str
    low: float
    high: float
    guess: float = 0.0


class PrioritySpace(SiteSpace):
    """``x[0]`` is the logarithm of the room that the first season's limit leaves the chargers.

    Each further variable belongs to a part, which is off where its variables are zero. Other
    seasons have the logarithm of a factor on that room, and demand windows the share by which they
    lie below their season.
    """

    objectives = ("profit", "undelivered_share", "driver_loss")
    constraints = (f"undelivered_share <= {MOST_MISSED}",)
    budget = (600, 3000, 40_000_000)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        tiers_publisher(scenario)  # a bad [ocpi] fails before the search
        self._limits, settings = _limits(scenario, self.least_other_kw), scenario.settings
        site, visits = scenario.timeline.site, scenario.traffic.replications[0]
        variables = [
            _Variable(
                SCHEDULE, limit.name, *((-0.7, 0.7) if limit.season == i else (-0.1, 1.0, 0.3))
            )
            for i, limit in enumerate(self._limits)
        ][1:]
        variables += [
            _Variable(HISTORY, f"kw_per_hour_{key}", -1, 1) for key in ("charged", "parked")
        ]
        if settings.arrivals.stated_departure_column:
            variables.append(_Variable(STATED, "kw_per_hour_to_stay", -1, 0.2, -0.5))
        if settings.arrivals.stated_energy_column:
            variables.append(_Variable(STATED, "kw_per_hour_to_charge", -0.2, 1, 0.4))
        if np.isfinite(next_cheaper(scenario)).any():
            variables.append(_Variable(WAITING, "wait_hours", -0.3, 1))
        if most_cents := whole_cents(_most_surcharge(scenario)):
            variables.append(
                _Variable(TIER, "surcharge_per_kwh", -most_cents / 2, most_cents + 0.49)
            )
        self._variables = variables
        self.lower = np.array([math.log(_LEAST_SHARE), *(variable.low for variable in variables)])
        self.upper = np.array([math.log(_MOST_SHARE), *(variable.high for variable in variables)])
        hours = float(np.mean(visits.energy_kwh / visits.power_kw))
        self._strict = min(_STRICT * site.charger_kw / max(hours, 1e-3), MOST_KW_PER_HOUR)

    def starting_points(self, count: int) -> Floats:
        """Plain limits, and limits with lower demand windows and the earliest leavers first."""
        rng, guess = np.random.default_rng(0), np.array([v.guess for v in self._variables])
        rest = (
            guess * rng.uniform(0.3, 1.7, (count, guess.size)) * (np.arange(count) % 3 > 0)[:, None]
        )
        tier = np.array([variable.part == TIER for variable in self._variables])
        rest[2::3] += tier * rng.uniform(0.5, self.upper[1:].clip(0.5), rest[2::3].shape)
        return np.column_stack([np.log(np.geomspace(0.2, _MOST_SHARE, count)), rest])

    def limits_kw(self, x: Floats) -> list[float]:
        """Of each season and demand window. Those of a plain limit are all the same."""
        room_kw, found = self.limit_kw(math.exp(x[0])) - self.other_kw, []
        for i, (limit, at) in enumerate(zip(self._limits, (0.0, *x[1:].tolist()), strict=False)):
            if limit.season == i:
                found.append(self.other_kw + room_kw * math.exp(at))
            else:
                found.append(
                    found[limit.season] - max(at, 0) * (found[limit.season] - limit.other_kw)
                )
        return [round(limit_kw, 1) for limit_kw in found]

    def _others(self, x: Floats) -> dict[str, float]:
        values = {}
        for (part, key, *_), at in zip(self._variables, x[1:].tolist(), strict=True):
            if part in (HISTORY, STATED):
                values[key] = float(f"{self._strict * at**3:.2g}") * (abs(at) > 0.1) + 0.0
            elif part == WAITING:
                values[key] = round(4 * _MOST_WAIT_HOURS * max(at, 0.0) ** 2) / 4
            elif part == TIER:
                values[key] = max(round(at), 0) / 100
        return values

    def settings(self, x: Floats) -> dict[str, Any]:
        limits_kw, entries = self.limits_kw(x), []
        for i, (limit, kw) in enumerate(zip(self._limits, limits_kw, strict=True)):
            above_kw = limits_kw[0] if limit.season == i else limits_kw[limit.season]
            if kw != above_kw:
                entries += [entry.model_copy(update={"kw": kw}) for entry in limit.entries]
        values: dict[str, Any] = {
            "limit_kw": limits_kw[0],
            "limits": tuple(entries),
            **self._others(x),
        }
        surcharge = values.pop("surcharge_per_kwh", None) or None
        if surcharge or self.scenario.settings.priority.surcharge_per_kwh is not None:
            values["surcharge_per_kwh"] = surcharge
        return {f"priority.{key}": value for key, value in values.items()}

    def row(self, x: Floats) -> dict[str, Any]:
        names = (limit.name for limit in self._limits)
        return dict(zip(names, self.limits_kw(x), strict=True)) | self._others(x)

    def without(self, x: Floats) -> dict[str, Floats]:
        parts, given = np.array(["", *(v.part for v in self._variables)]), self.settings(x)
        simpler = {
            part: np.where(parts == part, 0.0, x)
            for part in (SCHEDULE, STATED, HISTORY, WAITING, TIER)
        }
        return {part: rest for part, rest in simpler.items() if self.settings(rest) != given}

    def with_each_surcharge(self, x: Floats) -> Floats:
        """`x` with a priority tier, at up to eight surcharges."""
        if not self._variables or self._variables[-1].part != TIER:
            return np.empty((0, x.size))
        cents = np.unique(np.linspace(1, self.upper[-1] - 0.49, 8).round())
        return np.array([np.r_[x[:-1], surcharge] for surcharge in cents])

    def loosened(self, x: Floats, factor: float) -> Floats:
        return np.r_[x[0] + math.log(factor), x[1:]]


def _most_surcharge(scenario: Scenario) -> float:
    own, today = scenario.settings.priority, scenario.timeline.site.today
    assert today is not None
    room = (
        np.inf
        if today.max_per_kwh is None
        else today.max_per_kwh - today.per_kwh + own.discount_per_kwh
    )
    if own.max_surcharge_per_kwh is not None:
        return min(own.max_surcharge_per_kwh, room)
    seen = scenario.timeline.site.offered_per_kwh[1] - today.per_kwh + own.discount_per_kwh
    return room if room < np.inf else min(_SURCHARGE_SHARE * today.per_kwh, max(seen, 0.0))


def _limits(scenario: Scenario, other_kw: Floats) -> list[_Limit]:
    """The longest season comes first. Each season is followed by its demand windows."""
    charges, timeline = scenario.timeline.site.tariff.demand_charges, scenario.timeline
    slices = timeline.tariff.slices
    limits: list[_Limit] = []

    def entry(hours: Hours) -> LimitEntry:
        return LimitEntry(kw=0.0, **hours_in_words(hours))

    def named(entries: tuple[LimitEntry, ...]) -> str:
        keys = [
            key for key in ("months", "weekdays", "hours") if key in entries[0].model_fields_set
        ]
        words = dict.fromkeys(getattr(entry, key) for key in keys for entry in entries)
        return " ".join(("limit_kw", *words))

    for months in sorted(
        seasons([h for charge in charges for h in charge.hours]), key=len, reverse=True
    ):
        season = len(limits)
        whole = (entry(Hours(months=months if len(months) < 12 else ALL_MONTHS)),)
        limits.append(_Limit(named(whole), whole, 0.0, season))
        windows = {
            tuple(
                Hours(h.start_minute, h.end_minute, h.weekdays, months)
                for h in charge.hours
                if months[0] in h.months
            ): None
            for charge in charges
            if max(charge.tiers.rates) > 0
        }
        for hours in windows:
            if hours and not week_table(hours)[months[0]].all():
                own_kw = other_kw[slices.interval[slices.within(hours, months[0])]]
                entries = tuple(map(entry, hours))
                limits.append(
                    _Limit(named(entries), entries, float(own_kw.max(initial=0.0)), season)
                )
    return limits
