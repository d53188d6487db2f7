"""Decide each interval's powers from a new plan."""

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inner_kernel, kernel, short_loops
from evmoo.energy.scheduling.flow import Demand, last_stop
from evmoo.energy.scheduling.replanning.arrival_forecast import (
    ArrivalForecast,
    close_day,
    with_expected,
)
from evmoo.energy.scheduling.replanning.forecast import Forecast, Meter, read_meter
from evmoo.energy.scheduling.replanning.plans import (
    SLACK_KW,
    Ahead,
    Plan,
    Promises,
    Rules,
    look_ahead,
    make_plan,
    may_fit,
    sorted_order,
)

_DONE = 1e-9
_BUSY_DAY = 3.0
"""Charging is put off only if it would still fit beside this many times the usual arrivals."""
_DAYS_TO_TRUST = 3
"""Before so many days of a kind are known, it must also fit into a third of the room."""


@kernel
@short_loops
def waiting(promises: Promises, now: int) -> tuple[Ints, Demand]:
    """The vehicles that still charge, the least slack first, and their demand from `now`."""
    found, slack, count = np.empty(promises.need.size, np.int64), np.empty(promises.need.size), 0
    for n in range(found.size):
        if promises.need[n] > _DONE and promises.stop[n] > now:
            found[count] = n
            slack[count] = promises.stop[n] - promises.need[n] / promises.power_kw[n]
            count += 1
    rows, zeros = sorted_order(slack[:count]), np.zeros(count, np.int64)
    demand = Demand(np.empty(count), np.empty(count), zeros, np.empty(count, np.int64))
    for i in range(count):
        n = rows[i] = found[rows[i]]
        demand.power_kw[i], demand.stop[i] = promises.power_kw[n], promises.stop[n] - now
        demand.need[i] = min(promises.need[n], demand.power_kw[i] * demand.stop[i])
    return rows, demand


@inner_kernel
@short_loops
def _gets_cheaper(ahead: Ahead) -> bool:
    cheaper = 0
    for t in range(ahead.cost_per_kwh.size):
        cheaper += ahead.cost_per_kwh[t] < ahead.cost_per_kwh[0]
    return cheaper > 0


@inner_kernel
@short_loops
def _is_charged(forecast: Forecast, t: int) -> bool:
    rate = 0.0
    for c in range(forecast.rate_per_kw.size):
        rate += forecast.rate_per_kw[c] * forecast.applies[c, t]
    return rate > 0


@kernel
@short_loops
def _earliest_plan(demand: Demand, ahead: Ahead, connection_kw: float) -> Plan:
    """The present cap is exceeded only if raising the later, lower ones to it would not do.

    Otherwise an afternoon that must pass its cap anyway would raise the morning's in each interval.
    """
    by_time = np.empty(ahead.cap_kw.size, np.int64)
    for t in range(by_time.size):
        by_time[t] = t
        if ahead.cap_kw[0] > ahead.other_kw[0]:
            ahead.cap_kw[t] = max(ahead.cap_kw[t], ahead.cap_kw[0])
    return make_plan(demand, ahead, connection_kw, by_time)


@kernel
@short_loops
def powers_now(
    forecast: Forecast,
    meter: Meter,
    arrival_forecast: ArrivalForecast,
    rules: Rules,
    now: int,
    real: Demand,
) -> Floats:
    connection_kw, count = forecast.connection_kw, real.need.size
    ahead = look_ahead(forecast, meter, rules, now, now + 1, last_stop(real))
    at_once_kw, total_kw = np.empty(count), 0.0
    for i in range(count):
        at_once_kw[i] = min(real.need[i], real.power_kw[i])
        total_kw += at_once_kw[i]

    if _gets_cheaper(ahead):
        busy = with_expected(real, arrival_forecast, forecast, now, _BUSY_DAY)
        far = look_ahead(forecast, meter, rules, now, now + 1, last_stop(busy))
        if arrival_forecast.days_seen[forecast.weekend[now]] < _DAYS_TO_TRUST:
            for t in range(1, far.cap_kw.size):
                if far.cap_kw[t] >= connection_kw or _is_charged(forecast, now + t):
                    far.cap_kw[t] = far.other_kw[t] + (far.cap_kw[t] - far.other_kw[t]) / _BUSY_DAY
        if may_fit(busy, far):
            plan = make_plan(busy, far, connection_kw, sorted_order(far.cost_per_kwh))
            if plan.possible and plan.excess_kw <= SLACK_KW:
                return plan.flow.power_kw[0, :count]
    if total_kw + ahead.other_kw[0] <= ahead.cap_kw[0]:
        return at_once_kw
    # A cap below the limit is only a hope, so it is raised in time for the usual arrivals.
    if rules.must_serve or ahead.cap_kw[0] < min(rules.limit_kw, connection_kw):
        usual = with_expected(real, arrival_forecast, forecast, now, 1.0)
        far = look_ahead(forecast, meter, rules, now, now + 1, last_stop(usual))
        plan = _earliest_plan(usual, far, connection_kw)
        if plan.possible:
            return plan.flow.power_kw[0, :count]
    power_kw = _earliest_plan(real, ahead, connection_kw).flow.power_kw[0, :count]
    # Only a building that draws more than was foreseen leaves too little. The connection holds.
    room_kw = connection_kw - ahead.other_kw[0]
    for i in range(count):
        power_kw[i] = min(power_kw[i], room_kw)
        room_kw -= power_kw[i]
    return power_kw


@kernel
@short_loops
def dispatch(
    forecast: Forecast,
    meter: Meter,
    arrival_forecast: ArrivalForecast,
    rules: Rules,
    promises: Promises,
    begin: int,
    power_kw: Floats,
) -> None:
    """Charge from interval `begin`, writing into `power_kw`, of shape (intervals, vehicles)."""
    for now in range(begin, begin + len(power_kw)):
        rows, real = waiting(promises, now)
        load_kw = 0.0
        if rows.size:
            decided_kw = powers_now(forecast, meter, arrival_forecast, rules, now, real)
            for i in range(rows.size):
                power = power_kw[now - begin, rows[i]] = max(decided_kw[i], 0.0)
                promises.need[rows[i]] = max(promises.need[rows[i]] - power, 0.0)
                load_kw += power
        read_meter(forecast, meter, now, load_kw + forecast.other_kw[now])
        if now + 1 < forecast.day.size and forecast.day[now + 1] != forecast.day[now]:
            close_day(arrival_forecast, forecast.weekend[now])
