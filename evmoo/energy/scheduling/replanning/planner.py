"""The state of a site that plans again in each interval. Simulations and live sites share it."""

import copy
import sys
from dataclasses import dataclass, field, replace

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.energy.scheduling.replanning.arrival_forecast import (
    ArrivalForecast,
    new_arrival_forecast,
    note_promise,
)
from evmoo.energy.scheduling.replanning.charge_limits import charge_limits_kw, next_revision
from evmoo.energy.scheduling.replanning.congestion import Congestion, new_congestion
from evmoo.energy.scheduling.replanning.dispatch import dispatch
from evmoo.energy.scheduling.replanning.forecast import Forecast, Meter, new_meter, other_ahead
from evmoo.energy.scheduling.replanning.marginal_costs import costs_of_deadlines
from evmoo.energy.scheduling.replanning.plans import Promises, Rules


def _nobody() -> Promises:
    return Promises(np.empty(0), np.empty(0), np.empty(0, np.int64))


@dataclass
class Planner:
    forecast: Forecast
    rules: Rules
    meter: Meter
    arrival_forecast: ArrivalForecast
    now: int = 0
    """The first interval whose powers are not yet decided. New vehicles start in it."""
    promises: Promises = field(default_factory=_nobody)
    congestion: Congestion = field(default_factory=new_congestion)
    next_revision: int = 0

    @classmethod
    def opening(cls, forecast: Forecast, rules: Rules) -> "Planner":
        return cls(
            forecast,
            rules._replace(charge_limits_kw=np.full(len(forecast.applies), rules.limit_kw)),
            new_meter(len(forecast.applies)),
            new_arrival_forecast(forecast.step_hours),
        )

    def paid_for_kw(self) -> Floats:
        """For each demand charge, the present period's peak, or its limit if that is higher."""
        present = self.meter.period == self.forecast.period[:, self.now]
        return np.maximum(self.present_rules().charge_limits_kw, self.meter.paid_kw * present)

    def costs(self, energy_kwh: float, power_kw: float, stays: Ints) -> tuple[Floats, Floats]:
        """`costs_of_deadlines` for a vehicle that is due after each of `stays` intervals."""
        need, rules = float(energy_kwh / self.forecast.step_hours), self.present_rules()
        return costs_of_deadlines(
            self.forecast, self.meter, rules, self.now, self.promises, need, float(power_kw), stays
        )

    def note_arrival(self, energy_kwh: float, power_kw: float, stay: int) -> None:
        """Let a vehicle that is due after `stay` intervals count towards the usual day."""
        need, slot = energy_kwh / self.forecast.step_hours, self.forecast.slot[self.now]
        note_promise(self.arrival_forecast, slot, need, float(power_kw), stay)

    def run_until(self, stop: int) -> Floats:
        """Charge up to interval `stop`. Returns the kW, of shape (intervals, vehicles)."""
        begin, power_kw = self.now, np.zeros((stop - self.now, self.promises.need.size))
        while self.now < stop:
            rules = self.present_rules()
            rows = power_kw[self.now - begin : self.next_revision - begin]
            dispatch(
                self.forecast,
                self.meter,
                self.arrival_forecast,
                rules,
                self.promises,
                self.now,
                rows,
            )
            self.now += len(rows)
        return power_kw

    def foresee(self) -> Floats:
        """What `run_until` would do up to the last deadline, if nobody else came."""
        stop = int(self.promises.stop.max(initial=self.now))
        other_kw = self.forecast.other_kw.copy()
        other_kw[self.now : stop] = other_ahead(self.forecast, self.now, self.now, stop - self.now)
        twin = replace(
            self,
            forecast=self.forecast._replace(other_kw=other_kw),
            meter=self.meter.copy(),
            arrival_forecast=copy.deepcopy(self.arrival_forecast),
            promises=self.promises._replace(need=self.promises.need.copy()),
        )
        return twin.run_until(stop)

    def present_rules(self) -> Rules:
        """`rules`, with the demand charges' limits brought up to date."""
        forecast, usual, rules = self.forecast, self.arrival_forecast, self.rules
        if not rules.learn_limits or rules.charge_limits_kw.size < 2:
            self.next_revision = sys.maxsize
        elif self.now >= self.next_revision:
            limits_kw = charge_limits_kw(forecast, usual, rules, self.now)
            self.rules = rules._replace(charge_limits_kw=limits_kw)
            self.next_revision = next_revision(forecast, usual, self.now)
        return self.rules
