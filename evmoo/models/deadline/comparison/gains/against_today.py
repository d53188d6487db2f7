"""What a comparison adds for a site with ``[today]``."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from evmoo.core.parallel import Progress
from evmoo.core.results import Table, TablesAndCharts
from evmoo.models.deadline.comparison.gains import steps
from evmoo.models.deadline.comparison.gains.ranges import (
    discounts_note,
    gains_table,
    sensitivity_rows,
)
from evmoo.models.deadline.comparison.notes import warn_of_lost_sales
from evmoo.models.deadline.simulation.policies.fixed_schedules import Flat, NoLimit
from evmoo.models.deadline.simulation.policies.planned import Replan
from evmoo.models.deadline.simulation.policies.shared_load import Managed, Today
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results, run_policies
from evmoo.models.deadline.simulation.sensitivity import other_drivers

_UNDISCOUNTED = "undiscounted"
_DRAWS = 3
"""The most replications for each kind of other drivers."""


def against_today(
    policy_runs: Mapping[str, PolicyRun],
    results: Mapping[str, Results],
    lead: str | None,
    jobs: int,
    progress: Progress,
) -> TablesAndCharts:
    """The gains, their steps on a log, and how they move with the drivers.

    The prices whose worth is stated are those of `lead`, or else of the most profitable policy
    that sets any. What the steps need and the runs lack is run here.
    """
    if all(run.policy.name == "today" for run in policy_runs.values()):
        return TablesAndCharts()
    priced = [
        k for k, e in policy_runs.items() if e.asks_drivers and not isinstance(e.policy, Flat)
    ]
    if lead is None:
        lead = max(priced, key=lambda label: results[label].mean("profit"), default=None)
    scenario = policy_runs[lead or list(policy_runs)[-1]].scenario
    planners = [
        k for k, e in policy_runs.items() if isinstance(e.policy, Replan) and k not in priced
    ]
    lead = lead if lead in priced else None
    wanted = {"today": PolicyRun(Today(), scenario)}
    if scenario.traffic.log is not None:
        wanted[steps.MANAGING] = PolicyRun(Managed(), scenario)
        if not planners:
            wanted[steps.DEADLINES] = steps.with_known_deadlines(scenario)
    variants = {}
    fewer = replace(scenario.traffic, replications=scenario.traffic.replications[:_DRAWS])
    # The policies that search for each batch's prices are too slow to repeat unasked.
    if lead and (
        scenario.settings.simulation.sensitivity
        or not isinstance(policy_runs[lead].policy, NoLimit)
    ):
        variants = other_drivers(replace(scenario, traffic=fewer))
        wanted |= {
            key: PolicyRun(policy_runs[lead].policy, variant) for key, variant in variants.items()
        }
    at_todays_cap = scenario.settings.today.max_price_per_kwh is None
    if lead and at_todays_cap and isinstance(policy := policy_runs[lead].policy, Replan):
        wanted[_UNDISCOUNTED] = steps.undiscounted(policy, replace(scenario, traffic=fewer))
    ran = run_policies(wanted, jobs, progress)

    today, tables, by_drivers = ran["today"], [], {}
    if lead and variants:
        rows = sensitivity_rows(results[lead], today, {key: ran[key] for key in variants})
        title = f"The gain of '{lead}' over today, if drivers differ from what it assumes"
        tables.append(Table("sensitivity", title, pl.DataFrame(rows), shown=True))
        by_drivers[lead] = tables[0].frame["yearly_gain"]
    notes: tuple[str, ...] = ()
    if lead and _UNDISCOUNTED in ran:
        notes = (discounts_note(lead, results[lead], ran[_UNDISCOUNTED], today, policy_runs[lead]),)
    gains = gains_table(policy_runs, results, today, by_drivers)
    if scenario.traffic.log is None:
        return TablesAndCharts((gains, *tables), notes=notes)

    if not any(isinstance(run.policy, Managed) for run in policy_runs.values()):
        warn_of_lost_sales(wanted[steps.MANAGING], "managed", ran[steps.MANAGING])
    by_step = {k: (wanted[k], ran[k]) for k in (steps.MANAGING, steps.DEADLINES) if k in wanted}
    if planners:  # the file's deadlines are the logged ones already
        by_step[steps.DEADLINES] = policy_runs[planners[0]], results[planners[0]]
    span = None
    if lead:
        by_step[steps.PRICES] = policy_runs[lead], results[lead]
        ends = gains.frame.filter(policy=lead).select("^d.*_(low|high)$").row(0)
        known = [end for end in ends if end is not None]
        span = min(known), max(known)
    outputs = steps.step_outputs(by_step, today, lead, span)
    return replace(
        outputs, tables=(*outputs.tables, gains, *tables), notes=(*outputs.notes, *notes)
    )
