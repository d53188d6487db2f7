import errno
import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import evmoo
from evmoo.cli.console import print_json
from evmoo.core.plugins import Plugins
from evmoo.models.registry import all_models
from evmoo.runs.storage import save_run

PROBLEMS = Path(__file__).resolve().parents[2] / "problems"
THREE = PROBLEMS / "three_vehicles.toml"
QUICK = ("--evaluations", 1200)
SHORT = ("--set", "simulation.days=1", "--set", "simulation.replications=2", "--jobs", 1)


def test_optimize_prints_one_json_object_and_stores_the_same(evmoo_cli):
    result = evmoo_cli("optimize", THREE, "--json", "--out", "run").json
    assert result["algorithm"] == "memetic" and 100 < result["evaluations"] <= 90_000
    assert {len(point["x"]) for point in result["front"]} == {18}
    values = pl.DataFrame([point["values"] for point in result["front"]])
    assert result["chosen"] == evmoo.load_run("run").choice.front.select("paper")
    assert values["violation"][result["chosen"]] < 0.1
    assert values["profit"].max() == pytest.approx(6.57, abs=0.05)
    assert set(result["knees"]) < set(range(values.height))
    assert pl.read_csv("run/front.csv").select(values.columns).equals(values)
    assert np.array_equal(evmoo.load_run("run").choice.front.values, values.to_numpy())
    assert all(
        Path("run", f"{name}.png").read_bytes()[1:4] == b"PNG" for name in ("front", "menus")
    )


@pytest.mark.parametrize("model", ["station", "acceptance"])
def test_threads_over_candidates_change_no_result(evmoo_cli, model):
    command = ("optimize", THREE.with_stem(model), "--evaluations", 42, "--json", "--no-figures")
    few = ("--set", "search.samples=20", "--set", "search.fresh_samples=20")
    one, two = (evmoo_cli(*command, *few, "--jobs", jobs).json["front"] for jobs in (1, 2))
    assert one == two


def test_one_seed_gives_one_front_whatever_the_jobs(evmoo_cli):
    many = (
        "--set",
        f"batch.energy_kwh={[8.0, 15.0, 20.0] * 7}",
        "--set",
        "search.fresh_samples=100",
        "--no-figures",
    )
    one, two, other = (
        evmoo_cli("optimize", THREE, *many, "--evaluations", 120, "--json", *flags).json["front"]
        for flags in (("--jobs", 1), ("--jobs", 2), ("--seed", 2))
    )
    assert one == two != other


def test_simulate_compares_the_named_policies(evmoo_cli):
    result = evmoo_cli(
        "simulate", THREE, *SHORT, "--policy", "flat", "--policy", "replan", "--json"
    ).json
    assert list(result["policies"]) == ["flat", "replan"]
    stored = pl.read_csv(Path(result["out"], "replications.csv")).filter(policy="flat")["peak_kw"]
    assert result["policies"]["flat"]["peak_kw"] == {"mean": stored.mean(), "std": stored.std()}
    table = evmoo_cli("simulate", THREE, *SHORT, "--policy", "flat").out
    assert "Profit (EUR a year)" in table and "mean_extension" not in table and "load.png" in table


def test_tune_gives_a_front_and_its_check(evmoo_cli):
    result = evmoo_cli("tune", THREE, *SHORT, "--evaluations", 4, "--json").json
    assert set(result["front"][0]["values"]) == {"profit", "peak_kw", "declines"}
    assert {"no_limit", "recommended"} <= set(result["policies"])


def test_a_run_never_overwrites_another(evmoo_cli):
    first, second = (evmoo_cli("optimize", THREE, *QUICK, "--json").json["out"] for _ in range(2))
    assert first != second
    before = Path(first, "run.json").read_bytes()
    again = evmoo_cli("optimize", THREE, "--out", first, "--seed", 5)
    assert again.status == 2 and "overwrites nothing" in again.err
    assert Path(first, "run.json").read_bytes() == before


@pytest.mark.parametrize("model", all_models(Plugins()), ids=lambda model: model.name)
def test_init_writes_the_defaults_and_overwrites_nothing(evmoo_cli, model):
    assert evmoo_cli("init", model.name).status == 0
    Path("bare.toml").write_text(f'model = "{model.name}"')
    assert (
        evmoo.load_problem(f"{model.name}.toml").settings.model_dump()
        == evmoo.load_problem("bare.toml").settings.model_dump()
    )
    again = evmoo_cli("init", model.name, "bare.toml")
    assert again.status == 2 and Path("bare.toml").read_text() == f'model = "{model.name}"'


