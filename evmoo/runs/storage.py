"""A run's folder: ``run.json`` and a CSV file for each table."""

import io
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from evmoo.config.writing import problem_text
from evmoo.core.csv_files import INSTANT, csv_bytes, read_csv
from evmoo.core.errors import InputError
from evmoo.core.files import try_lock, write_atomically
from evmoo.core.results import (
    Card,
    Chart,
    Decisions,
    Document,
    Metric,
    PolicySummary,
    Sign,
    Summary,
    Table,
    TablesAndCharts,
    Verdict,
)
from evmoo.runs.run import Choice, InputFile, Run
from evmoo.study.plain_data import front_entry, restored_front

FORMAT, FORMAT_VERSION = "evmoo-run", 2
MANIFEST, PROBLEM = "run.json", "problem.toml"
OTHER_FIGURES = "other_figures"

_INCOMPLETE = ".incomplete"
"""Lists a run's files while they are written. The command that writes them holds its lock."""
_TYPES = {"number": pl.Float64, "integer": pl.Int64, "boolean": pl.Boolean, "date": pl.Date}


def check_free(folder: Path, command_line: str = "") -> None:
    """Refuse a folder that holds anything, or that cannot be made, before any work is done."""
    try:
        if folder.exists() and not (folder.is_dir() and _is_free(folder, command_line)):
            raise InputError(
                f"{folder}: this already exists, and evmoo overwrites nothing. Choose another "
                "--out, or move it away."
            )
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}.") from None


def save_run(run: Run, folder: Path, add: Callable[[Path], None] = lambda folder: None) -> Path:
    """Write `run` into `folder`, or into a numbered one if another run got there first.

    ``run.json`` comes last and at once, so a folder that has it is whole. If that is not reached,
    the rest is removed again. Until `add` has put in figures and pages, the run may be replaced.
    """
    files = dict(_files(run))
    names = [*files, *(f"{figure}.png" for figure in run.figures)]
    with ExitStack() as lock:
        try:
            while not _claim(folder, run.command_line, lock):
                folder = numbered(folder.absolute())
            with ExitStack() as undo:
                for name in ("", _INCOMPLETE, *names):
                    undo.callback(_remove, folder / name)
                undo.callback(lock.close)  # Windows removes no open file
                (folder / _INCOMPLETE).write_text("\n".join(names), encoding="utf-8")
                for name, content in files.items():
                    write_atomically(folder / name, content, durable=name.endswith(".json"))
                undo.pop_all()
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{folder}: cannot write the run: {cause}.") from None
        add(folder)
    _remove(folder / _INCOMPLETE)
    return folder


