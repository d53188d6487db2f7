"""Time zones as files name them, and whole arrays of wall-clock times turned into instants.

A wall-clock time is held as the seconds since 1970 that it would be if its zone were UTC.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Ints
from evmoo.core.errors import InputError
from evmoo.energy.timegrid import time_zone
from evmoo.readers.words import fold

DAY_S = 86_400

# A region, the hours by which its standard time is ahead of UTC, and the names of its standard
# time, its summer time and its prevailing time.
_REGIONS = (
    ("Europe/Berlin", 1, "cet mez", "cest mesz", ""),
    ("Europe/Helsinki", 2, "eet oez", "eest oesz", ""),
    ("Europe/Lisbon", 0, "wet wez", "west wesz", ""),
    ("Europe/London", 0, "", "bst", ""),
    ("America/New_York", -5, "est", "edt", "ept"),
    ("America/Chicago", -6, "cst", "cdt", "cpt"),
    ("America/Denver", -7, "mst", "mdt", "mpt"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt"),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", ""),
    ("Asia/Tokyo", 9, "jst", "", ""),
    ("Africa/Johannesburg", 2, "sast", "", ""),
)
OFFSET_S = {"z": 0, "utc": 0, "gmt": 0, "ut": 0} | {
    name: 3600 * (hours + summer)
    for _, hours, *names, _ in _REGIONS
    for summer in (0, 1)
    for name in names[summer].split()
}
_REGION_OF = {name: zone for zone, _, *names in _REGIONS for name in " ".join(names).split()}
_EVERYDAY_WORDS = {"west", "wet", "est", "z", "ut", "ppt"}
_OFFSET = re.compile(r"(?i)(?:utc|gmt)?\s*([+−-])\s*(\d\d?)(?::?(\d\d)|\.(\d+))?")
_IANA = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[\w/+-]+")


def fixed(offset_s: int) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def offset_of(text: str) -> int | None:
    """The seconds ahead of UTC that ``+01:00``, ``UTC-7`` or ``CEST`` stands for."""
    if match := _OFFSET.fullmatch(text.strip()):
        sign, hours, minutes, fraction = match.groups()
        seconds = round(3600 * float(f"{hours}.{fraction or 0}")) + 60 * int(minutes or 0)
        return None if seconds > 14 * 3600 else seconds if sign == "+" else -seconds
    return OFFSET_S.get(text.strip().lower())


def user_zone(name: str) -> tzinfo:
    """The zone that a user names: an IANA name, or a fixed offset such as ``UTC+01:00``."""
    offset_s = offset_of(name) if _OFFSET.fullmatch(name) else None
    return time_zone(name) if offset_s is None else fixed(offset_s)


def zones_named(text: str) -> tuple[tzinfo, ...]:
    """The zone that a header or a note names, then what else its author may have meant.

    Europeans write CET for the clock that changes in summer. In American data, MST means
    standard time all year.
    """
    if match := _IANA.search(text):
        try:
            return (time_zone(match[0]),)
        except InputError:
            return ()
    if match := re.search(r"(?i)(?<![a-z])(?:utc|gmt) ?[+−-] ?\d[\d:.]*", text):
        offset_s = offset_of(match[0].rstrip(".:"))
        return () if offset_s is None else (fixed(offset_s),)
    names = [
        word
        for word in fold(text).split()
        if (word in _REGION_OF or word in OFFSET_S)
        and (word not in _EVERYDAY_WORDS or _stands_out(word, text))
    ]
    regional = [name for name in names if name in _REGION_OF]
    if not regional:
        return (UTC,) if names else ()
    name, region = regional[0], ZoneInfo(_REGION_OF[regional[0]])
    if len(set(names)) > 1 or name not in OFFSET_S:
        return (region,)
    both = (region, fixed(OFFSET_S[name]))
    return both if region.key.startswith("Europe") else both[::-1]


def _stands_out(word: str, text: str) -> bool:
    """Whether a word such as 'est' stands where a zone would: last, and not in 'Est. time'."""
    return word not in ("z", "ut") and fold(text).split()[-1] == word and word.title() not in text


def offsets_s(instants_s: Ints, zone: tzinfo) -> Ints:
    """How far the wall clock is ahead of UTC at each instant."""
    changes_s, offsets = _changes(instants_s, zone)
    return offsets[np.searchsorted(changes_s, instants_s, side="right")]


def place(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The instants of wall-clock times, by the offsets before and after a clock change.

    The two are equal for an ordinary time. For one that occurs twice the first is the earlier,
    and for one that the clock skips it is the later.
    """
    changes_s, offsets = _changes(wall_s, zone)
    before, after = offsets[:-1], offsets[1:]
    old = np.searchsorted(changes_s + np.maximum(before, after), wall_s, side="right")
    new = np.searchsorted(changes_s + np.minimum(before, after), wall_s, side="right")
    return wall_s - offsets[old], wall_s - offsets[new]


def _changes(times_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The instants of clock changes around `times_s`, and the offsets before and after each."""
    low, high = (int(times_s.min()), int(times_s.max())) if times_s.size else (0, 0)
    blocks = range((low - 2 * DAY_S) // _BLOCK_S, (high + 2 * DAY_S) // _BLOCK_S + 1)
    changes = [change for block in blocks for change in _changes_in(block, zone)]
    offsets = [_offset_s(at, zone) for at in (blocks[0] * _BLOCK_S, *changes)]
    return np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64)


_WEEK_S = 7 * DAY_S
_BLOCK_S = 52 * _WEEK_S


@lru_cache(maxsize=1024)
def _changes_in(block: int, zone: tzinfo) -> tuple[int, ...]:
    changes = []
    for low in range(block * _BLOCK_S, (block + 1) * _BLOCK_S, _WEEK_S):
        high, before = low + _WEEK_S, _offset_s(low, zone)
        if _offset_s(high, zone) != before:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_s(middle, zone) == before else (low, middle)
            changes.append(high)
    return tuple(changes)


def local_time(instant_s: int, zone: tzinfo) -> datetime:
    # `fromtimestamp` fails before 1970 on Windows.
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(instant_s))).astimezone(zone)


def _offset_s(instant_s: int, zone: tzinfo) -> int:
    return int((local_time(instant_s, zone).utcoffset() or timedelta()).total_seconds())
