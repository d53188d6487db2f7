"""Who comes to the site: vehicles drawn for each day (Algorithm 1), or those of a log."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.energy.time.series import DatedSeries
from evmoo.energy.time.time_grid import instant, local_date, utc_text
from evmoo.models.deadline.batch.arguments import check_stays
from evmoo.models.deadline.settings.sections.arrivals import ArrivalsSection
from evmoo.models.deadline.settings.settings import (
    DEFAULT_DAYS,
    DEFAULT_PER_DAY,
    DEFAULT_REPLICATIONS,
    MAX_DAYS,
    DeadlineSettings,
)
from evmoo.models.deadline.site.inputs import LoadedSite
from evmoo.models.deadline.site.logs.cleaning import (
    cleaned,
    is_far_above,
    logged_power_kw,
    seems_mixed,
)
from evmoo.models.deadline.site.logs.gaps import find_gaps
from evmoo.models.deadline.site.logs.scaling import scaled
from evmoo.models.deadline.site.logs.visits import Visits
from evmoo.models.deadline.site.today import session_log
from evmoo.models.replications import random_stream

MAX_VISITS = 20_000_000
_SCALING_STREAM = 30
_MOST_AC_KW = 22.0
_NEGLIGIBLE_SHARE = 0.001
_MOST_GAPS_NAMED = 12


@dataclass(frozen=True, eq=False)
class Traffic:
    first_day: date
    n_days: int
    """From the first day to the last, with any gaps."""
    replications: tuple[Visits, ...]
    log: Visits | None
    """The whole log. A policy may learn from its days before the present one."""
    notes: tuple[str, ...]
    missing_days: frozenset[date] = frozenset()
    """The days in the log's gaps, which count towards no mean and no yearly figure."""
    stand_ins: Mapping[int, int] | None = None
    """In a sampled year: for each month, the simulated one that stands for it. January is 1."""

    @property
    def n_counted_days(self) -> int:
        return self.n_days - len(self.missing_days)


def load_traffic(settings: DeadlineSettings, site: LoadedSite, context: Context) -> Traffic:
    if settings.arrivals.file is None:
        return _drawn(settings, site)
    return replayed(settings, site, read_log(settings, site, context), context)


def read_log(settings: DeadlineSettings, site: LoadedSite, context: Context) -> Visits:
    file, log = settings.arrivals.file, session_log(settings, context)
    assert file is not None
    kept, most_kw = np.ones(log.energy_kwh.size, bool), site.charger_kw
    charger_kw = np.full(kept.size, most_kw)
    if settings.arrivals.power_is_logged:
        most_kw = most_kw if "charger_kw" in settings.site.model_fields_set else np.inf
        charger_kw = logged_power_kw(log).clip(max=most_kw)
    if settings.arrivals.suspect_rows == "skip":
        kept, log = cleaned(log, most_kw if most_kw < np.inf else _MOST_AC_KW, site.zone)
    context.inputs[file] = log.facts
    power_kw = _powers(settings.arrivals, charger_kw, random_stream(settings.seed, 3), kept.size)
    if log.power_kw is not None:
        power_kw = np.where(log.power_kw > 0, np.minimum(log.power_kw, most_kw), power_kw)
    fee = np.full(power_kw.size, np.nan) if log.fees is None else log.fees
    visits = Visits(
        log.arrival_s.astype(float),
        log.departure_s.astype(float),
        log.energy_kwh,
        power_kw,
        fee,
        None if log.stated_departure_s is None else log.stated_departure_s - log.arrival_s,
        log.stated_energy_kwh,
        None if log.groups is None else np.unique(log.groups, return_inverse=True)[1],
    )[kept]
    _warn_of_weak_chargers(visits, most_kw, file.name)
    usual_kw = float(np.median(visits.power_kw))
    if log.power_kw is None and is_far_above(usual_kw, log):
        message = (
            f"{file.name}: vehicles are taken to charge at {usual_kw:g} kW, but the log shows at "
            f"most {logged_power_kw(log).max():.3g} kW. That overstates today's peak, and so any "
            'gain. Check [site] charger_kw, or set [arrivals] charger_power = "logged".'
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)
    # Sites that are ranked together are named together.
    if visits.power_kw.min() > _MOST_AC_KW and file not in context.read and seems_mixed(log):
        message = (
            f"{file.name} seems to hold both slow and rapid chargers, but all vehicles are taken "
            "to charge rapidly. That overstates today's peak, and so any gain. Set [arrivals] "
            "charger_column, or pick one kind with [arrivals] where."
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)
    return visits


