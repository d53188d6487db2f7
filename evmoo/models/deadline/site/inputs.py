"""A site's settings with their files read: what is known before anyone arrives."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo

import numpy as np

from evmoo.config.prices import Market, load_market
from evmoo.config.sections import changed, with_values
from evmoo.config.tariff import load_tariff
from evmoo.core.arrays import Ints
from evmoo.core.context import Context
from evmoo.core.errors import InputError
from evmoo.energy.assets.battery import Battery
from evmoo.energy.billing.tariff import Tariff
from evmoo.energy.time.series import DailyProfile, DatedSeries, Series
from evmoo.energy.time.time_grid import time_zone
from evmoo.models.deadline.drivers.choice import ChoiceModel
from evmoo.models.deadline.settings.sections.equipment import WeatherSection
from evmoo.models.deadline.settings.settings import Carbon, DeadlineSettings, Power
from evmoo.models.deadline.site.assumed_drivers import load_drivers
from evmoo.models.deadline.site.equipment import ROOF, Sunshine, load_sun, purchases, sizes_to_buy
from evmoo.models.deadline.site.feeder import load_feeder
from evmoo.models.deadline.site.offers import learn_offers
from evmoo.models.deadline.site.today import PriceToday, load_price_today

if TYPE_CHECKING:
    from evmoo.energy.assets.power_grid import Feeder


@dataclass(frozen=True, eq=False)
class LoadedSite:
    charger_kw: float
    step_s: int
    extensions: Ints
    zone: ZoneInfo
    market: Market
    tariff: Tariff
    building: Series | None
    solar: Series | None
    sun: Series | None
    """The output of each of the `roof_kw`, which comes on top of `solar`."""
    export_per_kwh: float
    carbon: Series | None
    carbon_price_per_kg: float
    drivers: ChoiceModel
    """For 'staying' drivers, those who mean to leave as soon as they can."""
    patient_delay_cost: float | None
    """None unless the drivers are 'staying'."""
    offered_per_kwh: tuple[float, float]
    """The range of prices from which the drivers were learned. Without a log, it has no ends."""
    today: PriceToday | None
    feeder: "Feeder | None"
    currency: str
    notes: tuple[str, ...]
    connection_kw: float = np.inf
    """Like all that follows, it comes from `equipped`."""
    chargers: float = np.inf
    roof_kw: float = 0.0
    battery: Battery | None = None
    other_is_known: bool = True
    purchases_per_year: float = 0.0

    @property
    def has_sun(self) -> bool:
        return self.solar is not None or self.sun is not None

    @property
    def step_hours(self) -> float:
        return self.step_s / 3600


def load_site(settings: DeadlineSettings, context: Context) -> LoadedSite:
    """As it is today, without what would be bought."""
    given, zone = settings.site, time_zone(settings.site.timezone)
    tariff, prices = load_tariff(settings.tariff, context), settings.prices
    if tariff.includes_energy and prices.file is None and prices.per_kwh is None:
        # The default prices and fee would charge for the energy a second time.
        fee = prices.fee_per_kwh if "fee_per_kwh" in prices.model_fields_set else 0.0
        note = f"Energy prices: the tariff's own, plus a fee of {fee:g} per kWh."
        market = Market(DailyProfile(np.zeros(1), zone), fee, None, zone, note)
    else:
        market = load_market(prices, zone, context)
    if prices.year is not None:
        market = market.of_year(prices.year)
    currency, on_currency = _currency(given.currency, market.currency, tariff.currency)
    feeder, on_feeder = load_feeder(settings.grid, context)
    today = load_price_today(settings, currency, context)
    learned = learn_offers(settings, market, currency, context) if settings.offers.file else None
    if learned and today and today.max_per_kwh is not None:
        seen = max(learned.offered_per_kwh[1], today.per_kwh)
        today = replace(today, max_per_kwh=min(today.max_per_kwh, seen))
    drivers, patient_delay_cost, on_drivers, offered_per_kwh = load_drivers(
        settings, today, learned, currency, context
    )
    building = _series(settings.building, "power", zone, context)
    solar, weather = _solar(settings, zone, context)
    sun, on_sun = load_sun(weather, settings.solar, zone, context)
    site = LoadedSite(
        charger_kw=float(given.charger_kw),
        step_s=60 * given.step_minutes,
        extensions=np.array(settings.extensions, dtype=np.int64),
        zone=zone,
        market=market,
        tariff=tariff,
        building=building,
        solar=solar,
        sun=sun,
        export_per_kwh=float(settings.solar.export_per_kwh),
        carbon=_series(settings.carbon, "carbon", zone, context),
        carbon_price_per_kg=settings.carbon.price_per_kg,
        drivers=drivers,
        patient_delay_cost=patient_delay_cost,
        offered_per_kwh=offered_per_kwh or (-np.inf, np.inf),
        today=today,
        feeder=feeder,
        currency=currency,
        notes=(market.note, *on_currency, *on_feeder, *on_sun, on_drivers),
    )
    return equipped(without_purchases(settings), site)


def equipped(settings: DeadlineSettings, site: LoadedSite) -> LoadedSite:
    """`site` with the connection, chargers, battery and roof of `settings`, bought or not."""
    given, more, own = settings.site, settings.purchases, settings.battery
    if settings.solar.capacity_kw and site.sun is None:
        raise InputError("[solar] capacity_kw needs the sun: give [weather] file or ghi_w_per_m2.")
    losses = map(float, (own.charge_efficiency, own.discharge_efficiency, own.cost_per_kwh))
    is_dated = any(isinstance(series, DatedSeries) for series in (site.building, site.solar))
    is_dated |= bool(settings.solar.capacity_kw) and isinstance(site.sun, Sunshine)
    connection_kw = float(given.connection_kw or np.inf) + more.connection_kw
    return replace(
        site,
        connection_kw=connection_kw - given.connection_margin_kw,
        chargers=(given.chargers or np.inf) + more.chargers,
        roof_kw=float(settings.solar.capacity_kw),
        battery=Battery(float(own.capacity_kwh), own.rated_kw, *losses) if own.rated_kw else None,
        other_is_known=given.load_known_ahead or not is_dated,
        purchases_per_year=sum(item.cost * item.annuity for item in purchases(settings).values()),
    )


def without_purchases(settings: DeadlineSettings) -> DeadlineSettings:
    return with_values(settings, dict.fromkeys(sizes_to_buy(settings), 0))


def _solar(
    settings: DeadlineSettings, zone: ZoneInfo, context: Context
) -> tuple[Series | None, WeatherSection]:
    """The measured output, and the weather, for which ``[solar] file`` may stand."""
    solar, weather = settings.solar, settings.weather
    try:
        return _series(solar, "power", zone, context), weather
    except InputError as error:
        from evmoo.readers.series import WeatherFileError

        if not isinstance(error, WeatherFileError):
            raise
    if weather.file or weather.ghi_w_per_m2:
        raise InputError(f"[solar] file and [weather] both give weather. Remove one: {solar.file}")
    if "capacity_kw" not in solar.model_fields_set and ROOF not in settings.tune.vary:
        raise InputError(f"{solar.file} holds weather. Give the roof's [solar] capacity_kw.")
    shared = solar.model_fields_set & WeatherSection.model_fields.keys()
    return None, changed(weather, **{key: getattr(solar, key) for key in shared})


def _currency(*named: str | None) -> tuple[str, list[str]]:
    """From the site, the prices or the tariff. A label of the user's own settles a conflict."""
    found = list(dict.fromkeys(currency for currency in named if currency))
    if len(found) < 2:
        return (*found, "EUR")[0], []
    if named[0] is None:
        raise InputError(
            f"The prices are in {found[0]} and the tariff in {found[1]}, and evmoo converts no "
            "currencies. Convert one, or set [site] currency to take them one for one."
        )
    return found[0], [f"Amounts in {' and '.join(found[1:])} are taken as {found[0]}, one for one."]


def _series(
    section: Power | Carbon, quantity: Literal["power", "carbon"], zone: ZoneInfo, context: Context
) -> Series | None:
    if section.file is not None:
        from evmoo.readers.series import read_series

        read = read_series(section.file, section, quantity=quantity, site_timezone=zone.key)
        context.inputs[section.file] = read.facts
        return read.series
    values = section.kw if isinstance(section, Power) else section.kg_per_kwh
    return None if values is None else DailyProfile(np.array(values, dtype=float), zone)