def test_init_leaves_out_the_keys_whose_default_depends_on_the_rest(evmoo_cli):
    assert evmoo_cli("init", "deadline").status == 0
    site = {"arrivals.file": str(PROBLEMS / "workplace_log.csv"), "today.price_per_kwh": 0.3}
    settings = evmoo.load_problem("deadline.toml", site).settings
    assert settings.extensions[-1] * settings.site.step_minutes == 8 * 60
    assert "fee_per_kwh" not in settings.prices.model_fields_set
    assert "party_id" not in settings.ocpi.model_fields_set


def test_list_names_every_part(evmoo_cli):
    listed = evmoo_cli("list", "--json", "--plugin", PROBLEMS / "own_objectives.py").json
    assert "overload_risk" in listed["models"]["deadline"]["objectives"]
    text = evmoo_cli("list").out
    assert all(
        word in text for word in ("replan", "pymoo:moead", "coevolution", "knee", "tail_profit")
    )


def test_inspect_shows_how_a_file_was_read(evmoo_cli):
    log = PROBLEMS / "workplace_log.csv"
    facts = evmoo_cli("inspect", "sessions", log, "--timezone", "Europe/Berlin", "--json").json
    table = pl.read_csv(log)
    assert (facts["usable_sessions"], facts["total_kwh_usable"]) == (
        table.height,
        pytest.approx(table["energy_kwh"].sum()),
    )
    shown = evmoo_cli("inspect", "sessions", log, "--timezone", "Europe/Berlin").out
    assert "says_until; says_need" in shown
    unplaced = evmoo_cli("inspect", "sessions", log)
    assert unplaced.status == 2 and "timezone" in unplaced.err


def test_the_worked_objective_set_runs(evmoo_cli):
    ended = evmoo_cli("optimize", PROBLEMS / "own_objectives.toml", "--evaluations", 6000, "--json")
    values = pl.DataFrame([point["values"] for point in ended.json["front"]])
    assert values.columns == ["profit", "profit_spread", "overload_risk", "declines"]
    assert values["declines"].max() <= 1 and values["overload_risk"].min() < 5
    assert "own_objectives.py as Python code" in ended.err


def test_a_plug_ins_objectives_reach_worker_processes(evmoo_cli):
    flags = (
        PROBLEMS / "own_objectives.toml",
        *SHORT,
        "--policy",
        "multi",
        "--evaluations",
        120,
        "--set",
        "arrivals.per_day=3",
        "--json",
    )
    assert (
        evmoo_cli("simulate", *flags).json["policies"]
        == evmoo_cli("simulate", *flags, "--jobs", 2).json["policies"]
    )


def test_tuning_a_price_list_also_writes_its_tariffs_and_report(evmoo_cli):
    flags = ("--policy", "price_list", "--evaluations", 4, "--jobs", 1, "--no-figures", "--json")
    result = evmoo_cli("tune", THREE, *SHORT, *flags, "--set", "price_list.max_tiers=2").json
    assert {"replan", "recommended"} < set(result["policies"])
    assert Path(result["out"], "ocpi_tariffs.json").is_file() and Path(result["report"]).is_file()


def test_the_worked_workplace_gains_from_replanning(evmoo_cli):
    flags = (
        "--policy",
        "flat,replan",
        "--set",
        "simulation={sensitivity=false,days=14}",
        "--jobs",
        1,
        "--json",
    )
    flat, replan = (
        evmoo_cli("simulate", PROBLEMS / "workplace.toml", *flags).json["policies"].values()
    )
    assert replan["profit"]["mean"] > flat["profit"]["mean"] + 2000


