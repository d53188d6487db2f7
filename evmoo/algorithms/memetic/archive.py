"""Every non-dominated point of a search, with the hypervolume that they cover."""

import numpy as np

from evmoo.algorithms.engine.population import PopulationArrays, empty_population
from evmoo.algorithms.memetic.preference import Preference
from evmoo.analysis.dominance import non_dominated, penalised
from evmoo.analysis.rays import Rays
from evmoo.analysis.thinning import covering, depths_of, ends
from evmoo.core.arrays import Floats, Ints, Singles

N_RAYS = 2048

_FAVOURITE_EVERY = 3
_RUNNERS_UP = 20
_MOST_POINTS = 20_000
_MOST_VALUES = 20_000_000


class Archive:
    """Feasible points with finite objectives. New ones are appended, and sifted now and then.

    If the non-dominated points outgrow the memory set aside, those that add hypervolume are kept.
    """

    def __init__(self, like: PopulationArrays, preference: Preference | None) -> None:
        self._most = max(100, min(_MOST_POINTS, _MOST_VALUES // like.x.shape[1]))
        self._preference, self._additions = preference, 0
        self.favourite: PopulationArrays | None = None
        """The point that the selection rule would take, as of a recent generation."""
        self.points = empty_population(0, *(column.shape[1] for column in like[:4]))
        self.size = self._sifted = 0
        self._n_obj = like.f.shape[1]
        self.rays = Rays(N_RAYS, self._n_obj)
        self.low, self.span = np.zeros(self._n_obj), np.ones(self._n_obj)
        """The best value and the range of each objective, at the last sifting."""
        self._usual_span = np.zeros(self._n_obj)

    @property
    def f(self) -> Floats:
        return self.points.f[: self.size]

    @property
    def owners(self) -> Ints:
        """The rows on which some ray ends."""
        return np.flatnonzero(np.bincount(self.rays.owner)[: self.size])

    @property
    def front(self) -> PopulationArrays:
        """The points on which some ray ends."""
        return self.rows(self.owners)

    def rows(self, rows: Ints) -> PopulationArrays:
        return PopulationArrays(*(column[rows] for column in self.points))

    def add(self, new: PopulationArrays, count: int) -> Floats:
        """Take the first `count` rows. Returns the share that each adds to the hypervolume."""
        rows = np.flatnonzero((new.cv[:count] <= 0) & np.isfinite(new.f[:count]).all(axis=1))
        gains, first = np.zeros(count), self.size
        if not rows.size:
            return gains
        self.size += rows.size
        if self.size > len(self.points.x):
            self.points = PopulationArrays(
                *(np.resize(each, (2 * self.size, *each.shape[1:])) for each in self.points)
            )
        for target, source in zip(self.points, new, strict=True):
            target[first : self.size] = source[rows]
        if first:
            added = self.rays.extend(self.depths(self.f[first:]), first)
            gains[rows] = added / self.rays.volume
        else:
            self._usual_span = np.ptp(self.f[~penalised(self.f)], axis=0)
        if self.size > 2 * self._sifted:
            self.sift()
        if self._preference is not None and self._additions % _FAVOURITE_EVERY == 0:
            self.favourite = self.rows(self._preference.choices(self.f, 1))
        self._additions += 1
        return gains

    def sift(self) -> None:
        """Drop the dominated points, and scale the objectives to the others."""
        self._keep(np.sort(non_dominated(self.f)))
        self.low, self.span = self._extent(self.f)
        self.rays = Rays(N_RAYS, self._n_obj)
        self.rays.extend(self.depths(self.f))
        if self.size > self._most:
            self._keep(np.sort(self.best(self._most // 2)))
            self.sift()
        self._sifted = self.size

    def best(self, count: int) -> Ints:
        """The rows of up to `count` non-dominated points that cover most.

        Each objective's best is among them, and so are the selection rule's choices.
        """
        rows = non_dominated(self.f)
        if rows.size <= count:
            return rows
        f = self.f[rows]
        low, span = self._extent(f)
        scaled = (f - low) / span
        extremes = ends(scaled)
        if self._preference is not None:
            chosen = self._preference.choices(f, min(_RUNNERS_UP, 1 + count // 10))
            extremes = np.append(chosen, np.setdiff1d(extremes, chosen))
        return rows[np.sort(covering(scaled, count, extremes))]

    def volume_of(self, f: Floats) -> float:
        """The hypervolume of other points, on the scale of `rays`."""
        return float(Rays(N_RAYS, self._n_obj).extend(self.depths(f)).sum())

    def depths(self, f: Floats) -> Singles:
        return depths_of((f - self.low) / self.span)

    def _keep(self, rows: Ints) -> None:
        for column in self.points:
            column[: rows.size] = column[rows]
        self.size = rows.size

    def _extent(self, f: Floats) -> tuple[Floats, Floats]:
        """An objective in which all points agree is measured by its size, or its first range."""
        f = f[~penalised(f)]
        low, span = f.min(axis=0), np.ptp(f, axis=0)
        otherwise = np.maximum(0.1 * np.abs(low), 1e-6 * self._usual_span)
        return low, np.where(span > 1e-12 * np.abs(low), span, np.where(otherwise, otherwise, 1.0))
