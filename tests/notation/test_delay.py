"""Polynomials in z⁻¹ and q⁻¹, against SymPy's algebra and SciPy's filters."""

import pickle

import control
import numpy as np
import pytest
import scipy.signal
import sympy as sp

import polysys as ps
from polysys import Behavior, PolyMatrix, PolySystem
from tests.helpers import error, k, z

q = sp.Symbol("q")
A, B = "1 - 1.5z^-1 + 0.7z^-2", "z^-1 + 0.5z^-2"


@pytest.mark.parametrize("var", [None, "z^-1", "z**-1", "z^(-1)", "z^{-1}", "z⁻¹", "1/z", 1 / z])
@pytest.mark.parametrize(
    "entries",
    [A, "1 − 1.5z⁻¹ + 0.7z⁻²", r"1 - 1.5z^{-1} + 0.7z^{-2}", sp.S("1 - 3/z/2 + 7/z**2/10")],
)
def test_every_spelling_gives_the_same_matrix(var, entries):
    P = PolyMatrix(entries, var)
    assert [C[0] * 10 for C in P.coeffs] == [10, -15, 7] and P.var == 1 / z
    assert str(P) == "[1 - 3/2*z^-1 + 7/10*z^-2] in z^-1"
    assert P[0, 0] == P.to_sympy()[0] == sp.S("1 - 3/z/2 + 7/z**2/10") and P(2)[0] * 10 == 8


@pytest.mark.parametrize(
    "P",
    [
        PolyMatrix("[k*q^-1, 1; 0, q^-3/2]", "q^-1"),
        PolyMatrix(3, "q^-1"),
        PolyMatrix("z*q^-1 + s", "q^-1"),
        PolyMatrix("(z - 1)/z^2", "z^-1", domain="GF(7)"),
        PolyMatrix.from_coeffs([0.1, -1 / 3], "z^-1"),
    ],
)
def test_text_and_pickles_keep_the_delay(P):
    for back in (PolyMatrix(str(P)), pickle.loads(pickle.dumps(P))):
        assert (back, back.var, back.domain) == (P, P.var, P.domain)


def test_arithmetic_stays_in_the_delay():
    P = PolyMatrix("1 - k*q^-1", "q^-1")
    assert (P * "q^-2" + 1).to_sympy()[0] == 1 + q**-2 - k / q**3
    assert P.subs(k=0.5).domain == "float" and P.subs(k=2) == "1 - 2/q"
    assert PolyMatrix([[P, "q^-1"]]).coeffs[1] == sp.Matrix([[-k, 1]])
    assert ps.right_divide("q^-1", P)[1][0, 0] == 1 / k
    assert sp.latex(P) == r"\begin{bmatrix}1 - k q^{-1}\end{bmatrix}"
    own = sp.Symbol("z", complex=True)
    assert PolyMatrix(1 + 1 / own).var == PolyMatrix(1 / own, "z^-1").to_sympy()[0] == 1 / own


def test_a_name_that_only_looks_like_a_delay_stays_a_name():
    P = PolyMatrix("[`z^-1` + 1] in `z^-1`")
    assert P.var == sp.Symbol("z^-1") and str(P) == "[`z^-1` + 1] in `z^-1`"
    with pytest.warns(ps.PolysysWarning, match="constant parameter"):
        assert ps.solve_ax("1/q", 1).X == "q"
    assert PolyMatrix("s + 1/z").var == sp.Symbol("s")
    assert ps.solve_ax("z + z/q", "z^2").X.var == z


@pytest.mark.parametrize("letter", "zq")
@pytest.mark.parametrize("least", [None, "X", "Y"])
def test_an_rst_design_places_its_poles(letter, least):
    wanted = "(1 - 0.2z^-1)^3*(1 - 0.5z^-1)^2"
    result = ps.solve_ax_by(*(x.replace("z", letter) for x in (A, B, wanted)), least=least)
    assert result.X.var == result.kernel.var == 1 / sp.Symbol(letter)
    assert (result.X.degree, result.Y.degree) == {"X": (1, 3), "Y": (3, 1), None: (3, 1)}[least]
    S, R = ([float(C[0]) for C in P.coeffs] for P in (result.X, result.Y))
    closed = np.polynomial.polynomial.polyadd(
        np.convolve([1, -1.5, 0.7], S), np.convolve([0, 1, 0.5], R)
    )
    assert closed == pytest.approx(np.poly([0.2] * 3 + [0.5] * 2))
    loop = PolySystem(A, P=B, dt=0.1).feedback(PolySystem(result.X, P=result.Y, dt=0.1))
    assert [p for p in loop.poles() if p] == [sp.Rational(1, 5)] * 3 + [sp.S.Half] * 2


@pytest.mark.parametrize("least", ["X", "Y"])
def test_a_servo_at_one_millisecond_with_dead_time(least):
    plant = control.c2d(control.tf(400, [1, 0.4, 400, 0]), 1e-3)
    b, a = np.r_[np.zeros(6), plant.num[0][0]], plant.den[0][0]
    c = np.poly([*np.exp(-1e-3 * np.array([50, 60, 70])), *np.linspace(0.05, 0.4, 9)])
    given = [PolyMatrix.from_coeffs(x, "q^-1") for x in (a, b, c)]
    exact = ps.solve_ax_by(*given, least=least, domain="exact")
    result = ps.solve_ax_by(*given, least=least)
    assert (result.X.degree, result.Y.degree) == {"X": (7, 4), "Y": (9, 2)}[least]
    assert error(result.X, exact.X) < 1e-6 and error(result.Y, exact.Y) < 1e-6


