"""The settings of `replan`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.tuning.site_space import SiteSpace


class ReplanSpace(SiteSpace):
    """``x`` is the limit in kW, the base-10 logarithm of the peak share, and the driver bonus."""

    labels: ClassVar[Mapping[str, str]] = {
        "limit_kw": "limit_kw: the load limit (kW)",
        "driver_bonus": "driver_bonus ({currency})",
    }

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        site = scenario.timeline.site
        worth_per_kwh = scenario.settings.drivers.value_per_kwh
        if site.today is not None:
            # Up to today's price nobody leaves, and a bonus has nothing to buy.
            worth_per_kwh = site.today.per_kwh * site.today.may_rise
        worth = worth_per_kwh * float(scenario.traffic.replications[0].energy_kwh.mean())
        # Where room is scarce, a driver who is kept may shut out a better one.
        scarce = min(site.connection_kw, site.chargers) < np.inf
        self.lower = np.array([self.limit_kw(0.15), -3, -0.5 * worth * scarce])
        self.upper = np.array([self.limit_kw(1.0), 0, worth])

    def starting_points(self, count: int) -> Floats:
        """Limits over the likely range, with a few shares and small bonuses in turn."""
        lower, upper, site = self.lower, self.upper, self.scenario.timeline.site
        if site.today is None:
            shares, firmness = np.linspace(0.235, 0.66, count), [-0.7]
        else:
            # A discount is paid again and again for one peak: more often, the longer it is billed.
            yearly = any(charge.billing_period == "year" for charge in site.tariff.demand_charges)
            shares, firmness = np.linspace(0.25, 0.9, count), [-1.0 - yearly, -1.6 - yearly]
        bonuses = np.unique([0.5 * lower[2], 0.0, 0.08 * upper[2], 0.2 * upper[2]])
        columns = (self.limit_kw(shares), np.resize(firmness, count), np.resize(bonuses, count))
        return np.column_stack(columns)

    def settings(self, x: Floats) -> dict[str, Any]:
        return {
            "replan.limit_kw": round(float(x[0]), 1),
            "replan.peak_share": float(f"{10 ** x[1]:.2g}"),
            "replan.driver_bonus": round(float(x[2]), 2) + 0.0,
        }
