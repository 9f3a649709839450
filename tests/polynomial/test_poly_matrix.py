import numpy as np
import pytest
import sympy as sp
from hypothesis import given

import polysys as ps
from polysys import PolyMatrix, TwoVarPolyMatrix
from tests.helpers import COMPLEX, PARAMETERS, RATIONAL, eta, k, name_of, para, s, seeds, zeta


@pytest.mark.parametrize("kind", [RATIONAL, PARAMETERS, COMPLEX], ids=name_of)
@given(chance=seeds)
def test_arithmetic_agrees_with_sympy(kind, chance):
    n = chance.randint(1, 3)
    P, Q = (kind.polynomial(chance, n, n, chance.choice([1, 2, 7 if n < 3 else 0])) for _ in "PQ")
    p, q = P.to_sympy(), Q.to_sympy()
    for ours, theirs in [
        (P @ Q - P, p * q - p),
        (q @ P + (s + 2) * P / 3, q * p + (s + 2) * p / 3),
        (P**2, p * p),
        (P.det(), sp.Matrix([p.det(method="berkowitz")])),
        (P.adjugate(), p.adjugate(method="berkowitz")),
        (P.para_conjugate(), para(p)),
        (P.reciprocal(), para(p, True) * s**P.degree),
        (PolyMatrix.block([[P, Q], [q, p.T]]), sp.BlockMatrix([[p, q], [q, p.T]]).as_explicit()),
    ]:
        assert kind.vanishes(ours.to_sympy() - theirs)
    assert kind.vanishes(P(k + 1) - p.subs(s, k + 1))


def test_indexing_and_degrees():
    P = PolyMatrix("[s^2, 1, 0; 3s, k, 0]")
    assert P[1, 0] == 3 * s and P[-1, :2] == "[3s, k]" and P[:, [1, 0]] == "[1, s^2; k, 3s]"
    assert (P.row_degrees, P.column_degrees, P.degree) == ((2, 1), (2, 0, -1), 2)
    assert P.leading_row_matrix() == sp.Matrix([[1, 0, 0], [3, 0, 0]])
    assert P.leading_column_matrix() == sp.Matrix([[1, 1, 0], [0, k, 0]])
    assert PolyMatrix("[s, s; 1, 1]").adjugate() == "[1, -s; -1, s]"
    with pytest.raises(IndexError):
        P[2, 0]
    with pytest.raises(ps.ShapeError, match="use @"):
        P * P


def test_values_are_immutable_and_own_their_data():
    array = np.eye(2)
    P, system = (
        PolyMatrix.from_coeffs([array, array]),
        ps.PolySystem.from_state_space(-array, array, array),
    )
    Y, constant = TwoVarPolyMatrix(array), PolyMatrix(array)
    array[0, 0] = P.coeffs[0][0, 0] = system.state_space()[1][0, 0] = 7
    assert (
        P == "[s + 1, 0; 0, s + 1]"
        and system.P == constant == "[1, 0; 0, 1]"
        and Y == "[1, 0; 0, 1]"
    )
    with pytest.raises(AttributeError, match="immutable"):
        P.shape = (1, 1)
    assert len({P, PolyMatrix(str(P)), PolyMatrix(P, domain="exact")}) == 1


def test_the_numbers_table():
    assert PolyMatrix("0.1s").coeffs[1] == sp.Matrix([sp.Rational(1, 10)])
    assert PolyMatrix(0.1 * s).domain == PolyMatrix(np.array([[1]])).domain == "float"
    assert PolyMatrix(0.1 * s + k).to_sympy()[0] == s / 10 + k
    assert PolyMatrix(np.array([[2**62 + 1]]), domain="exact")[0, 0] == 2**62 + 1
    assert PolyMatrix(np.float32(0.1), domain="exact") == "1/10"
    assert PolyMatrix("s/2", domain=sp.GF(7)) == PolyMatrix("4s", domain="GF(7)")
    assert (np.eye(1) @ PolyMatrix("s")).domain == "float"
    assert (
        PolyMatrix("k*s").subs(k=0.5).domain == "float"
        and PolyMatrix("k*s").subs(k, "1/3") == "s/3"
    )


def test_the_indeterminate():
    assert [PolyMatrix(text).var.name for text in ("z + s", "z + k", "xi^2", "k")] == [
        "s",
        "z",
        "xi",
        "s",
    ]
    assert PolyMatrix("x^2", var="x").degree == 2 and PolyMatrix("x", var="s").degree == 0
    assert PolyMatrix("E*I*s + S*N + gamma + zeta").coeffs[1][0] == sp.Symbol("E") * sp.Symbol("I")
    for text in ("x^2 + 1", "lambda - 1", "z + xi"):
        with pytest.raises(ps.InputError, match="var="):
            PolyMatrix(text)
    with pytest.raises(ps.InputError, match="must share it"):
        PolyMatrix("s") + PolyMatrix("z")


def test_two_variables():
    Y = TwoVarPolyMatrix("[zeta*eta + k, zeta^2; 1j*eta, 2]")
    y = Y.to_sympy()
    assert y == sp.Matrix([[zeta * eta + k, zeta**2], [sp.I * eta, 2]]) and Y.degrees == (2, 1)
    assert (Y @ Y - "zeta + eta" * Y / 2).to_sympy().expand() == (
        y * y - (zeta + eta) * y / 2
    ).expand()
    assert Y.T.to_sympy() == y.T.subs({zeta: eta, eta: zeta}, simultaneous=True)
    assert Y(2, 3) == y.subs({zeta: 2, eta: 3}) and Y[0, 1] == zeta**2 and Y[:1, :] == y[:1, :]
    assert TwoVarPolyMatrix("x*y^2", ("x", "y")) == "x*y^2"
    for text in ("1/zeta", "sin(zeta)", "s + 1"):
        with pytest.raises(ps.InputError):
            TwoVarPolyMatrix(text)
