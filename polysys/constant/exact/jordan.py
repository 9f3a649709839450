"""The equation on Jordan blocks: Rutherford's recurrences, and Dinčić's theorems.

Both A and G = −B are brought to Jordan form, since Dinčić's equation is A·X − X·G = C. It then
falls apart into one equation J(λ)·Y − Y·J(μ) = D for each pair of blocks (Theorems 3.5 and 4.1).
"""

from __future__ import annotations

from functools import partial
from itertools import product

from polysys.constant.equation import AffineSpace, unmet
from polysys.constant.exact.cycles import cycles
from polysys.constant.exact.semicyclic import chains
from polysys.domains import Element, Matrix, exact_roots, hstack
from polysys.errors import InputError

Cells = list[tuple[int, int]]


def solutions(A: Matrix, B: Matrix, C: Matrix) -> AffineSpace:
    base = A.field
    G = -B
    found = exact_roots.split(base, [A.charpoly(), G.charpoly()])
    if found is None:
        raise InputError(
            'method="jordan" needs the eigenvalues, and these lie in no small extension of the '
            'field; use method="auto", which needs none'
        )
    field, eigenvalues = found
    (S, left), (T, right) = (_jordan_basis(M.to(field), eigenvalues) for M in (A, G))
    S_inverse, T_inverse = S.inverse(), T.inverse()
    D, Y = (S_inverse @ C.to(field) @ T).rows(), field.zeros(*C.shape).rows()
    tests: list[Cells] = []
    free: list[Cells] = []
    for (lam, rows), (mu, columns) in product(left, right):
        if lam != mu:
            _regular_block(Y, D, rows, columns, lam - mu)
            continue
        _singular_block(Y, D, rows, columns)
        # (2.8) and (2.12): the lowest diagonals of D sum to zero. The highest of Y are free.
        for k in range(1, min(len(rows), len(columns)) + 1):
            tests.append(list(zip(rows[-k:], columns, strict=False)))
            free.append(list(zip(rows, columns[-k:], strict=False)))

    X = S @ field.from_rows(Y, C.shape[1]) @ T_inverse
    if not free:
        return AffineSpace.only(exact_roots.descend(X, base) or X)
    if field != base and base.characteristic:
        raise InputError(
            f'method="jordan" would give solutions outside {base}, where the eigenvalues lie; '
            'use method="auto"'
        )
    conditions, chosen = unmet(
        field, [sum((D[i][j] for i, j in cells), field.zero) for cells in tests]
    )
    W = None if chosen is None else _outer_sums(S_inverse.H, T.H, [tests[chosen]])[0]
    return AffineSpace(X, len(free), partial(_outer_sums, S, T_inverse, free), conditions, W)


def _jordan_basis(
    A: Matrix, eigenvalues: list[Element]
) -> tuple[Matrix, list[tuple[Element, range]]]:
    """The S that makes S⁻¹·A·S a Jordan matrix, and each block's eigenvalue and place."""
    field = A.field
    bases = []
    blocks = []
    start = 0
    for cycle in cycles(A, [field.poly([-lam, field.one]) for lam in eigenvalues]):
        lam = -cycle.factor[0]
        size = cycle.power
        chain = chains(A - field.eye(A.shape[0]) * lam, cycle.generator, size)
        bases.append(chain.take(None, range(size)[::-1]))
        blocks.append((lam, range(start, start + size)))
        start += size
    return hstack(bases), blocks


def _regular_block(
    Y: list[list[Element]], D: list[list[Element]], rows: range, columns: range, gap: Element
) -> None:
    """Rutherford's recurrence from the lower left corner, which sums the series of Theorem 2.9."""
    for i, j in product(reversed(rows), columns):
        below = Y[i + 1][j] if i + 1 in rows else 0
        before = Y[i][j - 1] if j - 1 in columns else 0
        Y[i][j] = (D[i][j] - below + before) / gap


def _singular_block(
    Y: list[list[Element]], D: list[list[Element]], rows: range, columns: range
) -> None:
    if len(rows) >= len(columns):  # Theorem 2.3: the first row is zero
        for i, j in product(rows[1:], columns):
            Y[i][j] = D[i - 1][j] + (Y[i - 1][j - 1] if j - 1 in columns else 0)
    else:  # Theorem 2.5: the last column is zero
        for i, j in product(reversed(rows), columns[:-1]):
            Y[i][j] = -D[i][j + 1] + (Y[i + 1][j + 1] if i + 1 in rows else 0)


def _outer_sums(left: Matrix, right: Matrix, patterns: list[Cells]) -> list[Matrix]:
    """left·Y·right, for each Y that has ones in the cells of a pattern."""
    return [left.take(None, [i for i, _ in p]) @ right.take([j for _, j in p]) for p in patterns]
