"""Which columns of a table tell a time, alone or together."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

import numpy as np
import polars as pl

from evmoo.core.quoting import listed
from evmoo.readers.cells import column_names
from evmoo.readers.cells.cells import CLOCK_RANGE, ISO_RANGE, RANGE, TIGHT_RANGE
from evmoo.readers.cells.options import Columns
from evmoo.readers.cells.patterns import NO_DATE, NONE, scan
from evmoo.readers.tables.table import Table

Side = Literal["start", "end"]

HOUR_AND_QUARTER = r"(?i)^H(\d\d?) ?Q([1-4])$"


class Role(Enum):
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    DAY_OF_YEAR = auto()
    HOUR = auto()
    HHMM = auto()
    MINUTE = auto()
    PERIOD = auto()
    """An interval's number, from 1: within its day or its hour."""


@dataclass(frozen=True)
class Part:
    name: str
    role: Role
    half: int | None = None
    """0 or 1, where the cell holds both ends of an interval."""


@dataclass(frozen=True)
class TimeField:
    """The columns that together give one time for each row."""

    parts: tuple[Part, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    @property
    def label(self) -> str:
        return " + ".join(self.names)

    @property
    def side(self) -> Side | None:
        """Whether the names say that this is a beginning or an end."""
        for part in reversed(self.parts):
            if part.half is not None:
                return "end" if part.half else "start"
            if side := side_of(part.name):
                return side
        return None

    @property
    def is_dated(self) -> bool:
        return self.part(Role.STAMP, Role.DATE, Role.YEAR) is not None

    @property
    def is_actual(self) -> bool:
        """Whether the names do not speak of a plan, an estimate or the time of the export."""
        return not column_names.NOT_ACTUAL.occur_in(self.label)

    def part(self, *roles: Role) -> Part | None:
        return next((part for part in self.parts if part.role in roles), None)


def side_of(name: str) -> Side | None:
    if column_names.DEPARTURE.occur_in(name) or column_names.END.occur_in(name):
        return "end"
    return (
        "start"
        if column_names.ARRIVAL.occur_in(name) or column_names.START.occur_in(name)
        else None
    )


def find_time_fields(table: Table) -> list[TimeField]:
    """Every time that the table's rows give."""
    parts = [part for name in table.names for part in _parts(table, name, named=False)]
    if not any(part.role in (Role.STAMP, Role.DATE, Role.YEAR) for part in parts):
        first = _parts(table, table.names[0], named=True)  # epoch times without a heading
        parts += [part for part in first if part.role in (Role.STAMP, Role.DATE)]

    def having(*roles: Role) -> list[Part]:
        return [part for part in parts if part.role in roles]

    stamps, dates, clocks = having(Role.STAMP), having(Role.DATE), having(Role.CLOCK)
    days: list[tuple[Part, ...]] = [(date,) for date in dates] or _calendar_parts(parts)

    def numbered(day: tuple[Part, ...]) -> tuple[Part, ...]:
        """The hour with its minute or quarter, or else the period, that goes with a date."""
        side = side_of(day[0].name) if day else None

        def first(*roles: Role) -> tuple[Part, ...]:
            fitting = [p for p in having(*roles) if not side or side_of(p.name) in (None, side)]
            return tuple(sorted(fitting, key=lambda part: side_of(part.name) != side)[:1])

        if hour := first(Role.HOUR, Role.HHMM):
            return hour + (first(Role.MINUTE) or first(Role.PERIOD))
        return first(Role.PERIOD)

    time_fields = [TimeField((stamp,)) for stamp in stamps]
    for clock in clocks:
        if _is_duration(clock, parts):
            continue
        if days:
            time_fields.append(TimeField((*_day_for(clock, days, table.names), clock)))
        elif not stamps:
            time_fields.append(TimeField((clock,)))
        elif side_of(clock.name) == "end":
            time_fields.append(TimeField((stamps[0], clock)))
    used = {name for time_field in time_fields for name in time_field.names}
    time_fields += [TimeField((*day, *numbered(day))) for day in days if day[0].name not in used]
    return time_fields or ([TimeField(numbered(()))] if numbered(()) else [])


def _is_duration(clock: Part, parts: list[Part]) -> bool:
    """'Connection time' is a time of day beside a 'Disconnection time', and otherwise a stay."""
    name = clock.name
    if column_names.START.occur_in(name.replace(" de ", " ")) or column_names.END.occur_in(name):
        return False
    if column_names.fold(name).endswith("connection time"):
        return not any(column_names.DEPARTURE.occur_in(part.name) for part in parts)
    return column_names.DURATION.occur_in(name) or column_names.IDLE.occur_in(name)


def named_time_field(
    table: Table, columns: Columns, option: str, *, sparse: bool = False
) -> TimeField:
    """The time in the columns that a user names. If `sparse`, one readable cell is enough."""
    names = table.columns(columns, option)
    parts = [_parts(table, name, named=True) for name in names]
    for name, found in zip(names, parts, strict=True):
        if sparse and not found and (role := _role_of_text(table.sample(name), share=0)):
            found.append(Part(name, role))
    time_field = TimeField(tuple(found[0] for found in parts if found))
    calendar = time_field.part(Role.YEAR, Role.MONTH, Role.DAY, Role.DAY_OF_YEAR)
    if not names or not all(parts) or (calendar and not _calendar_parts(list(time_field.parts))):
        examples = [cell for name in names for cell in table.sample(name)[:1]]
        raise table.error(
            f"`{option}` names {listed(names)}, where {listed(examples) or 'an empty cell'} is no "
            "date or time. Name another column, or write times like 2024-01-31 14:00."
        )
    return time_field


def stated_time_fields(table: Table) -> list[TimeField]:
    """The times in the columns that the table's format names."""
    return [TimeField((Part(name, Role.STAMP),)) for name in table.layout.time_columns]


def _calendar_parts(parts: list[Part]) -> list[tuple[Part, ...]]:
    by_role = {part.role: part for part in reversed(parts)}
    for roles in ((Role.YEAR, Role.MONTH, Role.DAY), (Role.YEAR, Role.DAY_OF_YEAR)):
        if all(role in by_role for role in roles):
            return [tuple(by_role[role] for role in roles)]
    return []


def _day_for(clock: Part, days: list[tuple[Part, ...]], names: list[str]) -> tuple[Part, ...]:
    """The date that a clock time belongs to: the one named alike, or else the one before it."""

    def distance(day: tuple[Part, ...]) -> tuple[bool, bool, bool, int]:
        gap = names.index(clock.name) - names.index(day[0].name)
        side = side_of(clock.name)
        unlike = side is not None and side_of(day[0].name) != side
        return column_names.NOT_ACTUAL.occur_in(day[0].name), unlike, gap < 0, abs(gap)

    return min(days, key=distance)


def halves(cells: pl.Series, half: int) -> pl.Series:
    """One end of intervals that are written in one cell each."""
    found = cells.str.extract(CLOCK_RANGE, half + 1).str.replace(r"^(\d+)$", "${1}:00")
    for pattern in (RANGE, ISO_RANGE, TIGHT_RANGE):
        if found.null_count() > cells.null_count():
            found = found.fill_null(cells.str.extract(pattern, half + 1))
    return found


def _parts(table: Table, name: str, *, named: bool) -> list[Part]:
    """What a column can add to a time. If `named`, its heading need not say so."""
    sample, heading = table.sample(name), table.heading(name)
    if sample.is_empty():
        return []
    numbers = sample.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).drop_nulls()
    if 2 * len(numbers) > len(sample):
        role = _role_of_numbers(numbers.to_numpy(), heading, named)
        return [Part(name, role)] if role else []
    # A file has at most two offsets, but its intervals have many ends.
    tails = sample.str.extract(TIGHT_RANGE, 2).drop_nulls()
    is_range = 2 * len(tails) > len(sample) and (
        tails.n_unique() > 3
        or (tails.n_unique() == sample.n_unique() > 1 and sample.str.contains(CLOCK_RANGE).all())
    )
    if not is_range and (role := _role_of_text(sample)):
        return [Part(name, role)]
    if role := _role_of_text(halves(sample, 0)):
        end = _role_of_text(halves(sample, 1))
        if end and (end is Role.CLOCK) == (role is Role.CLOCK):
            role = Role.CLOCK if role is Role.CLOCK else Role.STAMP
            return [Part(name, role, 0), Part(name, role, 1)]
        return [Part(name, role, 0)]
    if sample.str.contains(HOUR_AND_QUARTER).all():
        return [Part(name, Role.PERIOD)]
    if sample.str.contains(r"(?i)^(?:he?|hour|hr) ?\d\d?[abx*]?$").all():
        return [Part(name, Role.HOUR)]
    return []


