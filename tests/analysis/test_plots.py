import numpy as np
import pytest
from matplotlib.figure import Figure

from evmoo.analysis.convergence import Convergence
from evmoo.analysis.indicators import Yardstick
from evmoo.analysis.plots import plot_attainment, plot_convergence
from evmoo.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_convergence_is_the_median_of_what_each_run_had_reached(front_of):
    def run(seconds, values):
        return Convergence([10, 20], seconds, [value and front_of([[value]]) for value in values])

    runs = [run([1, 2], [None, 0.5]), run([1, 3], [None, 0.1]), run([1, 4], [0.9, 0.3])]
    stick = Yardstick.of([front_of([[0]]), front_of([[1]])])
    figure = plot_convergence({"a": runs}, indicator="epsilon", against="seconds", yardstick=stick)
    x, y = figure.axes[0].lines[0].get_data()
    assert x.tolist() == [1, 2, 3, 4]
    assert y == pytest.approx([np.nan, 0.9, 0.5, 0.3], nan_ok=True)
    assert plot_convergence({"a": runs[0]}).axes[0].lines[0].get_ydata().tolist() == [0, 1]


def test_attainment_follows_the_middle_run_in_natural_signs(front_of, trio):
    fronts = [front_of([[9 - lag, 4 + lag, 0], [5 - lag, 1 + lag, 0]], trio) for lag in range(3)]
    panel = plot_attainment({"a": fronts}, ["profit", "violation"]).axes[0]
    steps = dict(panel.lines[0].get_xydata())
    assert (steps[8], steps[7], steps[4]) == (5, 5, 2)
    assert steps[9] > panel.get_ylim()[1]


def test_bad_arguments_are_refused(front_of, trio):
    front = front_of([[1, 2, 3]], trio)
    bounded = front_of([[1, 2]], trio[:2], constrained=trio[2:], constrained_values=[[3]])
    run = Convergence([1], [1], [front])
    for call, message in (
        (lambda: plot_attainment({"a": front}), "Name two"),
        (lambda: plot_attainment({"a": front}, ["profit", "peak"]), "Unknown objective"),
        (lambda: plot_attainment({"a": bounded}, ["profit", "declines"]), "Unknown objective"),
        (lambda: plot_attainment([front]), "under its name"),
        (lambda: plot_convergence({"a": [front]}), "one Convergence for each seed"),
        (lambda: plot_convergence({"a": run}, against="time"), "seconds"),
        (lambda: plot_convergence({"a": run}, indicator="hv"), "hypervolume"),
        (lambda: plot_convergence({"a": Convergence([1], [1], [None])}), "feasible"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_the_legend_on_ones_own_axes_shows_the_methods_lines(front_of):
    front, (left, right) = front_of([[1, 2], [2, 1]]), Figure().subplots(1, 2)
    left.plot([0, 1], color="red")
    plot_attainment({"a": front}, ax=left)
    plot_convergence({"a": Convergence([1], [1], [front])}, ax=right, labels={"hypervolume": "HV"})
    assert [each.get_color() for each in left.get_legend().legend_handles] == ["#0072B2"]
    assert right.get_ylabel() == "HV"
