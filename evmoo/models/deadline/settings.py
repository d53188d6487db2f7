"""The problem file of the deadline model. Defaults are those of the paper's Section 4.1."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from evmoo.models.deadline.inputs import MAX_EXTENSION, MAX_VEHICLES, check_step
from evmoo.models.settings import (
    Clock,
    Count,
    Day,
    File,
    Names,
    NonNegative,
    Number,
    Positive,
    Prices,
    Search,
    Section,
    Settings,
    Share,
    ZoneName,
)
from evmoo.readers.options import SeriesOptions, SessionOptions

MAX_DAYS = 3660
DEFAULT_PER_DAY, DEFAULT_DAYS, DEFAULT_REPLICATIONS = 20, 30, 20


class Site(Section):
    """The charging site."""

    charger_kw: Positive = Field(11.0, description="The highest power for one vehicle.")
    load_limit_kw: NonNegative = Field(60.0, description="The load that the site tries to keep to.")
    timezone: ZoneName = Field("Europe/Berlin", description="The site's clock, as an IANA name.")
    step_minutes: Annotated[Count, AfterValidator(check_step)] = Field(
        15, description="The length of an interval."
    )
    max_extension: Annotated[int, Field(strict=True, ge=0, le=MAX_EXTENSION)] = Field(
        5, description="How many later deadlines are offered, one interval apart."
    )
    currency: str | None = Field(
        None,
        description="A label for money. By default the price file's, or EUR.",
        examples=["EUR"],
    )


class Tariff(Section):
    """What the site pays for its peak."""

    demand_charge_per_kw: NonNegative = Field(76.0, description="For each period's highest load.")
    billing_period: Literal["year", "month"] = Field("year", description="'year' or 'month'.")


class Carbon(Section, SeriesOptions):
    """The grid's carbon intensity, which only the objective 'emissions' needs."""

    file: File | None = Field(None, description="A time series.", examples=["carbon.csv"])
    kg_per_kwh: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1440)] | None = (
        Field(None, description="One day's values, in equal steps.", examples=[[0.45, 0.25, 0.4]])
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self._either("file", "kg_per_kwh")


class Drivers(Section):
    """What a charge is worth to a driver. No log shows this: it is an assumption."""

    choice_model: str = Field("paper", description="'paper', 'logit', or a plug-in's.")
    value_per_kwh: NonNegative = Field(0.3, description="The mean worth of a kWh (α).")
    value_sd_per_kwh: NonNegative = Field(0.01, description="Its spread between drivers (δ).")
    delay_cost: NonNegative = Field(0.4, description="The loss for each interval of waiting (β).")
    noise_sd: NonNegative = Field(0.1, description="The noise on each deadline's worth (γ).")


class BatchSettings(Section):
    """What 'evmoo optimize' prices: vehicles that start together at an empty site."""

    time: Clock = Field("12:00", description="When they may start, by the site's clock.")
    date: Day | None = Field(
        None, description="By default, the price file's first whole day.", examples=["2019-07-01"]
    )
    energy_kwh: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_VEHICLES)] = (
        Field((8.4, 14.6, 21.9), description="What each vehicle needs.")
    )


class Arrivals(Section, SessionOptions):
    """Who comes in 'evmoo simulate': vehicles drawn for each day, or those of a log."""

    per_day: Annotated[Count, Field(le=10_000)] | None = Field(
        None, description="How many are drawn; 20 unless a file is given.", examples=[20]
    )
    file: File | None = Field(None, description="A log to replay.", examples=["sessions.csv"])
    mean_time: Clock = Field("12:00", description="Drawn arrivals are normal about this time.")
    sd_hours: Annotated[NonNegative, Field(le=24)] = Field(2.0, description="Their spread.")
    battery_kwh: Positive = Field(25.0, description="Drawn vehicles fill a battery of this size.")
    initial_charge: tuple[Share, Share] = Field(
        (0.1, 0.8), description="Their state of charge on arrival is uniform over this range."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.initial_charge[0] <= self.initial_charge[1] or self.initial_charge[0] == 1:
            raise ValueError("initial_charge must be [lowest, highest], with the lowest below 1")
        return self._either("per_day", "file")


class Simulation(Section):
    """How 'evmoo simulate' compares policies. Profit is scaled to a year."""

    replications: Annotated[Count, Field(le=10_000)] | None = Field(
        None, description="Runs with other draws: 20, or 1 for a log.", examples=[20]
    )
    days: Annotated[Count, Field(le=MAX_DAYS)] | None = Field(
        None, description="Days in each: 30, or a log to its end.", examples=[30]
    )
    start: Day | None = Field(
        None, description="By default, where the log or the prices begin.", examples=["2019-07-01"]
    )
    policies: Names | None = Field(
        None, description="By default, all.", examples=[["no_limit", "multi"]]
    )
    profit_algorithm: str = Field(
        "auto", description="For profit alone. 'auto' is 'exact' where it applies, else 'poea'."
    )
    coevolution_above: Count | None = Field(
        None, description="Price batches of more vehicles than this by coevolution.", examples=[2]
    )
    flat_price_per_kwh: Number | None = Field(
        None, description="The price of 'flat'. By default, the most profitable.", examples=[0.28]
    )


class DeadlineSearch(Search):
    """How prices are optimised, by 'evmoo optimize' and inside the simulated policies."""

    evaluations_per_vehicle: Annotated[Count, Field(le=10**8)] = Field(
        30_000, description="The budget, unless 'evaluations' is given."
    )
    bounds: Literal["utility", "paper"] = Field(
        "utility", description="Prices' range: from the drivers' 'utility', or the 'paper' rule."
    )
    scheduler: Literal["flow", "highs"] = Field("flow", description="'flow', or the LP on 'highs'.")
    lazy: bool = Field(False, description="Search on the most probable decisions only.")


class DeadlineSettings(Settings):
    """A price for each deadline, against a load limit (Limmer and Rodemann 2019)."""

    model: str = Field("deadline", description="Which model this file is for.")
    site: Site = Site()
    prices: Prices = Prices()
    tariff: Tariff = Tariff()
    carbon: Carbon = Carbon()
    drivers: Drivers = Drivers()
    batch: BatchSettings = BatchSettings()
    arrivals: Arrivals = Arrivals()
    simulation: Simulation = Simulation()
    search: DeadlineSearch = DeadlineSearch()
