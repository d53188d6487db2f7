"""The paper's policies, and `flat`: each batch's schedule is made once."""

from dataclasses import replace

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.energy.scheduling.replanning.forecast import other_ahead
from evmoo.models.deadline.batch.batch import DECLINED, Batch
from evmoo.models.deadline.simulation.policies.base import PromisingPolicy
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.loop import World
from evmoo.models.deadline.site.timeline import Requests
from evmoo.models.deadline.site.windows import Windows


class _FixedSchedules(PromisingPolicy):
    def start(self, scenario: Scenario, world: World, windows: Windows) -> None:
        super().start(scenario, world, windows)
        self.planned_kw = np.zeros(self.timeline.grid.size)

    def limit_at(self, first: int) -> float:
        """For the batch that starts in that interval."""
        limit_kw = self.limit_kw(self.scenario)
        return np.inf if limit_kw is None else limit_kw

    def batch(self, requests: Requests) -> Batch:
        first, size = requests.first, int(requests.earliest.max() + requests.extensions[-1])
        other_kw = other_ahead(self.timeline.forecast, first, first, size)
        base_kw = np.minimum(
            self.planned_kw[first : first + size] + other_kw, self.timeline.site.connection_kw
        )
        return self.timeline.batch(requests, base_kw, self.limit_at(first))

    def takes_together(self, requests: Requests) -> bool:
        return bool(self.can_meet(requests)[0])

    def can_meet(self, requests: Requests) -> Bools:
        connection_kw = self.timeline.site.connection_kw
        possible = np.ones(requests.extensions.size, bool)
        if connection_kw < np.inf:
            batch = replace(self.batch(requests), limit_kw=connection_kw)
            for k in range(possible.size):
                power_kw, _ = batch.schedule(np.full(requests.energy_kwh.size, k))
                possible[k] = batch.violation_kw(power_kw.sum(axis=0)) == 0
                if possible[k]:
                    break  # a later deadline is never harder
        return possible

    def schedule(self, batch: Batch, decisions: Ints) -> Floats:
        """kW by vehicle and interval."""
        return batch.schedule(decisions, self.scenario.settings.search.scheduler)[0]

    def accept(self, requests: Requests, decisions: Ints, visits: Ints) -> None:
        first, timetable = requests.first, self.world.timetable
        power_kw = self.schedule(self.batch(requests), decisions)
        self.planned_kw[first : first + power_kw.shape[1]] += power_kw.sum(axis=0)
        for i in np.flatnonzero(decisions != DECLINED).tolist():
            row, stop = self.world.books.row[visits[i]], timetable.deadline[visits[i]]
            timetable.power_kw[row + first : row + stop] = power_kw[i, : stop - first]


class NoLimit(_FixedSchedules):
    """The most profitable prices and the cheapest schedules, whatever the peak."""

    name = "no_limit"

    def quote(self, requests: Requests, seed: int) -> Floats:
        return self.scenario.pricer.for_profit(self.batch(requests), requests.drivers, seed)


class Single(NoLimit):
    """The same prices, with schedules that keep to the limit as far as they can."""

    name = "single"

    def limit_kw(self, scenario: Scenario) -> float:
        return scenario.settings.site.load_limit_kw


class Multi(Single):
    """Prices and schedules that both heed the limit, which rises to the peak so far."""

    name = "multi"

    def limit_at(self, first: int) -> float:
        periods = self.timeline.forecast.period
        began = max((np.searchsorted(period, period[first]) for period in periods), default=0)
        so_far_kw = self.planned_kw[began:first] + self.timeline.other_kw[began:first]
        return max(super().limit_at(first), float(so_far_kw.max(initial=0.0)))

    def quote(self, requests: Requests, seed: int) -> Floats:
        batch, pricer = self.batch(requests), self.scenario.pricer
        if batch.limit_can_bind or not pricer.has_papers_aims:
            return pricer.from_front(batch, requests.drivers, seed)
        return pricer.for_profit(batch, requests.drivers, seed)


class Flat(_FixedSchedules):
    """One price per kWh and charging at once, as sites do today."""

    name = "flat"

    def quote(self, requests: Requests, seed: int) -> Floats:
        menus = np.full((requests.energy_kwh.size, requests.extensions.size), np.inf)
        menus[:, 0] = self.scenario.flat_price_per_kwh * requests.energy_kwh
        return menus

    def schedule(self, batch: Batch, decisions: Ints) -> Floats:
        ever_dearer = np.arange(batch.base_kw.size, dtype=float)
        in_turn = replace(batch, price_per_kwh=ever_dearer, carbon_kg_per_kwh=None)
        return in_turn.schedule(decisions)[0]
