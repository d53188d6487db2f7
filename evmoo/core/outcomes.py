"""What a model says about a batch of decisions, sample by sample."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from evmoo.core.arrays import Floats
from evmoo.core.errors import check_number, unknown_name


class Outcomes:
    """Named arrays, read as attributes: ``samples.profit``.

    The first axis of each runs over the candidate decisions and the last over the Monte Carlo
    samples. An outcome given as a function without arguments is computed when it is first read.
    """

    def __init__(self, **outcomes: ArrayLike | Callable[[], ArrayLike]) -> None:
        self._sources = outcomes

    def __getattr__(self, name: str) -> Floats:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._sources:
            raise AttributeError(str(unknown_name("outcome", name, self._sources)))
        source = self._sources[name]
        values = np.asarray(source() if callable(source) else source).view()
        values.flags.writeable = False  # all objectives read the same arrays
        setattr(self, name, values)
        return values

    def __dir__(self) -> list[str]:
        return list(self._sources)

    def __repr__(self) -> str:
        return f"Outcomes({', '.join(self._sources)})"


def take_samples(outcomes: Outcomes, part: slice) -> Outcomes:
    """The same outcomes over a part of their samples."""

    def take(name: str) -> Floats:
        return getattr(outcomes, name)[..., part]

    return Outcomes(**{name: partial(take, name) for name in dir(outcomes)})


def tail_mean(values: ArrayLike, share: float, *, upper: bool = False) -> Floats:
    """Mean of the lowest `share` of `values` along the last axis (CVaR); highest if `upper`.

    Where the tail ends inside a sample, that sample counts in part.
    """
    check_number("The tail's share", share, 0, 1, above=True)
    data = np.asarray(values, dtype=np.float64)
    if upper:
        return -tail_mean(-data, share)
    size = share * data.shape[-1]
    whole = min(int(size), data.shape[-1] - 1)
    lowest = np.partition(data, whole, axis=-1)
    return (lowest[..., :whole].sum(axis=-1) + (size - whole) * lowest[..., whole]) / size
