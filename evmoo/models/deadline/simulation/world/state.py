"""What the simulator's loop reads and writes. Most arrays have an entry for each visit."""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.models.deadline.site.timeline import DayAhead

DONE = 1e-9
"""A vehicle that needs no more than this is full."""


class Storage(NamedTuple):
    """The battery and the parameters of its rule. Without a capacity there is none."""

    capacity: float = 0.0
    power_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear: float = 0.0
    """For each kWh."""
    export_per_kwh: float = 0.0
    band: float = 0.0
    reserve: float = 0.0
    not_lent: float = 0.0
    sun_room: float = 0.0
    limit_kw: Floats = np.empty(0)
    day: DayAhead = DayAhead()
    state: Floats = np.empty(0)
    """What it holds, and the surplus sun of today and of the day before."""


class Supply(NamedTuple):
    connection_kw: float
    other_kw: Floats
    """The building's load less solar output, in each interval."""
    storage: Storage = Storage()


class Known(NamedTuple):
    """What the site learns when a vehicle plugs in. Visits are in order of arrival."""

    arrival: Floats
    power_kw: Floats
    stated_stay: Floats
    stated_need: Floats
    stated_spare: Floats
    """The part of the stated stay that the stated need leaves free."""


class Hidden(NamedTuple):
    """What no rule sees."""

    departure: Floats
    need: Floats
    """Zero for a visit that gets no charger, or takes no offer."""


class Minds(NamedTuple):
    """What drivers choose a tier by. No rule sees this either."""

    wait_cost: Floats
    """Money for each interval by which the charge ends later."""
    believed_stay: Floats
    hour: Ints
    """Of the arrival: 0 to 23 on weekdays, and 24 to 47 at weekends."""
    missed_cost: float
    """Money for each unit of energy."""


class Rule(NamedTuple):
    """How power is shared. The defaults give equal shares."""

    limit_kw: Floats
    """On the site's import, in each interval."""
    per_charged: float = 0.0
    """The kW more that a vehicle gets for each interval's worth of charge that it has had."""
    per_parked: float = 0.0
    per_stated_stay: float = 0.0
    """Like the next, for what is left of it."""
    per_stated_need: float = 0.0
    most_wait: float = 0.0
    """The longest that a vehicle stands idle in all, to wait for a cheaper interval."""
    next_cheaper: Floats = np.empty(0)
    """For each interval, the first later one that is cheaper."""
    surcharge: float = -1.0
    """Of the priority tier, for each unit of energy. Below zero, there is no such tier."""
    discount_per_kwh: float = 0.0
    """Of the standard tier, below today's price."""


class Timetable(NamedTuple):
    """The powers that a policy has planned for the vehicles to which it made promises."""

    power_kw: Floats = np.empty(0)
    """Laid out by `Books.row`. It is empty where nothing is promised."""
    need: Floats = np.empty(0)
    deadline: Ints = np.empty(0, np.int64)
    hurried: Bools = np.empty(0, bool)
    """Whether the driver cannot stay for the promised intervals, and so is served first."""
    told_departure: Floats = np.empty(0)
    """When a hurried driver leaves. If the site was not told, it is zero, and none can wait."""


class Sockets(NamedTuple):
    """The vehicles that still want energy. The first `Books.clock[COUNT]` entries are in use."""

    visit: Ints
    floor_kw: Floats
    """What the rule gives it at least, like `most_kw` for the present interval."""
    most_kw: Floats
    ahead_kw: Floats
    """How much more than the common level it gets."""
    share: Floats
    """The part of the present step for which it is there."""
    low_kw: Floats
    """With `high_kw`, its bounds in the present step."""
    high_kw: Floats


NOW, CAME, COUNT = range(3)
"""Places in `Books.clock`: the next interval, the next visit, and the sockets in use."""


class Books(NamedTuple):
    clock: Ints
    load_kw: Floats
    """The chargers' mean in each interval."""
    import_kw: Floats
    """What the site's meter records. Exports are below zero."""
    delivered: Floats
    ended: Floats
    """When the vehicle was full or left, and infinity before."""
    has_priority: Bools
    lately: Floats
    """By hour and tier: the energy that recent charges got, and what full power would have."""
    row: Ints
    """A visit's place for interval ``t`` is ``row[visit] + t``."""
    drawn_kw: Floats
    """By visit and interval, if it is not empty."""
