import numpy as np
import pytest

from evmoo.models.station.control.milp import Milp
from evmoo.models.station.plant import DELAYED, GREEDY, MPC
from evmoo.models.station.policies import best_constant
from evmoo.models.station.policy_iteration.learning import candidate_prices, learn
from evmoo.models.station.policy_iteration.price_values import Candidates, PriceValues, value_prices
from evmoo.models.station.simulation import draw_days, operate

INDEPENDENT_HOURS = {
    "site": {"chargers": 60},
    "arrivals": {"stay_hours": [1, 1]},
    "wind": {"capacity_kw": 0},
    "solar": {"capacity_kw": 0},
    "battery": {"capacity_kwh": 0},
    "pricing": {"events": 1},
}


def closed_form(cost_per_kwh):
    """The maximum of (1 − φ/2.5) · (3.6 (φ − cost) + 1.8396)."""
    return (2.5 + cost_per_kwh - 1.8396 / 3.6) / 2


@pytest.mark.parametrize("rule", [GREEDY, DELAYED])
@pytest.mark.parametrize("seed", range(4))
def test_sharing_paths_between_prices_changes_nothing(odd_site, stage, seed, rule):
    site = odd_site(seed)
    given, candidates = (site.plant, *stage(site, 30, admitted=False)), candidate_prices(site)
    together = value_prices(*given, candidates, rule)
    for c in range(0, 51, 5):
        alone = value_prices(*given, Candidates(*(each[c : c + 1] for each in candidates)), rule)
        np.testing.assert_allclose([e[c] for e in together[:4]], np.ravel(alone[:4]), atol=1e-9)


def test_appraised_profits_are_within_a_percent_of_the_milps(make_site, stage):
    site = make_site(control={"scenarios": 4})
    given, candidates = (site.plant, *stage(site, 42, admitted=False)), candidate_prices(site)
    found = value_prices(*given, candidates, MPC)
    for c in (20, 30, 40):
        solved = Milp().solve(*given, candidates.price_per_kwh[c], candidates.acceptance[c])
        assert found.profit[c] == pytest.approx(solved.profit, rel=0.01)


def test_prices_vary_about_the_current_policys_mean_over_the_window(make_site):
    windows = np.array([[1.0, 1, 1, 2, 2, 2], [2.5, 1, 1, 2, 2, 2]])
    found = PriceValues(np.array([9, 7.0]), np.ones(2), windows.sum(1), (windows**2).sum(1), 0)
    expected = np.array([9, 7]) - 1.8396 - 2 * ((windows - 1.5) ** 2).sum(axis=1)
    np.testing.assert_allclose(found.welfare(make_site().plant, 0), expected)


@pytest.mark.parametrize("charging", ["greedy", "mpc"])
def test_learning_finds_each_hours_closed_form(make_site, charging):
    site = make_site(
        **INDEPENDENT_HOURS,
        welfare={"variance_weight": 0},
        control={"window_hours": 1},
        learning={"rounds": 25},
    )
    prices = learn(site, charging, np.random.default_rng(0)).price_per_kwh[:, 0]
    errors = prices - closed_form(site.period.grid_per_kwh[:24])
    assert np.abs(errors).max() < 0.2 and np.abs(errors).mean() < 0.06


def test_a_heavy_weight_on_variance_steadies_the_prices(make_site):
    def spread(weight):
        site = make_site(
            **INDEPENDENT_HOURS, welfare={"variance_weight": weight}, learning={"rounds": 15}
        )
        return np.diff(learn(site, "greedy", np.random.default_rng(0)).price_per_kwh.T).std()

    assert spread(50) < 0.6 * spread(0)


def test_learning_stops_once_nothing_changes(make_site):
    site = make_site(arrivals={"per_hour": 0}, control={"scenarios": 1}, learning={"patience": 2})
    prices, steps = learn(site, "greedy", np.random.default_rng(0))
    assert steps["round"].tolist() == [1] * 24 + [2] * 24
    assert not steps["changed"].any() and (prices == 2.3).all()


def test_only_exploration_visits_a_station_that_the_policy_keeps_empty(make_site):
    def seen(exploration):
        site = make_site(
            prices={"per_kwh": [50.0]},
            **{key: INDEPENDENT_HOURS[key] for key in ("wind", "solar", "battery")},
            control={"scenarios": 5},
            learning={"rounds": 6, "exploration": exploration},
        )
        return learn(site, "greedy", np.random.default_rng(0)).steps["event"]

    assert seen(0.5).max() >= 2 > seen(0.0).max()


def test_the_best_constant_is_the_closed_form(make_site):
    site = make_site(**INDEPENDENT_HOURS, prices={"per_kwh": [0.8]}, control={"scenarios": 1})
    price = best_constant(site, "mpc", np.random.default_rng(0))
    assert price == pytest.approx(closed_form(0.8), abs=0.04)


def test_learned_prices_beat_the_papers_constants_and_match_the_best(make_site):
    site, rng = make_site(learning={"rounds": 40}), np.random.default_rng(5)
    prices = [learn(site, "greedy", rng).price_per_kwh, best_constant(site, "greedy", rng)]
    days = draw_days(site, 3000, rng)
    learned, best, high, low = (
        operate(site, site.table(each), "greedy", days).days["welfare"].mean()
        for each in (*prices, 2.3, 0.3)
    )
    assert learned > max(high, low) + 500 and learned > 0.99 * best
