"""Gramians, their Cholesky factors, and Hankel singular values."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import sympy

from polysys.constant import solve as constant
from polysys.constant.equation import Equation
from polysys.domains import COMPLEXES, REALS, Array, Matrix, exact_field
from polysys.domains.floats import adjoint, balance, norm
from polysys.domains.hermitian import squares
from polysys.domains.roots import rounded_real_roots
from polysys.errors import InputError, UnstableError
from polysys.lifting.lifted import is_discrete
from polysys.systems.hurwitz import is_stable_matrix, worst_mode
from polysys.systems.realization import Realization
from polysys.systems.system import as_system

MOST_EXACT_HANKEL = 16


def _stable(sys: Any) -> tuple[Realization, bool]:
    system = as_system(sys)
    found, discrete = system._proper(), is_discrete(system.dt)
    stable = is_stable_matrix(found.A, discrete, thorough=False)
    if stable is False or (stable is None and not found.field.is_exact):
        raise UnstableError(
            f"the Gramian diverges: {worst_mode(found.A, discrete)}. If that mode is hidden, "
            "use minimal()"
        )
    return found, discrete


def _gramian(A: Matrix, B: Matrix, discrete: bool) -> Matrix:
    equation = Equation(A, A.H, -(B @ B.H), discrete, True)
    return constant.solve(equation, "auto", "dlyap_solutions" if discrete else "lyap_solutions")


def _hammarling(A: Array, B: Array, discrete: bool) -> Array:
    """An L with Gramian = L·Lᴴ. The Gramian is never formed, so it cannot come out indefinite."""
    (A, d), n = balance(A), len(A)
    d = np.ones(n) if d is None else d
    T, U = scipy.linalg.schur(A, output="complex")
    B = adjoint(U) @ (B / d[:, None])
    if discrete:  # the Cayley transform keeps the Gramian
        shifted = T + np.eye(n)
        T, B = (scipy.linalg.solve_triangular(shifted, M) for M in (T - np.eye(n), np.sqrt(2) * B))
    L = np.zeros((n, n), dtype=complex)
    for k in reversed(range(n)):
        size, rate = norm(B[k]), np.sqrt(-2 * T[k, k].real)
        if size > 1e-290:
            L[k, k], row = size / rate, B[k] / size * rate
            if k:
                right = -(B[:k] @ row.conj() + T[:k, k] * L[k, k])
                L[:k, k] = scipy.linalg.solve_triangular(
                    T[:k, :k] + T[k, k].conj() * np.eye(k), right
                )
                B[:k] -= np.outer(L[:k, k], row)
    factor: Array = d[:, None] * (U @ L)
    return factor


def _cholesky(A: Matrix, B: Matrix, discrete: bool) -> Any:
    """The upper triangular F with Gramian = Fᴴ·F."""
    # For floats W is not used, but solving for it warns of an ill-conditioned equation.
    W, field, n = _gramian(A, B, discrete), A.field, A.shape[0]
    if field.is_exact:  # a semidefinite matrix gives up its squares in the order of its diagonal
        rows, weights = squares(W)
        F = sympy.zeros(n, n)
        for row, weight in zip(rows.to_sympy().tolist(), weights, strict=True):
            k = next(j for j, x in enumerate(row) if x != 0)
            F[k, :] = sympy.sqrt(field.to_sympy(weight)) * sympy.Matrix([row])
        return F
    if not n:
        return W.export()
    L = adjoint(_hammarling(A.data, B.data, discrete))
    F = scipy.linalg.qr(np.vstack([L.real, L.imag]) if field.is_real else L, mode="r")[0][:n]
    return F * np.where(F.diagonal().real < 0, -1, 1)[:, None] + 0.0


def gramian(sys: Any, kind: str) -> Any:
    """Wc with A·Wc + Wc·Aᴴ + B·Bᴴ = 0, or Wo with Aᴴ·Wo + Wo·A + Cᴴ·C = 0; or their discrete forms.

    The state is that of ``state_space()``, which for a state-space model is its own.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s
    kind : {"c", "o", "cf", "of"}
        Controllability or observability. With "f", the upper triangular F with W = Fᴴ·F.

    Returns
    -------
    matrix

    Raises
    ------
    UnstableError
        If A is not stable.

    Examples
    --------
    >>> gramian("1/(s^2 + c*s + k)", "c")
    Matrix([
    [1/(2*c*k),       0],
    [        0, 1/(2*c)]])
    """
    if kind not in ("c", "o", "cf", "of"):
        raise InputError(f'kind must be "c", "o", "cf" or "of"; got {kind!r}')
    found, discrete = _stable(sys)
    A, B = (found.A, found.B) if kind[0] == "c" else (found.A.H, found.C.H)
    return _cholesky(A, B, discrete) if kind.endswith("f") else _gramian(A, B, discrete).export()


def hankel_singular_values(sys: Any) -> Array:
    """σᵢ = √λᵢ(Wc·Wo), from the largest down, as floats.

    Each is right to six digits or more, however small, for rational data and for real floats up to
    order 16. Otherwise the errors are relative to the largest.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s
        Stable, and without parameters.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> hankel_singular_values("1/(s + 2)")
    array([0.25])
    """
    as_system(sys)._require_numbers()
    found, discrete = _stable(sys)
    exact = exact_field(found.field)
    if not found.field.is_native:
        found = found.to(REALS if found.field.is_real else COMPLEXES)
        reach, sight = (
            _cholesky(found.A, found.B, discrete),
            _cholesky(found.A.H, found.C.H, discrete),
        )
        values: Array = scipy.linalg.svdvals(sight @ adjoint(reach)) if found.order else np.zeros(0)
        is_small = exact.is_native and 0 < found.order <= MOST_EXACT_HANKEL
        if not (is_small and values[-1] < 1e-9 * values[0]):
            return values
        found = found.to(exact)
    Wc, Wo = _gramian(found.A, found.B, discrete), _gramian(found.A.H, found.C.H, discrete)
    return np.sqrt(sorted(rounded_real_roots((Wc @ Wo).charpoly()), reverse=True))
