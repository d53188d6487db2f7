"""Choose some points of a front that together keep most of its hypervolume."""

import numpy as np

from evmoo.analysis.rays import Rays, largest_subset
from evmoo.core.arrays import Floats, Ints, Singles

REFERENCE = 1.1
"""Where the reference point lies, with the front between 0 and 1 in each objective."""

_LEAST_RAYS, _RAYS_PER_POINT = 4096, 16


def depths_of(scaled: Floats) -> Singles:
    """What `Rays` takes for points on that scale."""
    n_obj = scaled.shape[1]
    return (np.clip(REFERENCE - scaled, 0.0, 1e10 ** (1 / n_obj)) ** n_obj).astype(np.float32)


def ends(scaled: Floats) -> Ints:
    """The rows that are best in some objective."""
    return np.unique((scaled + 1e-6 * scaled.sum(axis=1, keepdims=True)).argmin(axis=0))


def covering(scaled: Floats, count: int, required: Ints, n_rays: int = _LEAST_RAYS) -> Ints:
    """Up to `count` rows: the `required` ones, and then each time the one that adds most."""
    depths, rays = depths_of(scaled), Rays(n_rays, scaled.shape[1])
    rays.extend(depths)
    useful = np.union1d(rays.owner, required)
    return useful[largest_subset(depths[useful], count, np.searchsorted(useful, required), n_rays)]


def thinned_rows(scaled: Floats, count: int, required: Ints) -> Ints:
    """`covering`, in rising order. Where no point adds more, the farthest ones make up `count`."""
    if len(scaled) <= count:
        return np.arange(len(scaled))
    n_rays = _LEAST_RAYS * -(-count * _RAYS_PER_POINT // _LEAST_RAYS)
    rows = covering(scaled, count, required, n_rays).tolist()
    nearest, measured = np.full(len(scaled), np.inf), 0
    while len(rows) < count:
        for row in rows[measured:]:
            nearest = np.minimum(nearest, ((scaled - scaled[row]) ** 2).sum(axis=1))
            nearest[row] = -1.0
        measured = len(rows)
        rows.append(int(nearest.argmax()))
    return np.sort(rows)
