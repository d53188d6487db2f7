"""Run one policy over one sequence of arrivals, in the world that all policies share."""

from collections.abc import Iterator

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.compiled.jit import inner_kernel
from evmoo.core.parallel import Progress, no_progress
from evmoo.models.deadline.batch.batch import DECLINED
from evmoo.models.deadline.simulation.booking import BookedRun
from evmoo.models.deadline.simulation.driver_draws import drawn_impatience
from evmoo.models.deadline.simulation.policies.base import (
    PromisingPolicy,
    SharingPolicy,
    SitePolicy,
)
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.sample import minds_of, sample_of, supply_of
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.chargers import find_none
from evmoo.models.deadline.simulation.world.loop import World, advance, new_world
from evmoo.models.deadline.simulation.world.state import Hidden, Rule


def operate(
    scenario: Scenario, policy: str | SitePolicy, replication: int, progress: Progress = no_progress
) -> Record:
    policy = POLICIES[policy] if isinstance(policy, str) else policy
    if isinstance(policy, PromisingPolicy):
        return BookedRun(scenario, policy, replication).run(progress)
    assert isinstance(policy, SharingPolicy)
    return share_load(scenario, policy.rule(scenario), replication)


def operate_all(scenario: Scenario, policy: SitePolicy, count: int) -> Iterator[Record]:
    """The first `count` replications."""
    if not isinstance(policy, SharingPolicy):
        return (operate(scenario, policy, replication) for replication in range(count))
    rule = policy.rule(scenario)
    return (share_load(scenario, rule, replication) for replication in range(count))


def share_load(scenario: Scenario, rule: Rule, replication: int) -> Record:
    world = open_world(scenario, rule, replication)
    advance(world, scenario.timeline.grid.size)
    return shared_record(scenario, world, replication)


def open_world(
    scenario: Scenario, rule: Rule, replication: int, traced_until: Ints | None = None
) -> World:
    """For vehicles that plug in without a promise, and stay as long as they meant to."""
    supply, known = supply_of(scenario, rule.limit_kw), sample_of(scenario, replication).known
    hidden, minds = _admitted(scenario, replication)[0], minds_of(scenario, replication)
    return new_world(supply, known, hidden, minds, rule, traced_until)


def shared_record(scenario: Scenario, world: World, replication: int) -> Record:
    """Drivers pay for the energy that they got."""
    books, (_, turned_away, decision) = world.books, _admitted(scenario, replication)
    wanted_kwh = scenario.traffic.replications[replication].energy_kwh
    usual_per_kwh = sample_of(scenario, replication).usual_per_kwh
    settled = np.zeros((4, wanted_kwh.size))
    _settle(world, wanted_kwh, usual_per_kwh, scenario.timeline.grid.step_hours, settled)
    paid, delivered_kwh, wait_hours, wait_cost = settled
    return Record(
        load_kw=books.load_kw,
        import_kw=books.import_kw,
        decision=decision,
        turned_away=turned_away,
        has_priority=books.has_priority,
        paid=paid,
        delivered_kwh=delivered_kwh,
        wait_hours=wait_hours,
        wait_cost=wait_cost,
        worth=drawn_impatience(scenario, replication).worth,
        promised=False,
    )


def _admitted(scenario: Scenario, replication: int) -> tuple[Hidden, Bools, Ints]:
    def admit() -> tuple[Hidden, Bools, Ints]:
        sample = sample_of(scenario, replication)
        arrival, (departure, need) = sample.known.arrival, sample.hidden
        leaves = np.where(need > 0, departure, arrival)
        turned_away = find_none(chargers, arrival, leaves) & (need > 0)
        return Hidden(departure, need * ~turned_away), turned_away, DECLINED * turned_away

    chargers, visits = scenario.timeline.site.chargers, scenario.traffic.replications[replication]
    return scenario.kept(("admitted", visits, chargers), admit, drawn=False)


@inner_kernel
def _settle(
    world: World, wanted_kwh: Floats, usual_per_kwh: Floats, step_hours: float, settled: Floats
) -> None:
    """Fill the rows of `settled`: what each paid and got, their wait, and its cost."""
    books = world.books
    need = world.hidden.need
    surcharge_per_kwh = world.rule.surcharge / step_hours
    for visit in range(need.size):
        if need[visit] > 0:
            kwh = wanted_kwh[visit] * (books.delivered[visit] / need[visit])
            per_kwh = max(usual_per_kwh[visit] - world.rule.discount_per_kwh, 0.0)
            at_once = world.known.arrival[visit] + need[visit] / world.known.power_kw[visit]
            wait = books.ended[visit] - at_once if books.ended[visit] > at_once + 1e-6 else 0.0
            settled[0, visit] = kwh * (per_kwh + surcharge_per_kwh * books.has_priority[visit])
            settled[1, visit], settled[2, visit] = kwh, wait * step_hours
            settled[3, visit] = wait * world.minds.wait_cost[visit]
