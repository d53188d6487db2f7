"""Run an evolutionary algorithm on arrays, behind pymoo's interface.

pymoo spends most of its time on an object for each individual. Here those are built only when a
callback, a termination, the history or the result reads ``pop`` or ``opt``. Where the problem
offers a compiled evaluator, whole generations run without a return to Python. Every route (`run`,
`next`, ask and tell) takes the same random numbers in the same order, so all give one result for
one seed.
"""

import math
import time
import warnings
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination

from evmoo.algorithms.engine.breeding import Breeding
from evmoo.algorithms.engine.evaluation import (
    columns_of,
    compiled_evaluator,
    row_key,
    variable_type,
)
from evmoo.algorithms.engine.population import (
    PopulationArrays,
    empty_population,
    fill,
    has_own_tolerances,
    population_of,
)
from evmoo.algorithms.engine.terminations import limits_of
from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.evaluator import CompiledEvaluator
from evmoo.core.errors import EvmooWarning, InputError, check_count
from evmoo.core.parallel import Progress, no_progress

_BURST_S = 0.05
"""How long compiled code runs between looks at Python, which is when Ctrl-C is noticed."""
_PYMOO_HOOKS = frozenset(
    {"next", "infill", "advance", "_infill", "_advance", "_post_advance"}
    | {"_initialize_infill", "_initialize_advance"}
)


