"""Plan one day of a network: each station's price and the purchase, hour by hour."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from evmoo.algorithms.engine.restricted import RestrictedOutcomes
from evmoo.config.validation import from_sections
from evmoo.core.arrays import Floats, Ints
from evmoo.core.catalogue import ObjectiveLike
from evmoo.core.context import Context
from evmoo.core.errors import InputError
from evmoo.core.objectives import Constraint
from evmoo.core.outcomes import Outcomes
from evmoo.core.problem import Estimate, OutcomeProblem
from evmoo.models.network.encoding import Encoding
from evmoo.models.network.inputs import LoadedNetwork, load_site
from evmoo.models.network.network import NetworkPlan, Weights
from evmoo.models.network.objectives import CATALOGUE, QUADRATIC, SAFEGUARD_GAP
from evmoo.models.network.outcomes import NoiseDraws, Yield, draw_noise
from evmoo.models.network.planning.dynamic_program import StorePlanner
from evmoo.models.network.settings import NetworkSettings

MAX_DRAWS = 130_000_000
"""Hours times stations times samples: about 1 GB."""
_EXACT_MEANS = {(objective.name, None) for objective in (*QUADRATIC, SAFEGUARD_GAP)}
_SOLVABLE = {(objective.name, objective.sense, None) for objective in QUADRATIC}
_MOST_STARTS = 100
_TIE_BREAK = 1e-6
"""Profit's least share of a weighted sum. Without it, the prices and purchases are not unique."""


