from pathlib import Path

from evmoo.benchmarks import NAMES

PLUGIN = """
import evmoo
print("loading")
small = evmoo.NSGA2(20)
"""


def test_a_plugged_in_algorithm_is_compared_like_any_other(evmoo_cli):
    Path("own.py").write_text(PLUGIN)
    flags = ["--quick", "--problem", "deadline-pair-v1,deadline-six-v1", "--evaluations", 400]
    flags += ["--algorithm", "small,random", "--algorithm", "poea", "--plugin", "own.py"]
    result = evmoo_cli("benchmark", *flags, "--jobs", 1, "--json").json
    (case,) = result["cases"]
    assert case["ranking"]["mean_ranks"].keys() == {"small", "random"}
    assert [refusal["algorithm"] for refusal in result["refusals"]] == ["poea"] * 2
    assert [Path(file).suffix for file in result["files"]].count(".png") == 2
    assert all(Path(file).stat().st_size for file in result["files"])
    again = evmoo_cli("benchmark", *flags, "--jobs", 1, "--no-figures")
    assert "0 to run" in again.err and "Friedman" in again.out


def test_the_problems_are_listed_and_a_wrong_one_is_refused(evmoo_cli):
    listed = evmoo_cli("benchmark", "--list", "--json").json["problems"]
    assert tuple(problem["name"] for problem in listed) == NAMES
    ended = evmoo_cli("benchmark", "--problem", "station-hourly")
    assert ended.status == 2 and "station-hourly-v1" in ended.err


def test_a_folder_with_other_work_is_left_alone(evmoo_cli):
    Path("notes.txt").write_text("mine")
    assert evmoo_cli("benchmark", "--out", ".").status == 2


def test_the_baselines_alone_are_written_only_where_asked(evmoo_cli):
    result = evmoo_cli("benchmark", "--quick", "--json").json
    assert result["cases"] and (result["out"], result["files"]) == (None, [])
    assert not Path("runs").exists()
    assert evmoo_cli("benchmark", "--quick", "--no-figures", "--out", "tables").status == 0
    assert Path("tables/runs.csv").is_file()
