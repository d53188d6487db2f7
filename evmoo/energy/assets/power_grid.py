"""How far a new load moves a power grid's voltages (Luo, Huang and Gupta 2018, Section IV).

The state is the angle (rad) of every bus but the slack, then the magnitude (p.u.) of every load
bus. Generators hold their voltage whatever reactive power that takes, as in MATPOWER's default.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from evmoo.core.arrays import Floats, Ints
from evmoo.core.errors import InputError

Phasors = NDArray[np.complex128]

LOAD, GENERATOR, SLACK = 1, 2, 3
_MOST_STEPS = 30
_TOLERANCE_PU = 1e-9
_COLUMNS_AT_ONCE = 128
_SHIFT_BETWEEN_FLOWS = 0.02
"""The length of the change of state, in rad and p.u., from one of a site's flows to the next."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The buses in service, in per unit on `base_mva`."""

    source: str
    """What a message calls it."""
    base_mva: float
    buses: Ints
    kind: Ints
    admittance: sparse.csr_array
    injection: Phasors
    """Generation less load."""
    start: Phasors
    """The voltages that generators hold, and a first guess at the others."""

    @cached_property
    def voltage(self) -> Phasors:
        """The operating point, without any station."""
        self._check_connected()
        return self._power_flow(self.injection, self.start)

    @property
    def load_buses(self) -> Ints:
        return self.buses[self.kind == LOAD]

    def sensitivities(self) -> tuple[Floats, Floats]:
        """For each of `load_buses`, the impact of 1 p.u. of active and reactive power (Eq. 16)."""
        factors = self._factors(self.voltage)
        size = factors.shape[0]
        active = np.flatnonzero(self.kind[self._angled] == LOAD)
        rows = np.concatenate([active, np.arange(self._angled.size, size)])
        squares = np.empty(rows.size)
        for at in range(0, rows.size, _COLUMNS_AT_ONCE):
            part = rows[at : at + _COLUMNS_AT_ONCE]
            units = np.zeros((size, part.size))
            units[part, np.arange(part.size)] = 1.0
            squares[at : at + part.size] = (factors.solve(units) ** 2).sum(axis=0)
        return squares[: active.size], squares[active.size :]

    def impact_matrix(self, buses: Sequence[int], power_factor: float = 1.0) -> Floats:
        """M, such that loads of d kW at `buses` have the linear impact ``d @ M @ d`` (Eq. 15)."""
        loads = self._per_kw(buses, power_factor)
        shift = self._factors(self.voltage).solve(self._equations(loads))
        return shift.T @ shift

    @cached_property
    def _angled(self) -> Ints:
        return np.flatnonzero(self.kind != SLACK)

    @cached_property
    def _loads(self) -> Ints:
        return np.flatnonzero(self.kind == LOAD)

    def _equations(self, power: Phasors) -> Floats:
        return np.concatenate([power.real[self._angled], power.imag[self._loads]])

    def _per_kw(self, buses: Sequence[int], power_factor: float) -> Phasors:
        """A column for each of `buses`: the power that 1 kW there draws from every bus."""
        row_of = {bus: row for row, bus in enumerate(self.buses.tolist())}
        loads = np.zeros((self.buses.size, len(buses)), np.complex128)
        for column, bus in enumerate(buses):
            if bus not in row_of:
                raise InputError(
                    f"{self.source} has no bus {bus} in service. Its {self.buses.size} buses have "
                    f"numbers from {self.buses.min()} to {self.buses.max()}: choose among those "
                    "that 'evmoo inspect grid' lists."
                )
            if self.kind[row_of[bus]] == SLACK:
                raise InputError(
                    f"Bus {bus} is the slack bus of {self.source}, where a load moves no voltage. "
                    "Choose among those that 'evmoo inspect grid' lists."
                )
            loads[row_of[bus], column] = complex(1, np.tan(np.arccos(power_factor)))
        return loads / (1000 * self.base_mva)

    def _factors(self, voltage: Phasors) -> Any:
        """The sparse LU factors of the Jacobian (Eq. 13)."""
        v, unit = sparse.diags_array(voltage), sparse.diags_array(voltage / abs(voltage))
        current = sparse.diags_array(self.admittance @ voltage)
        by_angle = (1j * v @ (current - self.admittance @ v).conj()).tocsc()
        by_size = (v @ (self.admittance @ unit).conj() + current.conj() @ unit).tocsc()
        by_state = sparse.hstack([by_angle[:, self._angled], by_size[:, self._loads]]).tocsr()
        jacobian = sparse.vstack([by_state[self._angled].real, by_state[self._loads].imag])
        try:
            return splu(jacobian.tocsc())
        except RuntimeError:
            raise self._diverged("its Jacobian is singular") from None

    def _power_flow(self, injection: Phasors, voltage: Phasors) -> Phasors:
        """Newton's method on Eq. 11 and 12."""
        angle, size = np.angle(voltage), abs(voltage)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                error = self._equations(voltage * (self.admittance @ voltage).conj() - injection)
                if not np.isfinite(error).all():
                    break
                if abs(error).max() < _TOLERANCE_PU * max(1, abs(self.admittance).max() / 1e4):
                    return voltage
                step = self._factors(voltage).solve(error)
                angle[self._angled] -= step[: self._angled.size]
                size[self._loads] -= step[self._angled.size :]
                voltage = size * np.exp(1j * angle)
                angle, size = np.angle(voltage), abs(voltage)
        raise self._diverged(f"{_MOST_STEPS} steps of Newton's method found no solution")

    def _diverged(self, cause: str) -> InputError:
        return InputError(
            f"{self.source}: the power flow diverges: {cause}. The load may be more than the grid "
            "can carry. Check that loads are in MW and impedances in per unit."
        )

    def _check_connected(self) -> None:
        _, island = connected_components(abs(self.admittance), directed=False)
        cut_off = self.buses[~np.isin(island, island[self.kind == SLACK])]
        if cut_off.size:
            raise InputError(
                f"{self.source}: no branch in service leads from a slack bus to bus {cut_off[0]} "
                f"({cut_off.size} cut off in all). Connect them, or give them type 4."
            )


@dataclass(frozen=True)
class Feeder:
    """A grid as one site sees it. The site's import comes on top of the grid's own loads."""

    grid: Grid
    bus: int
    power_factor: float
    impact_per_kw2: float

    def lowest_voltage_pu(self, import_kw: Floats) -> Floats:
        """Of any bus, between full power flows. It is zero where the grid cannot carry the load."""
        step_kw = _SHIFT_BETWEEN_FLOWS / np.sqrt(self.impact_per_kw2)
        steps, part = np.divmod(np.ravel(import_kw) / step_kw, 1)
        lowest = np.empty(steps.size)
        for step in np.unique(steps).tolist():
            below, above = (_voltages_pu(self, at * step_kw) for at in (step, step + 1))
            between = below + part[steps == step, None] * (above - below)
            lowest[steps == step] = between.min(axis=1) * above.any()
        return lowest.reshape(np.shape(import_kw))


@lru_cache(maxsize=256)
def _voltages_pu(feeder: Feeder, import_kw: float) -> Floats:
    grid = feeder.grid
    load = grid._per_kw([feeder.bus], feeder.power_factor)[:, 0] * import_kw
    try:
        return np.abs(grid._power_flow(grid.injection - load, grid.voltage))
    except InputError:
        return np.zeros(grid.buses.size)
