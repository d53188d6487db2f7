"""A learning stage of the station model: the fast method against a MILP for each candidate price.

The MILP is timed on a few evenly spread candidates, and scaled to all. A solve that reaches its
time limit counts with that limit, which understates the speed-up. The losses are judged by the
MILP's upper bound, and so overstated by up to its gap.
"""

import time
from importlib import import_module

import numpy as np
import polars as pl
from common.huang import PAPER_ROUNDS
from common.internals import station
from common.measuring import flags, peak_megabytes, timed, write_table

from evmoo.models.station.control import mpc
from evmoo.models.station.control.milp import Milp
from evmoo.models.station.control.scenarios import Forecast
from evmoo.models.station.inputs import Site
from evmoo.models.station.plant import MPC, PriceTable
from evmoo.models.station.policy_iteration.learning import candidate_prices, learn
from evmoo.models.station.policy_iteration.price_values import value_prices
from evmoo.models.station.simulation import Operator, draw_days

MILP = Milp(time_limit_s=15.0)


def time_learning(site: Site) -> tuple[np.ndarray, dict]:
    learn(station(1, 1), "mpc", np.random.default_rng(0))  # loads the kernels
    seconds, (prices, steps) = timed(lambda: learn(site, "mpc", np.random.default_rng(1)))
    peak_mb = peak_megabytes()
    row = {"rounds": int(steps["round"][-1]), "learning_s": seconds, "learning_peak_mb": peak_mb}
    return prices, row


def price_stage(
    operator: Operator, table: PriceTable, forecast: Forecast, current: float, n_timed: int
) -> dict:
    """Both methods' times, and the welfare lost by the fast one's price, as the MILP judges it."""
    plant, candidates = operator.site.plant, candidate_prices(operator.site)
    given, n_prices = (plant, operator.state, table, forecast), candidates.acceptance.size
    start = time.perf_counter()
    for _ in range(5):
        found = value_prices(*given, candidates, MPC)
    fast_s = (time.perf_counter() - start) / 5
    welfare = found.welfare(plant, int(np.abs(candidates.price_per_kwh - current).argmin()))
    best = np.argsort(-welfare)[:2]
    spread = ((np.arange(n_timed) + 0.5) * n_prices / n_timed).astype(int)
    seconds, solved = {}, {}
    for c in dict.fromkeys([*spread, *best]):
        start = time.perf_counter()
        solution = MILP.solve(*given, candidates.price_per_kwh[c], candidates.acceptance[c])
        seconds[c] = time.perf_counter() - start
        if solution is not None:
            solved[c] = welfare[c] - found.profit[c] + np.array([solution.profit, solution.bound])
    ceiling = max((bound for _, bound in solved.values()), default=np.nan)
    return {
        "fast_stage_s": fast_s,
        "milp_stage_s": n_prices * np.mean([seconds[c] for c in spread]),
        "window_welfare": ceiling,
        "price_loss": ceiling - solved[best[0]][0] if best[0] in solved else np.nan,
        "value_error": max((abs(welfare[c] - solved[c][0]) for c in solved), default=np.nan),
        "solves": len(seconds),
        "time_outs": len(seconds) - len(solved),
    }


def control_loss(operator: Operator, table: PriceTable, forecast: Forecast) -> float:
    """What the window loses if the MILP must begin with the fast method's decision."""
    given = operator.site.plant, operator.state, table, forecast
    free, forced = MILP.solve(*given), MILP.solve(*given, forced_battery_kw=mpc.decide(*given))
    return free.bound - forced.profit if free and forced else np.nan


def measure(site: Site, prices: np.ndarray, hours: tuple[int, ...], n_timed: int) -> dict:
    table, stages = site.table(prices), []
    operator = Operator(site, draw_days(site, 1, np.random.default_rng(2)), "mpc")
    for t in range(24 + max(hours) + 1):
        cell, forecast = operator.cell(t, table), operator.forecast(t)
        price = table.price_per_kwh[cell]
        stage = price_stage(operator, table, forecast, price, n_timed) if t - 24 in hours else None
        operator.admit(t, price, table.acceptance[cell])
        if stage:
            stages.append(stage | {"control_loss": control_loss(operator, table, forecast)})
        operator.serve(t, table, forecast)
    frame = pl.DataFrame(stages)
    judged = frame.drop_nans()

    def percent(name: str) -> float | None:
        return 100 * judged[name].sum() / judged["window_welfare"].sum() if len(judged) else None

    return {
        "stages": len(frame),
        "fast_stage_ms": 1000 * frame["fast_stage_s"].to_numpy().mean(),
        "milp_stage_s": frame["milp_stage_s"].mean(),
        "speed_up": frame["milp_stage_s"].sum() / frame["fast_stage_s"].sum(),
        "least_speed_up": (frame["milp_stage_s"] / frame["fast_stage_s"]).min(),
        "pricing_solves": frame["solves"].sum(),
        "time_outs": frame["time_outs"].sum(),
        "judged_stages": len(judged),
        **{f"{name}_percent": percent(name) for name in ("price_loss", "control_loss")},
        "value_error_percent": percent("value_error"),
    }


def main() -> None:
    options = flags(__doc__).parse_args()
    cases = [(20, PAPER_ROUNDS, (2, 6, 10, 14, 18, 22), 4), (200, 10, (10, 18), 2)]
    cases = [(20, 1, (10,), 1)] if options.quick else cases
    control = {"scenarios": 4 if options.quick else 100}
    sites = [
        station(
            1,
            rounds,
            control=control,
            site={"chargers": piles},
            arrivals={"per_hour": piles / 2},
            wind={"capacity_kw": 2.5 * piles},
            solar={"capacity_kw": 2.5 * piles},
            battery={"capacity_kwh": 166.65 * piles / 20, "power_kw": 2.5 * piles},
        )
        for piles, rounds, *_ in cases
    ]
    learned = [time_learning(site) for site in sites]  # first, so that the peak is learning's own
    import_module("scipy.optimize")  # or the first solve would pay for it
    rows = []
    for site, (prices, row), (piles, _, hours, n_timed) in zip(sites, learned, cases, strict=True):
        rows.append({"piles": piles, **control, **row, **measure(site, prices, hours, n_timed)})
    write_table(pl.DataFrame(rows), "benchmark_station", options.out, final=not options.quick)


if __name__ == "__main__":
    main()
