import json

import polars as pl
import pytest
from typer.testing import CliRunner

import evmoo
from evmoo.cli.app import app
from evmoo.models.problem_file import load_problem
from evmoo.runs import commands

SMALL = {"search.fresh_samples": 200, "search.samples": 20, "estimation.resamples": 10}
COARSE = {**SMALL, "site.step_minutes": 60, "offers.days": 40}


@pytest.fixture
def problem(tmp_path):
    file = tmp_path / "problem.toml"
    file.write_text('model = "acceptance"')
    return lambda overrides: load_problem(file, {**SMALL, **overrides})


def means(run, metric):
    return dict(run.table("summary").filter(metric=metric).select("policy", "mean").iter_rows())


def test_a_runs_own_files_serve_as_a_users_log(problem, tmp_path):
    file, out = tmp_path / "acceptance.toml", tmp_path / "run"
    assert CliRunner().invoke(app, ["init", "acceptance", str(file)]).exit_code == 0
    arguments = ["optimize", str(file), "--objectives", "profit", "--out", str(out), "--json"]
    (point,) = json.loads(CliRunner().invoke(app, arguments).stdout)["front"]
    assert pl.read_csv(out / "prices.csv")["price_per_kwh"].to_list() == point["x"]
    tariff = json.loads((out / "ocpi_tariff.json").read_text())
    assert tariff["elements"][0]["price_components"][0]["price"] == point["x"][0]

    files = {"offers.file": "run/offers.csv", "prices.file": "run/grid_prices.csv"}
    again = commands.optimize(problem({**files, "search.objectives": "profit"}))
    assert again.choice.front.x[0].tolist() == point["x"]
    assert "truth" not in again.table("acceptance")["curve"]

    run = commands.simulate(problem({**files, "simulation.replications": 2, "simulation.days": 5}))
    assert means(run, "expected_profit")["oracle"] == pytest.approx(point["values"]["profit"])
    assert 90 < means(run, "share_of_oracle")["estimated"] < 100

    facts = CliRunner().invoke(app, ["inspect", "offers", str(out / "offers.csv"), "--json"]).stdout
    assert json.loads(facts)["usable_offers"] == pl.read_csv(out / "offers.csv").height


def test_policies_rank_and_meet_their_closed_forms(problem):
    run = commands.simulate(problem({"simulation.replications": 2, "simulation.days": 2000}))
    profit, expected = means(run, "profit"), means(run, "expected_profit")
    assert profit["oracle"] > profit["estimated"] > profit["flat"]
    error = run.table("days")["profit"].std() / 4000**0.5
    assert profit == pytest.approx(expected, abs=4 * error)


def test_workers_change_no_result(problem, monkeypatch):
    monkeypatch.setattr("evmoo.models.acceptance.model._WORKERS_FROM", 0)
    file = problem({**COARSE, "simulation.replications": 2, "simulation.days": 5})
    one, two = (commands.simulate(file, jobs=n).table("replications") for n in (1, 2))
    assert one.equals(two)


def test_learning_on_the_way_raises_a_short_historys_profit(problem):
    short = {"offers.days": 10, "simulation.replications": 2, "simulation.days": 90}
    fixed, learning = (
        means(commands.simulate(problem(short | more), ["estimated"]), "share_of_oracle")[
            "estimated"
        ]
        for more in ({}, {"simulation.refit_days": 30})
    )
    assert learning > fixed + 0.5


@pytest.mark.parametrize(
    "algorithm", ["nsga2", "poea", "weighted_sum", "coevolution", "pymoo:nsga2"]
)
def test_each_algorithm_gives_prices_within_the_bounds(problem, algorithm):
    search = {"search.algorithm": algorithm, "search.evaluations": 400}
    if algorithm == "poea":
        search |= {"search.objectives": "profit", "search.constraints": "peak_kw <= 200"}
    if algorithm == "coevolution":
        search |= {"search.evaluations": 800, "algorithms.coevolution.cycles": 1}
    run = commands.optimize(problem(COARSE | search))
    assert run.choice.front["profit"].max() > 100
    assert run.table("prices")["price_per_kwh"].to_list() == list(
        run.choice.front.x[run.choice.chosen]
    )


@pytest.mark.parametrize(
    ("keys", "algorithm"),
    [
        ({}, "memetic"),
        ({"algorithms.nsga2.pop_size": 100}, "nsga2"),
        ({"search.constraints": "peak_kw <= 900"}, "nsga2"),
    ],
)
def test_the_default_search_keeps_to_the_usual_budget(problem, keys, algorithm):
    choice = commands.optimize(problem(COARSE | keys)).choice
    assert choice.algorithm == algorithm
    assert 4000 <= choice.evaluations < 4200


def test_real_prices_and_arrivals_with_simulated_acceptance(problem, real_data):
    files = {
        "prices.file": str(real_data / "prices" / "gme_mgp_2023.xlsx"),
        "arrivals.file": str(real_data / "sessions" / "sap_labs_france_2018.csv"),
    }
    run = commands.simulate(problem({**files, "simulation.replications": 1, "simulation.days": 5}))
    assert any("Acceptance is simulated" in note for note in run.exhibits.notes)
    assert run.table("prices")["start"][0].isoformat() == "2023-01-01T00:00:00+01:00"


def test_a_log_at_one_price_is_refused_by_name(problem, synthetic, tmp_path):
    synthetic.offers.table().with_columns(price_per_kwh=0.3).write_csv(tmp_path / "flat.csv")
    with pytest.raises(evmoo.InputError, match=r"flat\.csv: Every offer has the same price"):
        commands.optimize(problem({"offers.file": "flat.csv", "prices.per_kwh": [0.1]}))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"site.step_minutes": 7}, "5, 6, 10"),
        ({"estimation.kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"estimation.bandwidth": -1}, "at least"),
        ({"ocpi.party_id": "TOOLONG"}, "three letters or digits"),
        ({"offers.days": 1}, r"more \[offers\] days"),
        ({"offers.days": 18_000, "arrivals.per_day": 9000}, "Draw fewer days"),
        ({"pricing.step_per_kwh": 1e-6}, "Raise step_per_kwh"),
        ({"simulation.days": 9000, "simulation.refit_days": 1}, "Raise refit_days"),
        ({"simulation.policies": "best"}, "Unknown policy"),
        ({"offers.file": "x.csv", "drivers.curve": "steep"}, "one or the other"),
    ],
)
def test_bad_settings_are_refused_with_the_fix(problem, overrides, message):
    with pytest.raises(evmoo.InputError, match=message):
        commands.simulate(problem(overrides))
