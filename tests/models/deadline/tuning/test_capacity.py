import json
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

import evmoo
from evmoo.cli.app import app


@pytest.fixture
def site(small_site, write_log):
    """Each day, 20 vehicles come at 08:00 for 10 kWh, and stay for 10 hours."""
    mornings = [datetime(2025, 6, 2, 8) + timedelta(days=day) for day in range(14)]
    rows = [
        (morning + timedelta(seconds=i), morning + timedelta(hours=10, seconds=i), 10)
        for morning in mornings
        for i in range(20)
    ]
    keys = {"arrivals__file": str(write_log(rows)), "today__price_per_kwh": 0.4}
    return lambda **more: small_site(**keys, tune__replications=1, **more)


@pytest.mark.parametrize(
    ("keys", "policy", "binds", "carried"),
    [
        ({"site__connection_kw": 60}, "today", "connection", 3),
        ({"site__connection_kw": 60, "site__chargers": 40}, "today", "chargers", 2),
        ({"site__connection_kw": 60, "site__load_limit_kw": 59}, "managed", "limit", 2.95),
        ({"site__connection_kw": 60, "site__load_limit_kw": 60}, "managed", "connection", 3),
        ({"site__connection_kw": 30, "priority__limit_kw": 31}, "priority", "connection", 1.5),
        ({"site__connection_kw": 30, "building__kw": [20]}, "today", "connection", 0.5),
    ],
)
def test_it_is_what_fits_into_the_day(site, keys, policy, binds, carried):
    found = evmoo.capacity(site(**keys), missed=0.2)
    assert (found.policy, found.binds) == (policy, binds)
    # Visits are left out at random, so that less traffic makes unequal days.
    assert found.factor == pytest.approx(carried / 0.8, rel=0.03 if carried > 1 else 0.1)
    assert found.visits_per_day == pytest.approx(20 * found.factor)
    assert found.missed_share_today == pytest.approx(max(1 - carried, 0), abs=5e-3)


def test_a_battery_adds_its_energy_to_the_day(site):
    keys = {"site__connection_kw": 60, "site__load_limit_kw": 60, "battery__capacity_kwh": 200}
    assert 3.5 < 0.8 * evmoo.capacity(site(**keys), missed=0.2).factor <= 4.1
    assert "battery rests" in evmoo.capacity(site(**keys), "today").notes[-1]


def test_the_ends_of_the_search_are_named(site):
    full = evmoo.capacity(site(site__connection_kw=30, building__kw=[31]))
    assert (full.factor, full.binds) == (0, "connection") and "building alone" in full.notes[-1]
    free = evmoo.capacity(site(site__connection_kw=1000))
    assert (free.factor, free.binds) == (32, None) and "No more was tried" in free.answer


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "replan"}, "promises deadlines"),
        ({"missed": 5}, "5% is 0.05"),
        ({"missed": -1}, "0"),
    ],
)
def test_bad_arguments_are_refused(site, arguments, message):
    with pytest.raises(evmoo.InputError, match=message):
        evmoo.capacity(site(), **arguments)


def test_the_command_answers_in_json_for_drawn_arrivals(tmp_path):
    (file := tmp_path / "site.toml").write_text(
        'model = "deadline"\nsite.chargers = 30\ntoday.price_per_kwh = 0.4\ntune.replications = 1\n'
    )
    answer = json.loads(CliRunner().invoke(app, ["capacity", str(file), "--json"]).stdout)
    assert answer["binds"] == "chargers" and answer["factor"] > 1.5
    assert "the chargers" in answer["answer"]
