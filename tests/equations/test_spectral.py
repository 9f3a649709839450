import math
import re

import numpy as np
import pytest
import sympy as sp

import polysys as ps
from polysys import PolyMatrix, TwoVarPolyMatrix
from tests.helpers import error


def check(H, F, dt, anti):
    ours, theirs = ((P.reciprocal() if dt else P.para_conjugate()) @ P for P in (H, F))
    assert error(ours, theirs) < 1e-10
    zeros = ps.PolySystem(H, dt=dt).poles()
    assert np.all((abs(zeros) > 1) == anti if dt else (zeros.real > 0) == anti)
    value = H(1.0 if dt else 0.0)
    assert np.allclose(np.tril(value, -1), 0) and (value.diagonal().real > 0).all()


@pytest.mark.parametrize("anti", [False, True])
@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize(
    ("size", "degree", "unit"), [(1, 0, 0), (1, 6, 0), (3, 2, 0), (2, 2, 1j), (20, 3, 0)]
)
def test_random_factors(size, degree, unit, dt, anti):
    real, imaginary = np.random.default_rng(size).normal(size=(2, degree + 1, size, size))
    F = PolyMatrix.from_coeffs(real + unit * imaginary, "z" if dt else "s")
    check(ps.spectral_factor(TwoVarPolyMatrix.from_factors(F, F), dt=dt, anti=anti), F, dt, anti)


@pytest.mark.parametrize("domain", ["exact", "float"])
@pytest.mark.parametrize(
    "text",
    [
        "[s^3 - 2, 1; s, 4]",
        "[s - 1, s^3; 0, s + 2]",
        "[s - 1, 1; 2, s + 3]@",
        "[1, s; s, s^2 + 1]",
        "[1e6s + 1, 0; 1e-3, 1e8s^2 - 2e2s + 1e-4]",
    ],
)
def test_unequal_degrees_and_a_singular_leading_matrix(text, domain):
    F = PolyMatrix(text.rstrip("@"))
    F = F @ "[1, s^2; 0, 1]" if text.endswith("@") else F
    check(ps.spectral_factor(F.para_conjugate() @ F, domain=domain), F, 0, False)


def test_zeros_on_the_boundary():
    assert error(ps.spectral_factor("-s^2 (1 - s^2)"), PolyMatrix("s^2 + s")) < 1e-12
    assert (
        error(ps.spectral_factor("(s^2 + 1)^2 (4 - s^2)"), PolyMatrix("(s^2 + 1)(s + 2)")) < 1e-15
    )
    assert error(ps.spectral_factor("2 - z - 1/z", dt=True), PolyMatrix("z - 1")) < 1e-15
    assert error(ps.spectral_factor("(s^2 + 1)^4"), PolyMatrix("(s^2 + 1)^2")) < 1e-15
    with pytest.warns(ps.IllConditionedWarning, match="last digit"):
        result = ps.spectral_factor("(s^2 + pi)^4", domain="float")
    assert error(result, PolyMatrix("(s^2 + pi)^2", domain="float")) < 1e-2


@pytest.mark.parametrize("domain", ["exact", "float"])
@pytest.mark.parametrize(
    "text", ["(s^2 + 4)(s^2 + 4.1)", "-1", "[1, s; -s, 1]", "[0, 1; 1, 0]", "s^2", "1j*s + 1"]
)
def test_an_indefinite_matrix_names_a_frequency(text, domain):
    with pytest.raises(ps.NoSolutionError, match="negative eigenvalue") as caught:
        ps.spectral_factor(text, domain=domain)
    omega = float(sp.Rational(re.search("ω = (.*)", str(caught.value))[1]))
    assert np.linalg.eigvalsh(PolyMatrix(text)(1j * omega))[0] < 0


def test_discrete_indefinite_and_singular_matrices():
    with pytest.raises(ps.NoSolutionError) as caught:
        ps.spectral_factor("1 + z + 1/z", dt=True)
    assert 1 + 2 * math.cos(float(re.search("θ = (.*)", str(caught.value))[1])) < 0
    with pytest.raises(ps.SingularMatrixError):
        ps.spectral_factor("[1, 1; 1, 1]")
    with pytest.raises(ps.NoSolutionError, match="negative"):
        ps.spectral_factor("(s^2 + 1)^2 - 1e-30")


