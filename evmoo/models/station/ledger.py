"""What really happens in an hour, written down."""

from typing import NamedTuple

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inline_kernel, kernel
from evmoo.models.station.draws import Draws, entering
from evmoo.models.station.plant import (
    GREEDY,
    Plant,
    PriceTable,
    State,
    event_of,
    stored_after,
    supply,
    within_limits,
)

HOURLY = (
    *("price_per_kwh", "parked", "arrivals", "entered", "earning", "load_kw"),
    *("wind_kw", "solar_kw", "grid_kw", "battery_kw", "stored_kwh", "missed_hours"),
)
"""A ledger's columns. It has a row for each hour."""
PRICE, PARKED, ARRIVALS, ENTERED, EARNING, LOAD, WIND, SOLAR, GRID, BATTERY, STORED, MISSED = range(
    len(HOURLY)
)


class Timeline(NamedTuple):
    """Consecutive hours: a day to warm up, the days that count, and two windows more."""

    clock: Ints
    grid_per_kwh: Floats
    wind_kw: Floats
    solar_kw: Floats
    """The forecasts."""
    midnights: Ints
    """The first hour of each day that counts, and the hour after the last."""


@inline_kernel
def admit(
    plant: Plant, state: State, draws: Draws, t: int, price: float, chance: float, ledger: Floats
) -> None:
    """Post `price` in hour `t`, and park those who accept it, with `chance`, and find a pile."""
    parked = state.parked[0]
    entered = entering(draws, t, chance, plant.piles - parked)
    for j in range(entered):
        stay, need = draws.stay_hours[t, j], draws.need_hours[t, j]
        state.stay_hours[parked + j], state.need_hours[parked + j] = stay, need
        state.pay_per_hour[parked + j] = price * plant.discount[stay - need] * plant.charger_kw
    state.parked[0] += entered
    ledger[t, PRICE], ledger[t, PARKED] = price, parked
    ledger[t, ARRIVALS], ledger[t, ENTERED] = draws.arrivals[t], entered


@inline_kernel
def switch_by_rule(plant: Plant, state: State, rule: int) -> float:
    """Charge as early or as late as can be, and return the load."""
    switched = 0
    for i in range(state.parked[0]):
        least = 1 if rule == GREEDY else state.stay_hours[i]
        state.charging[i] = state.need_hours[i] >= least
        switched += state.charging[i]
    return switched * plant.charger_kw


@inline_kernel
def settle(
    plant: Plant,
    state: State,
    timeline: Timeline,
    draws: Draws,
    t: int,
    battery_kw: float,
    ledger: Floats,
) -> None:
    """Charge the vehicles that are switched on, supply the energy, and let time pass."""
    switched, staying, missed, earning = 0, 0, 0, 0.0
    for i in range(state.parked[0]):
        on, pay = state.charging[i], state.pay_per_hour[i]
        stay, need = state.stay_hours[i] - 1, state.need_hours[i] - on
        switched += on
        earning += on * pay
        missed += need * (stay == 0)
        state.stay_hours[staying], state.need_hours[staying] = stay, need
        state.pay_per_hour[staying] = pay
        staying += stay > 0
    state.parked[0] = staying
    load_kw = switched * plant.charger_kw
    battery_kw = within_limits(plant, battery_kw, state.stored_kwh[0], load_kw)
    state.stored_kwh[0] = stored_after(plant, state.stored_kwh[0], battery_kw)
    wind_kw, solar_kw = measured(timeline, draws, t)
    ledger[t, WIND], ledger[t, SOLAR], ledger[t, GRID] = supply(
        plant, load_kw - battery_kw, wind_kw, solar_kw, timeline.grid_per_kwh[t]
    )
    ledger[t, EARNING], ledger[t, LOAD], ledger[t, MISSED] = earning, load_kw, missed
    ledger[t, BATTERY], ledger[t, STORED] = battery_kw, state.stored_kwh[0]


@inline_kernel
def measured(timeline: Timeline, draws: Draws, t: int) -> tuple[float, float]:
    """The wind's and the sun's true power in hour `t`."""
    return timeline.wind_kw[t] * draws.wind_factor[t], timeline.solar_kw[t] * draws.solar_factor[t]


@kernel
def run_rule(
    plant: Plant,
    state: State,
    table: PriceTable,
    timeline: Timeline,
    draws: Draws,
    rule: int,
    ledger: Floats,
) -> None:
    """Fill `ledger`. The battery takes what wind and sun leave over, and covers what they lack."""
    for t in range(len(ledger)):
        cell = timeline.clock[t], event_of(state.parked[0], plant.piles, table.acceptance.shape[1])
        admit(plant, state, draws, t, table.price_per_kwh[cell], table.acceptance[cell], ledger)
        wind_kw, solar_kw = measured(timeline, draws, t)
        lack_kw = switch_by_rule(plant, state, rule) - wind_kw - solar_kw
        settle(plant, state, timeline, draws, t, lack_kw, ledger)
