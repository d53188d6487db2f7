import numpy as np
import pytest

from evmoo.analysis.front import Front
from evmoo.core.objectives import Objective
from evmoo.core.outcomes import Outcomes
from evmoo.core.problem import OutcomeProblem

GAIN, WASTE, RISK = Objective("gain", "max", "EUR"), Objective("waste"), Objective("risk")
TRIO = (
    Objective("profit", "max", "EUR"),
    Objective("violation", "min", "kW"),
    Objective("declines"),
)


class Stall(OutcomeProblem):
    """gain = a + noise * b, waste = a² and risk = b, where the noise has mean 0 and deviation 1."""

    def __init__(self, objectives=(GAIN, WASTE), **settings):
        super().__init__(lower=[0, 0], upper=[1, 1], objectives=objectives, **settings)

    def draw(self, rng, n_samples):
        return rng.normal(size=n_samples)

    def outcomes(self, x):
        a, b = x.T[:, :, None]
        ones = np.ones(self.n_samples)
        return Outcomes(gain=a + self.draws * b, waste=a * a * ones, risk=b * ones)


@pytest.fixture
def stall():
    return Stall


@pytest.fixture
def trio():
    return TRIO


@pytest.fixture(scope="session")
def front_of():
    """A front of exactly these rows. Its objectives are f1, f2 ..., minimised, unless given."""

    def make(values, objectives=None, **fields):
        values = np.array(values, dtype=float)
        objectives = objectives or [Objective(f"f{i + 1}") for i in range(values.shape[1])]
        return Front(np.arange(len(values))[:, None], values, objectives, **fields)

    return make


@pytest.fixture(scope="session")
def bowl():
    """Random costs on the part of the unit sphere around (1, 1 ...) that faces the origin."""

    def make(n_obj, seed=0, n_points=60):
        directions = np.abs(np.random.default_rng(seed).normal(size=(n_points, n_obj)))
        return 1 - directions / np.linalg.norm(directions, axis=1, keepdims=True)

    return make
