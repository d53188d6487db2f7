"""Make and store what the benchmark suite publishes: reference fronts and baselines."""

import numpy as np
import polars as pl
from pymoo.optimize import minimize

import evmoo
from evmoo.benchmarks.baselines import KEYS, stored_runs
from evmoo.benchmarks.definitions import SCORING_SEED, Definition
from evmoo.core.capabilities import Seedable, needs_seeding
from evmoo.core.csv_files import csv_bytes
from evmoo.core.problem import OutcomeProblem

POINTS = {2: 150, 3: 400}
"""By the number of objectives. More than three get `MOST_POINTS`."""
MOST_POINTS = 800
TRADE_OFF = 0.02
"""A point is dropped if it gains less than this for each unit lost, in shares of the ranges."""


def searched(problem: OutcomeProblem, algorithm: object, evaluations: int, seed: int) -> np.ndarray:
    x = minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).X
    return np.empty((0, problem.n_var)) if x is None else x


def reference_front(source: Definition, rough: int, fine: int) -> evmoo.Front:
    """Searches of `rough` evaluations on five times a run's samples, then of `fine` on the score's.

    They may use all that a model offers: its starting points and its local search.
    """
    judge, near = source.judge, source.model(SCORING_SEED + 1, 5 * source.settings["samples"])
    size = POINTS.get(judge.n_obj, MOST_POINTS)
    spread = evmoo.SMSEMOA if judge.n_obj <= 3 else evmoo.NSGA2

    def memetic(**options: object) -> evmoo.Memetic:
        return evmoo.Memetic(front_size=2 * size, select=None, **options)

    searches = [memetic(), spread(200), memetic(local_search=False, seeded=False)]
    found = [searched(near, search, rough, seed) for seed, search in enumerate(searches, 1001)]
    if isinstance(judge, Seedable) and needs_seeding(judge):
        found.append(judge.starting_points(100))
    x = evmoo.Front.of(judge, np.vstack(found)).x
    for seed, options in enumerate([{}, {"local_search": False}], 2001):
        more = searched(judge, memetic(sampling=x, seeded=False, **options), fine + len(x), seed)
        x = evmoo.Front.of(judge, np.vstack([x, more])).x
    return without_bad_bargains(evmoo.Front.of(judge, x)).thinned(size)


def without_bad_bargains(front: evmoo.Front) -> evmoo.Front:
    """Such points would put the nadir so far out that any search fills most of the box."""
    for _ in range(3):
        scaled = front.costs / np.ptp(front.costs, axis=0)
        mixed = scaled + TRADE_OFF * (scaled.sum(axis=1, keepdims=True) - scaled)
        aims = [evmoo.Objective(f"f{column}") for column in range(mixed.shape[1])]
        kept = evmoo.Front.from_values(np.arange(len(front))[:, None], mixed, aims)
        front = front[np.sort(kept.x[:, 0].astype(int))]
    return front


def store_front(source: Definition, front: evmoo.Front) -> None:
    names = ",".join(objective.name for objective in front.objectives)
    file = source.file.with_suffix(".front.csv")
    np.savetxt(file, front.values + 0.0, "%.6g", ",", header=names, comments="")
    for cached in ("front", "_whole_volume"):
        vars(source).pop(cached, None)


def store_runs(source: Definition, runs: pl.DataFrame) -> None:
    """Publish `runs`, in place of the same algorithms' under the same samples and budget."""
    others = stored_runs(source).join(runs, on=KEYS[:3], how="anti")
    every = pl.concat([others, runs]).with_columns(pl.col("score").round(4)).sort("seed")
    wide = every.pivot("seed", index=KEYS, values="score").sort(KEYS)
    source.file.with_suffix(".baselines.csv").write_bytes(csv_bytes(wide))
