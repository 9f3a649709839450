"""The rank of a polynomial matrix."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from polysys.domains import COMPLEXES, FloatMatrix
from polysys.domains.assumptions import unrecorded
from polysys.domains.floats import TOLERANCE
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.noise import scales
from polysys.polynomial.reduction import ColumnReduction


def rescaled(M: MatrixPoly, alpha: float, rows: object = 1.0, columns: object = 1.0) -> MatrixPoly:
    """diag(rows)·M(α·s)·diag(columns), in floating point."""
    left = np.reshape(np.asarray(rows), (-1, 1))
    scaled = [
        FloatMatrix.of(C.data * left * columns * alpha**k) for k, C in enumerate(M.coefficients)
    ]
    return MatrixPoly(M.field, M.shape, scaled)


def rank(M: MatrixPoly, tol: float | None = None) -> int:
    """The rank over the rational functions, which is the rank at all but a few points."""
    if M.is_zero():
        return 0
    if not M.field.is_exact:
        scaled = rescaled(M, *scales(M)).to(COMPLEXES)
        values = (scipy.linalg.svdvals(scaled(np.exp(1j * angle)).data) for angle in (0.83, 2.19))
        return max(int((v > (TOLERANCE if tol is None else tol) * v[0]).sum()) for v in values)
    with unrecorded():
        if M(M.field.sample(7)).rank() == min(M.shape):
            return min(M.shape)
    return len(ColumnReduction(M if M.shape[0] >= M.shape[1] else M.T).kept)
