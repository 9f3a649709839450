"""The solutions of R·w = 0, for any R, as algebra: the module of R's rows."""

from __future__ import annotations

from polysys import domains
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import row_basis
from polysys.domains import Matrix
from polysys.domains.matrix import complement
from polysys.polynomial.division import Divisor
from polysys.polynomial.rectangular import output_columns
from polysys.polynomial.univariate import Univariate, monomials, vstack
from polysys.values import Value, cached_property


class RowModule(Value):
    """Held as a row-reduced R of full row rank, over an exact field or on a rung."""

    def __init__(self, R: Univariate) -> None:
        self._R = row_basis(R)

    @property
    def R(self) -> Univariate:
        return self._R

    @property
    def size(self) -> int:
        return self._R.shape[1]

    @property
    def order(self) -> int:
        """The McMillan degree."""
        return sum(self._R.T.column_degrees())

    @property
    def is_zero(self) -> bool:
        """Whether w = 0 is the only solution."""
        return self._R.shape[0] == self.size and not self.order

    def stacked(self, rows: Univariate) -> RowModule:
        """With more equations."""
        return RowModule(vstack([self._R, rows]))

    @cached_property
    def outputs(self) -> list[int]:
        """The last variables that the others determine through a proper transfer matrix."""
        return output_columns(self._R)

    @cached_property
    def divisor(self) -> Divisor:
        """The outputs' columns."""
        return Divisor(self._R.take(None, self.outputs))

    def coordinates(self, D: Univariate) -> tuple[Matrix, Univariate]:
        """G and J with D ≡ G·J modulo R, where the values of J(d/dt)·w at one time are free.

        They are a state of the outputs, and the derivatives of the inputs.
        """
        field = D.field
        inputs = complement(self.outputs, self.size)
        C, T = self.divisor.coordinates(D.take(None, self.outputs))
        rest = D.take(None, inputs) - T @ self._R.take(None, inputs)
        cells = [(k, j) for k in range(rest.degree + 1) for j in inputs]
        states = self.divisor.S @ Univariate.of(field.eye(self.size).take(self.outputs))
        return domains.hstack([C, rest.wide()]), vstack(
            [states, monomials(field, cells, self.size)]
        )


def image_of(R: Univariate) -> Univariate:
    """The right prime M whose w = M·ℓ are the controllable part."""
    return left_null(R.T).T
