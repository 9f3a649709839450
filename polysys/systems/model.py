"""The four polynomial matrices of a system, without names, and what is derived from them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polysys.domains import (
    COMPLEXES,
    REALS,
    Array,
    Element,
    Field,
    Matrix,
    Poly,
    exact_field,
)
from polysys.errors import InputError
from polysys.notation.reading import Ratio
from polysys.polynomial.dense import MatrixPoly, block_diagonal, pencil
from polysys.polynomial.division import Divisor
from polysys.polynomial.rational import over_one_denominator
from polysys.systems.minimal import TOLERANCES, reduction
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
    rows = [ratios[i * n : (i + 1) * n] for i in range(m)]
    # The least common multiple of rounded denominators would have clusters of roots, and round
    # again. So for floats each different denominator gets a block of its own.
    blocks = [
        (i, part)
        for i, row in enumerate(rows)
        for part in ([row] if target.is_exact else _by_denominator(field, row))
    ]
    fractions = [over_one_denominator(field, part) for _, part in blocks]
    R = block_diagonal([MatrixPoly.scalar(field, d) for _, d in fractions])
    P = MatrixPoly.from_entries(field, [tops for tops, _ in fractions], n)
    Q = MatrixPoly.of(field.eye(m).take(None, [i for i, _ in blocks]))
    model = Model(R, P, Q, MatrixPoly(field, shape)).to(target)
    if len(blocks) == 1 and (target.is_exact or P.degree < 1):
        return model
    reduced = reduction(
        model.realization, attempts=TOLERANCES if len(blocks) == 1 else (1e-6, 1e-8, *TOLERANCES)
    )[0]
    if len(blocks) > 1 or reduced is not model.realization:
        reduced = _evened(reduced)
    return model if reduced is model.realization else Model.of(reduced)


def _evened(found: Realization) -> Realization:
    """Rescale states of wildly different size, on which python-control's evaluation fails."""
    field = found.field
    if field.characteristic or (field.is_exact and not field.is_native):
        return found
    try:
        d = (found.to(REALS) if field.is_exact else found).state_scales()
    except InputError:  # beyond the range of floats
        return found
    if d is None or d.max() < 2**16 * d.min():
        return found
    two = field.one + field.one
    T = field.diagonal([two ** int(k) for k in np.log2(d)])
    back = field.diagonal([field.one / two ** int(k) for k in np.log2(d)])
    return Realization(back @ found.A @ T, back @ found.B, found.C @ T, found.D)


def _by_denominator(field: Field, row: list[Ratio]) -> list[list[Ratio]]:
    """Rows that sum to this one, each with a single denominator, to within rounding."""
    zero = Ratio(field.poly([]), field.poly([field.one]))
    parts: list[tuple[Poly, Array, list[Ratio]]] = []
    for j, x in enumerate(row):
        if x.numerator.degree() < 0:
            continue
        leading = x.denominator[x.denominator.degree()]
        monic = MatrixPoly.scalar(field, field.monic(x.denominator)).to(COMPLEXES).wide().data
        alike = (
            p
            for p in parts
            if p[1].shape == monic.shape and np.allclose(p[1], monic, rtol=1e-12, atol=0)
        )
        if (part := next(alike, None)) is None:
            parts.append(part := (x.denominator, monic, [zero] * len(row)))
        part[2][j] = Ratio(x.numerator * (part[0][part[0].degree()] / leading), part[0])
    return [entries for _, _, entries in parts]
