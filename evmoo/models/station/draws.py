"""Random hours: who arrives, what they need, and how far the weather misses its forecast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats, Ints, Singles
from evmoo.core.compiled.jit import inline_kernel


class Chances(NamedTuple):
    """The distributions behind `Draws`."""

    arrivals_per_hour: Floats
    """The Poisson rate (λ) in each clock hour."""
    shortest_stay_hours: int
    longest_stay_hours: int
    mean_need_hours: float
    forecast_error: float
    width: int
    """How many of an hour's drivers are drawn in full: all who could find a pile."""


class Draws(NamedTuple):
    """A row for each hour, and in it a column for each driver, keenest first.

    A driver accepts if `reluctance` is below the chance of acceptance. So a lower price adds
    drivers to those of a higher one, and policies that share the draws differ by little noise.
    """

    arrivals: Ints
    reluctance: Singles
    stay_hours: NDArray[np.int16]
    need_hours: NDArray[np.int16]
    wind_factor: Floats
    solar_factor: Floats


def draw_hours(chances: Chances, clock: Ints, rng: np.random.Generator) -> Draws:
    """One independent hour for each clock hour in `clock`."""
    rate, shape = chances.arrivals_per_hour[clock], (clock.size, chances.width)
    # The drivers' sorted reluctances are a Poisson process on [0, 1), so gaps are exponential.
    reluctance = rng.standard_exponential(shape, np.float32).cumsum(axis=1)
    reluctance /= np.maximum(rate, 1e-20)[:, None].astype(np.float32)
    beyond = rng.poisson(rate * np.maximum(0.0, 1.0 - reluctance[:, -1]))
    stay = rng.integers(
        chances.shortest_stay_hours, chances.longest_stay_hours, shape, np.int16, endpoint=True
    )
    # An exponential time, rounded up, is geometric.
    need = rng.standard_exponential(shape, np.float32)
    need *= -1 / np.log1p(-1 / chances.mean_need_hours) if chances.mean_need_hours > 1 else 0.0
    need = np.minimum(np.floor(need, out=need) + 1, stay, out=need)
    wind, solar = np.maximum(0.0, rng.normal(1.0, chances.forecast_error, (2, clock.size)))
    arrivals = (reluctance < 1).sum(axis=1) + beyond
    return Draws(arrivals, reluctance, stay, need.astype(np.int16), wind, solar)


@inline_kernel
def entering(draws: Draws, row: int, acceptance: float, free_piles: int) -> int:
    """How many of the row's drivers accept and find a pile (Eq. 3, 4 and 12)."""
    most, count = min(free_piles, draws.reluctance.shape[1]), 0
    while count < most and draws.reluctance[row, count] < acceptance:
        count += 1
    return count
