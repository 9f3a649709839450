"""The polynomial relations among the rows of C under multiplication by A, in Popov form.

Hermite forms, Popov forms and minimal kernel bases all come from here: a module of rows is the
set of relations of its own state map. Each answer is read off a reduced echelon form of constant
vectors, so no coefficient grows beyond the size of the answer's own.
"""

from __future__ import annotations

from collections.abc import Sequence

from polysys.domains import Element, Matrix, Poly, vstack
from polysys.polynomial.univariate import Univariate


def krylov_rows(A: Matrix, B: Matrix) -> Matrix:
    """The columns of B, A·B, A²·B, … as rows, for as long as they may be independent."""
    blocks = [B.T]
    for _ in range(A.shape[0] - max(B.rank(), 1)):
        blocks.append(blocks[-1] @ A.T)
    return vstack(blocks)


def relations(A: Matrix, C: Matrix, shifts: Sequence[int]) -> Univariate:
    """The basis, in shifted Popov form, of the rows p(s) with Σ pₖ·C·Aᵏ = 0.

    The monomials sᵏ·eⱼ are taken in the order of (k + shifts[j], j). The first of each column that
    depends on those before it is the pivot of a row, and the dependence is the rest of that row.
    """
    field = A.field
    m, n = C.shape
    powers = [[row] for row in C.split([1] * m)]
    independent: list[tuple[int, int]] = []
    rows: dict[int, list[Poly]] = {}
    while alive := [j for j in range(m) if j not in rows]:
        missing = n - len(independent)
        starts = {j: sum(column == j for _, column in independent) for j in alive}
        batch = [(starts[j] + k, j) for j in alive for k in range(missing + 1)]
        batch.sort(key=lambda cell: (cell[0] + shifts[cell[1]], cell[1]))
        # Enough to finish if the case is generic, for every further column would be solved for.
        cells = independent + batch[: missing + len(alive)]
        for k, j in cells:
            while len(powers[j]) <= k:
                powers[j].append(powers[j][-1] @ A)
        reduced, pivots = vstack([powers[j][k] for k, j in cells]).T.rref()
        independent = [cells[i] for i in pivots]
        for place, (k, j) in enumerate(cells):
            if j not in rows and place not in pivots:
                row: list[list[Element]] = [[] for _ in range(m)]
                for i, (_, column) in enumerate(independent):
                    row[column].append(-reduced[i, place])
                row[j] = [*row[j][:k], field.one]
                rows[j] = [field.poly(coefficients) for coefficients in row]
    return Univariate.from_entries(field, [rows[j] for j in range(m)], m)
