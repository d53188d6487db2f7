import numpy as np
import pytest

from evmoo.models.deadline.drivers.choice import decide
from evmoo.models.deadline.optimisation.menus.line_search import for_one_quote, line_search


@pytest.mark.parametrize(("begin", "stop"), [(0, 4), (0, 1), (1, 3), (2, 4)])
def test_the_amount_and_its_gain_are_those_of_trying_each_amount(begin, stop):
    rng, moved = np.random.default_rng(begin + stop), np.isin(np.arange(4), range(begin, stop))
    utility, cost = rng.normal(3, 0.5, (4, 300)), rng.uniform(0, 2, 4)
    prices = rng.uniform(2.5, 3, 4)

    def profit(amount):
        menu = np.where(moved, prices + amount, prices)
        chosen = decide(utility.T, menu)
        return (menu - cost)[chosen[chosen >= 0]].sum()

    padded, span, room, bins = for_one_quote(utility)
    best, gain = line_search(padded, span, prices, cost, begin, stop, -1.0, 0.5, 0.0, room, bins)
    assert gain == pytest.approx(profit(best) - profit(np.inf))
    assert profit(best) == pytest.approx(max(map(profit, np.linspace(-1, 0.5, 2000))), rel=0.005)
