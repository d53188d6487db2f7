"""What ``evmoo tune`` does alike for every model: pose the search, and print its settings."""

import shlex
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import polars as pl
from pydantic import BaseModel
from pymoo.core.problem import Problem

from evmoo.algorithms.registry import ALGORITHMS, build_algorithm
from evmoo.analysis.front import Front
from evmoo.config.sections import Search, Settings, changed
from evmoo.config.writing import toml_value
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning
from evmoo.core.results import Table, TablesAndCharts
from evmoo.models.base import Posed
from evmoo.models.search_space import Joined, Space, ranges_of
from evmoo.models.trials import Trials
from evmoo.models.tuning.problem import PolicyProblem

OWN_RULE = "robust"
_GENERATIONS, _LARGEST_POPULATION = 3, 40
"""A small budget gets few generations, so that its front is dense."""
_LEAST_POPULATION = {"pymoo:de": 7, "pymoo:cmaes": 6}
_MANY_EVALUATIONS = 500


def tuning_problem(
    trials: Trials, policy: str, given: object | None, settings: Settings, context: Context
) -> PolicyProblem:
    """Over the policy's own parameters and the keys of ``[tune] vary``. A user's is `given`."""
    tune, space = settings.tune, trials.own_space()
    if space is None and (getattr(given, "parameters", None) or not tune.vary):
        space = ranges_of(getattr(given, "parameters", {}), settings, policy, given)
    named = ranges_of(tune.vary, settings, policy, given).ranges if tune.vary else {}
    if (varied := trials.varied(named)).ranges:
        space = varied if space is None else Joined(space, varied)
    assert space is not None
    constraints = tune.constraints or trials.constraints
    options = {"n_samples": tune.replications, "seed": settings.seed}
    return PolicyProblem._of(trials, space, tune.objectives, constraints, context.jobs, **options)


def posed_search(
    problem: PolicyProblem, policy: str, settings: Settings, evaluations: int
) -> tuple[Posed, Settings]:
    """With `settings` that search as ``[tune]`` says. `evaluations` is the usual budget."""
    tune, evaluations = settings.tune, settings.tune.evaluations or evaluations
    usual = "smsemoa" if evaluations >= _MANY_EVALUATIONS and problem.n_obj <= 4 else "nsga2"
    name = tune.algorithm or (usual if problem.n_obj > 1 else "poea")
    tables = {key: dict(table) for key, table in settings.algorithms.items()}
    own, messages, inner = tables.get(name, {}), [], None
    if isinstance(asked := own.get("pop_size"), int) and asked > evaluations:
        own["pop_size"] = max(evaluations, _population(name, 0))
        messages.append(
            f"[algorithms.{name}] pop_size is above the budget of {evaluations} evaluations, so "
            "the population is cut to that, and does not evolve. Raise [tune] evaluations."
        )
    options: dict[str, Any] = {}
    if name in ("coevolution", "weighted_sum"):  # their usual inner searches take thousands
        is_scalar = name == "weighted_sum" or problem.n_obj == 1
        inner = str(own.pop("inner", "poea" if is_scalar else "nsga2"))
        like = Problem(n_var=problem.n_var, xl=problem.xl, xu=problem.xu) if is_scalar else problem
        sized = {"pop_size": _population(inner, evaluations // 12)} if inner in ALGORITHMS else {}
        arguments = sized | tables.get(inner, {})
        options["inner"] = build_algorithm(inner, like, arguments, settings._own_algorithms)
    elif name in ALGORITHMS and name != "exact" and "n_partitions" not in own:
        options["pop_size"] = _population(name, evaluations)
    if name == "coevolution":
        size = -(-problem.n_var // 4)
        options |= {"cycles": 1, "group_size": size, "archive_size": min(evaluations // 4, 20)}
    if name == "memetic":
        options["local_search"] = False
        if own.get("local_search") and problem.local_search():
            messages.append("[algorithms.memetic] local_search simulates beyond the budget.")
    for unused in sorted(tables.keys() - {name, inner, settings.search.algorithm}):
        messages.append(f"[algorithms.{unused}] is ignored, as [tune] algorithm is '{name}'.")
    for message in messages:
        warnings.warn(message, EvmooWarning, stacklevel=2)
    describe = partial(problem._space.decisions, policy=policy)
    posed = Posed(problem, evaluations, name, (), True, {name: options}, describe, is_dear=True)
    select = "auto" if tune.select == OWN_RULE else tune.select
    search = Search(algorithm=name, select=select, evaluations=evaluations)
    return posed, changed(settings, search=search, algorithms=tables)


def _population(algorithm: str, evaluations: int) -> int:
    least = _LEAST_POPULATION.get(algorithm, 4 if ":" in algorithm else 2)
    return min(max(least, evaluations // _GENERATIONS // 2 * 2), _LARGEST_POPULATION)


def settings_outputs(
    space: Space, policy: str, front: Front, points: Mapping[str, int]
) -> TablesAndCharts:
    """Each point's settings, and how to use the first of `points`."""
    table = pl.DataFrame([space.row(x) for x in front.x], infer_schema_length=None)
    table = table.with_row_index("point")
    picked = table[list(points.values())].insert_column(0, pl.Series("policy", list(points)))
    label, point = next(iter(points.items()))
    tables = (
        Table("recommended", f"The settings of '{policy}'", picked, shown=True),
        Table("settings", "The settings of each point of the front", table),
    )
    note = f"To use the {label} point: {how_to_use(space.settings(front.x[point]), policy)}"
    return TablesAndCharts(tables, notes=(note,))


def how_to_use(values: Mapping[str, Any], policy: str = "") -> str:
    """The arguments of a user's policy, and flags for the keys of the problem file."""

    def plain(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return value.model_dump(exclude_unset=True)
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return [plain(part) for part in value] if isinstance(value, list | tuple) else value

    arguments = ", ".join(f"{name}={v!r}" for name, v in values.items() if "." not in name)
    texts = (
        f"{key}={toml_value(plain(value)).replace(' = ', '=').replace(', ', ',')}"
        for key, value in values.items()
        if "." in key and value is not None
    )
    flags = [f"--set {shlex.quote(text)}" for text in texts]
    if unset := [key for key, value in values.items() if "." in key and value is None]:
        flags.append(f"# and remove {', '.join(unset)} from the problem file")
    return " ".join([f"'{policy}' with {arguments}"] * bool(arguments) + flags)
