"""Tune each site of one log, and rank the sites by their verdicts."""

import json
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from evmoo.config.sections import with_values
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError, collecting_warnings
from evmoo.core.parallel import Progress, job_count, no_progress, run_tasks
from evmoo.core.results import Document, Table, TablesAndCharts
from evmoo.models.base import SiteOfLog
from evmoo.models.problem_file import ProblemFile
from evmoo.runs import commands
from evmoo.runs.run import Run

PORTFOLIO, FORMAT, FORMAT_VERSION = "portfolio", "evmoo-portfolio", 1
STATUSES = ACT, WAIT, TOO_LITTLE, FAILED = "act", "change nothing", "too little data", "failed"
_LEAST_SESSIONS = 20
_FIGURES = ("gain", "low", "high", "missed_share", "weeks")
_COLUMNS = {
    **dict.fromkeys(("site", "status", "action", "cause"), pl.String),
    **dict.fromkeys(_FIGURES, pl.Float64),
    "sessions": pl.Int64,
}


def tune_sites(
    file: ProblemFile,
    by: str,
    *,
    policy: object = None,
    jobs: int = 1,
    progress: Progress = no_progress,
) -> Run:
    """Tune each site of a charging log on its own, and rank the sites by their gain over today.

    Parameters
    ----------
    file
        A problem file of the deadline model with a log and ``[today]``. It holds for every site.
    by
        The log's column that names the sites.
    policy, jobs, progress
        As for `tune`.

    Returns
    -------
    Run
        Its table ``sites`` has a row for each site, the largest gain first. The ``status`` is
        ``act``, ``change nothing``, ``too little data`` or ``failed``. Only the first has a rank.

    Examples
    --------
    >>> import evmoo
    >>> from pathlib import Path
    >>> log = Path("sites.csv")
    >>> _ = log.write_text("depot,start,end,kWh\\nNorth,2025-03-03 08:00,2025-03-03 12:00,9")
    >>> file = evmoo.load_problem("problems/workplace.toml", {"arrivals": {"file": log.resolve()}})
    >>> evmoo.tune_sites(file, "depot", policy="priority").table("sites")["site", "status"].rows()
    [('North', 'too little data')]
    """
    file = commands.with_policy(file, policy)
    context = Context(file.plugins, job_count("jobs", jobs))
    with commands.naming(file):
        sites = file.model.sites(file.settings, by, context)
    sites.sort(key=lambda site: -site.sessions)  # the longest tasks first
    found = run_tasks([partial(_tuned, file, site) for site in sites], context.jobs, progress)
    tried = [row for row in found if row["sessions"] >= _LEAST_SESSIONS]
    if len(tried) > 1 and {(row["status"], row["action"]) for row in tried} == {
        (FAILED, tried[0]["action"])
    }:
        raise InputError(tried[0]["action"])  # the problem file is at fault, and no site
    shared = [
        w for row in tried[:1] for w in row["warnings"] if all(w in r["warnings"] for r in tried)
    ]
    for row in found:
        row["warnings"] = [message for message in row["warnings"] if message not in shared]
    for message in shared + [f"{r['site']}: {r['action']}" for r in found if r["status"] == FAILED]:
        warnings.warn(message, EvmooWarning, stacklevel=2)

    found.sort(key=lambda row: (STATUSES.index(row["status"]), -row.get("gain", 0.0)))
    rank = pl.when(pl.col("status") == ACT).then(pl.int_range(1, pl.len() + 1))
    table = pl.DataFrame(found, _COLUMNS).select(rank.alias("rank"), pl.all())
    details = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "by": by,
        "unit": next((row["unit"] for row in found if "unit" in row), ""),
        "sites": {r["site"]: {k: r[k] for k in ("summary", "warnings", "keys")} for r in found},
    }
    notes = [
        "Each site is tuned and checked on its own, as one meter. All have the same tariff, "
        "prices, connection, building and solar roof: those of the problem file."
    ]
    if count := sum(site.power_is_logged for site in sites):
        notes.append(f"At {count:,} of the sites, the chargers' power is taken from the log.")
    exhibits = TablesAndCharts(
        (Table("sites", "The sites, ranked by their gain over today", table, shown=True),),
        notes=tuple(notes),
        documents=(Document(PORTFOLIO, "Each site's advice in words", details),),
    )
    return commands.new_run(PORTFOLIO, file, context, exhibits)


def _tuned(file: ProblemFile, site: SiteOfLog, progress: Progress) -> dict[str, Any]:
    """Plain data, so that it can be kept for resuming."""
    row: dict[str, Any] = {"site": site.name, "sessions": site.sessions, "keys": site.keys}
    row |= {"summary": None, "warnings": []}
    if site.flaw:
        return row | {"status": FAILED, "action": site.flaw}
    if site.sessions < _LEAST_SESSIONS:
        return row | {"status": TOO_LITTLE, "action": f"Tuning needs {_LEAST_SESSIONS} sessions."}
    own = replace(file, settings=with_values(file.settings, site.keys))
    with collecting_warnings() as messages:
        try:
            verdict = commands.tuned(own, Context(file.plugins, read=site.read), progress).verdict
            assert verdict is not None
        except Exception as error:  # whatever it is, it must not cost the other sites' work
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return row | {"status": FAILED, "action": f"{kind}{error}"}
    status = ACT if verdict.act else TOO_LITTLE if verdict.cause == "short log" else WAIT
    row |= {key: getattr(verdict, key) for key in (*_FIGURES, "action", "cause", "unit")}
    summary = json.loads(json.dumps(verdict.summary._asdict()))
    return row | {"status": status, "summary": summary, "warnings": messages}
