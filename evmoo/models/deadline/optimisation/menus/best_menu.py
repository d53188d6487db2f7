"""One vehicle's most profitable menu, given what each deadline costs the site."""

import math

import numpy as np

from evmoo.core.arrays import Floats, Ints
from evmoo.core.compiled.jit import inner_kernel, short_loops
from evmoo.models.deadline.drivers.anchored import AnchoredDrivers, CappedDrivers
from evmoo.models.deadline.drivers.choice import ChoiceModel, PaperDrivers, decide, draw_utilities
from evmoo.models.deadline.optimisation.menus.exact import noise_of, why_no_integral
from evmoo.models.deadline.optimisation.menus.line_search import (
    Reals,
    for_one_quote,
    improve_menu,
    line_search,
)
from evmoo.models.deadline.optimisation.menus.quadrature import best_surplus

_SAMPLES, _ROUNDS = 1000, 3
_CAPPED_SAMPLES, _CAPPED_ROUNDS = 500, 2
_IDLE = 0.01


def best_menu(
    drivers: ChoiceModel, energy_kwh: float, extensions: Ints, cost: Floats, seed: int
) -> Floats:
    """Prices of zero or more. An offer that no driver would pay the cost of is infinite."""
    if isinstance(drivers, CappedDrivers):
        return _best_capped_menu(drivers, energy_kwh, extensions, cost, seed)
    menu, energy = np.full(cost.size, np.inf), np.array([energy_kwh])
    if why_no_integral(drivers) is None:
        assert isinstance(drivers, PaperDrivers)
        value, noise = drivers.mean_utility(energy, extensions)[0], noise_of(drivers, energy_kwh)
        keenest = noise.reach + 4 * noise.taste_sd
        live = value + keenest > np.maximum(cost, 0)
        if live.any():
            value, welfare = value[live], value[live] - cost[live]
            menu[live] = value - best_surplus(welfare, np.full(value.size, -np.inf), value, noise)
        return menu
    utility = draw_utilities(drivers, energy, extensions, np.random.default_rng(seed), _SAMPLES)[0]
    live = utility.max(axis=1) > np.maximum(cost, 0)
    if live.any():
        menu[live] = _best_on_samples(utility[live], cost[live])
    return without_idle_offers(menu, utility)


def without_idle_offers(menu: Floats, utility: Floats) -> Floats:
    """Withdraw what hardly any of the samples (deadlines, samples) take.

    Such a price is arbitrary. Left open, it is a bargain for a driver unlike those believed in.
    """
    takers = np.bincount(decide(utility.T, menu) + 1, minlength=menu.size + 1)[1:]
    return np.where(takers < _IDLE * utility.shape[1], np.inf, menu)


def _best_on_samples(utility: Floats, cost: Floats) -> Floats:
    padded, span, room, bins = for_one_quote(utility)
    prices, bounds = np.empty(cost.size), np.repeat([[0.0], [np.inf]], cost.size, axis=1)
    improve_menu(padded, span, prices, cost, bounds, 0.0, _ROUNDS, room, bins)
    return prices


def _best_capped_menu(
    drivers: CappedDrivers, energy_kwh: float, extensions: Ints, cost: Floats, seed: int
) -> Floats:
    """No price passes the cap or an earlier deadline's, and each of finite `cost` is on offer."""
    menu, possible = np.full(cost.size, np.inf), np.isfinite(cost)
    cap, waits = float(drivers.max_price_per_kwh[0]) * energy_kwh, extensions[possible]
    if possible.any() and no_discount_pays(drivers, energy_kwh, waits, cost[possible]):
        menu[possible] = cap
    elif possible.any():
        rng = np.random.default_rng(seed)
        utility = draw_utilities(
            drivers.drivers, np.array([energy_kwh]), waits, rng, _CAPPED_SAMPLES
        )[0]
        prices = np.full(waits.size, min(cap, max(utility.max(), 0.0, cost[possible].min())))
        _improve_under_cap(prices, cost[possible], *for_one_quote(utility))
        menu[possible] = prices
    return menu


def no_discount_pays(capped: CappedDrivers, energy_kwh: float, waits: Ints, cost: Floats) -> bool:
    """A sufficient test, which spares most quotes at today's price their samples.

    Take the drivers who can spare s intervals. The deepest discount d that they can reach goes to
    all of them who wait for nothing. A discount of at most d moves to the wait w at most the share
    ``density * d * s / (bill * w)``, where the density is the highest of the discounts asked for.
    """
    drivers = capped.drivers
    if not isinstance(drivers, AnchoredDrivers) or waits[0] or not drivers.discount_sd:
        return False
    if capped.max_price_per_kwh[0] > drivers.price_per_kwh[0]:
        return False
    density = 1 / (drivers.discount_sd * math.sqrt(2 * math.pi))
    saving = float((np.maximum(cost[0] - cost[1:], 0.0) / waits[1:]).sum())
    bill = float(drivers.price_per_kwh[0]) * energy_kwh
    return bool(density * drivers.spare.max() * saving <= drivers.share_waiting_for_nothing * bill)


@inner_kernel
@short_loops
def _improve_under_cap(
    prices: Floats, cost: Floats, utility: Reals, span: Floats, room: Reals, bins: Floats
) -> None:
    """Move each run of neighbouring `prices` that holds the first, the last or just one.

    The prices start level, at the most that may be asked.
    """
    n, top = prices.size, prices[0]
    for _ in range(_CAPPED_ROUNDS):
        moved = False
        for begin in range(n):
            for stop in range(begin + 1, n + 1):
                low = (prices[stop] if stop < n else 0.0) - prices[stop - 1]
                high = (prices[begin - 1] if begin else top) - prices[begin]
                if high - low <= 1e-9 or not (begin == 0 or stop == n or stop == begin + 1):
                    continue
                by, gain = line_search(
                    utility, span, prices, cost, begin, stop, low, high, 0.0, room, bins
                )
                for s in range(room.shape[1]):  # less the gain of leaving them as they are
                    gain -= room[1, s] if room[0, s] > 0 else 0.0
                if by < np.inf and gain > 1e-9:
                    moved = True
                    for k in range(begin, stop):
                        prices[k] = min(max(prices[k] + by, 0.0), top)
        if not moved:
            return
