"""The one loop in which energy flows. Its rules bind every policy.

No vehicle draws outside its stay, above its power or beyond its need, and the chargers never take
the import above the connection. A few vehicles are followed from event to event, as a load
management box follows them. A crowd shares one level for the rest of the interval, so that the time
grows with the traffic and not with its square.
"""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Ints
from evmoo.core.compiled.jit import inline_kernel, inner_kernel, short_loops
from evmoo.models.deadline.simulation.world import battery, sharing, tiers
from evmoo.models.deadline.simulation.world.state import (
    CAME,
    COUNT,
    DONE,
    NOW,
    Books,
    Hidden,
    Known,
    Minds,
    Rule,
    Sockets,
    Supply,
    Timetable,
)

CROWD = 12
_ROUNDING_KW = 1e-6


class World(NamedTuple):
    supply: Supply
    known: Known
    hidden: Hidden
    minds: Minds
    rule: Rule
    timetable: Timetable
    sockets: Sockets
    books: Books


def new_world(
    supply: Supply,
    known: Known,
    hidden: Hidden,
    minds: Minds,
    rule: Rule,
    traced_until: Ints | None = None,
) -> World:
    """Before its first interval. It keeps each visit's powers up to `traced_until`, if given."""
    count, row, traced = hidden.need.size, np.empty(0, np.int64), 0
    if traced_until is not None:
        ends = np.cumsum(traced_until - np.floor(known.arrival).astype(np.int64))
        row, traced = ends - traced_until, int(ends[-1])
    books = Books(
        clock=np.zeros(3, np.int64),
        load_kw=np.zeros(supply.other_kw.size),
        import_kw=supply.other_kw.copy(),
        delivered=np.zeros(count),
        ended=np.full(count, np.inf),
        has_priority=np.zeros(count, bool),
        lately=np.zeros(48 * 4),
        row=row,
        drawn_kw=np.zeros(traced),
    )
    sockets = Sockets(np.empty(count, np.int64), *np.empty((6, count)))
    return World(supply, known, hidden, minds, rule, Timetable(), sockets, books)


@inner_kernel
@short_loops
def advance(world: World, until: int) -> None:
    """Charge up to the start of interval `until`."""
    supply, known, hidden, minds, rule, timetable, sockets, books = world
    t, came, count = books.clock[NOW], books.clock[CAME], books.clock[COUNT]
    level, n_visits = np.inf, known.arrival.size
    settled, lent_kw = t, 0.0
    while True:
        if t < until and not count:
            t = until if came == n_visits else min(until, int(known.arrival[came]))
        if supply.storage.capacity:  # it follows up on the intervals so far, idle ones included
            lent_kw, settled = battery.run(supply, books.import_kw, settled, t), t
            lent_kw *= not timetable.need.size  # no promise relies on it
        if t >= until:
            break
        other_kw = supply.other_kw[t] - lent_kw
        most_kw = max(supply.connection_kw - other_kw, 0.0)
        now, end, load_kw, placed = float(t), t + 1.0, 0.0, 0
        while now < end:
            while came < n_visits and known.arrival[came] < end:
                if count <= CROWD and known.arrival[came] > now:
                    break
                if hidden.need[came] > 0:
                    sockets.visit[count], count = came, count + 1
                    books.has_priority[came] = rule.surcharge >= 0 and tiers.takes_priority(
                        known, hidden, minds, books, came, rule.surcharge
                    )
                came += 1
            room_kw = max(rule.limit_kw[t] - other_kw, 0.0)
            if timetable.need.size:
                for i in range(placed, count):
                    sharing.follow_timetable(
                        timetable, known, books, sockets, i, t, room_kw < np.inf
                    )
            else:
                for i in range(placed, count):
                    sharing.place_in_order(rule, known, books, sockets, i, t)
            _bound(known, hidden, sockets, books, count, now, end)
            if timetable.need.size:
                room_kw = max(room_kw, sharing.promised_kw(sockets, count))
            level, total_kw = sharing.find_level(sockets, count, min(room_kw, most_kw), level)
            # Where plans ask for more than the connection carries, it cuts all chargers alike.
            cut = most_kw / total_kw if total_kw > most_kw + _ROUNDING_KW else 1.0

            stop = end
            if count <= CROWD:
                if came < n_visits:
                    stop = min(stop, known.arrival[came])
                if level < np.inf or cut < 1:  # what one leaves goes to the others
                    for i in range(count):
                        visit = sockets.visit[i]
                        power_kw = cut * sharing.power_at(sockets, i, level)
                        full = now + (hidden.need[visit] - books.delivered[visit]) / power_kw
                        stop = min(stop, hidden.departure[visit], full)
                stop = max(stop, min(now + DONE, end))
            kept = 0
            for i in range(count):
                visit, power_kw = sockets.visit[i], cut * sharing.power_at(sockets, i, level)
                begin, departure = max(known.arrival[visit], now), hidden.departure[visit]
                left = hidden.need[visit] - books.delivered[visit]
                drawn = min(power_kw * (min(stop, departure) - begin), left)
                books.delivered[visit] += drawn
                load_kw += drawn
                if books.drawn_kw.size and drawn > 0:
                    books.drawn_kw[books.row[visit] + t] += drawn
                if left - drawn > DONE and departure > stop:
                    _move(sockets, i, kept)
                    kept += 1
                    continue
                books.ended[visit] = departure
                if left - drawn <= DONE:
                    power_kw = max(
                        power_kw, cut * min(level + sockets.ahead_kw[i], sockets.most_kw[i])
                    )
                    books.ended[visit] = min(begin + left / power_kw, stop)
                    books.delivered[visit] = hidden.need[visit]
                if rule.surcharge >= 0:
                    tiers.remember_charge(known, minds, books, visit)
            now, count, placed = stop, kept, kept
        books.load_kw[t] = load_kw
        books.import_kw[t] += load_kw
        t += 1
    books.clock[NOW], books.clock[CAME], books.clock[COUNT] = t, came, count


@inline_kernel
@short_loops
def _bound(
    known: Known, hidden: Hidden, sockets: Sockets, books: Books, count: int, now: float, end: float
) -> None:
    """In a crowd's step, vehicles come, fill up and leave, so each counts by its mean power."""
    for i in range(count):
        share, high_kw = 1.0, sockets.most_kw[i]
        if count > CROWD:
            visit = sockets.visit[i]
            there = min(hidden.departure[visit], end) - max(known.arrival[visit], now)
            share, left = there / (end - now), hidden.need[visit] - books.delivered[visit]
            if left < high_kw * there:
                high_kw = left / there
        sockets.share[i], sockets.high_kw[i] = share, high_kw
        sockets.low_kw[i] = min(sockets.floor_kw[i], high_kw)


@inline_kernel
def _move(sockets: Sockets, source: int, target: int) -> None:
    if target < source:
        sockets.visit[target] = sockets.visit[source]
        sockets.ahead_kw[target] = sockets.ahead_kw[source]
        sockets.floor_kw[target] = sockets.floor_kw[source]
        sockets.most_kw[target] = sockets.most_kw[source]
