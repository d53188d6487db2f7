"""The objectives that the acceptance model brings."""

from evmoo.core.arrays import Floats
from evmoo.core.catalogue import Catalogue
from evmoo.core.objectives import MONEY, Objective, ObjectiveSet, objective
from evmoo.core.outcomes import Outcomes, tail_mean


@objective(sense="max", unit=MONEY)
def profit(samples: Outcomes) -> Floats:
    """The day's expected revenue less energy cost (Eq. 9 to 11)."""
    return samples.expected_profit[:, 0]


@objective(sense="max", unit="drivers")
def accepted(samples: Outcomes) -> Floats:
    """Expected number of drivers who charge."""
    return samples.expected_accepted[:, 0]


@objective(sense="max", unit="kWh")
def energy_kwh(samples: Outcomes) -> Floats:
    """Expected energy sold."""
    return samples.expected_energy_kwh[:, 0]


@objective(sense="max", unit=MONEY)
def revenue(samples: Outcomes) -> Floats:
    """What drivers are expected to pay."""
    return samples.expected_revenue[:, 0]


@objective(sense="min", unit="kW")
def mean_load_peak_kw(samples: Outcomes) -> Floats:
    """The highest value of the expected load, which lies below the expected peak."""
    return samples.expected_load_kw[:, :, 0].max(axis=1)


@objective(sense="max", unit=MONEY)
def tail_profit(samples: Outcomes) -> Floats:
    """Mean profit over the worst 5% of days (CVaR)."""
    return tail_mean(samples.profit, 0.05)


SEPARABLE = (profit, accepted, energy_kwh, revenue)
"""Sums over the slots of arrival, which the grid search maximises exactly."""
CLOSED_FORM = (*SEPARABLE, mean_load_peak_kw)

CATALOGUE = Catalogue(
    objectives=(
        profit,
        Objective("peak_kw", "min", "kW", "The expected highest load of a day."),
        accepted,
        energy_kwh,
        revenue,
        mean_load_peak_kw,
        tail_profit,
    ),
    sets=(
        ObjectiveSet("paper", ["profit"]),
        ObjectiveSet("shaving", ["profit", "peak_kw"]),
        ObjectiveSet("all_round", ["profit", "peak_kw", "accepted"]),
    ),
)
