"""Choose the option to advise, or name why there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.results import Cause, Chart, Comparison, Table, Verdict
from evmoo.models.deadline.comparison import notes
from evmoo.models.deadline.comparison.advice.options import LEAST_WEEKS, Option, with_ranges
from evmoo.models.deadline.comparison.advice.words import TUNED, Advice
from evmoo.models.deadline.simulation.policies.builtin import POLICIES
from evmoo.models.deadline.simulation.policies.shared_load import MOST_MISSED
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results, measured, run_policies
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate, operate_all

_NOISE = 0.005
"""Of what charging costs the site today. A smaller gain is not worth a change."""
_CLEAR_LEAD = 1.02
_ENOUGH_WEEKS = 6
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_TOLD = ("recommended", "gains", "steps", "sensitivity", "prices_paid", "months")
_PUBLISHED = {"price_list": ("price_list",), "priority": ("limits", "tiers")}


@dataclass(frozen=True)
class Tuned:
    """What a search adds to a comparison."""

    whole: Scenario
    """The days of the search and of the check together."""
    most_missed: float
    purchases: Sequence[Table]
    front: Sequence[tuple[float, float]] = ()
    """Each point's missed share and profit without surcharges, on the draws of the check."""


def with_verdict(
    comparison: Comparison,
    compared: Mapping[str, PolicyRun],
    results: Mapping[str, Results],
    on_days: Mapping[str, tuple[PolicyRun, Record]],
    context: Context,
    tuned: Tuned | None,
) -> Comparison:
    """The `results` are those of the `compared` runs, which are on years or else `on_days`."""
    exhibits, first = comparison.exhibits, next(iter(on_days.values()))[0].scenario
    as_it_is = PolicyRun(POLICIES["today"], first)
    whole = replace(as_it_is, scenario=tuned.whole if tuned else first).scenario
    most_missed = tuned.most_missed if tuned else MOST_MISSED
    notes.warn_of_expired_tariff(whole, context)
    frames = {t.name: t.frame for t in (*exhibits.tables, *(tuned.purchases if tuned else ()))}
    billed = notes.billed_peak(whole)
    if "gains" not in frames:
        remarks = (*exhibits.notes, *filter(None, [billed]))
        return replace(comparison, exhibits=replace(exhibits, notes=remarks))

    drawn = next(iter(compared.values())).scenario
    usual = compared.get("today") or PolicyRun(POLICIES["today"], drawn)
    today = Option(
        "today",
        *on_days.get("today") or (as_it_is, operate(as_it_is.scenario, "today", 0)),
        results.get("today") or run_policies({0: usual}, 1)[0],
    )
    options = [
        Option(label, *on_days[label], results[label]) for label in frames["gains"]["policy"]
    ]
    options = with_ranges(options, today, frames["gains"], whole)
    overload, days = notes.overload(whole), whole.traffic.n_counted_days
    weeks = 0.0 if whole.traffic.log is None else days / 7
    best, cause, faults = _decide(options, today, overload, weeks, most_missed)
    advice = Advice(best, cause, faults, options, today, weeks, tuned is not None, frames)

    unit = f"{first.timeline.site.currency}/year"
    curves = _curves(usual, today, options, advice, tuned.front if tuned else ())
    tables = [Table("options", f"The gain ({unit}) against the energy missed", curves)]
    title = "The gain over today, without surcharges, against the energy that drivers miss"
    axes = ("missed_percent", "gain", "energy missed (%)", f"gain ({unit})")
    charts = [Chart("options", title, "options", *axes, group="option")]
    if best:
        monthly = _by_month(compared[best.label], best) - _by_month(usual, today)
        monthly += (best.gain - monthly.sum()) / 12  # what is billed or paid off by the year
        title, label = "The advised option's gain in each month", f"gain ({unit.split('/')[0]})"
        tables.append(
            Table("months", title, pl.DataFrame({"month": _MONTHS, "gain": monthly}), True)
        )
        charts.append(Chart("months", title, "months", "month", "gain", "", label, kind="bar"))

    ends = pl.DataFrame(
        [(own.low, own.high, 100 * own.missed, own is best) for own in options],
        ["low", "high", "missed_percent", "advised"],
        orient="row",
    )
    advised = best or today
    unadvised = [names for name, names in _PUBLISHED.items() if name != advised.run.policy.name]
    for table in exhibits.tables:
        if table.name == "gains":
            table = replace(table, frame=table.frame.hstack(ends))
        elif any(table.name in names for names in unadvised):
            table = replace(table, title=f"Not advised. {table.title}")
        tables.append(table)
    documents = exhibits.documents
    if advised.run.policy.name not in _PUBLISHED:
        documents = tuple(replace(own, title=f"Not advised. {own.title}") for own in documents)
    for chart in exhibits.charts:
        is_limited = best and chart.table in ("load", "daily_peaks")
        charts.append(replace(chart, level=advised.run.limit_kw) if is_limited else chart)
    verdict = Verdict(
        advice.action,
        best is not None,
        advised.label,
        *(advised.gain, advised.low, advised.high),
        unit,
        cause,
        weeks,
        advised.missed,
        advice.summary(overload.get(cause, ("",))[0], billed),
        figures=("options", "months", "steps", "parts"),
        tables=(*_TOLD, *(name for names in _PUBLISHED.values() for name in names)),
    )
    exhibits = replace(exhibits, tables=tuple(tables), charts=tuple(charts), documents=documents)
    return replace(comparison, exhibits=exhibits, verdict=verdict)


