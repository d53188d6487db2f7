import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from evmoo.algorithms.nsga2 import NSGA2
from evmoo.core.errors import InputError
from experiments.nsga2_quality import search


def started(problem, **options):
    algorithm = NSGA2(**options).setup(problem, termination=("n_gen", 99), seed=1)
    algorithm.next()
    return algorithm


@pytest.mark.parametrize(("name", "evaluations"), [("zdt1", 6000), ("dtlz2", 2400)])
def test_the_hypervolume_reaches_pymoos(name, evaluations):
    ours, theirs = (
        [search(name, variant, evaluations, seed)["hypervolume"] for seed in range(seeds)]
        for variant, seeds in (("evmoo", 15), ("pymoo as evmoo", 3))
    )
    assert np.median(ours) > 0.97 * np.median(theirs) > 0.4


def test_a_constrained_front_is_reached():
    problem = get_problem("tnk")
    result = minimize(problem, NSGA2(), ("n_eval", 12_000), seed=1)
    assert len(result.F) == 60 and (result.G <= 0).all()
    assert result.G[:, 0].min() > -0.05  # the front lies on the first constraint's border
    assert result.F.min(axis=0) == pytest.approx([0.042, 0.042], abs=0.02)


@pytest.mark.parametrize("size", [7, 32, 33])
def test_ranks_and_the_optimum_are_pymoos_in_every_generation(size):
    def check(algorithm):
        f = algorithm.pop.get("F")
        fronts, ranks = NonDominatedSorting().do(f, return_rank=True)
        assert np.array_equal(algorithm.pop.get("rank"), ranks)
        assert np.array_equal(algorithm.opt.get("F"), f[np.sort(fronts[0])])
        assert np.array_equal(f, algorithm.problem.evaluate(algorithm.pop.get("X")))

    result = minimize(get_problem("dtlz2"), NSGA2(size), ("n_gen", 12), seed=1, callback=check)
    assert result.algorithm.evaluator.n_eval == 12 * size


def test_tournaments_favour_the_better_by_their_rank():
    start = np.linspace(0.5, 0.95, 10)[:, None]  # each is better than the next
    copying = {"crossover_rate": 0, "mutation_rate": 0, "sampling": start}
    algorithm = started(get_problem("sphere", n_var=1), pop_size=10, **copying)
    children = np.array([algorithm.ask().get("X")[:, 0] for _ in range(3000)])
    copies = (children[:, :, None] == start[:, 0]).sum(axis=1)
    assert (copies[:, 0] == 2).all() and (copies[:, -1] == 0).all()
    assert copies.mean(axis=0) == pytest.approx(2 * np.arange(9, -1, -1) / 9, abs=0.05)


def test_no_child_is_a_clone_of_a_member():
    algorithm = started(get_problem("zdt1"), crossover_rate=0, mutation_rate=1e-9)
    differences = algorithm.ask().get("X")[:, None] != algorithm.pop.get("X")
    assert (differences.sum(axis=-1).min(axis=1) == 1).all()


@pytest.mark.parametrize(
    "options", [{"crossover_rate": 1.1}, {"crossover_eta": -1}, {"mutation_eta": np.inf}]
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        NSGA2(**options)
