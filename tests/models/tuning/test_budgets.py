from pathlib import Path

import pytest
from pymoo.algorithms.moo.spea2 import SPEA2

import evmoo
from evmoo import EvmooWarning, InputError
from evmoo.algorithms.registry import ALGORITHMS
from evmoo.core.context import Context
from evmoo.runs.commands import _choose

WORKPLACE = Path(__file__).parents[3] / "problems" / "workplace.toml"
ONE_AIM = ("poea", "pymoo:cmaes", "pymoo:ga", "pymoo:de", "pymoo:pso")


def simulated(algorithm, budget, unbounded=False, **tables):
    """The size of each batch of candidates that a search of 'priority' evaluates."""
    aims = ["profit"] if algorithm in ONE_AIM else ["profit", "driver_loss"]
    tune = {"policy": "priority", "objectives": aims, "evaluations": budget, "replications": 1}
    file = evmoo.load_problem(
        WORKPLACE, {"tune": tune, "tune.algorithm": algorithm, "algorithms": tables}
    )
    tuning, sizes = file.model.tuning(file.settings, Context(file.plugins)), []
    values = tuning.posed.problem._values
    tuning.posed.problem._values = lambda x: sizes.append(len(x)) or values(x)
    tuning.posed.problem.constraints *= not unbounded
    tuning.posed.problem.n_ieq_constr *= not unbounded
    _choose(tuning.posed, tuning.settings, lambda done: None)
    return sizes


@pytest.mark.parametrize("name", ALGORITHMS)
def test_no_algorithm_overruns(name):
    is_refused = name in ("exact", "pymoo:moead", "pymoo:cmaes")
    if is_refused:
        with pytest.raises(InputError, match=r"exact|cannot handle constraints"):
            simulated(name, 35)
    if name != "exact":
        assert 25 <= sum(simulated(name, 35, unbounded=is_refused)) <= 35


def test_options_hold():
    assert simulated("pymoo:smsemoa", 14, **{"pymoo:smsemoa": {"pop_size": 4}}) == [4, 4, 4]
    assert simulated("smsemoa", 12, smsemoa={"pop_size": 4})[0] == 4
    assert 6 in simulated("coevolution", 80, nsga2={"pop_size": 6})
    with pytest.warns(EvmooWarning, match=r"\[algorithms.smsemoa\] is ignored"):
        simulated("nsga2", 6, smsemoa={"pop_size": 4})


def test_a_users_algorithm_is_held_to_the_budget():
    assert simulated(SPEA2(pop_size=8), 20) == [8, 8]
    with pytest.warns(EvmooWarning, match="first 100 candidates are cut"):
        assert simulated(SPEA2(), 12) == [12]
