"""A model that is defined outside the package goes through every part of it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pymoo.optimize import minimize

import evmoo

FILE = Path(__file__).resolve().parents[2] / "problems" / "reservations.toml"


def test_its_best_fee_is_that_of_the_closed_form():
    """With enough chargers, x exp(-x / 3) is highest at 3."""
    kind = runpy.run_path(str(FILE.with_suffix(".py")))["ReservationProblem"]
    for algorithm in (evmoo.POEA(), evmoo.Coevolution()):
        problem = kind([5, 9], chargers=1000, objectives="takings", n_samples=50)
        assert (
            pytest.approx([3, 3], abs=0.02)
            == minimize(problem, algorithm, ("n_eval", 4000), seed=1).X
        )


def test_it_runs_through_init_optimize_and_report(evmoo_cli):
    assert evmoo_cli("init", "reservations", "--plugin", FILE.with_suffix(".py")).status == 0
    assert "chargers = 8" in Path("reservations.toml").read_text()
    assert evmoo_cli("optimize", "reservations.toml", "--evaluations", 120).status == 0
    result = evmoo_cli("optimize", FILE, "--json", "--out", "run").json
    assert max(point["values"]["disappointed"] for point in result["front"]) <= 6
    assert evmoo_cli("report", "run").status == 0
    assert "takings" in Path("run/report.html").read_text()
    refused = evmoo_cli("simulate", FILE)
    assert refused.status == 2 and "no simulation" in refused.err


def best_takings(seed, file, plugin, chargers):
    overrides = {"seed": seed, "demand.chargers": chargers, "search.evaluations": 600}
    return {
        "takings": evmoo.optimize(evmoo.load_problem(file, overrides)).choice.front["takings"].max()
    }


def test_it_runs_through_a_study_and_its_report(evmoo_cli):
    settings = evmoo.grid(file=FILE, plugin=FILE.with_suffix(".py"), chargers=[4, 16])
    table = evmoo.Study("study", jobs=1).run(best_takings, settings, seeds=2, rivals="chargers")
    few, many = np.reshape(table["takings"], (2, 2))
    assert (many > few).all()
    assert evmoo_cli("report", "study").status == 0
    assert "chargers" in Path("study/report.html").read_text()
