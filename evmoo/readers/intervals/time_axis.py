"""The time axis of a series: which columns give it, and whether they start or end an interval."""

from dataclasses import dataclass

import numpy as np

from evmoo.core.quoting import quoted
from evmoo.energy.time import wall_clock
from evmoo.energy.time.series import DAY_S
from evmoo.readers.cells import zone_names
from evmoo.readers.cells.options import IntervalOptions
from evmoo.readers.cells.patterns import NONE, scan
from evmoo.readers.intervals.step import commonest
from evmoo.readers.tables.table import Table
from evmoo.readers.times.find_columns import (
    Role,
    TimeField,
    find_time_fields,
    named_time_field,
    stated_time_fields,
)
from evmoo.readers.times.parse import Stamps
from evmoo.readers.times.zones import Clock, zone_column


@dataclass(frozen=True)
class Axis:
    label: TimeField
    end: TimeField | None
    used: set[str]
    """Every column that tells a time, whether it was taken or not."""

    @property
    def time_fields(self) -> tuple[TimeField, ...]:
        return (self.label, self.end) if self.end else (self.label,)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for time_field in self.time_fields for name in time_field.names)
        )


def find_axis(table: Table, options: IntervalOptions) -> Axis:
    time_fields = find_time_fields(table)
    used = {name for time_field in time_fields for name in time_field.names}
    if options.time_column:
        label = named_time_field(table, options.time_column, "time_column")
        end = next(
            (field for field in time_fields if field.names == label.names and field != label), None
        )
        return Axis(label, end, used | set(label.names))
    if stated := stated_time_fields(table):
        return Axis(
            stated[0], stated[1] if len(stated) > 1 else None, used | {*table.layout.time_columns}
        )
    if not time_fields:
        raise table.lacks("a date or a time", "time_column")
    time_fields = [field for field in time_fields if field.is_actual] or time_fields
    if len(time_fields) > 1:
        distinct = [table.cells.n_unique(list(set(field.names))) for field in time_fields]
        time_fields = [
            field
            for field, n in zip(time_fields, distinct, strict=True)
            if n >= 0.75 * max(distinct)
        ]
    time_fields.sort(
        key=lambda field: (
            field.side == "end",
            not _is_absolute(table, field),
            field.side != "start",
        )
    )
    label = time_fields[0]
    rivals = [
        field
        for field in time_fields
        if field.side == label.side and not _is_absolute(table, field)
    ]
    if len(rivals) > 1 and label in rivals and not _names_zone(table, label):
        raise table.rivals([field.label for field in rivals], "the time", "time_column")
    ends = [
        time_field
        for time_field in time_fields
        if time_field.side == "end" != label.side
        and _is_absolute(table, time_field) == _is_absolute(table, label)
        and not time_field.part(Role.HOUR, Role.PERIOD)
    ]
    used |= {name for time_field in time_fields if (name := zone_column(table, time_field))}
    return Axis(label, ends[0] if ends else None, used)


def _names_zone(table: Table, time_field: TimeField) -> tuple[object, ...]:
    return zone_names.zones_named(" ".join(map(table.heading, time_field.names)))


def _is_absolute(table: Table, time_field: TimeField) -> bool:
    """Whether the stamps are in UTC or carry offsets, so that no clock change can confuse them."""
    if [str(zone) for zone in _names_zone(table, time_field)] == ["UTC"]:
        return True
    sample = table.sample(time_field.parts[-1].name)
    is_epoch = sample.str.contains(r"^1\d{9}(?:\d{3})*(?:\.\d+)?$").all()
    return bool(is_epoch or (scan(sample).offset_s != NONE).all())


def marks_ends(
    table: Table,
    axis: Axis,
    stamps: Stamps,
    clock: Clock,
    options: IntervalOptions,
    site_timezone: str | None,
) -> bool:
    """Whether each of `stamps` is the end of its interval."""
    if stamps.counted_s or axis.end:
        return False
    if labels := options.labels or axis.label.side or table.layout.labels:
        return labels == "end"
    clock_s, wall_s = stamps.clock_s[stamps.known], np.sort(stamps.wall_s[stamps.known])
    wall_s = wall_s[np.append(True, np.diff(wall_s) > 0)]  # far quicker than `np.unique`
    if (clock_s == DAY_S).any() and not (clock_s == 0).any():
        return True
    if wall_s.size < 3:
        return False
    step_s = commonest(np.diff(wall_s))
    if step_s > 3600 or wall_s[0] % DAY_S != step_s or wall_s[-1] % DAY_S != 0:
        return False
    if clock.zones and (site := options.timezone or site_timezone):
        first_s = wall_clock.place(wall_s[:1], clock.zones[0])[0]
        if (first_s + wall_clock.offsets_s(first_s, zone_names.user_zone(site))) % DAY_S == 0:
            return False  # whole days at the site, written in another zone
    name = quoted(axis.label.label)
    if step_s < 3600:
        table.warn(
            f"The stamps in {name} run from just after midnight up to midnight, so they were "
            "read as the ends of their intervals. If they are starts, set `labels` to 'start'."
        )
        return True
    if _is_absolute(table, axis.label):  # whole days of the neighbouring zone look like this
        table.warn(
            f"The stamps in {name} run from 01:00 up to midnight, and were read as the starts "
            "of their hours. If they are ends, set `labels` to 'end'."
        )
        return False
    raise table.error(
        f"the stamps in {name} run from 01:00 up to midnight, so they may mark the start or the "
        "end of each hour. Set `labels` to 'start' or 'end'."
    )
