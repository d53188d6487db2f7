"""Where the gain over today comes from: managing load, knowing deadlines, and prices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.results import Chart, Table, TablesAndCharts
from evmoo.energy.scheduling.cheapest_load import (
    Missable,
    PeakCost,
    Plugged,
    Stored,
    cheapest_load_kw,
)
from evmoo.models.deadline.drivers.anchored import CappedDrivers
from evmoo.models.deadline.simulation.metrics import measure
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policies.planned import ListedPrices, Replan, price_list_of
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results
from evmoo.models.deadline.simulation.sample import sample_of
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import open_world, operate
from evmoo.models.deadline.simulation.world.state import Rule
from evmoo.models.deadline.site.timeline import Requests

MANAGING = "managing load"
DEADLINES = "knowing deadlines"
PRICES = "prices"
CEILING = "hindsight ceiling"
_HALF = np.array([0.5, 1.0])


class Undiscounted(Replan):
    """`replan` with every deadline at the cap, which must be today's price."""

    def quote(self, requests: Requests, seed: int) -> Floats:
        assert isinstance(requests.drivers, CappedDrivers)
        bills = requests.drivers.max_price_per_kwh * requests.energy_kwh
        return np.repeat(bills[:, None], requests.extensions.size, axis=1)


def undiscounted(policy: Replan, scenario: Scenario) -> PolicyRun:
    """`policy` with the same waits on offer, all at today's price."""
    if not isinstance(policy, ListedPrices):
        return PolicyRun(Undiscounted(), scenario)
    site = scenario.timeline.site
    assert site.today is not None
    hours = tuple((price_list_of(scenario).extensions * site.step_hours).tolist())
    prices = ((site.today.per_kwh,),) * len(hours)
    level = {"price_list.wait_hours": hours, "price_list.prices_per_kwh": prices}
    return PolicyRun(policy, scenario.with_settings(level))


def with_known_deadlines(scenario: Scenario) -> PolicyRun:
    """`replan` at today's price and `managed`'s limit, told each departure on arrival."""
    known = scenario.with_settings(
        {
            "arrivals.deadlines": "logged",
            "replan.limit_kw": None,
            "simulation.flat_price_per_kwh": None,
        }
    )
    visits = (scenario.stays_on_grid(0),) * len(scenario.traffic.replications)
    return PolicyRun(
        POLICIES["replan"], replace(known, traffic=replace(known.traffic, replications=visits))
    )


def hindsight(scenario: Scenario, missed_share: float = 0.0, replication: int = 0) -> Results:
    """The most profitable schedule at today's price, if that share of the energy may be missed."""
    timeline, year, site = scenario.timeline, scenario.timeline.year, scenario.timeline.site
    today, sample = operate(scenario, "today", replication), sample_of(scenario, replication)
    world, hours = open_world(scenario, Rule(np.empty(0)), replication), timeline.grid.step_hours
    stays = (world.known.arrival, world.hidden.departure, world.hidden.need, world.known.power_kw)
    served = world.hidden.need > 0
    vehicles, yearly = Plugged(*(column[served] for column in stays)), sample.yearly_weight[served]
    weight = yearly if scenario.traffic.stand_ins else np.ones(yearly.size)
    missable = Missable(missed_share, weight, yearly * sample.usual_per_kwh[served] * hours)
    per_kwh = year.weight * timeline.spot_per_kwh + year.fee_per_kwh()
    peak_kw = max(float(today.import_kw.max()), 1.0)
    peaks = [  # a tiered charge counts at its mean rate over the upper half of today's peak
        PeakCost(
            on,
            charge.window,
            times * float(np.diff(charge.tiers.cost(_HALF * peak_kw))[0]) * 2 / peak_kw,
        )
        for charge, times, on in year.peaks()
    ]
    load_kw, battery_kw, missed = cheapest_load_kw(
        vehicles,
        per_kwh * hours,
        timeline.other_kw,
        peaks,
        export_per_kw=site.export_per_kwh * timeline.day_ahead.hours,
        missable=missable if missed_share else None,
        stored=site.battery and Stored(site.battery, hours, timeline.day_ahead.hours),
    )
    delivered_kwh = world.hidden.need * hours
    delivered_kwh[served] -= missed * hours
    paid, import_kw = sample.usual_per_kwh * delivered_kwh, load_kw + timeline.other_kw + battery_kw
    record = replace(
        today, load_kw=load_kw, import_kw=import_kw, delivered_kwh=delivered_kwh, paid=paid
    )
    return Results([measure(scenario, replication, record)])


