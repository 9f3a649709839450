"""The four polynomial matrices of a system, without names, and what is derived from them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polysys.domains import Element, Field, Matrix, Poly, exact_field
from polysys.errors import InputError
from polysys.notation.reading import Ratio
from polysys.polynomial.dense import MatrixPoly, block_diagonal, pencil
from polysys.polynomial.division import Divisor
from polysys.polynomial.rational import over_one_denominator
from polysys.systems.minimal import TOLERANCES, minimal, reduction
from polysys.systems.realization import Realization
from polysys.values import Value


class Labels(NamedTuple):
    name: str | None = None
    inputs: tuple[str, ...] | None = None
    outputs: tuple[str, ...] | None = None
    states: tuple[str, ...] | None = None

    @classmethod
    def checked(
        cls,
        name: str | None,
        inputs: Sequence[str] | None,
        outputs: Sequence[str] | None,
        shape: tuple[int, int],
    ) -> Labels:
        found = []
        for what, given, count in (("inputs", inputs, shape[1]), ("outputs", outputs, shape[0])):
            labels = None if given is None else (given,) if isinstance(given, str) else tuple(given)
            if labels is not None and (
                len(labels) != count or not all(isinstance(x, str) for x in labels)
            ):
                raise InputError(f"{what} must be {count} label(s); got {given!r}")
            found.append(labels)
        return cls(name, *found)


class Model(Value):
    """R·w = P·u, y = Q·w + W·u, with R nonsingular. What is `known` is not worked out again."""

    def __init__(
        self,
        R: MatrixPoly,
        P: MatrixPoly,
        Q: MatrixPoly,
        W: MatrixPoly,
        known: Divisor | Realization | None = None,
    ) -> None:
        self._matrices, self._known = (R, P, Q, W), known

    @classmethod
    def of(cls, found: Realization) -> Model:
        return cls(pencil(found.A), MatrixPoly.of(found.B), MatrixPoly.of(found.C), found.D, found)

    @property
    def R(self) -> MatrixPoly:
        return self._matrices[0]

    @property
    def P(self) -> MatrixPoly:
        return self._matrices[1]

    @property
    def Q(self) -> MatrixPoly:
        return self._matrices[2]

    @property
    def W(self) -> MatrixPoly:
        return self._matrices[3]

    @property
    def field(self) -> Field:
        return self.R.field

    @property
    def is_static(self) -> bool:
        return all(M.degree < 1 for M in self._matrices)

    def to(self, field: Field) -> Model:
        if field == self.field:
            return self
        R, P, Q, W = (M.to(field) for M in self._matrices)
        return Model(
            R, P, Q, W, self._known.to(field) if isinstance(self._known, Realization) else None
        )

    def negated(self) -> Model:
        return Model(
            self.R,
            self.P,
            -self.Q,
            -self.W,
            self._known if isinstance(self._known, Divisor) else None,
        )

    def at(self, x: Element) -> Matrix:
        return self.Q(x) @ self.R(x).solve(self.P(x)) + self.W(x)

    @cached_property
    def realization(self) -> Realization:
        if isinstance(self._known, Realization):
            return self._known
        return Realization.of(self._known or Divisor(self.R), self.P, self.Q, self.W)

    def exactly(self) -> Model:
        """This model with its floats as decimals, and the structure found in floating point."""
        if self.field.is_exact:
            return self
        direct, rounded = self.to(exact_field(self.field)), self.realization
        found = direct.realization
        if (found.order, found.D.degree) == (rounded.order, rounded.D.degree):
            return direct
        return Model.of(rounded.to(found.field))

    def transfer(self) -> tuple[MatrixPoly, Poly]:
        """The transfer matrix as N/χ over an exact field, with χ a multiple of det R."""
        if self.R.shape == (1, 1):
            R, P, Q, W = (M.to(exact_field(self.field)) for M in self._matrices)
            chi = R.entries()[0][0]
            return Q @ P + W.times(chi), chi
        N, chi = self.exactly().realization.transfer()
        if self.field.is_exact:
            return N, chi
        # Leading coefficients that are only rounding errors would be zeros near infinity.
        rounded, rows = self.realization, N.entries()
        direct = rounded.D.entries()
        for (i, j), count in np.ndenumerate(rounded.relative_degrees()):
            if direct[i][j].degree() < 0:
                rows[i][j] = N.field.poly(rows[i][j].coeffs()[: rounded.order - count])
        return MatrixPoly.from_entries(N.field, rows, N.shape[1]), chi


def model_of_ratios(
    field: Field, ratios: list[Ratio], shape: tuple[int, int], target: Field
) -> Model:
    """A minimal model over `target`, of the exact entries of a rational matrix, row after row."""
    m, n = shape
    if m > n:  # a denominator for each column gives fewer states
        dual = model_of_ratios(
            field, [ratios[i * n + j] for j in range(n) for i in range(m)], (n, m), target
        )
        return Model(dual.R.T, dual.Q.T, dual.P.T, dual.W.T)
    if all(x.denominator.degree() == 0 for x in ratios):
        entries = [x.numerator // x.denominator for x in ratios]
        W = MatrixPoly.from_entries(field, [entries[i * n : (i + 1) * n] for i in range(m)], n)
        return Model.of(Realization(field.zeros(0, 0), field.zeros(0, n), field.zeros(m, 0), W)).to(
            target
        )
    rows = [over_one_denominator(field, ratios[i * n : (i + 1) * n]) for i in range(m)]
    R = block_diagonal([MatrixPoly.scalar(field, d) for _, d in rows])
    P = MatrixPoly.from_entries(field, [tops for tops, _ in rows], n)
    model = Model(R, P, MatrixPoly.eye(field, m), MatrixPoly(field, shape))
    if m == 1 and (n == 1 or target.is_exact):
        return model.to(target)
    if m > 1 and (reduced := minimal(model.realization)) is not model.realization:
        model = Model.of(reduced)
    model = model.to(target)
    if not target.is_exact:  # rounded coefficients give each entry its own copy of a pole
        reduced = reduction(model.realization, attempts=(1e-6, 1e-8, *TOLERANCES))[0]
        return model if reduced is model.realization else Model.of(reduced)
    return model
