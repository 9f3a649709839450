"""`j_spectral_factor`, by its residual and its zeros."""

import re

import numpy as np
import pytest
import sympy as sp

import polysys as ps
from polysys import PolyMatrix, TwoVarPolyMatrix
from tests.helpers import s, z

DOMAINS = ["exact", "float"]


def check(Z, value, dt, signs, domain=None, margin=0.0):
    H, J = ps.j_spectral_factor(Z, dt=dt, domain=domain)
    assert J.tolist() == np.diag(signs).tolist()
    for omega in 0.03, 0.8, -2.7, 40:
        x = np.exp(1j * omega) if dt else 1j * omega
        assert H(x).conj().T @ J @ H(x) == pytest.approx(value(x), abs=1e-11 * abs(H(x)).max() ** 2)
    determinant = PolyMatrix(H, domain="exact").det()
    zeros = np.roots([complex(C[0]) for C in determinant.coeffs[::-1]])
    zeros = zeros[abs(zeros) < 1e4]  # the others come from rounding the coefficients
    assert (abs(zeros) < 1 + margin if dt else zeros.real < margin).all()
    return H


def check_text(text, dt, signs, domain, margin=0.0):
    Z = sp.Matrix(sp.sympify(text))
    H = check(Z, sp.lambdify(z if dt else s, Z), dt, signs, domain, margin)
    assert np.iscomplexobj(H.coeffs) == Z.has(sp.I)
    return H


@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize(
    ("signs", "degree", "unit"),
    [([1, -1], 2, 0), ([1, 1, -1], 2, 0), ([1, -1, -1], 1, 1j), ([-1], 3, 0)],
)
def test_random_factors(signs, degree, unit, domain, dt):
    q = len(signs)
    real, imaginary = np.random.default_rng(q).normal(size=(2, degree + 1, q, q)).round(2)
    F = PolyMatrix.from_coeffs(real + unit * imaginary, "z" if dt else "s", domain=domain)
    Z, F = TwoVarPolyMatrix.from_factors(F, np.diag(signs) @ F), PolyMatrix(F, domain="float")
    H = check(Z, lambda x: F(x).conj().T * signs @ F(x), dt, signs)
    assert (H.degree, np.iscomplexobj(H.coeffs)) == (degree, bool(unit))


@pytest.mark.parametrize("dt", [0, True])
def test_a_large_one_takes_the_riccati_equation(doubles_only, dt):
    signs = [1] * 7 + [-1] * 5
    coupling = np.random.default_rng(1).normal(size=(3, 12, 12))
    F = coupling + np.multiply.outer([4, -10, 20], np.eye(12))
    F = PolyMatrix.from_coeffs(F, "z" if dt else "s")
    Z = TwoVarPolyMatrix.from_factors(F, np.diag(signs) @ F)
    check(Z, lambda x: F(x).conj().T * signs @ F(x), dt, signs)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize(
    ("text", "dt", "signs"),
    [
        ("[[0, 1], [1, 0]]", 0, [1, -1]),
        ("[[10**-14, 1], [1, 3]]", 0, [1, -1]),
        ("[[0, 1 + s], [1 - s, 0]]", 0, [1, -1]),
        ("[[0, 1 - s], [1 + s, 1 - s**2]]", 0, [1, -1]),
        ("[[0, 1], [1, s**4 + 2]]", 0, [1, -1]),
        ("[[1, s], [-s, -1 - s**2]]", 0, [1, -1]),
        ("[[0, 0, 1], [0, 1 - s**2, s**3], [1, -s**3, s**2]]", 0, [1, 1, -1]),
        ("[[0, s**2 + s + 4], [s**2 - s + 4, 0]]", 0, [1, -1]),
        ("[[s**4 + 1, 1 - s], [1 + s, -1]]", 0, [1, -1]),
        ("[[(1 - s**2)**2, 0], [0, s**2 - 1]]", 0, [1, -1]),
        ("[[I*s, 1], [1, 0]]", 0, [1, -1]),
        ("[[0, z], [1/z, 0]]", True, [1, -1]),
        ("[[0, z - 2], [1/z - 2, z + 1/z]]", True, [1, -1]),
        ("[[0, 0, z**2], [0, -3 - z - 1/z, z], [1/z**2, 1/z, 1]]", True, [1, -1, -1]),
        ("[[5 + 2*z + 2/z, z], [1/z, -1]]", True, [1, -1]),
    ],
)
def test_zeros_at_infinity_and_factors_that_no_riccati_equation_gives(text, dt, signs, domain):
    check_text(text, dt, signs, domain)


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        ("[[0, s], [-s, 0]]", 0),
        ("[[s**2 + 1, 0], [0, -s**2 - 1]]", 0),
        ("[[(s**2 + 4)**2, 0], [0, s**2]]", 0),
        ("[[I*s - 1, 0], [0, 1 - I*s]]", 0),
        ("[[0, z + 1], [1/z + 1, 0]]", True),
        ("[[z + 1/z, 0], [0, -z - 1/z]]", True),
    ],
)
def test_zeros_on_the_boundary(text, dt):
    check_text(text, dt, [1, -1], None, margin=1e-7)


