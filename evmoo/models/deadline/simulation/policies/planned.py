"""The policies that plan all vehicles again in each interval."""

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.errors import InputError
from evmoo.energy.scheduling.replanning.forecast import new_meter
from evmoo.energy.scheduling.replanning.planner import Planner
from evmoo.energy.scheduling.replanning.plans import Rules
from evmoo.models.deadline.pricing.price_list import PriceList, rules_of_list
from evmoo.models.deadline.pricing.replan import (
    learn_departures,
    marginal_menu,
    note_turned_away,
    rules_of,
)
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.simulation.policies.base import PromisingPolicy
from evmoo.models.deadline.simulation.policies.planning_loop import (
    DECIDED,
    Bookings,
    Replies,
    plan_until,
)
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.loop import World
from evmoo.models.deadline.site.timeline import Requests
from evmoo.models.deadline.site.windows import Windows


class Replan(PromisingPolicy):
    """All vehicles planned again each interval, and each deadline priced at its marginal cost."""

    name = "replan"

    def rules(self, settings: DeadlineSettings) -> Rules:
        return rules_of(settings)

    def limit_kw(self, scenario: Scenario) -> float:
        return self.rules(scenario.settings).limit_kw

    def start(self, scenario: Scenario, world: World, windows: Windows) -> None:
        super().start(scenario, world, windows)
        self._planner = planner = Planner.opening(
            self.timeline.forecast, self.rules(scenario.settings)
        )
        self._bookings = Bookings(
            first=windows.first,
            owed=np.empty(windows.first.size, np.int64),
            counts=np.zeros(3, np.int64),
            meter=new_meter(planner.meter.paid_kw.size),
            meter_ahead=planner.meter,
            planned_kw=np.zeros(1),
        )
        self._is_stale, traffic = False, scenario.traffic
        if planner.rules.must_serve and traffic.log is not None:
            learn_departures(
                planner.arrival_forecast, traffic.log, self.timeline.site, traffic.first_day
            )

    @property
    def posted_waits(self) -> Ints | None:
        return self.scenario.extensions if self._planner.rules.must_serve else None

    def serve(self, replies: Replies) -> None:
        self._bookings = self._bookings._replace(replies=replies)
        self.finish()

    def takes_together(self, requests: Requests) -> bool:
        return False

    def can_meet(self, requests: Requests) -> Bools:
        if self.timeline.site.connection_kw == np.inf:
            return np.ones(requests.extensions.size, bool)
        planner = self._planner_at(requests.first)
        stays = requests.earliest[0] + requests.extensions
        return np.isfinite(planner.costs(requests.energy_kwh[0], requests.power_kw[0], stays)[0])

    def quote(self, requests: Requests, seed: int) -> Floats:
        planner, section = self._planner_at(requests.first), self.scenario.settings.replan
        delayed = requests.extensions.size < self.scenario.extensions.size
        charges = self.timeline.tariff.demand_charges
        return marginal_menu(planner, requests, section, charges, seed, delayed=delayed)[None]

    def turn_away(self, requests: Requests, found_charger: bool) -> None:
        planner = self._planner_at(requests.first)
        note_turned_away(planner, float(requests.energy_kwh[0]), found_charger)

    def accept(self, requests: Requests, decisions: Ints, visits: Ints) -> None:
        self._bookings.counts[DECIDED], self._is_stale = visits[-1] + 1, True

    def finish(self) -> None:
        self._bookings.counts[DECIDED] = self._bookings.first.size
        self._planner_at(self.timeline.grid.size)

    def _planner_at(self, now: int) -> Planner:
        """With all that is promised at the start of that interval."""
        planner = self._planner
        while planner.now < now or self._is_stale:
            rules = planner.present_rules()
            stop = min(now, planner.next_revision)
            planner.promises = plan_until(
                self.world,
                self._bookings,
                planner.forecast,
                planner.arrival_forecast,
                rules,
                planner.now,
                stop,
            )
            planner.now, self._is_stale = stop, False
        return planner


class ListedPrices(Replan):
    """One published price per kWh for each tier of waiting, with charging planned as in replan."""

    name = "price_list"
    prices_each_driver = False

    def rules(self, settings: DeadlineSettings) -> Rules:
        return rules_of_list(settings)

    def start(self, scenario: Scenario, world: World, windows: Windows) -> None:
        if scenario.settings.arrivals.deadlines == "logged":
            raise InputError(
                'A price list lets drivers choose a wait, but [arrivals] deadlines = "logged" '
                "asks nobody. Remove that key."
            )
        super().start(scenario, world, windows)
        self._prices = price_list_of(scenario)

    @property
    def posted_waits(self) -> Ints:
        return self._prices.extensions

    def posted_menus(self, windows: Windows, power_kw: Floats, extensions: Ints) -> Floats:
        return self._prices.menus_of(windows, power_kw, extensions, self.timeline.forecast)

    def billed(self, quoted: Floats, decision: Ints) -> Floats:
        """Each kWh at the price of its tier, at the time when it flowed."""
        books, prices = self.world.books, self._prices
        starts = books.row + np.floor(self.world.known.arrival).astype(np.int64)
        drawn = np.flatnonzero(books.drawn_kw)
        visit = np.searchsorted(starts, drawn, side="right") - 1
        tier = prices.extensions.searchsorted(self.scenario.extensions[decision[visit]])
        per_kwh = prices.at(self.timeline.forecast.slot)[tier, drawn - books.row[visit]]
        kwh = books.drawn_kw[drawn] * self.timeline.grid.step_hours
        return np.bincount(visit, kwh * per_kwh, decision.size).astype(float)


def price_list_of(scenario: Scenario) -> PriceList:
    """The problem file's list, or else a plain one that starts from the price of `flat`."""
    settings = scenario.settings
    return PriceList.given(settings) or PriceList.plain(settings, scenario.flat_price_per_kwh)