def step_outputs(
    by_step: Mapping[str, tuple[PolicyRun, Results]],
    today: Results,
    lead: str | None,
    lead_range: tuple[float, float] | None,
) -> TablesAndCharts:
    """`lead` is the label of the policy that sets prices, and `lead_range` that of its gain."""
    policy_runs = {step: policy_run for step, (policy_run, _) in by_step.items()}
    results = {step: own for step, (_, own) in by_step.items()}
    scenario = policy_runs[MANAGING].scenario
    ceiling, known = hindsight(scenario), results[DEADLINES]
    # Tiers, minimum charges and very long logs make the program's schedule only nearly the best.
    if known.mean("profit") > ceiling.mean("profit") and not known.mean("undelivered_kwh"):
        ceiling = known
    rows, before = [], 0.0
    for step, own in {**results, CEILING: ceiling}.items():
        total = own.mean("profit") - today.mean("profit")
        low, high = lead_range if step == PRICES and lead_range else (total, total)
        parts = {"gain": total - before, "low": low - before, "high": high - before}
        rows.append(
            {
                "step": step,
                **(dict.fromkeys(parts) if step == CEILING else parts),
                "total_gain": total,
                "limit_kw": policy_runs[step].limit_kw if step in policy_runs else None,
                "peak_kw": own.mean("peak_kw"),
                "undelivered_kwh": own.mean("undelivered_kwh") + own.mean("unsold_kwh"),
            }
        )
        before = total
    frame = pl.DataFrame(rows, schema_overrides={"limit_kw": pl.Float64})
    currency = scenario.timeline.site.currency
    title = f"The steps of the gain over today ({currency}/year)"
    chart = Chart(
        name="steps",
        title="The gain over today after each step",
        table="steps",
        kind="bar",
        x="step",
        y="total_gain",
        x_label="",
        y_label=f"gain ({currency}/year)",
    )
    figures = {row["step"]: row for row in frame.to_dicts()}
    notes = _in_words(figures, lead, currency, today.mean("energy_kwh"), known.mean("energy_kwh"))
    return TablesAndCharts((Table("steps", title, frame, shown=True),), (chart,), notes)


def _in_words(
    steps: Mapping[str, Mapping[str, float]],
    lead: str | None,
    currency: str,
    logged_kwh: float,
    planned_kwh: float,
) -> tuple[str, ...]:
    def money(amount: float) -> str:
        return f"{abs(amount):,.0f} {currency}"

    def change(amount: float, up: str) -> str:
        return f"{up if amount > -0.5 else 'loses'} {money(amount)}"

    box, ceiling = steps[MANAGING], steps[CEILING]["total_gain"]
    lacking = box["undelivered_kwh"] / logged_kwh
    missed = f"{lacking:.1%}" if lacking >= 0.001 else "less than 0.1%" if lacking else "none"
    missed += " of their energy"
    share = planned_kwh / logged_kwh
    planned = "everything" if share > 0.9995 else f"{share:.1%} of it"
    notes = [
        f"Managing load under {box['limit_kw']:g} kW {change(box['gain'], 'gains')} a year, and "
        f"drivers miss {missed}. Knowing every departure, and delivering {planned}, then "
        f"{change(steps[DEADLINES]['gain'], 'adds')}. In hindsight, the best schedule that "
        f"delivers everything at today's price {change(ceiling, 'gains')}."
    ]
    told = "a planner that is told every departure"
    if PRICES in steps and (added := steps[PRICES]["gain"]) > 0.5:
        notes.append(f"The prices of '{lead}' add {money(added)} a year to the gain of {told}.")
    elif PRICES in steps:
        notes.append(f"Prices add nothing: '{lead}' earns {money(added)} a year less than {told}.")
    return tuple(notes)
