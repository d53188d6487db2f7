"""Recommend a point of a tuned front, and check it on the days that were held out."""

import warnings
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from evmoo.analysis.front import Front
from evmoo.analysis.results import evaluate
from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning
from evmoo.core.results import Comparison, PolicySummary, TablesAndCharts
from evmoo.models.deadline.comparison.advice.verdict import Tuned
from evmoo.models.deadline.comparison.compare import compare, compare_over_years
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results, run_policies
from evmoo.models.deadline.site.equipment import sizes_to_buy
from evmoo.models.deadline.tuning import guarded, parts
from evmoo.models.deadline.tuning.days import Days
from evmoo.models.deadline.tuning.purchases import purchase_outputs
from evmoo.models.deadline.tuning.replan import ReplanSpace
from evmoo.models.deadline.tuning.robust import lost_per_day, robust_point, simplified
from evmoo.models.deadline.tuning.trials import Draws, SiteTrials
from evmoo.models.outputs import joined
from evmoo.models.replications import chosen as chosen_policies
from evmoo.models.search_space import Joined, Range, Ranges
from evmoo.models.tuning.problem import PolicyProblem
from evmoo.models.tuning.set_up import how_to_use, settings_outputs

_FURTHER_DRAWS = 6
"""A month's peak is one morning's luck. This gives each of three kinds of drivers two more."""
_YEARS = 4


