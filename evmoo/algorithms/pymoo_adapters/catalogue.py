"""pymoo's own algorithms by name, with defaults that suit the problem and its traps closed."""

import copy
import importlib
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from evmoo.algorithms.engine.base import check_flag
from evmoo.algorithms.engine.breeding import MAX_POP_SIZE
from evmoo.algorithms.pymoo_adapters.sampling import SeededSampling
from evmoo.core.errors import InputError, check_count, check_number, unknown_name

_DIRECTIONS = 100
_DE_VARIANTS = [
    f"DE/{base}/{differences}/{crossover}"
    for base in ("rand", "best")
    for differences in (1, 2)
    for crossover in ("bin", "exp")
]


class _Entry(NamedTuple):
    description: str
    path: str
    """Where the class stands, so that only the chosen one is imported."""
    options: tuple[str, ...]
    several_objectives: bool
    takes_constraints: bool = True
    takes_fixed_variables: bool = True
    least_pop_size: int = 4


_GENETIC = ("pop_size", "crossover_rate", "crossover_eta", "mutation_rate", "mutation_eta")
_GENERATIONAL = (*_GENETIC, "n_offsprings")

_ENTRIES = {
    "nsga2": _Entry(
        "NSGA-II: non-dominated sorting and crowding distance",
        "pymoo.algorithms.moo.nsga2:NSGA2",
        _GENERATIONAL,
        several_objectives=True,
    ),
    "nsga3": _Entry(
        "NSGA-III: reference directions, for three objectives or more",
        "evmoo.algorithms.pymoo_adapters.nsga3:NSGA3",
        (*_GENERATIONAL, "n_partitions"),
        several_objectives=True,
    ),
    "smsemoa": _Entry(
        "SMS-EMOA: survival by contribution to the hypervolume",
        "pymoo.algorithms.moo.sms:SMSEMOA",
        _GENERATIONAL,
        several_objectives=True,
    ),
    "moead": _Entry(
        "MOEA/D: one scalar subproblem for each direction; no constraints",
        "pymoo.algorithms.moo.moead:MOEAD",
        (*_GENETIC, "n_partitions", "n_neighbors", "prob_neighbor_mating"),
        several_objectives=True,
        takes_constraints=False,
    ),
    "agemoea": _Entry(
        "AGE-MOEA: crowding that adapts to the front's curvature",
        "pymoo.algorithms.moo.age:AGEMOEA",
        _GENERATIONAL,
        several_objectives=True,
    ),
    "cmaes": _Entry(
        "CMA-ES: an adapted normal distribution; one objective, no constraints",
        "evmoo.algorithms.pymoo_adapters.cmaes:CMAES",
        ("pop_size", "sigma", "restarts"),
        several_objectives=False,
        takes_constraints=False,
        least_pop_size=6,  # below this, cma mirrors samples by NumPy's global generator
    ),
    "ga": _Entry(
        "A genetic algorithm; one objective",
        "pymoo.algorithms.soo.nonconvex.ga:GA",
        _GENERATIONAL,
        several_objectives=False,
    ),
    "de": _Entry(
        "Differential evolution; one objective",
        "pymoo.algorithms.soo.nonconvex.de:DE",
        ("pop_size", "variant", "F", "CR"),
        several_objectives=False,
        least_pop_size=7,
    ),
    "pso": _Entry(
        "Particle swarm optimisation; one objective",
        "pymoo.algorithms.soo.nonconvex.pso:PSO",
        ("pop_size", "max_velocity_rate"),
        several_objectives=False,
        takes_fixed_variables=False,
    ),
}

PYMOO_ALGORITHMS: Mapping[str, str] = {name: each.description for name, each in _ENTRIES.items()}
"""The names that `pymoo_algorithm` takes, each with a line on what it is."""


def _check_variant(name: str, value: object) -> object:
    if value not in _DE_VARIANTS:
        raise unknown_name(name, str(value), _DE_VARIANTS)
    return value


_chance = partial(check_number, low=0, high=1)
_CHECKS: Mapping[str, Callable[[str, object], object]] = {
    "pop_size": partial(check_count, high=MAX_POP_SIZE),
    "n_offsprings": partial(check_count, high=MAX_POP_SIZE),
    "n_partitions": check_count,
    "n_neighbors": partial(check_count, low=2),
    "prob_neighbor_mating": _chance,
    "crossover_rate": _chance,
    "crossover_eta": partial(check_number, low=1),
    "mutation_rate": _chance,
    "mutation_eta": partial(check_number, low=1, high=100),
    "sigma": partial(check_number, low=0, high=1, above=True),
    "restarts": partial(check_count, low=0),
    "seeded": check_flag,
    "variant": _check_variant,
    "F": partial(check_number, low=0, high=2, above=True),
    "CR": _chance,
    "max_velocity_rate": partial(check_number, low=0, high=1, above=True),
}


