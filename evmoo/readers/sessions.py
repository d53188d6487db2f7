"""A log of charging sessions: when each vehicle came and went, and the energy that it took."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.errors import InputError
from evmoo.core.quoting import listed, quoted
from evmoo.energy.time import wall_clock
from evmoo.energy.time.series import DAY_S
from evmoo.energy.time.time_grid import utc_text
from evmoo.readers.cells import limits, zone_names
from evmoo.readers.cells.options import Columns, SessionOptions
from evmoo.readers.cells.patterns import NONE
from evmoo.readers.columns.energy_column import read_energy, read_stated_energy_kwh, summary_rows
from evmoo.readers.columns.loading import read_table
from evmoo.readers.facts import FileFacts, file_fields
from evmoo.readers.session_checks import repeated_rows, with_lost_starts
from evmoo.readers.session_filter import chosen_rows, warn_of_mixed_sites
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import read_numbers
from evmoo.readers.tables.table import Table
from evmoo.readers.times import day_month_order
from evmoo.readers.times.find_columns import TimeField
from evmoo.readers.times.parse import Stamps, read_stamps, refuse_bare_dates
from evmoo.readers.times.stay_columns import find_stated_departure, find_stay, read_durations_s
from evmoo.readers.times.zones import Clock, local_zone, required_clock

_LONG_STAY_S = 7 * DAY_S
_MUCH_ENERGY_KWH = 250
_MUCH_POWER_KW = 400
_NO_OVERRIDES = SessionOptions()


@dataclass(frozen=True, kw_only=True)
class SessionFacts(FileFacts):
    columns: tuple[str, str, str]
    """Those of arrival, of departure or duration, and of energy."""
    unused_columns: tuple[str, ...] = ()
    """Those whose values were not taken. An option such as `group_column` may name one."""
    unit: str
    duration_unit: str | None
    rows: int
    """Those that `where` picks, to which all the other figures refer."""
    usable_sessions: int
    dropped_missing_field: int
    dropped_departure_not_after_arrival: int
    dropped_energy_not_positive: int
    dropped_repeated: int = 0
    negative_energy_rows: int
    total_kwh_usable: float
    total_kwh_all_rows: float
    first_arrival_utc: str
    first_arrival_local: str
    last_arrival_utc: str
    median_stay_hours: float
    """By the wall clock where the stamps have no offsets, as is `max_stay_hours`."""
    max_stay_hours: float
    max_kwh: float
    site_timezone: str | None


@dataclass(frozen=True)
class SessionLog:
    """The usable sessions in order of arrival. Times are seconds since 1970 in UTC."""

    arrival_s: Ints
    departure_s: Ints
    energy_kwh: Floats
    facts: SessionFacts
    power_kw: Floats | None = None
    """Each vehicle's highest power, NaN where it is missing; only from a `power_column`."""
    fees: Floats | None = None
    """What each driver paid, NaN where it is missing; only from a `fee_column`."""
    stated_departure_s: Floats | None = None
    """When each driver said they would leave, or NaN; only from a `stated_departure_column`."""
    stated_energy_kwh: Floats | None = None
    """What each driver asked for, or NaN; only from a `stated_energy_column`."""
    groups: NDArray[np.str_] | None = None
    """Each driver's group, or ''; only from a `group_column`."""
    chargers: NDArray[np.str_] | None = None
    """Each session's charger, or ''; from a `charger_column`, or where the format names it."""


Where = dict[str, str | tuple[str, ...]]
Sites = dict[str, tuple[Where, SessionLog | InputError]]


@dataclass(frozen=True)
class _Stays:
    arrival: Stamps
    clock: Clock
    arrival_s: Ints
    departure_s: Ints
    length_s: Ints
    """As the file has it: by the wall clock, where the stamps have no offsets."""
    known: Bools
    duration_unit: str | None
    stated_departure_s: Floats | None