class Check:
    """The first of the policies that it runs beside the tuned one is the baseline.

    `priority` is checked on years made from the `later` weeks, since its limits differ by season.
    Any other policy is checked on those days as ``simulate`` runs them.
    """

    def __init__(
        self,
        problem: PolicyProblem,
        trials: SiteTrials,
        earlier: Days,
        aside: Days,
        later: Days,
        context: Context,
        known: dict[str, SitePolicy],
    ) -> None:
        self._problem, self._trials, self._context = problem, trials, context
        self._earlier, self._aside, self._later = earlier, aside, later
        self._held_out = Draws(later.as_they_were, later.pricer, later.context)
        settings, self._name = self._held_out.scenario.settings, trials.policy.name
        usual: tuple[str, ...] = ("flat",) if settings.arrivals.file else ("flat", "no_limit")
        if settings.today.is_given:
            usual = ("today", "managed") if self._name != "managed" else ("today",)
        usual += ("replan",) * (self._name == "price_list")
        self._against = chosen_policies(settings.tune.against or usual, known)
        self._checked: dict[int, Results] = {}
        self._notes: list[str] = []
        self._unbought = dict.fromkeys(sizes_to_buy(settings), 0)
        """Rivals run the site as it is."""

    def recommend(self, front: Front) -> tuple[Front, int]:
        problem, fresh = self._problem, self._fresh
        if not self._trials.policy.makes_promises:
            x, dropped = guarded.recommended(fresh, front.x, self._earlier, self._aside)
            if dropped:
                self._notes.append(f"Left out, for adding too little: {'; '.join(dropped)}.")
            points = fresh.outcomes(front.x)
            surcharges = points.surcharges[points.net_profit.mean(axis=1).argmax()].mean()
            if surcharges > fresh.outcomes(x[None]).surcharges.mean() + 0.5:
                self._notes.append(
                    f"The front's most profitable point takes {surcharges:,.0f} "
                    f"{fresh.currency} a year in surcharges. Those rest on assumed drivers, so "
                    "they did not count in the choice. To count them: --select best:profit"
                )
            return with_point(front, x, fresh)
        first = robust_point(problem, fresh, self._trials, front.x, self._context.jobs)
        if problem._space.without(front.x[first]):
            further = fresh.fresh()
            further.n_samples = _FURTHER_DRAWS
            x = simplified(further, front.x[first], self._usual(further).mean("profit"))
            front, first = with_point(front, x, fresh)
        return front, self._checked_point(front, first)

    def _checked_point(self, front: Front, first: int) -> int:
        """The `first` choice, unless the check finds the careful one better in every way."""
        careful = self._careful(front, first)
        if careful is None:
            return first
        runs = {i: self._run_of(self._held_out, front.x[i]) for i in (first, careful)}
        self._checked = run_policies(runs, self._context.jobs, in_full=True)
        if not _beats(self._checked[careful], self._checked[first]):
            return first
        self._notes.append(
            f"Tuning favoured point {first}, but in the check point {careful} earned as much and "
            "lost no more drivers. It is recommended instead, so the check may overstate its gain."
        )
        return careful

    def compare(self, front: Front, chosen: int) -> Comparison:
        points = {"recommended": chosen}
        if (careful := self._careful(front, chosen)) is not None:
            points["careful"] = careful
        bought = purchase_outputs(self._on_check, front.x[chosen])
        if self._name == "priority":
            comparison = self._over_years(front, chosen, self._tuned(bought))
        else:
            comparison = self._on_the_days(front, points, self._tuned(bought))
        self._warn_if_beaten(comparison.replications)
        if careful is not None:
            self._notes.append(
                "'careful' is the most profitable point that lost no more drivers than "
                f"'{self._yardstick}' in tuning."
            )
        own = settings_outputs(self._problem._space, self._name, front, points)
        own = joined(bought, own)
        notes = (*comparison.exhibits.notes, *self._notes, *own.notes)
        label = "tuned" if comparison.verdict and comparison.verdict.policy != "recommended" else ""
        if label:
            usage = notes[-1].replace("recommended point", "tuned point, which is not advised", 1)
            why = "The files and the JSON call the tuned point 'recommended', whatever the advice."
            notes = (*notes[:-1], why, usage)
        tuned = f"'{self._name}' with the"
        contenders = (
            PolicySummary("recommended", f"{tuned} settings of the chosen point.", "chosen", label),
            PolicySummary("careful", f"{tuned} best settings that lost no more drivers in tuning."),
        )
        exhibits = replace(joined(own, comparison.exhibits), notes=notes)
        return replace(comparison, exhibits=exhibits, contenders=contenders)

    def _on_the_days(self, front: Front, points: dict[str, int], tuned: Tuned) -> Comparison:
        rivals = self._rival_settings(self._problem.settings(front.x[points["recommended"]]))
        scenario = self._held_out.under(rivals)
        runs = {name: PolicyRun(policy, scenario) for name, policy in self._against.items()}
        box = {key: value for key, value in rivals.items() if key == "site.load_limit_kw"}
        runs |= {name: self._run_of(self._held_out, front.x[i], box) for name, i in points.items()}
        known = {name: self._checked[i] for name, i in points.items() if i in self._checked}
        return compare(runs, self._context, lead="recommended", known=known, tuned=tuned)

    def _rival_settings(self, tuned: dict[str, object]) -> dict[str, object]:
        settings = self._earlier.pricer.settings
        rivals: dict[str, object] = dict(self._unbought)
        if settings.today.is_given and self._name != "managed":
            managed = self._managed(self._earlier)
            rivals |= managed.settings(guarded.guarded(managed, self._earlier, managed.xu / 3, 8.0))
            self._notes.append(
                f"The limit of 'managed' is the most profitable that missed at most "
                f"{MOST_MISSED:.0%} of the energy while tuning. To use it: {how_to_use(rivals)}"
            )
        limit_kw = tuned.get("price_list.limit_kw")
        if limit_kw is not None and "replan" in self._against and settings.replan.limit_kw is None:
            space = ReplanSpace(self._problem.draws.scenario)
            replan = space.settings(space.starting_points(1)[0]) | {"replan.limit_kw": limit_kw}
            self._notes.append(
                f"'replan' ran at the tuned limit: {how_to_use(replan)}. Tuned on its own, "
                "it may earn more."
            )
            rivals |= replan
        return rivals

    def _over_years(self, front: Front, chosen: int, tuned: Tuned) -> Comparison:
        later, x, pricer = self._later, front.x[chosen], self._later.pricer
        checked = self._on_check
        missed = guarded.undelivered_share(checked, x)
        managed = self._managed(later)._on(checked.draws.anew(), checked.n_samples)
        box = managed.settings(guarded.missing_no_more(managed, managed.xu / 3, missed, 8.0))
        self._notes.append(
            "The limit of 'managed' is the most profitable that misses no more energy in the "
            f"check, which favours it. To use it: {how_to_use(box)}"
        )

        def runs_on(draws: Draws) -> dict[str, PolicyRun]:
            rivals = {name: PolicyRun(own, draws.under(box)) for name, own in self._against.items()}
            limit = {key: value for key, value in box.items() if key not in self._unbought}
            return rivals | {"recommended": self._run_of(draws, x, limit)}

        days = Draws(partial(later.as_they_were, replications=1), pricer, later.context)
        scaled = [checked._space.loosened(x, factor) for factor in np.geomspace(0.5, 2, 15)]
        points = checked.outcomes(np.vstack([front.x, np.array(scaled)]))
        sure = points.net_profit - points.surcharges
        means = (points.undelivered_share.mean(axis=1), sure.mean(axis=1))
        tuned = replace(tuned, front=list(zip(*means, strict=True)))
        comparison = compare_over_years(runs_on(checked.draws), runs_on(days), self._context, tuned)
        steps = parts.steps_to(checked, x) | parts.with_tier(self._fresh, checked, x)
        added = parts.parts_outputs(checked, steps)
        return replace(comparison, exhibits=joined(comparison.exhibits, added))

    def _tuned(self, bought: TablesAndCharts) -> Tuned:
        """A user's own bound on the missed energy holds in the check too."""
        pricer = self._later.pricer
        own = self._problem.constraints if pricer.settings.tune.constraints else ()
        bounds = [limit.bound for limit in own if limit.objective.name == "undelivered_share"]
        whole = replace(self._later, span={}).as_they_were(pricer, replications=1)
        return Tuned(whole, min(bounds, default=MOST_MISSED), bought.tables)

    @cached_property
    def _on_check(self) -> PolicyProblem:
        if self._trials.policy.makes_promises:
            count = len(self._held_out.scenario.traffic.replications)
            return self._problem._on(self._held_out, count)
        count = self._later.pricer.settings.simulation.replications or _YEARS
        return guarded.on_years(self._problem, self._later, count, np.inf)

    def _managed(self, days: Days) -> PolicyProblem:
        trials = SiteTrials(days, POLICIES["managed"], self._context)
        space, options = trials.own_space(), (None, trials.constraints, self._context.jobs)
        assert space is not None
        none = Ranges(dict.fromkeys(self._unbought, Range(0, 0, True, 0)))
        return PolicyProblem._of(trials, Joined(space, none), *options, seed=self._problem.seed)

    def _run_of(self, draws: Draws, x: Floats, also: dict[str, object] | None = None) -> PolicyRun:
        return self._trials.policy_run(draws, (also or {}) | self._problem.settings(x))

    @cached_property
    def _fresh(self) -> PolicyProblem:
        return self._problem.fresh()

    @property
    def _yardstick(self) -> str:
        return "no_limit" if "no_limit" in self._against else next(iter(self._against))

    def _usual(self, problem: PolicyProblem) -> Results:
        def run() -> Results:
            usual = PolicyRun(self._against[self._yardstick], scenario)
            return run_policies({0: usual}, self._context.jobs)[0]

        scenario = problem.draws.scenario
        return scenario.kept(("yardstick",), run, drawn=False)

    def _careful(self, front: Front, chosen: int) -> int | None:
        """The most profitable point that loses no more drivers than usual, if `chosen` does."""
        if not self._trials.policy.makes_promises:
            return None
        outcomes = self._fresh.outcomes(front.x)
        loses_no_more = lost_per_day(outcomes) <= _lost(self._usual(self._fresh)) + 1e-9
        if loses_no_more[chosen] or not loses_no_more.any():
            return None
        return int(np.where(loses_no_more, outcomes.net_profit.mean(axis=1), -np.inf).argmax())

    def _warn_if_beaten(self, replications: pl.DataFrame) -> None:
        of = {name: Results(rows.to_dicts()) for (name,), rows in replications.group_by("policy")}
        baseline, recommended = next(iter(self._against)), of["recommended"]
        messages = []
        if recommended.mean("net_profit") < of[baseline].mean("net_profit") - 0.5:
            messages.append(f"the tuned settings earn less than '{baseline}'")
        if "careful" in of and _beats(of["careful"], recommended):
            messages.append("'careful' beats the selected point on profit and on lost drivers")
        for message in messages:
            warnings.warn(f"On the days of the check, {message}.", EvmooWarning, stacklevel=2)


def with_point(front: Front, x: Floats, fresh: PolicyProblem) -> tuple[Front, int]:
    """`front` with `x` as its preferred point, which stays even where others dominate it."""
    points = evaluate(fresh, np.vstack([x, front.x]))
    front = Front._best_of(points, preferred=0)
    assert front.preferred is not None
    return front, front.preferred


def _lost(results: Results) -> float:
    return results.mean("declines_per_day") + results.mean("short_charges_per_day")


def _beats(one: Results, other: Results) -> bool:
    ahead = (one.mean("net_profit") - other.mean("net_profit"), _lost(other) - _lost(one))
    return min(ahead) >= 0 and max(ahead) > 0
