"""Home Assistant's history, as its panel downloads it or its API gives it, and its energy panel.

A state is written when it changes, and holds until the next. The history's download names no unit.
For days whose states are no longer kept, it holds hourly statistics in their place.
"""

from typing import Any, Literal

import numpy as np
import polars as pl

from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.layout import Layout
from evmoo.readers.cells.patterns import NONE, scan
from evmoo.readers.formats.building import first_rows, frame, numbered_rows, rewritten, text_at
from evmoo.readers.tables.table import Table

_ENDS_SINCE = "2025-11-05"
"""The release from which a download stamps hourly statistics at their ends, not their starts."""


def from_document(document: Any, source: str) -> list[RawTable] | None:
    """The API gives a list for each entity. Only its first state need name it and its unit."""
    if not isinstance(document, list) or not any(document):
        return None
    if not all(
        isinstance(history, list) and (not history or text_at(history[0], "entity_id"))
        for history in document
    ):
        return None
    states = [(history[0], state) for history in document for state in history]
    columns = {
        "entity_id": [text_at(first, "entity_id") for first, _ in states],
        "state": [text_at(state, "state") for _, state in states],
        "last_changed": [text_at(state, "last_changed") for _, state in states],
        "unit": [
            text_at(state, "attributes", "unit_of_measurement")
            or text_at(first, "attributes", "unit_of_measurement")
            for first, state in states
        ],
    }
    return [RawTable(frame(columns), "json", "records", named=True)]


def from_cells(raw: RawTable, source: str) -> list[RawTable] | None:
    """The energy panel's download: a row for each statistic, and a column for each interval."""
    if [row[:3] for row in first_rows(raw, 1)] != [["entity_id", "type", "unit"]]:
        return None
    (_, header), *body = numbered_rows(raw)
    found = [
        (line, start, value, row[2], " ".join(filter(None, (row[1], row[0]))))
        for line, row in body
        for start, value in zip(header[3:], row[3:], strict=True)
        if start and row[2].endswith("Wh")
    ]
    if not found:
        return None
    lines, *columns = zip(*found, strict=True)
    drawn = {name for name in columns[3] if name.partition(" ")[0] == "grid_consumption"}
    layout = Layout(
        "Home Assistant",
        labels="start",
        time_columns=("start",),
        place_column="statistic",
        usual_place=drawn.pop() if len(drawn) == 1 else None,
        is_meter=True,
        running_total=False,
    )
    cells = frame(dict(zip(("start", "value", "unit", "statistic"), columns, strict=True)))
    return [rewritten(raw, cells, lines, layout)]


def describe(table: Table) -> Table | None:
    if not (names := table.all_named("entity_id", "state", "last_changed")):
        return None
    entity, state, time = names
    if table.raw.format == "json" and table.text(entity).is_unique().all():
        return None  # the present states, whose attributes may hold a series
    absent = pl.col(state).is_in(["unavailable", "unknown"])
    table = table.with_columns(pl.when(~absent).then(pl.col(state)).alias(state))
    layout = Layout(
        "Home Assistant",
        stamp_timezone="UTC",
        labels="start" if table.raw.format == "json" else _labels_of_download(table, time),
        time_columns=(time,),
        series=(state,),
        place_column=entity,
        states=True,
    )
    return table.stating(layout)


def _labels_of_download(table: Table, time: str) -> Literal["start", "end"]:
    """Statistics show by stamps exactly on the hour. The file does not name its release."""
    stamps = table.text(time).drop_nulls()
    written = scan(stamps)
    utc_s = written.clock_s - np.where(written.offset_s == NONE, 0, written.offset_s)
    hourly = (utc_s % 3600 == 0) & ~stamps.str.contains(r":\d\d[.,]0*[1-9]").to_numpy()
    if not (hourly[:-1] & hourly[1:]).any() or getattr(table.options, "labels", None):
        return "start"
    is_new = (stamps.str.extract(r"^(\d{4}-\d\d-\d\d)") >= _ENDS_SINCE).any()
    labels: Literal["start", "end"] = "end" if hourly.all() and is_new else "start"
    table.warn(
        f"{hourly.sum():,} rows look like hourly statistics, and their stamps were read as the "
        f"{labels}s of their hours. Home Assistant stamps the end since its release 2025.11, and "
        "the start before it. Set `labels` to match, in a download that holds only such rows."
    )
    return labels
