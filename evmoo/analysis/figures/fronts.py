"""Figures of one front with its knees and chosen point, and of several fronts overlaid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from numbers import Integral
from typing import TYPE_CHECKING

from evmoo.analysis.figures.layers import Layer, add_legend, number, varying
from evmoo.analysis.figures.parallel import draw_parallel
from evmoo.analysis.figures.projections import draw_pairwise, draw_space
from evmoo.analysis.figures.style import COLOURS, INK, MARKERS, literal
from evmoo.analysis.front import Front, shared_objectives
from evmoo.core.errors import InputError, check_count, unknown_name
from evmoo.core.objectives import Objective

if TYPE_CHECKING:
    from evmoo.analysis.figures.canvas import PaperFigure

_KINDS = {
    "2d": (draw_pairwise, 2),
    "3d": (draw_space, 3),
    "pairwise": (draw_pairwise, None),
    "parallel": (draw_parallel, None),
}
"""How each kind is drawn, and the number of objectives that it is bound to."""

_POINT, _KNEE, _CHOSEN = COLOURS[0], COLOURS[1], COLOURS[3]


def plot_front(
    front: Front, highlight: Iterable[int] = (), chosen: int | None = None, kind: str = "auto"
) -> PaperFigure:
    """One front. Knees (`highlight`) and the `chosen` point carry their rows' numbers.

    ``"auto"`` draws pairwise projections of up to three objectives and parallel coordinates of
    more. It states a constant objective in words, if two others are left to draw.
    """
    last = len(front) - 1
    given = [highlight] if isinstance(highlight, Integral) else highlight
    knees = [check_count("A highlighted point", each, 0, last) for each in given]
    errors = front.errors if front.errors is not None and front.errors.any() else None
    label = f"Pareto front ({len(front)} point{'s' * (last > 0)})"
    layers = [Layer(label, front.values, _POINT, errors=errors, shaded=True)]
    if knees:
        label = "knees" if len(knees) > 1 else "knee"
        layers.append(Layer(label, front.values[knees], _KNEE, "D", 55, tags=knees))
    if chosen is not None:
        point = [check_count("The chosen point", chosen, 0, last)]
        if point[0] in knees:  # a wide diamond stays visible behind the star
            layers.append(Layer("", front.values[point], _KNEE, "D", 110, tags=point))
        layers.append(Layer("chosen", front.values[point], _CHOSEN, "*", 190, tags=point))
    return _draw(layers, front.objectives, kind)


def plot_fronts(fronts: Mapping[str, Front], kind: str = "auto") -> PaperFigure:
    """Several fronts of the same objectives, each under its name."""
    if not isinstance(fronts, Mapping):
        raise InputError("Give each front a name for the legend: {'nsga2': front, ...}.")
    objectives = shared_objectives(fronts.values())
    layers = [
        Layer(str(name), front.values, colour, marker)
        for (name, front), colour, marker in zip(fronts.items(), cycle(COLOURS), cycle(MARKERS))
    ]
    return _draw(layers, objectives, kind)


def _draw(layers: list[Layer], objectives: Sequence[Objective], kind: str) -> PaperFigure:
    constants: list[str] = []
    if kind == "auto":
        if 2 <= len(shown := varying(layers)) < len(objectives):
            constants = [
                f"{each.name} is {number(value)} {each.unit}".rstrip()
                for column, (each, value) in enumerate(
                    zip(objectives, layers[0].values[0], strict=True)
                )
                if column not in shown
            ]
            layers = [_only(layer, shown) for layer in layers]
            objectives = [objectives[column] for column in shown]
        kind = "pairwise" if len(objectives) <= 3 else "parallel"
    if kind not in _KINDS:
        raise unknown_name("kind of plot", str(kind), ["auto", *_KINDS])
    draw, n_obj = _KINDS[kind]
    if n_obj not in (None, len(objectives)):
        raise InputError(
            f"A '{kind}' plot shows {n_obj} objectives, but the front has {len(objectives)}. "
            "Use kind='pairwise' or kind='parallel'."
        )
    figure = draw(layers, objectives)
    if constants:
        note = literal(f"At every point, {' and '.join(constants)}.")
        figure.suptitle(note, fontsize=9, color=INK, wrap=True)
    _legend(figure, layers, with_errors=draw is draw_pairwise and layers[0].errors is not None)
    return figure


def _only(layer: Layer, columns: list[int]) -> Layer:
    errors = None if layer.errors is None else layer.errors[:, columns]
    return replace(layer, values=layer.values[:, columns], errors=errors)


def _legend(figure: PaperFigure, layers: Sequence[Layer], with_errors: bool) -> None:
    from matplotlib.lines import Line2D

    entries = [
        (
            Line2D(
                [],
                [],
                linestyle="none",
                marker=layer.marker,
                markersize=max(6, 0.9 * layer.area**0.5),
                color=layer.colour,
                markeredgecolor=layer.look["edgecolors"],
                markeredgewidth=layer.look["linewidths"],
            ),
            layer.label,
        )
        for layer in layers
        if layer.label
    ]
    if with_errors:
        bars = Line2D([], [], linestyle="none", marker="+", markersize=9, color="#999999")
        entries.append((bars, "± 1 standard error"))
    add_legend(figure, *zip(*entries, strict=True))
