"""A site's schedule, and what a charger's limits come to when they are set against it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from evmoo.core.arrays import Bools, Floats
from evmoo.energy.protocols.ocpp.payloads import NOISE, Changes, Version, allowed_steps
from evmoo.energy.protocols.ocpp.transaction import Transaction


@dataclass(frozen=True, eq=False)
class Schedule:
    version: Version
    edges_s: Floats
    rows_kw: Floats
    """Mean powers of shape (vehicles, intervals), exactly zero in a pause."""
    transactions: Sequence[Transaction]
    connection_kw: Floats

    @cached_property
    def settable_kw(self) -> list[Floats]:
        """For each vehicle, the limits above zero that its charger can set."""
        pairs = (allowed_steps(self.version, transaction) for transaction in self.transactions)
        return [steps.astype(float) * unit_kw for steps, unit_kw in pairs]

    @cached_property
    def lowest_kw(self) -> Floats:
        return np.array([limits_kw[0] for limits_kw in self.settable_kw])

    @property
    def has_bursts(self) -> bool:
        return bool(((self.rows_kw > 0) & (self.rows_kw < self.lowest_kw[:, None] - NOISE)).any())

    @property
    def ceiling_kw(self) -> Floats:
        """The most that keeps to the site's planned load. No limit is finer than one burst."""
        burst_kw = self.lowest_kw.max() * (1 - NOISE)
        return np.minimum(self.rows_kw.sum(axis=0) + burst_kw, self.connection_kw)

    def interval_at(self, seconds: Floats) -> np.ndarray:
        return np.searchsorted(self.edges_s, seconds, "right") - 1

    def turning_points_s(self, limits: Sequence[Changes]) -> Floats:
        """Each second before the end at which an interval begins or a limit changes."""
        seconds = np.union1d(self.edges_s, [second for changes in limits for second, _ in changes])
        return seconds[seconds < self.edges_s[-1]]

    def stays_within(self, limits: Sequence[Changes], room_kw: Floats) -> bool:
        """Whether their sum keeps to each interval's `room_kw` at every second."""
        seconds = self.turning_points_s(limits)
        total_kw = sum(limit_at(changes, seconds) for changes in limits)
        return bool((total_kw <= room_kw[self.interval_at(seconds)] + NOISE).all())

    def means_kw(self, changes: Changes) -> Floats:
        at_s, limits_kw = np.array(changes).T
        allowed = np.r_[0.0, np.cumsum(np.diff(at_s) * limits_kw[:-1])]
        return np.diff(np.interp(self.edges_s, at_s, allowed)) / np.diff(self.edges_s)


def limit_at(changes: Changes, seconds: Floats) -> Floats:
    at_s, limits_kw = np.array(changes).T
    return limits_kw[np.searchsorted(at_s, seconds, "right") - 1]


def stretches(is_on: Bools) -> np.ndarray:
    """Where each unbroken stretch of true values begins and ends, of shape (stretches, 2)."""
    return np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)


def unfit_runs(changes: Changes, transaction: Transaction) -> int:
    """How many runs are too many, plus how many are too short."""
    turns_s = [next(part)[0] for _, part in groupby(changes, lambda change: change[1] > 0)]
    turns_s = turns_s[not changes[0][1] > 0 :]
    runs_s = [stop - start for start, stop in zip(turns_s[::2], turns_s[1::2], strict=True)]
    surplus = max(len(runs_s) - (transaction.max_starts or len(runs_s)), 0)
    return surplus + sum(run_s < transaction.min_run_s for run_s in runs_s)
