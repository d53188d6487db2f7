"""What a simulated run earns and pays: in a year, and on its own days."""

import calendar

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.objectives import MONEY
from evmoo.core.results import Metric
from evmoo.energy.time.series import DailyProfile
from evmoo.models.deadline.site.timeline import Timeline

BILL_METRICS = (
    Metric("bill", f"{MONEY}/year", "The whole site's energy, demand and fixed charges.",
           "whole bill", role="bill"),
    Metric("period_profit", MONEY, "The profit of the simulated days themselves.",
           "profit on the simulated days"),
    Metric("period_bill", MONEY, "The whole site's bill for those days.",
           "bill for the simulated days"),
)  # fmt: skip


def yearly_money(
    timeline: Timeline, readings: Floats, revenue: Floats, wear: Floats
) -> dict[str, Floats]:
    """For any number of runs. Only the bill counts more than what charging adds."""
    year = timeline.year
    cost, without = year.cost_of(readings), timeline.cost_without_charging
    added = cost.total - without.total + wear
    demand_charge = cost.demand_charges - without.demand_charges
    return {
        "profit": revenue - added,
        "revenue": revenue,
        "energy_cost": added - demand_charge,
        "demand_charge": demand_charge,
        "bill": cost.total,
    }


def battery_cost(timeline: Timeline, battery_kw: Floats) -> float:
    """For a year: its wear, and the energy that it lacks at the end, at the lowest price."""
    battery, day, flow_kw = timeline.site.battery, timeline.day_ahead, np.abs(battery_kw)
    assert battery is not None
    flow, net = flow_kw.sum(), battery_kw.sum()
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    lacking = (flow - net) / 2 / round_trip - (flow + net) / 2
    refill = (
        lacking * day.hours.sum() / timeline.counted.size * (day.lowest[-1] + battery.wear_per_kwh)
    )
    return float(battery.wear_per_kwh * np.einsum("t,t", flow_kw, day.hours) + refill)


def period_money(timeline: Timeline, import_kw: Floats, paid: float) -> dict[str, float]:
    """On the simulated days themselves."""
    before = timeline.before or timeline
    bill, without = _period_bill(timeline, import_kw), _period_bill(before, before.other_kw)
    return {"period_profit": paid - (bill - without), "period_bill": bill}


def _period_bill(timeline: Timeline, load_kw: Floats) -> float:
    """As the utility bills it, except that a charge on a year's peak is prorated by days."""
    tariff, import_kw = timeline.tariff, np.maximum(load_kw, 0.0)
    later = sum(
        charge.tiers.cost(charge.peaks_kw(import_kw)) @ (1 - charge.periods.fraction)
        for charge in tariff.demand_charges
        if charge.periods.per_year == 1
    )
    energy = import_kw @ timeline.spot_per_kwh * timeline.grid.step_hours
    energy -= timeline.earned(load_kw).sum() * timeline.grid.step_hours
    return float(tariff.bill(load_kw).total - later + energy)


def yearly_note(timeline: Timeline) -> str:
    """How the simulated days became a year."""
    year, tariff = timeline.year, timeline.site.tariff
    days = "one day" if len(year.days) == 1 else f"{len(year.days)} days"
    note = f"Money is scaled from {days} to a year"
    if timeline.missing_days:
        note += f", without the {len(timeline.missing_days)} days in the log's gaps"
    if year.by_weekday:
        note += ", weekday by weekday"
    if len(year.own_months) < 12 and any(len(set(span.months)) < 12 for span in tariff.hours):
        note += ". Each month bills that load at its own rates"
    if len(year.own_months) < 12 and not isinstance(timeline.site.market.series, DailyProfile):
        note += ". The energy prices of those days stand for the whole year"
    weekends = {day.weekday() >= calendar.SATURDAY for day in year.days}
    if year.by_weekday and len(weekends) == 1:
        lacking = "weekday" if True in weekends else "weekend"
        note += f". No {lacking} is among them, so the year may be far off: simulate whole weeks"
    if len(year.days) < 28 and any(
        charge.billing_period == "month" for charge in tariff.demand_charges
    ):
        note += ". period_profit and period_bill include a whole month's demand charges"
    return f"{note}."
