"""The station model's tables, and the charts that are drawn from them."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from evmoo.analysis.statistics import mean_interval
from evmoo.core.arrays import Floats
from evmoo.core.results import Chart, Decisions, Table, TablesAndCharts
from evmoo.models.outputs import joined
from evmoo.models.station.inputs import Site
from evmoo.models.station.ledger import HOURLY
from evmoo.models.station.policies import Policy, Posting
from evmoo.models.station.policy_iteration.policy_file import policy_document


def table_decisions(site: Site, x: Floats) -> Decisions:
    prices = x.reshape(len(x), 24, -1)
    n_events = prices.shape[2]
    return Decisions(
        title=f"The posted price ({site.currency}/kWh)",
        row_label="hour",
        rows=tuple(f"{hour:02}:00" for hour in range(24)),
        column_label="chargers occupied",
        columns=tuple(f"up to {100 * (i + 1) // n_events}%" for i in range(n_events)),
        values=prices,
        over_time=True,
    )


def table_outputs(
    site: Site, price_per_kwh: Floats, charging: str, suffix: str = ""
) -> TablesAndCharts:
    """A table of prices as a CSV file, a figure, and a policy that can be given back."""
    n_events, name = price_per_kwh.shape[1], f"prices{suffix}"
    frame = pl.DataFrame(
        {
            "hour": np.repeat(np.arange(24), n_events),
            "occupied_up_to_percent": np.tile(100 * np.arange(1, n_events + 1) // n_events, 24),
            "price_per_kwh": price_per_kwh.ravel(),
            "acceptance": site.acceptance(price_per_kwh).ravel(),
        }
    )
    title = f"Prices by hour and occupancy, for '{charging}' charging"
    chart = Chart(
        name=name,
        title=title,
        table=name,
        kind="grid",
        x="occupied_up_to_percent",
        y="hour",
        x_label="chargers occupied, up to (%)",
        y_label="hour",
        text="price_per_kwh",
        text_label=f"price ({site.currency}/kWh)",
        shade="acceptance",
    )
    document = policy_document(f"policy{suffix}", site, price_per_kwh, charging)
    note = "To reuse these prices, give their JSON file as [pricing] policy_file."
    return TablesAndCharts((Table(name, title, frame),), (chart,), (note,), (document,))


def posting_outputs(site: Site, postings: Mapping[Policy, Posting]) -> TablesAndCharts:
    """What each policy posts, and how that was found."""
    parts, unit, file = [], f"{site.currency}/kWh", site.settings.pricing.policy_file
    for policy, posting in postings.items():
        prices = posting.price_per_kwh
        if posting.steps is not None:
            parts.append(_learning_outputs(policy, pl.DataFrame(posting.steps), prices.size))
            parts.append(table_outputs(site, prices, policy.charging, f"_{policy.charging}"))
            continue
        if policy.pricing == "learned" and file is not None:
            note = f"'learned' posts the prices of {file.name}."
        elif policy.pricing == "occupancy":
            note = (
                f"'occupancy' asks {prices[0]:.3g} to {prices[-1]:.3g} {unit}. It stands in for "
                "the paper's event-driven rival, which the paper only cites."
            )
        else:
            name = policy.name if policy.pricing == "best_constant" else policy.pricing
            note = f"'{name}' asks {prices[0]:.3g} {unit}."
        parts.append(TablesAndCharts(notes=(note,)))
    return joined(*parts)


def _learning_outputs(policy: Policy, steps: pl.DataFrame, n_prices: int) -> TablesAndCharts:
    n_rounds = steps["round"][-1]
    note = (
        f"'{policy.name}' learned for {n_rounds} rounds, and the last changed "
        f"{steps.filter(round=n_rounds)['changed'].sum()} of its {n_prices} prices."
    )
    title = f"Each step of policy iteration, for '{policy.charging}' charging"
    return TablesAndCharts((Table(f"learning_{policy.charging}", title, steps),), notes=(note,))


def welfare_outputs(site: Site, replications: pl.DataFrame) -> TablesAndCharts:
    """Each policy's welfare, and its lead over the strongest simple rival on the same draws."""
    welfare = {
        str(name): part["welfare"].to_numpy()
        for (name,), part in replications.group_by("policy", maintain_order=True)
    }
    unit = f"{site.currency}/day"
    means = pl.DataFrame(
        [(*[*name.split("+"), "its own"][:2], each.mean()) for name, each in welfare.items()],
        schema=["pricing", "charging", "welfare"],
        orient="row",
    )
    tables = [Table("welfare", "Mean welfare", means)]
    if len(welfare) > 1 and replications["replication"].n_unique() > 1:
        constants = [name for name in welfare if name.startswith("best_constant")]
        rival = max(constants, key=lambda name: welfare[name].mean(), default=next(iter(welfare)))
        gains = pl.DataFrame(
            [
                (n, *mean_interval(each - welfare[rival]))
                for n, each in welfare.items()
                if n != rival
            ],
            schema=["policy", "gain", "low", "high"],
            orient="row",
        )
        title = f"Welfare above '{rival}' ({unit}), with its 95% interval"
        tables.append(Table("gains", title, gains, shown=True))
    chart = Chart(
        name="welfare",
        title="Welfare by pricing and charging",
        table="welfare",
        kind="bar",
        x="pricing",
        y="welfare",
        group="charging",
        x_label="pricing",
        y_label=f"welfare ({unit})",
    )
    return TablesAndCharts(tuple(tables), (chart,))


def day_outputs(site: Site, mean_days: Mapping[str, Floats]) -> TablesAndCharts:
    """Each policy's mean day, and the first policy's flows of power."""
    day = pl.concat(
        pl.DataFrame({"policy": policy, "hour": np.arange(24)}).hstack(
            pl.DataFrame(means, schema=HOURLY, orient="row")
        )
        for policy, means in mean_days.items()
    ).drop("missed_hours")
    day = day.filter(pl.col("load_kw").is_not_nan())  # a lone day of 23 hours lacks one
    first = day["policy"][0]
    flows = day.filter(policy=first).select(
        "hour",
        vehicles="load_kw",
        wind="wind_kw",
        sun="solar_kw",
        grid="grid_kw",
        battery="battery_kw",
    )
    title = f"The mean day of '{first}'; negative battery power is charging"
    tables = (
        Table("mean_day", "Means by clock hour", day),
        Table(
            "dispatch", title, flows.unpivot(index="hour", variable_name="flow", value_name="kw")
        ),
    )
    chart = Chart(
        name="dispatch",
        title=title,
        table="dispatch",
        x="hour",
        y="kw",
        group="flow",
        x_label=f"hour ({site.settings.site.timezone})",
        y_label="power (kW)",
    )
    drawn = (
        ("day_load", "The mean draw from the grid", "grid_kw", "power (kW)"),
        ("day_price", "The mean posted price", "price_per_kwh", f"price ({site.currency}/kWh)"),
    )
    by_policy = (
        Chart(name, heading, "mean_day", "hour", column, chart.x_label, label, "policy")
        for name, heading, column, label in drawn
    )
    return TablesAndCharts(tables, (*by_policy, chart))
