"""The summary of a comparison of policies, in plain words."""

import math
from collections.abc import Iterator

from evmoo.core.results import Card, Metric, Summary
from evmoo.core.wording import (
    amount,
    capital,
    counted,
    differ,
    enumerated,
    figure,
    in_quotes,
    unit_words,
)
from evmoo.report.summary.ranking import Ranking
from evmoo.report.summary.wording import comparative, span


def comparison_summary(ranking: Ranking) -> Summary:
    """The model's own verdict, or else the ranking."""
    if ranking.run.verdict:
        return ranking.run.verdict.summary
    if not ranking.headlines:
        count = counted(len(ranking.policies), "policy", "policies")
        why = "The model does not say which figure ranks them, so this report chooses none."
        return Summary(f"The results of {count}", why, uncertainty=_scope(ranking))
    name = ranking.featured
    # What a chosen policy is made of stands further down, with the front.
    others = (each for each in ranking.run.contenders if each.role != "chosen")
    about = next((each.description for each in others if each.name == name), "")
    return Summary(
        _headline(ranking),
        about and f"{in_quotes(name)}: {about}",
        [_card(ranking, term) for term in _relevant(ranking)],
        paragraphs=list(_gains(ranking)),
        trade_offs=list(_trade_offs(ranking)),
        uncertainty=" ".join(_uncertainty(ranking)),
    )


def _headline(ranking: Ranking) -> str:
    first, featured = ranking.headlines[0], ranking.featured
    value = amount(ranking.mean(featured, first), ranking.unit(first))
    earns, base = first.role == "profit", ranking.baseline
    if earns and base is not None:
        value = _gain_over(ranking, base, first) or value
    if ranking.with_role("chosen") or not ranking.rivals:
        name = "The recommended policy" if ranking.with_role("chosen") else in_quotes(featured)
        claim = f"{name} earns {value}" if earns else f"{name} reaches {first.label} of {value}"
        if ahead := [each for each in _better(ranking, first) if each != base]:
            claim += f", behind {in_quotes(ahead[0])}"
    else:
        best = f"has the {'highest' if first.sense == 'max' else 'lowest'} {first.label}"
        doubt = ", though not clearly" if _close_rivals(ranking) else ""
        claim = f"{in_quotes(featured)} {'earns the most' if earns else best}{doubt}: {value}"
    for term in ranking.headlines:
        if term.role == "lost" and (fewer := _better(ranking, term)):
            return f"{claim}. It loses more drivers than {in_quotes(fewer[0])}"
    for term in ranking.headlines[1:]:
        if base and ranking.is_worse(featured, base, term):
            return f"{claim}. It {comparative(term, term.sense == 'min')} than {in_quotes(base)}"
    return claim


def _gain_over(ranking: Ranking, base: str, term: Metric) -> str:
    gap = ranking.mean(ranking.featured, term) - ranking.mean(base, term)
    than = f"{'more' if gap > 0 else 'less'} than {in_quotes(base)}"
    return f"{amount(abs(gap), ranking.unit(term))} {than}" if differ(gap, 0) else ""


def _close_rivals(ranking: Ranking) -> list[str]:
    """Those that the replications cannot tell from the featured policy."""
    gaps = {
        each: ranking.gap(ranking.featured, each, ranking.headlines[0]) for each in ranking.rivals
    }
    return [
        name
        for name, gap in gaps.items()
        if not differ(gap.mean, 0) or -math.inf < gap.low <= 0 <= gap.high
    ]


def _relevant(ranking: Ranking) -> list[Metric]:
    """The headlines, without a fault that no policy has."""
    return [
        term
        for term in ranking.headlines
        if term.role or any(differ(ranking.mean(each, term), 0) for each in ranking.policies)
    ]


def _card(ranking: Ranking, term: Metric) -> Card:
    interval = ranking.interval(ranking.featured, term)
    if term.role == "lost" and math.isfinite(interval.low):
        interval = interval._replace(low=max(0.0, interval.low))
    remark = f"95% interval: {span(interval)}"
    if not math.isfinite(interval.low):
        remark = "from one replication"
    elif not differ(interval.low, interval.high):
        remark = "in every replication"
    return Card(capital(term.label), figure(interval.mean), unit_words(ranking.unit(term)), remark)


