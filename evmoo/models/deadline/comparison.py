"""Run policies side by side on the same arrivals and drivers, and measure them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from evmoo.core.errors import unknown_name
from evmoo.core.parallel import run_tasks
from evmoo.core.results import Comparison, Exhibits, Metric
from evmoo.energy.billing import DAYS_A_YEAR, Periods
from evmoo.energy.timegrid import instant
from evmoo.models.deadline.arrivals import Traffic, Visits, load_traffic
from evmoo.models.deadline.batch import DECLINED
from evmoo.models.deadline.exhibits import load_exhibits, sessions_table
from evmoo.models.deadline.policies import POLICIES, Flat, Policy
from evmoo.models.deadline.pricing import Pricer
from evmoo.models.deadline.simulation import Record, operate
from evmoo.models.deadline.site import Site, Timeline
from evmoo.models.model import Context

_ROUNDING_KWH = 1e-6


def metrics(currency: str) -> tuple[Metric, ...]:
    yearly = f"{currency}/year"
    return (
        Metric("profit", yearly, "Revenue less energy cost and demand charges."),
        Metric("peak_kw", "kW", "The highest load in any interval."),
        Metric("declines_per_day", "drivers", "Drivers who took no offer."),
        Metric("mean_extension", "intervals", "How long drivers who charged agreed to wait."),
        Metric("energy_kwh", "kWh", "Delivered over the simulated days."),
        Metric("undelivered_kwh", "kWh", "Accepted, but not delivered by the promised deadline."),
        Metric("revenue", yearly, "What drivers paid."),
        Metric("energy_cost", yearly, "What the energy cost, with fees."),
        Metric("demand_charge", yearly, "What the peaks cost."),
    )


def compare_policies(pricer: Pricer, names: Sequence[str], context: Context) -> Comparison:
    settings, site = pricer.settings, pricer.site
    for name in names:
        if name not in POLICIES:
            raise unknown_name("policy", name, POLICIES)
    traffic = load_traffic(settings, site, context)
    timeline = _timeline(site, traffic)
    bill = _Bill(
        timeline,
        Periods.over(
            settings.tariff.billing_period,
            traffic.first_day,
            traffic.n_days,
            site.zone,
            timeline.grid,
        ),
        settings.tariff.demand_charge_per_kw,
        traffic.n_days,
    )
    policies: list[Policy] = [POLICIES[name](pricer, timeline) for name in names]  # type: ignore[abstract]
    _rehearse(policies, traffic.replications[0], context.jobs)

    # The slowest policy goes first, so that the others fill in beside it.
    order = sorted(policies, key=lambda policy: policy.name != "multi")
    runs = [(policy, i) for policy in order for i in range(len(traffic.replications))]
    tasks = [
        partial(operate, policy, traffic.replications[i], bill.periods, (settings.seed, i))
        for policy, i in runs
    ]
    ended = run_tasks(tasks, context.jobs, context.progress)
    by_run = {(policy.name, i): record for (policy, i), record in zip(runs, ended, strict=True)}
    records = {name: [by_run[name, i] for i in range(len(traffic.replications))] for name in names}

    measured = metrics(site.currency)
    rows = [
        (name, i, *bill.measure(traffic.replications[i], record))
        for name in names
        for i, record in enumerate(records[name])
    ]
    columns = ["policy", "replication", *(each.name for each in measured)]
    load = load_exhibits(timeline, records, settings.site.load_limit_kw)
    sessions = sessions_table(timeline, traffic.replications[0], records)
    notes = (*traffic.notes, *site.notes, *_notes(pricer, policies, traffic))
    return Comparison(
        measured,
        pl.DataFrame(rows, schema=columns, orient="row"),
        Exhibits((*load.tables, sessions), load.charts, notes),
    )


@dataclass(frozen=True)
class _Bill:
    timeline: Timeline
    periods: Periods
    charge_per_kw: float
    n_days: int

    def measure(self, visits: Visits, record: Record) -> tuple[float, ...]:
        """The `metrics`, in their order. Money is scaled to a year as in Algorithm 1."""
        site, to_year = self.timeline.site, DAYS_A_YEAR / self.n_days
        accepted = record.decision != DECLINED
        drawn_kwh = record.load_kw * self.timeline.grid.step_hours
        revenue = record.paid.sum() * to_year
        energy_cost = (drawn_kwh * self.timeline.price_per_kwh).sum() * to_year
        demand_charge = self.periods.yearly_charge(record.load_kw, self.charge_per_kw)
        late_kwh = (visits.energy_kwh - record.on_time_kwh)[accepted]
        values = (
            revenue - energy_cost - demand_charge,
            record.load_kw.max(),
            np.count_nonzero(~accepted) / self.n_days,
            site.extensions[record.decision[accepted]].sum() / max(1, accepted.sum()),
            drawn_kwh.sum(),
            late_kwh[late_kwh > _ROUNDING_KWH].sum(),
            revenue,
            energy_cost,
            demand_charge,
        )
        return tuple(float(value) for value in values)


def _timeline(site: Site, traffic: Traffic) -> Timeline:
    """From the interval of the first arrival to the last deadline on offer."""
    midnight_s = instant(traffic.first_day, site.zone)
    first, stop = np.inf, 0
    for visits in traffic.replications:
        arrived = (visits.arrival_s - midnight_s) // site.step_s
        first = min(first, arrived[0])
        stop = max(stop, (arrived + 1 + site.intervals_needed(visits.energy_kwh)).max())
    return site.timeline(midnight_s + int(first) * site.step_s, int(stop - first))


def _rehearse(policies: Sequence[Policy], visits: Visits, jobs: int) -> None:
    """Price one vehicle, so that bad settings fail now, and workers find the kernels compiled."""
    timeline = policies[0].timeline
    batch = timeline.batch(1, visits.energy_kwh[:1], np.zeros(timeline.grid.size), 0.0)
    policies[0].pricer.check(batch)
    if jobs > 1:
        for policy in policies:
            policy.quote(batch, 0)
            policy.schedule(batch, np.zeros(1, np.int64))


def _notes(pricer: Pricer, policies: Sequence[Policy], traffic: Traffic) -> list[str]:
    tariff, currency = pricer.settings.tariff, pricer.site.currency
    notes = [
        f"Money is scaled from {traffic.n_days} days to a year, with "
        f"{tariff.demand_charge_per_kw:g} {currency} for each kW of a {tariff.billing_period}'s "
        f"peak. The load limit is {pricer.settings.site.load_limit_kw:g} kW."
    ]
    flats = [policy for policy in policies if isinstance(policy, Flat)]
    return notes + [f"'flat' asks {flat.price_per_kwh:.3f} {currency}/kWh." for flat in flats]
