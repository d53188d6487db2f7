"""The charging rule: bounds and an order for each vehicle, and a common level within the limit.

Vehicle i gets ``clip(level + ahead[i], floor[i], most[i])``, at the highest level that keeps the
site's import within the limit. The rule sees no true departure or need, unless a driver has booked.
"""

import numpy as np

from evmoo.core.compiled.jit import inline_kernel
from evmoo.models.deadline.simulation.world.state import Books, Known, Rule, Sockets, Timetable

TOLERANCE_KW = 1e-7
_FIRST_KW = 1e6
"""A lead that no order of service makes up."""
_LONGEST = 1000.0
"""Intervals beyond this make no difference to the order."""


@inline_kernel
def place_in_order(
    rule: Rule, known: Known, books: Books, sockets: Sockets, i: int, t: int
) -> None:
    """Set socket `i` for interval `t`, where nothing is promised."""
    visit = sockets.visit[i]
    power_kw, delivered = known.power_kw[visit], books.delivered[visit]
    charged, parked = delivered / power_kw, max(t - known.arrival[visit], 0.0)
    to_stay = max(known.stated_stay[visit] - parked, 0.0)
    to_charge = max(known.stated_need[visit] / power_kw - charged, 0.0)
    sockets.ahead_kw[i] = (
        rule.per_charged * min(charged, _LONGEST)
        + rule.per_parked * min(parked, _LONGEST)
        + rule.per_stated_stay * min(to_stay, _LONGEST)
        + rule.per_stated_need * min(to_charge, _LONGEST)
        + _FIRST_KW * books.has_priority[visit]
    )
    sockets.floor_kw[i], sockets.most_kw[i] = 0.0, power_kw
    if rule.most_wait > 0 and not books.has_priority[visit]:
        idle = rule.next_cheaper[t] - known.arrival[visit] - charged
        if idle <= min(rule.most_wait, known.stated_spare[visit]):
            sockets.most_kw[i] = 0.0


@inline_kernel
def follow_timetable(
    timetable: Timetable,
    known: Known,
    books: Books,
    sockets: Sockets,
    i: int,
    t: int,
    may_yield: bool,
) -> None:
    """If they `may_yield`, vehicles give way to hurried ones as far as their deadlines allow."""
    visit = sockets.visit[i]
    power_kw, left = known.power_kw[visit], timetable.need[visit] - books.delivered[visit]
    planned_kw = min(timetable.power_kw[books.row[visit] + t], power_kw)
    sockets.floor_kw[i], sockets.most_kw[i], sockets.ahead_kw[i] = planned_kw, planned_kw, 0.0
    if timetable.hurried[visit]:
        leaves = timetable.told_departure[visit]
        there = min(leaves, t + 1) - max(known.arrival[visit], t)
        urgent = max(left - power_kw * max(leaves - t - 1, 0.0), 0.0)
        urgent_kw = urgent / there if urgent < power_kw * there else power_kw
        sockets.most_kw[i], sockets.ahead_kw[i] = power_kw, _FIRST_KW + urgent_kw
    elif may_yield:
        later = power_kw * (timetable.deadline[visit] - t - 1)
        sockets.floor_kw[i] = min(max(left - later, 0.0), planned_kw)


@inline_kernel
def promised_kw(sockets: Sockets, count: int) -> float:
    """What the promises and the hurried drivers need now, whatever the limit."""
    total_kw = 0.0
    for i in range(count):
        total_kw += sockets.share[i] * power_at(sockets, i, -_FIRST_KW)
    return total_kw


@inline_kernel
def power_at(sockets: Sockets, i: int, level: float) -> float:
    return min(max(level + sockets.ahead_kw[i], sockets.low_kw[i]), sockets.high_kw[i])


@inline_kernel
def find_level(sockets: Sockets, count: int, room_kw: float, level: float) -> tuple[float, float]:
    """The level that fills `room_kw`, from a guess, and the load there.

    The load is piecewise linear in the level, so Newton's steps end on the exact answer. It is
    infinite if all can have the most.
    """
    below, above, level = -np.inf, np.inf, level if room_kw < np.inf else np.inf
    while True:
        total_kw = slope = 0.0
        for i in range(count):
            wanted_kw = level + sockets.ahead_kw[i]
            total_kw += sockets.share[i] * power_at(sockets, i, level)
            slope += sockets.share[i] * (
                (sockets.low_kw[i] < wanted_kw) & (wanted_kw < sockets.high_kw[i])
            )
        gap_kw = room_kw - total_kw
        if abs(gap_kw) <= TOLERANCE_KW or (gap_kw > 0 and level == np.inf):
            return level, total_kw
        if gap_kw > 0:
            below = level
        else:
            above = level
        if slope > 0:
            tried = level + gap_kw / slope
        else:
            tried = _next_bend(sockets, count, level, gap_kw > 0) + gap_kw / max(count, 1)
            if tried == -np.inf:
                return level, total_kw
            if tried == np.inf:
                level = np.inf
                continue
        if not below < tried < above:
            tried = (below + above) / 2
            if not below < tried < above:  # only rounding is left
                return level, total_kw
        level = tried


@inline_kernel
def _next_bend(sockets: Sockets, count: int, level: float, upwards: bool) -> float:
    """The nearest level at which some vehicle's power begins to change."""
    up, down = np.inf, -np.inf
    for i in range(count):
        begins = sockets.low_kw[i] - sockets.ahead_kw[i]
        ends = sockets.high_kw[i] - sockets.ahead_kw[i]
        if ends > begins and sockets.share[i] > 0:
            if ends > level:
                up = min(up, max(begins, level))
            if begins < level:
                down = max(down, min(ends, level))
    return up if upwards else down