def _decide(
    options: list[Option],
    today: Option,
    overload: Mapping[Cause, tuple[str, float]],
    weeks: float,
    most_missed: float,
) -> tuple[Option | None, Cause, dict[str, Cause]]:
    """The best option without a fault, or else the cause; and the fault of each that has one."""
    blocked = [cause for cause, (_, share) in overload.items() if share > most_missed]
    allowed = most_missed + (0.0 if blocked else today.missed) + 1e-9
    cost = abs(today.results.mean("energy_cost")) + abs(today.results.mean("demand_charge"))

    def fault(option: Option) -> Cause:
        connection_kw = option.run.scenario.timeline.site.connection_kw
        if option.record.import_kw.max() > connection_kw + 1e-6:
            return "building"
        if option.worst_missed > allowed:
            return blocked[0] if blocked else "check"
        if option.gain <= max(_NOISE * cost, 1.0):
            return "noise"
        if 0 < weeks < LEAST_WEEKS - 0.5 or (option.low <= 0 < weeks < _ENOUGH_WEEKS):
            return "short log"
        return "noise" if option.low <= 0 else ""

    faults = {option.label: fault(option) for option in options}
    # Only the tuned one of a policy's points has its files.
    sound = [own for own in options if not faults[own.label] and own.label != "careful"]
    if not sound:
        richest = max(options, key=lambda option: option.gain)
        cause = faults[richest.label] if richest.gain > max(_NOISE * cost, 1.0) else "noise"
        return None, blocked[0] if blocked else cause or "check", faults
    best = max(sound, key=lambda option: option.gain)
    tuned = next((option for option in sound if option.label == TUNED), best)
    is_clear = best.gain > _CLEAR_LEAD * tuned.gain and not best.year_gain < tuned.year_gain
    return best if is_clear else tuned, "", faults


def _by_month(run: PolicyRun, option: Option) -> Floats:
    """The profit, as far as it is earned and billed by the month."""
    scenario, timeline = run.scenario, run.scenario.timeline
    records = (
        operate_all(scenario, run.policy, run.n_runs) if timeline.stand_ins else [option.record]
    )

    def energy_per_hour(import_kw: Floats) -> Floats:
        return np.maximum(import_kw, 0.0) * timeline.spot_per_kwh - timeline.earned(import_kw)

    months = [
        timeline.year.month_weights(visits.wall_s(timeline.site.zone)) @ record.paid
        - timeline.year.cost_by_month(record.import_kw, energy_per_hour(record.import_kw))
        for visits, record in zip(scenario.traffic.replications, records, strict=False)
    ]
    return np.mean(months, axis=0)


def _curves(
    usual: PolicyRun,
    today: Option,
    options: list[Option],
    advice: Advice,
    front: Sequence[tuple[float, float]],
) -> pl.DataFrame:
    """A single limit from today's peak down, the tuned front, and the options, on equal draws."""
    base = today.results.mean("net_profit")
    other_kw = max(usual.scenario.timeline.other_kw.max(), 0)
    most = max(today.missed + MOST_MISSED, min(max(own.missed for own in options), 0.1))
    rows = [("a single limit", today.missed, 0.0)]
    for share in np.geomspace(0.93, 0.05, 36):
        limit_kw = other_kw + share * (today.results.mean("peak_kw") - other_kw)
        limited = usual.scenario.with_settings({"site.load_limit_kw": float(limit_kw)})
        values = measured(PolicyRun(POLICIES["managed"], limited))
        rows.append(("a single limit", values.missed_share, values.mean("net_profit") - base))
        if rows[-1][1] > most:
            break
    highest = -np.inf
    for missed, profit in sorted(front):
        if profit > highest and missed <= 2 * most:
            rows.append(("the tuned front", missed, (highest := profit) - base))
    for option in options:
        gain = option.gain - option.results.mean("surcharges")
        rows.append((advice.name(option), option.missed, gain))
    frame = pl.DataFrame(rows, ["option", "missed_percent", "gain"], orient="row")
    return frame.with_columns(pl.col("missed_percent") * 100)
