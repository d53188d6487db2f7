"""One policy of the deadline model under many settings, on the days that a search may see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evmoo.config.sections import with_values
from evmoo.core.catalogue import Catalogue
from evmoo.core.context import Context
from evmoo.core.objectives import Objective
from evmoo.core.outcomes import Outcomes
from evmoo.core.parallel import Progress, in_threads, no_progress, run_tasks
from evmoo.models.common_objectives import site_outcomes, with_common_objectives
from evmoo.models.deadline.pricing.pricer import Pricer
from evmoo.models.deadline.simulation.metrics import (
    METRICS,
    hindsight_peak_kw,
    measure,
    measures,
    tally,
)
from evmoo.models.deadline.simulation.outcomes import DETAILS, constants_of, details_of
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.policies.shared_load import Today
from evmoo.models.deadline.simulation.policy_runs import PolicyRun
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate_all
from evmoo.models.deadline.site.equipment import purchases
from evmoo.models.deadline.site.feeder import grid_impact, lowest_voltage_pu
from evmoo.models.deadline.site.inputs import load_site
from evmoo.models.deadline.tuning.days import Days
from evmoo.models.deadline.tuning.managed import ManagedSpace
from evmoo.models.deadline.tuning.price_list import PriceListSpace
from evmoo.models.deadline.tuning.priority import PrioritySpace
from evmoo.models.deadline.tuning.replan import ReplanSpace
from evmoo.models.deadline.tuning.site_space import SiteSpace
from evmoo.models.deadline.tuning.sizes import Sizes, check_sizes
from evmoo.models.search_space import Range, Ranges
from evmoo.models.trials import Candidate, Trials

SPACES: dict[str, type[SiteSpace]] = {
    "replan": ReplanSpace,
    "managed": ManagedSpace,
    "price_list": PriceListSpace,
    "priority": PrioritySpace,
}
_SLOW = ("period_profit", "period_bill", "hindsight_peak_kw")
_HIGHER_IS_BETTER = ("profit", "revenue", "energy_kwh", "period_profit", "surcharges", "net_profit")
_ON_FEEDER = (grid_impact, lowest_voltage_pu)
_VALUES_AT_ONCE = 6_000_000
_TALLY = "tally"

CATALOGUE = with_common_objectives(
    Catalogue(
        (
            *(
                Objective(
                    m.name, "max" if m.name in _HIGHER_IS_BETTER else "min", m.unit, m.description
                )
                for m in METRICS
                if m.unit and m.name not in (own.name for own in _ON_FEEDER)
            ),
            *_ON_FEEDER,
            Objective("declines", "min", "drivers/day", "Drivers who leave without a charge."),
            Objective("undelivered_share", "min", "", "The part of their energy that they miss."),
        ),
        replaceable=frozenset(m.name for m in METRICS),
    ),
    DETAILS,
)

Runs = dict[str, NDArray]
"""Of one candidate, with the samples on the first axis."""


@dataclass(frozen=True, eq=False)
class Draws:
    """A scenario, which can be made again on the same draws for a site with other settings."""

    make: Callable[[Pricer], Scenario]
    pricer: Pricer
    context: Context
    tallies: dict[str, NDArray] = field(default_factory=dict)
    """Of the candidates so far, since rounding makes a search meet many of them again."""
    latest: dict[str, Scenario] = field(default_factory=dict)
    """The last that was made again, since a search for limits keeps to one site."""

    @cached_property
    def scenario(self) -> Scenario:
        return self.make(self.pricer)

    def anew(self) -> "Draws":
        """The same, for another policy."""
        other = replace(self, tallies={})
        vars(other)["scenario"] = self.scenario
        return other

    def under(self, values: Candidate) -> Scenario:
        """`values` are by ``section.key``."""
        built = {key: value for key, value in values.items() if not Scenario.can_change(key)}
        if not built:
            return self.scenario.with_settings(values)
        if (name := repr(built)) not in self.latest:
            settings = with_values(self.pricer.settings, built)
            pricer = replace(self.pricer, settings=settings, site=load_site(settings, self.context))
            self.latest.clear()
            self.latest[name] = self.make(pricer)
        return self.latest[name].with_settings({k: values[k] for k in values if k not in built})


class SiteTrials(Trials):
    """A policy without promises runs on sampled years, and any other on the days themselves."""

    def __init__(self, days: Days, policy: SitePolicy, context: Context) -> None:
        self.days, self.policy = days, policy
        self.catalogue = CATALOGUE.extended(context.plugins)
        kind, settings = SPACES.get(policy.name, SiteSpace), days.pricer.settings
        if isinstance(policy, Today):
            policy.check(settings)
        self.objectives, self.constraints = kind.objectives, kind.constraints
        if any(item.price for item in purchases(settings).values()):
            self.objectives = ("net_profit", *kind.objectives[1:])
        self.n_samples = settings.tune.replications or days.usual_count(policy.makes_promises)
        self.n_fresh_samples = (
            max(self.n_samples, 3) if policy.makes_promises else 2 * self.n_samples
        )
        self.currency = days.pricer.site.currency
        self._read: set[str] = set()
        """The outcomes beyond the quick metrics that objectives have read, and will read again."""

    def own_space(self) -> SiteSpace | None:
        return self._own_space

    @cached_property
    def _own_space(self) -> SiteSpace | None:
        kind = SPACES.get(self.policy.name)
        if kind is None:
            return None
        return kind(self.draw(self.days.pricer.settings.seed, self.n_samples).scenario)

    def varied(self, ranges: Mapping[str, Range]) -> Ranges:
        return Sizes.of(
            ranges, self.policy, self.days.as_they_were(self.days.pricer, replications=1)
        )

    def draw(self, seed: int, count: int) -> Draws:
        make = self.days.replayed if self.policy.makes_promises else self.days.years
        return Draws(partial(make, seed=seed, count=count), self.days.pricer, self.days.context)

    def policy_run(self, draws: Draws, candidate: Candidate) -> PolicyRun:
        check_sizes(candidate, draws.pricer.settings)
        arguments = {name: value for name, value in candidate.items() if "." not in name}
        scenario = draws.under({key: value for key, value in candidate.items() if "." in key})
        if "price_list.wait_hours" in candidate and (space := self._own_space) is not None:
            scenario = space.prepared(scenario)
        return PolicyRun(self.policy.with_arguments(arguments), scenario, bool(candidate))

    def candidates_at_once(self, draws: Draws) -> int:
        scenario = draws.scenario
        values = scenario.timeline.grid.size * len(scenario.traffic.replications)
        return max(4, _VALUES_AT_ONCE // values) if self._read else 1 + 64 * len(draws.tallies)

    def outcomes(self, draws: Draws, candidates: Sequence[Candidate], jobs: int) -> Outcomes:
        keys, wanted = [repr(candidate) for candidate in candidates], frozenset(self._read)
        runs = {k: self.policy_run(draws, c) for k, c in zip(keys, candidates, strict=True)}
        new = {key: run for key, run in runs.items() if wanted or key not in draws.tallies}
        ran = self._run(new, wanted, jobs)
        draws.tallies.update({key: own[_TALLY] for key, own in ran.items()})

        def read(name: str) -> NDArray:
            self._read.add(name)
            found = ran
            if name not in wanted:
                found = self._run(runs, frozenset({name}), jobs)
            return np.moveaxis(_stacked([found[key][name] for key in keys]), 1, -1)

        scenarios = [runs[key].scenario for key in keys]
        values: dict[str, Any] = _measures(scenarios, [draws.tallies[key] for key in keys])
        values |= {name: partial(read, name) for name in (*_SLOW, *details_of(scenarios[0]))}
        values |= {"declines": values["declines_per_day"], **constants_of(draws.scenario)}
        return site_outcomes(draws.pricer.settings.transformer, **values)

    def _run(
        self, runs: dict[str, PolicyRun], wanted: frozenset[str], jobs: int
    ) -> dict[str, Runs]:
        """Compiled policies share threads. The others get processes, and are kept for resuming."""
        tasks = [partial(_samples, run, wanted) for run in runs.values()]
        if self.policy.makes_promises:
            return dict(zip(runs, run_tasks(tasks, jobs, no_progress), strict=True))
        parts = in_threads(lambda rows: [task() for task in tasks[rows]], len(tasks), jobs)
        return dict(zip(runs, chain(*parts), strict=True))


def _samples(run: PolicyRun, wanted: frozenset[str], progress: Progress = no_progress) -> Runs:
    scenario, found = run.scenario, []
    details = details_of(scenario) if wanted else {}
    for replication, record in enumerate(operate_all(scenario, run.policy, run.n_runs)):
        own = {name: details[name](replication, record) for name in wanted & details.keys()}
        if "hindsight_peak_kw" in wanted:
            own["hindsight_peak_kw"] = np.array(hindsight_peak_kw(scenario, replication, record))
        if slow := wanted - own.keys():
            row = measure(scenario, replication, record)
            own |= {name: np.array(row[name]) for name in slow}
        found.append(own | {_TALLY: tally(scenario, replication, record)})
    found *= len(scenario.traffic.replications) // run.n_runs
    return {name: _stacked([own[name] for own in found]) for name in found[0]}


def _stacked(arrays: list[NDArray]) -> NDArray:
    """Zeros fill those whose last axis is shorter: visits that want nothing."""
    stack = np.zeros(
        (len(arrays), *np.max([a.shape for a in arrays], axis=0, initial=0)), arrays[0].dtype
    )
    for place, array in enumerate(arrays):
        stack[place, ...][tuple(slice(size) for size in array.shape)] = array
    return stack


def _measures(scenarios: list[Scenario], tallies: list[NDArray]) -> dict[str, NDArray]:
    """Candidates that share their bills are billed together."""
    if len({id(scenario.timeline.tariff) for scenario in scenarios}) == 1:
        return measures(scenarios[0], np.array(tallies))
    rows = [measures(*pair) for pair in zip(scenarios, tallies, strict=True)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
