"""The page of a study. A study stores no senses, so it says what is highest, and not best."""

import base64
import math
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from evmoo.core.csv_files import read_csv
from evmoo.core.results import Summary
from evmoo.core.wording import counted, differ, enumerated, figure, in_quotes
from evmoo.report.html.provenance import Repeat, fresh_folder
from evmoo.report.summary.ranking import interval_of
from evmoo.report.summary.wording import plain, span
from evmoo.runs.run import InputFile
from evmoo.study.record import StudyRecord

_IMAGES = {".png": "image/png", ".svg": "image/svg+xml"}
_MOST_FINDINGS = 4
_SCRIPT_FLAGS = {"--out", "--quick", "--full", "--jobs", "--scheduler", "--seed"}


def study_page(record: StudyRecord, folder: Path) -> dict[str, Any]:
    """What ``templates/study.html`` shows."""
    summary = _read(folder, "summary.csv") if record.calls else None
    findings: list[str] = []
    means, listings = {}, {}
    for task in dict.fromkeys(call.task for call in record.calls):
        calls = [call for call in record.calls if call.task == task]
        if summary is None or "task" not in summary.columns:
            break
        rows = summary.filter(pl.col("task").cast(pl.String) == task)
        rows = rows.select(each.name for each in rows if each.null_count() < rows.height)
        settings = [name for name in rows.columns if any(name in c.settings for c in calls)]
        # Where a task returns many rows, only its author knows what a mean over them would mean.
        if rows.height and not rows.select(*settings, "replicate").is_duplicated().any():
            findings += _findings(rows, settings, calls[0].rivals)
            means[task] = _means(rows, settings), rows["replicate"].n_unique() > 1
        else:
            listings[task] = rows.drop("task", strict=False)
    faults = [] if record.complete else ["The study did not finish, so results may be missing."]
    if n_failed := sum(call.n_failed for call in record.calls):
        faults.append(f"{counted(n_failed, 'task')} failed, and are left out. See failures.txt.")
    return {
        "record": record,
        "summary": _summary(record, findings),
        "warnings": faults,
        "images": {name: _image(folder, name) for name in record.figures},
        "frames": {name: _read(folder, name) for name in record.tables},
        "means": means,
        "listings": listings,
        "inputs": [InputFile(path, digest, None) for path, digest in record.inputs.items()],
        "repeat": _repeat(record, folder),
    }


def _summary(record: StudyRecord, findings: Sequence[str]) -> Summary:
    counts = sorted({len(call.replicates) for call in record.calls})
    lead, sure = f"The study has {counted(sum(c.n_tasks for c in record.calls), 'task')}", ""
    if counts:
        fewest = f"{counts[0]} to " if len(counts) > 1 else ""
        lead += f", with {fewest}{counted(counts[-1], 'replicate')} of each setting"
        sure = "Any interval under Results is over the replicates, and covers chance alone."
    if counts[:1] == [1]:
        sure = "Where a setting has one replicate, this page cannot say how much is chance."
    return Summary(record.title or "A study", f"{lead}.", paragraphs=findings, uncertainty=sure)


def _results(rows: pl.DataFrame) -> list[str]:
    after = rows.columns[rows.columns.index("seed") + 1 :]
    return [name for name in after if rows.schema[name].is_numeric()]


def _findings(rows: pl.DataFrame, settings: list[str], rivals: Sequence[str]) -> Iterator[str]:
    """The highest rival against the lowest, on the draws that every rival has met."""
    rivals = [name for name in rivals if name in settings and rows[name].n_unique() > 1]
    if not rivals:
        return
    shared = [name for name in (*settings, "replicate") if name not in rivals]
    n_rivals = rows.select(rivals).n_unique()
    over = [name for name in shared[:-1] if rows[name].n_unique() > 1]
    for result in [name for name in _results(rows) if name not in settings][:_MOST_FINDINGS]:
        known = rows.filter(pl.col(result).cast(pl.Float64).is_finite())
        whole = known.filter(pl.len().over(shared) == n_rivals)
        samples = {
            name: part.group_by("replicate").agg(pl.mean(result)).sort("replicate")[result]
            for name, part in whole.group_by(rivals, maintain_order=True)
        }
        order = sorted(samples, key=lambda name: samples[name].to_numpy().mean())
        if not order:
            continue
        low, high = (samples[name].to_numpy() for name in (order[0], order[-1]))
        if not differ(high.mean(), low.mean()):
            continue
        gap = interval_of(high - low)
        lowest, highest = (
            ", ".join(f"{key} {in_quotes(plain(v))}" for key, v in zip(rivals, name, strict=True))
            for name in (order[0], order[-1])
        )
        text = (
            f"{result} is highest with {highest} ({figure(high.mean(), gap.mean)}) and lowest with "
            f"{lowest} ({figure(low.mean(), gap.mean)})"
        )
        text += f", as a mean over {enumerated(over)}." if over else "."
        if math.isfinite(gap.low):
            doubt = ", so it may be chance" if gap.low <= 0 else ""
            text += f" The paired gap is {figure(gap.mean)} (95% interval: {span(gap)}){doubt}."
        yield text


def _means(rows: pl.DataFrame, settings: list[str]) -> pl.DataFrame:
    varied = [name for name in settings if rows[name].n_unique() > 1] or ["task"]
    results = [name for name in _results(rows) if name not in settings]
    lines = []
    for part in rows.partition_by(varied, maintain_order=True):
        cells = []
        for result in results:
            mean, _, high = interval_of(part[result].cast(pl.Float64).to_numpy())
            spread = math.isfinite(high) and differ(mean, high)
            cells.append(figure(mean) + (f" ± {figure(high - mean)}" if spread else ""))
        lines.append([*(plain(part[name][0]) for name in varied), *cells])
    return pl.DataFrame(lines, schema=[*varied, *results], orient="row")


def _own(folder: Path, name: str) -> Path | None:
    """A file of the study. A name or a link that leads out of its folder is not followed."""
    file = (folder / name).resolve()
    return file if file.parent == folder and file.is_file() else None


def _read(folder: Path, name: str) -> pl.DataFrame | None:
    if (file := _own(folder, name)) is None or not name.lower().endswith(".csv"):
        return None
    try:
        return read_csv(file.read_bytes())
    except pl.exceptions.PolarsError:
        return None


def _image(folder: Path, name: str) -> str | None:
    """A data URL. As an image, an SVG file can neither run a script nor fetch anything."""
    file, kind = _own(folder, name), _IMAGES.get(Path(name).suffix.lower())
    if file is None or kind is None:
        return None
    return f"data:{kind};base64,{base64.b64encode(file.read_bytes()).decode()}"


def _repeat(record: StudyRecord, folder: Path) -> Repeat:
    words = shlex.split(record.command)
    if len(words) < 2 or words[1] in ("-", "-c") or "ipykernel" in record.command:
        return Repeat(f"It began in a notebook or at a prompt, with the seed {record.seed}.")
    flags = {word.partition("=")[0] for word in words}
    if not (record.tables or record.figures or flags & _SCRIPT_FLAGS):
        stays = "It reuses the stored tasks, unless you move them away."
        note = f"Run this in the folder where it began. The seed was {record.seed}. {stays}"
        return Repeat(note, words)
    kept: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        if word.partition("=")[0] not in ("--out", "--seed") and before not in ("--out", "--seed"):
            kept.append(word)
    fresh = ["--seed", str(record.seed), "--out", str(fresh_folder(folder))]
    note = "Run this in the folder where it began, with the script as it was."
    return Repeat(note, [*kept, *fresh])
