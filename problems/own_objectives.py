"""A new objective set, and a new choice model, for the deadline model.

evmoo optimize problems/own_objectives.toml
"""

import numpy as np

import evmoo


@evmoo.objective(sense="min", unit="EUR")
def profit_spread(samples):
    """The standard deviation of profit over the drivers' decisions."""
    return samples.profit.std(axis=-1)


@evmoo.objective(sense="min", unit="%")
def overload_risk(samples):
    """The chance that the limit is exceeded at all."""
    return 100 * (samples.violation > 0).mean(axis=-1)


cautious = evmoo.ObjectiveSet("cautious", ["profit", profit_spread, overload_risk])


@evmoo.choice_model
def commuters_and_couriers(energy_kwh, extensions, rng, n_samples):
    """One driver in five is in a hurry and will pay for it. The others hardly mind waiting."""
    hurried = rng.random((energy_kwh.size, 1, n_samples)) < 0.2
    per_kwh = rng.normal(np.where(hurried, 0.40, 0.28), 0.02)
    return per_kwh * energy_kwh[:, None, None] - np.where(hurried, 1.5, 0.1) * extensions[:, None]
