"""Make the benchmark suite's reference fronts and baselines, and sum the baselines up.

`fronts` and `baselines` write into the package, problem by problem, so that one can be added
without running the others. A front is made once: it is a part of its problem's frozen name.
"""

import time
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from common.measuring import RESULTS, flags, write_table
from common.suite import reference_front, store_front, store_runs

from evmoo.analysis.thinning import thinned_rows
from evmoo.benchmarks import NAMES, compare
from evmoo.benchmarks.baselines import stored_runs
from evmoo.benchmarks.definitions import definition
from evmoo.benchmarks.trial import FRONT_SIZE

OURS = ["memetic", "nsga2", "smsemoa", "poea", "coevolution", "weighted_sum"]
PYMOOS = [f"pymoo:{name}" for name in ("nsga2", "nsga3", "smsemoa", "agemoea", "moead")]
TPE_EVALUATIONS = 200
TPE_PROBLEMS = ["deadline-pair-v1", "site-priority-v1"]
"""Those with few variables and objectives. With 120 variables, one run takes over a minute."""
SLOW = ["weighted_sum", "pymoo:moead", "pymoo:smsemoa"]
"""At equal evaluations on new samples, these would take longer than all others together."""
REFERENCE_EVALUATIONS = {
    "deadline": (60_000, 30_000),
    "network": (60_000, 30_000),
    "station": (40_000, 12_000),
    "acceptance": (50_000, 15_000),
    "site": (6_000, 2_500),
}
"""Of each of three searches on other samples, and of each of two on the scoring samples."""


def make_front(name: str) -> None:
    source, began = definition(name), time.process_time()
    if source.file.with_suffix(".front.csv").exists():
        print(f"{name} has its front.")
        return
    front = reference_front(source, *REFERENCE_EVALUATIONS[source.settings["model"]])
    store_front(source, front)
    print(f"{name}: {len(front)} points in {time.process_time() - began:.0f} s", flush=True)


def published(samples: str, budget: str) -> list[str]:
    left_out = SLOW if (samples, budget) == ("new", "evaluations") else []
    return [algorithm for algorithm in (*OURS, *PYMOOS, "random") if algorithm not in left_out]


def make_baselines(name: str, algorithms: list[str], samples: str, budget: str) -> None:
    """It prints the processor time, and the searches' share of it."""
    small = {"evaluations": TPE_EVALUATIONS} if algorithms == ["optuna:tpe"] else {}
    folder, began = Path("runs") / "benchmark_suite", time.process_time()
    options = {"samples": samples, "budgets": budget, "folder": folder, "progress": False}
    store_runs(definition(name), compare(algorithms, name, **options, **small).runs)
    seconds = time.process_time() - began
    runs = pl.read_csv(folder / "summary.csv", infer_schema_length=None)
    searches = runs.unique(["samples", "algorithm", "replicate"]).get_column(
        "search_seconds", default=pl.Series([0.0])
    )
    print(
        f"{name}, {samples}, {budget}: {seconds:.1f} s, {searches.sum():.1f} s in searches",
        flush=True,
    )


def summary(out: Path, figures: bool) -> pl.DataFrame:
    """Each baseline's mean and best score, beside what as many reference points reach."""
    if figures:
        results = compare(samples="new", budgets="time")
        results.ranking().plot().save(out / "suite_ranks.png")
        results.plot_anytime().save(out / "suite_anytime.png")
    runs = pl.concat(stored_runs(definition(name)) for name in NAMES)
    keys = ["samples", "budget", "problem", "algorithm"]
    final = runs.filter(pl.col("amount") == pl.col("amount").max().over(keys))
    scores = final.group_by(*keys, "amount").agg(
        mean=pl.col("score").mean(), sd=pl.col("score").std(), best=pl.col("score").max()
    )
    return scores.sort(keys).with_columns(
        thinned_reference=pl.col("problem").replace_strict({name: ceiling(name) for name in NAMES})
    )


def ceiling(name: str) -> float:
    source = definition(name)
    scaled = source.scaled(source.front)
    return source.share(source.front[thinned_rows(scaled, FRONT_SIZE, np.zeros(0, int))])


def main() -> None:
    parser = flags(__doc__)
    parser.add_argument("step", nargs="?", choices=["fronts", "baselines", "summary"])
    parser.add_argument("--problems", nargs="+", choices=NAMES, default=NAMES, metavar="NAME")
    parser.add_argument("--algorithms", nargs="+", help="by default, the published ones")
    parser.add_argument("--samples", nargs="+", default=["fixed", "new"])
    parser.add_argument("--budgets", nargs="+", default=["time", "evaluations"])
    args = parser.parse_args()
    if args.step == "fronts":
        for name in args.problems:
            make_front(name)
    elif args.step == "baselines":
        for name, samples, budget in product(args.problems, args.samples, args.budgets):
            make_baselines(name, args.algorithms or published(samples, budget), samples, budget)
            is_tpes = name in TPE_PROBLEMS and (samples, budget) == ("fixed", "evaluations")
            if is_tpes and not args.algorithms:
                make_baselines(name, ["optuna:tpe"], samples, budget)
    else:
        table = summary(args.out or RESULTS, figures=not args.quick)
        write_table(table, "benchmark_suite", args.out, final=not args.quick, digits=4)


if __name__ == "__main__":
    main()
