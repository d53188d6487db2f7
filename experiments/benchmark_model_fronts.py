"""How much of the best known front each model's default search reaches, and some rivals.

The problems are problems/network.toml, station.toml and acceptance.toml. Each seed has its own
search samples. All fronts are judged on one further set of samples, which no search has seen. The
share is that of the hypervolume, with each objective scaled to the best known front's range and the
reference point at 1.1.

--extend makes long runs and adds what they find to the best known fronts, which are stored beside
the table. Without names it runs every algorithm for several objectives.
"""

import copy
import time
from pathlib import Path

import numpy as np
import polars as pl
from common.measuring import RESULTS, flags, write_table

import evmoo
from evmoo.algorithms.engine.nested import search
from evmoo.analysis import Yardstick
from evmoo.analysis.dominance import non_dominated
from evmoo.core.context import Context
from evmoo.core.objectives import Objective
from evmoo.models.search import algorithm_name, configured

PROBLEMS = Path(__file__).resolve().parents[1] / "problems"
LONG_EVALUATIONS = {"network": 40_000, "station": 15_000, "acceptance": 20_000}
LONG_OPTIONS = {
    "memetic": {"front_size": 400},
    "smsemoa": {"pop_size": 300},
    "nsga2": {"pop_size": 200},
    "weighted_sum": {"n_points": 300},
    "coevolution": {},
    **{f"pymoo:{name}": {} for name in ("nsga2", "nsga3", "smsemoa", "moead", "agemoea")},
}
LONG_SEED = 100
RIVALS = {"network": (), "station": ("nsga2",), "acceptance": ("nsga2", "weighted_sum")}


def run(model: str, seed: int, overrides: dict[str, object]) -> tuple[str, float, evmoo.Front]:
    """The algorithm's name, its processor time, and its front on the judging samples."""
    file = evmoo.load_problem(PROBLEMS / f"{model}.toml", overrides)
    posed = file.model.pose(file.settings, Context())
    name = algorithm_name(file.settings, posed)
    problem = copy.copy(posed.problem)
    problem.seed = seed  # the site stays the file's, and only the samples change
    began = time.process_time()
    x = search(problem, *configured(name, file.settings, posed), seed)
    seconds = time.process_time() - began
    return name, seconds, evmoo.Front.of(posed.problem.fresh().fresh(), x)


def stored_at(folder: Path, model: str) -> Path:
    return folder / f"best_known_{model}.csv"


def as_front(table: pl.DataFrame, objectives: tuple[Objective, ...]) -> evmoo.Front:
    values = table.select(each.name for each in objectives).to_numpy()
    return evmoo.Front(np.empty((len(values), 0)), values, objectives)


def extend(model: str, name: str, evaluations: int, seed: int, folder: Path) -> None:
    options = LONG_OPTIONS[name]
    if name == "weighted_sum" and model != "network":
        options = {}  # without an exact solver, so many points would each get a short search
    overrides = {f"algorithms.{name}.{key}": value for key, value in options.items()}
    overrides |= {"search.algorithm": name, "search.evaluations": evaluations}
    _, seconds, front = run(model, seed, overrides)
    table = pl.DataFrame(front.values, [each.name for each in front.objectives], orient="row")
    table = table.with_columns(pl.all().round_sig_figs(7), algorithm=pl.lit(name))
    if (known := stored_at(RESULTS, model)).exists():
        table = pl.concat([pl.read_csv(known, schema=table.schema), table])
    table = table[non_dominated(as_front(table, front.objectives).costs)]
    folder.mkdir(parents=True, exist_ok=True)
    table.write_csv(stored_at(folder, model))
    part = share(front, as_front(table, front.objectives))
    print(f"{model}, {name}: {seconds:.1f} s, {len(front)} points, {part:.4f}", flush=True)


def share(front: evmoo.Front, best: evmoo.Front) -> float:
    yardstick = Yardstick.of([front], best)
    return yardstick.hypervolume(front) / yardstick.hypervolume(best)


def measure(model: str, seeds: int, overrides: dict[str, object]) -> dict[str, object]:
    runs = [run(model, seed, overrides) for seed in range(1, seeds + 1)]
    names, seconds, fronts = zip(*runs, strict=True)
    best = as_front(pl.read_csv(stored_at(RESULTS, model)), fronts[0].objectives)
    shares = [share(front, best) for front in fronts]
    row = {"model": model, "algorithm": names[0], "seeds": seeds}
    row |= {"worst_share": min(shares), "median_share": np.median(shares)}
    row |= {"points": np.median([len(each) for each in fronts]), "best_known_points": len(best)}
    row |= {"search_seconds": np.median(seconds)}
    print(*row.values(), flush=True)
    return row


def main() -> None:
    parser = flags(__doc__)
    parser.add_argument("--models", nargs="+", choices=LONG_EVALUATIONS, default=LONG_EVALUATIONS)
    parser.add_argument("--extend", nargs="*", choices=LONG_OPTIONS, metavar="ALGORITHM")
    parser.add_argument("--long-seed", type=int, default=LONG_SEED, help="for --extend")
    parser.add_argument("--evaluations", type=int, help="for --extend, in place of its own")
    parser.add_argument("--seeds", type=int, default=10, help="of each default (default: 10)")
    args = parser.parse_args()
    if args.extend is not None:
        for model in args.models:
            for name in args.extend or LONG_OPTIONS:
                evaluations = args.evaluations or LONG_EVALUATIONS[model]
                extend(model, name, evaluations, args.long_seed, args.out or RESULTS)
        return
    if args.quick:
        rows = [measure("network", 1, {"search.evaluations": 20})]
    else:
        rows = [
            measure(model, args.seeds, overrides)
            for model in args.models
            for overrides in ({}, *({"search.algorithm": name} for name in RIVALS[model]))
        ]
    whole = not args.quick and len(args.models) == len(LONG_EVALUATIONS)
    write_table(pl.DataFrame(rows), "benchmark_model_fronts", args.out, final=whole)


if __name__ == "__main__":
    main()
