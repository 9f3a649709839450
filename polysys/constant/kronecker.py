"""The equation as one linear system in the entries of X: slow, plain, and the oracle."""

from __future__ import annotations

from functools import partial

from polysys.constant.equation import AffineSpace, Equation, unmet
from polysys.domains import Matrix, kron
from polysys.resources import require_memory

BYTES_PER_ENTRY = 64  # a few copies of the system, before its entries grow


def system(equation: Equation) -> Matrix:
    """The operator's matrix, on the entries of X taken row after row."""
    m, n = equation.C.shape
    require_memory(
        BYTES_PER_ENTRY * (m * n) ** 2,
        f"the {m * n}×{m * n} Kronecker system",
        'method="auto" does without it, for regular pencils over any but the smallest fields',
    )
    P1, Q1, P2, Q2 = equation.terms()
    return kron(P1, Q1.T) + kron(P2, Q2.T)


def solve(equation: Equation) -> Matrix:
    m, n = equation.C.shape
    return system(equation).solve(equation.C.reshape(m * n, 1)).reshape(m, n)


def solve_symmetric(equation: Equation) -> Matrix:
    """A real Lyapunov equation with symmetric C, in the n(n + 1)/2 entries of one triangle."""
    field = equation.field
    n = equation.C.shape[0]
    pairs = [(i, j) for i in range(n) for j in range(i, n)]
    upper = [i * n + j for i, j in pairs]
    place = {pair: k for k, pair in enumerate(pairs)}
    spread = field.eye(len(pairs)).take(
        [place[min(i, j), max(i, j)] for i in range(n) for j in range(n)]
    )
    x = (system(equation).take(upper) @ spread).solve(equation.C.reshape(n * n, 1).take(upper))
    return (spread @ x).reshape(n, n)


def solutions(equation: Equation) -> AffineSpace:
    m, n = equation.C.shape
    K = system(equation)
    c = equation.C.reshape(m * n, 1)
    annihilators = K.T.nullspace().T
    conditions, chosen = unmet(equation.field, (annihilators @ c).entries())
    # The independent rows alone give a solution that is right wherever the conditions vanish.
    rows = K.T.pivots()
    X = K.take(rows).solve_any(c.take(rows))[0].reshape(m, n)
    W = None if chosen is None else annihilators.take([chosen]).reshape(m, n).conjugate()
    return AffineSpace(X, m * n - len(rows), partial(_kernel, K, m, n), conditions, W)


def _kernel(K: Matrix, m: int, n: int) -> list[Matrix]:
    return [K.field.matrix(m, n, x) for x in K.nullspace().T.rows()]
