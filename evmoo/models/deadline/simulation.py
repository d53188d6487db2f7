"""The on-line framework (Figure 1), run for one policy over one sequence of arrivals."""

from dataclasses import dataclass

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.parallel import Progress
from evmoo.energy.billing import Periods
from evmoo.models.deadline.arrivals import Visits
from evmoo.models.deadline.batch import DECLINED
from evmoo.models.deadline.drivers import decide, draw_utilities
from evmoo.models.deadline.policies import Policy


@dataclass(frozen=True, eq=False)
class Record:
    """What happened: the site's load in each interval, and an entry for each visit."""

    load_kw: Floats
    decision: Ints
    paid: Floats
    deadline: Ints
    """The interval by whose start the energy was promised."""
    on_time_kwh: Floats
    """What the schedule delivered before that."""


def operate(
    policy: Policy, visits: Visits, periods: Periods, seed: tuple[int, int], progress: Progress
) -> Record:
    """`seed` alone decides the drivers' utilities, so every policy meets the same drivers."""
    timeline, n_visits = policy.timeline, visits.energy_kwh.size
    site, grid = timeline.site, timeline.grid
    starts = grid.index(visits.arrival_s) + 1
    drivers_rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(1, seed[1])))
    search_rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(2, seed[1])))
    load_kw = np.zeros(grid.size)
    decision, deadline = np.zeros((2, n_visits), np.int64)
    paid, on_time_kwh = np.zeros((2, n_visits))

    for first, begin, count in zip(
        *np.unique(starts, return_index=True, return_counts=True), strict=True
    ):
        these, rows = slice(begin, begin + count), np.arange(count)
        period_began = np.searchsorted(periods.of_interval, periods.of_interval[first])
        limit_kw = policy.limit_kw(float(load_kw[period_began:first].max(initial=0.0)))
        batch = timeline.batch(first, visits.energy_kwh[these], load_kw, limit_kw)

        menus = policy.quote(batch, int(search_rng.integers(2**32)))
        utility = draw_utilities(site.drivers, batch.energy_kwh, batch.extensions, drivers_rng, 1)
        decided = decision[these] = decide(utility[..., 0], menus)
        power_kw = policy.schedule(batch, decided)

        load_kw[first : first + power_kw.shape[1]] += power_kw.sum(axis=0)
        stop = batch.stop[rows, decided]
        paid[these] = np.where(decided == DECLINED, 0.0, menus[rows, decided])
        deadline[these] = first + stop
        in_time = np.arange(power_kw.shape[1]) < stop[:, None]
        delivered_kw = np.minimum(power_kw, batch.power_kw[:, None]) * in_time
        on_time_kwh[these] = delivered_kw.sum(axis=1) * grid.step_hours
        progress(these.stop / n_visits)
    return Record(load_kw, decision, paid, deadline, on_time_kwh)
