"""The station model, as the command line sees it: its problem, and its policies compared."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning
from evmoo.core.parallel import Progress, no_progress, part_of, run_tasks
from evmoo.core.policies import descriptions
from evmoo.core.results import Comparison, TablesAndCharts
from evmoo.models.base import Model, Posed, Replicator
from evmoo.models.observing import NO_OBSERVER, Observed, Observer
from evmoo.models.outputs import joined
from evmoo.models.replications import chosen, compared, random_stream, run_replications
from evmoo.models.search_space import Range, Ranges, Space
from evmoo.models.station.control.milp import Milp
from evmoo.models.station.inputs import Site, load_site
from evmoo.models.station.metrics import METRICS, measure
from evmoo.models.station.objectives import CATALOGUE
from evmoo.models.station.outcomes import DayOutcomes
from evmoo.models.station.outputs import (
    day_outputs,
    posting_outputs,
    table_decisions,
    table_outputs,
    welfare_outputs,
)
from evmoo.models.station.plugged_in import PluggedIn
from evmoo.models.station.policies import DEFAULT_POLICIES, POLICIES, Policy, Posting, find_prices
from evmoo.models.station.policy_iteration.learning import candidate_prices
from evmoo.models.station.policy_iteration.policy_file import read_policy
from evmoo.models.station.problem import StationProblem
from evmoo.models.station.settings import StationSettings
from evmoo.models.station.simulation import Days, accounts_of, draw_days, operate

_EVALUATIONS, _EVALUATIONS_WITH_MPC = 4800, 120
_PRICING_SHARE = 0.7
"""Roughly what finding prices takes of the time, for the progress bar."""


class StationModel(Model[StationSettings]):
    name = "station"
    settings = StationSettings
    catalogue = CATALOGUE
    default_objectives = ("paper",)
    policies = descriptions(POLICIES)
    baselines = tuple(f"best_constant+{each}" for each in ("mpc", "greedy", "delayed"))
    metrics = METRICS
    higher_is_better = ("entered", "service_ratio")
    adapter = PluggedIn

    def pose(self, settings: StationSettings, context: Context) -> Posed:
        site, charging = load_site(settings, context), settings.search.charging
        arguments = self.problem_arguments(settings, context)
        problem = StationProblem(site, charging=charging, seed=settings.seed, **arguments)
        problem._threads = context.threads
        note = (
            f"{site.plant.piles} chargers with '{charging}' charging. x holds the price per kWh "
            f"for each hour from midnight, and in it for {settings.pricing.events} bands of "
            "occupancy."
        )
        evaluations = _EVALUATIONS_WITH_MPC if charging == "mpc" else _EVALUATIONS
        budget = settings.search.evaluations or evaluations
        hours = np.arange(problem.n_var).reshape(24, -1).tolist()
        per_group = None if settings.search.evaluations else 240
        options: dict[str, dict[str, object]] = {
            "coevolution": {"groups": hours, "cycles": 2, "evaluations_per_group": per_group},
            "smsemoa": {"pop_size": max(2, min(100, budget // 2))},
        }
        notes, describe = (note, *site.notes), partial(table_decisions, site)
        # Crowding drops the steady prices from the front, and the hypervolume keeps them.
        algorithm = "smsemoa" if 2 <= problem.n_obj <= 4 else None
        return Posed(
            problem, evaluations, algorithm, notes, seeded=True, options=options, describe=describe
        )

    def explain(self, problem: StationProblem, x: Floats) -> TablesAndCharts:
        site, prices, days = problem.site, problem.prices(x), problem.draws
        ledger = operate(site, site.table(prices), problem.charging, days).ledger
        return joined(
            table_outputs(site, prices, problem.charging),
            day_outputs(site, {"chosen": _mean_day(days, ledger)}),
        )

    def simulate(
        self, settings: StationSettings, policies: Sequence[str], context: Context
    ) -> Comparison:
        known = POLICIES | self.own_policies(context.plugins)
        wanted = chosen(policies or settings.simulation.policies or DEFAULT_POLICIES, known)
        site = load_site(settings, context)
        count = settings.simulation.replications
        per_day = 24 + site.chances.arrivals_per_hour.sum()
        n_rows = len(wanted) * count * site.n_days * per_day
        observer = Observer.of(self, settings, settings.simulation, context, n_rows)
        built_in = [each for each in wanted.values() if isinstance(each, Policy)]
        postings = _postings(site, built_in, context)
        begun = _PRICING_SHARE if any(posting.steps for posting in postings.values()) else 0.0

        def run(policy: Policy | PluggedIn, index: int, progress: Progress) -> Replication:
            prices = postings[policy].price_per_kwh if isinstance(policy, Policy) else policy
            return replicate(
                site, policy.charging, prices, settings.seed, index, progress, observer
            )

        # Rules take microseconds a day, which is less than it takes to start a worker.
        planning = [name for name, policy in wanted.items() if policy.charging == "mpc"]
        jobs = context.jobs if planning else 1
        ended = run_replications(run, wanted, count, jobs, part_of(context.progress, begun, 1))
        values = {name: [each.values for each in own] for name, own in ended.items()}
        comparison = compared(METRICS, site.currency, values)
        mean_days = {
            name: np.mean([r.mean_day for r in own], axis=0) for name, own in ended.items()
        }
        _warn_of_time_outs(site, [each for name in planning for each in ended[name]])
        span = (
            f"Each replication is {site.n_days} days in a row, after a first that is not counted."
        )
        exhibits = joined(
            TablesAndCharts(notes=(span, *site.notes)),
            welfare_outputs(site, comparison.replications),
            day_outputs(site, mean_days),
            posting_outputs(site, postings),
        )
        observed = {name: [run.observed for run in own] for name, own in ended.items()}
        return observer.added_to(replace(comparison, exhibits=exhibits), observed, site.currency)

    def replicator(self, settings: StationSettings, context: Context) -> Replicator:
        site = load_site(settings, context)
        posted: dict[str, Floats] = {}

        def run(own: str | PluggedIn, index: int, observer: Observer) -> tuple[Any, Observed]:
            policy = POLICIES[own] if isinstance(own, str) else own.fresh()
            if isinstance(policy, Policy) and policy.name not in posted:
                posted[policy.name] = _postings(site, [policy], context)[policy].price_per_kwh
            prices = posted[own] if isinstance(own, str) else own
            ended = replicate(
                site, policy.charging, prices, settings.seed, index, no_progress, observer
            )
            return ended.values, ended.observed

        return Replicator(run, site.currency, site.notes)

    def policy_space(
        self, settings: StationSettings, policy: str, context: Context
    ) -> Space | None:
        pricing = POLICIES[policy].pricing if policy in POLICIES else None
        price = Range(0.0, settings.pricing.max_per_kwh, False, None)
        if pricing == "occupancy":
            return _OccupancyPrices({"emptiest_per_kwh": price, "fullest_per_kwh": price})
        key = f"pricing.{pricing}_per_kwh"
        return Ranges({key: price}) if pricing in ("high", "low") else None


class _OccupancyPrices(Ranges):
    def settings(self, x: Floats) -> dict[str, Any]:
        return {"pricing.occupancy_per_kwh": tuple(self.row(x).values())}


class Replication(NamedTuple):
    values: dict[str, float]
    """Of the `METRICS`."""
    mean_day: Floats
    """The ledger's means by clock hour."""
    time_outs: int
    n_hours: int
    observed: Observed