def pymoo_algorithm(name: str, problem: Problem, options: Mapping[str, object]) -> Algorithm:
    """pymoo's algorithm `name` for `problem`, with pymoo's defaults for what `options` leaves out.

    The options are plain values, as a problem file holds them. Those of crossover, mutation and
    seeding have the names that evmoo's `NSGA2` gives them, and the others keep pymoo's.
    """
    if name not in _ENTRIES:
        raise unknown_name("pymoo algorithm", name, _ENTRIES)
    entry, label = _ENTRIES[name], f"pymoo:{name}"
    _refuse_unsuitable(label, entry, problem)
    arguments = _checked(label, entry, options)
    if name == "moead" and {"pop_size", "n_partitions"} <= arguments.keys():
        raise InputError(f"{label} takes pop_size or n_partitions, not both: each fixes the other.")
    if "n_partitions" in entry.options:
        _add_directions(label, arguments, problem.n_obj)
        if name == "moead":
            _fit_moead(arguments)
    variation = {key: arguments.pop(key) for key in _GENETIC[1:] if key in arguments}
    seeded = arguments.pop("seeded", None)
    module, _, class_name = entry.path.partition(":")
    algorithm = getattr(importlib.import_module(module), class_name)(**arguments)
    algorithm.initialization.sampling = SeededSampling(algorithm.initialization.sampling, seeded)
    if variation:
        _set_variation(algorithm, **variation)
    return algorithm


def _why_unsuitable(entry: _Entry, problem: Problem) -> str | None:
    if entry.several_objectives and problem.n_obj == 1:
        return "needs two objectives or more, and this problem has one"
    if not entry.several_objectives and problem.n_obj > 1:
        return f"optimises one objective, and this problem has {problem.n_obj}"
    if not entry.takes_constraints and problem.has_constraints():
        return "cannot handle constraints, and this problem has some"
    if not entry.takes_fixed_variables and np.any(problem.xl == problem.xu):
        return "cannot handle a variable whose bounds are equal, and this problem has one"
    return None


def _refuse_unsuitable(label: str, entry: _Entry, problem: Problem) -> None:
    if reason := _why_unsuitable(entry, problem):
        own = "nsga2" if problem.n_obj > 1 else "poea"
        others = [f"pymoo:{n}" for n, e in _ENTRIES.items() if not _why_unsuitable(e, problem)]
        raise InputError(f"{label} {reason}. Use one of: {', '.join([own, *others])}.")


def _checked(label: str, entry: _Entry, options: Mapping[str, object]) -> dict[str, Any]:
    for key in options:
        if key not in (known := (*entry.options, "seeded")):
            raise unknown_name(f"option of {label}", key, known)
    checked = {key: _CHECKS[key](f"{label}'s {key}", value) for key, value in options.items()}
    if "pop_size" in checked:
        check_count(f"{label}'s pop_size", checked["pop_size"], entry.least_pop_size)
    return checked


def _add_directions(label: str, arguments: dict[str, Any], n_obj: int) -> None:
    """Das and Dennis's grid: by default the finest that the population can cover."""
    from pymoo.util.ref_dirs.das_dennis import DasDennis

    def count(partitions: int) -> int:
        return math.comb(partitions + n_obj - 1, n_obj - 1)

    partitions = arguments.pop("n_partitions", None)
    room = arguments.get("pop_size", _DIRECTIONS if partitions is None else MAX_POP_SIZE)
    if partitions is None:
        partitions = 1
        while count(partitions + 1) <= room:
            partitions += 1
    if count(partitions) > room:
        raise InputError(
            f"{label} has {count(partitions):,} reference directions for a population of at most "
            f"{room:,}. Raise pop_size, or lower n_partitions."
        )
    arguments["ref_dirs"] = DasDennis(partitions, n_obj).next()


def _fit_moead(arguments: dict[str, Any]) -> None:
    from pymoo.decomposition.tchebicheff import Tchebicheff

    arguments.pop("pop_size", None)  # it keeps one individual for each direction
    # pymoo's choice beyond two objectives (PBI) collapses when they come in different units.
    arguments["decomposition"] = Tchebicheff()


def _set_variation(algorithm: Algorithm, **given: float) -> None:
    # The operators are default arguments, which all instances share.
    crossover = algorithm.mating.crossover = copy.deepcopy(algorithm.mating.crossover)
    mutation = algorithm.mating.mutation = copy.deepcopy(algorithm.mating.mutation)
    crossover.prob = given.get("crossover_rate", crossover.prob)
    crossover.eta = given.get("crossover_eta", crossover.eta)
    mutation.eta = given.get("mutation_eta", mutation.eta)
    if "mutation_rate" in given:
        mutation.prob, mutation.prob_var = 1.0, given["mutation_rate"]
