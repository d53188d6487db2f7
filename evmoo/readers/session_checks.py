"""The rows of a charging log, checked against each other."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from evmoo.core.arrays import Bools, Ints
from evmoo.readers.cells.column_names import Words
from evmoo.readers.columns.energy_column import Energy
from evmoo.readers.tables.table import Table, trimmed

_SESSION = Words("tx cdr", "session sesion transa vorgang sitzung")
_NUMBER = Words("id pk uid uuid nr no number nummer", "sessionid transactionid")
_RESENT_WITHIN_S = 900


def with_lost_starts(
    table: Table, energy: Energy, arrival_s: Ints, chargers: Ints | None
) -> Energy:
    """Where a meter that runs on from session to session starts at zero, take its last reading."""
    start_kwh = energy.start_kwh
    if start_kwh is None or not 0 < (start_kwh == 0).sum() <= (start_kwh > 0).sum():
        return energy
    stop_kwh = start_kwh + energy.kwh
    columns = {"start": start_kwh, "stop": stop_kwh, "arrival": arrival_s}
    meter = np.zeros(arrival_s.size) if chargers is None else chargers
    last = pl.col("stop").forward_fill().shift().over("meter", order_by="arrival")
    runs_on = ((pl.col("start") - pl.col("last")).abs() < 1) & (pl.col("start") > 0)
    last_kwh = (
        pl.DataFrame(columns | {"meter": meter}, nan_to_null=True)
        .with_columns(last=last)
        .with_columns(pl.col("last").first().over("meter", "arrival"))  # a row may be sent twice
        .select(pl.when(runs_on.mean().over("meter") >= 0.5).then("last"))["last"]
        .to_numpy()
    )
    lost = (start_kwh == 0) & (last_kwh > 0) & (last_kwh <= stop_kwh)
    table.warn_of(lost, "Start readings of zero were replaced by the same meter's last reading")
    usual_kwh = np.fmax.reduce(energy.kwh[start_kwh > 0])
    table.warn_of(
        (start_kwh == 0) & ~lost & (energy.kwh > usual_kwh),
        "Sessions with a start reading of zero were kept, but may count the meter's whole total. "
        "If the log has several meters, set `charger_column`",
    )
    return replace(energy, kwh=np.where(lost, stop_kwh - last_kwh, energy.kwh))


def repeated_rows(
    table: Table,
    rows: Ints,
    arrival_s: Ints,
    departure_s: Ints,
    energy: Energy,
    chargers: Ints | None,
) -> Bools:
    """Of `rows`, in order of arrival, those whose energy another row of their session holds.

    Rows are of one session if they share its number, or else the meter's start reading. The one
    that lasts longest holds the others if it repeats them or sums them up.
    """
    repeated = np.zeros(table.lines.size, dtype=bool)
    named = [n for n in table.names if _SESSION.occur_in(n) and _NUMBER.occur_in(n)]
    if not named and energy.start_kwh is None:
        return repeated
    keys = table.cells[named[0]] if named else pl.Series(energy.start_kwh).replace(0, None)
    # Nearly every log has no such rows, which sorted hashes show quickly.
    hashes = keys.hash().to_numpy()
    starts = hashes + arrival_s.view(np.uint64)
    ordered = np.sort(starts)
    if not (twice := ordered[1:][np.diff(ordered) == 0]).size:
        return repeated
    rows = rows[np.isin(hashes, hashes[np.isin(starts, twice)])[rows]]
    columns: dict[str, Any] = {
        "row": rows,
        "arrival": arrival_s[rows],
        "departure": departure_s[rows],
    }
    columns["key"] = trimmed(keys[rows]) if named else keys[rows].fill_nan(None)
    columns["kwh"] = energy.kwh[rows]
    columns["charger"] = np.zeros(rows.size) if chargers is None else chargers[rows]
    columns["start"] = (
        np.full(rows.size, np.nan) if energy.start_kwh is None else energy.start_kwh[rows]
    )
    found, session = pl.DataFrame(columns, nan_to_null=True).drop_nulls("key"), ("key", "charger")
    tied = found.filter(pl.len().over(*session, "arrival") > 1).sort("arrival", "departure", "kwh")
    wholes = tied.unique([*session, "arrival"], keep="last", maintain_order=True)
    parts = found.join_asof(
        wholes, on="arrival", by=session, suffix="_whole", check_sortedness=False
    )
    parts = parts.filter(
        pl.col("row") != pl.col("row_whole"), pl.col("departure") <= pl.col("departure_whole")
    )

    def is_near(kwh: pl.Expr) -> pl.Expr:
        return (kwh - pl.col("kwh_whole")).abs() <= 0.05 * pl.col("kwh_whole")

    is_resent = (pl.col("start") == pl.col("start_whole")).fill_null(
        is_near(pl.col("kwh"))
        & (pl.col("departure_whole") - pl.col("departure") <= _RESENT_WITHIN_S)
    )
    is_held = parts.select(is_resent | is_near(pl.col("kwh").sum().over("row_whole"))).to_series()
    doubtful = np.zeros_like(repeated)
    repeated[parts["row"].filter(is_held)] = doubtful[parts["row"].filter(~is_held)] = True
    table.warn_of(doubtful, "Rows that lie within another row of their session were kept")
    return repeated
