"""Choose parents and operators. Those operators that have lately added most get most children."""

import numpy as np
from pymoo.core.problem import Problem

from evmoo.algorithms.engine.population import PopulationArrays
from evmoo.algorithms.engine.random import new_state
from evmoo.algorithms.memetic.archive import N_RAYS, Archive
from evmoo.algorithms.memetic.variation import OPERATORS, choose_mates, vary
from evmoo.analysis.rays import directions
from evmoo.analysis.thinning import REFERENCE
from evmoo.core.arrays import Floats, Ints
from evmoo.core.capabilities import Decomposable, LocalSearch

_IMPROVE = len(OPERATORS)
_MEMORY = 0.9
"""How much of an operator's record one generation leaves standing."""

_TIME_SHARES = {True: (0.88, 0.95), False: (0.3, 0.9)}
"""The least and the most of the time for a local search that is complete, and one that is not."""

_FAVOURED = 0.15
"""The share of the parents that are the point which the selection rule would take."""

_ENTRANTS = 16
_SPARE_WEIGHTS = 200
"""Further and more extreme weights, among which the favourite finds those that suit it."""


class Breeder:
    def __init__(
        self, problem: Problem, local: LocalSearch | None, rng: np.random.Generator
    ) -> None:
        own = isinstance(problem, Decomposable)
        groups = problem.variable_groups() if own else np.arange(problem.n_var)[:, None]
        genes, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
        self._space = genes, starts, problem.xl.astype(float), problem.xu.astype(float)
        self.local, self._rng, self._state = local, rng, new_state(rng)
        self._operators = np.zeros(0, np.int64)
        self._gained, self._tried = np.ones((2, _IMPROVE + 1)) * [[1e-9], [1.0]]

    def parents(self, members: PopulationArrays, slots: Ints, found: Archive) -> Floats:
        """A parent and a mate for each slot, of shape (2, slots, variables).

        Most are points of the archive, each as often as rays end on it. The rest are the slots'
        own members, which keep other regions alive.
        """
        count, rng = slots.size, self._rng
        rays = rng.integers(N_RAYS, size=(2, count))
        own = int(count * max(0.3 if self.local is None else 0.05, 1 - found.size / 10))
        favoured = slice(own, own + int(_FAVOURED * count))
        pairs = np.empty((2, count, members.x.shape[1]))
        pairs[0, :own] = members.x[slots[:own]]
        pairs[1, :own] = members.x[rays[1, :own] % len(members.x)]
        if own < count:
            aims = directions(N_RAYS, found.low.size)
            if found.favourite is not None:
                below = REFERENCE - (found.favourite.f[0] - found.low) / found.span
                rays[0, favoured] = (aims * below).sum(axis=1).argmax()
            choose_mates(aims, rays[0], rays[1], self._state)
            pairs[:, own:] = found.points.x[found.rays.owner[rays[:, own:]]]
        if found.favourite is not None:
            pairs[0, favoured] = found.favourite.x
        return pairs

    def vary(self, x: Floats, mates: Floats, mutation_rate: float, *, crosses: bool) -> None:
        """Change the parents `x` into children. A `mutation_rate` of zero means no mutation."""
        allowed = np.array([crosses, crosses, mutation_rate > 0, mutation_rate > 0])
        rates = self._gained[:_IMPROVE] / self._tried[:_IMPROVE]
        shares = np.cumsum((rates + 0.1 * rates.sum()) * allowed)
        self._operators = np.searchsorted(shares, self._rng.random(len(x)) * shares[-1])
        if allowed.any():
            vary(x, mates, self._operators, *self._space, mutation_rate, self._state)

    def improve(self, x: Floats, members: PopulationArrays, found: Archive) -> None:
        """Put results of the local search in place of the last children."""
        if self.local is None:
            return
        cost, gained, tried = 1 + self.local.cost, self._gained, self._tried
        own, others = gained[_IMPROVE] / tried[_IMPROVE], gained[:-1].sum() / tried[:-1].sum()
        least, most = _TIME_SHARES[self.local.is_complete]
        time = min(max(own / (own + cost * others), least), most)
        if count := int(len(x) * time / (time + (1 - time) * cost) + self._rng.random()):
            x[-count:] = self.local.improve(*self._to_improve(count, members, found), self._rng)
            self._operators[-count:] = _IMPROVE

    def reward(self, gains: Floats) -> None:
        """Credit the operators with what the last children added to the hypervolume."""
        operators = self._operators[: gains.size]
        gains = gains[: operators.size]
        self._gained = _MEMORY * self._gained + np.bincount(operators, gains, _IMPROVE + 1) + 1e-15
        self._tried = _MEMORY * self._tried + np.bincount(operators, None, _IMPROVE + 1) + 1e-3

    def _to_improve(
        self, count: int, members: PopulationArrays, found: Archive
    ) -> tuple[Floats, Floats]:
        """Parents, and for each of them random weights on F and G by which it does well."""
        rng, n_obj, f = self._rng, members.f.shape[1], found.points.f
        span = np.append(found.span if found.size else _ranges(members.f), _ranges(members.g))
        size = (count + _SPARE_WEIGHTS, span.size)
        deviation = np.where(np.arange(size[0]) < count, 1.2, 2.8)[:, None]
        weights = np.exp(rng.normal(0, deviation, size)) * (rng.random(size) > 0.1)
        weights[:, 0] += ~weights[:, :n_obj].any(axis=1)
        weights /= weights[:, :n_obj].sum(axis=1, keepdims=True) * span
        if not found.size:
            return members.x[rng.integers(len(members.x), size=count)], weights[:count]
        entrants = found.rays.owner[rng.integers(N_RAYS, size=(count, _ENTRANTS))]
        sums = (f[entrants] * weights[:count, None, :n_obj]).sum(axis=2)
        x = found.points.x[entrants[np.arange(count), sums.argmin(axis=1)]]
        if found.favourite is not None:
            # As a ratio. A difference would be least for weights on its best objective alone.
            above = np.vstack([found.favourite.f, f[found.owners]])
            sums = np.einsum("wj,pj->wp", weights[:, :n_obj], above - above.min(axis=0))
            regret = 1 - sums[:, 1:].min(axis=1) / np.maximum(sums[:, 0], 1e-12)
            favoured = int(_FAVOURED * count + rng.random())
            x[:favoured] = found.favourite.x
            weights[:favoured] = weights[regret.argsort()[:favoured]]
        return x, weights[:count]


def _ranges(values: Floats) -> Floats:
    """Each column's range, or 1 where it has none."""
    span = np.ptp(np.where(np.isfinite(values), values, 0.0), axis=0)
    return np.where(span > 0, span, 1.0)
