"""Turn a stored run or study into one HTML file."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from evmoo.analysis.figures.style import COLOURS
from evmoo.core import wording as words
from evmoo.core.errors import InputError
from evmoo.core.files import write_output
from evmoo.core.hashing import sha256
from evmoo.report.html import charts, policies, provenance, tables
from evmoo.report.html.portfolio_page import portfolio_page
from evmoo.report.html.run_page import run_page
from evmoo.report.html.study_page import study_page
from evmoo.report.summary import wording
from evmoo.runs.storage import MANIFEST, load_run
from evmoo.study.record import load_study

_CHECKSUM = b"<!-- evmoo report, sha256 %s -->\n"
_CHECKSUM_BYTES = len(_CHECKSUM % (64 * b"0"))


@dataclass(frozen=True)
class Report:
    file: Path
    answer: str
    """The page's headline."""


def write_report(folder: Path, file: Path | None = None) -> Report:
    """Write the page of `folder`. Only an earlier page that nobody has edited is replaced."""
    file = file or folder / "report.html"
    try:
        template, page = _page(folder)
        content = (
            _templates()
            .get_template(template)
            .render(page, folder=folder.resolve())
            .encode(errors="replace")
        )
        if file.is_symlink() or (file.exists() and not _is_own(file)):
            raise InputError(
                f"{file}: this exists, and is not a report as evmoo wrote it. Give another file "
                "with --out, or move it away."
            )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror or error}.") from None
    except (
        LookupError,
        TypeError,
        ValueError,
        jinja2.UndefinedError,
        pl.exceptions.PolarsError,
    ) as error:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise InputError(
            f"{folder}: the stored files do not fit together ({cause}). Make the run again."
        ) from error
    write_output(file, content + _checksum(content))
    return Report(file, page["summary"].headline)


def _page(folder: Path) -> tuple[str, dict[str, Any]]:
    if (folder / MANIFEST).is_file():
        if (run := load_run(folder)).command == "portfolio":
            return "portfolio.html", portfolio_page(run, folder.resolve())
        return "run.html", run_page(run, folder.resolve())
    if (folder / "study.json").is_file():
        return "study.html", study_page(load_study(folder), folder.resolve())
    cause = "this is not a folder" if folder.exists() else "there is no such folder"
    if folder.is_dir():
        cause = f"this holds neither {MANIFEST} nor study.json"
    raise InputError(f"{folder}: {cause}. Give the folder that a run or a study has written.")


def _checksum(content: bytes) -> bytes:
    return _CHECKSUM % sha256(content).encode()


def _is_own(file: Path) -> bool:
    content = file.read_bytes() if file.is_file() else b""
    return content[-_CHECKSUM_BYTES:] == _checksum(content[:-_CHECKSUM_BYTES])


def _colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("evmoo.report.html")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    style, script = (loader.get_source(templates, name)[0] for name in ("style.css", "script.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates.globals.update(style=style, script=script, script_digest=digest, zip=zip, Path=Path)
    templates.globals.update(colour=_colour, n_colours=len(COLOURS), words=words)
    for module in (charts, policies, provenance, tables, wording):
        templates.globals[module.__name__.rpartition(".")[2]] = module
    return templates
