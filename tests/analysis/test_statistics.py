import math

import numpy as np
import pytest

from evmoo.analysis.statistics import compare, mean_interval, summarise
from evmoo.core.errors import InputError


def test_the_interval_uses_students_table():
    half = 2.7764 * math.sqrt(2.5 / 5)
    assert mean_interval([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - half, 3 + half), abs=1e-4)
    assert mean_interval([2]) == (2, -math.inf, math.inf)


def test_median_and_quartiles():
    assert summarise({"a": [5, 1, 3, 2, 40]}).rows() == [("a", 5, 3, 2, 5)]


def test_separate_samples_have_the_exact_p_values_with_holms_correction():
    samples = {"low": np.arange(5), "mid": 10 + np.arange(4), "high": 20 + np.arange(3)}
    table = compare(samples, sense="max")
    p = [2 / math.comb(9, 4), 2 / math.comb(8, 3), 2 / math.comb(7, 3)]
    assert table["p"].to_list() == pytest.approx(p)
    assert table["p_holm"].to_list() == pytest.approx([3 * p[0], 2 * p[1], 2 * p[1]])
    assert table["better"].to_list() == ["mid", None, None]
    assert table.row(0)[:9] == ("low", "mid", 2, 1, 3, 11.5, 10.75, 12.25, 0)
    against_low = compare(samples, sense="min", baseline="low")
    assert against_low["name", "rival", "better"].rows() == [
        ("mid", "low", "low"),
        ("high", "low", "low"),
    ]


def test_pairing_finds_a_small_steady_lead():
    base = 100.0 * np.arange(8)
    samples = {"a": base + np.arange(1, 9), "b": base}
    assert compare(samples, sense="max")["better"][0] is None
    row = compare(samples, sense="max", paired=True).row(0, named=True)
    assert (row["p"], row["win_share"], row["better"]) == (pytest.approx(2 / 2**8), 1, "a")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("values", [[1], [1, 1, 1], [1, 2, 3]])
def test_equal_samples_do_not_differ(paired, values):
    table = compare({"a": values, "b": values}, sense="min", paired=paired)
    assert table["win_share", "p_holm", "better"].rows() == [(0.5, 1, None)]


@pytest.mark.parametrize(
    ("samples", "settings", "message"),
    [
        ({"a": [1]}, {}, "two methods"),
        ({"a": [1], "b": []}, {}, "'b' must be a list"),
        ({"a": [1], "b": [1, np.nan]}, {}, "'b' holds NaN or infinity, in run 1"),
        ({"a": [1], "b": [1, 2]}, {"paired": True}, "a has 1, b has 2"),
        ({"a": [1], "b": [2]}, {"baseline": "c"}, "Unknown baseline"),
        ({"a": [1], "b": [2]}, {"alpha": 5}, "between 0 and 1"),
        ({"a": [1], "b": [2]}, {"sense": "up"}, "'min' or 'max'"),
    ],
)
def test_bad_input_is_refused(samples, settings, message):
    with pytest.raises(InputError, match=message):
        compare(samples, **{"sense": "max"} | settings)
