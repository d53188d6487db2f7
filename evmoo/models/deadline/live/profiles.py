"""A live site's plan as OCPP profiles, which go on from the runs that earlier ones have begun."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError
from evmoo.energy.protocols.ocpp import Transaction, Version
from evmoo.energy.protocols.ocpp.limits import Schedule
from evmoo.energy.protocols.ocpp.merging import fitted
from evmoo.energy.protocols.ocpp.payloads import (
    NOISE,
    Changes,
    allowed_steps,
    check_version,
    most_periods,
    payload,
)
from evmoo.energy.scheduling.runs import Job, Runs, plan_runs, shortfall
from evmoo.energy.time.time_grid import utc_text
from evmoo.models.deadline.live.controller import Controller
from evmoo.models.deadline.live.needs import TINY, Needs
from evmoo.models.deadline.live.vehicle import Profile

_STARTS_IN_HAND = 2
"""Starts that are not spent on the plan's pauses, but kept for arrivals that cannot wait."""
_RAMP_KWH = 0.05
"""A metered vehicle's last run allows this much more, or a slow start would cost it another run."""


def give_profiles(
    controller: Controller,
    version: Version,
    transactions: Mapping[int, Transaction],
    margin_kw: float,
) -> tuple[dict[int, dict[str, Any]], list[str]]:
    """The payloads by booking, those that lower a limit first, and what the caller should know."""
    ledger = controller.ledger
    limits_kw = _settable_kw(controller, version, transactions)
    for id_, settable_kw in limits_kw.items():
        ledger.plugged[id_].power_kw = min(ledger.bookings[id_].power_kw, float(settable_kw[-1]))
    controller.revise()
    rows_kw, room = controller.schedules_kw()
    needs, now_s = Needs.of(ledger), math.floor(ledger.clock_s)
    kept = needs.keepable(room, ledger.clock_s)

    # The slots are the intervals, split wherever a profile that stays in force changes.
    staying = [v.profile for i, v in ledger.plugged.items() if v.profile and i not in transactions]
    longest_s = max(transaction.min_run_s for transaction in transactions.values())
    size = min(rows_kw.shape[1] + math.ceil(longest_s / controller.step_s), room.most_kw.size)
    end_s = room.edges_s[size]
    splits_s = [at_s for profile in staying for at_s, _ in profile.changes if now_s < at_s < end_s]
    edges_s = np.unique(np.r_[now_s, room.edges_s[1 : size + 1], splits_s])
    interval = np.searchsorted(room.edges_s, edges_s[:-1], "right") - 1
    plans_kw = np.pad(rows_kw, ((0, 0), (0, size - rows_kw.shape[1])))[:, interval]

    jobs, taken_kw = {}, np.zeros(interval.size)
    for n, (id_, vehicle) in enumerate(ledger.plugged.items()):
        profile, deadline_s = vehicle.profile or Profile(), int(needs.windows.stop_s[n])
        if id_ not in transactions:
            in_force_kw = [profile.limit_kw(second) for second in edges_s[:-1]]
            taken_kw += in_force_kw if vehicle.profile else plans_kw[n]
            continue
        starts_left = (transactions[id_].max_starts or math.inf) - profile.starts
        # An idle vehicle may start at any moment, but only its plan is held for it.
        need = min(kept[n], max(needs.need[n] - needs.missed[n], 0)) if needs.idle[n] else kept[n]
        extra = needs.need[n] - need
        is_late = needs.need[n] > kept[n] + 1
        if vehicle.reading_s is not None and needs.need[n]:
            extra += 3600 * _RAMP_KWH
        jobs[id_] = Job(
            plan_kw=plans_kw[n],
            limits_kw=limits_kw[id_],
            useful_kw=vehicle.useful_kw,
            need=need,
            first_s=now_s,
            deadline_s=deadline_s,
            min_run_s=transactions[id_].min_run_s,
            starts_left=starts_left,
            spare_starts=starts_left - _STARTS_IN_HAND,
            running_since_s=profile.running_since_s,
            extra=extra,
            end_s=int(end_s) if is_late else deadline_s,
        )
    free_kw, most_kw = room.free_kw[interval], room.most_kw[interval] + margin_kw
    targets_s = needs.targets_s(kept, room, ledger.clock_s, controller.step_s, firm_only=True)
    target_s = dict(zip(ledger.plugged, targets_s.tolist(), strict=True))
    early = [replace(job, deadline_s=int(target_s[id_])) for id_, job in jobs.items()]
    # A vehicle that draws less than its lowest limit holds more room than its plan shows.
    own_kw = np.array([j.plan_kw * max(j.limits_kw[0] / j.useful_kw, 1) for j in jobs.values()])
    # Vehicles may take each other's turns here, so only the whole site's pauses count.
    own_kw = np.maximum(own_kw, NOISE) * (own_kw.sum(axis=0) > NOISE)
    chargers = [transactions[id_] for id_ in jobs]
    schedule = Schedule(version, edges_s, own_kw, chargers, most_kw - taken_kw)
    profiles = [ledger.plugged[id_].profile for id_ in jobs]
    runs = _runs(schedule, free_kw - taken_kw, early, [*jobs.values()], profiles)

    payloads, lowered, notes, limits = {}, set(), [], [*runs.changes]
    for n, id_ in enumerate(jobs):
        vehicle = ledger.plugged[id_]
        if len(limits[n]) > most_periods(version, transactions[id_]):
            limits[n], note = _in_fewer_periods(schedule, limits, n, early[n], jobs[id_])
            notes.append(f"Booking {id_}: its charger takes so few periods that {note}")
        profile = vehicle.profile = vehicle.profile or Profile()
        if limits[n][0][1] < profile.limit_kw(now_s):
            lowered.add(id_)
        profile.changes = limits[n]
        profile.lowest_kw, profile.min_run_s = float(limits_kw[id_][0]), int(jobs[id_].min_run_s)
        profile.max_starts = transactions[id_].max_starts
        profile.short_kwh = float(runs.short[n]) * vehicle.share / 3600
        payloads[id_] = payload(version, profile.changes, transactions[id_])
        if runs.beyond_limits[n]:
            notes.append(
                f"Booking {id_}: for the deadlines and the planned load, it gets more or shorter "
                "runs than max_starts and min_run_s allow."
            )
    order = sorted(transactions, key=lambda id_: id_ not in lowered)
    return {id_: payloads[id_] for id_ in order}, notes


