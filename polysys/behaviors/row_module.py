"""The module spanned by the rows of a polynomial matrix R, which determines a behaviour.

Two systems of equations R(d/dt)·w = 0 have the same solutions exactly when their rows span the
same module over the polynomials. `RowModule` keeps a row-reduced basis of it. That basis gives the
McMillan degree, an input/output partition, and by polynomial division a canonical form of any
expression D(d/dt)·w along the behaviour. `image_of` gives an image representation.
"""

from __future__ import annotations

from polysys import domains
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import row_basis
from polysys.domains import Matrix
from polysys.domains.matrix import complement
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.rectangular import output_columns
from polysys.polynomial.univariate import Univariate, monomials, vstack
from polysys.values import Value, cached_property


class RowModule(Value):
    """The module spanned by the rows of R: all the equations that follow from R·w = 0.

    R may have any shape and rank. It is over an exact field, or in a working precision (a field
    whose numbers track their errors).
    """

    def __init__(self, R: Univariate) -> None:
        self._R = row_basis(R)

    @property
    def R(self) -> Univariate:
        """A row-reduced matrix of full row rank whose rows generate this module of equations."""
        return self._R

    @property
    def size(self) -> int:
        """The number of variables in the equations R·w = 0, which is the number of columns of R."""
        return self._R.shape[1]

    @property
    def order(self) -> int:
        """The McMillan degree of the behaviour R·w = 0.

        It is the sum of the row degrees of R, which is row reduced.
        """
        return sum(self._R.T.column_degrees())

    @property
    def is_zero(self) -> bool:
        """Whether w = 0 is the only solution of the equations R·w = 0 that span this module."""
        return self._R.shape[0] == self.size and not self.order

    def stacked(self, rows: Univariate) -> RowModule:
        """Return the polynomial module spanned by the rows of this one and the further `rows`.

        Its behaviour consists of the trajectories that satisfy both sets of equations.
        """
        return RowModule(vstack([self._R, rows]))

    @cached_property
    def outputs(self) -> list[int]:
        """The indices of the outputs in an input/output partition of the behaviour R·w = 0.

        They are the last variables that the others determine through a proper transfer matrix.
        """
        return output_columns(self._R)

    @cached_property
    def divisor(self) -> Divisor:
        """The square matrix P in the behaviour P·y = Q·u, set up for polynomial division.

        Here y holds the outputs, and u the inputs.
        """
        return Divisor(self._R.take(None, self.outputs))

    def coordinates(self, D: Univariate) -> tuple[Matrix, Univariate]:
        """Return a constant G and a polynomial J with D ≡ G·J modulo the rows of R.

        Thus D(d/dt)·w = G·J(d/dt)·w along the behaviour R·w = 0 of this module. The components of
        J(d/dt)·w are a state of the outputs, followed by the inputs and their derivatives. Their
        values at any one time can be chosen freely.
        """
        field = D.field
        inputs = complement(self.outputs, self.size)
        C, T = self.divisor.coordinates(D.take(None, self.outputs))
        input_part = D.take(None, inputs) - T @ self._R.take(None, inputs)
        input_derivatives = [(k, j) for k in range(input_part.degree + 1) for j in inputs]
        states = self.divisor.S @ Univariate.of(field.eye(self.size).take(self.outputs))
        return domains.hstack([C, input_part.wide()]), vstack(
            [states, monomials(field, input_derivatives, self.size)]
        )

    def form_in_coordinates(self, Phi: Bivariate) -> tuple[Matrix, Univariate]:
        """Return a constant W and a polynomial J with Φ(ζ, η) ≡ J(ζ)ᴴ·W·J(η) along R·w = 0.

        Φ is the quadratic differential form `Phi`. The values of J(d/dt)·w at any one time are
        free, so the form has the sign of W.
        """
        G, J = self.coordinates(Phi.left_monomials())
        return G.H @ Phi.matrix @ G, J

    def reduced_form(self, Phi: Bivariate) -> Bivariate:
        """Return the canonical quadratic differential form that equals `Phi` along R·w = 0."""
        W, J = self.form_in_coordinates(Phi)
        return Bivariate.product(J, J, W).hermitian_part()


def image_of(R: Univariate) -> Univariate:
    """Return a right prime M such that w = M·ℓ is the controllable part of R·w = 0."""
    return left_null(R.T).T
