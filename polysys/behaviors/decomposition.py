"""A behaviour as the direct sum of its controllable part and an autonomous part.

Write the kernel representation as R = G·P, with G square and P left prime. The controllable part is
w = M·ℓ, where P·M = 0. Along the behaviour a = P·w obeys G·a = 0, and so has a state x with
x′ = A·x. Every trajectory is therefore

    w = M(d/dt)·ℓ + C·x,

for one free signal ℓ and one solution x, whose modes are the uncontrollable ones. In discrete time
the shift takes the place of d/dt.

The decomposition is in [PoldermanWillems1998].
"""

from __future__ import annotations

from typing import NamedTuple

from polysys.algebra.least_degree import least_degree
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import left_inverse
from polysys.behaviors.row_module import image_of
from polysys.domains import Matrix
from polysys.domains.failures import InconsistentDecisions
from polysys.polynomial.division import Divisor
from polysys.polynomial.univariate import Univariate


class Decomposition(NamedTuple):
    """The matrices of w = M(d/dt)·ℓ + C·x with x′ = A·x, and of x = S(d/dt)·w."""

    M: Univariate
    A: Matrix
    C: Matrix
    S: Univariate

    @classmethod
    def of(cls, R: Univariate, M: Univariate | None = None) -> Decomposition:
        """Decompose the behaviour R·w = 0, for an R of full row rank. M is found if not given."""
        p, q = R.shape
        if p == q:
            modes = Divisor(R)
            C = modes.coordinates(Univariate.eye(R.field, q))[0]
            return cls(R.take(None, []), modes.A, C, modes.S)
        M = image_of(R) if M is None else M
        P = left_null(M)
        if (G := least_degree(P.T, R.T)) is None:
            raise InconsistentDecisions
        modes = Divisor(G.T)
        if not modes.A.shape[0]:
            return cls(M, modes.A, R.field.zeros(R.shape[1], 0), R.take([]))
        # If P·X = I, then w − X·a lies in the controllable part.
        return cls(M, modes.A, modes.coordinates(left_inverse(P.T).T)[0], modes.S @ P)

    def latent_map(self) -> Univariate:
        """Return the L for which ℓ = L(d/dt)·w."""
        identity = Univariate.eye(self.M.field, self.M.shape[0])
        return left_inverse(self.M) @ (identity - Univariate.of(self.C) @ self.S)

    def free_response(self, count: int) -> list[Matrix]:
        """Return C, C·A, C·A², …, which give the first `count` derivatives of C·x from x."""
        derivatives = [self.C]
        while len(derivatives) < count:
            derivatives.append(derivatives[-1] @ self.A)
        return derivatives[:count]
