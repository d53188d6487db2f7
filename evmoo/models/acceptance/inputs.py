"""A station's settings with their files read: the priced day, and a log or a way to draw one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from evmoo.config.prices import UsualDay, load_market
from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.energy.protocols.ocpi import Publisher
from evmoo.energy.time.series import DailyProfile, DatedSeries, Series
from evmoo.energy.time.time_grid import local_date
from evmoo.models.acceptance.generator import (
    Synthetic,
    draw_log,
    logged_demand,
    paper_demand,
    whole_days,
)
from evmoo.models.acceptance.pricing import ExpectedOutcomes, PriceGrid
from evmoo.models.acceptance.settings import (
    DEFAULT_HISTORY_DAYS,
    DEFAULT_PER_DAY,
    AcceptanceSettings,
)
from evmoo.models.offers.demand import Demand
from evmoo.models.offers.estimate import Estimate, Method, Unlearnable, fit
from evmoo.models.offers.history import History
from evmoo.models.offers.station import ITALY_2023_PER_KWH, UNDATED_DAY, Day, Station
from evmoo.models.replications import random_stream
from evmoo.readers.offers import read_offers
from evmoo.readers.sessions import read_sessions

_ITALY_2023 = UsualDay("Italy's mean day-ahead prices of 2023", ITALY_2023_PER_KWH)


@dataclass(frozen=True, eq=False)
class Site:
    settings: AcceptanceSettings
    day: Day
    grid: PriceGrid
    method: Method
    publisher: Publisher
    truth: Demand
    """What simulated drivers do. With a log, that is the estimate from all of it."""
    from_log: Estimate | None
    pool: Floats | None
    notes: tuple[str, ...]

    @property
    def currency(self) -> str:
        return self.publisher.currency

    def expectations(self, demand: Demand) -> ExpectedOutcomes:
        return ExpectedOutcomes(demand, self.day, self.grid)

    @cached_property
    def oracle_prices(self) -> Floats:
        return self.expectations(self.truth).best_prices()

    def draw_log(self, replication: int) -> Synthetic:
        n_days = self.settings.offers.days or DEFAULT_HISTORY_DAYS
        rng = random_stream(self.settings.seed, replication, 0)
        return draw_log(self.truth, self.day, n_days, rng, self.pool)

    def first_estimate(self) -> Estimate:
        """That of the log, or else of the first synthetic history."""
        return self.from_log or self.learn(0)

    def learn(self, replication: int) -> Estimate:
        """The estimate from one synthetic history, or from one resample of the log's days."""
        if self.from_log is None:
            log = self.draw_log(replication)
            with _naming(f"Synthetic history {replication + 1} needs more [offers] days"):
                if not log.offers.time_s.size:
                    raise Unlearnable("No driver came.")
                return fit(History.of(log.offers, log.prices, self.day.station), self.method)
        rng = random_stream(self.settings.seed, replication, 0)
        while True:  # the log itself can be learned from, so some resample can
            try:
                return fit(self.from_log.history.resampled(rng), self.method)
            except Unlearnable:
                continue


def load_site(settings: AcceptanceSettings, context: Context) -> Site:
    site, pricing, ocpi = settings.site, settings.pricing, settings.ocpi
    floor_per_kwh = settings.prices.floor_per_kwh
    station = Station(
        site.charger_kw, site.step_minutes, site.timezone, site.longest_hours, floor_per_kwh
    )
    grid = PriceGrid(pricing.min_per_kwh, pricing.max_per_kwh, pricing.step_per_kwh)
    method = Method(**settings.estimation.model_dump(exclude={"band_level", "resamples"}))
    prices, currency, price_note = _grid_prices(settings, station, context)
    dates, pool = whole_days(prices, station)

    from_log = None
    if (file := settings.offers.file) is None:
        truth, notes = _synthetic_truth(settings, station, context)
        usual_day = dates[0] if dates else UNDATED_DAY
    else:
        from_log, currency, notes = _learn_from(
            file, settings, prices, currency, station, method, context
        )
        truth = from_log.demand
        usual_day = local_date(from_log.history.last_s, station.zone) + timedelta(1)
        if dates and usual_day not in dates:
            usual_day = min(dates, key=lambda each: abs(each - usual_day))
    day = Day(station, pricing.date or usual_day, prices)
    if floored := np.count_nonzero(day.cost_per_kwh[: day.grid.size] < floor_per_kwh):
        notes.append(
            f"In {floored} slots the grid price is below {floor_per_kwh:g}, and drivers are taken "
            "to compare offers with that floor."
        )
    publisher = Publisher(
        ocpi.country_code, ocpi.party_id, site.currency or currency or "EUR", ocpi.vat_percent
    )
    notes += [f"The priced day is {day.date}.", price_note]
    return Site(settings, day, grid, method, publisher, truth, from_log, pool, tuple(notes))


