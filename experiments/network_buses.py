"""Demand moves to strong buses (2018, Figure 13), and how far the linear impact can be trusted."""

import numpy as np
import polars as pl
from common.luo import warm_up
from pymoo.optimize import minimize
from pypower.api import case57, ppoption, runpf

import evmoo
from evmoo.analysis import new_figure
from evmoo.study import grid, script

PUBLISHED = dict(
    zip(range(39, 58, 2), [0.80, 0.61, 0.33, 0.17, 0.31, 0.29, 0.22, 0.60, 0.29, 1.33], strict=True)
)
"""The active sensitivities of stations 2, 4 ... 20, from Section VI-F."""
BUSES, TOTAL_KWH, BASE_MW = range(38, 58), 32_000, 100


def shift(impact_weight):
    """An hour's best prices with total demand held, so that only its place changes.

    Without a store or sun, what is bought is sold. A prohibitive penalty fixes what is bought.
    """
    problem = evmoo.NetworkProblem(
        objectives="utility",
        n_samples=1,
        demand={"noise_share": 0},
        store={"capacity_kwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1},
        solar={"area_m2": 0},
        purchases={"reference_kwh": TOTAL_KWH},
        utility={"impact_weight": impact_weight, "unevenness_weight": 1e3},
    )
    best = problem.outcomes(minimize(problem, evmoo.Exact()).X)
    sold_kwh, impact = best.demand_kwh[0, 0, :, 0], best.grid_impact.item()
    return pl.DataFrame({"bus": BUSES, "demand_kwh": sold_kwh, "impact": impact})


def linear_impact(buses, load_mw):
    """Of a load that is spread over `buses`. At prices of zero, a station sells its intercept."""
    load_kw = np.full(len(buses), 1000 * load_mw / len(buses))
    demand = {"intercept_kwh": load_kw.tolist(), "price_slopes": np.diag(-load_kw).tolist()}
    problem = evmoo.NetworkProblem(
        objectives="grid_impact", demand=demand | {"noise_share": 0}, grid={"buses": list(buses)}
    )
    return problem.values(np.zeros(problem.n_var)).item()


def voltages(buses, load_mw):
    """Their sizes and angles under that load, from PYPOWER's AC power flow. NaN if it diverges."""
    case = case57()
    case["bus"][np.isin(case["bus"][:, 0], buses), 2] += load_mw / len(buses)
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30))
    size, angle = solved["bus"][:, 7:9].T
    return np.append(size, np.radians(angle)) if converged else np.nan


def accuracy(place, load_mw):
    buses = {"buses 38 to 57": BUSES, "bus 57": [57], "bus 31": [31]}[place]
    full = np.sum((voltages(buses, load_mw) - voltages(buses, 0)) ** 2)
    return {"linear_error_percent": 100 * (linear_impact(buses, load_mw) / full - 1)}


def main():
    with script("Demand and the grid's buses", results="luo") as study:
        weights = [0.0, *np.geomspace(1e3, 1e5, 2 if study.quick else 15).round().tolist()]
        shifted = study.run(shift, grid(impact_weight=weights), warm_up=warm_up)
        active = {bus: linear_impact([bus], BASE_MW) for bus in PUBLISHED}
        ends = shifted.group_by("bus").agg(
            demand_kwh_without_weight=pl.first("demand_kwh"),
            demand_kwh_at_most_weight=pl.last("demand_kwh"),
        )
        sensitivities = pl.DataFrame(
            [(bus, value, active[bus]) for bus, value in PUBLISHED.items()],
            schema=["bus", "published", "sensitivity"],
            orient="row",
        ).join(ends, on="bus", maintain_order="left")
        sensitivities.write_csv(study.output("network_buses.csv"), float_precision=4)

        loads = [1, 40] if study.quick else [1, 5, 10, 20, 40, 80, 160, 320, 640]
        places = ["buses 38 to 57", "bus 57", "bus 31"]
        errors = study.run(accuracy, grid(place=places, load_mw=loads)).fill_nan(None)
        errors.pivot("place", index="load_mw", values="linear_error_percent").write_csv(
            study.output("network_buses_linear_error.csv"), float_precision=2
        )

        figure, ((axes,),) = new_figure(size=(7.5, 4.2))
        for i, bus in enumerate(sorted(PUBLISHED, key=active.get)):
            part = shifted.filter(bus=bus)
            label = f"station {bus - 37}, bus {bus}: {active[bus]:.2f}"
            axes.plot(part["impact"], part["demand_kwh"], "-" if i < 8 else "--", label=label)
        axes.invert_xaxis()
        axes.set(xlabel="grid impact (p.u.²), at the same total demand", ylabel="demand (kWh/h)")
        axes.legend(title="active sensitivity", frameon=False, fontsize=8, bbox_to_anchor=(1, 1))
        figure.save(study.output("network_buses.png"))


if __name__ == "__main__":
    main()
