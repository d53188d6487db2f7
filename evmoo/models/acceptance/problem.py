"""Price a day: one price per kWh for each slot, which holds for the whole of a charge."""

import datetime
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from evmoo.config.transformer import TransformerSection, transformer_from
from evmoo.core.arrays import Floats
from evmoo.core.catalogue import ObjectiveLike
from evmoo.core.errors import InputError
from evmoo.core.objectives import Constraint, Objective
from evmoo.core.outcomes import Outcomes
from evmoo.core.problem import OutcomeProblem
from evmoo.energy.time.series import DatedSeries, Series
from evmoo.models.acceptance.generator import MAX_OFFERS, synthetic_offers
from evmoo.models.acceptance.objectives import CATALOGUE, CLOSED_FORM, SEPARABLE
from evmoo.models.acceptance.outcomes import day_outcomes
from evmoo.models.acceptance.pricing import ExpectedOutcomes, PriceGrid, Sales, check_curve
from evmoo.models.acceptance.starting_points import tolled_prices
from evmoo.models.offers.demand import Demand, Visitors
from evmoo.models.offers.estimate import Estimate, estimate_acceptance
from evmoo.models.offers.station import (
    ITALY_2023_PER_KWH,
    UNDATED_DAY,
    Day,
    as_series,
)

DEFAULT_SAMPLES = 200


