"""A building's load or a solar plant's output in kW, or the grid's carbon intensity in kg/kWh."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.errors import unknown_name
from evmoo.core.quoting import quoted
from evmoo.energy.time.series import DatedSeries, Series
from evmoo.readers.cells import column_names
from evmoo.readers.cells.options import SeriesOptions
from evmoo.readers.columns.loading import read_table
from evmoo.readers.columns.wide import one_row_per_interval
from evmoo.readers.facts import IntervalFacts
from evmoo.readers.intervals import totals
from evmoo.readers.intervals.gaps import read_timeline
from evmoo.readers.intervals.time_axis import find_axis
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import holds_numbers, read_numbers
from evmoo.readers.tables.series_column import choose_series
from evmoo.readers.tables.table import Table, WrongTableError

_NO_OVERRIDES = SeriesOptions()


@dataclass(frozen=True, kw_only=True)
class SeriesFacts(IntervalFacts):
    series: str
    series_available: tuple[str, ...]
    unit: str
    """The unit in which the file's values were read."""
    result_unit: str
    """That of `mean`, `min` and `max`: kW or kg/kWh."""
    mean: float
    min: float
    max: float


@dataclass(frozen=True)
class SeriesFile:
    series: Series
    facts: SeriesFacts


class WeatherFileError(WrongTableError):
    """A table of sunshine or wind was given where a power is needed."""


@dataclass(frozen=True)
class _Quantity:
    what: str
    unit: str
    spellings: units.Spellings
    vocabulary: tuple[column_names.Words, ...]

    def suits(self, heading: str) -> bool | None:
        is_carbon = bool(units.CARBON(heading)) or column_names.CARBON.occur_in(heading)
        is_money = units.currency_in(heading) or column_names.PRICE.occur_in(heading)
        if is_money or (self.spellings is units.POWER and is_carbon):
            return False
        if self.spellings(heading) or any(words.occur_in(heading) for words in self.vocabulary):
            return True
        return False if units.POWER(heading) else None


_QUANTITIES = {
    "power": _Quantity("a power", "kW", units.POWER, (column_names.POWER, column_names.ENERGY)),
    "carbon": _Quantity("a carbon intensity", "kg/kWh", units.CARBON, (column_names.CARBON,)),
}


def read_series(
    path: Path,
    options: SeriesOptions = _NO_OVERRIDES,
    *,
    quantity: Literal["power", "carbon"],
    site_timezone: str | None = None,
) -> SeriesFile:
    r"""Read a load, a solar output or a carbon intensity.

    Energy per interval, or a meter's running total, becomes each interval's mean power.

    Parameters
    ----------
    path
        A file in a known format or a plain table: text, a workbook, JSON, XML or Parquet.
    options
        Overrides for what the format states, or what is otherwise worked out from the file.
    quantity
        'power' for a load or a solar output, or 'carbon'.
    site_timezone
        The IANA zone of time stamps that nothing else places.

    Returns
    -------
    SeriesFile
        Its ``series`` is in kW or kg/kWh, and its ``facts`` say how the file was understood.

    Examples
    --------
    >>> from evmoo.readers import read_series
    >>> from pathlib import Path
    >>> file = Path("meter.csv")
    >>> _ = file.write_text("time,kWh\n2024-06-03 11:00Z,2\n2024-06-03 11:30Z,3\n")
    >>> read_series(file, quantity="power").series.values.tolist()
    [4.0, 6.0]
    """
    if quantity not in _QUANTITIES:
        raise unknown_name("quantity", quantity, _QUANTITIES)
    return read_table(
        path,
        options,
        lambda table: _series(table, options, _QUANTITIES[quantity], site_timezone),
        is_summary=lambda found: found.facts.is_daily,
    )


def _is_weather(table: Table, options: SeriesOptions) -> bool:
    """A user may still read such a column as a power, by naming it or the only one's unit."""
    headings = [table.heading(name) for name in table.names]
    weather = {
        heading
        for heading in headings
        if units.IRRADIANCE(heading)
        or (column_names.SKY.occur_in(heading) and not units.POWER(heading))
        or (column_names.WIND.occur_in(heading) and units.SPEED(heading))
    }
    if not weather or options.series:
        return False
    numeric = [table.heading(name) for name in table.names if holds_numbers(table, name)]
    others = (h for h in numeric if h not in weather and not column_names.ANGLE.occur_in(h))
    return not any(map(_QUANTITIES["power"].suits, others)) and not (
        options.unit and len(numeric) == 1
    )


