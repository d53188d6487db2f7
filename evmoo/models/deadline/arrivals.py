"""Who comes to the site: vehicles drawn for each day (Algorithm 1), or those of a log."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError
from evmoo.energy.timegrid import instant, local_date
from evmoo.models.deadline.settings import (
    DEFAULT_DAYS,
    DEFAULT_PER_DAY,
    DEFAULT_REPLICATIONS,
    MAX_DAYS,
    Arrivals,
    DeadlineSettings,
)
from evmoo.models.deadline.site import Site
from evmoo.models.model import Context

MAX_VISITS = 20_000_000


@dataclass(frozen=True, eq=False)
class Visits:
    """In order of arrival."""

    arrival_s: Floats
    energy_kwh: Floats


@dataclass(frozen=True, eq=False)
class Traffic:
    first_day: date
    n_days: int
    replications: tuple[Visits, ...]
    notes: tuple[str, ...]


def load_traffic(settings: DeadlineSettings, site: Site, context: Context) -> Traffic:
    if settings.arrivals.file is None:
        return _drawn(settings, site)
    return _replayed(settings, site, context)


def _drawn(settings: DeadlineSettings, site: Site) -> Traffic:
    simulation, per_day = settings.simulation, settings.arrivals.per_day or DEFAULT_PER_DAY
    first_day, n_days = simulation.start or site.market.first_day, simulation.days or DEFAULT_DAYS
    count = simulation.replications or DEFAULT_REPLICATIONS
    _check_size(count * n_days * per_day)
    days = [first_day + timedelta(days=i) for i in range(n_days + 1)]
    seeds = np.random.SeedSequence(settings.seed, spawn_key=(0,)).spawn(count)
    visits = [_draw(settings.arrivals, per_day, days, site, seed) for seed in seeds]
    note = f"Arrivals: {per_day} drawn vehicles a day, in {count} × {n_days} days from {first_day}."
    return Traffic(first_day, n_days, tuple(visits), (note,))


def _draw(
    arrivals: Arrivals, per_day: int, days: list[date], site: Site, seed: np.random.SeedSequence
) -> Visits:
    """`days` ends with the day after the last. A day's draws are the same in a longer run."""
    times, charges = (np.random.default_rng(each) for each in seed.spawn(2))
    shape, usual = (len(days) - 1, per_day), time.fromisoformat(arrivals.mean_time)
    midnights_s = np.array([[instant(day, site.zone)] for day in days])
    usual_s = np.array([[instant(day, site.zone, usual)] for day in days[:-1]])
    drawn_s = usual_s + times.normal(0.0, 3600 * arrivals.sd_hours, shape)
    arrival_s = midnights_s[:-1] + (drawn_s - midnights_s[:-1]) % np.diff(midnights_s, axis=0)
    energy_kwh = arrivals.battery_kwh * (1 - charges.uniform(*arrivals.initial_charge, shape))
    return Visits(np.sort(arrival_s, axis=None), energy_kwh.ravel())


def _replayed(settings: DeadlineSettings, site: Site, context: Context) -> Traffic:
    from evmoo.readers.sessions import read_sessions

    file, simulation = settings.arrivals.file, settings.simulation
    assert file is not None
    log = read_sessions(file, settings.arrivals, site_timezone=site.zone.key)
    context.inputs[file] = log.facts
    begins, ends = (local_date(log.arrival_s[i], site.zone) for i in (0, -1))
    first_day = max(simulation.start or begins, begins)
    last_day = ends
    if simulation.days is not None:
        last_day = min(ends, (simulation.start or begins) + timedelta(days=simulation.days - 1))
    n_days = (last_day - first_day).days + 1
    edges_s = [instant(day, site.zone) for day in (first_day, last_day + timedelta(days=1))]
    chosen = slice(*np.searchsorted(log.arrival_s, edges_s))
    visits = Visits(log.arrival_s[chosen].astype(np.float64), log.energy_kwh[chosen])
    if not visits.arrival_s.size:
        raise InputError(
            f"{file}: no vehicle arrives on the days of [simulation] start and days. The log runs "
            f"from {begins} to {ends}."
        )
    if n_days > MAX_DAYS:
        raise InputError(
            f"{file}: the log runs from {begins} to {ends}, and at most {MAX_DAYS:,} days can be "
            "replayed. Look for a mistyped year, or set [simulation] start and days."
        )
    count = simulation.replications or 1
    _check_size(count * visits.arrival_s.size)
    notes = [
        f"Arrivals: {visits.arrival_s.size:,} of the {log.arrival_s.size:,} usable sessions of "
        f"{file.name}, {visits.energy_kwh.sum():,.0f} kWh, from {first_day} to {last_day} "
        f"({site.zone.key}). Logged departures are not used: drivers choose among the deadlines."
    ]
    logged = datetime.fromisoformat(log.facts.first_arrival_local)
    if logged.utcoffset() not in (timedelta(0), logged.astimezone(site.zone).utcoffset()):
        notes.append(
            f"The log's clock (UTC{logged:%z}) is not {site.zone.key}'s. Check [site] timezone."
        )
    return Traffic(first_day, n_days, (visits,) * count, tuple(notes))


def _check_size(n_visits: int) -> None:
    if n_visits > MAX_VISITS:
        raise InputError(
            f"That is {n_visits:,} simulated vehicles, and the most is {MAX_VISITS:,}. Lower "
            "[simulation] replications or days."
        )
