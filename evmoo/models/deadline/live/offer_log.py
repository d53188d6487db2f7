"""Offers and choices as the CSV file that ``evmoo fit`` reads: a row for each offer."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from evmoo.core.csv_files import csv_bytes
from evmoo.core.errors import InputError
from evmoo.models.deadline.live.state import Ledger, Visit

_COLUMNS = {"visit": str, "time": str, "energy_kwh": float, "price": float, "wait_hours": float}
_COLUMNS |= {"chosen": int, "driver": str}
_HEADER = ",".join(_COLUMNS).encode()
_TAIL_BYTES = 1 << 20


def check(file: Path) -> None:
    """Make sure that rows can be added to `file`, which is begun if it is new."""
    with _opened(file) as stream:
        stream.seek(0)
        if not (first := stream.readline()):
            _add(file, _HEADER + b"\n")
    if first and first.removeprefix(b"\xef\xbb\xbf").strip() != _HEADER:
        raise InputError(f"{file}: this is not a live site's log of offers. Choose another file.")


def add_closed_quotes(ledger: Ledger) -> list[str]:
    """Log the quotes that are accepted or expired. Returns a warning if that fails."""
    closed = [visit for id_, visit in ledger.unlogged.items() if id_ not in ledger.quotes]
    if closed and ledger.options.offer_log is not None:
        try:
            _append(Path(ledger.options.offer_log), closed)
        except InputError as error:
            return [f"{error} Its rows are kept, and written at a later call."]
        ledger.unlogged = {i: visit for i, visit in ledger.unlogged.items() if i in ledger.quotes}
    return []


def _append(file: Path, visits: Iterable[Visit]) -> None:
    """Add the visits that are not there yet, as some are after an earlier state was restored."""
    check(file)
    with _opened(file) as stream:
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail = stream.read()
        rows = [
            row for visit in visits for row in _rows(visit) if f"\n{row[0]},".encode() not in tail
        ]
        table = pl.DataFrame(rows, _COLUMNS, orient="row")
        _add(file, b"\n" * (not tail.endswith(b"\n")) + csv_bytes(table, header=False))


@contextmanager
def _opened(file: Path) -> Iterator[BinaryIO]:
    try:
        with file.open("a+b") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{file}: cannot write the log of offers: {error.strerror}.") from None


def _add(file: Path, content: bytes) -> None:
    """All of it or nothing: a visit that a full disk had cut short would pass for logged."""
    size = file.stat().st_size
    try:
        with file.open("ab") as stream:
            stream.write(content)
    except OSError:
        os.truncate(file, size)
        raise


def _rows(visit: Visit) -> list[tuple[object, ...]]:
    name = f"{visit.time:%Y%m%dT%H%M%S}-{visit.quote.id}"
    time = visit.time.isoformat(timespec="seconds")
    energy_kwh, driver = visit.quote.energy_kwh, visit.driver or None
    return [
        (name, time, energy_kwh, offer.price, offer.wait_hours, int(k == visit.chosen), driver)
        for k, offer in enumerate(visit.quote.offers)
    ]