def _better(ranking: Ranking, term: Metric) -> list[str]:
    """Of the reference and the best by `term`, those that beat the featured policy there."""
    named = dict.fromkeys([ranking.reference, ranking.ranked(term)[0]])
    return [each for each in named if each and ranking.is_worse(ranking.featured, each, term)]


def _against(ranking: Ranking, policy: str, other: str, term: Metric) -> str:
    """Like 'earns more than ‘flat’: 12 against 10 EUR (by 2; 95% interval 1 to 3)'."""
    gap, unit = ranking.gap(policy, other, term), ranking.unit(term)
    own, others = ranking.mean(policy, term), ranking.mean(other, term)
    text = (
        f"{comparative(term, own > others)} than {in_quotes(other)}: {figure(own, gap.mean)} "
        f"against {amount(others, unit, gap.mean)}."
    )
    if not math.isfinite(gap.low):
        return text
    if not differ(gap.low, gap.high):
        return f"{text} The gap is the same in every replication."
    size = gap if own > others else ranking.gap(other, policy, term)
    doubt = ", so it may be chance" if size.low <= 0 else ""
    return f"{text} The gap is {figure(size.mean)} (95% interval: {span(size)}){doubt}."


def _gains(ranking: Ranking) -> Iterator[str]:
    featured, reference = ranking.featured, ranking.reference
    for term in ranking.headlines:
        if reference and ranking.is_worse(reference, featured, term):
            yield f"It {_against(ranking, featured, reference, term)}"
    for ideal in ranking.with_role("ideal"):
        first = ranking.headlines[0]
        if ideal != featured:
            value = amount(ranking.mean(ideal, first), ranking.unit(first))
            yield (
                f"{in_quotes(ideal)} knows what no operator can, and is only a benchmark. Its "
                f"{first.label} is {value}."
            )


def _trade_offs(ranking: Ranking) -> Iterator[str]:
    featured, first = ranking.featured, ranking.headlines[0]
    for term in ranking.headlines:
        for other in _better(ranking, term):
            text = f"{in_quotes(featured)} {_against(ranking, featured, other, term)}"
            if other != ranking.reference and term != first:
                value = amount(ranking.mean(other, first), ranking.unit(first))
                text += f" The {first.label} of {in_quotes(other)} is {value}."
            yield text
    for profit in (each for each in ranking.headlines if each.role == "profit"):
        richest = ranking.ranked(profit)[0]
        for lost in (each for each in ranking.headlines if each.role == "lost"):
            if ranking.is_worse(richest, featured, lost):
                cost = _against(ranking, richest, featured, lost)
                yield f"The most profitable policy, {in_quotes(richest)}, {cost}"


def _uncertainty(ranking: Ranking) -> Iterator[str]:
    featured, first = ranking.featured, ranking.headlines[0]
    if ranking.n_replications > 1 and ranking.rivals:
        close = [in_quotes(name) for name in _close_rivals(ranking)]
        ahead = [
            in_quotes(name)
            for name in ranking.rivals
            if ranking.is_worse(featured, name, first) and in_quotes(name) not in close
        ]
        if ahead:
            yield f"In {first.label}, {in_quotes(featured)} is clearly behind {enumerated(ahead)}."
        if close:
            rivals = enumerated(close)
            yield f"In {first.label}, this run cannot tell {in_quotes(featured)} from {rivals}."
        if not close and not ahead:
            yield (
                f"The lead in {first.label} is clear: against each rival, the 95% interval of "
                "the gap leaves out zero."
            )
    yield _scope(ranking)


def _scope(ranking: Ranking) -> str:
    if ranking.n_replications == 1:
        return (
            "There is only one replication, so there is no interval: this run cannot say how much "
            "of any difference is chance. Other days or other drivers could change the order."
        )
    return (
        f"The figures are means over {ranking.n_replications:,} replications, in each of which "
        "all policies met the same random draws. The intervals cover that chance alone, and not "
        "an error in the assumptions."
    )
