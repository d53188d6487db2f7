"""A tariff's charges in words, with their hours, days and months."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from evmoo.energy.billing.tariff import (
    MINUTES_A_DAY,
    DemandCharge,
    EnergyFee,
    Hours,
    Ratchet,
    Tiers,
)

DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_DAYS = {(0, 1, 2, 3, 4): "on weekdays", (5, 6): "on weekends", tuple(range(7)): ""}


def described(charge: DemandCharge | EnergyFee) -> str:
    """Such as 'Demand: 15 per kW, in June to September on weekdays from 12:00 to 18:00'."""
    floors = "".join(map(_floor, charge.ratchets))
    if isinstance(charge, DemandCharge):
        rates = _rates(charge.tiers, "kW", "kW")
    elif charge.blocks:
        rates = "; ".join(
            f"from {block.from_kwh_per_kw:g} kWh/kW, {_rates(block.tiers, 'kWh', 'kWh')}"
            for block in charge.blocks
        )
    else:
        limit_unit = "kWh" + "/kW" * charge.limits_per_kw + " a day" * charge.limits_per_day
        rates = _rates(charge.tiers, "kWh", limit_unit)
    return f"{charge.name}: {rates}, {_when(charge.hours)}{floors}"


def _floor(ratchet: Ratchet) -> str:
    shares = " or ".join(f"{100 * share:g}%" for share in sorted(set(ratchet.shares)))
    by_month = " (by month)" * (len(set(ratchet.shares)) > 1)
    counted = f" in {_months(ratchet.months)}" * (len(ratchet.months) < 12)
    return (
        f", on at least {shares}{by_month} of the highest peak{counted} of the last "
        f"{ratchet.lookback_months} months"
    )


def _rates(tiers: Tiers, unit: str, limit_unit: str) -> str:
    ends = [*(f" up to {limit:g} {limit_unit}, then " for limit in tiers.limits), ""]
    return "".join(f"{r:g} per {unit}{end}" for r, end in zip(tiers.rates, ends, strict=True))


def _when(hours: Sequence[Hours]) -> str:
    """Days with the same hours are named together, and then months with the same week."""
    months_of: dict[str, list[int]] = defaultdict(list)
    for month in range(1, 13):
        days_of: dict[str, list[int]] = defaultdict(list)
        for day in range(7):
            spans = sorted(
                (window.start_minute, window.end_minute)
                for window in hours
                if month in window.months and day in window.weekdays
            )
            if spans:
                days_of[" and ".join(map(_span, spans))].append(day)
        week = (
            f"{_DAYS.get(tuple(days), f'on {_runs(days, DAY_NAMES)}')} {spans}".strip()
            for spans, days in days_of.items()
        )
        if days_of:
            months_of[", and ".join(week) or "at all hours"].append(month)
    return "; ".join(
        week if len(months) == 12 else f"in {_months(months)} {week}"
        for week, months in months_of.items()
    )


def _span(minutes: tuple[int, int]) -> str:
    start, end = (f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)
    return "" if minutes == (0, MINUTES_A_DAY) else f"from {start} to {end}"


def _months(months: Sequence[int]) -> str:
    return _runs([month - 1 for month in months], MONTH_NAMES)


def _runs(numbers: Sequence[int], names: Sequence[str]) -> str:
    grouped = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    runs = [[names[number] for _, number in run] for _, run in grouped]
    return " and ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
