"""Run policies side by side on the same sun and noise, and measure them."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from evmoo.core.errors import EvmooWarning, unknown_name
from evmoo.core.parallel import run_tasks
from evmoo.core.results import Comparison, Metric
from evmoo.models.model import Context
from evmoo.models.network.exhibits import simulation_exhibits
from evmoo.models.network.network import Network
from evmoo.models.network.policies import POLICIES, Guard
from evmoo.models.network.simulation import Record, check_learning, operate
from evmoo.models.network.site import Site


def compare_policies(site: Site, names: Sequence[str], context: Context) -> Comparison:
    settings, network = site.settings, site.network
    for name in names:
        if name not in POLICIES:
            raise unknown_name("policy", name, POLICIES)
    check_learning(network.demand, settings.learning)
    n_days, n_replications = settings.simulation.days, settings.simulation.replications
    days = [site.day(i) for i in range(n_days)]
    runs = [(name, i) for name in names for i in range(n_replications)]
    tasks = [partial(operate, name, network, days, settings, i) for name, i in runs]
    records = dict(zip(runs, run_tasks(tasks, context.jobs, context.progress), strict=True))

    measured = [_measure(network, record, n_days, site.currency) for record in records.values()]
    replications = pl.DataFrame(
        {"policy": name, "replication": i} | {metric.name: float(v) for metric, v in row.items()}
        for (name, i), row in zip(runs, measured, strict=True)
    )
    for name in names:
        _warn_of_safeguard(site, name, [records[name, i] for i in range(n_replications)])
    first = {name: records[name, 0] for name in names}
    return Comparison(tuple(measured[0]), replications, simulation_exhibits(site, days, first))


def _measure(network: Network, record: Record, n_days: int, currency: str) -> dict[Metric, float]:
    daily, energy = f"{currency}/day", "kWh/day"
    storage = network.store.cost_per_kwh * record.level_kwh
    bought = record.revenue - storage - record.profit - record.stock_gain
    sums = {
        Metric(
            "profit", daily, "Revenue less purchases and storage, plus the gain in stock."
        ): record.profit + record.stock_gain,
        Metric("utility", daily, "What the policies maximise."): record.utility(network),
        Metric("energy_kwh", energy, "Sold at all stations."): record.demand_kwh,
        Metric("purchase_kwh", energy, "Bought as planned."): record.purchase_kwh,
        Metric("shortfall_kwh", energy, "Bought at the premium."): record.shortfall_kwh,
        Metric("wasted_kwh", energy, "Curtailed or spilled."): record.wasted_kwh,
        Metric("revenue", daily, "What drivers paid."): record.revenue,
        Metric("energy_cost", daily, "All purchases, less the gain in stock."): bought,
        Metric("storage_cost", daily, "The cost of holding energy in the store."): storage,
    }
    means = {
        Metric("peak_kw", "kW", "The most that was bought in one hour."): np.max(
            record.purchase_kwh + record.shortfall_kwh, keepdims=True
        ),
        Metric("satisfaction", "", "The hourly mean, from 0 to 1."): record.satisfaction,
        Metric("grid_impact", "p.u.²", "The hourly mean."): record.grid_impact,
        Metric(
            "mean_price", f"{currency}/kWh", "Over the hours and stations."
        ): record.mean_price_per_kwh,
    }
    if network.safeguard is not None:
        missed = record.profit < network.safeguard.min_profit
        hours = {
            Metric("safeguard_binds", "of hours", "It changed the decision."): Guard.BINDS,
            Metric("safeguard_unmet", "of hours", "No decision could meet it."): Guard.UNMET,
        }
        means |= {metric: 1.0 * (record.guard == guard) for metric, guard in hours.items()}
        means[Metric("safeguard_breached", "of hours", "Profit fell below it.")] = missed.astype(
            float
        )
    per_day = {metric: values.sum() / n_days for metric, values in sums.items()}
    return per_day | {metric: values.mean() for metric, values in means.items()}


def _warn_of_safeguard(site: Site, policy: str, records: Sequence[Record]) -> None:
    if (safeguard := site.network.safeguard) is None:
        return
    guards = np.concatenate([record.guard for record in records])
    what = f"Under '{policy}', the safeguard of {safeguard.min_profit:,g} {site.currency} an hour"
    endings = {
        Guard.BINDS: "binds in {} hours: profit is near that threshold.",
        Guard.UNMET: "cannot be met in {} hours. Lower [safeguard] min_profit.",
    }
    for guard, ending in endings.items():
        if count := np.count_nonzero(guards == guard):
            share = f"{count:,} of {guards.size:,}"
            warnings.warn(f"{what} {ending.format(share)}", EvmooWarning, stacklevel=2)
