"""Columns of dates and times as wall-clock seconds, with one order of day and month for all."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.quoting import quoted
from evmoo.energy.time.series import DAY_S
from evmoo.readers.cells.options import IntervalOptions
from evmoo.readers.cells.patterns import FIXED_ORDER, NO_DATE, NONE, Written, full_year, scan
from evmoo.readers.tables.table import Table
from evmoo.readers.times import day_month_order
from evmoo.readers.times.find_columns import HOUR_AND_QUARTER, Part, Role, TimeField, halves
from evmoo.readers.times.spreadsheet_damage import add_century, exchange_back


@dataclass(frozen=True)
class Stamps:
    """One time for each row, as the file writes it."""

    time_field: TimeField
    wall_s: Ints
    """The clock's reading, in seconds since 1970, or since midnight if there is no date."""
    known: Bools
    offset_s: NDArray[np.int32]
    """`NONE` where a cell gives no offset from UTC."""
    zone_name: NDArray[np.int8]
    clock_s: NDArray[np.int32]
    dated: bool
    date_order: str | None
    counted_s: int | None
    """If intervals are numbered from 1, their length. `wall_s` is then their start."""


def read_stamps(table: Table, *time_fields: TimeField) -> list[Stamps]:
    """The times of `time_fields`. Where there are two, the second is taken to end the first."""
    written, counted = zip(
        *(_written(table, time_field) for time_field in time_fields), strict=True
    )
    for time_field, fields in zip(time_fields, written, strict=True):
        add_century(table, time_field, fields)
    order = day_month_order.choose_order(table, time_fields, written)
    dates = _dates(table, time_fields, written, order)
    stamps = []
    for i, (time_field, fields, counted_s) in enumerate(
        zip(time_fields, written, counted, strict=True)
    ):
        dated = i in dates
        known, wall_s = fields.clock_s != NONE, fields.clock_s.astype(np.int64)
        unset = np.zeros_like(known)
        if dated:
            day, valid, unset = dates[i]
            known &= valid
            wall_s += day * np.int64(DAY_S)
        if not known.all():
            wall_s[~known] = wall_s[known.argmax()] if known.any() else 0
            _warn_of_unreadable(table, time_field, ~known & ~unset)
        stamps.append(
            Stamps(
                time_field, wall_s, known, fields.offset_s, fields.zone_name, fields.clock_s,
                dated, order, counted_s,
            )
        )  # fmt: skip
    return stamps


def refuse_bare_dates(table: Table, stamps: Stamps, option: str) -> None:
    if stamps.known.sum() > 1 and not (stamps.clock_s > 0).any():
        raise table.error(
            f"{quoted(stamps.time_field.label)} holds dates without a time of day. Name the "
            f"columns of date and time with `{option}`, as 'Date + Time'."
        )


def _dates(
    table: Table,
    time_fields: tuple[TimeField, ...],
    written: tuple[Written, ...],
    order: str | None,
) -> dict[int, tuple[Ints, Bools, Bools]]:
    """By the position of each dated field: its days, which are valid, and which mean 'not set'."""
    dates = {}
    for i, (time_field, fields) in enumerate(zip(time_fields, written, strict=True)):
        if time_field.is_dated:
            day, valid = day_month_order.day_numbers(fields, order)
            day_month_order.refuse_mixture(table, time_field, fields, order, valid)
            unset = day_month_order.check_years(table, time_field, fields, order, valid)
            dates[i] = day, valid & ~unset, unset
    if not dates:
        return dates
    days, valids = [date[0] for date in dates.values()], [date[1] for date in dates.values()]
    if repaired := exchange_back(table, [time_fields[i] for i in dates], days, valids, order):
        return {i: (day, *dates[i][1:]) for i, day in zip(dates, repaired, strict=True)}
    for i in dates:
        day_month_order.refuse_half_converted(table, time_fields[i], written[i], order)
    return dates


def _warn_of_unreadable(table: Table, time_field: TimeField, failed: Bools) -> None:
    some = replace(table, cells=table.cells[list(set(time_field.names))]).rows(failed)
    failed[failed] = np.all(
        [some.text(n).is_not_null().to_numpy() for n in time_field.names], axis=0
    )
    message = f"Cells of {quoted(time_field.label)} that are no time were left out"
    table.warn_of(failed, message, *time_field.names)


