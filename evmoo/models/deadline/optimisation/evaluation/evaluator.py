"""Evaluate candidates' prices on one set of drawn utilities."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from evmoo.core.arrays import Floats, Ints
from evmoo.models.deadline.batch.batch import DECLINED, Batch
from evmoo.models.deadline.optimisation.evaluation.combinations import empty_combinations
from evmoo.models.deadline.optimisation.evaluation.fixed_decisions import FixedDecisions
from evmoo.models.deadline.optimisation.evaluation.kernels import (
    MEANS,
    FixedSums,
    Workspace,
    each_decision,
    each_sample,
    fused_means,
)
from evmoo.models.deadline.optimisation.evaluation.large_batches import CutSchedules
from evmoo.models.deadline.optimisation.evaluation.sampling import SampledUtilities, empty_picks
from evmoo.models.deadline.optimisation.evaluation.schedule_cache import (
    MAX_TABLE_BYTES,
    SCHEDULE_OUTCOMES,
    each_load,
    new_solver,
    new_table,
)

MAX_LP_ENTRIES = 200_000


class Evaluator:
    """Owns the samples, the schedule caches and the threads of one problem."""

    def __init__(
        self,
        batch: Batch,
        fixed: FixedDecisions,
        drivers: SampledUtilities,
        *,
        scheduler: str,
        lazy: bool | Literal["schedule"],
        wants_surplus: bool,
        threads: int,
    ) -> None:
        self._batch, self._fixed = batch, fixed
        suits_cuts = scheduler == "flow" and not (lazy or fixed.holds_any)
        self._cuts = CutSchedules.of(batch) if suits_cuts else None
        self.is_fused = scheduler == "flow" and self._cuts is None
        """Whether the kernels solve the schedules themselves, as `means` needs."""
        self._delay_min = batch.extensions * batch.step_hours * 60
        self._solves = np.zeros(1, np.int64)
        # No bound method: that cycle would keep all samples in memory until garbage is collected.
        solve = partial(_solve_in_python, batch, scheduler, self._solves)
        self._lp_outcomes = lru_cache(MAX_LP_ENTRIES)(solve)
        n_free, n_deadlines, _ = drivers.utility.shape
        tally = self._tally()
        # Without a limit to solve for, an entry is remade faster than a large table is paged in.
        table_bytes = MAX_TABLE_BYTES if batch.limit_can_bind else MAX_TABLE_BYTES // 64
        self.workspaces = []
        for _ in range(threads):
            table = new_table(n_free, n_deadlines, table_bytes)
            self.workspaces.append(
                Workspace(
                    drivers=drivers,
                    energy_kwh=batch.energy_kwh[fixed.free],
                    delay_min=self._delay_min,
                    fixed=tally,
                    lazy=lazy is True,
                    lazy_schedule=lazy == "schedule",
                    wants_surplus=wants_surplus,
                    picks=empty_picks(drivers),
                    combinations=empty_combinations(drivers, table),
                    table=table,
                    solver=new_solver(batch, fixed.free, fixed.decisions),
                )
            )

    @property
    def solve_counters(self) -> list[Ints]:
        """Live counts of load-limited schedules, which can outlive this evaluator's memory."""
        return [self._solves, *(work.table.counters[1:] for work in self.workspaces)]

    def means(self, x: Floats) -> Floats:
        """A row of `MEANS` for each candidate."""
        means = np.empty((len(x), len(MEANS)))
        self._share(len(x), lambda work, rows: fused_means(work, x[rows], means[rows]))
        return means

    def outcomes(self, x: Floats) -> dict[str, Callable[[], NDArray]]:
        """What computes each outcome, for when an objective first reads it."""
        decisions, sampled = cache(partial(self._decisions, x)), cache(partial(self._sampled, x))
        named: dict[str, Callable[[], NDArray]] = {
            name: partial(sampled, name) for name in MEANS[: MEANS.index("surplus") + 1]
        }
        batch, lazy = self._batch, self.workspaces[0].lazy_schedule
        scheduled = partial(self._decisions, x, lazy=True) if lazy else decisions
        if not self.is_fused:
            solved = cache(lambda: self._schedules(scheduled()))
            for i, name in enumerate(self._cuts.outcomes if self._cuts else SCHEDULE_OUTCOMES):
                named[name] = partial(lambda i: solved()[i], i)
            named["profit"] = lambda: sampled("revenue") - solved()[0]
        if batch.carbon_kg_per_kwh is None:
            del named["emissions"]
        net_kw = cache(lambda: self._net_kw(scheduled()))
        charged_kwh = cache(lambda: (decisions() != DECLINED) * batch.energy_kwh[:, None])
        return dict(
            named,
            welfare=lambda: named["profit"]() + named["surplus"](),
            decision=decisions,
            accepted=lambda: decisions() != DECLINED,
            paid=lambda: self._paid(x, decisions()),
            charged_kwh=charged_kwh,
            delivered_kwh=charged_kwh,
            waited_hours=lambda: np.append(self._delay_min / 60, 0.0)[decisions()],
            driver_surplus=lambda: self._surplus(x, decisions()),
            load_kw=lambda: np.maximum(net_kw(), 0.0),
            export_kw=lambda: np.maximum(-net_kw(), 0.0),
            delay_min=lambda: np.append(self._delay_min, 0.0)[decisions()],
        )

    def _sampled(self, x: Floats, name: str) -> Floats:
        drivers, outcome = self.workspaces[0].drivers, MEANS.index(name)
        out = np.empty((len(x), drivers.utility.shape[2]))
        self._share(len(x), lambda work, rows: each_sample(work, x[rows], outcome, out[rows]))
        return out[:, : drivers.n_samples]

    def _decisions(self, x: Floats, lazy: bool = False) -> NDArray[np.int8]:
        drivers = self.workspaces[0].drivers
        out = np.empty((len(x), *drivers.utility.shape[::2]), np.int8)

        def decide(work: Workspace, rows: slice) -> None:
            each_decision(work._replace(lazy=True) if lazy else work, x[rows], out[rows])

        self._share(len(x), decide)
        return self._with_fixed(out[..., : drivers.n_samples], self._fixed.decisions)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(len(self.workspaces) - 1)

    def _share(self, n_rows: int, run: Callable[[Workspace, slice], None]) -> None:
        """Give each thread a part of the rows. The kernels release the interpreter's lock."""
        if len(self.workspaces) == 1:
            run(self.workspaces[0], slice(None))
            return
        size = -(-n_rows // len(self.workspaces))
        parts = zip(self.workspaces[1:], range(size, n_rows, size), strict=False)
        others = [self._pool.submit(run, work, slice(at, at + size)) for work, at in parts]
        run(self.workspaces[0], slice(size))
        for other in others:
            other.result()

    def _tally(self) -> FixedSums:
        fixed = self._fixed
        is_fixed = np.ones(fixed.decisions.size, bool)
        is_fixed[fixed.free] = False
        takers = is_fixed & (fixed.decisions != DECLINED)
        rates = fixed.paid[takers] / self._batch.energy_kwh[takers]
        return FixedSums(
            revenue=float(fixed.paid[takers].sum()),
            declines=float(is_fixed.sum() - takers.sum()),
            accepted=float(takers.sum()),
            surplus=float(fixed.surplus[takers].sum()),
            delay_min=float(self._delay_min[fixed.decisions[takers]].sum()),
            lowest_rate=float(rates.min(initial=np.inf)),
            highest_rate=float(rates.max(initial=-np.inf)),
        )

    def _with_fixed(self, of_free: NDArray, of_fixed: NDArray) -> NDArray:
        """An array over the free vehicles, widened to all."""
        if of_free.shape[1] == of_fixed.size:
            return of_free
        whole = np.empty((len(of_free), of_fixed.size, of_free.shape[2]), of_free.dtype)
        whole[:] = of_fixed[:, None]
        whole[:, self._fixed.free] = of_free
        return whole

    def _paid(self, x: Floats, decisions: NDArray[np.int8]) -> Floats:
        free = self._fixed.free
        menus = np.pad(x.reshape(len(x), free.size, -1), ((0, 0), (0, 0), (0, 1)))
        paid = np.take_along_axis(menus, decisions[:, free], axis=2)  # declining reads the pad
        return self._with_fixed(paid, self._fixed.paid)

    def _surplus(self, x: Floats, decisions: NDArray[np.int8]) -> Floats:
        free, utility = self._fixed.free, self.workspaces[0].drivers.utility
        taken, vehicle = decisions[:, free], np.arange(free.size)[:, None]
        price = np.take_along_axis(x.reshape(len(x), free.size, -1), taken, axis=2)
        gained = utility[vehicle, taken, np.arange(taken.shape[2])] - price
        return self._with_fixed(np.where(taken == DECLINED, 0.0, gained), self._fixed.surplus)

    def _net_kw(self, decisions: NDArray[np.int8]) -> Floats:
        """The site's load less its generation, by candidate, interval and sample."""
        batch, (distinct, inverse) = self._batch, _distinct(decisions)
        solver = new_solver(batch, np.arange(batch.energy_kwh.size), self._fixed.decisions)
        load_kw = np.empty((len(distinct), batch.base_kw.size))
        self._solves += each_load(solver, distinct, np.empty(len(SCHEDULE_OUTCOMES)), load_kw)
        load_kw += batch.base_kw
        return load_kw[inverse].swapaxes(1, 2)

    def _schedules(self, decisions: NDArray[np.int8]) -> Floats:
        """By outcome, candidate and sample: from the cuts, or else from the scheduler in Python."""
        if self._cuts:
            return self._cuts.solve(decisions, self._solves)
        distinct, inverse = _distinct(decisions)
        values = np.array([self._lp_outcomes(row.tobytes()) for row in distinct])
        return values[inverse].transpose(2, 0, 1)


def _solve_in_python(
    batch: Batch, scheduler: str, solves: Ints, key: bytes
) -> tuple[float, float, float, float]:
    power_kw, solved = batch.schedule(np.frombuffer(key, np.int8), scheduler)
    solves += solved
    load_kw = power_kw.sum(axis=0)
    carbon = batch.carbon_kg_per_kwh
    return (
        load_kw @ batch.price_per_kwh * batch.step_hours,
        batch.violation_kw(load_kw),
        (load_kw + batch.base_kw).max(),
        0.0 if carbon is None else load_kw @ carbon * batch.step_hours,
    )


def _distinct(decisions: NDArray[np.int8]) -> tuple[NDArray[np.int8], Ints]:
    """The combinations that occur, a row each, and which one each candidate's samples make."""
    count, n_vehicles, n_samples = decisions.shape
    rows = np.zeros((count * n_samples, max(n_vehicles, 8)), np.int8)
    rows[:, :n_vehicles] = decisions.transpose(0, 2, 1).reshape(-1, n_vehicles)
    keys = rows.view(np.int64 if n_vehicles <= 8 else f"V{n_vehicles}")  # numbers sort faster
    distinct, inverse = np.unique(keys.ravel(), return_inverse=True)
    rows = distinct.view(np.int8).reshape(len(distinct), -1)[:, :n_vehicles]
    return np.ascontiguousarray(rows), inverse.reshape(count, n_samples)
