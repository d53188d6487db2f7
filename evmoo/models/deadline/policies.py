"""How a site prices and schedules each batch. A policy sees the batch, and nothing else."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.energy.scheduling import fill_in_order
from evmoo.models.deadline.batch import Batch
from evmoo.models.deadline.drivers import draw_utilities
from evmoo.models.deadline.pricing import Pricer
from evmoo.models.deadline.site import Timeline


@dataclass(frozen=True)
class Policy(ABC):
    name: ClassVar[str]
    pricer: Pricer
    timeline: Timeline

    def limit_kw(self, peak_kw: float) -> float:
        """The limit to work to, when the billing period has peaked at `peak_kw` so far."""
        return np.inf

    @abstractmethod
    def quote(self, batch: Batch, seed: int) -> Floats:
        """A price for each vehicle and deadline; infinity withdraws an offer."""

    def schedule(self, batch: Batch, decisions: Ints) -> Floats:
        """kW by vehicle and interval."""
        return batch.schedule(decisions, self.pricer.settings.search.scheduler)[0]


class NoLimit(Policy):
    """The most profitable prices and the cheapest schedules, whatever the peak."""

    name = "no_limit"

    def quote(self, batch: Batch, seed: int) -> Floats:
        return self.pricer.for_profit(batch, seed)


class Single(NoLimit):
    """The same prices, with schedules that keep to the limit as far as they can."""

    name = "single"

    def limit_kw(self, peak_kw: float) -> float:
        return self.pricer.settings.site.load_limit_kw


class Multi(Policy):
    """Prices and schedules that both heed the limit, which rises to the peak so far."""

    name = "multi"

    def limit_kw(self, peak_kw: float) -> float:
        return max(self.pricer.settings.site.load_limit_kw, peak_kw)

    def quote(self, batch: Batch, seed: int) -> Floats:
        if batch.limit_can_bind or not self.pricer.has_papers_aims:
            return self.pricer.from_front(batch, seed)
        return self.pricer.for_profit(batch, seed)


class Flat(Policy):
    """One price per kWh and charging at once, as sites do today."""

    name = "flat"

    @cached_property
    def price_per_kwh(self) -> float:
        """Unless it is set, the best for the drivers' distribution and the mean energy price.

        It is fixed before anyone arrives, so it is tuned on the range of drawn energy needs.
        """
        settings = self.pricer.settings
        if settings.simulation.flat_price_per_kwh is not None:
            return settings.simulation.flat_price_per_kwh
        charges = np.linspace(*settings.arrivals.initial_charge, 17)[1::2]
        energy_kwh = settings.arrivals.battery_kwh * (1 - charges)
        site, rng = self.timeline.site, np.random.default_rng(0)
        utility = draw_utilities(site.drivers, energy_kwh, site.extensions, rng, 2000)[:, 0]
        worth_per_kwh = (utility / energy_kwh[:, None]).ravel()
        keenest_first = np.argsort(-worth_per_kwh)
        sold_kwh = np.repeat(energy_kwh, utility.shape[1])[keenest_first].cumsum()
        prices = worth_per_kwh[keenest_first] - 1e-9  # a driver needs a surplus above zero
        return float(prices[((prices - self.timeline.price_per_kwh.mean()) * sold_kwh).argmax()])

    def quote(self, batch: Batch, seed: int) -> Floats:
        menus = np.full(batch.menu_shape, np.inf)
        menus[:, 0] = self.price_per_kwh * batch.energy_kwh
        return menus

    def schedule(self, batch: Batch, decisions: Ints) -> Floats:
        return fill_in_order(batch.demand(decisions), np.arange(batch.base_kw.size))


POLICIES = {each.name: each for each in (NoLimit, Single, Multi, Flat)}
