"""What each purchase of a tuned site saves, and at what price one that is left would pay."""

from typing import Any

import numpy as np
import polars as pl

from evmoo.config.sections import with_values
from evmoo.core.arrays import Floats
from evmoo.core.outcomes import Outcomes
from evmoo.core.results import Table, TablesAndCharts
from evmoo.models.deadline.site.equipment import Purchase, purchases
from evmoo.models.deadline.tuning.guarded import undelivered_share
from evmoo.models.tuning.limit_search import LimitSearch
from evmoo.models.tuning.problem import PolicyProblem

_PROBES = (0.05, 0.25)
"""Of the largest size in the search. Small sizes save the most for each unit."""
_FIGURES = ("buy", "cost", "yearly_saving", "payback_years", "net_present_value", "pays_below")


def purchase_outputs(checked: PolicyProblem, x: Floats) -> TablesAndCharts:
    """Each item is taken away from `x`, or added to it, while the others stay."""
    tuned = {key: value for key, value in checked.settings(x).items() if "." in key}
    settings = with_values(checked.draws.pricer.settings, tuned)
    vary, currency = settings.tune.vary, checked.currency
    items = {key: own for key, own in purchases(settings).items() if own.size or key in vary}
    if not items:
        return TablesAndCharts()
    profit, rows, notes = _profit(checked, x, {}), [], []
    for key, own in items.items():
        row: dict[str, Any] = {
            "item": own.item,
            "unit": own.unit,
            "buy": own.size,
            "cost": own.cost,
        }
        if own.size:
            saving = profit - _profit(checked, x, {key: 0})
            row["yearly_saving"], row["pays_below"] = saving, _pays_below(own, saving)
            row["payback_years"] = own.cost / saving if saving > 0 else None
            row["net_present_value"] = saving / own.annuity - own.cost
        else:
            row["pays_below"] = max(
                _pays_below(
                    purchases(with_values(settings, {key: size}))[key],
                    _profit(checked, x, {key: size}) - profit,
                )
                for size in {max(round(share * vary[key][1]), 1) for share in _PROBES}
            )
        rows.append(row)
        notes.append(_in_words(row, own, currency))
    if not any(row.get("net_present_value", 0) > 0 for row in rows):
        notes.insert(0, "Buy nothing: in the check, no purchase pays at its price.")
    schema = {"item": pl.String, "unit": pl.String, **dict.fromkeys(_FIGURES, pl.Float64)}
    frame = pl.DataFrame(rows, schema=schema)
    table = Table("purchases", f"What to buy ({currency})", frame, shown=True)
    return TablesAndCharts((table,), notes=tuple(notes))


def _profit(checked: PolicyProblem, x: Floats, sizes: dict[str, float]) -> float:
    """With other `sizes`. Load that is shared gets the best limits that miss no more than `x`."""

    def outcomes(rows: Floats) -> Outcomes:
        candidates = [checked.settings(row) | sizes for row in rows]
        return checked._trials.outcomes(checked.draws, candidates, checked._jobs)

    def costs(rows: Floats) -> Floats:
        found = outcomes(rows)
        excess = (found.undelivered_share.mean(axis=1) - missed - 1e-12).clip(0)
        return np.array([excess, (found.surcharges - found.profit).mean(axis=1).round(2)])

    missed = undelivered_share(checked, x)
    if checked.draws.scenario.traffic.stand_ins and checked.local_search():
        x = LimitSearch(checked, checked._space).best(x, costs, reach=8.0)
    return -float(costs(x[None])[1, 0])


def _pays_below(own: Purchase, saving: float) -> float:
    return max((saving / own.annuity - own.further_cost) / own.size, 0.0)


def _in_words(row: dict[str, Any], own: Purchase, currency: str) -> str:
    price = f"{row['pays_below']:,.0f} {currency} {f'a {own.unit}' if own.unit else 'each'}"
    would = f"would pay below {price}" if row["pays_below"] >= 0.5 else "would not pay if free"
    if not own.size:
        return f"No {own.item}: that costs {own.price:,g}, and {would}."
    verdict = f"It does not pay back in its {own.years:g} years, and {would}."
    if row["net_present_value"] > 0:
        verdict = (
            f"It pays back in {row['payback_years']:.1f} years, and its net present value is "
            f"{row['net_present_value']:,.0f}, over {own.years:g} years at {own.discount_rate:.1%}."
        )
    return (
        f"{own.item.capitalize()}, {f'{own.size:g} {own.unit}'.strip()}: it costs {own.cost:,.0f} "
        f"{currency} and saves {row['yearly_saving']:z,.0f} a year. {verdict}"
    )
