"""What each of one vehicle's decisions costs the site, with the others' menus held.

A small batch has a table of all combinations of decisions, and its costs are exact. A large one has
`Cuts`, whose values are held for 64 samples of the others' decisions. The first of those is not
drawn: in it, each vehicle takes its earliest offer, which is the worst case for the connection.

Both kernels write two rows of `out`: the mean of the weighted outcomes, and the violation in that
worst case. `weights` are what a kW of violation and a kW of peak cost. Declining comes last.
"""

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
from evmoo.models.deadline.optimisation.evaluation.sampling import Words


@inner_kernel
@short_loops
def add_to_cuts(values: Singles, use: Singles, takers: Words, sign: float) -> None:
    """Add one vehicle to the cuts' values, or take it away. `takers` has a bit for each sample."""
    for k in range(takers.size - 1):
        for cut in range(use.shape[1] if takers[k] else 0):
            before = load(values, cut * WIDTH, WIDTH)
            after = add(before, spread(np.float32(sign * use[k, cut])))
            store(values, cut * WIDTH, where(takers[k], after, before))


@inner_kernel
@short_loops
def weigh_cuts(
    values: Singles, use: Singles, relief: Singles, ends: Ints, weights: Floats, out: Singles
) -> None:
    """For one more vehicle's `use`: each sample's weighted outcomes, and then its violation."""
    violation = total = spread(np.float32(0))
    begin = 0
    for group in range(ends.size):
        highest = spread(np.float32(-1e30 if group == 1 and ends[1] > begin else 0))
        for cut in range(begin, ends[group]):
            value = add(load(values, cut * WIDTH, WIDTH), spread(use[cut]))
            highest = maximum(add(value, multiply(violation, spread(relief[cut]))), highest)
        begin = ends[group]
        if group == 0:
            violation = highest
        elif group == 1:  # a limited schedule peaks at the limit plus the violation
            highest = where(greater(highest, violation), violation, highest)
        total = add(total, multiply(highest, spread(np.float32(weights[min(group, 2)]))))
    store(out, 0, total)
    store(out, out.shape[1], violation)


@inner_kernel
@short_loops
def costs_from_cuts(
    values: Singles,
    use: Singles,
    relief: Singles,
    ends: Ints,
    weights: Floats,
    room: Singles,
    out: Floats,
) -> None:
    for k in range(use.shape[0]):
        weigh_cuts(values, use[k], relief, ends, weights, room)
        mean = 0.0
        for s in range(1, WIDTH):
            mean += room[0, s]
        out[0, k], out[1, k] = mean / (WIDTH - 1), room[1, 0]


@inner_kernel
@short_loops
def costs_from_table(
    table: Floats,
    vehicle: int,
    chance: Floats,
    takers: Words,
    weights: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """`table` has the violation, the peak and the added cost, the first vehicle varying fastest."""
    n_decisions = chance.shape[1]
    begin, end, digit, own, worst = 0, 1, 1, 1, 0
    room[0, 0], room[1, 0] = 0.0, 1.0  # the others' combinations that occur, and their chances
    for n in range(chance.shape[0]):
        if n == vehicle:
            own = digit
        else:
            stop = end
            for k in range(n_decisions):
                worst += k * digit if takers[n, k] & np.uint64(1) else 0
                for i in range(begin, stop if chance[n, k] > 0 else begin):
                    room[0, end], room[1, end] = room[0, i] + k * digit, room[1, i] * chance[n, k]
                    end += 1
            begin = stop
        digit *= n_decisions
    for k in range(n_decisions):
        mean = 0.0
        for i in range(begin, end):
            row = np.int64(room[0, i]) + k * own
            for j in range(3):
                mean += room[1, i] * weights[j] * table[row, j]
        out[0, k], out[1, k] = mean, table[worst + k * own, 0]
