"""The solution of least degree of A·X = B, from block Toeplitz systems of growing size."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from polysys.domains import Array, FloatMatrix, Matrix
from polysys.domains.floats import EPSILON, TOLERANCE, check_accuracy, power_of_two, product
from polysys.polynomial.dense import MatrixPoly, hstack
from polysys.polynomial.noise import ROUNDING, scales
from polysys.polynomial.null_space import toeplitz
from polysys.polynomial.rank import rank, rescaled
from polysys.resources import require_memory


def least_degree(A: MatrixPoly, B: MatrixPoly, tol: float | None = None) -> MatrixPoly | None:
    """An X with A·X = B whose every column has the least degree; None if there is no X."""
    field, (m, n), r = A.field, A.shape, rank(A, tol)
    X = MatrixPoly(field, (n, B.shape[1]))
    if B.is_zero() or not r:
        return X if B.is_zero() else None
    alpha, columns, error = 1.0, np.ones(n), 0.0
    if not field.is_exact:
        alpha, rows, columns = scales(A)
        A, B = rescaled(A, alpha, rows, columns), rescaled(B, alpha, rows)
    elif rank(hstack([A, B])) > r:
        return None
    pending, units = list(range(B.shape[1])), field.eye(B.shape[1])
    degree, bound = max(min(B.column_degrees()) - A.degree, 0), _degree_bound(A, B, r)
    while pending:
        height = max(B.degree, A.degree + degree) + 1
        require_memory(64 * m * height * n * (degree + 1), "this equation", "reduce its size")
        T, b = toeplitz(A, degree, height), B.take(None, pending).T.wide(height).T
        if field.is_exact:  # elimination uses the lowest powers that will do, whatever `degree` is
            x, failed = T.solve_any(b)
        else:
            x, failed, condition = _least_squares(T, b, m, tol)
            error = max(error, EPSILON * condition) if len(failed) < len(pending) else error
        solved = [k for k in range(len(pending)) if k not in failed]
        found = x.take(None, solved) @ units.take([pending[k] for k in solved])
        X, pending = X + MatrixPoly.from_wide(found.T, n).T, [pending[k] for k in failed]
        if pending and degree >= bound:
            return None
        degree = min(2 * degree + 1 if field.is_exact else degree + 1, bound)
    check_accuracy(error, "the equation")
    return X if field.is_exact else rescaled(X, 1 / alpha, columns)


def _degree_bound(A: MatrixPoly, B: MatrixPoly, r: int) -> int:
    """If there is a solution, there is one of this degree.

    For floats the bound must be tight: at a high enough degree, a huge X fits any right side to
    within rounding. A row-reduced A has a null space of degree at most the sum of its row degrees,
    and modulo that, X needs a higher degree only to reach that of B.
    """
    degrees = A.T.column_degrees()
    if not A.field.is_exact and r == len(degrees):
        leading = A.T.leading_columns(degrees).data
        values = scipy.linalg.svdvals(leading / abs(leading).max(axis=0))
        if values[-1] > 1e-8 * values[0]:
            gaps = (b - a for a, b in zip(degrees, B.T.column_degrees(), strict=True))
            return max(sum(degrees) - 1, *gaps, 0)
    return B.degree + r * A.degree


def _least_squares(
    T: Matrix, b: Matrix, rows: int, tol: float | None
) -> tuple[Matrix, list[int], float]:
    """A given `tol` is on the norm of the residual. By default each coefficient must fit, too."""
    floor = TOLERANCE if tol is None else tol
    x, _, r, values = scipy.linalg.lstsq(T.data, b.data, cond=floor)
    misfit, size, target = (
        np.linalg.norm(M, axis=0) for M in (product(T.data, x) - b.data, x, b.data)
    )
    fits = misfit <= floor * (values[0] * size + target)
    if tol is not None:
        x[abs(x) < min(tol, 1e-10) / 10 * abs(x).max(axis=0, initial=0)] = 0
    for k in np.flatnonzero(fits) if tol is None else ():
        x[:, k], fits[k] = _polished(T.data, x[:, k], b.data[:, k], rows)
    return FloatMatrix.of(x), np.flatnonzero(~fits).tolist(), values[0] / values[r - 1]


def _polished(T: Array, x: Array, b: Array, rows: int) -> tuple[Array, bool]:
    """Refine x until every coefficient of the residual is small beside the terms that it sums.

    A norm does not see the leading coefficient of (s + 1000)⁵, and no one scaling of s suits both
    that and the plant.
    """
    for _ in range(6):
        # What should be zero is rounding noise, whose terms cannot cancel: try it without them.
        for candidate in (x * (abs(x) > 1e-13 * abs(x).max(initial=0)), x):
            size = (abs(T) @ abs(candidate) + abs(b)).reshape(-1, rows)
            size[1:-1] = np.maximum(size[1:-1], np.sqrt(size[:-2] * size[2:]))
            if (abs(b - T @ candidate) <= 1e-11 * size.ravel()).all():
                return candidate, True
        weights = 1 / np.maximum(size.ravel(), 1e-40 * size.max())
        scaled = T * weights[:, None]
        columns = 1 / power_of_two(abs(scaled).max(axis=0))
        step = (
            columns * scipy.linalg.lstsq(scaled * columns, (b - T @ x) * weights, cond=ROUNDING)[0]
        )
        x = (x + step) * (abs(x + step) > 1e-10 * abs(step))
    return x, False
