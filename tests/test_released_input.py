"""Input that a release accepted is still accepted, with the meaning that it had."""

from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import polysys as ps
from polysys import Behavior, PolyMatrix, PolySystem

s, t, k = sp.symbols("s t k")
TWO_LAGS = "[s + 1, 0; 0, s + 2]"


class Subscripted:
    """It is iterable by Python's older protocol alone."""

    def __init__(self, items):
        self.items = items

    def __getitem__(self, place):
        return self.items[place]


ORDERED = {
    "tuple": tuple,
    "iterator": iter,
    "generator": lambda items: (x for x in items),
    "keys": lambda items: dict.fromkeys(items).keys(),
    "values": lambda items: dict(enumerate(items)).values(),
    "deque": deque,
    "array": np.array,
    "series": pd.Series,
    "index": pd.Index,
    "subscripted": Subscripted,
}
ANY = ORDERED | {"set": set, "frozenset": frozenset, "dict": dict.fromkeys}


@pytest.mark.parametrize("kind", ANY)
def test_variables_are_chosen_by_any_iterable(kind):
    B, of = Behavior("[s + 1, -1, 0; 0, s, 1]", variables="a, b, c"), ANY[kind]
    for some, one in (([1, 2], [1]), (["b", "c"], ["b"])):
        assert B.eliminate(of(one)) == Behavior("[s^2 + s, 1]")
        assert B.is_observable(of(some)) and not B.is_observable(of([0, 1]))
    assert B.to_system(of([2])).input_labels == ("c",)


@pytest.mark.parametrize("kind", ORDERED)
def test_labels_and_blocks_come_from_any_iterable_with_an_order(kind):
    of = ORDERED[kind]
    G = PolySystem(TWO_LAGS, inputs=of(["b", "a"])).named(outputs=of(["y", "x"]))
    assert (G.input_labels, G.output_labels) == (("b", "a"), ("y", "x"))
    assert Behavior(TWO_LAGS, variables=of(["b", "a"])).variables == ("b", "a")
    assert PolyMatrix.block([of([1, 2])]) == PolyMatrix("[1, 2]")


def test_a_set_of_names_gives_the_inputs_in_the_order_of_the_variables():
    B = Behavior.from_equations("y' = a + b + c + d", "d, c, b, a")
    assert B.to_system(set("abcd")).input_labels == tuple("dcba")


def test_a_dot_in_a_name_changes_only_on_the_way_to_python_control(tmp_path):
    G = PolySystem(TWO_LAGS, name="plant v1.2", inputs=["u.1", "u_1"], outputs=["y", "y"])
    assert ps.h2_norm_squared(G[1, "u_1"]) == sp.Rational(1, 4)
    for export in G.to_control, G.to_tf:
        with pytest.warns(ps.PolysysWarning, match=r"'u\.1' is now 'u_1_2', 'y' is now 'y_2'"):
            model = export()
        assert (model.name, model.output_labels) == ("plant v1_2", ["y", "y_2"])
        assert model[model.output_index["y_2"], model.input_index["u_1"]](0) == pytest.approx(0.5)
    ps.save(tmp_path / "G.json", G)
    assert repr(ps.load(tmp_path / "G.json")) == repr(G)


def test_a_repeated_label_is_refused_only_where_it_is_looked_up():
    G = PolySystem(TWO_LAGS, inputs=["force", "force"], outputs=["y", "y"])
    assert G[1, 1].input_labels == ("force",) and Behavior.from_system(G).variables is None
    with pytest.raises(ps.InputError, match=r"\[0, 1\] all have the label 'force'"):
        G[0, "force"]
    with pytest.raises(ps.InputError, match="several signals have the label 'y'"):
        ps.cost_integral(G, "y", [[1, 1]])
    assert ps.cost_integral(G, "[0, 1]", [[1, 1]]) == sp.Rational(1, 4)


def test_a_name_need_not_be_text(tmp_path):
    G = PolySystem("s + 1", name=3)
    assert G.name == 3 and G.to_control().name == "3"
    with pytest.raises(ps.InputError, match="must be text"):
        ps.save(tmp_path / "G.json", G)


def test_a_rate_from_a_linearisation_is_a_coefficient():
    q = sp.Function("q")(t)
    assert ps.h2_norm_squared(1 / (s + q.diff(t))) == 1 / (2 * q.diff(t))
    G = PolySystem(s**2 + 2 * q.diff(t) * s + q.diff(t, 2))
    assert ps.h2_norm_squared(G) == 1 / (4 * q.diff(t) * q.diff(t, 2))


@pytest.mark.parametrize("make", [Behavior, PolySystem, PolyMatrix])
def test_an_equation_in_the_place_of_a_matrix_draws_a_warning(make):
    x = sp.Function("x")(t)
    with pytest.warns(ps.PolysysWarning, match="from_equations"):
        make(x.diff(t, 2) + k * x)
    with pytest.raises(ps.InputError, match="from_equations"):
        ps.is_stable(x.diff(t, 2) + k * x)


@pytest.mark.parametrize(
    "zero", [np.uint8(0), np.int64(0), np.float32(0), np.array(0), sp.S.Zero, Fraction(0), 0j]
)
def test_the_zero_of_any_library_fits_any_shape(zero):
    G = PolySystem.from_state_space(-np.eye(2), np.eye(2), np.eye(2), zero)
    assert G.W.is_zero and G.shape == (2, 2) and PolySystem(TWO_LAGS, W=zero).W.is_zero
    lags = Behavior("[z^2, 0, -1; 0, z^2, -1]", dt=True)
    assert lags.simulate(3, zero, 1) == lags.simulate(3, 0, 1)


@pytest.mark.parametrize("kind", [Decimal, lambda _: (sp.S(4) / 3).evalf(5001)])
def test_a_number_may_have_thousands_of_digits(kind):
    x = kind("1." + "3" * 5000)
    exact = sp.Rational(4, 3) - sp.Rational(1, 3 * 10**5000)
    assert PolyMatrix([[x]], domain="exact")[0, 0] == exact
    assert float(ps.h2_norm_squared(PolySystem.from_state_space(-1, x, 1))) == pytest.approx(8 / 9)
    assert PolyMatrix("k*s", domain="exact").subs(k=x).degree == 1


@pytest.mark.parametrize("stable", ["k > 3/2", ["1.5 < k <= 2"], ["k ≥ 1.6", k < 3], k > 1.5])
def test_a_condition_may_be_text(stable):
    from matplotlib.figure import Figure

    ranges = {"k": sp.Matrix([1, 2])}
    ax = ps.plot_cost("k + 1/k", ranges, points=5, stable=stable, ax=Figure().subplots())
    assert ax.lines[-1].get_xdata() == [1.75]
    for wrong in ("k", "k > 0 and k < 1", "k > 1j > 0", "k > [1, 2]", None):
        with pytest.raises(ps.InputError, match="stable: "):
            ps.plot_cost("k + 1/k", ranges, points=5, stable=[wrong], ax=ax)


@pytest.mark.parametrize("zero", [np.int64(0), sp.S.Zero])
def test_the_zero_of_another_library_stays_the_first_value_of_one_output(zero):
    B = Behavior.from_equations("y[k+1] = y[k]/2 + 2*u[k+1] + u[k]", "u, y", dt=True)
    assert (B.simulate(2, zero, 1)[0, 1], B.simulate(2, 0, 1)[0, 1]) == (0, 2)
