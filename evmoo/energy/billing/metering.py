"""How a tariff divides time: billing periods, the local clock and metering windows."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.energy.billing.tariff import ALL_MONTHS, BillingPeriod, DemandCharge, Hours, Tiers
from evmoo.energy.time.series import DAY_S, EPOCH, weekday_of
from evmoo.energy.time.time_grid import TimeGrid, instant
from evmoo.energy.time.wall_clock import offsets_s

DAYS_A_YEAR = 365
SUNDAY = 6


@dataclass(frozen=True, eq=False)
class Periods:
    """The billing periods that some days touch: calendar months, or years from the first day."""

    first_days: tuple[date, ...]
    days: Ints
    """How many of each period's days are billed."""
    whole_days: Ints
    starts_s: Ints
    per_year: int

    @classmethod
    def over(cls, kind: BillingPeriod, first_day: date, n_days: int, zone: ZoneInfo) -> "Periods":
        def label(day: date) -> int:
            if kind == "month":
                return day.month
            return day.year - ((day.month, day.day) < (first_day.month, first_day.day))

        def whole(day: date) -> int:
            if kind == "month":
                return calendar.monthrange(day.year, day.month)[1]
            return DAYS_A_YEAR + calendar.isleap(day.year + (day.month > 2))

        days = (first_day + timedelta(days=i) for i in range(n_days))
        periods = [list(group) for _, group in groupby(days, label)]
        firsts = tuple(period[0] for period in periods)
        return cls(
            first_days=firsts,
            days=np.array([len(period) for period in periods]),
            whole_days=np.array([whole(day) for day in firsts]),
            starts_s=np.array([instant(day, zone) for day in firsts]),
            per_year=12 if kind == "month" else 1,
        )

    def of(self, instants_s: Ints) -> Ints:
        """The period of each instant. What runs on past the last day counts to the last one."""
        return np.searchsorted(self.starts_s[1:], instants_s, side="right")

    @property
    def fraction(self) -> Floats:
        """The part of each period that is billed."""
        return self.days / self.whole_days


