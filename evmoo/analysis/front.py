"""A Pareto front in natural signs and units."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evmoo.analysis import tables
from evmoo.analysis.dominance import normalise
from evmoo.analysis.figures.fronts import plot_front
from evmoo.analysis.figures.style import Size
from evmoo.analysis.knees import find_knees
from evmoo.analysis.labels import Labels
from evmoo.analysis.results import (
    Evaluated,
    best_rows,
    decisions_of,
    evaluate,
    evaluate_result,
    matrix,
    warn_if_behind_starting_points,
)
from evmoo.analysis.selection import Choose, selection_rule
from evmoo.analysis.typesetting import Destination
from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError, check_count, unknown_name
from evmoo.core.objectives import Objective

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

    from evmoo.analysis.figures.canvas import PaperFigure


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """A Pareto front: decisions that trade objectives against each other, and their values.

    Values have their natural signs and units. ``front["profit"]`` is a column, and
    ``front[[0, 5]]`` is the front of those points. The constructor keeps every row as it is given.
    `from_result`, `of` and `from_values` keep only the distinct non-dominated ones, best first by
    the first objective.

    Parameters
    ----------
    x
        A row for each point, and a column for each variable.
    values, errors
        A row for each point, and a column for each objective; and their standard errors, if known.
    objectives
        What the columns of `values` are.
    preferred
        The index of the point that the algorithm itself ended on, if it names one.
    constrained, constrained_values, constrained_errors
        The quantities that only a constraint names, with their values and standard errors.

    Examples
    --------
    >>> import evmoo
    >>> aims = [evmoo.Objective("profit", "max", "EUR"), evmoo.Objective("peak", "min", "kW")]
    >>> front = evmoo.Front([[0.3], [0.4]], [[9, 30], [7, 20]], aims, errors=[[0.2, 1], [0.1, 1]])
    >>> front
    Front of 2 points (max profit, min peak)
    point  profit (EUR)  peak (kW)
        0       9 ± 0.2     30 ± 1
        1       7 ± 0.1     20 ± 1
    >>> front["profit"], front.error("profit")
    (array([9., 7.]), array([0.2, 0.1]))
    >>> front.table().columns
    ['point', 'profit', 'peak', 'profit_se', 'peak_se', 'x0']
    >>> front.to_csv("front.csv")
    """

    x: Floats
    values: Floats
    objectives: tuple[Objective, ...]
    errors: Floats | None = None
    preferred: int | None = None
    constrained: tuple[Objective, ...] = ()
    constrained_values: Floats | None = None
    constrained_errors: Floats | None = None

    def __post_init__(self) -> None:
        objectives, constrained = _objectives(self.objectives), tuple(self.constrained)
        if constrained:
            _objectives(objectives + constrained)
        values = matrix("values", self.values, columns=len(objectives))
        checked: dict[str, object] = {
            "x": matrix("x", self.x, rows=len(values)),
            "values": values,
            "objectives": objectives,
            "constrained": constrained,
        }
        for name, columns, required in (
            ("errors", objectives, False),
            ("constrained_values", constrained, bool(constrained)),
            ("constrained_errors", constrained, False),
        ):
            if required or getattr(self, name) is not None:
                checked[name] = matrix(name, getattr(self, name), len(values), len(columns))
        if self.preferred is not None:
            checked["preferred"] = check_count("preferred", self.preferred, 0, len(values) - 1)
        vars(self).update(checked)

    @classmethod
    def from_result(cls, result: Any) -> Front:
        """The front that a search has found.

        A search flatters the samples that it saw. So on an `OutcomeProblem`, values and errors come
        from fresh samples, and points that are then dominated or infeasible are dropped. If none is
        feasible, the nearest are kept, with a warning.

        Parameters
        ----------
        result
            What ``pymoo.optimize.minimize`` returned.

        Returns
        -------
        Front
            For a plain pymoo problem, its objectives are the minimised ``f1``, ``f2`` and so on.

        Raises
        ------
        InputError
            If the search itself found nothing feasible.

        Examples
        --------
        >>> import evmoo
        >>> from pymoo.optimize import minimize
        >>> result = minimize(evmoo.DeadlineProblem(), evmoo.NSGA2(), ("n_eval", 600), seed=1)
        >>> [each.label for each in evmoo.Front.from_result(result).objectives]
        ['profit (EUR)', 'violation (kW)', 'declines (drivers)']
        """
        x, preferred = decisions_of(result)
        warn_if_behind_starting_points(result)
        return cls._best_of(evaluate_result(result, x, preferred), preferred)

    @classmethod
    def of(cls, problem: Any, x: ArrayLike) -> Front:
        """The front of your own candidates, evaluated on the problem's own samples.

        Parameters
        ----------
        problem
            Any pymoo problem. Give ``problem.fresh()`` for samples that no search has seen.
        x
            A row for each candidate.

        Returns
        -------
        Front
            The feasible, non-dominated ones.

        Examples
        --------
        >>> import evmoo
        >>> from pymoo.problems import get_problem
        >>> evmoo.Front.of(get_problem("zdt1", n_var=2), [[0, 0], [1, 0], [1, 1]]).x.tolist()
        [[0.0, 0.0], [1.0, 0.0]]
        """
        return cls._best_of(evaluate(problem, x))

    @classmethod
    def from_values(cls, x: ArrayLike, values: ArrayLike, objectives: Iterable[Objective]) -> Front:
        """The front of candidates whose values you know already.

        Parameters
        ----------
        x
            A row for each candidate.
        values
            A row for each candidate and a column for each objective, in natural signs.
        objectives
            What those columns are.

        Returns
        -------
        Front
            The non-dominated ones.

        Examples
        --------
        >>> import evmoo
        >>> aims = [evmoo.Objective("profit", "max"), evmoo.Objective("peak", "min")]
        >>> evmoo.Front.from_values([[1], [2], [3]], [[7, 20], [6, 25], [9, 30]], aims).x.tolist()
        [[3.0], [1.0]]
        """
        objectives = _objectives(objectives)
        known = matrix("values", values, columns=len(objectives))
        decisions = matrix("x", x, rows=len(known))
        return cls._best_of(Evaluated(decisions, known, objectives, len(objectives)))

    @classmethod
    def _best_of(cls, points: Evaluated, preferred: int | None = None) -> Front:
        n_obj, (rows, preferred) = points.n_obj, best_rows(points, preferred)
        values = points.values[rows]
        errors = None if points.errors is None else points.errors[rows]
        constrained = points.measured[n_obj:]
        return cls(
            points.x[rows],
            values[:, :n_obj],
            points.measured[:n_obj],
            None if errors is None else errors[:, :n_obj],
            preferred,
            constrained,
            values[:, n_obj:] if constrained else None,
            errors[:, n_obj:] if constrained and errors is not None else None,
        )

    @property
    def measured(self) -> tuple[Objective, ...]:
        """The objectives, then the quantities that only a constraint names."""
        return self.objectives + self.constrained

    @property
    def costs(self) -> Floats:
        """`values` with maximised objectives negated: pymoo's F."""
        return self.values * [each.sign for each in self.objectives]

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, key: str) -> Floats: ...

    @overload
    def __getitem__(self, key: int | slice | Sequence[int] | list[str] | NDArray) -> Front: ...

    def __getitem__(self, key: Any) -> Floats | Front:
        """A name's column, all points in a list of objectives, or the points of an index."""
        if isinstance(key, str):
            values = self._column(key, self.values, self.constrained_values)
            assert values is not None
            return values
        if isinstance(key, list | tuple) and key and all(isinstance(each, str) for each in key):
            return self._projected(key)
        rows = np.atleast_1d(np.arange(len(self))[list(key) if isinstance(key, tuple) else key])
        arrays = {
            name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        preferred = next((i for i, row in enumerate(rows) if row == self.preferred), None)
        # The constructor refuses an empty front, which a front without knees must give here.
        part = copy.copy(self)
        vars(part).update(arrays, preferred=preferred)
        for each in arrays.values():
            each.flags.writeable = False
        return part

    def _projected(self, names: Sequence[str]) -> Front:
        values = np.column_stack([self[name] for name in names])
        errors = [each for name in names if (each := self.error(name)) is not None]
        by_name = {each.name: each for each in self.measured}
        objectives = tuple(by_name[name] for name in names)
        known = np.column_stack(errors) if len(errors) == len(names) else None
        return Front(self.x, values, objectives, known, self.preferred)

    def error(self, name: str) -> Floats | None:
        """The standard errors of one quantity.

        Parameters
        ----------
        name
            That of one of `measured`.

        Returns
        -------
        ndarray or None
            One for each point, in the quantity's unit. None if they are not known.
        """
        return self._column(name, self.errors, self.constrained_errors)

    def _column(self, name: str, first: Floats | None, second: Floats | None) -> Floats | None:
        for quantities, block in ((self.objectives, first), (self.constrained, second)):
            for column, each in enumerate(quantities):
                if each.name == name:
                    return None if block is None else block[:, column]
        raise unknown_name("objective", str(name), (each.name for each in self.measured))

    def thinned(self, count: int) -> Front:
        """The front of `count` points that keep most of its hypervolume.

        More points cover more, so thin fronts to one size before you compare them. The `preferred`
        point and each objective's best come first, and then each time the point that adds most.

        Parameters
        ----------
        count
            How many points to keep. A smaller front stays whole.

        Returns
        -------
        Front
            Those points, in their order.

        Examples
        --------
        >>> from evmoo import Front, Objective
        >>> values = [[0, 9], [1, 8], [2, 2], [8, 1], [9, 0]]
        >>> Front(values, values, (Objective("cost"), Objective("peak"))).thinned(3)["cost"]
        array([0., 2., 9.])
        """
        from evmoo.analysis.thinning import ends, thinned_rows  # it loads numba

        if len(self) <= check_count("count", count):
            return self
        scaled = normalise(self.costs)
        first = [] if self.preferred is None else [self.preferred]
        required = np.array(list(dict.fromkeys([*first, *ends(scaled).tolist()])))
        return self[thinned_rows(scaled, count, required)]

    def knees(
        self,
        method: str = "auto",
        *,
        threshold: float | None = None,
        neighbourhood: float | None = None,
    ) -> list[int]:
        """The points at which the front bends, the most pronounced first; none if it is straight.

        Distances count each objective's range on the front as 1.

        Parameters
        ----------
        method
            ``"bulge"``, ``"tradeoff"`` (Luo, Huang and Gupta, Eq. 36 and 37) or ``"hull"``.
            ``"auto"`` is ``"bulge"``, or ``"tradeoff"`` if `threshold` or `neighbourhood` is given.
        threshold
            The least depth of a bulge (0.006), ratio of gain to loss (1), or distance from the hull
            (0.01).
        neighbourhood
            The radius within which there is one knee at most: 0.05 for ``"bulge"``, else 0.3.

        Returns
        -------
        list of int
            Indices of points. ``front[front.knees()]`` is the front of these alone.

        References
        ----------
        C. Luo, Y.-F. Huang and V. Gupta (2018). Stochastic dynamic pricing for EV charging stations
        with renewable integration and energy storage. IEEE Transactions on Smart Grid.
        doi:10.1109/TSG.2017.2696493.

        Examples
        --------
        >>> from evmoo import Front, Objective
        >>> values = [[0, 9], [1, 2], [5, 1], [9, 0]]
        >>> Front(values, values, (Objective("cost"), Objective("peak"))).knees()
        [1]
        """
        return find_knees(self.costs, method, threshold, neighbourhood) if len(self) else []

    def select(self, rule: str | Choose = "auto") -> int:
        """Choose one point by a rule.

        Parameters
        ----------
        rule
            ``"knee"``, ``"best:profit"``, ``"weights:profit=2,violation=1"``,
            ``"bounds:declines<=0.2"``, or a function from a front to an index. ``"paper"`` takes
            the lowest violation that costs no more declines than the highest profit does (Limmer
            and Rodemann 2019, Section 3.2). ``"auto"`` takes the `preferred` point, or else goes by
            ``"paper"`` where it applies, or else by ``"knee"``.

        Returns
        -------
        int
            The point's index.

        Examples
        --------
        >>> import evmoo
        >>> aims = [evmoo.Objective("profit", "max"), evmoo.Objective("peak", "min")]
        >>> front = evmoo.Front([[1], [2], [3]], [[9, 30], [7, 20], [2, 10]], aims)
        >>> front.select("bounds:peak<=25")
        1
        """
        if not len(self):
            raise InputError("The front has no points, so there is none to select.")
        return selection_rule(rule, self.objectives, self.constrained)(self)

    def table(self) -> pl.DataFrame:
        """The front as a data frame, with a row for each point.

        Returns
        -------
        polars.DataFrame
            ``point``, each quantity, its standard error (``NAME_se``) if known, and the variables
            ``x0``, ``x1`` and so on.
        """
        return tables.as_frame(self)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `table` as CSV, at full precision.

        Parameters
        ----------
        path
            The file. Missing folders are made.
        """
        tables.write_csv(self, path)

    def to_latex(
        self,
        path: Destination = None,
        *,
        columns: Sequence[str] | None = None,
        labels: Labels | None = None,
        digits: int = 4,
    ) -> str:
        r"""The points and their standard errors as a LaTeX ``tabular``, which needs booktabs.

        Parameters
        ----------
        path
            A file to write as well.
        columns
            What to show, in order: ``"point"``, quantities, and variables such as ``"x0"``. By
            default, all but the variables.
        labels
            Heads by the columns' names. Mathematics between dollar signs is kept.
        digits
            The significant digits of each column's largest number.

        Returns
        -------
        str
            The source, to go inside a ``table`` environment with your caption.

        Examples
        --------
        >>> import evmoo
        >>> print(evmoo.Front([[0]], [[1.5]], [evmoo.Objective("peak_kw")]).to_latex(), end="")
        \begin{tabular}{rr}
        \toprule
        point & peak (kW) \\
        \midrule
          $0$ &   $1.500$ \\
        \bottomrule
        \end{tabular}
        """
        return tables.for_a_paper("latex", self, path, columns, labels, digits)

    def to_markdown(
        self,
        path: Destination = None,
        *,
        columns: Sequence[str] | None = None,
        labels: Labels | None = None,
        digits: int = 4,
    ) -> str:
        """The points and their standard errors as a Markdown table.

        Parameters
        ----------
        path, columns, labels, digits
            As for `to_latex`.

        Returns
        -------
        str
            The table in GitHub's form.

        Examples
        --------
        >>> import evmoo
        >>> print(evmoo.Front([[0]], [[1.5]], [evmoo.Objective("peak_kw")]).to_markdown(), end="")
        | point | peak (kW) |
        | ----: | --------: |
        |     0 |     1.500 |
        """
        return tables.for_a_paper("markdown", self, path, columns, labels, digits)

    def plot(
        self,
        highlight: Iterable[int] = (),
        chosen: int | None = None,
        kind: str = "auto",
        *,
        ax: Axes | Iterable[Axes] | None = None,
        size: Size | None = None,
        labels: Labels | None = None,
    ) -> PaperFigure | Any:
        """Draw the front. Write the figure with ``.save("front.pdf")``.

        Parameters
        ----------
        highlight, chosen
            The points to mark as knees, and as chosen. They carry their indices.
        kind
            ``"auto"``, ``"2d"``, ``"3d"``, ``"pairwise"`` or ``"parallel"``.
        ax
            Your own axes to draw on: one, or one for each pair of objectives.
        size
            Of a new figure, in inches: a width, or a width and a height.
        labels
            Texts by the objectives' names, and for the legend's ``"front"``, ``"knees"``,
            ``"chosen"`` and ``"errors"``. They may hold mathematics between dollar signs.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, or the one that `ax` belongs to.

        Examples
        --------
        >>> from evmoo import Front, Objective
        >>> values = [[0, 9], [1, 2], [9, 0]]
        >>> front = Front(values, values, (Objective("cost"), Objective("peak")))
        >>> front.plot(size=3.4, labels={"cost": "Cost (EUR)"}).axes[0].get_xlabel()
        'Cost (EUR)'
        """
        return plot_front(self, highlight, chosen, kind, ax, size, labels)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)


def _objectives(given: Iterable[Objective]) -> tuple[Objective, ...]:
    objectives = (given,) if isinstance(given, Objective) else tuple(given)
    names = {each.name for each in objectives if isinstance(each, Objective)}
    if not objectives or len(names) < len(objectives):
        raise InputError(
            "A front needs one or more objectives with different names, such as "
            f"[Objective('profit', 'max'), Objective('peak')], not {given!r}."
        )
    return objectives
