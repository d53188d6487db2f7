"""The columns of a charging log that say when each vehicle came and went."""

import re

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.quoting import quoted
from evmoo.readers.cells import column_names, zone_names
from evmoo.readers.cells.options import Columns, SessionOptions
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import holds_numbers, read_numbers
from evmoo.readers.tables.table import Table
from evmoo.readers.times.find_columns import (
    Part,
    Role,
    Side,
    TimeField,
    find_time_fields,
    named_time_field,
    stated_time_fields,
)
from evmoo.readers.times.parse import read_stamps

_N = r"[0-9]{1,9}(?:\.[0-9]+)?"
_DAYS = rf"(?:(?P<d>{_N}) ?(?:d|days?|tage?|j|jours?),? ?)?"
_ON_A_CLOCK = (
    rf"^{_DAYS}(?P<h>[0-9]{{1,6}}):(?P<m>[0-5]?[0-9])"
    r"(?::(?P<s>[0-5]?[0-9](?:\.[0-9]+)?))?(?: ?h)?$"
)
_IN_WORDS = (
    rf"^p?{_DAYS}t?(?:(?P<h>{_N}) ?(?:h|hrs?|hours?|std\.?),? ?)?"
    rf"(?:(?P<m>{_N}) ?(?:m|mins?\.?|minutes?|minuten),? ?)?"
    rf"(?:(?P<s>{_N}) ?(?:s|secs?|seconds?|sek\.?))?$"
)
_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_ROLES_OF_DATES = (Role.STAMP, Role.DATE, Role.YEAR, Role.MONTH, Role.DAY, Role.DAY_OF_YEAR)


def find_stay(table: Table, options: SessionOptions) -> tuple[TimeField, TimeField | str]:
    """The arrival, and the departure or else the column of durations."""
    stated = stated_time_fields(table)
    if len(stated) == 2 and not (
        options.arrival_column or options.departure_column or options.duration_column
    ):
        return stated[0], stated[1]
    both_named = options.arrival_column and (options.departure_column or options.duration_column)
    time_fields = [] if both_named else find_time_fields(table)
    time_fields = [field for field in time_fields if field.is_dated and field.is_actual]
    unnamed = [time_field for time_field in time_fields if time_field.side is None]
    if options.arrival_column:
        arrival = named_time_field(table, options.arrival_column, "arrival_column")
    elif found := _best(table, time_fields, "start", "arrival_column"):
        arrival = found
    elif (
        len(unnamed) == 2 == len(time_fields)
        and not options.departure_column
        and not options.duration_column
    ):
        return _by_order(table, unnamed)
    elif len(unnamed) == 1:
        arrival = unnamed[0]
        table.warn(f"{quoted(arrival.label)} was taken for the arrival.")
    else:
        raise table.lacks("the date and time of arrival", "arrival_column")

    if options.duration_column:
        return arrival, table.column(options.duration_column, "duration_column")
    if options.departure_column:
        departure = named_time_field(table, options.departure_column, "departure_column")
        return arrival, _with_date(departure, arrival)
    others = [time_field for time_field in time_fields if time_field != arrival]
    stated_names = table.columns(options.stated_departure_column or (), "stated_departure_column")
    actual = [other for other in others if other.names[-1] not in stated_names]
    end = (
        _best(table, actual, "end", "departure_column")
        or _duration_column(table, arrival)
        or _best(table, others, "end", "departure_column")
    )
    if end is None:
        raise table.lacks("the time of departure or a duration", "departure_column")
    return arrival, end


def find_stated_departure(table: Table, columns: Columns, arrival: TimeField) -> TimeField:
    """The departure that drivers stated, which most or all of them may have left empty."""
    names = table.columns(columns, "stated_departure_column")
    if empty := [name for name in names if table.sample(name).is_empty()]:
        table.warn(f"{quoted(empty[0])} is empty, so no session has a stated departure.")
        return TimeField((Part(empty[0], Role.STAMP),))
    return _with_date(
        named_time_field(table, columns, "stated_departure_column", sparse=True), arrival
    )


def _with_date(departure: TimeField, arrival: TimeField) -> TimeField:
    """A time of day alone belongs to the arrival's date."""
    if departure.is_dated:
        return departure
    days = (part for part in arrival.parts if part.role in _ROLES_OF_DATES)
    return TimeField((*days, *departure.parts))


