"""A log of offers: when each driver saw which price, and whether they charged."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.quoting import listed, quoted
from evmoo.energy.time.time_grid import utc_text
from evmoo.readers.cells import column_names
from evmoo.readers.cells.column_names import Words
from evmoo.readers.cells.options import OfferOptions
from evmoo.readers.columns.loading import read_table
from evmoo.readers.facts import FileFacts, file_fields
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import holds_numbers, read_numbers
from evmoo.readers.tables.table import Table
from evmoo.readers.tables.yes_no import answer_columns, read_answers
from evmoo.readers.times import day_month_order
from evmoo.readers.times.find_columns import TimeField, find_time_fields, named_time_field
from evmoo.readers.times.parse import read_stamps, refuse_bare_dates
from evmoo.readers.times.stay_columns import read_durations_s
from evmoo.readers.times.zones import required_clock

_NOT_THE_OFFER = Words("grid spot wholesale market home total cost costs id", "purchas einkauf")
_MINUTES_OR_HOURS = Words("minutes hours")


@dataclass(frozen=True, kw_only=True)
class OfferFacts(FileFacts):
    time_column: str
    price_column: str
    price_unit: str
    currency: str | None
    accepted_column: str
    amount_column: str
    """That of the energy, or else of the charging time."""
    amount_unit: str
    rows: int
    usable_offers: int
    dropped_missing_field: int
    accepted: int
    refused: int
    accepted_without_amount: int
    distinct_prices: int
    min_price_per_kwh: float
    max_price_per_kwh: float
    first_offer_utc: str
    last_offer_utc: str


@dataclass(frozen=True, eq=False)
class Offers:
    """Offers in order of time, which is in seconds since 1970 in UTC.

    One of `energy_kwh` and `charging_s` is given. It is NaN for a refusal, and where it is unknown.
    """

    time_s: Ints
    price_per_kwh: Floats
    accepted: Bools
    energy_kwh: Floats | None = None
    charging_s: Floats | None = None
    facts: OfferFacts | None = None
    """None unless they were read from a file."""

    def table(self, timezone: str = "UTC") -> pl.DataFrame:
        """The columns that `read_offers` reads, ready for ``write_csv``."""
        utc = pl.Series(self.time_s * 1000).cast(pl.Datetime("ms", "UTC"))
        columns = {
            "time": utc.dt.convert_time_zone(timezone),
            "price_per_kwh": self.price_per_kwh,
            "accepted": self.accepted,
            "energy_kwh": self.energy_kwh,
            "charging_min": None if self.charging_s is None else self.charging_s / 60,
        }
        return pl.DataFrame({k: v for k, v in columns.items() if v is not None}).fill_nan(None)


_NO_OVERRIDES = OfferOptions()


def read_offers(
    path: Path, options: OfferOptions = _NO_OVERRIDES, *, site_timezone: str | None = None
) -> Offers:
    r"""Read a log of offers for `estimate_acceptance`: those with a time, a price and an answer.

    Parameters
    ----------
    path
        A table with a row for each driver who saw a price. An accepted offer also has its energy or
        its charging time. See ``docs/models/acceptance.md``.
    options
        Overrides for what is otherwise worked out from the file: the keys of ``[offers]``.
    site_timezone
        The IANA zone of time stamps that the file does not place itself.

    Returns
    -------
    Offers
        In order of time: ``time_s`` in seconds since 1970 in UTC, ``price_per_kwh``, ``accepted``,
        and ``energy_kwh`` or ``charging_s``. Its ``facts`` say how the file was understood.

    Examples
    --------
    >>> import evmoo
    >>> from pathlib import Path
    >>> file = Path("offers.csv")
    >>> _ = file.write_text(
    ...     "time,price_per_kwh,accepted,energy_kwh\n"
    ...     "2024-05-13 08:02Z,0.35,yes,18.4\n"
    ...     "2024-05-13 08:09Z,0.45,no,\n"
    ... )
    >>> offers = evmoo.read_offers(file)
    >>> offers.price_per_kwh.tolist(), offers.accepted.tolist()
    ([0.35, 0.45], [True, False])
    """
    return read_table(
        path, options, lambda table: _offers(table, options, site_timezone), outermost=True
    )


def _offers(table: Table, options: OfferOptions, site_timezone: str | None) -> Offers:
    time_field = _time_field(table, options)
    if options.accepted_column:
        answers = table.column(options.accepted_column, "accepted_column")
    else:
        what = "whether the offer was accepted"
        answers = table.only(answer_columns(table), what, "accepted_column")
    prices = _price_column(table, options, answers)
    amounts, is_energy = _amount_column(table, options, {*time_field.names, answers, prices})

    (stamps,) = read_stamps(table, time_field)
    refuse_bare_dates(table, stamps, "time_column")
    clock = required_clock(table, stamps, site_timezone)
    time_s = clock.place(stamps.wall_s)[0]
    price_per_kwh, price_unit, currency = _prices(table, prices, options)
    if is_energy:
        amount, amount_unit = _energy_kwh(table, amounts)
    else:
        amount, amount_unit = read_durations_s(table, amounts, options.duration_unit)
    charged = amount > 0
    accepted, answered = read_answers(table, answers, charged)

    usable = stamps.known & ~np.isnan(price_per_kwh) & answered
    if not usable.any():
        raise table.error(
            f"none of the {usable.size:,} rows has a time, a price and an answer in "
            f"{listed([time_field.label, prices, answers])}. Check the export, or name other "
            "columns with `time_column`, `price_column` and `accepted_column`."
        )
    for odd, message in (
        (~usable, "Rows without a time, a price or an answer were left out"),
        (usable & accepted & ~charged, f"Accepted offers lack {quoted(amounts)}, and were kept"),
        (usable & ~accepted & charged, f"Refused offers have {quoted(amounts)}, which was ignored"),
        (usable & (price_per_kwh < 0), "Offers at a negative price were kept"),
    ):
        table.warn_of(odd, message)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    day_month_order.check_span(table, time_s[rows], rows, time_field)
    amount = np.where(accepted & charged, amount, np.nan)[rows]
    time_s, price_per_kwh, accepted = time_s[rows], price_per_kwh[rows], accepted[rows]
    facts = OfferFacts(
        **file_fields(table),
        date_order=stamps.date_order,
        timezone=clock.name,
        timezone_from=clock.origin,
        time_column=time_field.label,
        price_column=prices,
        price_unit=price_unit,
        currency=currency,
        accepted_column=answers,
        amount_column=amounts,
        amount_unit=amount_unit,
        rows=usable.size,
        usable_offers=rows.size,
        dropped_missing_field=usable.size - rows.size,
        accepted=int(accepted.sum()),
        refused=int((~accepted).sum()),
        accepted_without_amount=int((accepted & np.isnan(amount)).sum()),
        distinct_prices=np.unique(price_per_kwh).size,
        min_price_per_kwh=float(price_per_kwh.min()),
        max_price_per_kwh=float(price_per_kwh.max()),
        first_offer_utc=utc_text(time_s[0]),
        last_offer_utc=utc_text(time_s[-1]),
    )
    energy_kwh, charging_s = (amount, None) if is_energy else (None, amount)
    return Offers(time_s, price_per_kwh, accepted, energy_kwh, charging_s, facts)


def _time_field(table: Table, options: OfferOptions) -> TimeField:
    if options.time_column:
        return named_time_field(table, options.time_column, "time_column")
    found = {
        time_field.label: time_field
        for time_field in find_time_fields(table)
        if time_field.is_dated and time_field.is_actual and time_field.side != "end"
    }
    # A session's start is blank for a refusal, so it cannot be the time of the offer.
    filled = {label: table.text(field.names[0]).count() for label, field in found.items()}
    fullest = [label for label in found if filled[label] == max(filled.values())]
    return found[table.only(fullest, "the date and time of the offer", "time_column")]


def _price_column(table: Table, options: OfferOptions, answers: str) -> str:
    if options.price_column:
        return table.column(options.price_column, "price_column")
    found = [
        name
        for name in table.names
        if name != answers
        and _is_money(table.heading(name))
        and not _NOT_THE_OFFER.occur_in(name)
        and holds_numbers(table, name)
    ]
    per_energy = [name for name in found if units.ENERGY(table.heading(name))]
    return table.only(per_energy or found, "the offered price per kWh", "price_column")


def _is_money(heading: str) -> bool:
    return bool(column_names.PRICE.occur_in(heading) or units.currency_in(heading))


def _prices(table: Table, name: str, options: OfferOptions) -> tuple[Floats, str, str | None]:
    """Prices per kWh in whole units of money, the file's unit, and the currency."""
    said = options.price_unit or table.heading(name)
    per_kwh = units.ENERGY(said) is units.KWH and not units.MINOR_COIN(said)
    numbers = read_numbers(table, name, (0.01, 20) if per_kwh else None)
    energy, coin, currency = units.stated_price(table, name, numbers, "price_unit")
    size = units.typical(numbers.values)
    # Around 35 may be cents, a session's total, or another currency. Around 0.35 is per kWh.
    if not coin and size > 2 and (energy is None or (energy is units.KWH and not currency)):
        raise units.no_unit(table, name, numbers.values, units.PRICE_UNITS, "price_unit")
    if energy is None:
        energy = units.KWH
        table.warn(f"{quoted(name)} was read as a price per kWh. Otherwise set `price_unit`.")
    unit = units.price_unit(energy, coin, currency)
    return numbers.values / unit.factor, unit.name, currency


