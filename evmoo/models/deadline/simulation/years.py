"""Sampled years: a log's weeks, or drawn days, on the calendar of rates, prices and weather."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

import numpy as np

from evmoo.config.sections import changed, with_values
from evmoo.core.arrays import Ints
from evmoo.core.errors import InputError
from evmoo.energy.billing.tariff import ALL_MONTHS, Hours
from evmoo.energy.billing.typical_year import RUN_ON_DAYS
from evmoo.energy.time.other_year import OtherYear, laid_on
from evmoo.energy.time.series import DAY_S, EPOCH, DatedSeries, Series, weekday_of
from evmoo.energy.time.time_grid import TimeGrid, instant, local_date
from evmoo.models.deadline.pricing.pricer import Pricer
from evmoo.models.deadline.settings.settings import DEFAULT_PER_DAY
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.world.chargers import find_none
from evmoo.models.deadline.site.arrivals import Traffic, draw_days
from evmoo.models.deadline.site.equipment import Sunshine
from evmoo.models.deadline.site.inputs import LoadedSite
from evmoo.models.deadline.site.logs.visits import Visits
from evmoo.models.deadline.site.logs.weeks import Weeks

Spread = Literal["even", "resampled", "mixed", "single"]
"""How a log's weeks are used. ``even`` uses each about equally often in each season. With
``resampled``, each year first draws its own log of as many weeks, so that the years differ as much
as other logs of the site would. ``mixed`` also lets visits meet that came on different days.
With ``single``, each year repeats one week, and the next year another."""

_MARGIN_DAYS = 21
"""Prices reach this far past the year, for the longest charges that begin in it."""


def seasons(hours: list[Hours]) -> list[tuple[int, ...]]:
    """The groups of months in which the same of `hours` apply. January is 1."""
    groups: dict[tuple[bool, ...], list[int]] = {}
    for month in ALL_MONTHS:
        groups.setdefault(tuple(month in span.months for span in hours), []).append(month)
    return [tuple(months) for months in groups.values()]


@dataclass(frozen=True, eq=False)
class Years:
    """Makes scenarios whose replications are years. Without `weeks`, arrivals are drawn."""

    pricer: Pricer
    weeks: Weeks | None

    @classmethod
    def of(cls, scenario: Scenario) -> "Years":
        """From the days that `scenario` replays."""
        traffic, site = scenario.traffic, scenario.timeline.site
        weeks, last_day = None, traffic.first_day + timedelta(days=traffic.n_days - 1)
        if traffic.log is not None:
            logged = np.array([(day - EPOCH).days for day in scenario.timeline.year.days])
            weeks = Weeks.of(traffic.replications[0], site.zone, logged)
        site = _all_year(scenario.pricer.site, last_day.year)
        settings = with_values(scenario.settings, {"simulation.start": date(last_day.year, 1, 1)})
        return cls(replace(scenario.pricer, settings=settings, site=site), weeks)

    @cached_property
    def visits_per_day(self) -> float:
        arrivals = self.pricer.settings.arrivals
        if self.weeks is None:
            return max(1, round((arrivals.per_day or DEFAULT_PER_DAY) * arrivals.scale))
        return float(self.weeks.visit_counts.mean()) / 7

    def scenario(
        self, seed: int, count: int, most_visits: float = np.inf, spread: Spread = "even"
    ) -> Scenario:
        """`count` years. Beyond `most_visits` in all, some months of each season stand for it."""
        settings, site = changed(self.pricer.settings, seed=seed), self.pricer.site
        n_months = min(most_visits / max(count * 30.4 * self.visits_per_day, 1.0), 12)
        stand_ins, new_year = self._stand_ins(n_months), settings.simulation.start
        assert new_year is not None
        whole = np.arange(f"{new_year.year}", f"{new_year.year + 1}", dtype="datetime64[D]")
        month = whole.astype("datetime64[M]").astype(np.int64) % 12 + 1
        simulated = np.isin(month, list(stand_ins.values()))
        days, month = whole[simulated].astype(np.int64), month[simulated]
        span = np.arange(days[0], days[-1] + 1)
        seeds = np.random.SeedSequence(seed, spawn_key=(7,))
        if self.weeks is None:
            years = [self._drawn(span, days, own) for own in seeds.spawn(count)]
        else:
            season = np.array(
                [next(i for i, s in enumerate(self._seasons) if m in s) for m in month]
            )
            years = _laid(self.weeks, days, season, count, spread, np.random.default_rng(seeds))
        if not all(visits.arrival_s.size for visits in years):
            raise InputError(
                "Too few vehicles come in these weeks to make a year of them. Use a longer log."
            )
        missing = frozenset(
            EPOCH + timedelta(days=day) for day in np.setdiff1d(span, days).tolist()
        )
        first_day, log = EPOCH + timedelta(days=int(days[0])), self.weeks and years[0]
        traffic = Traffic(first_day, span.size, tuple(years), log or None, (), missing, stand_ins)
        return Scenario.of(replace(self.pricer, settings=settings, site=site), traffic)

    @cached_property
    def _seasons(self) -> list[tuple[int, ...]]:
        limits = self.pricer.settings.priority.limits
        return seasons([*self.pricer.site.tariff.hours, *(h for own in limits for h in own.when())])

    def _stand_ins(self, n_months: float) -> Mapping[int, int]:
        """Where prices or weather change with the date, at least one month of three is run."""
        site = self.pricer.site
        stand_ins: dict[int, int] = {}
        files = (site.market.series, site.building, site.solar)
        if any(isinstance(s, DatedSeries) for s in files) or isinstance(site.sun, Sunshine):
            n_months = max(n_months, 4)
        for months in self._seasons:
            for part in np.array_split(months, max(1, round(len(months) * n_months / 12))):
                stand_ins |= dict.fromkeys(part.tolist(), int(part[part.size // 2]))
        return stand_ins

    def _drawn(self, span: Ints, days: Ints, seed: np.random.SeedSequence) -> Visits:
        dates = [EPOCH + timedelta(days=day) for day in (*span.tolist(), int(span[-1]) + 1)]
        site, per_day = self.pricer.site, int(self.visits_per_day)
        visits = draw_days(self.pricer.settings.arrivals, per_day, dates, site, seed)
        return visits[np.isin(visits.wall_s(site.zone) // DAY_S, days)]


def _laid(
    weeks: Weeks, days: Ints, season: Ints, count: int, spread: Spread, rng: np.random.Generator
) -> list[Visits]:
    """Each season deals its weeks from a shuffled pack, which runs on from year to year."""
    calendar_week = (days - weekday_of(days)) // 7
    dealt = np.empty((count, days.size), np.int64)
    for own in (season == kind for kind in np.unique(season)):
        slot = np.unique(calendar_week[own], return_inverse=True)[1]
        packs = [
            rng.permutation(len(weeks)) for _ in range(count * (slot[-1] + 1) // len(weeks) + 1)
        ]
        dealt[:, own] = np.concatenate(packs)[slot + (slot[-1] + 1) * np.arange(count)[:, None]]
    years, busy = [], np.flatnonzero(weeks.visit_counts)
    if spread == "single":
        dealt[:] = np.resize(rng.permutation(busy), count)[:, None]
    for rows in dealt:
        if spread in ("resampled", "mixed"):
            drawn = rng.integers(len(weeks), size=len(weeks))
            drawn[0] = drawn[0] if np.isin(drawn, busy).any() else rng.choice(busy)
            rows = drawn[rows]
        visits = weeks.laid_on(days, rows, rng if spread == "mixed" else None)
        if spread == "mixed":  # no more at once than the log proves there is room for
            visits = visits[~find_none(weeks.most_at_once, visits.arrival_s, visits.departure_s)]
        years.append(_ended_in_time(visits, days, weeks))
    return years


def _ended_in_time(visits: Visits, days: Ints, weeks: Weeks) -> Visits:
    """Stays end while their month's load is still metered."""
    lasts = days[np.r_[np.diff(days) > 1, True]]
    last = lasts[np.searchsorted(lasts, visits.wall_s(weeks.zone) // DAY_S)]
    full_s = visits.arrival_s + 3600 * visits.energy_kwh / visits.power_kw
    latest_s = np.maximum((last + RUN_ON_DAYS) * DAY_S, full_s)
    return replace(visits, departure_s=np.minimum(visits.departure_s, latest_s))


def _all_year(site: LoadedSite, year: int) -> LoadedSite:
    """With each file's series laid on the days of `year`."""
    start_s = instant(date(year, 1, 1) - timedelta(days=7), site.zone)
    end_s = instant(date(year + 1, 1, 1) + timedelta(days=_MARGIN_DAYS), site.zone)
    grid = TimeGrid(start_s, site.step_s, (end_s - start_s) // site.step_s)

    def laid(series: Series | None) -> Series | None:
        if isinstance(series, OtherYear):
            return laid_on(series.series, grid, site.zone, series.year)
        return laid_on(series, grid, site.zone, year) if isinstance(series, DatedSeries) else series

    prices = laid(site.market.series)
    assert prices is not None
    market = replace(site.market, series=prices)
    building, solar, carbon = map(laid, (site.building, site.solar, site.carbon))
    return replace(site, market=market, building=building, solar=solar, carbon=carbon)


def coverage_notes(site: LoadedSite) -> list[str]:
    """What a year of `site` rests on, where its files hold less than one."""
    named = {"prices": site.market.series, "building's load": site.building, "sun": site.solar}
    notes = []
    for what, series in named.items():
        series = series.series if isinstance(series, OtherYear) else series
        if isinstance(series, DatedSeries) and (series.end_s - series.start_s).sum() < 340 * DAY_S:
            first, last = (
                local_date(s, site.zone) for s in (series.start_s[0], series.end_s[-1] - 1)
            )
            notes.append(f"The {what} of {first} to {last} must stand for the whole year.")
    return notes
