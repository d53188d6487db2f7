import pytest

import evmoo


@pytest.fixture(scope="session")
def synthetic():
    return evmoo.synthetic_offers(seed=3)


@pytest.fixture(scope="session")
def estimate(synthetic):
    return evmoo.estimate_acceptance(synthetic.offers, synthetic.prices)
