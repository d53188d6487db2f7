"""Drivers' decisions over all Monte Carlo samples at once (Eq. 19).

Utilities are float32 with the samples innermost, and each loop over the samples is free of
branches, so that the compiler turns it into vector instructions.

A *pick* is a decision plus one: 0 for declining, then the deadlines in order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats, Ints
from evmoo.core.jit import inline_kernel, kernel

_ROUNDING = 1e-5


class Drivers(NamedTuple):
    utility: NDArray[np.float32]
    """Shape (vehicles, deadlines, samples)."""
    highest: Floats
    """The largest utility of each vehicle and deadline in any sample."""
    lead: Floats
    """``lead[n, k, j]`` is the most by which deadline k is worth more than j in any sample."""


class Picks(NamedTuple):
    """One vehicle's decisions."""

    pick: NDArray[np.int32]
    surplus: NDArray[np.float32]
    count: Ints
    """How many samples make each pick."""


def aligned(shape: tuple[int, ...], dtype: type) -> NDArray:
    """Zeros that begin on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def sampled_drivers(utility: Floats) -> Drivers:
    single = aligned(utility.shape, np.float32)
    single[:] = utility
    return Drivers(single, single.max(axis=2).astype(np.float64), _leads(single))


def empty_picks(n_deadlines: int, n_samples: int) -> Picks:
    return Picks(
        aligned((n_samples,), np.int32),
        aligned((n_samples,), np.float32),
        np.zeros(n_deadlines + 1, np.int64),
    )


@kernel
def _leads(utility: NDArray[np.float32]) -> Floats:
    n_vehicles, n_deadlines, n_samples = utility.shape
    lead = np.zeros((n_vehicles, n_deadlines, n_deadlines))
    for n in range(n_vehicles):
        for k in range(n_deadlines):
            for j in range(k):
                low, high = np.inf, -np.inf
                for s in range(n_samples):
                    difference = np.float64(utility[n, k, s]) - np.float64(utility[n, j, s])
                    low, high = min(low, difference), max(high, difference)
                lead[n, k, j], lead[n, j, k] = high, -low
    return lead


@inline_kernel
def _can_win(drivers: Drivers, vehicle: int, prices: Floats, k: int) -> bool:
    """False if declining, or one other offer, beats offer k in every sample. Most offers fail."""
    price = prices[k] - _ROUNDING * (abs(prices[k]) + abs(drivers.highest[vehicle, k]))
    possible = price < drivers.highest[vehicle, k]
    for j in range(prices.size):
        possible &= price - prices[j] <= drivers.lead[vehicle, k, j]
    return possible


@inline_kernel
def choose(drivers: Drivers, vehicle: int, prices: Floats, picks: Picks) -> None:
    """Fill `picks` with one vehicle's answers to its menu of `prices`."""
    pick, surplus, count = picks
    n_samples = pick.size
    untouched = True
    for k in range(prices.size):
        count[k + 1] = _can_win(drivers, vehicle, prices, k)
        if not count[k + 1]:
            continue
        utility, price, code = drivers.utility[vehicle, k], np.float32(prices[k]), np.int32(k + 1)
        if untouched:
            for s in range(n_samples):
                gain = utility[s] - price
                surplus[s] = max(gain, np.float32(0))
                pick[s] = code if gain > 0 else np.int32(0)
        else:
            for s in range(n_samples):
                gain, best, taken = utility[s] - price, surplus[s], pick[s]
                surplus[s] = max(gain, best)
                pick[s] = code if gain > best else taken
        untouched = False
    if untouched:
        pick[:] = 0
        surplus[:] = 0
    count[0] = n_samples
    for k in range(1, count.size):
        if count[k]:
            code, total = np.int32(k), np.int32(0)
            for s in range(n_samples):
                total = np.int32(total + (pick[s] == code))
            count[k] = total
            count[0] -= total


@inline_kernel
def keep_most_probable(picks: Picks) -> None:
    """Give every sample the most frequent pick: the paper's lazy evaluation."""
    mode = 0
    for k in range(picks.count.size):
        if picks.count[k] > picks.count[mode]:
            mode = k
    picks.pick[:] = mode
    picks.count[:] = 0
    picks.count[mode] = picks.pick.size
