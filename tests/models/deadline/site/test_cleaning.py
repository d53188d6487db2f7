import warnings

import numpy as np
import pytest

from evmoo.core.errors import EvmooWarning

ROWS = [
    (
        f"2025-03-{day:02} {hour:02}:10",
        f"2025-03-{day:02} {hour + 2}:{day + 9}",
        4 + day / 2 + (hour - 13) / 10,
    )
    for day in range(3, 17)
    for hour in (8, 10, 13)
]
KWH = sum(row[2] for row in ROWS)
IMPOSSIBLE = ("2025-03-12 06:30", "2025-03-12 11:30", 445)


@pytest.fixture
def today(compare, write_log):
    def replay(rows, head="arrival,departure,energy_kwh", **keys):
        keys = {"site__charger_kw": 7, "today__price_per_kwh": 0.3, "simulation__days": 14, **keys}
        return compare("today", arrivals__file=write_log(rows, head=head), **keys)[0]["today"]

    return replay


def test_a_row_that_no_charger_could_deliver_is_named_and_changes_nothing(today):
    named = r"could deliver were left out: 1 of 43.*445 kWh at 88.7 kW from 2025-03-12 06:30"
    with pytest.warns(EvmooWarning, match=named) as caught:
        dirty = today([*ROWS, IMPOSSIBLE])
    assert len(caught) == 1
    assert dirty == pytest.approx(today(ROWS), nan_ok=True)
    with pytest.warns(EvmooWarning, match="faster than 7 kW|were kept"):
        kept = today([*ROWS, IMPOSSIBLE], arrivals__suspect_rows="keep")
    assert kept["energy_kwh"] == pytest.approx(KWH + 445)


def test_a_small_excess_and_a_power_too_low_for_the_log_lose_no_row(today):
    with pytest.warns(EvmooWarning, match="1 of 43 sessions charged faster"):
        assert today([*ROWS, (*IMPOSSIBLE[:2], 50)])["energy_kwh"] == pytest.approx(KWH + 50)
    with pytest.warns(EvmooWarning, match="42 of 42 sessions charged faster"):
        assert today(ROWS, site__charger_kw=1)["energy_kwh"] == pytest.approx(KWH)


def test_repeats_are_left_out_but_not_a_timetables_twins_or_another_chargers(today):
    with pytest.warns(EvmooWarning, match="Repeated sessions were left out: 42 of 84"):
        assert today(ROWS * 2)["energy_kwh"] == pytest.approx(KWH)
    vans = [(f"2025-03-{day:02} 18:00", f"2025-03-{day:02} 23:00", 20) for day in range(3, 17)]
    posts = [(*row, post) for row in ROWS for post in "AB"]
    with pytest.warns(EvmooWarning, match="were kept"):
        assert today(vans * 3)["energy_kwh"] == pytest.approx(14 * 60)
    with pytest.warns(EvmooWarning, match="were kept"):
        both = today(posts, "arrival,departure,energy_kwh,post", arrivals__charger_column="post")
    assert both["energy_kwh"] == pytest.approx(2 * KWH)


def test_a_second_stop_is_left_out_unless_suspect_rows_are_kept(today):
    rows = [*((*row, i) for i, row in enumerate(ROWS)), (*ROWS[0][:2], ROWS[0][2] - 0.1, 0)]
    head = "arrival,departure,energy_kwh,session_id"
    with pytest.warns(EvmooWarning, match="repeats or sums up were left out"):
        assert today(rows, head)["energy_kwh"] == pytest.approx(KWH)
    with pytest.warns(EvmooWarning, match="repeats or sums up were kept"):
        kept = today(rows, head, arrivals__suspect_rows="keep")
    assert kept["energy_kwh"] == pytest.approx(KWH + rows[-1][2])


def test_a_power_far_above_the_log_is_flagged_and_can_be_taken_from_it(today):
    with pytest.warns(EvmooWarning, match="at 50 kW, but the log shows at most 5.29 kW"):
        assert today(ROWS, site__charger_kw=50)["peak_kw"] > 15
    logged = today(ROWS, site__charger_kw=50, arrivals__charger_power="logged")
    assert logged["peak_kw"] <= 2 * 5.34


def test_a_power_from_the_log_makes_no_sound_row_impossible(today):
    slow = [(*row[:2], row[2] / 10) for row in ROWS]
    rows = [*slow, ("2025-03-12 06:30", "2025-03-12 07:00", 20)]
    found = today(rows, site__charger_kw=50, arrivals__charger_power="logged")
    assert found["energy_kwh"] == pytest.approx(KWH / 10 + 20)


def test_each_type_of_charger_has_its_own_power(small_site, write_log):
    from evmoo.core.context import Context
    from evmoo.models.deadline.model import MODEL

    rapid = [
        (f"2025-03-{day:02} 20:00", f"2025-03-{day:02} 20:29", day + 6) for day in range(3, 17)
    ]
    rows = [*((*row, "post") for row in ROWS), *((*row, "rapid") for row in rapid)]
    log = write_log(rows, head="arrival,departure,energy_kwh,type")
    settings = small_site(arrivals__file=log, arrivals__charger_column="type").settings
    visits = MODEL.scenario(settings, Context()).traffic.log
    is_rapid = visits.departure_s - visits.arrival_s < 3600
    assert is_rapid.sum() == 14
    assert visits.power_kw[is_rapid] == pytest.approx(np.full(14, 44), rel=0.04)
    assert visits.power_kw[~is_rapid] == pytest.approx(np.full(42, 12 / (136 / 60)), rel=0.01)


def test_one_power_for_posts_and_rapid_chargers_is_flagged(today):
    rapid = [(f"2025-03-{d:02} 17:00", f"2025-03-{d:02} 17:30", 15 + d / 4) for d in range(3, 17)]
    rows = [*((*row, "post") for row in ROWS), *((*row, "rapid") for row in rapid)]
    keys = {"head": "arrival,departure,energy_kwh,kind", "site__charger_kw": 50}
    with pytest.warns(EvmooWarning, match="both slow and rapid chargers"):
        today(rows, **keys)
    with warnings.catch_warnings(action="error", category=EvmooWarning):
        today(rows, **keys, arrivals__charger_column="kind")
