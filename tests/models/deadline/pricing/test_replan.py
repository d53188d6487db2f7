import numpy as np
import pytest
from scipy import optimize

from evmoo import DeadlineProblem, PaperDrivers
from evmoo.core.context import Context
from evmoo.energy.scheduling.flow import Demand
from evmoo.energy.scheduling.hindsight import lowest_peak_kw
from evmoo.energy.scheduling.replanning.planner import Planner
from evmoo.energy.scheduling.replanning.plans import Promises, Rules
from evmoo.energy.scheduling.schedules import fill_in_order, schedule_by_flow, schedule_by_highs
from evmoo.models.deadline.model import MODEL
from evmoo.models.deadline.optimisation.menus.best_menu import _best_on_samples, best_menu
from evmoo.runs.commands import simulate, tune


@pytest.mark.parametrize("seed", range(20))
def test_marginal_costs_equal_the_difference_of_two_linear_programs(small_site, seed):
    rng = np.random.default_rng(seed)
    file = small_site(
        prices__per_kwh=rng.normal(0.05, 0.1, 96).tolist(), building__kw=[6, 2, 9, 4] * 6
    )
    forecast = MODEL.scenario(file.settings, Context()).timeline.forecast
    planner = Planner.opening(forecast, Rules(25.0, 0.0, False))
    stays, power = rng.integers(4, 16, 6), rng.choice([7.4, 11.0], 6)
    energy = rng.uniform(0.2, 1, 6) * stays * power / 4
    planner.promises = Promises(4 * energy[:-1], power[:-1], stays[:-1])
    options = stays[-1] + np.array([0, 2, 8])

    def solved(n, last):
        stop, price, other = (
            np.r_[stays[:-1], last][:n],
            forecast.price_per_kwh[:30],
            forecast.other_kw[:30],
        )
        plan = schedule_by_highs(
            Demand(4 * energy[:n], power[:n], 0 * stop, stop), price, other, 25.0
        )
        return np.array([plan.power_kw.sum(axis=0) @ price / 4, plan.excess_kw])

    cost, rise_kw = planner.costs(energy[-1], power[-1], options)
    expected = np.array([solved(6, last) - solved(5, last) for last in options])
    assert np.column_stack([cost, rise_kw]) == pytest.approx(expected, abs=1e-5)


def test_hindsight_equals_the_flow_algorithms_lowest_level():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        first = rng.integers(0, 90, 25)
        stop, other = first + rng.integers(1, 10, 25), rng.uniform(-5, 10, 100)
        demand = Demand(rng.random(25) * 11 * (stop - first), np.full(25, 11.0), first, stop)
        at_once = fill_in_order(demand, np.arange(100)).sum(axis=0) + other
        level = schedule_by_flow(demand, np.zeros(100), other, 0.0).excess_kw
        assert lowest_peak_kw(demand, other, at_once) == pytest.approx(
            max(level, other.max()), abs=1e-6
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_menu_from_samples_earns_nearly_as_much_as_the_exact_one(seed):
    rng, drivers = np.random.default_rng(seed), PaperDrivers()
    problem = DeadlineProblem([rng.uniform(8, 25)], None)
    energy, extensions = problem.batch.energy_kwh[0], problem.batch.extensions
    cost = problem.batch.cheapest_cost[0] + np.sort(rng.exponential(1, 6))[::-1] * (seed % 2)

    def profit(menu):
        menu = np.minimum(menu, 100)
        return float(problem.chances(menu)[0] @ (menu - cost))

    exact, sampled = (
        best_menu(drivers, energy, extensions, cost, 0),
        np.minimum(_best_on_samples(problem.draws[0], cost), problem.draws[0].max(axis=1)),
    )
    assert profit(exact) >= profit(sampled) - 1e-6
    assert profit(sampled) >= profit(exact) - 0.03
    assert -optimize.minimize(lambda menu: -profit(menu), sampled).fun <= profit(exact) + 1e-3


def test_a_bonus_keeps_drivers_and_a_peak_share_keeps_the_limit(compare):
    def run(share, bonus):
        keys = {"replan__peak_share": share, "replan__driver_bonus": bonus, "replan__limit_kw": 45}
        return compare("replan", simulation__days=20, **keys)[0]["replan"]

    careless, strict, kind = run(0, 0), run(1, 0), run(1, 3)
    assert strict["peak_kw"] < 45.1 < 70 < careless["peak_kw"]
    assert kind["declines_per_day"] < 0.7 * strict["declines_per_day"]


def test_tuning_recommends_settings_that_gain_on_other_days(small_site):
    keys = {"simulation__days": 8, "simulation__replications": 3}
    run = tune(small_site(tune__evaluations=32, tune__replications=1, **keys))
    means = {
        name: rows["profit"].mean()
        for (name,), rows in run.table("replications").group_by("policy")
    }
    assert means["recommended"] > means["no_limit"] + 1500
    assert means["recommended"] != run.choice.front["profit"].max()

    recommended = run.table("recommended").row(0, named=True)
    own = {f"replan__{key}": recommended[key] for key in ("limit_kw", "peak_share", "driver_bonus")}
    again = simulate(small_site(**keys, **own), ["replan"]).table("replications")
    assert again["profit"].mean() == pytest.approx(means["recommended"])


def test_a_log_is_tuned_on_its_earlier_days_and_checked_on_its_later(small_site, write_log):
    rows = [
        (f"2019-06-{d:02} 0{h}:00", f"2019-06-{d:02} 17:00", 12)
        for d in range(3, 26)
        for h in (7, 8, 8)
    ]
    file = small_site(
        arrivals__file=write_log(rows),
        simulation__days=23,
        tune__evaluations=4,
        simulation__sensitivity=False,
    )
    run = tune(file)
    assert "from 2019-06-05 to 2019-06-18" in run.exhibits.notes[0]
    assert run.table("sessions")["arrival"].dt.day().unique().to_list() == [*range(19, 26)]
