"""Loads in the formats of meters."""

import json
import zipfile

import pytest
from pytest import approx

from evmoo.core.errors import InputError
from evmoo.readers.cells.options import SeriesOptions
from evmoo.readers.prices import read_prices
from evmoo.readers.series import read_series


def read(path, **options):
    return read_series(path, SeriesOptions(**options), quantity="power", site_timezone="Asia/Tokyo")


def espi_meter(point, number, values, flow=1, power=0, uom=72):
    """A ReadingType, a MeterReading and a block of quarter-hours."""
    meter, kind = f"/UsagePoint/{point}/MeterReading/{number}", f"/ReadingType/{number}"
    readings = "".join(
        f"<espi:IntervalReading><espi:cost>9</espi:cost><espi:timePeriod><espi:duration>900"
        f"</espi:duration><espi:start>{1_705_276_800 + 900 * i}</espi:start></espi:timePeriod>"
        f"<espi:value>{value}</espi:value></espi:IntervalReading>"
        for i, value in enumerate(values)
    )
    return [
        f'<entry><link rel="self" href="{kind}"/><content><espi:ReadingType>'
        f"<espi:accumulationBehaviour>4</espi:accumulationBehaviour><espi:flowDirection>{flow}"
        f"</espi:flowDirection><espi:powerOfTenMultiplier>{power}</espi:powerOfTenMultiplier>"
        f"<espi:uom>{uom}</espi:uom></espi:ReadingType></content></entry>",
        f'<entry><link rel="self" href="{meter}"/><link rel="related" href="{kind}"/>'
        "<content><espi:MeterReading/></content></entry>",
        f'<entry><link rel="up" href="{meter}/IntervalBlock"/><content><espi:IntervalBlock>'
        f"{readings}</espi:IntervalBlock></content></entry>",
    ]


def feed(*entries):
    return f'<feed xmlns:espi="http://naesb.org/espi">{"".join(sorted(entries))}</feed>'


def test_green_button_follows_the_links_to_each_blocks_scale(write):
    rising = range(250_000, 5_250_000, 250_000)
    drawn, exported = espi_meter(1, 1, rising, power=-3), espi_meter(1, 10, [2, 1], 19, power=3)
    path = write(feed(*exported, *drawn, *espi_meter(2, 3, [7, 7], uom=169)))
    assert read(path).series.values == approx(range(1, 21))
    assert read(path, series="received").series.values == approx([8, 4])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (espi_meter(1, 1, [5]) + espi_meter(2, 2, [6]), "'meter 1', 'meter 2'"),
        (espi_meter(1, 1, [5], uom=169), "no readings of electricity"),
        (espi_meter(1, 1, [5])[1:], "unit is unknown"),
        (espi_meter(1, 1, [5, "many"]), "reading 2 of a block"),
    ],
)
def test_green_button_refusals(write, entries, cause):
    with pytest.raises(InputError, match=cause):
        read(write(feed(*entries)))


def test_options_that_name_a_documents_own_fields_read_it_as_plain_records(write):
    path = write(feed(*espi_meter(1, 1, [250, 500])))
    facts = read(path, time_column="timePeriod.start", series="value", unit="Wh").facts
    assert (facts.layout, facts.mean) == (None, 1.5)


def test_a_meters_values_are_no_prices(write):
    with pytest.raises(InputError, match="no prices"):
        read_prices(write(feed(*espi_meter(1, 1, [250, 500]))))


def test_green_button_table(write):
    top = ["Name,A SITE", 'Address,"1 ROAD, TOWN"', "Account Number,123", ""]
    top.append("TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES")
    rows = [f"Electric usage,1/2/2025,{h:02}:00,{h:02}:59,{h + 1}.5,0.00,$1.02" for h in range(24)]
    facts = read(write(top + rows), timezone="America/Los_Angeles").facts
    assert (facts.mean, facts.first_start_utc) == (13, "2025-01-02T08:00:00Z")


