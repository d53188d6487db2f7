"""From a raw table to the table that lies under its header."""

from dataclasses import replace

import numpy as np
import polars as pl

from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.options import TableOptions
from evmoo.readers.tables.header import Row, find_header, is_footer, title_notes, unique_names
from evmoo.readers.tables.table import Table, WrongTableError, trimmed

_ERROR = r"^#[\p{L}/0¡¿]+[!?]?$"
"""What a spreadsheet shows for a formula that failed, such as #REF!."""


def _rows(cells: pl.DataFrame) -> list[Row]:
    return [tuple((cell or "").strip() for cell in row) for row in cells.rows()]


def table_of(raw: RawTable, source: str, options: TableOptions) -> Table:
    """The rows of data under their names, without titles, filler and totals."""
    cells, lines = raw.cells, raw.line_numbers
    table = Table(source, raw, cells, lines, None, {}, raw.notes, options, list(raw.warnings))
    if not raw.named and cells.height:
        table = _under_header(table)
    if table.cells.is_empty():
        raise WrongTableError(f"{table.source}: the table has no rows of data. Export it again.")
    return table


def _under_header(whole: Table) -> Table:
    """The rows of data, under the names that the header gives them."""
    given = whole.options.header_row
    if given is not None:
        given = int(np.searchsorted(whole.lines, given)) if given else -1
        if given >= whole.lines.size:
            raise whole.error(f"`header_row` lies past the last line, {whole.lines[-1]:,}.")
    top = _rows(whole.cells.head((given or 0) + max(20, min(200, 20_000 // whole.cells.width))))
    header = find_header(top, given)
    names = unique_names(header)
    table = replace(
        whole,
        cells=whole.cells.slice(header.body).rename(dict(zip(whole.names, names, strict=True))),
        lines=whole.lines[header.body :],
        header_row=None if header.row is None else int(whole.lines[header.row]),
        units={name: unit for name, unit in zip(names, header.units, strict=True) if unit},
        notes=title_notes(top[: header.body if header.row is None else header.row]),
    )
    table = _without_filler(table, names[header.key], header.names)
    unnamed = [name for name, written in zip(names, header.names, strict=True) if not written]
    empty = [name for name in unnamed if table.sample(name).is_empty()]
    if header.row is not None and whole.raw.format == "csv":
        width = whole.raw.widths[header.row] if header.row < len(whole.raw.widths) else len(names)
        _refuse_surplus(table, [name for name in names[width:] if name not in empty])
    return replace(table, cells=table.cells[[name for name in names if name not in empty]])


def _without_filler(table: Table, key: str, header: Row) -> Table:
    """Without empty rows, comments, repeats of the header, and totals or remarks at the end."""
    keys = pl.nth(table.names.index(key))
    doubtful = ((keys < "0") | (keys >= ":")).fill_null(True) | pl.first().str.starts_with("# ")
    rows = table.cells.select(doubtful).to_series().arg_true().to_numpy()  # no digit comes first
    keep = np.ones(table.lines.size, dtype=bool)
    if rows.size:
        some = [column.fill_null("").str.strip_chars() for column in table.cells[rows]]
        blank = np.all(
            [(trimmed(c).is_null() | c.str.contains(_ERROR)).to_numpy() for c in some], axis=0
        )
        repeat = np.all([(c == n).to_numpy() for c, n in zip(some, header, strict=True)], axis=0)
        keep[rows[blank | repeat | some[0].str.starts_with("# ").to_numpy()]] = False
    last = np.flatnonzero(keep)[-30:]
    footer = np.zeros_like(keep)
    notes = []
    for row, cells in zip(last[::-1], _rows(table.cells[last])[::-1], strict=True):
        if not is_footer(cells):
            break
        footer[row] = True
        notes.append(", ".join(filter(None, cells)))
    table.warn_of(footer, "Totals or remarks under the table were left out")
    keep &= ~footer
    return replace(table if keep.all() else table.rows(keep), notes=(*table.notes, *notes))


def _refuse_surplus(table: Table, surplus: list[str]) -> None:
    """A field too many shifts the others: most often a decimal comma between commas."""
    if surplus:
        row = table.text(surplus[0]).is_not_null().arg_true()[0]
        raise table.error(
            f"the row has more fields than the header ({table.cell(row, surplus[0])} has no "
            f"column). Put quotation marks around values that contain "
            f"{table.raw.separator!r}, or set `separator` or `header_row`.",
            row,
        )
