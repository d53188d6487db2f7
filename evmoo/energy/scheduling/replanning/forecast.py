"""What a site knows of the intervals ahead, and what it remembers of its meter."""

from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.compiled.jit import inline_kernel, inner_kernel, kernel, short_loops

FORECAST_DAYS = 7


class Forecast(NamedTuple):
    """An entry for each interval of a time line."""

    step_hours: float
    price_per_kwh: Floats
    other_kw: Floats
    """The building's load less solar output. Only `other_ahead` reads it."""
    earlier_kw: Floats
    """The same, for the intervals just before the first, as far as they are known."""
    other_is_known: bool
    """Whether future values of `other_kw` are a forecast that may be used."""
    connection_kw: float
    applies: Bools
    """Shape (demand charges, intervals), like the next two."""
    period: Ints
    window: Ints
    rate_per_kw: Floats
    """For each demand charge, what a kW of peak costs in a month."""
    day: Ints
    slot: Ints
    """The interval's place in its local day."""
    weekend: Ints


class Meter(NamedTuple):
    """For each demand charge, the peak of its present billing period and its open window."""

    paid_kw: Floats
    period: Ints
    window_kw: Floats
    window_size: Ints

    def copy(self) -> "Meter":
        paid_kw, period, window_kw, window_size = self
        return Meter(paid_kw.copy(), period.copy(), window_kw.copy(), window_size.copy())


def new_meter(n_charges: int) -> Meter:
    counts = np.zeros((2, n_charges), np.int64)
    return Meter(np.zeros(n_charges), counts[0], np.zeros(n_charges), counts[1])


@inline_kernel
def _measured_kw(forecast: Forecast, t: int) -> float:
    return forecast.other_kw[t] if t >= 0 else forecast.earlier_kw[t]


@kernel
@short_loops
def other_ahead(forecast: Forecast, now: int, measured: int, size: int) -> Floats:
    """The other load in `size` intervals from `now`, if those before `measured` are measured.

    Unless it is known, each is the highest of the last week at that time of day, which errs on the
    safe side; and where there is no earlier day, the latest value.
    """
    per_day, ahead = round(24 / forecast.step_hours), np.zeros(size)
    oldest = -forecast.earlier_kw.size
    for t in range(now, now + size):
        if forecast.other_is_known or t < measured:
            ahead[t - now] = forecast.other_kw[t]
        elif measured > oldest:
            latest = t - per_day * ((t - measured) // per_day + 1)
            highest = _measured_kw(forecast, latest if latest >= oldest else measured - 1)
            for past in range(latest, max(latest - FORECAST_DAYS * per_day, oldest - 1), -per_day):
                highest = max(highest, _measured_kw(forecast, past))
            ahead[t - now] = highest
    return ahead


@inline_kernel
def free_kw(forecast: Forecast, meter: Meter, limit_kw: float, charge: int, t: int) -> float:
    """The load up to which a demand charge does not rise, counting the limit as paid for."""
    return max(
        limit_kw, meter.paid_kw[charge] * (forecast.period[charge, t] == meter.period[charge])
    )


@inner_kernel
@short_loops
def read_meter(forecast: Forecast, meter: Meter, t: int, site_kw: float) -> None:
    for c in range(meter.paid_kw.size):
        if forecast.period[c, t] != meter.period[c]:
            meter.period[c], meter.paid_kw[c] = forecast.period[c, t], 0.0
        meter.window_kw[c] += max(site_kw, 0.0)
        meter.window_size[c] += 1
        if t + 1 == forecast.day.size or forecast.window[c, t + 1] != forecast.window[c, t]:
            if forecast.applies[c, t]:
                meter.paid_kw[c] = max(meter.paid_kw[c], meter.window_kw[c] / meter.window_size[c])
            meter.window_kw[c], meter.window_size[c] = 0.0, 0
