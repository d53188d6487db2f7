"""Text with separated fields (CSV and its relatives), split into cells."""

import csv
import io
import re
from collections import Counter

import numpy as np
import polars as pl

from evmoo.core.arrays import Ints
from evmoo.core.errors import InputError
from evmoo.readers.cells.cells import Kind, RawTable, check_shape, kind_of

_SEPARATORS = (";", "\t", "|", ",")
_SAMPLE_BYTES = 1 << 18


def split_text(data: bytes, source: str, separator: str | None) -> RawTable:
    """The cells of UTF-8 text. Without `separator`, the one that yields most numbers and times."""
    if b"\r" in data[:_SAMPLE_BYTES] and not re.search(rb"[^\r]\r?\n", data[:_SAMPLE_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    if declared := re.match(rb'"?sep=([\t -~])"?[,;]*(?=\r?\n)', data):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    if _is_wrapped(data[:_SAMPLE_BYTES].splitlines()[:-1][:200]):
        data = re.sub(rb'(?m)^"(.*)"(?=\r?$)', lambda line: line[1].replace(b'""', b'"'), data)
    head = data[:_SAMPLE_BYTES].decode(errors="ignore")
    separator = _checked(separator, source) if separator else _likely_separator(head)
    if separator == " ":
        data = b"\n".join(b" ".join(line.split()) for line in data.splitlines())
    widths = tuple(map(len, _sample(head, separator)))
    line_count = _count_lines(data)
    check_shape(line_count, max(widths), source)

    cells, lines = None, None
    if separator != " " and f'{separator} "' not in head:
        cells = _split_quickly(data, separator, widths)
    if cells is None or cells.height != line_count:
        cells, lines, widths = _split_carefully(data.decode(), separator, source)
    warnings = []
    if separator != " " and _is_cut_off(data[-20_000:].decode(errors="ignore"), separator):
        warnings.append(f"Line {line_count:,} breaks off before its last field, and was left out.")
        cells, lines = cells.head(-1), None if lines is None else lines[:-1]
    return RawTable(
        cells, "csv", lines=lines, separator=separator, widths=widths, warnings=tuple(warnings)
    )


def _is_wrapped(lines: list[bytes]) -> bool:
    """Whether each row is quoted as one cell, as a spreadsheet of another locale saves it."""
    return len(lines) > 1 and all(
        re.fullmatch(rb'"(?:[^"]|"")*"', line) and re.search(rb'[,;\t]""', line) for line in lines
    )


def _count_lines(data: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    codes, size = np.frombuffer(data, np.uint8), 1 << 18
    ends = sum(np.count_nonzero(codes[i : i + size] == 10) for i in range(0, codes.size, size))
    return int(ends) + (not data.endswith(b"\n"))


def _checked(separator: str, source: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(f"{source}: `separator` must be one character, 'tab' or 'space'.")
    return separator


def _sample(head: str, separator: str, count: int = 200) -> list[list[str]]:
    rows: list[list[str]] = []
    for line in head.split("\n", count)[:count]:
        try:
            rows.extend(csv.reader([line.rstrip("\r")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            rows.append([])  # the full pass reports it, with its line
    return rows


def _likely_separator(head: str) -> str:
    def merit(separator: str) -> tuple[int, int]:
        rows = [row for row in _sample(head, separator) if len(row) > 1][-30:]
        data = sum(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for row in rows for cell in row[:50])
        return data, max(Counter(map(len, rows)).values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS if separator in head}
    best = max(merits, key=merits.__getitem__, default=",")
    rows = [row for row in _sample(head, best) if row]
    if 2 * sum(len(row) > 1 for row in rows) > len(rows) or merits.get(best, (0, 0))[0] > 4:
        return best
    return " " if merit(" ")[0] > merits.get(best, (0, 0))[0] else best


def _split_quickly(data: bytes, separator: str, widths: tuple[int, ...]) -> pl.DataFrame | None:
    # polars takes the width from the first line. Where that is a title, it gets one of ours.
    is_titled = widths[0] < max(widths)
    if is_titled:
        data = separator.join(f"c{i}" for i in range(max(widths))).encode() + b"\n" + data
    try:
        return pl.read_csv(data, has_header=is_titled, separator=separator, infer_schema=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _split_carefully(
    text: str, separator: str, source: str
) -> tuple[pl.DataFrame, Ints, tuple[int, ...]]:
    """The slower way, which copes with stray quotes, and with line breaks inside cells."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    batches: list[pl.DataFrame] = []
    rows: list[list[str]] = []
    lines, widths, width = [1], [], 1
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
            widths.append(len(row))
            if len(row) > width:
                width = len(row)
                check_shape(len(lines), width, source)
            if len(rows) == 50_000:
                batches.append(_frame(rows, width))
                rows = []
    except csv.Error as error:
        raise InputError(
            f"{source}, line {lines[-1]:,}: the fields cannot be told apart ({error}). "
            "Look for a quotation mark that is not closed."
        ) from None
    check_shape(len(lines), width, source)
    cells = pl.concat([*batches, _frame(rows, width)], how="diagonal")
    return cells, np.array(lines[:-1], np.int64), tuple(widths[:1000])


def _frame(rows: list[list[str]], width: int) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(f"c{i}", [row[i] if i < len(row) else None for row in rows], dtype=pl.String)
        for i in range(width)
    )


def _is_cut_off(text: str, separator: str) -> bool:
    """Whether the file ends inside a row of data, whose last number may then lack digits."""
    if text.endswith(("\n", "\r")):
        return False
    *before, last = _sample("\n".join(text.split("\n")[-4:]), separator) or [[]]
    widths = set(map(len, before))
    has_data = any(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in last)
    if last == ["900"]:  # the record that ends a NEM12 file
        return False
    return len(before) == 3 and len(widths) == 1 and has_data and len(last) < min(widths)