class Evolution(Breeding):
    """A generation is `n_offsprings` or `pop_size` evaluations, made in one step or in many."""

    _pop: Population | None
    _opt: Population | None
    _off: Population | None
    _n_children = 0
    _made = 0
    """The children so far in this generation, when asked and told."""
    _is_compiled = True
    _overrides_hooks: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._overrides_hooks = any(
            getattr(cls, name) is not getattr(Evolution, name) for name in _PYMOO_HOOKS
        )

    @abstractmethod
    def _start(self, members: PopulationArrays, children: PopulationArrays) -> None:
        """Build the compiled state around the first, evaluated population."""

    @abstractmethod
    def _survive(self, count: int) -> None:
        """Let the `count` evaluated children compete with the population."""

    def _evolve(self, evaluator: CompiledEvaluator, n_evaluations: int) -> None:
        """Breed, evaluate and select in compiled code, if the algorithm `_is_compiled`."""

    @abstractmethod
    def _best_feasible(self) -> Ints:
        """The rows of the optimum, given that some member is feasible."""

    @property
    def _generation_size(self) -> int:
        return self.n_offsprings or self.pop_size

    @property
    def _step_size(self) -> int:
        """How many children one step makes."""
        return self._generation_size

    @property
    def pop(self) -> Population | None:
        """The present population. It cannot be replaced once the run has begun."""
        if self._pop is None and self._members is not None:
            self._pop = self._population(self._members)
        return self._pop

    @pop.setter
    def pop(self, population: Population | None) -> None:
        if self._members is not None:
            raise _population_is_fixed()
        self._pop = population

    @property
    def opt(self) -> Population | None:
        """The best individuals so far: the feasible front, or else the least infeasible one."""
        if self._opt is None and self._members is not None:
            self._opt = self._optimum()
        return self._opt

    @opt.setter
    def opt(self, population: Population | None) -> None:
        self._opt = population

    @property
    def off(self) -> Population | None:
        """The children of the last step, or at first the population."""
        if self._off is None and self._members is not None:
            *children, _, born = (column[: self._n_children] for column in self._children)
            self._off = self._individuals(*children, born=born) if len(born) else self.pop
        return self._off

    @off.setter
    def off(self, population: Population | None) -> None:
        self._off = population

    def best_candidates(self) -> Floats:
        """The variables of ``opt``, without building pymoo's objects."""
        return self._best().x

    def finish(self, progress: Progress = no_progress) -> None:
        """Run to the end without building a result, and report the share done now and then."""
        burst = 1
        while self.has_next():
            began = time.perf_counter()
            if self._unobserved():
                self._next(burst)
                elapsed_s = max(time.perf_counter() - began, 1e-6)
                burst = max(1, int(burst * min(8, _BURST_S / elapsed_s)))
            else:
                self.next()
            progress(min(1.0, self.termination.perc))

    def next(self) -> None:
        """Make one generation. The first call evaluates the first population.

        Examples
        --------
        >>> import evmoo
        >>> from pymoo.problems import get_problem
        >>> search = evmoo.NSGA2(20).setup(get_problem("zdt1"), termination=("n_gen", 3), seed=1)
        >>> while search.has_next():
        ...     search.next()
        ...     print(search.evaluator.n_eval)
        20
        40
        60
        """
        self._next(1)

    def _next(self, generations: int) -> None:
        self._catch_up()
        if self._needs_individuals():
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
            self._begin(*self._known.complete(self._first_rows(), self._evaluate))
            self.is_initialized = True
        else:
            self._refuse_edited_population()
            self._make(min(generations * self._generation_size, self._evaluations_left()))
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def _make(self, n_evaluations: int) -> None:
        plain = self._is_compiled and not (self._has_pymoo_operators or has_own_tolerances())
        size, step, self._off = self._generation_size, self._step_size, None
        if plain and (compiled := compiled_evaluator(self.problem)) is not None:
            self._children.born[:] = self.n_iter - 1
            self._evolve(compiled, n_evaluations)
            self._n_children = (n_evaluations - 1) % step + 1
            self.evaluator.n_eval += n_evaluations
            self.n_iter += math.ceil(n_evaluations / size) - 1
            return
        for done in range(0, n_evaluations, step):
            self.n_iter += done > 0 and done % size == 0
            x = self._offspring(min(step, n_evaluations - done))
            if not len(x):
                self._run_out()
                return
            self._take(*self._evaluate(x))

    def _run_out(self) -> None:
        warnings.warn(
            f"{type(self).__name__} finds no more children that are not duplicates, so it ends "
            f"after {self.evaluator.n_eval:,} evaluations.",
            EvmooWarning,
            stacklevel=2,
        )
        self.termination.terminate()

    def _needs_individuals(self) -> bool:
        """Whether something that works on pymoo's objects must see every candidate."""
        return self._overrides_hooks or self.archive is not None or not self._has_plain_evaluator

    def _unobserved(self) -> bool:
        """Whether nobody can tell several generations in one burst from one at a time."""
        counted = (MaximumFunctionCallTermination, MaximumGenerationTermination)
        shown = getattr(self.display, "verbose", True) or self.display.progress
        watched = self.save_history or shown or type(self.callback) is not Callback
        return type(self.termination) in counted and not (watched or self._needs_individuals())

    def _evaluations_left(self) -> int:
        limits, size = limits_of(self.termination), self._generation_size
        left = limits.evaluations - self.evaluator.n_eval
        left = min(left, (limits.generations - self.n_iter + 1) * size)
        return math.ceil(min(left, 2**62)) if left > 0 else size

    def _refuse_edited_population(self) -> None:
        if self._pop is not None and self._members is not None:
            shown = columns_of(self._pop, self.problem)
            for column, held in zip(shown, self._members, strict=False):
                if not np.array_equal(column, held, equal_nan=True):
                    raise _population_is_fixed()

    def _begin(self, *columns: Floats) -> None:
        members = population_of(*columns)
        size, count = self.pop_size, len(members.cv)
        if count != size:
            rows = self._fittest(members, size) if count > size else np.arange(size) % count
            members = PopulationArrays(*(column[rows] for column in members))
        # Crossover works on pairs, so an odd number of children needs a spare row.
        widths = [column.shape[1] for column in columns]
        self._children = empty_population(self._step_size + self._step_size % 2, *widths)
        self._start(members, self._children)
        self._members = members

    def _take(self, *columns: Floats) -> None:
        fill(self._children, columns)
        self._n_children, self._children.born[:] = len(columns[0]), self.n_iter
        self._survive(self._n_children)
        self._set_optimum()
        if len(self._outputs) > 10 * self.pop_size:
            self._outputs.keep_only(self._retained())

    def _population(self, members: PopulationArrays) -> Population:
        return self._individuals(*members[:4], born=members.born)

    def _best(self) -> PopulationArrays:
        """The optimum as arrays."""
        assert self._members is not None
        rows = self._best_rows()
        return PopulationArrays(*(column[rows] for column in self._members))

    def _optimum(self) -> Population:
        assert self.pop is not None
        return self.pop[self._best_rows()]

    def _best_rows(self) -> Ints:
        assert self._members is not None
        x, cv = self._members.x, self._members.cv
        if not np.isfinite(cv).any():
            raise InputError(f"{self.problem.name()} returned NaN for the whole population.")
        rows = self._best_feasible() if cv.min() <= 0 else cv.argmin(axis=0, keepdims=True)
        if self.eliminate_duplicates:  # a small problem cannot fill a population without them
            rows = np.array(list({row_key(x[row]): row for row in rows}.values()))
        return rows

    def _set_optimum(self) -> None:
        self._pop = self._opt = None

    def _initialize_infill(self) -> Population:
        x = self._first_rows()
        population = Population.new(X=x.astype(variable_type(self.problem)))
        if (is_known := self._known.holds(x)).any():
            population[is_known] = self._individuals(*self._known.values(x[is_known]), born=1)
        return population

    def _initialize_advance(self, infills: Population, **options: Any) -> None:
        self._begin(*self._told(infills, math.inf))

    def _infill(self) -> Population | None:
        self._refuse_edited_population()
        x = self._offspring(min(self._step_size, self._evaluations_left()))
        if not len(x):
            self._run_out()
            return None
        return Population.new(X=x.astype(variable_type(self.problem)))

    def _advance(self, infills: Population | None = None, **options: Any) -> bool:
        if infills is None and self.termination.force_termination:
            return True
        told = self._told(infills, self._step_size)
        self._take(*told)
        self._made += self._step_size if self.eliminate_duplicates else len(told[0])
        budget = limits_of(self.termination).evaluations
        if self._made < self._generation_size and self.evaluator.n_eval < budget:
            return False
        self._made = 0
        return True

    def _told(self, infills: Population | None, most: float) -> tuple[Floats, ...]:
        count = 0 if infills is None else len(infills)
        check_count("The number of individuals told", count, 1, most)
        assert infills is not None
        if infills[0].config != Individual.default_config():
            warnings.warn(
                f"{type(self).__name__} does not read an individual's own config. Set tolerances "
                "for all, in Individual.default_config.",
                EvmooWarning,
                stacklevel=2,
            )
        self._outputs.record_individuals(infills)
        return columns_of(infills, self.problem)


def _population_is_fixed() -> InputError:
    return InputError(
        "The population cannot be changed during a run. Use repair to change children, or start "
        "a new run with sampling=algorithm.pop."
    )
