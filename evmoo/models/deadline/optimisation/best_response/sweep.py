"""Give each vehicle in turn its best menu against the others', until none changes."""

import numpy as np

from evmoo.core.arrays import Floats, Ints, Singles
from evmoo.core.compiled.jit import inner_kernel, short_loops
from evmoo.core.compiled.simd import WIDTH, spread, store
from evmoo.models.deadline.optimisation.best_response.costs import (
    add_to_cuts,
    costs_from_cuts,
    costs_from_table,
)
from evmoo.models.deadline.optimisation.evaluation.sampling import Words
from evmoo.models.deadline.optimisation.menus.line_search import (
    BOTTOM,
    MEAN,
    REFUSED,
    TOP,
    WITHDRAWN,
    best_offers,
    improve_menu,
)


@inner_kernel
def _count(values: Singles, wanted: float) -> int:
    count = 0
    for s in range(values.size):
        count += values[s] == np.float32(wanted)
    return count


@inner_kernel
@short_loops
def _tally(
    utility: Singles,
    prices: Floats,
    n_samples: int,
    block: int,
    label: Floats,
    room: Singles,
    chance: Floats,
    takers: Words,
) -> None:
    """Write each decision's chance, and who takes it in one block of samples.

    The first row of `room` is left with each sample's surplus.
    """
    for k in range(prices.size + 1):
        label[k], chance[k], takers[k] = k, 0.0, 0
    best_offers(utility, prices, label, room)
    earliest, left = prices.size, n_samples
    for k in range(prices.size):
        if prices[k] < np.inf:
            count = _count(room[1], k)
            chance[k], earliest, left = count / n_samples, min(earliest, k), left - count
    chance[prices.size] = left / n_samples
    takers[earliest] = 1
    s = block * WIDTH % n_samples
    for bit in range(1, WIDTH):
        takers[np.int64(room[1, s])] |= np.uint64(1) << np.uint64(bit)
        s = s + 1 if s + 1 < n_samples else 0


@inner_kernel
@short_loops
def _has_changed(span: Floats, cost: Floats, seen: Floats) -> bool:
    """Whether the costs differ enough from those last `seen` to matter. If so, they are noted."""
    best = -np.inf
    for k in range(cost.size):
        best = max(best, span[MEAN, k] - cost[k])
    noise = span[TOP, 0] - span[BOTTOM, 0] + 0.02 * abs(span[MEAN, 0])
    best = max(best, -noise)
    changed = abs(best - seen[cost.size]) > 0.03 * noise + 0.1 * abs(best)
    for k in range(cost.size):
        changed |= abs(max(span[MEAN, k] - cost[k] - best, -noise) - seen[k]) > 0.03 * noise
    for k in range(cost.size if changed else 0):
        seen[k], seen[cost.size] = max(span[MEAN, k] - cost[k] - best, -noise), best
    return changed


@inner_kernel
@short_loops
def respond(
    x: Floats,
    order: Ints,
    direct: Floats,
    bounds: Floats,
    weights: Floats,
    n_sweeps: int,
    rounds: int,
    block: int,
    utility: Singles,
    span: Floats,
    n_samples: int,
    room: Singles,
    table: Floats,
    use: Singles,
    offset: Singles,
    relief: Singles,
    ends: Ints,
    spare_kw: float,
    chargers: float,
    values: Singles,
    takers: Words,
    state: Floats,
    bins: Floats,
) -> None:
    """Improve the menus `x`, of shape (vehicles, deadlines), in place.

    The vehicles respond in `order`. An offer costs `direct` besides what it does to the schedule.
    `weights` are those of violation, peak, added cost and surplus, with revenue as 1. No offer is
    made that could raise the violation above `spare_kw`, or the vehicles above `chargers`.
    `rounds` is that of `improve_menu`. `room` and the last four arguments are room to work in.
    """
    n_vehicles, n_deadlines = x.shape
    chance, seen, surplus, trial_takers = state[0], state[1], state[2, :, 0], takers[n_vehicles]
    site, cost, trial = bins[3:5], bins[5, :n_deadlines], bins[6, :n_deadlines]
    trial_chance, label = bins[7], bins[0]
    for cut in range(offset.size):
        store(values, cut * WIDTH, spread(offset[cut]))
    plugged, quiet = 0, 0
    # The first round only adds up the menus as they are.
    for turn in range(-n_vehicles, n_sweeps * n_vehicles):
        n = order[turn % n_vehicles]
        if turn < 0:
            seen[n, 0] = np.inf
        else:
            add_to_cuts(values, use[n], takers[n], -1.0)
            plugged -= not takers[n, n_deadlines] & np.uint64(1)
            if table.size:
                costs_from_table(table, n, chance, takers, weights, bins[:2], site)
            else:
                costs_from_cuts(values, use[n], relief, ends, weights, room, site)
            for k in range(n_deadlines):
                fits = site[1, k] <= spare_kw and plugged < chargers
                cost[k] = direct[n, k] + site[0, k] - site[0, n_deadlines] if fits else REFUSED
        quiet += turn >= 0
        if turn < 0 or _has_changed(span[n], cost, seen[n]):
            for k in range(n_deadlines):
                trial[k] = x[n, k]
            if turn >= 0:
                improve_menu(
                    utility[n], span[n], trial, cost, bounds[n], weights[3], rounds, room, bins
                )
            for k in range(n_deadlines):
                trial[k] = trial[k] if trial[k] < span[n, TOP, k] else np.inf
            _tally(utility[n], trial, n_samples, block, label, room, trial_chance, trial_takers)
            new_surplus = 0.0
            for s in range(n_samples if weights[3] else 0):
                new_surplus += room[0, s] / n_samples
            gain, outside = weights[3] * (new_surplus - surplus[n]), False
            for k in range(n_deadlines):
                trial[k] = min(trial[k], span[n, WITHDRAWN, k])
                gain += trial_chance[k] * (trial[k] - cost[k]) - chance[n, k] * (x[n, k] - cost[k])
                if x[n, k] < span[n, TOP, k]:
                    outside |= cost[k] == REFUSED
                    outside |= (
                        chance[n, k] > 0.1 and not bounds[n, 0, k] <= x[n, k] <= bounds[n, 1, k]
                    )
            if turn < 0 or gain > 0 or outside:
                surplus[n], quiet = new_surplus, 0
                for k in range(n_deadlines):
                    x[n, k] = trial[k]
                for k in range(n_deadlines + 1):
                    chance[n, k], takers[n, k] = trial_chance[k], trial_takers[k]
        add_to_cuts(values, use[n], takers[n], 1.0)
        plugged += not takers[n, n_deadlines] & np.uint64(1)
        if quiet >= n_vehicles:
            break
