"""Knees: points of a front from which any gain in one objective costs much in the others.

Every method works on the distinct non-dominated points, with each objective scaled from 0 (best)
to 1 (worst) and constant objectives left out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from evmoo.analysis.bulges import bulge_knees
from evmoo.analysis.dominance import (
    TIE,
    adjacent,
    extremes,
    non_dominated,
    normalise,
    squared_distances,
)
from evmoo.core.arrays import Bools, Floats
from evmoo.core.errors import check_number, unknown_name

_END_ZONE = 0.05
"""A point this close to an objective's worst value is an end of the front, and no bend."""

_LEAST_SLOPE = 0.5
"""The hull's plane must weigh each objective at least this much, relative to any other."""


@dataclass(frozen=True)
class KneeMethod:
    description: str
    threshold: float
    neighbourhood: float
    """The defaults, where each objective's range is 1."""
    find: Callable[[Floats, float, float], list[int]]
    """``find(points, threshold, radius)`` gives the knees of normalised points, best first."""


def find_knees(
    costs: Floats, method: str, threshold: float | None, neighbourhood: float | None
) -> list[int]:
    """The rows of `costs` (all minimised) that are knees, the most pronounced first."""
    if method == "auto":  # settings given without a method are those of 'tradeoff'
        method = "bulge" if threshold is None and neighbourhood is None else "tradeoff"
    finder = knee_method(method)
    least = finder.threshold if threshold is None else check_number("threshold", threshold, 0)
    radius = finder.neighbourhood if neighbourhood is None else neighbourhood
    if radius != np.inf:
        radius = check_number("neighbourhood", radius, 0)
    rows = non_dominated(costs)
    points = normalise(costs[rows])
    varies = points.any(axis=0)
    if not varies.all():
        # Rounding in a constant objective may have kept a dominated point alive.
        if not varies.any():
            return []
        return rows[find_knees(points[:, varies], method, least, radius)].tolist()
    if len(rows) < 3:
        return []
    return rows[finder.find(points, least, radius)].tolist()


def knee_method(name: str) -> KneeMethod:
    if name not in KNEE_METHODS:
        raise unknown_name("knee method", str(name), KNEE_METHODS)
    return KNEE_METHODS[name]


def _by_tradeoff(points: Floats, threshold: float, radius: float) -> list[int]:
    """Luo, Huang and Gupta (2018), Eq. 36 and 37, with the minimum over a neighbourhood.

    Taking point i in place of j gains g and loses l, each summed over the objectives. A knee has
    g / l above `threshold` against every neighbour. Since g - l is the difference of the points'
    sums and g + l is their Manhattan distance, g - threshold * l needs no division.
    """
    total = points.sum(axis=1)
    margin = total - total[:, None]
    if threshold != 1:
        manhattan = np.abs(points.T[:, None] - points.T[:, :, None]).sum(axis=0)
        margin = ((1 + threshold) * margin + (1 - threshold) * manhattan) / 2
    return _local_winners(points, margin, -total, _inside(points), radius)


def _by_hull(points: Floats, threshold: float, radius: float) -> list[int]:
    """Points that stand out further than their neighbours from the hull of the extremes."""
    distance = _hull_distances(points)
    margin = distance[:, None] - distance
    eligible = _inside(points) & (distance > threshold + TIE)
    return _local_winners(points, margin, distance, eligible, radius)


def _inside(points: Floats) -> Bools:
    return points.max(axis=1) < 1 - _END_ZONE - TIE


def _hull_distances(points: Floats) -> Floats:
    """Each point's distance from the plane through the extremes, positive toward the ideal.

    With two objectives the plane is the chord. With more, extremes that coincide fix no plane, and
    extremes that nearly do fix one that all but ignores an objective. The plane then passes through
    their centre and faces the ideal point squarely.
    """
    corners = points[extremes(points)]
    normal = np.ones(len(corners))
    if abs(np.linalg.det(corners)) > TIE:
        fitted = np.linalg.solve(corners, normal)
        if fitted.min() > _LEAST_SLOPE * fitted.max() + TIE:
            normal = fitted.astype(float)
    return (corners.mean(axis=0) - points) @ normal / np.sqrt(normal @ normal)


def _local_winners(
    points: Floats, margin: Floats, strength: Floats, eligible: Bools, radius: float
) -> list[int]:
    """Eligible points that lose to no neighbour and beat one: i beats j if margin[i, j] > 0."""
    norms, squared = (points * points).sum(axis=1), squared_distances(points)
    near = squared <= radius * radius + TIE
    loses = margin < -TIE
    candidates = (eligible & ~(near & loses).any(axis=1)).nonzero()[0]
    knees: list[int] = []
    # Of equal neighbours only one is kept: the nearest to the ideal point.
    keys = np.rint(np.array([norms, -strength])[:, candidates] / TIE)
    for i in candidates[np.lexsort(keys)].tolist():
        neighbours = near[i] | adjacent(squared, i)
        against = margin[i, neighbours]
        repeats = any(neighbours[k] and abs(strength[k] - strength[i]) <= TIE for k in knees)
        if against.min() >= -TIE and against.max() > TIE and not repeats:
            knees.append(i)
    return knees


KNEE_METHODS: Mapping[str, KneeMethod] = {
    "bulge": KneeMethod(
        "The tip of each part that bulges toward the ideal point. The default.",
        0.006,
        0.05,
        bulge_knees,
    ),
    "tradeoff": KneeMethod(
        "Gains more than it loses against every neighbour (Luo 2018, Eq. 36 and 37).",
        1.0,
        0.3,
        _by_tradeoff,
    ),
    "hull": KneeMethod(
        "Stands out further than its neighbours from the hull of the extreme points.",
        0.01,
        0.3,
        _by_hull,
    ),
}
