"""The two kinds of policy. A policy only decides: the simulator owns what then happens."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from evmoo.core import policies
from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.models.deadline.simulation.policies.planning_loop import Replies
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.loop import World
from evmoo.models.deadline.simulation.world.state import Rule
from evmoo.models.deadline.site.timeline import Requests
from evmoo.models.deadline.site.windows import Windows


class SitePolicy(policies.Policy):
    makes_promises: ClassVar[bool]

    def limit_kw(self, scenario: Scenario) -> float | None:
        """The one load limit that a report can name, if it has one."""
        return None

    def manages_load(self, scenario: Scenario) -> bool:
        return self.limit_kw(scenario) is not None


class SharingPolicy(SitePolicy, ABC):
    """It promises nothing and asks nobody, so a whole run is one call of compiled code."""

    makes_promises = False

    @abstractmethod
    def rule(self, scenario: Scenario) -> Rule: ...


class PromisingPolicy(SitePolicy, ABC):
    """It sells deadlines, and plans the powers that keep them. Requests come in order of time."""

    makes_promises = True
    prices_each_driver = True
    """Whether it reads what requests say of their drivers, which takes time to work out."""

    def start(self, scenario: Scenario, world: World, windows: Windows) -> None:
        """It writes its plans into the timetable of `world`, and may run that up to the present."""
        self.scenario, self.timeline, self.world = scenario, scenario.timeline, world

    @property
    def posted_waits(self) -> Ints | None:
        """The waits on offer, if no price depends on what has happened. Then it need not quote."""
        return None

    def posted_menus(self, windows: Windows, power_kw: Floats, extensions: Ints) -> Floats:
        """The menus of all visits, if it has `posted_waits` and prices."""
        raise NotImplementedError

    def serve(self, replies: Replies) -> None:
        """Make its posted offers to all visits in turn, and book the `replies`."""
        raise NotImplementedError

    @abstractmethod
    def takes_together(self, requests: Requests) -> bool:
        """Whether these can be priced as one batch. Otherwise they come one by one."""

    @abstractmethod
    def can_meet(self, requests: Requests) -> Bools:
        """For each deadline, whether the connection can carry it for all the `requests`."""

    @abstractmethod
    def quote(self, requests: Requests, seed: int) -> Floats:
        """A price for each vehicle and deadline; infinity withdraws an offer."""

    @abstractmethod
    def accept(self, requests: Requests, decisions: Ints, visits: Ints) -> None:
        """Hear how the drivers decided. The timetable has their needs and deadlines by then."""

    def turn_away(self, requests: Requests, found_charger: bool) -> None:
        """Hear of drivers who get no offer: for want of a charger, or else of power."""

    def finish(self) -> None:
        """Plan what is left, once all have come."""

    def billed(self, quoted: Floats, decision: Ints) -> Floats:
        """What each visit pays: the share of the quoted price for which it got energy."""
        need, delivered = self.world.timetable.need, self.world.books.delivered
        return quoted * np.divide(delivered, need, out=np.ones(need.size), where=need > 0)