def nem_channel(suffix, value, minutes=30, unit="kWh", day=20241006, quality="A"):
    return [
        f"200,X000000001,E1B1Q1,1,{suffix},N1,M1,{unit},{minutes},",
        f"300,{day},{f'{value},' * (1440 // minutes)}{quality},,,20241008000000,",
    ]


def test_nem12_takes_the_drawn_energy_across_a_change_of_step_and_of_the_clocks(write):
    lines = [
        "100,NEM12,202410080000,A,B",
        *nem_channel("B1", 9),
        *nem_channel("Q1", 9, unit="kVArh"),
    ]
    lines += [*nem_channel("E1", 1.125), *nem_channel("E1", 0.25, 5, day=20241007, quality="V")]
    path = write("\n".join([*lines, "400,1,12,S14,1,", "400,13,276,A,,", "400,277,288,N,,", "900"]))
    load = read(path, timezone="Australia/Sydney")
    assert load.series.values == approx([2.25] * 48 + [3] * 276)
    assert (load.facts.first_start_utc, load.facts.missing_intervals) == ("2024-10-05T14:00:00Z", 0)
    assert "12 of the file's values are estimates" in load.facts.warnings[0]
    assert read(path, series="B1").facts.mean == approx(18)


def test_nem12_names_a_unit_of_energy_that_it_cannot_read(write):
    load = read(write([*nem_channel("E1", 1), *nem_channel("E1", 1, unit="kWh.", day=20241007)]))
    assert load.series.values.size == 48 and "unit: 'kWh.'" in load.facts.warnings[0]


