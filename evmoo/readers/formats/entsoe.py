"""ENTSO-E's Transparency Platform: market documents (IEC 62325-451), and its website's tables.

A document holds time series, a series holds periods, and a period numbers its points from 1 at a
stated resolution. A curve of type A03 leaves out each point that repeats the one before it.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from evmoo.core.errors import InputError
from evmoo.core.quoting import quoted
from evmoo.readers.cells import limits
from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.layout import Layout
from evmoo.readers.formats.building import children, distinct_names, frame, stamps, text_at
from evmoo.readers.tables.table import Table

_NAME = "ENTSO-E"
_MARKETS = {"": "day-ahead", "A01": "day-ahead", "A07": "intraday"}
_CATEGORIES = {"A04": "A04 long", "A05": "A05 short"}
_MOST_INTERVALS = limits.ROWS // 10


class _Curve(NamedTuple):
    """What makes periods parts of one series."""

    area: str
    kind: str
    unit: str
    market: str
    sequence: str
    resolution: str = ""
    category: str = ""


@dataclass(frozen=True)
class _Period:
    start_s: int
    end_s: int
    step_s: int
    field: str
    points: dict[int, str]
    repeats: bool
    category: str


def from_document(document: Any, source: str) -> list[RawTable] | None:
    """A row for each interval of each series of a market document, or of a list of them."""
    series = []
    for market_document in document if isinstance(document, list) else [document]:
        if not (found := _series_of(market_document, source)):
            return None
        series += found
    if not series:
        return None
    curves: dict[_Curve, list[_Period]] = defaultdict(list)
    for number, time_series in enumerate(series, 1):
        place = f"{source}, time series {number}"
        curves[_curve(time_series)] += [
            _period(part, time_series, place)
            for p in _periods_of(time_series)
            for part in _by_category(p)
        ]
    periods = [period for parts in curves.values() for period in parts]
    if sum((p.end_s - p.start_s) // p.step_s for p in periods) > _MOST_INTERVALS:
        raise InputError(
            f"{source}: the periods hold more than {_MOST_INTERVALS:,} intervals. "
            "Export a shorter time."
        )
    return [_raw_table(_split_rivals(curves), periods[0].field)]


def _series_of(document: Any, source: str) -> list[dict[str, Any]]:
    while isinstance(document, dict) and len(document) == 1 and "TimeSeries" not in document:
        document = next(iter(document.values()))
    series = [one for one in children(document, "TimeSeries") if _periods_of(one)]
    reasons = [] if series else children(document, "Reason")
    if reasons and any("MarketDocument" in key or "MarketPart" in key for key in document):
        raise InputError(
            f"{source}: ENTSO-E sent no data, but the answer "
            f"{quoted(text_at(reasons[0], 'text'))}. Check the area and the dates of the query."
        )
    return series


def _periods_of(series: dict[str, Any]) -> list[dict[str, Any]]:
    found = (period for key in series if key.endswith("Period") for period in children(series, key))
    return [period for period in found if "resolution" in period and children(period, "Point")]


def _category(point: dict[str, Any]) -> str:
    code = text_at(point, "imbalance_Price.category")
    return _CATEGORIES.get(code, code)


def _by_category(period: dict[str, Any]) -> list[dict[str, Any]]:
    """A period for each category of imbalance price, if one position has several."""
    points = children(period, "Point")
    if len({text_at(point, "position") for point in points}) == len(points):
        return [period]
    categories = dict.fromkeys(map(_category, points))
    return [period | {"Point": [p for p in points if _category(p) == c]} for c in categories]


def _curve(series: dict[str, Any]) -> _Curve:
    def ending(suffix: str) -> list[str]:
        return [text_at(series, key) for key in series if key.lower().endswith(suffix)]

    kinds = [text_at(series, "businessType"), text_at(series, "MktPSRType", "psrType")]
    kinds.append(text_at(series, "flowDirection.direction"))
    kinds += ["consumption"] * ("MktPSRType" in series and "outBiddingZone_Domain.mRID" in series)
    market = text_at(series, "contract_MarketAgreement.type")
    sequence = text_at(series, "classificationSequence_AttributeInstanceComponent.position")
    return _Curve(
        area=" ".join(dict.fromkeys(ending("domain.mrid"))),
        kind=" ".join(filter(None, kinds)),
        unit="/".join(ending("currency_unit.name") + ending("measure_unit.name")[:1]),
        market=_MARKETS.get(market, market),
        sequence=f"sequence {sequence or 1}",  # a zone with one auction does not number it
    )


def _period(period: dict[str, Any], series: dict[str, Any], place: str) -> _Period:
    def fault(cause: str) -> InputError:
        return InputError(f"{place}: {cause}. Download the document again, or export a table.")

    curve_type, resolution = text_at(series, "curveType") or "A01", text_at(period, "resolution")
    if curve_type not in ("A01", "A03"):
        raise fault(f"the curve type is {quoted(curve_type)}, and only A01 and A03 are read")
    if not (step := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)):
        raise fault(f"the resolution is {quoted(resolution)}, and only minutes or hours are read")
    step_s = int(step[1]) * (60 if step[2] == "M" else 3600)
    points = children(period, "Point")
    fields = [k for point in points for k in point if k.endswith("amount") or k == "quantity"]
    if not fields:
        raise fault("its points hold neither a price nor a quantity")
    field = min(fields, key=lambda key: key == "quantity")
    try:
        start_s, end_s = (_instant_s(text_at(period, "timeInterval", e)) for e in ("start", "end"))
        values = {int(text_at(point, "position")): text_at(point, field) for point in points}
    except ValueError:
        raise fault("a period's start, its end or a point's position cannot be read") from None
    count = (end_s - start_s) // step_s
    if len(values) < len(points) or min(values) < 1 or max(values) > count:
        raise fault(f"its points must have different positions from 1 to {count}")
    return _Period(start_s, end_s, step_s, field, values, curve_type == "A03", _category(points[0]))


def _instant_s(text: str) -> int:
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _split_rivals(curves: dict[_Curve, list[_Period]]) -> dict[_Curve, list[_Period]]:
    """Resolutions or categories that follow each other are one series. Side by side, they are two.

    Categories with the same prices throughout are one series too.
    """
    split: dict[_Curve, list[_Period]] = defaultdict(list)
    for curve, periods in curves.items():
        ordered = sorted(periods, key=lambda period: period.start_s)
        pairs = [(a, b) for a, b in pairwise(ordered) if a.end_s > b.start_s]
        by_step = any(a.step_s != b.step_s for a, b in pairs)
        by_category = any(a.category != b.category and a.points != b.points for a, b in pairs)
        for period in ordered:
            resolution = f"PT{period.step_s // 60}M" if by_step else ""
            category = period.category if by_category else ""
            split[curve._replace(resolution=resolution, category=category)].append(period)
    return split


def _raw_table(curves: dict[_Curve, list[_Period]], field: str) -> RawTable:
    names = distinct_names(list(curves))
    starts_s, ends_s = [], []
    columns: dict[str, list[str | None]] = {field: [], "unit": [], "series": []}
    for curve, periods in curves.items():
        for period in periods:
            given = positions = np.array(sorted(period.points))
            if period.repeats:
                last = (period.end_s - period.start_s) // period.step_s
                positions = np.arange(given[0], last + 1)
            in_force = given[np.searchsorted(given, positions, side="right") - 1]
            starts_s.append(period.start_s + (positions - 1) * period.step_s)
            ends_s.append(starts_s[-1] + period.step_s)
            columns[field] += [period.points[position] for position in in_force.tolist()]
            columns["unit"] += [curve.unit] * positions.size
            columns["series"] += [names[curve]] * positions.size
    times = {"start": stamps(np.concatenate(starts_s)), "end": stamps(np.concatenate(ends_s))}
    # The day-ahead market's first sequence is the coupled auction. Others are local ones.
    main = [c for c in curves if (c.market, c.sequence) == ("day-ahead", "sequence 1")]
    layout = Layout(
        _NAME,
        time_columns=("start", "end"),
        place_column="series" if len(curves) > 1 else None,
        usual_place=names[main[0]] if len(main) == 1 else None,
        running_total=False,
    )
    cells = frame({**times, **columns}).drop([] if len(curves) > 1 else ["series"])
    only = next(iter(curves))
    warnings = [f"The document holds only {only.sequence} of the {only.market} market."]
    return RawTable(
        cells,
        "xml",
        "TimeSeries.Period.Point",
        named=True,
        warnings=tuple(warnings * (len(curves) == 1 and not main)),
        layout=layout,
    )


def describe(table: Table) -> Table | None:
    """The website's export, which may interleave two auctions."""
    if not table.names[0].upper().startswith("MTU (") or not any(
        "day-ahead" in name.lower() for name in table.names
    ):
        return None
    column = table.named("Sequence")
    sequences = table.text(column).drop_nulls().unique().to_list() if column else []
    first = [sequence for sequence in sequences if sequence.endswith(" 1")]
    layout = Layout(_NAME, series=("Day-ahead Price", "Actual Total Load"))
    if len(sequences) < 2 or len(first) != 1 or any(not s[-1].isdigit() for s in sequences):
        return table.stating(layout)
    return table.stating(replace(layout, place_column=column, usual_place=first[0]))
