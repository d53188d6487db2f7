"""The estimator recovers 20 stations' elasticities, and follows them from -1.1 to -1.6.

The estimate after so many hours is the demand that evmoo fits to a history of those hours.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from common.look import INK
from common.luo import network

import evmoo
from evmoo.analysis import new_figure
from evmoo.study import grid, script

STATIONS, TOTAL_KWH, PRICE, EVERY = 20, 32_000, 0.16, 500
INDEX = np.arange(STATIONS)
SIZE = 1 + 0.6 * ((INDEX * 0.618034 + 0.5) % 1 - 0.5)
USUAL_KWH = TOTAL_KWH * SIZE / SIZE.sum()
NOISE_KWH = 0.1 * USUAL_KWH


def true_slopes(elasticity):
    """Stations along a road. One that raises its price also loses drivers to its neighbours."""
    own = -elasticity * (1 + 0.4 * ((INDEX * 0.414214 + 0.5) % 1 - 0.5)) * USUAL_KWH / PRICE
    nearness = 0.5 ** abs(INDEX[:, None] - INDEX) - np.eye(STATIONS)
    shared = 0.2 * nearness * np.sqrt(np.outer(own, own))
    return np.diag(own + shared.sum(axis=1)) - shared


def fitted(prices, sold_kwh, forgetting):
    """Each station's own slope and its noise."""
    times = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=k) for k in range(len(prices))]
    with TemporaryDirectory() as folder:
        files = {"price_file": Path(folder, "price.csv"), "file": Path(folder, "volume.csv")}
        for path, values in zip(files.values(), (prices, sold_kwh), strict=True):
            columns = {f"station {i + 1}": values[:, i] for i in INDEX}
            pl.DataFrame({"time": times, **columns}).write_csv(path, float_precision=6)
        file = network("2016", demand=files, learning={"forgetting": forgetting})
        fit = evmoo.simulate(file, ["greedy"]).table("demand_fit")
    slopes = -fit["elasticity"] * fit["mean_kwh"] / fit["mean_price"]
    return slopes.to_numpy(), fit["noise_kwh"].to_numpy()


def track(seed, forgetting, hours):
    """Prices are drawn within 20% of the usual, and the demand changes half way."""
    rng = np.random.default_rng(seed)
    before, after = true_slopes(-1.1), true_slopes(-1.6)
    prices = PRICE * rng.uniform(0.8, 1.2, (hours, STATIONS))
    changed = np.arange(hours)[:, None] >= hours // 2
    lost_kwh = np.where(changed, (prices - PRICE) @ after, (prices - PRICE) @ before)
    sold_kwh = rng.normal(USUAL_KWH - lost_kwh, NOISE_KWH).clip(0)
    rows = []
    for hour in range(EVERY, hours + 1, EVERY):
        found, noise_kwh = fitted(prices[:hour], sold_kwh[:hour], forgetting)
        true = (after if changed[hour - 1] else before).diagonal()
        rows.append(
            {
                "hour": hour,
                "own_elasticity": -found.sum() * PRICE / TOTAL_KWH,
                "true_own_elasticity": -true.sum() * PRICE / TOTAL_KWH,
                "own_slope_error_percent": 100 * abs(found / true - 1).mean(),
                "noise_ratio": (noise_kwh / NOISE_KWH).mean(),
            }
        )
    return rows


def main():
    with script("Learning the elasticities", results="luo") as study:
        hours, memories = 1000 if study.quick else 8000, [0.99, 0.999, 1.0]
        settings = grid(forgetting=memories, hours=hours)
        table = study.run(track, settings, seeds=1 if study.quick else 10, rivals="forgetting")
        means = table.group_by("forgetting", "hour", maintain_order=True).agg(
            pl.exclude("hours", "replicate", "seed").mean()
        )
        marks = [hours // 2, hours // 2 + 500, hours]
        means.filter(pl.col("hour").is_in(marks)).write_csv(
            study.output("network_estimator.csv"), float_precision=3
        )
        figure, ((value, error),) = new_figure(1, 2, size=(9, 3.5))
        for forgetting in memories:
            part = means.filter(forgetting=forgetting)
            value.plot(part["hour"], part["own_elasticity"], label=f"forgetting {forgetting:g}")
            error.plot(part["hour"], part["own_slope_error_percent"])
        value.plot(part["hour"], part["true_own_elasticity"], ":", color=INK, label="true")
        value.set(xlabel="hour", ylabel="mean own-price elasticity")
        error.set(xlabel="hour", ylabel="mean error of a station's own slope (%)", ylim=(0, None))
        value.legend(frameon=False, fontsize=8)
        figure.save(study.output("network_estimator.png"))


if __name__ == "__main__":
    main()
