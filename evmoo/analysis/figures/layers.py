"""Sets of points with one look, which every kind of front figure can draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evmoo.analysis.dominance import extent
from evmoo.analysis.figures.style import literal
from evmoo.core.arrays import Floats
from evmoo.core.objectives import Objective

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Layer:
    label: str
    values: Floats
    colour: str
    marker: str = "o"
    area: float = 22
    """Of a marker, in square points."""
    errors: Floats | None = None
    shaded: bool = False
    """Whether a projection may colour the points by the objective that it leaves out."""
    tags: Sequence[int] = ()
    """The points' indices, if they are to stand out and be numbered."""

    @property
    def look(self) -> dict[str, Any]:
        """Arguments for ``scatter``."""
        edge, width = ("black", 0.7) if self.tags else ("white", 0.4)
        return {"marker": self.marker, "s": self.area, "edgecolors": edge, "linewidths": width}


def all_values(layers: Sequence[Layer]) -> Floats:
    return np.vstack([layer.values for layer in layers])


def varying(layers: Sequence[Layer]) -> list[int]:
    """The objectives that are not constant."""
    return extent(all_values(layers))[1].nonzero()[0].tolist()


def axis_label(objective: Objective, separator: str = ", ") -> str:
    better = "higher" if objective.sense == "max" else "lower"
    return f"{literal(objective.label)}{separator}{better} is better"


def number(value: float) -> str:
    text = f"{value + 0.0:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return text.replace("-", "−")


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend under the panels, in as many columns as fit."""
    widths = sorted((0.65 + 0.075 * len(label) for label in labels), reverse=True)
    columns = max(1, int(np.count_nonzero(np.cumsum(widths) <= figure.get_figwidth())))
    legend = figure.legend(
        handles,
        ["."] * len(labels),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handletextpad=0.5,
        columnspacing=1.5,
    )
    # Given at once, a label that starts with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))
