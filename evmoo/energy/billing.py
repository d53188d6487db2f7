"""Demand charges on the peak of each billing period."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.energy.timegrid import TimeGrid, instant

DAYS_A_YEAR = 365

BillingPeriod = Literal["year", "month"]


@dataclass(frozen=True)
class Periods:
    """The billing periods that some days touch: calendar months, or years from the first day."""

    of_interval: Ints
    """Charging that runs on past the last day counts towards the last period."""
    share: Floats
    """Each period's part of the days."""
    per_year: int

    @classmethod
    def over(
        cls, kind: BillingPeriod, first_day: date, n_days: int, zone: ZoneInfo, grid: TimeGrid
    ) -> "Periods":
        days = [first_day + timedelta(days=i) for i in range(n_days)]
        if kind == "month":
            labels = [12 * day.year + day.month for day in days]
        else:
            anniversary = (first_day.month, first_day.day)
            labels = [day.year - ((day.month, day.day) < anniversary) for day in days]
        _, firsts, lengths = np.unique(labels, return_index=True, return_counts=True)
        changes_s = [instant(days[i], zone) for i in firsts[1:]]
        of_interval = np.searchsorted(changes_s, grid.starts_s, side="right")
        return cls(of_interval, lengths / n_days, 12 if kind == "month" else 1)

    def yearly_charge(self, load_kw: Floats, charge_per_kw: float) -> float:
        """What a year costs whose periods peak like these (Limmer and Rodemann, Algorithm 1)."""
        peaks_kw = np.zeros(self.share.size)
        np.maximum.at(peaks_kw, self.of_interval, load_kw)
        return float(charge_per_kw * self.per_year * (peaks_kw * self.share).sum())