def _series(
    whole: Table, options: SeriesOptions, quantity: _Quantity, site_timezone: str | None
) -> SeriesFile:
    if quantity.spellings is units.POWER and _is_weather(whole, options):
        raise WeatherFileError(
            f"{whole.source}: this is a weather file, and holds no power. It belongs under "
            "`[weather] file`, with the roof's rated power in `[solar] capacity_kw`. If one of "
            "its columns is a power, name it with `series`."
        )
    whole = one_row_per_interval(whole)
    axis = find_axis(whole, options)
    choice = choose_series(
        whole, axis.label.names, axis.used, options.series, quantity.what, quantity.suits
    )
    table, name, spellings = choice.table, choice.column, quantity.spellings
    numbers = read_numbers(table, name)
    mixed = None if options.unit else units.by_row(table, name, spellings)
    factors, unit = mixed or (1, units.column_unit(table, name, numbers, spellings, "unit"))
    if unit is None:
        raise units.no_unit(table, name, numbers.values, spellings.names, "unit")
    from_readings = partial(_from_totals, table, name, options, unit)
    column = (factors * numbers.values)[:, None]
    timeline = read_timeline(
        table, axis, column, options, site_timezone, from_readings=from_readings
    )
    values = timeline.values[:, 0] * unit.factor
    if unit.per_interval:
        values = values / timeline.hours
    _warn_of_implausible(table, values, quantity)
    facts = SeriesFacts(
        **timeline.facts(table, whole),
        series=choice.name,
        series_available=choice.available,
        unit=unit.name,
        result_unit=quantity.unit,
        mean=timeline.mean(values),
        min=float(values.min()),
        max=float(values.max()),
    )
    series = timeline.series(values, table.path)
    if isinstance(series, DatedSeries):
        series = replace(series, what="values")
    return SeriesFile(series, facts)


def _from_totals(
    table: Table, name: str, options: SeriesOptions, unit: units.Unit, at_s: Ints, values: Floats
) -> tuple[Ints, Ints, Floats] | None:
    """The intervals between a meter's readings, or None if each value is its own interval's."""
    is_total = options.running_total
    if not unit.per_interval:
        if is_total:
            raise table.error(
                f"a running total is an energy, but {quoted(name)} is in {unit.name}."
            )
        steps = np.diff(values)
        creeps = steps.size >= 12 and steps.min() >= 0 and 0 < 100 * steps.max() < values.min()
        if creeps and is_total is None:
            table.warn(
                f"{quoted(name)} never falls, like a meter's running total. If it is one, set "
                "`unit` to Wh or kWh."
            )
        return None
    if is_total is None:
        layout = table.layout
        is_total = layout.running_total
        if layout.total_places and layout.place_column:
            is_total = table.sample(layout.place_column)[0] in layout.total_places or is_total
    if is_total is None and (is_total := totals.is_running_total(table, name, at_s, values)):
        table.warn(
            f"{quoted(name)} was read as a meter's running total, by its differences. If it is "
            "the energy of each interval, set `running_total` to false."
        )
    return totals.differences(table, name, at_s, values) if is_total else None


def _warn_of_implausible(table: Table, values: Floats, quantity: _Quantity) -> None:
    size, peak = units.typical(values), float(np.abs(values).max())
    low, high = (0.002, 2.0) if quantity.spellings is units.CARBON else (0.01, 1e6)
    if size == 0:
        table.warn("Every value is zero.")
    elif not low <= size <= high:
        table.warn(f"A typical value of {size:,.4g} {quantity.unit} is implausible. Check `unit`.")
    elif peak > 100 * size:
        table.warn(f"Values reach {peak:,.4g} {quantity.unit}, over 100 times the typical one.")
    if negative := int((values < 0).sum()):
        table.warn(f"{negative:,} of {values.size:,} values are below zero, and were kept.")