def load_run(folder: str | Path) -> Run:
    """Read the folder that a command has written.

    Parameters
    ----------
    folder
        The one that holds ``run.json``.

    Returns
    -------
    Run
        As from `optimize`, `simulate`, `tune` or `fit`. Read it with ``table(name)``, ``settings``
        and, if it has a front, ``choice``.

    Raises
    ------
    InputError
        If the run is incomplete, damaged or of a later format.

    Examples
    --------
    After ``evmoo optimize problems/three_vehicles.toml --out runs/first``:

    >>> import evmoo
    >>> run = evmoo.load_run("runs/first")
    >>> run.command, run.settings["site"]["load_limit_kw"]
    ('optimize', 18.0)
    """
    file = Path(folder) / MANIFEST
    try:
        stored = json.loads(file.read_text(encoding="utf-8"))
        if stored["format"] != FORMAT or stored["version"] > FORMAT_VERSION:
            raise InputError(
                f"{file}: this is {stored['format']} version {stored['version']}, and this evmoo "
                f"reads {FORMAT} up to version {FORMAT_VERSION}. Upgrade evmoo."
            )
        return _restored(stored, file.parent)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder}: this is not a whole run: {error}.") from None
    except (ValueError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise InputError(f"{folder}: the stored run is damaged ({cause}).") from None


def numbered(folder: Path) -> Path:
    """The first of ``NAME-1``, ``NAME-2`` ... that does not exist."""
    names = (folder.with_name(f"{folder.name}-{i}") for i in count(1))
    return next(each for each in names if not each.exists())


def _is_free(folder: Path, command_line: str) -> bool:
    """Whether it is empty, holds a part of a run, or lacks the figures of this very command."""
    if not (folder / _INCOMPLETE).exists():
        return not any(folder.iterdir())
    with suppress(OSError, ValueError, KeyError):
        if (folder / MANIFEST).exists():
            return json.loads((folder / MANIFEST).read_bytes())["command_line"] == command_line
        return {*folder.iterdir()} == {folder / _INCOMPLETE, *_left_over(folder)}
    return False


def _left_over(folder: Path) -> list[Path]:
    """What a command that failed or was killed has written, with the drafts."""
    names = (folder / _INCOMPLETE).read_text(encoding="utf-8").splitlines()
    return [file for file in folder.iterdir() if file.name in names or file.match(".*.partial")]


def _claim(folder: Path, command_line: str, lock: ExitStack) -> bool:
    """Clear `folder` and keep other commands out until `lock` is closed, if it is free."""
    folder.mkdir(parents=True, exist_ok=True)
    if not _is_free(folder, command_line):
        return False
    is_locked = try_lock(lock.enter_context((folder / _INCOMPLETE).open("ab")))
    if not (is_locked and _is_free(folder, command_line)):  # another may have ended meanwhile
        return False
    (folder / MANIFEST).unlink(missing_ok=True)  # first, as it says that the rest is there
    for file in _left_over(folder):
        file.unlink()
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        (path.rmdir if path.is_dir() else path.unlink)()


def _files(run: Run) -> Iterator[tuple[str, bytes]]:
    def as_json(content: object) -> bytes:
        # json.dumps would hold each number's text by itself: a gigabyte for a large batch's front.
        with io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="") as text:
            json.dump(content, text, indent=1, ensure_ascii=False)
            print(file=text, flush=True)
            return buffer.getvalue()

    for table in run.exhibits.tables:
        yield f"{table.name}.csv", csv_bytes(table.frame)
    if run.choice is not None:
        yield "front.csv", csv_bytes(run.choice.front.table())
    for document in run.exhibits.documents:
        yield f"{document.name}.json", as_json(document.content)
    yield PROBLEM, problem_text(run.given or run.settings).encode()
    yield MANIFEST, as_json(_manifest(run))


def _type_name(kind: pl.DataType) -> str:
    if isinstance(kind, pl.Datetime):
        return f"instant {kind.time_zone}"
    if kind.is_numeric():
        return "integer" if kind.is_integer() else "number"
    return next((name for name, each in _TYPES.items() if kind == each), "text")


def _manifest(run: Run) -> dict[str, Any]:
    tables = [
        {"name": each.name, "title": each.title, "shown": each.shown, "rows": each.frame.height}
        | {"columns": {name: _type_name(kind) for name, kind in each.frame.schema.items()}}
        for each in run.exhibits.tables
    ]
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        **{key: getattr(run, key) for key in _PLAIN},
        "warnings": run.warnings,
        "notes": run.exhibits.notes,
        "inputs": [asdict(each) for each in run.inputs],
        "metrics": [{key: getattr(each, key) for key in _MEANING} for each in run.metrics],
        "terms": [{key: getattr(each, key) for key in _WORDING} for each in run.terms],
        "contenders": [asdict(each) for each in run.contenders],
        "policies": run.policies,
        "tables": tables,
        "charts": [asdict(each) for each in run.exhibits.charts],
        "documents": [{"name": each.name, "title": each.title} for each in run.exhibits.documents],
        "choice": None if run.choice is None else _choice_entry(run.choice),
        "verdict": run.verdict and _verdict_entry(run.verdict),
    }


