"""Hermitian matrices as signed sums of squares."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from polysys.domains.field import Element
from polysys.domains.floats import FloatMatrix, adjoint, equilibrate
from polysys.domains.matrix import Matrix, vstack
from polysys.errors import InputError

FORM_TOLERANCE = 1e-10
"""The relative size under which an eigenvalue of a floating-point form counts as zero."""


def squares(W: Matrix, size: Matrix | None = None) -> tuple[Matrix, list[Element]]:
    """F of full row rank and the nonzero d with W = Fᴴ·diag(d)·F.

    For floats each d is ±1, and `size` bounds the terms that W's entries were summed from.
    """
    field, n = W.field, W.shape[0]
    if not field.is_exact and n:
        scale = equilibrate(abs((size or W).data))[0]
        values, U = scipy.linalg.eigh(W.data * scale[:, None] * scale)
        keep = np.flatnonzero(abs(values) > FORM_TOLERANCE)[::-1]
        F = np.sqrt(abs(values[keep]))[:, None] * adjoint(U[:, keep]) / scale
        return FloatMatrix.of(F), [field(int(x)) for x in np.sign(values[keep])]
    rows, weights, units = [field.zeros(0, n)], [], field.eye(n)
    while not W.is_zero():
        # Lagrange: any v on which the form is not zero splits off one square.
        if (i := next((k for k in range(n) if W[k, k] != 0), None)) is not None:
            v = units.take([i])
        else:
            i, j = next((i, j) for i in range(n) for j in range(i) if W[i, j] != 0)
            v = units.take([i]) + units.take([j]) * W[i, j]
        row = v @ W
        weights.append((row @ v.H)[0, 0])
        rows.append(row / weights[-1])
        W = W - row.H @ rows[-1]
    return vstack(rows), weights


def signs(W: Matrix, size: Matrix | None = None) -> list[int | None]:
    """Those of the nonzero eigenvalues, in no order; None where parameters leave one open."""
    return [W.field.sign(d) for d in squares(W, size)[1]]


def decided(verdict: bool | None, question: str) -> bool:
    if verdict is None:
        raise InputError(
            f"{question} depends on the parameters; give them values with subs, or assumptions "
            "such as Symbol('k', positive=True)"
        )
    return verdict


def is_semidefinite(W: Matrix, size: Matrix | None = None) -> bool | None:
    found = signs(W, size)
    return False if -1 in found else None if None in found else True
