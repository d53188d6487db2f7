"""Each policy's gain over today, over other draws and over other drivers."""

from collections.abc import Mapping

import polars as pl

from evmoo.core.results import Table
from evmoo.models.deadline.simulation.policies.planned import ListedPrices
from evmoo.models.deadline.simulation.policy_runs import PolicyRun, Results
from evmoo.models.deadline.simulation.sensitivity import AS_ASSUMED


def _moved(lead: Results, variant: Results, metric: str) -> float:
    """`variant` ran on the first draws. Its difference from `lead` there moves `lead`'s mean."""
    return lead.mean(metric) + variant.mean(metric) - lead[metric][: len(variant.rows)].mean()


def discounts_note(
    label: str, lead: Results, undiscounted: Results, today: Results, policy_run: PolicyRun
) -> str:
    scenario, listed = policy_run.scenario, isinstance(policy_run.policy, ListedPrices)
    without = _moved(lead, undiscounted, "profit")
    worth, currency = lead.mean("profit") - without, scenario.timeline.site.currency
    added = f"{worth:,.0f}" if worth >= 0.5 else "nothing"
    if listed and worth < 0.5:
        return (
            f"The discounts of '{label}' cost {-worth:z,.0f} {currency} a year more than they "
            "save, if as many drivers would wait unpaid as is assumed. They give drivers a reason "
            "to choose a tier. To let tuning drop them, set [price_list] min_discount_per_kwh = 0."
        )
    return (
        f"With every deadline at today's price, '{label}' would gain "
        f"{without - today.mean('profit'):z,.0f} {currency} a year from the drivers who wait "
        f"unpaid, and its discounts add {added} to that."
    )


def sensitivity_rows(
    lead: Results, today: Results, variants: Mapping[str, Results]
) -> list[dict[str, object]]:
    return [
        {
            "drivers": label,
            "yearly_gain": _moved(lead, variant, "net_profit") - today.mean("net_profit"),
            "peak_kw": max(_moved(lead, variant, "peak_kw"), 0.0),
            "declines_per_day": max(_moved(lead, variant, "declines_per_day"), 0.0),
        }
        for label, variant in {AS_ASSUMED: lead, **variants}.items()
    ]


def gains_table(
    policy_runs: Mapping[str, PolicyRun],
    results: Mapping[str, Results],
    today: Results,
    by_drivers: Mapping[str, pl.Series],
) -> Table:
    """`by_drivers` holds the gains under other drivers, for the policies that met them."""
    rows = []
    for label, policy_run in policy_runs.items():
        gains, others = results[label]["net_profit"] - today["net_profit"], by_drivers.get(label)
        of_drivers = (None, None) if others is None else (others.min(), others.max())
        if policy_run.policy.name != "today":
            rows.append(
                (label, policy_run.limit_kw, gains.mean(), gains.min(), gains.max(), *of_drivers)
            )
    figures = ("limit_kw", "gain", "draws_low", "draws_high", "drivers_low", "drivers_high")
    frame = pl.DataFrame(rows, {"policy": str} | dict.fromkeys(figures, float), orient="row")
    currency = next(iter(policy_runs.values())).scenario.timeline.site.currency
    title = f"The gain over today, and its range over draws and over drivers ({currency}/year)"
    return Table("gains", title, frame, shown=True)