class NetworkProblem(OutcomeProblem):
    """Plan one day for a provider with many stations, one store and solar panels.

    By default it trades profit against drivers' satisfaction and the impact on the power grid (Luo,
    Huang and Gupta, Eq. 5 and 7). ``x`` holds, for each hour in turn, every station's price per
    kWh, then the kWh bought and the solar kWh used. Any ``x`` is repaired to keep the store in
    bounds: `plan` shows the result.

    Parameters
    ----------
    loaded
        For evmoo's own commands, which have read the site already. Leave it out.
    objectives, constraints
        Names, named sets or objects; and bounds such as ``"grid_impact <= 0.02"``.
    n_samples, n_fresh_samples, seed
        The draws for objectives whose expectation is not known exactly, those behind reported
        values, and their seed.
    **sections
        Sections of a problem file, such as ``demand={"stations": 5}`` or
        ``prices={"file": "pjm.csv"}``. See ``docs/models/network.md``.

    References
    ----------
    C. Luo, Y.-F. Huang and V. Gupta (2018). Stochastic dynamic pricing for EV charging stations
    with renewable integration and energy storage. IEEE Transactions on Smart Grid.
    doi:10.1109/TSG.2017.2696493.

    Examples
    --------
    >>> import evmoo
    >>> problem = evmoo.NetworkProblem(demand={"stations": 3}, n_samples=50)
    >>> x = problem.starting_points(1)  # the most profitable plan
    >>> problem.plan(x).prices.shape
    (24, 3)
    >>> problem.outcomes(x).demand_kwh.shape
    (1, 24, 3, 50)
    >>> problem.estimate(x).errors
    array([[0., 0., 0.]])
    """

    catalogue = CATALOGUE
    needs_seeding = True

    def __init__(
        self,
        loaded: LoadedNetwork | None = None,
        /,
        *,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] = "paper",
        constraints: str | Constraint | Iterable[str | Constraint] = (),
        n_samples: int = 1000,
        n_fresh_samples: int = 10_000,
        seed: int = 0,
        **sections: Mapping[str, Any],
    ) -> None:
        if not isinstance(loaded, LoadedNetwork | None):
            raise InputError("NetworkProblem takes keywords only, like demand={'stations': 5}.")
        self.site = loaded or load_site(
            from_sections(NetworkSettings, sections, "NetworkProblem"), Context()
        )
        self.day, network = self.site.day(), self.site.network
        self._encoding = Encoding(
            network, self.day.sun.mean_kwh, self.site.settings.store.initial_kwh
        )
        own = [constraints] if isinstance(constraints, str | Constraint) else list(constraints)
        self._has_own_constraints = bool(own)
        lower, upper = self._encoding.bounds()
        super().__init__(
            lower=lower,
            upper=upper,
            objectives=objectives,
            constraints=[*own, SAFEGUARD_GAP <= 0] if network.safeguard else own,
            n_samples=n_samples,
            n_fresh_samples=n_fresh_samples,
            seed=seed,
            currency=self.site.currency,
        )
        size = (
            self.day.start_s.size * len(network.demand.stations) * max(n_samples, n_fresh_samples)
        )
        if size > MAX_DRAWS:
            raise InputError(
                f"Hours × stations × samples is {size:,}, and the most is {MAX_DRAWS:,}. "
                "Lower the number of samples, or of fresh samples."
            )
        if network.safeguard is not None:
            self._solve(Weights())  # so that one which cannot be met is refused before any search

    def plan(self, x: ArrayLike) -> NetworkPlan:
        """One candidate as a plan for the day, after the repair.

        Parameters
        ----------
        x
            One candidate.

        Returns
        -------
        Plan
            A named tuple. ``prices`` are per kWh, with a row for each hour and a column for each
            station. ``purchase_kwh``, ``sun_used_kwh`` and the store's expected final ``level_kwh``
            have a value for each hour.
        """
        return NetworkPlan(*(part[0] for part in self._encoding.decode(self._candidates(x))))

    def draw(self, rng: np.random.Generator, n_samples: int) -> NoiseDraws:
        return draw_noise(self.site.network, self.day, rng, n_samples)

    def outcomes(self, x: Floats) -> Outcomes:
        """Run the day in each sample of demand and sunshine.

        Parameters
        ----------
        x
            A row for each candidate.

        Returns
        -------
        Outcomes
            ``profit``, ``satisfaction``, ``grid_impact`` and the others that
            ``docs/models/network.md`` lists.
        """
        return self._yield(self._candidates(x)).sampled(self.draws, self.site.settings.transformer)

    def estimate(self, x: ArrayLike) -> Estimate:
        """Evaluate candidates, with standard errors. An exact expectation has none.

        Parameters
        ----------
        x
            One candidate, or a row for each.

        Returns
        -------
        values, errors : ndarray
            As for `OutcomeProblem.estimate`.
        """
        exact = self._is_exact()
        values = self.values(x)
        errors = np.zeros(values.shape) if exact.all() else super().estimate(x).errors
        return Estimate(values, np.where(exact, 0.0, errors))

    def why_not_solvable(self) -> str | None:
        """Why `Exact` cannot be used with these settings, or None if it can."""
        given = {
            (objective.name, objective.sense, objective.function) for objective in self.objectives
        }
        if not given <= _SOLVABLE or not self._is_exact().all():
            names = ", ".join(objective.name for objective in QUADRATIC)
            return f"it knows only the objectives {names}"
        return "it takes no constraint but the safeguard" if self._has_own_constraints else None

    def solve_weighted(self, weights: Floats) -> Floats:
        """The whole day's quadratic program, or its cone program where the safeguard binds."""
        given = dict(zip((objective.name for objective in self.objectives), weights, strict=True))
        hourly = np.array([given.get(objective.name, 0.0) for objective in QUADRATIC[:4]])
        hourly[1:] /= self.day.start_s.size
        return self._solve(Weights(*hourly), given.get("utility", 0.0))

    def starting_points(self, count: int) -> Floats:
        """Exact plans: for each quadratic objective alone, profit first, then for random weights.

        Parameters
        ----------
        count
            How many, of which 100 at most are made.

        Returns
        -------
        ndarray
            A row for each candidate.
        """
        count = min(count, _MOST_STARTS)
        shares = np.random.default_rng(self.seed).dirichlet([2, 1, 1, 0.3], count)
        shares[:4] = np.eye(4)[:count]
        return np.array([self._solve(Weights(*row / self._usual_sizes())) for row in shares])

    def variable_groups(self) -> list[Ints]:
        """The variables of each hour."""
        return list(np.arange(self.n_var).reshape(self.day.start_s.size, -1))

    def subproblem(self, variables: Ints, x: Floats) -> OutcomeProblem:
        """The problem over some hours' `variables`, with the rest as in `x`."""
        return RestrictedOutcomes(self, variables, x)

    @cached_property
    def _threads(self) -> ThreadpoolController:
        return ThreadpoolController()

    def _usual_sizes(self) -> Floats:
        """Of an hour's profit, satisfaction, impact and unevenness."""
        network, kwh = self.site.network, self.site.network.demand.usual_kwh
        pleased = min(kwh.sum() / network.saturation_kwh, 1.0)
        return np.array([network.usual_revenue, pleased, network.grid_impact(kwh), kwh.sum() ** 2])

    def _solve(self, weights: Weights, utility: float = 0.0) -> Floats:
        """The `utility` holds profit itself, so no tie-break may change its proportions."""
        sizes = self._usual_sizes()
        total = weights + utility * np.array(self.site.network.weights)
        money = max(total[0], _TIE_BREAK * (sizes @ weights) / sizes[0]) or 1.0
        network = replace(self.site.network, weights=Weights(1.0, *total[1:] / money))
        planner, day, level_kwh = StorePlanner(network), self.day, self._encoding.initial_kwh
        with self._threads.limit(limits=1):  # on matrices so small, more only wait for each other
            plan, wholesale = planner.certain_plan(day, level_kwh), day.wholesale_per_kwh
        if network.safeguard is not None and network.safeguard_gap(plan, wholesale).max() > 0:
            from evmoo.models.network.planning.cone import GuardedHours

            future = planner.last_future(day.leftover_per_kwh)
            hours = GuardedHours(network, wholesale, day.sun.mean_kwh, level_kwh, future)
            if (guarded := hours.solve()) is None:
                raise self._cannot_be_met(hours.nearest() or plan)
            plan = guarded
        return np.clip(self._encoding.encode(plan), self.xl, self.xu)

    def _cannot_be_met(self, nearest: NetworkPlan) -> InputError:
        network = self.site.network
        assert network.safeguard is not None
        wanted = network.safeguard.min_profit
        best = wanted - network.safeguard_gap(nearest, self.day.wholesale_per_kwh).max()
        return InputError(
            f"[safeguard] min_profit {wanted:,g} cannot be met: no plan for this day keeps each "
            f"hour's profit above {best:,.2f} {self.currency} with a probability of "
            f"{1 - network.safeguard.probability:g}. Lower it, or start with a fuller store."
        )

    def _yield(self, x: Floats) -> Yield:
        plans = self._encoding.decode(x)
        return Yield(self.site.network, self.day, self._encoding.initial_kwh, plans)

    def _is_exact(self) -> np.ndarray:
        """Which of `measured` need no samples. A subclass's own outcomes always do."""
        plain = all(
            getattr(type(self), m) is getattr(NetworkProblem, m) for m in ("outcomes", "draw")
        )
        return np.array([plain and (o.name, o.function) in _EXACT_MEANS for o in self.measured])

    def _values(self, x: Floats) -> Floats:
        exact = self._is_exact()
        values = np.empty((len(x), exact.size))
        with self._threads.limit(limits=1):
            means = self._yield(x)
            for column in np.flatnonzero(exact):
                values[:, column] = getattr(means, self.measured[column].name)
        if sampled := list(compress(self.measured, ~exact)):
            values[:, ~exact] = self._measure(x, sampled)
        return values
