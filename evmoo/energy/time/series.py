"""A quantity per kWh over time, such as a price or a carbon intensity, averaged onto a grid."""

from dataclasses import dataclass
from datetime import date
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.errors import InputError
from evmoo.energy.time.time_grid import TimeGrid, utc_text, wall_clock_s
from evmoo.energy.time.wall_clock import DAY_S as DAY_S

EPOCH = date(1970, 1, 1)


def weekday_of(days: Ints) -> Ints:
    """For days since 1970. Monday is 0."""
    return (days + EPOCH.weekday()) % 7


def is_weekend(days: Ints) -> Bools:
    return weekday_of(days) > 4


@dataclass(frozen=True)
class DatedSeries:
    """`values[i]` holds from `start_s[i]` to `end_s[i]`: in order, with gaps but no overlaps."""

    start_s: Ints
    end_s: Ints
    values: Floats
    source: str
    """What a message calls the series: its file."""
    what: str = "prices"

    def on_grid(self, grid: TimeGrid) -> Floats:
        """The time-weighted mean over each interval. The series must cover the whole grid."""
        self._check_cover(grid)
        return interval_means(self.start_s, self.values, grid.starts_s, grid.step_s)

    def _check_cover(self, grid: TimeGrid) -> None:
        needed = f"{utc_text(grid.start_s)} to {utc_text(grid.end_s)}"
        if grid.start_s < self.start_s[0] or grid.end_s > self.end_s[-1]:
            raise InputError(
                f"{self.source}: the {self.what} cover {utc_text(self.start_s[0])} to "
                f"{utc_text(self.end_s[-1])}, but the run needs {needed}. "
                "Use a file that covers this period, or choose other days."
            )
        gap_from, gap_to = self.end_s[:-1], self.start_s[1:]
        gaps = np.flatnonzero(
            (gap_from < gap_to) & (gap_from < grid.end_s) & (gap_to > grid.start_s)
        )
        if gaps.size:
            raise InputError(
                f"{self.source}: the {self.what} do not cover {utc_text(gap_from[gaps[0]])} to "
                f"{utc_text(gap_to[gaps[0]])}, and the run needs {needed}. "
                "Fill the gap, or choose other days."
            )


@dataclass(frozen=True)
class DailyProfile:
    """`values` in equal steps from local midnight, repeated each day by the wall clock."""

    values: Floats
    zone: ZoneInfo

    def on_grid(self, grid: TimeGrid) -> Floats:
        """The time-weighted mean over each interval."""
        two_days = np.tile(self.values, 2)  # an interval may run past midnight
        starts_s = np.arange(two_days.size) * DAY_S // self.values.size
        clock_s = wall_clock_s(grid.starts_s, self.zone)
        return interval_means(starts_s, two_days, clock_s, grid.step_s)


class Series(Protocol):
    def on_grid(self, grid: TimeGrid) -> Floats:
        """The time-weighted mean over each interval."""


def interval_means(edges_s: Ints, values: Floats, starts_s: Ints, length_s: int) -> Floats:
    """Means of a step function, which takes `values[i]` from `edges_s[i]`, over intervals."""
    integral = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(edges_s))])
    first = np.searchsorted(edges_s, starts_s, side="right") - 1
    last = np.searchsorted(edges_s, starts_s + length_s, side="left") - 1
    until_start = integral[first] + values[first] * (starts_s - edges_s[first])
    until_end = integral[last] + values[last] * (starts_s + length_s - edges_s[last])
    # Inside one step, take its value as it is: rounding would break ties between equal prices.
    return np.where(first == last, values[first], (until_end - until_start) / length_s)
