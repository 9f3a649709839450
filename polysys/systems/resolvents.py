"""The transfer matrix at many points, by one LU factorisation in doubles for each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from polysys.domains import Array, Matrix
from polysys.domains.failures import InDoubt, NotConverged
from polysys.domains.floats import EPSILON, doubles, power_of_two, routine
from polysys.domains.layered import LayeredMatrix
from polysys.domains.multiprecision import ROUGHLY_CLEAR, MultiPrecision
from polysys.errors import InputError
from polysys.linalg.probes import noise
from polysys.polynomial.univariate import Univariate
from polysys.systems.model import Rosenbrock

ENTRIES_AT_ONCE = 2**19


def _at(M: Univariate, points: Array) -> tuple[Array, Array]:
    """The values, and what the last digits of the terms come to."""
    x = points[:, None, None]
    shape = (len(points), *M.shape)
    value, error = np.zeros(shape, complex), np.zeros(shape)
    with np.errstate(all="ignore"):
        for C in reversed(M.to(doubles(M.field.is_real)).coefficients):
            value, error = value * x + C.data, error * abs(x) + EPSILON * abs(C.data)
    return value, error


def in_doubles(matrices: Rosenbrock, points: Array) -> tuple[Array, Array]:
    """The transfer matrix at the points, and how far rounding may move it."""
    if _are_many(len(points), matrices.R.shape[0]):
        halves = (in_doubles(matrices, half) for half in np.array_split(points, 2))
        values, noise = map(np.concatenate, zip(*halves, strict=True))
        return values, noise

    with np.errstate(all="ignore"):
        (R, dR), (P, dP), (Q, dQ), (W, dW) = (_at(M, points) for M in matrices)
        try:
            X, Y = np.linalg.solve(R, P), np.linalg.solve(R.swapaxes(1, 2), Q.swapaxes(1, 2))
        except np.linalg.LinAlgError:
            return W * np.nan, dW * np.nan
        residual = abs(R @ X - P) + dR @ abs(X) + dP
        return Q @ X + W, abs(Y).swapaxes(1, 2) @ residual + dQ @ abs(X) + dW


class _Factors:
    """R(x) at one point. `NotConverged` means that it is too near to singular for refinement."""

    def __init__(self, R: Array, rounding: Array) -> None:
        self._rows = 1 / power_of_two(rounding.max(axis=1, keepdims=True))
        *self._lu, is_singular = routine("getrf", R)(R * self._rows)
        # At a hidden pole the given right-hand side may converge, so a generic one is tried.
        probes = noise((len(R), 2), False)
        x = self.solve(probes[:, :1] / self._rows)
        change = self.solve(rounding @ abs(x) * probes[:, 1:])
        if is_singular or not abs(change).max() < ROUGHLY_CLEAR * abs(x).max():
            raise NotConverged

    def solve(self, B: Array) -> Array:
        return np.asarray(routine("getrs", self._lu[0])(*self._lu, B * self._rows)[0])


def _applied(coefficients: Sequence[Matrix], X: Matrix, points: LayeredMatrix) -> Matrix:
    """Return M(x)·X by Horner's rule, where each column of X has its own x in the row `points`."""
    total = coefficients[-1] @ X
    for C in coefficients[-2::-1]:
        total = points.times_entries(total) + C @ X
    return total


def _refined(matrices: Rosenbrock, points: Matrix) -> list[Matrix]:
    field, count, m = points.field, points.shape[0], matrices.W.shape[1]
    assert isinstance(field, MultiPrecision)
    values, rounding = _at(matrices.R, points.rounded()[:, 0])
    factors = list(map(_Factors, values.real if field.is_real else values, rounding))
    row = points.T.take(None, np.arange(count).repeat(m).tolist())
    inputs = field.eye(m).take(None, list(range(m)) * count)
    R, P, Q, W = (M.coefficients or [M[0]] for M in matrices)
    assert isinstance(row, LayeredMatrix)

    def correct(rest: Array) -> Array:
        return np.hstack([x.solve(B) for x, B in zip(factors, np.hsplit(rest, count), strict=True)])

    def residual(X: Matrix, B: Matrix, row: LayeredMatrix, *R: Matrix) -> Matrix:
        return B - _applied(R, X, row)

    B = _applied(P, inputs, row)
    start = correct(B.rounded())
    X = field.refined(residual, correct, start, [B, row, *R], power_of_two(abs(start).max(axis=0)))
    G = _applied(Q, X, row) + _applied(W, inputs, row)
    return [G.take(None, range(k * m, (k + 1) * m)) for k in range(count)]


def _columns_at(coefficients: Sequence[Matrix], points: Matrix) -> Matrix:
    """Return a column for each point, with the entries of the matrix there."""
    columns, row = [C.reshape(math.prod(C.shape), 1) for C in coefficients], points.T
    assert isinstance(row, LayeredMatrix)
    return _applied(columns, row.field.eye(1).take(None, [0] * row.shape[1]), row)


def _by_elimination(matrices: Rosenbrock, points: Matrix) -> Iterator[Matrix]:
    values = [_columns_at(M.coefficients or [M[0]], points) for M in matrices]
    for k in range(points.shape[0]):
        parts = zip(values, matrices, strict=True)
        R, P, Q, W = (V.take(None, [k]).reshape(*M.shape) for V, M in parts)
        yield Q @ R.solve(P) + W


def beyond_doubles(matrices: Rosenbrock, points: Matrix) -> tuple[Matrix, ...]:
    """Return the values at a column of points; `Singular` at a pole, and `InDoubt` in doubles."""
    field, count, n = points.field, points.shape[0], matrices.R.shape[0]
    if not (field.is_exact or isinstance(field, MultiPrecision)):
        raise InDoubt
    if not field.is_exact and count and all(matrices.W.shape) and not _are_many(count, n):
        with suppress(NotConverged, InputError):  # the second is for a number beyond doubles
            return tuple((_refined if n > 2 else _by_elimination)(matrices, points))
    if count < 2:
        return (matrices.at(points),) * count
    halves = points.split([count // 2, count - count // 2])
    return tuple(G for half in halves for G in beyond_doubles(matrices, half))


def _are_many(count: int, size: int) -> bool:
    return count > 1 and count * size**2 > ENTRIES_AT_ONCE


def unrounded_at(M: Univariate, points: Array) -> Array:
    """Return the values of a matrix that is held beyond doubles, for the data as given."""
    assert isinstance(M.field, MultiPrecision)
    field = M.field.complexes.unwatched
    given = [M.field.as_given(C).to(field) for C in M.coefficients or [M[0]]]
    values = _columns_at(given, field.constant(points[:, None]))
    return values.rounded().T.reshape(len(points), *M.shape)
