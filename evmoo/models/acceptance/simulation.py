"""One replication: learn from a history, then run each policy's prices over the same days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.outcomes import joined_outcomes
from evmoo.core.parallel import Progress, no_progress
from evmoo.energy.time.series import DAY_S
from evmoo.models.acceptance.inputs import Site
from evmoo.models.acceptance.outcomes import day_outcomes
from evmoo.models.acceptance.policies import Policy
from evmoo.models.acceptance.pricing import ExpectedOutcomes, Sales
from evmoo.models.observing import NO_OBSERVER, Observed, Observer
from evmoo.models.offers.demand import Visitors
from evmoo.models.offers.estimate import Estimate, fit
from evmoo.models.offers.history import UNKNOWN, History
from evmoo.models.replications import random_stream


@dataclass(frozen=True, eq=False)
class Record:
    """What one policy did."""

    days: dict[str, Floats]
    """Each day's `Sales` and ``peak_kw``."""
    expected_profit: float
    """A day's, in closed form under the true distributions."""
    last_prices: Floats
    arrivals: float
    """Drivers a day who saw a price."""
    observed: Observed


def operate(
    site: Site,
    policies: Sequence[Policy],
    replication: int,
    progress: Progress = no_progress,
    observer: Observer = NO_OBSERVER,
    learned: Estimate | None = None,
) -> list[Record]:
    n_days = site.settings.simulation.days
    stretch = site.settings.simulation.refit_days or n_days
    truth, first_estimate = site.expectations(site.truth), learned or site.learn(replication)
    rng = random_stream(site.settings.seed, replication, 1)
    visitors = site.truth.draw(rng, n_days, site.day.clock_slots)
    records: list[Record] = []
    for policy in (each.fresh() for each in policies):
        policy.start(random_stream(site.settings.seed, replication, 2))
        estimate, parts, expected = first_estimate, [], 0.0
        for begin in range(0, n_days, stretch):
            stop = min(begin + stretch, n_days)
            drivers, prices = _between(visitors, begin, stop), policy.prices(site, estimate)
            acceptance = truth.acceptance(prices)
            parts.append(
                day_outcomes(truth, drivers, np.array([prices]), site.settings.transformer)
            )
            expected += (stop - begin) / n_days * truth.expected(prices, acceptance).profit.sum()
            if stop < n_days and policy.name != "oracle":
                seen = _observed(estimate.history, truth, drivers, prices, acceptance)
                estimate = fit(estimate.history.joined(seen), site.method)
            progress((len(records) + stop / n_days) / len(policies))
        outcomes, arrivals = joined_outcomes(parts, -1), visitors.slot.size / n_days
        days = {name: getattr(outcomes, name)[0] for name in (*Sales._fields, "peak_kw")}
        records.append(Record(days, float(expected), prices, arrivals, observer.observe(outcomes)))
    return records


def _between(visitors: Visitors, begin: int, stop: int) -> Visitors:
    first = visitors.first[begin : stop + 1]
    rows = slice(first[0], first[-1])
    return Visitors(
        first - first[0], visitors.slot[rows], visitors.length[rows], visitors.reluctance[rows]
    )


def _observed(
    before: History, truth: ExpectedOutcomes, drivers: Visitors, prices: Floats, acceptance: Floats
) -> History:
    """What the station's log shows of those days: no charging time of anyone who refused."""
    accepted = drivers.reluctance < acceptance[drivers.slot, drivers.length - 1]
    counts = np.diff(drivers.first)
    return History(
        station=before.station,
        day=before.day[-1] + 1 + np.repeat(np.arange(counts.size), counts),
        slot=truth.day.clock_slots[drivers.slot],
        start=drivers.slot,
        price_per_kwh=prices[drivers.slot],
        accepted=accepted,
        length=np.where(accepted, drivers.length, UNKNOWN),
        summed_cost=np.append(0, truth.day.cost_per_kwh.cumsum()),
        daily_counts=counts,
        last_s=before.last_s + counts.size * DAY_S,
    )