def test_nem12_without_its_first_record_and_in_wh(write):
    assert read(write(["", *nem_channel("E1", 500, 15, "WH"), "900"])).facts.mean == approx(2)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (nem_channel("E1", 1) + nem_channel("E2", 2), "E1', '.* E2'.*`series`"),
        ([nem_channel("E1", 1)[0], nem_channel("E1", 1, 15)[1]], "line 3.*does not fit"),
        ([nem_channel("E1", 1, 15)[0], nem_channel("E1", 1)[1]], "line 3.*does not fit"),
    ],
)
def test_nem12_refusals(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(write(["100,NEM12,202410080000,A,B", *lines, "900"]))


def test_enedis_with_units_and_quantities_in_columns(write):
    rows = [
        f"3001;2024-01-15;2024-01-16;{quantity};CONS;{unit};2024-01-15 {at}:00;{value};PT30M"
        for quantity, unit, value in (("PRI", "VAr", 70), ("PA", "W", 1500))
        for at in ("00:30", "01:00", "01:30")
    ]
    header = "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Unité"
    facts = read(write([f"{header};Horodate;Valeur;Pas", *rows])).facts
    assert (facts.mean, facts.first_start_utc) == (1.5, "2024-01-14T23:00:00Z")


def test_enedis_json(write):
    at = [f"2024-01-15 0{hour}:00:00" for hour in (1, 2, 3)]
    curve = [{"value": "500", "date": each, "interval_length": "PT60M"} for each in at]
    connect = {"meter_reading": {"reading_type": {"unit": "W"}, "interval_reading": curve}}
    points = [{"v": "500", "d": each, "p": "PT60M"} for each in at]
    r63 = {"mesures": [{"grandeur": [{"grandeurPhysique": "PA", "unite": "W", "points": points}]}]}
    for document in (connect, r63):
        facts = read(write(json.dumps(document))).facts
        assert (facts.mean, facts.first_start_utc) == (0.5, "2024-01-14T23:00:00Z")


def test_enedis_index_is_a_running_total(write):
    lines = [
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite",
        "00000000000000;Index;15/01/2024;18/01/2024;Energie active;Wh",
        "Horodate;Type de releve;EAS F1;EAS F2;EAS D1;EAS T",
        *(f"2024-01-{d}T00:00:00+01:00;Arrêté quotidien;5;6;7;{48_000 * d}" for d in (15, 16, 17)),
    ]
    load = read(write(lines))
    assert (load.series.values.tolist(), load.facts.first_start_utc) == (
        [2, 2],
        "2024-01-14T23:00:00Z",
    )


STATES = [
    ("00:00:00.100", "900"),
    ("00:00:00.300", "1000"),
    ("00:10:00.000", "unavailable"),
    ("00:11:00.000", "4000"),
    ("02:11:00.000", "2000"),
    ("02:30:00.000", "unknown"),
    ("05:00:00.000", "500"),
]


def test_home_assistant_states_hold_until_they_change(write):
    rows = [f"sensor.power,{state},2024-01-15T{at}Z" for at, state in STATES]
    download = write(["entity_id,state,last_changed", *rows, "sun.sun,below,2024-01-15T00:00:00Z"])
    states = [{"state": state, "last_changed": f"2024-01-15T{at}+00:00"} for at, state in STATES]
    states[0] |= {"entity_id": "sensor.power", "attributes": {"unit_of_measurement": "W"}}
    with pytest.raises(InputError, match="Set `unit`"):
        read(download, series="sensor.power")
    for load in (
        read(download, series="sensor.power", unit="W"),
        read(write(json.dumps([states, []]))),
    ):
        assert load.series.values.tolist() == [1, 4, 2, 0.5]
        assert ((load.series.end_s - load.series.start_s) // 60).tolist()[:3] == [11, 120, 19]


def test_home_assistant_energy_at_uneven_times(write):
    readings = [
        ("00:00", 10),
        ("00:06", 10.5),
        ("00:30", "unavailable"),
        ("02:06", 12.5),
        ("02:21", 13),
    ]
    rows = [f"sensor.energy,{state},2024-01-15T{at}:00Z" for at, state in readings]
    load = read(write(["entity_id,state,last_changed", *rows]), unit="kWh")
    assert load.series.values == approx([5, 1, 2])


def test_nem12_takes_the_later_version_of_a_day_and_converts_its_units(write):
    earlier = [line.replace("20241008", "20241007") for line in nem_channel("E1", 9)]
    lines = [*nem_channel("E1", 1), *earlier, *nem_channel("E1", 500, unit="Wh", day=20241007)]
    assert read(write(lines)).series.values == approx([2] * 48 + [1] * 48)


def test_nem12_connection_points_are_never_mixed(write):
    points = [
        [
            line.replace("X000000001", f"410200000{n}")
            for line in nem_channel("E1", n, day=20241005 + n)
        ]
        for n in (1, 2)
    ]
    with zipfile.ZipFile(path := write(b""), "w") as archive:
        for number, lines in enumerate(points):
            archive.writestr(f"{number}.csv", "\n".join([*lines, "900"]))
    with pytest.raises(InputError, match="`sheet`"):
        read(path)
    with pytest.raises(InputError, match="mix 2 series"):
        read(both := write(points[0] + points[1]))
    assert read(both, series="4102000002").facts.mean == approx(4)


@pytest.mark.parametrize(
    ("content", "warning"),
    [(nem_channel("B1", 1), "no channel E"), (feed(*espi_meter(1, 1, [5, 6], 19)), "exports")],
    ids=["NEM12", "Green Button"],
)
def test_a_file_of_exports_alone_is_not_taken_for_a_load_silently(write, content, warning):
    assert warning in read(write(content)).facts.warnings[0]


def test_enedis_dates_a_days_energy_by_that_day(write):
    rows = [f"3001;EA;Wh;2024-01-{day};24000" for day in (15, 16, 17)]
    facts = read(write(["Identifiant PRM;Grandeur physique;Unité;Horodate;Valeur", *rows])).facts
    assert (facts.mean, facts.first_start_utc) == (1, "2024-01-14T23:00:00Z")


def test_home_assistant_energy_panel(write):
    hours = ",".join(f"2024-01-15T0{hour}:00:00.000Z" for hour in range(3))
    rows = ["sensor.a,grid_consumption,kWh,1,2,3", "sensor.b,grid_consumption_cost,EUR,9,9,9"]
    path = write([f"entity_id,type,unit,{hours}", *rows, "sensor.c,solar_production,kWh,0,4,5"])
    assert read(path).series.values.tolist() == [1, 2, 3]
    assert read(path, series="solar").series.values.tolist() == [0, 4, 5]


def register(*arguments, kind="9"):
    return [entry.replace("Behaviour>4", f"Behaviour>{kind}") for entry in espi_meter(*arguments)]


@pytest.mark.parametrize("duration", ["900", "0"])
def test_green_button_register_is_read_by_its_differences(write, duration):
    text = feed(*register(1, 1, [7000, 7250, 7750], kind="1")).replace(">900<", f">{duration}<")
    assert read(write(text)).series.values.tolist() == [1, 2]


def test_green_button_register_beside_the_intervals(write):
    path = write(feed(*espi_meter(1, 1, [100, 250, 500]), *register(1, 2, [7000, 7250, 7750])))
    assert read(path).series.values == approx([0.4, 1, 2])
    assert read(path, series="register").series.values == approx([1, 2])


def test_green_button_values_that_fall_are_no_register(write):
    assert read(write(feed(*register(1, 1, [250, 500, 250])))).series.values.tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    ("earlier", "later", "right_kw"),
    [
        ([(1, "A"), (0, "N")], [(0, "N"), (3, "A")], [2, 6]),
        ([(0, "N"), (3, "A")], [(1, "A"), (0, "N")], [2, 6]),
        ([(0, "A"), (0, "N")], [(0, "N"), (3, "A")], [0, 6]),
        ([(1, "A"), (0, "A")], [(0, "A"), (3, "A")], [2, 6]),
        ([(1, "E"), (0, "E")], [(0, "A"), (3, "A")], [0, 6]),
        ([(1, "A"), (1, "A")], [(0, "A"), (3, "A")], [0, 6]),
        ([(1, "A"), (0, "N")], [(2, "A"), (3, "A")], [4, 6]),
    ],
    ids=["nulls", "new meter first", "idle", "zeros", "estimated", "corrected", "completed"],
)
def test_nem12_without_serials_tells_a_swap_from_a_day_sent_again(write, earlier, later, right_kw):
    lines = ["100,NEM12,202501180000,A,B"]
    for updated, ((am, am_flag), (pm, pm_flag)) in enumerate((earlier, later), 20250116):
        lines += [
            "200,6001234567,E1,1,E1,N1,,kWh,30,",
            f"300,20250115,{f'{am},' * 24}{f'{pm},' * 24}V,,,{updated}010000,",
            f"400,1,24,{am_flag},,",
            f"400,25,48,{pm_flag},,",
        ]
    found = read(write([*lines, "900"]))
    assert found.series.values.tolist() == [right_kw[0]] * 24 + [right_kw[1]] * 24


def test_nem12_meters_of_two_steps_share_a_day(write):
    lines = [
        "100,NEM12,202501160000,A,B",
        "200,6001234567,E1,1,E1,N1,OLD,kWh,30,",
        f"300,20250115,{'1,' * 24}{'0,' * 24}A,,,20250116010000,",
        "200,6001234567,E1,1,E1,N1,NEW,kWh,15,",
        f"300,20250115,{'0.000,' * 48}{'1,' * 48}A,,,20250117010000,",
        "900",
    ]
    found = read(write(lines))
    assert (found.series.values.tolist(), found.facts.missing_intervals) == ([2] * 24 + [4] * 48, 0)


@pytest.mark.parametrize(
    ("year", "labels", "first"), [(2024, None, "01"), (2025, None, "00"), (2025, "start", "01")]
)
def test_home_assistants_hourly_statistics(write, year, labels, first):
    rows = [f"sensor.p,{400 + hour},{year}-12-01T0{hour}:00:00.000Z" for hour in (1, 2, 3)]
    facts = read(write(["entity_id,state,last_changed", *rows]), unit="W", labels=labels).facts
    assert facts.first_start_utc == f"{year}-12-01T{first}:00:00Z"
    assert any("`labels`" in warning for warning in facts.warnings) == (labels is None)
