"""What a reader of a comparison must be told: its assumptions, and results to beware of."""

import warnings
from bisect import bisect_left
from collections.abc import Mapping
from datetime import date

import numpy as np

from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning
from evmoo.core.results import Cause
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED, Managed
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate, share_load
from evmoo.models.deadline.simulation.world.state import Rule

_FAR_LESS = 0.85
"""Of the logged energy."""
_PEAKS_AGREE = 0.1


def assumptions(
    policy_runs: Mapping[str, PolicyRun], limits: Mapping[str, float]
) -> tuple[str, ...]:
    scenario = next(iter(policy_runs.values())).scenario
    site, traffic = scenario.timeline.site, scenario.traffic
    flat_price = f"{scenario.flat_price_per_kwh:.3f} {site.currency}/kWh"
    notes = [*traffic.notes, *site.notes, site.tariff.note]
    if scenario.settings.arrivals.deadlines == "logged":
        pays = f"Every driver pays {flat_price}, which is an assumption, and is promised"
        if site.today is not None and scenario.settings.simulation.flat_price_per_kwh is None:
            pays = f"{site.today.note} Policies that plan promise them"
        notes[-2] = f"{pays} the logged departure."
    elif any(run.policy.name == "flat" for run in policy_runs.values()):
        notes.append(f"'flat' asks {flat_price}.")
    if site.today is None and traffic.log is not None:
        notes.append(
            "A gain here mixes load management with prices. Give [today] price_per_kwh to start "
            "from the log as it happened, and to see each one's part."
        )
    if not site.other_is_known:
        notes.append("Policies forecast other load by its highest at that time in the last week.")
    if limits:
        each = ", ".join(f"{kw:g} kW for '{label}'" for label, kw in limits.items())
        same = len(set(limits.values())) == 1
        notes.append(f"The load limit is {f'{max(limits.values()):g} kW' if same else each}.")
    return tuple(notes)


def warn_of_lost_sales(policy_run: PolicyRun, label: str, results: Results) -> None:
    scenario, sold_kwh = policy_run.scenario, results.mean("energy_kwh")
    wanted_kwh = np.mean([visits.energy_kwh.sum() for visits in scenario.traffic.replications])
    if sold_kwh <= 0:
        message = f"Under '{label}' no driver charged."
    elif scenario.traffic.log is not None and sold_kwh < _FAR_LESS * wanted_kwh:
        message = (
            f"'{label}' sells only {sold_kwh:,.0f} of the {wanted_kwh:,.0f} kWh that the log shows "
            "were sold."
        )
    else:
        return
    advice = "Check the limits, the prices and [drivers]."
    if any(share > MOST_MISSED for _, share in overload(scenario).values()):
        advice = "No limit or price mends that, as the site cannot carry its traffic."
    elif isinstance(policy_run.policy, Managed) and _least_limit_kw(scenario) < np.inf:
        advice = (
            f"On these days it needed {_least_limit_kw(scenario):g} kW to miss at most "
            f"{MOST_MISSED:.0%}. Raise [site] load_limit_kw, or let 'evmoo tune' find a limit."
        )
    elif scenario.timeline.site.today is None and scenario.traffic.log and policy_run.asks_drivers:
        advice += " With [today] price_per_kwh, drivers accept the price that they really paid."
    warnings.warn(f"{message} {advice}", EvmooWarning, stacklevel=2)


def warn_of_unseen_prices(scenario: Scenario, label: str, record: Record) -> None:
    """Beyond the log from which the drivers were learned. Today's price counts as seen."""
    site, visits = scenario.timeline.site, scenario.traffic.replications[0]
    (low, high), sold = site.offered_per_kwh, record.delivered_kwh > 0
    per_kwh = record.paid[sold] / record.delivered_kwh[sold]
    unseen = (per_kwh < low - 1e-4 * abs(low) - 1e-9) | (per_kwh > high * (1 + 1e-4))
    if site.today is not None:
        unseen &= ~np.isclose(per_kwh, site.today.of_visits(visits.energy_kwh, visits.fee)[sold])
    if unseen.any():
        message = (
            f"'{label}' sells {unseen.sum():,} of {sold.sum():,} charges at prices outside the "
            f"{low:.4g} to {high:.4g} {site.currency}/kWh of the drivers' log. How drivers answer "
            "to those is a guess."
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)


