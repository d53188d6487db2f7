"""Policies with their settings, and running them on the same draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.parallel import Progress, no_progress, part_of
from evmoo.models.deadline.simulation.metrics import hindsight_peak_kw, measure, measures, tally
from evmoo.models.deadline.simulation.outcomes import run_outcomes
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate, operate_all
from evmoo.models.deadline.site.timeline import Requests
from evmoo.models.observing import NO_OBSERVER, Observed, Observer
from evmoo.models.replications import run_replications

Label = TypeVar("Label")


@dataclass(frozen=True)
class PolicyRun:
    """A policy under some settings."""

    policy: SitePolicy
    scenario: Scenario
    is_candidate: bool = False
    """Unless it is one of a search, a policy that manages no load runs the site as it is."""

    def __post_init__(self) -> None:
        scenario, bare = self.scenario, self.scenario.as_it_is
        if bare and not (self.is_candidate or self.policy.manages_load(scenario)):
            own = replace(scenario, pricer=bare.pricer, timeline=bare.timeline, as_it_is=None)
            object.__setattr__(self, "scenario", own)

    @property
    def limit_kw(self) -> float | None:
        return self.policy.limit_kw(self.scenario)

    @property
    def asks_drivers(self) -> bool:
        return self.policy.makes_promises and self.scenario.settings.arrivals.deadlines == "offered"

    @property
    def n_runs(self) -> int:
        """A plan for the same logged departures would come out the same in each replication."""
        visits = self.scenario.traffic.replications
        is_fixed = self.policy.makes_promises and not self.asks_drivers
        return 1 if is_fixed and visits[0] is visits[-1] else len(visits)


@dataclass(frozen=True)
class Results:
    """A policy's metrics in each replication."""

    rows: Sequence[Mapping[str, float]]
    record: Record | None = None
    """Of the first replication, if it was run in full."""
    observed: Sequence[Observed] = ()

    def __getitem__(self, metric: str) -> Floats:
        return np.array([row[metric] for row in self.rows])

    def mean(self, metric: str) -> float:
        return float(self[metric].mean())

    @property
    def missed_share(self) -> float:
        """Of the energy wanted: not delivered, or refused. Who declines a price misses nothing."""
        refused = self["turned_away_per_day"] / np.maximum(self["declines_per_day"], 1e-12)
        missed = self["undelivered_kwh"] + refused * self["unsold_kwh"]
        return float(missed.sum() / max((self["energy_kwh"] + missed).sum(), 1e-12))


def measured(run: PolicyRun) -> Results:
    """The metrics that are quick to work out, of a policy that asks drivers nothing."""
    scenario, visits = run.scenario, run.scenario.traffic.replications
    records = operate_all(scenario, run.policy, 1 if visits[0] is visits[-1] else len(visits))
    found = measures(scenario, np.array([tally(scenario, *own) for own in enumerate(records)]))
    return Results(
        [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]
    )


def run_policies(
    policy_runs: Mapping[Label, PolicyRun],
    jobs: int,
    progress: Progress = no_progress,
    *,
    in_full: bool = False,
    observer: Observer = NO_OBSERVER,
) -> dict[Label, Results]:
    """`in_full` adds the hindsight peak, a record and what the `observer` sees."""
    results, total, done = {}, sum(run.n_runs for run in policy_runs.values()), 0
    # The slowest policy goes first, so that the others fill in beside it.
    order = sorted(policy_runs, key=lambda label: policy_runs[label].policy.name != "multi")
    for count in sorted({run.n_runs for run in policy_runs.values()}):
        group = {label: policy_runs[label] for label in order if policy_runs[label].n_runs == count}
        part = part_of(progress, done / total, (done := done + count * len(group)) / total)
        # Starting a worker takes longer than a compiled policy's runs.
        is_slow = in_full or any(run.policy.makes_promises for run in group.values())
        task = partial(_run, in_full, observer)
        for label, ended in run_replications(
            task, group, count, jobs if is_slow else 1, part
        ).items():
            repeats = len(group[label].scenario.traffic.replications) // count
            rows, records, observed = zip(*ended, strict=True)
            results[label] = Results(rows * repeats, records[0], observed * repeats)
    return {label: results[label] for label in policy_runs}


def _run(
    in_full: bool, observer: Observer, policy_run: PolicyRun, replication: int, progress: Progress
) -> tuple[dict[str, float], Record | None, Observed]:
    scenario = policy_run.scenario
    record = operate(scenario, policy_run.policy, replication, progress)
    row = measure(scenario, replication, record)
    if in_full:
        row["hindsight_peak_kw"] = hindsight_peak_kw(scenario, replication, record)
    observed = observer.observe(run_outcomes(scenario, replication, record, row))
    return row, record if in_full and replication == 0 else None, observed


def check_settings(policy_runs: Sequence[PolicyRun]) -> None:
    """Pose the first vehicle's problem, so that bad settings fail before any simulation."""
    scenario = policy_runs[0].scenario
    timeline, visits = scenario.timeline, scenario.traffic.replications[0][:1]
    windows = scenario.windows(visits)
    if any(run.asks_drivers for run in policy_runs):
        first, drivers = int(windows.first[0]), timeline.site.drivers
        request = Requests(
            first,
            visits.energy_kwh,
            visits.power_kw,
            windows.earliest,
            scenario.extensions,
            drivers,
        )
        base_kw = np.zeros(windows.earliest[0] + scenario.extensions[-1])
        scenario.pricer.check(timeline.batch(request, base_kw, 0.0))
