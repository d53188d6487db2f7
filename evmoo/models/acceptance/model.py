"""The acceptance model, as the command line sees it: its problem, and its policies compared."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import InputError
from evmoo.core.policies import descriptions
from evmoo.core.results import Comparison, TablesAndCharts
from evmoo.models.acceptance.generator import MAX_OFFERS
from evmoo.models.acceptance.inputs import Site, load_site
from evmoo.models.acceptance.metrics import METRICS, measure
from evmoo.models.acceptance.objectives import CATALOGUE
from evmoo.models.acceptance.outputs import (
    chosen_outputs,
    learning_outputs,
    policy_outputs,
    price_decisions,
)
from evmoo.models.acceptance.plugged_in import PluggedIn
from evmoo.models.acceptance.policies import POLICIES
from evmoo.models.acceptance.problem import AcceptanceProblem
from evmoo.models.acceptance.settings import AcceptanceSettings
from evmoo.models.acceptance.simulation import operate
from evmoo.models.base import Model, Posed, Replicator
from evmoo.models.observing import Observed, Observer
from evmoo.models.offers.estimate import Estimate, warn_if_thin
from evmoo.models.outputs import joined
from evmoo.models.replications import chosen, compared, run_replications
from evmoo.models.search import memetic_by_default
from evmoo.models.search_space import Range, Ranges, Space

_EVALUATIONS, _POP_SIZE = 4000, 200
MAX_REFITS = 2000
_WORKERS_FROM = 20
"""Fits. For fewer, starting workers takes longer than the work."""


class _SiteProblem(AcceptanceProblem):
    """Remembers where it came from, for the tables of its chosen point."""

    def __init__(self, site: Site, arguments: Mapping[str, Any]) -> None:
        self.site, self.learned = site, site.first_estimate()
        warn_if_thin(self.learned.history)
        super().__init__(
            self.learned,
            site.day.prices,
            date=site.day.date,
            seed=site.settings.seed,
            currency=site.currency,
            transformer=site.settings.transformer,
            **asdict(site.grid),
            **arguments,
        )

    def name(self) -> str:
        return AcceptanceProblem.__name__


class AcceptanceModel(Model[AcceptanceSettings]):
    name = "acceptance"
    settings = AcceptanceSettings
    catalogue = CATALOGUE
    default_objectives = ("all_round",)
    policies = descriptions(POLICIES)
    baselines = ("flat",)
    ideals = ("oracle",)
    metrics = METRICS
    higher_is_better = ("expected_profit", "share_of_oracle")
    adapter = PluggedIn

    def pose(self, settings: AcceptanceSettings, context: Context) -> Posed:
        site = load_site(settings, context)
        problem = _SiteProblem(site, self.problem_arguments(settings, context))
        problem._threads = context.threads
        algorithm = None
        if problem.n_obj == 1 and problem.why_not_solvable() is None:
            algorithm = "exact"
        elif problem.n_obj > 1 and not problem.constraints:
            algorithm = memetic_by_default(settings, problem.n_obj)
        budget = settings.search.evaluations
        # A small population would crowd out the starting points, which are better than its own.
        nsga2 = {"pop_size": max(2, min(_POP_SIZE, (budget or _EVALUATIONS) // 2))}
        # A group is two hours of prices. Single prices would make hundreds of searches.
        coevolution = {"group_size": -(-problem.n_var // 12)}
        if budget is None:
            coevolution["evaluations_per_group"] = 600
        return Posed(
            problem,
            _EVALUATIONS,
            algorithm,
            site.notes,
            seeded=True,
            options={"nsga2": nsga2, "coevolution": coevolution},
            describe=partial(price_decisions, site),
        )

    def explain(self, problem: _SiteProblem, x: Floats) -> TablesAndCharts:
        site, learned = problem.site, problem.learned
        return joined(chosen_outputs(site, learned, x), learning_outputs(site, learned))

    def simulate(
        self, settings: AcceptanceSettings, policies: Sequence[str], context: Context
    ) -> Comparison:
        known = POLICIES | self.own_policies(context.plugins)
        wanted = chosen(policies or settings.simulation.policies or POLICIES, known)
        site, simulation = load_site(settings, context), settings.simulation
        n_fits, per_day = _check_size(site), site.day.grid.size + site.truth.per_day
        n_rows = len(wanted) * simulation.replications * simulation.days * per_day
        observer = Observer.of(self, settings, simulation, context, n_rows)
        best = _oracle_profit(site)
        estimate = site.first_estimate()
        warn_if_thin(estimate.history)
        learned = site.expectations(estimate.demand)
        learned.warn_of_limits(learned.best_prices())

        # All policies run in one task, because they share the costly first estimate.
        together, count = {"all": list(wanted.values())}, simulation.replications
        jobs = context.jobs if n_fits * count >= _WORKERS_FROM else 1
        run = partial(operate, site, observer=observer)
        ended = run_replications(run, together, count, jobs, context.progress)["all"]
        values = {name: [measure(each[k], best) for each in ended] for k, name in enumerate(wanted)}
        exhibits = joined(
            TablesAndCharts(notes=(*site.notes, _note(site))),
            policy_outputs(site, dict(zip(wanted, ended[0], strict=True)), estimate),
            learning_outputs(site, estimate),
        )
        observed = {name: [own[k].observed for own in ended] for k, name in enumerate(wanted)}
        comparison = compared(METRICS, site.currency, values, exhibits)
        return observer.added_to(comparison, observed, site.currency)

    def replicator(self, settings: AcceptanceSettings, context: Context) -> Replicator:
        _check_size(site := load_site(settings, context))
        best = _oracle_profit(site)
        estimates: dict[int, Estimate] = {}

        def run(given: str | PluggedIn, index: int, observer: Observer) -> tuple[Any, Observed]:
            if index not in estimates:
                estimates[index] = site.learn(index)
            policy = POLICIES[given] if isinstance(given, str) else given
            (record,) = operate(site, [policy], index, observer=observer, learned=estimates[index])
            return measure(record, best), record.observed

        return Replicator(run, site.currency, site.notes)

    def policy_space(
        self, settings: AcceptanceSettings, policy: str, context: Context
    ) -> Space | None:
        if policy != "flat":
            return None
        site = load_site(settings, context)
        usual = site.expectations(site.first_estimate().demand).best_flat_price()
        price = Range(site.grid.min_per_kwh, site.grid.max_per_kwh or 2 * usual, False, usual)
        return Ranges({"simulation.flat_price_per_kwh": price})


def _oracle_profit(site: Site) -> float:
    return float(site.expectations(site.truth).expected(site.oracle_prices).profit.sum())


def _check_size(site: Site) -> int:
    """The fits in one replication."""
    simulation = site.settings.simulation
    n_fits = -(-simulation.days // (simulation.refit_days or simulation.days))
    if n_fits > MAX_REFITS:
        raise InputError(
            f"[simulation] would learn {n_fits:,} times in each replication, and the most is "
            f"{MAX_REFITS:,}. Raise refit_days, or lower days."
        )
    size = simulation.days * max(site.truth.per_day, simulation.replications)
    if size > MAX_OFFERS:
        raise InputError(
            f"[simulation] days times the drivers a day, or times the replications, is "
            f"{size:,.0f}, and the most is {MAX_OFFERS:,}. Lower days."
        )
    return n_fits


def _note(site: Site) -> str:
    simulation = site.settings.simulation
    again = f", learning again every {simulation.refit_days}" if simulation.refit_days else ""
    runs = f"then runs that day {simulation.days:,} times{again}."
    if site.from_log is None:
        return f"Each replication learns from a history of its own, and {runs}"
    return (
        "No log reveals the truth, so simulated drivers follow the estimate from the whole log, "
        f"which 'oracle' knows. Each replication learns from a resample of its days, and {runs}"
    )


MODEL = AcceptanceModel()
