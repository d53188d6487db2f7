"""Run policies side by side on the same arrivals and drivers."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import polars as pl

from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning
from evmoo.core.parallel import Progress, part_of
from evmoo.core.results import Comparison, Table, TablesAndCharts
from evmoo.models.deadline.comparison import notes, outputs
from evmoo.models.deadline.comparison.advice.verdict import Tuned, with_verdict
from evmoo.models.deadline.comparison.gains.against_today import against_today
from evmoo.models.deadline.comparison.gains.ranges import gains_table
from evmoo.models.deadline.comparison.price_list_outputs import price_list_outputs, publisher_of
from evmoo.models.deadline.comparison.priority_outputs import priority_outputs, tiers_publisher
from evmoo.models.deadline.simulation.metrics import METRICS
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policy_runs import (
    PolicyRun,
    Results,
    check_settings,
    run_policies,
)
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.sensitivity import AS_ASSUMED, other_drivers
from evmoo.models.deadline.simulation.simulator import operate
from evmoo.models.deadline.simulation.years import coverage_notes
from evmoo.models.deadline.site.money import yearly_note
from evmoo.models.observing import NO_OBSERVER, Observer
from evmoo.models.outputs import joined
from evmoo.models.replications import compared

_PUBLISHED = {"price_list": price_list_outputs, "priority": priority_outputs}


def compare(
    policy_runs: Mapping[str, PolicyRun],
    context: Context,
    lead: str | None = None,
    known: Mapping[str, Results] | None = None,
    observer: Observer = NO_OBSERVER,
    tuned: Tuned | None = None,
) -> Comparison:
    """The runs share their traffic and time line, and may differ in their settings.

    `lead` names the one whose gain is to be explained. Those in `known` have run in full already.
    """
    scenario, known = next(iter(policy_runs.values())).scenario, known or {}
    site, jobs = scenario.timeline.site, context.jobs
    _check(policy_runs)
    share = 1.0 if site.today is None and scenario.traffic.log is None else 0.6
    first, then = part_of(context.progress, 0, share), part_of(context.progress, share, 1)
    new = {label: run for label, run in policy_runs.items() if label not in known}
    ran = {**known, **run_policies(new, jobs, first, in_full=True, observer=observer)}
    results = {label: ran[label] for label in policy_runs}
    for label, run in policy_runs.items():
        notes.warn_of_lost_sales(run, label, results[label])
    if site.today is None:
        gains = _against_flat(policy_runs, results, jobs, then)
    else:
        gains = against_today(policy_runs, results, lead, jobs, then)
    records = {label: own.record for label, own in results.items() if own.record}
    exhibits = _exhibits(policy_runs, records, gains, yearly_note(scenario.timeline))
    rows = {label: own.rows for label, own in results.items()}
    comparison = compared(METRICS, site.currency, rows, exhibits)
    if site.today is not None:
        on_days = {label: (run, records[label]) for label, run in policy_runs.items()}
        comparison = with_verdict(comparison, policy_runs, results, on_days, context, tuned)
    if observer is NO_OBSERVER:
        return comparison
    observed = {label: own.observed for label, own in results.items()}
    times = outputs.whole_days(scenario.timeline)
    return observer.added_to(comparison, observed, site.currency, times)


def compare_over_years(
    on_years: Mapping[str, PolicyRun],
    on_days: Mapping[str, PolicyRun],
    context: Context,
    tuned: Tuned,
) -> Comparison:
    """The figures come from sampled years, and the loads and sessions from the days behind them."""
    _check(on_days)
    years, days = (next(iter(runs.values())).scenario for runs in (on_years, on_days))
    today = on_years.get("today") or PolicyRun(POLICIES["today"], years)
    results = run_policies({**on_years, "": today}, context.jobs, context.progress)
    baseline, ran = results[""], {label: results[label] for label in on_years}
    gains = TablesAndCharts((gains_table(on_years, ran, baseline, {}),))
    records = {label: operate(run.scenario, run.policy, 0) for label, run in on_days.items()}
    source = "those weeks" if days.traffic.log else "drawn days"
    note = (
        f"Figures are means of {len(years.traffic.replications)} simulated years. Each repeats "
        f"{source} over {years.traffic.first_day.year}, at each season's own rates. Loads, "
        "sessions and bills are those of the original days."
    )
    exhibits = _exhibits(
        on_days, records, gains, " ".join([note, *coverage_notes(days.timeline.site)])
    )
    rows = {label: own.rows for label, own in ran.items()}
    comparison = compared(METRICS, days.timeline.site.currency, rows, exhibits)
    replayed = {label: (run, records[label]) for label, run in on_days.items()}
    return with_verdict(comparison, on_years, ran, replayed, context, tuned)


def _check(policy_runs: Mapping[str, PolicyRun]) -> None:
    """What would fail after the work fails before it."""
    for run in policy_runs.values():
        if run.policy.name in _PUBLISHED:
            (tiers_publisher if run.policy.name == "priority" else publisher_of)(run.scenario)
    check_settings(list(policy_runs.values()))
    for message, _ in notes.overload(next(iter(policy_runs.values())).scenario).values():
        warnings.warn(message, EvmooWarning, stacklevel=2)


def _exhibits(
    policy_runs: Mapping[str, PolicyRun],
    records: Mapping[str, Record],
    gains: TablesAndCharts,
    on_the_year: str,
) -> TablesAndCharts:
    scenario = next(iter(policy_runs.values())).scenario
    limits = {label: kw for label, run in policy_runs.items() if (kw := run.limit_kw) is not None}
    for label, record in records.items():
        notes.warn_of_unseen_prices(policy_runs[label].scenario, label, record)
    load = outputs.load_outputs(scenario, records, set(limits.values()))
    sessions, published = outputs.sessions_table(scenario, records), TablesAndCharts()
    for name, publish in _PUBLISHED.items():
        labels = [label for label, run in policy_runs.items() if run.policy.name == name]
        if labels:
            label = "recommended" if "recommended" in labels else labels[0]
            own = publish(policy_runs[label].scenario, records[label])
            published = joined(published, own)
    if len(documents := published.documents) > 1:  # one file holds the tariffs of both
        tariffs = [tariff for document in documents for tariff in cast(list, document.content)]
        published = replace(published, documents=(replace(documents[0], content=tariffs),))
    tables = (
        *published.tables,
        *load.tables,
        sessions,
        outputs.bill_table(policy_runs, records),
        *gains.tables,
        outputs.prices_paid_table(scenario, sessions.frame),
    )
    remarks = (*notes.assumptions(policy_runs, limits), on_the_year, *gains.notes, *published.notes)
    return TablesAndCharts(tables, (*gains.charts, *load.charts), remarks, published.documents)


def _against_flat(
    policy_runs: Mapping[str, PolicyRun],
    results: Mapping[str, Results],
    jobs: int,
    progress: Progress,
) -> TablesAndCharts:
    """Without ``[today]``: how the gain of `replan` moves with what all assume of drivers."""
    label = next((k for k, run in policy_runs.items() if run.policy.name == "replan"), None)
    if label is None or not (variants := other_drivers(policy_runs[label].scenario)):
        return TablesAndCharts()
    flat = POLICIES["flat"]
    replan = policy_runs[label].policy
    scenario = policy_runs[label].scenario
    wanted = {(AS_ASSUMED, flat.name): PolicyRun(flat, scenario)}
    wanted |= {
        (k, p.name): PolicyRun(p, variant)
        for k, variant in variants.items()
        for p in (replan, flat)
    }
    ran = run_policies(wanted, jobs, progress) | {(AS_ASSUMED, "replan"): results[label]}
    rows = [
        {
            "drivers": key,
            "yearly_gain": ran[key, "replan"].mean("profit") - ran[key, "flat"].mean("profit"),
            **{name: ran[key, "replan"].mean(name) for name in ("peak_kw", "declines_per_day")},
        }
        for key in (AS_ASSUMED, *variants)
    ]
    title = "The gain of replan over flat, if drivers differ"
    return TablesAndCharts((Table("sensitivity", title, pl.DataFrame(rows), shown=True),))
