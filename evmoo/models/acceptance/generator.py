"""The synthetic history of the paper's Section V.

The paper gives the daily count, the slots, the power and the range of discriminants. It does not
give its mixtures or its step curve, so those below are ours.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError, check_count, check_number, unknown_name
from evmoo.energy.time.series import DAY_S, EPOCH, DatedSeries, Series
from evmoo.energy.time.time_grid import local_date
from evmoo.energy.time.wall_clock import place
from evmoo.models.acceptance.pricing import check_curve
from evmoo.models.offers.demand import Curve, Demand
from evmoo.models.offers.history import count_by_day, lengths_of
from evmoo.models.offers.station import ITALY_2023_PER_KWH, UNDATED_DAY, Day, Station, as_series
from evmoo.readers.offers import Offers
from evmoo.readers.sessions import SessionLog

MAX_OFFERS = 20_000_000
MAX_DAYS = 18_000
DISCRIMINANTS = (-1.0, 4.0)

_ARRIVALS = ((0.35, 8.0, 1.25), (0.25, 13.0, 1.75), (0.40, 18.0, 2.0))
"""Weight, mean and standard deviation in hours: commuters, lunch, and the way home."""
_TOP_UP_MIN, _FULL_CHARGE_MIN, _LONGEST_MIN = (40.0, 15.0), (110.0, 35.0), 240
_STEP_EDGES = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0])
_STEP_LEVELS = np.array([1.0, 0.9, 0.7, 0.5, 0.3, 0.15, 0.05, 0.0])
_DAY_LEVEL_SD = 0.2
"""Of the logarithm of a day's mean price, as on the Italian market in 2023."""


def step(discriminant: Floats) -> Floats:
    return _STEP_LEVELS[np.searchsorted(_STEP_EDGES, discriminant)]


def smooth(discriminant: Floats) -> Floats:
    return expit((1.4 - discriminant) / 0.5)


def steep(discriminant: Floats) -> Floats:
    return expit((1.2 - discriminant) / 0.05)


CURVES: Mapping[str, Curve] = {"step": step, "smooth": smooth, "steep": steep}


def true_curve(curve: str | Curve) -> Curve:
    if callable(curve):
        return curve
    if curve not in CURVES:
        raise unknown_name("curve", str(curve), CURVES)
    return CURVES[curve]


