"""One vehicle's best menu on its samples, given what each deadline costs the site.

A menu is worth its revenue, less the costs, plus `on_surplus` times the driver's surplus. An
infinite price withdraws an offer. Utilities have the shape (deadlines, padded samples). A batch's
are float32, for speed. A quote's are float64, which keeps the ties that anchored drivers break.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats
from evmoo.core.compiled.jit import inline_kernel, inner_kernel, short_loops
from evmoo.core.compiled.simd import (
    WIDTH,
    add,
    aligned,
    as_unsigned,
    greater,
    load,
    maximum,
    multiply,
    spread,
    store,
    where,
)

Reals = NDArray[np.floating[Any]]

TOP, BOTTOM, MEAN, WITHDRAWN = range(4)
"""The rows of `span`: each deadline's utility over the samples, and its highest price.

That price withdraws the offer, unless a cap holds it below what drivers would pay."""

NOBODY = -1e30
"""The utility of the samples that only pad."""

REFUSED = 1e9
"""The cost of an offer that the connection or the chargers cannot carry."""

STEPS = 256
"""The prices that one line search compares."""

_ALL = -1


class Samples(NamedTuple):
    utility: Reals
    """Shape (vehicles, deadlines, samples), padded to whole vectors."""
    span: Floats
    """Shape (vehicles, 4, deadlines): the rows from `TOP` to `WITHDRAWN`."""
    n_samples: int
    room: Reals


def samples_of(utility: Reals, upper: Floats | float, real: type = np.float32) -> Samples:
    """`upper` holds each offer's highest price."""
    n_vehicles, n_deadlines, n_samples = utility.shape
    width = -(-n_samples // WIDTH) * WIDTH
    padded = aligned((n_vehicles, n_deadlines, width), real)
    padded[..., :n_samples], padded[..., n_samples:] = utility, NOBODY
    span = np.empty((n_vehicles, 4, n_deadlines))
    span[:, TOP], span[:, BOTTOM] = utility.max(axis=2), utility.min(axis=2)
    span[:, MEAN], span[:, WITHDRAWN] = utility.mean(axis=2), upper
    return Samples(padded, span, n_samples, aligned((3, width), real))


def for_one_quote(utility: Floats) -> tuple[Reals, Floats, Reals, Floats]:
    """One vehicle's padded `utility` (deadlines, samples), its span, and the room and the bins."""
    padded, span, _, room = samples_of(utility[None], np.inf, np.float64)
    return padded[0], span[0], room, np.empty((3, max(STEPS, len(utility)) + 1))


@inline_kernel
@short_loops
def _favourites(
    utility: Reals, at: int, prices: Floats, label: Floats, begin: int, stop: int, inside: bool
) -> tuple[Any, Any]:
    """The highest surplus of the samples from `at`, and its offer's label, as vectors.

    They choose `inside` the offers from `begin` to `stop`, or else among the others and declining,
    whose label follows the last offer's.
    """
    real, width = utility.dtype.type, utility.shape[1]
    best, chosen = spread(real(NOBODY if inside else 0.0)), spread(real(label[prices.size]))
    for k in range(prices.size):
        if (begin <= k < stop) == inside and prices[k] < np.inf:
            surplus = add(load(utility, k * width + at, WIDTH), spread(real(-prices[k])))
            chosen = where(greater(surplus, best), spread(real(label[k])), chosen)
            best = maximum(surplus, best)
    return best, chosen


@inner_kernel
def best_offers(utility: Reals, prices: Floats, label: Floats, out: Reals) -> None:
    """Write each sample's surplus, and in a second row the label of its decision."""
    width = utility.shape[1]
    for at in range(0, width, WIDTH):
        best, chosen = _favourites(utility, at, prices, label, 0, 0, False)
        store(out, at, best)
        store(out, width + at, chosen)


@inner_kernel
def line_search(
    utility: Reals,
    span: Floats,
    prices: Floats,
    cost: Floats,
    begin: int,
    stop: int,
    low: float,
    high: float,
    on_surplus: float,
    room: Reals,
    bins: Floats,
) -> tuple[float, float]:
    """The best amount to add to ``prices[begin:stop]``, and its gain over withdrawing them.

    Each sample takes one of those offers up to some amount. A histogram of these amounts gives the
    gain at every step from `low` to `high`. They are left in the first row of `room`, and in the
    second is what each sample now adds to the margin by taking one. If nobody takes any even at
    `low`, the amount is infinite and `room` is not written.
    """
    margin, count, total = bins[0], bins[1], bins[2]
    top, bottom, other_top, other_bottom = -np.inf, -np.inf, 0.0, 0.0
    for k in range(prices.size):
        margin[k] = prices[k] - cost[k]
        keenest, coolest = span[TOP, k] - prices[k], span[BOTTOM, k] - prices[k]
        if begin <= k < stop:
            top, bottom = max(top, keenest), max(bottom, coolest)
        else:
            other_top, other_bottom = max(other_top, keenest), max(other_bottom, coolest)
    margin[prices.size] = 0.0
    most, least = top - other_bottom, bottom - other_top
    # A driver needs a surplus above zero.
    rounding = (1e-5 if utility.itemsize == 4 else 1e-13) * (abs(span[TOP, 0]) + abs(least))
    least -= 2 * rounding
    least = low if on_surplus > 1 else min(max(least, low), high)
    if most <= least:
        return np.inf, 0.0
    real, width = utility.dtype.type, utility.shape[1]
    minus = spread(real(-1))
    for at in range(0, width, WIDTH):
        inside, gained = _favourites(utility, at, prices, margin, begin, stop, True)
        outside, lost = _favourites(utility, at, prices, margin, begin, stop, False)
        store(room, at, add(inside, multiply(outside, minus)))
        store(room, width + at, add(gained, multiply(lost, minus)))
    step = max((min(most, high) - least) / (STEPS - 1), 1e-12)
    reach, added, place = room[0], room[1], as_unsigned(room[2])
    start, per_step = real(least - step + rounding), real(1 / step)
    for s in range(reach.size):
        place[s] = np.int32(min(max((reach[s] - start) * per_step, real(0)), real(STEPS)))
    for i in range(STEPS + 1):
        count[i] = total[i] = 0.0
    for s in range(reach.size):
        if place[s]:
            count[place[s]] += 1
            total[place[s]] += added[s]
    best, highest, takers, margins, surplus = np.inf, -np.inf, 0.0, 0.0, 0.0
    for i in range(STEPS, 0, -1):
        surplus += step * (takers + count[i] / 2)
        takers, margins, amount = takers + count[i], margins + total[i], least + (i - 1) * step
        gain = takers * amount + margins + on_surplus * surplus
        if gain > highest:
            best, highest = amount, gain
    return best, highest


@inner_kernel
@short_loops
def improve_menu(
    utility: Reals,
    span: Floats,
    prices: Floats,
    cost: Floats,
    bounds: Floats,
    on_surplus: float,
    rounds: int,
    room: Reals,
    bins: Floats,
) -> None:
    """Write `prices`, which lie within the two rows of `bounds` or are infinite.

    They begin with one margin on all offers, which is optimal for logit drivers. Then all move by
    one amount, and each on its own, for so many `rounds`. With none, the given `prices` are kept
    as the start, and only the offers that they make are moved, once.
    """
    first, n_offers = 0, 0
    start = cost if rounds else prices
    for k in range(prices.size):
        first = k if span[MEAN, k] - start[k] > span[MEAN, first] - start[first] else first
    for k in range(prices.size):
        if rounds:
            prices[k] = max(span[MEAN, first] + cost[k] - cost[first], bounds[0, k])
        elif prices[k] >= span[TOP, k] or cost[k] >= REFUSED:
            prices[k] = np.inf
        n_offers += prices[k] < np.inf
    for move in range(max(rounds, 1) * (prices.size + 1) + 1):
        moved = move % (prices.size + 1) - 1
        k = first if moved == _ALL else moved
        if prices[k] == np.inf and (moved == _ALL or not rounds):
            continue
        if not rounds and move and (n_offers == 1 or moved == _ALL):
            continue
        price, begin, stop = np.inf, 0, prices.size
        if moved != _ALL:  # from zero, so that the amount to add is the price
            prices[k], begin, stop = 0.0, k, k + 1
        if moved == _ALL or max(on_surplus, 1.0) * span[TOP, k] > cost[k]:
            low, high = bounds[0, k] - prices[k], bounds[1, k] - prices[k]
            price, gain = line_search(
                utility, span, prices, cost, begin, stop, low, high, on_surplus, room, bins
            )
            if gain <= 1e-9 and span[WITHDRAWN, begin] >= span[TOP, begin]:
                price = np.inf
        for k in range(prices.size):
            if moved == _ALL:
                prices[k] = max(prices[k] + price, bounds[0, k])
            elif k == moved:
                prices[k] = price
            prices[k] = min(prices[k], span[WITHDRAWN, k])
            if prices[k] >= span[TOP, k]:
                prices[k] = np.inf
