"""The quality of fronts: hypervolume, IGD+, epsilon and attainment, computed by moocore."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from evmoo.analysis.dominance import extent, non_dominated
from evmoo.analysis.front import Front
from evmoo.analysis.results import matrix
from evmoo.core.arrays import Floats
from evmoo.core.errors import EvmooWarning, InputError, check_number
from evmoo.core.objectives import Objective

_REFERENCE_POINT = 1.1
"""On the normalised scale: beyond the worst value, so that a front's ends count too."""


@dataclass(frozen=True, eq=False)
class Yardstick:
    """A common scale and reference front, by which to measure the quality of several fronts.

    Make one with `of`. Indicators can be compared only between fronts that the same yardstick has
    measured.

    Parameters
    ----------
    reference
        The front that IGD+ and epsilon measure against.
    ideal
        Each objective's best value, in its natural sign and unit.
    span
        The change in each objective that counts as 1, in its unit.

    Examples
    --------
    >>> from evmoo import Front, Objective
    >>> from evmoo.analysis import Yardstick
    >>> aims = [Objective("cost"), Objective("peak")]
    >>> full = Front([[0], [1], [2]], [[0, 4], [1, 1], [4, 0]], aims)
    >>> ends = full[[0, 2]]
    >>> yardstick = Yardstick.of([full, ends])
    >>> round(yardstick.hypervolume(full), 2), round(yardstick.hypervolume(ends), 2)
    (0.64, 0.17)
    >>> yardstick.igd_plus(ends), yardstick.epsilon(ends)
    (0.25, 0.75)
    """

    reference: Front
    ideal: Floats
    span: Floats

    @classmethod
    def of(cls, fronts: Iterable[Front], reference: Front | ArrayLike | None = None) -> Yardstick:
        """Scale each objective to its range over all `fronts`, whose best points are the reference.

        Parameters
        ----------
        fronts
            All that are to be compared.
        reference
            A known true front, which then sets the ranges and the reference alone. An array has a
            row for each point and a column for each objective, in natural signs. For a plain pymoo
            problem, that is ``problem.pareto_front()``.

        Returns
        -------
        Yardstick
            One that measures any front with the same objectives.

        Examples
        --------
        >>> from evmoo import Front, Objective
        >>> from evmoo.analysis import Yardstick
        >>> front = Front([[0]], [[1, 1]], (Objective("cost"), Objective("peak")))
        >>> Yardstick.of([front], reference=[[0, 2], [2, 0]]).igd_plus(front)
        0.5
        """
        group = _group(fronts)
        if reference is not None and not isinstance(reference, Front):
            reference = _reference_front(reference, group)
        objectives = shared_objectives(group if reference is None else [*group, reference])
        values = np.vstack([each.values for each in group])
        if reference is None:
            reference = Front.from_values(np.empty((len(values), 0)), values, objectives)
        else:
            values = reference.values
        signs = np.array([each.sign for each in objectives])
        best, span = extent(values * signs)
        # A constant objective changes no indicator within the group. It still needs a scale, so
        # that a front from outside the group pays for being worse in it.
        size = np.where(best == 0, 1, np.abs(best))
        return cls(reference, best * signs, np.where(span > 0, span, size))

    @property
    def reference_point(self) -> Floats:
        """The corner from which `hypervolume` measures, in natural signs."""
        return self.ideal + _REFERENCE_POINT * self._step

    def hypervolume(self, front: Front) -> float:
        """The share of the box from `reference_point` to `ideal` that a front dominates.

        Parameters
        ----------
        front
            With the yardstick's objectives.

        Returns
        -------
        float
            From 0 to 1 for a front within the box. Higher is better.
        """
        import moocore

        points = self._normalised(front) / _REFERENCE_POINT
        return float(moocore.hypervolume(points, ref=np.ones(points.shape[1])))

    def igd_plus(self, front: Front) -> float:
        """IGD+: the mean distance by which a front falls short of each point of the reference.

        Parameters
        ----------
        front
            With the yardstick's objectives.

        Returns
        -------
        float
            In units of `span`. Lower is better, and 0 is best.

        References
        ----------
        H. Ishibuchi, H. Masuda, Y. Tanigaki and Y. Nojima (2015). Modified distance calculation in
        generational distance and inverted generational distance. EMO 2015, 110-125.
        doi:10.1007/978-3-319-15892-1_8.
        """
        import moocore

        return float(moocore.igd_plus(*self._with_reference(front)))

    def epsilon(self, front: Front) -> float:
        """Additive epsilon: the least gain in all objectives for a front to cover the reference.

        Parameters
        ----------
        front
            With the yardstick's objectives.

        Returns
        -------
        float
            In units of `span`. Lower is better, and 0 means that it just covers the reference.

        References
        ----------
        E. Zitzler, L. Thiele, M. Laumanns, C. M. Fonseca and V. Grunert da Fonseca (2003).
        Performance assessment of multiobjective optimizers: an analysis and review. IEEE
        Transactions on Evolutionary Computation 7(2), 117-132. doi:10.1109/TEVC.2003.810758.
        """
        import moocore

        return float(moocore.epsilon_additive(*self._with_reference(front)))

    @property
    def _step(self) -> Floats:
        return self.span * [each.sign for each in self.reference.objectives]

    def _normalised(self, front: Front) -> Floats:
        shared_objectives([self.reference, front])
        return (front.values - self.ideal) / self._step

    def _with_reference(self, front: Front) -> tuple[Floats, Floats]:
        points, reference = self._normalised(front), self._normalised(self.reference)
        if points.shape[1] == 1:  # moocore wants two objectives, so add one that never decides
            lead = np.abs(points).max() + np.abs(reference).max()
            points = np.column_stack([points, np.full(len(points), -lead)])
            reference = np.column_stack([reference, np.zeros(len(reference))])
        return points, reference


