"""Drivers' decisions over all Monte Carlo samples at once (Eq. 19).

Utilities are float32 with the samples innermost. The samples in which a vehicle makes a given
decision are a bit set, so that one comparison fills 64 of them, and a joint decision of several
vehicles is an intersection. Sets are padded to whole blocks of 1,024 samples.

A *pick* is a decision plus one: 0 for declining, then the deadlines in order.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inline_kernel, inner_kernel, short_loops
from evmoo.core.compiled.simd import (
    WIDTH,
    add,
    aligned,
    both,
    count_bits,
    greater,
    load,
    maximum,
    spread,
    store,
    without,
)

BLOCK_WORDS = 16
_ROUNDING = 1e-5

Words = NDArray[np.uint64]


class SampledUtilities(NamedTuple):
    utility: NDArray[np.float32]
    """Shape (vehicles, deadlines, samples), padded to whole words with minus infinity."""
    n_samples: int
    everyone: Words
    """The set of all samples."""
    highest: Floats
    """The largest utility of each vehicle and deadline in any sample."""
    lead: Floats
    """``lead[n, k, j]`` is the most by which deadline k is worth more than j in any sample."""


class Picks(NamedTuple):
    """The picks that occur, vehicle after vehicle: those of n are `first[n]` to `first[n + 1]`."""

    first: Ints
    pick: Ints
    size: Ints
    """How many samples make each."""
    samples: Words
    """Which samples make each."""
    surplus: NDArray[np.float32]
    """Of the last vehicle, in each sample."""


def fill_in_turn(target: NDArray, parts: Iterable[Floats]) -> None:
    """Copy the `parts` one after another along the last axis, holding only one at a time."""
    start = 0
    for part in parts:
        target[..., start : start + part.shape[-1]] = part
        start += part.shape[-1]


def sampled_drivers(parts: Iterable[Floats], shape: tuple[int, ...]) -> SampledUtilities:
    """Utilities of this `shape`, given in `parts` of their samples."""
    n_vehicles, n_deadlines, n_samples = shape
    n_words = -(-n_samples // WIDTH)
    single = aligned((n_vehicles, n_deadlines, n_words * WIDTH), np.float32)
    fill_in_turn(single, parts)
    single[..., n_samples:] = -np.inf
    is_sample = np.arange(-(-n_words // BLOCK_WORDS) * BLOCK_WORDS * WIDTH) < n_samples
    everyone = np.packbits(is_sample, bitorder="little").view(np.uint64)
    highest = single.max(axis=2).astype(np.float64)
    lead = np.zeros((n_vehicles, n_deadlines, n_deadlines))
    _find_leads(single, n_samples, lead)
    return SampledUtilities(single, n_samples, everyone, highest, lead)


def empty_picks(drivers: SampledUtilities) -> Picks:
    n_vehicles, n_deadlines, width = drivers.utility.shape
    room = n_vehicles * (n_deadlines + 1)
    return Picks(
        first=np.zeros(n_vehicles + 1, np.int64),
        pick=np.zeros(room, np.int64),
        size=np.zeros(room, np.int64),
        samples=aligned((room, drivers.everyone.size), np.uint64),
        surplus=aligned((width,), np.float32),
    )


@inner_kernel
def _find_leads(utility: NDArray[np.float32], n_samples: int, lead: Floats) -> None:
    n_vehicles, n_deadlines, _ = utility.shape
    for n in range(n_vehicles):
        for k in range(n_deadlines):
            for j in range(k):
                low, high = np.inf, -np.inf
                for s in range(n_samples):
                    difference = np.float64(utility[n, k, s]) - np.float64(utility[n, j, s])
                    low, high = min(low, difference), max(high, difference)
                lead[n, k, j], lead[n, j, k] = high, -low


@inline_kernel
@short_loops
def _list_contenders(drivers: SampledUtilities, vehicle: int, prices: Floats, picks: Picks) -> int:
    """List the offers that neither declining nor the likeliest offer beats in every sample.

    Most offers fail this test, and their utilities are then never read.
    """
    highest, favourite, most = drivers.highest[vehicle], 0, -np.inf
    for k in range(prices.size):
        favourite = k if highest[k] - prices[k] > most else favourite
        most = max(most, highest[k] - prices[k])
    end = picks.first[vehicle]
    for k in range(prices.size):
        price = prices[k] - _ROUNDING * (abs(prices[k]) + abs(prices[favourite]) + abs(most))
        picks.pick[end] = k + 1
        end += (price < highest[k]) & (
            price - prices[favourite] <= drivers.lead[vehicle, k, favourite]
        )
    return end


@inline_kernel
@short_loops
def choose(drivers: SampledUtilities, vehicle: int, prices: Floats, picks: Picks) -> None:
    """Append a vehicle's answers to its menu of `prices`. Call it for the vehicles in order."""
    first, end = picks.first[vehicle], _list_contenders(drivers, vehicle, prices, picks)
    samples, n_words = picks.samples, picks.surplus.size // WIDTH
    if first == end:
        picks.surplus[:] = 0
    for i in range(first, end):
        k = picks.pick[i] - 1
        utility = drivers.utility[vehicle, k]
        beats = samples[i]
        cost = spread(np.float32(-prices[k]))
        for word in range(n_words):
            best = spread(np.float32(0)) if i == first else load(picks.surplus, word * WIDTH, WIDTH)
            surplus = add(load(utility, word * WIDTH, WIDTH), cost)
            beats[word] = greater(surplus, best)
            store(picks.surplus, word * WIDTH, maximum(surplus, best))
    # So far each set holds the samples in which its offer beats the earlier ones: the last counts.
    undecided, left = samples[end], drivers.n_samples
    for word in range(0, undecided.size, BLOCK_WORDS):
        store(undecided, word, load(drivers.everyone, word, BLOCK_WORDS))
    for i in range(end - 1, first - 1, -1):
        size = 0
        for word in range(0, undecided.size, BLOCK_WORDS):
            remaining = load(undecided, word, BLOCK_WORDS)
            won = both(load(samples[i], word, BLOCK_WORDS), remaining)
            store(samples[i], word, won)
            store(undecided, word, without(remaining, won))
            size += count_bits(won)
        picks.size[i] = size
        left -= size
    picks.pick[end], picks.size[end] = 0, left
    picks.first[vehicle + 1] = end + (left > 0)


@inline_kernel
@short_loops
def keep_most_probable(drivers: SampledUtilities, vehicle: int, picks: Picks) -> None:
    """Give every sample the vehicle's most frequent pick: the paper's lazy evaluation."""
    first = mode = picks.first[vehicle]
    for i in range(first, picks.first[vehicle + 1]):
        if picks.size[i] > picks.size[mode]:
            mode = i
    picks.pick[first], picks.size[first] = picks.pick[mode], drivers.n_samples
    picks.first[vehicle + 1] = first + 1
    for word in range(drivers.everyone.size):
        picks.samples[first, word] = drivers.everyone[word]
