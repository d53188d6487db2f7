"""Run many tables of prices at once under greedy or delayed charging, and keep the daily sums.

All tables meet the same drivers, and a rule fixes a vehicle's hours of charge when it enters. So
no list of vehicles is needed: each driver is booked into the hours to come, for all the tables in
one vectorised loop. The last axis of each array runs over the tables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inline_kernel, inner_kernel
from evmoo.models.station.accounts import Sums
from evmoo.models.station.draws import Draws
from evmoo.models.station.inputs import Site
from evmoo.models.station.ledger import Timeline, measured
from evmoo.models.station.plant import (
    CHARGING,
    GREEDY,
    Plant,
    PriceTable,
    event_of,
    stored_after,
    supply,
    within_limits,
)

_PRICE, _ARRIVALS, _ENTERED, _EARNING, _LOAD, _WIND, _SOLAR, _GRID = range(8)
_GRID_COST, _CYCLED, _VARIATION, _PEAK = range(8, len(Sums._fields))


class _Stations(NamedTuple):
    """The first four are rings over the hours, whose length is a power of two."""

    leaving: Floats
    charging: Floats
    earning: Floats
    posted: Floats
    parked: Floats
    stored_kwh: Floats
    chance: Floats
    entering: Floats
    scratch: Floats


def rule_sums(
    site: Site, tables: Sequence[PriceTable], charging: str, timeline: Timeline, draws: Draws
) -> Sums:
    """The sums of `run_rule`'s ledgers, with a row for each of `tables`."""
    plant, midnights, count = site.plant, timeline.midnights, len(tables)
    ring = 1 << max(site.chances.longest_stay_hours, plant.window_hours).bit_length()
    stations = _Stations(*np.zeros((4, ring, count)), *np.zeros((5, count)))
    stations.stored_kwh[:] = site.opening_state().stored_kwh
    table = PriceTable(*(np.stack(each, axis=-1) for each in zip(*tables, strict=True)))
    events = np.empty(plant.piles + 1, np.int64)
    # The hours before and after those that count go to days of their own.
    day = np.searchsorted(midnights, np.arange(midnights[-1] + plant.window_hours - 1), "right")
    sums = np.zeros((midnights.size + 1, len(Sums._fields), count))
    _run(plant, stations, table, events, timeline, draws, CHARGING.index(charging), day, sums)
    return Sums(*np.ascontiguousarray(sums[1:-1].transpose(1, 2, 0)))


@inner_kernel
def _run(
    plant: Plant,
    stations: _Stations,
    table: PriceTable,
    events: Ints,
    timeline: Timeline,
    draws: Draws,
    rule: int,
    day: Ints,
    sums: Floats,
) -> None:
    for parked in range(events.size):
        events[parked] = event_of(parked, plant.piles, table.acceptance.shape[1])
    for t in range(day.size):
        today = sums[day[t]]
        highest = _post(stations, table, events, timeline.clock[t], t, today[_PRICE])
        for j in range(draws.reluctance.shape[1]):
            if draws.reluctance[t, j] >= highest:
                break
            _book(plant, stations, draws, t, j, rule, today[_ENTERED])
        _settle(plant, stations, timeline, draws, t, today)
        first = t + 1 - plant.window_hours
        if first >= 0:
            _close_window(stations, first, plant.window_hours, sums[day[first], _VARIATION])


@inline_kernel
def _row(stations: _Stations, t: int) -> int:
    return t & (len(stations.posted) - 1)


@inline_kernel
def _add(total: Floats, more: Floats) -> None:
    for c in range(total.size):
        total[c] += more[c]


@inline_kernel
def _post(
    stations: _Stations, table: PriceTable, events: Ints, clock: int, t: int, prices: Floats
) -> float:
    """Free the piles and post the prices. Return the highest chance of acceptance."""
    row, parked, highest = _row(stations, t), stations.parked, 0.0
    leaving, posted = stations.leaving[row], stations.posted[row]
    for c in range(parked.size):
        parked[c] -= leaving[c]
        leaving[c] = 0.0
        cell = clock, events[int(parked[c])], c
        posted[c], stations.chance[c] = table.price_per_kwh[cell], table.acceptance[cell]
        highest = max(highest, table.acceptance[cell])
    _add(prices, posted)
    return highest


@inline_kernel
def _book(
    plant: Plant, stations: _Stations, draws: Draws, t: int, j: int, rule: int, entered: Floats
) -> None:
    """Let driver `j` in wherever they accept and find a pile."""
    parked, chance, entering = stations.parked, stations.chance, stations.entering
    reluctance, stay, need = draws.reluctance[t, j], draws.stay_hours[t, j], draws.need_hours[t, j]
    for c in range(parked.size):
        entering[c] = (reluctance < chance[c]) & (parked[c] < plant.piles)
        parked[c] += entering[c]
    _add(entered, entering)
    _add(stations.leaving[_row(stations, t + stay)], entering)
    pay, posted = stations.scratch, stations.posted[_row(stations, t)]
    share = plant.discount[stay - need]
    for c in range(pay.size):
        pay[c] = entering[c] * (posted[c] * share * plant.charger_kw)
    start = t if rule == GREEDY else t + stay - need
    for hour in range(start, start + need):
        _add(stations.charging[_row(stations, hour)], entering)
        _add(stations.earning[_row(stations, hour)], pay)


@inline_kernel
def _settle(
    plant: Plant, stations: _Stations, timeline: Timeline, draws: Draws, t: int, today: Floats
) -> None:
    """The battery takes what wind and sun leave over, and covers what they lack."""
    charging, earning = stations.charging[_row(stations, t)], stations.earning[_row(stations, t)]
    stored_kwh, battery_kw = stations.stored_kwh, stations.scratch
    wind_kw, solar_kw = measured(timeline, draws, t)
    price, arrivals = timeline.grid_per_kwh[t], draws.arrivals[t]
    for c in range(charging.size):
        load_kw = charging[c] * plant.charger_kw
        battery_kw[c] = within_limits(plant, load_kw - wind_kw - solar_kw, stored_kwh[c], load_kw)
        stored_kwh[c] = stored_after(plant, stored_kwh[c], battery_kw[c])
    for c in range(charging.size):
        load_kw = charging[c] * plant.charger_kw
        wind, solar, grid = supply(plant, load_kw - battery_kw[c], wind_kw, solar_kw, price)
        today[_ARRIVALS, c] += arrivals
        today[_EARNING, c] += earning[c]
        today[_LOAD, c] += load_kw
        today[_WIND, c] += wind
        today[_SOLAR, c] += solar
        today[_GRID, c] += grid
        today[_GRID_COST, c] += grid * price
        today[_CYCLED, c] += abs(battery_kw[c])
        today[_PEAK, c] = max(today[_PEAK, c], grid)
        charging[c] = earning[c] = 0.0


@inline_kernel
def _close_window(stations: _Stations, first: int, hours: int, variation: Floats) -> None:
    above, posted = stations.scratch, stations.posted[_row(stations, first)]
    for c in range(above.size):
        above[c] = 0.0
    for hour in range(first + 1, first + hours):
        later = stations.posted[_row(stations, hour)]
        for c in range(above.size):
            above[c] += posted[c] - later[c]
    for c in range(above.size):
        variation[c] += (above[c] / hours) ** 2
