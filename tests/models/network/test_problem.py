import numpy as np
import pytest
from pymoo.optimize import minimize

import evmoo
from evmoo import InputError, NetworkProblem

FEW = {"stations": 3}


def random_x(problem, count):
    return np.random.default_rng(0).uniform(problem.xl, problem.xu, (count, problem.n_var))


def assert_feasible(problem, x):
    network, plan = problem.site.network, problem.plan(x)
    sold = network.demand.expected_kwh(plan.prices)
    level = (0.9 * (plan.purchase_kwh + plan.sun_used_kwh) - sold.sum(axis=1) / 0.9).cumsum()
    assert plan.level_kwh == pytest.approx(level, abs=1e-5)
    assert min(level.min(), sold.min(), plan.prices.min(), plan.purchase_kwh.min()) > -1e-5
    assert level.max() < network.store.capacity_kwh + 1e-5
    assert plan.purchase_kwh.max() <= network.max_purchase_kwh
    assert (plan.sun_used_kwh <= problem.day.sun.mean_kwh).all()


@pytest.mark.parametrize("most_kwh", [8000, 100_000])
def test_any_vector_is_repaired_to_a_feasible_plan(most_kwh):
    problem = NetworkProblem(purchases={"max_kwh": most_kwh}, store={"capacity_kwh": 30_000})
    for x in [problem.xl, problem.xu, *random_x(problem, 20)]:
        assert_feasible(problem, x)


def test_the_exact_means_are_those_of_the_samples():
    names = ["profit", "satisfaction", "grid_impact", "unevenness", "utility"]
    demand = FEW | {"noise_share": 0.5}
    problem = NetworkProblem(demand=demand, objectives=names, n_samples=40_000)
    x = random_x(problem, 2)
    samples = problem.outcomes(x)
    for name, exact in zip(names, problem.values(x).T, strict=True):
        values = getattr(samples, name)
        error = values.std(axis=1) / 200
        assert (abs(values.mean(axis=1) - exact) <= 4 * error + 1e-9 * abs(exact)).all(), name


def test_solves_are_optimal_and_survive_the_repair(day_qp):
    problem = NetworkProblem(objectives=["utility"], utility={"impact_weight": 20_000})
    value = problem.values(problem.solve_weighted(np.ones(1)))[0, 0]
    assert value == pytest.approx(day_qp(problem.site.network, problem.day, 0.0), rel=1e-7)


def test_a_prohibitive_weight_on_unevenness_leaves_the_other_weights_as_they_are():
    def prices(unevenness_weight):
        utility = {"impact_weight": 1e5, "unevenness_weight": unevenness_weight}
        problem = NetworkProblem(demand=FEW, objectives="utility", utility=utility)
        return problem.plan(problem.solve_weighted(np.ones(1))).prices

    assert prices(1e4) == pytest.approx(prices(1), rel=1e-4)


def test_each_solve_beats_all_others_under_its_own_weights():
    problem = NetworkProblem(demand={"stations": 60})  # some share a bus
    weights = np.vstack([np.eye(3), np.random.default_rng(1).dirichlet([1, 1, 1], 8)])
    weights = weights / [1e5, 0.5, 0.1]
    sums = weights @ problem.evaluate(np.array([problem.solve_weighted(w) for w in weights])).T
    assert (sums.diagonal() <= sums.min(axis=1) + 1e-5).all()


def test_the_weighted_sum_gives_a_front_with_knees_that_nsga2_does_not_beat():
    problem = NetworkProblem(demand=FEW)
    exact = evmoo.Front.from_result(minimize(problem, evmoo.WeightedSum(30), seed=1))
    found = evmoo.Front.from_result(minimize(problem, evmoo.NSGA2(), ("n_eval", 2000), seed=1))
    assert len(exact) >= 25 and exact.knees() and not exact.errors.any()
    assert not (found.costs[:, None] < exact.costs).all(axis=2).any()
    for x in found.x[::10]:
        assert_feasible(problem, x)


def test_coevolution_works_hour_by_hour():
    problem = NetworkProblem(demand=FEW, objectives="profit")
    assert [each.size for each in problem.variable_groups()] == [5] * 24
    result = minimize(problem, evmoo.Coevolution(cycles=1), ("n_eval", 3000), seed=1)
    assert -result.F.min() > problem.values(random_x(problem, 3000)).max()


