"""One replication's visits, in the terms of the simulator's loop. All policies share them."""

from dataclasses import dataclass

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.energy.time.series import DAY_S, is_weekend
from evmoo.models.deadline.simulation.driver_draws import drawn_impatience
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.state import Hidden, Known, Minds, Storage, Supply
from evmoo.models.replications import random_stream

_BELIEF_CHANCES = (0.0, 0.02, 0.1, 0.25, 0.5, 0.67, 0.75, 0.9, 0.98, 1.0)
_BELIEF_ERRORS = (-2.5, -1.74, -0.77, -0.29, -0.06, 0.0, 0.05, 0.49, 1.29, 2.0)
"""Quantiles of the logarithm of the stated stay over the true one, at JPL in summer 2019.

They are from 6,026 sessions of Caltech's ACN-Data. The two ends are rounded outwards.
"""
_BELIEF_STREAM = 6


@dataclass(frozen=True, eq=False)
class Sample:
    known: Known
    hidden: Hidden
    """As if all found a charger."""
    usual_per_kwh: Floats
    """What each driver pays today; or without ``[today]``, the price of `flat`."""
    yearly_weight: Floats
    """How often each visit counts in a year."""


def sample_of(scenario: Scenario, replication: int) -> Sample:
    visits = scenario.traffic.replications[replication]
    key = ("sample", visits, scenario.settings.simulation.flat_price_per_kwh)
    return scenario.kept(key, lambda: _sample(scenario, replication), drawn=False)


def _sample(scenario: Scenario, replication: int) -> Sample:
    timeline, visits = scenario.timeline, scenario.stays_on_grid(replication)
    grid, site, count = timeline.grid, timeline.site, visits.energy_kwh.size
    arrival, departure = (
        (instants_s - grid.start_s) / grid.step_s
        for instants_s in (visits.arrival_s, visits.departure_s)
    )
    stay, need = np.full(count, np.inf), np.zeros(count)
    if visits.stated_stay_s is not None:
        stay = _filled(visits.stated_stay_s) / grid.step_s
    spare = stay / 2
    if visits.stated_kwh is not None:
        need = _filled(visits.stated_kwh) / grid.step_hours
        spare = stay - need / visits.power_kw
    if site.today is None:
        usual_per_kwh = np.full(count, scenario.flat_price_per_kwh)
    else:
        usual_per_kwh = site.today.of_visits(visits.energy_kwh, visits.fee)
    return Sample(
        Known(arrival, visits.power_kw, stay, need, spare),
        Hidden(departure, visits.energy_kwh / grid.step_hours),
        usual_per_kwh,
        timeline.year.day_weights(visits.wall_s(site.zone)),
    )


def _filled(stated: Floats) -> Floats:
    """Where a driver said nothing, the site assumes the mean of what earlier ones said."""
    said = stated >= 0
    earlier = np.cumsum(np.where(said, stated, 0.0)) / np.maximum(np.cumsum(said), 1)
    return np.where(said, stated, earlier)


def minds_of(scenario: Scenario, replication: int) -> Minds:
    """Drivers believe in the departure that they state. Where the log has none, they err."""

    def draw() -> Minds:
        visits = scenario.traffic.replications[replication]
        sample = sample_of(scenario, replication)
        site, rng = scenario.timeline.site, random_stream(seed, _BELIEF_STREAM, replication)
        error = np.interp(rng.random(visits.energy_kwh.size), _BELIEF_CHANCES, _BELIEF_ERRORS)
        believed = (sample.hidden.departure - sample.known.arrival) * np.exp(error)
        if visits.stated_stay_s is not None:
            believed = np.where(visits.stated_stay_s > 0, sample.known.stated_stay, believed)
        day, clock_s = np.divmod(visits.wall_s(site.zone), DAY_S)
        return Minds(
            drawn_impatience(scenario, replication).cost_per_interval,
            believed,
            clock_s // 3600 + 24 * is_weekend(day),
            float(scenario.settings.drivers.missed_cost_per_kwh * site.step_hours),
        )

    seed = scenario.settings.seed
    minds, own = scenario.kept(("minds", replication), draw), scenario.settings.priority
    if scenario.settings.offers.file is None or not own.surcharge_per_kwh:
        return minds
    per_kwh = sample_of(scenario, replication).usual_per_kwh - own.discount_per_kwh
    bill = (per_kwh + own.surcharge_per_kwh) * scenario.traffic.replications[replication].energy_kwh
    # Those who refuse that price stay in the standard tier: in a stay of no length, none is better.
    accept = drawn_impatience(scenario, replication).worth > bill
    return minds._replace(believed_stay=minds.believed_stay * accept)


def supply_of(scenario: Scenario, limit_kw: Floats) -> Supply:
    """The battery holds the import under `limit_kw`, and rests if that is no limit."""
    timeline, own, site = scenario.timeline, scenario.settings.battery, scenario.timeline.site
    if site.battery is None or not np.isfinite(limit_kw[:1]).any():
        return Supply(site.connection_kw, timeline.other_kw)
    full = site.battery.capacity_kwh / site.step_hours
    parts = (full * share for share in (own.reserve_share, 1 - own.lend_share, own.sun_share))
    numbers = (full, *site.battery[1:], site.export_per_kwh, float(own.price_band), *parts)
    state = np.array([full * own.initial_charge, 0.0, 0.0])
    storage = Storage._make((*numbers, limit_kw, timeline.day_ahead, state))
    return Supply(site.connection_kw, timeline.other_kw, storage)


NO_MINDS = Minds(np.empty(0), np.empty(0), np.empty(0, np.int64), 0.0)
"""For a run without tiers."""
