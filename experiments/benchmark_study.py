"""How the runner scales: two jobs against one, and from 1,000 to 10,000 small tasks.

Every run starts with an empty store. The parallel search includes the start of its workers. The
small tasks find the workers running, so that a fixed cost does not flatter the larger studies.
Their baseline is the smallest study, and memory is the parent's peak since the script began.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from common.measuring import peak_megabytes, timed
from pymoo.optimize import minimize

import evmoo
from evmoo.study import Study, grid, script


def search(seed, vehicles, evaluations):
    energy_kwh = np.random.default_rng(seed).uniform(5, 25, vehicles)
    problem = evmoo.DeadlineProblem(energy_kwh, load_limit_kw=6 * vehicles, seed=seed)
    result = minimize(problem, evmoo.NSGA2(), ("n_eval", evaluations), seed=seed)
    return {"best_profit": -result.F[:, 0].min()}


def small(seed):
    return {"draw": np.random.default_rng(seed).random()}


def measure(name, task, settings, seeds, **where):
    """A row of measurements, and the study's summary."""
    with TemporaryDirectory() as folder:
        seconds, rows = timed(lambda: Study(folder, **where).run(task, settings, seeds=seeds))
        summary = Path(folder, "summary.csv").read_bytes()
    row = {
        "study": name,
        "jobs": where["jobs"],
        "tasks": rows.height,
        "seconds": seconds,
        "ms_per_task": 1000 * seconds / rows.height,
        "parent_peak_mb": peak_megabytes(),
    }
    return row, summary


def main():
    with script("How the runner scales", results="benchmarks") as study:
        alone = {"jobs": 1, "seed": study.seed}
        shared = alone | {"jobs": study.options.jobs or 2, "scheduler": study.options.scheduler}
        settings = grid(vehicles=[6, 3], evaluations=200 if study.quick else 90_000)
        seeds = 1 if study.quick else 330

        search(0, 3, 200)  # neither side pays for compiling
        one, expected = measure("searches", search, settings, seeds, **alone)
        two, summary = measure("searches", search, settings, seeds, **shared)
        if summary != expected:
            raise SystemExit("The parallel study gave another summary than the serial one.")
        (study.folder / "summary.csv").write_bytes(summary)

        sizes = [4] if study.quick else [1000, 3000, 10_000]
        rows = [one, two, *(measure("small tasks", small, grid(), n, **shared)[0] for n in sizes)]
        per_task = pl.col("ms_per_task")
        table = pl.DataFrame(rows).with_columns(
            speed_to_first_row=per_task.first().over("study") / per_task
        )
        table.write_csv(study.output("benchmark_study.csv"), float_precision=2)
        print(table)


if __name__ == "__main__":
    main()
