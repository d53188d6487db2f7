import math

import numpy as np
import pytest

from evmoo.models.station.control.milp import Milp
from evmoo.models.station.draws import draw_hours
from evmoo.models.station.ledger import HOURLY
from evmoo.models.station.plant import event_of
from evmoo.models.station.simulation import draw_days, operate, operate_each

CONTROLS = ["mpc", "greedy", "delayed"]


def columns(record):
    return dict(zip(HOURLY, record.ledger.T, strict=True))


def random_table(site, seed):
    return site.table(np.random.default_rng(seed).uniform(0, 2.5, (24, 4)))


def check_physics(site, days, record):
    plant, hour, n = site.plant, columns(record), len(record.ledger)
    supplied = hour["wind_kw"] + hour["solar_kw"] + hour["grid_kw"] + hour["battery_kw"]
    np.testing.assert_allclose(supplied, hour["load_kw"], atol=1e-9)
    assert min(hour[name].min() for name in ("wind_kw", "solar_kw", "grid_kw")) >= 0
    assert (hour["wind_kw"] <= (days.timeline.wind_kw * days.draws.wind_factor)[:n] + 1e-9).all()
    assert (hour["solar_kw"] <= (days.timeline.solar_kw * days.draws.solar_factor)[:n] + 1e-9).all()

    flow = hour["battery_kw"]
    fall = np.where(flow > 0, flow / plant.discharge_efficiency, flow * plant.charge_efficiency)
    np.testing.assert_allclose(
        hour["stored_kwh"], plant.capacity_kwh / 2 - fall.cumsum(), atol=1e-7
    )
    assert 0 <= hour["stored_kwh"].min() <= hour["stored_kwh"].max() <= plant.capacity_kwh
    assert np.abs(flow).max() <= site.settings.battery.power_kw

    assert (hour["parked"] + hour["entered"]).max() <= plant.piles
    assert not hour["missed_hours"].any()
    # Independent of that count: all who have left got their hours, and nobody got more.
    entered = np.arange(days.draws.stay_hours.shape[1]) < hour["entered"][:, None]
    need, stay = days.draws.need_hours[:n] * entered, days.draws.stay_hours[:n]
    given = (hour["load_kw"] / plant.charger_kw).round().cumsum()
    for t in range(n):
        due = need[np.arange(n)[:, None] + stay <= t + 1].sum()
        assert due <= given[t] <= need[: t + 1].sum()


@pytest.mark.parametrize("charging", CONTROLS)
@pytest.mark.parametrize("seed", range(15))
def test_energy_balances_vehicles_leave_full_and_the_battery_keeps_its_bounds(
    odd_site, seed, charging
):
    site = odd_site(seed)
    days = draw_days(site, 3, np.random.default_rng(seed))
    check_physics(site, days, operate(site, random_table(site, seed), charging, days))


@pytest.mark.parametrize(("seed", "limit_s"), [(0, 10), (1, 10), (2, 1e-9)])
def test_the_milp_and_its_fallback_keep_the_same_laws(odd_site, seed, limit_s):
    site = odd_site(seed, scenarios=1)
    days = draw_days(site, 1, np.random.default_rng(seed))
    record = operate(site, random_table(site, seed), "mpc", days, milp=Milp(limit_s, gap=0.02))
    check_physics(site, days, record)
    assert (record.time_outs > 0) == (limit_s < 1)


@pytest.mark.parametrize("charging", CONTROLS)
@pytest.mark.parametrize("seed", range(6))
def test_no_decision_uses_the_future(odd_site, seed, charging):
    site, now = odd_site(seed), 25 + 3 * seed
    days, other = (draw_days(site, 2, np.random.default_rng([seed, i])) for i in range(2))
    for ours, theirs in zip(days.draws, other.draws, strict=True):
        theirs[:now] = ours[:now]
    other = other._replace(scenario_seed=days.scenario_seed)
    first, second = (operate(site, random_table(site, seed), charging, d) for d in (days, other))
    np.testing.assert_array_equal(first.ledger[:now], second.ledger[:now])
    assert (first.ledger[now:] != second.ledger[now:]).any()


