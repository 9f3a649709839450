import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import polysys as ps


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()
    plt.close(figure)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_the_minimum_is_marked_within_the_stable_region(ax):
    # The norm is 1/(2·k·(2 − k)), which is negative outside 0 < k < 2.
    assert (
        ps.plot_cost(ps.PolySystem("s^3 + s^2 + 2s + k"), {"k": (-1, 3)}, points=401, ax=ax) is ax
    )
    assert line(ax, "minimum").get_xydata()[0] == pytest.approx([1, 0.5])
    assert "unstable" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_two_parameters_whose_names_stay_text(ax):
    a, b = sp.Symbol(r"$\bad{$"), sp.Symbol("import os")
    ps.plot_cost((a - 1) ** 2 + (b - 2) ** 2, {a: (0, 2), b: (0, 4)}, stable=[a + b > 1], ax=ax)
    assert (
        line(ax, "minimum").get_xydata()[0] == pytest.approx([1, 2])
        and ax.get_ylabel() == "import os"
    )
    with pytest.raises(ps.InputError, match="no interval for import os"):
        ps.plot_cost(a + b, {a: (0, 1)}, ax=ax)


@pytest.mark.parametrize("dt", [0, True])
def test_the_running_cost_approaches_the_computed_one(ax, dt):
    ps.plot_running_cost("4s^2 + s + 2", "[1; s]", [1, 0], weight=[[2, 0], [0, 1]], dt=dt, ax=ax)
    assert line(ax, "running").get_ydata()[-1] == pytest.approx(
        line(ax, "computed").get_ydata()[0], rel=1e-3
    )


@pytest.mark.parametrize("unit", [1, 1.0])
def test_shared_zeros_are_ringed(ax, unit):
    ps.plot_zeros(ps.PolyMatrix("(s - 2)(s^2 + s + 1)") * unit, "(s + 2)(s + 3)", ax=ax)
    assert np.allclose(line(ax, "shared").get_xydata(), [[2, 0]])
