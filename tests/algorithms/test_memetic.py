import tomllib

import moocore
import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import evmoo
from evmoo import Front, InputError, Memetic
from evmoo.analysis.rays import Rays, largest_subset
from evmoo.config.writing import problem_template
from evmoo.core.context import Context
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.problem_file import problem_from
from evmoo.models.search import configured
from evmoo.runs.commands import optimize

TEN = [6.1, 8.4, 9.9, 11.7, 13.2, 14.6, 16.3, 18.0, 19.8, 21.9]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sphere_points(count, n_obj, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, n_obj)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def depths(f):
    return ((1.1 - f) ** f.shape[1]).astype(np.float32)


@pytest.mark.parametrize(("n_obj", "error"), [(2, 0.001), (3, 0.005), (5, 0.1)])
def test_rays_give_the_exact_hypervolumes_ratio(n_obj, error):
    f, rays = sphere_points(60, n_obj, 0), Rays(4096, n_obj)
    few = rays.extend(depths(f[:15])).sum()
    rays.extend(depths(f[15:]), 15)
    exact = [moocore.hypervolume(each, ref=[1.1] * n_obj) for each in (f[:15], f)]
    assert few / rays.volume == pytest.approx(exact[0] / exact[1], abs=error)
    reach = depths(f)[:, :, None] * rays._slopes
    np.testing.assert_array_equal(rays.owner, reach.min(axis=1).argmax(axis=0))


def test_thinning_covers_as_much_as_the_plain_greedy_choice():
    f, taken = sphere_points(120, 3, 1), []
    for _ in range(15):
        taken.append(
            np.argmax([moocore.hypervolume(f[[*taken, i]], [1.1] * 3) for i in range(120)])
        )
    found = largest_subset(depths(f), 15, np.zeros(0, int), 4096)
    volumes = [moocore.hypervolume(f[rows], ref=[1.1] * 3) for rows in (found, taken)]
    assert volumes[0] > 0.99 * volumes[1]


@pytest.mark.parametrize("name", ["zdt1", "zdt3", "bnh", "tnk"])
def test_without_a_local_search_it_finds_known_fronts_and_stops(name):
    problem = get_problem(name)
    result = minimize(problem, Memetic(), seed=1)
    rival = minimize(problem, evmoo.NSGA2(100), ("n_eval", 25_000), seed=1).F
    low, span = rival.min(axis=0), np.ptp(rival, axis=0)
    ours, theirs = (moocore.hypervolume((f - low) / span, [1.1] * 2) for f in (result.F, rival))
    assert ours > 0.995 * theirs
    assert len(result.F) <= 200 and moocore.is_nondominated(result.F).all()
    assert result.algorithm.evaluator.n_eval < 100_000


def test_one_objective_gives_one_point():
    assert minimize(get_problem("sphere"), Memetic(), seed=1).F[0] < 1e-4


def test_ten_vehicles_get_a_point_that_nsga2_misses():
    front = Front.from_result(minimize(evmoo.DeadlineProblem(TEN, 60), Memetic(), seed=1))
    profit, violation, _ = front.values[front.select()]
    assert profit > 15 and violation < 0.1
    assert 150 < len(front) <= 200


def test_the_result_keeps_what_the_rule_takes_of_all_that_was_found():
    rule, problem = "bounds:violation<=3", evmoo.DeadlineProblem(load_limit_kw=18)
    result = minimize(problem, Memetic(front_size=5, select=rule), ("n_eval", 600), seed=1)
    found = result.algorithm._found.f
    assert len(result.F) == 5
    assert result.F[result.F[:, 1] <= 3, 0].min() == found[found[:, 1] <= 3, 0].min()


def test_a_constraint_that_no_start_meets_is_met():
    bounds = ["profit >= 5", "violation <= 1.6", "declines <= 0.15"]
    problem = evmoo.DeadlineProblem(load_limit_kw=18, constraints=bounds)
    assert (minimize(problem, Memetic(patience=4), seed=1).G <= 0).all()


def test_an_impossible_constraint_ends_the_search():
    problem = evmoo.DeadlineProblem(constraints="profit >= 100", n_samples=100)
    result = minimize(problem, Memetic(return_least_infeasible=True), seed=1)
    assert result.G[0, 0] > 90 and result.algorithm.n_gen < 100


