"""The command that compares algorithms on the benchmark suite."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from evmoo.cli.console import print_json, tell
from evmoo.cli.flags import Json, NoFigures, Plugins
from evmoo.cli.start_up import after_imports

_QUICK_PROBLEMS = (
    *("deadline-pair-v1", "deadline-service-v1", "network-risk-v1"),
    *("station-hourly-v1", "acceptance-steps-v1", "acceptance-tail-v1"),
)


def _names(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} Repeat it, or use commas.")


def benchmark(
    algorithm: Annotated[
        list[str] | None,
        _names("NAME", "See 'evmoo list'; or random, or optuna:tpe. By default, the baselines."),
    ] = None,
    problem: Annotated[list[str] | None, _names("NAME", "See --list. By default, all.")] = None,
    samples: Annotated[list[str] | None, _names("KIND", "fixed or new; by default, both.")] = None,
    budget: Annotated[
        list[str] | None, _names("KIND", "evaluations or time; by default, both.")
    ] = None,
    evaluations: Annotated[int | None, typer.Option(min=1, help="By default, 2000.")] = None,
    seconds: Annotated[
        float | None, typer.Option(help="Of the reference machine's processor; by default, 0.2.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="By default, 11.")] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Rank against the published results too.")
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Six problems, three seeds, fixed samples, evaluations.")
    ] = False,
    list_problems: Annotated[bool, typer.Option("--list", help="Only list the problems.")] = False,
    plugin: Plugins = None,
    jobs: Annotated[int, typer.Option(help="Cores to use; by default, all.")] = -1,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keeps finished runs. With an algorithm, runs/benchmark by default.",
        ),
    ] = None,
    no_figures: NoFigures = False,
    json: Json = False,
) -> None:
    """Compare algorithms on the benchmark suite, with ranks, curves and LaTeX tables."""
    from evmoo.benchmarks.comparison import compare

    after_imports()
    if list_problems:
        _print_problems(json)
        return
    if algorithm:  # the baselines alone must not replace the tables of the last comparison
        out = out or Path("runs/benchmark")
    if out and not (out / "study").is_dir() and not (out / "runs.csv").is_file():
        from evmoo.runs.storage import check_free

        check_free(out)
    chosen: dict[str, Any] = {"problems": problem, "samples": samples, "budgets": budget}
    options = {key: _split(names) for key, names in chosen.items() if names}
    options |= {"seeds": seeds} if seeds else {}
    if quick:
        usual = {"problems": _QUICK_PROBLEMS, "samples": "fixed", "budgets": "evaluations"}
        options = usual | ({"seeds": 3} if algorithm else {}) | options
    try:
        with redirect_stdout(sys.stderr):  # whatever a plug-in prints must not end up in the JSON
            results = compare(
                _split(algorithm or []),
                evaluations=evaluations,
                seconds=seconds,
                baselines=baselines or None,
                plugins=plugin or [],
                folder=out and out / "study",
                jobs=jobs,
                **options,
            )
    except KeyboardInterrupt:
        tell("Interrupted. What has finished is kept: run the same command to go on.")
        raise
    files = results.save(out, figures=not no_figures) if out else []
    if json:
        print_json(results._as_json() | {"out": out and str(out), "files": list(map(str, files))})
    elif out:
        print(f"{results}\n\nIn {out}: {', '.join(file.name for file in files)}")
    else:
        print(f"{results}\n\nFor these as tables and figures, add --out DIR.")


def _split(names: list[str]) -> Any:
    return [name.strip() for text in names for name in text.split(",")]


def _print_problems(as_json: bool) -> None:
    from evmoo.analysis.frames import ResultTable
    from evmoo.benchmarks.problems import overview

    rows = overview()
    if as_json:
        print_json({"problems": rows})
    else:
        print(ResultTable(rows))
