"""The characteristic polynomial of a matrix of balls, through Hessenberg's form."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from polysys.domains.floats import Array
from polysys.resources import progress

if TYPE_CHECKING:
    from polysys.domains.balls import Balls


def characteristic_polynomial(A: Array, field: Balls) -> list[Any]:
    """The coefficients of det(s·I − A), ascending. A sparse A costs about n² operations."""
    present = field.present(A[None])
    H = (A.T if np.tril(present, -2).sum() > np.triu(present, 2).sum() else A).copy()
    n = len(H)
    zero = field.number(0)
    if np.tril(present, -2).sum() > n * n / 4 < np.triu(present, 2).sum():
        field.afford(6 * n**3)
    for j in progress(range(n - 2), "Hessenberg form"):
        rows = [i for i in range(j + 1, n) if field.is_nonzero(H[i, j])]
        if rows and (best := max(rows, key=lambda i: abs(H[i, j]).mid())) != j + 1:
            H[[j + 1, best]] = H[[best, j + 1]]
            rows = [i if i != j + 1 else best for i in rows]
            H[:, [j + 1, best]] = H[:, [best, j + 1]]
        if rows := [i for i in dict.fromkeys(rows) if i > j + 1 and not H[i, j].contains(0)]:
            field.spend(12 * len(rows) * n)
            factors = H[rows, j] / H[j + 1, j]
            H[rows, j + 1 :] -= np.outer(factors, H[j + 1, j + 1 :])
            H[:, j + 1] += H[:, rows].dot(factors)
    # Expanding along the last column gives each leading block's polynomial from those before.
    leading = [np.array([field.number(1)], dtype=object)]
    for k in range(n):
        chi = np.append(zero, leading[k])
        below = field.number(1)
        for i in reversed(range(k + 1)):
            if not H[i, k].is_zero():
                chi[: i + 1] -= leading[i] * (H[i, k] * below)
            below = below * H[i, i - 1]
        leading.append(chi)
    return list(leading[-1])
