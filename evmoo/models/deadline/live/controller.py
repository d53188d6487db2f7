"""Set each vehicle's power: by the planner in each interval, and by the meters within."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.energy.scheduling.replanning.forecast import Meter, read_meter
from evmoo.energy.scheduling.replanning.planner import Planner
from evmoo.energy.scheduling.replanning.plans import Promises
from evmoo.models.deadline.live.needs import TINY, Needs, Room
from evmoo.models.deadline.live.rolling import RollingTimeline
from evmoo.models.deadline.live.state import Ledger
from evmoo.models.deadline.live.vehicle import Bill, Vehicle
from evmoo.models.deadline.pricing.price_list import PriceList

_RISK_KWH = 0.005
_CATCH_UP_S = 86_400
"""How far beyond the last deadline a schedule goes for energy that is late."""


@dataclass
class Controller:
    """The ledger is the record. The planner's promises are made anew from it after each change."""

    ledger: Ledger
    planner: Planner
    line: RollingTimeline
    price_list: PriceList | None = None
    meter_before: Meter | None = None
    """The planner's meter at the start of the present interval, whose load may still change."""
    short_kwh: dict[int, float] = field(default_factory=dict)
    """What each vehicle would lack at its deadline, if all went on as now."""

    @property
    def step_s(self) -> int:
        return self.line.timeline.grid.step_s

    def run_to(self, clock_s: float, readings: Mapping[int, float]) -> None:
        """Move the clock. Intervals that are skipped are taken to have gone as planned."""
        ledger, planner, stop = self.ledger, self.planner, self.line.interval(clock_s) + 1
        while planner.now < stop:
            edge_s = self.line.start_s(planner.now)
            self._charge(ledger.plugged, ledger.clock_s, edge_s)
            ledger.clock_s = max(ledger.clock_s, edge_s)
            early_kwh = 0.0
            if planner.now == stop - 1:
                # Up to this call, a vehicle has had its old limit. Its meter says what came of it.
                early_kwh = self._charge(readings, edge_s, clock_s)
                self._read(readings, clock_s)
                ledger.interval_kwh -= early_kwh
            self._update_meter()
            needs = Needs.of(ledger)
            if planner.now < stop - 1 and not needs.need.any():
                self._promise(needs, np.zeros(len(ledger.plugged)))
                planner.run_until(stop - 1)
                self.meter_before = None
                self._set_limits(np.zeros(len(ledger.plugged)))
                continue
            self._open_interval(needs, early_kwh)
            if planner.now == stop:
                self._charge(ledger.plugged.keys() - readings.keys(), ledger.clock_s, clock_s)
                ledger.clock_s, readings = clock_s, {}
            else:
                self.revise()
        self._charge(ledger.plugged, ledger.clock_s, clock_s)
        self._read(readings, clock_s)
        ledger.clock_s = clock_s
        self.revise()

    def revise(self) -> None:
        """Share out the rest of the present interval. New bookings start from here."""
        vehicles = self.ledger.plugged.values()
        self._set_limits(self._limits_kw(*self._needs_and_room()))
        self.ledger.planned_kw += sum(vehicle.limit_kw for vehicle in vehicles if vehicle.is_new)
        for vehicle in vehicles:
            vehicle.is_new = False
        self._update_meter()
        self.update_promises()

    def remove(self, booking_id: int, reading_kwh: float | None) -> Vehicle:
        if reading_kwh is not None:
            self._read({booking_id: reading_kwh}, self.ledger.clock_s)
        vehicle = self.ledger.plugged.pop(booking_id)
        self._update_meter()
        self.update_promises()
        return vehicle

    def update_promises(self) -> None:
        """Tell the planner what is left after the present interval, as far as it can be met."""
        vehicles, (present, room) = self.ledger.plugged, self._needs_and_room()
        limit_kw = np.array([vehicle.limit_kw for vehicle in vehicles.values()])
        needs = present.after(limit_kw, room.edges_s[1] - self.ledger.clock_s)
        kept = needs.keepable(room, room.edges_s[1])
        if needs.slow.any():
            held = needs.with_recoveries(kept)
            self._promise(held, held.keepable(room, room.edges_s[1]))
        else:
            self._promise(needs, kept)
        late = needs.windows.stop_s <= self.ledger.clock_s
        short = np.where(late, present.need, needs.need - kept)
        self.short_kwh = dict(zip(vehicles, (short * needs.share / 3600).tolist(), strict=True))

    def at_risk(self) -> dict[int, float]:
        """The kWh that bookings will lack, by the plan or by their profiles."""
        short_kwh = {
            id_: max(self.short_kwh[id_], vehicle.profile.short_kwh if vehicle.profile else 0.0)
            for id_, vehicle in self.ledger.plugged.items()
            if vehicle.missing_kwh(self.ledger.bookings[id_].energy_kwh)
        }
        return {id_: kwh for id_, kwh in short_kwh.items() if kwh > _RISK_KWH}

    def new_risks(self) -> list[str]:
        """A warning for each booking that is at risk for the first time."""
        ledger, at_risk = self.ledger, self.at_risk()
        new = [id_ for id_ in at_risk if not ledger.plugged[id_].was_at_risk]
        for id_ in new:
            ledger.plugged[id_].was_at_risk = True
        return [
            f"Booking {id_} is at risk: as things stand it will lack {at_risk[id_]:.2f} kWh at its "
            f"deadline, {ledger.bookings[id_].deadline:%Y-%m-%d %H:%M} UTC."
            for id_ in new
        ]

    def schedules_kw(self) -> tuple[Floats, Room]:
        """Limits of shape (vehicles, intervals) from now, if nobody else comes, and their room."""
        present, room = self._needs_and_room()
        limit_kw = self._limits_kw(present, room)
        needs = present.after(limit_kw, room.edges_s[1] - self.ledger.clock_s)
        kept = needs.keepable(room, room.edges_s[1])
        targets_s = needs.targets_s(kept, room, room.edges_s[1], self.step_s)
        planner = replace(self.planner, promises=self._promises(needs, kept, targets_s))
        planned_kw = planner.foresee().T
        room = self.room(max(needs.last_deadline_s, self.ledger.clock_s) + _CATCH_UP_S)
        rows_kw = np.zeros((limit_kw.size, room.free_kw.size))
        rows_kw[:, 0], rows_kw[:, 1 : 1 + planned_kw.shape[1]] = limit_kw, planned_kw
        for n in np.flatnonzero(needs.need > kept + TINY):
            free_kw = np.maximum(room.free_kw - rows_kw.sum(axis=0), 0.0)[1:]
            more_kw = np.minimum(free_kw, needs.windows.power_kw[n] - rows_kw[n, 1:]).clip(0.0)
            late = (needs.need[n] - kept[n]) / self.step_s
            rows_kw[n, 1:] += np.diff(np.minimum(more_kw.cumsum(), late), prepend=0.0)
        used = np.flatnonzero(rows_kw.any(axis=0)).max(initial=0) + 1
        due = self.line.interval(needs.last_deadline_s) - self.planner.now + 1
        return rows_kw[:, : max(used, due)], room

    def room(self, until_s: float) -> Room:
        return Room.ahead(self.planner, self.line, self.planner.now - 1, until_s)

    def _needs_and_room(self) -> tuple[Needs, Room]:
        needs = Needs.of(self.ledger)
        return needs, self.room(needs.last_deadline_s)

    def _limits_kw(self, needs: Needs, room: Room) -> Floats:
        ledger, vehicles = self.ledger, self.ledger.plugged.values()
        informed = any(vehicle.reading_s is not None for vehicle in vehicles)
        return needs.shared_out(
            np.array([vehicle.limit_kw for vehicle in vehicles], float),
            np.array(
                [vehicle.is_new and ledger.options.start_at_once for vehicle in vehicles], bool
            ),
            ledger.planned_kw if informed else None,
            room,
            ledger.clock_s,
        )

    def _open_interval(self, needs: Needs, drawn_kwh: float) -> None:
        ledger, planner = self.ledger, self.planner
        room = Room.ahead(planner, self.line, planner.now, needs.last_deadline_s)
        kept = needs.keepable(room, room.edges_s[0])
        targets_s = needs.targets_s(kept, room, room.edges_s[0], self.step_s)
        planner.promises = self._promises(needs, kept, targets_s)
        self.meter_before = planner.meter.copy()
        limit_kw = planner.run_until(planner.now + 1)[0]
        self._set_limits(limit_kw)
        ledger.planned_kw, ledger.interval_kwh = float(limit_kw.sum()), drawn_kwh
        for vehicle in ledger.plugged.values():
            vehicle.is_new, vehicle.interval_kwh = False, 0.0

    def _promise(self, needs: Needs, kept: Floats) -> None:
        self.planner.promises = self._promises(needs, kept, needs.windows.stop_s)

    def _promises(self, needs: Needs, kept: Floats, stop_s: Floats) -> Promises:
        stop = np.array([self.line.interval(end_s) for end_s in stop_s.tolist()], np.int64)
        return Promises(kept / self.step_s, needs.windows.power_kw, stop)

    def _set_limits(self, limit_kw: Floats) -> None:
        for vehicle, kw in zip(self.ledger.plugged.values(), limit_kw.tolist(), strict=True):
            vehicle.limit_kw = kw

    def _charge(self, booking_ids: Iterable[int], begin_s: float, end_s: float) -> float:
        ledger, chosen = self.ledger, set(booking_ids)
        drawn_kwh = 0.0
        for id_, vehicle in ledger.plugged.items():
            if id_ in chosen:
                before_kwh = vehicle.delivered_kwh
                drawn_kwh += vehicle.charge(begin_s, end_s, ledger.bookings[id_].energy_kwh)
                if bill := vehicle.bill:
                    bill.assume(vehicle.delivered_kwh - before_kwh, self._per_kwh(bill, begin_s))
        ledger.interval_kwh += drawn_kwh
        return drawn_kwh

    def _read(self, readings: Mapping[int, float], clock_s: float) -> None:
        ledger, elapsed_s = self.ledger, clock_s - self.line.start_s(self.planner.now - 1)
        for id_, reading_kwh in readings.items():
            vehicle = ledger.plugged[id_]
            span_s = clock_s - (vehicle.reading_s or ledger.bookings[id_].arrived.timestamp())
            # The surprise is spread evenly over the time since the last reading.
            part = min(1.0, elapsed_s / span_s) if span_s > 0 else 1.0
            ledger.interval_kwh += part * (reading_kwh - vehicle.delivered_kwh)
            if bill := vehicle.bill:
                bill.settle(reading_kwh - vehicle.reading_kwh, self._per_kwh(bill, clock_s))
            vehicle.read(reading_kwh, clock_s)

    def _per_kwh(self, bill: Bill, instant_s: float) -> float:
        assert self.price_list is not None
        slots = self.planner.forecast.slot[[self.line.interval(instant_s)]]
        return float(self.price_list.at(slots)[bill.tier, 0])

    def _update_meter(self) -> None:
        """Enter the present interval's load again: what was drawn, and what is still expected."""
        ledger, planner = self.ledger, self.planner
        if self.meter_before is None:
            return
        rest_s = max(self.line.start_s(planner.now) - ledger.clock_s, 0.0)
        expected_kw = sum(
            vehicle.uptake.draw_kw(vehicle.limit_kw) for vehicle in ledger.plugged.values()
        )
        load_kw = (3600 * max(ledger.interval_kwh, 0.0) + expected_kw * rest_s) / self.step_s
        present, planner.meter = planner.now - 1, self.meter_before.copy()
        load_kw += planner.forecast.other_kw[present]
        read_meter(planner.forecast, planner.meter, present, load_kw)
