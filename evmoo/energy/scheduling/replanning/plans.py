"""One plan for all plugged-in vehicles.

A plan keeps each interval within the load that its demand charges have been paid for. If the
promises need more, all intervals get the same excess, the least that will do, but never more than
the connection allows. Both are the flow problem, with each cap folded into the base load.
"""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inline_kernel, inner_kernel, kernel, short_loops
from evmoo.energy.scheduling.flow import Demand, Flow, empty_flow, solve_flow
from evmoo.energy.scheduling.replanning.forecast import Forecast, Meter, free_kw, other_ahead

SLACK_KW = 1e-7
_UNCAPPED_KW = 1e7


class Rules(NamedTuple):
    limit_kw: float
    wait_cost_per_kwh_hour: float
    """Charging is put off only where it gets cheaper faster than this."""
    must_serve: bool
    """Whether arrivals cannot be priced away, so that the peak must be raised for them in time."""
    learn_limits: bool = False
    """Whether each demand charge gets a limit of its own, of at most `limit_kw`."""
    charge_limits_kw: Floats = np.empty(0)
    """Those limits for now. The planner fills them in."""
    chargers: float = np.inf
    charger_kw: float = np.inf


class Promises(NamedTuple):
    """For each plugged-in vehicle: what it still needs, in kW times intervals, and by when."""

    need: Floats
    power_kw: Floats
    stop: Ints


class Ahead(NamedTuple):
    """The intervals from now on."""

    other_kw: Floats
    cap_kw: Floats
    cost_per_kwh: Floats
    """The price, with what it costs to wait for it."""


class Plan(NamedTuple):
    flow: Flow
    excess_kw: float
    possible: bool


@kernel
@short_loops
def sorted_order(keys: Floats) -> Ints:
    """A stable argsort by insertion, for short lists that are nearly in order."""
    order = np.empty(keys.size, np.int64)
    for i in range(keys.size):
        at = i
        while at > 0 and keys[order[at - 1]] > keys[i]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
    return order


@inline_kernel
@short_loops
def cap_kw(forecast: Forecast, meter: Meter, rules: Rules, t: int) -> float:
    """The import up to which no demand charge rises."""
    cap = min(forecast.connection_kw, _UNCAPPED_KW if meter.paid_kw.size else rules.limit_kw)
    for c in range(meter.paid_kw.size):
        if forecast.applies[c, t]:
            cap = min(cap, free_kw(forecast, meter, rules.charge_limits_kw[c], c, t))
    return cap


@kernel
@short_loops
def look_ahead(
    forecast: Forecast, meter: Meter, rules: Rules, now: int, measured: int, size: int
) -> Ahead:
    other_kw = other_ahead(forecast, now, measured, size)
    caps_kw = np.empty(size)
    cost = np.empty(size)
    for t in range(size):
        other_kw[t] = min(other_kw[t], forecast.connection_kw)
        caps_kw[t] = max(cap_kw(forecast, meter, rules, now + t), other_kw[t])
        price = forecast.price_per_kwh[now + t]
        if other_kw[t] < 0:  # solar power that would be exported is free
            price *= 1 + other_kw[t] / (caps_kw[t] - other_kw[t])
        cost[t] = price + rules.wait_cost_per_kwh_hour * forecast.step_hours * t
    return Ahead(other_kw, caps_kw, cost)


@kernel
@short_loops
def _solve(
    demand: Demand, ahead: Ahead, raised_kw: float, connection_kw: float, order: Ints, flow: Flow
) -> float:
    base_kw = np.empty(ahead.cap_kw.size)
    for t in range(base_kw.size):
        base_kw[t] = ahead.other_kw[t] - min(ahead.cap_kw[t] + raised_kw, connection_kw)
    return solve_flow(demand, base_kw, order, 0.0, flow)


@inner_kernel
@short_loops
def may_fit(demand: Demand, ahead: Ahead) -> bool:
    """False if the energy that cannot wait past some interval exceeds the room until then."""
    room = 0.0
    for t in range(ahead.cap_kw.size):
        room += ahead.cap_kw[t] - ahead.other_kw[t] + SLACK_KW
        urgent = 0.0
        for n in range(demand.need.size):
            later = max(0, demand.stop[n] - max(demand.first[n], t + 1))
            urgent += max(0.0, demand.need[n] - demand.power_kw[n] * later)
        if urgent > room:
            return False
    return True


@kernel
@short_loops
def make_plan(demand: Demand, ahead: Ahead, connection_kw: float, order: Ints) -> Plan:
    """If the connection cannot carry the promises, the plan is the one that exceeds it least."""
    flow = empty_flow(demand.need.size, ahead.cap_kw.size)
    excess_kw = _solve(demand, ahead, 0.0, connection_kw, order, flow)
    lowest_kw, highest_kw = np.inf, -np.inf
    for t in range(ahead.cap_kw.size):
        lowest_kw, highest_kw = min(lowest_kw, ahead.cap_kw[t]), max(highest_kw, ahead.cap_kw[t])
    if highest_kw + excess_kw <= connection_kw + SLACK_KW:
        return Plan(flow, excess_kw, True)
    # Some intervals would pass the connection, so the others must take more.
    low, high = excess_kw, connection_kw - lowest_kw
    if _solve(demand, ahead, high, connection_kw, order, flow) > SLACK_KW:
        return Plan(flow, high, False)
    for _ in range(12):
        middle = (low + high) / 2
        if _solve(demand, ahead, middle, connection_kw, order, flow) > 0:
            low = middle
        else:
            high = middle
    _solve(demand, ahead, high, connection_kw, order, flow)
    return Plan(flow, high, True)
