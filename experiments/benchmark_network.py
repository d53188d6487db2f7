"""The table of 'sdp' against one call of a general solver for each state, on one core.

The baseline is Clarabel on the same quadratic program. It is set up once for each hour and level
of sun, and only its right-hand side changes from one level of the store to the next.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import clarabel
import numpy as np
import polars as pl
from luo import run, site_of
from scipy import sparse
from threadpoolctl import threadpool_limits

from evmoo.models.network.curves import AMOUNT, MARGINAL, VALUE, through
from evmoo.models.network.planning import Planner


def solver_values(network, wholesale, sun_kwh, levels, after):
    """An hour's value at each level. Variables: prices, purchase, sun, next level, its worth."""
    demand, store, weights = network.demand, network.store, network.weights
    n, slopes, full = len(demand.stations), demand.slopes, network.saturation_kwh
    intercept, falls = demand.expected_kwh(np.zeros(n)), slopes.sum(axis=0)
    kwh, money, reference = intercept.sum(), network.usual_revenue, network.reference_purchase_kwh
    unit = np.array([money / kwh] * n + [kwh] * 3 + [money])
    square = np.diag([0.0] * n + [2 * weights.unevenness, 0, 0, 0])
    square[:n, :n] = slopes + slopes.T + 2 * weights.satisfaction * np.outer(falls, falls) / full**2
    linear = np.append(
        intercept - 2 * weights.satisfaction * (1 - kwh / full) * falls / full,
        [2 * weights.unevenness * reference - wholesale, 0, 0, 1],
    )
    hull = through(levels, after - after[0])
    start, worth, slope = hull[AMOUNT, ::2], hull[VALUE, ::2], hull[MARGINAL, ::2]
    constant = weights.satisfaction * network.expected_satisfaction(intercept) + after[0]
    constant -= weights.unevenness * reference**2

    charge = store.charge_efficiency
    balance = np.append(-falls / store.discharge_efficiency, [-charge, -charge, 1, 0])
    cuts = np.zeros((slope.size, n + 4))
    cuts[:, -2], cuts[:, -1] = -slope, 1
    each = np.eye(n + 4)
    rows = (
        np.vstack([balance, np.pad(slopes, ((0, 0), (0, 4))), -each[:-1], each[n:-1], cuts]) * unit
    )
    highest = [network.max_purchase_kwh, sun_kwh, store.capacity_kwh]
    bounds = np.hstack([0, intercept, np.zeros(n + 3), highest, worth - slope * start])
    size = abs(rows).max(axis=1)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.presolve_enable = False, False
    solver = clarabel.DefaultSolver(
        sparse.csc_array(np.triu(square * np.outer(unit, unit)) / money),
        -linear * unit / money,
        sparse.csc_array(rows / size[:, None]),
        bounds / size,
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(bounds.size - 1)],
        settings,
    )
    values = []
    for level in levels:
        bounds[0] = level - kwh / store.discharge_efficiency
        solver.update(b=bounds / size)
        values.append(constant - money * solver.solve().obj_val)
    return values


def timed_table(site, n_levels):
    """The median of five, each with its own solve of the stations' prices."""
    seconds, day = [], site.day()
    for _ in range(6):
        began = time.perf_counter()
        table = Planner(site.network).table(day, n_levels)
        seconds.append(time.perf_counter() - began)
    return table, float(np.median(seconds[1:]))


def measure(stations, case, n_levels, with_baseline):
    with threadpool_limits(1):
        sections = {"demand": {"stations": stations}, "grid": {"case": case}}
        site = site_of("2018", **sections, utility={"unevenness_weight": 1e-7})
        table, seconds = timed_table(site, n_levels)
        began = time.perf_counter()
        run(site, "sdp")
        row = {
            "stations": stations,
            "grid": case,
            "states": table.before.size,
            "table_seconds": seconds,
            "closed_loop_day_seconds": time.perf_counter() - began,
            "peak_memory_mb": peak_memory_mb(),
        }
        if not with_baseline:
            return row
        day, began = site.day(), time.perf_counter()
        solved = [
            solver_values(
                site.network,
                day.wholesale_per_kwh[hour],
                day.sun.energy_kwh[hour, sun],
                table.levels_kwh,
                table.after[hour, sun],
            )
            for hour, sun in np.ndindex(day.sun.energy_kwh.shape)
        ]
        slow = time.perf_counter() - began
    difference = abs(np.reshape(solved, table.before.shape) / table.before - 1).max()
    return row | {
        "solver_seconds": slow,
        "speed_up": slow / seconds,
        "largest_difference": difference,
    }


def peak_memory_mb():
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny table, to see that it runs")
    parser.add_argument("--out", type=Path, metavar="DIR", help="by default, results/")
    options = parser.parse_args()
    root = Path(__file__).parents[1]
    out = options.out or (
        root / "runs" / "benchmark_network" if options.quick else root / "results"
    )
    if options.quick:
        rows = [measure(20, "case57", 5, with_baseline=True)]
    else:
        # A process for each, so that the peak memory is its own.
        spawn = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
            rows = list(
                pool.map(measure, (20, 200), ("case57", "case118"), (201, 201), (True, False))
            )
    out.mkdir(parents=True, exist_ok=True)
    table = pl.DataFrame(rows).with_columns(pl.col(pl.Float64).round_sig_figs(3))
    table.write_csv(out / "benchmark_network.csv")
    print(table.write_csv())


if __name__ == "__main__":
    main()
