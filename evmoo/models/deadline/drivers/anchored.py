"""Drivers who are known to accept today's price, and a cap on what they may be asked."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from evmoo.core.arrays import Floats, Ints
from evmoo.models.deadline.drivers.choice import ChoiceModel
from evmoo.models.deadline.drivers.deviations import DRIFT, CanDeviate, Deviation, plausible

_TIE_BREAK = 1e-7
"""Money too small to count, which settles what a driver does at equal prices."""


@dataclass(frozen=True, eq=False)
class AnchoredDrivers(ChoiceModel):
    """Drivers who all accept today's price, and some of whom would wait.

    A charge at once is worth today's bill and an exponential amount more, so that the share
    ``exp(elasticity * r)`` stays at a price that is the fraction ``r`` above today's.

    The discount for which a driver waits until departure is normal, as a share of today's bill.
    A shorter wait needs its part of that discount. Those for whom it is below zero take the
    latest deadline that suits them at no discount, but pay nothing for it. Nobody agrees to a
    wait that ends after their departure.
    """

    name: ClassVar[str] = "anchored"
    _are_independent: ClassVar[bool] = True
    price_per_kwh: Floats
    """Today's: one for all vehicles, or one for each."""
    elasticity: float
    discount_mean: float
    discount_sd: float
    spare: Floats
    """Intervals from the earliest deadline to the departure: one row, or one for each vehicle.

    One column is the truth. Several are equally likely, and are what a policy may believe.
    """

    @property
    def share_waiting_for_nothing(self) -> float:
        if self.discount_sd == 0:
            return float(self.discount_mean <= 0)
        return math.erfc(self.discount_mean / self.discount_sd / math.sqrt(2)) / 2

    def sample(
        self, energy_kwh: Floats, extensions: Ints, rng: np.random.Generator, n_samples: int
    ) -> Floats:
        bill, shape = (self.price_per_kwh * energy_kwh)[:, None, None], (energy_kwh.size, 1)
        keenness = -rng.standard_exponential((*shape, n_samples)) / self.elasticity
        worth = self._worth(energy_kwh, keenness)
        discount = rng.normal(self.discount_mean, self.discount_sd, (*shape, n_samples))
        spare = self.spare[:, None, rng.integers(self.spare.shape[1], size=n_samples)]
        waits = extensions[:, None]
        per_interval = np.where(
            discount > 0, bill * discount / np.maximum(spare, 1) + _TIE_BREAK, -_TIE_BREAK
        )
        utility = worth + _TIE_BREAK - per_interval * waits
        return np.where(waits <= np.maximum(spare, 0), utility, -_TIE_BREAK)

    def _worth(self, energy_kwh: Floats, keenness: Floats) -> Floats:
        return (self.price_per_kwh * energy_kwh)[:, None, None] * (1 + keenness)

    def deviations(self, may_cost_more: bool) -> dict[str, Deviation]:
        shift = DRIFT * max(self.discount_sd, 0.25)
        on_price = {
            "twice as many leave": Deviation(elasticity_factor=2.0),
            "half as many leave": Deviation(elasticity_factor=0.5),
        }
        return (on_price if may_cost_more else {}) | {
            "fewer will wait": Deviation(discount_shift=shift),
            "more will wait": Deviation(discount_shift=-shift),
            "patience varies half as much": Deviation(spread_factor=0.5),
        }

    def deviated(self, deviation: Deviation) -> ChoiceModel:
        return replace(
            self,
            discount_mean=self.discount_mean + deviation.discount_shift,
            discount_sd=self.discount_sd * deviation.spread_factor,
            elasticity=self.elasticity * deviation.elasticity_factor,
        )


@dataclass(frozen=True, eq=False)
class OfferDrivers(AnchoredDrivers):
    """They wait like anchored drivers, but accept a price by a curve over its markup.

    Their `elasticity` is -1, and serves only to make them deviate. Nobody accepts a markup beyond
    the curve's last, and those who refuse its first refuse any.
    """

    name: ClassVar[str] = "offers"
    markups: Floats
    shares: Floats
    """Of the drivers who accept each of the `markups`. They never rise."""
    grid_per_kwh: Floats
    """The mean during a charge at once: one for all vehicles, or one for each."""
    all_accept: bool
    """Whether these are only the drivers who accept `price_per_kwh`."""

    def _worth(self, energy_kwh: Floats, keenness: Floats) -> Floats:
        grid, price = self.grid_per_kwh[:, None, None], self.price_per_kwh[:, None, None]
        share = np.exp(-keenness)
        if self.all_accept:
            share = share * np.interp(price / grid - 1, self.markups, self.shares)
        markup = np.interp(-np.maximum(share, 1e-12), -self.shares, self.markups, left=-2.0)
        per_kwh = np.maximum(grid * (1 + markup), price if self.all_accept else -np.inf)
        return per_kwh * energy_kwh[:, None, None]


@dataclass(frozen=True, eq=False)
class CappedDrivers(ChoiceModel):
    """Any `drivers`, who must be offered their earliest deadline for at most a set price.

    The cap travels with the drivers, so that whatever prices them finds it.
    """

    name: ClassVar[str] = "capped"
    drivers: ChoiceModel
    max_price_per_kwh: Floats
    """One for all vehicles, or one for each."""

    def sample(
        self, energy_kwh: Floats, extensions: Ints, rng: np.random.Generator, n_samples: int
    ) -> ArrayLike:
        return self.drivers.sample(energy_kwh, extensions, rng, n_samples)

    def deviations(self, may_cost_more: bool) -> dict[str, Deviation]:
        return plausible(self.drivers, may_cost_more)

    def deviated(self, deviation: Deviation) -> ChoiceModel:
        drivers = self.drivers
        return drivers.deviated(deviation) if isinstance(drivers, CanDeviate) else drivers


def without_cap(drivers: ChoiceModel) -> ChoiceModel:
    return drivers.drivers if isinstance(drivers, CappedDrivers) else drivers
