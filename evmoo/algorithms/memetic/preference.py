"""Where on the front a selection rule will choose, so that the search can be thorough there."""

import warnings
from contextlib import suppress

import numpy as np
from pymoo.core.problem import Problem

from evmoo.analysis.dominance import normalise
from evmoo.analysis.front import Front
from evmoo.analysis.selection import PAPER_ROLES, SelectionRule, selection_rule
from evmoo.core.arrays import Floats, Ints
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.core.problem import OutcomeProblem

_APART, _GROWTH = 0.002, 1.2
"""How far the first runner-up lies from the choice, as a share of an objective's range. Each
further one lies farther from the one before, by that factor."""


class Preference:
    def __init__(self, rule: SelectionRule, problem: OutcomeProblem) -> None:
        self._rule, self._objectives = rule, problem.objectives
        self._signs = np.array([each.sign for each in problem.objectives])

    @classmethod
    def of(cls, select: str | None, problem: Problem) -> "Preference | None":
        """None for a knee, which needs no more points than any front has, or without names."""
        if select is None or not isinstance(problem, OutcomeProblem) or problem.n_obj == 1:
            return None
        rule = selection_rule(select, problem.objectives, problem.measured)
        names = {each.name for each in problem.objectives}
        if rule.text.startswith("knee") or (rule.text == "auto" and not names >= {*PAPER_ROLES}):
            return None
        with suppress(InputError):  # it may read a quantity that only a constraint names
            return cls(selection_rule(select, problem.objectives), problem)
        return None

    def choices(self, f: Floats, count: int) -> Ints:
        """The row that the rule takes, and then those it would take without the earlier ones.

        Fresh samples move every value a little, and the rule may then take a runner-up.
        """
        rows, scaled, chosen = np.arange(len(f)), normalise(f), list[int]()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EvmooWarning)
            while rows.size and len(chosen) < count:
                front = Front(np.zeros((rows.size, 1)), f[rows] * self._signs, self._objectives)
                chosen.append(rows[self._rule(front)])
                apart = _APART * _GROWTH ** (len(chosen) - 1)
                rows = rows[(np.abs(scaled[rows] - scaled[chosen[-1]]) > apart).any(axis=1)]
        return np.array(chosen, np.int64)
