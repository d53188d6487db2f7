"""The points that weighted sums have found, and the widest gap between them.

Two points are neighbours if no third lies in the ball that has them as opposite poles (Gabriel's
graph). On a curve these are the consecutive points, and on a surface the sides of its patches. So
one rule serves two and three objectives, also where three give only a curve.
"""

from typing import NamedTuple

import numpy as np

from evmoo.analysis.dominance import extent, non_dominated
from evmoo.core.arrays import Floats

_NEAR = 0.1
"""Within this share of a gap's width, a point counts as the same place."""
_NARROWEST = 1e-4
"""A gap below this share of the objectives' ranges is closed."""
_LEAST_RANGE = 1e-3
"""As a share of an objective's range in the first probes."""


class Point(NamedTuple):
    """One evaluated candidate, in pymoo's signs."""

    x: Floats
    f: Floats
    g: Floats
    h: Floats
    cv: float
    weights: Floats | None = None
    """Those for which the problem's exact solver gives it, if it does."""


class Gap(NamedTuple):
    start: Point
    end: Point
    share: float
    """How far along the way from `start` to `end` the next point is wanted."""
    attempts: int
    """How many solves have already found nothing here."""


class Mesh:
    """The non-dominated feasible points so far, or else the least infeasible one."""

    def __init__(self, n_obj: int) -> None:
        self.points: list[Point] = []
        self.rough_scale = np.ones(n_obj)
        self._failed = np.empty((0, 2, n_obj))

    @property
    def f(self) -> Floats:
        return np.array([point.f for point in self.points])

    @property
    def scale(self) -> Floats:
        """Each objective's range on the front, but never so small that noise would fill it."""
        return np.maximum(extent(self.f)[1], _LEAST_RANGE * self.rough_scale)

    def calibrate(self, f: Floats) -> None:
        """Learn the objectives' orders of magnitude from values that are not kept."""
        usable = f[np.isfinite(f).all(axis=1)]
        if len(usable):
            span = extent(usable)[1]
            self.rough_scale = np.where(span > 0, span, 1.0)

    def add(self, point: Point) -> None:
        self.points = _best([*self.points, point])

    def fill(self, gap: Gap, point: Point) -> None:
        """Take what a solve in `gap` found. A point beside a known one is kept only if better."""
        f, scale = self.f, self.scale
        width = np.linalg.norm((gap.end.f - gap.start.f) / scale)
        apart = np.linalg.norm((f - point.f) / scale, axis=1).min() > _NEAR * width
        if apart or (point.f <= f).all(axis=1).any():
            self.add(point)
        if not (apart and _is_inside(gap, point, scale) and any(p is point for p in self.points)):
            self._failed = np.append(self._failed, [[gap.start.f, gap.end.f]], axis=0)

    def widest_gap(self, points_left: int, most_attempts: int) -> Gap | None:
        """The widest gap that has not yet been searched `most_attempts` times in vain."""
        from scipy.spatial import KDTree

        if len(self.points) < 2:
            return None
        scale = self.scale
        place = self.f / scale
        first, second = np.triu_indices(len(place), 1)
        widths = np.linalg.norm(place[first] - place[second], axis=1)
        clearance, _ = KDTree(place).query((place[first] + place[second]) / 2)
        edges = np.flatnonzero((clearance > 0.499 * widths) & (widths > _NARROWEST))
        ends = np.stack([place[first[edges]], place[second[edges]]], axis=1)
        # Failures are remembered by place, since a slightly better point may replace an end.
        misses = np.linalg.norm(ends[:, None] - self._failed / scale, axis=-1).max(axis=-1)
        attempts = (misses <= _NEAR * widths[edges, None]).sum(axis=1)
        is_open = attempts < most_attempts
        if not is_open.any():
            return None
        edges, attempts = edges[is_open], attempts[is_open]
        widest = int(widths[edges].argmax())
        is_curve = np.count_nonzero(np.ptp(place, axis=0) > _NARROWEST) == 2
        parts = _parts(widths[edges], points_left)[widest] if is_curve else 2
        start, end = (self.points[side[edges[widest]]] for side in (first, second))
        return Gap(start, end, parts // 2 / parts, int(attempts[widest]))


def progress(gap: Gap, point: Point, scale: Floats) -> float:
    """Where `point` lies along the gap: 0 level with its start, and 1 with its end."""
    chord = (gap.end.f - gap.start.f) / scale
    return float((point.f - gap.start.f) / scale @ chord / (chord @ chord))


def _is_inside(gap: Gap, point: Point, scale: Floats) -> bool:
    """Whether `point` parts the gap's ends, so that they are no longer neighbours."""
    return bool((point.f - gap.start.f) / scale @ ((point.f - gap.end.f) / scale) < 0)


def _parts(widths: Floats, n_points: int) -> list[int]:
    """Into how many parts to cut each gap, so that `n_points` cuts leave the widest part least."""
    parts = np.ones(len(widths), np.int64)
    for _ in range(n_points):
        parts[(widths / parts).argmax()] += 1
    return parts.tolist()


def _best(points: list[Point]) -> list[Point]:
    feasible = [point for point in points if point.cv <= 0]
    if not feasible:
        return [min(points, key=lambda point: point.cv)]
    return [feasible[row] for row in non_dominated(np.array([point.f for point in feasible]))]
