from importlib import import_module

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from evmoo.readers.power_grid import IEEE_CASES, ieee_grid

PUBLISHED = [0.80, 0.61, 0.33, 0.17, 0.31, 0.29, 0.22, 0.60, 0.29, 1.33]
"""Luo, Huang and Gupta 2018, Section VI-F."""


def pypower_voltage(name, buses=(), load_mva=0j):
    case = getattr(import_module(f"pypower.{name}"), name)()
    case["bus"] = case["bus"].astype(float)
    case["bus"][np.isin(case["bus"][:, 0], buses), 2:4] += [load_mva.real, load_mva.imag]
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert converged
    return solved["bus"][:, 7], np.radians(solved["bus"][:, 8])


def test_the_published_sensitivities():
    active = ieee_grid("case57").facts.active_sensitivity
    assert [active[str(bus)] for bus in range(39, 58, 2)] == pytest.approx(PUBLISHED, abs=0.015)


@pytest.mark.parametrize("name", IEEE_CASES)
def test_the_power_flow_is_pypowers(name):
    size, angle = pypower_voltage(name)
    assert ieee_grid(name).grid.voltage == pytest.approx(size * np.exp(1j * angle), abs=1e-7)


@pytest.mark.parametrize(("kind", "load_mva"), [("active", 0.01 + 0j), ("reactive", 0.01j)])
def test_sensitivities_are_the_limit_of_two_power_flows(kind, load_mva):
    change = np.subtract(pypower_voltage("case14", 12, load_mva), pypower_voltage("case14"))
    sensitivity = getattr(ieee_grid("case14").facts, f"{kind}_sensitivity")["12"]
    assert sensitivity == pytest.approx((change**2).sum() / 1e-4**2, rel=1e-3)


@pytest.mark.parametrize("power_factor", [1.0, 0.9])
def test_the_linear_impact_holds_for_small_loads_and_understates_large_ones(power_factor):
    grid, buses = ieee_grid("case57").grid, [*range(38, 58), 12]
    matrix = grid.impact_matrix(buses, power_factor)

    def ratio(total_mw):
        load_mva = total_mw / 21 * complex(1, np.tan(np.arccos(power_factor)))
        change = np.subtract(pypower_voltage("case57", buses, load_mva), pypower_voltage("case57"))
        return matrix.sum() * (1000 * load_mva.real) ** 2 / (change**2).sum()

    assert ratio(1) == pytest.approx(1, abs=0.003)
    assert ratio(150) < 0.9
