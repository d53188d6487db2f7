"""The limit of `managed`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.tuning.site_space import SiteSpace


class ManagedSpace(SiteSpace):
    """``x`` is the limit in kW."""

    objectives = ("profit", "peak_kw", "undelivered_share")
    constraints = (f"undelivered_share <= {MOST_MISSED}",)
    budget = (96, 96, 0)
    labels: ClassVar[Mapping[str, str]] = {"load_limit_kw": "load_limit_kw: the load limit (kW)"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        # A box holds its limit at every moment, so even today's metered peak would cut some load.
        self.lower, self.upper = self.limit_kw(np.array([[0.05], [2.0]]))

    def starting_points(self, count: int) -> Floats:
        return self.limit_kw(np.geomspace(0.15, 2.0, count))[:, None]

    def settings(self, x: Floats) -> dict[str, Any]:
        return {"site.load_limit_kw": round(float(x[0]), 1)}