def test_what_a_plug_in_prints_stays_out_of_the_json(evmoo_cli):
    Path("noisy.py").write_text(
        "import evmoo\nprint('hello')\n@evmoo.objective(sense='min')\n"
        "def noisy(s):\n    print('again')\n    return s.declines.max(axis=-1)\n"
    )
    ended = evmoo_cli(
        "optimize", THREE, *QUICK, "--plugin", "noisy.py", "--objectives", "profit,noisy", "--json"
    )
    assert "noisy" in ended.json["front"][0]["values"] and "again" in ended.err


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (
            "[site]\nload_limt_kw = 5",
            (),
            "[site] load_limt_kw is not a known key. Did you mean 'load_limit_kw'?",
        ),
        ("[sight]\n", (), "Did you mean 'site'?"),
        ("charger_kw = 5", (), "belongs under [site]"),
        (
            "[batch]\nenergy_kwh = [8, -1]",
            (),
            "energy_kwh, entry 2, must be greater than 0, not -1",
        ),
        ("[batch]\nenergy_kwh = [nan]", (), "finite"),
        ("[batch]\nenergy_kwh = []", (), "at least 1"),
        ("[batch]\nenergy_kwh = [21900]", (), "units"),
        ("[batch]\ntime = '25:00'", (), "time of day"),
        ("[site]\ncharger_kw = true", (), "must be a number"),
        ("[site]\ntimezone = 'Oslo'", (), "Europe/Oslo"),
        ("[site]\nladder_hours = [0, 0.1]", (), "multiples of 15 minutes"),
        ("[site]\ncharger_kw = 7,4", (), "decimal point"),
        ('[prices]\nfile = "C:\\Users\\p.csv"', (), "single quotes"),
        ("[prices]\nfile = 'none.csv'", (), "none.csv"),
        ("[prices]\nfile = 'p.csv'\nper_kwh = [1]", (), "not both"),
        ("[algorithms.nsga2]\npopsize = 5", (), "Did you mean 'pop_size'?"),
        ("", ("--set", "site.charger_kw"), "write it like"),
        ("", ("--set", "site.charger_kw=inf"), "finite"),
        ("", ("--algorithm", "nsga"), "Did you mean 'nsga2'?"),
        ("", ("--algorithm", "poea"), "one objective"),
        ("", ("--algorithm", "exact", "--set", "site.load_limit_kw=18"), "limit can bind"),
        ("", ("--objectives", "profit,peek_kw"), "Did you mean 'peak_kw'?"),
        ("", ("--select", "knees"), "Did you mean 'knee'?"),
        ("", ("--constraint", "profit>=1000", *QUICK), "profit >= 1000"),
        ("", ("--jobs", 0), "--jobs"),
    ],
)
def test_bad_input_ends_with_status_2_and_names_the_cause(evmoo_cli, text, flags, cause):
    Path("bad.toml").write_text(f'model = "deadline"\n{text}')
    ended = evmoo_cli("optimize", "bad.toml", "--json", *flags)
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err
    assert not Path("runs").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_from_windows_loads(evmoo_cli, encoding):
    Path("site/daten").mkdir(parents=True)
    Path("site/daten/März.csv").write_text("time,price (EUR/MWh)\n00:00,10\n12:00,30\n")
    text = "model = 'deadline'  # für später\r\n[prices]\r\nfile = 'daten\\März.csv'\r\n"
    Path("site/p.toml").write_bytes(text.encode(encoding))
    assert (
        evmoo.load_problem("site/p.toml").settings.prices.file
        == Path("site/daten/März.csv").resolve()
    )


def test_a_stored_run_opens_whole_and_notices_damage(evmoo_cli):
    folder = Path(evmoo_cli("simulate", THREE, *SHORT, "--policy", "flat", "--json").json["out"])
    overrides = {"simulation.days": 1, "simulation.replications": 2}
    made, stored = (
        evmoo.simulate(evmoo.load_problem(THREE, overrides), ["flat"]),
        evmoo.load_run(folder),
    )
    assert (stored.settings, stored.exhibits.charts) == (made.settings, made.exhibits.charts)
    assert all(stored.table(each.name).equals(each.frame) for each in made.exhibits.tables)
    (folder / "load.csv").write_text(
        "".join((folder / "load.csv").read_text().splitlines(True)[:-2])
    )
    with pytest.raises(evmoo.InputError, match=r"load\.csv.*rows were stored"):
        evmoo.load_run(folder)
    (folder / "run.json").write_text(json.dumps({"format": "evmoo-run", "version": 99}))
    with pytest.raises(evmoo.InputError, match="Upgrade evmoo"):
        evmoo.load_run(folder)


def test_a_users_text_is_no_formula_in_a_table_or_a_figure(evmoo_cli):
    charge = 'tariff.demand_charges=[{name="=1+1", per_kw=1, billing_period="year"}]'
    flags = (
        "--policy",
        "flat",
        "--set",
        charge,
        "--set",
        "site.currency='$\\bad{$'",
        "--out",
        "run",
    )
    assert evmoo_cli("simulate", THREE, *SHORT, *flags).status == 0
    assert ",'=1+1," in Path("run/bills.csv").read_text()
    assert evmoo.load_run("run").table("bills")["charge"][0] == "=1+1"


