"""The finite zeros of any polynomial matrix, and the common factor that holds them."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.linalg import norm

from polysys.domains import FloatMatrix, Matrix
from polysys.domains.floats import SIX_DIGITS
from polysys.errors import NoSolutionError
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import Divisor
from polysys.polynomial.least_degree import least_degree
from polysys.polynomial.noise import scales
from polysys.polynomial.null_space import left_null, toeplitz
from polysys.polynomial.rank import rank, rescaled
from polysys.polynomial.reduction import ColumnReduction

MOST_TOEPLITZ_COLUMNS = 400
COMPUTED = 1e-10
"""The tolerance on equations whose data comes from a null space."""


def left_inverse(M: MatrixPoly, tol: float | None = None) -> MatrixPoly:
    """An L of least degree with L·M = I, for a right prime M."""
    L = least_degree(M.T, MatrixPoly.eye(M.field, M.shape[1]), tol or COMPUTED)
    if L is None:
        raise NoSolutionError(
            'a matrix is too close to losing rank for floating point; pass domain="exact"'
        )
    return L.T


def completion(M: MatrixPoly, tol: float | None = None) -> MatrixPoly:
    """Rows that are the identity on the null space of M, and so complete a left prime M."""
    return left_inverse(left_null(M.T, tol).T, tol)


def prime_factor(M: MatrixPoly, tol: float | None = None) -> tuple[MatrixPoly, MatrixPoly] | None:
    """For floats with dependent rows: a right prime N and a G of full row rank with M = N·G.

    Reduction would take as many steps as Euclid's algorithm, and lose a common factor to their
    rounding errors; null spaces do not. None where reduction is the better way: for exact data, for
    a pencil, on which it is a staircase, and at large sizes.
    """
    r = 0 if M.field.is_exact or M.degree < 2 else rank(M, tol)
    if not 0 < r < M.shape[0] or M.shape[0] * r * M.degree > MOST_TOEPLITZ_COLUMNS:
        return None
    N = left_null(left_null(M, tol).T, tol).T
    if r == M.shape[1] and sum(ColumnReduction(M, tol).degrees) == sum(N.column_degrees()):
        return M, MatrixPoly.eye(M.field, r)  # the difference is the degree of det G
    G = _right_factor(N, M) if N.shape[1] == r else None
    return None if G is None else (N, G)


def _right_factor(N: MatrixPoly, M: MatrixPoly) -> MatrixPoly | None:
    """The G with N·G = M, by least squares; None if it does not fit.

    N is column reduced, which bounds the degree of each entry of G. With a higher one the fit would
    be closer, and its leading coefficient would put a false zero near infinity.
    """
    alpha, rows, _ = scales(M)
    N, M, r = rescaled(N, alpha, rows), rescaled(M, alpha, rows), N.shape[1]
    sizes = abs(N.T.wide().T.data).max(axis=0)
    T = toeplitz(rescaled(N, 1.0, 1.0, 1 / sizes), M.degree).data
    targets = M.T.wide(N.degree + M.degree + 1).T.data
    reach = np.add.outer(np.arange(M.degree + 1), N.column_degrees()).ravel()
    X = np.zeros((len(reach), M.shape[1]), dtype=T.dtype)
    for j, degree in enumerate(M.column_degrees()):
        used, b = reach <= degree, targets[:, j]
        if not used.any():
            if degree >= 0:
                return None
            continue
        x, _, _, values = scipy.linalg.lstsq(T[:, used], b)
        misfit = norm(T[:, used] @ x - b) / norm(b)
        if misfit > SIX_DIGITS / 10:
            return None
        noise = np.clip(10 * misfit * values[0] / values[-1], COMPUTED / 10, SIX_DIGITS / 10)
        leading = norm(M[degree].data[:, j])  # however small it is, it is data
        X[used, j] = x * (abs(x) > min(noise * abs(x).max(), SIX_DIGITS * leading))
    return rescaled(MatrixPoly.from_wide(FloatMatrix.of(X.T), r).T, 1 / alpha, 1 / sizes)


def row_basis(M: MatrixPoly, tol: float | None = None) -> MatrixPoly:
    """A row-reduced matrix of full row rank, whose rows span the same module as those of M."""
    factors = prime_factor(M, tol)
    reduction = (
        ColumnReduction(factors[1].T, tol or COMPUTED / 100)
        if factors
        else ColumnReduction(M.T, tol)
    )
    return reduction.form.T.take(reduction.kept)


def zero_matrix(M: MatrixPoly, tol: float | None = None) -> Matrix:
    """A constant matrix whose eigenvalues are the points where M loses rank, with multiplicity."""
    tall = M if M.shape[0] >= M.shape[1] else M.T
    columns = row_basis(tall.T, tol).T
    square = columns if columns.shape[0] == columns.shape[1] else row_basis(columns, tol).T
    if square.shape[0] != square.shape[1]:  # rounding made the two reductions disagree on the rank
        return zero_matrix(square, tol)
    return Divisor(square, "the matrix", tol).reduced.A
