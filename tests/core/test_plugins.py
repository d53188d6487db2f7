import pytest

from evmoo import DeadlineProblem, Objective, PluginError
from evmoo.core import plugins
from evmoo.core.plugins import Plugins

SOURCE = """
import evmoo

@evmoo.objective(sense="max", unit="EUR")
def takings(samples):
    return samples.revenue.mean(axis=-1)

mine = evmoo.ObjectiveSet("mine", ["takings", "declines"])
"""


def test_a_files_objectives_are_found_by_name(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    catalogue = DeadlineProblem.catalogue.extended(Plugins.load([tmp_path / "own.py"]))
    assert [each.name for each in catalogue.resolve("mine")] == ["takings", "declines"]


def test_an_installed_packages_objectives_are_found_by_name(tmp_path, monkeypatch):
    (tmp_path / "own_aims.py").write_text(SOURCE)
    info = tmp_path / "own_aims-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: own-aims\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[evmoo.plugins]\nown = own_aims\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plugins, "_installed", plugins._installed.__wrapped__)
    assert DeadlineProblem(objectives="mine").objectives[0].label == "takings (EUR)"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1\n1 / 0\n", "line 2.*ZeroDivisionError"),
        ("def f(:\n", "SyntaxError"),
        (None, "exist"),
    ],
)
def test_a_broken_file_is_named(tmp_path, source, cause):
    if source:
        (tmp_path / "own.py").write_text(source)
    with pytest.raises(PluginError, match=rf"own\.py.*{cause}"):
        Plugins.load([tmp_path / "own.py"])


def test_a_plug_in_cannot_replace_a_built_in_silently():
    with pytest.raises(PluginError, match=r"'profit'.*taken"):
        DeadlineProblem.catalogue.extended(Plugins((Objective("profit", "min"),)))
