"""Step 3 of the framework: optimise one batch's prices as the problem file says."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evmoo.algorithms.inner import best_candidates, finished
from evmoo.analysis.front import Front
from evmoo.analysis.selection import selection_rule
from evmoo.core.arrays import Floats
from evmoo.models.deadline.batch import Batch
from evmoo.models.deadline.drivers import ChoiceModel
from evmoo.models.deadline.exact import why_no_integral
from evmoo.models.deadline.objectives import CATALOGUE
from evmoo.models.deadline.problem import DeadlineProblem
from evmoo.models.deadline.settings import DeadlineSettings
from evmoo.models.deadline.site import Site
from evmoo.models.model import Posed
from evmoo.models.searching import algorithm_name, configured


@dataclass(frozen=True)
class Pricer:
    settings: DeadlineSettings
    site: Site
    arguments: Mapping[str, Any]
    """The problem's objectives, constraints and numbers of samples."""

    def pose(self, batch: Batch, drivers: ChoiceModel, seed: int, **changes: Any) -> Posed:
        search = self.settings.search
        problem = DeadlineProblem(
            batch,
            drivers=drivers,
            seed=seed,
            bounds=search.bounds,
            scheduler=search.scheduler,
            lazy=search.lazy,
            currency=self.site.currency,
            **{**self.arguments, **changes},
        )
        return Posed(problem, search.evaluations_per_vehicle * batch.energy_kwh.size)

    @property
    def has_papers_aims(self) -> bool:
        """Whether profit is all that is left to seek where the limit cannot bind."""
        papers = set(CATALOGUE.resolve("paper"))
        return set(self.arguments["objectives"]) == papers and not self.arguments["constraints"]

    def for_profit(self, batch: Batch, drivers: ChoiceModel, seed: int) -> Floats:
        """Section 3.1: the most profitable menus, with no regard for the limit."""
        posed = self.pose(
            replace(batch, limit_kw=np.inf), drivers, seed, objectives="profit", constraints=()
        )
        name = self.settings.simulation.profit_algorithm
        if name == "auto":
            name = "poea" if why_no_integral(drivers) else "exact"
        if name == "exact" and posed.problem.why_not_solvable() is None:
            x = posed.problem.solve_weighted(np.ones(1))  # spares evaluating the result
        else:
            x = best_candidates(
                finished(posed.problem, *configured(name, self.settings, posed), seed)
            )[0]
        return x.reshape(batch.menu_shape)

    def from_front(self, batch: Batch, drivers: ChoiceModel, seed: int) -> Floats:
        """Section 3.2: the point that the selection rule takes from the front, on fresh samples."""
        posed, above = self.pose(batch, drivers, seed), self.settings.simulation.coevolution_above
        large = above is not None and batch.energy_kwh.size > above
        name = "coevolution" if large else algorithm_name(self.settings, posed)
        ended = finished(posed.problem, *configured(name, self.settings, posed), seed)
        x = ended.data.get("preferred_x")
        if x is None:
            front = Front.of(posed.problem.fresh(), best_candidates(ended))
            x = front.x[front.select(self.settings.search.select)]
        return x.reshape(batch.menu_shape)

    def check(self, batch: Batch) -> None:
        """Refuse a rule or an algorithm that does not suit the objectives, before a long run."""
        posed = self.pose(batch, self.site.drivers, 0)
        selection_rule(
            self.settings.search.select, posed.problem.objectives, posed.problem.measured
        )
        configured(algorithm_name(self.settings, posed), self.settings, posed)
