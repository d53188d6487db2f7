"""Gain over greedy on each day of 2025 (2016, Figure 6; 2018, Figure 5).

Each day starts with an empty store. Without the real files it needs --out, and then takes one mean
day and a synthetic sun.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl
from common.look import INK
from common.luo import PLANNER, network, warm_up
from common.real_data import data_flag, real_file

import evmoo
from evmoo.analysis import new_figure
from evmoo.study import grid, script

PUBLISHED = {"2016": 9, "2018": 7}
FIRST_DATE, DAYS, DAYS_A_TASK = date(2025, 1, 1), 364, 28


def compare(seed, paper, first, n_days, prices, weather):
    files = {"prices": {"file": prices, "series": "total_lmp_da"}, "weather": {"file": weather}}
    tables = []
    for day in range(first, first + n_days):
        start = FIRST_DATE + timedelta(day)
        file = network(paper, seed + day, **files, simulation={"start": start})
        run = evmoo.simulate(file, ["greedy", "dp", PLANNER[paper]])
        price_range = 1000 * np.ptp(run.table("hours")["wholesale_per_kwh"].to_numpy())
        table = run.table("replications").select("policy", "profit", "utility")
        tables.append(table.with_columns(day=day, price_range_per_mwh=price_range))
    return pl.concat(tables)


def main():
    with script("Gain over greedy, day by day", data_flag(), results="luo") as study:
        prices = None if study.quick else real_file(study, "prices/pjm_da_lmp_rto_2025.csv")
        weather = None if study.quick else real_file(study, "weather/nsrdb_psm3_2017_06.csv")
        settings = grid(
            paper=list(PUBLISHED),
            first=[0] if study.quick else range(0, DAYS, DAYS_A_TASK),
            n_days=1 if study.quick else DAYS_A_TASK,
            prices=prices,
            weather=weather,
        )
        table = study.run(compare, settings, warm_up=warm_up)
        greedy = table.filter(policy="greedy").select("paper", "day", "profit", "utility")
        gain = pl.col("gain_percent")
        days = table.filter(pl.col("policy") != "greedy").join(
            greedy, on=["paper", "day"], suffix="_greedy", maintain_order="left"
        )
        days = days.with_columns(
            gain_percent=100
            * (pl.col("profit") - pl.col("profit_greedy"))
            / pl.col("profit_greedy").abs()
        )
        summary = days.group_by("paper", "policy", maintain_order=True).agg(
            days=pl.len(),
            lowest=gain.min(),
            **{f"p{q}": gain.quantile(q / 100, "linear") for q in (5, 25, 50, 75, 95)},
            highest=gain.max(),
            over_all_days=100 * (pl.sum("profit") / pl.sum("profit_greedy") - 1),
            utility_over_all_days=100 * (pl.sum("utility") / pl.sum("utility_greedy") - 1),
            days_above_published=(gain > pl.col("paper").replace_strict(PUBLISHED)).sum(),
            days_below_zero=(gain < 0).sum(),
        )
        summary.write_csv(study.output("network_gain.csv"), float_precision=2)
        draw(days).save(study.output("network_gain.png"))


def draw(days):
    figure, ((shares, scatter),) = new_figure(1, 2, size=(9, 3.8), sharey=True)
    for (paper, published), style in zip(PUBLISHED.items(), ("--", ":"), strict=True):
        part = days.filter(paper=paper, policy=PLANNER[paper])
        gains = np.sort(part["gain_percent"])
        label = f"{PLANNER[paper]}, settings of {paper}"
        shares.plot(np.linspace(0, 100, gains.size), gains, label=label)
        scatter.scatter(part["price_range_per_mwh"], part["gain_percent"], s=7, alpha=0.6)
        shares.axhline(published, color=INK, ls=style, lw=1, label=f'{paper}: "up to {published}%"')
    shares.set(xlabel="days with a smaller gain (%)", ylabel="profit over greedy (%)")
    scatter.set(xlabel="the day's range of wholesale prices (USD/MWh)", xscale="log")
    shares.legend(frameon=False, fontsize=9)
    return figure


if __name__ == "__main__":
    main()
