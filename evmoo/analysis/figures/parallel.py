"""Fronts in parallel coordinates: an axis for each objective, and a line for each point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from evmoo.analysis.dominance import extent
from evmoo.analysis.figures.layers import Layer, all_values, number
from evmoo.analysis.figures.style import INK, literal, new_figure
from evmoo.core.arrays import Floats
from evmoo.core.objectives import Objective

if TYPE_CHECKING:
    from evmoo.analysis.figures.canvas import PaperFigure


def draw_parallel(layers: Sequence[Layer], objectives: Sequence[Objective]) -> PaperFigure:
    """Each axis keeps its natural values, and is turned so that its best end is at the top."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke
    from matplotlib.ticker import MaxNLocator

    n_obj = len(objectives)
    signs = np.array([each.sign for each in objectives])
    best, span = extent(all_values(layers) * signs)

    def heights(values: Floats) -> Floats:
        return np.where(span > 0, 1 - (values * signs - best) / np.where(span > 0, span, 1), 0.5)

    figure, axes = new_figure(size=(max(5.6, 1.6 * n_obj), 4.2))
    panel = axes[0, 0]
    halo = [withStroke(linewidth=2.5, foreground="white")]
    numbered: dict[int, float] = {}
    for order, layer in enumerate(layers):
        y = heights(layer.values)
        x = np.broadcast_to(np.arange(n_obj), y.shape)
        width, alpha = (2.0, 1.0) if layer.tags else (0.9, np.clip(20 / len(y), 0.1, 0.8))
        lines = list(np.stack([x, y], axis=-1))
        panel.add_collection(LineCollection(lines, colors=layer.colour, lw=width, alpha=alpha))
        look = layer.look if layer.tags else layer.look | {"s": 12}
        panel.scatter(x, y, color=layer.colour, zorder=3 + order, **look)
        numbered |= dict(zip(layer.tags, y[:, -1], strict=False))
    below = -np.inf
    for tag, height in sorted(numbered.items(), key=lambda item: item[1]):
        below = max(height, below + 0.045)  # so that close numbers do not overprint
        panel.text(n_obj - 0.92, below, str(tag), fontsize=8, va="center")
    for column in range(n_obj):
        panel.plot([column, column], [0, 1], color=INK, linewidth=0.8)
        low, high = sorted(signs[column] * (best[column] + np.array([0, span[column]])))
        ticks = (
            MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
            if span[column]
            else np.array([low])
        )
        ticks = ticks[(ticks >= low - 1e-9 * span[column]) & (ticks <= high + 1e-9 * span[column])]
        for tick, height in zip(ticks, heights(ticks[:, None])[:, column], strict=True):
            panel.plot(column, height, marker=0, markersize=3.5, color=INK)
            panel.annotate(
                number(tick),
                (column, height),
                (-8, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize=8,
                color=INK,
                zorder=10,
                path_effects=halo,
            )
    labels = [literal(each.label.replace(" (", "\n(", 1)) for each in objectives]
    panel.set_xticks(range(n_obj), labels, fontsize=10, color="black")
    panel.set(xlim=(-0.35, n_obj - 0.7), ylim=(-0.05, 1.05), yticks=[], ylabel="better →")
    panel.tick_params(length=0)
    panel.grid(False)
    panel.spines[:].set_visible(False)
    return figure