def _runs(
    schedule: Schedule,
    free_kw: Floats,
    early: list[Job],
    jobs: list[Job],
    profiles: list[Profile | None],
) -> Runs:
    """Runs within the load that is both planned and paid for, or else planned, or else possible.

    Only the deadlines, and limits on runs that the caller has given, widen the room.
    """
    total_kw, edges_s = schedule.rows_kw.sum(axis=0), schedule.edges_s
    is_over = np.cumsum(total_kw[::-1])[::-1] == 0
    planned_kw = schedule.ceiling_kw * ((total_kw > 0) | is_over)
    paid_kw = np.maximum(np.maximum(free_kw, total_kw), schedule.lowest_kw.max())
    insist = np.array([transaction._insists_on_runs for transaction in schedule.transactions])
    in_reserve = any(a.deadline_s < b.deadline_s for a, b in zip(early, jobs, strict=True))

    def within(room_kw: Floats, with_reserve: bool) -> Runs:
        runs = plan_runs(early if with_reserve else jobs, edges_s, free_kw, room_kw)
        if with_reserve and (runs.short.sum() > TINY or runs.beyond_limits.any()):
            runs = plan_runs(jobs, edges_s, free_kw, room_kw)
        if runs.short.sum() > TINY or runs.beyond_limits.any():
            runs = _or_those_in_force(runs, profiles, jobs, schedule, room_kw)
        return runs

    # A demand charge sees only means, so the longest runs will do if their means are low enough.
    longest, tight_kw = within(schedule.connection_kw, in_reserve), np.minimum(planned_kw, paid_kw)
    if (sum(map(schedule.means_kw, longest.changes)) <= tight_kw + NOISE).all():
        return longest
    for room_kw in [tight_kw] if (tight_kw == planned_kw).all() else [tight_kw, planned_kw]:
        # A search that fails is slow, so one sweep first tells whether the reserve has room.
        runs = within(room_kw, in_reserve and shortfall(early, edges_s, room_kw) <= TINY)
        if runs.short.sum() <= longest.short.sum() + TINY and not any(runs.beyond_limits & insist):
            return runs
    return longest


