"""Rules that choose one point of a front, written as text: ``weights:profit=2,violation=1``."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from evmoo.analysis.dominance import TIE, lowest, normalise, shortfall
from evmoo.analysis.knees import knee_method
from evmoo.analysis.protocol import FrontLike
from evmoo.core.arrays import Floats
from evmoo.core.errors import (
    EvmooWarning,
    InputError,
    PluginError,
    blaming,
    check_number,
    unknown_name,
)
from evmoo.core.objectives import Objective, parse_constraint

Choose = Callable[[Any], int]
"""A function from a `Front` to the index of a point."""

PAPER_ROLES = ("profit", "violation", "declines")

TOLERANCE_KW = 0.05
"""Violations that differ by less count as equal in the paper's rule, unless it is given another."""


@dataclass(frozen=True)
class SelectionRule:
    """Call it on a front for the index of the chosen point. `selection_rule` makes one."""

    text: str
    choose: Choose = field(repr=False, compare=False)

    def __call__(self, front: FrontLike) -> int:
        return self.choose(front)

    def __str__(self) -> str:
        return self.text


class _Request(NamedTuple):
    arguments: list[str]
    objectives: tuple[Objective, ...]
    known: dict[str, Objective]

    def checked(self, names: Sequence[str]) -> tuple[str, ...]:
        for name in names:
            if name not in self.known:
                raise unknown_name("objective", name, self.known)
        return tuple(names)


class RuleKind(NamedTuple):
    syntax: str
    description: str
    build: Callable[[_Request], Choose]


def selection_rule(
    rule: str | Choose, objectives: Iterable[Objective], also: Iterable[Objective] = ()
) -> SelectionRule:
    """The rule that a text or a function of a front stands for, checked against `objectives`.

    `also` holds further quantities that the fronts will carry, such as ``problem.measured``.
    """
    objectives = tuple(objectives)
    known = {each.name: each for each in (*objectives, *also)}
    if isinstance(rule, str):
        name, _, rest = (part.strip() for part in rule.partition(":"))
        if name not in SELECTION_RULES:
            raise unknown_name("selection rule", name, SELECTION_RULES)
        arguments = [part.strip() for part in rest.split(",")] if rest else []
        try:
            choose = SELECTION_RULES[name].build(_Request(arguments, objectives, known))
        except InputError as error:
            raise InputError(f"Selection rule '{rule}': {error}") from None
        return SelectionRule(rule.strip(), choose)
    if not callable(rule):
        raise InputError(
            f"A selection rule is a text such as 'knee', or a function of a front, not {rule!r}."
        )
    name = getattr(rule, "__name__", type(rule).__name__)
    return SelectionRule(name, partial(_choose_own, rule, name))


def _scaled(front: FrontLike, names: Iterable[str]) -> Floats:
    """A row for each name, from 0 at the front's best value to 1 at its worst."""
    signs = {each.name: each.sign for each in front.measured}
    return normalise(np.array([front[name] * signs[name] for name in names]).T).T


def _auto(request: _Request) -> Choose:
    if request.arguments:
        raise InputError("It takes no arguments. Write 'auto'.")
    return _choose_auto


def _choose_auto(front: FrontLike) -> int:
    if front.preferred is not None:
        return front.preferred
    if {each.name for each in front.objectives}.issuperset(PAPER_ROLES):
        return _choose_paper(PAPER_ROLES, None, front)
    if len(front.objectives) == 1:
        return int(front.costs.argmin())
    return _choose_knee("bulge", front)


def is_papers_rule(rule: str) -> bool:
    """Whether a rule's text, on the paper's objectives, stands for its rule with any tolerance."""
    name, _, rest = (part.strip() for part in rule.partition(":"))
    named = tuple(part.strip() for part in rest.split(",") if part and "=" not in part)
    return name in ("auto", "paper") and named in ((), PAPER_ROLES)


def _from_zero_up(text: str) -> float | None:
    try:
        return check_number(text, float(text), 0)
    except ValueError:
        return None


def _read_tolerance(options: list[str]) -> float | None:
    if not options:
        return None
    key, _, number = options[0].partition("=")
    tolerance = _from_zero_up(number)
    if len(options) > 1 or key.strip() != "tolerance" or tolerance is None:
        raise InputError("Its one option is a tolerance from zero up, like 'paper:tolerance=0.1'.")
    return tolerance


def _paper(request: _Request) -> Choose:
    tolerance = _read_tolerance([each for each in request.arguments if "=" in each])
    named = tuple(each for each in request.arguments if "=" not in each)
    roles = named or PAPER_ROLES
    if len(set(roles)) != 3 or len(roles) != 3:
        raise InputError("Name three different objectives, like 'paper:profit,violation,declines'.")
    missing = [name for name in roles if name not in request.known]
    if missing and not named:
        raise InputError(
            f"It needs profit, violation and declines, but the objectives "
            f"({', '.join(request.known)}) lack {' and '.join(missing)}. Name the three that take "
            "these roles, as in 'paper:a,b,c', or choose another rule, such as 'knee'."
        )
    return partial(_choose_paper, request.checked(roles), tolerance)


def _choose_paper(roles: tuple[str, ...], tolerance: float | None, front: FrontLike) -> int:
    """Limmer and Rodemann (2019), Section 3.2: do least harm, but not at the guard's expense.

    As printed, it pays any gain for the slightest harm. So harms within `tolerance` of the least
    count as equal. By default that is `TOLERANCE_KW` for a harm in kW, and zero for any other.
    """
    if tolerance is None:
        unit = next(each.unit for each in front.measured if each.name == roles[1])
        tolerance = TOLERANCE_KW if unit == "kW" else 0.0
    gain, harm, guard = _scaled(front, roles)
    allowed = guard <= guard[lowest(gain, guard)] + TIE
    slack = tolerance / (np.ptp(front[roles[1]]) or 1.0)
    harmless = allowed & (harm <= harm[allowed].min() + slack + TIE)
    return lowest(np.where(harmless, gain, np.inf), harm, guard)


