"""Realisations of least order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from polysys.domains import Array, FloatMatrix, Matrix, exact_field, vstack
from polysys.domains.floats import adjoint, eigenvalues, norm, product
from polysys.notation.reading import require_tolerance
from polysys.systems.realization import MOST_EXACT_ORDER, Realization

TOLERANCES = 1e-10, 1e-12, 1e-14, 0.0


def minimal(full: Realization, tol: float | None = None) -> Realization:
    require_tolerance(tol)
    return reduction(full, tol)[0]


def reduction(
    full: Realization, tol: float | None = None, attempts: Sequence[float] = TOLERANCES
) -> tuple[Realization, Matrix]:
    """A minimal realisation, and a T that takes its states to states of `full` with that output.

    In a graded model a weak coupling looks like a rounding error. So unless `tol` is given, a
    floating-point reduction stands only if it keeps every entry of the frequency response.
    """
    field = full.field
    if field.is_exact:
        return _reduce(full, 0.0)
    balanced, d = full.balanced(), full.state_scales()
    for attempt in attempts if tol is None else [tol]:
        reduced, T = _reduce(balanced, attempt)
        if reduced.order == full.order:
            break
        if tol is not None or _same_response(balanced, reduced):
            return reduced, T if d is None else FloatMatrix.of(d[:, None] * T.data)
    return full, field.eye(full.order)


def _reduce(full: Realization, tol: float) -> tuple[Realization, Matrix]:
    reached, T, _ = _reachable(full, tol)
    seen, _, back = _reachable(reached.dual(), tol)
    return full if seen.order == full.order else seen.dual(), T @ back.T


def _reachable(full: Realization, tol: float) -> tuple[Realization, Matrix, Matrix]:
    T, back = _reachable_space(full.A, full.B, tol)
    if T.shape[1] == full.order:
        return full, full.field.eye(full.order), full.field.eye(full.order)
    C = full.C @ T
    if not C.field.is_exact:  # the next staircase would scale a row of rounding errors up
        before, after = (np.linalg.norm(M.data, axis=1, keepdims=True) for M in (full.C, C))
        C = FloatMatrix.of(C.data * (after > max(tol, 1e-15) * before))
    return Realization(back @ full.A @ T, back @ full.B, C, full.D), T, back


def _reachable_space(A: Matrix, B: Matrix, tol: float) -> tuple[Matrix, Matrix]:
    """A basis T of the span of B, A·B, A²·B, …, and a left inverse of T."""
    field, n = A.field, A.shape[0]
    if field.is_exact:
        blocks = [B.T]
        for _ in range(n - max(B.rank(), 1)):
            blocks.append(blocks[-1] @ A.T)
        reduced, pivots = vstack(blocks).rref()
        is_rational = field.is_native and not field.characteristic
        basis = _bounded(reduced.T, pivots) if is_rational else reduced.T
        return basis, field.eye(n).take(pivots)
    T = _staircase(A.data, B.data, tol)
    if 0 < n <= MOST_EXACT_ORDER // 2 and field.is_real:
        # The staircase can miss a dependence that the data holds exactly.
        exact = _reachable_space(A.to(exact_field(field)), B.to(exact_field(field)), 0.0)[0]
        if exact.shape[1] < T.shape[1]:
            T = scipy.linalg.qr(exact.to(field).data, mode="economic")[0]
    return FloatMatrix.of(T), FloatMatrix.of(adjoint(T))


def _bounded(T: Matrix, pivots: list[int]) -> Matrix:
    """Exchange `pivots`, the rows where T is the identity, until no entry is large.

    In the basis that elimination happens to find, a model might not survive being rounded.
    """
    units, r = T.field.eye(T.shape[1]), T.shape[1]
    while r and (largest := max((abs(x), k) for k, x in enumerate(T.entries())))[0] > 4:
        i, j = divmod(largest[1], r)
        T, pivots[j] = T - T.take(None, [j]) @ (T.take([i]) - units.take([j])) / T[i, j], i
    return T


def _staircase(A: Array, B: Array, tol: float) -> Array:
    sizes = np.linalg.norm(B, axis=0)
    T, block, floor = np.zeros((len(A), 0), dtype=A.dtype), B[:, sizes > 0] / sizes[sizes > 0], tol
    while block.size and T.shape[1] < len(A):
        for _ in range(2):  # once is not enough where most of the block cancels
            block = block - product(T, product(adjoint(T), block))
        U, values, _ = scipy.linalg.svd(block, full_matrices=False)
        new = U[:, values > floor][:, : len(A) - T.shape[1]]
        T, block, floor = np.hstack([T, new]), product(A, new), tol * norm(A)
    return T


def _same_response(full: Realization, reduced: Realization) -> bool:
    """Compare them at each order of magnitude that the poles have, and beside the poles."""
    poles = eigenvalues(full.A.data)
    radii, some = abs(poles[poles != 0]), poles[:: len(poles) // 16 + 1]
    distances = np.maximum(np.minimum(abs(some.real), abs(abs(some) - 1)), 0.02 * abs(some))
    turn = np.exp(1.2j)
    for x in [
        *np.unique(np.exp2(np.round(np.log2(radii)))) * turn,
        *(some + distances * turn),
        turn,
    ]:
        try:
            (G, noise), (H, _) = full.response(x), reduced.response(x)
        except np.linalg.LinAlgError:  # so near a pole at the origin, rounding is all there is
            continue
        if (abs(G - H) > 1e-9 * abs(G) + 1e3 * noise + 1e-14 * abs(G).max(initial=0)).any():
            return False
    return True
