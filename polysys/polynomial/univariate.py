"""The polynomial matrix that algorithms work on: one field, no name for s, no conversions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence

from polysys import domains
from polysys.domains import Element, Field, Matrix, Poly
from polysys.domains.matrix import Index


class Univariate:
    """Σ coefficients[k]·sᵏ. The last coefficient is not zero, so the zero matrix has none."""

    __slots__ = ("coefficients", "field", "is_identity", "shape")

    def __init__(
        self, field: Field, shape: tuple[int, int], coefficients: Sequence[Matrix] = ()
    ) -> None:
        length = len(coefficients)
        while length and coefficients[length - 1].is_zero():
            length -= 1
        self.field = field
        self.shape = shape
        self.coefficients = tuple(coefficients[:length])
        self.is_identity = False
        """Set by `eye` only. Most unimodular factors are the identity, and cost nothing."""

    @classmethod
    def of(cls, *coefficients: Matrix) -> Univariate:
        return cls(coefficients[0].field, coefficients[0].shape, coefficients)

    @classmethod
    def eye(cls, field: Field, n: int) -> Univariate:
        identity = cls.of(field.eye(n))
        identity.is_identity = True
        return identity

    @classmethod
    def from_entries(cls, field: Field, rows: Sequence[Sequence[Poly]], width: int) -> Univariate:
        return cls.from_flat(field, (len(rows), width), [f for row in rows for f in row])

    @classmethod
    def from_flat(cls, field: Field, shape: tuple[int, int], polys: Sequence[Poly]) -> Univariate:
        """With these entries, row after row."""
        lists = [f.coeffs() for f in polys]
        zero = field.zero
        powers = range(max(map(len, lists), default=0))
        flats = ([c[k] if k < len(c) else zero for c in lists] for k in powers)
        return cls(field, shape, [field.matrix(*shape, flat) for flat in flats])

    @classmethod
    def scalar(cls, field: Field, f: Poly) -> Univariate:
        return cls.from_entries(field, [[f]], 1)

    @classmethod
    def from_wide(cls, wide: Matrix, width: int) -> Univariate:
        """The inverse of `wide`."""
        parts = wide.T.split([width] * (wide.shape[1] // width)) if width else []
        return cls(wide.field, (wide.shape[0], width), [part.T for part in parts])

    def wide(self, length: int | None = None) -> Matrix:
        """[P₀ P₁ …], with `length` blocks."""
        blocks = [self[k] for k in range(self.degree + 1 if length is None else length)]
        return domains.hstack(blocks) if blocks else self.field.zeros(self.shape[0], 0)

    def entries(self) -> list[list[Poly]]:
        m, n = self.shape
        flats = [M.entries() for M in self.coefficients]
        return [
            [self.field.poly([flat[i * n + j] for flat in flats]) for j in range(n)]
            for i in range(m)
        ]

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def is_zero(self) -> bool:
        return not self.coefficients

    def __getitem__(self, power: int) -> Matrix:
        if 0 <= power <= self.degree:
            return self.coefficients[power]
        return self.field.zeros(*self.shape)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Univariate)
            and self.shape == other.shape
            and self.coefficients == other.coefficients
        )

    def __call__(self, x: Element) -> Matrix:
        value = self.field.zeros(*self.shape)
        for M in reversed(self.coefficients):
            value = value * x + M
        return value

    def map(self, linear: Callable[[Matrix], Matrix]) -> Univariate:
        """Apply a linear map to each coefficient."""
        return Univariate.of(*map(linear, self.coefficients or [self[0]]))

    def to(self, field: Field) -> Univariate:
        if field == self.field:
            return self
        if self.is_identity:
            return Univariate.eye(field, self.shape[0])
        if self.degree > 3 and not (field.is_exact or self.field.is_exact) and all(self.shape):
            return Univariate.from_wide(self.wide().to(field), self.shape[1])  # in one conversion
        return self.map(lambda M: M.to(field))

    def take(self, rows: Index, columns: Index = None) -> Univariate:
        return self.map(lambda M: M.take(rows, columns))

    def __neg__(self) -> Univariate:
        return self.map(lambda M: -M)

    def scaled(self, scalar: Element) -> Univariate:
        return self.map(lambda M: M * scalar)

    __mul__ = scaled

    def __truediv__(self, scalar: Element) -> Univariate:
        return self.scaled(self.field.one / scalar)

    def __add__(self, other: Univariate) -> Univariate:
        shorter, longer = sorted((self.coefficients, other.coefficients), key=len)
        sums = [*map(operator.add, shorter, longer), *longer[len(shorter) :]]
        return Univariate(self.field, self.shape, sums)

    def __sub__(self, other: Univariate) -> Univariate:
        return self + -other

    def __matmul__(self, other: Univariate) -> Univariate:
        if self.is_identity or other.is_identity:
            return other if self.is_identity else self
        field = self.field
        shape = (self.shape[0], other.shape[1])
        if self.is_zero() or other.is_zero():
            return Univariate(field, shape)
        if field.is_native and min(self.degree, other.degree) > 2 * max(self.shape[1], 2):
            columns = other.T.entries()
            zero = field.poly([])
            rows = [
                [sum((f * g for f, g in zip(row, column, strict=True)), zero) for column in columns]
                for row in self.entries()
            ]
            return Univariate.from_entries(field, rows, shape[1])
        sums: dict[int, Matrix] = {}
        right = other._terms()
        for i, A in self._terms():
            for j, B in right:
                sums[i + j] = sums[i + j] + A @ B if i + j in sums else A @ B
        length = self.degree + other.degree + 1
        return Univariate.of(*(sums.get(k) or field.zeros(*shape) for k in range(length)))

    def _terms(self) -> list[tuple[int, Matrix]]:
        return [(k, M) for k, M in enumerate(self.coefficients) if not M.is_zero()]

    def times(self, f: Poly) -> Univariate:
        """The product with a scalar polynomial."""
        rows = [[f * g for g in row] for row in self.entries()]
        return Univariate.from_entries(self.field, rows, self.shape[1])

    def shift(self, power: int) -> Univariate:
        """The polynomial part of self·s^power."""
        padding = [self.field.zeros(*self.shape)] * power if power > 0 else []
        return Univariate(self.field, self.shape, [*padding, *self.coefficients[max(-power, 0) :]])

    def shift_columns(self, powers: Sequence[int]) -> Univariate:
        """The polynomial part of self·diag(s^powers)."""
        if len(set(powers)) <= 1:
            return self.shift(powers[0] if powers else 0)
        cells = [
            (k - p, j) for k in range(self.degree + max(powers) + 1) for j, p in enumerate(powers)
        ]
        return Univariate.from_wide(self.pick(cells), self.shape[1])

    def above(self, degrees: Sequence[int]) -> Univariate:
        """The terms of each column j whose power exceeds degrees[j]."""
        gaps = [d + 1 for d in degrees]
        return self.shift_columns([-gap for gap in gaps]).shift_columns(gaps)

    def truncated(self, degrees: Sequence[int]) -> Univariate:
        """Without the terms `above` these column degrees."""
        powers = range(max(degrees, default=-1) + 1)
        cells = [(k if k <= d else -1, j) for k in powers for j, d in enumerate(degrees)]
        return Univariate.from_wide(self.pick(cells), self.shape[1])

    def pick(self, cells: Sequence[tuple[int, int]]) -> Matrix:
        """The matrix whose columns are these (power, column) of the coefficients."""
        n = self.shape[1]
        beyond = self.degree + 1
        index = [(k if 0 <= k < beyond else beyond) * n + j for k, j in cells]
        return self.wide(beyond + 1).take(None, index)

    @property
    def T(self) -> Univariate:
        return self if self.is_identity else self.map(lambda M: M.T)

    @property
    def H(self) -> Univariate:
        """Σ Pₖᴴ·sᵏ."""
        return self if self.is_identity else self.map(lambda M: M.H)

    def mirror(self) -> Univariate:
        """P(−s)."""
        if self.degree < 1:
            return self
        return Univariate.of(*(-M if k % 2 else M for k, M in enumerate(self.coefficients)))

    def reverse(self, degree: int) -> Univariate:
        """s^degree·P(1/s), without its negative powers."""
        return Univariate(self.field, self.shape, [self[k] for k in range(degree, -1, -1)])

    def column_degrees(self) -> list[int]:
        """The degree of each column; −1 for a zero column."""
        degrees = [-1] * self.shape[1]
        for k in range(self.degree, -1, -1):
            if -1 not in degrees:
                break
            present = self.coefficients[k].nonzero_columns()
            degrees = [k if d < 0 and p else d for d, p in zip(degrees, present, strict=True)]
        return degrees

    def leading_rows(self) -> Matrix:
        """The matrix of each row's highest coefficients."""
        transposed = self.T
        return transposed.leading_columns(transposed.column_degrees()).T

    def leading_columns(self, degrees: Sequence[int]) -> Matrix:
        """The matrix of the coefficients of s^degrees[j] in column j."""
        if len(set(degrees)) <= 1:
            return self[degrees[0] if degrees else 0]
        return self.pick([(d, j) for j, d in enumerate(degrees)])


def _stack(parts: Sequence[Univariate], stack: Callable[[list[Matrix]], Matrix]) -> Univariate:
    length = max(1, *(part.degree + 1 for part in parts))
    return Univariate.of(*(stack([part[k] for part in parts]) for k in range(length)))


def hstack(parts: Sequence[Univariate]) -> Univariate:
    return _stack(parts, domains.hstack)


def vstack(parts: Sequence[Univariate]) -> Univariate:
    return _stack(parts, domains.vstack)


def block_diagonal(parts: Sequence[Univariate]) -> Univariate:
    return _stack(parts, domains.block_diagonal)


def block(rows: Sequence[Sequence[Univariate]]) -> Univariate:
    return vstack([hstack(row) for row in rows])


def monomials(field: Field, cells: Sequence[tuple[int, int]], width: int) -> Univariate:
    """The matrix with a row sᵏ·eⱼ for each (k, j)."""
    length = max((k for k, _ in cells), default=0) + 1
    rows = field.eye(length * width).take([k * width + j for k, j in cells])
    return Univariate.from_wide(rows, width)


def pencil(A: Matrix) -> Univariate:
    """sI − A."""
    return Univariate.of(-A, A.field.eye(A.shape[0]))
