"""The rank decisions of column reduction in floating point."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import scipy.linalg

from polysys.domains import Array, FloatMatrix, Matrix
from polysys.domains.floats import EPSILON, adjoint, equilibrate, product
from polysys.polynomial.dense import MatrixPoly

ROUNDING = 1e-14
"""The default relative size under which a coefficient of the data counts as zero."""
MOST_GROWTH = 1e3


def scales(M: MatrixPoly) -> tuple[float, Array, Array]:
    """(α, rows, columns) that bring the entries of diag(rows)·M(α·s)·diag(columns) near 1."""
    sizes = np.array([abs(C.data) for C in M.coefficients or [M[0]]])
    powers = np.flatnonzero(sizes.any(axis=(1, 2)))
    if len(powers) < 2:
        return 1.0, *equilibrate(sizes.max(axis=0))
    # Fit log|entry| = row + column − k·log α, which no scaling of rows or columns can mislead.
    present = sizes > 0
    logs = np.log2(sizes, where=present, out=np.zeros(sizes.shape))
    present &= sizes >= ROUNDING * sizes.max(axis=(1, 2), keepdims=True)
    k = np.arange(len(sizes))[:, None, None] * present.astype(float)
    for axes in ((0, 1), (0, 2)) * 3:
        count = np.maximum(present.sum(axis=axes, keepdims=True), 1)
        logs = (logs - (logs * present).sum(axis=axes, keepdims=True) / count) * present
        k = (k - k.sum(axis=axes, keepdims=True) / count) * present
    spread = (k * k).sum()
    exponent = -(k * logs).sum() / spread if spread > 0.1 else 0.0
    alpha = 2.0 ** np.trunc(np.clip(exponent, -500 / M.degree, 500 / M.degree))
    weighted = sizes * alpha ** np.arange(len(sizes))[:, None, None]
    return float(alpha), *equilibrate(weighted.max(axis=0))


def row_maxima(M: MatrixPoly) -> MatrixPoly:
    """The scale of a computed M's errors: in each coefficient, each row's largest modulus."""
    return M.map(
        lambda C: FloatMatrix.of(
            np.ones(C.shape) * abs(C.data).max(axis=1, keepdims=True, initial=0)
        )
    )


def combination(K: MatrixPoly, M: MatrixPoly) -> MatrixPoly:
    """K·M without rounding noise, for a computed null space K."""
    if M.field.is_exact:
        return K @ M
    return (K @ M).without_noise(row_maxima(K) @ M.moduli(), ROUNDING)


class Noise:
    """Follows a reduction, with the size to which each coefficient's rounding error is relative.

    A coefficient of the data counts as zero only if it is under `tol` times both the other
    columns' coefficients of that power and its own column's next two. So a small coefficient that
    carries information, as in 1e-18·s² + 1e-9·s + 1, stays. Each step that changes a column
    multiplies its tolerance by 4, up to a thousandfold.
    """

    def __init__(self, M: MatrixPoly, tol: float | None) -> None:
        self._tol = ROUNDING if tol is None else tol
        alpha, rows, columns = scales(M)
        self._rows = rows[:, None]
        sizes = self._sizes(M)
        near = sizes.copy()
        for k in (1, 2):
            near[k:] = np.maximum(near[k:], sizes[:-k] / alpha**k)
        across = (sizes * columns).max(axis=1, keepdims=True) / columns
        self._level = np.minimum(near, across)
        self._growth = np.ones(M.shape[1])
        self._cancelled: list[tuple[int, int]] = []
        self.error = 0.0

    def _sizes(self, M: MatrixPoly) -> Array:
        return np.array([abs(C.data * self._rows).max(axis=0) for C in M.coefficients])

    def chop(self, M: MatrixPoly) -> MatrixPoly:
        """M without the leading coefficients that were cancelled, or that are only noise."""
        if M.is_zero():
            return M
        sizes = self._sizes(M)
        keep = sizes > self._tol * self._growth * self._level[: len(sizes)]
        for power, j in self._cancelled:
            keep[power:, j] = False
        keep = np.logical_or.accumulate(keep[::-1])[::-1]
        return MatrixPoly.of(
            *(FloatMatrix.of(C.data * k) for C, k in zip(M.coefficients, keep, strict=True))
        )

    def cancellation(
        self, leading: Matrix, degrees: Sequence[int], order: list[int]
    ) -> Matrix | None:
        """An N that turns the lowest dependent group of leading columns into independent ones and
        zeros: orthogonal within that group. None if all are independent."""
        level = np.array([self._level[d, j] if d >= 0 else 1.0 for j, d in enumerate(degrees)])
        L = leading.data * self._rows / level
        lower: list[int] = []
        for degree, members in groupby(order, key=degrees.__getitem__):
            group = list(members)
            X = np.zeros((0, len(group)))
            if lower:
                X = scipy.linalg.lstsq(L[:, lower], L[:, group], cond=0)[0]
            rest = L[:, group] - product(L[:, lower], X)
            values = scipy.linalg.svdvals(rest)
            floor = (
                self._tol
                * self._growth[lower + group].max()
                * max(1, values[0], abs(X).max(initial=0))
            )
            rank = min(int((values > floor).sum()), len(L) - len(lower))
            if rank < len(group):
                N = np.eye(len(degrees), dtype=L.dtype)
                if rank:
                    N[np.ix_(group, group)] = adjoint(scipy.linalg.svd(rest)[2])
                N[np.ix_(lower, group[rank:])] = -X @ N[np.ix_(group, group[rank:])]
                N[abs(N) < ROUNDING] = 0
                N *= level / level[:, None]
                self._follow(N, degrees, group)
                self._cancelled = [(degree, j) for j in group[rank:]]
                return FloatMatrix.of(N)
            lower += group
        if lower:
            # Untouched data is accurate entry by entry, so for it a scaling is no ill-conditioning.
            untouched = self._growth.max() == 1
            rows, columns = equilibrate(abs(L[:, lower])) if untouched else (np.ones(1), np.ones(1))
            values = scipy.linalg.svdvals(L[:, lower] * rows[:, None] * columns)
            self.error = EPSILON * max(1, values[0]) / max(values[-1], EPSILON)
        return None

    def _follow(self, N: Array, degrees: Sequence[int], group: list[int]) -> None:
        level = self._level.copy()
        for j in group:
            level[:, j] = 0
            for p in np.flatnonzero(N[:, j]).tolist():
                gap = degrees[j] - degrees[p]
                added = abs(N[p, j]) * self._level[: len(level) - gap, p]
                level[gap:, j] = np.hypot(level[gap:, j], added)
        self._level = level
        self._growth[group] = min(4 * self._growth.max(), MOST_GROWTH)
