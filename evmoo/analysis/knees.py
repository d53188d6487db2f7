"""Knees: points of a front from which any gain in one objective costs much in the others.

Every method works on the distinct non-dominated points, with each objective scaled from 0 (best)
to 1 (worst) and constant objectives left out. It compares a point with its neighbourhood, so a
front with several bends has several knees, and a front with no bend has none.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from evmoo.analysis.dominance import TIE, non_dominated, normalise
from evmoo.core.arrays import Bools, Floats
from evmoo.core.errors import check_number, unknown_name

NEIGHBOURHOOD = 0.3
"""The default radius of a neighbourhood, where each objective's range is 1."""

_END_ZONE = 0.05
"""A point this close to an objective's worst value is an end of the front, and no bend."""

_OUTWARD = 0.1
"""Of points nearly best in one objective, the extreme is the outermost, or noise tilts the hull."""

_LEAST_SLOPE = 0.5
"""The hull's plane must weigh each objective at least this much, relative to any other."""


@dataclass(frozen=True)
class KneeMethod:
    name: str
    description: str
    threshold: float
    """The default."""
    find: Callable[[Floats, float, float], list[int]]
    """``find(points, threshold, radius)`` gives the knees of normalised points, best first."""


def find_knees(
    costs: Floats,
    method: str = "tradeoff",
    threshold: float | None = None,
    neighbourhood: float = NEIGHBOURHOOD,
) -> list[int]:
    """The rows of `costs` (all minimised) that are knees, the most pronounced first."""
    finder = knee_method(method)
    least = finder.threshold if threshold is None else check_number("threshold", threshold, 0)
    radius = neighbourhood
    if radius != np.inf:
        radius = check_number("neighbourhood", neighbourhood, 0)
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
    others = points.sum(axis=1, keepdims=True) - points
    extremes = points[np.rint((points - _OUTWARD * others) / TIE).argmin(axis=0)]
    normal = np.ones(len(extremes))
    if abs(np.linalg.det(extremes)) > TIE:
        fitted = np.linalg.solve(extremes, normal)
        if fitted.min() > _LEAST_SLOPE * fitted.max() + TIE:
            normal = fitted
    return (extremes.mean(axis=0) - points) @ normal / np.sqrt(normal @ normal)


def _local_winners(
    points: Floats, margin: Floats, strength: Floats, eligible: Bools, radius: float
) -> list[int]:
    """Eligible points that lose to no neighbour and beat one: i beats j if margin[i, j] > 0."""
    norms = (points * points).sum(axis=1)
    squared = norms + norms[:, None] - 2 * (points @ points.T)
    near = squared <= radius * radius + TIE
    loses = margin < -TIE
    candidates = (eligible & ~(near & loses).any(axis=1)).nonzero()[0]
    knees: list[int] = []
    # Of equal neighbours only one is kept: the nearest to the ideal point.
    keys = np.rint(np.array([norms, -strength])[:, candidates] / TIE)
    for i in candidates[np.lexsort(keys)].tolist():
        neighbours = near[i] | _adjacent(squared, i)
        against = margin[i, neighbours]
        repeats = any(neighbours[k] and abs(strength[k] - strength[i]) <= TIE for k in knees)
        if against.min() >= -TIE and against.max() > TIE and not repeats:
            knees.append(i)
    return knees


def _adjacent(squared: Floats, i: int) -> Bools:
    """The points with no other between them and point `i` (its edges in the Gabriel graph).

    They count as neighbours at any distance, or every point beside a gap would pass for a knee.
    """
    return (squared + squared[i, :, None]).min(axis=0) >= squared[i] - TIE


KNEE_METHODS: Mapping[str, KneeMethod] = MappingProxyType(
    {
        each.name: each
        for each in (
            KneeMethod(
                "tradeoff",
                "Gains more than it loses against every neighbour (Luo 2018, Eq. 36 and 37).",
                1.0,
                _by_tradeoff,
            ),
            KneeMethod(
                "hull",
                "Stands out further than its neighbours from the hull of the extreme points.",
                0.01,
                _by_hull,
            ),
        )
    }
)
