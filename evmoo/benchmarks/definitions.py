"""The suite's files: for each name, its settings and its reference front."""

import copy
import tomllib
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.errors import unknown_name
from evmoo.core.problem import OutcomeProblem

NAMES = (
    "deadline-pair-v1",
    "deadline-six-v1",
    "deadline-many-v1",
    "deadline-service-v1",
    "network-risk-v1",
    "network-large-v1",
    "station-hourly-v1",
    "station-table-v1",
    "acceptance-steps-v1",
    "acceptance-tail-v1",
    "site-priority-v1",
    "site-room-v1",
)
"""The suite's problems. What a name stands for never changes."""

DATA = Path(__file__).with_name("data")
SCORING_SEED = 2**32
"""Above every seed that a search may have."""
_REFERENCE_POINT = 1.1


class Definition:
    """One problem's ``NAME.toml``, beside which ``NAME.front.csv`` stands."""

    def __init__(self, file: Path) -> None:
        self.file, self.name = file, file.stem
        self.settings = tomllib.loads(file.read_text(encoding="utf-8"))

    def __reduce__(self) -> tuple[object, ...]:
        return _at, (self.file,)

    def model(self, seed: int, n_samples: int) -> OutcomeProblem:
        """The model's own problem with empty caches. Its `fresh` has as many samples again."""
        problem = copy.copy(self._template)
        problem.seed, problem.n_samples, problem.n_fresh_samples = seed, n_samples, n_samples
        return problem

    @cached_property
    def judge(self) -> OutcomeProblem:
        """The model's own problem on the scoring samples."""
        return self.model(SCORING_SEED, self.settings["score_samples"])

    @cached_property
    def front(self) -> Floats:
        """The reference front, in pymoo's signs."""
        values = np.loadtxt(self.file.with_suffix(".front.csv"), delimiter=",", skiprows=1)
        return values * [objective.sign for objective in self._template.objectives]

    def scaled(self, f: Floats) -> Floats:
        """With the reference front's ideal point at 0, and its nadir at 1."""
        return (f - self.front.min(axis=0)) / np.ptp(self.front, axis=0)

    def share(self, f: Floats) -> float:
        """The hypervolume of `f`, over that of the reference front."""
        return self._volume(f) / self._whole_volume

    @cached_property
    def _whole_volume(self) -> float:
        return self._volume(self.front)

    def _volume(self, f: Floats) -> float:
        import moocore

        return float(moocore.hypervolume(self.scaled(f), ref=_REFERENCE_POINT)) if len(f) else 0.0

    @cached_property
    def _template(self) -> OutcomeProblem:
        aims = {key: self.settings[key] for key in ("objectives", "constraints")}
        return _built(self.settings["model"], aims | self.settings["arguments"])


def definition(name: str) -> Definition:
    if name not in NAMES:
        raise unknown_name("benchmark problem", str(name), NAMES)
    return _at(DATA / f"{name}.toml")


@cache
def _at(file: Path) -> Definition:
    return Definition(file)


def _built(model: str, arguments: dict[str, Any]) -> OutcomeProblem:
    """Only the model that is asked for is imported."""
    if model == "site":
        from evmoo.benchmarks.sites import SiteProblem

        return SiteProblem(**arguments)
    if model == "deadline":
        from evmoo.models.deadline.drivers.choice import LogitDrivers, PaperDrivers
        from evmoo.models.deadline.optimisation.problem import DeadlineProblem

        drivers = dict(arguments.pop("drivers"))
        kind = {"paper": PaperDrivers, "logit": LogitDrivers}[drivers.pop("model")]
        return DeadlineProblem(drivers=kind(**drivers), **arguments)
    if model == "acceptance":
        from evmoo.models.acceptance.generator import paper_demand
        from evmoo.models.acceptance.problem import AcceptanceProblem
        from evmoo.models.offers.station import Station

        demand = paper_demand(Station(**arguments.pop("station")), **arguments.pop("demand"))
        return AcceptanceProblem(demand, **arguments)
    if model == "network":
        from evmoo.models.network.problem import NetworkProblem

        return NetworkProblem(**arguments)
    if model == "station":
        from evmoo.models.station.problem import StationProblem

        return StationProblem(**arguments)
    raise unknown_name("model", model, ["site", "deadline", "acceptance", "network", "station"])
