"""What a live site hands out, and the books that it keeps. Times are in UTC."""

from dataclasses import dataclass, field
from datetime import datetime

from evmoo.core.errors import InputError


class QuoteExpired(InputError):
    """The quote can no longer be kept. Ask for a new one."""


@dataclass(frozen=True)
class Offer:
    deadline: datetime
    price: float
    """For the whole charge."""


@dataclass(frozen=True)
class Quote:
    id: int
    energy_kwh: float
    power_kw: float
    offers: tuple[Offer, ...]
    """The earliest deadline first."""
    expires: datetime


@dataclass(frozen=True)
class Booking:
    """An accepted quote, under the quote's id."""

    id: int
    choice: int
    arrived: datetime
    deadline: datetime
    price: float
    energy_kwh: float
    power_kw: float
    delivered_kwh: float = 0.0
    left: datetime | None = None


@dataclass
class Ledger:
    opened_s: float
    clock_s: float
    last_id: int = 0
    quotes: dict[int, Quote] = field(default_factory=dict)
    bookings: dict[int, Booking] = field(default_factory=dict)
    plugged: dict[int, float] = field(default_factory=dict)
    """The kW of the present interval, in the order of the planner's promises."""
    stays: list[list[float]] = field(default_factory=list)
    """The arrival and departure of the latest finished stays."""


def instant_of(time: datetime) -> float:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise InputError(f"Give a datetime with a time zone, like datetime.now(UTC), not {time!r}.")
    return time.timestamp()
