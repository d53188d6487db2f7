"""Read pymoo's problems and results into checked arrays, and find the rows of a front."""

import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.individual import Individual, calc_cv

from evmoo.analysis.dominance import TIE, extent, non_dominated, shortfall
from evmoo.core.arrays import Floats, Ints
from evmoo.core.capabilities import USED_STARTING_POINTS, needs_seeding
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.core.objectives import Objective
from evmoo.core.problem import OutcomeProblem

_STARTS = 24
_FAR = 0.1
"""As a share of an objective's range among the starting points."""


class Evaluated(NamedTuple):
    """Candidates for a front. The first `n_obj` of `measured` are the objectives."""

    x: Floats
    values: Floats
    measured: tuple[Objective, ...]
    n_obj: int
    errors: Floats | None = None
    constraints: tuple[object, ...] = ()
    excess: Floats | None = None
    """A column for each of `constraints`, which is met at zero and below."""


def matrix(name: str, data: Any, rows: int | None = None, columns: int | None = None) -> Floats:
    """`data` as a read-only copy: a finite table, with a row for each point."""
    try:
        array = np.array(data, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"A front's {name} must be a table of numbers: {error}") from None
    if array.ndim == 1:
        one_row = rows == 1 or (rows is None and columns != 1)
        array = array[None] if one_row else array[:, None]
    if (
        array.ndim != 2
        or rows not in (None, array.shape[0])
        or columns not in (None, array.shape[1])
    ):
        wanted = f"({rows or 'points'}, {'variables' if columns is None else columns})"
        raise InputError(f"A front's {name} must have the shape {wanted}, not {np.shape(data)}.")
    if not len(array):
        raise InputError("A front needs at least one point.")
    if not np.isfinite(array).all():
        raise InputError(f"A front's {name} must not hold NaN or infinity.")
    array.flags.writeable = False
    return array


def objectives_of(problem: Any) -> tuple[Objective, ...]:
    return problem.objectives if isinstance(problem, OutcomeProblem) else _numbered(problem.n_obj)


def evaluate(problem: Any, x: ArrayLike) -> Evaluated:
    """The rows of `x` on the problem as it is."""
    rows = matrix("x", x, columns=problem.n_var)
    if isinstance(problem, OutcomeProblem):
        return _of_outcomes(problem, rows, problem.values(rows))
    f, g, h = problem.evaluate(rows.copy(), return_values_of=["F", "G", "H"])
    values = np.reshape(f, (len(rows), problem.n_obj))
    names = constraint_names(problem)
    excess = _excess(g, h) if names else None
    return Evaluated(rows, values, _numbered(problem.n_obj), problem.n_obj, None, names, excess)


def decisions_of(result: Any) -> tuple[Floats, int | None]:
    """A result's decisions, and the row of the one that its algorithm prefers."""
    if getattr(result, "problem", None) is None:
        raise InputError(
            f"Expected the result of pymoo's minimize, not {type(result).__name__}. For plain "
            "arrays, use Front.from_values."
        )
    preferred = (result.data or {}).get("preferred_x")
    parts = [] if result.F is None else [as_numbers(result.X, result.problem)]
    if preferred is not None:
        parts.append(preferred)
    if not parts:
        raise InputError(_why_empty(result))
    x = np.vstack([matrix("x", part, columns=result.problem.n_var) for part in parts])
    if (extreme := (result.data or {}).get("extreme_x")) is not None:
        x[result.F[:, 0].argmin()] = extreme
    return x, None if preferred is None else len(x) - 1


def warn_if_behind_starting_points(result: Any) -> None:
    """Warn if most of a result's points are dominated by a starting point, and by far."""
    problem = result.problem
    used = (result.data or {}).get(USED_STARTING_POINTS)
    if used or result.F is None or not needs_seeding(problem):
        return
    f, g = problem.evaluate(problem.starting_points(_STARTS), return_values_of=["F", "G"])
    span = extent(f)[1]
    behind = np.reshape(result.F, (-1, 1, problem.n_obj)) - f[(g <= 0).all(axis=1)]
    behind = behind / np.where(span > 0, span, np.inf)
    lag = np.where(behind.min(axis=2) >= 0, behind.max(axis=2), 0).max(axis=1, initial=0)
    if np.median(lag) > _FAR:
        warnings.warn(
            "This search did not use the problem's starting points, and ended far behind them: "
            f"they dominate {np.count_nonzero(lag)} of its {len(lag)} points. Leave seeded at its "
            "default in evmoo's algorithms, or give pymoo's sampling=problem.starting_points(100).",
            EvmooWarning,
            stacklevel=3,
        )


def as_numbers(x: Any, problem: Any) -> Any:
    """Mixed variables as columns, in the order of ``vars``. A choice is its option's index."""
    variables = getattr(problem, "vars", None)
    if not variables or not isinstance((rows := np.atleast_1d(x))[0], dict):
        return x
    return [
        [
            list(each.options).index(row[name]) if hasattr(each, "options") else row[name]
            for name, each in variables.items()
        ]
        for row in rows
    ]


