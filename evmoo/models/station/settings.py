"""The problem file of the station model. Defaults are those of the paper's Tables I and II."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from evmoo.config.sections import (
    Count,
    Day,
    Efficiency,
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
    currency_field,
    zone_field,
)
from evmoo.config.transformer import TransformerSection
from evmoo.models.observing import Reporting
from evmoo.readers.cells.options import WeatherOptions

MAX_CHARGERS, MAX_EVENTS, MAX_SCENARIOS, MAX_DAYS = 500, 100, 1000, 3660
DEFAULT_DAYS = 10
HIGH_SHARE, LOW_SHARE, OCCUPANCY_SHARES = 0.92, 0.12, (0.4, 0.8)
"""Of the highest price. The first two give the paper's 2.3 and 0.3."""


def _by_hour(value: object) -> object:
    """Let one number stand for all hours."""
    values = value if isinstance(value, list | tuple) else [value]
    if len(values) not in (1, 24):
        raise ValueError(f"must be one number, or 24 from midnight on, not {len(values)}")
    return values


Hourly = Annotated[tuple[Annotated[NonNegative, Field(le=1e5)], ...], BeforeValidator(_by_hour)]
Stay = Annotated[Count, Field(le=168)]
Charging = Literal["mpc", "greedy", "delayed"]


class SiteSettings(Section):
    """The charging station."""

    chargers: Annotated[Count, Field(le=MAX_CHARGERS)] = Field(
        20, description="The paper's piles (N)."
    )
    charger_kw: Positive = Field(3.6, description="What one draws while it is on (p).")
    charger_efficiency: Efficiency = Field(0.92, description="The share that reaches a vehicle.")
    timezone: ZoneName = zone_field("Asia/Shanghai")
    currency: str | None = currency_field("CNY")


class GridPrices(Prices):
    """What the station pays for energy. Without file or per_kwh: the paper's Table II."""

    fee_per_kwh: Number = Field(0.0, description="Taxes and levies, added to every price.")