def hypervolume(front: Front, reference_point: ArrayLike) -> float:
    """The volume that a front dominates in the space of its objectives, up to a reference point.

    For a share from 0 to 1 that needs no such point, use `Yardstick`.

    Parameters
    ----------
    front
        Points that are not better than `reference_point` in every objective add nothing.
    reference_point
        The worst value that counts for each objective, in its natural sign and unit.

    Returns
    -------
    float
        In the product of the objectives' units. Higher is better.

    References
    ----------
    E. Zitzler, L. Thiele, M. Laumanns, C. M. Fonseca and V. Grunert da Fonseca (2003). Performance
    assessment of multiobjective optimizers: an analysis and review. IEEE Transactions on
    Evolutionary Computation 7(2), 117-132. doi:10.1109/TEVC.2003.810758.

    Examples
    --------
    >>> from evmoo import Front, Objective
    >>> from evmoo.analysis import hypervolume
    >>> aims = [Objective("profit", "max"), Objective("peak", "min")]
    >>> hypervolume(Front([[0], [1]], [[9, 30], [7, 20]], aims), [0, 40])
    160.0
    """
    import moocore

    objectives = shared_objectives([front])
    corner = np.atleast_1d(np.asarray(reference_point, dtype=object))
    if corner.shape != (len(objectives),):
        names = ", ".join(each.name for each in objectives)
        raise InputError(f"The reference point needs one value for each of {names}.")
    costs = [
        each.sign * check_number(f"The reference point's {each.name}", value)
        for each, value in zip(objectives, corner, strict=True)
    ]
    return float(moocore.hypervolume(front.costs, ref=costs))


def attainment(fronts: Iterable[Front], percent: float = 50) -> Floats:
    """The attainment surface: the values that at least a share of a method's runs reach or beat.

    Parameters
    ----------
    fronts
        One for each run, with up to three objectives.
    percent
        The share of the runs. 0 gives the best that any run reaches, and 100 what all of them
        reach.

    Returns
    -------
    ndarray
        The surface's corners, in natural signs: a row for each, and a column for each objective.

    References
    ----------
    V. Grunert da Fonseca, C. M. Fonseca and A. O. Hall (2001). Inferential performance assessment
    of stochastic optimisers and the attainment function. EMO 2001, 213-225.
    doi:10.1007/3-540-44719-9_15.

    Examples
    --------
    >>> from evmoo import Front, Objective
    >>> from evmoo.analysis import attainment
    >>> aims = [Objective("cost"), Objective("peak")]
    >>> runs = [Front([[0]], [[1, 4]], aims), Front([[0]], [[3, 2]], aims)]
    >>> attainment(runs, percent=100)
    array([[3., 4.]])
    """
    import moocore

    group = _group(fronts)
    objectives = shared_objectives(group)
    share = check_number("percent", percent, 0, 100) / 100
    if len(objectives) > 3:
        raise InputError(
            f"Attainment surfaces exist here for up to three objectives, not {len(objectives)}."
        )
    n_runs = max(1, int(np.ceil(share * len(group) - 1e-9)))
    costs = [each.costs[non_dominated(each.costs)] for each in group]
    if len(objectives) == 1:
        corners = np.sort(np.vstack(costs), axis=0)[[n_runs - 1]]
    else:
        runs = np.repeat(np.arange(1, len(group) + 1), [len(each) for each in costs])
        # Half a run below the level, so that rounding cannot move it to the next.
        level = 100 * (n_runs - 0.5) / len(group)
        corners = moocore.eaf(np.vstack(costs), sets=runs, percentiles=[level])[:, :-1]
    return corners[non_dominated(corners)] * [each.sign for each in objectives]


def shared_objectives(fronts: Iterable[Front]) -> tuple[Objective, ...]:
    """The objectives of fronts that are to be compared, which must be the same for all."""
    found = {}
    for front in fronts:
        if not isinstance(front, Front):
            raise InputError(
                f"Expected a Front, not {type(front).__name__}. Make one with Front.from_result."
            )
        found[", ".join(f"{each.sense} {each.label}" for each in front.objectives)] = front
    if not found:
        raise InputError("Give at least one front.")
    if len(found) > 1:
        raise InputError(
            f"Fronts can be compared only on the same objectives, in the same order, but these "
            f"have [{'] and ['.join(found)}]."
        )
    return front.objectives


def _reference_front(points: ArrayLike, group: list[Front]) -> Front:
    objectives = group[0].objectives
    values = matrix("reference", points, columns=len(objectives))
    for each, column in zip(objectives, values.T, strict=True):
        if each.sense == "max" and column.max() <= 0 < min(own[each.name].min() for own in group):
            warnings.warn(
                f"The reference's {each.name} is never positive, and the fronts' always is. Give "
                "the reference in natural signs, not negated as in pymoo's F.",
                EvmooWarning,
                stacklevel=3,
            )
    return Front(np.empty((len(values), 0)), values, objectives)


def _group(fronts: Iterable[Front]) -> list[Front]:
    group: list[Front] = [fronts] if isinstance(fronts, Front) else list(fronts)
    shared_objectives(group)
    return group