def _least_limit_kw(scenario: Scenario) -> float:
    """The lowest whole limit under which `managed` misses at most `MOST_MISSED`, if any does."""
    visits, other_kw = scenario.traffic.replications[0], scenario.timeline.other_kw

    def is_enough(limit_kw: int) -> bool:
        record = share_load(scenario, Rule(np.full(other_kw.size, float(limit_kw))), 0)
        return bool(record.delivered_kwh.sum() >= (1 - MOST_MISSED) * visits.energy_kwh.sum())

    limits_kw = range(int(visits.power_kw.sum() + other_kw.max()) + 2)
    least_kw = bisect_left(limits_kw, True, key=is_enough)
    return float(least_kw) if least_kw in limits_kw else np.inf


def overload(scenario: Scenario) -> dict[Cause, tuple[str, float]]:
    """What keeps the site from carrying its traffic: in words, and the share that today misses."""
    site, other_kw = scenario.timeline.site, scenario.timeline.other_kw
    found: dict[Cause, tuple[str, float]] = {}
    if other_kw.max() > site.connection_kw:
        message = (
            f"The building alone draws up to {other_kw.max():.1f} kW, above [site] connection_kw. "
            "No policy can mend that, and nobody charges at those times. Check both figures."
        )
        found["building"] = message, 1.0
    if site.today is not None and min(site.connection_kw, site.chargers) < np.inf:
        today = operate(scenario, "today", 0)
        if today.turned_away.any():
            message = (
                f"The site cannot carry its traffic: {today.turned_away.sum():,} of "
                f"{today.paid.size:,} drivers find all {site.chargers} of [site] chargers taken, "
                "under 'today' too."
            )
            found["chargers"] = message, float(today.turned_away.mean())
        free = operate(scenario.with_settings({"site.connection_kw": None}), "today", 0)
        if free.import_kw.max() > max(site.connection_kw, other_kw.max()) + 1e-6:
            missed = 1 - today.delivered_kwh.sum() / free.delivered_kwh.sum()
            message = (
                f"Unhindered, 'today' peaks at {free.import_kw.max():.1f} kW, above [site] "
                "connection_kw. The site cannot carry its traffic like that, so 'today' shares the "
                f"connection, and misses {missed:.1%} of the energy."
            )
            found["connection"] = message, missed
    return dict(sorted(found.items(), key=lambda entry: -entry[1][1]))


def billed_peak(scenario: Scenario) -> str:
    """The peak on the user's bills against the modelled one, if they gave it."""
    if (billed_kw := scenario.settings.today.billed_peak_kw) is None:
        return ""
    modelled_kw = operate(scenario, "today", 0).import_kw.max()
    text = (
        f"Your bills show a peak of {billed_kw:g} kW. Over all {scenario.traffic.n_counted_days} "
        f"days, the model's is {modelled_kw:.0f} kW."
    )
    if abs(modelled_kw - billed_kw) <= _PEAKS_AGREE * billed_kw:
        return f"{text} They agree within {_PEAKS_AGREE:.0%}."
    text += (
        f" So any gain from a lower peak is too {'high' if modelled_kw > billed_kw else 'low'}. "
        "Check [site] charger_kw, the vehicles' power and [building]."
    )
    warnings.warn(f"Today's peak is off. {text}", EvmooWarning, stacklevel=2)
    return text


def warn_of_expired_tariff(scenario: Scenario, context: Context) -> None:
    file = scenario.settings.tariff.file
    ended = file and getattr(context.inputs.get(file), "end_date", None)
    if ended and date.fromisoformat(ended) < date.today():
        message = f"The tariff expired on {ended}. Today's rates may give other advice."
        warnings.warn(message, EvmooWarning, stacklevel=2)