def paper_demand(
    station: Station, curve: str | Curve = "step", per_day: float = 150, sd_per_day: float = 25
) -> Demand:
    check_number("per_day", per_day, 1, 10_000)
    check_number("sd_per_day", sd_per_day, 0, 10_000)
    count_edges = np.append(-np.inf, np.arange(per_day + 6 * sd_per_day + 1) + 0.5)
    counts = _normal_shares(count_edges, per_day, max(sd_per_day, 1e-9))
    hours = np.linspace(0, 24, station.n_slots + 1)
    arrivals = sum(
        weight * _normal_shares(hours, mean + shift, sd)
        for weight, mean, sd in _ARRIVALS
        for shift in (-24, 0, 24)
    )
    n_lengths = min(_LONGEST_MIN // station.step_minutes, station.longest_slots)
    minutes = (np.arange(n_lengths + 1) + 0.5) * station.step_minutes
    # Full charges are likeliest in the late evening, and top-ups in the late morning.
    full = 0.45 + 0.25 * np.cos((hours[:-1, None] - 22) * np.pi / 12)
    lengths = full * _normal_shares(minutes, *_FULL_CHARGE_MIN)
    lengths += (1 - full) * _normal_shares(minutes, *_TOP_UP_MIN)
    return Demand(
        station,
        counts / counts.sum(),
        np.asarray(arrivals) / np.sum(arrivals),
        lengths / lengths.sum(axis=1, keepdims=True),
        true_curve(curve),
        DISCRIMINANTS,
    )


def logged_demand(log: SessionLog, station: Station, curve: str | Curve) -> Demand:
    """The arrivals and energies of a charging log as they are, with an assumed acceptance."""
    day, slot = station.calendar(log.arrival_s)
    length = lengths_of(log.energy_kwh, station)
    joint = np.zeros((station.n_slots, length.max()))
    np.add.at(joint, (slot, length - 1), 1)
    arrivals, counts = joint.sum(axis=1), count_by_day(day)
    joint[arrivals == 0] = joint.sum(axis=0)
    return Demand(
        station,
        np.bincount(counts) / counts.size,
        arrivals / arrivals.sum(),
        joint / joint.sum(axis=1, keepdims=True),
        true_curve(curve),
        DISCRIMINANTS,
    )


def _normal_shares(edges: Floats, mean: float, sd: float) -> Floats:
    return np.diff(ndtr((edges - mean) / sd))


class Synthetic(NamedTuple):
    offers: Offers
    prices: DatedSeries
    """The grid prices of those days, and of the day that is to be priced."""
    truth: Demand


def draw_log(
    truth: Demand, day: Day, n_days: int, rng: np.random.Generator, pool: Floats | None = None
) -> Synthetic:
    """Offers over the `n_days` before `day`, at one random price each day.

    Each day's grid prices are a row drawn from `pool`, which has a column for each slot of the
    clock. Without a pool they are those of `day` at a random level.
    """
    station = truth.station
    check_count("The days of history", n_days, 1, MAX_DAYS)
    if n_days * truth.per_day > MAX_OFFERS:
        raise InputError(
            f"{n_days:,} days of history would hold {n_days * truth.per_day:,.0f} offers, and the "
            f"most is {MAX_OFFERS:,}. Draw fewer days."
        )
    first = day.date - timedelta(n_days)
    if pool is None:
        known, at = np.unique(day.clock_slots, return_index=True)
        shape = np.interp(np.arange(station.n_slots), known, day.cost_per_kwh[at])
        profiles = shape * rng.lognormal(-(_DAY_LEVEL_SD**2) / 2, _DAY_LEVEL_SD, (n_days, 1))
    else:
        profiles = pool[rng.integers(len(pool), size=n_days)]
    grid = station.grid(first, n_days)
    days, slots = station.calendar(grid.starts_s)
    first_day = (first - EPOCH).days
    costs = np.append(profiles[days - first_day, slots].round(6), day.cost_per_kwh)

    # The highest price keeps the day's largest discriminant at the end of the paper's range.
    highest = (1 + DISCRIMINANTS[1]) * np.maximum(profiles.min(axis=1), station.floor_per_kwh)
    day_price = np.floor(1000 * rng.uniform(0, highest)) / 1000

    visitors = truth.draw(rng, n_days, np.arange(station.n_slots))
    on_day = np.repeat(np.arange(n_days), np.diff(visitors.first))
    clock_s = visitors.slot * station.step_s + rng.integers(station.step_s, size=on_day.size)
    time_s = place((first_day + on_day) * DAY_S + clock_s, station.zone)[0]
    start, summed = grid.index(time_s), np.append(0, costs.cumsum())
    mean_cost = (summed[start + visitors.length] - summed[start]) / visitors.length
    price = day_price[on_day]
    accepted = visitors.reluctance < truth.curve(station.discriminant(price, mean_cost))
    charging_s = np.where(accepted, visitors.length * station.step_s, np.nan)

    order = np.argsort(time_s, kind="stable")
    edges_s = grid.start_s + station.step_s * np.arange(costs.size + 1)
    return Synthetic(
        Offers(time_s[order], price[order], accepted[order], charging_s=charging_s[order]),
        DatedSeries(edges_s[:-1], edges_s[1:], costs, "the synthetic prices"),
        truth,
    )


def whole_days(prices: Series, station: Station) -> tuple[list[date], Floats | None]:
    """The days that dated prices cover, and a row of prices for each of those that has 24 hours."""
    if not isinstance(prices, DatedSeries):
        return [], None
    first, last = (local_date(int(s), station.zone) for s in (prices.start_s[0], prices.end_s[-1]))
    grid = station.grid(first, (last - first).days + 1)
    # Gaps become NaN, after a mean over a series that is stretched to have none.
    edges_s = np.concatenate([[grid.start_s], prices.start_s[1:], [grid.end_s]])
    costs = replace(prices, start_s=edges_s[:-1], end_s=edges_s[1:]).on_grid(grid)
    for instants_s in (grid.starts_s, grid.starts_s + grid.step_s - 1):
        row = np.searchsorted(prices.start_s, instants_s, side="right") - 1
        costs[(row < 0) | (instants_s >= prices.end_s[row])] = np.nan
    days = np.split(costs, np.flatnonzero(np.diff(station.calendar(grid.starts_s)[0])) + 1)
    whole = {first + timedelta(i): d for i, d in enumerate(days) if not np.isnan(d).any()}
    rows = [each for each in whole.values() if each.size == station.n_slots]
    if not rows:
        raise InputError(
            f"{prices.source}: the prices cover no whole day of 24 hours in {station.timezone}. "
            "Export a longer period, or check [site] timezone."
        )
    return list(whole), np.array(rows)


def synthetic_offers(
    days: int = 90,
    curve: str | Curve = "step",
    *,
    seed: int | np.random.Generator = 0,
    prices_per_kwh: Series | ArrayLike = ITALY_2023_PER_KWH,
    date: date | None = None,
    charger_kw: float = 22.0,
    sessions: SessionLog | None = None,
    sessions_timezone: str = "Europe/Rome",
) -> Synthetic:
    """Draw a log of offers from a known demand, to try `estimate_acceptance` against the truth.

    As in Section V of Fochesato et al., about 150 drivers come a day, and each day has one random
    price. The paper does not give its times of arrival and charging, or its curve, so those are
    ours.

    Parameters
    ----------
    days
        The length of the log.
    curve
        The true chance of acceptance: ``"step"``, ``"smooth"``, ``"steep"``, or a NumPy function of
        the discriminant.
    seed
        One seed gives one log. A NumPy generator may stand in its place.
    prices_per_kwh, date
        The grid prices, and the day after the log. One day's values get a random level on each day.
        From a price file's series, whole days are drawn, and `date` is by default its first.
    charger_kw
        The power at which every vehicle charges.
    sessions, sessions_timezone
        A log from `evmoo.readers.read_sessions`, whose arrivals and energies replace ours, and its
        site's clock. Its drivers then come at the same hours in Rome, where the offers are made.

    Returns
    -------
    offers : Offers
        As from `read_offers`.
    prices : DatedSeries
        The grid prices per kWh, on those days and the next.
    truth : Demand
        The demand behind the log, which `AcceptanceProblem` takes too.

    References
    ----------
    M. Fochesato, G. G. Zanvettor, M. Casini and A. Vicino. A data-driven dynamic pricing scheme for
    EV charging stations with price-sensitive customers.

    Examples
    --------
    >>> import evmoo
    >>> evmoo.synthetic_offers(days=2).offers.table().columns
    ['time', 'price_per_kwh', 'accepted', 'charging_min']
    """
    station = Station(charger_kw)
    if sessions is None:
        truth = paper_demand(station, curve)
    elif isinstance(sessions, SessionLog):
        there = replace(station, timezone=sessions_timezone)
        truth = replace(logged_demand(sessions, there, curve), station=station)
    else:
        raise InputError("sessions must come from evmoo.readers.read_sessions.")
    check_curve(truth)
    if date is not None and type(date) is not type(UNDATED_DAY):
        raise InputError("date must be the day after the log, as a datetime.date.")
    prices = as_series(prices_per_kwh, station)
    dates, pool = whole_days(prices, station)
    day = Day(station, date or next(iter(dates), UNDATED_DAY), prices)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(check_count("seed", seed, 0))
    return draw_log(truth, day, days, seed, pool)
