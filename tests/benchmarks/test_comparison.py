import time
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import evmoo
from evmoo.benchmarks import NAMES, compare, get_problem, score, trial
from evmoo.benchmarks.clock import slowness
from evmoo.benchmarks.problems import BenchmarkProblem
from evmoo.benchmarks.tpe import TPE

PAIR, SERVICE = "deadline-pair-v1", "deadline-service-v1"
SMALL = {"samples": "fixed", "budgets": "evaluations", "seeds": 1, "progress": False}
TIMED = SMALL | {"budgets": "time"}


def scores(results, algorithm):
    return dict(results.runs.filter(algorithm=algorithm).select("amount", "score").rows())


def test_a_run_scores_what_minimize_has_after_each_amount_and_no_later():
    found = scores(compare({"own": evmoo.NSGA2(18)}, PAIR, evaluations=450, **SMALL), "own")
    for amount, whole_generations in {200: 198, 400: 396, 450: 450}.items():
        problem, budget = get_problem(PAIR, seed=1), ("n_eval", whole_generations)
        assert found[amount] == score(PAIR, minimize(problem, evmoo.NSGA2(18), budget, seed=1).X)


def test_fronts_are_scored_at_one_size_and_without_local_search(monkeypatch):
    sizes, offers = [], []
    monkeypatch.setattr(BenchmarkProblem, "score", lambda _, x: sizes.append(len(x)) or 0.5)

    def memetic(problem):
        offers.append(problem.local_search() is not None)
        return evmoo.Memetic()

    compare([memetic, "nsga2", "random"], "deadline-many-v1", evaluations=400, **SMALL)
    assert sizes == [20] * 6 and offers == [False]
    compare(memetic, PAIR, seconds=0.001, **TIMED)
    assert offers[-1]


@pytest.fixture
def clock(monkeypatch):
    """An evaluation takes 20 µs of a processor that is half as fast as the reference."""
    state, values = SimpleNamespace(seconds=0.0, problems=[]), BenchmarkProblem._values

    def charged(problem, x):
        state.seconds += 20e-6 * len(x)
        state.problems.append(problem)
        return values(problem, x)

    monkeypatch.setattr(BenchmarkProblem, "_values", charged)
    monkeypatch.setattr(trial, "time", SimpleNamespace(process_time=lambda: state.seconds))
    monkeypatch.setattr(trial, "slowness", lambda: 2.0)
    return state


def test_equal_time_is_processor_time_on_the_reference_machine(clock):
    timed = scores(compare(["random"], PAIR, seconds=0.0101, **TIMED), "random")
    assert clock.problems[-1].n_evaluated == 1100
    assert (
        timed[0.0101]
        == scores(compare(["random"], PAIR, evaluations=1000, **SMALL), "random")[1000]
    )


def rvea(problem):
    return RVEA(get_reference_directions("das-dennis", problem.n_obj, n_partitions=5))


@pytest.mark.parametrize("planner", ["coevolution", "weighted_sum", rvea])
def test_one_that_plans_by_evaluations_gets_those_that_its_time_buys(clock, planner):
    results = compare({"planner": planner}, PAIR, seconds=0.012, **TIMED)
    assert 0.8 * 1200 <= clock.problems[-1].n_evaluated <= 1.05 * 1200
    assert scores(results, "planner")[0.012] > 0


def test_one_whose_shortest_plan_takes_too_long_scores_nothing(clock):
    results = compare("coevolution", PAIR, seconds=0.0005, **TIMED)
    assert scores(results, "coevolution") == {0.0005: 0} and results.refusals.is_empty()


def test_the_calibration_counts_no_waiting(monkeypatch):
    ticks = iter(np.arange(100) * 0.002)
    monkeypatch.setattr(time, "process_time", lambda: next(ticks))
    assert slowness() == pytest.approx(4)


