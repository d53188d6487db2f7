"""Numbers, units and names, as a sentence needs them."""

import math
import re
from collections.abc import Sequence

_ROUNDING = 1e-12


def figure(value: float, beside: float = 0.0) -> str:
    """Three digits or all whole ones, and more if a change of `beside` would not show."""
    if not math.isfinite(value):
        return "–"
    if abs(value) < _ROUNDING:
        return "0"
    places = max(0, 2 - math.floor(math.log10(abs(value))))
    if math.isfinite(beside) and abs(beside) > _ROUNDING:
        places = min(places + 2, max(places, -math.floor(math.log10(abs(beside)))))
    text = f"{value:.2e}" if abs(value) < 1e-5 or abs(value) >= 1e15 else f"{value:,.{places}f}"
    return text.replace("-", "−")


def signed(value: float) -> str:
    return ("+" if value >= _ROUNDING else "") + figure(value)


def unit_words(unit: str) -> str:
    return re.sub(r"/(day|year)$", r" a \1", unit).removeprefix("1 ")


def amount(value: float, unit: str, beside: float = 0.0) -> str:
    return f"{figure(value, beside)} {unit_words(unit)}".strip()


def percent(share: float) -> str:
    """Whole numbers from 10% on, and never a zero for what is more than nothing."""
    if 0 < share < 0.001:
        return "less than 0.1%"
    return f"{share:.0%}" if share >= 0.1 or not share else f"{share:.1%}"


def duration(hours: float) -> str:
    if round(60 * hours) < 60:
        return counted(round(60 * hours), "minute")
    return (
        "1 hour"
        if round(hours, 1) == 1
        else f"{round(hours, 2 if hours % 0.25 == 0 else 1):g} hours"
    )


def drivers_a_day(per_day: float) -> str:
    """Like 'about 2.5 drivers a day', or for few of them a week, a month or a year."""
    periods = (("day", 1), ("week", 7), ("month", 365 / 12))
    period, days = next(((p, d) for p, d in periods if per_day * d >= 1), ("year", 365))
    count = float(f"{per_day * days:.2g}")
    return f"about {count:g} driver{'s' * (count != 1)} a {period}"


def differ(one: float, other: float) -> bool:
    return abs(one - other) > max(_ROUNDING, 1e-9 * abs(one))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def enumerated(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_quotes(name: object) -> str:
    return f"‘{name}’"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def labelled(label: str, unit: str) -> str:
    """The unit is left out where the label begins with it: 'drivers lost a day'."""
    words = unit_words(unit)
    counts, _, period = words.partition(" ")
    if label.lower().startswith(f"{counts} "):
        return f"{label} {period}".strip()
    if unit.startswith("1/") and words != unit:
        return f"{label} {words}"
    return f"{label} ({words})" if unit else label
