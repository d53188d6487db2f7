"""A policy's parameters as a pymoo problem."""

import copy
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from evmoo.core.arrays import Floats
from evmoo.core.catalogue import ObjectiveLike
from evmoo.core.context import Context
from evmoo.core.objectives import Constraint
from evmoo.core.outcomes import Outcomes
from evmoo.core.parallel import job_count
from evmoo.core.problem import OutcomeProblem
from evmoo.models.problem_file import ProblemFile, as_problem_file
from evmoo.models.search_space import Bounds, Space, ranges_of
from evmoo.models.trials import Trials
from evmoo.models.tuning.limit_search import LimitSearch
from evmoo.models.tuning.replicated import ReplicatedTrials


class PolicyProblem(OutcomeProblem):
    """A policy's parameters as a pymoo problem, judged on simulated days.

    All candidates meet the same arrivals and drivers. The outcomes are the metrics of `simulate`,
    as (candidates, samples), and those of ``docs/reference/objectives.md``, such as ``load_kw``.

    Parameters
    ----------
    file
        A problem file from `load_problem`, or its path.
    policy
        A policy's name, or your own policy as a class or an instance.
    parameters
        ``(low, high)`` for each of the policy's own arguments, and for any numeric ``section.key``
        of the problem file. By default, the policy's attribute ``parameters``, or the settings that
        `tune` searches for a built-in one. An argument is a whole number if both its bounds are
        and its default is no float. A key is one if the problem file takes no fraction for it.
    objectives
        Metrics and other objectives by name, or your own. By default, those of `tune`.
    constraints
        Bounds on any of them, such as ``"undelivered_share <= 0.005"``. If neither they nor the
        objectives are given, those of `tune`.
    n_samples
        The simulations of each candidate.
    seed
        Of all draws. By default, the file's.
    jobs
        How many of joblib's workers evaluate candidates, or -1 for one a core. The result does not
        depend on it.

    Examples
    --------
    >>> import evmoo
    >>> limit = {"site.load_limit_kw": (50, 150)}
    >>> aims = ["peak_kw", "undelivered_share"]
    >>> problem = evmoo.PolicyProblem("problems/workplace.toml", "managed", limit, objectives=aims)
    >>> problem.values([[60], [90]])[:, 0].round()
    array([60., 90.])
    >>> problem.starting_points(5).shape, problem.local_search()
    ((5, 1), None)
    """

    needs_seeding = True

    def __init__(
        self,
        file: ProblemFile | str | PathLike[str],
        policy: object,
        parameters: Bounds | None = None,
        *,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] | None = None,
        constraints: str | Constraint | Iterable[str | Constraint] | None = None,
        n_samples: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
    ) -> None:
        name, file = as_problem_file(file).naming(policy)
        posing = file.settings, name, Context(file.plugins)
        trials = file.model.trials(*posing) or ReplicatedTrials(file.model, *posing)
        own = file.model.own_policies(file.plugins).get(name)
        space = trials.own_space() if parameters is None else None
        if space is None:
            given = own and own.given
            bounds = getattr(given, "parameters", {}) if parameters is None else parameters
            space = ranges_of(bounds, file.settings, name, given)
        if constraints is None:
            constraints = trials.constraints if objectives is None else ()
        seed = file.settings.seed if seed is None else seed
        self._set_up(
            trials, space, objectives, constraints, job_count("jobs", jobs), n_samples, seed
        )

    @classmethod
    def _of(cls, trials: Trials, space: Space, *arguments: Any, **options: Any) -> Self:
        problem = cls.__new__(cls)
        problem._set_up(trials, space, *arguments, **options)
        return problem

    def _on(self, draws: Any, n_samples: int) -> Self:
        """The same problem on other `draws` of its trials."""
        other = copy.copy(self)
        other.n_samples, other.draws = n_samples, draws
        return other

    def _set_up(
        self,
        trials: Trials,
        space: Space,
        objectives: Any,
        constraints: Any,
        jobs: int,
        n_samples: int | None = None,
        seed: int = 0,
    ) -> None:
        self._trials = trials
        self._space = space
        self._jobs = jobs
        self.catalogue = trials.catalogue
        super().__init__(
            lower=space.lower,
            upper=space.upper,
            objectives=trials.objectives if objectives is None else objectives,
            constraints=constraints,
            n_samples=trials.n_samples if n_samples is None else n_samples,
            n_fresh_samples=max(trials.n_fresh_samples, n_samples or 1),
            seed=seed,
            currency=trials.currency,
        )

    def settings(self, x: ArrayLike) -> dict[str, Any]:
        """What one candidate stands for.

        Parameters
        ----------
        x
            Its variables.

        Returns
        -------
        dict
            The policy's own arguments by name, and values by ``section.key``, which `load_problem`
            takes as overrides.

        Examples
        --------
        >>> import evmoo
        >>> room = {"site.chargers": (5, 20), "site.load_limit_kw": (50, 150)}
        >>> evmoo.PolicyProblem("problems/workplace.toml", "managed", room).settings([7.3, 80])
        {'site.chargers': 7, 'site.load_limit_kw': 80.0}
        """
        return self._space.settings(np.clip(self._candidates(x)[0], self.xl, self.xu))

    def draw(self, rng: np.random.Generator, n_samples: int) -> Any:
        return self._trials.draw(int(rng.integers(2**32)), n_samples)

    def outcomes(self, x: Floats) -> Outcomes:
        candidates = [
            self._space.settings(row) for row in np.clip(self._candidates(x), self.xl, self.xu)
        ]
        return self._trials.outcomes(self.draws, candidates, self._jobs)

    def starting_points(self, count: int) -> Floats:
        """Candidates from which a search begins.

        Parameters
        ----------
        count
            The most that are wanted.

        Returns
        -------
        ndarray
            A row for each.
        """
        return np.clip(self._space.starting_points(min(count, 100)), self.xl, self.xu)

    def local_search(self) -> LimitSearch | None:
        """What raises or lowers all load limits together, if the policy has any.

        Returns
        -------
        object or None
            The local search that `Memetic` uses.
        """
        return (
            None if self._space.loosened(self.xu, 1.0) is None else LimitSearch(self, self._space)
        )

    def _outcomes_in_parts(self, x: Floats) -> Iterator[tuple[int, Outcomes]]:
        while len(x):
            part, x = np.split(x, [self._trials.candidates_at_once(self.draws)])
            yield len(part), self.outcomes(part)
