"""An interrupted command goes on from what it had finished, and from nothing else."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from evmoo.models.deadline.simulation import policy_runs
from evmoo.runs import resuming

SITE = """model = "deadline"
[simulation]
days = 2
replications = 3
[building]
file = "meter.csv"
"""
PLUG_IN = """
import evmoo
class Dear(evmoo.DeadlinePolicy):
    def quote(self, arrivals):
        return 0.2 * arrivals.energy_kwh[:, None]
    def charge(self, parked):
        return parked.power_kw / 2
"""
SIMULATE = ("simulate", "site.toml", "--policy", "Dear", "--policy", "flat", "--plugin", "mine.py")
TUNE = ("tune", "site.toml", "--evaluations", 8, "--set", "tune.replications=1")
QUIET = ("--jobs", 1, "--json", "--no-figures")


def write_meter(kw):
    times = (f"2019-06-{day:02} {hour:02}:00" for day in range(1, 9) for hour in range(24))
    Path("meter.csv").write_text("time,load (kW)\n" + "".join(f"{t},{kw}\n" for t in times))


@pytest.fixture
def simulations(evmoo_cli, monkeypatch):
    """Lists the simulations that run. Ctrl-C comes when there are `stop_at` of them."""

    class Simulations(list):
        stop_at = None

    def operate(*arguments):
        if len(ran) == ran.stop_at:
            ran.stop_at = None
            raise KeyboardInterrupt
        ran.append(arguments)
        return real(*arguments)

    ran, real = Simulations(), policy_runs.operate
    monkeypatch.setattr(policy_runs, "operate", operate)
    monkeypatch.setattr(resuming, "WRITE_AFTER_SECONDS", 0)
    Path("site.toml").write_text(SITE.replace("days = 2", "days = 2\nstart = 2019-06-03"))
    Path("mine.py").write_text(PLUG_IN)
    write_meter(5)
    return ran


def stored(ended):
    files = Path(ended.json["out"]).iterdir()
    return {each.name: each.read_bytes() for each in files}


def left_over():
    return list(Path("runs").glob(".*"))


@pytest.mark.parametrize("command", [SIMULATE, TUNE], ids=lambda words: words[0])
def test_it_goes_on_to_the_result_of_an_unbroken_run(evmoo_cli, simulations, command):
    unbroken, total = stored(evmoo_cli(*command, *QUIET)), len(simulations)
    assert left_over() == []
    simulations.clear()
    for simulations.stop_at in (total // 3, 2 * total // 3):
        broken = evmoo_cli(*command, *QUIET)
        assert broken.status == 130 and "run the same command" in broken.err
    assert {each.suffix for each in left_over()[0].iterdir()} == {".gz"}
    resumed = evmoo_cli(*command, *QUIET)
    assert "Going on" in resumed.err
    assert len(simulations) == total
    assert stored(resumed) == unbroken
    assert left_over() == []


def test_tuning_a_plugged_in_policy_goes_on(evmoo_cli, monkeypatch, request):
    monkeypatch.setattr(resuming, "WRITE_AFTER_SECONDS", 0)
    problems = request.config.rootpath / "problems"
    counting = """    def __post_init__(self):
        with open("made", "a") as file:
            if file.write(".") and file.tell() == int(os.getenv("STOP_AT", 0)):
                raise KeyboardInterrupt

    def price("""
    text = (problems / "tuned_policy.py").read_text().replace("    def price(", counting)
    Path("mine.py").write_text(text.replace("import numpy", "import os\nimport numpy"))
    sets = ("tune.against=low+greedy", "simulation.days=1", "tune.objectives=profit,price_gini")
    command = ("tune", problems / "station.toml", "--plugin", "mine.py", "--policy", "surge")
    command += ("--evaluations", 6, *QUIET, *(f"--set={text}" for text in sets))
    unbroken, total = stored(evmoo_cli(*command)), Path("made").stat().st_size
    monkeypatch.setenv("STOP_AT", str(total + total // 2))
    assert evmoo_cli(*command).status == 130
    resumed = evmoo_cli(*command)
    assert "Going on" in resumed.err and stored(resumed) == unbroken
    assert Path("made").stat().st_size <= 2 * total + 2  # only the broken simulation ran twice


def damage():
    for each in left_over()[0].iterdir():
        each.write_bytes(each.read_bytes()[:-9])


@pytest.mark.parametrize(
    "change",
    [
        lambda: write_meter(6),
        lambda: Path("mine.py").write_text(PLUG_IN.replace("0.2", "0.1")),
        lambda: Path("site.toml").write_text("seed = 2\n" + Path("site.toml").read_text()),
        damage,
    ],
    ids=["input", "plug-in", "setting", "damage"],
)
def test_stale_work_is_not_used(evmoo_cli, simulations, change):
    simulations.stop_at = 4
    assert evmoo_cli(*SIMULATE, *QUIET).status == 130
    change()
    assert "Going on" not in evmoo_cli(*SIMULATE, *QUIET).err
    assert len(simulations) == 4 + 6
    assert left_over() == []


def test_work_of_other_code_is_not_used(evmoo_cli, simulations, monkeypatch):
    simulations.stop_at = 4
    assert evmoo_cli(*SIMULATE, *QUIET).status == 130
    monkeypatch.setattr("evmoo.__version__", "99")
    assert evmoo_cli(*SIMULATE, *QUIET).status == 0
    assert len(simulations) == 4 + 6


def test_a_short_run_writes_nothing(evmoo_cli, simulations, monkeypatch):
    monkeypatch.setattr(resuming, "WRITE_AFTER_SECONDS", 1000)
    simulations.stop_at = 4
    assert evmoo_cli(*SIMULATE, *QUIET).status == 130
    assert not Path("runs").exists()


@pytest.mark.skipif(os.name != "posix", reason="it kills a process group")
def test_a_killed_parallel_run_goes_on_with_one_job(evmoo_cli, simulations):
    slow = "import os, time\n" + PLUG_IN.replace(
        "        return 0.2",
        "        time.sleep(float(os.environ.get('NAP', 0)))\n        return 0.2",
    )
    Path("mine.py").write_text(slow)
    command = (*SIMULATE, "--set", "simulation.replications=12")
    words = [sys.executable, "-m", "evmoo", *command, "--jobs", "2"]
    with subprocess.Popen(words, env=os.environ | {"NAP": "0.02"}, start_new_session=True) as child:
        try:
            while child.poll() is None and not list(Path().glob("runs/.*/*.gz")):
                time.sleep(0.01)
        finally:
            os.killpg(child.pid, signal.SIGKILL)
    resumed = evmoo_cli(*command, *QUIET)
    assert 0 < len(simulations) < 24
    assert stored(resumed) == stored(evmoo_cli(*command, *QUIET))
