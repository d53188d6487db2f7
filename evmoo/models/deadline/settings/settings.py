"""The problem file of the deadline model. Defaults are those of the paper's Section 4.1."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from evmoo.config.grid import GridSection
from evmoo.config.sections import (
    Clock,
    Count,
    Day,
    File,
    Names,
    NonNegative,
    Number,
    Positive,
    Search,
    Section,
    Settings,
    Share,
    ZoneName,
    currency_field,
    zone_field,
)
from evmoo.config.tariff import TariffSection
from evmoo.config.transformer import TransformerSection
from evmoo.models.deadline.batch.arguments import (
    MAX_EXTENSION,
    MAX_STAY_HOURS,
    MAX_VEHICLES,
    check_step,
)
from evmoo.models.deadline.settings.sections.arrivals import ArrivalsSection
from evmoo.models.deadline.settings.sections.equipment import (
    BatterySection,
    Lifetime,
    PurchasesSection,
    WeatherSection,
)
from evmoo.models.deadline.settings.sections.price_list import PriceListSection, Publishing
from evmoo.models.deadline.settings.sections.prices import SitePrices
from evmoo.models.deadline.settings.sections.priority import PrioritySection
from evmoo.models.deadline.settings.sections.replan import ReplanSection
from evmoo.models.deadline.settings.sections.today import TodaySection
from evmoo.models.deadline.settings.sections.tune import Tune
from evmoo.models.observing import Reporting
from evmoo.readers.cells.options import OfferOptions, SeriesOptions

MAX_DAYS = 3660
DEFAULT_PER_DAY, DEFAULT_DAYS, DEFAULT_REPLICATIONS = 20, 30, 20
REAL_LADDER_HOURS = (0, 1, 2, 4, 8)
PAPERS_EVALUATIONS = 30_000


class SiteSection(Section):
    """The charging site."""

    charger_kw: Positive = Field(11.0, description="The highest power for one vehicle.")
    load_limit_kw: NonNegative = Field(60.0, description="The load that the site tries to keep to.")
    timezone: ZoneName = zone_field("Europe/Berlin")
    step_minutes: Annotated[Count, AfterValidator(check_step)] = Field(
        15, description="The length of an interval."
    )
    max_extension: Annotated[int, Field(strict=True, ge=0, le=MAX_EXTENSION)] = Field(
        5, description="How many later deadlines are offered, one interval apart.", examples=[5]
    )
    ladder_hours: (
        Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_EXTENSION)] | None
    ) = Field(
        None,
        description="Or the waits on offer, in hours. Without either key, a log with [today] has "
        "0, 1, 2, 4 and 8.",
        examples=[[0, 0.5, 2, 8]],
    )
    connection_kw: Positive | None = Field(
        None, description="A hard limit for the whole site.", examples=[150]
    )
    connection_margin_kw: NonNegative = Field(
        0.0, description="What plans leave unused of connection_kw."
    )
    chargers: Count | None = Field(
        None, description="How many there are. By default, one for every vehicle.", examples=[12]
    )
    load_known_ahead: bool = Field(
        False, description="Whether [building] and [solar] files are forecasts that policies see."
    )
    currency: str | None = currency_field("EUR")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.connection_margin_kw >= (self.connection_kw or math.inf):
            raise ValueError("connection_margin_kw must be below connection_kw")
        steps = [60 * hours / self.step_minutes for hours in self.ladder_hours or ()]
        if any(abs(count - round(count)) > 0.05 for count in steps):
            raise ValueError(f"ladder_hours must be multiples of {self.step_minutes} minutes")
        if any(round(a) >= round(b) for a, b in pairwise(steps)):
            raise ValueError("ladder_hours must rise")
        if max(self.ladder_hours or [0]) > MAX_STAY_HOURS:
            raise ValueError(f"ladder_hours must be at most {MAX_STAY_HOURS}")
        return self

    @property
    def extensions(self) -> list[int]:
        """The waits on offer, in intervals."""
        if self.ladder_hours is None:
            return list(range(self.max_extension + 1))
        return [round(60 * hours / self.step_minutes) for hours in self.ladder_hours]


class Power(Section, SeriesOptions):
    file: File | None = Field(None, description="A time series.", examples=["meter.csv"])
    kw: Annotated[tuple[Number, ...], Field(min_length=1, max_length=1440)] | None = Field(
        None, description="Or one day's values, in equal steps.", examples=[[0, 20, 35, 5]]
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self._either("file", "kw")


class Building(Power):
    """Other load behind the same meter."""


class Solar(Power):
    """Solar output behind the same meter: as measured, from a roof's size, or both."""

    capacity_kw: NonNegative = Field(0.0, description="A roof's rated power, under [weather].")
    efficiency: Share = Field(0.86, description="The share of that power which it delivers.")
    standard_w_per_m2: Positive = Field(1000.0, description="The irradiance of its rating.")
    purchase_per_kw: NonNegative | None = Field(
        None, description="Its price, if the site does not have it yet.", examples=[1100]
    )
    lifetime_years: Lifetime = Field(25.0, description="The years over which the price is spread.")
    export_per_kwh: NonNegative = Field(0.0, description="What exports earn.")