def read_sessions(
    path: Path,
    options: SessionOptions = _NO_OVERRIDES,
    *,
    site_timezone: str | None = None,
    fee_column: str | None = None,
    skip_repeated: bool = False,
) -> SessionLog:
    r"""Read a charging log: the sessions with an arrival, a later departure and some energy.

    Parameters
    ----------
    path
        A table with a row for each session, as text, a workbook, JSON, XML or Parquet.
    options
        Overrides for what is otherwise worked out from the file. Its `where` picks rows.
    site_timezone
        The IANA zone of time stamps that the file does not place itself.
    fee_column
        The column of what each driver paid in all, if it is to be read.
    skip_repeated
        Whether to leave out rows that another row of their session repeats or sums up, as after a
        second stop. Either way, a warning counts them.

    Returns
    -------
    SessionLog
        In order of arrival: ``arrival_s`` and ``departure_s`` in seconds since 1970 in UTC, and
        ``energy_kwh``. Its ``facts`` say how the file was understood. Row for row with them,
        ``power_kw``, ``fees``, ``stated_departure_s``, ``stated_energy_kwh``, ``groups`` and
        ``chargers`` hold NaN or ``''`` where a cell is empty, and are None unless their column
        is named. OCPI's and SteVe's logs name their chargers themselves.

    Examples
    --------
    >>> from evmoo.readers import SessionOptions, read_sessions
    >>> from pathlib import Path
    >>> file = Path("log.csv")
    >>> _ = file.write_text(
    ...     "site,arrival,departure,energy_kwh\n"
    ...     "Harbour,2024-06-03 08:00,2024-06-03 12:00,9.5\n"
    ...     "Airport,2024-06-03 09:00,2024-06-03 10:00,7.0\n"
    ... )
    >>> options = SessionOptions(where={"site": "Harbour"})
    >>> read_sessions(file, options, site_timezone="Europe/Oslo").energy_kwh.tolist()
    [9.5]
    """

    def interpret(table: Table) -> SessionLog:
        table = summary_rows(table, options)
        pick = _parsed(table, options, site_timezone, fee_column, skip_repeated)
        return pick(options.where or {})

    return read_table(path, options, interpret, outermost=True)


def read_sites(
    path: Path,
    options: SessionOptions,
    column: str,
    site_timezone: str,
    fee_column: str | None,
    skip_repeated: bool = False,
) -> tuple[SessionFacts | None, Sites]:
    """The whole log's facts, and what `read_sessions` gives for each value of `column`."""

    def interpret(table: Table) -> tuple[SessionFacts | None, Sites]:
        table, given, sites = summary_rows(table, options), options.where or {}, Sites()
        pick = _parsed(table, options, site_timezone, fee_column, skip_repeated)
        name = table.column(column, "--by")
        cells = table.cells[name].fill_null("").str.strip_chars()
        for site in cells.filter(chosen_rows(table, given)).unique().sort():
            where = {k: v for k, v in given.items() if table.column(k, "where") != name}
            where[name] = site
            try:
                sites[site] = where, pick(where)
            except InputError as error:
                sites[site] = where, error
        with suppress(InputError):  # then one of the sites has that error
            return pick(given).facts, sites
        return None, sites

    return read_table(path, options, interpret, outermost=True)


