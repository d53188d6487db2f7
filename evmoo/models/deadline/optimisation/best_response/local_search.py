"""Best responses, as the local search that `DeadlineProblem` offers.

Drivers decide independently. So with the other menus held, a weighted sum of mean outcomes is
linear in one vehicle's choice probabilities, and its best menu is a one-vehicle problem.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.compiled.simd import WIDTH, aligned
from evmoo.core.objectives import Constraint, Objective
from evmoo.models.deadline.batch.batch import Batch
from evmoo.models.deadline.optimisation.best_response.annealing import annealed
from evmoo.models.deadline.optimisation.best_response.sweep import respond
from evmoo.models.deadline.optimisation.best_response.table import (
    MOST_COMBINATIONS,
    best_in_table,
    table_of,
)
from evmoo.models.deadline.optimisation.best_response.terms import (
    DECLINES,
    PEAK,
    PROFIT,
    TERMS,
    VIOLATION,
    Fit,
    ObjectiveTerms,
)
from evmoo.models.deadline.optimisation.evaluation.cuts import cuts_of, no_cuts
from evmoo.models.deadline.optimisation.menus.line_search import (
    BOTTOM,
    MEAN,
    STEPS,
    TOP,
    WITHDRAWN,
    Samples,
    samples_of,
)

_ROUGH_SAMPLES, _FIRST_SAMPLES, _FINE_SAMPLES = 384, 1024, 4096
"""Which offers are made is settled on few samples. The prices are then set on many, since those
that are best on 1,000 samples earn a percent less of the hypervolume on fresh ones."""

_MOST_UTILITIES = 2_500_000
"""Large batches get fewer further samples, or none."""

_MOST_SWEEPS = 6
_ANEW = 0.35
"""The share of the improvements that begin from annealing, and not from their parent."""

_SOFTENED = 0.7
"""The share of the improvements in which a margin takes the place of a high weight on violation."""

_TAIL = 0.05
"""The kW over which a violation's chance falls by e, as a share of the norm of the powers."""

_ON_DECLINES = np.array([0.0, 30.0, 0.25, 30.0, 0.0, 1.0, 0.15, 0.4, 0.08, *[0.25] * 4])
_ON_LIMIT = np.array([0.0, 0.0, *[10.0] * 7, 60.0, 100.0, 160.0, 250.0])
"""The first starts' weights. Two ignore the limit, and the last four keep a margin to it."""

_DECLINING = np.array([0.0, 0.003, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 0.75])
"""The shares of drivers that a single offer may lose."""


