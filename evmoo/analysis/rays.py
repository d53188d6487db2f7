"""Hypervolume along rays, which is cheap to update in any number of objectives.

Rays leave the reference point in evenly spread directions. Each ends where it leaves the region
that the points dominate, and the hypervolume is proportional to the mean of their lengths to the
power of the number of objectives (Deng and Zhang 2019, as in moocore's ``hv_approx``).

A point's *depths* are its distances below the reference point, and a ray's *slopes* the inverses of
its direction. Both are held to that power, so a ray's *reach* is the least of their products.
"""

from functools import cache

import numpy as np

from evmoo.core.arrays import Floats, Ints, Singles
from evmoo.core.compiled.jit import inner_kernel, short_loops
from evmoo.core.compiled.simd import (
    WIDTH,
    add,
    greater,
    load,
    maximum,
    multiply,
    spread,
    store,
    where,
)


@cache
def directions(n_rays: int, n_obj: int) -> Floats:
    """Unit vectors with no negative part, a row for each ray."""
    even, turns = (np.arange(n_rays) + 0.5) / n_rays, np.arange(0.5, n_rays) * 0.6180339887498949
    if n_obj == 2:
        return np.column_stack([np.cos(even * np.pi / 2), np.sin(even * np.pi / 2)])
    if n_obj == 3:  # a Fibonacci lattice
        radius, angle = np.sqrt(1 - even**2), turns % 1 * np.pi / 2
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), even])
    normal = np.abs(np.random.default_rng(0).normal(size=(n_rays, n_obj)))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


@cache
def slopes(n_rays: int, n_obj: int) -> Singles:
    """Shape (objectives, rays)."""
    logs = np.minimum(-n_obj * np.log(directions(n_rays, n_obj).T), 60.0)
    return np.ascontiguousarray(np.exp(logs), np.float32)


@inner_kernel
@short_loops
def extend_rays(
    depths: Singles,
    first: int,
    slope: Singles,
    reach: Singles,
    owner: Ints,
    gains: Floats,
    room: Singles,
) -> None:
    """Write what each point adds to the sum of `reach`, one point after another.

    A point takes over the rays that it lengthens, under the number `first` plus its row. If `first`
    is negative, nothing is taken over.
    """
    for point in range(depths.shape[0]):
        gained, gains[point] = spread(np.float32(0)), 0.0
        for at in range(0, reach.size, WIDTH):
            new = spread(np.float32(np.inf))
            for i in range(depths.shape[1]):
                product = multiply(
                    load(slope, i * reach.size + at, WIDTH), spread(depths[point, i])
                )
                new = where(greater(new, product), product, new)
            old = load(reach, at, WIDTH)
            longer = greater(new, old)
            if longer:
                new = maximum(new, old)
                gained = add(gained, add(new, multiply(old, spread(np.float32(-1)))))
                if first >= 0:
                    store(reach, at, new)
                    store(owner, at, where(longer, spread(first + point), load(owner, at, WIDTH)))
        store(room, 0, gained)
        total = 0.0
        for lane in range(WIDTH):
            total += room[lane]
        gains[point] = total


class Rays:
    """The rays under a growing set of points, and which point each ends on."""

    def __init__(self, n_rays: int, n_obj: int) -> None:
        self.reach, self.owner = np.zeros(n_rays, np.float32), np.zeros(n_rays, np.int64)
        self._slopes, self._room = slopes(n_rays, n_obj), np.zeros(WIDTH, np.float32)

    @property
    def volume(self) -> float:
        return float(self.reach.sum(dtype=np.float64))

    def extend(self, depths: Singles, first: int = 0) -> Floats:
        """Add points, numbered from `first`. Returns what each adds to `volume`."""
        gains = np.empty(len(depths))
        extend_rays(depths, first, self._slopes, self.reach, self.owner, gains, self._room)
        return gains

    def gains(self, depths: Singles) -> Floats:
        """What each point would add to `volume` on its own."""
        return self.extend(depths, -1)


def largest_subset(depths: Singles, count: int, required: Ints, n_rays: int) -> Ints:
    """The rows of `required` and of further points, each adding the most, up to `count` in all.

    A point's gain only falls as others are taken, so few gains need working out again.
    """
    rays, taken = Rays(n_rays, depths.shape[1]), required[:count].tolist()
    rays.extend(depths[taken])
    bound = rays.gains(depths)
    while len(taken) < count:
        leaders = np.argpartition(-bound, min(24, len(bound) - 1))[:24]
        before = bound[leaders].min()
        bound[leaders] = gains = rays.gains(depths[leaders])
        best = int(leaders[gains.argmax()])
        if bound[best] >= 0.95 * before:
            if bound[best] <= 0:
                break
            rays.extend(depths[best : best + 1])
            taken.append(best)
            bound[best] = 0.0
    return np.array(taken, np.int64)