def _parsed(
    table: Table,
    options: SessionOptions,
    site_timezone: str | None,
    fee_column: str | None,
    skip_repeated: bool,
) -> Callable[[Where], SessionLog]:
    """Rows are picked later, as all of them are evidence of the units and the order of dates."""
    arrival, end = find_stay(table, options)
    energy = read_energy(table, options)
    power_kw = _power_kw(table, options.power_column) if options.power_column else None
    stays = _stays(table, arrival, end, options, site_timezone)
    fees = (
        read_numbers(table, table.column(fee_column, "fee_column")).values if fee_column else None
    )
    asked = options.stated_energy_column
    stated_kwh = read_stated_energy_kwh(table, asked, options) if asked else None
    groups, group_names = _labels(table, options.group_column or (), "group_column")
    chargers, charger_names = _labels(
        table, options.charger_column or table.layout.charger_columns, "charger_column"
    )
    energy = with_lost_starts(table, energy, stays.arrival_s, chargers)
    energy_kwh = energy.kwh
    said = list(table.warnings)
    used = {*arrival.names, *([end] if isinstance(end, str) else end.names), *energy.columns}
    used |= _named_columns(table, options, fee_column)

    def pick(where: Where) -> SessionLog:
        table.warnings[:] = said
        chosen = chosen_rows(table, where)
        complete = chosen & stays.known & ~np.isnan(energy_kwh)
        in_order = complete & (stays.length_s > 0)
        usable = in_order & (energy_kwh > 0)
        dropped = [
            int(n.sum()) for n in (chosen ^ complete, complete ^ in_order, in_order ^ usable)
        ]
        columns = (arrival.label, end if isinstance(end, str) else end.label, energy.name)
        if not usable.any():
            raise table.error(
                f"none of the {chosen.sum():,} rows is a usable session, read from "
                f"{listed(columns)}: {dropped[0]:,} lack a field, {dropped[1]:,} do not leave "
                f"after they arrive, and {dropped[2]:,} have no energy above zero. Check the "
                "export, or name other columns with `arrival_column`, `departure_column` and "
                "`energy_column`."
            )
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(stays.arrival_s[rows], kind="stable")]
        repeated = repeated_rows(table, rows, stays.arrival_s, stays.departure_s, energy, chargers)
        fate = "left out" if skip_repeated else "kept"
        message = f"Rows that another row of their session repeats or sums up were {fate}"
        table.warn_of(repeated, message)
        if skip_repeated and repeated.any():
            rows, usable = rows[~repeated[rows]], usable & ~repeated
        length_s = stays.length_s[usable]
        arrival_s, departure_s = stays.arrival_s[rows], stays.departure_s[rows]
        kwh = energy_kwh[rows]
        day_month_order.check_span(table, arrival_s, rows, arrival)
        if departure_s.max() - arrival_s[0] > limits.SPAN_YEARS * 365.25 * DAY_S:
            row = rows[departure_s.argmax()]
            raise table.error(
                f"this session ends more than {limits.SPAN_YEARS} years after the log begins, "
                f"which is the limit. Correct {quoted(columns[1])}.",
                row,
            )
        if 2 * sum(dropped) > chosen.sum():
            table.warn("Most rows were dropped. Check the columns that were taken.")
        _warn_of_implausible(table, stays, energy_kwh, usable, rows)
        warn_of_mixed_sites(table, usable, where)

        zone = local_zone(table, stays.clock, site_timezone)
        written = zone_names.fixed(int(stays.arrival.wall_s[rows[0]] - arrival_s[0]))
        facts = SessionFacts(
            **file_fields(table),
            date_order=stays.arrival.date_order,
            timezone=stays.clock.name,
            timezone_from=stays.clock.origin,
            columns=columns,
            unused_columns=tuple(name for name in table.names if name not in used),
            unit=energy.unit,
            duration_unit=stays.duration_unit,
            rows=int(chosen.sum()),
            usable_sessions=rows.size,
            dropped_missing_field=dropped[0],
            dropped_departure_not_after_arrival=dropped[1],
            dropped_energy_not_positive=dropped[2],
            dropped_repeated=int(repeated.sum()) if skip_repeated else 0,
            negative_energy_rows=int((energy_kwh[chosen] < 0).sum()),
            total_kwh_usable=float(kwh.sum()),
            total_kwh_all_rows=float(np.nansum(energy_kwh[chosen])),
            first_arrival_utc=utc_text(arrival_s[0]),
            first_arrival_local=wall_clock.local_time(arrival_s[0], zone or written).isoformat(),
            last_arrival_utc=utc_text(arrival_s[-1]),
            median_stay_hours=float(np.median(length_s)) / 3600,
            max_stay_hours=float(length_s.max()) / 3600,
            max_kwh=float(kwh.max()),
            site_timezone=str(zone) if zone else None,
        )
        numbers = (power_kw, fees, stays.stated_departure_s, stated_kwh)
        labels = ((groups, group_names), (chargers, charger_names))
        picked: list[Any] = [None if column is None else column[rows] for column in numbers]
        picked += [None if codes is None else names.take(codes[rows]) for codes, names in labels]
        return SessionLog(arrival_s, departure_s, kwh, facts, *picked)

    return pick


def _named_columns(table: Table, options: SessionOptions, fee_column: str | None) -> set[str]:
    """Those that are read only because an option or the format names them."""
    single = filter(None, (options.power_column, options.stated_energy_column, fee_column))
    chargers = options.charger_column or table.layout.charger_columns
    wanted = (tuple(single), chargers, options.group_column, options.stated_departure_column)
    return {name for columns in wanted for name in table.columns(columns or (), "column")}


def _labels(table: Table, wanted: Columns, option: str) -> tuple[Ints | None, NDArray[np.str_]]:
    """Each row's number among the names that some columns' cells give together, and those names."""
    if not (names := table.columns(wanted, option)):
        return None, np.array([], dtype=str)
    cells = table.cells[list(dict.fromkeys(names))]
    hashes = cells.hash_rows()
    firsts = hashes.arg_unique()
    labels = [
        " / ".join(filter(None, map(str.strip, row))) for row in cells[firsts].fill_null("").rows()
    ]
    codes = hashes.replace_strict(hashes[firsts], np.arange(len(firsts))).to_numpy()
    return codes, np.array([normalize("NFC", label[:200]) for label in labels])


