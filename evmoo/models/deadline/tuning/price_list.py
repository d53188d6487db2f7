"""The tiers, prices and limit of `price_list`."""

import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.results import Decisions
from evmoo.models.deadline.comparison.price_list_outputs import publisher_of
from evmoo.models.deadline.pricing.price_list import whole_cents
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.tuning.list_guesses import DriverSample, Tiers
from evmoo.models.deadline.tuning.site_space import SiteSpace

_REAL_WAITS_MINUTES = (0, 15, 30, 60, 120, 180, 240, 300, 360, 420, 480)
_RELIEF_WORTHS = (0.25, 0.6, 1.5)
"""As shares of the price of a kWh."""


class _Candidate(NamedTuple):
    limit_kw: float
    tiers: Tiers
    """In the dearest period."""
    period_cents: tuple[int, ...]
    """The first tier's price in each period. The discounts are the same in all."""


class PriceListSpace(SiteSpace):
    """``x`` is the limit in kW, the first tier's cents in each period of the day, and for each
    further tier its place among the waits (0 leaves it out) and its cents below the tier before.

    Every ``x`` gives a list that can be published: tiers are sorted, and those that repeat a wait,
    or that hardly anyone would take, are left out.
    """

    objectives = ("profit", "peak_kw", "paid_per_kwh")
    budget = (96, 400, 400_000)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        publisher_of(scenario)  # a bad [ocpi] fails before the search
        settings, today = scenario.settings, scenario.timeline.site.today
        own, step_minutes = settings.price_list, settings.site.step_minutes
        waits = {0, *scenario.extensions.tolist()}
        if settings.has_real_ladder:
            waits |= {minutes // step_minutes for minutes in _REAL_WAITS_MINUTES}
        self._waits = np.array(sorted(waits))
        self._drivers = DriverSample(scenario.with_extensions(self._waits))
        self._n_periods, self._n_later = len(own.period_starts), min(own.max_tiers, len(waits)) - 1
        if today is None:
            usual = scenario.flat_price_per_kwh
            top = min(1.25 * usual, scenario.timeline.site.offered_per_kwh[1])
        else:
            usual = today.per_kwh
            top = usual if today.max_per_kwh is None else today.max_per_kwh
        self._firsts = range(whole_cents(0.8 * min(usual, top)), whole_cents(top) + 1)
        least = min(round(100 * own.min_discount_per_kwh), whole_cents(top))  # none if it is free
        self._steps = range(least, max(least, whole_cents(0.25 * top)) + 1)
        self._decoded: dict[Tiers, Tiers] = {}
        whole = [self._firsts] * self._n_periods
        whole += [range(self._waits.size), self._steps] * self._n_later
        self.lower = np.array([self.limit_kw(0.15), *(values[0] - 0.49 for values in whole)])
        self.upper = np.array([self.limit_kw(1.0), *(values[-1] + 0.49 for values in whole)])

    def starting_points(self, count: int) -> Floats:
        """Good lists in turn, over the likely limits. One starts from the lowest price."""
        limits_kw = self.limit_kw(np.linspace(0.3, 0.9, count))
        lists = list(itertools.islice(itertools.cycle(self._good_lists), count))
        if count > 2:
            lists[count // 3] = lists[count // 3]._replace(first_cents=self._firsts[0])
        return np.array(
            [self._encoded(self._all_day(*pair)) for pair in zip(limits_kw, lists, strict=True)]
        )

    @cached_property
    def _good_lists(self) -> list[Tiers]:
        search = (self._firsts, self._steps, self._n_later + 1)
        found = [self._drivers.best(w * self._firsts[-1], *search) for w in _RELIEF_WORTHS]
        return list(
            dict.fromkeys(tiers for lists in found for tiers in reversed(lists[1:] or lists))
        )

    def settings(self, x: Floats) -> dict[str, Any]:
        limit_kw, tiers, period_cents = self._candidate(x)
        cents = np.maximum(np.array(period_cents) - tiers.discounts[:, None], 0)
        hours = self._waits[tiers.rungs] * self.scenario.timeline.site.step_hours
        return {
            "price_list.limit_kw": limit_kw,
            "price_list.wait_hours": tuple(hours.round(4).tolist()),
            "price_list.prices_per_kwh": tuple(map(tuple, (cents / 100).tolist())),
        }

    def prepared(self, scenario: Scenario) -> Scenario:
        """All lists share one ladder, so that they meet the same drivers."""
        return scenario.with_extensions(self._waits)

    def row(self, x: Floats) -> dict[str, Any]:
        limit_kw, hours, prices = self.settings(x).values()
        texts = (dict.fromkeys(row) if len(set(row)) == 1 else row for row in prices)
        tiers = [
            f"{wait:.3g} h: {'/'.join(f'{price:.2f}' for price in row)}"
            for wait, row in zip(hours, texts, strict=True)
        ]
        return {"limit_kw": limit_kw, "tiers": len(tiers), "price_list": ", ".join(tiers)}

    def decisions(self, x: Floats, policy: str) -> Decisions:
        """Tiers that a list lacks are NaN."""
        site, own = self.scenario.timeline.site, self.scenario.settings.price_list
        periods = [f" from {start}" for start in own.period_starts] if self._n_periods > 1 else [""]
        values = np.full((len(x), self._n_later + 1, 2 + self._n_periods), np.nan)
        for table, point in zip(values, x, strict=True):
            limit_kw, hours, prices = self.settings(point).values()
            table[: len(hours)] = np.column_stack([hours, prices, np.full(len(hours), limit_kw)])
        columns = (
            "wait (h)",
            *(f"{site.currency}/kWh{period}" for period in periods),
            "limit (kW)",
        )
        rows = tuple(str(tier + 1) for tier in range(self._n_later + 1))
        return Decisions("The price list", "tier", rows, "", columns, values)

    def without(self, x: Floats) -> dict[str, Floats]:
        """Each further tier, each discount beyond the least, and the periods."""
        candidate, least = self._candidate(x), self._steps[0]
        tiers, simpler = candidate.tiers, {}
        for i, (rung, cents) in enumerate(tiers.later):
            minutes = self._waits[rung] * self.scenario.settings.site.step_minutes
            simpler[f"tier of {minutes} minutes"] = candidate._replace(tiers=tiers.without(i))
            if cents > least:
                cheap = candidate._replace(tiers=tiers.changed(i, rung, least))
                simpler[f"larger discount for {minutes} minutes"] = cheap
        if len(set(candidate.period_cents)) > 1:
            simpler["prices by the time of day"] = self._all_day(candidate.limit_kw, tiers)
        return {part: self._encoded(rest) for part, rest in simpler.items()}

    def _all_day(self, limit_kw: float, tiers: Tiers) -> _Candidate:
        return _Candidate(limit_kw, tiers, (tiers.first_cents,) * self._n_periods)

    def _encoded(self, candidate: _Candidate) -> Floats:
        unused = [(0, self._steps[0])] * (self._n_later - len(candidate.tiers.later))
        later = np.ravel([*candidate.tiers.later, *unused])
        return np.r_[candidate.limit_kw, candidate.period_cents, later].astype(float)

    def _candidate(self, x: Floats) -> _Candidate:
        whole = np.rint(np.clip(x, self.lower, self.upper)[1:]).astype(int).tolist()
        period_cents, later = tuple(whole[: self._n_periods]), whole[self._n_periods :]
        steps = dict(zip(later[::2], later[1::2], strict=True))
        tiers = Tiers(max(period_cents), tuple(sorted(step for step in steps.items() if step[0])))
        if tiers not in self._decoded:
            self._decoded[tiers] = self._drivers.taken(tiers)
        digits = 0 if self.peak_kw - self.other_kw >= 50 else 1
        return _Candidate(round(float(x[0]), digits), self._decoded[tiers], period_cents)
