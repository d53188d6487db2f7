"""Report any objective as a metric of a simulation, and keep every replication's loads and visits.

A model's ``[simulation]`` derives from `Reporting`, and its ``simulate`` takes three steps::

    observer = Observer.of(model, settings, settings.simulation, context, n_rows)
    seen = observer.observe(outcomes)  # in each replication's task, which returns it
    comparison = observer.added_to(comparison, {policy: [seen, ...]}, currency)

The `outcomes` come from `site_outcomes`. They have one candidate, and as samples either the
replication's days or the whole of it. Give them as functions: only those that are read are made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field

from evmoo.config.sections import Names, Section, Settings
from evmoo.core.context import Context
from evmoo.core.errors import InputError, PluginError
from evmoo.core.objectives import MONEY, Objective
from evmoo.core.outcomes import Outcomes
from evmoo.core.results import Comparison, Metric, Table, TablesAndCharts
from evmoo.models.base import Model
from evmoo.models.common_objectives import PER_INTERVAL, PER_VISIT
from evmoo.models.outputs import joined

MOST_ROWS_UNASKED = 200_000


class Reporting(Section):
    """The keys of ``[simulation]`` that all models share."""

    metrics: Names = Field((), description="Objectives to report, beside any that [search] names.")
    details: bool | None = Field(
        None,
        strict=True,
        description="Store every replication's loads and sessions. By default, up to 200,000 rows.",
        examples=[True],
    )


class Observed(NamedTuple):
    """Of one replication, as plain data."""

    values: dict[str, float]
    failures: dict[str, str]
    """Why an objective of the search has no value here."""
    tables: dict[str, dict[str, NDArray]]


@dataclass(frozen=True)
class Observer:
    objectives: tuple[Objective, ...]
    required: frozenset[str]
    """The others are the search's, which may read outcomes that only ``optimize`` has."""
    keeps_details: bool
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        model: Model[Any],
        settings: Settings,
        asked: Reporting,
        context: Context,
        n_rows: float,
    ) -> "Observer":
        """`n_rows` is about how many intervals and visits all policies and replications have."""
        catalogue, search = model.catalogue.extended(context.plugins), settings.search
        required = catalogue.resolve(asked.metrics) if asked.metrics else ()
        searched: list[Objective] = []
        notes: list[str] = []
        try:
            searched += catalogue.resolve(search.objectives) if search.objectives else ()
            searched += [bound.objective for bound in catalogue.constraints(search.constraints)]
        except InputError as error:  # their plug-in may be given to 'optimize' alone
            notes.append(f"Some objectives of [search] are not reported. {error}")
        taken = {"policy", "replication", *(metric.name for metric in model.metrics)}
        for wanted in required:
            if wanted.name in taken and wanted not in model.catalogue.objectives:
                raise InputError(
                    f"[simulation] metrics: '{wanted.name}' is the name of one of the model's own "
                    "metrics. Give the objective another."
                )
        new = tuple(o for o in dict.fromkeys((*required, *searched)) if o.name not in taken)
        keeps = n_rows <= MOST_ROWS_UNASKED if asked.details is None else asked.details
        if asked.details is None and not keeps:
            notes.append(
                f"To store each replication in full, in about {n_rows:,.0f} rows, set "
                "[simulation] details = true."
            )
        return cls(new, frozenset(wanted.name for wanted in required), keeps, tuple(notes))

    def observe(self, outcomes: Outcomes) -> Observed:
        values, failures = {}, {}
        for objective in self.objectives:
            try:
                values[objective.name] = float(objective.measure(outcomes, 1)[0])
            except PluginError as error:
                if objective.name in self.required:
                    raise
                failures[objective.name] = str(error)
        return Observed(values, failures, _details(outcomes) if self.keeps_details else {})

    def added_to(
        self,
        comparison: Comparison,
        observed: Mapping[str, Sequence[Observed]],
        currency: str,
        times: pl.Series | None = None,
    ) -> Comparison:
        """`times` are the starts of a replication's intervals, if it is one sample."""
        runs = {(name, i): seen for name, own in observed.items() for i, seen in enumerate(own)}
        failures = {name: why for seen in runs.values() for name, why in seen.failures.items()}
        metrics = [
            Metric(objective.name, objective.unit.replace(MONEY, currency), objective.description)
            for objective in self.objectives
            if objective.name not in failures
        ]
        keys = comparison.replications.select("policy", "replication").rows()
        columns = [pl.Series(m.name, [runs[key].values[m.name] for key in keys]) for m in metrics]
        tables = []
        for name in next(iter(runs.values())).tables:
            dated = {"time": times} if name == "all_loads" and times is not None else {}
            frames = (
                pl.DataFrame({"policy": policy, "replication": i, **dated, **seen.tables[name]})
                for (policy, i), seen in runs.items()
            )
            tables.append(Table(name, _TITLES[name], pl.concat(frames, how="diagonal_relaxed")))
        notes = (*self.notes, *(f"'{n}' is not reported. {why}" for n, why in failures.items()))
        return replace(
            comparison,
            metrics=(*comparison.metrics, *metrics),
            replications=comparison.replications.with_columns(columns),
            exhibits=joined(comparison.exhibits, TablesAndCharts(tuple(tables), notes=notes)),
        )


NO_OBSERVER = Observer((), frozenset(), keeps_details=False)

_TITLES = {
    "all_loads": "Each interval of every replication",
    "all_sessions": "Each visit of every replication",
}


def _details(outcomes: Outcomes) -> dict[str, dict[str, NDArray]]:
    def columns(names: Sequence[str]) -> dict[str, NDArray]:
        arrays = {name: getattr(outcomes, name) for name in names if name in dir(outcomes)}
        return {name: array[0].T for name, array in arrays.items() if array.ndim == 3}

    loads, visits = columns(PER_INTERVAL), columns(PER_VISIT)
    sample, interval = np.ones_like(loads["load_kw"]).nonzero()
    loads = {"sample": sample, "hour": interval * outcomes.step_hours, **loads}
    tables: dict[str, dict[str, NDArray]] = {}
    tables["all_loads"] = {name: values.ravel() for name, values in loads.items()}
    if visits:
        came = visits["wanted_kwh"] > 0
        places = dict(zip(("sample", "visit"), came.nonzero(), strict=True))
        tables["all_sessions"] = places | {name: values[came] for name, values in visits.items()}
    return tables