@pytest.mark.parametrize("domain", ["exact", "float"])
@pytest.mark.parametrize("given", ["P", "Q", "W", "PQ", "PW", "PQW"])
def test_a_system_in_the_delay_is_that_filter(given, domain):
    parts = {"P": B, "Q": "2 - z^-3", "W": "z^-1/4"}
    G = PolySystem(A, **{name: parts[name] for name in given}, dt=1e-3, domain=domain)
    u = np.r_[1.0, np.zeros(400)]
    y = scipy.signal.lfilter([0, 1, 0.5] if "P" in given else [1], [1, -1.5, 0.7], u)
    y = scipy.signal.lfilter([2, 0, 0, -1] if "Q" in given else [1], [1], y)
    y[1] += ("W" in given) / 4
    assert G.var == z and float(ps.h2_norm(G)) == pytest.approx(np.linalg.norm(y))
    assert complex(G(2)[0, 0]) == pytest.approx(y @ 0.5 ** np.arange(401))
    assert G.order == {"P": 2, "Q": 3}.get(given, G.order)


def test_each_row_moves_by_its_own_lag():
    R = "[1 - z^-1/2, 0; z^-3, 1]"
    assert PolySystem(R, dt=True).R == Behavior(R, dt=True).R == "[z - 1/2, 0; 1, z^3]"
    typed = Behavior.from_equations("y[k] = y[k-1]/2 + u[k-2]", ["y", "u"], dt=True)
    assert Behavior(PolyMatrix("[1 - q^-1/2, -q^-2]", "q^-1"), dt=True) == typed
    G = PolySystem.from_transfer_matrix("q^-2/(1 - q^-1/2)", "q^-1", dt=True)
    assert sp.cancel(G.transfer_matrix()[0] - 1 / (z**2 - z / 2)) == 0


def test_stability_is_that_of_the_zeros_in_z():
    assert ps.is_stable(PolyMatrix("1 - z^-1/2"), dt=True)
    assert not ps.is_stable(PolyMatrix("1 - 2z^-1"), dt=True)
    with pytest.warns(ps.PolysysWarning, match="finite impulse response"):
        assert ps.is_stable("1 - 2z^-1", dt=True)


DELAYED = PolyMatrix(A)


@pytest.mark.parametrize(
    ("cause", "call"),
    [
        ("needs dt=True", lambda: PolySystem(A)),
        ("needs dt=True", lambda: Behavior(A)),
        ("needs dt=True", lambda: ps.is_stable(DELAYED)),
        ("needs dt=True", lambda: PolySystem.from_transfer_matrix("1/q", "q^-1")),
        ("forward shift", lambda: ps.cost_integral(DELAYED, 1, [1, 0], dt=True)),
        ("forward shift", lambda: ps.solve_polynomial_lyapunov(DELAYED, 1, dt=True)),
        ("forward shift", lambda: ps.spectral_factor(DELAYED, dt=True)),
        ("forward shift", lambda: ps.LyapunovOperator(DELAYED, dt=True)),
        ("forward shift", lambda: ps.SylvesterOperator(DELAYED, DELAYED, dt=True)),
        ("forward shift", lambda: Behavior.from_image(DELAYED, dt=True)),
        (r"z is not a polynomial in z\^-1", lambda: DELAYED + "z"),
        (r'var="z\^-1"', lambda: ps.solve_ax_by(A, "z", 1)),
        (r"is in z, but the indeterminate is z\^-1", lambda: ps.gcrd(DELAYED, PolyMatrix("z"))),
        ("q as a parameter", lambda: PolyMatrix("1/q", "q^-1") + PolyMatrix("q", "s")),
        (r"exp\(z\) is not", lambda: PolyMatrix("exp(z)", "z^-1")),
        ("depend on q", lambda: PolyMatrix.from_coeffs(["q"], "q^-1")),
        ("must be followed", lambda: PolyMatrix("[1] in z^-2")),
    ],
)
def test_a_delay_is_never_taken_for_a_shift(cause, call):
    with pytest.raises(ps.InputError, match=cause):
        call()


def test_a_common_factor_is_named_in_the_delay():
    with pytest.raises(ps.NoSolutionError, match=r"roots of -\(q - 1\)/q"):
        ps.solve_ax_by("1 - q^-1", "q^-1 - q^-2", 1)


PLANT = PolySystem("z - 1/2", P="z", dt=0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: PLANT.feedback("0.3*q^-1"),
        lambda: PLANT * "1/(1 - q^-1)",
        lambda: PolySystem("z - 1", P="q^-1", dt=True),
        lambda: PolySystem(A, P="q^-1", dt=True),
        lambda: PolySystem.from_equations("y[k] - y[k-1] = q^-1*u[k]", "u", "y", dt=True),
        lambda: ps.solve_ax_by("1 - 1.5q^-1", "z^-1", 1),
    ],
)
def test_q_beside_z_is_a_parameter_with_a_warning(call):
    with pytest.warns(ps.PolysysWarning, match="q is read as a constant parameter") as caught:
        call()
    assert len(caught) == 1


def test_a_matrix_in_the_delay_is_an_operand():
    loop = PLANT.feedback(PolyMatrix("0.3*q^-1", "q^-1"))
    assert loop.dt == 0.1 and loop.minimal().poles() == [sp.Rational(1, 5)]
    assert (PLANT * PolyMatrix("1/q", "z")).parameters == (q,)
    with pytest.warns(ps.PolysysWarning, match=r'var="w\^-1"'):
        ps.solve_ax_by("1 - 1.5w^-1", "w^-1", 1)
    with pytest.raises(ps.NoSolutionError, match=r"solution in q\^-1"):
        ps.solve_ax("1 + 1/q", 1)
