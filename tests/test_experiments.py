"""Every script in experiments/ runs with --quick, and the reproductions use public names alone.

They run in this process, as starting a new one takes longer than most of them do.
"""

import ast
import inspect
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import evmoo
from evmoo.energy.billing.default_prices import GERMAN_JUNE_2017_PER_KWH

FOLDER = Path(__file__).resolve().parents[1] / "experiments"
SCRIPTS = sorted(each for each in FOLDER.glob("*.py") if '== "__main__"' in each.read_text())
NEED_REAL_DATA = {
    "benchmark_own_objective",
    "price_list_gains",
    "benchmark_tune",
    "site_battery",
    "site_gains",
    "benchmark_portfolio",
    "replan_jpl",
    "replan_costs",
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_quick(script, tmp_path, request, monkeypatch):
    if script.stem in NEED_REAL_DATA:
        request.getfixturevalue("real_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick", "--out", str(tmp_path / "out")])
    runpy.run_path(str(script), run_name="__main__")
    table = f"{script.stem}.csv" if script.stem.startswith("benchmark") else "summary.csv"
    assert len((tmp_path / "out" / table).read_text().splitlines()) > 1


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("network_gain", []),
        ("acceptance_share", []),
        ("acceptance_figures", ["--out", "results"]),
        ("benchmark_replan", []),
    ],
)
def test_committed_results_are_not_overwritten_without_the_real_files(name, flags, tmp_path):
    shutil.copytree(FOLDER, tmp_path / "experiments")
    ended = subprocess.run(
        [sys.executable, f"experiments/{name}.py", *flags],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"EVMOO_DATA": str(tmp_path / "empty")},
        check=False,
    )
    assert ended.returncode == 2
    assert str(tmp_path / "empty") in ended.stderr and "EVMOO_DATA" in ended.stderr
    assert not list(tmp_path.glob("results/**/*.*"))


PUBLIC = set((FOLDER.parent / "tests" / "public_api.txt").read_text().splitlines())
REPRODUCTIONS = [
    script
    for script in SCRIPTS
    if script.stem.split("_")[0] in ("deadline", "network", "station", "acceptance", "template")
]
UNPINNED_MEMBERS = {
    name
    for kind in (getattr(evmoo, name) for name in evmoo.__all__ if name.endswith("Problem"))
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if method.__module__.startswith("evmoo")
} - {line.rpartition(".")[2] for line in PUBLIC} | {"site", "expectations"}


def private_names(file):
    """What a file takes from evmoo beyond its public interface, also through common/."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute):
            names = [ast.unparse(node)]
            if node.attr in UNPINNED_MEMBERS:
                yield node.attr
        yield from (name for name in names if name.startswith("evmoo.") and not is_public(name))
        for module in {name.split(".")[1] for name in names if name.startswith("common.")}:
            yield from private_names(FOLDER / "common" / f"{module}.py")


def is_public(name):
    """What follows a call, as in ``evmoo.simulate(file).table``, is no name of the package."""
    return name.partition("(")[0] in PUBLIC


@pytest.mark.parametrize("script", REPRODUCTIONS, ids=lambda script: script.stem)
def test_a_reproduction_uses_the_public_interface_alone(script):
    assert sorted(set(private_names(script))) == []


def test_the_scenarios_vary_the_models_own_default_prices(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    from common import limmer

    assert limmer.GERMAN_JUNE_2017_PER_KWH.tolist() == GERMAN_JUNE_2017_PER_KWH.tolist()
