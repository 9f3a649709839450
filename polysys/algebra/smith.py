"""The Smith form, over exact fields."""

from __future__ import annotations

from functools import reduce
from itertools import combinations, pairwise

from polysys.algebra.popov import Popov, RowReduced, padded
from polysys.domains import Field, Poly
from polysys.polynomial.univariate import Univariate
from polysys.values import Value


class Diagonalization(Value):
    """U·M·V = form. Hermite forms of the rows and the columns in turn make the matrix diagonal."""

    def __init__(self, M: Univariate) -> None:
        field = M.field
        rows = RowReduced(M)
        r = rows.basis.shape[0]
        columns = RowReduced(rows.basis.T)
        # Each side is a list of row operations, the right one on the transpose.
        self._sides: tuple[list[RowReduced | Popov | Univariate], ...] = [rows], [columns]
        work = columns.basis.entries()
        side = 1
        while any(work[i][j].degree() >= 0 for i in range(r) for j in range(r) if i != j):
            hermite = Popov(Univariate.from_entries(field, work, r), None)
            self._sides[side].append(hermite)
            work = [list(column) for column in zip(*hermite.form.entries(), strict=True)]
            side = 1 - side
            # A pivot 1 stands alone in its column, and clears its row at no cost.
            clearing = Univariate.eye(field, r).entries()
            for i, j in combinations(range(r), 2):
                if work[i][i].degree() == 0:
                    clearing[j][i] = -work[j][i]
                    work[j][i] = field.poly([])
            self._sides[side].append(Univariate.from_entries(field, clearing, r))
        diagonal, U, V = _divisibility_chain(field, [work[i][i] for i in range(r)])
        self._sides[0].append(U)
        self._sides[1].append(V)
        entries = Univariate(field, M.shape).entries()
        for i, f in enumerate(diagonal):
            entries[i][i] = f
        self._form = Univariate.from_entries(field, entries, M.shape[1])

    @property
    def form(self) -> Univariate:
        return self._form

    def _product(self, side: int) -> Univariate:
        steps = (step if isinstance(step, Univariate) else step.U for step in self._sides[side])
        full = (padded(U, self._form.shape[side]) for U in steps)
        return reduce(lambda done, U: U @ done, full)

    @property
    def U(self) -> Univariate:
        return self._product(0)

    @property
    def V(self) -> Univariate:
        return self._product(1).T


def _divisibility_chain(
    field: Field, given: list[Poly]
) -> tuple[list[Poly], Univariate, Univariate]:
    """Monic d₁ | d₂ | …, and U and V with U·diag(given)·Vᵀ = diag(d)."""
    r = len(given)
    one = field.poly([field.one])
    order = sorted(range(len(given)), key=lambda i: given[i].degree())
    units = Univariate.eye(field, r)
    d = [field.monic(given[i]) for i in order]
    if order == list(range(r)) and d == given and all((g % f).degree() < 0 for f, g in pairwise(d)):
        return d, units, units
    V = units.take(order).entries()
    U = [
        [f * (field.one / given[i][given[i].degree()]) for f in row]
        for i, row in zip(order, V, strict=True)
    ]

    def mix(rows: list[list[Poly]], i: int, j: int, a: Poly, b: Poly, c: Poly, e: Poly) -> None:
        pairs = list(zip(rows[i], rows[j], strict=True))
        rows[i], rows[j] = [a * x + b * y for x, y in pairs], [c * x + e * y for x, y in pairs]

    for i, j in combinations(range(r), 2):
        if (d[j] % d[i]).degree() >= 0:
            g = field.gcd(d[i], d[j])
            a, b = d[i] // g, d[j] // g
            u = field.inverse_modulo(a, b)
            v = (one - u * a) // b
            mix(U, i, j, u, v, -b, a)
            mix(V, i, j, one, one, -v * b, u * a)
            d[i], d[j] = g, a * d[j]
    return d, Univariate.from_entries(field, U, r), Univariate.from_entries(field, V, r)
