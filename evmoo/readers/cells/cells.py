"""A file's cells before its header is known, and what kind of thing one cell holds."""

import re
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
import polars as pl

from evmoo.core.arrays import Ints
from evmoo.core.errors import InputError
from evmoo.readers.cells import limits
from evmoo.readers.cells.column_names import MISSING
from evmoo.readers.cells.layout import Layout
from evmoo.readers.cells.patterns import is_time

RANGE = r"^(.*?[\d)A-Za-z])(?:\s+(?:[-–—]|to|bis)\s+|–)(\d.*)$"
"""An interval in one cell: two stamps or clock times with a dash between them."""
CLOCK_RANGE = r"^(\d\d?(?::\d\d){0,2})\s*[-–]\s*(\d\d?(?::\d\d){0,2})\s*(?:h|Uhr)?$"
TIGHT_RANGE = r"^(.*\d:\d\d)-(\d\d?:\d\d)$"
"""Also the shape of a time with an offset west of Greenwich."""
ISO_RANGE = r"^(\d{4}-\d\d-\d\dT[^/]+)/(\d{4}-.+)$"

_NUMBER = re.compile(
    r"[-+−(]?[€$£]? ?[-+]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\)?(?: ?[€$£%]| ?[kM]?Wh)?"
)


@dataclass(frozen=True)
class RawTable:
    """Text cells: a text file, a sheet, or one list of records."""

    cells: pl.DataFrame
    format: str
    name: str | None = None
    named: bool = False
    """Whether the columns have their names already, as in JSON and Parquet."""
    lines: Ints | None = None
    """The line on which each row begins, where that is not its position."""
    notes: tuple[str, ...] = ()
    parent: str | None = None
    encoding: str | None = None
    separator: str | None = None
    widths: tuple[int, ...] = ()
    """The number of fields on each of a text file's first lines."""
    warnings: tuple[str, ...] = ()
    layout: Layout = field(default_factory=Layout)

    @property
    def line_numbers(self) -> Ints:
        return np.arange(1, self.cells.height + 1) if self.lines is None else self.lines


class Kind(Enum):
    EMPTY = 0
    TEXT = 1
    NUMBER = 2
    TIME = 3


def kind_of(cell: str | None) -> Kind:
    text = (cell or "").strip()
    if text.lower() in MISSING:
        return Kind.EMPTY
    if len(text) > 170 or not re.search("[0-9]", text):
        return Kind.TEXT
    if is_time(text):
        return Kind.TIME
    if _NUMBER.fullmatch(text):
        return Kind.NUMBER
    halves = re.match(RANGE, text) or re.match(ISO_RANGE, text)
    is_range = re.match(CLOCK_RANGE, text) or (halves and is_time(halves[1]))
    return Kind.TIME if is_range else Kind.TEXT


def check_shape(rows: int, columns: int, source: str) -> None:
    for count, limit, what in (
        (columns, limits.COLUMNS, "columns"),
        (rows, limits.ROWS, "rows"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: the table has {count:,} {what}, and the limit is {limit:,}. "
                "Export a shorter period or fewer columns."
            )