def test_help_imports_neither_numba_nor_pymoo():
    command = [sys.executable, "-X", "importtime", "-m", "evmoo", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "optimize" in ended.stdout and "evmoo.cli.app" in ended.stderr
    assert "numba" not in ended.stderr and "pymoo" not in ended.stderr


@pytest.mark.parametrize("failing", [[0], [3], [".png"], [".png", 2]])
def test_a_disk_that_fills_does_not_block_the_same_command(evmoo_cli, monkeypatch, failing):
    command = ("optimize", THREE, *QUICK, "--jobs", 1, "--out", "run")
    write, replace = Path.write_bytes, Path.replace

    def write_until_full(file, content):
        if file.parent.name == "run" and next(room) in failing[:1]:
            write(file, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, content)

    def fail_on_figures(file, target):
        if target.suffix in failing[:1]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(file, target)

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    monkeypatch.setattr(Path, "replace", fail_on_figures)
    monkeypatch.setattr("evmoo.analysis.figures.output.render", lambda *_: b"figure")
    while failing:
        room = itertools.count()
        assert evmoo_cli(*command).status == 2
        if failing[0] == ".png":  # the run itself is whole, and no other command may replace it
            assert evmoo.load_run("run") and "exists" in evmoo_cli(*command, "--seed", 2).err
        else:
            assert not Path("run").exists()
        failing = failing[1:]
    room = itertools.count()
    assert evmoo_cli(*command).status == 0
    assert Path("run/front.png").exists() and not list(Path("run").glob(".*"))
    assert "already exists" in evmoo_cli(*command).err


def test_a_command_needs_no_temporary_folder(evmoo_cli, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "gone")
    ended = evmoo_cli("simulate", THREE, *SHORT[:-1], 2, "--policy", "flat", "--no-figures")
    assert ended.status == 0 and "temporary folder" in ended.err


def test_a_lack_of_memory_gets_a_message(evmoo_cli, monkeypatch):
    monkeypatch.setattr(evmoo.PaperDrivers, "sample", lambda *_: np.empty(2**56))
    ended = evmoo_cli("optimize", THREE, "--jobs", 1)
    assert ended.status == 2 and "Memory ran out" in ended.err and "choice model" not in ended.err


KILLED_AT = """
import os, sys
from pathlib import Path
from evmoo.cli.app import main
replace, fatal = Path.replace, sys.argv.pop(1)
Path.replace = lambda draft, file: os._exit(9) if file.name == fatal else replace(draft, file)
main()
"""


@pytest.mark.parametrize(("fatal", "flags"), [("run.json", ("--seed", 2)), ("front.png", ())])
def test_a_kill_while_a_run_is_stored_does_not_block_the_next(evmoo_cli, fatal, flags):
    command = ("optimize", THREE, *QUICK, "--jobs", 1, "--out", "run")
    assert subprocess.call([sys.executable, "-c", KILLED_AT, fatal, *map(str, command)]) == 9
    Path("run/mine.csv").write_text("mine")
    assert "already exists" in evmoo_cli(*command, "--seed", 3).err
    Path("run/mine.csv").unlink()
    assert evmoo_cli(*command, *flags).status == 0
    assert evmoo.load_run("run").command_line.endswith(" ".join(map(str, ("run", *flags))))
    assert Path("run/front.png").exists() and not list(Path("run").glob(".*"))


def test_a_run_that_is_being_stored_is_not_taken_for_a_killed_one(tmp_path):
    run, others = evmoo.optimize(evmoo.load_problem(THREE, {"search.evaluations": 1200})), []
    save_run(run, tmp_path / "run", lambda folder: others.append(save_run(run, folder)))
    assert others == [tmp_path / "run-1"]


@pytest.mark.parametrize("flags", [(), ("--report",)])
def test_the_terminal_names_the_page_or_else_the_command_that_writes_it(evmoo_cli, flags):
    command = ("simulate", PROBLEMS / "workplace.toml", "--policy", "today,managed", "--jobs", 1)
    out = evmoo_cli(*command, "--no-figures", "--out", "run", *flags).out
    assert out.splitlines()[-1].endswith("report.html" if flags else ": evmoo report run")
    assert out.count("evmoo report") == (not flags)


DIES_IN_A_WORKER = """
import multiprocessing, os
import evmoo
class Fatal(evmoo.DeadlinePolicy):
    def quote(self, arrivals):
        if multiprocessing.parent_process():
            os._exit(9)
        return 0.2 * arrivals.energy_kwh[:, None]
"""


def test_a_dead_worker_gets_a_message(evmoo_cli):
    Path("mine.py").write_text(DIES_IN_A_WORKER)
    ended = evmoo_cli("simulate", THREE, *SHORT[:-1], 2, "--plugin", "mine.py", "--policy", "Fatal")
    assert ended.status == 2 and "A worker process died" in ended.err


def test_a_figure_without_a_value_is_null_in_the_json(capsys):
    print_json({"known": 0.1, "others": (np.nan, -np.inf)})
    assert json.loads(capsys.readouterr().out) == {"known": 0.1, "others": [None, None]}