class Carbon(Section, SeriesOptions):
    """The grid's carbon intensity, for the objective 'emissions' and for schedules to heed."""

    file: File | None = Field(None, description="A time series.", examples=["carbon.csv"])
    kg_per_kwh: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1440)] | None = (
        Field(None, description="One day's values, in equal steps.", examples=[[0.45, 0.25, 0.4]])
    )
    price_per_kg: NonNegative = Field(
        0.0,
        description="What schedules add to the cost for each kg. Profit is not charged for it.",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.price_per_kg and self.file is None and self.kg_per_kwh is None:
            raise ValueError("price_per_kg needs an intensity: give file or kg_per_kwh")
        return self._either("file", "kg_per_kwh")


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("must give the lowest first")
    return ends


class Drivers(Section):
    """What a charge is worth to a driver. No log shows this: it is an assumption."""

    choice_model: str = Field(
        "auto",
        description="'paper', 'logit', 'staying', 'anchored', 'fitted' or a plug-in's. 'auto' "
        "follows [offers], else is 'anchored' with [today], else 'staying' for a log.",
    )
    value_per_kwh: NonNegative = Field(0.3, description="The mean worth of a kWh (α).")
    value_sd_per_kwh: NonNegative = Field(0.01, description="Its spread between drivers (δ).")
    delay_cost: NonNegative = Field(0.4, description="The loss for each interval of waiting (β).")
    patient_delay_cost: NonNegative = Field(
        0.01, description="For 'staying': that loss until the logged departure."
    )
    noise_sd: NonNegative = Field(0.1, description="The noise on each deadline's worth (γ).")
    elasticity: Annotated[Number, Field(ge=-100, le=-0.001)] = Field(
        -0.3, description="For 'anchored': at a price 10% above today's, -0.3 loses 3% of them."
    )
    wait_discount_mean: Annotated[Number, Field(ge=-100, le=100)] = Field(
        0.29,
        description="For 'anchored': the mean discount, as a share of the bill, for which a "
        "driver waits until departure.",
    )
    wait_discount_sd: Annotated[NonNegative, Field(le=100)] = Field(
        1.28,
        description="Its standard deviation. These three defaults are from a site in Berkeley.",
    )
    spare_hours: Annotated[NonNegative, Field(le=MAX_STAY_HOURS)] = Field(
        4.0, description="For 'anchored' without a log: how long they stay past a charge at once."
    )
    missed_cost_per_kwh: NonNegative = Field(
        0.5, description="What a driver loses by each kWh that they came for and do not get."
    )
    declines_logged: bool = Field(
        True,
        description="Whether the fitted log held declines. 'evmoo fit' writes this key and "
        "those below.",
    )
    value_per_charge: Number = Field(0.0, description="A charge's worth beyond its energy.")
    wait_cost_per_hour: Number | None = Field(
        None, description="The mean loss for each hour of waiting.", examples=[0.3]
    )
    wait_cost_sd_per_hour: NonNegative = Field(0.0, description="Its spread between drivers.")
    flexible_cost: Number = Field(0.0, description="The mean loss from waiting at all.")
    flexible_cost_sd: NonNegative = Field(0.0, description="Its spread between drivers.")
    offered_per_kwh: Annotated[tuple[Number, NonNegative], AfterValidator(_rising)] | None = Field(
        None,
        description="The range of 98% of the log's prices. No price is set above it.",
        examples=[[0.2, 0.6]],
    )


class OfferLog(Section, OfferOptions):
    """A log of offers, from which to learn who accepts a price (Fochesato et al.)."""

    file: File | None = Field(None, description="A log of offers.", examples=["offers.csv"])


class BatchSettings(Section):
    """What 'evmoo optimize' prices: vehicles that start together at an empty site."""

    time: Clock = Field("12:00", description="When they may start, by the site's clock.")
    date: Day | None = Field(
        None, description="By default, the price file's first whole day.", examples=["2019-07-01"]
    )
    energy_kwh: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_VEHICLES)] = (
        Field((8.4, 14.6, 21.9), description="What each vehicle needs.")
    )
    groups: Names | None = Field(
        None, description="A label for each vehicle.", examples=[["staff", "staff", "visitor"]]
    )


