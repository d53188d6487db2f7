"""Run the station over a timeline: post a price, admit drivers, decide, and settle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Bools, Floats
from evmoo.core.errors import InputError
from evmoo.core.parallel import Progress, in_threads, no_progress
from evmoo.models.station.accounts import Sums, accounts, ledger_accounts
from evmoo.models.station.control import mpc
from evmoo.models.station.control.milp import Milp
from evmoo.models.station.control.scenarios import Forecast
from evmoo.models.station.draws import Draws, draw_hours
from evmoo.models.station.inputs import Site
from evmoo.models.station.ledger import (
    HOURLY,
    Timeline,
    admit,
    measured,
    run_rule,
    settle,
    switch_by_rule,
)
from evmoo.models.station.plant import CHARGING, PriceTable, event_of
from evmoo.models.station.side_by_side import rule_sums

MAX_PILE_DAYS = 2_000_000
"""About 700 MB while they are drawn."""

_SCENARIO_DAYS = 500
"""Scenarios are put together from the hours of this many drawn days, or of twice their number."""


class Days(NamedTuple):
    """What is going to happen, and a seed for the scenarios of those who cannot know it."""

    timeline: Timeline
    draws: Draws
    scenario_seed: int


def check_size(site: Site, n_days: int) -> None:
    if (size := n_days * site.chances.width) > MAX_PILE_DAYS:
        raise InputError(
            f"Sampled days × chargers is {size:,}, and the most is {MAX_PILE_DAYS:,}. "
            "Lower the number of samples, or of fresh samples."
        )


def draw_days(site: Site, n_days: int, rng: np.random.Generator) -> Days:
    timeline = site.timeline(n_days)
    seed = int(rng.integers(2**63))
    return Days(timeline, draw_hours(site.chances, timeline.clock, rng), seed)


@dataclass(frozen=True, eq=False)
class Record:
    ledger: Floats
    days: dict[str, Floats]
    """The `accounts`."""
    time_outs: int = 0
    switches: Bools | None = None
    """Which of the parked vehicles charged in each hour, unless a rule tells."""


class Operator:
    """Takes the station through its hours one by one."""

    def __init__(self, site: Site, days: Days, charging: str, milp: Milp | None = None) -> None:
        self.site, self.charging, self.milp = site, charging, milp
        self.timeline, self.draws = days.timeline, days.draws
        self.state = site.opening_state()
        self.ledger = _empty_ledger(site, days.timeline)
        self.rng = np.random.default_rng(days.scenario_seed)
        self.time_outs = 0
        self.switches = np.zeros((len(self.ledger), site.plant.piles), bool)

    @cached_property
    def scenarios(self) -> Draws:
        n_days = max(_SCENARIO_DAYS, 2 * self.site.settings.control.scenarios)
        return draw_hours(self.site.chances, np.repeat(np.arange(24), n_days), self.rng)

    def resample_scenarios(self) -> None:
        self.__dict__.pop("scenarios", None)

    def cell(self, t: int, table: PriceTable) -> tuple[int, int]:
        """The clock hour and the event, before this hour's drivers come."""
        event = event_of(self.state.parked[0], self.site.plant.piles, table.acceptance.shape[1])
        return self.timeline.clock[t], event

    def forecast(self, t: int) -> Forecast:
        timeline, scenarios, control = self.timeline, self.scenarios, self.site.settings.control
        ahead, n_days = slice(t, t + control.window_hours), scenarios.arrivals.size // 24
        wind_kw, solar_kw = timeline.wind_kw[ahead].copy(), timeline.solar_kw[ahead].copy()
        wind_kw[0], solar_kw[0] = measured(timeline, self.draws, t)
        clock = timeline.clock[ahead]
        rows = clock * n_days + self.rng.integers(n_days, size=(control.scenarios, clock.size))
        return Forecast(clock, timeline.grid_per_kwh[ahead], wind_kw, solar_kw, scenarios, rows)

    def admit(self, t: int, price_per_kwh: float, acceptance: float) -> None:
        admit(self.site.plant, self.state, self.draws, t, price_per_kwh, acceptance, self.ledger)

    def serve(self, t: int, table: PriceTable, forecast: Forecast) -> None:
        """Decide on the vehicles and the battery, and finish the hour."""
        self.settle(t, self._decide(table, forecast))

    def settle(self, t: int, battery_kw: float) -> None:
        self.switches[t] = self.state.charging
        settle(self.site.plant, self.state, self.timeline, self.draws, t, battery_kw, self.ledger)

    def record(self) -> Record:
        days = ledger_accounts(self.site.plant, self.timeline, self.ledger)
        return Record(self.ledger, days, self.time_outs, self.switches)

    def _decide(self, table: PriceTable, forecast: Forecast) -> float:
        plant, state = self.site.plant, self.state
        if self.charging != "mpc":
            load_kw = switch_by_rule(plant, state, CHARGING.index(self.charging))
            return load_kw - forecast.wind_kw[0] - forecast.solar_kw[0]
        if self.milp is not None:
            if (solution := self.milp.solve(plant, state, table, forecast)) is not None:
                state.charging[: state.parked[0]] = solution.charging
                return solution.battery_kw
            self.time_outs += 1
        return mpc.decide(plant, state, table, forecast)


def operate(
    site: Site,
    table: PriceTable,
    charging: str,
    days: Days,
    progress: Progress = no_progress,
    *,
    milp: Milp | None = None,
) -> Record:
    """Post the prices of `table` on `days`. With `milp`, that takes the fast method's place."""
    plant, timeline = site.plant, days.timeline
    if charging != "mpc":
        ledger, rule = _empty_ledger(site, timeline), CHARGING.index(charging)
        run_rule(plant, site.opening_state(), table, timeline, days.draws, rule, ledger)
        return Record(ledger, ledger_accounts(plant, timeline, ledger))
    operator = Operator(site, days, charging, milp)
    for t in range(len(operator.ledger)):
        cell = operator.cell(t, table)
        operator.admit(t, table.price_per_kwh[cell], table.acceptance[cell])
        operator.serve(t, table, operator.forecast(t))
        progress((t + 1) / len(operator.ledger))
    return operator.record()


def operate_each(
    site: Site, tables: Sequence[PriceTable], charging: str, days: Days, threads: int = 1
) -> dict[str, Floats]:
    """The `accounts` of `operate` under a rule, with a row for each of `tables`."""

    def run(rows: slice) -> Sums:
        return rule_sums(site, tables[rows], charging, days.timeline, days.draws)

    parts = in_threads(run, len(tables), threads)
    return accounts(site.plant, days.timeline, Sums(*map(np.vstack, zip(*parts, strict=True))))


def accounts_of(records: Sequence[Record]) -> dict[str, Floats]:
    return {name: np.array([record.days[name] for record in records]) for name in records[0].days}


def _empty_ledger(site: Site, timeline: Timeline) -> Floats:
    """It runs on until the last counted hour's window ends, whose prices Eq. 18 needs."""
    return np.empty((timeline.midnights[-1] + site.plant.window_hours - 1, len(HOURLY)))
