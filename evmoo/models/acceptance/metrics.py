"""The figures by which policies are compared."""

from evmoo.core.objectives import MONEY
from evmoo.core.results import Metric
from evmoo.models.acceptance.simulation import Record

_DAILY = f"{MONEY}/day"
METRICS = (
    Metric("profit", _DAILY, "Revenue less energy cost, as a mean over the simulated days.",
           "profit", "max", "profit"),
    Metric("expected_profit", _DAILY, "The same in closed form, by the true distributions."),
    Metric("share_of_oracle", "%", "The expected profit over the oracle's."),
    Metric("peak_kw", "kW", "A day's highest load, as a mean.", "peak load", "min"),
    Metric("accepted", "1/day", "Drivers who charged.", "drivers who charge"),
    Metric("lost_drivers", "1/day", "Drivers who refused the price.",
           "drivers lost", "min", "lost"),
    Metric("energy_kwh", "kWh/day", "Energy sold.", "energy sold"),
    Metric("revenue", _DAILY, "What drivers paid.", "revenue", role="revenue"),
    Metric("energy_cost", _DAILY, "What that energy cost.", "energy", role="cost"),
)  # fmt: skip


def measure(record: Record, oracle_profit: float) -> dict[str, float]:
    """The `METRICS` of one replication, by name. There is no share of a loss, or of nothing."""
    mean = {name: float(days.mean()) for name, days in record.days.items()}
    if oracle_profit > 0:
        mean["share_of_oracle"] = 100 * record.expected_profit * (1 / oracle_profit)
    return mean | {
        "expected_profit": record.expected_profit,
        "lost_drivers": record.arrivals - mean["accepted"],
        "energy_cost": mean["revenue"] - mean["profit"],
    }
