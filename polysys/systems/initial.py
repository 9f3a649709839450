"""From the values w(0), w′(0), … to the state."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import sympy

from polysys.domains import FloatMatrix, Matrix, vstack
from polysys.domains.floats import TOLERANCE, equilibrate
from polysys.errors import InputError, ShapeError
from polysys.notation.reading import Reading
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import Divisor

CONSISTENCY = 1e-8
"""The relative misfit above which floating-point initial values contradict the equation."""


def table_of(values: Any, name: str) -> tuple[Any, list[bool] | None]:
    """The values as a matrix with a row for each derivative, and which of them are given."""
    if not isinstance(values, list | tuple):
        return values, None
    rows = []
    for value in values:
        if isinstance(value, sympy.MatrixBase):
            rows.append(value.flat())
        else:
            rows.append(
                np.ravel(value)
                if isinstance(value, np.ndarray)
                else value
                if isinstance(value, list | tuple)
                else [value]
            )
    if len({len(row) for row in rows}) > 1:
        raise ShapeError(
            f"{name}: each derivative needs one value for every variable; use None for one "
            "that is not known"
        )
    known = [x is not None for row in rows for x in row]
    return [
        row if isinstance(row, np.ndarray) else [0 if x is None else x for x in row] for row in rows
    ], known


def derivatives_of(reading: Reading, name: str, size: int) -> Matrix:
    """The table as one column: w(0), then w′(0), and so on."""
    table = reading.constant(name)
    count = table.shape[0] * table.shape[1]
    if count and table.shape[1] != size and not (size == 1 and table.shape[0] == 1):
        raise ShapeError(
            f"{name} must be [w, w′, …], each with {size} value(s), but each has {table.shape[1]}"
            + ("; for w alone, write [[w1, w2, ...]]" if table.shape[1] == 1 else "")
        )
    return table.reshape(count, 1)


def initial_state(
    reading: Reading, name: str, known: list[bool] | None, divisor: Divisor
) -> Matrix:
    """The x(0) for which w⁽ᵏ⁾(0) = C·Aᵏ·x(0) has the given values."""
    field, q, n, A = reading.field, divisor.reduced.size, divisor.reduced.order, divisor.reduced.A
    given = derivatives_of(reading, name, q)
    blocks, C = [field.zeros(0, n)], divisor.coordinates(MatrixPoly.eye(field, q))[0]
    for _ in range(given.shape[0] // max(q, 1)):
        blocks.append(C)
        C = C @ A
    rows = [k for k in range(given.shape[0]) if known is None or known[k]]
    M, values = vstack(blocks).take(rows), given.take(rows)
    if (found := M.rank()) < n:
        raise InputError(
            f"{name} holds too few values: they fix {found} of the {n} states. Give w and its "
            f"derivatives up to order {divisor.S.degree}"
        )
    if field.is_exact:
        independent = M.T.pivots()
        x = M.take(independent).solve(values.take(independent))
        wrong = [k for k, error in enumerate((M @ x - values).entries()) if error != 0]
    else:
        x, wrong = _fit(M, values)
    if wrong:
        order, j = divmod(rows[wrong[0]], q)
        raise InputError(
            f"{name} contradicts the equation R·w = 0: {name}[{order}][{j}] is "
            f"{field.export(values[wrong[0], 0])}, but the other values make it "
            f"{field.export((M @ x)[wrong[0], 0])}. Pass None for a value that follows from "
            "the others"
        )
    return x


def _fit(M: Matrix, values: Matrix) -> tuple[Matrix, list[int]]:
    """The state from the earliest rows that fix it, and the rows that disagree with it."""
    rows, columns = equilibrate(abs(M.data))
    scaled, b, n = M.data * rows[:, None] * columns, values.data[:, 0] * rows, M.shape[1]
    count = next(k for k in range(n, len(b) + 1) if FloatMatrix.of(scaled[:k]).rank() == n)
    x = scipy.linalg.lstsq(scaled[:count], b[:count], cond=TOLERANCE / 10)[0] if n else b[:0]
    size = abs(scaled).max(axis=1, initial=0) * abs(x).max(initial=0) + abs(b)
    wrong = np.flatnonzero(abs(scaled @ x - b) > CONSISTENCY * size)
    return FloatMatrix.of((x * columns)[:, None]), wrong[::-1].tolist()
