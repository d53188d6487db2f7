import json
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from evmoo import EvmooWarning, InputError
from evmoo.cli.app import app
from evmoo.models.problem_file import load_problem, problem_from
from evmoo.models.station.policies import DEFAULT_POLICIES
from evmoo.runs.commands import optimize, simulate

SMALL = {
    "simulation.replications": 2,
    "simulation.days": 2,
    "control.scenarios": 2,
    "learning.rounds": 3,
    "search.samples": 5,
    "search.fresh_samples": 10,
}
PLUGIN = """
import numpy as np
import evmoo

@evmoo.acceptance_curve
def cautious(price_per_kwh, max_price_per_kwh):
    return np.exp(-price_per_kwh)

@evmoo.objective(sense="min", unit="kWh")
def worst_day_kwh(samples):
    return samples.grid_kwh.max(axis=-1)
"""


def small(overrides=None, **options):
    return problem_from({"model": "station"}, SMALL | (overrides or {}), **options)


def evmoo(*arguments):
    flags = [] if arguments[0] == "init" else [f"--set={k}={v}" for k, v in SMALL.items()]
    result = CliRunner().invoke(app, [*arguments, *flags, "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_a_learned_policy_is_stored_and_given_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evmoo("init", "station", "s.toml")
    command = ("simulate", "s.toml", "--policy", "learned+mpc", "--jobs", "1")
    first = evmoo(*command, "--out", "first")
    stored = json.loads(Path("first/policy_mpc.json").read_text())
    assert (stored["format"], stored["version"]) == ("evmoo-station-policy", 1)
    steps = pl.read_csv("first/learning_mpc.csv").unique(["hour", "event"], keep="last")
    for hour, event, price in steps.select("hour", "event", "price_per_kwh").rows():
        assert stored["price_per_kwh"][hour][event] == price

    text = Path("s.toml").read_text().replace('# policy_file = "', 'policy_file = "first/')
    Path("s.toml").write_text(text)
    again = evmoo(*command, "--out", "again", "--no-figures")
    assert again["policies"] == first["policies"]
    assert "'learned' posts the prices of policy_mpc.json." in again["notes"]


def test_a_front_with_plug_ins_stores_its_chosen_policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGIN)
    Path("s.toml").write_text('model = "station"\n[drivers]\ncurve = "cautious"')
    found = evmoo(
        *("optimize", "s.toml", "--plugin", "mine.py", "--objectives", "profit,worst_day_kwh"),
        *("--evaluations", "120", "--select", "best:profit", "--out", "out"),
    )
    chosen = found["front"][found["chosen"]]
    assert chosen["values"]["profit"] == max(p["values"]["profit"] for p in found["front"])
    prices = json.loads(Path("out/policy.json").read_text())["price_per_kwh"]
    assert [price for hour in prices for price in hour] == chosen["x"]


def test_all_policies_meet_the_same_drivers_whatever_the_jobs():
    alone, shared = (simulate(small(), jobs=jobs).table("replications") for jobs in (1, 2))
    assert alone.equals(shared)
    assert alone["policy"].unique(maintain_order=True).to_list() == list(DEFAULT_POLICIES)
    assert alone.select("replication", "arrivals").n_unique() == 2
    assert {"welfare", "profit", "earning", "qos_cost", "entered"} <= set(alone.columns)


@pytest.mark.parametrize(
    ("overrides", "nothing"),
    [
        ({"wind.capacity_kw": 0, "solar.capacity_kw": 0}, ["wind_cost", "solar_cost"]),
        ({"battery.capacity_kwh": 0}, ["battery_cost"]),
        ({"prices.per_kwh": [-0.3, -0.01]}, ["wind_cost", "solar_cost"]),
        ({"arrivals.per_hour": 0}, ["arrivals", "earning", "cost_per_vehicle"]),
    ],
)
def test_stations_that_lack_something_run(overrides, nothing):
    table = simulate(small(overrides), ["learned+mpc", "low+delayed"]).table("replications")
    assert not table.select(*nothing, "undelivered_kwh").to_numpy().any()
    assert table["welfare"].is_finite().all()


def test_a_time_out_falls_back_and_says_so():
    hurried = small({"control.solver": "milp", "control.time_limit_s": 1e-9, "simulation.days": 1})
    with pytest.warns(EvmooWarning, match=r"not solved within 1e-09 s in \d+ of 106 hours"):
        table = simulate(hurried, ["low+mpc"]).table("replications")
    assert table["delivered_kwh"].min() > 500 and table["undelivered_kwh"].max() == 0


@pytest.mark.parametrize("algorithm", ["poea", "coevolution", "weighted_sum", "pymoo:nsga2"])
def test_other_algorithms_search_the_table(algorithm):
    budget = 3000 if algorithm in ("coevolution", "weighted_sum") else 300
    search = {"search.algorithm": algorithm, "search.evaluations": budget, "pricing.events": 1}
    search["search.objectives"] = "profit" if algorithm == "poea" else "paper"
    assert optimize(small(search)).choice.front["profit"].max() > 300


GOOD = {"format": "evmoo-station-policy", "version": 1, "price_per_kwh": [[1.0, 2.0]] * 24}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ([1], "no evmoo-station-policy file"),
        (GOOD | {"version": 2}, "version 2.*Upgrade"),
        (GOOD | {"currency": "EUR"}, "in EUR, and the site's in CNY"),
        (GOOD | {"price_per_kwh": [[1.0]] * 23}, "24 rows"),
        (GOOD | {"price_per_kwh": [[1.0]] * 23 + [[1.0, 2.0]]}, "hour 23: each hour"),
        (GOOD | {"price_per_kwh": [[3.0]] * 24}, "above .pricing. max_per_kwh"),
        (GOOD | {"price_per_kwh": [[float("nan")]] * 24}, "hour 0: a price must be a finite"),
    ],
)
def test_a_bad_policy_file_is_refused(tmp_path, content, message):
    file = tmp_path / "policy.json"
    file.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=f"policy.json: .*{message}"):
        simulate(small({"pricing.policy_file": file}), ["learned+greedy"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"simulation.policies": "learnt+mpc"}, r"Did you mean 'learned\+mpc'"),
        ({"drivers.curve": "logit"}, "Unknown acceptance curve 'logit'"),
        ({"pricing.high_per_kwh": 3}, "high_per_kwh must be at most max_per_kwh"),
        ({"wind.rated_m_per_s": 30}, "speeds must rise"),
        ({"site.chargers": 10**6}, "chargers must be less than or equal to 500"),
    ],
)
def test_bad_settings_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        simulate(small(overrides))


def test_the_shipped_problem_file_runs():
    file = load_problem(Path(__file__).parents[3] / "problems" / "station.toml", SMALL)
    assert simulate(file).table("gains").height == 4
