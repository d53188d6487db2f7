"""A site's settings with their files read: what is known before anyone arrives."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.errors import InputError, unknown_name
from evmoo.energy.series import DailyProfile, Series
from evmoo.energy.timegrid import TimeGrid, time_zone
from evmoo.models.deadline.batch import Batch, shortest_stay
from evmoo.models.deadline.drivers import ChoiceModel, LogitDrivers, PaperDrivers
from evmoo.models.deadline.inputs import check_stays
from evmoo.models.deadline.settings import DeadlineSettings, Drivers
from evmoo.models.market import Market, load_market
from evmoo.models.model import Context

BUILT_IN_DRIVERS = {each.name: each for each in (PaperDrivers, LogitDrivers)}


@dataclass(frozen=True, eq=False)
class Site:
    charger_kw: float
    step_s: int
    extensions: Ints
    zone: ZoneInfo
    market: Market
    carbon: Series | None
    drivers: ChoiceModel
    currency: str
    notes: tuple[str, ...]

    def intervals_needed(self, energy_kwh: Floats) -> Ints:
        """From each vehicle's start to its latest deadline."""
        check_stays(energy_kwh, self.charger_kw)
        return shortest_stay(energy_kwh, self.charger_kw, self.step_s / 3600) + self.extensions[-1]

    def timeline(self, start_s: int, size: int) -> "Timeline":
        grid = TimeGrid(start_s, self.step_s, size)
        carbon = None if self.carbon is None else self.carbon.on_grid(grid)
        return Timeline(self, grid, self.market.on_grid(grid), carbon)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The site over some intervals. As in the paper, their electricity prices are known ahead."""

    site: Site
    grid: TimeGrid
    price_per_kwh: Floats
    carbon_kg_per_kwh: Floats | None

    def batch(self, first: int, energy_kwh: Floats, promised_kw: Floats, limit_kw: float) -> Batch:
        """Vehicles that start in interval `first`, with `promised_kw` booked in each interval."""
        site, carbon = self.site, self.carbon_kg_per_kwh
        ahead = slice(first, first + site.intervals_needed(energy_kwh).max())
        return Batch(
            energy_kwh=energy_kwh,
            power_kw=np.full(energy_kwh.size, site.charger_kw),
            extensions=site.extensions,
            step_hours=self.grid.step_hours,
            price_per_kwh=self.price_per_kwh[ahead],
            base_kw=promised_kw[ahead].copy(),
            limit_kw=limit_kw,
            carbon_kg_per_kwh=None if carbon is None else carbon[ahead],
        )


def load_site(settings: DeadlineSettings, context: Context) -> Site:
    zone = time_zone(settings.site.timezone)
    market = load_market(settings.prices, zone, context)
    currency = settings.site.currency or market.currency or "EUR"
    if market.currency not in (None, currency):
        raise InputError(
            f"[site] currency is {currency}, but the price file is in {market.currency}. evmoo "
            "converts no currencies: give all amounts in one."
        )
    drivers, on_drivers = _choice_model(settings.drivers, currency, context)
    return Site(
        charger_kw=float(settings.site.charger_kw),
        step_s=60 * settings.site.step_minutes,
        extensions=np.arange(settings.site.max_extension + 1),
        zone=zone,
        market=market,
        carbon=_carbon(settings, zone, context),
        drivers=drivers,
        currency=currency,
        notes=(market.note, on_drivers),
    )


def _choice_model(given: Drivers, currency: str, context: Context) -> tuple[ChoiceModel, str]:
    parameters = given.model_dump(exclude={"choice_model"})
    built_in = [kind(**parameters) for kind in BUILT_IN_DRIVERS.values()]
    known = context.plugins.named(ChoiceModel, built_in)  # type: ignore[type-abstract]
    if given.choice_model not in known:
        raise unknown_name("choice model", given.choice_model, known)
    note = f"Drivers are assumed to follow the choice model '{given.choice_model}'"
    if given.choice_model in BUILT_IN_DRIVERS:
        note += (
            f": a kWh is worth {given.value_per_kwh:g} {currency}, and each interval of waiting "
            f"costs {given.delay_cost:g} {currency}"
        )
    return known[given.choice_model], note + "."


def _carbon(settings: DeadlineSettings, zone: ZoneInfo, context: Context) -> Series | None:
    carbon = settings.carbon
    if carbon.file is not None:
        from evmoo.readers.series import read_series

        read = read_series(carbon.file, carbon, quantity="carbon", site_timezone=zone.key)
        context.inputs[carbon.file] = read.facts
        return read.series
    return None if carbon.kg_per_kwh is None else DailyProfile(np.array(carbon.kg_per_kwh), zone)