def plain_welfare(site, prices, charging, days):
    """Eq. 1 to 18 with a list of vehicles, for the paper's equipment."""
    timeline, draws, stored, parked, posted, reward = days.timeline, days.draws, 83.325, [], [], []
    for t in range(timeline.midnights[-1] + 5):
        price = prices[timeline.clock[t], max(0, math.ceil(len(parked) / 5) - 1)]
        willing = np.flatnonzero(draws.reluctance[t] < 1 - price / 2.5)[: 20 - len(parked)]
        for stay, need in zip(
            draws.stay_hours[t, willing], draws.need_hours[t, willing], strict=True
        ):
            parked.append([int(stay), int(need), price * math.exp(-int(stay - need) / 25)])
        on = [car for car in parked if car[1] >= (1 if charging == "greedy" else car[0])]
        wind = timeline.wind_kw[t] * draws.wind_factor[t]
        own, load = wind + timeline.solar_kw[t] * draws.solar_factor[t], 3.6 * len(on)
        flow = np.clip(load - own, -min(50, (166.65 - stored) / 0.82), min(50, stored * 0.82))
        stored -= flow / 0.82 if flow > 0 else flow * 0.82
        grid = max(0, load - flow - own)
        costs = grid * timeline.grid_per_kwh[t] + 0.04 * abs(flow) + 0.018 * (load - flow - grid)
        lost = draws.arrivals[t] - len(willing)
        reward.append(3.6 * sum(car[2] for car in on) - costs - 1.8396 * lost)
        posted.append(price)
        for car in on:
            car[1] -= 1
        parked = [[stay - 1, need, pay] for stay, need, pay in parked if stay > 1]
    hours = range(24, timeline.midnights[-1])
    welfare = [reward[t] - 2 * (posted[t] - np.mean(posted[t : t + 6])) ** 2 for t in hours]
    return np.reshape(welfare, (-1, 24)).sum(axis=1)


@pytest.mark.parametrize("charging", ["greedy", "delayed"])
def test_the_compiled_station_equals_a_plain_one(make_site, charging):
    site = make_site()
    days, table = draw_days(site, 8, np.random.default_rng(1)), random_table(site, 1)
    expected = plain_welfare(site, table.price_per_kwh, charging, days)
    np.testing.assert_allclose(operate(site, table, charging, days).days["welfare"], expected)


@pytest.mark.parametrize(
    ("price", "charging", "entered", "qos_cost"),
    [
        (2.3, "greedy", 18.7, 403.05),
        (2.3, "delayed", 19.2, 409.12),
        (0.3, "greedy", 129.7, 199.04),
        (0.3, "delayed", 127.8, 204.56),
    ],
)
def test_constant_prices_match_table_iii(make_site, price, charging, entered, qos_cost):
    site = make_site()
    days = draw_days(site, 1000, np.random.default_rng(2))
    record = operate(site, site.table(price), charging, days)
    assert record.days["entered"].mean() == pytest.approx(entered, rel=0.1)
    assert record.days["qos_cost"].mean() == pytest.approx(qos_cost, rel=0.1)


def test_predictive_control_beats_both_rules_at_the_low_price(make_site):
    site = make_site(control={"scenarios": 10})
    days = draw_days(site, 10, np.random.default_rng(3))
    mpc, *rules = (operate(site, site.table(0.3), c, days).days["welfare"].mean() for c in CONTROLS)
    assert mpc > max(rules) + 30


def test_events_are_the_bands_of_eq_22():
    assert [event_of(n, 20, 5) for n in (0, 4, 5, 8, 9, 16, 17, 20)] == [0, 0, 1, 1, 2, 3, 4, 4]
    assert {event_of(n, 7, 1) for n in range(8)} == {0}


@pytest.mark.parametrize("piles", [3, 60])
def test_draws_have_their_distributions_however_few_drivers_are_kept(make_site, piles):
    chances = make_site(site={"chargers": piles}).chances
    draws = draw_hours(chances, np.zeros(40_000, np.int64), np.random.default_rng(4))
    assert (draws.arrivals.mean(), draws.arrivals.var()) == pytest.approx((10, 10), rel=0.03)
    assert (draws.reluctance[:, 0] < 0.08).mean() == pytest.approx(1 - math.exp(-0.8), abs=0.01)
    mean_need = np.mean([2 * (1 - 0.5**stay) for stay in range(1, 7)])
    assert draws.need_hours.mean() == pytest.approx(mean_need, rel=0.01)
    assert (draws.stay_hours.mean(), draws.wind_factor.std()) == pytest.approx((3.5, 0.1), rel=0.02)


@pytest.mark.parametrize("charging", ["greedy", "delayed"])
@pytest.mark.parametrize("seed", range(15))
def test_tables_side_by_side_get_the_accounts_of_their_own_ledgers(odd_site, seed, charging):
    site = odd_site(seed)
    days = draw_days(site, 4, np.random.default_rng(seed))
    tables = [random_table(site, each) for each in range(1 + 3 * seed)]
    together = operate_each(site, tables, charging, days, threads=1 + seed % 2)
    for i, table in enumerate(tables):
        for name, alone in operate(site, table, charging, days).days.items():
            np.testing.assert_allclose(together[name][i], alone, atol=1e-9, err_msg=name)
