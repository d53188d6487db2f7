"""The site at today's price, where nothing is promised: three settings of one charging rule."""

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inner_kernel
from evmoo.core.errors import InputError
from evmoo.energy.billing.readings import alike
from evmoo.energy.billing.tariff import Hours
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.simulation.policies.base import SharingPolicy
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.state import Rule
from evmoo.models.deadline.site.timeline import Timeline

MOST_MISSED = 0.01
"""Of the energy. Without such a bound, the most profitable limit may starve the drivers."""
_CHEAPER_PER_KWH = 1e-4
_STATED = {
    "kw_per_hour_to_stay": "stated_departure_column",
    "kw_per_hour_to_charge": "stated_energy_column",
}


class Today(SharingPolicy):
    """The log as it happened: everyone served, at once, at today's price."""

    name = "today"

    def check(self, settings: DeadlineSettings) -> None:
        if not settings.today.is_given:
            raise InputError(
                f"The policy '{self.name}' needs today's price. Give [today] price_per_kwh, or "
                "fee_column."
            )

    def rule(self, scenario: Scenario) -> Rule:
        self.check(scenario.settings)
        limit_kw = self.limit_kw(scenario)
        return Rule(np.full(scenario.timeline.grid.size, np.inf if limit_kw is None else limit_kw))


class Managed(Today):
    """Today's price, with the load shared under the limit and no knowledge of departures."""

    name = "managed"

    def limit_kw(self, scenario: Scenario) -> float:
        return float(
            min(scenario.settings.site.load_limit_kw, scenario.timeline.site.connection_kw)
        )


class Priority(Today):
    """Hard limits by season and hour, an order of service, and perhaps a paid priority tier."""

    name = "priority"

    def limit_kw(self, scenario: Scenario) -> float | None:
        if scenario.settings.priority.limits:
            return None
        return min(usual_limit_kw(scenario.settings), scenario.timeline.site.connection_kw)

    def manages_load(self, scenario: Scenario) -> bool:
        return True

    def rule(self, scenario: Scenario) -> Rule:
        plain, own = super().rule(scenario), scenario.settings.priority
        _check(scenario)
        hours = scenario.timeline.grid.step_hours
        return Rule(
            limit_kw=_limits_kw(scenario) if own.limits else plain.limit_kw,
            per_charged=own.kw_per_hour_charged * hours,
            per_parked=own.kw_per_hour_parked * hours,
            per_stated_stay=own.kw_per_hour_to_stay * hours,
            per_stated_need=own.kw_per_hour_to_charge * hours,
            most_wait=own.wait_hours / hours,
            next_cheaper=next_cheaper(scenario) if own.wait_hours else plain.next_cheaper,
            surcharge=-1.0 if own.surcharge_per_kwh is None else own.surcharge_per_kwh * hours,
            discount_per_kwh=float(own.discount_per_kwh),
        )


def usual_limit_kw(settings: DeadlineSettings) -> float:
    own_kw = settings.priority.limit_kw
    return float(settings.site.load_limit_kw if own_kw is None else own_kw)


def _check(scenario: Scenario) -> None:
    settings = scenario.settings
    own = scenario.settings.priority
    today = scenario.timeline.site.today
    assert today is not None
    for weight, column in _STATED.items():
        if getattr(own, weight) and getattr(settings.arrivals, column) is None:
            raise InputError(f"[priority] {weight} needs [arrivals] {column}.")
    if own.discount_per_kwh > today.per_kwh:
        raise InputError(f"[priority] discount_per_kwh is above today's price, {today.per_kwh:g}.")
    highest = today.per_kwh - own.discount_per_kwh + (own.surcharge_per_kwh or 0.0)
    if own.surcharge_per_kwh and highest > (today.max_per_kwh or np.inf) + 1e-9:
        raise InputError(
            f"[priority] surcharge_per_kwh makes priority cost {highest:g}, above [today] "
            "max_price_per_kwh."
        )


def _limits_kw(scenario: Scenario) -> Floats:
    """An interval that the hours of several limits touch has the lowest."""
    entries = scenario.settings.priority.limits

    def kinds() -> tuple[Ints, Floats]:
        touched = [_touched(scenario.timeline, entry.when()) for entry in entries]
        examples, kind = alike(np.zeros(scenario.timeline.grid.size, np.int64), touched)
        return kind, np.where(np.array(touched)[:, examples], 0.0, np.inf)

    times = tuple((entry.hours, entry.weekdays, entry.months) for entry in entries)
    kind, applies = scenario.kept(("limits", times), kinds, drawn=False)
    lowest_kw = (applies + np.array([[entry.kw] for entry in entries])).min(axis=0)
    return np.where(np.isinf(lowest_kw), usual_limit_kw(scenario.settings), lowest_kw).take(kind)


def _touched(timeline: Timeline, hours: tuple[Hours, ...]) -> np.ndarray:
    slices = timeline.tariff.slices
    return np.bincount(slices.interval, slices.touch(hours)) > 0


def next_cheaper(scenario: Scenario) -> Floats:
    """For each interval, the first that is cheaper within a day, or infinity."""

    def find() -> Floats:
        timeline = scenario.timeline
        per_day, other_kw = round(24 / timeline.grid.step_hours), timeline.other_kw
        if not timeline.site.other_is_known:  # the sun is expected to shine as it did yesterday
            other_kw = np.r_[np.zeros(per_day), other_kw][: other_kw.size]
        cost_per_kwh = np.where(other_kw < 0, timeline.site.export_per_kwh, timeline.cost_per_kwh)
        _find_cheaper(cost_per_kwh, per_day, found := np.full(other_kw.size, np.inf))
        return found

    if scenario.timeline.site.roof_kw != (scenario.as_it_is or scenario).timeline.site.roof_kw:
        return find()  # a search meets too many roofs to keep this for each
    return scenario.kept(("next cheaper",), find, drawn=False)


@inner_kernel
def _find_cheaper(cost_per_kwh: Floats, reach: int, found: Floats) -> None:
    for t in range(found.size):
        for later in range(t + 1, min(t + reach, found.size)):
            if cost_per_kwh[later] < cost_per_kwh[t] - _CHEAPER_PER_KWH:
                found[t] = later
                break
