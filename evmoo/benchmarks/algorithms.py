"""The algorithms of a comparison: by name, or the user's own."""

import copy
import importlib.util
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.algorithm import Algorithm

from evmoo.algorithms.plugged_in import own_algorithms
from evmoo.algorithms.registry import ALGORITHMS, build_algorithm, check_algorithm
from evmoo.benchmarks.problems import BenchmarkProblem
from evmoo.benchmarks.tpe import TPE
from evmoo.core.errors import InputError, PluginError, unknown_name
from evmoo.core.plugins import Plugins, instance_of, name_of

Given: TypeAlias = str | Algorithm | type[Algorithm] | Callable[[Any], Algorithm]

_SUITES_OWN = {"random": RandomSearch, "optuna:tpe": TPE}
_MOST_GROUPS, _CYCLES = 4, 2
"""Coevolution's. With its defaults, it would need ten times the suite's evaluations to begin."""


def labelled(algorithms: Given | Iterable[Given] | Mapping[str, Given], plugins: Plugins) -> Any:
    """Each algorithm under its label, with the names of plug-ins replaced by their objects."""
    if isinstance(algorithms, Mapping):
        pairs = [(str(label), given) for label, given in algorithms.items()]
    else:
        is_one = isinstance(algorithms, str | Algorithm) or callable(algorithms)
        listed = [algorithms] if is_one else algorithms
        pairs = [(_label(given), given) for given in listed]  # type: ignore[union-attr]
    own, found = own_algorithms(plugins), {}
    for label, given in pairs:
        if label in found:
            raise InputError(f"Two algorithms are called '{label}'. Give a dict of labels.")
        if isinstance(given, str):
            if given not in (known := [*ALGORITHMS, *_SUITES_OWN, *own]):
                raise unknown_name("algorithm", given, known)
            if given == "optuna:tpe" and importlib.util.find_spec("optuna") is None:
                raise InputError("optuna:tpe needs Optuna: pip install 'evmoo[optuna]'.")
            given = own[check_algorithm(given, own)] if given in own else given
        elif not (isinstance(given, Algorithm) or callable(given)):
            raise InputError(
                f"'{label}' must be an algorithm's name, a pymoo algorithm, or a function that "
                f"makes one from a problem, not {given!r}."
            )
        found[label] = given
    return found


def made_for(problem: BenchmarkProblem, given: Given) -> Algorithm:
    """A new algorithm that has not run."""
    if isinstance(given, Algorithm):
        return copy.deepcopy(given)
    if isinstance(given, type):
        made: Any = instance_of(given, f"The algorithm '{given.__name__}'", {})
    elif not isinstance(given, str):
        made = copy.deepcopy(given(problem))
    elif given in _SUITES_OWN:
        made = _SUITES_OWN[given]()
    elif given == "pymoo:smsemoa" and problem.n_obj > 5:
        raise InputError("beyond five objectives, one of its generations takes minutes.")
    else:
        size = -(-len(problem.variable_groups()) // _MOST_GROUPS)
        options = {"group_size": size, "cycles": _CYCLES} if given == "coevolution" else {}
        made = build_algorithm(given, problem, options, {})
    if not isinstance(made, Algorithm):
        raise PluginError(f"'{_label(given)}' must make a pymoo algorithm, not {made!r}.")
    return made


def _label(given: Given) -> str:
    if isinstance(given, partial):
        return _label(given.func)
    return given if isinstance(given, str) else name_of(given, getattr(given, "__name__", None))