def evaluate_result(result: Any, x: Floats, preferred: int | None) -> Evaluated:
    """The values to report for a result's decisions `x`."""
    problem = result.problem
    if isinstance(problem, OutcomeProblem):
        return _of_outcomes(problem, x, *problem.fresh().estimate(x))
    if preferred is not None:
        return evaluate(problem, x)
    # An evaluation may be dear, and the result already holds these.
    values = np.reshape(result.F, (len(x), problem.n_obj)).astype(float)
    names = constraint_names(problem)
    excess = None
    if names and np.min(result.CV) > 0:
        excess = _excess(np.atleast_2d(result.G), np.atleast_2d(result.H))
    return Evaluated(x, values, _numbered(problem.n_obj), problem.n_obj, None, names, excess)


def _of_outcomes(
    problem: OutcomeProblem, x: Floats, values: Floats, errors: Floats | None = None
) -> Evaluated:
    measured, constraints = problem.measured, problem.constraints
    columns = [each.excess(values[:, measured.index(each.objective)]) for each in constraints]
    excess = np.array(columns).T if columns else None
    return Evaluated(x, values, measured, problem.n_obj, errors, constraints, excess)


@cache
def _numbered(n_obj: int) -> tuple[Objective, ...]:
    return tuple(Objective(f"f{i + 1}") for i in range(n_obj))


def constraint_names(problem: Any) -> tuple[str, ...]:
    if isinstance(problem, OutcomeProblem):
        return tuple(map(str, problem.constraints))
    return (
        *(f"g{i + 1} <= 0" for i in range(problem.n_ieq_constr)),
        *(f"h{i + 1} = 0" for i in range(problem.n_eq_constr)),
    )


def _excess(g: Floats, h: Floats) -> Floats:
    """Beyond the tolerances of pymoo's individuals, which the user may have changed."""
    config = Individual.default_config()
    parts = (g - config["cv_ieq"]["eps"], np.abs(h) - config["cv_eq"]["eps"])
    excess = np.hstack([part for part in parts if part.size])
    if allowed := config.get("cv_eps"):
        is_feasible = [calc_cv(*row, config) <= allowed for row in zip(g, h, strict=True)]
        excess[is_feasible] = np.minimum(excess[is_feasible], 0)
    return excess


def _why_empty(result: Any) -> str:
    names = constraint_names(result.problem)
    if not names:
        return "The result holds no solution. Let the algorithm run for at least one generation."
    cause = f"none meets {' and '.join(names)}"
    if result.pop is not None and len(result.pop):
        least = _excess(*result.pop.get("G", "H")).min(axis=0)
        never = [
            f"{name} (the nearest misses it by {miss:.4g})"
            for name, miss in zip(names, least, strict=True)
            if miss > 0
        ]
        cause = f"none meets {' or '.join(never)}" if never else f"{cause} at once"
    return (
        f"The search ended with no feasible solution: {cause}. Loosen the constraints, or allow "
        "more evaluations."
    )


def best_rows(points: Evaluated, preferred: int | None) -> tuple[Ints, int | None]:
    """The feasible, non-dominated rows with the `preferred` one, and its place among them."""
    n_obj = points.n_obj
    costs = points.values[:, :n_obj] * [each.sign for each in points.measured[:n_obj]]
    rows = _finite_rows(points.values)
    if points.excess is not None:
        rows = rows[_feasible_rows(points.excess[rows], points.constraints)]
    rows = rows[non_dominated(costs[rows])]
    if preferred is not None and not np.isfinite(points.values[preferred]).all():
        preferred = None
    if preferred is not None:
        rows = np.append(rows[(costs[rows] != costs[preferred]).any(axis=1)], preferred)
        rows = rows[np.lexsort(costs[rows].T[::-1])]
        preferred = int(np.argmax(rows == preferred))
    return rows, preferred


def _finite_rows(values: Floats) -> Ints:
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not len(rows):
        raise InputError("A front's values must not hold NaN or infinity, and every point's do.")
    if len(rows) < len(values):
        warnings.warn(
            f"{len(values) - len(rows)} of {len(values)} points have a value that is NaN or "
            "infinite, and are left out of the front.",
            EvmooWarning,
            stacklevel=5,
        )
    return rows


def _feasible_rows(excess: Floats, constraints: tuple[object, ...]) -> Ints:
    """The rows that meet every constraint, or else those that come nearest."""
    rows = (excess.max(axis=1) <= 0).nonzero()[0]
    if len(rows):
        return rows
    wording = " and ".join(map(str, constraints))
    warnings.warn(
        f"No point meets {wording}, so the front holds the nearest. A search can meet a bound on "
        "its own samples and miss it on fresh ones: use more samples, or leave a margin.",
        EvmooWarning,
        stacklevel=5,
    )
    distance = shortfall(excess)
    return (distance <= distance.min() + TIE).nonzero()[0]
