"""The solution of least degree of A·X = B, from block Toeplitz systems of growing size."""

from __future__ import annotations

from polysys.accuracy.units import time_unit
from polysys.algebra.minimal_basis import in_time_unit, toeplitz
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate, hstack
from polysys.resources import require_memory


def least_degree(A: Univariate, B: Univariate) -> Univariate | None:
    """An X with A·X = B whose every column has the least degree; None if there is no X."""
    field = A.field
    m, n = A.shape
    r = rank(A)
    X = Univariate(field, (n, B.shape[1]))
    if B.is_zero() or not r:
        return X if B.is_zero() else None
    if rank(hstack([A, B])) > r:
        return None
    e = time_unit(A.coefficients)  # which steers the choice of pivots
    A, B = in_time_unit(A, e), in_time_unit(B, e)
    pending = list(range(B.shape[1]))
    units = field.eye(B.shape[1])
    degree = max(min(B.column_degrees()) - A.degree, 0)
    bound = B.degree + r * A.degree  # if there is a solution, there is one of this degree
    while pending:
        height = max(B.degree, A.degree + degree) + 1
        require_memory(64 * m * height * n * (degree + 1), "this equation", "reduce its size")
        T = toeplitz(A, degree, height)
        b = B.take(None, pending).T.wide(height).T
        x, failed = T.solve_any(b)  # with the lowest powers that will do, whatever `degree` is
        solved = [k for k in range(len(pending)) if k not in failed]
        found = x.take(None, solved) @ units.take([pending[k] for k in solved])
        X = X + Univariate.from_wide(found.T, n).T
        pending = [pending[k] for k in failed]
        if pending and degree >= bound:
            return None
        degree = min(2 * degree + 1, bound)
    return in_time_unit(X, -e)
