import pickle

import numpy as np
import pytest

from evmoo.analysis.selection import SELECTION_RULES, selection_rule
from evmoo.core.errors import EvmooWarning, InputError, PluginError
from evmoo.core.objectives import Objective

VALUES = np.array([[10, 8, 0.3], [9, 3, 0.3], [8, 2, 0.2], [7, 2, 0.1], [2, 0, 2], [1, 6, 0]])
CHOICES = {
    "auto": 2,
    "paper": 2,
    "paper:tolerance=0": 2,
    "paper:profit,declines,violation": 5,
    "knee": 2,
    "knee:hull": 2,
    "weights:profit=9,violation=1": 0,
    " weights: 2, 1, 0 ": 1,
    "weights:violation=1": 4,
    "bounds:declines<=0.2,violation<=2": 2,
    "bounds:profit>=9": 0,
    "best": 0,
    "best:declines": 5,
}
IN_KW = ("auto", "paper")
"""Rules with a tolerance in the violation's unit."""


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("auto", 2),
        ("paper", 2),
        ("paper:tolerance=0", 3),
        ("paper: tolerance = 0.5", 1),
        ("paper:profit,violation,declines,tolerance=0.001", 3),
    ],
)
def test_the_papers_rule_pays_no_profit_for_a_few_watts(front_of, trio, text, point):
    values = [[20, 30, 0.3], [16, 0.4, 0.3], [15, 0.004, 0.3], [12, 0, 0.2], [17, 0, 2]]
    assert front_of(values, trio).select(text) == point


@pytest.mark.parametrize(
    "option", ["tolerance=-1", "tolerance=", "tol=1", "tolerance=1,tolerance=2"]
)
def test_a_bad_tolerance_is_refused(trio, option):
    with pytest.raises(InputError, match="tolerance from zero up"):
        selection_rule(f"paper:{option}", trio)


@pytest.mark.parametrize(("text", "point"), CHOICES.items())
def test_each_rule_chooses_its_point_even_after_pickling(front_of, trio, text, point):
    unpicklable = [Objective(each.name, each.sense, function=lambda s: s.x) for each in trio]
    rule = pickle.loads(pickle.dumps(selection_rule(text, unpicklable)))
    assert rule(front_of(VALUES, trio)) == point
    assert str(rule) == text.strip()


@pytest.mark.parametrize(
    "text", [text for text in CHOICES if "bounds" not in text and text not in IN_KW]
)
def test_scale_order_and_duplicates_change_no_choice(front_of, trio, text):
    rng = np.random.default_rng(0)
    for _ in range(10):
        rows = rng.permutation(np.tile(np.arange(6), 2))
        values = (VALUES[rows] + rng.normal(size=3)) * 10 ** rng.uniform(-9, 9, 3)
        assert rows[front_of(values, trio).select(text)] == CHOICES[text]


@pytest.mark.parametrize("text", CHOICES)
def test_one_point_two_points_and_constant_objectives(front_of, trio, text):
    assert front_of([[9, 0, 0]], trio).select(text) == 0
    assert front_of([[9, 0, 0], [10, 0, 0]], trio).select(text) == 1


def test_paper_equals_the_papers_wording(front_of, trio):
    rng = np.random.default_rng(1)
    for _ in range(100):
        values = np.column_stack([rng.permutation(12), rng.integers(4, size=(12, 2))])
        allowed = [i for i in range(12) if values[i, 2] <= values[values[:, 0].argmax(), 2]]
        expected = min(allowed, key=lambda i: (values[i, 1], -values[i, 0]))
        assert front_of(values, trio).select("paper") == expected


def test_auto_falls_back_in_order(front_of, trio):
    assert front_of(VALUES, trio, preferred=4).select() == 4
    assert front_of([[1], [3], [2]], trio[:1]).select() == 1
    assert front_of([[0, 1], [0.2, 0.2], [1, 0]]).select() == 1


@pytest.mark.filterwarnings("ignore:The front has no knee")
def test_knee_without_a_bend_takes_the_most_balanced_point(front_of):
    assert front_of([[0, 4], [1, 3], [2, 2], [4, 0]]).select("knee") == 2
    assert front_of([[1, 0], [0, 1]]).select("knee") == 1


def test_rules_read_quantities_that_only_a_constraint_names(front_of, trio):
    front = front_of(VALUES[:, :2], trio[:2], constrained=trio[2:], constrained_values=VALUES[:, 2])
    assert selection_rule("paper", trio[:2], also=trio)(front) == 2
    assert front.select("bounds:declines<=0.1") == 3


def test_bounds_that_nothing_meets_warn_and_give_the_nearest(front_of, trio):
    with pytest.warns(EvmooWarning, match="No point .* profit >= 9.5 and violation <= 2.5"):
        assert front_of(VALUES, trio).select("bounds:profit>=9.5,violation<=2.5") == 1


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("kne", "Did you mean 'knee'"),
        ("knee:hul", "Did you mean 'hull'"),
        ("auto:1", "no arguments"),
        ("paper", "lack declines"),
        ("paper:profit,violation", "three different"),
        ("paper:profit,violation,risk", "Unknown objective 'risk'"),
        ("weights", "Name every weight"),
        ("weights:profit=1,2", "Name every weight"),
        ("weights:1,2,3", "2, not 3"),
        ("weights:profit=1,profit=2", "two weights"),
        ("weights:1,-1", "needs no sign"),
        ("weights:1,nan", "not 'nan'"),
        ("weights:0,0", "above zero"),
        ("weights:proft=1", "Did you mean 'profit'"),
        ("bounds", "at least one bound"),
        ("bounds:profit>3", "Cannot read the bound"),
        ("best:profit,violation", "one objective"),
        (3, "a function of a front"),
    ],
)
def test_a_bad_rule_fails_before_there_is_a_front(trio, rule, message):
    with pytest.raises(InputError, match=message):
        selection_rule(rule, trio[:2])


def test_the_listed_syntax_works(trio):
    for name, kind in SELECTION_RULES.items():
        example = kind.syntax.replace("[", "").replace("|hull", "").replace("]", "")
        assert str(selection_rule(example, trio)).startswith(name)


def test_a_users_rule_is_called_and_checked(front_of, trio):
    def broken(front):
        return 1 / 0

    front = front_of(VALUES, trio)
    assert front.select(lambda front: front["violation"].argmin()) == 4
    with pytest.raises(PluginError, match="'broken' raised ZeroDivisionError"):
        front.select(broken)
    for wrong in (6, -1, 1.0, True, None):
        with pytest.raises(PluginError, match="from 0 to 5"):
            front.select(lambda front, wrong=wrong: wrong)


@pytest.mark.parametrize("rule", ["auto", "knee", "knee:tradeoff", "knee:hull"])
@pytest.mark.parametrize("n_obj", [2, 3])
def test_on_a_concave_front_a_compromise_is_taken_and_named(front_of, bowl, rule, n_obj):
    middle = np.full((1, n_obj), n_obj**-0.5)
    front = front_of(np.vstack([middle, np.eye(n_obj), 1 - bowl(n_obj, n_points=400)]) * 7)
    with pytest.warns(EvmooWarning, match="no knee"):
        assert front.select(rule) == 0


@pytest.mark.filterwarnings("error")
def test_a_point_that_is_best_in_everything_is_no_compromise(front_of):
    assert front_of([[2, 2], [1, 2]]).select() == 1 and front_of([[1, 2]]).select() == 0
