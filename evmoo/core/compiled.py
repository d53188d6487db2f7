"""How a compiled algorithm evaluates a compiled problem without returning to Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.jit import inner_kernel

MeansKernel = Callable[[Any, Floats, Floats], None]
"""``kernel(data, x, means)`` writes a row of mean outcomes for each row of `x`."""


class Readout(NamedTuple):
    """pymoo's F, then G, from mean outcomes: ``sign * (means[:, column] - offset)``."""

    n_means: int
    column: Ints
    sign: Floats
    offset: Floats


class CompiledEvaluator(NamedTuple):
    function: Any
    """A `MeansKernel` by address, so that an algorithm's cached code holds no model's code."""
    data: Any
    readout: Readout


def by_address(function: MeansKernel, data: object) -> object:
    """`function`, compiled for `data`, as a value that other kernels can call."""
    matrix = numba.typeof(np.empty((1, 1)))
    types = (numba.typeof(data), matrix, matrix)
    dispatcher: Any = function
    dispatcher.compile(types)
    return numba.types.CompileResultWAP(dispatcher.overloads[types])


@inner_kernel
def read_out(readout: Readout, means: Floats, f: Floats, g: Floats) -> None:
    """Fill objectives `f` and constraints `g` from `means`."""
    n_obj = f.shape[1]
    for row in range(means.shape[0]):
        for i in range(readout.column.size):
            value = readout.sign[i] * (means[row, readout.column[i]] - readout.offset[i])
            if i < n_obj:
                f[row, i] = value
            else:
                g[row, i - n_obj] = value
