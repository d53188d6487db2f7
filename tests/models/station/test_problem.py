import pickle

import numpy as np
import pytest
from pymoo.optimize import minimize

import evmoo
from evmoo import InputError, PluginError, StationProblem


def test_the_three_objectives_add_up_to_the_papers_welfare():
    problem = StationProblem(objectives=["paper", "welfare"], n_samples=20, pricing={"events": 3})
    x = np.random.default_rng(0).uniform(0, 2.5, (4, 72))
    profit, lost, variance, welfare = problem.values(x).T
    np.testing.assert_allclose(welfare, profit - 1.8396 * lost - 2 * 24 * variance)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).values(x), problem.values(x))


def test_x_runs_over_hours_and_then_events():
    problem = StationProblem(
        site={"chargers": np.int64(100)},
        arrivals={"per_hour": 10 * np.eye(24)[7]},
        pricing={"events": 2},
        n_samples=30,
    )
    x = np.full(48, 2.5)
    x[14] = 0
    assert problem.prices(x)[7].tolist() == [0, 2.5]
    samples = problem.outcomes(x[None])
    assert samples.entered.sum() == samples.arrivals.sum() > 200


@pytest.mark.parametrize("charging", ["greedy", "mpc"])
def test_a_plugged_in_curve_sets_who_enters(charging):
    @evmoo.acceptance_curve
    def up_to_two(price_per_kwh, max_price_per_kwh):
        return price_per_kwh <= 2

    problem = StationProblem(
        site={"chargers": 60},
        arrivals={"per_hour": 2},
        pricing={"events": 1},
        charging=charging,
        curve=up_to_two,
        n_samples=2,
    )
    samples = problem.outcomes(np.repeat([[2.0], [2.1]], 24, axis=1))
    np.testing.assert_array_equal(samples.entered, samples.arrivals * [[1], [0]])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda price, top: 1 - price, "returned -1 at the price 2"),
        (lambda price, top: price * np.nan, "returned nan"),
        (lambda price, top: 0.5, "one chance for each price"),
        (lambda price: price, "raised TypeError"),
    ],
)
def test_a_faulty_curve_is_named(function, message):
    problem = StationProblem(curve=evmoo.acceptance_curve(function), n_samples=1)
    with pytest.raises(PluginError, match=message):
        problem.values(np.full(120, 2.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"site": {"chargers": 0}}, "chargers must be greater than or equal to 1"),
        ({"arrivals": {"per_hour": [1, 2]}}, "per_hour: must be one number, or 24"),
        ({"battery": {"capacity_kwh": np.nan}}, "capacity_kwh must be a finite number"),
        ({"charging": "smart"}, "Choose from: mpc, greedy, delayed"),
        ({"batery": {}}, "Did you mean 'battery'"),
        ({"curve": abs}, "acceptance_curve"),
        ({"n_fresh_samples": 10**6}, "Lower the number of samples"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        StationProblem(**arguments)


def test_a_constrained_front_holds_its_bound():
    problem = StationProblem(constraints="lost_drivers <= 130", n_samples=100, n_fresh_samples=100)
    result = minimize(problem, evmoo.NSGA2(20, seeded=True), ("n_eval", 200), seed=1)
    profit, lost, _ = problem.values(result.X).T
    assert lost.max() <= 130 and profit.max() > 550