def replicate(
    site: Site,
    charging: str,
    prices: Floats | PluggedIn,
    seed: int,
    index: int,
    progress: Progress,
    observer: Observer = NO_OBSERVER,
) -> Replication:
    """The draws depend on `seed` and `index` alone, so all policies meet the same ones."""
    control = site.settings.control
    days = draw_days(site, site.n_days, random_stream(seed, 1, index))
    milp = Milp(control.time_limit_s, control.gap) if control.solver == "milp" else None
    if isinstance(prices, PluggedIn):
        record = prices.fresh().operate(site, days, random_stream(seed, 2, index), progress, milp)
    else:
        record = operate(site, site.table(prices), charging, days, progress, milp=milp)
    counted = slice(*days.timeline.midnights[[0, -1]])
    values = measure(site, record, record.ledger[counted])
    outcomes = DayOutcomes(site, days, charging).of(lambda: [record], accounts_of([record]))
    mean_day, observed = _mean_day(days, record.ledger), observer.observe(outcomes)
    return Replication(values, mean_day, record.time_outs, len(record.ledger), observed)


def _mean_day(days: Days, ledger: Floats) -> Floats:
    """The means by clock hour, over the days that count."""
    counted = slice(*days.timeline.midnights[[0, -1]])
    ledger, clock = ledger[counted], days.timeline.clock[counted]
    mean_day = np.full((24, ledger.shape[1]), np.nan)
    for hour in np.unique(clock):
        mean_day[hour] = ledger[clock == hour].mean(axis=0)
    return mean_day


def _postings(site: Site, policies: Sequence[Policy], context: Context) -> dict[Policy, Posting]:
    file, known = site.settings.pricing.policy_file, {}
    if file is not None:
        stored = Posting(read_policy(file, site))
        context.inputs[file] = None
        known = {policy: stored for policy in policies if policy.pricing == "learned"}
    slow = [p for p in policies if p.pricing in ("learned", "best_constant") and p not in known]
    candidate_prices(site)  # a faulty acceptance curve shows now
    if slow:
        tasks = [partial(find_prices, site, policy, site.settings.seed) for policy in slow]
        found = run_tasks(tasks, context.jobs, part_of(context.progress, 0, _PRICING_SHARE))
        known |= dict(zip(slow, found, strict=True))
    return {p: known.get(p) or find_prices(site, p, site.settings.seed) for p in policies}


def _warn_of_time_outs(site: Site, replications: Sequence[Replication]) -> None:
    if count := sum(each.time_outs for each in replications):
        warnings.warn(
            f"The MILP was not solved within {site.settings.control.time_limit_s:g} s in {count:,} "
            f"of {sum(each.n_hours for each in replications):,} hours. Those follow the fast "
            "method's feasible plan. Raise [control] time_limit_s or gap, or lower scenarios.",
            EvmooWarning,
            stacklevel=2,
        )


MODEL = StationModel()
