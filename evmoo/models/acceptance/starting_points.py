"""Starting points along the front, from a bonus on each driver and a toll on the peak.

A search from random prices must get every slot right by chance. But with a toll on each slot's
load the slots are independent again, as in Eq. 13, and each can be priced on the grid. The toll
falls on the slots that are likely to hold the day's peak, and moves as their prices change.
"""

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.models.acceptance.pricing import ExpectedOutcomes

_MOST_PRICES = 600
_BONUSES = (0.0, 0.3, 0.7, 1.3, 2.5, 10.0)
"""For a driver who accepts, in units of the mean profit from one."""
_TOLLS = np.geomspace(0.35, 3, 11)
"""For a kW of peak, in units of the day's worth over its peak."""
_SWEEPS = 2


def tolled_prices(expectations: ExpectedOutcomes) -> Floats:
    """Rows of prices. The first is the most profitable, and any first few are spread out."""
    best = expectations.best_prices()
    expected = expectations.expected(best)
    if expected.profit.sum() <= 0:
        return np.array([best, [each[0] for each in expectations.allowed]])
    per_driver = expected.profit.sum() / expected.accepted.sum()
    offers = [_Offers(expectations, slot) for slot in range(best.size)]
    peak_kw, rows = float(expectations.load_kw(expectations.acceptance(best)).max()), []
    for bonus in per_driver * np.array(_BONUSES):
        prices = expectations.best_prices(accepted=bonus)
        rows.append(prices)
        worth = expected.profit.sum() + bonus * expected.accepted.sum()
        for toll in _TOLLS:
            prices = _shaved(expectations, offers, prices, bonus, toll * worth / peak_kw)
            rows.append(prices)
    # A stride with no factor in common with the count visits every row.
    return np.array(rows)[np.arange(len(rows)) * 29 % len(rows)]


class _Offers:
    """For each price of one slot and one driver: profit, and the chance to be charging k later."""

    def __init__(self, expectations: ExpectedOutcomes, slot: int) -> None:
        allowed = expectations.allowed[slot]
        self.prices = allowed[:: -(-allowed.size // _MOST_PRICES)]
        charging = (
            expectations.acceptance(self.prices, slot) * expectations.length_probability[slot]
        )
        margin = (self.prices[:, None] - expectations.mean_cost[slot]) * expectations.energy_kwh
        self.profit = (charging * margin).sum(axis=1)
        self.still = np.ascontiguousarray(charging[:, ::-1].cumsum(axis=1)[:, ::-1], np.float32)
        self.window = (slot + np.arange(charging.shape[1])) % len(expectations.allowed)


def _shaved(
    expectations: ExpectedOutcomes,
    offers: list[_Offers],
    start: Floats,
    bonus: float,
    toll_per_kw: float,
) -> Floats:
    """Reprice one slot at a time, so that the tolls follow the load without swinging."""
    charger_kw = expectations.day.station.charger_kw
    picks = [
        min(int(np.searchsorted(o.prices, p)), o.prices.size - 1)
        for o, p in zip(offers, start, strict=True)
    ]
    vehicles = np.zeros(start.size)
    for each, pick, arrivals in zip(offers, picks, expectations.arrivals, strict=True):
        np.add.at(vehicles, each.window, arrivals * each.still[pick])
    for slot in np.tile(np.arange(start.size), _SWEEPS):
        each, highest = offers[slot], vehicles.max()
        # The count of charging vehicles is about Poisson, so its noise is the root of its mean.
        likely = np.exp((vehicles - highest) / (0.5 * np.sqrt(max(highest, 1.0))))
        tolls = (toll_per_kw * charger_kw / likely.sum() * likely[each.window]).astype(np.float32)
        pick = int((each.profit + bonus * each.still[:, 0] - each.still @ tolls).argmax())
        if pick != picks[slot]:
            moved = each.still[pick] - each.still[picks[slot]]
            np.add.at(vehicles, each.window, expectations.arrivals[slot] * moved)
            picks[slot] = pick
    return np.array([each.prices[pick] for each, pick in zip(offers, picks, strict=True)])
