"""AEMO, Australia's market operator: its files of price and demand, its dashboard and NEMWEB.

Market time is UTC+10 all year and in every region, and a stamp ends its interval.
"""

from dataclasses import replace

import polars as pl

from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.layout import Layout
from evmoo.readers.formats.building import first_rows, named_rows
from evmoo.readers.tables.table import Table

MARKET_TIME = "UTC+10:00"


def from_cells(raw: RawTable, source: str) -> list[RawTable] | None:
    """A report's tables. An 'I' row names a table's columns, and 'D' rows hold its data."""
    top = first_rows(raw, 2)
    if [row[0] for row in top] not in (["C", "I"], ["I", "D"]) or raw.cells.width < 5:
        return None
    kind = raw.cells.to_series(0)
    of_table = raw.cells.select(pl.concat_str(pl.nth(1, 2, 3), separator=" ", ignore_nulls=True))
    titles, raw_tables = of_table.to_series(), {}
    for row in (kind == "I").arg_true():
        names = (None,) * 4 + raw.cells.row(row)[4:]
        found = named_rows(raw, (kind == "D") & (titles == titles[row]), names)
        raw_tables[titles[row]] = replace(found, name=titles[row])
    return list(raw_tables.values())


def describe(table: Table) -> Table | None:
    region = table.named("REGIONID", "REGION")
    time = table.named("SETTLEMENTDATE", "INTERVAL_DATETIME")
    time = time or (table.named("DATETIME") if table.named("PREDISPATCHSEQNO") else None)
    stated = {table.named("RRP"): "AUD/MWh", table.named("TOTALDEMAND"): "MW"}
    if dashboard := table.all_named("Spot Price ($/MWh)", "Scheduled Demand (MW)"):
        stated = dict(zip(dashboard, ("AUD/MWh", "MW"), strict=True))
    units = {name: unit for name, unit in stated.items() if name}
    if not time or not units:
        return None
    if run := table.named("INTERVENTION"):  # in an intervention, the run marked 0 sets the price
        table = table.rows((table.text(run) != "1").fill_null(True).to_numpy())
    if run := table.named("RUN_DATETIME", "PREDISPATCHSEQNO"):
        table.warn("These are AEMO's forecasts. Each interval takes that of the latest run.")
        latest = pl.col(run) == pl.col(run).max().over([time, region] if region else time)
        table = table.rows(table.cells.select(latest.fill_null(True)).to_series().to_numpy())
    layout = Layout(
        "AEMO",
        stamp_timezone=MARKET_TIME,
        date_order="dmy",
        labels="end",
        time_columns=(time,),
        series=tuple(units),
        place_column=region,
    )
    return table.stating(layout, units)