def _written(table: Table, time_field: TimeField) -> tuple[Written, int | None]:
    day = time_field.part(Role.STAMP, Role.DATE)
    if day:
        written = _scan_part(table, day)
        if len(time_field.parts) > 1 and isinstance(table.options, IntervalOptions):
            written = _carried_down(table, day, written)
    elif time_field.part(Role.YEAR):
        written = _calendar(table, time_field)
    else:
        written = Written.blank(table.lines.size)
    if clock := time_field.part(Role.CLOCK):
        time = _scan_part(table, clock)
        if day is None or day.role is Role.DATE:
            written = replace(written, offset_s=time.offset_s, zone_name=time.zone_name)
        return replace(written, clock_s=time.clock_s), None
    if time_field.part(Role.HOUR, Role.HHMM, Role.PERIOD):
        return _numbered(table, time_field, written)
    # Spreadsheets leave the time out at midnight.
    written.clock_s[(written.form != NO_DATE) & (written.clock_s == NONE)] = 0
    return written, None


def _carried_down(table: Table, day: Part, written: Written) -> Written:
    """A date may stand on its day's first row only, as merged cells leave it."""
    blank = table.text(day.name).is_null().to_numpy()
    if 2 * blank.sum() <= blank.size:
        return written
    table.warn_of(blank, f"Empty cells of {quoted(day.name)} took the date above them")
    return written.take(np.maximum.accumulate(np.arange(blank.size) * ~blank))


def _scan_part(table: Table, part: Part) -> Written:
    if part.half is not None:
        return scan(halves(table.text(part.name), part.half))
    sample = table.sample(part.name).str.replace(",", ".", literal=True)
    if 2 * sample.cast(pl.Float64, strict=False).count() <= len(sample):
        return scan(table.cells.get_column(part.name))
    text = table.text(part.name).str.replace(",", ".", literal=True)
    return _from_numbers(text.cast(pl.Float64, strict=False).to_numpy(), part.role)


