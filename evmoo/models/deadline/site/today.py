"""What a site charges today: one price, or the fees in its log."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.models.deadline.settings.settings import DeadlineSettings

if TYPE_CHECKING:
    from evmoo.readers.sessions import SessionLog


@dataclass(frozen=True)
class PriceToday:
    per_kwh: float
    """For a driver whose fee is in no log."""
    max_per_kwh: float | None
    """The most that a policy may ask. None stands for each driver's price today."""
    note: str

    @property
    def may_rise(self) -> bool:
        return self.max_per_kwh is not None and self.max_per_kwh > self.per_kwh

    def of_visits(self, energy_kwh: Floats, fee: Floats) -> Floats:
        """The price per kWh of each visit, whose `fee` is NaN where the log has none."""
        return np.divide(fee, energy_kwh, out=np.full(fee.size, self.per_kwh), where=fee >= 0)


def session_log(settings: DeadlineSettings, context: Context) -> "SessionLog":
    """As it is read, with the fees of ``[today]``."""
    from evmoo.readers.sessions import read_sessions

    arrivals, column = settings.arrivals, settings.today.fee_column
    assert arrivals.file is not None
    zone, skip = settings.site.timezone, arrivals.suspect_rows == "skip"
    return context.read.get(arrivals.file) or read_sessions(
        arrivals.file, arrivals, site_timezone=zone, fee_column=column, skip_repeated=skip
    )


def load_price_today(
    settings: DeadlineSettings, currency: str, context: Context
) -> PriceToday | None:
    """None for a problem file without ``[today]``."""
    given, file = settings.today, settings.arrivals.file
    if given.fee_column is None or file is None:
        if given.price_per_kwh is None:
            return None
        note = f"Today drivers pay {given.price_per_kwh:g} {currency}/kWh."
        return PriceToday(given.price_per_kwh, given.max_price_per_kwh, note)

    log, column = session_log(settings, context), given.fee_column
    assert log.fees is not None
    known = log.fees >= 0
    if not known.any():
        raise InputError(f"{file}: no usable session has a fee of zero or more in '{column}'.")
    mean = float(log.fees[known].sum() / log.energy_kwh[known].sum())
    otherwise = mean if given.price_per_kwh is None else given.price_per_kwh
    if not known.all():
        message = (
            f"{file.name}: {np.count_nonzero(~known):,} sessions have no fee in '{column}', or "
            f"one below zero. They are taken to pay {otherwise:.3g} {currency}/kWh."
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)
    note = f"Today drivers pay the log's fees in '{column}': {mean:.3g} {currency}/kWh on average."
    return PriceToday(otherwise, given.max_price_per_kwh, note)