def _best(table: Table, time_fields: list[TimeField], side: Side, option: str) -> TimeField | None:
    """Plugging in or out says more than a bare start or end, and that more than the charging's."""

    def rank(time_field: TimeField) -> tuple[bool, bool, bool, bool]:
        at_the_plug = (
            column_names.ARRIVAL if side == "start" else column_names.DEPARTURE
        ).occur_in(time_field.label)
        timed = time_field.part(Role.STAMP, Role.CLOCK, Role.HOUR) is not None
        in_utc = [str(zone) for zone in zone_names.zones_named(time_field.label)] == ["UTC"]
        return timed, at_the_plug, not column_names.CHARGING.occur_in(time_field.label), in_utc

    fitting = [time_field for time_field in time_fields if time_field.side == side]
    best = [time_field for time_field in fitting if rank(time_field) == max(map(rank, fitting))]
    if len(best) > 1:
        raise table.rivals(
            [field.label for field in best], f"the {option.removesuffix('_column')}", option
        )
    return best[0] if best else None


def _by_order(table: Table, time_fields: list[TimeField]) -> tuple[TimeField, TimeField]:
    """Two times whose names say nothing: the one that is nearly always earlier is the arrival."""
    first, second = read_stamps(table, *time_fields)
    stays_s = (second.wall_s - first.wall_s)[first.known & second.known]
    for sign in (1, -1):
        if (
            stays_s.size
            and (sign * stays_s > 0).mean() >= 0.8
            and np.unique(stays_s).size > min(2, stays_s.size - 1)
        ):
            arrival, departure = time_fields[::sign]
            table.warn(
                f"{quoted(arrival.label)} was taken for the arrival and {quoted(departure.label)} "
                "for the departure, by their order in time."
            )
            return arrival, departure
    raise table.lacks("the date and time of arrival", "arrival_column")


def _duration_column(table: Table, arrival: TimeField) -> str | None:
    found = [
        name
        for name in table.names
        if (column_names.DURATION.occur_in(name) or name.lower() in ("hours", "minutes", "seconds"))
        and not (column_names.IDLE.occur_in(name) or column_names.NOT_ACTUAL.occur_in(name))
        and name not in arrival.names
        and table.sample(name).str.contains("[0-9]").any()
    ]
    found = [name for name in found if not column_names.CHARGING.occur_in(name)] or found
    if len(found) > 1:
        raise table.rivals(found, "the stay", "duration_column")
    if found and column_names.CHARGING.occur_in(found[0]):
        table.warn(
            f"{quoted(found[0])} was taken for the stay, but a vehicle may stay on when full."
        )
    return found[0] if found else None


def read_durations_s(table: Table, name: str, given_unit: str | None) -> tuple[Floats, str]:
    """Each stay in seconds, NaN where there is none, and the unit in which it was read."""
    sample = table.sample(name)
    if holds_numbers(table, name) and not sample.str.contains("[A-Za-z]$").any():
        numbers = read_numbers(table, name)
        unit = units.TIME_SPAN(given_unit or table.heading(name))
        if unit is None:
            raise units.no_unit(table, name, numbers.values, "s, min, h or d", "duration_unit")
        return numbers.values * unit.factor, unit.name

    cells = table.text(name).str.to_lowercase().str.replace(r"(\d),(\d)", "${1}.${2}")
    # A workbook shows a duration as a time on the days from 1899-12-31.
    cells = cells.str.replace(r"^1899-12-3[01] ", "").str.replace(r"^1900-01-(\d\d) ", "${1}d ")
    seconds = _seconds(cells, _ON_A_CLOCK)
    two_fields = cells.str.contains(r"^\d+:\d+$").fill_null(False).to_numpy()
    in_minutes = re.search(r"(?<!h:)mm?:ss", given_unit or table.heading(name).lower())
    if (
        two_fields.any()
        and not given_unit
        and not in_minutes
        and cells.str.contains(r":\d+:").any()
    ):
        raise table.error(
            f"{quoted(name)} mixes times of two and three fields, so "
            f"{table.cell(two_fields.argmax(), name)} may be hours or minutes. "
            "Set `duration_unit` to 'h:mm' or 'mm:ss'.",
            two_fields.argmax(),
        )
    if in_minutes:
        seconds = np.where(two_fields, seconds / 60, seconds)
    if np.isnan(seconds).sum() > cells.null_count():
        seconds = np.where(np.isnan(seconds), _seconds(cells, _IN_WORDS), seconds)
    unreadable = np.isnan(seconds) & cells.is_not_null().to_numpy()
    table.warn_of(unreadable, f"Cells of {quoted(name)} that are no duration were left out", name)
    return seconds, "mm:ss" if in_minutes else "h:mm" if two_fields.any() else "as written"


def _seconds(cells: pl.Series, pattern: str) -> Floats:
    fields = cells.str.extract_groups(pattern).struct.unnest().cast(pl.Float64)
    amounts = np.column_stack([fields[unit].to_numpy() * size for unit, size in _SECONDS.items()])
    return np.where(np.isnan(amounts).all(axis=1), np.nan, np.nansum(amounts, axis=1))