def test_a_gain_bound_in_physical_units():
    """The factor of [N, 0; D, γ]~·J·[…] exists for any γ; here kHz meet micrometres."""
    F = PolyMatrix("[1e-6*s^2 + 2e-4*s + 40, 3e5; 1e-3*s, 2e2*s + 7e5]", domain="float")
    Z = F.para_conjugate() @ "[1, 0; 0, -1]" @ F
    (H, J), (precise, _) = (ps.j_spectral_factor(Z, domain=x) for x in (None, "float(40)"))
    for x in 10j, 6.3e3j, 1e6j:
        assert H(x).conj().T @ J @ H(x) == pytest.approx(Z(x), rel=1e-9)
        assert H(x) == pytest.approx(np.array(precise(x), dtype=complex), rel=1e-8)


def test_fifty_digits():
    Z = PolyMatrix("[2 - s^2, 1 + s; 1 - s, -3]")
    H, J = ps.j_spectral_factor(Z, domain="float(50)")
    H = H.to_sympy()
    rest = (H.subs(s, -s).T * J * H - Z.to_sympy()).subs(s, 2)
    assert (sp.diag(1.0, -1.0) - J).norm() == 0
    assert rest.norm() < 1e-48


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize(
    "text",
    ["s^2 + 1", "[1, 0; 0, s^2 + 4]", "[1, s; -s, 1]", "[1j*s, 0; 0, -1]", "[1, 2; 2, 1 - s^2]"],
)
def test_a_signature_that_changes_is_shown(text, domain):
    with pytest.raises(ps.NoSolutionError, match="signature changes") as caught:
        ps.j_spectral_factor(text, domain=domain)
    first, second = re.search(r"ω = (.*), but.*ω = (.*)", str(caught.value)).groups()
    values = (PolyMatrix(text)(1j * float(sp.Rational(x))) for x in (first, second))
    assert len({(np.linalg.eigvalsh(M) < 0).sum() for M in values}) == 2


def test_refusals():
    with pytest.raises(ps.NoSolutionError, match="θ"):
        ps.j_spectral_factor("[z + 1/z, 0; 0, -1]", dt=True)
    with pytest.raises(ps.SingularMatrixError):
        ps.j_spectral_factor("[1, 1; 1, 1]")
    with pytest.raises(ps.InputError, match="para-Hermitian"):
        ps.j_spectral_factor("[1, s; s, -1]")
    with pytest.raises(ps.NoSolutionError, match="negative"):
        ps.spectral_factor("[1 - s^2, s^3; -s^3, 1 - s^2]", domain="float")
