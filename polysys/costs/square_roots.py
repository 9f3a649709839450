"""Cholesky factors of Gramians, and the singular values of their product, on each kind of rung."""

from __future__ import annotations

import math

import flint
import numpy as np
import scipy.linalg

from polysys.accuracy import estimates
from polysys.accuracy.tolerances import FIRST_BITS, SIX_DIGITS, SMALL_ORDER, ZERO_BITS
from polysys.accuracy.units import balance
from polysys.domains import Array, Matrix
from polysys.domains.balls import Balls, Precision, each, midpoints
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt
from polysys.domains.floats import EPSILON, adjoint, norm, product
from polysys.domains.layered import LayeredMatrix
from polysys.resources import progress


def cholesky(W: Matrix, A: Matrix, B: Matrix, discrete: bool) -> Matrix:
    """The upper triangular F with Fᴴ·F = W, for the Gramian W of (A, B)."""
    if isinstance(W.field, Balls):
        return W.field.joined([_shifted_cholesky(W.field, layer) for layer in W.field.layers(W)])
    field = W.field
    n = W.shape[0]
    assert isinstance(field, Bounded)
    L = adjoint(_hammarling(A.data[0], B.data[0], discrete))
    F = scipy.linalg.qr(np.vstack([L.real, L.imag]) if field.is_real else L, mode="r")[0][:n]
    F = F * np.where(F.diagonal().real < 0, -1, 1)[:, None]
    # Hammarling's method is not refined, so it is judged by the Gramian, which is.
    square = product(adjoint(F), F)
    miss = field.of(square, abs(square - W.data[0]) + W.data[1].real)
    error = 2 ** estimates.own_error([miss.logs()], SMALL_ORDER)
    return field.of(F, np.full(F.shape, error * abs(F).max()))


def _hammarling(A: Array, B: Array, discrete: bool) -> Array:
    """An L with Gramian = L·Lᴴ. The Gramian is never formed, so it cannot come out indefinite."""
    (A, d), n = balance(A), len(A)
    d = np.ones(n) if d is None else d
    T, U = scipy.linalg.schur(A, output="complex")
    B = adjoint(U) @ (B / d[:, None])
    if not ((abs(T.diagonal()) < 1) if discrete else (T.diagonal().real < 0)).all():
        raise InDoubt
    if discrete:  # the Cayley transform keeps the Gramian
        shifted = T + np.eye(n)
        T, B = (scipy.linalg.solve_triangular(shifted, M) for M in (T - np.eye(n), np.sqrt(2) * B))
    L = np.zeros((n, n), dtype=complex)
    for k in reversed(range(n)):
        size = norm(B[k])
        rate = np.sqrt(-2 * T[k, k].real)
        if size > np.finfo(float).tiny / EPSILON:
            L[k, k] = size / rate
            row = B[k] / size * rate
            if k:
                right = -(B[:k] @ row.conj() + T[:k, k] * L[k, k])
                shifted = T[:k, :k] + T[k, k].conj() * np.eye(k)
                L[:k, k] = scipy.linalg.solve_triangular(shifted, right, check_finite=False)
                B[:k] -= np.outer(L[:k, k], row)
    factor: Array = d[:, None] * (U @ L)
    if not np.isfinite(factor).all():
        raise InDoubt
    return factor


def _shifted_cholesky(field: Balls, W: LayeredMatrix) -> Matrix:
    """Of the midpoints, with the diagonal raised by what the balls allow: that is definite."""
    n = W.shape[0]
    logs = W.logs()
    field.spend(2 * n**3)
    shifts = np.maximum(logs.radius.diagonal(), logs.size.diagonal() - field.bits) + math.log2(
        256 * n
    )
    with Precision(field.bits):
        roots = [
            flint.arb((1, math.ceil(x / 2))) if x > -math.inf else flint.arb(0) for x in shifts
        ]
        work = midpoints(W.data[0])
        F = field.zeros(n, n).data[0].copy()
        for k in progress(range(n), "Cholesky factor"):
            pivot = (work[k, k].real + roots[k] ** 2).mid()
            if pivot > 0:
                root = pivot.sqrt().mid()
                F[k, k], F[k, k + 1 :] = field.number(root), midpoints(work[k, k + 1 :] / root)
                for i in range(k + 1, n):
                    work[i, i:] -= F[k, i:] * (F[k, i] if field.is_real else F[k, i].conjugate())
        radii = np.array([field.number(flint.arb(0, 2 * x)) for x in roots], dtype=object)
        return field.wrap(np.where(np.tri(n, k=-1, dtype=bool), F, F + radii)[None])


def singular_values(first: Matrix, second: Matrix, for_doubles: bool) -> Matrix:
    """Those of first·secondᴴ, as a column, from the largest down.

    `for_doubles` says that 16 digits of the largest are enough.
    """
    field = first.field
    n = first.shape[0]
    if isinstance(field, Balls):
        layers = field.layers(first @ second.H)
        values = field.joined(
            [_of_balls(field, M, for_doubles and n > SMALL_ORDER) for M in layers]
        )
        size, _, radius = values.logs()
        is_short = (radius > size - FIRST_BITS / 4).any()
        if is_short and n <= SMALL_ORDER and field.bits < 2 * ZERO_BITS:
            raise InDoubt
        return values
    assert isinstance(field, Bounded)
    sigma = scipy.linalg.svdvals(product(first.data[0], adjoint(second.data[0])))
    losses = (M.data[1].real.max() / (abs(M.data[0]).max() or 1) for M in (first, second))
    error = (sum(losses) + EPSILON) * norm(first.data[0]) * norm(second.data[0])
    if n <= SMALL_ORDER and not error < SIX_DIGITS * sigma[-1]:
        raise InDoubt
    return field.of(sigma[:, None], np.full((n, 1), error))


def _of_balls(field: Balls, M: LayeredMatrix, in_doubles: bool) -> Matrix:
    """By Weyl's theorem, none moves by more than the norm of the balls' radii."""
    n = M.shape[0]
    logs = M.logs()
    if (size := float(logs.size.max())) == -math.inf:
        return M.take(None, [0])
    moved = float(logs.radius.max()) + math.log2(n)
    unit = M.times_powers_of_two(-int(size), 0)
    with Precision(field.bits):
        if in_doubles:
            values = list(map(flint.arb, scipy.linalg.svdvals(field.doubles(unit.data))))
        else:
            field.spend(100 * n**3)
            square = flint.acb_mat(field.held((unit.H @ unit).data[0])).mid()
            squares = sorted((x.real.mid() for x in square.eig(algorithm="approx")), reverse=True)
            rounding = flint.arb(0, (n * n, 8 - field.bits))
            values = [(x + rounding).nonnegative_part().sqrt() for x in squares]
        radius = flint.arb(0, (1, math.ceil(moved))) if moved > -math.inf else flint.arb(0)
        values = [x * flint.arb((1, int(size))) + radius for x in values]
        return field.wrap(each(field.number, np.array(values, dtype=object)).reshape(1, n, 1))