def _grid_prices(
    settings: AcceptanceSettings, station: Station, context: Context
) -> tuple[Series, str | None, str]:
    given = settings.prices
    market = load_market(given, station.zone, context, _ITALY_2023)
    if given.file is None and given.per_kwh is None and settings.offers.file is not None:
        warnings.warn(
            "The log's offers were compared with Italy's mean grid prices of 2023. Give your own "
            "in [prices] file or per_kwh.",
            EvmooWarning,
            stacklevel=2,
        )
    assert isinstance(market.series, DatedSeries | DailyProfile)
    series = replace(market.series, values=market.series.values + given.fee_per_kwh)
    return series, market.currency, market.note


def _synthetic_truth(
    settings: AcceptanceSettings, station: Station, context: Context
) -> tuple[Demand, list[str]]:
    arrivals, curve = settings.arrivals, settings.drivers.curve
    history = f"{settings.offers.days or DEFAULT_HISTORY_DAYS:,} days"
    if arrivals.file is None:
        per_day = arrivals.per_day or DEFAULT_PER_DAY
        sd_per_day = per_day / 6 if arrivals.sd_per_day is None else arrivals.sd_per_day
        note = f"The history is synthetic: {history} of about {per_day:g} drivers, who accept by "
        return paper_demand(station, curve, per_day, sd_per_day), [f"{note}the '{curve}' curve."]
    log = read_sessions(arrivals.file, arrivals, site_timezone=station.timezone)
    context.inputs[arrivals.file] = log.facts
    truth = logged_demand(log, station, curve)
    note = (
        f"The history has {history}, with arrivals and energies drawn from {arrivals.file.name}. "
        f"Acceptance is simulated, by the '{curve}' curve."
    )
    return truth, [note, *_cut_short(truth)]


def _learn_from(
    file: Path,
    settings: AcceptanceSettings,
    prices: Series,
    currency: str | None,
    station: Station,
    method: Method,
    context: Context,
) -> tuple[Estimate, str | None, list[str]]:
    offers = read_offers(file, settings.offers, site_timezone=station.timezone)
    facts = context.inputs[file] = offers.facts
    assert facts is not None
    if currency and facts.currency and currency != facts.currency:
        raise InputError(
            f"{file}: the offers are in {facts.currency}, but the grid prices are in {currency}. "
            "Convert one of them, or correct `price_unit`."
        )
    history = History.of(offers, prices, station)
    with _naming(str(file)):
        estimate = fit(history, method)
    note = (
        f"Learned from {file.name}: {facts.usable_offers:,} offers over "
        f"{history.daily_counts.size:,} days, of which {facts.accepted:,} were accepted."
    )
    return estimate, currency or facts.currency, [note, *_cut_short(estimate.demand)]


def _cut_short(demand: Demand) -> list[str]:
    station, lengths = demand.station, demand.length_probability
    if lengths.shape[1] < station.longest_slots:
        return []
    share = demand.arrival_probability @ lengths[:, -1]
    return [
        f"{share:.1%} of charges take {station.longest_hours:g} hours or more at "
        f"{station.charger_kw:g} kW, and count as that long."
    ]


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except Unlearnable as error:
        raise Unlearnable(f"{source}: {error}") from None
