"""Column reduction, on which division, the state map and the normal forms rest."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from polysys.domains import Field, Matrix
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.noise import ROUNDING, Noise
from polysys.values import Value


@dataclass(frozen=True)
class Step:
    """The unimodular diag(s^−degrees)·N·diag(s^degrees): columns add to ones of no lower degree."""

    N: Matrix
    degrees: Sequence[int]

    def apply(self, M: MatrixPoly) -> MatrixPoly:
        top, N = max(self.degrees), MatrixPoly.of(self.N)
        aligned = M.shift_columns([top - d for d in self.degrees])
        result = aligned @ N
        if not M.field.is_exact:  # a later scaling would make what rounding left look like data
            result = result.without_noise(aligned.moduli() @ N.moduli(), ROUNDING)
        return result.shift_columns([d - top for d in self.degrees])

    def inverse(self) -> Step:
        return Step(self.N.inverse(), self.degrees)


class ColumnReduction(Value):
    """M·V = form, where V is unimodular and the nonzero columns of `form` are column reduced.

    Columns keep their places; `kept` lists the nonzero ones. `error` estimates the relative effect
    of rounding, and `tol` is as in `Noise`.
    """

    def __init__(self, M: MatrixPoly, tol: float | None = None) -> None:
        self._steps: list[Step] = []
        noise = None if M.field.is_exact or M.is_zero() else Noise(M, tol)
        degrees = M.column_degrees()
        while True:  # each step lowers the sum of the degrees
            M = noise.chop(M) if noise else M
            before, degrees = degrees, M.column_degrees()
            # Among equals, a column that was just reduced is reduced again: fewer pivots are
            # assumed.
            changed = [new < old for new, old in zip(degrees, before, strict=True)]
            order = sorted(
                (j for j, d in enumerate(degrees) if d >= 0), key=lambda j: (degrees[j], changed[j])
            )
            leading = M.leading_columns(degrees)
            N = (
                noise.cancellation(leading, degrees, order)
                if noise
                else _cancellation(leading, order)
            )
            if N is None:
                break
            self._steps.append(Step(N, [max(d, 0) for d in degrees]))
            M = self._steps[-1].apply(M)
            if not (noise or M.field.parameters):  # with parameters it would assume too much
                M = self._normalised(M, degrees)
        self._form, self._degrees = M, degrees
        self._error = noise.error if noise else 0.0

    def _normalised(self, M: MatrixPoly, before: Sequence[int]) -> MatrixPoly:
        """Give changed columns a leading entry 1, or their coefficients would swell."""
        field, degrees = M.field, M.column_degrees()
        scales = [
            field.one / next(x for x in column if x != 0) if 0 <= d < old else field.one
            for column, d, old in zip(
                M.leading_columns(degrees).T.rows(), degrees, before, strict=True
            )
        ]
        last, scaling = self._steps[-1], field.diagonal(scales)
        self._steps[-1] = Step(last.N @ scaling, last.degrees)
        return M @ MatrixPoly.of(scaling)

    def to(self, field: Field) -> ColumnReduction:
        """The same reduction over another field, with no decision made again."""
        made = copy.copy(self)
        made._form = self._form.to(field)
        made._steps = [Step(step.N.to(field), step.degrees) for step in self._steps]
        return made

    @property
    def form(self) -> MatrixPoly:
        return self._form

    @property
    def degrees(self) -> list[int]:
        return self._degrees

    @property
    def error(self) -> float:
        return self._error

    @property
    def kept(self) -> list[int]:
        return [j for j, d in enumerate(self._degrees) if d >= 0]

    @property
    def vanished(self) -> list[int]:
        return [j for j, d in enumerate(self._degrees) if d < 0]

    @cached_property
    def V(self) -> MatrixPoly:
        V = MatrixPoly.eye(self._form.field, self._form.shape[1])
        for step in self._steps:
            V = step.apply(V)
        return V

    @cached_property
    def V_inverse(self) -> MatrixPoly:
        inverse = MatrixPoly.eye(self._form.field, self._form.shape[1])
        for step in reversed(self._steps):
            inverse = step.inverse().apply(inverse)
        return inverse


def _cancellation(leading: Matrix, order: list[int]) -> Matrix | None:
    """The N that cancels each leading column which depends on those before it in `order`."""
    reduced, pivots = leading.take(None, order).rref()
    if len(pivots) == len(order):
        return None
    N = leading.field.eye(leading.shape[1]).rows()
    for row, pivot in zip(reduced.rows(), pivots, strict=True):
        for x, j in zip(row[pivot + 1 :], order[pivot + 1 :], strict=True):
            N[order[pivot]][j] = -x
    return leading.field.from_rows(N, len(N))
