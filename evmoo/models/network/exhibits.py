"""The network model's tables, and the charts that are drawn from them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats, Ints
from evmoo.core.errors import EvmooWarning
from evmoo.core.results import Chart, Exhibits, Table
from evmoo.models.network.network import Day, Plan
from evmoo.models.network.policies import Guard
from evmoo.models.network.simulation import Record
from evmoo.models.network.site import Site

_MOST_STATIONS_SHOWN = 50
_MOST_STATIONS_DRAWN = 6
_HOURS_DRAWN = 72


def plan_exhibits(site: Site, day: Day, plan: Plan) -> Exhibits:
    """The chosen plan by hour, and by hour and station."""
    network, stations = site.network, site.network.demand.stations
    times, sold_kwh = _local(site, day.start_s), network.demand.expected_kwh(plan.prices)
    flows = {
        "demand_kwh": sold_kwh.sum(axis=1),
        "purchase_kwh": plan.purchase_kwh,
        "sun_used_kwh": plan.sun_used_kwh,
        "level_kwh": plan.level_kwh,
    }
    hours = pl.DataFrame(
        {
            "hour": times.dt.strftime("%H:%M"),
            "wholesale_per_kwh": day.wholesale_per_kwh,
            "mean_price_per_kwh": np.average(plan.prices, 1, network.demand.usual_kwh),
            **flows,
            "profit": network.expected_profit(plan, day.wholesale_per_kwh),
        }
    )
    prices = pl.DataFrame(
        {
            "time": times.gather(np.repeat(np.arange(times.len()), len(stations))),
            "station": list(stations) * times.len(),
            "bus": list(site.buses) * times.len(),
            "price_per_kwh": plan.prices.ravel(),
            "demand_kwh": sold_kwh.ravel(),
        }
    )
    energy = pl.DataFrame({"time": times, **flows}).unpivot(
        index="time", variable_name="quantity", value_name="kwh"
    )
    tables = (
        *_fit_tables(site),
        Table("plan", "The chosen plan", hours, shown=True),
        Table("prices", "The chosen prices", prices),
        Table("energy", "The chosen plan's energy", energy),
    )
    clock, price = f"time ({site.market.zone.key})", f"price ({site.currency}/kWh)"
    charts = [
        Chart(
            "energy",
            "Energy in the chosen plan",
            "energy",
            "time",
            "kwh",
            clock,
            "kWh",
            "quantity",
            "step",
        )
    ]
    if len(stations) <= _MOST_STATIONS_DRAWN:
        charts.append(
            Chart(
                "prices",
                "The chosen prices",
                "prices",
                "time",
                "price_per_kwh",
                clock,
                price,
                "station",
                "step",
            )
        )
    else:
        spread = pl.DataFrame(
            {"time": times, "highest": plan.prices.max(axis=1), "mean": hours["mean_price_per_kwh"]}
        ).with_columns(lowest=plan.prices.min(axis=1), wholesale=day.wholesale_per_kwh)
        spread = spread.unpivot(index="time", variable_name="price", value_name="per_kwh")
        tables = (*tables, Table("price_range", "The range of the chosen prices", spread))
        charts.append(
            Chart(
                "prices",
                "The chosen prices, over the stations",
                "price_range",
                "time",
                "per_kwh",
                clock,
                price,
                "price",
                "step",
            )
        )
    if network.safeguard is not None:
        _warn_where_binding(site, hours["hour"], network.safeguard_gap(plan, day.wholesale_per_kwh))
    return Exhibits(tables, tuple(charts))


def simulation_exhibits(site: Site, days: Sequence[Day], records: Mapping[str, Record]) -> Exhibits:
    """The first replication, hour by hour."""
    times = _local(site, np.concatenate([day.start_s for day in days]))
    guards = {float(each): each.name.lower() for each in Guard}
    hours = pl.concat(
        pl.DataFrame({"policy": name, "time": times, **asdict(record)})
        for name, record in records.items()
    ).with_columns(pl.col("guard").replace_strict(guards))
    drawn = {
        "purchase_kwh": ("purchases", "Purchases", "kWh"),
        "level_kwh": ("store", "The store's level", "kWh"),
        "mean_price_per_kwh": ("prices", "The stations' mean price", f"{site.currency}/kWh"),
    }
    clock, first = f"time ({site.market.zone.key})", (0, _HOURS_DRAWN)
    charts = tuple(
        Chart(name, title, "hours", "time", column, clock, unit, "policy", "step", first)
        for column, (name, title, unit) in drawn.items()
    )
    learning, weights = site.settings.learning, site.network.weights
    knowledge = (
        f"learn the demand from {learning.trial_hours:,} hours of trial prices, and as they go"
        if learning.enabled
        else "know the true demand"
    )
    dated = f" from {site.first_date}" if site.settings.prices.file else ""
    notes = (
        f"Days simulated: {len(days)}{dated}. The policies {knowledge}.",
        f"An hour's utility is profit + {weights.satisfaction:,.6g} × satisfaction − "
        f"{weights.impact:,.6g} × grid_impact − {weights.unevenness:.3g} × (purchase − "
        f"{site.network.reference_purchase_kwh:,.0f} kWh)².",
    )
    tables = (*_fit_tables(site), Table("hours", "Each hour of the first replication", hours))
    return Exhibits(tables, charts, (*notes, *site.notes))


def _fit_tables(site: Site) -> tuple[Table, ...]:
    if site.fit is None:
        return ()
    fit, demand = site.fit, site.fit.demand
    findings = pl.DataFrame(
        {
            "station": demand.stations,
            "mean_kwh": demand.usual_kwh,
            "noise_kwh": demand.noise_kwh,
            "mean_price": demand.usual_price,
            "lowest": demand.lowest_price,
            "highest": demand.highest_price,
            "elasticity": fit.elasticity.round(3),
            "error": fit.elasticity_error.round(3),
            "finding": fit.findings,
        }
    ).fill_nan(None)
    rows, columns = demand.slopes.nonzero()
    names = np.array(demand.stations)
    slopes = pl.DataFrame(
        {"station": names[rows], "price_of": names[columns], "slope": -demand.slopes[rows, columns]}
    )
    title = "What the history shows of each station, and the prices that it may be given"
    return (
        Table("demand_fit", title, findings, shown=findings.height <= _MOST_STATIONS_SHOWN),
        Table("demand_slopes", "The change in hourly kWh for a unit of each price", slopes),
    )


def _warn_where_binding(site: Site, clock: pl.Series, gap: Floats) -> None:
    binding = clock.filter(gap > -1e-4 * site.network.usual_revenue)
    if binding.len():
        warnings.warn(
            f"The safeguard binds in {binding.len()} of the chosen plan's hours, first at "
            f"{binding[0]}: profit is near its threshold.",
            EvmooWarning,
            stacklevel=2,
        )


def _local(site: Site, instants_s: Ints) -> pl.Series:
    utc = pl.from_epoch(pl.Series(instants_s)).dt.replace_time_zone("UTC")
    return utc.dt.convert_time_zone(site.market.zone.key)
