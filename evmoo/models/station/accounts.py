"""Each day's accounts (Eq. 18), from sums over its hours."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evmoo.core.arrays import Floats
from evmoo.models.station.ledger import HOURLY, Timeline
from evmoo.models.station.plant import Plant


class Sums(NamedTuple):
    """Over the hours of each day, which is the last axis."""

    price_per_kwh: Floats
    arrivals: Floats
    entered: Floats
    earning: Floats
    load_kw: Floats
    wind_kw: Floats
    solar_kw: Floats
    grid_kw: Floats
    grid_cost: Floats
    cycled_kwh: Floats
    variation: Floats
    """The squared distance of each price from the mean of the window that it begins."""
    peak_kw: Floats
    """No sum, but the most that the grid supplied."""


def ledger_accounts(plant: Plant, timeline: Timeline, ledger: Floats) -> dict[str, Floats]:
    first, stop = timeline.midnights[[0, -1]]
    starts, hourly = timeline.midnights[:-1] - first, dict(zip(HOURLY, ledger.T, strict=True))
    windows = sliding_window_view(hourly["price_per_kwh"], plant.window_hours)
    hourly["variation"] = (windows[:, :1] - windows).mean(axis=1) ** 2
    hourly["grid_cost"] = hourly["grid_kw"] * timeline.grid_per_kwh[: len(ledger)]
    hourly["cycled_kwh"] = abs(hourly["battery_kw"])
    sums = [np.add.reduceat(hourly[name][first:stop], starts) for name in Sums._fields[:-1]]
    peak_kw = np.maximum.reduceat(hourly["grid_kw"][first:stop], starts)
    return accounts(plant, timeline, Sums._make([*sums, peak_kw]))


def accounts(plant: Plant, timeline: Timeline, sums: Sums) -> dict[str, Floats]:
    """The figures of each day, by name."""
    wear, hours = sums.cycled_kwh * plant.wear_per_kwh, np.diff(timeline.midnights)
    wind, solar = sums.wind_kw * plant.wind_per_kwh, sums.solar_kw * plant.solar_per_kwh
    profit = sums.earning - sums.grid_cost - wear - wind - solar
    lost = sums.arrivals - sums.entered
    service = lost * plant.lost_driver_cost
    return {
        "welfare": profit - service - plant.variance_weight * sums.variation,
        "profit": profit,
        "earning": sums.earning,
        "grid_cost": sums.grid_cost,
        "battery_cost": wear,
        "wind_cost": wind,
        "solar_cost": solar,
        "qos_cost": service,
        "arrivals": sums.arrivals,
        "entered": sums.entered,
        "lost_drivers": lost,
        "mean_price": sums.price_per_kwh / hours,
        "price_variance": sums.variation / hours,
        "energy_kwh": sums.load_kw,
        "grid_kwh": sums.grid_kw,
        "peak_kw": sums.peak_kw,
    }