def test_weight_on_impact_moves_demand_to_the_stronger_bus():
    problem = NetworkProblem(demand={"stations": 2}, grid={"buses": [45, 57]})

    def share_of_weak_bus(weight):
        prices = problem.plan(problem.solve_weighted(np.array([1, 0, weight]))).prices
        sold = problem.site.network.demand.expected_kwh(prices).sum(axis=0)
        return sold[1] / sold.sum()

    assert share_of_weak_bus(3e6) < share_of_weak_bus(1e6) < 0.75 * share_of_weak_bus(0)


def test_a_plug_in_sees_the_samples_and_needs_a_search():
    @evmoo.objective(sense="min")
    def busiest(samples):
        return samples.demand_kwh.max(axis=(1, 2)).mean(axis=-1)

    problem = NetworkProblem(demand=FEW, objectives=["profit", busiest], n_samples=50)
    assert "knows only" in problem.why_not_solvable()
    x = random_x(problem, 3)
    values, errors = problem.estimate(x)
    planned = problem.site.network.demand.expected_kwh(problem.plan(x[0]).prices).max()
    assert values[0, 1] == pytest.approx(planned, rel=0.1)
    assert not errors[:, 0].any() and errors[:, 1].all()


def test_the_safeguard_is_a_constraint_that_exact_solves_meet():
    problem = NetworkProblem(demand=FEW, safeguard={"min_profit": 2500})
    x = problem.solve_weighted(np.array([1e-5, 5, 0]))
    assert problem.why_not_solvable() is None
    assert -1 < problem.evaluate(x[None])[1][0, 0] <= 0
    assert_feasible(problem, x)


def test_a_safeguard_that_cannot_be_met_is_refused_with_the_highest_that_can():
    with pytest.raises(InputError, match="cannot be met") as caught:
        NetworkProblem(demand=FEW, safeguard={"min_profit": 9000})
    best = float(str(caught.value).split("above ")[1].split()[0].replace(",", ""))
    NetworkProblem(demand=FEW, safeguard={"min_profit": best - 1})
    with pytest.raises(InputError, match="cannot be met"):
        NetworkProblem(demand=FEW, safeguard={"min_profit": best + 1})


def test_shares_are_weights_over_each_objectives_maximum(make_site):
    demand = {"intercept_kwh": [1000], "price_slopes": [[-2000]]}
    site = make_site(
        demand=demand,
        prices={"per_kwh": [0.081]},
        utility={"shares": [0.5, 0.3, 0.2], "saturation_kwh": 2000},
    )
    best_profit, most_impact = (0.3 - 0.1) * 400, site.network.impact[0, 0] * 1000**2
    assert site.network.weights.satisfaction == pytest.approx(0.6 * best_profit / 0.75)
    assert site.network.weights.impact == pytest.approx(0.4 * best_profit / most_impact)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"demand": {"elasticity": 0.2}}, "profit unbounded"),
        ({"demand": {"intercept_kwh": [9, 9], "price_slopes": [[-1, 2], [2, -1]]}}, "outweigh"),
        ({"demand": {"intercept_kwh": [9, 9], "price_slopes": [[-1, 0], [0, 1]]}}, "station 2"),
        ({"demand": {"intercept_kwh": [9, 9], "price_slopes": [[-1, 0]]}}, "2 rows of 2"),
        ({"demand": {"stations": 1}, "grid": {"buses": [99]}}, "no bus 99"),
        ({"demand": {"stations": 1}, "grid": {"buses": [1]}}, "slack bus"),
        ({"grid": {"buses": [38]}}, "1 entries, and there are 20"),
        ({"demand": {"stations": 501}}, "stations must be less than or equal to 500"),
        ({"store": {"capacity_kwh": 5, "initial_kwh": 6}}, "at most the capacity"),
        ({"stor": {}}, "Did you mean 'store'"),
    ],
)
def test_bad_settings_are_explained(sections, message):
    with pytest.raises(InputError, match=message):
        NetworkProblem(**sections)