def _warn_of_weak_chargers(log: Visits, charger_kw: float, source: str) -> None:
    beyond_kwh = log.energy_kwh - log.fitting_kwh(charger_kw)
    if beyond_kwh.sum() > _NEGLIGIBLE_SHARE * log.energy_kwh.sum():
        faster = log[beyond_kwh > 0]
        mean_kw = 3600 * faster.energy_kwh / (faster.departure_s - faster.arrival_s)
        message = (
            f"{source}: {mean_kw.size:,} of {beyond_kwh.size:,} sessions charged faster than "
            f"{charger_kw:g} kW, mostly at up to {np.quantile(mean_kw, 0.9):.3g} kW. Only "
            f"{log.fitting_kwh(charger_kw).sum():,.0f} of the {log.energy_kwh.sum():,.0f} logged "
            "kWh fit into their stays. Check [site] charger_kw."
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)


def _powers(
    arrivals: ArrivalsSection, charger_kw: float | Floats, rng: np.random.Generator, count: int
) -> Floats:
    return np.minimum(rng.choice(arrivals.power_kw or [np.inf], count), charger_kw)


def _drawn(settings: DeadlineSettings, site: LoadedSite) -> Traffic:
    simulation, per_day = settings.simulation, settings.arrivals.per_day or DEFAULT_PER_DAY
    per_day = max(1, round(per_day * settings.arrivals.scale))
    first_day, n_days = simulation.start or site.market.first_day, simulation.days or DEFAULT_DAYS
    count = simulation.replications or DEFAULT_REPLICATIONS
    _check_size(count * n_days * per_day)
    days = [first_day + timedelta(days=i) for i in range(n_days + 1)]
    seeds = np.random.SeedSequence(settings.seed, spawn_key=(0,)).spawn(count)
    visits = [draw_days(settings.arrivals, per_day, days, site, seed) for seed in seeds]
    note = f"Arrivals: {per_day} drawn vehicles a day, in {count} × {n_days} days from {first_day}."
    return Traffic(first_day, n_days, tuple(visits), None, (note,))


def draw_days(
    arrivals: ArrivalsSection,
    per_day: int,
    days: list[date],
    site: LoadedSite,
    seed: np.random.SeedSequence,
) -> Visits:
    """`days` ends with the day after the last. A day's draws are the same in a longer run."""
    times, charges, powers = (np.random.default_rng(child) for child in seed.spawn(3))
    shape, usual = (len(days) - 1, per_day), time.fromisoformat(arrivals.mean_time)
    midnights_s = np.array([[instant(day, site.zone)] for day in days])
    usual_s = np.array([[instant(day, site.zone, usual)] for day in days[:-1]])
    drawn_s = usual_s + times.normal(0.0, 3600 * arrivals.sd_hours, shape)
    arrival_s = midnights_s[:-1] + (drawn_s - midnights_s[:-1]) % np.diff(midnights_s, axis=0)
    energy_kwh = arrivals.battery_kwh * (1 - charges.uniform(*arrivals.initial_charge, shape))
    arrival_s = np.sort(arrival_s, axis=None)
    power_kw = _powers(arrivals, site.charger_kw, powers, arrival_s.size)
    return Visits(
        arrival_s, arrival_s, energy_kwh.ravel(), power_kw, np.full(power_kw.size, np.nan)
    )


