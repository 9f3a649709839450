"""Column reduction, on which division, the state map and the normal forms rest."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

from polysys.domains import Field, Matrix
from polysys.polynomial.univariate import Univariate
from polysys.values import Value, cached_property


@dataclass(frozen=True)
class Step:
    """The unimodular diag(s^−degrees)·N·diag(s^degrees): columns add to ones of no lower degree."""

    N: Matrix
    degrees: Sequence[int]

    def apply(self, M: Univariate) -> Univariate:
        top = max(self.degrees)
        N = Univariate.of(self.N)
        aligned = M.shift_columns([top - d for d in self.degrees])
        return (aligned @ N).shift_columns([d - top for d in self.degrees])

    def inverse(self) -> Step:
        return Step(self.N.inverse(), self.degrees)


class ColumnReduction(Value):
    """M·V = form, where V is unimodular and the nonzero columns of `form` are column reduced.

    Columns keep their places; `kept` lists the nonzero ones.
    """

    def __init__(self, M: Univariate) -> None:
        self._steps: list[Step] = []
        degrees = M.column_degrees()
        while True:  # each step lowers the sum of the degrees
            before = degrees
            degrees = M.column_degrees()
            # Among equals, a column that was just reduced is reduced again: fewer pivots are
            # assumed.
            changed = [new < old for new, old in zip(degrees, before, strict=True)]
            order = sorted(
                (j for j, d in enumerate(degrees) if d >= 0), key=lambda j: (degrees[j], changed[j])
            )
            if (N := cancellation(M.leading_columns(degrees), order)) is None:
                break
            self._steps.append(Step(N, [max(d, 0) for d in degrees]))
            M = self._steps[-1].apply(M)
            if not M.field.parameters:  # with parameters it would assume too much
                M = self._normalised(M, degrees)
        # On a rung, what was taken for zero above these degrees is still there.
        self._form = M if M.field.is_exact or not self._steps else M.truncated(degrees)
        self._degrees = degrees

    def _normalised(self, M: Univariate, before: Sequence[int]) -> Univariate:
        """Give changed columns a leading entry 1, or their coefficients would swell."""
        field = M.field
        degrees = M.column_degrees()
        leading = M.leading_columns(degrees)
        scales = [
            field.one / leading.take(None, [j]).pivot() if 0 <= d < old else field.one
            for j, (d, old) in enumerate(zip(degrees, before, strict=True))
        ]
        last = self._steps[-1]
        scaling = field.diagonal(scales)
        self._steps[-1] = Step(last.N @ scaling, last.degrees)
        return M @ Univariate.of(scaling)

    def to(self, field: Field) -> ColumnReduction:
        """The same reduction over another field, with no decision made again."""
        made = copy.copy(self)
        made._form = self._form.to(field)
        made._steps = [Step(step.N.to(field), step.degrees) for step in self._steps]
        return made

    @property
    def form(self) -> Univariate:
        return self._form

    @property
    def degrees(self) -> list[int]:
        return self._degrees

    @property
    def kept(self) -> list[int]:
        return [j for j, d in enumerate(self._degrees) if d >= 0]

    @property
    def vanished(self) -> list[int]:
        return [j for j, d in enumerate(self._degrees) if d < 0]

    @cached_property
    def V(self) -> Univariate:
        V = Univariate.eye(self._form.field, self._form.shape[1])
        for step in self._steps:
            V = step.apply(V)
        return V

    @cached_property
    def V_inverse(self) -> Univariate:
        inverse = Univariate.eye(self._form.field, self._form.shape[1])
        for step in reversed(self._steps):
            inverse = step.inverse().apply(inverse)
        return inverse


def cancellation(leading: Matrix, order: list[int]) -> Matrix | None:
    """The N that cancels each leading column which depends on those before it in `order`."""
    reduced, pivots = leading.take(None, order).rref()
    if len(pivots) == len(order):
        return None
    N = leading.field.eye(leading.shape[1]).rows()
    for row, pivot in zip(reduced.rows(), pivots, strict=True):
        for x, j in zip(row[pivot + 1 :], order[pivot + 1 :], strict=True):
            N[order[pivot]][j] = -x
    return leading.field.from_rows(N, len(N))
