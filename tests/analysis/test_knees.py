import numpy as np
import pytest

from evmoo.analysis.knees import KNEE_METHODS
from evmoo.core.errors import InputError
from evmoo.core.objectives import Objective

each_method = pytest.mark.parametrize("method", KNEE_METHODS)


def polyline(*corners, n_points=41):
    f1 = np.linspace(0, 1, n_points)
    return np.column_stack([f1, np.interp(f1, *np.array(corners).T)])


TWO_KNEES = polyline((0, 1), (0.1, 0.6), (0.5, 0.5), (0.6, 0.05), (1, 0))


def least_ratio(points, i, radius):
    """Eq. 36, plainly, over the points within `radius` and those with no other in between."""

    def apart(a, b):
        return np.linalg.norm(points[a] - points[b])

    def adjacent(j):
        from_middle = np.linalg.norm(points - (points[i] + points[j]) / 2, axis=1)
        return from_middle.min() >= apart(i, j) / 2 - 1e-12

    return min(
        np.maximum(points[j] - points[i], 0).sum() / np.maximum(points[i] - points[j], 0).sum()
        for j in range(len(points))
        if j != i and (apart(i, j) <= radius or adjacent(j))
    )


@pytest.mark.parametrize("threshold", [0.6, 1, 1.2])
def test_tradeoff_equals_the_papers_formula(front_of, bowl, threshold):
    found = 0
    for seed, radius in enumerate([0, 0.2, 0.3, 0.5, np.inf] * 3):
        costs = bowl(2 + seed % 2, seed, n_points=12) ** 2
        points = (costs - costs.min(axis=0)) / np.ptp(costs, axis=0)
        inside = [i for i in range(12) if points[i].max() < 0.95]
        expected = [i for i in inside if least_ratio(points, i, radius) > threshold]
        knees = front_of(costs).knees(threshold=threshold, neighbourhood=radius)
        assert knees == sorted(expected, key=lambda i: points[i].sum())
        found += len(knees)
    assert found >= 3


def test_hull_measures_from_the_chord_and_from_the_plane_of_the_extremes(front_of):
    for costs, distance in (
        ([[0, 1], [0.2, 0.3], [1, 0]], 0.5 / 2**0.5),
        ([[0, 1, 1], [0.4, 0.5, 0.5], [1, 0, 1], [1, 1, 0]], 0.6 / 3**0.5),
        ([[0, 1, 1], [0.4, 0.5, 0.5], [1, 0, 1], [1, 0.75, 0]], 1.9 / 41**0.5),  # 4x + 4y + 3z = 7
    ):
        assert front_of(costs).knees("hull", threshold=distance - 1e-6) == [1]
        assert front_of(costs).knees("hull", threshold=distance + 1e-6) == []


def test_hull_finds_the_bend_of_a_curve_whose_extremes_fix_no_plane(front_of):
    assert front_of(TWO_KNEES[:, [0, 1, 1]]).knees("hull")[0] == 24


@each_method
def test_two_knees_both_show_with_the_sharper_first(front_of, method):
    assert front_of(TWO_KNEES).knees(method) == [24, 4]
    assert front_of(TWO_KNEES).knees(method, neighbourhood=np.inf) == [24]


@each_method
def test_noise_neither_adds_a_knee_nor_hides_one(front_of, method):
    for seed in range(20):
        noisy = TWO_KNEES + np.random.default_rng(seed).normal(0, 0.005, TWO_KNEES.shape)
        assert sorted(front_of(noisy).knees(method)) == pytest.approx([4, 24], abs=1)


@each_method
def test_a_noisy_surface_has_a_few_knees_near_its_middle(front_of, bowl, method):
    for seed in range(20):
        costs = bowl(3, seed) + np.random.default_rng(seed).normal(0, 0.01, (60, 3))
        knees = front_of(costs).knees(method)
        assert 1 <= len(knees) <= 3
        assert np.abs(costs[knees[0]] - (1 - 3**-0.5)).max() < 0.3
        assert not set(knees) & {*costs.argmin(axis=0), *costs.argmax(axis=0)}


@each_method
def test_a_front_without_a_bend_has_no_knee(front_of, bowl, method):
    for costs in ([[1]], [[1, 2]], [[0, 1], [1, 0]], polyline((0, 1), (1, 0)), 1 - bowl(2)):
        assert front_of(costs).knees(method) == []


@each_method
def test_of_two_equal_neighbours_one_is_the_knee(front_of, method):
    assert front_of([[0, 1], [0.2, 0.3], [0.3, 0.2], [1, 0]]).knees(method) == [1]


@each_method
def test_the_edge_of_a_gap_is_no_knee(front_of, method):
    costs = [[0, 1], [0.02, 0.9], [0.04, 0.8], [0.2, 0.2], [1, 0]]
    assert front_of(costs).knees(method) == [3]


@each_method
def test_scale_offset_and_sense_change_nothing(front_of, bowl, method):
    rng = np.random.default_rng(0)
    for costs in (TWO_KNEES, *(bowl(n_obj, seed) for n_obj in (2, 3, 4) for seed in range(4))):
        scale = rng.choice([-1, 1], costs.shape[1]) * 10 ** rng.uniform(-9, 9, costs.shape[1])
        objectives = [Objective(f"f{i}", "max" if s < 0 else "min") for i, s in enumerate(scale)]
        moved = front_of((costs + rng.normal(0, 50, costs.shape[1])) * scale, objectives)
        assert moved.knees(method) == front_of(costs).knees(method) != []


@each_method
def test_duplicates_and_dominated_points_change_nothing(front_of, method):
    costs = np.vstack([TWO_KNEES, TWO_KNEES[::2], [[9, 9]]])
    assert costs[front_of(costs).knees(method)].tolist() == TWO_KNEES[[24, 4]].tolist()


@each_method
@pytest.mark.parametrize("constant", [0, 7.0, np.resize([0.3, 0.1 + 0.2], 41)])
def test_a_constant_objective_changes_nothing(front_of, method, constant):
    assert front_of(np.insert(TWO_KNEES, 1, constant, axis=1)).knees(method) == [24, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "hul"}, "Did you mean 'hull'"),
        ({"threshold": -1}, "threshold"),
        ({"neighbourhood": np.nan}, "neighbourhood"),
    ],
)
def test_bad_settings_are_refused(front_of, arguments, message):
    with pytest.raises(InputError, match=message):
        front_of([[1, 2]]).knees(**arguments)
