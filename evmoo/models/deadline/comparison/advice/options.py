"""Each policy as an option: its gain over today, and a range over other weeks and other drivers."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import stdtrit

from evmoo.analysis.statistics import mean_interval
from evmoo.config.sections import changed
from evmoo.core.arrays import Floats
from evmoo.core.errors import InputError
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results, measured
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.years import Spread, Years

LEAST_WEEKS = 2
"""One week cannot show how weeks differ."""
_MOST_WEEKS = 16
_WHOLE_YEARS, _MOST_VISITS = 2, 25_000
_QUANTILES = (0.95, 0.975)
"""Of the low and the high end. A few weeks more often lack a high peak than hold too many."""
_HIGHEST_OF = {"month": 1.03, "year": 2.25}
"""By how many standard deviations the highest of a period's weeks lies above their mean."""


@dataclass(frozen=True)
class Option:
    label: str
    run: PolicyRun
    """On the days themselves, like `record`."""
    record: Record
    results: Results
    gain: float = 0.0
    low: float = 0.0
    high: float = 0.0
    year_gain: float = np.nan
    """In years made of all the log's weeks, if it could be run there. So is `year_missed`."""
    year_missed: float = np.nan

    @property
    def missed(self) -> float:
        return self.results.missed_share

    @property
    def worst_missed(self) -> float:
        return float(np.fmax(self.missed, self.year_missed))


def with_ranges(
    options: list[Option], today: Option, gains: pl.DataFrame, whole: Scenario
) -> list[Option]:
    """The range holds the compared gain and that of a year of all the weeks of `whole`.

    Beyond those it adds, in quadrature, Student's interval from how the gain differs between
    weeks, and the reach of the draws and other drivers in `gains`. A policy that is too slow to run
    on years borrows the weeks' part from a plain load limit at its own kW.
    """
    runs = {option.label: _quick_twin(option.run) for option in (today, *options)}
    years, each_week, n_weeks = _on_years(runs, whole)
    found = []
    for option in options:
        label, twin = option.label, runs[option.label]
        row = gains.filter(policy=label)
        gain = row["gain"].item()
        reach = row.select("^d.*_(low|high)$").to_numpy() - gain
        centres, by_weeks = [gain], np.zeros(2)
        if years:
            centres += [float(_gains(own, label).mean()) for own in years]
            weekly = _gains(each_week, label)
            # The error of a mean plus so many standard deviations, as a billed peak is.
            error = np.sqrt(1 / n_weeks + _highest_of(whole) ** 2 / (2 * n_weeks - 2))
            by_weeks = stdtrit(weekly.size - 1, _QUANTILES) * weekly.std(ddof=1) * error
        elif whole.traffic.log is None and len(today.results.rows) > 1:  # each draw has other days
            drawn = mean_interval(option.results["net_profit"] - today.results["net_profit"])
            by_weeks += drawn.high - drawn.mean
            reach = np.append(row.select("^drivers_.*$").to_numpy() - gain, 0.0)
        if years and twin is option.run:
            option = replace(option, year_gain=centres[1], year_missed=years[0][label].missed_share)
        elif years:
            on_the_days = measured(twin).mean("net_profit") - today.results.mean("net_profit")
            centres[1:] = [gain + centre - on_the_days for centre in centres[1:]]
        low = min(centres) - np.hypot(by_weeks[0], np.nanmin(reach))
        high = max(centres) + np.hypot(by_weeks[1], np.nanmax(reach))
        found.append(replace(option, gain=gain, low=float(low), high=float(high)))
    return found


def _gains(by_label: Mapping[str, Results], label: str) -> Floats:
    return by_label[label]["net_profit"] - by_label["today"]["net_profit"]


def _highest_of(scenario: Scenario) -> float:
    charges = scenario.timeline.site.tariff.demand_charges
    return max((_HIGHEST_OF[charge.billing_period] for charge in charges), default=0.0)


def _quick_twin(run: PolicyRun) -> PolicyRun:
    if run.policy.name in POLICIES and not run.policy.makes_promises:
        return run
    if run.limit_kw is None:
        return PolicyRun(POLICIES["managed"], run.scenario)
    limited = run.scenario.with_settings({"site.load_limit_kw": run.limit_kw})
    return PolicyRun(POLICIES["managed"], limited)


def _on_years(
    runs: Mapping[str, PolicyRun], whole: Scenario
) -> tuple[list[dict[str, Results]], dict[str, Results], int]:
    """The runs on years of the log, and on years of one week each; and the number of weeks."""

    def on(count: int, visits: int, spread: Spread) -> dict[str, Results]:
        made: dict[int, Scenario] = {}
        found = {}
        for label, run in runs.items():
            own, site = run.scenario.settings, id(run.scenario.timeline)
            if site not in made:
                years = replace(Years.of(run.scenario), weeks=weeks)
                made[site] = years.scenario(own.seed, count, count * visits, spread)
            year = made[site]
            pricer = replace(
                year.pricer, settings=changed(own, simulation=year.settings.simulation)
            )
            found[label] = measured(replace(run, scenario=replace(year, pricer=pricer)))
        return found

    if whole.traffic.log is not None and whole.traffic.n_counted_days > 7:
        with suppress(InputError):  # too few came to make a year of
            weeks = Years.of(whole).weeks
            n_weeks = 0 if weeks is None else int(np.count_nonzero(weeks.visit_counts))
            if n_weeks >= LEAST_WEEKS:
                years = [on(_WHOLE_YEARS, _MOST_VISITS, "even")]
                if _highest_of(whole) == _HIGHEST_OF["year"]:  # seldom among a few weeks' days
                    years.append(on(2 * _WHOLE_YEARS, _MOST_VISITS, "mixed"))
                return years, on(min(n_weeks, _MOST_WEEKS), 0, "single"), n_weeks
    return [], {}, 0