def replayed(
    settings: DeadlineSettings, site: LoadedSite, log: Visits, context: Context
) -> Traffic:
    """The days of `log` that ``[simulation]`` names."""
    file, simulation = settings.arrivals.file, settings.simulation
    assert file is not None
    begins, ends = (local_date(log.arrival_s[i], site.zone) for i in (0, -1))
    first_day = max(simulation.start or begins, begins)
    last_day = ends
    if simulation.days is not None:
        last_day = min(ends, (simulation.start or begins) + timedelta(days=simulation.days - 1))
    n_days = (last_day - first_day).days + 1
    edges_s = [instant(day, site.zone) for day in (first_day, last_day + timedelta(days=1))]
    as_logged, scale = log, settings.arrivals.scale
    if scale != 1:
        _check_size(round(scale * log.arrival_s.size))
        log = scaled(log, scale, site.zone, random_stream(settings.seed, _SCALING_STREAM))
    visits, unscaled = (
        source[slice(*np.searchsorted(source.arrival_s, edges_s))] for source in (log, as_logged)
    )
    if not visits.arrival_s.size:
        raise InputError(
            f"{file}: no vehicle arrives on the days of [simulation] start and days. The log runs "
            f"from {begins} to {ends}."
        )
    if settings.arrivals.deadlines == "offered":
        longest = (visits.energy_kwh / visits.power_kw).argmax()
        check_stays(
            visits.energy_kwh,
            visits.power_kw,
            f"{file}: at {utc_text(visits.arrival_s[longest])}, ",
        )
    if n_days > MAX_DAYS:
        raise InputError(
            f"{file}: the log runs from {begins} to {ends}, and at most {MAX_DAYS:,} days can be "
            "replayed. Look for a mistyped year, or set [simulation] start and days."
        )
    _check_prices(site, visits)
    count = simulation.replications or 1
    _check_size(count * visits.arrival_s.size)
    notes = [
        f"Arrivals: {unscaled.arrival_s.size:,} of the {as_logged.arrival_s.size:,} usable "
        f"sessions of {file.name}, {unscaled.energy_kwh.sum():,.0f} kWh, from {first_day} to "
        f"{last_day} ({site.zone.key})."
    ]
    if scale != 1:
        notes[0] += (
            f" Scaled by {scale:g}, they are {visits.arrival_s.size:,} sessions and "
            f"{visits.energy_kwh.sum():,.0f} kWh."
        )
    if settings.arrivals.power_is_logged:
        powers = dict.fromkeys(f"{kw:.3g}" for kw in np.quantile(as_logged.power_kw, [0, 1]))
        notes[0] += f" The chargers' power is taken from the log: {' to '.join(powers)} kW."
    gaps = [
        (max(first, first_day), min(last, last_day))
        for first, last in find_gaps(as_logged, site.zone)
        if settings.arrivals.gaps == "skip" and first <= last_day and last >= first_day
    ]
    missing = frozenset(a + timedelta(days=i) for a, b in gaps for i in range((b - a).days + 1))
    if gaps:
        named = [f"{first} to {last}" for first, last in gaps[:_MOST_GAPS_NAMED]]
        more = f" and {len(gaps) - len(named)} more" if len(gaps) > len(named) else ""
        message = (
            f"{file.name} has {'gaps' if len(gaps) > 1 else 'a gap'} without any session: "
            f"{', '.join(named)}{more}. These {len(missing):,} days are left out. If the site was "
            'shut, and is so every year, set [arrivals] gaps = "keep".'
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)
    logged = datetime.fromisoformat(context.inputs[file].first_arrival_local)
    if logged.utcoffset() not in (timedelta(0), logged.astimezone(site.zone).utcoffset()):
        notes.append(
            f"The log's clock (UTC{logged:%z}) is not {site.zone.key}'s. Check [site] timezone."
        )
    return Traffic(
        first_day,
        n_days,
        (visits.with_proven_power(),) * count,
        log.with_proven_power(),
        tuple(notes),
        missing,
    )


def _check_prices(site: LoadedSite, visits: Visits) -> None:
    prices, first_s, last_s = site.market.series, visits.arrival_s[0], visits.arrival_s[-1]
    if isinstance(prices, DatedSeries) and (
        last_s < prices.start_s[0] or first_s > prices.end_s[-1]
    ):
        year = local_date(prices.start_s[prices.start_s.size // 2], site.zone).year
        raise InputError(
            f"{prices.source}: the prices cover {utc_text(prices.start_s[0])} to "
            f"{utc_text(prices.end_s[-1])}, but the run needs {utc_text(first_s)} to "
            f"{utc_text(last_s)}. Use a file that covers this period, or set [prices] year = "
            f"{year} to lay that year's prices on the log."
        )


def _check_size(n_visits: int) -> None:
    if n_visits > MAX_VISITS:
        raise InputError(
            f"That is {n_visits:,} simulated vehicles, and the most is {MAX_VISITS:,}. Lower "
            "[simulation] replications or days, or [arrivals] scale."
        )
