"""The algorithms for the Popov, Hermite and Smith forms, over exact fields."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate, combinations, pairwise

from polysys.domains import Field, Poly
from polysys.polynomial.dense import MatrixPoly, block_diagonal, vstack
from polysys.polynomial.determinant import echelon, scaled_inverse
from polysys.polynomial.division import Divisor
from polysys.polynomial.null_space import left_null
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.relations import relations
from polysys.polynomial.zeros import left_inverse, prime_factor
from polysys.values import Value


class RowReduced(Value):
    """U·M = form: `basis`, which is row reduced, on top of zero rows."""

    def __init__(self, M: MatrixPoly) -> None:
        self._M, self._factors = M, prime_factor(M)
        self._reduction = ColumnReduction((self._factors[1] if self._factors else M).T)

    @cached_property
    def basis(self) -> MatrixPoly:
        form = self._reduction.form.T
        return form.take(self._reduction.kept) if self._reduction.vanished else form

    @property
    def form(self) -> MatrixPoly:
        (m, n), basis = self._M.shape, self.basis
        return vstack([basis, MatrixPoly(basis.field, (m - basis.shape[0], n))])

    @property
    def U(self) -> MatrixPoly:
        U, vanished = self._reduction.V.T, self._reduction.vanished
        U = U.take(self._reduction.kept + vanished) if vanished else U
        if self._factors is None:
            return U
        return vstack([U @ left_inverse(self._factors[0]), left_null(self._M)])


class Popov(Value):
    """U·M = form, in Popov form for these shifts; in Hermite form if `shifts` is None."""

    def __init__(self, M: MatrixPoly, shifts: Sequence[int] | None) -> None:
        self._reduced = RowReduced(M)
        N, field = self._reduced.basis, M.field
        (r, n), spread = N.shape, N.shape[0] * max(N.degree, 0) + 1
        self._pivots = list(range(n)) if r == n else _pivot_columns(N, shifts, spread)
        shifts = [spread * (n - j) for j in range(n)] if shifts is None else shifts
        divisor = Divisor(N.take(None, self._pivots))
        C = divisor.coordinates(MatrixPoly.eye(field, r))[0]
        self._square = relations(divisor.reduced.A, C, [shifts[j] for j in self._pivots])
        rows = self._square if r == n else self._transform @ N
        self._form = (
            rows if r == M.shape[0] else vstack([rows, MatrixPoly(field, (M.shape[0] - r, n))])
        )

    @property
    def form(self) -> MatrixPoly:
        return self._form

    @cached_property
    def _transform(self) -> MatrixPoly:
        # By the adjugate, whose coefficients are small: long division would cancel at every step.
        field, r = self._square.field, len(self._pivots)
        inverse = scaled_inverse(self._reduced.basis.take(None, self._pivots))
        assert inverse
        adjugate, det = inverse
        rows = [
            [
                sum((f * adjugate[k][j] for k, f in enumerate(row)), field.poly([])) // det
                for j in range(r)
            ]
            for row in self._square.entries()
        ]
        return MatrixPoly.from_entries(field, rows, r)

    @property
    def U(self) -> MatrixPoly:
        return _padded(self._transform, self._form.shape[0]) @ self._reduced.U


def _pivot_columns(N: MatrixPoly, shifts: Sequence[int] | None, spread: int) -> list[int]:
    if shifts is None:
        return echelon(N).pivots
    # No entry of the form has degree `spread`, so wider gaps between shifts change nothing.
    levels = sorted(set(shifts))
    narrow = dict(
        zip(
            levels,
            accumulate((min(b - a, spread) for a, b in pairwise(levels)), initial=0),
            strict=False,
        )
    )
    reduction = ColumnReduction(N.shift_columns([narrow[x] for x in shifts]).T)
    n, leading = N.shape[1], reduction.form.leading_columns(reduction.degrees).T
    return sorted(n - 1 - j for j in leading.take(None, range(n)[::-1]).pivots())


def _padded(U: MatrixPoly, size: int) -> MatrixPoly:
    extra = size - U.shape[0]
    return block_diagonal([U, MatrixPoly.eye(U.field, extra)]) if extra else U


class Smith(Value):
    """U·M·V = form. Hermite forms of the rows and the columns in turn make the matrix diagonal."""

    def __init__(self, M: MatrixPoly) -> None:
        field, rows = M.field, RowReduced(M)
        r = rows.basis.shape[0]
        columns = RowReduced(rows.basis.T)
        # Each side is a list of row operations, the right one on the transpose.
        self._sides: tuple[list[RowReduced | Popov | MatrixPoly], ...] = [rows], [columns]
        work, side = columns.basis.entries(), 1
        while any(work[i][j].degree() >= 0 for i in range(r) for j in range(r) if i != j):
            hermite = Popov(MatrixPoly.from_entries(field, work, r), None)
            self._sides[side].append(hermite)
            work, side = (
                [list(column) for column in zip(*hermite.form.entries(), strict=True)],
                1 - side,
            )
            # A pivot 1 stands alone in its column, and clears its row at no cost.
            clearing = MatrixPoly.eye(field, r).entries()
            for i, j in combinations(range(r), 2):
                if work[i][i].degree() == 0:
                    clearing[j][i], work[j][i] = -work[j][i], field.poly([])
            self._sides[side].append(MatrixPoly.from_entries(field, clearing, r))
        diagonal, U, V = _divisibility_chain(field, [work[i][i] for i in range(r)])
        self._sides[0].append(U)
        self._sides[1].append(V)
        entries = MatrixPoly(field, M.shape).entries()
        for i, f in enumerate(diagonal):
            entries[i][i] = f
        self._form = MatrixPoly.from_entries(field, entries, M.shape[1])

    @property
    def form(self) -> MatrixPoly:
        return self._form

    def _product(self, side: int) -> MatrixPoly:
        steps = (step if isinstance(step, MatrixPoly) else step.U for step in self._sides[side])
        padded = (_padded(U, self._form.shape[side]) for U in steps)
        return reduce(lambda done, U: U @ done, padded)

    @property
    def U(self) -> MatrixPoly:
        return self._product(0)

    @property
    def V(self) -> MatrixPoly:
        return self._product(1).T


def _divisibility_chain(
    field: Field, given: list[Poly]
) -> tuple[list[Poly], MatrixPoly, MatrixPoly]:
    """Monic d₁ | d₂ | …, and U and V with U·diag(given)·Vᵀ = diag(d)."""
    r, one = len(given), field.poly([field.one])
    order, units = (
        sorted(range(len(given)), key=lambda i: given[i].degree()),
        MatrixPoly.eye(field, r),
    )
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
    return d, MatrixPoly.from_entries(field, U, r), MatrixPoly.from_entries(field, V, r)