def _amount_column(table: Table, options: OfferOptions, used: set[str]) -> tuple[str, bool]:
    """The column of energy, which is what is paid for, or else that of the charging time."""
    if options.energy_column:
        return table.column(options.energy_column, "energy_column"), True
    if options.duration_column:
        return table.column(options.duration_column, "duration_column"), False
    unfit = (
        column_names.NOT_DELIVERED,
        column_names.NOT_ACTUAL,
        column_names.IDLE,
        column_names.METER,
    )
    names = [
        name
        for name in table.names
        if name not in used
        and not _is_money(table.heading(name))
        and not any(words.occur_in(name.lower().replace("min", "")) for words in unfit)
    ]
    if energies := [name for name in names if column_names.ENERGY.occur_in(table.heading(name))]:
        energies = [name for name in energies if len(table.sample(name))]
        if energies or not any(map(_is_duration, names)):
            found = energies or [n for n in names if column_names.ENERGY.occur_in(table.heading(n))]
            return table.only(found, "the energy", "energy_column"), True
    durations = list(filter(_is_duration, names))
    durations = list(filter(column_names.CHARGING.occur_in, durations)) or durations
    return table.only(durations, "the charging time or the energy", "duration_column"), False


def _is_duration(name: str) -> bool:
    timed = column_names.CHARGING.occur_in(name) and units.TIME_SPAN(name) is not None
    return timed or column_names.DURATION.occur_in(name) or _MINUTES_OR_HOURS.are_all_of(name)


def _energy_kwh(table: Table, name: str) -> tuple[Floats, str]:
    said = units.ENERGY(table.heading(name))
    numbers = read_numbers(table, name, (0.5 / said.factor, 400 / said.factor) if said else None)
    unit = units.column_unit(table, name, numbers, units.ENERGY, "energy_unit")
    if unit is None:
        if units.typical(numbers.values) > 150:
            raise units.no_unit(table, name, numbers.values, "Wh, kWh or MWh", "energy_unit")
        unit = units.KWH
        table.warn(f"{quoted(name)} was read as kWh. Otherwise set `energy_unit`.")
    return numbers.values * unit.factor, unit.name