class Simulation(Reporting):
    """How 'evmoo simulate' compares policies. Profit is scaled to a year."""

    replications: Annotated[Count, Field(le=10_000)] | None = Field(
        None,
        description="Runs with other draws: 20; for a log 1, or 5 with [today].",
        examples=[20],
    )
    days: Annotated[Count, Field(le=MAX_DAYS)] | None = Field(
        None, description="Days in each: 30, or a log to its end.", examples=[30]
    )
    start: Day | None = Field(
        None, description="By default, where the log or the prices begin.", examples=["2019-07-01"]
    )
    policies: Names | None = Field(
        None,
        description="By default the paper's, 'flat' and 'replan'. With [today]: 'today', 'managed' "
        "and 'replan'.",
        examples=[["no_limit", "multi"]],
    )
    profit_algorithm: str = Field(
        "auto",
        description="'auto' solves for the most profitable menus; 'poea' is the paper's search.",
    )
    coevolution_above: Count | None = Field(
        None, description="Price batches of more vehicles than this by coevolution.", examples=[2]
    )
    flat_price_per_kwh: Number | None = Field(
        None, description="The price of 'flat'. By default today's, or the best.", examples=[0.28]
    )
    sensitivity: bool | None = Field(
        None,
        description="Repeat 'replan' for other drivers. By default, for a log or with [today].",
        examples=[True],
    )


class DeadlineSearch(Search):
    """How prices are optimised, by 'evmoo optimize' and inside the simulated policies."""

    evaluations_per_vehicle: Annotated[Count, Field(le=10**8)] = Field(
        PAPERS_EVALUATIONS,
        description="Or a budget per vehicle. 'memetic' ignores the default, and stops by itself.",
        examples=[10_000],
    )
    bounds: Literal["utility", "paper"] = Field(
        "utility",
        description="Prices go up to drivers' 'utility', or by the 'paper' 1 to 5 times cost.",
    )
    scheduler: Literal["flow", "highs"] = Field("flow", description="'flow', or the LP on 'highs'.")
    lazy: bool | Literal["schedule"] = Field(
        False,
        description="Use only drivers' likeliest choices: true, or just for the 'schedule'.",
    )


class DeadlineSettings(Settings):
    """A price for each deadline, against a load limit (Limmer and Rodemann 2019)."""

    model: str = Field("deadline", description="Which model this file is for.")
    site: SiteSection = SiteSection()
    prices: SitePrices = SitePrices()
    tariff: TariffSection = TariffSection()
    building: Building = Building()
    solar: Solar = Solar()
    weather: WeatherSection = WeatherSection()
    battery: BatterySection = BatterySection()
    purchases: PurchasesSection = PurchasesSection()
    carbon: Carbon = Carbon()
    transformer: TransformerSection = TransformerSection()
    grid: GridSection = GridSection()
    today: TodaySection = TodaySection()
    drivers: Drivers = Drivers()
    offers: OfferLog = OfferLog()
    batch: BatchSettings = BatchSettings()
    arrivals: ArrivalsSection = ArrivalsSection()
    simulation: Simulation = Simulation()
    replan: ReplanSection = ReplanSection()
    price_list: PriceListSection = PriceListSection()
    priority: PrioritySection = PrioritySection()
    ocpi: Publishing = Publishing()
    tune: Tune = Tune()
    search: DeadlineSearch = DeadlineSearch()

    @property
    def _limits_memetic(self) -> bool:
        """Whether ``evaluations_per_vehicle`` is set, and so holds for the memetic search too."""
        if "evaluations_per_vehicle" not in self.search.model_fields_set:
            return False
        # Earlier releases' 'init' wrote the default out, and a named search must not spend that.
        is_named = "memetic" in (self.search.algorithm, self.simulation.profit_algorithm)
        return not (is_named and self.search.evaluations_per_vehicle == PAPERS_EVALUATIONS)

    @model_validator(mode="after")
    def _fees_have_a_log(self) -> Self:
        if self.today.fee_column is not None and self.arrivals.file is None:
            raise ValueError("[today] fee_column needs a log: give [arrivals] file")
        return self

    @model_validator(mode="after")
    def _purchases_add_to_something(self) -> Self:
        for key in ("chargers", "connection_kw"):
            if getattr(self.purchases, key) and getattr(self.site, key) is None:
                raise ValueError(f"[purchases] {key} needs [site] {key}, which the site has today")
        return self

    @model_validator(mode="after")
    def _price_list_fits_the_step(self) -> Self:
        self.price_list.check_step(self.site.step_minutes)
        return self

    @property
    def has_real_ladder(self) -> bool:
        """Real drivers stay for hours, unlike the paper's, so by default they get longer waits."""
        site = self.site
        named = site.ladder_hours is not None or "max_extension" in site.model_fields_set
        return not named and self.today.is_given and self.arrivals.file is not None

    @property
    def extensions(self) -> list[int]:
        """The waits on offer, in intervals. They include those of ``[price_list]``."""
        step_minutes, ladder = self.site.step_minutes, self.site.extensions
        if self.has_real_ladder:
            ladder = [60 * hours // step_minutes for hours in REAL_LADDER_HOURS]
        return sorted({*ladder, *self.price_list.extensions(step_minutes)})
