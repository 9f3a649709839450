"""Quotients of FLINT's multivariate polynomials, and matrices of them."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from math import prod
from typing import TYPE_CHECKING, Any

import flint
import numpy as np

from polysys.domains.assumptions import assume_nonzero
from polysys.domains.elimination import bareiss, berkowitz
from polysys.domains.matrix import ArrayMatrix, Matrix
from polysys.domains.protocols import Native
from polysys.domains.rationals import RATIONALS

if TYPE_CHECKING:
    from polysys.domains.function_field import FunctionField
    from polysys.domains.protocols import Element, Poly


class Parametric:
    """An element of a `FunctionField`, whose `fraction` method puts it in lowest terms."""

    __slots__ = ("_inverse", "denominator", "field", "numerator")

    def __init__(self, field: FunctionField, numerator: Any, denominator: Any) -> None:
        self.field, self.numerator, self.denominator = field, numerator, denominator
        self._inverse: Parametric | None = None

    def __repr__(self) -> str:
        return str(self.field.to_sympy(self))

    def _coerced(self, other: Parametric | int) -> Parametric:
        return other if isinstance(other, Parametric) else self.field(other)

    def is_constant(self) -> bool:
        return bool(self.numerator.is_constant() and self.denominator.is_constant())

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Parametric) and other == 0:
            return bool(self.numerator.is_zero())
        return bool((self - other).numerator.is_zero())

    def __neg__(self) -> Parametric:
        return Parametric(self.field, -self.numerator, self.denominator)

    def __add__(self, other: Parametric | int) -> Parametric:
        other = self._coerced(other)
        if other.numerator.is_zero():
            return self
        if self.numerator.is_zero():
            return other
        a = self.numerator
        b = self.denominator
        c = other.numerator
        d = other.denominator
        if b == d:
            return self.field.fraction(a + c, b)
        common = b.gcd(d)
        b = b / common
        return self.field.fraction(a * (d / common) + c * b, b * d)

    __radd__ = __add__

    def __sub__(self, other: Parametric | int) -> Parametric:
        return self + -other

    def __rsub__(self, other: int) -> Parametric:
        return -self + other

    def __mul__(self, other: Parametric | int) -> Parametric:
        other = self._coerced(other)
        if self.numerator.is_zero() or other.numerator.is_zero():
            return self.field.zero
        a = self.numerator
        b = self.denominator
        c = other.numerator
        d = other.denominator
        if not d.is_one():
            common = a.gcd(d)
            a, d = a / common, d / common
        if not b.is_one():
            common = c.gcd(b)
            c, b = c / common, b / common
        return self.field.fraction(a * c, b * d, coprime=True)

    __rmul__ = __mul__

    def inverse(self) -> Parametric:
        if self.numerator.is_zero():
            raise ZeroDivisionError("division by zero")
        assume_nonzero(self)
        if self._inverse is None:
            self._inverse = self.field.fraction(self.denominator, self.numerator, coprime=True)
        return self._inverse

    def __truediv__(self, other: Parametric | int) -> Parametric:
        return self * self._coerced(other).inverse()

    def __rtruediv__(self, other: int) -> Parametric:
        return self.inverse() * other

    def __pow__(self, k: int) -> Parametric:
        return self.field.fraction(self.numerator**k, self.denominator**k, coprime=True)


def over_common_denominator(xs: Sequence[Native], one: Any) -> tuple[list[Any], Any]:
    """The numerators of `xs` over their least common denominator, and that denominator."""
    d = one
    for x in xs:
        if not (x.denominator.is_one() or x.denominator == d):
            d = d * (x.denominator / d.gcd(x.denominator))
    return [x.numerator if x.denominator == d else x.numerator * (d / x.denominator) for x in xs], d


class ParametricMatrix(ArrayMatrix):
    """A matrix over a `FunctionField`. Its kernels clear denominators first, and cancel last."""

    __slots__ = ()
    field: FunctionField

    def _rational(self) -> Matrix | None:
        """This matrix over the rationals, if it has no other entries."""
        entries: list[Native] = self.entries()
        if self.field.characteristic or not all(x.is_constant() for x in entries):
            return None
        values = [
            flint.fmpq(x.numerator.leading_coefficient(), x.denominator.leading_coefficient())
            for x in entries
        ]
        return RATIONALS.matrix(*self.shape, values)

    def _cleared_rows(self) -> list[tuple[list[Any], Any]]:
        return [over_common_denominator(row, self.field.unit) for row in self.rows()]

    def __matmul__(self, other: Matrix) -> Matrix:
        field = self.field
        zero = self.field.zero.numerator
        columns = [over_common_denominator(column, field.unit) for column in other.T.rows()]
        entries = []
        for row, d in self._cleared_rows():
            terms = [(k, a) for k, a in enumerate(row) if not a.is_zero()]
            for column, e in columns:
                entries.append(field.fraction(sum((a * column[k] for k, a in terms), zero), d * e))
        return field.matrix(self.shape[0], other.shape[1], entries)

    def _echelon(self) -> tuple[Matrix, list[int], Element]:
        field = self.field
        if field.is_number_field:
            return super()._echelon()
        # The relations among the generators matter only to the choice of pivots.
        cleared = self._cleared_rows()
        echelon = bareiss([row for row, _ in cleared], field.unit, operator.truediv, field.size)
        minor = field.fraction(echelon.minor, prod((d for _, d in cleared), start=field.unit))
        assume_nonzero(minor)
        rows = [[field.fraction(x, echelon.minor) for x in row] for row in echelon.rows]
        return field.from_rows(rows, self.shape[1]), echelon.pivots, minor

    def rref(self) -> tuple[Matrix, list[int]]:
        if (rational := self._rational()) is None:
            return super().rref()
        reduced, pivots = rational.rref()
        return reduced.to(self.field), pivots

    def charpoly(self) -> Poly:
        field = self.field
        n = self.shape[0]
        if (rational := self._rational()) is not None:
            return field.poly([field.convert(c, RATIONALS) for c in rational.charpoly().coeffs()])
        if field.is_number_field:
            return super().charpoly()
        numerators, d = over_common_denominator(self.entries(), field.unit)
        chi = berkowitz(np.fromiter(numerators, dtype=object).reshape(n, n), field.unit)
        return field.poly([field.fraction(c, d ** (n - k)) for k, c in enumerate(chi)])
