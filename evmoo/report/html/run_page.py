"""What ``templates/run.html`` shows of one run."""

from pathlib import Path
from typing import Any

from evmoo.config.writing import problem_text
from evmoo.core.results import Chart
from evmoo.report.html.charts import is_load, is_over_time
from evmoo.report.html.front import front_view
from evmoo.report.html.gains import gains_view
from evmoo.report.html.provenance import repeat_fit, repeat_run
from evmoo.report.summary.changes import limit_kw
from evmoo.report.summary.content import Summary
from evmoo.report.summary.decision import comparison_summary
from evmoo.report.summary.fit import fit_summary
from evmoo.report.summary.front import front_summary, how_chosen
from evmoo.report.summary.ranking import Ranking
from evmoo.report.summary.tariff_remarks import weighed_warnings
from evmoo.report.summary.wording import quoted
from evmoo.runs.run import Run


def run_page(run: Run, folder: Path) -> dict[str, Any]:
    choice, is_fit = run.choice, run.command == "fit"
    ranking = Ranking(run) if run.metrics else None
    summary, featured, gains, limits = Summary("The run's tables"), [], None, []
    if is_fit:
        summary = fit_summary(run)
    elif ranking is not None:
        summary = comparison_summary(ranking)
        if ranking.headlines:
            featured = [each for each in (ranking.featured, ranking.reference) if each]
            gains, limits = gains_view(ranking), _limits(ranking)
    elif choice is not None:
        summary = front_summary(run, choice)
    placed: dict[str, list[Chart]] = {"load": [], "over_time": [], "other": []}
    for chart in run.exhibits.charts:
        # Prices that are cut to the same hours as a load belong under it.
        alike = [i for i, each in enumerate(placed["load"]) if chart.rows == each.rows]
        if is_load(chart):
            placed["load"].append(chart)
        elif chart.rows and alike:
            placed["load"].insert(alike[-1] + 1, chart)
        elif is_over_time(chart, run.table(chart.table)):
            placed["over_time"].append(chart)
        elif not is_fit and not (gains and gains["steps"] and chart.table == "steps"):
            placed["other"].append(chart)
    warnings, remarks = weighed_warnings(run, ranking)
    return {
        "run": run,
        "summary": summary,
        "warnings": warnings,
        "remarks": remarks,
        "ranking": ranking,
        "featured": featured,
        "gains": gains,
        "limits": limits,
        "front": choice and front_view(run, choice),
        "how_chosen": choice and how_chosen(run, choice),
        "placed": placed,
        "drivers_section": is_fit and problem_text({"drivers": run.settings["drivers"]}).strip(),
        "repeat": (repeat_fit if is_fit else repeat_run)(run, folder),
    }


def _limits(ranking: Ranking) -> list[tuple[float, str]]:
    """For load charts that have no level of their own, because the policies' limits differ."""
    names: dict[float, str] = {}
    for policy in (ranking.featured, *ranking.rivals):
        if (kw := limit_kw(ranking, policy)) is not None:
            names.setdefault(kw, f"limit of {quoted(policy)}")
    return list(names.items())[:2]
