"""Where the gain comes from, what drivers pay, and how the gain moves with the assumptions."""

from typing import Any

from evmoo.report.html.charts import GREY, Bar, bar_scale, stretch
from evmoo.report.html.policies import heads
from evmoo.report.html.tables import Cell, TextTable
from evmoo.report.summary import changes
from evmoo.report.summary.ranking import Ranking
from evmoo.report.summary.wording import (
    capital,
    duration,
    figure,
    percent,
    signed,
    stored_table,
    unit_words,
)

_BLUE, _GREEN, _RED = 0, 2, 3
_STEPS = {
    "managing load": "a load limit at today’s price",
    "knowing deadlines": "if every driver told their departure",
    "prices": "offering prices for waiting instead",
    "hindsight ceiling": "the best schedule at today’s price",
}
_OF_DRIVERS = ("paid_per_kwh", "wait_hours", "short_charges_per_day", "declines_per_day")


def gains_view(ranking: Ranking) -> dict[str, Any]:
    """What ``templates/gains.html`` shows. A part is empty if the run lacks its table."""
    waiting = [p for p in (ranking.featured, *ranking.rivals) if changes.offers_waits(ranking, p)]
    return {
        "unit": unit_words(ranking.unit(ranking.headlines[0])),
        "steps": _steps(ranking),
        "drivers": _drivers(ranking),
        "waits": {policy: _waits(ranking, policy) for policy in waiting[:1]},
        "sign": changes.sign(ranking),
        "sensitivity": _sensitivity(ranking),
    }


def _steps(ranking: Ranking) -> list[Bar]:
    """A waterfall: each step's bar begins where the one before it ended."""
    if (table := stored_table(ranking.run, "steps", "step", "gain", "total_gain")) is None:
        return []
    scale, bars, total = bar_scale(table["total_gain"]), [], 0.0
    for row in table.drop_nulls("gain").to_dicts():
        gain, total = row["gain"], row["total_gain"]
        piece = stretch(scale, total - gain, total, _GREEN if gain >= 0 else _RED)
        span = f"{signed(row['low'])} to {signed(row['high'])}" if row["low"] < row["high"] else ""
        bars.append(
            Bar(capital(row["step"]), piece, signed(gain), _STEPS.get(row["step"], ""), span)
        )
    bars.append(Bar("All steps together", stretch(scale, 0, total, _BLUE), figure(total)))
    for row in (each for each in table.to_dicts() if each["gain"] is None):
        piece, text = stretch(scale, 0, row["total_gain"], GREY), figure(row["total_gain"])
        bars.append(Bar(capital(row["step"]), piece, text, _STEPS.get(row["step"], "")))
    return bars


def _drivers(ranking: Ranking) -> TextTable | None:
    terms = [term for name in _OF_DRIVERS for term in ranking.terms if term.name == name]
    if not terms or terms[0].name != _OF_DRIVERS[0]:
        return None
    rows = [
        [Cell(p, bold=p == ranking.featured), *(Cell(figure(ranking.mean(p, t))) for t in terms)]
        for p in ranking.policies
    ]
    return TextTable(heads(ranking, terms), rows)


def _waits(ranking: Ranking, policy: str) -> list[Bar]:
    if (paid := changes.prices_paid(ranking, policy)) is None:
        return []
    scale, unit = bar_scale(paid["share"]), ranking.unit_of("paid_per_kwh")
    return [
        Bar(
            f"Wait {duration(wait)}" if wait else "No wait",
            stretch(scale, 0, share, _BLUE),
            percent(share),
            f"{figure(price)} {unit}",
        )
        for wait, share, price in paid.select("wait_hours", "share", "mean_price").rows()
    ]


def _sensitivity(ranking: Ranking) -> list[Bar]:
    columns = ("drivers", "yearly_gain", "peak_kw", "declines_per_day")
    if (table := stored_table(ranking.run, "sensitivity", *columns)) is None:
        return []
    scale = bar_scale(table["yearly_gain"])
    bars: list[Bar] = []
    for drivers, gain, peak_kw, lost in table.select(columns).rows():
        remark = f"peak {figure(peak_kw)} kW" + f", {figure(lost)} drivers lost a day" * (lost > 0)
        piece = stretch(scale, 0, gain, _RED if gain < 0 else GREY if bars else _BLUE)
        bars.append(Bar(capital(drivers), piece, figure(gain), remark))
    return bars
