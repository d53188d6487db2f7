from datetime import datetime, timedelta

import numpy as np
import pytest

from evmoo.core.errors import InputError
from evmoo.energy.time.time_grid import TimeGrid
from evmoo.readers.cells.options import SeriesOptions
from evmoo.readers.series import WeatherFileError, read_series

VALUES = 40.0 + 8 * (np.arange(24) % 5)


def read(write, heading, values, quantity="power", minutes=None, **options):
    minutes = np.arange(len(values)) * 15 if minutes is None else minutes
    times = [datetime(2024, 6, 14) + timedelta(minutes=int(each)) for each in minutes]
    rows = [f"{time}Z,{value},21.5" for time, value in zip(times, values, strict=True)]
    path = write([f"time,{heading},Temperature", *rows])
    return read_series(path, SeriesOptions(**options), quantity=quantity)


@pytest.mark.parametrize(
    ("heading", "per_kw"),
    [
        ("load_kw", 1),
        ("P [W]", 1e3),
        ("PV (MW)", 1e-3),
        ("kWh/h", 1),
        ("Bezug kWh", 0.25),
        ("Énergie (Wh)", 250),
    ],
)
def test_power_and_energy_become_kw(write, heading, per_kw):
    assert read(write, heading, VALUES * per_kw).series.values == pytest.approx(VALUES)


def test_energy_is_kept_across_a_change_of_step(write):
    minutes = np.append(np.arange(8) * 60, 480 + np.arange(16) * 15)
    series = read(write, "kWh", VALUES, minutes=minutes).series
    on_grid = series.on_grid(TimeGrid(int(series.start_s[0]), 2400, 18))
    assert on_grid.sum() * 2400 / 3600 == pytest.approx(VALUES.sum())


@pytest.mark.parametrize(
    ("heading", "kg_per_kwh"),
    [
        ("Carbon Intensity gCO₂eq/kWh (direct)", 1e-3),
        ("co2_g_per_kwh", 1e-3),
        ("Emissions (kg CO2/MWh)", 1e-3),
        ("MOER (lbs/MWh)", 0.45359237e-3),
        ("kgCO2e/kWh", 1),
    ],
)
def test_carbon_becomes_kg_per_kwh(write, heading, kg_per_kwh):
    assert read(write, heading, VALUES, "carbon").series.values == pytest.approx(
        VALUES * kg_per_kwh
    )


def test_a_load_without_a_unit_is_refused(write):
    with pytest.raises(InputError, match="Set `unit`"):
        read(write, "load", VALUES)
    with pytest.raises(InputError, match="`unit` is 'hp'"):
        read(write, "load", VALUES, unit="hp")
    assert read(write, "load", VALUES, unit="kW").facts.mean == pytest.approx(VALUES.mean())


def test_a_running_total_is_not_taken_for_energy_per_interval(write):
    assert read(write, "kWh", VALUES.cumsum()).series.values == pytest.approx(4 * VALUES[1:])


def test_prices_are_not_taken_for_a_load(write):
    with pytest.raises(InputError, match="unit of 'Temperature'"):
        read(write, "EUR/MWh", VALUES)


@pytest.mark.parametrize(
    ("columns", "options", "is_weather"),
    [
        ("GHI,Solar Zenith Angle", {}, True),
        ("GHI,Solar Azimuth", {"unit": "kW"}, True),
        ("Globalstrahlung (Wh/m2),Temperatur", {}, True),
        ("Wind speed (m/s),Direction", {}, True),
        ("Irradiance (W/m2),PV (kW)", {}, False),
        ("Wind (MW),Remark", {}, False),
        ("GHI,DNI", {"series": "GHI", "unit": "W"}, False),
    ],
)
def test_weather_is_no_power(write, columns, options, is_weather):
    path = write([f"time,{columns}", "2024-06-03 11:00Z,700,40", "2024-06-03 12:00Z,650,35"])
    options = SeriesOptions(**options)
    if is_weather:
        with pytest.raises(WeatherFileError, match=r"weather.*\[weather\] file.*\] capacity_kw"):
            read_series(path, options, quantity="power")
    else:
        assert read_series(path, options, quantity="power").facts.intervals == 2


def test_real_weather_files_are_recognised(real_data):
    files = sorted((real_data / "weather").iterdir())
    assert len(files) == 5
    for file in files:
        with pytest.raises(WeatherFileError):
            read_series(file, quantity="power")
    stations = real_data / "sessions" / "charged_johannesburg_hourly_volume.csv"
    with pytest.raises(InputError) as caught:
        read_series(stations, quantity="power")
    assert not isinstance(caught.value, WeatherFileError)