class BestResponse:
    """Improves whole sets of menus, one vehicle at a time.

    `utility` holds the problem's samples, and ``draw_more(count)`` draws further ones. `bounds`
    are the lowest and the highest prices, and `columns` pymoo's F and then G.
    """

    cost = 8.0

    def __init__(
        self,
        batch: Batch,
        utility: Floats,
        draw_more: Callable[[int], Floats],
        bounds: tuple[Floats, Floats],
        columns: Sequence[Objective | Constraint],
        fit: Fit,
    ) -> None:
        self._batch, self._bounds = batch, np.stack(bounds, axis=1)
        self._utility, self._draw_more = utility[..., :_FINE_SAMPLES], draw_more
        self._first = samples_of(utility[..., :_FIRST_SAMPLES], bounds[1])
        worth = max(float(np.abs(self._first.span[:, TOP, 0]).mean()), 1e-9)
        self.terms = ObjectiveTerms(batch, columns, worth, fit)
        self.is_complete = not self.terms.is_unknown.any()

        n_vehicles, n_deadlines = batch.menu_shape
        self._table, self._cuts = np.zeros((0, 3)), no_cuts(batch)
        with_peak = bool(self.terms.in_use[PEAK])
        if batch.limit_can_bind or with_peak:
            if (n_deadlines + 1) ** n_vehicles <= MOST_COMBINATIONS:
                self._table = table_of(batch)
            else:
                self._cuts = cuts_of(batch, with_peak=with_peak)
        # Without a connection limit the load limit may be infinite too.
        spare_kw = min(batch.connection_kw, 1e30) - min(batch.limit_kw, 1e20) + 1e-4
        self._capacity = spare_kw, float(min(batch.chargers, n_vehicles))
        self._room = (
            aligned((self._cuts.offset.size, WIDTH), np.float32),
            np.zeros((n_vehicles + 1, n_deadlines + 1), np.uint64),
            np.zeros((3, n_vehicles, n_deadlines + 1)),
            np.zeros((8, max(STEPS + 1, 2 * MOST_COMBINATIONS))),
        )

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """The most profitable menus, then those that keep to the limit, then random weightings."""
        shares = 10 ** rng.uniform(-1.7, 0.7, (count, len(TERMS)))
        fixed = np.zeros((_ON_DECLINES.size, len(TERMS)))
        fixed[:, [VIOLATION, PEAK]], fixed[:, DECLINES] = _ON_LIMIT[:, None], _ON_DECLINES
        shares[: len(fixed)] = fixed[:count]
        terms = shares * self.terms.in_use * self.terms.natural
        terms[:, PROFIT] = 1.0
        margins_kw = self._soften(terms, shares[:, VIOLATION] > 10, rng)
        menus = self._single_offers(terms, rng, margins_kw)
        stages = [(self._first, _MOST_SWEEPS, 1)]
        return self._respond(menus, terms, rng, stages, margins_kw=margins_kw).reshape(count, -1)

    def improve(self, x: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
        count, (n_vehicles, n_deadlines), span = len(x), self._batch.menu_shape, self._first.span
        menus, terms = x.reshape(count, n_vehicles, -1).copy(), self.terms.of(weights, rng)
        order = rng.random((count, n_vehicles)).argsort(axis=1)
        # Who waits is a local optimum. To leave it, the last to respond begins with a new deadline.
        kicks = rng.integers(0, 2 * n_deadlines, count).tolist()
        for menu, n, k in zip(menus, order[:, -1].tolist(), kicks, strict=True):
            if k <= n_deadlines:
                menu[n] = span[n, WITHDRAWN]
            if k < n_deadlines:
                menu[n, k] = max(span[n, BOTTOM, k], self._bounds[n, 0, k])
        margins_kw = self._soften(terms, rng.random(count) < _SOFTENED, rng)
        anew = rng.random(count) < _ANEW
        if anew.any():
            menus[anew] = self._single_offers(terms[anew], rng, margins_kw[anew])
        bounds = None
        if self.terms.is_unfairness.any():
            bounds = self._fair_bounds(x, weights @ self.terms.is_unfairness > 0, rng)
        stages = [(self._rough, _MOST_SWEEPS, 1), (self._fine, 1, 0)]
        menus = self._respond(menus, terms, rng, stages, order, bounds, margins_kw)
        return menus.reshape(count, -1)

    def refine_extreme(self, x: Floats) -> Floats | None:
        """The most profitable menus that a search found, priced again on more samples."""
        if not self.terms.profit_leads or self._fine.n_samples <= self._utility.shape[2]:
            return None
        menus, terms = x.reshape(1, *self._batch.menu_shape).copy(), np.eye(1, len(TERMS), PROFIT)
        stages = [(self._fine, 1, 1)]
        return self._respond(menus, terms, np.random.default_rng(0), stages).ravel()

    def most_profitable(self) -> Floats:
        """The menus that earn most where the limit cannot bind."""
        menus, terms = self._bounds[None, :, 1].copy(), np.eye(1, len(TERMS), PROFIT)
        return self._respond(menus, terms, np.random.default_rng(0), [(self._first, 1, 2)])[0]

    def from_nothing(self, terms: Floats, rng: np.random.Generator) -> Floats:
        """Menus for each row of weights on `TERMS`."""
        return self.from_menus(self._single_offers(terms, rng, np.zeros(len(terms))), terms, rng)

    def from_menus(self, menus: Floats, terms: Floats, rng: np.random.Generator) -> Floats:
        """Improve `menus` in place, each for its row of weights on `TERMS`."""
        return self._respond(menus, terms, rng, [(self._first, _MOST_SWEEPS, 1)])

    def _soften(self, terms: Floats, rows: Bools, rng: np.random.Generator) -> Floats:
        """Lower the high weights on violation in `rows`, and return margins that make up for it.

        The cuts see too few samples to weigh a rare violation. But its tail falls off about
        exponentially, so a lower weight under a lower limit asks for nearly the same menus.
        """
        if not self._cuts.ends[0]:
            return np.zeros(len(terms))
        most = terms[:, PROFIT] * self.terms.natural[VIOLATION] * rng.uniform(1, 3, len(terms))
        chosen = rows & (most > 0) & (terms[:, VIOLATION] > most)
        ratio = np.divide(terms[:, VIOLATION], most, out=np.ones(len(terms)), where=chosen)
        terms[:, VIOLATION] /= ratio
        scale_kw = _TAIL * np.linalg.norm(self._batch.power_kw)
        return scale_kw * np.minimum(np.log(ratio), 5.0)

    def _respond(
        self,
        menus: Floats,
        terms: Floats,
        rng: np.random.Generator,
        stages: list[tuple[Samples, int, int]],
        order: Ints | None = None,
        bounds: Floats | None = None,
        margins_kw: Floats | None = None,
    ) -> Floats:
        """Each stage has its samples, its most sweeps, and the `rounds` of `improve_menu`."""
        count, n_vehicles, _ = menus.shape
        direct, weights = self.terms.costs(terms)
        if order is None:
            order = rng.random((count, n_vehicles)).argsort(axis=1)
        spare_kw, chargers = self._capacity
        for i, block in enumerate(map(int, rng.integers(0, _FINE_SAMPLES, (count,)))):
            margin_kw = 0.0 if margins_kw is None else float(margins_kw[i])
            site = (self._table, *self._cuts.with_margin(margin_kw), spare_kw + margin_kw, chargers)
            aims = (direct[i], self._bounds if bounds is None else bounds[i], weights[i])
            for samples, sweeps, rounds in stages:
                arguments = (*aims, sweeps, rounds, block, *samples, *site, *self._room)
                respond(menus[i], order[i], *arguments)
        return np.clip(menus, self._bounds[:, 0], self._bounds[:, 1], out=menus)

    @cached_property
    def _rough(self) -> Samples:
        count = min(_ROUGH_SAMPLES, self._fine.n_samples)
        return samples_of(self._fine.utility[..., :count], self._bounds[:, 1])

    @cached_property
    def _fine(self) -> Samples:
        utility = self._utility
        wanted = min(_FINE_SAMPLES, _MOST_UTILITIES // self._batch.stop.size)
        if utility.shape[2] < wanted:
            utility = np.concatenate([utility, self._draw_more(wanted - utility.shape[2])], axis=2)
        return samples_of(utility, self._bounds[:, 1])

    @cached_property
    def _quantiles(self) -> Floats:
        """For each offer on its own, the prices that lose the shares `_DECLINING`."""
        utility, _, n_samples, _ = self._first
        ranked = np.sort(utility[..., :n_samples], axis=2)
        prices = ranked[..., (_DECLINING * n_samples).astype(int)]
        return np.clip(prices - 1e-4, self._bounds[:, 0, :, None], self._bounds[:, 1, :, None])

    def _single_offers(self, terms: Floats, rng: np.random.Generator, margins_kw: Floats) -> Floats:
        """One offer or none for each vehicle, chosen as if every driver took it."""
        direct, weights = self.terms.costs(terms)
        earned = (1 - _DECLINING) * (self._quantiles - direct[..., None])
        prices = np.take_along_axis(self._quantiles[None], earned.argmax(axis=3)[..., None], 3)
        worth = np.zeros((*direct.shape[:2], direct.shape[2] + 1))
        worth[..., :-1] = earned.max(axis=3)
        if self._table.size:
            deadlines = best_in_table(self._table, worth, weights, *self._capacity)
        else:
            scales = self.terms.natural[[DECLINES, VIOLATION]]
            aims = worth, weights, margins_kw
            deadlines = annealed(self._cuts, *aims, *self._capacity, scales, rng)
        offered = deadlines[..., None] == np.arange(direct.shape[2])
        return np.where(offered, prices[..., 0], self._bounds[:, 1])

    def _fair_bounds(self, x: Floats, wanted: Bools, rng: np.random.Generator) -> Floats:
        """Unfairness is a range of prices per kWh, so it is sought by narrowing that range."""
        count, energy_kwh = len(x), self._batch.energy_kwh[:, None]
        menus = x.reshape(count, *self._batch.menu_shape)
        favourite = (self._first.span[:, MEAN] - menus).argmax(axis=2)[..., None]
        asked = np.minimum(menus, self._first.span[:, TOP])
        rates = np.take_along_axis(asked, favourite, 2) / energy_kwh
        low, high = rates.min(axis=1, keepdims=True), rates.max(axis=1, keepdims=True)
        shift, centre, narrowing = rng.random((3, count, 1, 1))
        middle = (low + centre * (high - low)) * (1 + 1.6 * (shift - 0.5) ** 3)
        half = (high - low) / 2 * np.maximum(1.5 * narrowing - 0.5, 0.0)
        band = np.stack([middle - half, middle + half], axis=2) * energy_kwh[..., None]
        narrowed = np.clip(band, self._bounds[:, :1], self._bounds[:, 1:])
        return np.where(wanted[:, None, None, None], narrowed, self._bounds)
