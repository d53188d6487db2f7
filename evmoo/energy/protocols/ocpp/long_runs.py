"""Gather bursts into few, long runs, as far as the site's planned load allows."""

import math
from dataclasses import replace

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.energy.protocols.ocpp.limits import Schedule, stretches, unfit_runs
from evmoo.energy.protocols.ocpp.payloads import NOISE, Changes, most_periods
from evmoo.energy.scheduling.runs import Job, plan_runs
from evmoo.energy.scheduling.time_sharing import take_turns

SLIGHT_KWH = 0.005


def in_long_runs(schedule: Schedule, bursts: list[Changes]) -> tuple[list[Changes], Floats]:
    """Each vehicle's limits, and the kWh that it lacks.

    The plan gives way only to the connection, and to limits on runs that the caller has given.
    """
    none_short = np.zeros(len(bursts))
    limits = bursts if schedule.stays_within(bursts, schedule.connection_kw) else None
    if limits is None or (schedule.has_bursts and _faults(schedule, limits)):
        runs = _within_the_plan(schedule, may_take_turns=limits is None)
        if limits is None or (runs and _faults(schedule, runs) < _faults(schedule, limits)):
            limits = runs
    if limits is not None and not any(
        transaction._insists_on_runs and unfit_runs(changes, transaction)
        for changes, transaction in zip(limits, schedule.transactions, strict=True)
    ):
        return limits, none_short
    return _beyond_the_plan(schedule)


def _faults(schedule: Schedule, limits: list[Changes]) -> float:
    return sum(
        unfit_runs(changes, transaction)
        + max(len(changes) - most_periods(schedule.version, transaction), 0)
        for changes, transaction in zip(limits, schedule.transactions, strict=True)
    )


def _within_the_plan(schedule: Schedule, may_take_turns: bool) -> list[Changes] | None:
    """Each stretch between a vehicle's pauses is a job of its own. None if energy is left over."""
    owners, jobs = [], []
    for vehicle, row_kw in enumerate(schedule.rows_kw):
        if not len(spans := stretches(row_kw > 0)):
            continue
        spare = max((schedule.transactions[vehicle].max_starts or math.inf) - len(spans), 0)
        # Spare starts go where the bursts are, as only those stop a vehicle that has no pause.
        bursts_so_far = np.cumsum((row_kw > 0) * (0.01 + (row_kw < schedule.lowest_kw[vehicle])))
        shares = np.round(min(spare, 1e9) * bursts_so_far[spans[:, 1] - 1] / bursts_so_far[-1])
        for (first, stop), more in zip(spans, np.diff(shares, prepend=0), strict=True):
            owners.append(vehicle)
            jobs.append(replace(_job(schedule, vehicle, first, stop), starts_left=1 + more))
    usual_kw, room_kw = schedule.rows_kw.sum(axis=0), schedule.ceiling_kw
    pieces, short_kwh = _planned(jobs, schedule.edges_s, usual_kw, room_kw, may_take_turns)
    if np.bincount(owners, short_kwh).max() > SLIGHT_KWH:
        return None
    limits = [{0: 0.0} for _ in schedule.transactions]
    for vehicle, job, piece in zip(owners, jobs, pieces, strict=True):
        inside = {second: kw for second, kw in piece if job.first_s <= second < job.deadline_s}
        limits[vehicle] |= inside | {job.deadline_s: 0.0}
    return [_without_repeats(sorted(own.items())) for own in limits]


def _without_repeats(changes: Changes) -> Changes:
    return [change for n, change in enumerate(changes) if not n or change[1] != changes[n - 1][1]]


def _beyond_the_plan(schedule: Schedule) -> tuple[list[Changes], Floats]:
    """Energy may come at any time between a vehicle's first and last interval with power."""
    jobs, size = [], schedule.rows_kw.shape[1]
    for vehicle, row_kw in enumerate(schedule.rows_kw):
        used = np.flatnonzero(row_kw)
        jobs.append(_job(schedule, vehicle, used.min(initial=size), used.max(initial=-1) + 1))
    peak_kw = np.full(size, schedule.rows_kw.sum(axis=0).max())
    room_kw = schedule.connection_kw
    if np.isinf(room_kw).all():
        room_kw = peak_kw + schedule.lowest_kw.max() * (1 - NOISE)
    return _planned(jobs, schedule.edges_s, peak_kw, room_kw, may_take_turns=True)


def _job(schedule: Schedule, vehicle: int, first: int, stop: int) -> Job:
    transaction, limits_kw = schedule.transactions[vehicle], schedule.settable_kw[vehicle]
    plan_kw = np.zeros(schedule.rows_kw.shape[1])
    plan_kw[first:stop] = np.minimum(schedule.rows_kw[vehicle, first:stop], limits_kw[-1])
    return Job(
        plan_kw=plan_kw,
        limits_kw=limits_kw,
        useful_kw=transaction.max_kw,
        need=float(plan_kw @ np.diff(schedule.edges_s)),
        first_s=int(schedule.edges_s[first]),
        deadline_s=int(schedule.edges_s[stop]),
        min_run_s=transaction.min_run_s,
        starts_left=transaction.max_starts or math.inf,
        spare_starts=transaction.max_starts or math.inf,
    )


def _planned(
    jobs: list[Job], edges_s: Floats, usual_kw: Floats, room_kw: Floats, may_take_turns: bool
) -> tuple[list[Changes], Floats]:
    runs = plan_runs(jobs, edges_s, usual_kw, room_kw)
    short_kwh = runs.short / 3600
    if may_take_turns and short_kwh.max() > SLIGHT_KWH:
        turns, lacking = take_turns(jobs, edges_s, room_kw)
        if lacking.sum() / 3600 < short_kwh.sum() - SLIGHT_KWH / 2:
            return turns, lacking / 3600
    return runs.changes, short_kwh
