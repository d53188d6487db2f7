"""The site over a run of intervals. As in the paper, electricity prices are known ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.energy.billing.bills import TariffOnGrid
from evmoo.energy.billing.readings import PRICED
from evmoo.energy.billing.typical_year import TypicalYear, YearlyCost
from evmoo.energy.scheduling.replanning.forecast import FORECAST_DAYS, Forecast
from evmoo.energy.time.series import DAY_S, EPOCH, DatedSeries, is_weekend
from evmoo.energy.time.time_grid import TimeGrid, instant, local_date
from evmoo.energy.time.wall_clock import offsets_s
from evmoo.models.deadline.batch.batch import Batch
from evmoo.models.deadline.drivers.choice import ChoiceModel
from evmoo.models.deadline.site.inputs import LoadedSite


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
    likely_stays_s: Floats | None = None
    """Equally likely lengths of a stay that begins now, from those of earlier days."""


class DayAhead(NamedTuple):
    """What a battery knows of each interval."""

    price: Floats = np.empty(0)
    lowest: Floats = np.empty(0)
    """Like `highest`, of the prices in the 24 hours that begin with it."""
    highest: Floats = np.empty(0)
    hours: Floats = np.empty(0)
    """For how many it counts in a year. Where that is zero, a battery only holds the limit."""
    is_metered: Bools = np.empty(0, bool)
    begins: Bools = np.empty(0, bool)
    """Whether it is the first of a day."""


@dataclass(frozen=True, eq=False)
class Timeline:
    site: LoadedSite
    grid: TimeGrid
    tariff: TariffOnGrid
    spot_per_kwh: Floats
    other_kw: Floats
    """The building's load less solar output."""
    carbon_kg_per_kwh: Floats | None
    missing_days: frozenset[date] = frozenset()
    by_weekday: bool = False
    """Whether traffic differs from weekday to weekday, as a log's does."""
    stand_ins: Mapping[int, int] | None = None
    before: "Timeline | None" = None
    """That of the site as it is, if this has other equipment."""

    @classmethod
    def of(cls, site: LoadedSite, grid: TimeGrid, first_day: date, n_days: int) -> "Timeline":
        """The bill is for `n_days` from `first_day`."""
        carbon = None if site.carbon is None else site.carbon.on_grid(grid)
        tariff = TariffOnGrid(site.tariff, grid, site.zone, first_day, n_days)
        return cls(site, grid, tariff, site.market.on_grid(grid), other_load_kw(site, grid), carbon)

    def at(self, site: LoadedSite) -> "Timeline":
        """For a `site` with other equipment. Profit still counts from the bill as it is."""
        before = self.before or self
        other_kw, year = before.other_kw, before.year
        if more_kw := site.roof_kw - before.site.roof_kw:
            other_kw = other_kw - more_kw * before._sun_kw
            year = year.beside(other_kw)
        other = replace(before, site=site, other_kw=other_kw, before=before)
        vars(other).update(year=year, cost_without_charging=before.cost_without_charging)
        return other

    def read(self, import_kw: Floats) -> Floats:
        """The `year`'s reading, with what exports earn."""
        reading = self.year.read(import_kw, self.spot_per_kwh)
        if self.site.export_per_kwh:
            reading[PRICED] -= np.einsum("t,t", self.earned(import_kw), self.day_ahead.hours)
        return reading

    def earned(self, import_kw: Floats) -> Floats:
        """By exports in an hour. What the connection cannot carry earns nothing."""
        return self.site.export_per_kwh * np.clip(-import_kw, 0.0, self.site.connection_kw)

    @cached_property
    def day_ahead(self) -> DayAhead:
        if self.before is not None:
            return self.before.day_ahead
        price, per_day, t = self.cost_per_kwh, DAY_S // self.grid.step_s, np.arange(self.grid.size)
        again = np.resize(price[-per_day:], per_day - 1)
        ahead = np.lib.stride_tricks.sliding_window_view(np.r_[price, again], per_day)
        hours = self.year.weight * self.grid.step_hours * np.isin(t, self.counted)
        is_metered = np.isin(t, self.year.metered)
        return DayAhead(price, ahead.min(1), ahead.max(1), hours, is_metered, t % per_day == 0)

    @cached_property
    def _sun_kw(self) -> Floats:
        sun = self.site.sun
        return np.zeros(self.grid.size) if sun is None else sun.on_grid(self.grid)

    @cached_property
    def year(self) -> TypicalYear:
        by_weekday = self.by_weekday or isinstance(self.site.building, DatedSeries)
        return TypicalYear(
            self.tariff, self.missing_days, by_weekday, self.other_kw, self.stand_ins
        )

    @cached_property
    def solar_kw(self) -> Floats:
        solar, roof_kw = self.site.solar, self.site.roof_kw * (self.before or self)._sun_kw
        return roof_kw if solar is None else roof_kw + np.abs(solar.on_grid(self.grid))

    @cached_property
    def padding(self) -> tuple[int, int]:
        """The intervals before and after the grid that make whole days of it.

        Where there is other load, the grid holds the billed days already, and what lies past its
        end is not known.
        """
        site, grid, first_day = self.site, self.grid, self.tariff.first_day
        if site.building is not None or site.has_sun:
            return 0, 0
        after = max(
            first_day + timedelta(self.tariff.n_days),
            local_date(grid.end_s - 1, site.zone) + timedelta(1),
        )
        begin_s, end_s = (instant(day, site.zone) for day in (first_day, after))
        return (grid.start_s - begin_s) // grid.step_s, (end_s - grid.end_s) // grid.step_s

    @cached_property
    def counted(self) -> Ints:
        """The intervals of the days that count."""
        if self.before is not None:
            return self.before.counted
        slices = self.tariff.slices
        days = [(day - EPOCH).days for day in self.year.days]
        return np.unique(slices.interval[np.isin(slices.day, days)])

    @cached_property
    def cost_without_charging(self) -> YearlyCost:
        return self.year.cost_of(self.read(self.other_kw))

    @cached_property
    def price_per_kwh(self) -> Floats:
        return self.spot_per_kwh + self.tariff.fee_per_kwh

    @property
    def cost_per_kwh(self) -> Floats:
        """What schedules try to keep low: the price of the energy, and that of its carbon."""
        carbon = 0.0 if self.carbon_kg_per_kwh is None else self.carbon_kg_per_kwh
        return self.price_per_kwh + self.site.carbon_price_per_kg * carbon

    @cached_property
    def forecast(self) -> Forecast:
        site, charges, size = self.site, self.tariff.demand_charges, self.grid.size
        starts_s = self.grid.starts_s
        day, clock_s = np.divmod(starts_s + offsets_s(starts_s, site.zone), DAY_S)
        return Forecast(
            step_hours=self.grid.step_hours,
            price_per_kwh=self.cost_per_kwh,
            other_kw=self.other_kw,
            earlier_kw=_earlier_kw(site, self.grid.start_s),
            other_is_known=site.other_is_known,
            connection_kw=site.connection_kw,
            applies=np.array([c.applies for c in charges], bool).reshape(-1, size),
            period=np.array([c.period for c in charges], np.int64).reshape(-1, size),
            window=np.array([c.window for c in charges], np.int64).reshape(-1, size),
            rate_per_kw=np.array(
                [max(c.tiers.rates) * c.periods.per_year / 12 for c in charges], float
            ),
            day=day + EPOCH.toordinal(),
            slot=clock_s // site.step_s,
            weekend=is_weekend(day).astype(np.int64),
        )

    def batch(self, requests: Requests, base_kw: Floats, limit_kw: float) -> Batch:
        """`base_kw` is the load expected from `requests.first` to their last deadline."""
        ahead, carbon = slice(requests.first, requests.first + base_kw.size), self.carbon_kg_per_kwh
        # Solar power that would be exported makes that share of a charger's energy as cheap.
        bought = np.clip(1 + base_kw / requests.power_kw.sum(), 0, 1)
        return Batch(
            energy_kwh=requests.energy_kwh,
            power_kw=requests.power_kw,
            extensions=requests.extensions,
            step_hours=self.grid.step_hours,
            price_per_kwh=self.price_per_kwh[ahead] * bought
            + self.site.export_per_kwh * (1 - bought),
            base_kw=base_kw,
            limit_kw=min(limit_kw, self.site.connection_kw),
            carbon_kg_per_kwh=None if carbon is None else carbon[ahead],
            earliest=requests.earliest,
            carbon_price_per_kg=self.site.carbon_price_per_kg,
        )


def other_load_kw(site: LoadedSite, grid: TimeGrid) -> Floats:
    other_kw = np.zeros(grid.size) if site.building is None else site.building.on_grid(grid)
    if site.sun is not None and site.roof_kw:
        other_kw = other_kw - site.roof_kw * site.sun.on_grid(grid)
    # Meters write generation with either sign.
    return other_kw if site.solar is None else other_kw - np.abs(site.solar.on_grid(grid))


def _earlier_kw(site: LoadedSite, start_s: int) -> Floats:
    """Up to a week of other load before `start_s`, back to the files' start or their last gap."""
    dated = [series for series in (site.building, site.solar) if isinstance(series, DatedSeries)]
    since_s = start_s - FORECAST_DAYS * DAY_S if dated else start_s
    for series in dated:
        resumed_s = series.start_s[np.r_[True, series.start_s[1:] > series.end_s[:-1]]]
        since_s = max(since_s, int(resumed_s[resumed_s <= start_s].max()))
    size = (start_s - since_s) // site.step_s
    return (
        other_load_kw(site, TimeGrid(start_s - size * site.step_s, site.step_s, size))
        if size
        else np.empty(0)
    )
