import numpy as np
import pytest

from evmoo import InputError
from evmoo.models.station.simulation import draw_days, operate


def test_the_defaults_are_table_ii_and_the_yields_that_table_iii_implies(make_site):
    day = make_site(simulation={"days": 1}).period
    hours = {
        0.3208: [0, 1, 2, 3, 4, 5, 6, 23],
        0.8145: [7, 8, 9, 15, 16, 21, 22],
        1.3332: [13, 14, 17, 18],
        1.4615: [10, 11, 12, 19, 20],
    }
    assert {p: np.flatnonzero(day.grid_per_kwh == p).tolist() for p in hours} == hours
    assert (day.wind_kw.sum(), day.solar_kw.sum()) == pytest.approx((165, 272), abs=1)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_days_follow_the_wall_clock(make_site, start, hours):
    site = make_site(
        site={"timezone": "Europe/Berlin"},
        simulation={"start": start, "days": 2},
        control={"window_hours": 24, "scenarios": 1},
    )
    days = draw_days(site, 4, np.random.default_rng(0))
    assert np.diff(days.timeline.midnights).tolist() == [24, hours] * 2
    assert not days.timeline.clock[days.timeline.midnights].any()
    assert np.isfinite(operate(site, site.table(1.0), "mpc", days).days["welfare"]).all()


@pytest.fixture
def weather_file(tmp_path):
    """Three days of 2021, each with its own steady wind, and no irradiance."""
    rows = [
        f"2021-06-{day:02} {hour:02}:00,{speed}"
        for day, speed in ((1, 15), (2, 7.5), (3, 1))
        for hour in range(24)
    ]
    file = tmp_path / "wind.csv"
    file.write_text("\n".join(["time,wind speed (m/s)", *rows]))
    return file


@pytest.mark.parametrize(
    ("start", "expected"),
    [("2021-06-02", [6.25, 0]), ("2017-06-02", [6.25, 0]), ("2021-12-01", [50, 6.25])],
)
def test_weather_goes_by_date_or_else_in_turn(make_site, weather_file, start, expected):
    site = make_site(
        weather={"file": weather_file},
        solar={"capacity_kw": 0},
        simulation={"start": start, "days": 2},
    )
    np.testing.assert_allclose(site.period.wind_kw, np.repeat(expected, 24))


def test_a_file_without_sun_is_not_taken_for_darkness(make_site, weather_file):
    with pytest.raises(InputError, match=r"no irradiance.*\[solar\] capacity_kw = 0"):
        make_site(weather={"file": weather_file})


def test_real_weather_keeps_its_own_noon(make_site, real_data):
    site = make_site(weather={"file": real_data / "weather" / "tmy3_greensboro_june.csv"})
    assert site.period.solar_kw.reshape(-1, 24).mean(axis=0).argmax() in (11, 12, 13)
