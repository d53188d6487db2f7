"""Search the whole table of prices at once: one price for each clock hour and event."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from evmoo.core.arrays import Floats
from evmoo.core.catalogue import ObjectiveLike
from evmoo.core.errors import InputError
from evmoo.core.objectives import Constraint
from evmoo.core.outcomes import Outcomes
from evmoo.core.problem import OutcomeProblem
from evmoo.models.model import Context
from evmoo.models.station.acceptance import AcceptanceCurve
from evmoo.models.station.ledger import DAILY
from evmoo.models.station.objectives import CATALOGUE
from evmoo.models.station.settings import StationSettings
from evmoo.models.station.simulation import Days, check_size, draw_days, operate
from evmoo.models.station.site import Site, load_site

_PLACES = {
    "piles": ("site", "piles"),
    "arrivals_per_hour": ("arrivals", "per_hour"),
    "wind_kw": ("wind", "capacity_kw"),
    "solar_kw": ("solar", "capacity_kw"),
    "battery_kwh": ("battery", "capacity_kwh"),
    "prices_per_kwh": ("prices", "per_kwh"),
    "events": ("pricing", "events"),
    "charging": ("search", "charging"),
}
"""Where each argument stands in a problem file, whose checks then serve both."""


class StationProblem(OutcomeProblem):
    """Prices by hour and occupancy for one station (Huang, Jia, Wu, Xu and Guan, Section III).

    ``x`` holds the prices per kWh hour by hour from midnight, and within an hour from the emptiest
    station to the fullest. A sample is one day of a run of consecutive days. Whatever has no
    argument here has its default from ``evmoo init station``; a problem file can change it all.

    Parameters
    ----------
    piles
        How many vehicles can park (N).
    arrivals_per_hour
        The Poisson rate (λ): one, or one for each hour from midnight.
    wind_kw, solar_kw, battery_kwh
        The capacities. Zero leaves a part out.
    prices_per_kwh
        One day's electricity prices in equal steps from midnight. By default, Table II.
    events
        How many bands of occupancy have prices of their own.
    charging
        ``"greedy"``, ``"delayed"``, or ``"mpc"``, which takes over a thousand times as long.
    acceptance
        A function decorated with `acceptance_curve`. By default, the line of Eq. 4.
    objectives, constraints
        Names, named sets or objects; and bounds such as ``"lost_drivers <= 150"``.
    n_samples, n_fresh_samples, seed
        The days on which a search runs, those behind reported values, and their seed. By default
        1,000 and 4,000, or 20 and 40 with ``"mpc"``. On few days, a long search fits their luck.
    """

    catalogue = CATALOGUE

    def __init__(
        self,
        piles: int | Site = 20,
        arrivals_per_hour: ArrayLike = 10.0,
        *,
        wind_kw: float = 50.0,
        solar_kw: float = 50.0,
        battery_kwh: float = 166.65,
        prices_per_kwh: ArrayLike | None = None,
        events: int = 5,
        charging: str = "greedy",
        acceptance: AcceptanceCurve | None = None,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] = "paper",
        constraints: str | Constraint | Iterable[str | Constraint] = (),
        n_samples: int | None = None,
        n_fresh_samples: int | None = None,
        seed: int = 0,
    ) -> None:
        if isinstance(piles, Site):  # a problem file has the site ready
            self._site = piles
        else:
            self._site = _plain_site(
                piles=piles,
                arrivals_per_hour=arrivals_per_hour,
                wind_kw=wind_kw,
                solar_kw=solar_kw,
                battery_kwh=battery_kwh,
                prices_per_kwh=prices_per_kwh,
                events=events,
                charging=charging,
            )
        if acceptance is not None:
            if not isinstance(acceptance, AcceptanceCurve):
                raise InputError("Decorate the acceptance function with @evmoo.acceptance_curve.")
            self._site = replace(self._site, curve=acceptance)
        pricing, slow = self._site.settings.pricing, self._site.settings.search.charging == "mpc"
        searched, reported = (20, 40) if slow else (1000, 4000)
        super().__init__(
            lower=np.zeros(24 * pricing.events),
            upper=np.full(24 * pricing.events, pricing.max_per_kwh),
            objectives=objectives,
            constraints=constraints,
            n_samples=searched if n_samples is None else n_samples,
            n_fresh_samples=reported if n_fresh_samples is None else n_fresh_samples,
            seed=seed,
            currency=self._site.currency,
        )
        check_size(self._site, max(self.n_samples, self.n_fresh_samples))

    def prices(self, x: ArrayLike) -> Floats:
        """One candidate's prices, with a row for each hour and a column for each event."""
        return self._candidates(np.ravel(x)).reshape(24, -1)

    def draw(self, rng: np.random.Generator, n_samples: int) -> Days:
        return draw_days(self._site, n_samples, rng)

    def outcomes(self, x: Floats) -> Outcomes:
        """The outcomes that ``docs/station.md`` lists, day by day."""
        site, tables = self._site, self._candidates(x).reshape(-1, 24, self.n_var // 24)
        charging = site.settings.search.charging
        days = np.array([operate(site, site.table(t), charging, self.draws).days for t in tables])
        return Outcomes(**{name: partial(days.take, i, axis=1) for i, name in enumerate(DAILY)})

    def starting_points(self, count: int) -> Floats:
        """Constant prices over the whole range, and each again with a surcharge for occupancy."""
        n_events, levels = self.n_var // 24, (np.arange(count) + 0.5) / count
        slopes = np.resize([0.0, 0.1, 0.0, 0.2], count)
        fullness = np.tile((np.arange(n_events) + 0.5) / n_events - 0.5, 24)
        return np.clip(levels[:, None] + slopes[:, None] * fullness, 0, 1) * self.xu


def _plain_site(**arguments: object) -> Site:
    sections: dict[str, dict[str, object]] = {}
    for name, value in arguments.items():
        section, key = _PLACES[name]
        plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        sections.setdefault(section, {})[key] = plain
    try:
        return load_site(StationSettings.model_validate(sections), Context())
    except ValidationError as error:
        fault = error.errors()[0]
        name = next(name for name, place in _PLACES.items() if place == fault["loc"][:2])
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"{name} {cause}; it is {repr(arguments[name])[:60]}.") from None
