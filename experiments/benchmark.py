"""How much faster than the stock way is the main job? All ratios come from one run of this script.

Without flags, the baseline for ten vehicles is left out, because it takes minutes: add --full.
Name other parts (the files benchmark_NAME.py beside this one) to run those instead.
"""

import argparse
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from common.measuring import Row, faster, in_fresh_process, peak_megabytes, timed, write_rows
from common.stock_baseline import StockDeadlineProblem, stock_nsga2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import evmoo
from evmoo.models.problem_file import problem_from
from evmoo.runs.commands import simulate

HERE = Path(__file__).resolve().parent
THREE = ([8.4, 14.6, 21.9], 18)
TEN = ([6.1, 8.4, 9.9, 11.7, 13.2, 14.6, 16.3, 18.0, 19.8, 21.9], 60)
HUNDRED = (TEN[0] * 10, 600)

Case = tuple[list[float], int]


@evmoo.objective(sense="max", unit="EUR")
def bad_day_profit(samples: evmoo.Outcomes) -> np.ndarray:
    return evmoo.tail_mean(samples.profit, 0.05)


@evmoo.objective(sense="min", unit="EUR")
def profit_spread(samples: evmoo.Outcomes) -> np.ndarray:
    return samples.profit.std(axis=-1)


def ours(
    case: Case, evaluations: int, seed: int, algorithm: type = evmoo.NSGA2, **options: object
) -> np.ndarray:
    """The whole search, from drawing the samples to the result."""
    problem = evmoo.DeadlineProblem(*case, seed=seed, **options)
    return minimize(problem, algorithm(), ("n_eval", evaluations), seed=seed).X


def stock(case: Case, evaluations: int, seed: int) -> np.ndarray:
    problem = StockDeadlineProblem(evmoo.DeadlineProblem(*case, seed=seed))
    return minimize(problem, stock_nsga2(problem.n_var), ("n_eval", evaluations), seed=seed).X


def against_stock(case: Case, per_vehicle: int, seeds: range, stock_seeds: range) -> Iterator[Row]:
    """Medians over the seeds. Hypervolume is on fresh samples, to a tenth beyond all points."""
    name, evaluations = f"{len(case[0])} vehicles", per_vehicle * len(case[0])
    runs = [
        [timed(partial(search, case, evaluations, seed)) for seed in each]
        for search, each in ((ours, seeds), (stock, stock_seeds))
    ]
    # Ours again, so that a machine whose speed drifts treats both alike.
    runs[0] += [timed(partial(ours, case, evaluations, seed)) for seed in seeds]
    seconds = [statistics.median(s for s, _ in each) for each in runs if each]
    if not stock_seeds:
        yield Row(name, "seconds", seconds[0])
        return
    yield faster(name, *seconds)
    judge = evmoo.DeadlineProblem(*case, seed=1000).fresh()
    fronts = [[judge.evaluate(x) for _, x in each] for each in runs]
    every = np.vstack(fronts[0] + fronts[1])
    low, span = every.min(axis=0), np.ptp(every, axis=0)

    def volume(f: np.ndarray) -> float:
        return moocore.hypervolume((f - low) / span, ref=[1.1] * 3)

    def memetic_s(seed: int) -> float:
        """Of the first search that is as good as the baseline, as the budget is doubled."""
        for budget in 20 * 2 ** np.arange(10):
            took, x = timed(partial(ours, case, budget, seed, evmoo.Memetic))
            if volume(judge.evaluate(x)) >= volumes[1]:
                return took
        return np.inf

    volumes = [statistics.median(map(volume, each)) for each in fronts]
    yield Row(name, "hypervolume", *volumes, volumes[0] / volumes[1])
    reached_s = statistics.median(map(memetic_s, seeds))
    yield faster(f"{name}, memetic, to the baseline's hypervolume", reached_s, seconds[1])
    for own in (bad_day_profit, profit_spread) if case is THREE else ():
        plugged = partial(ours, objectives=["profit", "violation", own])
        own_s = statistics.median(timed(partial(plugged, case, evaluations, s))[0] for s in seeds)
        yield faster(f"{name}, with the NumPy objective {own.name}", own_s, seconds[1])


