"""Minimal bases of null spaces: by relations if exact, and by singular values for floats."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from polysys import domains
from polysys.domains import FloatMatrix, Matrix
from polysys.domains.floats import EPSILON, TOLERANCE, adjoint, check_accuracy, product
from polysys.domains.matrix import complement, inverse_permutation
from polysys.polynomial.dense import MatrixPoly, hstack
from polysys.polynomial.division import ReducedDivisor
from polysys.polynomial.noise import ROUNDING, scales
from polysys.polynomial.rank import rank, rescaled
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.relations import relations


def toeplitz(M: MatrixPoly, degree: int, height: int = 0) -> Matrix:
    """X ↦ M·X on the stacked coefficients of an X of this degree, at least `height` blocks high."""
    height = max(height, M.degree + degree + 1)
    return domains.hstack([M.T.shift(k).wide(height).T for k in range(degree + 1)])


def left_null(M: MatrixPoly, tol: float | None = None) -> MatrixPoly:
    """A minimal basis of the rows p with p·M = 0."""
    if M.is_zero():
        return MatrixPoly.eye(M.field, M.shape[0])
    if not M.field.is_exact:
        return _right_null_by_svd(M.T, TOLERANCE if tol is None else tol).T
    reduction = ColumnReduction(M)
    reduced = reduction.form.take(None, reduction.kept)
    degrees = reduced.column_degrees()
    # With these rows N, and the others D, D·N⁻¹ is proper. So the p with p·D ≡ 0 (mod N) fix the
    # degrees of the whole kernel, and their Popov form makes it minimal.
    rows = reduced.leading_columns(degrees).T.pivots()
    others = complement(rows, M.shape[0])
    N, D = ReducedDivisor(reduced.take(rows), degrees), reduced.take(others)
    P = relations(N.A, N.coordinates(D)[0], [0] * len(others))
    return hstack([-N.divide(P @ D)[0], P]).take(None, inverse_permutation(rows + others))


def _right_null_by_svd(M: MatrixPoly, tol: float) -> MatrixPoly:
    """Degree by degree: what the null space has beyond the multiples of the vectors found."""
    alpha, rows, columns = scales(M)
    scaled, n, r = rescaled(M, alpha, rows, columns), M.shape[1], rank(M, tol)
    found, error = [MatrixPoly(M.field, (n, 0))], 0.0
    size = scipy.linalg.norm(scaled.wide().data, 2)
    for degree in range(r * M.degree + 1):
        missing = n - r - sum(K.shape[1] for K in found)
        if not missing:
            break
        T = toeplitz(scaled, degree).data
        known = [toeplitz(K, degree - K.degree, degree + 1).data for K in found[1:]]
        rest = np.eye(T.shape[1])
        if known:
            rest = scipy.linalg.qr(np.hstack(known))[0][:, sum(K.shape[1] for K in known) :]
        _, values, Vh = scipy.linalg.svd(product(T, rest))
        kept = max(int((values > tol * size).sum()), len(Vh) - missing)
        if kept < len(Vh):
            error = max(error, EPSILON * size / max(values[kept - 1], EPSILON) if kept else 0.0)
            new = product(rest, adjoint(Vh[kept:]))
            new[abs(new) < ROUNDING] = 0
            found.append(MatrixPoly.from_wide(FloatMatrix.of(new.T), n).T)
    K = hstack(found)
    check_accuracy(error if K.shape[1] == n - r else 1.0, "the kernel")
    return rescaled(K, 1 / alpha, columns)
