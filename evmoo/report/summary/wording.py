"""A run's terms and intervals, as a sentence needs them."""

from collections.abc import Mapping

from evmoo.analysis.statistics import Interval
from evmoo.core.results import Metric
from evmoo.core.wording import figure
from evmoo.runs.run import Run


def span(interval: Interval) -> str:
    width = interval.high - interval.low
    return f"{figure(interval.low, width)} to {figure(interval.high, width)}"


def term_of(run: Run, name: str) -> Metric:
    """The model's own term. Without one, only ``profit`` is known to be a headline."""
    usual = Metric(name, label=name.replace("_", " "))
    if name == "profit":
        usual = Metric(name, label=name, sense="max", role="profit")
    return next((each for each in run.terms if each.name == name), usual)


def comparative(term: Metric, higher: bool) -> str:
    """Like 'earns more' or 'has lower peak load'."""
    if term.role == "profit":
        return "earns more" if higher else "earns less"
    if term.role == "lost":
        return "loses more drivers" if higher else "loses fewer drivers"
    return f"has {'higher' if higher else 'lower'} {term.label}"


def plain(value: object) -> str:
    """A setting, or a reader's fact."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {plain(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        more = f" … ({len(value):,} in all)" if len(value) > 30 else ""
        return ", ".join(map(plain, value[:30])) + more
    return f"{value:.9g}" if isinstance(value, float) else str(value)
