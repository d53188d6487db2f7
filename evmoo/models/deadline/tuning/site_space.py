"""What a built-in policy must say of itself to be tuned."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate
from evmoo.models.deadline.tuning.sizes import least_other_kw
from evmoo.models.search_space import Space


class SiteSpace(Space):
    """`scenario` holds the days to tune on. The class's own attributes serve users' policies."""

    objectives: ClassVar[tuple[str, ...]] = ("profit", "peak_kw", "declines")
    constraints: ClassVar[tuple[str, ...]] = ()
    """Like `objectives`, they apply unless ``[tune]`` names others."""
    budget: ClassVar[tuple[int, int, int]] = (18, 96, 12_000)
    """The fewest and the most evaluations, and between them the visits to simulate in all."""
    labels: ClassVar[Mapping[str, str]] = {}
    """Words for the keys of `row`. They may name the ``{currency}``."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, count = scenario, len(scenario.traffic.replications)
        at_once = "today" if scenario.settings.today.is_given else "flat"
        self.peak_kw = max(
            float(operate(scenario, at_once, i).import_kw.max()) for i in range(count)
        )
        self.least_other_kw = least_other_kw(scenario)
        self.other_kw = max(float(self.least_other_kw.max()), 0.0)

    def label(self, key: str) -> str:
        return self.labels.get(key, key).format(currency=self.scenario.timeline.site.currency)

    def prepared(self, scenario: Scenario) -> Scenario:
        """`scenario`, as all of its candidates run it."""
        return scenario

    def limit_kw(self, share: Floats | float) -> Any:
        """The limit that leaves the chargers this `share` of what they add to `peak_kw`."""
        return self.other_kw + share * max(self.peak_kw - self.other_kw, 1e-3)

    def loosened(self, x: Floats, factor: float) -> Floats:
        """The first variable is a load limit in kW, unless a subclass says otherwise."""
        return np.r_[self.other_kw + factor * (x[0] - self.other_kw), x[1:]]
