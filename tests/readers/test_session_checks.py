"""Rows of a log that repeat, sum up or contradict each other."""

import pytest

from evmoo.readers import SessionOptions, read_sessions


def read(write, header, *rows, **options):
    """In `rows`, a time such as 3T08:00 is that of a day in March."""
    lines = [",".join(f"2025-03-0{c}Z" if c[1:2] == "T" else c for c in r.split(",")) for r in rows]
    log = read_sessions(write([header, *lines]), SessionOptions(**options), skip_repeated=True)
    return log.energy_kwh.round(6).tolist(), " ".join(log.facts.warnings), log.facts


METERS = "box,start,end,meter start (kWh),meter stop (kWh)"
TWO_METERS = (
    "a,1T08:00,1T12:00,100,110",
    "b,1T09:00,1T12:00,500,505",
    "a,2T08:00,2T12:00,110,118",
    "b,2T09:00,2T12:00,505,511",
    "a,3T08:00,3T18:00,0,125",
    "a,4T08:00,4T12:00,125,129",
)


def test_a_start_reading_of_zero_is_mended_from_the_same_meter(write):
    kwh, warned, _ = read(write, METERS, *TWO_METERS, charger_column="box")
    assert kwh == [10, 5, 8, 6, 7, 4]
    assert "replaced by the same meter's last reading (1 row, at line 6)" in warned


def test_without_its_charger_a_start_reading_of_zero_is_named(write):
    kwh, warned, _ = read(write, METERS, *TWO_METERS)
    assert kwh[4] == 125
    assert "`charger_column` (1 row, at line 6)" in warned


@pytest.mark.parametrize(
    ("readings", "right"),
    [(["0,5", "0,7", "0,9"], [5, 7, 9]), (["100,110", "110,118", "0,6", "6,9"], [10, 8, 6, 3])],
    ids=["from zero each time", "a new meter"],
)
def test_other_zeros_are_true_readings(write, readings, right):
    rows = [f"a,{day}T08:00,{day}T12:00,{pair}" for day, pair in enumerate(readings, 1)]
    assert read(write, METERS, *rows)[:2] == (right, "")


@pytest.mark.parametrize(
    ("names", "readings"),
    [
        ("meter start (Wh),meter stop (kWh)", ["850,12.1", "12100,20"]),
        ("meter start,meter stop", ["850 Wh,12.1 kWh", "12.1 kWh,20 kWh"]),
        ("meter start,meter stop", ["850 Wh,12.1 kWh", "12.1 kWh,20000 Wh"]),
    ],
)
def test_each_reading_has_its_own_unit(write, names, readings):
    rows = [f"{day}T08:00,{day}T12:00,{pair}" for day, pair in enumerate(readings, 1)]
    assert read(write, f"start,end,{names}", *rows)[:2] == ([11.25, 7.9], "")


def test_a_second_stop_shows_by_the_start_reading(write):
    rows = "a,1T08:00,1T12:00,100,110", "a,1T08:00,1T15:00,100,112", "b,1T08:00,1T12:00,50,60"
    kwh, _, facts = read(write, METERS, *rows)
    assert (kwh, facts.dropped_repeated, facts.rows) == ([12, 10], 1, 3)


def test_repeated_rows_are_returned_unless_they_are_to_be_skipped(write):
    rows = [f"7,2025-03-01T08:00Z,2025-03-01T12:0{end}Z,9.{end}" for end in (0, 1)]
    log = read_sessions(write(["Session ID,start,end,kWh", *rows]))
    assert log.energy_kwh.tolist() == [9.0, 9.1]
    assert (log.facts.usable_sessions, log.facts.dropped_repeated) == (2, 0)
    assert "repeats or sums up were kept (1 row, at line 2)" in log.facts.warnings[0]


def test_the_columns_that_were_not_taken_are_named(write):
    header, row = f"{METERS},says,Need (kW)", "a,1T08:00,1T12:00,100,110,1T11:00,7"
    assert read(write, header, row)[2].unused_columns == ("box", "says", "Need (kW)")
    named = {"stated_departure_column": "Says", "power_column": "need"}
    assert read(write, header, row, **named)[2].unused_columns == ("box",)


@pytest.mark.parametrize(
    ("rows", "right", "word"),
    [
        (["7,1T08:00,1T12:01,9.1", "7,1T08:00,1T12:00,9"], [9.1], "left out"),
        (["7,1T08:00,1T09:00,4", "7,1T09:00,1T10:00,5", "7,1T08:00,1T10:00,9"], [9], "left out"),
        (["7,1T08:00,1T12:00,4", "7,1T08:00,1T12:00,9"], [4, 9], "were kept"),
        (["7,1T08:00,1T12:00,9.1", "8,1T08:00,1T12:00,9"], [9.1, 9], None),
        ([",1T08:00,1T12:00,9.1", ",1T08:00,1T12:00,9"], [9.1, 9], None),
    ],
    ids=["stopped twice", "summed up", "split by rate", "two sessions", "no numbers"],
)
def test_rows_of_one_session(write, rows, right, word):
    kwh, warned, _ = read(write, "Session ID,start,end,kWh", *rows, "7,2T08:00,2T09:00,3")
    assert kwh == [*right, 3]
    assert word in warned if word else not warned


def test_summary_rows_with_their_own_columns(write):
    header = "Interval start,Interval end,Interval kWh,Session start,Session end,Session kWh"
    rows = ",,,1T08:00,1T10:00,9", "1T08:00,1T09:00,4,,,", "1T09:00,1T10:00,5,,,"
    kwh, _, facts = read(write, header, *rows)
    assert (kwh, facts.columns) == ([9], ("Session start", "Session end", "Session kWh"))


def test_summary_rows_show_although_one_lacks_its_energy(write):
    rows = [
        row
        for day, total in enumerate(("9", "9", "", "9", "9"), 1)
        for row in (f"{day}T08:00,{day}T10:00,,{total}", ",,4,", ",,5,")
    ]
    assert read(write, "start,end,Interval kWh,Session kWh", *rows)[0] == [9] * 4


@pytest.mark.parametrize("filler", ["#N/A,#N/A,#N/A", "#REF!,,#VALUE!", "NULL,NULL,NULL"])
def test_rows_without_any_value_are_no_sessions(write, filler):
    rows = "1T08:00,1T09:00,4", filler, "2T08:00,2T09:00,5", *[filler] * 50
    kwh, warned, facts = read(write, "start,end,kWh", *rows)
    assert (kwh, warned, facts.rows, facts.dropped_missing_field) == ([4, 5], "", 2, 0)


def test_steve_names_its_chargers(write):
    header = "charge_box_id,connector_id,start_timestamp,stop_timestamp,start_value,stop_value"
    path = write([header, "a,2,2025-03-01T08:00Z,2025-03-01T09:00Z,0,5000"])
    assert read_sessions(path).chargers.tolist() == ["a / 2"]
