"""The rational numbers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import flint
import sympy
from sympy.polys.matrices import DomainMatrix

from polysys.domains.field import FlintPolynomials
from polysys.domains.flint_matrix import FlintMatrix
from polysys.domains.matrix import Matrix, hstack
from polysys.domains.protocols import Element, Native


class RationalMatrix(FlintMatrix):
    __slots__ = ()

    def clear_denominators(self) -> tuple[Matrix, Element]:
        integers, d = self.data.numer_denom()
        return self._like(flint.fmpq_mat(integers)), flint.fmpq(d)

    def rref(self) -> tuple[Matrix, list[int]]:
        # On a small matrix of long fractions FLINT eliminates, where its p-adic solver is 20 times
        # faster.
        m, n = self.shape
        if 8 <= m < n <= 2 * m and max(self.data[i, m - 1].q.bit_length() for i in (0, m - 1)) > 30:
            square = self.take(None, range(m))
            integers, d = square.data.numer_denom()
            if d.bit_length() > 100 and flint.nmod_mat(integers, 2**61 - 1).rank() == m:
                rest = square.solve(self.take(None, range(m, n)))
                return hstack([self.field.eye(m), rest]), list(range(m))
        return super().rref()

    def to_sympy(self) -> sympy.Matrix:
        if sympy.QQ.dtype is not flint.fmpq:
            return super().to_sympy()
        # SymPy then holds FLINT's own numbers, and no gcd is taken a second time.
        rows = ({j: x for j, x in enumerate(row) if x} for row in self.data.tolist())
        return DomainMatrix(
            {i: row for i, row in enumerate(rows) if row}, self.shape, sympy.QQ
        ).to_Matrix()


class Rationals(FlintPolynomials):
    name = "exact"
    is_native = True

    def __call__(self, integer: int) -> Native:
        return flint.fmpq(integer)

    def __reduce__(self) -> tuple[Any, tuple[Hashable, ...]]:
        return Rationals, ()

    def from_sympy(self, expression: sympy.Expr) -> Native:
        return flint.fmpq(expression.p, expression.q)

    def to_sympy(self, x: Native) -> sympy.Expr:
        return sympy.Rational.from_coprime_ints(int(x.p), int(x.q))

    def clear_denominators(self, xs: Sequence[Element]) -> tuple[list[Element], Element]:
        row, d = self.matrix(1, len(xs), xs).clear_denominators()
        return row.entries(), d

    def matrix(self, rows: int, columns: int, entries: Sequence[Element]) -> Matrix:
        return RationalMatrix(self, flint.fmpq_mat(rows, columns, list(entries)), (rows, columns))

    def from_integers(self, rows: int, columns: int, entries: Sequence[int]) -> Matrix:
        data = flint.fmpq_mat(flint.fmpz_mat(rows, columns, list(entries)))
        return RationalMatrix(self, data, (rows, columns))

    def zeros(self, rows: int, columns: int) -> Matrix:
        return RationalMatrix(self, flint.fmpq_mat(rows, columns), (rows, columns))

    def poly(self, coefficients: Sequence[Element]) -> Native:
        if len(coefficients) < 4:
            return flint.fmpq_poly(list(coefficients))
        # Set one by one, the coefficients would be put over a common denominator again each time.
        integers, d = flint.fmpq_mat(1, len(coefficients), list(coefficients)).numer_denom()
        return flint.fmpq_poly(integers.entries(), d)


RATIONALS = Rationals()
