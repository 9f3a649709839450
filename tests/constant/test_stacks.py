"""Stacks of equations, against SciPy and against one call for each."""

import numpy as np
import pytest
import scipy.linalg

import polysys as ps
from tests.helpers import error


def stack(seed, shape, n, unit=0):
    parts = np.random.default_rng(seed).normal(size=(2, *shape, n, n))
    return (parts[0] + unit * parts[1]) / (4 * n**0.5)


@pytest.mark.parametrize("n", [1, 4, 8, 11])
@pytest.mark.parametrize("unit", [0, 1j])
def test_stacks_agree_with_scipy(n, unit):
    A, B, C = stack(0, (3, 5), n, unit), stack(1, (5,), n), stack(2, (3, 1), n)
    Q, eye, before = C @ C.swapaxes(-1, -2), np.eye(n), A.copy()
    X, Y, Z = ps.lyap(A - eye, Q), ps.dlyap(A, Q), ps.solve_sylvester(A, B + eye, C)
    assert X.shape == Y.shape == Z.shape == A.shape and (A == before).all()
    assert (X == X.conj().swapaxes(-1, -2)).all() and (Y == Y.conj().swapaxes(-1, -2)).all()
    for i, j in np.ndindex(3, 5):
        a, q, b, c = (M.astype(A.dtype) for M in (A[i, j], Q[i, 0], B[j] + eye, C[i, 0]))
        assert error(X[i, j], scipy.linalg.solve_continuous_lyapunov(a - eye, -q)) < 1e-12
        assert error(Y[i, j], scipy.linalg.solve_discrete_lyapunov(a, q)) < 1e-12
        assert error(Z[i, j], scipy.linalg.solve_sylvester(a, b, c)) < 1e-12


@pytest.mark.parametrize("solve", [ps.lyap, ps.dlyap])
@pytest.mark.parametrize("method", ["auto", "schur", "bezout"])
@pytest.mark.parametrize("unit", [0, 1j])
def test_every_form_of_equation_takes_stacks(solve, method, unit):
    A = stack(0, (4,), 3, unit) - (solve is ps.lyap) * np.eye(3)
    Q, E, C = stack(1, (4,), 3), stack(2, (4,), 3, unit) + np.eye(3), stack(3, (4,), 3)[:, :, :2]
    S, B = Q + Q.swapaxes(1, 2), A[::-1, :2, :2]
    for given in ({"Q": Q}, {"Q": Q, "E": E}, {"Q": S, "E": E}, {"Q": B, "C": C}):
        X = solve(A, **given, method=method)
        for k in range(4):
            assert error(X[k], solve(A[k], **{name: M[k] for name, M in given.items()})) < 1e-12


@pytest.mark.parametrize("dt", [0, 1e-3])
def test_oscillators_in_physical_units(dt):
    w, zeta = np.meshgrid(np.geomspace(1e-2, 1e7 if not dt else 1e3, 19), [1e-7, 1e-3, 0.7, 1e3])
    A = np.zeros((*w.shape, 2, 2))
    A[..., 0, 1], A[..., 1, 0], A[..., 1, 1] = 1, -(w**2), -2 * zeta * w
    Q = np.diag([0.0, 1])
    if dt:
        A = scipy.linalg.expm(A[1:3, 8:] * dt)
        for X, M in zip(ps.dlyap(A, Q).reshape(-1, 2, 2), A.reshape(-1, 2, 2), strict=True):
            assert error(X, np.array(ps.dlyap(M, Q, domain="exact"), dtype=float)) < 1e-6
    else:
        X = ps.lyap(A, Q)
        assert X[..., 0, 0] == pytest.approx(1 / (4 * zeta * w**3), rel=1e-9, abs=0)
        assert X[..., 1, 1] == pytest.approx(1 / (4 * zeta * w), rel=1e-9, abs=0)


@pytest.mark.parametrize("right_side", [np.eye(2), np.zeros((2, 2))])
@pytest.mark.parametrize("T", [np.eye(2), stack(4, (), 2)])
def test_a_singular_member_is_named(right_side, T):
    A = stack(0, (2, 3), 2) - np.eye(2)
    A[1, 2] = T @ [[0, 1], [-1, 0]] @ np.linalg.inv(T)
    with pytest.raises(ps.SingularEquationError, match=r"at \[1, 2\] in the stack"):
        ps.lyap(A, right_side)


def test_one_warning_names_the_ill_conditioned_members():
    A = np.array([[[np.pi]], [[np.e]], [[np.pi]], [[1.0]]])
    B = -A * np.array([2, 1 + 1e-12, 1 + 1e-12, 2])[:, None, None]
    with pytest.warns(ps.IllConditionedWarning, match=r"at \[1\] in the stack, and at 1 more") as w:
        X = ps.solve_sylvester(A, B, 1)
    assert len(w) == 1 and X == pytest.approx(1 / (A + B))


def test_other_shapes_and_kinds():
    assert ps.lyap(np.zeros((0, 3, 3)), np.eye(3)).shape == (0, 3, 3)
    assert ps.lyap(np.zeros((2, 0, 0)), np.zeros((0, 0))).shape == (2, 0, 0)
    assert ps.lyap([-np.eye(2, dtype=int)] * 3, "[2, 0; 0, 2]") == pytest.approx(
        np.array([np.eye(2)] * 3)
    )
    assert ps.lyap(-1e-200 * np.ones((2, 1, 1)), 2e-20).ravel() == pytest.approx([1e180] * 2)


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (np.ones((3, 2, 2)), {}, "do not broadcast"),
        (np.ones((2, 2, 3)), {}, "A must be square"),
        (np.ones((2, 3, 3)), {}, "Q must be 3×3"),
        (np.full((2, 2, 2), np.nan), {}, r"A: entry \[0, 0, 0\] is nan"),
        (np.ones((2, 2, 2), dtype=object), {}, "array of numbers"),
        ([np.eye(2), np.eye(3)], {}, "one shape"),
        (np.ones((2, 2, 2)), {"domain": "exact"}, "in doubles"),
        (np.ones((2, 2, 2)), {"method": "best"}, "method must be"),
    ],
)
def test_bad_stacks(A, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.lyap(A, np.ones((2, 2, 2)), **options)
