"""A log's whole weeks, to be laid on other days."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Ints
from evmoo.energy.time.series import DAY_S, is_weekend, weekday_of
from evmoo.energy.time.wall_clock import place
from evmoo.models.deadline.site.logs.visits import Visits

_LEAST_DAYS = 4
"""A week with fewer logged days is left out, unless there is no other."""


@dataclass(frozen=True, eq=False)
class Weeks:
    visits: Visits
    zone: ZoneInfo
    days: Ints
    """By week and weekday, as days since 1970."""

    @classmethod
    def of(cls, visits: Visits, zone: ZoneInfo, logged: Ints) -> "Weeks":
        """Weeks count back from the last of the `logged` days. A day that one lacks is borrowed."""
        week, weekday = (logged - logged[-1] - 1) // 7, weekday_of(logged)
        numbers, sizes = np.unique(week, return_counts=True)
        numbers = numbers[sizes >= min(_LEAST_DAYS, sizes.max())]
        days = np.empty((numbers.size, 7), np.int64)
        for row, number in enumerate(numbers):
            for day in range(7):
                same = weekday == day
                alike = (same & (week == number), same, (weekday > 4) == (day > 4), weekday >= 0)
                found = logged[next(those for those in alike if those.any())]
                days[row, day] = found[(row + day) % found.size]
        return cls(visits, zone, days)

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: Ints | slice) -> "Weeks":
        return replace(self, days=self.days[rows])

    @property
    def visit_counts(self) -> Ints:
        logged = np.sort(self.visits.wall_s(self.zone) // DAY_S)
        return (logged.searchsorted(self.days + 1) - logged.searchsorted(self.days)).sum(axis=1)

    @property
    def most_at_once(self) -> int:
        arrival_s = self.visits.arrival_s
        gone = np.searchsorted(np.sort(self.visits.departure_s), arrival_s, side="right")
        return int((1 + np.arange(arrival_s.size) - gone).max())

    def laid_on(self, days: Ints, weeks: Ints, mixing: np.random.Generator | None = None) -> Visits:
        """Each of `days` has the visits of its weekday in its entry of `weeks`, by the clock.

        With `mixing`, it has as many visits as that day, drawn from all weekdays or all weekends.
        """
        logged, clock_s = np.divmod(self.visits.wall_s(self.zone), DAY_S)
        order, source = np.argsort(logged, kind="stable"), self.days[weeks, weekday_of(days)]
        first, stop = (np.searchsorted(logged[order], source + later) for later in (0, 1))
        counts = stop - first
        day = np.repeat(days, counts)
        rows = order[np.arange(day.size) + np.repeat(stop - counts.cumsum(), counts)]
        if mixing is not None:
            weekend, own = is_weekend(logged), np.isin(logged, self.days)
            for kind in np.unique(weekend[rows]):
                those = weekend[rows] == kind
                rows[those] = mixing.choice(np.flatnonzero(own & (weekend == kind)), those.sum())
        return self.visits[rows].moved(place(day * DAY_S + clock_s[rows], self.zone)[0])
