"""One plugged-in vehicle: what it may draw, and what its meter shows that it does draw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from evmoo.energy.protocols.ocpp.transaction import ONE_PHASE_BELOW_KW

_LONG_ENOUGH_S = 240.0
"""A vehicle is judged once it has been offered power for this long."""
_IDLE_BELOW, _KEEPS_UP_FROM = 0.02, 0.9
"""Shares of the offered energy."""
_HEADROOM = 1.15
"""A vehicle that holds itself back is offered this much more, so that a recovery shows."""
_RESOLUTION_KWH = 0.001
_STEPS_TO_JUDGE, _STEPS_TO_BE_IDLE = 15, 4
"""It must also have been offered this many steps of its meter."""


@dataclass
class Uptake:
    """How a vehicle answers a limit. It draws `share` of it, but at most `most_kw`."""

    share: float = 1.0
    most_kw: float | None = None
    is_idle: bool = False
    """It drew nothing: it is late, paused or full, and may start at any moment."""
    since_kwh: float = 0.0
    """The reading at which it was last judged. The next two count from then."""
    offered_kwh: float = 0.0
    offered_s: float = 0.0
    last_share: float = 1.0
    last_limit_kw: float = 0.0
    missed_kwh: float = 0.0
    """What it was offered and did not take. Others do not suffer for this."""
    meter_step_kwh: float = 0.1
    """The last digit that its readings have shown. Coarse ones take longer to judge by."""
    last_error: float = 0.0
    """How far that digit may have moved `last_share`."""

    @property
    def is_slow(self) -> bool:
        return self.most_kw is not None or self.share < _KEEPS_UP_FROM

    def draw_kw(self, limit_kw: float) -> float:
        return 0.0 if self.is_idle else min(limit_kw * self.share, self.most_kw or limit_kw)

    def judge(self, reading_kwh: float) -> None:
        drawn_kwh = reading_kwh - self.since_kwh
        while self.meter_step_kwh > _RESOLUTION_KWH / 2 and not self._is_on_a_step(reading_kwh):
            self.meter_step_kwh /= 10
        enough_kwh = self.meter_step_kwh * (_STEPS_TO_JUDGE if drawn_kwh else _STEPS_TO_BE_IDLE)
        if self.is_idle and drawn_kwh > 10 * _RESOLUTION_KWH:
            self.is_idle = False  # it started some time ago, so its rate is not yet known
        elif self.offered_s < _LONG_ENOUGH_S or self.offered_kwh < enough_kwh:
            return
        else:
            self._learn(drawn_kwh / self.offered_kwh, 3600 * self.offered_kwh / self.offered_s)
        self.missed_kwh = max(0.0, self.missed_kwh + self.offered_kwh - drawn_kwh)
        self.since_kwh, self.offered_kwh, self.offered_s = reading_kwh, 0.0, 0.0

    def _is_on_a_step(self, reading_kwh: float) -> bool:
        return abs(math.remainder(reading_kwh, self.meter_step_kwh)) < 1e-6

    def _learn(self, share: float, limit_kw: float) -> None:
        self.is_idle = share < _IDLE_BELOW
        if self.is_idle:
            return
        limit_moved = abs(limit_kw - self.last_limit_kw) > 0.1 * limit_kw
        error = self.meter_step_kwh / self.offered_kwh
        same_share = abs(share - self.last_share) < 0.04 * share + (error + self.last_error) / 2
        if share + error / 2 >= _KEEPS_UP_FROM:
            if self.most_kw is None or (share - error) * limit_kw > 1.05 * self.most_kw:
                self.share, self.most_kw = 1.0 if share + error > 0.995 else share, None
        elif same_share and (limit_moved or self.share < _KEEPS_UP_FROM):
            self.share, self.most_kw = share, None  # as when it uses one phase of three
        else:
            self.share, self.most_kw = 1.0, share * limit_kw
        self.last_share, self.last_limit_kw, self.last_error = share, limit_kw, error


@dataclass
class Profile:
    """The charging profile that a vehicle was last given, and its runs under all its profiles."""

    changes: list[tuple[int, float]] = field(default_factory=list)
    starts: int = 0
    running_since_s: float | None = None
    short_kwh: float = 0.0
    """What the profile could not fit in before the deadline."""
    lowest_kw: float | None = None
    min_run_s: int = 600
    max_starts: int | None = 6

    def limit_kw(self, instant_s: float) -> float:
        return next((kw for second, kw in reversed(self.changes) if second <= instant_s), 0.0)

    def allowed(self, begin_s: float, end_s: float, most_kw: float) -> float:
        """The sum of its limits in between, each up to `most_kw`, in kW times seconds."""
        return sum(
            min(kw, most_kw) * max(0.0, min(stop_s, end_s) - max(start_s, begin_s))
            for (start_s, kw), (stop_s, _) in pairwise(self.changes)
        )

    def follow(self, begin_s: float, end_s: float) -> Iterator[tuple[float, float]]:
        """The seconds and the kW of each period in between, counting the starts on the way."""
        inner = [second for second, _ in self.changes if begin_s < second < end_s]
        for start_s, stop_s in zip([begin_s, *inner], [*inner, end_s], strict=True):
            limit_kw = self.limit_kw(start_s)
            if not limit_kw:
                self.running_since_s = None
            elif self.running_since_s is None:
                self.starts, self.running_since_s = self.starts + 1, start_s
            yield stop_s - start_s, limit_kw


@dataclass
class Bill:
    """What a vehicle owes under a price list, whose prices may change while it charges."""

    tier: int
    read: float = 0.0
    """The cost of the energy up to the last reading."""
    unread: float = 0.0
    """The cost of `unread_kwh`, which the vehicle should have drawn since."""
    unread_kwh: float = 0.0

    @property
    def total(self) -> float:
        return self.read + self.unread

    def assume(self, energy_kwh: float, price_per_kwh: float) -> None:
        self.unread += energy_kwh * price_per_kwh
        self.unread_kwh += energy_kwh

    def settle(self, energy_kwh: float, price_per_kwh: float) -> None:
        """Bill the energy between two readings as if it had flowed when it should have.

        Only if none should have does the present `price_per_kwh` apply.
        """
        if self.unread_kwh > 0:
            price_per_kwh = self.unread / self.unread_kwh
        self.read += energy_kwh * price_per_kwh
        self.unread = self.unread_kwh = 0.0


@dataclass
class Vehicle:
    power_kw: float
    """The booked power, or its charger's highest limit if that is less."""
    limit_kw: float = 0.0
    """For the rest of the present interval."""
    delivered_kwh: float = 0.0
    """The last reading, and what it should have drawn since."""
    interval_kwh: float = 0.0
    """What `limit_kw` has allowed in the present interval so far."""
    is_new: bool = False
    """It was booked in this interval, and the caller has not been given a power for it yet."""
    reading_kwh: float = 0.0
    reading_s: float | None = None
    uptake: Uptake = field(default_factory=Uptake)
    profile: Profile | None = None
    was_at_risk: bool = False
    bill: Bill | None = None
    """Under a price list."""

    @property
    def lowest_kw(self) -> float:
        """Its charger's lowest limit: if that is not known, 6 A on the phases that seem likely."""
        known_kw = self.profile and self.profile.lowest_kw
        return known_kw or (1.4 if self.power_kw < ONE_PHASE_BELOW_KW else 4.2)

    @property
    def useful_kw(self) -> float:
        """The highest limit that is worth planning for."""
        return min(self.power_kw, _HEADROOM * (self.uptake.most_kw or self.power_kw))

    @property
    def share(self) -> float:
        """The part of a limit that plans count on it to draw."""
        most_kw = self.uptake.most_kw
        return self.uptake.share if most_kw is None else min(most_kw / self.useful_kw, 1.0)

    def missing_kwh(self, energy_kwh: float) -> float:
        missing_kwh = energy_kwh - self.delivered_kwh
        return missing_kwh if missing_kwh > (_RESOLUTION_KWH if self.reading_s else 1e-9) else 0.0

    def charge(self, begin_s: float, end_s: float, energy_kwh: float) -> float:
        """Count what it should draw in between, by its profile if it has one, and return that."""
        if end_s <= begin_s:
            return 0.0
        self.interval_kwh += self.limit_kw * (end_s - begin_s) / 3600
        periods = [(end_s - begin_s, self.limit_kw)]
        drawn_kwh = 0.0
        for seconds, limit_kw in self.profile.follow(begin_s, end_s) if self.profile else periods:
            if (offered_kw := min(limit_kw, self.power_kw)) > 1e-6:
                self.uptake.offered_kwh += offered_kw * seconds / 3600
                self.uptake.offered_s += seconds
                drawn_kwh += self.uptake.draw_kw(offered_kw) * seconds / 3600
        # Only a meter can show more than was booked.
        self.delivered_kwh = max(
            self.delivered_kwh, min(self.delivered_kwh + drawn_kwh, energy_kwh)
        )
        return drawn_kwh

    def read(self, reading_kwh: float, clock_s: float) -> None:
        self.uptake.judge(reading_kwh)
        self.delivered_kwh = self.reading_kwh = reading_kwh
        self.reading_s = clock_s
