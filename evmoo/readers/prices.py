"""Electricity prices from a market's or a supplier's export, per kWh."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError
from evmoo.core.quoting import quoted
from evmoo.energy.time.series import DAY_S, Series
from evmoo.energy.time.time_grid import utc_text
from evmoo.readers.cells import column_names
from evmoo.readers.cells.options import PriceOptions
from evmoo.readers.columns.loading import read_table
from evmoo.readers.columns.wide import one_row_per_interval
from evmoo.readers.facts import IntervalFacts
from evmoo.readers.intervals.gaps import Timeline, read_timeline
from evmoo.readers.intervals.time_axis import find_axis
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import Numbers, holds_numbers, read_numbers
from evmoo.readers.tables.series_column import choose_series
from evmoo.readers.tables.table import Table

_NEAR_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
_TAX = column_names.Words("vat tax taxes mwst btw moms mva in all customer consumer value")
_COMPARED_ROWS = 2000
_NO_OVERRIDES = PriceOptions()


@dataclass(frozen=True, kw_only=True)
class PriceFacts(IntervalFacts):
    series: str
    series_available: tuple[str, ...]
    unit: str
    """The unit in which the file's values were read."""
    currency: str | None
    mean_per_kwh: float
    """The mean over time."""
    min_per_kwh: float
    max_per_kwh: float
    negative_intervals: int


@dataclass(frozen=True)
class PriceFile:
    series: Series
    """Prices per kWh, in whole units of the currency."""
    currency: str | None
    facts: PriceFacts


def read_prices(
    path: Path, options: PriceOptions = _NO_OVERRIDES, *, site_timezone: str | None = None
) -> PriceFile:
    r"""Read one series of electricity prices.

    Parameters
    ----------
    path
        A file in a known format or a plain table: text, a workbook, JSON, XML or Parquet.
    options
        Overrides for what the format states, or what is otherwise worked out from the file.
    site_timezone
        The IANA zone of time stamps that nothing else places.

    Returns
    -------
    PriceFile
        Its ``series`` holds the prices per kWh, in whole units of its ``currency``. Its ``facts``
        say how the file was understood.

    Examples
    --------
    >>> from evmoo.readers import read_prices
    >>> from pathlib import Path
    >>> file = Path("prices.csv")
    >>> _ = file.write_text("time,EUR/MWh\n2024-06-03 11:00Z,80\n2024-06-03 11:30Z,95\n")
    >>> found = read_prices(file)
    >>> found.series.values.tolist(), found.currency
    ([0.08, 0.095], 'EUR')
    """
    return read_table(
        path,
        options,
        lambda table: _prices(table, options, site_timezone),
        is_summary=lambda found: found.facts.is_daily,
    )


def _prices(whole: Table, options: PriceOptions, site_timezone: str | None) -> PriceFile:
    if whole.layout.is_meter:
        raise whole.error(f"this {whole.layout.name} file holds a meter's values, and no prices.")
    whole = one_row_per_interval(whole)
    axis = find_axis(whole, options)
    choice = choose_series(whole, axis.label.names, axis.used, options.series, "prices", _is_price)
    table = choice.table
    numbers = read_numbers(table, choice.column, _plausible(table, choice.column, options))
    if not options.series and not table.layout.name:
        others = [n for n in table.names if n not in {choice.column, *axis.used}]
        _check_rivals(table, choice.column, numbers.values, others, options)
    unit, currency = _unit(table, choice.column, numbers, options)
    timeline = read_timeline(table, axis, numbers.values[:, None], options, site_timezone)
    per_kwh = timeline.values[:, 0] / unit.factor
    _warn_of_implausible(table, per_kwh, currency)
    _warn_of_zero_days(table, timeline, per_kwh)
    facts = PriceFacts(
        **timeline.facts(table, whole),
        series=choice.name,
        series_available=choice.available,
        unit=unit.name,
        currency=currency,
        mean_per_kwh=timeline.mean(per_kwh),
        min_per_kwh=float(per_kwh.min()),
        max_per_kwh=float(per_kwh.max()),
        negative_intervals=int((per_kwh < 0).sum()),
    )
    return PriceFile(timeline.series(per_kwh, table.path), currency, facts)


def _is_price(heading: str) -> bool | None:
    has_money = units.currency_in(heading) or units.MINOR_COIN(heading)
    if column_names.NOT_PRICE.occur_in(heading) and not has_money:
        return False
    if has_money or column_names.PRICE.occur_in(heading):
        return True
    words = column_names.fold(heading).split()
    if words and all(map(column_names.PAID.are_all_of, words)) and not _TAX.are_all_of(heading):
        return True
    if re.search(r"(?i)(?:/|per)[ _]?[km]wh", heading):
        return not (units.CARBON(heading) or column_names.CARBON.occur_in(heading))
    return False if units.POWER(heading) or column_names.POWER.occur_in(heading) else None


