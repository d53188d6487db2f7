"""The sizes of equipment and the battery's rule, as searched beside a policy's settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.simulation.policies.base import SitePolicy
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.site.equipment import BATTERY, ROOF, purchases
from evmoo.models.search_space import Joined, Range, Ranges, Space

_RULE = [f"battery.{key}" for key in ("reserve_share", "price_band", "lend_share", "sun_share")]
_WHOLE_FROM = 20
"""A size whose range is this wide is searched in whole kW or kWh."""


class Sizes(Ranges):
    """Each purchase whose range begins at zero is a part that a site could do without."""

    def __init__(self, ranges: Mapping[str, Range], settings: DeadlineSettings) -> None:
        super().__init__(ranges)
        self.items = {key: own.item for key, own in purchases(settings).items() if key in ranges}

    @classmethod
    def of(cls, named: Mapping[str, Range], policy: SitePolicy, scenario: Scenario) -> "Sizes":
        """With the parameters of the battery's rule that matter there."""
        settings, site, ranges = scenario.settings, scenario.timeline.site, dict(named)
        for key in (BATTERY, ROOF, "purchases.connection_kw", "battery.power_kw"):
            if (own := named.get(key)) and own.high - own.low >= _WHOLE_FROM:
                ranges[key] = own._replace(is_whole=True)
        if BATTERY in named and not policy.manages_load(scenario):
            raise InputError(
                f"'{policy.name}' has no load limit, so it never uses a battery. Tune managed or "
                f"priority, or take {BATTERY} out of [tune] vary."
            )
        if (site.battery or BATTERY in named) and policy.manages_load(scenario):
            lends = site.building is not None and not policy.makes_promises
            for key, high in zip(_RULE, (1.0, 0.5, float(lends), float(site.has_sun)), strict=True):
                if high:
                    usual = getattr(settings.battery, key.partition(".")[2])
                    ranges.setdefault(key, Range(0.0, high, False, usual))
        return cls(ranges, settings)

    def row(self, x: Floats) -> dict[str, Any]:
        values = super().row(x)
        return values | {key: round(values[key], 2) for key in values.keys() & _RULE}

    def settings(self, x: Floats) -> dict[str, Any]:
        values = self.row(x)
        if values.get(BATTERY, 1):
            return values
        return {k: v for k, v in values.items() if k == BATTERY or not k.startswith("battery.")}

    def without(self, x: Floats) -> dict[str, Floats]:
        keys, values = np.array(list(self.ranges)), self.row(x)
        return {
            item: np.where(keys == key, 0.0, x)
            for key, item in self.items.items()
            if values[key] and not self.ranges[key].low
        }


def reach_of(space: Space) -> float:
    """The factor by which limits may have to move, once a part of `space` is left out."""
    varied = space.varied if isinstance(space, Joined) else space
    return 8.0 if isinstance(varied, Sizes) and varied.items else 2.0


def least_other_kw(scenario: Scenario) -> Floats:
    """The other load, less all that the largest roof and battery could take off it."""
    vary = scenario.settings.tune.vary
    largest = {key: vary[key][1] for key in (BATTERY, ROOF, "battery.power_kw") if key in vary}
    timeline = scenario.with_settings(largest).timeline
    return timeline.other_kw - (timeline.site.battery.power_kw if timeline.site.battery else 0.0)


def check_sizes(candidate: Mapping[str, Any], settings: DeadlineSettings) -> None:
    for key, price in (("chargers", "per_charger"), ("connection_kw", "per_connection_kw")):
        if f"site.{key}" in candidate and getattr(settings.purchases, price):
            raise InputError(
                f"Varying site.{key} would enlarge the site for free. To pay [purchases] {price}, "
                f"vary purchases.{key} from 0 instead."
            )
