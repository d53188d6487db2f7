"""The network model's tables, and the charts that are drawn from them."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.errors import EvmooWarning
from evmoo.core.results import Chart, Decisions, Table, TablesAndCharts
from evmoo.models.network.inputs import LoadedNetwork
from evmoo.models.network.network import MarketDay, NetworkPlan
from evmoo.models.network.policies import Guard
from evmoo.models.network.problem import NetworkProblem
from evmoo.models.network.simulation import HourlyRecord
from evmoo.models.outputs import local_times

_MOST_STATIONS_SHOWN = 50
_MOST_STATIONS_DRAWN = 6
_HOURS_DRAWN = 72


def plan_decisions(problem: NetworkProblem, x: Floats) -> Decisions:
    site = problem.site
    return Decisions(
        title=f"Each station's price ({site.currency}/kWh)",
        row_label="hour",
        rows=tuple(local_times(problem.day.start_s, site.market.zone).dt.strftime("%H:%M")),
        column_label="station",
        columns=tuple(map(str, site.network.demand.stations)),
        values=np.array([problem.plan(candidate).prices for candidate in x]),
        over_time=True,
    )


def plan_outputs(site: LoadedNetwork, day: MarketDay, plan: NetworkPlan) -> TablesAndCharts:
    """The chosen plan by hour, and by hour and station."""
    network, stations = site.network, site.network.demand.stations
    times = local_times(day.start_s, site.market.zone)
    sold_kwh = network.demand.expected_kwh(plan.prices)
    flows = {
        "demand_kwh": sold_kwh.sum(axis=1),
        "purchase_kwh": plan.purchase_kwh,
        "sun_used_kwh": plan.sun_used_kwh,
        "level_kwh": plan.level_kwh,
    }
    hours = pl.DataFrame(
        {
            "time": times.dt.strftime("%H:%M"),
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
    levels = {
        "highest": plan.prices.max(axis=1),
        "mean": hours["mean_price_per_kwh"].to_numpy(),
        "lowest": plan.prices.min(axis=1),
    }
    if len(stations) <= _MOST_STATIONS_DRAWN:
        levels = {
            f"station {name}": prices for name, prices in zip(stations, plan.prices.T, strict=True)
        }
    tables = (
        *_fit_tables(site),
        Table("plan", "The chosen plan", hours, shown=True),
        Table("prices", "The chosen prices", prices),
        Table("energy_lines", "Energy in the chosen plan", _lines(flows)),
        Table("price_lines", "Prices in it", _lines(levels | {"wholesale": day.wholesale_per_kwh})),
    )
    drawn = {
        "energy": ("Energy in the chosen plan", "energy_lines", "energy (kWh)"),
        "prices": ("The chosen prices", "price_lines", f"price ({site.currency}/kWh)"),
    }
    charts = tuple(
        Chart(name, title, table, "hour", "value", "hours since midnight", label, "line", "step")
        for name, (title, table, label) in drawn.items()
    )
    if network.safeguard is not None:
        _warn_where_binding(site, hours["time"], network.safeguard_gap(plan, day.wholesale_per_kwh))
    return TablesAndCharts(tables, charts)


def simulation_outputs(
    site: LoadedNetwork, days: Sequence[MarketDay], records: Mapping[str, HourlyRecord]
) -> TablesAndCharts:
    """The first replication, hour by hour."""
    times = local_times(np.concatenate([day.start_s for day in days]), site.market.zone)
    guards = {float(guard): guard.name.lower() for guard in Guard}
    hours = pl.concat(
        pl.DataFrame(
            {"policy": name, "hour": range(times.len()), "time": times}
            | {column: values for column, values in vars(record).items() if values.ndim == 1}
        )
        for name, record in records.items()
    ).with_columns(pl.col("guard").replace_strict(guards))
    drawn = {
        "purchase_kwh": ("purchases", "Purchases", "energy (kWh)"),
        "level_kwh": ("store", "The store's level", "energy (kWh)"),
        "mean_price_per_kwh": (
            "prices",
            "The stations' mean price",
            f"price ({site.currency}/kWh)",
        ),
    }
    clock, first = "hours since the first midnight", (0, _HOURS_DRAWN)
    charts = tuple(
        Chart(name, title, "hours", "hour", column, clock, label, "policy", "step", first)
        for column, (name, title, label) in drawn.items()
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
    return TablesAndCharts(tables, charts, (*notes, *site.notes))


def _lines(columns: Mapping[str, Floats]) -> pl.DataFrame:
    """In long form, with each last value repeated so that its step is drawn."""
    closed = pl.DataFrame({name: np.append(values, values[-1]) for name, values in columns.items()})
    return closed.with_row_index("hour").unpivot(index="hour", variable_name="line")


def _fit_tables(site: LoadedNetwork) -> tuple[Table, ...]:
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


def _warn_where_binding(site: LoadedNetwork, clock: pl.Series, gap: Floats) -> None:
    binding = clock.filter(gap > -1e-4 * site.network.usual_revenue)
    if binding.len():
        warnings.warn(
            f"The safeguard binds in {binding.len()} of the chosen plan's hours, first at "
            f"{binding[0]}: profit is near its threshold.",
            EvmooWarning,
            stacklevel=2,
        )
