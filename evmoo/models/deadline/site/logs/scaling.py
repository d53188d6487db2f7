"""A log with more or fewer visits."""

from zoneinfo import ZoneInfo

import numpy as np

from evmoo.energy.time.series import DAY_S, is_weekend
from evmoo.energy.time.wall_clock import place
from evmoo.models.deadline.site.logs.visits import Visits


def scaled(log: Visits, scale: float, zone: ZoneInfo, rng: np.random.Generator) -> Visits:
    """`scale` times as many visits, with busy days still busy and empty days still empty.

    Below 1, visits are left out at random. Above 1, all stay, and each day gains visits in
    proportion to its own. These are drawn from all the log's weekdays, or all its weekends, at
    their own times of day: twins of the day's own visits would exaggerate its peak.
    """
    count = log.arrival_s.size
    wanted = max(1, round(scale * count))
    if wanted <= count:
        return log[np.sort(rng.choice(count, wanted, replace=False))]
    day, clock_s = np.divmod(log.wall_s(zone), DAY_S)
    weekend = is_weekend(day)
    beside = np.resize(rng.permutation(count), wanted - count)
    copied = np.empty_like(beside)
    for kind in np.unique(weekend):
        own = weekend[beside] == kind
        copied[own] = np.resize(rng.permutation(np.flatnonzero(weekend == kind)), own.sum())
    arrival_s = np.r_[log.arrival_s, place(day[beside] * DAY_S + clock_s[copied], zone)[0]]
    return log[np.r_[np.arange(count), copied]].moved(arrival_s)
