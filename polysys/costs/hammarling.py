"""Hammarling's method: a factor of a Gramian that is never formed, and so cannot be indefinite."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from scipy.linalg import blas

from polysys.constant.floating.bartels_stewart import Side
from polysys.domains import Array
from polysys.domains.failures import InDoubt
from polysys.domains.floats import TINY, adjoint, product


class Turns:
    """The symmetric unitary Z that makes a real Schur form triangular, as Zᴴ·T·Z.

    LAPACK leaves each 2×2 block as [a, b; c, a] with b·c < 0, whose eigenvectors are plain to see.
    """

    def __init__(self, T: Array) -> None:
        self._first = k = np.flatnonzero(T.diagonal(-1))
        b, c = T[k, k + 1, None], T[k + 1, k, None]
        self._cosines = np.sqrt(abs(b / (b - c)))
        self._sines = 1j * np.copysign(np.sqrt(abs(c / (b - c))), b.real)

    def times(self, M: Array, *, inverse: bool = False) -> Array:
        """Z·M, or Zᴴ·M."""
        k, sines = self._first, -self._sines if inverse else self._sines
        turned = M.astype(complex, order="C")
        upper, lower = M[k], M[k + 1]
        turned[k] = self._cosines * upper + sines * lower
        turned[k + 1] = sines * upper + self._cosines * lower
        return turned


def factor(side: Side, B: Array, discrete: bool) -> Array:
    """An F, with up to twice as many rows as columns, for which Fᴴ·F is the Gramian of (A, B)."""
    d = side.scale()[:, None]
    turns = Turns(side.triangle())
    T = turns.times(turns.times(side.triangle(), inverse=True).T).T
    B = turns.times(product(adjoint(side.U), B / d), inverse=True)
    if not ((abs(T.diagonal()) < 1) if discrete else (T.diagonal().real < 0)).all():
        raise InDoubt
    if discrete:  # the Cayley transform keeps the Gramian
        unit = np.eye(len(T))
        T, B = (
            scipy.linalg.solve_triangular(T + unit, M, check_finite=False)
            for M in (np.triu(T) - unit, math.sqrt(2) * B)
        )
    L = turns.times(_triangular(T, B))
    F = adjoint(d * product(side.U, L if side.U.dtype.kind == "c" else L.view(float)))
    if not np.isfinite(F).all():
        raise InDoubt
    return F


def _triangular(T: Array, B: Array) -> Array:
    """The upper triangular L with T·L·Lᴴ + L·Lᴴ·Tᴴ + B·Bᴴ = 0, from its last column back."""
    n = len(T)
    poles = T.diagonal().copy()
    packed = T.T[np.tri(n, dtype=bool)]  # column after column, so each leading block is a prefix
    diagonal = np.arange(1, n + 1).cumsum() - 1
    L = np.zeros((n, n), dtype=complex, order="F")
    for k in reversed(range(n if B.size else 0)):
        size = blas.dznrm2(B[k])
        if not size > TINY:
            continue
        rate = math.sqrt(-2 * poles[k].real)
        L[k, k] = size / rate
        row = B[k] / size * rate
        if k:
            right = np.einsum("ij,j", B[:k], row.conj())
            right += packed[diagonal[k] - k : diagonal[k]] * L[k, k]
            packed[diagonal[:k]] = poles[:k] + poles[k].conjugate()
            L[:k, k] = -blas.ztpsv(k, packed, right)
            B[:k] -= L[:k, k, None] * row
    return L
