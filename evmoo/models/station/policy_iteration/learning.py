"""Phase I: event-based policy iteration on a running station (Algorithm 1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats
from evmoo.core.parallel import Progress, no_progress
from evmoo.models.station.inputs import Site
from evmoo.models.station.plant import CHARGING
from evmoo.models.station.policy_iteration.price_values import Candidates, value_prices
from evmoo.models.station.settings import HIGH_SHARE
from evmoo.models.station.simulation import Operator, draw_days

_ROUNDS_PER_IMAGINATION = 5
_STEP = ("round", "hour", "event", "price_per_kwh", "changed", "window_welfare", "simulated_hours")


class Learned(NamedTuple):
    price_per_kwh: Floats
    """By clock hour and event."""
    steps: dict[str, NDArray]
    """For each hour of learning: the event that it met, that event's price afterwards with its
    estimate of Eq. 30, and the hours in all scenarios so far."""


def candidate_prices(site: Site) -> Candidates:
    highest, count = site.settings.pricing.max_per_kwh, site.settings.learning.price_levels
    prices = np.array([float(f"{each:.12g}") for each in np.linspace(0, highest, count)])
    prices[-1] = highest
    return Candidates(prices, site.acceptance(prices))


def learn(
    site: Site, charging: str, rng: np.random.Generator, progress: Progress = no_progress
) -> Learned:
    """A round is a day. Each of its hours improves the price for the event that it meets."""
    learning, plant, candidates = site.settings.learning, site.plant, candidate_prices(site)
    days = draw_days(site, learning.rounds, rng)
    operator, midnights = Operator(site, days, charging), days.timeline.midnights
    policy = _Policy(site, candidates)
    steps, hours, quiet, rule = [], 0, 0, CHARGING.index(charging)
    for done in range(learning.rounds):
        if done % _ROUNDS_PER_IMAGINATION == 0:
            operator.resample_scenarios()  # or prices would fit the luck of one set of drawn hours
        changes = 0
        # The hours that warm the station up belong to the first round.
        for t in range(midnights[done] if done else 0, midnights[done + 1]):
            cell, forecast = operator.cell(t, policy.table), operator.forecast(t)
            if t >= midnights[0]:
                state, table = operator.state, policy.table
                found = value_prices(plant, state, table, forecast, candidates, rule)
                changed = policy.improve(cell, found.welfare(plant, policy.level[cell]))
                changes += changed
                hours += found.paths * plant.window_hours
                welfare = policy.worth[cell][policy.level[cell]]
                steps.append((done + 1, *cell, table.price_per_kwh[cell], changed, welfare, hours))
            posted = policy.level[cell]
            if rng.random() < learning.exploration:
                posted = rng.integers(candidates.acceptance.size)
            operator.admit(t, candidates.price_per_kwh[posted], candidates.acceptance[posted])
            operator.serve(t, policy.table, forecast)
        progress((done + 1) / learning.rounds)
        quiet = 0 if changes else quiet + 1
        if quiet == learning.patience:
            break
    columns = map(np.array, zip(*steps, strict=True))
    return Learned(policy.table.price_per_kwh, dict(zip(_STEP, columns, strict=True)))


class _Policy:
    """The current prices, and every candidate's mean worth over the visits to each event."""

    def __init__(self, site: Site, candidates: Candidates) -> None:
        shape, prices = (24, site.settings.pricing.events), candidates.price_per_kwh
        self.candidates = candidates
        self.level = np.full(shape, np.abs(prices - HIGH_SHARE * prices[-1]).argmin())
        self.table = site.table(prices[self.level])
        self.visits = np.zeros(shape, np.int64)
        self.worth = np.zeros((*shape, prices.size))

    def improve(self, cell: tuple[int, int], welfare: Floats) -> bool:
        """Take in one visit's appraisal, and tell whether the event's price has changed.

        The visits are a sample of the states behind the event (Eq. 31). The n-th has weight n,
        because the earlier ones judged a worse policy.
        """
        self.visits[cell] += 1
        worth = self.worth[cell]
        worth += 2 / (self.visits[cell] + 1) * (welfare - worth)
        better = worth.max() > worth[self.level[cell]]
        if better:
            self.level[cell] = worth.argmax()
        self._post(cell[0])
        return bool(better)

    def _post(self, hour: int) -> None:
        """An event that has not been seen in this hour takes the price of the nearest that has."""
        seen, events = np.flatnonzero(self.visits[hour]), np.arange(self.level.shape[1])
        self.level[hour] = self.level[hour, seen[np.abs(events[:, None] - seen).argmin(axis=1)]]
        self.table.price_per_kwh[hour] = self.candidates.price_per_kwh[self.level[hour]]
        self.table.acceptance[hour] = self.candidates.acceptance[self.level[hour]]
