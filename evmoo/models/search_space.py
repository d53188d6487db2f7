"""What a search over a policy varies, and how a vector ``x`` stands for it."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from evmoo.config.sections import Settings
from evmoo.config.validation import validated
from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError, unknown_name
from evmoo.core.pickling import HoldsCode
from evmoo.core.results import Decisions

Bounds = Mapping[str, Any]
"""``(low, high)`` for each of a policy's own arguments, or for a ``section.key``."""


class Space(HoldsCode, ABC):
    lower: Floats
    upper: Floats

    @abstractmethod
    def settings(self, x: Floats) -> dict[str, Any]:
        """By ``section.key`` or argument, rounded as printed so that they repeat the result."""

    @abstractmethod
    def starting_points(self, count: int) -> Floats:
        """Good guesses, a row each."""

    def without(self, x: Floats) -> dict[str, Floats]:
        """For each part that `x` uses and could do without, in the order of adding: `x` without."""
        return {}

    def loosened(self, x: Floats, factor: float) -> Floats | None:
        """`x` with `factor` times the room under its load limits. None if it has none."""
        return None

    def row(self, x: Floats) -> dict[str, Any]:
        """A point as a row of a table: plain numbers or texts."""
        return {key.rpartition(".")[2]: value for key, value in self.settings(x).items()}

    def label(self, key: str) -> str:
        """Words for a column of `row`."""
        return key

    def decisions(self, x: Floats, policy: str) -> Decisions:
        """The rows of `x` for a report."""
        rows = [self.row(point) for point in x]
        keys = [key for key, value in rows[0].items() if not isinstance(value, str)]
        values = np.array([[row[key] for key in keys] for row in rows], float)[..., None]
        names = tuple(map(self.label, keys))
        return Decisions(f"The settings of '{policy}'", "setting", names, "", ("value",), values)


class Range(NamedTuple):
    low: float
    high: float
    is_whole: bool
    given: float | None
    """Its value without the search, if it has one."""

    def value(self, x: float) -> float:
        if self.is_whole:
            return int(min(max(round(x), self.low), self.high))
        digits = 4 - math.floor(math.log10(self.high - self.low or 1.0))
        return min(max(round(float(x), digits), self.low), self.high) + 0.0


class Ranges(Space):
    """A variable for each number. A whole one gives each of its values an equal stretch."""

    def __init__(self, ranges: Mapping[str, Range]) -> None:
        self.ranges = ranges
        slack = np.array([0.499 * own.is_whole for own in ranges.values()])
        self.lower = np.array([own.low for own in ranges.values()]) - slack
        self.upper = np.array([own.high for own in ranges.values()]) + slack

    def settings(self, x: Floats) -> dict[str, Any]:
        return self.row(x)

    def row(self, x: Floats) -> dict[str, Any]:
        return {key: own.value(at) for (key, own), at in zip(self.ranges.items(), x, strict=True)}

    def starting_points(self, count: int) -> Floats:
        """The given values, and then a Latin hypercube."""
        rng, size = np.random.default_rng(0), (self.lower.size, count)
        shares = (rng.permuted(np.tile(np.arange(count), (size[0], 1)), axis=1).T + 0.5) / count
        x = self.lower + shares * (self.upper - self.lower)
        x[0] = [
            at if r.given is None else r.given
            for r, at in zip(self.ranges.values(), x[0], strict=True)
        ]
        return np.clip(x, self.lower, self.upper)


