"""Numbers as people write them: either decimal mark, grouped thousands, and units in the cell."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.quoting import quoted
from evmoo.readers.tables.table import Table, trimmed

_PARTS = (
    r"^(?P<sign>[-+(]?)\s*(?P<before>[€$£]|[A-Z]{3}\s|kr\.?)?\s*(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’\s]*[0-9])?[.,]?)(?P<power>[eE][-+]?[0-9]+)?"
    r"(?P<last_sign>-?)\s*(?P<after>[\p{L}€$£¢%][\p{L}€$£¢/²^2. ]{0,14})?\)?$"
)
_UNIT_IN_CELL = (
    r"(?i)^(?:|[€$£¢%]|[kmg]?wh?|eur|usd|gbp|chf|[nsd][oek]k|pln|czk|kr\.?|zł|ct|p|s|sec|h|min|d"
    r"|.{1,8}/.{1,5})$"
)
_VALID = {
    mark: rf"^(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}'’\s][0-9]{{3}})+)(?:[{mark}][0-9]*)?$"
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is empty or unreadable."""
    units: pl.Series | None
    """What each cell says besides its number, such as 'kWh', if any does."""


def read_numbers(table: Table, name: str, plausible: tuple[float, float] | None = None) -> Numbers:
    """A column as numbers. Unreadable cells are warned of; an unclear decimal mark is refused.

    `plausible` is the range of a typical value. It decides between 1.234 and 1234 where no cell
    of the column does.
    """
    if (plain := _plain_numbers(table, name)) is not None:
        return Numbers(plain, None)
    cells = table.text(name)
    parts = _split(cells)
    digits = parts["digits"]
    with_point, with_comma = _value(digits, "."), _value(digits, ",")
    unclear = ~np.isnan(with_point + with_comma) & (with_point != with_comma)
    if table.options.decimal:
        values = with_point if table.options.decimal == "." else with_comma
    elif unclear.any():
        likely = [
            mark
            for mark, read in ((".", with_point), (",", with_comma))
            if plausible and plausible[0] <= np.median(read[unclear]) <= plausible[1]
        ]
        mark = _decimal_mark(table, name, digits, int(unclear.argmax()), likely)
        values = with_point if mark == "." else with_comma
    else:
        values = np.where(np.isnan(with_point), with_comma, with_point)
    power = parts["power"].str.slice(1).cast(pl.Float64, strict=False).fill_null(0).to_numpy()
    signs = parts["sign"] + parts["late_sign"] + parts["last_sign"]
    with np.errstate(over="ignore", invalid="ignore"):
        values = values * 10.0**power
    values = _finite(np.where(signs.str.contains("[-(]").fill_null(False), -values, values))
    unreadable = np.isnan(values) & cells.is_not_null().to_numpy()
    table.warn_of(unreadable, f"Cells of {quoted(name)} that are no number were left out", name)
    units = parts["unit"].set(pl.Series(np.isnan(values)), "")
    return Numbers(values, units if (units != "").any() else None)


def holds_numbers(table: Table, name: str) -> bool:
    """Whether most of a column's values are numbers."""
    sample = table.sample(name)
    if 2 * sample.cast(pl.Float64, strict=False).count() > len(sample):
        return True
    digits = _split(sample)["digits"]
    return 2 * (digits.str.contains(_VALID["."]) | digits.str.contains(_VALID[","])).sum() > len(
        sample
    )


def _plain_numbers(table: Table, name: str) -> Floats | None:
    """The fast way, for a column with one decimal mark and nothing else."""
    cells, sample = table.cells.get_column(name), table.sample(name)
    if sample.cast(pl.Int64, strict=False).null_count() == 0:  # as a meter's readings in Wh are
        whole = cells.cast(pl.Int64, strict=False)
        if whole.null_count() == cells.null_count():
            return whole.cast(pl.Float64).to_numpy(writable=True)
    mark = "," if sample.str.contains(",", literal=True).any() else "."
    if table.options.decimal not in (None, mark):
        return None
    pointed = pl.first().str.replace(",", ".", literal=True) if mark == "," else pl.first()
    numbers, has_point = cells.to_frame().select(
        number=pointed.cast(pl.Float64, strict=False),
        has_point=pl.first().str.contains(".", literal=True) if mark == "," else False,
    )
    if has_point.any():
        return None
    failed = (~numbers.is_finite().fill_null(False) & cells.is_not_null()).to_numpy()
    if failed.any() and trimmed(cells.filter(failed)).count():
        return None
    values = _finite(numbers.to_numpy())
    if table.options.decimal is None and mark not in _marks_shown(sample):
        return None if cells.str.contains(mark, literal=True).any() else values
    return values


def _finite(values: Floats) -> Floats:
    """No quantity that is read comes near 1e20, and sums of larger ones could overflow."""
    return np.where(np.abs(values) < 1e20, values, np.nan)


def _split(cells: pl.Series) -> pl.DataFrame:
    cells = cells.str.normalize("NFKC").str.strip_chars("'\"= ").str.replace(r"^[−–]", "-")
    parts = cells.str.extract_groups(_PARTS).struct.unnest()
    unit = (parts["before"].fill_null("") + " " + parts["after"].fill_null("")).str.strip_chars()
    digits = parts["digits"].set(~unit.str.contains(_UNIT_IN_CELL), None)
    return parts.with_columns(unit=unit, digits=digits)


def _value(digits: pl.Series, mark: str) -> Floats:
    plain = digits.str.replace_all(f"[^0-9{mark}]", "").str.replace(",", ".", literal=True)
    valid = digits.str.contains(_VALID[mark]).fill_null(False).to_numpy()
    return np.where(valid, plain.cast(pl.Float64, strict=False).to_numpy(), np.nan)


def _marks_shown(digits: pl.Series) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    digits = digits.str.strip_chars("+-")
    point, comma = digits.str.contains(_VALID["."]), digits.str.contains(_VALID[","])
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def _decimal_mark(table: Table, name: str, digits: pl.Series, row: int, likely: list[str]) -> str:
    """The mark of a column in which some cells, like 1,234, could be read both ways."""
    marks = _marks_shown(digits)
    written = "." if "." in digits[row] else ","
    if not marks and written == "." and table.raw.format in ("json", "parquet", "workbook"):
        return "."  # these formats store numbers as numbers
    if not marks and len(likely) == 1:
        if (table.raw.separator, written, likely[0]) not in ((",", ".", "."), (";", ",", ",")):
            table.warn(
                f"'{written}' in {quoted(name)} was read as "
                f"{'the decimal mark' if written == likely[0] else 'grouping thousands'}, which "
                "gives plausible values. If that is wrong, set `decimal`."
            )
        return likely[0]
    if not marks:
        marks = set().union(*(_marks_shown(table.sample(other)) for other in table.names[:100]))
        if marks == {","} and written == "." and table.raw.separator == ",":
            marks = {".", ","}
    if len(marks) == 1:
        return marks.pop()
    if not marks and (table.raw.separator, written) in ((",", "."), (";", ","), (None, ".")):
        return written
    raise table.error(
        f"in {table.cell(row, name)} of column {quoted(name)}, '{written}' may be the decimal mark "
        "or may group thousands. Set `decimal` to '.' or ','.",
        row,
    )
