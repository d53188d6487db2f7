"""Figure 7 of Huang et al., and policy iteration against NSGA-II at equal simulation budgets.

A budget counts simulated hours of the station. The contest uses greedy charging, because an hour
of predictive control is itself 600 simulated hours.
"""

import polars as pl
from common.huang import PAPER_ROUNDS, station
from common.look import MARKERS
from pymoo.optimize import minimize

import evmoo
from evmoo.analysis import mean_interval, new_figure
from evmoo.study import grid, script

SEARCH_DAYS = (30, 300)
"""Days in each of NSGA-II's evaluations: many noisy evaluations, or few good ones."""


def learn(seed: int, rounds: int, charging: str):
    return evmoo.simulate(station(seed, 1, rounds), [f"learned+{charging}"])


def converge(seed: int, rounds: int) -> pl.DataFrame:
    """The paper follows the fourth event at 8:00."""
    steps = learn(seed, rounds, "mpc").table("learning_mpc")
    followed = pl.col("window_welfare").filter(hour=8, event=3).last()
    by_round = steps.group_by("round", maintain_order=True).agg(followed, pl.sum("changed"))
    return by_round.fill_null(strategy="forward")


def contest(seed: int, rounds: tuple[int, ...], fresh_days: int) -> list[dict]:
    judge = evmoo.StationProblem(objectives="welfare", n_samples=fresh_days, seed=seed + 1)
    rows = []
    for done in rounds:
        run = learn(seed, done, "greedy")
        hours = run.table("learning_greedy")["simulated_hours"][-1]
        found = {"policy iteration": run.table("prices_greedy")["price_per_kwh"].to_numpy()}
        for days in SEARCH_DAYS:
            if (evaluations := hours // (24 * days)) < 60:
                continue  # not even one generation
            problem = evmoo.StationProblem(n_samples=days, seed=seed)
            welfare = evmoo.StationProblem(objectives="welfare", n_samples=days, seed=seed)
            for start, seeded in (("random", False), ("constant", True)):
                algorithm, budget = evmoo.NSGA2(seeded=seeded), ("n_eval", evaluations)
                front = minimize(problem, algorithm, budget, seed=seed).X
                best = front[welfare.values(front).argmax()]
                found[f"NSGA-II, {start} start, {days} days"] = best
        rows += [
            {"method": method, "after_rounds": done, "hours": hours, "welfare": value}
            for method, (value,) in zip(found, judge.values(list(found.values())), strict=True)
        ]
    return rows


def draw(course: pl.DataFrame, summary: pl.DataFrame):
    figure, ((left, right),) = new_figure(1, 2, size=(10, 4.4))
    left.plot(course["round"], course["window_welfare"])
    left.set(xlabel="round", ylabel="welfare over the window (CNY)")
    left.set_title("The estimate for 60 to 80% occupancy at 8:00", fontsize=10)
    methods = summary.partition_by("method", maintain_order=True)
    for part, marker in zip(methods, MARKERS, strict=False):
        hours, error = part["simulated_hours"], part["high"] - part["welfare"]
        right.errorbar(hours, part["welfare"], error, marker=marker, label=part["method"][0])
    right.set(xscale="log", xlabel="simulated hours", ylabel="welfare on fresh days (CNY/day)")
    budgets = methods[0]["simulated_hours"]
    right.set_xticks(budgets, [f"{hours / 1e6:.2g} million" for hours in budgets])
    right.minorticks_off()
    right.set_title("Equal budgets, with 95% intervals", fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def main() -> None:
    with script(
        "How policy iteration converges, and how NSGA-II compares", results="huang"
    ) as study:
        course = study.run(converge, grid(rounds=5 if study.quick else PAPER_ROUNDS))
        budgets = (1, 2) if study.quick else (10, 30, 100, PAPER_ROUNDS if study.full else 300)
        settings = grid(rounds=[budgets], fresh_days=50 if study.quick else 5000)
        table = study.run(contest, settings, seeds=2 if study.quick else 5)
        summary = pl.DataFrame(
            [
                (*key, round(part["hours"].to_numpy().mean()), *mean_interval(part["welfare"]))
                for key, part in table.group_by("method", "after_rounds", maintain_order=True)
            ],
            schema=["method", "rounds", "simulated_hours", "welfare", "low", "high"],
            orient="row",
        )
        summary.write_csv(study.output("station_budgets.csv"), float_precision=1)
        draw(course, summary).save(study.output("station_convergence.png"))


if __name__ == "__main__":
    main()
