"""A Riccati equation, its units, and its pencil."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.units import log_sizes, times_powers_of_two
from polysys.domains import Array, Field, Matrix, block, hstack
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt
from polysys.domains.layered import LayeredMatrix
from polysys.linalg.schur import balance
from polysys.polynomial.division import Divisor
from polysys.polynomial.univariate import Univariate


class Stabilising(NamedTuple):
    """On a rung: the solution, the gain of u = −G·x, and a column of the closed loop's poles."""

    X: Matrix
    G: Matrix
    L: Matrix
    is_marginal: bool = False
    """Whether some poles are on the boundary, and X is only a limit of stabilising solutions."""


class Units(NamedTuple):
    """Exponents: of the states, of the inputs, and of the rows of E·x′ = A·x + B·u."""

    states: Array
    inputs: Array
    rows: Array

    def restored(self, X: Matrix, G: Matrix) -> tuple[Matrix, Matrix]:
        return (
            times_powers_of_two(X, -self.rows, -self.rows),
            times_powers_of_two(G, self.inputs, -self.states),
        )


@dataclass(frozen=True)
class Riccati:
    """For the cost [x; u]ᴴ·[Q, S; Sᴴ, R]·[x; u] along E·x′ = A·x + B·u. None for E is I."""

    A: Matrix
    B: Matrix
    Q: Matrix
    R: Matrix
    S: Matrix
    discrete: bool
    E: Matrix | None = None

    @property
    def field(self) -> Field:
        return self.A.field

    @property
    def order(self) -> int:
        return self.A.shape[0]

    @property
    def matrices(self) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix]:
        return self.A, self.B, self.Q, self.R, self.S

    def to(self, field: Field) -> Riccati:
        A, B, Q, R, S = (M.to(field) for M in self.matrices)
        return Riccati(A, B, Q, R, S, self.discrete, self.E and self.E.to(field))

    def standard(self) -> Riccati:
        """Without E. Its solution is Eᴴ·X·E, and its gain the same."""
        if self.E is None:
            return self
        return replace(self, A=self.E.solve(self.A), B=self.E.solve(self.B), E=None)

    def gain(self, X: Matrix) -> Matrix:
        """Of a standard equation."""
        A, B, _, R, S = self.matrices
        BX = B.H @ X
        return (R + BX @ B).solve(BX @ A + S.H) if self.discrete else R.solve(BX + S.H)

    def units(self) -> Units:
        """Those that balance the Hamiltonian matrix, and so keep its form."""
        a, b, q, r, s = map(log_sizes, self.standard().matrices)
        n, weights = self.order, r.max(axis=0, initial=-np.inf)
        weights = np.where(r.diagonal() > -np.inf, r.diagonal(), weights)
        if self.discrete:  # R may be zero; the input then pays through the state
            paid = (2 * b + q.diagonal()[:, None]).max(axis=0, initial=-np.inf)
            weights = np.maximum(weights, paid)
        inputs = -np.where(weights > -np.inf, weights / 2, 0).round()
        b, s = ((x + inputs).max(axis=1, initial=-np.inf) for x in (b, s))
        logs = np.block([[a, b[:, None] + b], [np.maximum(q, s[:, None] + s), a.T]])
        np.fill_diagonal(logs, -np.inf)
        sizes = np.exp2(np.clip(logs, -900, 900), where=logs > -np.inf, out=np.zeros(logs.shape))
        d = balance(sizes)[1]
        states = np.zeros(n) if d is None else (np.log2(d[:n]) - np.log2(d[n:])) // 2
        rows = states if self.E is None else (log_sizes(self.E) + states).max(axis=1).round()
        return Units(states.astype(int), inputs.astype(int), rows.astype(int))

    def in_units(self, units: Units) -> Riccati:
        x, u, rows = units
        sides = (-rows, x), (-rows, u), (x, x), (u, u), (x, u)
        A, B, Q, R, S = (
            times_powers_of_two(M, *side) for M, side in zip(self.matrices, sides, strict=True)
        )
        E = self.E and times_powers_of_two(self.E, -rows, x)
        return Riccati(A, B, Q, R, S, self.discrete, E)

    def pencil(self) -> tuple[Matrix, Matrix]:
        """(M, N): the state, the costate and the input of an optimal motion have N·v′ = M·v."""
        A, B, Q, R, S = self.matrices
        (n, m), zeros = B.shape, self.field.zeros
        E, O, none = self.E or self.field.eye(n), zeros(n, n), zeros(m, n)
        if self.discrete:
            M = [[A, O, B], [-Q, E.H, -S], [S.H, none, R]]
            N = [[E, O, none.T], [O, A.H, none.T], [none, -B.H, zeros(m, m)]]
        else:
            M = [[A, O, B], [-Q, -A.H, -S], [S.H, B.H, R]]
            N = [[E, O, none.T], [O, E.H, none.T], [none, none, zeros(m, m)]]
        return block(M), block(N)

    def spectrum(self) -> LayeredMatrix:
        """On a rung: the pencil's finite eigenvalues, which are the poles of the closed loop and
        their mirror images."""
        M, N = self.pencil()
        if not isinstance(self.field, Bounded):
            return eigenvalues(Divisor(Univariate.of(-M, N)).A)
        states, inputs = range(2 * self.order), range(2 * self.order, M.shape[1])
        leading = hstack([N.take(None, states), -M.take(None, inputs)])
        if not self.field.is_clearly_regular(leading.data):
            raise InDoubt
        return eigenvalues(leading.solve(M.take(None, states)).take(states))