def loop_alone(generations: int) -> Iterator[Row]:
    """NSGA-II on ZDT1, whose evaluation costs next to nothing: 100 individuals, 30 variables."""
    zdt1, count = get_problem("zdt1"), 100 * generations

    def per_evaluation(work: Callable[[], object]) -> float:
        return 1e6 * min(timed(work)[0] for _ in range(3)) / count

    own = per_evaluation(lambda: minimize(zdt1, evmoo.NSGA2(100), ("n_eval", count), seed=1))
    rivals = {"pymoo": lambda: minimize(zdt1, stock_nsga2(30, 100), ("n_eval", count), seed=1)}
    try:
        import pygmo
    except ImportError:
        print("pygmo is not installed, so its row is left out: pip install '.[benchmark]'")
    else:
        theirs = pygmo.nsga2(generations - 1, cr=0.9, eta_c=5, m=1 / 30, eta_m=20, seed=1)
        start = partial(pygmo.population, pygmo.zdt(1, 30), 100, seed=1)
        rivals["pygmo"] = lambda: pygmo.algorithm(theirs).evolve(start())
    for name, work in rivals.items():
        other = per_evaluation(work)
        yield Row(f"loop alone, against {name}", "µs an evaluation", own, other, other / own)


def second_core(per_vehicle: int, quick: bool) -> Iterator[Row]:
    for case, evaluations in ((TEN, 10 * per_vehicle), (HUNDRED, 60 if quick else 3000)):
        one, two = (timed(partial(ours, case, evaluations, 1, threads=n))[0] for n in (1, 2))
        yield faster(f"{len(case[0])} vehicles, two threads against one", two, one)
    if not quick:
        settings = {"model": "deadline", "simulation": {"replications": 8, "days": 30}}
        run = partial(simulate, problem_from(settings), ["multi"])
        run(jobs=2)  # starts the workers
        one, two = (timed(partial(run, jobs=jobs))[0] for jobs in (1, 2))
        yield faster("simulation, two jobs against one", two, one)


def _peak_memory(case: Case, evaluations: int) -> float:
    problem = evmoo.DeadlineProblem(*case)
    evmoo.Front.from_result(minimize(problem, evmoo.NSGA2(), ("n_eval", evaluations), seed=1))
    return peak_megabytes()


def memory_and_scaling(per_vehicle: int, quick: bool) -> Iterator[Row]:
    for case, evaluations in ((TEN, 10 * per_vehicle), (HUNDRED, 600))[: 1 if quick else 2]:
        megabytes = in_fresh_process(_peak_memory, case, evaluations, quick=quick)
        yield Row(f"{len(case[0])} vehicles, {evaluations:,} evaluations", "peak MB", megabytes)
    for n_samples in (100,) if quick else (250, 1000, 4000):
        problem = evmoo.DeadlineProblem(*HUNDRED, n_samples=n_samples)
        x = problem.starting_points(21)
        problem.evaluate(x[0])
        seconds, _ = timed(partial(problem.evaluate, x[1:]))
        yield Row(f"100 vehicles, {n_samples:,} samples", "ms an evaluation", 1e3 * seconds / 20)


def main() -> None:
    others = sorted(file.stem.removeprefix("benchmark_") for file in HERE.glob("benchmark_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(others))
    parser.add_argument("--full", action="store_true", help="also the baseline for ten vehicles")
    parser.add_argument("--quick", action="store_true", help="tiny budgets, to see that it runs")
    parser.add_argument("--out", type=Path, help="by default results/ with --full, else runs/")
    given = parser.parse_args()
    for part in given.parts:
        if part not in others:
            parser.error(f"unknown part '{part}'. Choose from: {', '.join(others)}.")
        flags = ["--quick"] * given.quick + (["--out", given.out] if given.out else [])
        subprocess.run([sys.executable, HERE / f"benchmark_{part}.py", *flags], check=True)
    if given.parts:
        return

    per_vehicle, seeds = (100, range(1, 2)) if given.quick else (30_000, range(1, 6))
    for objectives in ("paper", bad_day_profit):  # compile, or load from the cache
        ours(THREE, 120, 0, objectives=objectives)
    ours(TEN, 200, 0, evmoo.Memetic)
    rows = [
        *against_stock(THREE, per_vehicle, seeds, seeds),
        *against_stock(TEN, per_vehicle, seeds, seeds[: given.full]),
        *loop_alone(3 if given.quick else 300),
        *second_core(per_vehicle, given.quick),
        *memory_and_scaling(per_vehicle, given.quick),
    ]
    write_rows(rows, "benchmark", given.out, final=given.full and not given.quick)


if __name__ == "__main__":
    main()