def test_one_that_cannot_take_a_problem_is_listed_and_last_there():
    results = compare(["pymoo:moead", "poea", "random"], [PAIR, SERVICE], evaluations=200, **SMALL)
    assert results.refusals.select("algorithm", "problem").rows() == [
        ("poea", PAIR),
        ("poea", SERVICE),
        ("pymoo:moead", SERVICE),
    ]
    table = results.table()
    assert table.columns == ["problem", "pymoo:moead", "random"] and table.row(1)[1] is None
    on_pair = 1 if table.row(0)[1] > table.row(0)[2] else 2
    assert results.ranking().mean_ranks["pymoo:moead"] == (on_pair + 2) / 2
    assert "cannot handle constraints" in repr(results)
    assert "poea cannot take" in repr(compare("poea", PAIR, **SMALL))


def test_a_fault_in_an_algorithm_is_no_refusal():
    class Broken(RandomSearch):
        def _setup(self, problem, **options):
            raise KeyError("size")

    with pytest.raises(evmoo.study.TasksFailed, match="size"):
        compare([Broken], PAIR, **SMALL)


def test_workers_give_the_same_scores_and_a_second_call_runs_nothing(tmp_path, capsys):
    arguments = ({"own": lambda problem: RandomSearch(50)}, PAIR)
    options = SMALL | {"evaluations": 200, "samples": "new", "seeds": 2}
    first = compare(*arguments, **options, folder=tmp_path, jobs=2)
    assert first.runs.equals(compare(*arguments, **options).runs)
    assert first.runs.equals(
        compare(*arguments, **options | {"progress": True}, folder=tmp_path).runs
    )
    assert "0 to run" in capsys.readouterr().err


def test_tpe_is_told_each_trials_objectives_and_constraints():
    pytest.importorskip("optuna")
    problem = get_problem(SERVICE)
    study = minimize(problem, TPE(), ("n_eval", 15), seed=1).algorithm._study
    f, g = problem.evaluate(np.array([list(told.params.values()) for told in study.trials]))
    assert [told.values for told in study.trials] == f.tolist()
    assert [list(told.constraints.values()) for told in study.trials] == g.tolist()


def test_bad_arguments_are_refused():
    for arguments, options, message in (
        (["nsga"], {}, "nsga2"),
        (["nsga2", "nsga2"], {}, "Two algorithms"),
        ({"own": 3}, {}, "pymoo algorithm"),
        (["nsga2"], {"problems": []}, "at least one"),
        (["nsga2"], {"budgets": "time", "evaluations": 500}, "no effect"),
        (["nsga2"], {"evaluations": 300, "baselines": True}, "published for"),
        ([], {"seeds": 3}, "no effect"),
        ([], {"baselines": False}, "nothing to compare"),
    ):
        with pytest.raises(evmoo.InputError, match=message):
            compare(arguments, **options)


def test_an_algorithm_is_ranked_against_the_baselines_without_running_them():
    results = compare({"own": "nsga2"}, PAIR, evaluations=400, baselines=True, **SMALL)
    assert {"own", "memetic", "pymoo:nsga3", "random"} <= set(results.ranking().mean_ranks)
    assert "optuna:tpe" not in results.runs["algorithm"] and results.runs["amount"].max() == 400
    again = compare("random", PAIR, baselines=True, **SMALL)
    assert again.runs.filter(algorithm="random")["seed"].unique().to_list() == [1]


def test_the_harness_still_gives_the_published_scores():
    options = SMALL | {"samples": ["fixed", "new"], "evaluations": 200}
    now = compare("random", **options).runs
    stored = compare(**options | {"seeds": None}).runs.filter(algorithm="random", seed=1)
    both = now.join(stored, on=["problem", "samples"])
    assert both.height == 2 * len(NAMES)
    assert both["score"].to_numpy() == pytest.approx(both["score_right"].to_numpy(), abs=1e-3)


def test_the_baselines_show_what_the_manual_says():
    results = compare()
    runs = results.runs.drop_nulls("score")
    assert runs["score"].max() <= 1.01
    counts = runs.group_by("problem", "samples", "budget", "algorithm", "amount").len()
    assert counts["len"].unique().to_list() == [11]
    assert len(results.cases) == 4
    for samples, budget in results.cases:
        table = results.table(samples, budget)
        assert table["problem"].to_list() == list(NAMES)
        lead = table.select(pl.max_horizontal(pl.exclude("problem")) - pl.col("random"))
        assert lead.to_series().min() > 0.03
        if budget == "time":
            assert next(iter(results.ranking(samples, budget).mean_ranks)) == "memetic"