def test_a_tolerance_beside_a_budget_is_refused():
    with pytest.raises(InputError, match="would have no effect"):
        minimize(get_problem("zdt1"), Memetic(tolerance=0.01), ("n_eval", 200))


@pytest.mark.parametrize(
    ("keys", "evaluations"),
    [({"search.evaluations": 250}, 250), ({"search.evaluations_per_vehicle": 90}, 270)],
)
def test_it_is_the_default_and_keeps_within_a_budget(keys, evaluations):
    choice = optimize(problem_from({"model": "deadline"}, keys)).choice
    assert (choice.algorithm, choice.evaluations) == ("memetic", evaluations)


def spent(**search):
    batch, samples = {"energy_kwh": [9]}, {"samples": 50, "fresh_samples": 50}
    file = problem_from({"model": "deadline", "batch": batch, "search": samples | search})
    return optimize(file).choice.evaluations


@pytest.mark.parametrize(
    "search",
    [
        {"evaluations": 300_000},
        {"max_solves": 10**6},
        {"evaluations_per_vehicle": 29_999},
        {"evaluations_per_vehicle": 30_000},
        {"evaluations_per_vehicle": 30_000, "algorithm": "memetic"},  # as 'init' once wrote it
    ],
)
def test_it_stops_by_itself_below_a_large_budget(search):
    assert spent(**search) == spent() < 5000


@pytest.mark.parametrize("key", ["evaluations", "evaluations_per_vehicle"])
def test_it_spends_the_budget_if_it_is_named(key):
    assert spent(algorithm="memetic", **{key: 5000}) == 5000


def test_a_file_that_sets_up_nsga2_gets_it():
    keys = {"algorithms.nsga2.pop_size": 10, "search.evaluations": 20}
    assert optimize(problem_from({"model": "deadline"}, keys)).choice.algorithm == "nsga2"


def test_the_options_of_an_algorithm_that_does_not_run_are_checked():
    with pytest.raises(InputError, match="Did you mean 'cycles'"):
        optimize(problem_from({"model": "deadline"}, {"algorithms.coevolution.cycle": 2}))


def test_optimize_holds_the_chargers_and_the_connection():
    site = {"load_limit_kw": 12, "connection_kw": 15, "chargers": 2}
    search = {"objectives": ["profit", "peak_kw", "declines"], "evaluations": 400}
    front = optimize(
        problem_from({"model": "deadline", "site": site, "search": search})
    ).choice.front
    assert front["peak_kw"].max() <= 15 and front["declines"].min() >= 1
    assert front["profit"].max() > 3


def test_the_file_that_init_writes_sets_no_budget():
    template = tomllib.loads(problem_template("deadline", DeadlineSettings))
    written, bare = (
        optimize(problem_from(each)).choice for each in (template, {"model": "deadline"})
    )
    assert written.evaluations == bare.evaluations
    assert np.array_equal(written.front.x, bare.front.x)


@pytest.mark.parametrize("name", ["memetic", "coevolution"])
def test_a_search_is_told_the_rule_that_the_model_puts_for_auto(name):
    file = problem_from({"model": "deadline", "today": {"price_per_kwh": 0.3}})
    posed = file.model.pose(file.settings, Context())
    assert configured(name, file.settings, posed)[0].select == posed.select == "knee"


def test_a_fronts_most_profitable_point_does_not_fit_the_searchs_noise():
    """Without a limit the exact optimum is known. Few samples make the search's own best lucky."""
    problem = evmoo.DeadlineProblem(TEN, load_limit_kw=1000, n_samples=100, n_fresh_samples=20_000)
    result = minimize(problem, Memetic(), ("n_eval", 1500), seed=1)
    exact = problem.solve_weighted(np.array([1.0, 0.0, 0.0]))
    best, lucky = problem.fresh().values([exact, result.X[result.F[:, 0].argmin()]])[:, 0]
    front = Front.from_result(result)
    assert lucky < best - 0.1 and front["profit"].max() > best - 0.03
    assert len(front) <= len(result.X)


def test_duplicates_can_be_eliminated_when_a_local_search_makes_the_first_population():
    problem = evmoo.DeadlineProblem(load_limit_kw=18, n_samples=64)
    result = minimize(problem, Memetic(eliminate_duplicates=True), ("n_eval", 300), seed=1)
    assert result.algorithm.evaluator.n_eval == 300
    assert len(np.unique(result.X, axis=0)) == len(result.X) > 1
