"""A wholly new problem: what should a reserved charger cost at each time of day?

Requests fall with the price, and those beyond the site's chargers are disappointed. The problem
class works with any pymoo algorithm. The model class puts it on the command line:

evmoo optimize problems/reservations.toml
"""

from typing import Annotated

import numpy as np
from pydantic import Field

import evmoo


class ReservationProblem(evmoo.OutcomeProblem):
    """``x`` is the fee in each part of the day."""

    catalogue = evmoo.Catalogue(
        (
            evmoo.Objective("takings", "max", "EUR", "The fees of a day."),
            evmoo.Objective("disappointed", "min", "drivers", "Requests that find no charger."),
            evmoo.Objective("served", "max", "drivers", "Requests that get one."),
        )
    )

    def __init__(self, requests, chargers, objectives=("takings", "served"), **options):
        self.requests, self.chargers = np.array(requests), chargers
        size = self.requests.size
        super().__init__(lower=[0] * size, upper=[10] * size, objectives=objectives, **options)

    def draw(self, rng, n_samples):
        """How busy each part of each day would be if reservations were free."""
        return self.requests[:, None] * rng.gamma(16, 1 / 16, (self.requests.size, n_samples))

    def outcomes(self, x):
        fee = x[:, :, None]  # candidates, parts of the day, samples
        wanted = self.draws * np.exp(-fee / 3)
        served = np.minimum(wanted, self.chargers)
        return evmoo.Outcomes(
            takings=(fee * served).sum(axis=1),
            served=served.sum(axis=1),
            disappointed=(wanted - served).sum(axis=1),
        )


class Demand(evmoo.Section):
    """The site and its drivers."""

    chargers: int = Field(8, ge=1, description="How many can be reserved at once.")
    requests: list[Annotated[float, Field(ge=0)]] = Field(
        [6, 30, 14, 22], min_length=1, description="In each part of the day, without a fee."
    )


class ReservationSettings(evmoo.Settings):
    """Fees for reserving a charger."""

    demand: Demand = Demand()


class Reservations(evmoo.Model):
    name = "reservations"
    settings = ReservationSettings
    catalogue = ReservationProblem.catalogue
    default_objectives = ("takings", "served")

    def pose(self, settings, context):
        problem = ReservationProblem(
            settings.demand.requests,
            settings.demand.chargers,
            seed=settings.seed,
            **self.problem_arguments(settings, context),
        )
        return evmoo.Posed(problem, evaluations=6000)


model = Reservations()
