"""What a day's prices are expected to bring (Eq. 9 to 12), and the best ones on a grid (Eq. 13)."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import EvmooWarning, InputError, PluginError, blaming, check_number
from evmoo.models.offers.demand import Demand
from evmoo.models.offers.station import Day

MAX_PRICES = 20_000
_RARE = 0.01
"""The share of charging times, at each end, whose discriminant may lie outside the data."""


@dataclass(frozen=True)
class PriceGrid:
    """The prices that may be offered. By default they end at the widest margin in the log."""

    min_per_kwh: float = 0.001
    max_per_kwh: float | None = None
    step_per_kwh: float = 0.001

    def __post_init__(self) -> None:
        check_number("min_per_kwh", self.min_per_kwh, 0)
        check_number("step_per_kwh", self.step_per_kwh, 1e-6)
        if self.max_per_kwh is not None:
            check_number("max_per_kwh", self.max_per_kwh, self.min_per_kwh)


class Sales(NamedTuple):
    """The last axis runs over the slots of arrival for an expectation, and else over drawn days."""

    accepted: Floats
    energy_kwh: Floats
    revenue: Floats
    profit: Floats


@dataclass(frozen=True, eq=False)
class ExpectedOutcomes:
    """A demand on one day. Arrays run over slots of arrival, and then over charging times."""

    demand: Demand
    day: Day
    grid: PriceGrid

    @cached_property
    def arrivals(self) -> Floats:
        return self.demand.per_day * self.demand.arrivals_in(self.day.clock_slots)

    @cached_property
    def length_probability(self) -> Floats:
        return self.demand.length_probability[self.day.clock_slots]

    @cached_property
    def energy_kwh(self) -> Floats:
        return self.day.station.slot_kwh * np.arange(1, self.length_probability.shape[1] + 1)

    @cached_property
    def mean_cost(self) -> Floats:
        return self.day.mean_costs(self.energy_kwh.size)

    def acceptance(self, prices: Floats, slot: int | slice = slice(None)) -> Floats:
        """Eq. 12, with an axis over charging times added to those of `prices`."""
        discriminant = self.day.station.discriminant(prices[..., None], self.mean_cost[slot])
        return self.demand.curve(discriminant)

    def expected(self, prices: Floats, acceptance: Floats | None = None) -> Sales:
        """Eq. 9 to 11, for prices whose last axis runs over the slots."""
        acceptance = self.acceptance(prices) if acceptance is None else acceptance
        charging = acceptance * (self.arrivals[:, None] * self.length_probability)
        energy_kwh = charging @ self.energy_kwh
        cost = (charging * self.mean_cost) @ self.energy_kwh
        revenue = prices * energy_kwh
        return Sales(charging.sum(axis=-1), energy_kwh, revenue, revenue - cost)

    def load_kw(self, acceptance: Floats) -> Floats:
        """The expected load. What runs past midnight is counted at the start of the same day."""
        charging = acceptance * (self.arrivals[:, None] * self.length_probability)
        still = charging[..., ::-1].cumsum(axis=-1)[..., ::-1]
        vehicles = sum(np.roll(still[..., k], k, axis=-1) for k in range(still.shape[-1]))
        return self.day.station.charger_kw * np.asarray(vehicles)

    @cached_property
    def supported(self) -> tuple[Floats, Floats]:
        """For each slot, the lowest and highest price whose discriminants lie within the data.

        Where the data's range is narrower than the charging times spread the discriminant, the
        middle one of them decides.
        """
        reference = np.maximum(self.mean_cost, self.day.station.floor_per_kwh)
        order = reference.argsort(axis=1)
        below = np.take_along_axis(self.length_probability, order, 1).cumsum(axis=1)
        slots = np.arange(len(order))
        cheap, middle, dear = (
            reference[slots, order[slots, (below >= share).argmax(axis=1)]]
            for share in (_RARE, 0.5, 1 - _RARE)
        )
        low, high = (1 + each for each in self.demand.support)
        roomy = high * cheap - low * dear >= (high - low) * middle / 2
        return low * np.where(roomy, dear, middle), high * np.where(roomy, cheap, middle)

    @cached_property
    def prices(self) -> Floats:
        """The grid."""
        lowest, step = self.grid.min_per_kwh, self.grid.step_per_kwh
        highest = self.grid.max_per_kwh
        if highest is None:
            # A markup that drivers paid on energy for next to nothing says little of dear energy.
            tried = self.mean_cost.max() + self.demand.widest_margin_per_kwh
            highest = max(lowest, min(tried, self.supported[1].max()))
        count = int((highest - lowest) / step + 1e-6) + 1
        if count > MAX_PRICES:
            raise InputError(
                f"From {lowest:g} to {highest:g} in steps of {step:g} are {count:,} prices, and "
                f"the most is {MAX_PRICES:,}. Raise step_per_kwh, or lower max_per_kwh."
            )
        return (lowest + step * np.arange(count)).round(9)

    @cached_property
    def allowed(self) -> list[Floats]:
        """For each slot, the grid's prices that the data support, or else the nearest one."""
        first = np.searchsorted(self.prices, self.supported[0] - 1e-9)
        stop = np.searchsorted(self.prices, self.supported[1] + 1e-9)
        if (first >= stop).all():
            raise InputError(
                f"At this day's grid prices the data say something only of prices from "
                f"{self.supported[0].min():.4g} to {self.supported[1].max():.4g} per kWh, and no "
                f"slot has such a price on the grid from {self.prices[0]:g} to "
                f"{self.prices[-1]:g}. Change min_per_kwh, max_per_kwh or step_per_kwh."
            )
        stop = np.maximum(stop, 1)
        return [self.prices[min(a, b - 1) : b] for a, b in zip(first, stop, strict=True)]

    def best_prices(
        self,
        profit: float = 1.0,
        accepted: float = 0.0,
        energy_kwh: float = 0.0,
        revenue: float = 0.0,
    ) -> Floats:
        """The grid's prices with the highest weighted sum of those means. Slots are independent."""
        best = np.empty(len(self.allowed))
        for slot, prices in enumerate(self.allowed):
            charging = self.acceptance(prices, slot) * self.length_probability[slot]
            fixed = accepted + (energy_kwh - profit * self.mean_cost[slot]) * self.energy_kwh
            worth = charging @ fixed + (profit + revenue) * prices * (charging @ self.energy_kwh)
            if np.isnan(worth).any():
                raise PluginError(
                    "The curve returned NaN. It must give a probability for any discriminant, as "
                    "rare charging times lie outside its support."
                )
            best[slot] = prices[worth.argmax()]
        return best

    def best_flat_price(self) -> float:
        profit = np.zeros(self.prices.size)
        for slot, arrivals in enumerate(self.arrivals):
            chance = self.acceptance(self.prices, slot)
            energy_kwh = arrivals * self.length_probability[slot] * self.energy_kwh
            profit += self.prices * (chance @ energy_kwh)
            profit -= chance @ (energy_kwh * self.mean_cost[slot])
        return float(self.prices[profit.argmax()])

    def warn_of_limits(self, best: Floats) -> None:
        """Say where the most profitable prices, `best`, are held by the data or the grid."""
        low, high = self.supported
        outside = (best < low - 1e-9) | (best > high + 1e-9)
        at_the_top = (best == [each[-1] for each in self.allowed]) & ~outside
        share = self.arrivals[at_the_top].sum() / self.arrivals.sum()
        doubts = []
        if outside.any():
            doubts.append(
                f"In {outside.sum()} slots the log says nothing of any price on the grid, so the "
                "nearest was taken. Its acceptance is a guess."
            )
        if share > 0.1:
            doubts.append(
                f"For {share:.0%} of drivers the best price is the highest that the log and "
                "max_per_kwh allow. A higher one may earn more: try it on some days."
            )
        for doubt in doubts:
            warnings.warn(doubt, EvmooWarning, stacklevel=3)


def check_curve(demand: Demand) -> None:
    """A user's own curve must map an array of discriminants to probabilities."""
    probes = np.linspace(*demand.support, 60).reshape(3, 20)
    with blaming("The curve"):
        values = np.asarray(demand.curve(probes), dtype=np.float64)
    if values.shape != probes.shape or not ((values >= 0) & (values <= 1)).all():
        raise PluginError("The curve must return a probability from 0 to 1 for each discriminant.")
