"""The figures by which policies are compared."""

from evmoo.core.arrays import Floats
from evmoo.core.objectives import MONEY
from evmoo.core.results import Metric
from evmoo.models.station.inputs import Site
from evmoo.models.station.ledger import MISSED, PRICE
from evmoo.models.station.simulation import Record

_DAILY = f"{MONEY}/day"
METRICS = (
    Metric("welfare", _DAILY, "Profit less the service cost and the price penalty (Eq. 18).",
           "welfare", "max"),
    Metric("profit", _DAILY, "Earning less the four costs below it.", "profit", "max", "profit"),
    Metric("earning", _DAILY, "What drivers paid.", "revenue", role="revenue"),
    Metric("grid_cost", _DAILY, "Energy from the grid.", "grid energy", role="cost"),
    Metric("battery_cost", _DAILY, "The battery's wear.", "battery wear", role="cost"),
    Metric("wind_cost", _DAILY, "Wind energy that was used.", "wind energy", role="cost"),
    Metric("solar_cost", _DAILY, "Solar energy that was used.", "solar energy", role="cost"),
    Metric("qos_cost", _DAILY, "The service cost: for drivers who refused or found no charger.",
           "service cost"),
    Metric("arrivals", "1/day", "Drivers who saw the price."),
    Metric("entered", "1/day", "Drivers who parked."),
    Metric("lost_drivers", "1/day", "Drivers who refused the price or found no charger.",
           "drivers lost", "min", "lost"),
    Metric("peak_kw", "kW", "A day's highest draw from the grid, as a mean.",
           "peak from the grid", "min"),
    Metric("service_ratio", "", "The share of arrivals that entered."),
    Metric("mean_price", f"{MONEY}/kWh", "The mean of the posted prices."),
    Metric("price_std", f"{MONEY}/kWh", "Their standard deviation.", "spread of prices"),
    Metric("cost_per_vehicle", MONEY, "What a driver paid on average."),
    Metric("delivered_kwh", "kWh/day", "Energy that reached the vehicles."),
    Metric("undelivered_kwh", "kWh/day", "Energy that vehicles lacked when they left."),
)  # fmt: skip


def measure(site: Site, record: Record, ledger: Floats) -> dict[str, float]:
    """The `METRICS` of one replication, by name. `ledger` has the hours that count."""
    mean = {name: values.mean() for name, values in record.days.items()}
    efficiency, prices = site.settings.site.charger_efficiency, ledger[:, PRICE]
    missed_kwh = ledger[:, MISSED].sum() * site.plant.charger_kw
    mean |= {
        "service_ratio": mean["entered"] / (mean["arrivals"] or 1),
        "price_std": (prices - prices[0]).std(),  # exactly zero for a constant
        "cost_per_vehicle": mean["earning"] / mean["entered"] if mean["entered"] else 0.0,
        "delivered_kwh": mean["energy_kwh"] * efficiency,
        "undelivered_kwh": missed_kwh * efficiency / site.n_days,
    }
    return {each.name: float(mean[each.name]) for each in METRICS}
