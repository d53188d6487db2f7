"""OMIE, the Iberian market: its daily report of prices, and its files of marginal prices.

Both number a day's periods from midnight in Spain, so a day has 23 to 25 hours, or four times as
many quarters. Portugal's prices follow the same clock.
"""

import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from evmoo.core.errors import InputError
from evmoo.core.quoting import quoted
from evmoo.energy.time.time_grid import instant
from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.column_names import fold
from evmoo.readers.cells.layout import Layout
from evmoo.readers.formats.building import first_rows, frame, numbered_rows, rewritten

_TITLE = re.compile(r"(?i)OM(?:IE|EL) - Mercado de electricidad")
_MARGINAL = re.compile(r"(?i)MARGINALP[DI]BC(?:PT)?;*")
"""The heading of the day-ahead market's files, or of an intraday auction's."""
_SPAIN = ZoneInfo("Europe/Madrid")
_LAYOUT = Layout(
    "OMIE",
    time_columns=("start", "end"),
    series=("Precio marginal en el sistema espa", "MarginalES"),
)

Rows = list[tuple[int, list[str]]]
Prices = dict[tuple[int, int, int], dict[str, str]]
"""By its line, its start and its end: an interval's price in each series."""


def from_cells(raw: RawTable, source: str) -> list[RawTable] | None:
    """A row for each period, and a column for each country."""
    top = next(iter(first_rows(raw, 1)), [""])
    is_report = _TITLE.match(top[0]) and any("precio del mercado" in fold(cell) for cell in top)
    if not is_report and not _MARGINAL.fullmatch(top[0]):
        return None
    rows = list(numbered_rows(raw))
    prices = _report(rows, source) if is_report else _marginal_prices(rows, source)
    if not prices:
        raise InputError(f"{source}: this OMIE file holds no prices. Download it again.")
    names = dict.fromkeys(name for found in prices.values() for name in found)
    columns = {name: [found.get(name) for found in prices.values()] for name in names}
    lines, start_s, end_s = zip(*prices, strict=True)
    cells = frame({"start": _local(start_s), "end": _local(end_s), **columns})
    return [rewritten(raw, cells, lines, _LAYOUT)]


def _local(instants_s: tuple[int, ...]) -> list[str]:
    return [datetime.fromtimestamp(instant_s, _SPAIN).isoformat() for instant_s in instants_s]


def _report(rows: Rows, source: str) -> Prices:
    """A title with the day, a row of periods, and a row for each series."""
    prices: Prices = {}
    day, intervals, periods_line = date.min, [], 0
    for line, (first, *cells) in rows:
        place = f"{source}, line {line:,}"
        if _TITLE.match(first):
            day = _delivery_day(cells, place)
        elif not first:
            intervals, periods_line = _intervals(day, list(filter(None, cells)), place), line
        elif fold(first).startswith("precio"):
            if any(cells[len(intervals) :]):
                raise InputError(f"{place}: there are more prices than periods. Check `separator`.")
            for interval, cell in zip(intervals, cells, strict=False):
                prices.setdefault((periods_line, *interval), {})[first] = cell
    return prices


def _delivery_day(cells: list[str], place: str) -> date:
    for cell in cells:
        for pattern in ("%d/%m/%Y", "%d.%m.%Y", "%Y-%m-%d"):
            try:
                return datetime.strptime(cell[:10], pattern).date()
            except ValueError:
                continue
    raise InputError(f"{place}: the title gives no day such as 31/01/2024. Download it again.")


def _intervals(day: date, labels: list[str], place: str) -> list[tuple[int, int]]:
    """An intraday session may begin with the last periods of the day before."""
    found = [re.fullmatch(r"H?(\d{1,3})(?:Q([1-4]))?", label) for label in labels]
    if not all(found):
        raise InputError(
            f"{place}: {quoted(labels[found.index(None)])} is no period such as 7 or H7Q2. "
            "Download the file again."
        )
    numbers = [4 * int(m[1]) - 4 + int(m[2]) if m[2] else int(m[1]) for m in found if m]
    step_s = 900 if "Q" in labels[0] or max(numbers) > 25 else 3600
    earlier = numbers.index(min(numbers))
    midnights_s = [instant(day - timedelta(i < earlier), _SPAIN) for i in range(len(numbers))]
    ends_s = [at_s + number * step_s for at_s, number in zip(midnights_s, numbers, strict=True)]
    return [(end_s - step_s, end_s) for end_s in ends_s]


def _marginal_prices(rows: Rows, source: str) -> Prices:
    """Year, month, day, period, Portugal's price and Spain's, in EUR/MWh."""
    days: dict[date, list[tuple[int, int, list[str]]]] = defaultdict(list)
    for line, row in rows:
        if row[0] == "*" or _MARGINAL.fullmatch(row[0]):
            continue
        try:
            year, month, number, period = map(int, row[:4])
            days[date(year, month, number)].append((line, period, [row[4], row[5]]))
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{source}, line {line:,}: this is no year, month, day and period with two "
                "prices. Download the file again."
            ) from None
    prices: Prices = {}
    for day, periods in days.items():
        midnight_s, last = instant(day, _SPAIN), max(period for _, period, _ in periods)
        step_s = 900 if last > 25 else 3600
        # An intraday session may begin the evening before, but ends at midnight too.
        if midnight_s + last * step_s != instant(day + timedelta(1), _SPAIN):
            raise InputError(
                f"{source}: the {last} periods of {day} are not the day's hours or quarters, so "
                "the file may be cut short. Download it again."
            )
        for line, period, (portugal, spain) in periods:
            end_s = midnight_s + period * step_s
            prices[line, end_s - step_s, end_s] = {
                "MarginalPT (Portugal, EUR/MWh)": portugal,
                "MarginalES (Spain, EUR/MWh)": spain,
            }
    return prices
