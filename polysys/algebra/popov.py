"""Row reduction and, over exact fields, the Popov and Hermite forms."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from operator import add

from polysys.algebra.minimal_basis import left_null
from polysys.algebra.relations import relations
from polysys.algebra.zeros import left_inverse, prime_factor
from polysys.domains.failures import Singular
from polysys.polynomial.determinant import echelon, scaled_inverse
from polysys.polynomial.division import Divisor
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.univariate import Univariate, block_diagonal, vstack
from polysys.values import Value, cached_property


class RowReduced(Value):
    """U·M = form: `basis`, which is row reduced, on top of zero rows."""

    def __init__(self, M: Univariate) -> None:
        self._M = M
        self._factors = prime_factor(M)
        self._reduction = ColumnReduction((self._factors[1] if self._factors else M).T)

    @cached_property
    def basis(self) -> Univariate:
        form = self._reduction.form.T
        return form.take(self._reduction.kept) if self._reduction.vanished else form

    @property
    def form(self) -> Univariate:
        m, n = self._M.shape
        basis = self.basis
        return vstack([basis, Univariate(basis.field, (m - basis.shape[0], n))])

    @property
    def U(self) -> Univariate:
        U = self._reduction.V.T
        vanished = self._reduction.vanished
        U = U.take(self._reduction.kept + vanished) if vanished else U
        if self._factors is None:
            return U
        return vstack([U @ left_inverse(self._factors[0]), left_null(self._M)])


class Popov(Value):
    """U·M = form, in Popov form for these shifts; in Hermite form if `shifts` is None."""

    def __init__(self, M: Univariate, shifts: Sequence[int] | None) -> None:
        self._reduced = RowReduced(M)
        N = self._reduced.basis
        field = M.field
        r, n = N.shape
        spread = N.shape[0] * max(N.degree, 0) + 1
        self._pivots = list(range(n)) if r == n else _pivot_columns(N, shifts, spread)
        shifts = [spread * (n - j) for j in range(n)] if shifts is None else shifts
        self._square = _square_form(N.take(None, self._pivots), [shifts[j] for j in self._pivots])
        rows = self._square if r == n else self._transform @ N
        self._form = (
            rows if r == M.shape[0] else vstack([rows, Univariate(field, (M.shape[0] - r, n))])
        )

    @property
    def form(self) -> Univariate:
        return self._form

    @cached_property
    def _transform(self) -> Univariate:
        # By the adjugate, whose coefficients are small: long division would cancel at every step.
        field = self._square.field
        r = len(self._pivots)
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
        return Univariate.from_entries(field, rows, r)

    @property
    def U(self) -> Univariate:
        return padded(self._transform, self._form.shape[0]) @ self._reduced.U


def _square_form(N: Univariate, shifts: Sequence[int]) -> Univariate:
    """That of a nonsingular N. Generically a constant transform is enough."""
    r, degrees = N.shape[0], N.column_degrees()
    if len(set(map(add, degrees, shifts))) == 1:
        with suppress(Singular):
            return Univariate.of(N.leading_columns(degrees).inverse()) @ N
    divisor = Divisor(N)
    C = divisor.coordinates(Univariate.eye(N.field, r))[0]
    return relations(divisor.reduced.A, C, shifts)


def _pivot_columns(N: Univariate, shifts: Sequence[int] | None, spread: int) -> list[int]:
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
    n = N.shape[1]
    leading = reduction.form.leading_columns(reduction.degrees).T
    return sorted(n - 1 - j for j in leading.take(None, range(n)[::-1]).pivots())


def padded(U: Univariate, size: int) -> Univariate:
    extra = size - U.shape[0]
    return block_diagonal([U, Univariate.eye(U.field, extra)]) if extra else U
