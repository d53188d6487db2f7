"""Price a batch of vehicles: one total price for each vehicle and deadline."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evmoo.config.transformer import TransformerSection, transformer_from
from evmoo.core.arrays import Floats, Ints
from evmoo.core.catalogue import ObjectiveLike
from evmoo.core.compiled.evaluator import CompiledEvaluator, by_address, readout_for
from evmoo.core.errors import InputError, check_count, check_number, unknown_name
from evmoo.core.objectives import Constraint, Objective
from evmoo.core.outcomes import Outcomes
from evmoo.core.problem import OutcomeProblem
from evmoo.energy.billing.default_prices import GERMAN_JUNE_2017_PER_KWH
from evmoo.energy.scheduling.schedules import SCHEDULERS
from evmoo.models.common_objectives import site_outcomes
from evmoo.models.deadline.batch.arguments import group_codes, plain_batch
from evmoo.models.deadline.batch.batch import Batch
from evmoo.models.deadline.batch.objectives import CATALOGUE
from evmoo.models.deadline.drivers.choice import ChoiceModel, PaperDrivers, draw_utilities
from evmoo.models.deadline.optimisation.best_response.local_search import BestResponse
from evmoo.models.deadline.optimisation.best_response.terms import fitted_factors, pilot_menus
from evmoo.models.deadline.optimisation.evaluation.evaluator import Evaluator
from evmoo.models.deadline.optimisation.evaluation.fixed_decisions import (
    FixedDecisions,
    LikeliestDecisions,
)
from evmoo.models.deadline.optimisation.evaluation.kernels import MEANS, fused_means
from evmoo.models.deadline.optimisation.evaluation.sampling import fill_in_turn, sampled_drivers
from evmoo.models.deadline.optimisation.menus.admission import Admission
from evmoo.models.deadline.optimisation.menus.bounds import highest_utility, price_bounds
from evmoo.models.deadline.optimisation.menus.exact import SeparateMenus, why_no_integral

MAX_UTILITIES = 200_000_000
"""Vehicles times deadlines times samples: 0.8 GB in the evaluator's single precision."""
UTILITIES_AT_ONCE = 25_000_000
"""More are drawn in parts, since a choice model needs several times the memory that it returns."""

_PILOT_SAMPLES = 64
_FUSED = {
    objective.name: objective.function
    for objective in CATALOGUE.objectives
    if objective.name in MEANS
}


