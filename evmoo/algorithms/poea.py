"""The price-optimising evolutionary algorithm of Limmer and Rodemann (2019), compiled."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from evmoo.algorithms.engine.base import Check, checked_weights
from evmoo.algorithms.engine.breeding import MAX_POP_SIZE
from evmoo.algorithms.engine.initial import Start
from evmoo.algorithms.engine.loop import Evolution
from evmoo.algorithms.engine.operators import Bounds, breeder_mutation, intermediate_recombination
from evmoo.algorithms.engine.population import (
    PopulationArrays,
    add_up_violations,
    begin_generation,
    copy_member,
    copy_row,
)
from evmoo.algorithms.engine.random import State, below, new_state, uniform
from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.evaluator import CompiledEvaluator, Readout, read_out
from evmoo.core.compiled.jit import inline_kernel, inner_kernel
from evmoo.core.errors import InputError, check_count, check_number


def _check_even(name: str, value: object) -> int:
    count = check_count(name, value, 2, MAX_POP_SIZE)
    if count % 2:
        raise InputError(f"POEA's {name} must be even, as a step makes two, not {count}.")
    return count


def _check_unset(name: str, value: object) -> None:
    if value is not None:
        raise InputError(f"POEA makes two children a step, so it takes no {name}. Use NSGA2.")


class POEA(Evolution):
    """The price-optimising evolutionary algorithm, compiled: a search for one objective.

    Each step makes two children, by intermediate recombination and breeder mutation. Each replaces
    the worst individual if it is better (Limmer and Rodemann, Section 3.1).

    Parameters
    ----------
    pop_size
        Individuals. This many evaluations count as a generation.
    recombination_rate
        The chance that two parents are recombined rather than copied.
    mutation_rate
        The chance for each gene, by default one over their number.
    weights
        For several objectives, what one unit of each is worth. Their senses are respected.
    sampling, seeded
        As for `NSGA2`.
    options
        pymoo's, and ``crossover``, ``mutation``, ``repair`` and ``eliminate_duplicates`` as for
        `NSGA2`.

    References
    ----------
    S. Limmer and T. Rodemann (2019). Peak load reduction through dynamic pricing for electric
    vehicle charging. International Journal of Electrical Power & Energy Systems.
    doi:10.1016/j.ijepes.2019.05.031.

    Examples
    --------
    >>> import evmoo
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> problem = get_problem("sphere", n_var=2)
    >>> minimize(problem, evmoo.POEA(20), ("n_eval", 2000), seed=1).X.round(2)
    array([0.5, 0.5])
    """

    _checks: ClassVar[Mapping[str, Check]] = {
        "pop_size": _check_even,
        "n_offsprings": _check_unset,
        "recombination_rate": partial(check_number, low=0, high=1),
    }
    _adjustable = frozenset({"recombination_rate"})

    def __init__(
        self,
        pop_size: int = 100,
        *,
        recombination_rate: float = 0.6,
        mutation_rate: float | None = None,
        weights: Sequence[float] | None = None,
        sampling: Start = None,
        seeded: bool | None = None,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, mutation_rate, sampling, seeded, **options)
        self.recombination_rate = recombination_rate
        self.weights = weights

    @property
    def _step_size(self) -> int:
        return 2

    def _setup(self, problem: Problem, **options: Any) -> None:
        super()._setup(problem, **options)
        if self.weights is None and problem.n_obj > 1:
            raise InputError(
                f"poea optimises one objective, and this problem has {problem.n_obj}. Name one "
                "objective, give weights (one for each objective), or use nsga2."
            )
        self._weights = checked_weights([1.0] if self.weights is None else self.weights, problem)

    def _start(self, members: PopulationArrays, children: PopulationArrays) -> None:
        self._state = _State(
            members=members,
            children=children,
            weights=self._weights,
            fitness=self._fitness(members),
            worst=np.full(1, -1, np.int64),
            bounds=Bounds(self.problem.xl.astype(float), self.problem.xu.astype(float)),
            recombination_rate=self.recombination_rate,
            mutation_rate=self._gene_rate,
            rng=new_state(self.random_state),
        )

    def _fitness(self, members: PopulationArrays) -> Floats:
        counted = self._weights > 0
        with np.errstate(invalid="ignore"):
            return (members.f[:, counted] * self._weights[counted]).sum(axis=1)

    def _fittest(self, candidates: PopulationArrays, count: int) -> Ints:
        return np.sort(np.lexsort((self._fitness(candidates), candidates.cv))[:count])

    def _current_state(self) -> "_State":
        """The state with the rates as they are now."""
        return self._state._replace(
            recombination_rate=self.recombination_rate, mutation_rate=self._gene_rate
        )

    def _breed(self, count: int) -> None:
        state = self._current_state()
        x = state.children.x
        if self.crossover is None:
            _breed(state)
        else:
            x[:] = self._crossed(2, state.members, self._parents)
            for child in x:
                breeder_mutation(child, state.bounds, state.mutation_rate, state.rng)
        if self.mutation is not None:
            x[:] = self._mutated(x)

    def _parents(self, count: int) -> Ints:
        return np.array([_tournament(self._state) for _ in range(count)])

    def _survive(self, count: int) -> None:
        _survive(self._state, count)

    def _evolve(self, evaluator: CompiledEvaluator, n_evaluations: int) -> None:
        means = np.empty((2, evaluator.readout.n_means))
        _evolve(self._current_state(), *evaluator, means, n_evaluations)

    def _best_feasible(self) -> Ints:
        return np.lexsort((self._state.fitness, self._state.members.cv))[:1]


class _State(NamedTuple):
    members: PopulationArrays
    children: PopulationArrays
    weights: Floats
    fitness: Floats
    worst: Ints
    """The row of the worst member, or -1 if it must be looked for."""
    bounds: Bounds
    recombination_rate: float
    mutation_rate: float
    rng: State


@inline_kernel
def _beats(cv: float, fitness: float, state: _State, row: int) -> bool:
    other_cv = state.members.cv[row]
    return (cv < other_cv) | ((cv == other_cv) & (fitness < state.fitness[row]))


@inline_kernel
def _tournament(state: _State) -> int:
    a, b = below(state.rng, state.fitness.size), below(state.rng, state.fitness.size)
    return a if _beats(state.members.cv[a], state.fitness[a], state, b) else b


@inline_kernel
def _breed(state: _State) -> None:
    x, children, bounds, rng = state.members.x, state.children.x, state.bounds, state.rng
    a, b = _tournament(state), _tournament(state)
    if uniform(rng) < state.recombination_rate:
        intermediate_recombination(x[a], x[b], children[0], bounds, rng)
        intermediate_recombination(x[b], x[a], children[1], bounds, rng)
    else:
        copy_row(x, a, children, 0)
        copy_row(x, b, children, 1)
    for child in range(2):
        breeder_mutation(children[child], bounds, state.mutation_rate, rng)


@inline_kernel
def _survive(state: _State, count: int) -> None:
    members, children = state.members, state.children
    for child in range(count):
        if state.worst[0] < 0:
            worst = 0
            for row in range(state.fitness.size):
                if _beats(members.cv[worst], state.fitness[worst], state, row):
                    worst = row
            state.worst[0] = worst
        fitness = 0.0
        for i in range(state.weights.size):
            if state.weights[i]:
                fitness += state.weights[i] * children.f[child, i]
        if _beats(children.cv[child], fitness, state, state.worst[0]):
            copy_member(children, child, members, state.worst[0])
            state.fitness[state.worst[0]] = fitness
            state.worst[0] = -1


@inner_kernel
def _evolve(
    state: _State, evaluate: Any, data: Any, readout: Readout, means: Floats, n_evaluations: int
) -> None:
    children = state.children
    for done in range(0, n_evaluations, 2):
        count = min(2, n_evaluations - done)
        if done % state.fitness.size == 0:
            begin_generation(children)
        _breed(state)
        evaluate(data, children.x[:count], means[:count])
        read_out(readout, means[:count], children.f, children.g)
        add_up_violations(children, count)
        _survive(state, count)
