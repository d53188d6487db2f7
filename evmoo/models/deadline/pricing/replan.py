"""Price each deadline at what it would add to the site's plan. Live sites use this too."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.energy.billing.metering import DemandOnGrid
from evmoo.energy.scheduling.replanning import congestion
from evmoo.energy.scheduling.replanning.arrival_forecast import (
    ArrivalForecast,
    close_day,
    note_promises,
)
from evmoo.energy.scheduling.replanning.planner import Planner
from evmoo.energy.scheduling.replanning.plans import Rules
from evmoo.energy.time.time_grid import instant
from evmoo.models.deadline.drivers.choice import decide, draw_utilities
from evmoo.models.deadline.optimisation.menus.best_menu import best_menu
from evmoo.models.deadline.settings.sections.replan import ReplanSection
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.site.inputs import LoadedSite
from evmoo.models.deadline.site.logs.visits import Visits
from evmoo.models.deadline.site.timeline import Requests
from evmoo.models.deadline.site.windows import logged_windows

_DAYS_LEARNED = 42
_SAMPLES = 64


def rules_of(settings: DeadlineSettings) -> Rules:
    section = settings.replan
    limit_kw = settings.site.load_limit_kw if section.limit_kw is None else section.limit_kw
    must_serve = settings.arrivals.deadlines == "logged"
    return Rules(
        float(limit_kw),
        float(section.wait_cost_per_kwh_hour),
        must_serve,
        section.learn_limits,
        chargers=float(settings.site.chargers or np.inf),
        charger_kw=float(settings.site.charger_kw),
    )


def marginal_menu(
    planner: Planner,
    request: Requests,
    section: ReplanSection,
    charges: Sequence[DemandOnGrid],
    seed: int,
    *,
    delayed: bool = False,
) -> Floats:
    """One vehicle's prices. Infinity withdraws an offer that cannot be met, or cannot pay.

    `delayed` says that `request` lacks earlier deadlines, which the connection could not carry.
    """
    energy_kwh, stays = float(request.energy_kwh[0]), request.earliest[0] + request.extensions
    energy_cost, rise_kw = planner.costs(energy_kwh, float(request.power_kw[0]), stays)
    cost = energy_cost - section.driver_bonus
    for c in np.flatnonzero(rise_kw.any(axis=0)).tolist():
        free_kw, tiers = planner.paid_for_kw()[c], charges[c].tiers
        cost += section.peak_share * (tiers.cost(free_kw + rise_kw[:, c]) - tiers.cost(free_kw))
    if not section.scarcity_share or not is_scarce(planner):
        return best_menu(request.drivers, energy_kwh, request.extensions, cost, seed)

    past, hour = _congestion(planner)
    hours = stays * planner.forecast.step_hours
    likely_hours = np.zeros(1) if request.likely_stays_s is None else request.likely_stays_s / 3600
    spans = np.concatenate((hours, likely_hours))
    held, drawn = congestion.use_of_room(past, *_capacities(planner), hour, spans)
    charger_use = np.maximum(held[: hours.size, None], held[hours.size :]).mean(axis=1)
    connection_use = energy_kwh * drawn[: hours.size] / hours
    cost += section.scarcity_share * (
        past.prices[0] * charger_use + past.prices[1] * connection_use
    )
    menu = best_menu(request.drivers, energy_kwh, request.extensions, cost, seed)

    rng = np.random.default_rng(seed)
    utility = draw_utilities(request.drivers, request.energy_kwh, request.extensions, rng, _SAMPLES)
    chances = np.bincount(decide(utility[0].T, menu) + 1, minlength=menu.size + 1)[1:] / _SAMPLES
    taken = chances > 0
    margin = float(chances[taken] @ (menu[taken] - energy_cost[taken]))
    unhindered = (not delayed and energy_cost[0] < np.inf) or not planner.promises.need.any()
    tally = congestion.Tally(
        arrivals=1.0,
        asked_kwh=energy_kwh,
        margin=margin,
        charger_use=float(chances @ charger_use),
        connection_use=float(chances @ connection_use),
        unhindered_kwh=energy_kwh * unhindered,
        unhindered_margin=margin * unhindered,
    )
    congestion.note(past, hour, tally)
    return menu


def is_scarce(planner: Planner) -> bool:
    return min(planner.rules.chargers, planner.forecast.connection_kw) < np.inf


def note_turned_away(planner: Planner, energy_kwh: float, found_charger: bool) -> None:
    """Count a driver who got no menu, for want of a charger, or else of power."""
    tally = congestion.Tally(1.0, float(not found_charger), energy_kwh * found_charger)
    congestion.note(*_congestion(planner), tally)


def _capacities(planner: Planner) -> tuple[float, float]:
    """The chargers, and the vehicles that the connection carries at full power."""
    return planner.rules.chargers, planner.forecast.connection_kw / planner.rules.charger_kw


def _congestion(planner: Planner) -> tuple[congestion.Congestion, float]:
    """What the planner knows of it today, and the hour by the clock."""
    forecast, now = planner.forecast, planner.now
    congestion.open_day(planner.congestion, int(forecast.day[now]), *_capacities(planner))
    return planner.congestion, float(forecast.slot[now] * forecast.step_hours)


def learn_departures(
    arrival_forecast: ArrivalForecast, log: Visits, site: LoadedSite, before: date
) -> None:
    """Fill the forecast from the logged stays of the days before a run, taken as promises."""
    for day in (before - timedelta(days=back) for back in range(_DAYS_LEARNED, 0, -1)):
        midnight_s, next_s = instant(day, site.zone), instant(day + timedelta(days=1), site.zone)
        if next_s <= log.arrival_s[0]:
            continue
        visits = log[slice(*np.searchsorted(log.arrival_s, [midnight_s, next_s]))]
        windows = logged_windows(visits, midnight_s, site.step_s)
        slots = windows.first % len(arrival_forecast.today)
        needs = windows.energy_kwh / site.step_hours
        note_promises(arrival_forecast, slots, needs, visits.power_kw, windows.earliest)
        close_day(arrival_forecast, int(day.weekday() > 4))
