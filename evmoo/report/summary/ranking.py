"""Which policy leads, and by how much. Differences are paired by replication."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from evmoo.analysis.statistics import Interval, mean_interval
from evmoo.core.arrays import Floats
from evmoo.core.results import Metric
from evmoo.core.wording import differ
from evmoo.report.summary.wording import term_of
from evmoo.runs.run import Run


def interval_of(values: Floats) -> Interval:
    """The 95% interval of the known values. With fewer than two, it has no bounds."""
    known = values[np.isfinite(values)]
    return mean_interval(known) if known.size else Interval(np.nan, -np.inf, np.inf)


@dataclass(frozen=True)
class Ranking:
    run: Run

    @cached_property
    def _rows(self) -> dict[str, pl.DataFrame]:
        parts = self.run.table("replications").partition_by("policy", maintain_order=True)
        return {str(each["policy"][0]): each for each in parts}

    @property
    def policies(self) -> list[str]:
        return list(self._rows)

    @property
    def n_replications(self) -> int:
        return min(each.height for each in self._rows.values())

    @cached_property
    def terms(self) -> list[Metric]:
        """Of all metrics: first those that the model names, in its order."""
        names = [each.name for each in self.run.metrics]
        order = dict.fromkeys([*(each.name for each in self.run.terms), *names])
        return [term_of(self.run, name) for name in order if name in names]

    @cached_property
    def headlines(self) -> list[Metric]:
        return [
            term
            for term in self.terms
            if term.sense and all(np.isfinite(self.mean(p, term)) for p in self.policies)
        ]

    @cached_property
    def feasible(self) -> list[str]:
        """The policies that an operator could run."""
        ideal = self.with_role("ideal")
        return [each for each in self.policies if each not in ideal] or self.policies

    @cached_property
    def featured(self) -> str:
        """The advised policy, or the chosen one, or else the best by the first headline."""
        if self.run.verdict and self.run.verdict.policy in self.policies:
            return self.run.verdict.policy
        return (self.with_role("chosen") or self.ranked(self.headlines[0]))[0]

    @cached_property
    def baseline(self) -> str | None:
        return next(iter(self.with_role("baseline")), None)

    @cached_property
    def rivals(self) -> list[str]:
        """The others, the best first."""
        return [each for each in self.ranked(self.headlines[0]) if each != self.featured]

    @cached_property
    def reference(self) -> str | None:
        """What the featured policy is measured against: the baseline, or else its best rival."""
        baselines = [each for each in self.with_role("baseline") if each != self.featured]
        return next(iter(baselines + self.rivals), None)

    def with_role(self, role: str) -> list[str]:
        return [each.name for each in self.run.contenders if each.role == role]

    def ranked(self, term: Metric) -> list[str]:
        return sorted(self.feasible, key=lambda each: self.mean(each, term) * _sign(term))

    def unit(self, term: Metric) -> str:
        return next((metric.unit for metric in self.run.metrics if metric.name == term.name), "")

    def value(self, policy: str | None, metric: str) -> float:
        """The mean of the known values. It is NaN if the run lacks the policy or the metric."""
        if policy not in self._rows or metric not in self._rows[policy].columns:
            return np.nan
        values = self._rows[policy][metric].cast(pl.Float64).to_numpy()
        known = values[np.isfinite(values)]
        return float(known.mean()) if known.size else np.nan

    def interval(self, policy: str, term: Metric) -> Interval:
        return interval_of(self._rows[policy][term.name].cast(pl.Float64).to_numpy())

    def mean(self, policy: str, term: Metric) -> float:
        return self.value(policy, term.name)

    def gap(self, policy: str, other: str, term: Metric) -> Interval:
        """`policy` less `other`, in the replications that they share."""
        one, two = (
            self._rows[each].select("replication", value=pl.col(term.name).cast(pl.Float64))
            for each in (policy, other)
        )
        both = one.join(two, on="replication", maintain_order="left")
        return interval_of((both["value"] - both["value_right"]).to_numpy())

    def is_worse(self, policy: str, other: str, term: Metric) -> bool:
        own, others = self.mean(policy, term), self.mean(other, term)
        return differ(own, others) and (own - others) * _sign(term) > 0


def _sign(term: Metric) -> int:
    return -1 if term.sense == "max" else 1
