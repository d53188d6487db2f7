"""The most traffic that a site carries, and what stops it from carrying more."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from evmoo.config.sections import with_values
from evmoo.core.errors import InputError
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, measured
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.years import Years, coverage_notes
from evmoo.models.deadline.tuning.days import Days

_YEARS, _VISITS_IN_A_YEAR = 4, 10_000
_LEAST, _MOST, _PRECISION = 1 / 8, 32.0, 1.01
_NO_LIMIT = {"site.load_limit_kw": 1e9, "priority.limit_kw": None, "priority.limits": ()}


@dataclass(frozen=True)
class Capacity:
    """How much traffic a site carries. Shares are of the energy that all its drivers come for."""

    policy: str
    allowed_share: float
    missed_share_today: float
    factor: float
    """On today's traffic, from 1/8 to 32. It is zero if even the least misses too much."""
    visits_per_day: float
    """At that factor."""
    binds: Literal["connection", "chargers", "limit"] | None
    """What misses the most energy just beyond it. None if the site carries the largest factor."""
    notes: tuple[str, ...]

    @property
    def answer(self) -> str:
        """All that in words."""
        more = f"{abs(self.factor - 1):.0%} {'more' if self.factor >= 1 else 'less'}"
        carries = f"{more} traffic than today, or {self.visits_per_day:,.1f} visits a day,"
        carries = carries if self.factor else "not even an eighth of today's traffic"
        return (
            f"Under '{self.policy}' the site carries {carries} before it misses over "
            f"{100 * self.allowed_share:g}% of the energy. At today's traffic it misses "
            f"{self.missed_share_today:.2%}. "
            + (f"What binds first: the {self.binds}." if self.binds else "No more was tried.")
        )


def find_capacity(days: Days, policy: SitePolicy, allowed_share: float) -> Capacity:
    """By bisection on ``[arrivals] scale``. Every factor has the same months and weeks."""
    if policy.makes_promises:
        raise InputError(
            f"'{policy.name}' promises deadlines, and a capacity is found only for a policy that "
            "shares load. Choose today, managed or priority."
        )
    as_today = PolicyRun(policy, days.as_they_were(days.pricer, replications=1)).scenario
    settings, site = days.pricer.settings, as_today.timeline.site
    per_day, count = Years.of(as_today).visits_per_day, settings.tune.replications or _YEARS

    def years(factor: float) -> Scenario:
        scaled = with_values(settings, {"arrivals.scale": settings.arrivals.scale * factor})
        pricer = replace(days.pricer, settings=scaled)
        own = Years.of(replace(days, pricer=pricer).as_they_were(pricer, replications=1))
        visits = count * _VISITS_IN_A_YEAR * own.visits_per_day / per_day
        return PolicyRun(policy, own.scenario(settings.seed, count, visits)).scenario

    @cache
    def missed(factor: float) -> float:
        return sum(_missed(years(factor), policy)[:2])

    low, high = 0.0, math.inf
    while (factor := _between(low, high)) is not None:
        low, high = (factor, high) if missed(factor) <= allowed_share else (low, factor)
    binds = _binding(years(high), policy) if high < math.inf else None
    notes = [*as_today.traffic.notes, *coverage_notes(site)]
    notes.append(f"Missed energy is measured over {count} sampled years.")
    given = {"connection_kw": site.connection_kw, "chargers": site.chargers}
    notes += [f"[site] {key} is taken as unlimited." for key in given if given[key] == np.inf]
    if (limit_kw := policy.limit_kw(as_today)) is not None:
        notes.append(f"The load limit is {limit_kw:g} kW.")
    if settings.battery.capacity_kwh and not policy.manages_load(as_today):
        notes.append(f"The battery rests under '{policy.name}', which has no load limit.")
    if (other_kw := as_today.timeline.other_kw.max()) > min(site.connection_kw, limit_kw or np.inf):
        notes.append(f"The building alone draws up to {other_kw:.1f} kW, and then nobody charges.")
    return Capacity(policy.name, allowed_share, missed(1.0), low, low * per_day, binds, (*notes,))


def _between(low: float, high: float) -> float | None:
    """The next factor to try, where `low` is carried and `high` is not."""
    if low >= _MOST or high <= max(_LEAST, low * _PRECISION):
        return None
    if high == math.inf:
        return 2 * low or 1.0
    return math.sqrt(low * high) or high / 2


def _missed(scenario: Scenario, policy: SitePolicy) -> tuple[float, float, float]:
    """The shares missed for want of a charger and for want of power, and the highest import."""
    found = measured(PolicyRun(policy, scenario, is_candidate=True))
    kwh = np.array([found[f"{name}_kwh"].sum() for name in ("unsold", "undelivered", "energy")])
    return float(kwh[0] / kwh.sum()), float(kwh[1] / kwh.sum()), float(found["peak_kw"].max())


def _binding(scenario: Scenario, policy: SitePolicy) -> Literal["connection", "chargers", "limit"]:
    """Power is wanting for the connection or the limit, by which of them alone misses more."""
    no_charger, no_power, peak_kw = _missed(scenario, policy)
    if no_charger >= no_power:
        return "chargers"
    if peak_kw < scenario.timeline.site.connection_kw - 1e-6:
        return "limit"
    by_connection, by_limit = (
        _missed(scenario.with_settings(lifted), policy)[1]
        for lifted in (_NO_LIMIT, {"site.connection_kw": None})
    )
    return "limit" if by_limit > by_connection else "connection"
