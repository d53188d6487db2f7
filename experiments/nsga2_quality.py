"""Compare the hypervolume of evmoo's NSGA-II with pymoo's, at equal populations and budgets.

Each runs with two settings of its operators: evmoo's defaults, which are Limmer and Rodemann's, and
pymoo's. pymoo by default leaves a tenth of its children unmutated; evmoo has no such switch, and
gets a mutation rate lower by a tenth instead. Hypervolumes are taken on objectives scaled to the
true front's range, against the reference point 1.1.
"""

import argparse
from pathlib import Path

import moocore
import numpy as np
import polars as pl
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

from evmoo.algorithms.nsga2 import NSGA2

POP_SIZE = 60
EVALUATIONS = 9000
SEEDS = 20

# Each problem's ideal and nadir points. OSY has six constraints, and a front of five pieces.
PROBLEMS = {
    "zdt1": ([0, 0], [1, 1]),
    "zdt3": ([0, -0.7734], [0.8518, 1]),
    "dtlz2": ([0, 0, 0], [1, 1, 1]),
    "osy": ([-274, 4], [-42, 76]),
}

COMPARISONS = {
    "both with evmoo's settings": ("evmoo", "pymoo as evmoo"),
    "both with pymoo's settings": ("evmoo as pymoo", "pymoo"),
    "each with its defaults": ("evmoo", "pymoo"),
}


def algorithms(n_var: int) -> dict[str, Algorithm]:
    return {
        "evmoo": NSGA2(POP_SIZE),
        "evmoo as pymoo": NSGA2(POP_SIZE, crossover_eta=15, mutation_rate=0.9 / n_var),
        "pymoo": PymooNSGA2(POP_SIZE),
        "pymoo as evmoo": PymooNSGA2(
            POP_SIZE, crossover=SBX(prob=0.9, eta=5), mutation=PM(prob=1.0, eta=20)
        ),
    }


def hypervolumes(name: str, variant: str, evaluations: int, seeds: int) -> np.ndarray:
    problem = get_problem(name)
    algorithm = algorithms(problem.n_var)[variant]
    ideal, nadir = np.array(PROBLEMS[name])
    fronts = (minimize(problem, algorithm, ("n_eval", evaluations), seed=s).F for s in range(seeds))
    ref = [1.1] * problem.n_obj
    return np.array([moocore.hypervolume((f - ideal) / (nadir - ideal), ref=ref) for f in fronts])


def compare(name: str, evaluations: int, seeds: int) -> list[dict[str, object]]:
    found = {variant: hypervolumes(name, variant, evaluations, seeds) for variant in algorithms(1)}
    rows = []
    for settings, variants in COMPARISONS.items():
        ours, theirs = (found[variant] for variant in variants)
        row: dict[str, object] = {"problem": name, "settings": settings}
        row |= {"pop_size": POP_SIZE, "evaluations": evaluations, "seeds": seeds}
        for label, values in (("evmoo", ours), ("pymoo", theirs)):
            low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
            row |= {f"{label}_median": median, f"{label}_iqr": high - low}
        row["ratio_of_medians"] = np.median(ours) / np.median(theirs)
        row["rank_test_p"] = mannwhitneyu(ours, theirs).pvalue
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 seeds and a fifth of the budget")
    parser.add_argument("--out", type=Path, help="the folder; by default results/, unless --quick")
    args = parser.parse_args()
    size = (EVALUATIONS // 5, 3) if args.quick else (EVALUATIONS, SEEDS)
    table = pl.DataFrame([row for name in PROBLEMS for row in compare(name, *size)])
    text = table.write_csv(float_precision=4)
    print(text, end="")
    if args.out or not args.quick:
        folder = args.out or Path(__file__).resolve().parent.parent / "results"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "nsga2_quality.csv").write_text(text)


if __name__ == "__main__":
    main()