def _knee(request: _Request) -> Choose:
    method = ",".join(request.arguments) or "bulge"
    knee_method(method)  # an unknown one fails now
    return partial(_choose_knee, method)


def _choose_knee(method: str, front: FrontLike) -> int:
    """The most pronounced knee, or else a compromise by an achievement scalarising function.

    That is the point whose worst objective, scaled to the front's range, is best, and then the
    lowest sum (Wierzbicki 1980). A sum alone would take an end of a concave front.
    """
    if knees := front.knees(method):
        return knees[0]
    points = normalise(front.costs)
    worst = points.max(axis=1)
    if worst.min() > TIE:  # or else one point is best in everything
        # The text holds no value from the front, so that a simulation shows it only once.
        warnings.warn(
            "The front has no knee, so a compromise was chosen: the point whose worst objective, "
            "as a share of its range, is best. To choose otherwise, give bounds or weights.",
            EvmooWarning,
            stacklevel=3,
        )
    return lowest(worst, points.sum(axis=1), *points.T)


def _weights(request: _Request) -> Choose:
    pairs = [argument.rpartition("=") for argument in request.arguments]
    if not pairs or len({sign for _, sign, _ in pairs}) > 1:
        raise InputError(
            "Name every weight, like 'weights:profit=2,violation=1', or none, like 'weights:2,1'."
        )
    names = [name.strip() for name, _, _ in pairs]
    if not pairs[0][1]:
        names = [each.name for each in request.objectives]
        if len(names) != len(pairs):
            raise InputError(
                f"Give one weight for each of {', '.join(names)}: {len(names)}, not {len(pairs)}."
            )
    if len(set(names)) < len(names):
        raise InputError("An objective has two weights. Give each only one.")
    weights = np.array([_read_weight(number) for _, _, number in pairs])
    if not weights.any():
        raise InputError("At least one weight must be above zero.")
    return partial(_choose_weighted, request.checked(names), weights / weights.max())


def _read_weight(text: str) -> float:
    if (weight := _from_zero_up(text)) is None:
        raise InputError(
            f"A weight is a number from zero up, not '{text}'. It needs no sign, because each "
            "objective knows whether it is raised or lowered."
        )
    return weight


def _choose_weighted(names: tuple[str, ...], weights: Floats, front: FrontLike) -> int:
    return _lowest_undominated(weights @ _scaled(front, names), front)


def _lowest_undominated(score: Floats, front: FrontLike) -> int:
    """Ties go by the objectives in their order, so that a dominated point never wins one."""
    best = score <= score.min() + TIE
    if np.count_nonzero(best) == 1:
        return int(best.argmax())
    return lowest(score, *normalise(front.costs).T)


def _best(request: _Request) -> Choose:
    if len(request.arguments) > 1:
        raise InputError("Name one objective, like 'best:profit'.")
    names = tuple(request.arguments) or (request.objectives[0].name,)
    return partial(_choose_weighted, request.checked(names), np.ones(1))


def _bounds(request: _Request) -> Choose:
    if not request.arguments:
        raise InputError("Give at least one bound, like 'bounds:declines<=0.2'.")
    parsed = [parse_constraint(text, request.known.values()) for text in request.arguments]
    # Names stand in for the objectives, whose functions may not be picklable.
    bounds = tuple((each.objective.name, each.sign, each.bound) for each in parsed)
    wording = " and ".join(map(str, parsed))
    return partial(_choose_bounded, bounds, wording)


def _choose_bounded(
    bounds: tuple[tuple[str, float, float], ...], wording: str, front: FrontLike
) -> int:
    excess = np.array([sign * (front[name] - bound) for name, sign, bound in bounds]).T
    within = (excess <= 0).all(axis=1)
    if within.any():
        return lowest(np.where(within, 0.0, 1.0), *normalise(front.costs).T)
    # The text holds no value from the front, so that a simulation shows it only once.
    warnings.warn(
        f"No point of the front meets {wording}, so the nearest was chosen. Loosen the bounds, "
        "or make them constraints of the search.",
        EvmooWarning,
        stacklevel=3,
    )
    return _lowest_undominated(shortfall(excess), front)


def _choose_own(function: Choose, name: str, front: FrontLike) -> int:
    with blaming(f"Selection rule '{name}'"):
        index = function(front)
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= index < len(front):
        raise PluginError(
            f"Selection rule '{name}' returned {index!r}, but must return the index of a point: "
            f"a whole number from 0 to {len(front) - 1}."
        )
    return int(index)


SELECTION_RULES: Mapping[str, RuleKind] = {
    "auto": RuleKind(
        "auto",
        "The algorithm's own final point, else 'paper' where it applies, else 'knee'.",
        _auto,
    ),
    "paper": RuleKind(
        "paper[:profit,violation,declines][,tolerance=0.05]",
        "The lowest violation with no more declines than at the highest profit. "
        "Within the tolerance, in kW, profit decides.",
        _paper,
    ),
    "knee": RuleKind(
        "knee[:tradeoff|hull]",
        "The most pronounced knee, or with a warning a compromise if there is none.",
        _knee,
    ),
    "weights": RuleKind(
        "weights:profit=2,violation=1",
        "The best weighted sum of the objectives, each scaled to its range on the front.",
        _weights,
    ),
    "bounds": RuleKind(
        "bounds:declines<=0.2,violation<=1",
        "The best first objective among the points within the bounds.",
        _bounds,
    ),
    "best": RuleKind("best:profit", "The best point in one objective.", _best),
}
