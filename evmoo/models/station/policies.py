"""A policy is a way to price and a way to charge, named ``PRICE+CHARGE``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evmoo.core import policies
from evmoo.core.arrays import Floats
from evmoo.core.parallel import Progress, no_progress
from evmoo.models.replications import random_stream
from evmoo.models.station.inputs import Site
from evmoo.models.station.policy_iteration.learning import learn
from evmoo.models.station.settings import HIGH_SHARE, LOW_SHARE, OCCUPANCY_SHARES
from evmoo.models.station.simulation import Days, draw_days, operate, operate_each

_PRICING = {
    "learned": "Prices by hour and occupancy from policy iteration",
    "high": "The paper's high constant price",
    "low": "The paper's low constant price",
    "occupancy": "A price that rises with occupancy",
    "best_constant": "The constant price with the most welfare",
}
_CHARGING = {
    "mpc": "model predictive control",
    "greedy": "charging at once",
    "delayed": "charging at the last moment",
}

TABLE_III = (
    *(f"{pricing}+{charging}" for pricing in ("learned", "high", "low") for charging in _CHARGING),
    "occupancy+mpc",
)
"""The paper's π* and π1 to π9, in order."""

DEFAULT_POLICIES = (*TABLE_III, "best_constant+mpc")

_TUNING_PILE_DAYS, _TUNING_MPC_DAYS, _TUNING_MPC_PRICES = 100_000, 20, 7


@dataclass(unsafe_hash=True)
class Policy(policies.Policy):
    pricing: str
    charging: str

    def __post_init__(self) -> None:
        self.name = f"{self.pricing}+{self.charging}"

    @property
    def description(self) -> str:
        return f"{_PRICING[self.pricing]}; {_CHARGING[self.charging]}."


POLICIES = policies.by_name(*(Policy(p, c) for p in _PRICING for c in _CHARGING))


@dataclass(frozen=True, eq=False)
class Posting:
    """What a policy posts: a price, one for each event, or one for each clock hour and event."""

    price_per_kwh: Floats
    steps: dict[str, NDArray] | None = None
    """Those of policy iteration, if it has run."""


def find_prices(site: Site, policy: Policy, seed: int, progress: Progress = no_progress) -> Posting:
    """Learning and tuning have draws of their own, so every simulated day is fresh to them."""
    pricing = site.settings.pricing
    rng = random_stream(seed, 0)
    if policy.pricing == "learned":
        return Posting(*learn(site, policy.charging, rng, progress))
    if policy.pricing == "best_constant":
        return Posting(np.array([best_constant(site, policy.charging, rng, progress)]))
    if policy.pricing == "occupancy":
        low, high = pricing.occupancy_per_kwh or np.multiply(OCCUPANCY_SHARES, pricing.max_per_kwh)
        steps = np.linspace(low, high, pricing.events)
        return Posting(steps if pricing.events > 1 else np.array([(low + high) / 2]))
    given, share = {
        "high": (pricing.high_per_kwh, HIGH_SHARE),
        "low": (pricing.low_per_kwh, LOW_SHARE),
    }[policy.pricing]
    return Posting(np.array([share * pricing.max_per_kwh if given is None else given]))


def best_constant(
    site: Site, charging: str, rng: np.random.Generator, progress: Progress = no_progress
) -> float:
    """The best price to within 0.4% of the highest.

    Nearly all noise is the drivers', and takes thousands of days to average out. Only a rule runs
    that fast, so what 'mpc' gains over it is measured on a few days and prices, and interpolated.
    """
    highest = site.settings.pricing.max_per_kwh
    rule = "greedy" if charging == "mpc" else charging

    def welfare(prices: Floats, days: Days) -> Floats:
        tables = [site.table(each) for each in prices]
        return operate_each(site, tables, rule, days)["welfare"].mean(axis=1)

    knots, gains = np.linspace(0, highest, _TUNING_MPC_PRICES), np.zeros(_TUNING_MPC_PRICES)
    if charging == "mpc":
        few = draw_days(site, _TUNING_MPC_DAYS, rng)
        gains -= welfare(knots, few)
        for i, price in enumerate(knots):
            gains[i] += operate(site, site.table(price), "mpc", few).days["welfare"].mean()
            progress(0.7 * (i + 1) / knots.size)
    n_days = int(np.clip(_TUNING_PILE_DAYS / site.plant.piles, max(500, site.n_days), 5000))
    many = draw_days(site, n_days, rng)

    def best_of(prices: Floats) -> float:
        found = np.interp(prices, knots, gains) + welfare(prices, many)
        return float(prices[found.argmax()])

    coarse = best_of(np.linspace(0, highest, 26))
    return best_of(np.clip(coarse + highest * np.linspace(-0.04, 0.04, 21), 0, highest))
