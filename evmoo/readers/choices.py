"""A log of choices: the offers that each visit met, and the one that the driver took."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import Field

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.quoting import quoted
from evmoo.readers.cells.column_names import fold
from evmoo.readers.cells.options import Columns, TableOptions
from evmoo.readers.columns.loading import read_table
from evmoo.readers.facts import FileFacts, file_fields
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import read_numbers
from evmoo.readers.tables.table import Table
from evmoo.readers.tables.yes_no import read_answers
from evmoo.readers.times.find_columns import named_time_field
from evmoo.readers.times.parse import read_stamps
from evmoo.readers.times.zones import required_clock

_MOST_LEFT_OUT = 0.1
"""The share of visits, or of declines, that may be incomplete. More would bias a fit."""
_LONGEST_WAIT_HOURS = 168
_OWN_NAMES = "Give each visit a name of its own"


class ChoiceOptions(TableOptions):
    """How to read a log of choices, where its columns have other names than the usual ones."""

    visit_column: str | None = Field(default=None, description="In place of 'visit'.")
    time_column: Columns | None = Field(default=None, description="In place of 'time'.")
    energy_column: str | None = Field(default=None, description="In place of 'energy_kwh'.")
    price_column: str | None = Field(default=None, description="In place of 'price', the total.")
    chosen_column: str | None = Field(default=None, description="In place of 'chosen'.")
    wait_column: str | None = Field(default=None, description="In place of 'wait_hours'.")
    flexible_column: str | None = Field(default=None, description="In place of 'flexible'.")
    driver_column: str | None = Field(default=None, description="In place of 'driver'.")


@dataclass(frozen=True, kw_only=True)
class ChoiceFacts(FileFacts):
    rows: int
    visits: int
    declines: int
    drivers: int | None
    dropped_incomplete_visits: int
    currency: str | None


@dataclass(frozen=True, eq=False)
class Choices:
    """Visits in order of time, and their offers in order of waiting."""

    first_offer: Ints
    """Visit v has the offers from ``first_offer[v]`` up to ``first_offer[v + 1]``."""
    chosen: Ints
    """For each visit, the place of the chosen offer among its own, or -1 for a decline."""
    energy_kwh: Floats
    driver: Ints | None
    """For each visit, a number from 0. A visit by an unnamed driver has one of its own."""
    price: Floats
    wait: Floats
    """For each offer: hours if `wait_in_hours`, or else 1 for a flexible offer and 0 for others."""
    wait_in_hours: bool
    facts: ChoiceFacts | None = None

    @property
    def visit(self) -> Ints:
        """The visit of each offer."""
        return np.repeat(np.arange(self.chosen.size), np.diff(self.first_offer))


_NO_OVERRIDES = ChoiceOptions()


def read_choices(path: Path, options: ChoiceOptions = _NO_OVERRIDES) -> Choices:
    """The complete visits of a table with a row for each offer."""
    return read_table(path, options, lambda table: _choices(table, options), outermost=True)


def _choices(table: Table, options: ChoiceOptions) -> Choices:
    visit_column = table.column(options.visit_column or "visit", "visit_column")
    energy_column = table.column(options.energy_column or "energy_kwh", "energy_column")
    price_column = table.column(options.price_column or "price", "price_column")
    chosen_column = table.column(options.chosen_column or "chosen", "chosen_column")
    driver_column = _optional(table, options.driver_column, "driver", "driver_column")
    wait_column, wait, in_hours = _waits(table, options)
    time_field = named_time_field(table, options.time_column or "time", "time_column")
    (times,) = read_stamps(table, time_field)
    if not times.dated:
        raise table.error("the times have no date. Name the columns of both with `time_column`.")
    # Only the order of the visits matters, so any zone serves for times that name none.
    clock = required_clock(table, times, "UTC")
    offer_s = np.where(times.known, clock.place(times.wall_s)[0], np.nan)
    energy_kwh = read_numbers(table, energy_column, (0.5, 400)).values
    price = read_numbers(table, price_column, (0.05, 500)).values
    chosen = _flags(table, chosen_column, blank=False) == 1
    _refuse(table, energy_kwh < 0, energy_column, "is negative")
    if np.median(np.nan_to_num(energy_kwh)) > 1000:
        raise table.error(f"{quoted(energy_column)} is too large for kWh. Convert it from Wh.")

    visit = _numbered(table.text(visit_column))
    if (unnamed := visit < 0).any():
        raise table.error(f"{quoted(visit_column)} is empty.", unnamed.argmax())
    first_row = np.unique(visit, return_index=True)[1]
    several = chosen & (np.bincount(visit, chosen)[visit] > 1)
    _refuse(table, several, visit_column, f"has several chosen offers. {_OWN_NAMES}")
    energy_kwh, time_s = _of_visit(visit, energy_kwh), _of_visit(visit, offer_s)
    is_late = offer_s - time_s[visit] > 86_400
    _refuse(table, is_late, visit_column, f"has offers on different days. {_OWN_NAMES}")

    offered = np.isfinite(price) | chosen  # an offer without a price was withdrawn
    table.warn_of(~offered, "Offers without a price were taken as not made")
    lacking = offered & ~np.isfinite(price + wait + energy_kwh[visit] + time_s[visit])
    complete = np.bincount(visit, lacking) == 0
    declined = np.bincount(visit, chosen) == 0
    fields = f"a time, {quoted(energy_column)}, {quoted(price_column)} or {quoted(wait_column)}"
    for what, among in (("visits", np.ones_like(declined)), ("declines", declined)):
        if (short := among & ~complete).sum() > max(1, _MOST_LEFT_OUT * among.sum()):
            raise table.error(
                f"{short.sum():,} of {among.sum():,} {what} lack {fields}. A fit without them "
                "would be biased, so fill them in.",
                (lacking & short[visit]).argmax(),
            )
    table.warn_of(lacking, f"Visits that lack {fields} were left out")

    kept = np.flatnonzero(complete & (np.bincount(visit, offered) > 0))
    if not kept.size:
        raise table.error("no visit has an offer with a price.")
    kept = kept[np.lexsort((first_row[kept], time_s[kept]))]
    place = np.full(complete.size, -1)
    place[kept] = np.arange(kept.size)
    rows = np.flatnonzero(offered & (place[visit] >= 0))
    rows = rows[np.lexsort((wait[rows], place[visit[rows]]))]
    owner = place[visit[rows]]
    first_offer = np.searchsorted(owner, np.arange(kept.size + 1))
    taken, picks = np.flatnonzero(chosen[rows]), np.full(kept.size, -1)
    picks[owner[taken]] = taken - first_offer[owner[taken]]
    driver = None
    if driver_column is not None:
        named = _numbered(table.text(driver_column))
        driver = _drivers(_of_visit(visit, np.where(named < 0, np.nan, named))[kept])
    facts = ChoiceFacts(
        **file_fields(table),
        date_order=None,
        timezone=None,
        timezone_from=None,
        rows=visit.size,
        visits=kept.size,
        declines=int((picks < 0).sum()),
        drivers=None if driver is None else int(driver.max()) + 1,
        dropped_incomplete_visits=int((~complete).sum()),
        currency=units.currency_in(table.heading(price_column)),
    )
    return Choices(
        first_offer, picks, energy_kwh[kept], driver, price[rows], wait[rows], in_hours, facts
    )


def _optional(table: Table, given: str | None, usual: str, option: str) -> str | None:
    if given is None and fold(usual) not in map(fold, table.names):
        return None
    name = table.column(given or usual, option)
    return name if given or len(table.sample(name)) else None


def _waits(table: Table, options: ChoiceOptions) -> tuple[str, Floats, bool]:
    """The column that tells the offers apart, its values, and whether they are hours."""
    hours = _optional(table, options.wait_column, "wait_hours", "wait_column")
    if hours is not None and (options.wait_column or not options.flexible_column):
        wait = read_numbers(table, hours, (0.1, 48)).values
        odd = (wait < 0) | (wait > _LONGEST_WAIT_HOURS)
        _refuse(table, odd, hours, f"is not from 0 to {_LONGEST_WAIT_HOURS} hours")
        return hours, wait, True
    flexible = _optional(table, options.flexible_column, "flexible", "flexible_column")
    if flexible is None:
        raise table.lacks("'wait_hours' or 'flexible'", "wait_column")
    return flexible, _flags(table, flexible, blank=np.nan), False


def _flags(table: Table, name: str, blank: float) -> Floats:
    yes, answered = read_answers(table, name, np.zeros(table.lines.size, bool))
    return np.where(answered, yes, blank).astype(np.float64)


def _numbered(names: pl.Series) -> Ints:
    """From 0 for each distinct name, and -1 for a blank."""
    return names.rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1


def _of_visit(visit: Ints, values: Floats) -> Floats:
    """The least value in each visit's rows, so that one row may speak for all; else NaN."""
    least = np.full(visit.max() + 1, np.nan)
    np.fmin.at(least, visit, values)
    return least


def _drivers(named: Floats) -> Ints:
    strangers = np.nan_to_num(named).max() + 1 + np.arange(named.size)
    return np.unique(np.where(np.isnan(named), strangers, named), return_inverse=True)[1]


def _refuse(table: Table, rows: Bools, name: str, fault: str) -> None:
    if rows.any():
        row = rows.argmax()
        raise table.error(f"{table.cell(row, name)} in {quoted(name)} {fault}.", row)
