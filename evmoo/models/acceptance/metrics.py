"""The figures by which policies are compared."""

from evmoo.core.results import Metric
from evmoo.models.acceptance.simulation import Record


def metrics(currency: str) -> tuple[Metric, ...]:
    daily = f"{currency}/day"
    return (
        Metric("profit", daily, "Revenue less energy cost, as a mean over the simulated days."),
        Metric("expected_profit", daily, "The same in closed form, by the true distributions."),
        Metric("share_of_oracle", "%", "The expected profit over the oracle's."),
        Metric("peak_kw", "kW", "A day's highest load, as a mean."),
        Metric("accepted", "1/day", "Drivers who charged."),
        Metric("lost_drivers", "1/day", "Drivers who refused the price."),
        Metric("energy_kwh", "kWh/day", "Energy sold."),
        Metric("revenue", daily, "What drivers paid."),
        Metric("energy_cost", daily, "What that energy cost."),
    )


def measure(record: Record, oracle_profit: float) -> dict[str, float]:
    """The `metrics` of one replication, by name. There is no share of a loss, or of nothing."""
    mean = {name: float(days.mean()) for name, days in record.days._asdict().items() if days.size}
    if oracle_profit > 0:
        mean["share_of_oracle"] = 100 * record.expected_profit * (1 / oracle_profit)
    return mean | {
        "expected_profit": record.expected_profit,
        "lost_drivers": record.arrivals - mean["accepted"],
        "energy_cost": mean["revenue"] - mean["profit"],
    }