@pytest.mark.parametrize("name", ["slicot_sb08md", "slicot_sb08nd"])
def test_published_factors(model, name):
    A = PolyMatrix.from_coeffs(model(name)["coeffs"])
    H = ps.spectral_factor(TwoVarPolyMatrix.from_factors(A, A), dt=model(name)["dt"])
    assert np.allclose(np.ravel(H.coeffs), np.array(model(name)["published"]["E"], dtype=float))


def test_a_leading_matrix_that_is_singular_up_to_rounding():
    F = PolyMatrix(
        """[1.7s^2, -0.8s^3+2.1s, -0.2s^2+0.7s
            -1.5s^2-0.5s+0.4, 0.7s^3-1.6s^2+0.2s, 0.5
            0.3s, 0, 0.5s+1]""",
        domain="float",
    )
    Z = F.para_conjugate() @ F
    H = ps.spectral_factor(Z)
    assert H.column_degrees == F.column_degrees
    assert error(np.array((H.para_conjugate() @ H).coeffs), np.array(Z.coeffs)) < 1e-10


@pytest.mark.parametrize("domain", ["exact", "float", "float(30)"])
@pytest.mark.parametrize("rate", ["1/10^6", "1", "10^6"])
@pytest.mark.parametrize(
    ("factors", "low", "high"),
    [
        ("w^2*(w^2 - 1)", 0, 1),
        ("(w^2 - 1)*(w^2 - 1.01^2)", 1, 1.01),
        ("(w^2 - 1)^2*(w^2 - 4)*(w^2 - 10^6)", 2, 1000),
        ("1 - w^2", 1, math.inf),
        ("w*(w + 1)", -1, 0),
        ("(w + 2)*(w + 3)*(w - 1)^2", -3, -2),
        ("(w + 2)*w^2", -math.inf, -2),
        ("w", -math.inf, 0),
        ("-w^2*(w^2 + 1)", 0, math.inf),
    ],
)
def test_a_negative_interval_is_found_wherever_it_lies(factors, low, high, rate, domain):
    with pytest.raises(ps.NoSolutionError, match="negative eigenvalue") as caught:
        ps.spectral_factor(factors.replace("w", f"(-1j*s/({rate}))"), domain=domain)
    omega = sp.Rational(re.search("ω = (.*)", str(caught.value))[1])
    assert low < omega / sp.sympify(rate) < high


@pytest.mark.parametrize("var", ["z", "q", "z^-1", "q^-1"])
@pytest.mark.parametrize("domain", ["exact", "float"])
def test_a_discrete_spectrum_is_built_from_its_matrices(var, domain):
    coefficients = [[[1, 2], [0, 3]], [[2, -1], [1, 1]], [[0, 1], [4, 0]]]
    A, B = (ps.PolyMatrix.from_coeffs(coefficients[:k], var, domain=domain) for k in (3, 2))
    Z = A.para_conjugate(dt=True) @ A + B.para_conjugate(dt=True) @ B
    H, point = ps.spectral_factor(Z, dt=True), np.exp(0.7j)
    a, b = (np.array(M(1 / point if "^" in var else point), complex) for M in (A, B))
    assert np.allclose(H(point).conj().T @ H(point), a.conj().T @ a + b.conj().T @ b)
    assert A.para_conjugate(dt=True).para_conjugate(dt=True) == A


def test_a_spectrum_with_a_constant_term_or_in_q():
    A, B = ps.PolyMatrix("z - 1"), ps.PolyMatrix("1")
    Z = B.para_conjugate(dt=True) @ B + 2 * A.para_conjugate(dt=True) @ A
    assert str(Z) == "Matrix([[-2*z + 5 - 2/z]])" and Z == 2 * A.para_conjugate(dt=True) * A + B
    assert np.allclose(np.ravel(ps.spectral_factor("5 - 2q - 2q^-1", dt=True).coeffs), [-1, 2])
    with pytest.warns(ps.PolysysWarning, match="write z"), pytest.raises(ps.InputError):
        ps.spectral_factor("5 - 2q - 2q^-1")
    assert ps.spectral_factor("5 - 2q - 2/q", dt=True, domain="float(30)").domain == "float(30)"
    with pytest.raises(ps.InputError, match='var="q"'):
        ps.PolyMatrix("q - 1/2").para_conjugate(dt=True)
