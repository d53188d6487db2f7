"""The summary of a search, in plain words: the chosen point, and what it gives up."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from evmoo.analysis.selection import SELECTION_RULES
from evmoo.core.errors import InputError
from evmoo.core.objectives import Objective
from evmoo.core.results import Card, Summary
from evmoo.core.wording import (
    amount,
    capital,
    counted,
    differ,
    enumerated,
    figure,
    in_quotes,
    labelled,
    unit_words,
)
from evmoo.report.summary.wording import comparative, term_of
from evmoo.runs.run import Choice, Run
from evmoo.runs.storage import OTHER_FIGURES


def front_summary(run: Run, choice: Choice) -> Summary:
    front, chosen = choice.front, choice.chosen
    cards, besides = [], []
    for each in front.measured:
        errors = front.error(each.name)
        error = 0.0 if errors is None else errors[chosen]
        remark = f"standard error {figure(error)}" if differ(error, 0) else ""
        label, value = capital(term_of(run, each.name).label), figure(front[each.name][chosen])
        cards.append(Card(label, value, unit_words(each.unit), remark))
    others = next((t.frame.rows() for t in run.exhibits.tables if t.name == OTHER_FIGURES), [])
    for name, unit, number in others:
        term, unit = term_of(run, name), unit or ""
        if term.sense:
            cards.append(
                Card(capital(term.label), figure(number), unit_words(unit), "not an objective")
            )
        else:
            besides.append(f"{labelled(term.label, unit)}: {figure(number)}")
    return Summary(
        _headline(run, choice),
        # A model's first note says what was priced.
        "".join(f"{note.partition('. ')[0].rstrip('.')}." for note in run.exhibits.notes[:1]),
        cards,
        paragraphs=[f"{capital('; '.join(besides))}."] * bool(besides) + [how_chosen(run, choice)],
        trade_offs=list(_trade_offs(run, choice)),
        uncertainty=_uncertainty(choice, bool(others)),
    )


def how_chosen(run: Run, choice: Choice) -> str:
    aims = enumerated([term_of(run, each.name).label for each in choice.front.objectives])
    if len(choice.front) == 1:
        return f"The search for the best {aims} ended on a single point."
    return (
        f"The search found {len(choice.front):,} ways to balance {aims}. The rule "
        f"{in_quotes(choice.rule)} chose point {choice.chosen}{_reason(choice)}."
    )


def _reason(choice: Choice) -> str:
    name = choice.rule.partition(":")[0].strip()
    if choice.front.preferred is not None and name in SELECTION_RULES:
        return ", on which the algorithm ended"
    if name == "auto":
        with suppress(InputError):  # that rule needs certain objectives
            name = "paper" if choice.front.select("paper") == choice.chosen else name
    if name in ("auto", "knee"):
        return ", a knee: beyond it, each gain costs more" if choice.chosen in choice.knees else ""
    explained = name in SELECTION_RULES and name != "best"  # which explains itself
    about = SELECTION_RULES[name].description if explained else ""
    return about and f": {about[0].lower()}{about[1:].rstrip('.')}"


def best_point(choice: Choice, column: int) -> int:
    """The best point by one objective. Ties go to the chosen one, then by the others in order."""
    costs = choice.front.costs
    if not differ(costs[choice.chosen, column], costs[:, column].min()):
        return choice.chosen
    return int(np.lexsort((*costs.T[::-1], costs[:, column]))[0])


def superlative(run: Run, objective: Objective) -> str:
    term = term_of(run, objective.name)
    most, least = ("most", "fewest") if term.role == "lost" else ("highest", "lowest")
    return f"{most if objective.sense == 'max' else least} {term.label}"


def _headline(run: Run, choice: Choice) -> str:
    front = choice.front
    paying = [each for each in front.measured if term_of(run, each.name).role == "profit"]
    first = [*paying, *front.objectives][0]
    value = amount(front[first.name][choice.chosen], first.unit)
    verb = "earn" if paying else f"reach {term_of(run, first.name).label} of"
    return f"The chosen option is expected to {verb} {value}"


def _trade_offs(run: Run, choice: Choice) -> Iterator[str]:
    front, chosen = choice.front, choice.chosen

    def versus(objective: Objective, point: int) -> str:
        own, other = front[objective.name][[point, chosen]]
        return f"{figure(own, own - other)} against {amount(other, objective.unit, own - other)}"

    for column, objective in enumerate(front.objectives):
        if (point := best_point(choice, column)) == chosen:
            continue
        costs = [
            f"{comparative(term_of(run, each.name), each.sense == 'min')} ({versus(each, point)})"
            for each, own, other in zip(
                front.objectives, *front.costs[[point, chosen]], strict=True
            )
            if own > other and differ(own, other)
        ]
        but = f" But it {enumerated(costs)}." if costs else ""
        yield (
            f"Point {point} has the {superlative(run, objective)}: {versus(objective, point)} for "
            f"the chosen one.{but}"
        )


def _uncertainty(choice: Choice, has_others: bool) -> str:
    front = choice.front
    sampled = front.errors is not None and bool((front.errors[choice.chosen] > 1e-12).any())
    parts = [
        "The figures come from random samples that the search had not seen. A true mean is "
        "usually within two standard errors, and a single day can lie much further off."
        if sampled
        else "The objectives have no standard error: they are exact, or from one sample."
    ]
    if has_others:
        parts.append("No error was estimated for figures that are not objectives.")
    parts.append("All hold only as far as the assumptions do.")
    if choice.algorithm != "exact":
        parts.append(
            f"This was one search, by {choice.algorithm} with "
            f"{counted(choice.evaluations, 'evaluation')}, and another might find better points."
        )
    return " ".join(parts)