def _check_rivals(
    table: Table, name: str, prices: Floats, others: list[str], options: PriceOptions
) -> None:
    """Refuse what a bill's line cost, and a spot price beside a column that follows it."""
    heading = table.heading(name)
    is_cost = column_names.COST.occur_in(heading) and not (options.unit or units.ENERGY(heading))
    quiet = replace(table.rows(np.arange(min(prices.size, _COMPARED_ROWS))), warnings=[])
    for other in (column for column in others[:50] if holds_numbers(table, column)):
        kind = _is_price(table.heading(other))
        if is_cost and kind is False and column_names.ENERGY.occur_in(table.heading(other)):
            raise table.error(
                f"{quoted(name)} may be what the energy in {quoted(other)} cost, and no price per "
                "kWh. If it is a price, name it with `series`."
            )
        if kind is None and _follows(quiet, other, prices[:_COMPARED_ROWS]):
            doubt = (
                f"{quoted(other)} rises and falls with {quoted(name)}, and may be the price paid"
            )
            if column_names.SPOT.occur_in(name):
                raise table.error(f"{doubt}. Choose one with `series`.")
            table.warn(f"{doubt}. If so, choose it with `series`.")


def _follows(table: Table, name: str, prices: Floats) -> bool:
    """Whether a column is nearly a rising linear function of the prices, and no copy of them."""
    try:
        both = np.array([prices, read_numbers(table, name).values])
    except InputError:
        return False
    both = both[:, np.isfinite(both).all(axis=0)]
    # A counter follows any prices that only rise.
    if min(np.unique(row).size for row in both) < 5 or np.ptp(np.diff(both[1])) == 0:
        return False
    return bool(np.corrcoef(both)[0, 1] > 0.9 and not np.allclose(both[0], both[1], rtol=0.01))


def _plausible(table: Table, name: str, options: PriceOptions) -> tuple[float, float] | None:
    """The range of a typical price in the unit of the heading, if that says enough."""
    text = options.unit or f"{table.heading(name)} {table.sample(name)[0]}"
    energy, coin = units.ENERGY(text), units.MINOR_COIN(text)
    if energy is None or not (coin or units.currency_in(text) in _NEAR_THE_EURO):
        return None
    scale = units.price_unit(energy, coin, None).factor
    return 0.005 * scale, 4.9 * scale


def _unit(
    table: Table, name: str, numbers: Numbers, options: PriceOptions
) -> tuple[units.Unit, str | None]:
    """The unit, with the factor by which it exceeds one per kWh, and the currency."""
    energy, coin, currency = units.stated_price(table, name, numbers, "unit")
    for other in filter(column_names.CURRENCY.are_all_of, table.names):
        named = set(map(units.currency_in, table.sample(other))) - {None, currency}
        if named and not options.unit:
            raise table.error(
                f"{quoted(name)} is in {currency}, but {quoted(other)} says {named.pop()}. "
                "Set `unit` to the right one."
            )
    if energy is None and (usual := table.layout.price_unit):
        energy, currency = units.ENERGY(usual), currency or units.currency_in(usual)
    if energy is None:
        energy = _only_plausible(table, name, numbers.values, currency, coin)
    elif (
        not options.unit
        and not currency
        and not coin
        and not (table.layout.name and name in table.units)
        and energy is units.KWH
        and units.typical(numbers.values) > 2
    ):
        raise units.no_unit(table, name, numbers.values, units.PRICE_UNITS, "unit")
    return units.price_unit(energy, coin, currency), currency


def _only_plausible(
    table: Table, name: str, values: Floats, currency: str | None, coin: units.Unit | None
) -> units.Unit:
    """Around 0.2 can only be per kWh, and around 80 euros only per MWh. 80 alone may be cents."""
    size = units.typical(values)
    if coin:
        energy = units.KWH if size < 500 else None
    elif 0 < size < 1:
        energy = units.KWH
    else:
        energy = units.MWH if size > 10 and currency in _NEAR_THE_EURO else None
    if energy is None:
        raise units.no_unit(table, name, values, units.PRICE_UNITS, "unit")
    table.warn(
        f"The file does not say what {quoted(name)} is a price of. Values around {size:.3g} were "
        f"read as per {energy.name}. If that is wrong, set `unit`."
    )
    return energy


def _warn_of_implausible(table: Table, per_kwh: Floats, currency: str | None) -> None:
    size = units.typical(per_kwh)
    if size == 0:
        table.warn("Every price is zero.")
    elif size < 0.001 or (size > 2 and currency in _NEAR_THE_EURO):
        table.warn(f"A typical price of {size:.3g} per kWh is implausible. Check `unit`.")
    elif (peak := float(np.abs(per_kwh).max())) > 100 * size:
        table.warn(f"Prices reach {peak:.3g} per kWh, over 100 times the typical {size:.3g}.")


def _warn_of_zero_days(table: Table, timeline: Timeline, per_kwh: Floats) -> None:
    """Some feeds write zeros for a day whose auction has not been held."""
    first, after = (
        np.flatnonzero(np.diff(per_kwh == 0, prepend=False, append=False)).reshape(-1, 2).T
    )
    hours = np.append(0.0, np.cumsum(timeline.hours))
    days = np.flatnonzero(3600 * (hours[after] - hours[first]) >= DAY_S - 3601)
    if days.size and per_kwh.any() and timeline.dated:
        more = f", and {days.size - 1:,} more times" if days.size > 1 else ""
        table.warn(
            f"Every price is zero from {utc_text(timeline.start_s[first[days[0]]])} to "
            f"{utc_text(timeline.end_s[after[days[0]] - 1])}{more}. These may stand in for "
            "prices that were not known, and were kept."
        )
