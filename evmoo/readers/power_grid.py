"""A power grid from a MATPOWER case file, or one of the IEEE test cases."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy import sparse

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.errors import InputError
from evmoo.energy.assets.power_grid import GENERATOR, LOAD, SLACK, Grid
from evmoo.readers.formats.matpower import Case, parse_case

IEEE_CASES = ("case9", "case14", "case30", "case39", "case57", "case118", "case300")
FEEDER = "case33bw"
MAX_BUSES = 15_000
_ISOLATED = 4
_USED_COLUMNS = {
    "bus": [0, 1, 2, 3, 4, 5, 7, 8],
    "gen": [0, 1, 2, 5, 7],
    "branch": [0, 1, 2, 3, 4, 8, 9, 10],
}


class GridOptions(BaseModel):
    """A case file leaves nothing to choose."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True, kw_only=True)
class GridFacts:
    file: str
    base_mva: float
    buses: int
    load_buses: int
    load_mw: float
    lowest_voltage_pu: float
    highest_voltage_pu: float
    active_sensitivity: dict[str, float]
    """By load bus, with the best site for a station first."""
    reactive_sensitivity: dict[str, float]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class GridFile:
    grid: Grid
    facts: GridFacts


def read_grid(path: Path, options: GridOptions | None = None) -> GridFile:
    """The solved grid of a case file. A test case's name serves where no file has it."""
    if str(path) in (*IEEE_CASES, FEEDER) and not path.exists():
        return ieee_grid(str(path))
    return _solved(parse_case(path))


@cache
def ieee_grid(name: str) -> GridFile:
    """One of `IEEE_CASES`, as PYPOWER has it, or Baran and Wu's `FEEDER`."""
    if name == FEEDER:
        return _solved(_feeder_case())
    data = getattr(import_module(f"pypower.{name}"), name)()
    bus, gen, branch = (np.asarray(data[key], np.float64) for key in ("bus", "gen", "branch"))
    return _solved(Case(name, float(data["baseMVA"]), bus, gen, branch))


def _feeder_case() -> Case:
    base_mva, base_kv = 10.0, 12.66
    rows = np.loadtxt(Path(__file__).parent / "data" / f"{FEEDER}.csv", delimiter=",")
    bus, gen, branch = np.zeros((len(rows) + 1, 9)), np.zeros((1, 8)), np.zeros((len(rows), 11))
    bus[0, :2], gen[0, [0, 5, 7]] = (1, SLACK), 1  # at bus 1, holding 1 p.u., in service
    bus[1:, 0], bus[1:, 1], bus[1:, 2:4] = rows[:, 0], LOAD, rows[:, 4:] / 1000
    branch[:, :2], branch[:, 2:4] = rows[:, :2], rows[:, 2:4] * base_mva / base_kv**2
    branch[:, 10] = 1
    return Case(FEEDER, base_mva, bus, gen, branch)


def _solved(case: Case) -> GridFile:
    grid = _build(case)
    active, reactive = grid.sensitivities()
    order = np.argsort(active, kind="stable")
    ranked = [str(bus) for bus in grid.load_buses[order]]
    size = abs(grid.voltage)
    doubts = [f"Bus {grid.buses[size.argmin()]} is at only {size.min():.2f} p.u. Check the loads."]
    facts = GridFacts(
        file=case.source,
        base_mva=case.base_mva,
        buses=grid.buses.size,
        load_buses=len(ranked),
        load_mw=float(case.bus[case.bus[:, 1] != _ISOLATED, 2].sum()),
        lowest_voltage_pu=float(size.min()),
        highest_voltage_pu=float(size.max()),
        active_sensitivity=dict(zip(ranked, active[order].tolist(), strict=True)),
        reactive_sensitivity=dict(zip(ranked, reactive[order].tolist(), strict=True)),
        warnings=(*case.warnings, *(doubts if size.min() < 0.8 else ())),
    )
    return GridFile(grid, facts)