def _from_numbers(numbers: Floats, role: Role) -> Written:
    """20240131, 202401311400, Unix time in any unit, or a spreadsheet's days and fractions."""
    good = np.isfinite(numbers) & (numbers >= 0)
    written = Written.blank(numbers.size)
    if not good.any():
        return written
    middle = float(np.median(numbers[good]))
    good &= numbers <= max(1.0, 1e3 * middle)
    numbers = np.where(good, numbers, middle)
    if role is Role.CLOCK:
        written.clock_s[:] = np.where(good & (numbers <= 1), np.round(numbers * DAY_S), NONE)
        return written
    places = len(f"{middle:.0f}")
    if places in (8, 12, 14) or (places == 10 and 1990 <= middle // 1e6 <= 2100):
        good &= numbers < 10.0**places
        digits = np.where(good, numbers, 0).astype(np.int64) * 10 ** (14 - places)
        year, month, day = digits // 10**10, digits // 10**8 % 100, digits // 10**6 % 100
        clock_s = digits // 10**4 % 100 * 3600 + digits // 100 % 100 * 60 + digits % 100
        good &= clock_s <= DAY_S
    else:
        if middle < 1e5:
            seconds = (numbers - 25_569) * DAY_S
        else:
            seconds = numbers / 1e3 ** max(0, round(np.log10(middle / 1.7e9) / 3))
            written.offset_s[:] = 0
        days, clock_s = np.divmod(np.round(seconds).astype(np.int64), DAY_S)
        year, month, day = day_month_order.calendar(days)
    written.form[:] = good * FIXED_ORDER
    written.a[:], written.b[:], written.c[:] = np.clip(year, 0, 9998), month, day
    written.clock_s[:] = np.where(good, clock_s, NONE)
    return written


def _integers(table: Table, part: Part | None) -> Ints:
    """A column's whole numbers, and -1 for other cells. 'H01' and '2B' count as 1 and 2."""
    if part is None:
        return np.zeros(table.lines.size, dtype=np.int64)
    digits = table.text(part.name).str.extract(r"^[A-Za-z ]*([0-9]{1,4})(?:[.,]0+)?[A-Za-z*]?$")
    return digits.cast(pl.Int64).fill_null(-1).to_numpy()


def _calendar(table: Table, time_field: TimeField) -> Written:
    written = Written.blank(table.lines.size)
    year = _integers(table, time_field.part(Role.YEAR))
    written.form[:] = (year >= 0) * FIXED_ORDER
    written.a[:] = np.where(year < 100, full_year(year), year)
    if time_field.part(Role.DAY):
        written.b[:] = _integers(table, time_field.part(Role.MONTH))
        written.c[:] = _integers(table, time_field.part(Role.DAY))
    else:
        new_year = (
            (written.a.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64)
        )
        days = new_year + _integers(table, time_field.part(Role.DAY_OF_YEAR)) - 1
        reached, written.b[:], written.c[:] = day_month_order.calendar(days)
        written.form[reached != written.a] = NO_DATE
    return written


def _numbered(table: Table, time_field: TimeField, day: Written) -> tuple[Written, int | None]:
    """Times given by the numbers of hours, minutes or periods."""
    hour, period = time_field.part(Role.HOUR, Role.HHMM), time_field.part(Role.PERIOD)
    number = _integers(table, hour or period)
    good, counted_s = number >= 0, None
    if hour is None and period and table.sample(period.name).str.contains(HOUR_AND_QUARTER).all():
        fields = table.text(period.name).str.extract_groups(HOUR_AND_QUARTER).struct.unnest()
        number, quarter = fields.cast(pl.Int64).fill_null(0).to_numpy().T
        good, counted_s = number > 0, 900
        clock_s = (number - 1) * 3600 + (quarter - 1) * counted_s
    elif hour is None:
        if 2 * (number == 0).sum() > (number == 1).sum():  # they count from 0
            number = number + 1
        counted_s = _period_s(table, time_field, number)
        clock_s = (number - 1) * counted_s
    elif hour.role is Role.HHMM:
        clock_s = number // 100 * 3600 + number % 100 * 60
    elif period:
        within = _integers(table, period)
        counted_s = 3600 // max(1, int(within.max()))
        if within.max() > 12:  # numbered through the day, so the hour adds nothing
            return _numbered(table, TimeField(tuple(p for p in time_field.parts if p != hour)), day)
        good &= within > 0
        first_hour = _counts_from_one(table, time_field, number[good])
        clock_s = (number - first_hour) * 3600 + (within - 1) * counted_s
    else:
        minute = _integers(table, time_field.part(Role.MINUTE))
        good &= minute >= 0
        if np.unique(minute[good]).size == 1 and _counts_from_one(table, time_field, number[good]):
            counted_s, number, minute = 3600, number - 1, minute * 0
        clock_s = number * 3600 + minute * 60
    good &= (clock_s >= 0) & (clock_s < DAY_S + 3600)
    blank = Written.blank(number.size)
    clock = np.where(good, clock_s, NONE).astype(np.int32)
    return replace(
        day, clock_s=clock, offset_s=blank.offset_s, zone_name=blank.zone_name
    ), counted_s


def _counts_from_one(table: Table, time_field: TimeField, hours: Ints) -> bool:
    """Whether hour 1 is the day's first, which ends at 01:00."""
    if not hours.size or hours.min() == 0 or not isinstance(table.options, IntervalOptions):
        return False
    labels = table.options.labels
    if labels is None and hours.max() >= 24:
        return True
    labels = labels or time_field.side or table.layout.labels
    if labels is None:
        raise table.error(
            f"the hours in {quoted(time_field.label)} include neither 0 nor 24, so hour 1 may "
            "start or end at 01:00. Set `labels` to 'start' or 'end'."
        )
    return labels == "end"


def _period_s(table: Table, time_field: TimeField, numbers: Ints) -> int:
    """The length of periods that are numbered through the day."""
    if minutes := getattr(table.options, "step_minutes", None):
        return max(1, round(60 * minutes))
    for length_s in (3600, 1800, 900, 600, 300):
        if DAY_S - 3600 <= numbers.max() * length_s <= DAY_S + 3600:
            return length_s
    raise table.error(
        f"the periods in {quoted(time_field.label)} run up to {numbers.max()}, which does not "
        "tell how long they are. Set `step_minutes`."
    )
