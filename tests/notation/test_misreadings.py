"""What is almost surely not meant gets a warning with the fix, and what may be meant gets none."""

import numpy as np
import pytest
import scipy.signal
import sympy as sp

import polysys as ps
from polysys import Behavior, PolyMatrix, PolySystem

t = sp.Symbol("t")
x = sp.Function("x")


@pytest.mark.parametrize(
    "call",
    [
        lambda: Behavior(sp.Eq(x(t), 0)),
        lambda: Behavior("x'' + x"),
        lambda: PolySystem("m*s^2 + k = 0"),
    ],
)
def test_an_equation_is_not_a_matrix(call):
    with pytest.raises(ps.InputError, match="from_equations"):
        call()


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: Behavior("D^2 - 1"), 'var="D"'),
        (lambda: Behavior(PolyMatrix("[m*D^2 + k, -1]")), 'var="D"'),
        (lambda: Behavior("w^2 + 1"), 'var="w"'),
        (lambda: Behavior("(d/dt)^2 - 1"), "write s for d/dt"),
        (lambda: Behavior("dy/dt + y"), "from_equations"),
        (lambda: Behavior(x(t + 1) - x(t) / 2, dt=True), "from_equations"),
        (lambda: PolySystem("T*p + 1"), 'var="p"'),
        (lambda: PolySystem.from_transfer_matrix("1/(q - a)", dt=True), 'var="q"'),
        (lambda: ps.solve_ax_by("1 - 1.5q + 0.7q^2", "q + 0.5q^2", 1), 'var="q"'),
        (lambda: ps.solve_xa_yb(PolyMatrix("1 - d"), "d", 1), 'var="d"'),
        (lambda: ps.gcrd("p^2 - 1", "p - 1"), 'var="p"'),
        (lambda: ps.smith_form("[D, 1; 0, D + 1]"), 'var="D"'),
        (lambda: ps.right_divide("q^3", "q + 1"), 'var="q"'),
        (lambda: PolyMatrix("z - 1/2").para_conjugate(), "reciprocal"),
        (lambda: ps.h2_norm(([0, 0], [0, 0])), "scipy.signal.lti"),
        (lambda: PolySystem.from_transfer_matrix(scipy.signal.butter(2, 0.1), dt=True), "dlti"),
        (lambda: PolySystem("s") * list(scipy.signal.butter(2, 0.1)), "dlti"),
        (lambda: PolySystem("s") * scipy.signal.butter(4, 0.1, output="sos"), "from_sos"),
    ],
)
def test_the_released_reading_stays_and_the_fix_is_shown(call, fix):
    with pytest.warns(ps.PolysysWarning, match=fix) as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


def test_what_may_be_meant_draws_no_warning():
    assert Behavior(PolyMatrix("D^2 - 1", var="s")).is_stable
    assert not Behavior(PolyMatrix("D^2 - 1", var="D")).is_stable
    assert Behavior("[D, -1]").n_inputs == Behavior("[R1 + R2, -1]").n_inputs == 1
    assert PolySystem("M*s^2 + D*s + p^2").order == 2
    assert PolySystem.from_transfer_matrix("1/(p + 1)", var="s").order == 0
    assert ps.QDF("zeta*eta")([x(t), x(t).diff(t)]) == x(t).diff(t) ** 2
    assert PolyMatrix("[d/dt, p + 1]").degree == 0
    assert PolyMatrix("[1, 2] in z").para_conjugate().shape == (2, 1)
    for gain in ([[1, 2], [1, 4]], ((1, 2), (1, 4)), np.ones((2, 6)), list(np.eye(2))):
        assert PolySystem.from_transfer_matrix(gain).shape[0] == 2


def test_a_ragged_pair_points_to_scipy():
    with pytest.raises(ps.ShapeError, match=r"scipy\.signal\.lti"):
        ps.h2_norm(([1], [1, 2]))


@pytest.mark.parametrize("body", ["s + k", "k*(s + 1)", "k*s + 1", "k*s^2", "s^{2} + k"])
@pytest.mark.parametrize("clause", ["with k positive", "over GF(7)", "in k", "\n over GF(7)"])
def test_a_clause_needs_no_brackets(body, clause):
    plain = body.replace("{", "").replace("}", "")
    assert str(PolyMatrix(f"{body} {clause}")) == str(PolyMatrix(f"[{plain}] {clause.strip()}"))


def test_the_word_of_a_clause_may_be_a_parameter():
    over, k = sp.symbols("over k")
    assert PolyMatrix("2 over + k*over k")[0, 0] == 2 * over + k**2 * over
    assert PolyMatrix("[k over k]").shape == (1, 3)
    with pytest.raises(ps.ParseError, match="starts no clause"):
        PolyMatrix("s + 1 mod p")


def test_the_slope_of_a_law_is_a_parameter_but_not_an_equation():
    x = sp.Symbol("x0")
    f = sp.Function("f")(x)
    assert ps.h2_norm_squared(PolySystem(sp.Symbol("s") + f.diff(x))) == 1 / (2 * f.diff(x))
    with pytest.warns(ps.PolysysWarning, match="from_equations"):
        Behavior(f.diff(x, 2))