def _build(case: Case) -> Grid:
    _check(case)
    bus = case.bus[case.bus[:, 1] != _ISOLATED]
    bus = bus[np.argsort(bus[:, 0])]
    numbers = bus[:, 0].astype(np.int64)
    gen = case.gen[(case.gen[:, 7] > 0) & np.isin(case.gen[:, 0], numbers)]
    branch = case.branch[(case.branch[:, 10] > 0) & np.isin(case.branch[:, :2], numbers).all(1)]
    at = np.searchsorted(numbers, gen[:, 0])
    kind = np.where(np.isin(numbers, gen[:, 0]), bus[:, 1], LOAD).astype(np.int64)
    if SLACK not in kind or LOAD not in kind:
        raise InputError(
            f"{case.source}: the grid needs a slack bus (type 3) with a generator in service, and "
            "at least one load bus (type 1). Check mpc.bus and mpc.gen."
        )
    injection = -(bus[:, 2] + 1j * bus[:, 3])
    np.add.at(injection, at, gen[:, 1] + 1j * gen[:, 2])
    size = np.where(bus[:, 7] > 0, bus[:, 7], 1.0)
    holds = kind[at] != LOAD
    size[at[holds]] = gen[holds, 5]
    return Grid(
        case.source,
        case.base_mva,
        numbers,
        kind,
        _admittance(numbers, branch, (bus[:, 4] + 1j * bus[:, 5]) / case.base_mva),
        injection / case.base_mva,
        size * np.exp(1j * np.radians(bus[:, 8])),
    )


def _admittance(numbers: Ints, branch: Floats, shunts: np.ndarray) -> sparse.csr_array:
    """Each branch is a π section behind an ideal transformer at its start."""
    start, end = np.searchsorted(numbers, branch[:, :2]).T
    series = 1 / (branch[:, 2] + 1j * branch[:, 3])
    own = series + 0.5j * branch[:, 4]
    tap = np.where(branch[:, 8] == 0, 1.0, branch[:, 8]) * np.exp(1j * np.radians(branch[:, 9]))
    every = np.arange(numbers.size)
    entries = [own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own, shunts]
    rows, columns = [start, start, end, end, every], [start, end, start, end, every]
    return sparse.csr_array((np.hstack(entries), (np.hstack(rows), np.hstack(columns))))


def _check(case: Case) -> None:
    def refuse(table: str, wrong: Bools | np.bool_, cause: str) -> None:
        if wrong.any():
            raise InputError(f"{case.source}: row {wrong.argmax() + 1} of mpc.{table} {cause}.")

    if len(case.bus) > MAX_BUSES:
        raise InputError(
            f"{case.source}: the grid has {len(case.bus):,} buses, and the most is {MAX_BUSES:,}. "
            "Reduce it to the region around the stations."
        )
    for table, columns in _USED_COLUMNS.items():
        usable = abs(getattr(case, table)[:, columns]) < 1e15
        refuse(table, ~np.all(usable, axis=1), "holds NaN or a huge value. Give a plain number")
    numbers, branch = case.bus[:, 0], case.branch
    refuse("bus", (numbers < 0) | (numbers % 1 != 0), "needs a whole number as its bus number")
    repeated = ~np.isin(np.arange(numbers.size), np.unique(numbers, return_index=True)[1])
    refuse("bus", repeated, "repeats a bus number. Give each bus its own")
    known = np.isin(case.bus[:, 1], (LOAD, GENERATOR, SLACK, _ISOLATED))
    refuse("bus", ~known, "has an unknown type. Give 1, 2, 3 or 4")
    for table, ends in (("gen", case.gen[:, :1]), ("branch", branch[:, :2])):
        unknown = ~np.isin(ends, numbers)
        bus = ends.flat[unknown.argmax()]
        refuse(table, unknown.any(axis=1), f"names bus {bus:g}, which is not in mpc.bus. Add it")
    refuse("gen", (case.gen[:, 7] > 0) & (case.gen[:, 5] <= 0), "needs a voltage above zero")
    shorted = (branch[:, 10] > 0) & (np.hypot(branch[:, 2], branch[:, 3]) < 1e-12)
    refuse("branch", shorted, "has no impedance. Give it a small reactance, or merge its buses")
