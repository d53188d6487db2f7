import itertools
from datetime import UTC, datetime

import numpy as np
import pytest

import evmoo
from evmoo.core.context import Context
from evmoo.core.errors import InputError
from evmoo.models.deadline.drivers.anchored import AnchoredDrivers, CappedDrivers
from evmoo.models.deadline.drivers.choice import PaperDrivers, decide
from evmoo.models.deadline.drivers.deviations import plausible
from evmoo.models.deadline.optimisation.menus.best_menu import best_menu, no_discount_pays
from evmoo.models.deadline.site.inputs import load_site

WAITS = np.array([0, 4, 16, 32])
BERKELEY = AnchoredDrivers(np.array([0.4]), -0.3, 0.29, 1.28, np.array([[16.0]]))


def choices(prices, drivers=BERKELEY):
    utility = drivers.sample(np.array([10.0]), WAITS, np.random.default_rng(1), 100_000)[0]
    return decide(utility.T, np.array(prices))


@pytest.mark.parametrize(("price", "leaving"), [(3.0, 0), (4.0, 0), (4.4, 0.03), (8.0, 0.259)])
def test_drivers_leave_only_above_todays_price(price, leaving):
    assert (choices([price] * 4) == -1).mean() == pytest.approx(leaving, rel=0.06)


@pytest.mark.parametrize(("discount", "waiting"), [(0, 0.41), (0.29, 0.5), (1.0, 0.71)])
def test_the_share_who_wait_until_departure_is_berkeleys(discount, waiting):
    chosen = choices([4.0, np.inf, 4 * (1 - discount), 0.0])
    assert (chosen == 2).mean() == pytest.approx(waiting, abs=0.006)
    assert (chosen == 3).sum() == 0  # it is free, but ends after they leave


def test_plausible_drivers_include_a_fall_by_half_in_those_who_wait():
    many, rng = np.full(50_000, 10.0), np.random.default_rng(0)
    utility = plausible(BERKELEY, False)["fewer will wait"].utilities(BERKELEY, many, WAITS, rng)
    assert (decide(utility, np.full(4, 4.0)) > 0).mean() == pytest.approx(0.41 / 2, abs=0.01)


@pytest.mark.parametrize("cost", [[1, 1, 1], [5, 3, 1], [12, 6, 1], [40, 40, 1], [9, 9, 9]])
def test_a_capped_menu_earns_nearly_as_much_as_the_best_of_a_grid(cost):
    cost, energy = np.array(cost, float), np.array([10.0])
    utility = BERKELEY.sample(energy, WAITS[:3], np.random.default_rng(5), 4000)[0].T

    def profit(menu):
        chosen = decide(utility, menu)
        return ((menu - cost)[chosen] * (chosen >= 0)).mean()

    menu = best_menu(CappedDrivers(BERKELEY, np.array([0.4])), 10.0, WAITS[:3], cost, 0)
    assert menu[0] <= 4 and menu[-1] >= 0 and (np.diff(menu) <= 1e-12).all()
    pairs = itertools.product(np.linspace(0, 4, 17), repeat=2)
    best = max(profit(np.array([4, *pair])) for pair in pairs)
    assert profit(menu) >= best - 0.03 * max(np.ptp(cost), 1)


@pytest.mark.parametrize("spare", [[4.0], [16.0], [2.0, 5.0, 20.0]])
def test_where_no_discount_is_said_to_pay_none_of_a_grid_does(spare):
    drivers = AnchoredDrivers(np.array([0.4]), -0.3, 0.29, 1.28, np.array([spare]))
    utility = drivers.sample(np.array([10.0]), WAITS[:3], np.random.default_rng(5), 20_000)[0].T
    pairs = itertools.combinations_with_replacement([4, 3.8, 3.5, 3, 2, 0], 2)
    menus = np.array([[4, *pair] for pair in pairs])
    shares = np.array([np.bincount(decide(utility, m), minlength=3) for m in menus]) / 20_000
    said, paying = [], []
    for savings in itertools.product([-1, 0, 0.5, 1, 2, 5, 10, 20], repeat=2):
        cost, capped = -np.array([0, *savings]), CappedDrivers(drivers, np.array([0.4]))
        said.append(no_discount_pays(capped, 10.0, WAITS[:3], cost))
        paying.append(((menus - cost) * shares).sum(axis=1).argmax() > 0)
    assert any(said) and any(paying) and not (np.array(said) & paying).any()


def test_a_named_model_wins_over_anchoring_but_is_capped(small_site):
    file = small_site(today__price_per_kwh=0.25, drivers__choice_model="paper")
    drivers = load_site(file.settings, Context()).drivers
    assert drivers.drivers == PaperDrivers() and drivers.max_price_per_kwh == [0.25]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"drivers__choice_model": "anchored"}, "price_per_kwh"),
        ({"today__max_price_per_kwh": 1}, "needs today's price"),
        ({"today__fee_column": "fee"}, "needs a log"),
        ({"today__price_per_kwh": 0.3, "drivers__elasticity": 0.3}, "elasticity"),
    ],
)
def test_settings_that_cannot_work_are_refused(small_site, keys, message):
    with pytest.raises(InputError, match=message):
        load_site(small_site(**keys).settings, Context())


@pytest.mark.parametrize("policy", ["replan", "no_limit", "multi"])
def test_no_price_passes_todays_and_nobody_leaves(compare, policy):
    keys = {"site__load_limit_kw": 15, "arrivals__per_day": 6, "simulation__sensitivity": False}
    means, run = compare(policy, today__price_per_kwh=0.35, **keys)
    assert run.table("prices_paid")["highest_price"].max() <= 0.35 + 1e-9
    assert means[policy]["declines_per_day"] == 0


def test_a_lifted_cap_is_used_and_flagged(compare):
    means, run = compare("replan", today__price_per_kwh=0.35, today__max_price_per_kwh=0.5)
    assert means["replan"]["paid_per_kwh"] == pytest.approx(0.5, abs=0.03)
    assert any("says nothing of a gain from prices above" in n for n in run.exhibits.notes)
    assert "twice as many leave" in run.table("sensitivity")["drivers"]


def test_optimize_and_a_live_site_keep_to_the_cap(tmp_path, write_log):
    log = write_log([(f"2019-06-{d:02} 11:30", f"2019-06-{d:02} 21:00", 12) for d in range(3, 9)])
    file = tmp_path / "site.toml"
    file.write_text(
        f'model = "deadline"\nsite.load_limit_kw = 12\narrivals.file = "{log.name}"\n'
        "today.price_per_kwh = 0.4\nsearch = { samples = 200, fresh_samples = 400 }\n"
    )
    offers = evmoo.optimize(evmoo.load_problem(file)).table("offers")
    assert offers["price_per_kwh"].max() <= 0.4 + 1e-9 and offers["wait_min"].max() >= 240

    site = evmoo.LiveSite(file, datetime(2019, 6, 10, 9, 30, tzinfo=UTC))
    site.accept(site.quote(30).id, 0)
    site.save(tmp_path / "state.json")
    prices = [
        each.price for each in evmoo.LiveSite.restore(tmp_path / "state.json").quote(20).offers
    ]
    assert len(prices) == 5 and prices[0] == 8 and prices == sorted(prices, reverse=True)