@dataclass
class Joined(Space):
    """A policy's `own` variables, and then those that are `varied` beside them."""

    own: Space
    varied: Space

    def __post_init__(self) -> None:
        self.lower = np.r_[self.own.lower, self.varied.lower]
        self.upper = np.r_[self.own.upper, self.varied.upper]
        self._split = self.own.lower.size
        twice = self.own.settings(self.own.upper).keys() & self.varied.settings(self.varied.upper)
        if twice:
            raise InputError(f"{min(twice)} is tuned anyway. Remove it from [tune] vary.")

    def settings(self, x: Floats) -> dict[str, Any]:
        return self.own.settings(x[: self._split]) | self.varied.settings(x[self._split :])

    def starting_points(self, count: int) -> Floats:
        own = self.own.starting_points(count)
        return np.hstack([own, self.varied.starting_points(len(own))])

    def without(self, x: Floats) -> dict[str, Floats]:
        own, varied = np.split(x, [self._split])
        simpler = {part: np.r_[rest, varied] for part, rest in self.own.without(own).items()}
        return simpler | {
            part: np.r_[own, rest] for part, rest in self.varied.without(varied).items()
        }

    def loosened(self, x: Floats, factor: float) -> Floats | None:
        own = self.own.loosened(x[: self._split], factor)
        return None if own is None else np.r_[own, x[self._split :]]

    def row(self, x: Floats) -> dict[str, Any]:
        return self.own.row(x[: self._split]) | self.varied.row(x[self._split :])

    def label(self, key: str) -> str:
        return self.own.label(key)


def ranges_of(bounds: Bounds, settings: Settings, policy: str, own: object | None) -> Ranges:
    """`own` is a user's class or instance. A built-in `policy` has its arguments in its section."""
    if not isinstance(bounds, Mapping) or not bounds:
        raise InputError(
            f"'{policy}' has no parameters to search. Give them like parameters = "
            '{"margin": (0.0, 0.3)}, as an attribute of the policy; or name keys in [tune] vary.'
        )
    ranges = {}
    for name, ends in bounds.items():
        if not _is_range(ends):
            raise InputError(f"The parameter '{name}' needs (low, high), not {ends!r:.60}.")
        if "." not in name and own is not None:
            ranges[name] = _of_argument(name, ends, policy, own)
        else:
            key = name if "." in name else f"{policy}.{name}"
            ranges[key] = _of_key(key, ends, settings)
    return Ranges(ranges)


def _is_range(ends: Any) -> bool:
    is_pair = isinstance(ends, tuple | list | np.ndarray) and len(ends) == 2
    numbers = is_pair and all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
    return numbers and -math.inf < ends[0] <= ends[1] < math.inf


def _of_argument(name: str, ends: Any, policy: str, own: object) -> Range:
    """It is whole if both bounds are, unless the policy itself says that it is a float."""
    arguments = inspect.signature(own if isinstance(own, type) else type(own)).parameters
    argument = arguments.get(name)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in arguments.values())
    if argument is None and not hasattr(own, name) and not takes_any:
        known = [*arguments, *(key for key in dir(own) if isinstance(getattr(own, key), Real))]
        if not known:
            raise InputError(f"'{policy}' needs an argument or an attribute called '{name}'.")
        raise unknown_name(f"parameter of '{policy}'", name, known)
    given = getattr(own, name, None if argument is None else argument.default)
    is_float = isinstance(given, float) or (argument and argument.annotation in (float, "float"))
    is_whole = all(isinstance(end, Integral) for end in ends) and not is_float
    usual = float(given) if isinstance(given, Real) else None
    return Range(float(ends[0]), float(ends[1]), is_whole, usual)


def _of_key(key: str, ends: Any, settings: Settings) -> Range:
    """It is whole if the problem file takes no fraction for it. Both ends must be valid there."""
    section, _, name = key.partition(".")
    if section in ("search", "tune", "simulation") and not name.endswith("_per_kwh"):
        raise InputError(f"{key} says how to search or simulate, and so cannot be searched.")
    data = settings.model_dump(exclude_unset=True)

    def tried(value: float) -> Any:
        if not isinstance(getattr(settings, section, None), BaseModel):
            raise InputError(f"{key}: the problem file has no section [{section}].")
        changes = data | {section: data.get(section, {}) | {name: value}}
        return getattr(getattr(validated(type(settings), changes, "The range"), section), name)

    low, high = (int(end) if float(end).is_integer() else float(end) for end in ends)
    values = tried(low), tried(high)
    if not all(isinstance(value, Real) for value in values):
        raise InputError(f"{key} is not a single number, and so cannot be searched.")
    given = getattr(getattr(settings, section), name)
    return Range(float(low), float(high), isinstance(values[0], int), given)