class DeadlineProblem(OutcomeProblem):
    """Price a batch of vehicles for several deadlines each, under a load limit.

    Each driver gets a menu with a total price for each deadline, and takes one offer or declines.
    ``x`` holds each vehicle's prices in turn, earliest deadline first. By default the objectives
    are the profit, the violation of the limit in kW, and the number of declines. The defaults are
    those of Limmer and Rodemann (Section 3), except for the electricity prices and the bounds: see
    ``docs/models/deadline.md``.

    Parameters
    ----------
    energy_kwh
        What each vehicle needs (E).
    load_limit_kw
        The load that the site tries to stay under (P^Lim), or None for no limit.
    charger_kw
        The highest power (P_max): one for all vehicles, or one for each.
    time
        The time of day at which they may start, such as ``"08:30"``.
    prices_per_kwh, fee_per_kwh
        One day's electricity prices in equal steps from midnight, and a fee on top. By default, the
        mean German day-ahead prices of June 2017.
    base_load_kw
        Other load (L): a constant, or a value for each interval from `time` on, and zero after.
    carbon_kg_per_kwh
        One day's carbon intensity, like the prices. The objective ``emissions`` needs it.
    max_extension, step_minutes
        How many later deadlines are offered (K), and the length of an interval (Δt).
    drivers
        What a charge is worth to them: `PaperDrivers` by default, `LogitDrivers` or a
        `choice_model`.
    objectives, constraints
        Names, named sets or objects; and bounds such as ``"declines <= 0.2"``.
    n_samples, n_fresh_samples, seed
        The draws on which a search runs (S), those behind reported values, and their seed.
    bounds
        Of the prices. ``"utility"`` reaches from the energy cost to a price that nobody pays.
        ``"paper"`` is one to five times the energy cost.
    scheduler
        ``"flow"``, or ``"highs"`` for the linear program. Both give the same loads.
    lazy
        Let the search see only the most probable decisions (Section 5). With ``"schedule"``, only
        the schedule follows from them, and revenue and declines are sampled. Reported values see
        all decisions.
    threads
        Threads over the candidates. Results do not depend on their number.
    currency
        A label for money. Nothing is converted.
    connection_kw, chargers
        Hard limits, in kW and in vehicles. Offers are withdrawn until no choice of the drivers can
        break them, so read a candidate's prices through `menus`.
    carbon_price_per_kg
        Schedules count this for each kg that they emit, beside the energy's price. Profit does not.
    groups
        A label for each vehicle, for ``worst_group_share``. By default, each stands alone.
    transformer
        The keys of ``[transformer]``, such as ``{"rating_kw": 40}``.

    References
    ----------
    S. Limmer and T. Rodemann (2019). Peak load reduction through dynamic pricing for electric
    vehicle charging. International Journal of Electrical Power & Energy Systems.
    doi:10.1016/j.ijepes.2019.05.031.

    Examples
    --------
    Two vehicles, each with three deadlines:

    >>> import evmoo
    >>> problem = evmoo.DeadlineProblem([10, 20], load_limit_kw=18, max_extension=2)
    >>> x = [2.8, 2.4, 2.0, 5.6, 5.1, 4.8]
    >>> problem.menus(x)
    array([[2.8, 2.4, 2. ],
           [5.6, 5.1, 4.8]])
    >>> problem.chances(x).round(2)
    array([[0.33, 0.33, 0.33],
           [0.17, 0.66, 0.17]])
    >>> problem.values(x).round(2)  # profit, violation, declines
    array([[3.72, 0.06, 0.02]])
    >>> problem.outcomes([x]).decision.shape
    (1, 2, 1000)
    """

    catalogue = CATALOGUE
    _later_kw: Floats = np.empty(0)
    """The other load after the last deadline, with which a run's table fills whole days."""

    def __init__(
        self,
        energy_kwh: ArrayLike | Batch = (8.4, 14.6, 21.9),
        load_limit_kw: float | None = 60.0,
        *,
        charger_kw: ArrayLike = 11.0,
        time: str = "12:00",
        prices_per_kwh: ArrayLike = GERMAN_JUNE_2017_PER_KWH,
        fee_per_kwh: float = 0.10,
        base_load_kw: ArrayLike = 0.0,
        carbon_kg_per_kwh: ArrayLike | None = None,
        max_extension: int = 5,
        step_minutes: int = 15,
        drivers: ChoiceModel | None = None,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] = "paper",
        constraints: str | Constraint | Iterable[str | Constraint] = (),
        n_samples: int = 1000,
        n_fresh_samples: int = 10_000,
        seed: int = 0,
        bounds: str = "utility",
        scheduler: str = "flow",
        lazy: bool | Literal["schedule"] = False,
        threads: int = 1,
        currency: str = "EUR",
        connection_kw: float | None = None,
        chargers: int | None = None,
        carbon_price_per_kg: float = 0.0,
        groups: ArrayLike | None = None,
        transformer: Mapping[str, float] | TransformerSection | None = None,
    ) -> None:
        if isinstance(energy_kwh, Batch):  # a simulation has the site's side ready
            self.batch = energy_kwh
        else:
            self.batch = plain_batch(
                energy_kwh=energy_kwh,
                charger_kw=charger_kw,
                load_limit_kw=load_limit_kw,
                time=time,
                prices_per_kwh=prices_per_kwh,
                fee_per_kwh=fee_per_kwh,
                base_load_kw=base_load_kw,
                carbon_kg_per_kwh=carbon_kg_per_kwh,
                carbon_price_per_kg=carbon_price_per_kg,
                max_extension=max_extension,
                step_minutes=step_minutes,
            )
        if connection_kw is not None or chargers is not None:
            self.batch = self.batch.within(
                np.inf
                if connection_kw is None
                else check_number("connection_kw", connection_kw, 0, above=True),
                np.inf if chargers is None else check_count("chargers", chargers),
            )
        self._groups = group_codes(groups, self.batch.energy_kwh.size)
        self._transformer = transformer_from(transformer)
        self.drivers = PaperDrivers() if drivers is None else drivers
        if not isinstance(self.drivers, ChoiceModel):
            raise InputError(
                "drivers must be PaperDrivers(), LogitDrivers() or a function decorated with "
                f"@evmoo.choice_model, not {drivers!r}."
            )
        if scheduler not in SCHEDULERS:
            raise unknown_name("scheduler", scheduler, SCHEDULERS)
        if isinstance(lazy, str) and lazy != "schedule":
            raise InputError(f"lazy must be True, False or 'schedule', not {lazy!r}.")
        self._scheduler = scheduler
        self._lazy: bool | Literal["schedule"] = lazy if isinstance(lazy, str) else bool(lazy)
        self._threads = check_count("threads", threads, 1, 256)
        self._fixed = FixedDecisions.none(self.batch.energy_kwh.size)
        lower, upper = price_bounds(bounds, self.batch, self.drivers)
        self._admission: Callable[[Floats], Floats] | None = None
        if self.batch.capacity_can_bind:
            self._admission = Admission(
                self.batch, highest_utility(self.batch, self.drivers), upper
            )
        super().__init__(
            lower=lower,
            upper=upper,
            objectives=objectives,
            constraints=constraints,
            n_samples=n_samples,
            n_fresh_samples=n_fresh_samples,
            seed=seed,
            currency=currency,
        )
        self._check()

    def menus(self, x: ArrayLike) -> Floats:
        """One candidate's prices, as the drivers see them.

        Parameters
        ----------
        x
            One candidate.

        Returns
        -------
        ndarray
            The price of the whole charge, with a row for each vehicle and a column for each
            deadline. An offer that a hard limit withdraws has a price that nobody pays.
        """
        return self._by_vehicle(self._offered(np.array(x, np.float64).reshape(1, -1)))

    def chances(self, x: ArrayLike) -> Floats:
        """How likely each offer of `menus` is to be taken: exact, or else from fresh samples.

        Parameters
        ----------
        x
            One candidate.

        Returns
        -------
        ndarray
            In the shape of `menus`. What a row lacks of 1 is the chance that its driver declines.
        """
        return self._chances([x])[0]

    def _chances(self, candidates: Iterable[ArrayLike]) -> Floats:
        """Those of several candidates, for which the fresh samples are drawn only once."""
        if why_no_integral(self.drivers) is None:
            return np.array([self._separate().chances(self.menus(x)) for x in candidates])
        fresh, offers = self.fresh(), range(self.batch.extensions.size)
        decisions = (fresh.outcomes(self._candidates(x)).decision[0] for x in candidates)
        return np.array(
            [np.column_stack([(d == k).mean(axis=1) for k in offers]) for d in decisions]
        )

    def draw(self, rng: np.random.Generator, n_samples: int) -> Floats:
        """Draw what each offer is worth to each driver.

        Parameters
        ----------
        rng, n_samples
            The source of randomness, and the number of samples.

        Returns
        -------
        ndarray
            Utilities in money, of shape (vehicles, deadlines, samples).

        Examples
        --------
        >>> import evmoo
        >>> import numpy as np
        >>> problem = evmoo.DeadlineProblem([10], max_extension=2)
        >>> problem.draw(np.random.default_rng(1), 1000).mean(axis=-1).round(1)
        array([[3. , 2.6, 2.2]])
        """
        energy_kwh = self.batch.energy_kwh[self._fixed.free]
        return draw_utilities(self.drivers, energy_kwh, self.batch.extensions, rng, n_samples)

    @cached_property
    def draws(self) -> Floats:
        """What `draw` returned for this problem's seed."""
        if not self._is_large:
            return self.draw(self._draws_generator(), self.n_samples)
        utility = np.empty((*self.batch.menu_shape, self.n_samples))
        fill_in_turn(utility, self._drawn_in_parts())
        return utility

    @property
    def _is_large(self) -> bool:
        return self.batch.stop.size * self.n_samples > UTILITIES_AT_ONCE

    def _drawn_in_parts(self) -> Iterator[Floats]:
        rng, size = self._draws_generator(), max(UTILITIES_AT_ONCE // 5 // self.batch.stop.size, 1)
        for start in range(0, self.n_samples, size):
            yield self.draw(rng, min(size, self.n_samples - start))

    def _outcomes_in_parts(self, x: Floats) -> Iterator[tuple[int, Outcomes]]:
        """Fewer candidates at once where an outcome for each vehicle or interval would be large."""
        width = max(self.batch.energy_kwh.size, self.batch.base_kw.size)
        size = max(UTILITIES_AT_ONCE // 2 // (width * self.n_samples), 1)
        for start in range(0, len(x), size):
            yield from super()._outcomes_in_parts(x[start : start + size])

    def outcomes(self, x: Floats) -> Outcomes:
        """Let the drivers choose in each sample, and schedule those who accept.

        Parameters
        ----------
        x
            A row for each candidate.

        Returns
        -------
        Outcomes
            ``profit``, ``violation``, ``declines`` and the others that ``docs/models/deadline.md``
            lists.
        """
        offers, batch = self._offered(self._candidates(x)), self.batch

        def everywhere(values: NDArray) -> NDArray:
            return np.broadcast_to(values[:, None], (len(offers), values.size, self.n_samples))

        given: dict[str, NDArray | None] = {"wanted_kwh": batch.energy_kwh, "group": self._groups}
        given |= {"solar_kw": batch.solar_kw, "carbon_kg_per_kwh": batch.carbon_kg_per_kwh}
        return site_outcomes(
            self._transformer,
            **self._evaluator.outcomes(offers),
            **{k: partial(everywhere, v) for k, v in given.items() if v is not None},
            **({"limit_kw": batch.limit_kw} if np.isfinite(batch.limit_kw) else {}),
            step_hours=batch.step_hours,
        )

    def fresh(self) -> Self:
        other = super().fresh()
        other._lazy = False
        return other

    def count_solves(self) -> int:
        """Count the load-limited schedules solved so far, as `SolveBudget` does.

        Returns
        -------
        int
            A cached schedule counts once for each thread. Large batches may have no cache, and
            then each sample's schedule counts.

        Examples
        --------
        >>> import evmoo
        >>> evmoo.DeadlineProblem().count_solves()
        0
        """
        every = (self._evaluator.solve_counters, *self._solve_counters)
        return sum(int(counter[0]) for counters in every for counter in counters)

    def compiled_evaluator(self) -> CompiledEvaluator | None:
        """An evaluator that kernels can call, or None if these settings need Python."""
        return self._compiled if self.callback is None else None

    def why_not_solvable(self) -> str | None:
        """Why `Exact` cannot be used with these settings, or None if it can."""
        known = set(CATALOGUE.resolve("paper"))
        plain = {(objective.name, objective.sense, None) for objective in known}
        given = {
            (objective.name, objective.sense, objective.function) for objective in self.objectives
        }
        if not given <= plain or self._overrides("outcomes", "draw"):
            return "it knows only the built-in objectives profit, violation and declines"
        if self.constraints:
            return "it takes no constraints"
        if self._admission is not None:
            return "the chargers or the connection may not suffice for all the vehicles"
        if self.batch.limit_can_bind or self._fixed.holds_any:
            return "the load limit can bind, so the vehicles are not independent"
        return why_no_integral(self.drivers)

    def solve_weighted(self, weights: Floats) -> Floats:
        """Each vehicle's best menu. A weight on declines acts like a bonus for each charge."""
        weight = dict(zip((objective.name for objective in self.objectives), weights, strict=True))
        on_declines = weight.get("declines", 0.0)
        bonus = on_declines and on_declines / max(weight.get("profit", 0.0), 1e-6 * on_declines)
        return self._separate().best(self.batch.cheapest_cost - bonus).ravel()

    def starting_points(self, count: int) -> Floats:
        """Candidates for a seeded search: exact menus under surcharges on the crowded intervals.

        Parameters
        ----------
        count
            How many.

        Returns
        -------
        ndarray
            A row for each. It needs `PaperDrivers`.

        Examples
        --------
        >>> import evmoo
        >>> evmoo.DeadlineProblem([10, 20], load_limit_kw=18).starting_points(3).shape
        (3, 12)
        """
        if reason := why_no_integral(self.drivers):
            raise InputError(f"A seeded search starts from the exact solver, and {reason}.")
        menus = self._separate().under_surcharges(count, np.random.default_rng(self.seed))
        return menus.reshape(count, -1)

    def local_search(self) -> BestResponse:
        """The local search that `Memetic` uses: each vehicle's best menu, given the others'.

        Returns
        -------
        BestResponse
            Its ``start(count, rng)`` makes good candidates, and ``improve(x, weights, rng)``
            betters given ones for a weighted sum of the objectives.

        Examples
        --------
        >>> import evmoo
        >>> import numpy as np
        >>> search = evmoo.DeadlineProblem([10, 20], load_limit_kw=18).local_search()
        >>> search.start(3, np.random.default_rng(1)).shape
        (3, 12)
        """
        bounds = self._by_vehicle(self.xl), self._by_vehicle(self.xu)
        batch = self.batch.beside(self._fixed.free, self._fixed.decisions)
        columns = self.objectives + self.constraints
        return BestResponse(batch, self.draws, self._draw_more, bounds, columns, self._fit_terms)

    def _fit_terms(self, objective: Objective) -> Floats | None:
        """Try a plugged-in objective on a few candidates and samples, outside any budget."""
        if self._overrides("outcomes"):
            return None
        small = copy.copy(self)
        small.draws = self.draws[..., :_PILOT_SAMPLES]
        small.n_samples, small._threads = small.draws.shape[-1], 1
        pilots = small.outcomes(pilot_menus(small.draws, self.xl, self.xu))
        return fitted_factors(objective, pilots, self.batch)

    def _draw_more(self, n_samples: int) -> Floats:
        """Utilities that neither `draws` nor `fresh` holds."""
        return self.draw(self._draws_generator(1), n_samples)

    def variable_groups(self) -> list[Ints]:
        """Each vehicle's prices."""
        return list(np.arange(self.n_var).reshape(self._fixed.free.size, -1))

    def subproblem(self, variables: Ints, x: Floats) -> Self:
        """Price some vehicles, taking the others to make their most probable decisions at `x`."""
        n_deadlines = self.batch.extensions.size
        free = variables[::n_deadlines] // n_deadlines
        part = copy.copy(self)
        part.n_var, part.xl, part.xu = variables.size, self.xl[variables], self.xu[variables]
        part._fixed, part._threads = self._likeliest.hold(self.menus(x), free), 1
        part.draws = self.draws[free]
        if self._admission is not None:
            part._admission = partial(_admit_part, self._admission, np.array(x), variables)
        self._solve_counters.append(part._evaluator.solve_counters)
        return part

    def _separate(self) -> SeparateMenus:
        assert isinstance(self.drivers, PaperDrivers)
        bounds = self._by_vehicle(self.xl), self._by_vehicle(self.xu)
        return SeparateMenus(self.batch, self.drivers, *bounds)

    def _by_vehicle(self, x: Floats) -> Floats:
        return x.reshape(-1, self.batch.extensions.size)

    def _offered(self, x: Floats) -> Floats:
        """The candidates without the offers that the site could not honour."""
        return x if self._admission is None else self._admission(x)

    @cached_property
    def _likeliest(self) -> LikeliestDecisions:
        return LikeliestDecisions(self.draws)

    @cached_property
    def _solve_counters(self) -> list[list[Ints]]:
        """Those of the subproblems, whose solves count as this problem's."""
        return []

    def _check(self) -> None:
        size = self.batch.stop.size * max(self.n_samples, self.n_fresh_samples)
        if size > MAX_UTILITIES:
            raise InputError(
                f"Vehicles × deadlines × samples is {size:,}, and the most is {MAX_UTILITIES:,}. "
                "Lower the number of samples, or of fresh samples."
            )
        wants_emissions = any(objective.name == "emissions" for objective in self.measured)
        if wants_emissions and self.batch.carbon_kg_per_kwh is None:
            raise InputError(
                "The objective 'emissions' needs a carbon intensity. Give carbon_kg_per_kwh, or "
                "in a problem file [carbon] file or kg_per_kwh."
            )

    @cached_property
    def _evaluator(self) -> Evaluator:
        if self._is_large and "draws" not in vars(self):  # as in `fresh`, which needs no `draws`
            drivers = sampled_drivers(
                self._drawn_in_parts(), (*self.batch.menu_shape, self.n_samples)
            )
        else:
            drivers = sampled_drivers([self.draws], self.draws.shape)
        return Evaluator(
            self.batch,
            self._fixed,
            drivers,
            scheduler=self._scheduler,
            lazy=self._lazy,
            wants_surplus=any(
                objective.name in ("surplus", "welfare") for objective in self.measured
            ),
            threads=self._threads,
        )

    @cached_property
    def _columns(self) -> list[int | None]:
        """Where the fused kernel writes each measured quantity, if it does."""
        usable = not self._overrides("outcomes") and self._evaluator.is_fused
        return [
            MEANS.index(objective.name)
            if usable and _FUSED.get(objective.name, False) is objective.function
            else None
            for objective in self.measured
        ]

    @cached_property
    def _compiled(self) -> CompiledEvaluator | None:
        needs_python = self._admission is not None or self._overrides("_evaluate", "values")
        if None in self._columns or self._threads > 1 or needs_python:
            return None
        work = self._evaluator.workspaces[0]
        readout = readout_for(MEANS, self.objectives, self.constraints)
        return CompiledEvaluator(by_address(fused_means, work), work, readout)

    def _overrides(self, *methods: str) -> bool:
        """Whether a subclass has changed something that the fast path would pass by."""
        return any(getattr(type(self), m) is not getattr(DeadlineProblem, m) for m in methods)

    def _values(self, x: Floats) -> Floats:
        fused = {i: column for i, column in enumerate(self._columns) if column is not None}
        others = [i for i, column in enumerate(self._columns) if column is None]
        values = np.empty((len(x), len(self._columns)))
        if fused:
            means = self._evaluator.means(self._offered(x))
            values[:, list(fused)] = means[:, list(fused.values())]
        if others:
            values[:, others] = self._measure(x, [self.measured[i] for i in others])
        return values


def _admit_part(
    admit: Callable[[Floats], Floats], whole: Floats, variables: Ints, x: Floats
) -> Floats:
    """What is left of some vehicles' offers `x`, beside the others' offers in `whole`."""
    rows = np.tile(whole, (len(x), 1))
    rows[:, variables] = x
    return np.ascontiguousarray(admit(rows)[:, variables])