class AcceptanceProblem(OutcomeProblem):
    """Price each slot of a day for drivers who may refuse, going by a learned demand.

    ``x`` holds the price per kWh for the drivers who arrive in each slot. Its bounds keep to what
    the data support. Search with `Memetic` and some thousand evaluations. The model is that of
    Fochesato et al., Section IV.

    Parameters
    ----------
    demand
        What `estimate_acceptance` returns, or a true demand. By default, the estimate from 90
        synthetic days.
    prices_per_kwh, date
        The grid prices (c): one day's in equal steps from midnight, or a price file's series with
        the `date` to be priced. By default, Italy's mean day of 2023.
    min_per_kwh, max_per_kwh, step_per_kwh
        The prices that may be offered. By default they end at the widest margin in the log.
    objectives, constraints
        Names, named sets or objects; and bounds such as ``"peak_kw <= 300"``.
    n_samples, n_fresh_samples, seed
        The days on which a search measures the peak, those behind reported values, and their seed.
    currency
        A label for money. Nothing is converted.
    transformer
        The keys of ``[transformer]``, such as ``{"rating_kw": 400}``.

    References
    ----------
    M. Fochesato, G. G. Zanvettor, M. Casini and A. Vicino. A data-driven dynamic pricing scheme for
    EV charging stations with price-sensitive customers.

    Examples
    --------
    >>> import evmoo
    >>> problem = evmoo.AcceptanceProblem(evmoo.synthetic_offers(1, "smooth").truth)
    >>> best = problem.best_prices()
    >>> best[[0, 72]]  # at midnight and at noon
    array([0.261, 0.241])
    >>> problem.outcomes([best]).expected_profit[0, 0].round().item()
    360.0
    """

    catalogue = CATALOGUE
    _threads = 1
    needs_seeding = True

    def __init__(
        self,
        demand: Estimate | Demand | None = None,
        prices_per_kwh: Series | ArrayLike = ITALY_2023_PER_KWH,
        *,
        date: datetime.date | None = None,
        min_per_kwh: float = 0.001,
        max_per_kwh: float | None = None,
        step_per_kwh: float = 0.001,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] = "all_round",
        constraints: str | Constraint | Iterable[str | Constraint] = (),
        n_samples: int = DEFAULT_SAMPLES,
        n_fresh_samples: int = 10_000,
        seed: int = 0,
        currency: str = "EUR",
        transformer: Mapping[str, float] | TransformerSection | None = None,
    ) -> None:
        self._transformer = transformer_from(transformer)
        if demand is None:
            demand = estimate_acceptance(*synthetic_offers(seed=seed)[:2])
        if isinstance(demand, Estimate):
            demand = demand.demand
        if not isinstance(demand, Demand):
            kind = type(demand).__name__
            raise InputError(f"demand must come from evmoo.estimate_acceptance, not be a {kind}.")
        check_curve(demand)
        series = as_series(prices_per_kwh, demand.station)
        if type(date) is not datetime.date and (
            date is not None or isinstance(series, DatedSeries)
        ):
            raise InputError("date must be the day to be priced, as a datetime.date.")
        day = Day(demand.station, date or UNDATED_DAY, series)
        grid = PriceGrid(min_per_kwh, max_per_kwh, step_per_kwh)
        self.expectations = ExpectedOutcomes(demand, day, grid)
        super().__init__(
            lower=[prices[0] for prices in self.expectations.allowed],
            upper=[prices[-1] for prices in self.expectations.allowed],
            objectives=objectives,
            constraints=constraints,
            n_samples=n_samples,
            n_fresh_samples=n_fresh_samples,
            seed=seed,
            currency=currency,
        )
        size = demand.per_day * max(self.n_samples, self.n_fresh_samples)
        if size > MAX_OFFERS:
            raise InputError(
                f"Drivers a day × samples is {size:,.0f}, and the most is {MAX_OFFERS:,}. "
                "Lower the number of samples, or of fresh samples."
            )
        self._best = self.expectations.best_prices()
        self.expectations.warn_of_limits(self._best)

    def best_prices(self) -> Floats:
        """The allowed price with the highest expected profit, for each slot (Eq. 13).

        Returns
        -------
        ndarray
            Prices per kWh: one candidate.
        """
        return self._best.copy()

    def draw(self, rng: np.random.Generator, n_samples: int) -> Visitors:
        return self.expectations.demand.draw(rng, n_samples, self.expectations.day.clock_slots)

    def outcomes(self, x: Floats) -> Outcomes:
        """Let drawn drivers answer each candidate's prices. A sample is a day.

        Parameters
        ----------
        x
            A row for each candidate.

        Returns
        -------
        Outcomes
            ``profit``, ``accepted``, ``peak_kw`` and the others that ``docs/models/acceptance.md``
            lists.
        """
        prices = self._candidates(x)
        return day_outcomes(self.expectations, self.draws, prices, self._transformer, self._threads)

    def why_not_solvable(self) -> str | None:
        """Why `Exact` cannot be used with these settings, or None if it can."""
        known = {each.function for each in SEPARABLE}
        changed = type(self).outcomes is not AcceptanceProblem.outcomes
        if changed or any(each.function not in known for each in self.objectives):
            return (
                "it prices each slot by itself, which serves only the objectives profit, accepted, "
                "energy_kwh and revenue"
            )
        return "it takes no constraints" if self.constraints else None

    def solve_weighted(self, weights: Floats) -> Floats:
        """The prices that minimise ``weights @ F``, found slot by slot."""
        worth = dict.fromkeys(Sales._fields, 0.0)
        names = {each.function: each.name for each in SEPARABLE}
        for each, weight in zip(self.objectives, weights, strict=True):
            worth[names[each.function]] -= each.sign * weight
        return self.expectations.best_prices(**worth)

    def starting_points(self, count: int) -> Floats:
        """Candidates near the front: the best prices under a bonus a driver and a toll on the peak.

        Parameters
        ----------
        count
            The most that are wanted.

        Returns
        -------
        ndarray
            A row for each candidate.

        Examples
        --------
        >>> import evmoo
        >>> evmoo.AcceptanceProblem(evmoo.synthetic_offers(1).truth).starting_points(5).shape
        (5, 144)
        """
        return self._starts[:count].copy()

    @cached_property
    def _starts(self) -> Floats:
        return tolled_prices(self.expectations)

    def _error(self, objective: Objective, samples: Outcomes, count: int) -> Floats:
        if any(objective.function is each.function for each in CLOSED_FORM):
            return np.zeros(count)
        return super()._error(objective, samples, count)