_PLAIN = ("command", "command_line", "model", "seed", "settings", "given", "versions")
_MEANING, _WORDING = ("name", "unit", "description"), ("name", "label", "sense", "role")


def _choice_entry(choice: Choice) -> dict[str, Any]:
    decisions = choice.decisions and {
        key: each.tolist() if isinstance(each, np.ndarray) else each
        for key, each in vars(choice.decisions).items()
    }
    return {**vars(choice), "front": front_entry(choice.front), "decisions": decisions}


def _verdict_entry(verdict: Verdict) -> dict[str, Any]:
    return {**vars(verdict), "summary": verdict.summary._asdict()}


def _restored_verdict(entry: dict[str, Any]) -> Verdict:
    texts = Summary(**entry["summary"])
    cards, signs = [Card(*card) for card in texts.cards], [Sign(*sign) for sign in texts.signs]
    return Verdict(**{**entry, "summary": texts._replace(cards=cards, signs=signs)})


def _restored_decisions(entry: dict[str, Any], n_points: int) -> Decisions:
    labels = {key: tuple(entry[key]) for key in ("rows", "columns")}
    shape = (n_points, len(labels["rows"]), len(labels["columns"]))
    arrays = {
        key: np.array(entry[key], np.float64).reshape(shape)
        for key in ("values", "chances")
        if entry[key] is not None
    }
    return Decisions(**{**entry, **labels, **arrays})


def _restored(stored: dict[str, Any], folder: Path) -> Run:
    choice = stored["choice"]
    if choice is not None:
        front = restored_front(choice["front"])
        if choice["decisions"] is not None:
            choice["decisions"] = _restored_decisions(choice["decisions"], len(front))
        choice = Choice(**{**choice, "front": front, "knees": tuple(choice["knees"])})
    charts = [
        Chart(**{**each, "rows": each["rows"] and tuple(each["rows"])}) for each in stored["charts"]
    ]
    tables = [_read_table(each, folder) for each in stored["tables"]]
    documents = [
        Document(
            **each, content=json.loads((folder / f"{Path(each['name']).name}.json").read_bytes())
        )
        for each in stored["documents"]
    ]
    terms = {each["name"]: each for each in stored["terms"]}
    return Run(
        **{key: stored[key] for key in _PLAIN},
        inputs=tuple(InputFile(**each) for each in stored["inputs"]),
        exhibits=TablesAndCharts(
            tuple(tables), tuple(charts), tuple(stored["notes"]), tuple(documents)
        ),
        choice=choice,
        metrics=tuple(Metric(**each | terms.get(each["name"], {})) for each in stored["metrics"]),
        warnings=tuple(stored["warnings"]),
        terms=tuple(Metric(**each) for each in terms.values()),
        contenders=tuple(PolicySummary(**each) for each in stored["contenders"]),
        policies=tuple(stored["policies"]),
        verdict=_restored_verdict(stored["verdict"]) if stored.get("verdict") else None,
    )


def _read_table(entry: dict[str, Any], folder: Path) -> Table:
    file, columns = folder / f"{Path(entry['name']).name}.csv", entry["columns"]
    schema = {name: _TYPES.get(kind, pl.String) for name, kind in columns.items()}
    frame = read_csv(file.read_bytes(), schema)
    if frame.columns != list(columns):
        raise InputError(f"{file}: the stored run is damaged, as this table has other columns.")
    if frame.height != entry["rows"]:
        raise InputError(f"{file}: {entry['rows']} rows were stored, but {frame.height} are there.")
    instants = [
        pl.col(name).str.to_datetime(INSTANT, time_unit="ms").dt.convert_time_zone(kind.split()[1])
        for name, kind in columns.items()
        if kind.startswith("instant")
    ]
    return Table(entry["name"], entry["title"], frame.with_columns(instants), entry["shown"])
