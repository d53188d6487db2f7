"""The site over a run of intervals. As in the paper, electricity prices are known ahead."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.energy.bills import TariffOnGrid
from evmoo.energy.replanning.outlook import Outlook
from evmoo.energy.timegrid import TimeGrid
from evmoo.models.deadline.batch import Batch
from evmoo.models.deadline.drivers import ChoiceModel
from evmoo.models.deadline.site import Site


@dataclass(frozen=True, eq=False)
class Requests:
    """Vehicles that may start in interval `first`: all that a policy learns of them."""

    first: int
    energy_kwh: Floats
    power_kw: Floats
    earliest: Ints
    """Intervals to each one's earliest deadline."""
    extensions: Ints
    drivers: ChoiceModel
    """The distribution of their utilities, as far as the site can know it."""


@dataclass(frozen=True, eq=False)
class Timeline:
    site: Site
    grid: TimeGrid
    tariff: TariffOnGrid
    spot_per_kwh: Floats
    other_kw: Floats
    """The building's load less solar output."""
    carbon_kg_per_kwh: Floats | None

    @classmethod
    def of(cls, site: Site, grid: TimeGrid, first_day: date, n_days: int) -> "Timeline":
        """The bill is for `n_days` from `first_day`."""
        building, solar, carbon = (
            None if each is None else each.on_grid(grid)
            for each in (site.building, site.solar, site.carbon)
        )
        other_kw = np.zeros(grid.size) if building is None else building
        if solar is not None:
            other_kw = other_kw - np.abs(solar)  # meters write generation with either sign
        tariff = site.tariff.on_grid(grid, site.zone, first_day, n_days)
        return cls(site, grid, tariff, site.market.on_grid(grid), other_kw, carbon)

    @cached_property
    def price_per_kwh(self) -> Floats:
        return self.spot_per_kwh + self.tariff.fee_per_kwh

    @cached_property
    def outlook(self) -> Outlook:
        site, charges, size = self.site, self.tariff.demand_charges, self.grid.size
        clocks = [datetime.fromtimestamp(each, site.zone) for each in self.grid.starts_s.tolist()]
        day, clock_s, weekend = np.array(
            [(c.toordinal(), 3600 * c.hour + 60 * c.minute, c.weekday() > 4) for c in clocks],
            np.int64,
        ).T.copy()
        return Outlook(
            step_hours=self.grid.step_hours,
            price_per_kwh=self.price_per_kwh,
            other_kw=self.other_kw,
            other_is_known=site.other_is_known,
            connection_kw=site.connection_kw,
            applies=np.array([c.applies for c in charges], bool).reshape(-1, size),
            period=np.array([c.period for c in charges], np.int64).reshape(-1, size),
            window=np.array([c.window for c in charges], np.int64).reshape(-1, size),
            day=day,
            slot=clock_s // site.step_s,
            weekend=weekend,
        )

    def batch(self, requests: Requests, base_kw: Floats, limit_kw: float) -> Batch:
        """`base_kw` is the load expected from `requests.first` to their last deadline."""
        ahead, carbon = slice(requests.first, requests.first + base_kw.size), self.carbon_kg_per_kwh
        # Solar power that would be exported makes that share of a charger's energy free.
        bought = np.clip(1 + base_kw / requests.power_kw.sum(), 0, 1)
        return Batch(
            energy_kwh=requests.energy_kwh,
            power_kw=requests.power_kw,
            extensions=requests.extensions,
            step_hours=self.grid.step_hours,
            price_per_kwh=self.price_per_kwh[ahead] * bought,
            base_kw=base_kw,
            limit_kw=min(limit_kw, self.site.connection_kw),
            carbon_kg_per_kwh=None if carbon is None else carbon[ahead],
            earliest=requests.earliest,
        )
