"""Figures that compare methods: their fronts overlaid, their convergence and their attainment."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from evmoo.analysis.convergence import Convergence
from evmoo.analysis.figures.fronts import draw_layers
from evmoo.analysis.figures.layers import Layer
from evmoo.analysis.figures.sheet import Sheet
from evmoo.analysis.figures.style import COLOURS, LINE_STYLES, MARKERS, Size
from evmoo.analysis.front import Front
from evmoo.analysis.indicators import Yardstick, attainment, shared_objectives
from evmoo.analysis.labels import Labels
from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from evmoo.analysis.figures.canvas import PaperFigure

Run = TypeVar("Run", Front, Convergence)

_EFFORTS = {"evaluations": "evaluations", "seconds": "time (s)"}
_INDICATORS = {
    "hypervolume": ("hypervolume", "max"),
    "igd_plus": ("IGD+", "min"),
    "epsilon": ("epsilon", "min"),
}
_QUARTILES = (25, 50, 75)


def plot_fronts(
    fronts: Mapping[str, Front],
    kind: str = "auto",
    *,
    ax: Axes | Iterable[Axes] | None = None,
    size: Size | None = None,
    labels: Labels | None = None,
) -> PaperFigure | Any:
    """Draw several fronts of the same objectives in one figure.

    Parameters
    ----------
    fronts
        Each under its name in the legend.
    kind
        As for `Front.plot`, which overlays them. Or ``"apart"``: each in panels of its own, over
        all of them in grey. ``"auto"`` does that for four fronts or more, unless `ax` is given.
    ax, size, labels
        As for `Front.plot`.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that `ax` belongs to.

    Examples
    --------
    >>> from evmoo import Front, Objective
    >>> from evmoo.analysis import plot_fronts
    >>> front = Front([[0], [1]], [[1, 4], [3, 2]], (Objective("cost"), Objective("peak")))
    >>> figure = plot_fronts({"all": front, "first": front[0]}, size=3.4)
    """
    if not isinstance(fronts, Mapping):
        raise InputError("Give each front a name for the legend: {'nsga2': front, ...}.")
    objectives = shared_objectives(fronts.values())
    sheet = Sheet(ax, size, labels, (each.name for each in objectives))
    layers = [
        Layer(str(name), front.values, colour, marker)
        for (name, front), colour, marker in zip(fronts.items(), cycle(COLOURS), cycle(MARKERS))
    ]
    return draw_layers(sheet, layers, objectives, kind)


def plot_convergence(
    runs: Mapping[str, Convergence | Iterable[Convergence]],
    *,
    indicator: str = "hypervolume",
    against: str = "evaluations",
    yardstick: Yardstick | None = None,
    ax: Axes | None = None,
    size: Size | None = None,
    labels: Labels | None = None,
) -> PaperFigure | Any:
    """Draw how the quality of each method's fronts grows in a search: median and quartiles.

    Parameters
    ----------
    runs
        What `ConvergenceRecorder` recorded for each seed, under each method's name. A run that has
        ended keeps its last value.
    indicator
        ``"hypervolume"``, ``"igd_plus"`` or ``"epsilon"``.
    against
        ``"evaluations"`` or ``"seconds"``.
    yardstick
        By default, that of the runs' last fronts.
    ax, size
        As for `Front.plot`.
    labels
        Texts by the names of the indicator and the effort, and for the legend's ``"band"``.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that `ax` belongs to.

    Examples
    --------
    >>> import evmoo
    >>> from evmoo.analysis import ConvergenceRecorder, plot_convergence
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> problem, recorder = get_problem("zdt1"), ConvergenceRecorder()
    >>> _ = minimize(problem, evmoo.NSGA2(20), ("n_eval", 300), seed=1, callback=recorder)
    >>> plot_convergence({"nsga2": [recorder.result()]}).axes[0].get_xlabel()
    'evaluations'
    """
    sheet = Sheet(ax, size, labels, [*_INDICATORS, *_EFFORTS, "band"])
    groups = _grouped(runs, Convergence)
    if against not in _EFFORTS:
        raise unknown_name("axis", str(against), _EFFORTS)
    if yardstick is None:
        last = [run.fronts[-1] for group in groups.values() for run in group]
        if not any(last):
            raise InputError("No run ended with a feasible point, so there is nothing to draw.")
        yardstick = Yardstick.of(front for front in last if front is not None)
    panel, lines = sheet.panel(5.6), []
    for order, group in enumerate(groups.values()):
        efforts = [getattr(run, against) for run in group]
        curves = [run.curve(yardstick, indicator) for run in group]
        grid = np.unique(np.concatenate(efforts))
        grid = grid[grid >= max(each[0] for each in efforts)]
        held = [
            curve[np.searchsorted(effort, grid, side="right") - 1]
            for effort, curve in zip(efforts, curves, strict=True)
        ]
        lines.append(_draw_band(panel, order, grid, _quartiles(np.array(held))))
    first, final = panel.dataLim.intervalx
    if 0 < 20 * first < final:
        panel.set_xscale("log")
    sheet.space_ticks(panel.xaxis, np.array([first, final]), sheet.room[0])
    sheet.name_axis(panel.xaxis, against, _EFFORTS[against])
    sheet.name_axis(panel.yaxis, indicator, *_INDICATORS[indicator])
    _legend(sheet, lines, groups)
    return sheet.figure


def plot_attainment(
    runs: Mapping[str, Front | Iterable[Front]],
    objectives: Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    size: Size | None = None,
    labels: Labels | None = None,
) -> PaperFigure | Any:
    """Draw each method's median `attainment` surface, in a band from 25% to 75% of its runs.

    Parameters
    ----------
    runs
        A front for each seed, under each method's name.
    objectives
        The two to project on, if the fronts have more.
    ax, size
        As for `Front.plot`.
    labels
        Texts by the objectives' names, and for the legend's ``"band"``.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that `ax` belongs to.

    Examples
    --------
    >>> from evmoo import Front, Objective
    >>> from evmoo.analysis import plot_attainment
    >>> front = Front([[0], [1]], [[1, 4], [3, 2]], (Objective("cost"), Objective("peak")))
    >>> figure = plot_attainment({"nsga2": [front, front[0]]}, size=3.4)
    """
    groups = _grouped(runs, Front)
    fronts = [front for group in groups.values() for front in group]
    known = {each.name: each for each in shared_objectives(fronts)}
    sheet = Sheet(ax, size, labels, [*known, "band"])
    names = list(known if objectives is None else objectives)
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(
            f"An attainment plot shows two objectives, and these fronts have {', '.join(known)}. "
            "Name two with objectives=[...]."
        )
    for name in names:
        if name not in known:
            raise unknown_name("objective", str(name), known)
    values = np.vstack([front[names].values for front in fronts])
    pair = tuple(known[name] for name in names)
    signs = np.array([each.sign for each in pair])
    costs = values * signs
    margin = 0.06 * np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), 1)
    best, worst = costs.min(axis=0) - margin, costs.max(axis=0) + margin
    beyond = worst + margin
    panel, lines = sheet.panel(5.6), []
    for order, group in enumerate(groups.values()):
        projected = [front[names] for front in group]
        surfaces = [attainment(projected, percent) * signs for percent in _QUARTILES]
        grid = np.unique([best[0], *np.vstack(surfaces)[:, 0], beyond[0]])
        # Left of its first corner a surface attains nothing, and so leaves the panel.
        heights = [
            np.append(beyond[1], each[:, 1])[np.searchsorted(each[:, 0], grid, side="right")]
            for each in surfaces
        ]
        lines.append(_draw_band(panel, order, signs[0] * grid, signs[1] * np.array(heights)))
    x_limits, y_limits = np.sort([best * signs, worst * signs], axis=0).T
    panel.set(xlim=x_limits, ylim=y_limits)
    for i, axis in enumerate((panel.xaxis, panel.yaxis)):
        sheet.label_axis(axis, pair[i])
        sheet.space_ticks(axis, values[:, i], sheet.room[i])
    _legend(sheet, lines, groups)
    return sheet.figure


def _grouped(runs: Mapping[str, Run | Iterable[Run]], kind: type[Run]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for name, given in runs.items() if isinstance(runs, Mapping) else ():
        groups[str(name)] = list(given) if isinstance(given, Iterable) else [given]
    if not groups or not all(
        group and all(isinstance(run, kind) for run in group) for group in groups.values()
    ):
        raise InputError(
            f"Give each method's runs under its name, one {kind.__name__} for each seed: "
            "{'nsga2': [first, second], ...}."
        )
    return groups


def _quartiles(values: Floats) -> Floats:
    """Over the runs in the rows. Where runs with no front decide one, it is NaN: a gap."""
    ordered = np.sort(values, axis=0)
    place = np.array(_QUARTILES) / 100 * (len(values) - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    above[np.isinf(above)] = np.nan
    return below + (place % 1)[:, None] * (above - below)


def _draw_band(panel: Axes, order: int, x: Floats, quartiles: Floats) -> Line2D:
    low, median, high = quartiles
    colour = COLOURS[order % len(COLOURS)]
    panel.fill_between(x, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
    return panel.plot(
        x,
        median,
        drawstyle="steps-post",
        color=colour,
        linestyle=LINE_STYLES[(order + order // len(COLOURS)) % len(LINE_STYLES)],
        marker="o" if len(x) == 1 else "",
    )[0]


def _legend(sheet: Sheet, lines: list[Line2D], groups: Mapping[str, list[Run]]) -> None:
    from matplotlib.patches import Patch

    counts = {len(group) for group in groups.values()}
    handles: list[Any] = list(lines)
    labels = [
        f"{name} ({len(group)} run{'s' * (len(group) > 1)})" if len(counts) > 1 else name
        for name, group in groups.items()
    ]
    if counts != {1}:
        handles.append(Patch(color="black", alpha=0.15, linewidth=0))
        runs = "the" if len(counts) > 1 else counts.pop()
        labels.append(sheet.labels.get("band", f"quartiles of {runs} runs"))
    sheet.legend(handles, labels)
