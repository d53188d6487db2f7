"""The drivers of a simulation, drawn once for all the policies and settings that meet them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.models.deadline.drivers.anchored import without_cap
from evmoo.models.deadline.drivers.choice import ChoiceModel
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.site.logs.visits import Visits
from evmoo.models.deadline.site.stays import (
    drivers_charging,
    drivers_leaving,
    drivers_paying,
    heed_departure,
)
from evmoo.models.deadline.site.windows import Windows
from evmoo.models.replications import random_stream

_AT_ONCE = 512
"""A log's drivers are drawn in blocks of one size, so that none depends on later visits."""


class Impatience(NamedTuple):
    worth: Floats
    """Of each visit's charge, at once."""
    cost_per_interval: Floats
    """Of ending later, within the stay."""


def drawn_utilities(scenario: Scenario, replication: int) -> Floats:
    """What each deadline is worth to each visit's driver."""
    key = ("utilities", replication, scenario.extensions.tobytes())
    return scenario.kept(key, lambda: _utilities(scenario, replication, scenario.extensions))


def drawn_impatience(scenario: Scenario, replication: int) -> Impatience:
    """The same drivers, where charging is slowed without asking them.

    Each is asked for the site's longest wait, as if they stayed just that long. Where their model
    prices a wait by its share of their spare time, that cost is spread over the true spare time.
    """
    site, longest = scenario.timeline.site, max(int(scenario.timeline.site.extensions[-1]), 1)

    def draw() -> Impatience:
        ladder = np.unique([0, *site.extensions, longest])
        utility = _utilities(scenario, replication, ladder, longest)
        cost = np.maximum(utility[:, 0] - utility[:, -1], 0.0)
        if heed_departure(site) and site.patient_delay_cost is None:
            visits = scenario.stays_on_grid(replication)
            charge_s = 3600 * visits.energy_kwh / visits.power_kw
            spare = (visits.departure_s - visits.arrival_s - charge_s) / site.step_s
            return Impatience(utility[:, 0], cost / np.maximum(spare, 1.0))
        return Impatience(utility[:, 0], cost / longest)

    return scenario.kept(("impatience", replication), draw)


def _utilities(
    scenario: Scenario, replication: int, extensions: Ints, spare: int | None = None
) -> Floats:
    visits = scenario.traffic.replications[replication]
    deviation = scenario.deviations[replication % len(scenario.deviations)]
    # The drivers have a stream of their own, so that every policy meets the same ones.
    windows, rng = scenario.windows(visits), random_stream(scenario.settings.seed, 1, replication)
    utility = np.zeros((visits.energy_kwh.size, extensions.size))
    for rows, count in _blocks(scenario, windows):
        drivers = drivers_of(scenario, visits, rows, spare)
        drawn = deviation.utilities(drivers, visits.energy_kwh[rows], extensions, rng)
        utility[rows[:count]] = drawn[:count]
    return utility


def drivers_of(
    scenario: Scenario, visits: Visits, rows: Ints, spare: int | None = None
) -> ChoiceModel:
    """Those of these `rows`. They know when they will leave, or else have `spare` intervals."""
    site, grid, windows = scenario.timeline.site, scenario.timeline.grid, scenario.windows(visits)
    drivers = site.drivers
    if spare is not None:
        stay_s = np.full((rows.size, 1), spare * site.step_s)
        drivers = drivers_leaving(site, 0, np.zeros(rows.size, np.int64), stay_s)
    elif heeds_departures(scenario):
        stay_s = visits.departure_s[rows] - (grid.start_s + windows.first[rows] * grid.step_s)
        drivers = drivers_leaving(site, 0, windows.earliest[rows], stay_s[:, None])
    return at_own_prices(scenario, drivers, visits, rows)


def _blocks(scenario: Scenario, windows: Windows) -> Iterator[tuple[Ints, int]]:
    """Rows to draw together, and how many of them count. A user's model is shown true batches."""
    is_large = scenario.traffic.log is not None or scenario.traffic.stand_ins
    if not (is_large and without_cap(scenario.timeline.site.drivers)._are_independent):
        yield from ((rows, rows.size) for rows in batches(windows))
        return
    wanting = np.flatnonzero(windows.energy_kwh > 0)
    for at in range(0, wanting.size, _AT_ONCE):
        rows = wanting[at : at + _AT_ONCE]
        yield np.resize(rows, _AT_ONCE), rows.size


def batches(windows: Windows) -> list[Ints]:
    """The visits that want energy, grouped by the interval in which they may start."""
    wanting = np.flatnonzero(windows.energy_kwh > 0)
    groups = np.split(wanting, np.flatnonzero(np.diff(windows.first[wanting])) + 1)
    return groups if wanting.size else []


def heeds_departures(scenario: Scenario) -> bool:
    """Drawn visits have no departures, so only the paper's 'staying' drivers are told of any."""
    site = scenario.timeline.site
    return heed_departure(site) if scenario.traffic.log else site.patient_delay_cost is not None


def at_own_prices(
    scenario: Scenario, drivers: ChoiceModel, visits: Visits, rows: Ints
) -> ChoiceModel:
    """`drivers` at the energy prices and the logged fees of these `rows`."""
    site, start_s = scenario.timeline.site, scenario.timeline.grid.start_s
    if scenario.settings.offers.file is not None:
        windows = scenario.windows(visits)
        first, earliest = windows.first[rows], windows.earliest[rows]
        drivers = drivers_charging(site, drivers, start_s, first, earliest)
    if site.today is None or scenario.settings.today.fee_column is None:
        return drivers
    per_kwh = site.today.of_visits(visits.energy_kwh[rows], visits.fee[rows])
    return drivers_paying(site, drivers, per_kwh)
