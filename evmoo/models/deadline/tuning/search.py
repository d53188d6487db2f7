"""Set up the search for the policy that ``[tune]`` names."""

import warnings
from dataclasses import replace

import numpy as np

from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError, unknown_name
from evmoo.models.base import Tuning
from evmoo.models.deadline.pricing.pricer import Pricer
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, check_settings, measured
from evmoo.models.deadline.tuning.check import Check
from evmoo.models.deadline.tuning.days import Days
from evmoo.models.deadline.tuning.site_space import SiteSpace
from evmoo.models.deadline.tuning.trials import SPACES, SiteTrials
from evmoo.models.tuning.set_up import OWN_RULE, posed_search, tuning_problem

_LEAST_WEEKS = 4
"""With this many weeks to tune on, the search is not shown every third, on which parts must pay."""


def set_up_tuning(pricer: Pricer, known: dict[str, SitePolicy], context: Context) -> Tuning:
    settings, tune = pricer.settings, pricer.settings.tune
    if tune.policy not in known:
        raise unknown_name("policy to tune", tune.policy, [*SPACES, *(known.keys() - POLICIES)])
    policy = known[tune.policy]
    if policy.name in POLICIES and policy.name not in SPACES and not tune.vary:
        raise InputError(
            f"'{policy.name}' has no settings of its own. Tune one of {', '.join(SPACES)}, or name "
            "keys in [tune] vary."
        )
    for key in tune.vary:
        if flaw := _flaw_of_varying(key, policy):
            warnings.warn(f"[tune] vary: {key} {flaw}", EvmooWarning, stacklevel=2)
    earlier, later = Days.of(pricer, context).split()
    searched, aside = earlier, earlier
    if policy.name == "priority" and (count := earlier.n_weeks) >= _LEAST_WEEKS:
        is_aside = np.arange(count)[::-1] % 3 == 1
        searched, aside = (replace(earlier, weeks=np.flatnonzero(w)) for w in (~is_aside, is_aside))
    trials = SiteTrials(searched, policy, context)
    if trials.constraints and not tune.constraints:
        trials.constraints = (f"undelivered_share <= {_most_missed(trials)}",)
    problem = tuning_problem(trials, policy.name, getattr(policy, "given", None), settings, context)
    first = problem.settings(problem.starting_points(1)[0])
    check_settings([trials.policy_run(problem.draws, first)])

    scenario = problem.draws.scenario
    least, most, visits = SPACES.get(policy.name, SiteSpace).budget
    affordable = visits // sum(own.arrival_s.size for own in scenario.traffic.replications) // 6 * 6
    usual = (
        most if scenario.traffic.log is None and most < 100 else min(max(affordable, least), most)
    )
    posed, searching = posed_search(problem, policy.name, settings, usual * (1 + len(tune.vary)))
    note = "Tuned on other days than those of the check. "
    note += earlier.as_they_were(pricer).traffic.notes[0]
    if len(scenario.deviations) > 1 and PolicyRun(policy, scenario).asks_drivers:
        note += " The front's figures are means over the assumed drivers and two variants of them."
    check = Check(problem, trials, earlier, aside, later, context, known)
    rule = (OWN_RULE, check.recommend) if tune.select == OWN_RULE else None
    return Tuning(replace(posed, notes=(note,)), searching, check.compare, rule)


def _flaw_of_varying(key: str, policy: SitePolicy) -> str | None:
    section, name = key.partition(".")[0], policy.name
    if key == "today.price_per_kwh" or section == "drivers":
        return (
            "is an assumption, and no choice of the site's. The search picks the value that "
            "flatters it most, so the gain over today is not real."
        )
    read = (name, "replan") if name == "price_list" else (name,)
    is_foreign = name in SPACES and section in SPACES and section not in read
    if is_foreign or (key == "site.load_limit_kw" and name in ("priority", "price_list", "replan")):
        return f"has no effect on the tuned '{name}'."
    return None


def _most_missed(trials: SiteTrials) -> float:
    """The usual bound, unless the connection alone misses nearly that much."""
    scenario = trials.draw(trials.days.pricer.settings.seed, trials.n_fresh_samples).scenario
    missed = measured(PolicyRun(POLICIES["today"], scenario)).mean("undelivered_share")
    if missed < 0.8 * MOST_MISSED:
        return MOST_MISSED
    most = round(1.25 * missed, 4)
    message = (
        f"The site cannot carry its traffic: [site] connection_kw alone misses {missed:.1%} of the "
        f"energy. So tuning allows {most:.1%}, and not {MOST_MISSED:.0%}."
    )
    warnings.warn(message, EvmooWarning, stacklevel=2)
    return most