def _role_of_text(sample: pl.Series, share: float = 0.5) -> Role | None:
    written = scan(sample)
    dated, timed = written.form != NO_DATE, written.clock_s != NONE
    if dated.sum() > share * len(sample):
        return Role.STAMP if (written.clock_s > 0).any() else Role.DATE
    return Role.CLOCK if (timed & ~dated).sum() > share * len(sample) else None


def _role_of_numbers(numbers: np.ndarray, heading: str, named: bool) -> Role | None:
    low, high = (
        np.quantile(numbers, [0.1, 0.9], method="nearest")
        if np.isfinite(numbers).all()
        else (-1, -1)
    )
    whole = bool((numbers == np.round(numbers)).all())
    bare = re.sub(r"\s*[\[(].*", "", heading)
    unit = " ".join(word for word in column_names.fold(bare).split() if not side_of(word))
    timely = named or column_names.TIME.occur_in(heading) or side_of(heading) is not None
    if low < 0 or (not named and _is_quantity(heading)):
        return None
    if timely and whole and low >= 19_500_101 and high <= 21_001_231:
        return Role.DATE
    if (
        timely
        and low >= 6e8
        and any(6e8 <= low / 1e3**k <= high / 1e3**k < 4.2e9 for k in range(4))
    ):
        return Role.STAMP
    if timely and whole and any(1950 <= low / 10**k <= high / 10**k < 2101 for k in (8, 10)):
        return Role.STAMP
    if timely and 25_000 < low <= high < 73_000:  # a spreadsheet's count of days
        return Role.DATE if whole else Role.STAMP
    if not whole:
        return Role.CLOCK if high <= 1 and column_names.TIME.occur_in(heading) else None
    for vocabulary, role, largest in (
        (column_names.YEAR, Role.YEAR, 9999),
        (column_names.MONTH, Role.MONTH, 12),
        (column_names.DAY, Role.DAY, 31),
        (column_names.MINUTE, Role.MINUTE, 60),
    ):
        if vocabulary.are_all_of(unit if role is Role.MINUTE else bare) and high <= largest:
            return role
    if column_names.DAY_OF_YEAR.occur_in(heading):
        return Role.DAY_OF_YEAR
    hourly = column_names.HOUR.occur_in(heading)
    if column_names.PERIOD.occur_in(heading) and not hourly and low >= 1 and high <= 1500:
        return Role.PERIOD
    if (hourly or named) and high <= 25:
        return Role.HOUR
    is_clock = hourly or named or re.fullmatch(r"(?i)[a-z]{1,2}[sd]t|utc|hhmm", bare.strip())
    is_hhmm = (numbers % 100 < 60).all()
    if is_clock and 25 < high <= 300 and (numbers.max() < 100 or not is_hhmm):
        return Role.PERIOD  # as times of day, they would lie in the first hour or not exist
    return Role.HHMM if is_clock and high <= 2400 and is_hhmm else None


def _is_quantity(heading: str) -> bool:
    vocabularies = (
        column_names.ENERGY,
        column_names.PRICE,
        column_names.METER,
        column_names.DURATION,
        column_names.POWER,
    )
    is_identifier = "id" in column_names.fold(heading).split()
    return is_identifier or any(vocabulary.occur_in(heading) for vocabulary in vocabularies)
