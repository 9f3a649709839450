"""T·Y + Y·Sᴴ = C for T and S in Schur form, by recursive blocking over LAPACK's ``trsyl``."""

from __future__ import annotations

from typing import Any

import numpy as np

from polysys.domains import Array
from polysys.domains.failures import NotConverged
from polysys.domains.floats import adjoint, product, routine

LEAF = 36
"""``trsyl`` is unblocked; above this size, matrix products do its work faster."""


def _unsorted(*_: Any) -> None:
    """The ordering that ``gees`` asks for even when it is not to sort."""


def schur(A: Array) -> tuple[Array, Array]:
    """(T, U) with A = U·T·Uᴴ. T is triangular, but for 2×2 blocks if A is real."""
    gees = routine("gees", A)
    n = len(A)
    work = 8 * n if n < 32 else int(gees(_unsorted, A, lwork=-1)[-2][0].real)
    T, *_, U, _, info = gees(_unsorted, A, lwork=work)
    if info:
        raise NotConverged("the QR iteration for the Schur form did not converge")
    return T, U


def turns(T: Array) -> Any:
    """The unitary Z that makes a real Schur form triangular, as Zᴴ·T·Z. It is symmetric.

    LAPACK leaves each 2×2 block as [a, b; c, a] with b·c < 0, whose eigenvectors are plain to see.
    """
    k, every = np.flatnonzero(T.diagonal(-1)), np.arange(len(T))
    b, c = T[k, k + 1].real, T[k + 1, k].real
    cosines, sines = np.ones(len(T)), 1j * np.copysign(np.sqrt(c / (c - b)), b)
    cosines[k] = cosines[k + 1] = np.sqrt(b / (b - c))
    cells = np.r_[every, k, k + 1], np.r_[every, k + 1, k]
    if len(T) <= LEAF:
        Z = np.zeros(T.shape, complex)
        Z[cells] = np.r_[cosines, sines, sines]
        return Z
    from scipy.sparse import csr_array  # slow to import

    return csr_array((np.r_[cosines, sines, sines], cells), shape=T.shape)


def middle(T: Array) -> int:
    """Where to split T in two: never through a 2×2 block."""
    k = len(T) // 2
    return k + 1 if T[k, k - 1] else k


def sylvester(T: Array, S: Array, C: Array) -> bool:
    """Overwrite C with Y. False if ``trsyl`` raised a λ + μ below rounding level to that level."""
    m, n = C.shape
    if m <= LEAF and n <= LEAF:
        if not (m and n):
            return True
        Y, scale, info = routine("trsyl", T)(T, S, C, tranb="C")
        C[...] = Y if scale == 1 else Y / max(scale, np.finfo(float).tiny)
        return not info
    if m >= n:
        k = middle(T)
        last = sylvester(T[k:, k:], S, C[k:])
        C[:k] -= product(T[:k, k:], C[k:])
        return sylvester(T[:k, :k], S, C[:k]) and last
    k = middle(S)
    last = sylvester(T, S[k:, k:], C[:, k:])
    C[:, :k] -= product(C[:, k:], adjoint(S[:k, k:]))
    return sylvester(T, S[:k, :k], C[:, :k]) and last


def lyapunov(T: Array, C: Array) -> bool:
    """The same for S = T and Hermitian C, at half the work."""
    if len(T) <= LEAF:
        return sylvester(T, T, C)
    k = middle(T)
    last = lyapunov(T[k:, k:], C[k:, k:])
    C[:k, k:] -= product(T[:k, k:], C[k:, k:])
    beside = sylvester(T[:k, :k], T[k:, k:], C[:k, k:])
    C[k:, :k] = adjoint(C[:k, k:])
    update = product(T[:k, k:], C[k:, :k])
    C[:k, :k] -= update + adjoint(update)
    return lyapunov(T[:k, :k], C[:k, :k]) and beside and last