def _in_fewer_periods(
    schedule: Schedule, limits: list[Changes], vehicle: int, *jobs: Job
) -> tuple[Changes, str]:
    """Merged, if that is safe and as soon for the deadlines of `jobs`, and otherwise cut.

    A refusal would leave every vehicle without a profile, and the next profiles carry the rest.
    """
    whole, few = limits[vehicle], fitted(schedule, limits, vehicle)
    spans = [(job.first_s, job.deadline_s, job.useful_kw) for job in jobs]
    if few and all(Profile(few).allowed(*s) > Profile(whole).allowed(*s) - TINY for s in spans):
        off_kw = np.abs(schedule.means_kw(few) - schedule.means_kw(whole)).max()
        return few, f"the most alike are merged. The largest departure is {off_kw:.2f} kW."
    kept = whole[: int(most_periods(schedule.version, schedule.transactions[vehicle])) - 1]
    cut_s = whole[len(kept)][0]
    note = f"the profile is cut at {utc_text(cut_s)}. Advance and send the profiles again by then."
    return (kept if kept[-1][1] == 0 else [*kept, (cut_s, 0.0)]), note


def _or_those_in_force(
    runs: Runs, profiles: list[Profile | None], jobs: list[Job], schedule: Schedule, room_kw: Floats
) -> Runs:
    """The profiles in force, if they still fit and do better. A new search may miss their way."""
    now_s, changes, short = int(schedule.edges_s[0]), [], np.zeros(len(jobs))
    for n, (profile, job) in enumerate(zip(profiles, jobs, strict=True)):
        if profile is None:
            return runs
        later = [change for change in profile.changes if change[0] > now_s]
        changes.append([(now_s, profile.limit_kw(now_s)), *later])
        set_kw = [kw for _, kw in changes[-1] if kw]
        if job.limits_kw.take(job.limits_kw.searchsorted(set_kw), mode="clip").tolist() != set_kw:
            return runs
        short[n] = max(job.need - profile.allowed(now_s, job.deadline_s, job.useful_kw), 0.0)
    better = short.sum() < runs.short.sum() + TINY * runs.beyond_limits.any()
    if better and schedule.stays_within(changes, np.maximum(room_kw, 0.0)):
        return Runs(changes, short, np.zeros(len(jobs), bool))
    return runs


def _settable_kw(
    controller: Controller, version: Version, transactions: Mapping[int, Transaction]
) -> dict[int, Floats]:
    """Each charger's limits, up to the first that gives the booked power. Refuses bad input."""
    check_version(version)
    limits_kw = {}
    for id_, transaction in transactions.items():
        if id_ not in controller.ledger.plugged:
            raise InputError(f"Booking {id_!r} is not plugged in.")
        if not isinstance(transaction, Transaction):
            raise InputError(f"Booking {id_} needs an evmoo.Transaction, not {transaction!r}.")
        payload(version, [(0, 0.0)], transaction)  # checks its id before anything has changed
        steps, unit_kw = allowed_steps(version, transaction)
        enough = np.searchsorted(steps * unit_kw, controller.ledger.bookings[id_].power_kw - 1e-9)
        limits_kw[id_] = steps[: enough + 1].astype(float) * unit_kw
    return limits_kw
