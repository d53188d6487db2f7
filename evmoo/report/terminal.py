"""A run as tables for the terminal, or as one JSON object."""

import json
import math
from typing import Any

from rich.console import Console

from evmoo.core.results import Summary
from evmoo.core.wording import capital, counted, labelled
from evmoo.report.summary.policies import comparison_summary
from evmoo.report.summary.portfolio import details_of, listings_of, portfolio_summary
from evmoo.report.summary.ranking import Ranking
from evmoo.report.text import column_texts, print_table
from evmoo.runs.run import Choice, Run

_MOST_POINTS_SHOWN = 14


def as_json(run: Run) -> dict[str, Any]:
    result: dict[str, Any] = {"model": run.model, "seed": run.seed}
    if (choice := run.choice) is not None:
        front = choice.front
        names = [each.name for each in front.measured]
        errors = {name: each for name in names if (each := front.error(name)) is not None}
        result |= {
            "algorithm": choice.algorithm,
            "objectives": [
                {"name": o.name, "sense": o.sense, "unit": o.unit} for o in front.objectives
            ],
            "front": [
                {
                    "x": x.tolist(),
                    "values": {name: float(front[name][i]) for name in names},
                    "errors": {name: float(each[i]) for name, each in errors.items()},
                }
                for i, x in enumerate(front.x)
            ],
            "knees": list(choice.knees),
            "chosen": choice.chosen,
            "evaluations": choice.evaluations,
        }
    if run.metrics:
        policies: dict[str, dict[str, Any]] = {}
        for policy, metric, mean, std in run.table("summary").iter_rows():
            policies.setdefault(policy, {})[metric] = {"mean": mean, "std": std}
        result |= {"policies": policies, "units": {each.name: each.unit for each in run.metrics}}
    if run.command == "fit":
        result |= run.table("held_out").row(0, named=True) | {"drivers": run.settings["drivers"]}
        result["errors"] = dict(run.table("estimates").select("key", "standard_error").rows())
    if (verdict := run.verdict) is not None:
        texts = verdict.summary
        figures = {
            k: v for k, v in vars(verdict).items() if k not in ("summary", "figures", "tables")
        }
        result["verdict"] = figures | {"headline": texts.headline}
    shown = [each for each in run.exhibits.tables if each.shown]
    result["tables"] = {each.name: json.loads(each.frame.write_json()) for each in shown}
    return result | {"notes": list(run.exhibits.notes), "warnings": list(run.warnings)}


def print_run(run: Run, console: Console) -> None:
    """Under a verdict, what it says in words is not printed again, nor are the front and notes."""
    if run.command == "portfolio":
        _print_portfolio(run, console)
        return
    run = run._as_shown()
    ranking, verdict = Ranking(run), run.verdict
    if run.metrics:
        _print_summary(comparison_summary(ranking), verdict is not None, console)
    if run.choice is not None and verdict is None:
        _print_front(run.choice, console)
    if run.metrics:
        _print_policies(ranking, console)
    for table in run.exhibits.tables:
        if table.shown and table.frame.height and not (verdict and table.name in verdict.tables):
            columns = [column_texts(each.to_list()) for each in table.frame.iter_columns()]
            heads = [name.replace("_", " ") if verdict else name for name in table.frame.columns]
            print_table(console, table.title, heads, zip(*columns, strict=True))
    notes = run.exhibits.notes
    if verdict is not None:
        notes = notes[-1:] if run.command == "tune" else ()
    for note in notes:
        console.print(note, soft_wrap=True)  # flags must stay on one line, to be copied


def _print_portfolio(run: Run, console: Console) -> None:
    summary = portfolio_summary(run)
    console.print(f"{summary.headline}.", style="bold")
    console.print(f"{summary.lead}\n")
    for title, heads, rows in listings_of(run):
        print_table(console, title, heads, rows, left=2)
    console.print("\n".join(run.exhibits.notes))
    if count := sum(bool(site["warnings"]) for site in details_of(run)["sites"].values()):
        console.print(f"The report has warnings for {counted(count, 'site')}.")


def _print_summary(summary: Summary, in_full: bool, console: Console) -> None:
    console.print(f"{summary.headline}.", style="bold", soft_wrap=True)
    if summary.lead:
        console.print(summary.lead)
    if in_full:
        rows = ((card.label, f"{card.value} {card.unit}", card.remark) for card in summary.cards)
        print_table(console, "", ["", "", ""], rows, left=3)
    for text in (*(f"{heading}: {text}" for heading, text in summary.changes), *summary.paragraphs):
        console.print(text)
    for sign in summary.signs:
        print_table(console, f"\n{sign.title}", sign.heads, sign.rows, left=1)
    if in_full:
        for text in (*(f"Not advised: {text}" for text in summary.trade_offs), summary.uncertainty):
            console.print(text)
    console.print()


def _print_front(choice: Choice, console: Console) -> None:
    front = choice.front
    ends = {*front.costs.argmin(axis=0).tolist()}
    spaced = range(0, len(front), math.ceil(len(front) / _MOST_POINTS_SHOWN))
    shown = sorted({*spaced, *ends, *choice.knees, choice.chosen})
    columns = [[str(i) for i in shown]]
    for each in front.measured:
        errors = front.error(each.name)
        columns.append(
            column_texts(
                front[each.name][shown].tolist(), None if errors is None else errors[shown].tolist()
            )
        )
    columns.append(
        [
            ", ".join(["knee"] * (i in choice.knees) + ["chosen"] * (i == choice.chosen))
            for i in shown
        ]
    )
    title = (
        f"{len(shown)} of the front's {len(front)} points, from {choice.algorithm} with "
        f"{choice.evaluations:,} evaluations"
    )
    if front.errors is not None and front.errors.any():
        title += " (± standard error)"
    heads = ["point", *(each.label for each in front.measured), ""]
    print_table(console, title, heads, zip(*columns, strict=True))


def _print_policies(ranking: Ranking, console: Console) -> None:
    """The headline figures, the money, and the user's own. A row of zeros says nothing."""
    run, worded = ranking.run, {term.name for term in ranking.run.terms}
    summary = run.table("summary")
    count = run.table("replications")["replication"].n_unique()
    names = summary["policy"].unique(maintain_order=True).to_list()
    rows: list[list[str]] = []
    for term in ranking.terms:
        part = summary.filter(metric=term.name)
        matters = term.sense or term.role in ("revenue", "cost")
        if rows and term.name in worded and not (matters and (part["mean"].abs() > 1e-9).any()):
            continue
        cells = column_texts(part["mean"].to_list(), part["std"].to_list() if count > 1 else None)
        cells = [
            cell.partition(" ±")[0] if std < 1e-9 else cell
            for cell, std in zip(cells, part["std"], strict=True)
        ]
        rows.append([labelled(capital(term.label), ranking.unit(term)), *cells])
    spread = " ± standard deviation" * any("±" in cell for row in rows for cell in row)
    title = f"Mean{spread} over {count} replications" if count > 1 else "One replication"
    at_once = max(
        2, (console.width - 28) // (2 + max(len(c) for row in rows for c in [*row[1:], *names]))
    )
    for at in range(0, len(names), at_once):
        block = ([row[0], *row[1 + at : 1 + at + at_once]] for row in rows)
        print_table(console, title, ["", *names[at : at + at_once]], block, left=1)
