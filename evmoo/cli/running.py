"""What the commands that make a run share: read the file, do the work, store it and show it.

Heavy modules are imported late, so that the process that draws the figures starts before them.
"""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evmoo.cli.console import console, print_json, progress_bar, tell
from evmoo.cli.figures import Draw, draw_here, drawing
from evmoo.cli.flags import RunFlags
from evmoo.cli.processes import has_second_core
from evmoo.cli.start_up import after_imports
from evmoo.cli.warm_up import warming_up
from evmoo.core.errors import collecting_warnings
from evmoo.core.files import write_output

if TYPE_CHECKING:
    from evmoo.runs.resuming import Unfinished
    from evmoo.runs.run import Run

_MOST_WARNINGS = 10


def run_command(command: str, flags: RunFlags, *, section: str = "search", **options: Any) -> None:
    """Call the function `command` of `evmoo.runs.commands` with `options`, and deliver its run.

    The search's flags apply to `section`.
    """
    unfinished: Unfinished | None = None

    def work() -> Run:
        nonlocal unfinished
        from evmoo.config.validation import parse_assignments
        from evmoo.core.parallel import checkpointed, job_count
        from evmoo.models.problem_file import load_problem
        from evmoo.runs import commands, portfolio

        jobs = job_count("--jobs", -1 if flags.jobs is None else flags.jobs)
        overrides = {**parse_assignments(flags.sets or []), **flags.settings(section)}
        problem = load_problem(flags.file, overrides, flags.plugin or [])
        for plugin in problem.settings.plugins:
            tell(f"Ran the plug-in {plugin} as Python code.")
        if command != "optimize":
            from evmoo.runs.resuming import Unfinished

            folder = _unfinished_folder(command, flags, options)
            unfinished = Unfinished(folder, problem, (command, options))
            if count := len(unfinished):
                tell(f"Going on from an interrupted run, of which {count:,} tasks had finished.")
        helped = command in ("optimize", "tune") and jobs > 1 and "by" not in options
        search = "tuning" if command == "tune" else problem.model.name
        warm_up = warming_up(search, in_second_process=helped)
        after_imports()
        with warm_up, progress_bar(command) as progress, checkpointed(unfinished):
            function = portfolio.tune_sites if "by" in options else getattr(commands, command)
            return function(problem, jobs=jobs, progress=progress, **options)

    def deliver(run: Run, folder: Path) -> None:
        if unfinished is not None:
            unfinished.remove()
        _deliver(run, folder, flags, draw)

    with drawing(in_second_process=has_second_core(flags.jobs) and not flags.no_figures) as draw:
        try:
            _make_run(command, flags, work, deliver)
        except KeyboardInterrupt:
            if unfinished is not None and unfinished.folder.is_dir():
                tell("Interrupted. What has finished is kept: run the same command to go on.")
            raise


def run_fit(flags: RunFlags) -> None:
    from evmoo.config.validation import parse_assignments
    from evmoo.config.writing import problem_text
    from evmoo.runs.fitting import fit

    def work() -> Run:
        with progress_bar("fit") as progress:
            return fit(flags.file, parse_assignments(flags.sets or []), progress=progress)

    def deliver(run: Run, folder: Path) -> None:
        section, file = problem_text({"drivers": run.settings["drivers"]}), folder / "drivers.toml"
        write_output(file, section.encode())
        _deliver(run, folder, flags, draw_here)
        if not flags.json:
            print(f"\nPut this in a problem file. It is also in {file}.\n{section}")

    _make_run("fit", flags, work, deliver)


def run_capacity(flags: RunFlags, policy: str | None, missed: float) -> None:
    from evmoo.config.validation import parse_assignments
    from evmoo.models.problem_file import load_problem
    from evmoo.runs.capacity import capacity

    with redirect_stdout(sys.stderr), collecting_warnings() as messages:
        file = load_problem(flags.file, parse_assignments(flags.sets or []), flags.plugin or [])
        with progress_bar("capacity"):
            found = capacity(file, policy, missed)
    for message in messages:
        tell(f"Warning: {message}")
    if flags.json:
        print_json({"answer": found.answer, **asdict(found), "warnings": messages})
    else:
        print(found.answer, "", *found.notes, sep="\n")


def _make_run(
    command: str, flags: RunFlags, work: Callable[[], Run], deliver: Callable[[Run, Path], None]
) -> None:
    from evmoo.runs.storage import check_free, numbered, save_run

    folder = flags.out or numbered(Path("runs") / f"{flags.file.stem}-{command}")
    check_free(folder, command_line := shlex.join(["evmoo", *sys.argv[1:]]))
    # Whatever a plug-in prints must not end up in the JSON.
    with redirect_stdout(sys.stderr), collecting_warnings() as messages:
        run = work()
    run = replace(run, warnings=tuple(messages), command_line=command_line)
    save_run(run, folder, partial(deliver, run))


def _unfinished_folder(command: str, flags: RunFlags, own_flags: Mapping[str, object]) -> Path:
    """The same for the same command, so that its success also clears what edits have outdated."""
    from evmoo.core.hashing import digest

    essential = replace(flags, jobs=None, out=None, no_figures=False, report=False, json=False)
    key = digest(essential, own_flags)[:8]
    beside = Path("runs") if flags.out is None else flags.out.resolve().parent
    return beside / f".{flags.file.stem}-{command}-{key}.unfinished"


def _deliver(run: Run, folder: Path, flags: RunFlags, draw: Draw) -> None:
    finish_figures = list if flags.no_figures else draw(run, folder)
    from evmoo.report.terminal import as_json, print_run

    if not flags.json:
        print_run(run, console())
        print(f"\nTables and settings: {folder}", flush=True)
        for document in run.exhibits.documents:
            print(f"{document.title}: {folder / document.name}.json", flush=True)
    figures = finish_figures()
    written = {"out": str(folder)}
    # A tuned tariff is there to be decided on, so it comes with its page.
    if flags.report or (run.command in ("tune", "portfolio") and run.exhibits.documents):
        from evmoo.report.html.document import write_report

        written["report"] = str(write_report(folder).file)
    if flags.json:  # last, as a program that has read it may open the figures
        print_json(as_json(run) | written)
    else:
        if figures:
            print(f"Figures: {', '.join(map(str, figures))}")
        if "report" in written:
            print(f"Report: {written['report']}")
        elif run.verdict:
            command = shlex.join(["evmoo", "report", str(folder)])
            print(f"For the assumptions and all other figures: {command}")
    for message in run.warnings[:_MOST_WARNINGS]:
        tell(f"Warning: {message}")
    if len(run.warnings) > _MOST_WARNINGS:
        tell(f"All {len(run.warnings)} warnings are in {folder / 'run.json'}.")
