"""``[battery]``, ``[weather]`` and ``[purchases]``. What has a purchase price would be bought."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from evmoo.config.sections import Efficiency, File, NonNegative, Number, Section, Share
from evmoo.readers.cells.options import WeatherOptions

Lifetime = Annotated[Number, Field(ge=0.1, le=100)]


class BatterySection(Section):
    """A battery behind the meter. It works under each policy that has a load limit."""

    capacity_kwh: NonNegative = Field(0.0, description="What it holds; 0 for none.")
    power_kw: NonNegative | None = Field(
        None, description="Its highest power. By default it fills in two hours.", examples=[50]
    )
    charge_efficiency: Efficiency = Field(0.95, description="The share of a charge that is stored.")
    discharge_efficiency: Efficiency = Field(0.95, description="Likewise on the way out.")
    cost_per_kwh: NonNegative = Field(0.0, description="Wear, for each kWh in and each kWh out.")
    initial_charge: Share = Field(1.0, description="Its state at the start of a run.")
    purchase_per_kwh: NonNegative | None = Field(
        None, description="Its price, if the site does not have it yet.", examples=[400]
    )
    purchase_per_kw: NonNegative = Field(0.0, description="The added price for each kW.")
    lifetime_years: Lifetime = Field(12.0, description="The years over which the price is spread.")
    reserve_share: Share = Field(
        0.3,
        description="The share of the capacity that is kept for peaks, and refilled at any price.",
    )
    lend_share: Share = Field(
        1.0, description="The share of it that may feed vehicles above the limit."
    )
    sun_share: Share = Field(0.5, description="The most that is kept free for surplus sun.")
    price_band: Annotated[Share, Field(le=0.5)] = Field(
        0.1,
        description="It charges near the day's lowest price and discharges near the highest, "
        "within this share of their range.",
    )

    @property
    def rated_kw(self) -> float:
        power_kw = self.capacity_kwh / 2 if self.power_kw is None else self.power_kw
        return float(power_kw if self.capacity_kwh else 0)

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.purchase_per_kw and self.purchase_per_kwh is None:
            raise ValueError("purchase_per_kw needs purchase_per_kwh, which may be 0")
        return self


class WeatherSection(Section, WeatherOptions):
    """The sun on the roof of [solar] capacity_kw. Each day takes that of its date, in any year."""

    file: File | None = Field(None, description="A weather export.", examples=["weather.csv"])
    ghi_w_per_m2: (
        Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1440)] | None
    ) = Field(None, description="Or one day's, in equal steps.", examples=[[0, 300, 300, 0]])

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self._either("file", "ghi_w_per_m2")


class PurchasesSection(Section):
    """The cost of capital, and the chargers and connection to buy beyond those of [site]."""

    discount_rate: Share = Field(0.06, description="The yearly interest on all purchases.")
    chargers: Annotated[int, Field(strict=True, ge=0)] = Field(0, description="How many more.")
    per_charger: NonNegative = Field(0.0, description="The price of each.")
    connection_kw: NonNegative = Field(0.0, description="How much more.")
    per_connection_kw: NonNegative = Field(0.0, description="The price of each kW.")
    lifetime_years: Lifetime = Field(15.0, description="The lifetime of both.")