def _power_kw(table: Table, wanted: str) -> Floats:
    name = table.column(wanted, "power_column")
    unit = units.POWER(table.heading(name))
    if unit is None or units.ENERGY(table.heading(name)):
        raise table.error(f"the heading of {quoted(name)} names no unit of power. Add (kW) or (W).")
    return read_numbers(table, name).values * unit.factor


def _stays(
    table: Table, start: TimeField, end: TimeField | str, options: SessionOptions, site: str | None
) -> _Stays:
    column = options.stated_departure_column
    stated = [find_stated_departure(table, column, start)] if column else []
    ends = [] if isinstance(end, str) else [end]
    arrival, *departures = read_stamps(table, start, *stated, *ends)
    if len(start.parts) == 1:
        refuse_bare_dates(table, arrival, "arrival_column")
    clock = required_clock(table, arrival, site)
    arrival_s, otherwise_s = clock.place(arrival.wall_s)
    message = f"Arrivals at times that the clocks in {clock.name} skip were read as winter time"
    table.warn_of(arrival.known & (arrival_s > otherwise_s), message, *start.names)

    def placed(departure: Stamps) -> tuple[Ints, Ints]:
        """The departures' instants, and the lengths of the stays."""
        wall_s = departure.wall_s
        if departure.time_field.parts[0] == start.parts[0] and len(departure.time_field.parts) > 1:
            wall_s = wall_s + DAY_S * (wall_s < arrival.wall_s)  # an earlier time is the next day's
        own = required_clock(table, departure, site, like=clock)
        departure_s = own.place(wall_s)[0]
        by_wall = (clock.offset_s == NONE) & (own.offset_s == NONE) & (clock.zones == own.zones)
        length_s = np.where(by_wall, wall_s - arrival.wall_s, departure_s - arrival_s)
        return np.where(departure_s > arrival_s, departure_s, arrival_s + length_s), length_s

    stated_s = np.where(departures[0].known, placed(departures[0])[0], np.nan) if stated else None
    if isinstance(end, str):
        seconds, unit = read_durations_s(table, end, options.duration_unit)
        length_s = np.round(np.clip(np.nan_to_num(seconds), -1e12, 1e12)).astype(np.int64)
        departure_s, known = arrival_s + length_s, arrival.known & ~np.isnan(seconds)
    else:
        (departure_s, length_s), unit = placed(departures[-1]), None
        known = arrival.known & departures[-1].known
    return _Stays(arrival, clock, arrival_s, departure_s, length_s, known, unit, stated_s)


def _warn_of_implausible(
    table: Table, stays: _Stays, kwh: Floats, usable: Bools, rows: Ints
) -> None:
    size = float(np.median(kwh[rows[:: rows.size // 10_000 + 1]]))
    if not 0.1 <= size <= _MUCH_ENERGY_KWH:
        table.warn(f"A typical session of {size:,.4g} kWh is implausible. Check `unit`.")
    if rows.size >= 10 and (np.diff(kwh[rows[:1000]]) > 0).all():
        table.warn("The energy rises with every session, like a meter's total. Check its column.")
    for odd, what in (
        (stays.length_s > _LONG_STAY_S, "last longer than a week"),
        (kwh > _MUCH_ENERGY_KWH, f"take more than {_MUCH_ENERGY_KWH} kWh"),
        (3600 * kwh > _MUCH_POWER_KW * stays.length_s, f"average more than {_MUCH_POWER_KW} kW"),
    ):
        table.warn_of(usable & odd, f"Sessions that {what} were kept")
    steps_s = np.diff(stays.arrival_s[rows])
    ties = np.flatnonzero(steps_s == 0)
    first, second = rows[ties], rows[ties + 1]
    alike = (kwh[first] == kwh[second]) & (stays.length_s[first] == stays.length_s[second])
    twins = np.zeros_like(usable)
    twins[second[alike]] = True
    table.warn_of(twins, "Sessions with the times and the energy of another were kept")
    if steps_s.size and steps_s.max() > 300 * DAY_S:
        gap = steps_s.argmax()
        row = rows[gap + (2 * gap >= steps_s.size - 1)]
        table.warn(
            f"No vehicle arrives for {steps_s[gap] // DAY_S:,} days next to {table.place(row)}. "
            "Check the year there."
        )
