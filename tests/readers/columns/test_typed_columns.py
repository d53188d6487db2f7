"""Tables, numbers and times, as other readers use them."""

import gzip
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from evmoo.core.errors import InputError
from evmoo.readers.cells import limits
from evmoo.readers.cells.options import TableOptions
from evmoo.readers.columns.loading import read_table
from evmoo.readers.tables.numbers import read_numbers
from evmoo.readers.times.find_columns import named_time_field
from evmoo.readers.times.parse import read_stamps
from evmoo.readers.times.zones import clock_of

OFFERS = "price,accepted\n0.31,1\n0.45,0\n0.28,1\n"


def load(path, **options):
    return read_table(path, TableOptions(**options), lambda table: table)


def stamps_of(table):
    return read_stamps(table, named_time_field(table, "x", "time_column"))[0]


def column(write, cells):
    return load(write(["n;x", *(f"{i};{cell}" for i, cell in enumerate(cells))]))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7]),
        (["0,500", "1,234"], [0.5, 1.234]),
        (["1 234,5", "1\u202f234", "1'234'567"], [1234.5, 1234, 1234567]),
        (["−3,5", "(2,25)", "4,5-", "+1,5E2"], [-3.5, -2.25, -4.5, 150]),
        (["€ 3.5", "-$2.25", " 4.5 kWh ", "１２.５"], [3.5, -2.25, 4.5, 12.5]),
        (["1.5", "2,5", "-", "n/e", ""], [1.5, 2.5, np.nan, np.nan, np.nan]),
        (["1.5", "2.5", "1.2.3", "inf", "1e999", "3 or 4", "5k"], [1.5, 2.5, *[np.nan] * 5]),
    ],
)
def test_numbers(write, cells, numbers):
    assert_array_equal(read_numbers(column(write, cells), "x").values, numbers)


@pytest.mark.parametrize("cells", [["1.234", "987"], ["1.5", "2,5", "1,234"]])
def test_a_mark_that_may_group_thousands_is_refused(write, cells):
    with pytest.raises(InputError, match=r"1.234.*`decimal`"):
        read_numbers(column(write, cells), "x")


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T15:30:00",
        "2024-03-14 14:29:59.9996Z",
        "2024/3/14 16:30 +02",
        "2024-03-14T15:30:00+01:00[Europe/Berlin]",
        "2024-03-14 20:00:00 UTC+05:30",
        "20240314T143000Z",
        "20240314:1530",
        "202403141530",
        "14.03.2024, 15:30 Uhr",
        "Do., 14. März 2024 15:30",
        "jeudi 14 mars 2024 à 15h30",
        "14-MAR-24 03.30.00 PM",
        "Thu, 14 Mar 2024 14:30:00 GMT",
        "Thu Mar 14 2024 15:30:00 GMT+0100 (Central European Standard Time)",
        "March 14th, 2024 at 3:30\u202fp.m.",
        "3/14/2024 10:30 AM EDT",
        "15:30 14/03/2024",
        "1710426600",
        "1710426600000",
        "1.7104266e18",
        "45365.6458333333",
    ],
)
def test_times(write, cell):
    stamps = stamps_of(table := column(write, [cell]))
    assert clock_of(table, stamps, "Europe/Berlin").place(stamps.wall_s)[0].tolist() == [1710426600]


@pytest.mark.parametrize(
    "cell", ["2023-02-29 10:00", "2024-03-14 31:00", "2024-03-14 10:61", "2024-03-14 10:00 XYZ"]
)
def test_what_is_no_time_is_reported(write, cell):
    table = column(write, ["2024-03-14 10:00", "2024-03-14 11:00", cell])
    stamps = stamps_of(table)
    assert (stamps.known.tolist(), clock_of(table, stamps, None)) == ([True, True, False], None)
    assert f"line 4: '{cell}'" in table.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "sep=|\n" + OFFERS.replace(",", "|"),
        "Offers, March\n\n" + OFFERS + "\nSource: the operator\n",
        "# a comment, with, commas\n# " + OFFERS,
        OFFERS.replace("\n", ",\r\n") + ",,\r\n",
        OFFERS.replace("0.45", "price,accepted\n   \n0.45"),
        'price, note, accepted\n0.31, "a, b", 1\n0.45, "two\nlines", 0\n0.28, 5" plug, 1\n',
        "price,accepted,note\n0.31,1,a\n0.45,0,b\n0.28,1,c\n0.3",
    ],
)
def test_what_surrounds_a_table_is_left_out(write, text):
    table = load(write(text.encode()))
    assert read_numbers(table, table.column("Price", "column")).values.tolist() == [
        0.31,
        0.45,
        0.28,
    ]
    assert table.text("accepted").to_list() == ["1", "0", "1"]


def test_the_header_and_the_separator_can_be_given(write):
    table = load(write("Title\n1:2\n3:4\n"), header_row=2, separator=":")
    assert table.cells.to_dicts() == [{"1": "3", "2": "4"}]
    assert load(write("1,2\n3,4\n"), header_row=0).names == ["column 1", "column 2"]


def test_archives_of_one_file_are_opened(write):
    assert load(write(gzip.compress(OFFERS.encode()))).cells.shape == (3, 2)
    with zipfile.ZipFile(path := write(b""), "w") as archive:
        archive.writestr("offers.csv", OFFERS)
    assert load(path).cells.shape == (3, 2)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("more.csv", OFFERS)
    with pytest.raises(InputError, match=r"'offers.csv', 'more.csv'.*`sheet`"):
        load(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("price,accepted\n", "no rows"),
        ("[]", "holds no table"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        ("%PDF-1.7", "PDF"),
        ('{"a": [1, 2', "line 1, column 12.*JSON"),
        ("<a><b></a>", "line 1.*XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        pytest.param('{"a":' * 40 + "1" + "}" * 40, "nested more than 32", id="deep JSON"),
        pytest.param("[" * 100_000, "nested more than 32", id="very deep JSON"),
        pytest.param("<a>" * 40 + "</a>" * 40, "nested more than 32", id="deep XML"),
        pytest.param("1," * 20_000 + "\n", "20,001 columns", id="wide"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "damaged"),
    ],
)
def test_what_is_no_table_is_refused(write, content, cause):
    with pytest.raises(InputError, match=cause):
        load(write(content))


def test_limits_on_unpacked_size(write, workbook, monkeypatch):
    far_out = '<row r="1000000"><c r="ZZ1000000"><v>1</v></c></row>'
    with pytest.raises(InputError, match="702,000,000 cells"):
        load(workbook({"Data": [["price"], [1]]}, far_out))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 5000)
    for path in (workbook({"Data": [[1]] * 1000}), write(gzip.compress(b"1\n" * 5000))):
        with pytest.raises(InputError, match="unpacked file is larger"):
            load(path)