class WeatherSettings(Section, WeatherOptions):
    """The forecast. By default a synthetic day, with the daily yields that the paper implies."""

    file: File | None = Field(None, description="A weather export.", examples=["weather.csv"])
    wind_m_per_s: Hourly | None = Field(
        None, description="One wind speed, or one for each hour.", examples=[7.5]
    )
    ghi_w_per_m2: Hourly | None = Field(
        None, description="One irradiance, or one for each hour.", examples=[200.0]
    )
    forecast_error: Share = Field(
        0.1, description="The power's spread, as a share of its forecast."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self._either("file", "wind_m_per_s")._either("file", "ghi_w_per_m2")


class Wind(Section):
    """The wind turbine (Eq. 7)."""

    capacity_kw: NonNegative = Field(50.0, description="Its rated power; 0 for none.")
    cut_in_m_per_s: NonNegative = Field(3.5, description="It stands still below this speed.")
    rated_m_per_s: Positive = Field(15.0, description="It gives its rated power from this speed.")
    cut_out_m_per_s: Positive = Field(25.0, description="It shuts down above this speed.")
    cost_per_kwh: NonNegative = Field(0.018, description="For each kWh that is used.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("the speeds must rise from cut_in over rated to cut_out")
        return self


class Solar(Section):
    """The solar array (Eq. 8)."""

    capacity_kw: NonNegative = Field(50.0, description="Its rated power; 0 for none.")
    efficiency: Share = Field(0.88, description="The share of that power which it delivers.")
    standard_w_per_m2: Positive = Field(800.0, description="The irradiance of its rating.")
    cost_per_kwh: NonNegative = Field(0.018, description="For each kWh that is used.")


class Battery(Section):
    """The station's battery (Eq. 9)."""

    capacity_kwh: Annotated[NonNegative, Field(le=1e6)] = Field(
        166.65, description="What it holds; 0 for none."
    )
    power_kw: NonNegative = Field(50.0, description="The most that goes in or out.")
    charge_efficiency: Efficiency = Field(0.82, description="The share of a charge that is stored.")
    discharge_efficiency: Efficiency = Field(
        0.82, description="The share of a discharge that arrives."
    )
    cost_per_kwh: NonNegative = Field(0.04, description="Wear, for each kWh in and each kWh out.")
    initial_charge: Share = Field(0.5, description="The share of it that is full at the start.")


class Arrivals(Section):
    """Who comes, and what they need."""

    per_hour: Hourly = Field(
        (10.0,), description="The Poisson rate (λ): one, or one for each hour."
    )
    stay_hours: tuple[Stay, Stay] = Field((1, 6), description="Stays are uniform over this range.")
    mean_need_hours: Annotated[Number, Field(ge=1, le=1e4)] = Field(
        2.0, description="Hours of charge are geometric with this mean, and cut to the stay."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.stay_hours[0] > self.stay_hours[1]:
            raise ValueError("stay_hours must be [shortest, longest]")
        return self


class Drivers(Section):
    """How likely drivers are to accept a price."""

    curve: str = Field("linear", description="'linear' (Eq. 4), or a plug-in's curve.")


class Pricing(Section):
    """The prices that drivers see."""

    max_per_kwh: Positive = Field(2.5, description="The highest price; by Eq. 4 nobody accepts it.")
    discount_per_hour: NonNegative = Field(0.04, description="For each spare hour of a stay (θ).")
    events: Annotated[Count, Field(le=MAX_EVENTS)] = Field(
        5, description="Equal bands of occupancy, each with its own price in each hour."
    )
    high_per_kwh: NonNegative | None = Field(
        None, description="The price of 'high'. By default 92% of the highest.", examples=[2.3]
    )
    low_per_kwh: NonNegative | None = Field(
        None, description="The price of 'low'. By default 12% of the highest.", examples=[0.3]
    )
    occupancy_per_kwh: tuple[NonNegative, NonNegative] | None = Field(
        None,
        description="'occupancy' in the emptiest and the fullest band. By default 40% and 80%.",
        examples=[[1.0, 2.0]],
    )
    policy_file: File | None = Field(
        None,
        description="A stored policy, which 'learned' then posts without learning.",
        examples=["policy_mpc.json"],
    )

    @model_validator(mode="after")
    def _within_bounds(self) -> Self:
        given = {"high_per_kwh": self.high_per_kwh, "low_per_kwh": self.low_per_kwh}
        given["occupancy_per_kwh"] = max(self.occupancy_per_kwh or [0.0])
        for key, price in given.items():
            if price is not None and price > self.max_per_kwh:
                raise ValueError(f"{key} must be at most max_per_kwh, {self.max_per_kwh:g}")
        return self


class Welfare(Section):
    """What counts besides profit (Eq. 18)."""

    lost_driver_cost: NonNegative = Field(
        1.8396, description="For each driver who refuses the price or finds no charger."
    )
    variance_weight: NonNegative = Field(2.0, description="The weight on changing prices (β).")


class Control(Section):
    """How far the station looks ahead, and how 'mpc' plans."""

    window_hours: Annotated[Count, Field(le=24)] = Field(6, description="The sliding window (T_w).")
    scenarios: Annotated[Count, Field(le=MAX_SCENARIOS)] = Field(
        100, description="Sample paths behind each decision (M)."
    )
    leftover_per_kwh: NonNegative = Field(
        0.0, description="What a plan counts for energy still stored at its end. Try 0.3."
    )
    solver: Literal["fast", "milp"] = Field(
        "fast", description="'fast', or the 'milp' on HiGHS. Searches and learning use 'fast'."
    )
    time_limit_s: Positive = Field(
        10.0, description="After this, an unsolved MILP is left for 'fast'."
    )
    gap: Share = Field(0.001, description="The relative gap at which the MILP counts as solved.")


class Learning(Section):
    """How 'learned' and 'best_constant' find their prices, on draws of their own."""

    rounds: Annotated[Count, Field(le=MAX_DAYS)] = Field(
        100, description="The most days of policy iteration. The paper takes 450."
    )
    patience: Count = Field(5, description="Stop after this many rounds that change no price.")
    exploration: Share = Field(0.1, description="The chance of posting a random price (ε).")
    price_levels: Annotated[Count, Field(ge=2, le=1001)] = Field(
        51, description="Candidate prices, evenly spaced from zero to the highest."
    )


class Simulation(Reporting):
    """How 'evmoo simulate' compares policies. Results are means for one day."""

    replications: Annotated[Count, Field(le=10_000)] = Field(
        10, description="Runs with other draws."
    )
    days: Annotated[Count, Field(le=MAX_DAYS)] | None = Field(
        None, description="Days in each: 10, or fewer if the prices end.", examples=[10]
    )
    start: Day | None = Field(
        None, description="By default, where the prices begin.", examples=["2019-07-01"]
    )
    policies: Names | None = Field(
        None,
        description="By default, the paper's ten and 'best_constant+mpc'.",
        examples=[["learned+mpc", "low+greedy"]],
    )


class StationSearch(Search):
    """How 'evmoo optimize' searches the table of prices."""

    samples: Annotated[Count, Field(le=10**5)] | None = Field(  # type: ignore[assignment]
        None, description="Days in each evaluation: 1000, or 20 with 'mpc'.", examples=[1000]
    )
    fresh_samples: Annotated[Count, Field(le=10**5)] | None = Field(  # type: ignore[assignment]
        None, description="Other days, behind the reported values: 4000, or 40.", examples=[4000]
    )
    charging: Charging = Field(
        "greedy", description="'greedy', 'delayed', or 'mpc', which is far slower."
    )


class StationSettings(Settings):
    """One station with wind, sun and a battery, priced hour by hour (Huang et al.)."""

    model: str = Field("station", description="Which model this file is for.")
    site: SiteSettings = SiteSettings()
    prices: GridPrices = GridPrices()
    weather: WeatherSettings = WeatherSettings()
    wind: Wind = Wind()
    solar: Solar = Solar()
    battery: Battery = Battery()
    transformer: TransformerSection = TransformerSection()
    arrivals: Arrivals = Arrivals()
    drivers: Drivers = Drivers()
    pricing: Pricing = Pricing()
    welfare: Welfare = Welfare()
    control: Control = Control()
    learning: Learning = Learning()
    simulation: Simulation = Simulation()
    search: StationSearch = StationSearch()
