"""Fronts as points: on a line, in a plane, in space, and in the plane of each pair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from evmoo.analysis.figures.layers import Layer, all_values, axis_label, number, varying
from evmoo.analysis.figures.style import GRID, INK, literal, new_figure
from evmoo.core.arrays import Floats
from evmoo.core.objectives import Objective

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from evmoo.analysis.figures.canvas import PaperFigure

_SHADES = ("#08306B", "#2B7BBA", "#B5D4EA")
"""From best to worst. Lightness alone carries the value, so it survives printing in grey."""
_ERROR_BARS = "#B0B0B0"


def draw_pairwise(layers: Sequence[Layer], objectives: Sequence[Objective]) -> PaperFigure:
    """A panel for each pair: one row for up to three objectives, a triangle for more."""
    n_obj = len(objectives)
    if n_obj == 1:
        return _draw_line(layers, objectives[0])
    pairs = list(combinations(range(n_obj), 2))
    if n_obj <= 3:
        figure, axes = new_figure(1, len(pairs), size=(10.8, 4.2) if n_obj == 3 else (5.6, 4.2))
        panels = list(axes.flat)
    else:
        side = 2.5 * (n_obj - 1)
        figure, axes = new_figure(n_obj - 1, n_obj - 1, size=(side + 0.5, side + 0.4))
        panels = [axes[up - 1, across] for across, up in pairs]
        for unused in axes[np.triu_indices(n_obj - 1, 1)]:
            unused.remove()
    for panel, (across, up) in zip(panels, pairs, strict=True):
        hidden = 3 - across - up if n_obj == 3 else None
        _draw_panel(panel, layers, objectives, (across, up), hidden)
        separator = ", " if n_obj <= 3 else "\n"
        if n_obj <= 3 or up == n_obj - 1:
            panel.set_xlabel(axis_label(objectives[across], separator))
        if n_obj <= 3 or across == 0:
            panel.set_ylabel(axis_label(objectives[up], separator))
    return figure


def draw_space(layers: Sequence[Layer], objectives: Sequence[Objective]) -> PaperFigure:
    """Three objectives in perspective, with a stem under each point to show where it stands."""
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    figure, axes = new_figure(size=(6.4, 5.2), projection="3d")
    space = axes[0, 0]
    space.computed_zorder = False
    heights = all_values(layers)[:, 2]
    floor = heights.min() - 0.05 * (np.ptp(heights) or abs(heights[0]) or 1)
    for order, layer in enumerate(layers):
        space.scatter(
            *layer.values.T, color=layer.colour, depthshade=False, zorder=3 + order, **layer.look
        )
        stems = [[(x, y, floor), (x, y, z)] for x, y, z in layer.values]
        space.add_collection(Line3DCollection(stems, colors=layer.colour, lw=0.5, alpha=0.3))
    for tag, (x, y, z) in _marked(layers).items():
        space.text(x, y, z, f"   {tag}", fontsize=8, va="bottom", zorder=10)
    space.set_zlim(bottom=floor)
    for column, axis in enumerate((space.xaxis, space.yaxis, space.zaxis)):
        axis.set_label_text(axis_label(objectives[column], "\n"))
        axis.labelpad = 9
        axis.set_pane_color("white")
        _set_ticks(axis, layers, column)
    space.view_init(elev=22, azim=-55)
    space.set_box_aspect(None, zoom=0.9)
    return figure


def _draw_line(layers: Sequence[Layer], objective: Objective) -> PaperFigure:
    """One objective, with a row for each front. Marked points lie on the first."""
    fronts = [layer for layer in layers if not layer.tags]
    figure, axes = new_figure(size=(5.6, 1.4 + 0.3 * len(fronts)))
    panel = axes[0, 0]
    for order, layer in enumerate(layers):
        values = layer.values[:, 0]
        height = np.full(len(values), 0 if layer.tags else -order)
        if layer.errors is not None:
            panel.errorbar(values, height, xerr=layer.errors[:, 0], fmt="none", ecolor=_ERROR_BARS)
        panel.scatter(values, height, color=layer.colour, zorder=3 + order, **layer.look)
    panel.set(xlabel=axis_label(objective), yticks=[], ylim=(-len(fronts), 1))
    panel.spines["left"].set_visible(False)
    _set_ticks(panel.xaxis, layers, 0)
    return figure


def _draw_panel(
    panel: Axes,
    layers: Sequence[Layer],
    objectives: Sequence[Objective],
    pair: tuple[int, int],
    hidden: int | None,
) -> None:
    for order, layer in enumerate(layers):
        x, y = layer.values[:, pair].T
        if layer.errors is not None:
            x_error, y_error = layer.errors[:, pair].T
            panel.errorbar(x, y, y_error, x_error, fmt="none", ecolor=_ERROR_BARS, elinewidth=0.7)
        if layer.shaded and hidden is not None and hidden in varying(layers):
            _scatter_shaded(panel, layer, pair, hidden, objectives[hidden])
        else:
            panel.scatter(x, y, color=layer.colour, zorder=3 + order, **layer.look)
    _set_ticks(panel.xaxis, layers, pair[0])
    _set_ticks(panel.yaxis, layers, pair[1])
    if varying(layers):
        panel.margins(0.08)
        _number_points(panel, layers, pair)
    else:
        _state_point(panel, layers[0].values[0], objectives, pair)


def _state_point(
    panel: Axes, point: Floats, objectives: Sequence[Objective], pair: tuple[int, int]
) -> None:
    """A lone point shows no trade-off, so its values are all that there is to read."""
    panel.margins(0.6)
    lines = [f"{number(point[i])} {objectives[i].unit or objectives[i].name}" for i in pair]
    text, place = literal("\n".join(lines)), (point[pair[0]], point[pair[1]])
    panel.annotate(text, place, (9, 7), textcoords="offset points", fontsize=9)


def _scatter_shaded(
    panel: Axes, layer: Layer, pair: tuple[int, int], hidden: int, objective: Objective
) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("shades", _SHADES[:: int(objective.sign)])
    worst_first = layer.values[np.argsort(-objective.sign * layer.values[:, hidden], kind="stable")]
    x, y = worst_first[:, pair].T
    look = replace(layer, area=1.4 * layer.area).look
    points = panel.scatter(x, y, c=worst_first[:, hidden], cmap=shades, zorder=3, **look)
    bar = panel.figure.colorbar(points, ax=panel, location="top", shrink=0.6, aspect=28, pad=0.02)
    bar.set_label(literal(objective.label), fontsize=9, color=INK)
    bar.ax.tick_params(labelsize=8, length=2, pad=1, color=INK, labelcolor=INK)
    bar.ax.locator_params(nbins=4)
    bar.ax.spines["outline"].set_edgecolor(GRID)


def _number_points(panel: Axes, layers: Sequence[Layer], pair: tuple[int, int]) -> None:
    """Write each marked point's index on the side of it that has the most room."""
    from matplotlib.patheffects import withStroke

    low, high = np.array([panel.get_xlim(), panel.get_ylim()]).T
    taken = (all_values(layers)[:, pair] - low) / (high - low)
    angles = np.radians([45, 135, 315, 225, 90, 0, 180, 270])
    sides = np.column_stack([np.cos(angles), np.sin(angles)])
    for tag, row in _marked(layers).items():
        point = row[list(pair)]
        places = (point - low) / (high - low) + 0.065 * sides
        room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1).round(6)
        best = np.argmax(room * ((places > 0.03) & (places < 1)).all(axis=1))
        taken = np.vstack([taken, places[best]])
        panel.annotate(
            str(tag),
            tuple(point),
            tuple(12 * sides[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            zorder=10,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _marked(layers: Sequence[Layer]) -> dict[int, Floats]:
    return {tag: layer.values[row] for layer in layers for row, tag in enumerate(layer.tags)}


def _set_ticks(axis: Any, layers: Sequence[Layer], column: int) -> None:
    """A constant objective gets one tick, at its value, in place of a scale that means nothing."""
    errors = layers[0].errors
    if column in varying(layers) or (errors is not None and errors[:, column].any()):
        values = all_values(layers)[:, column]
        long_labels = np.ptp(values) < 0.1 * np.abs(values).max()
        axis.get_major_locator().set_params(nbins=4 if long_labels else 7, steps=[1, 2, 5, 10])
        axis.get_major_formatter().set_useOffset(False)
    else:
        value = layers[0].values[0, column]
        axis.set_ticks([value], [number(value)])
        reach = abs(value) or 1
        axis.axes.set(**{f"{axis.axis_name}lim": (value - reach, value + reach)})