@dataclass(frozen=True, eq=False)
class Slices:
    """A grid's intervals, cut wherever a tariff's hours or windows may change."""

    start_s: Ints
    hours: Floats
    interval: Ints
    day: Ints
    """The local date, as days since 1970."""
    clock_s: Ints
    weekday: Ints
    month: Ints

    @classmethod
    def of(
        cls, grid: TimeGrid, tick_s: int, zone: ZoneInfo, months: Periods, holidays: Sequence[date]
    ) -> "Slices":
        ticks_s = np.arange(grid.start_s + -grid.start_s % tick_s, grid.end_s, tick_s)
        start_s = np.union1d(grid.starts_s, ticks_s)
        day, clock_s = np.divmod(start_s + offsets_s(start_s, zone), DAY_S)
        is_holiday = np.isin(day, [(holiday - EPOCH).days for holiday in holidays])
        return cls(
            start_s=start_s,
            hours=np.diff(start_s, append=grid.end_s) / 3600,
            interval=grid.index(start_s),
            day=day,
            clock_s=clock_s,
            weekday=np.where(is_holiday, SUNDAY, weekday_of(day)),
            # The billing month's season, or a run past the last day could pay for two seasons.
            month=np.array([first.month for first in months.first_days])[months.of(start_s)],
        )

    def within(self, hours: Sequence[Hours], month: int | None = None) -> Bools:
        """Which slices lie in `hours`, or would if they were in `month`."""
        return week_table(hours)[month or self.month, self.weekday, self.clock_s // 60]

    def touch(self, hours: Sequence[Hours]) -> Bools:
        """Which slices begin or end in `hours`, which need not be the tariff's own."""
        last_minute = (self.clock_s + np.rint(3600 * self.hours).astype(np.int64) - 1) // 60
        return self.within(hours) | week_table(hours)[self.month, self.weekday, last_minute % 1440]


def week_table(hours: Sequence[Hours]) -> Bools:
    """Whether `hours` hold, by month (January is 1), weekday and minute of the day."""
    table = np.zeros((13, 7, DAY_S // 60), bool)
    minute = np.arange(table.shape[2])
    for span in hours:
        begun, not_over = minute >= span.start_minute, minute < span.end_minute
        on = begun & not_over if span.start_minute < span.end_minute else begun | not_over
        table[np.ix_(span.months, span.weekdays)] |= on
    return table


class DemandOnGrid:
    """One demand charge over a grid. `applies`, `period` and `window` have an entry an interval.

    Intervals with the same `window` are averaged before the peak is taken. Where a window ends
    inside an interval, the interval is given the window in which it starts, and only `peaks_kw`
    divides it exactly.
    """

    def __init__(
        self, charge: DemandCharge, grid: TimeGrid, slices: Slices, periods: Periods
    ) -> None:
        self.name: str = charge.name
        self.tiers: Tiers = charge.tiers
        self.hours, self.ratchets, self.periods = charge.hours, charge.ratchets, periods
        self.window_minutes = charge.window_minutes
        if charge.window_minutes is None:
            window_s, began_s = grid.step_s, grid.starts_s[slices.interval]
        else:
            # Told apart by their starts as instants, so the repeated hour has its own windows.
            window_s = 60 * charge.window_minutes
            began_s = slices.start_s - slices.clock_s % window_s
        is_first = np.r_[True, began_s[1:] != began_s[:-1]]
        window = np.cumsum(is_first) - 1
        self._slices, self._window_of_slice = slices, window
        self.first_slices: Ints = np.flatnonzero(is_first)
        """Of each metering window."""
        self.part_of_window = slices.hours / (window_s / 3600)
        self._counts = self.counts_in()
        self._period = periods.of(slices.start_s[is_first])

        self._intervals_slices = np.searchsorted(slices.interval, np.arange(grid.size))
        self.applies: Bools = self.intervals(self._counts)
        self.period: Ints = periods.of(grid.starts_s)
        self.window: Ints = np.unique(window[self._intervals_slices], return_inverse=True)[1]
        self.due: Bools = np.isin(np.arange(periods.days.size), self._period[self._counts])
        """For each period, whether the charge applies anywhere in it."""
        self.ratchet_meter: DemandOnGrid | None = None
        """The same hours in all seasons, if a ratchet looks back at their peaks."""
        if charge.ratchets:
            hours = tuple(replace(each, months=ALL_MONTHS) for each in charge.hours)
            all_year = replace(charge, hours=hours, ratchets=())
            self.ratchet_meter = DemandOnGrid(all_year, grid, slices, periods)

    def counts_in(self, month: int | None = None) -> Bools:
        """For each metering window, whether the charge applies, or would in `month`."""
        return np.logical_or.reduceat(self._slices.within(self.hours, month), self.first_slices)

    def intervals(self, windows: Bools) -> Bools:
        """For each interval, whether it touches any of these metering windows."""
        return np.logical_or.reduceat(windows[self._window_of_slice], self._intervals_slices)

    def means_kw(self, load_kw: Floats) -> Floats:
        """The mean import of each metering window."""
        parts_kw = np.maximum(load_kw, 0.0)[self._slices.interval] * self.part_of_window
        if self.first_slices.size == parts_kw.size:
            return parts_kw
        return np.add.reduceat(parts_kw, self.first_slices)

    def peaks_kw(self, load_kw: Floats) -> Floats:
        """The billed demand of each period: its peak, or a ratchet's floor if that is higher."""
        peaks_kw = np.zeros(self.periods.days.size)
        np.maximum.at(peaks_kw, self._period, self.means_kw(load_kw) * self._counts)
        if self.ratchet_meter is not None:
            past_kw = self.ratchet_meter.peaks_kw(load_kw)
            months = np.array([day.month for day in self.periods.first_days])
            for ratchet in self.ratchets:
                peaks_kw = np.maximum(peaks_kw, ratchet.floors_kw(past_kw, months) * self.due)
        return peaks_kw
