"""NEM12, AEMO's format for interval meter data.

A 200 record opens a channel, a 300 record holds one day of it, and 400 records give the quality of
parts of that day. Days run from midnight in market time. Channels E are what the site draws, and
channels B what it exports.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from evmoo.core.arrays import Bools
from evmoo.core.errors import InputError
from evmoo.core.quoting import listed
from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.layout import Layout
from evmoo.readers.formats.aemo import MARKET_TIME
from evmoo.readers.formats.building import first_rows, frame, numbered_rows, rewritten, stamps

_QUALITY = re.compile(r"(?i)[AEFNSV]\d{0,2}")
_ACTIVE = re.compile(r"(?i)[km]?wh?")


@dataclass(frozen=True)
class _Day:
    line: int
    channel: tuple[str, str]
    """The connection point's identifier (NMI) and the channel's suffix."""
    meter: str
    """The meter's serial number, which a file may leave empty."""
    unit: str
    midnight_s: int
    values: list[str]
    quality: list[str]
    updated: str
    """When the day's values were last changed, as digits from the year on."""


def from_cells(raw: RawTable, source: str) -> list[RawTable] | None:
    """A row for each interval of each channel of active energy or power."""
    top = first_rows(raw, 2)
    version = top[0][1].upper() if top and top[0][0] == "100" and len(top[0]) > 1 else None
    if version == "NEM13":
        raise InputError(f"{source}: NEM13 holds no intervals. Ask for the meter's NEM12 file.")
    # Some distributors leave out the 100 record.
    is_headless = [row[0] for row in top] == ["200", "300"] and raw.cells.width > 24
    if version != "NEM12" and not is_headless:
        return None
    every = _days(raw, source)
    days = [day for day in every if _ACTIVE.fullmatch(day.unit)]
    if not days:
        raise InputError(
            f"{source}: this NEM12 file has no day of a channel in kWh. Ask for channel E1."
        )
    versions: dict[tuple[tuple[str, str], int], list[_Day]] = defaultdict(list)
    for day in days:
        versions[day.channel, day.midnight_s].append(day)
    in_force = [_in_force(_with_meters(same_day)) for same_day in versions.values()]
    shared = sum(len({day.meter for day, _ in found}) > 1 for found in in_force)
    replaced, days = len(days), [day for found in in_force for day, _ in found]
    replaced -= len(days)
    kept = np.concatenate([intervals for found in in_force for _, intervals in found])
    names = {day.channel: " ".join(day.channel) for day in days}
    drawn = [name for (_, suffix), name in names.items() if suffix.upper().startswith("E")]
    counts = [len(day.values) for day in days]
    lengths_s = np.repeat(86_400 // np.array(counts), counts)
    start_s = np.repeat([day.midnight_s for day in days], counts)
    start_s += lengths_s * np.concatenate([np.arange(count) for count in counts])
    quality = [flag for day in days for flag in day.quality]
    values = (value for day in days for value in day.values)
    cells = frame(
        {
            "start": stamps(start_s, ""),
            "end": stamps(start_s + lengths_s, ""),
            "value": [None if q == "N" else v for v, q in zip(values, quality, strict=True)],
            "unit": [day.unit for day in days for _ in day.values],
            "channel": [names[day.channel] for day in days for _ in day.values],
        }
    )
    layout = Layout(
        "NEM12",
        stamp_timezone=MARKET_TIME,
        time_columns=("start", "end"),
        place_column="channel",
        usual_place=drawn[0] if len(drawn) == 1 else None,
        is_meter=True,
        running_total=False,
    )
    estimated = sum(flag in "EFS" for flag in quality)
    units = {day.unit for day in every if day.channel[1].upper().startswith(("E", "B"))}
    unknown = sorted(unit for unit in units if not _ACTIVE.fullmatch(unit))
    doubts = {
        f"Days of a channel E or B were left out for their unit: {listed(unknown)}.": len(unknown),
        f"{estimated:,} of the file's values are estimates or substitutes.": estimated,
        f"{replaced:,} of the file's days were sent again, and the later ones taken.": replaced,
        f"{shared:,} of the file's days were put together from two meters' values.": shared,
        "The file has no channel E, which would hold what the site draws.": not drawn,
    }
    warnings = [text for text, holds in doubts.items() if holds]
    lines = np.repeat([day.line for day in days], counts)
    return [rewritten(raw, cells.filter(kept), lines[kept], layout, *warnings)]


def _with_meters(versions: list[_Day]) -> list[_Day]:
    """The versions of one day, oldest first, with a stand-in for each serial that is empty."""
    latest: dict[str, _Day] = {}
    named = []
    for day in sorted(versions, key=lambda day: day.updated):
        if not day.meter:
            same = (meter for meter, earlier in latest.items() if not _is_swap(earlier, day))
            day = replace(day, meter=next(same, f"line {day.line}"))
            latest[day.meter] = day
        named.append(day)
    return named


def _is_swap(earlier: _Day, later: _Day) -> bool:
    """Whether one's readings end where the other's begin. Estimates are there to be replaced."""
    spans = [span for day in (earlier, later) if (span := _span_minutes(day))]
    if len(spans) < 2 or {"E", "S"} & set(earlier.quality):
        return False
    (first_start, first_end), (second_start, second_end) = sorted(spans)
    shared_minutes = 1440 // min(len(earlier.values), len(later.values))  # that of the swap
    is_in_turn = first_start < second_start and first_end < second_end
    return is_in_turn and first_end - second_start <= shared_minutes


def _span_minutes(day: _Day) -> tuple[int, int] | None:
    """From the first reading to the last. In a day without nulls, zeros stand for them."""
    read = [flag != "N" for flag in day.quality]
    intervals = np.flatnonzero([bool(v.strip("0.")) for v in day.values] if all(read) else read)
    minutes = 1440 // len(day.values)
    return (intervals[0] * minutes, (intervals[-1] + 1) * minutes) if intervals.size else None


def _in_force(versions: list[_Day]) -> list[tuple[_Day, Bools]]:
    """Each meter's latest version of one day, and which of its intervals count.

    Where a meter was swapped, each has nulls or zeros for the other's part of the day.
    """
    latest = {day.meter: day.updated for day in versions}
    days = [day for day in versions if day.updated == latest[day.meter]]
    found = [(day, np.full(len(day.values), len(latest) == 1)) for day in days]
    taken = np.zeros(1440, dtype=bool)
    for least in (2, 1, 0) if len(latest) > 1 else ():
        for day, kept in sorted(found, key=lambda pair: pair[0].updated, reverse=True):
            worth = [
                (q != "N") * (1 + bool(v.strip("0.")))
                for v, q in zip(day.values, day.quality, strict=True)
            ]
            minutes = taken.reshape(kept.size, -1)
            kept |= (np.array(worth) >= least) & ~minutes.any(axis=1)
            minutes[kept] = True
    return [(day, kept) for day, kept in found if kept.any()]


def _days(raw: RawTable, source: str) -> list[_Day]:
    days: list[_Day] = []
    opened: list[str] = []
    for line, row in numbered_rows(raw):
        try:
            if row[0] == "200":
                opened = row
            elif row[0] == "300":
                days.append(_day(line, row, opened))
            elif row[0] == "400":
                for interval in range(max(1, int(row[1])) - 1, int(row[2])):
                    days[-1].quality[interval] = row[3][0].upper()
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{source}, line {line:,}: this NEM12 record does not fit its 200 record. A day "
                "needs a date, a value for each interval, and a quality flag. Download it again."
            ) from None
    return days


def _day(line: int, row: list[str], opened: list[str]) -> _Day:
    count, rest = divmod(1440, int(opened[8]))
    if rest or count < 1 or not _QUALITY.fullmatch(row[2 + count]):
        raise ValueError
    midnight_s = int(datetime.strptime(row[1][:8], "%Y%m%d").replace(tzinfo=UTC).timestamp())
    quality = [row[2 + count][0].upper()] * count
    channel, updated = (opened[1], opened[4]), "".join(row[5 + count : 6 + count])
    return _Day(
        line, channel, opened[6], opened[7], midnight_s, row[2 : 2 + count], quality, updated
    )
