"""Who waits, and how long: simulated annealing over one certain decision for each vehicle.

Best responses end where no single vehicle can do better, though two often could by trading
places. With certain decisions a step costs next to nothing, and 64 chains run side by side.
"""

from functools import cache

import numpy as np

from evmoo.core.arrays import Floats, Ints, Singles
from evmoo.core.compiled.jit import inner_kernel, short_loops
from evmoo.core.compiled.simd import WIDTH, add, greater, load, multiply, spread, store, where
from evmoo.models.deadline.optimisation.best_response.costs import add_to_cuts, weigh_cuts
from evmoo.models.deadline.optimisation.evaluation.cuts import Cuts
from evmoo.models.deadline.optimisation.evaluation.sampling import Words

_SWEEPS = 20
_TEMPERATURES = np.append(np.geomspace(0.05, 0.01, _SWEEPS - 2), [0.0, 0.0])
"""As shares of what a typical charge is worth."""

_PENALTIES = np.append(np.geomspace(0.3, 1.5, _SWEEPS - 2), [1e4, 1e4])
"""The most that a kW may cost in each sweep, as a multiple of its natural weight. A chain could
not cross from one feasible plan to another otherwise."""

_NOISE = 1 << 14


@cache
def _gumbel_noise() -> Singles:
    return np.random.default_rng(0).gumbel(size=_NOISE + WIDTH).astype(np.float32)


def annealed(
    cuts: Cuts,
    worth: Floats,
    weights: Floats,
    margins_kw: Floats,
    spare_kw: float,
    chargers: float,
    scales: Floats,
    rng: np.random.Generator,
) -> Ints:
    """For each row of `worth` (rows, vehicles, decisions) and of `weights`, the best decisions.

    Each row plans for a limit that is lower by its margin. `scales` holds what a typical charge is
    worth, and that for each kW of a charger.
    """
    count, n_vehicles, n_decisions = worth.shape
    decisions, room = np.empty((count, n_vehicles), np.int64), np.empty((3, WIDTH), np.float32)
    schedule = np.empty((_SWEEPS, 5))
    schedule[:, 3], schedule[:, 4] = scales[0] * _TEMPERATURES, scales[1] * _PENALTIES
    for row, at in enumerate(map(int, rng.integers(0, _NOISE, (count,)))):
        schedule[:, :3] = weights[row, :3]
        schedule[:, :2] = np.minimum(schedule[:, :2], schedule[:, 4:])
        values = np.repeat(cuts.with_margin(margins_kw[row]).offset, WIDTH).reshape(-1, WIDTH)
        takers = np.zeros((n_vehicles, n_decisions), np.uint64)
        site = (cuts.use, cuts.relief, cuts.ends, min(spare_kw + margins_kw[row], 1e9), chargers)
        _anneal(worth[row], schedule, *site, _gumbel_noise(), at, values, takers, room)
        # The last vehicle's score holds the site's outcomes, and its own worth.
        chains = (takers[..., None] >> np.arange(WIDTH, dtype=np.uint64)) & np.uint64(1)
        net = np.einsum("nk,nkc->c", worth[row, :-1], chains[:-1]) + room[2]
        decisions[row] = chains[..., net.argmax()].argmax(axis=1)
    return decisions


@inner_kernel
@short_loops
def _anneal(
    worth: Floats,
    schedule: Floats,
    use: Singles,
    relief: Singles,
    ends: Ints,
    spare_kw: float,
    chargers: float,
    noise: Singles,
    at: int,
    values: Singles,
    takers: Words,
    room: Singles,
) -> None:
    """Each row of `schedule` is a sweep: three weights, a temperature, and the cost of overload.

    Adding Gumbel noise and taking the best decision draws from the Boltzmann distribution.
    """
    n_vehicles, n_decisions = worth.shape
    zero, plugged = spread(np.float32(0)), spread(np.float32(0))
    for sweep in schedule:
        heat, overload = spread(np.float32(sweep[3])), spread(np.float32(-2 * sweep[4]))
        for n in range(n_vehicles):
            add_to_cuts(values, use[n], takers[n], -1.0)
            for k in range(n_decisions - 1):
                plugged = where(takers[n, k], add(plugged, spread(np.float32(-1))), plugged)
            free = greater(spread(np.float32(chargers)), plugged)
            best = spread(np.float32(-np.inf))
            for k in range(n_decisions):
                weigh_cuts(values, use[n, k], relief, ends, sweep, room)
                at = (5 * at + 1) % _NOISE
                score = multiply(load(room, 0, WIDTH), spread(np.float32(-1)))
                score = add(score, multiply(heat, load(noise, at, WIDTH)))
                excess = add(load(room, WIDTH, WIDTH), spread(np.float32(-spare_kw)))
                score = add(score, where(greater(excess, zero), multiply(excess, overload), zero))
                score = add(score, spread(np.float32(worth[n, k] - worth[n, 0])))
                wins = greater(score, best) & (free if k < n_decisions - 1 else ~np.uint64(0))
                best, takers[n, k] = where(wins, score, best), wins
                for earlier in range(k):
                    takers[n, earlier] &= ~wins
            one = add(plugged, spread(np.float32(1)))
            plugged = where(takers[n, n_decisions - 1], plugged, one)
            add_to_cuts(values, use[n], takers[n], 1.0)
            store(room, 2 * WIDTH, best)
