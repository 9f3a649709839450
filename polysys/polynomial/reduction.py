"""Column reduction of a polynomial matrix: M·V = form, with V unimodular.

The leading column coefficient matrix holds the coefficient of the highest power of each column. A
matrix is column reduced if that constant matrix has full column rank. The method is the classical
one [Kailath1980]. While a leading column depends on those of columns of no higher degree, a
combination of these columns, times powers of s, is subtracted to cancel it, which lowers the degree
of its column. Here each step cancels all the dependent columns at once.

Division, the state map and the normal forms all rest on this reduction.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.domains import Field, Matrix, hstack, vstack
from polysys.domains.floating.floats import adjoint, equilibrate, product
from polysys.domains.matrix import complement, inverse_permutation
from polysys.polynomial.univariate import Univariate
from polysys.values import Value, cached_property


@dataclass(frozen=True)
class Step:
    """One step of a column reduction: the unimodular matrix diag(s^−degrees)·N·diag(s^degrees).

    `degrees` are the column degrees of the matrix that the step multiplies on the right. The
    constant N adds multiples of a column only to columns whose degree is no lower, so the product
    is polynomial.
    """

    N: Matrix
    degrees: Sequence[int]

    def apply(self, M: Univariate) -> Univariate:
        """Return M multiplied on the right by the unimodular matrix of this step.

        That is diag(s^−degrees)·N·diag(s^degrees), one step of a column reduction, with this step's
        constant `N` and column `degrees`.
        """
        max_degree = max(self.degrees)
        N = Univariate.of(self.N)
        aligned = M.shift_columns([max_degree - d for d in self.degrees])
        return (aligned @ N).shift_columns([d - max_degree for d in self.degrees])

    def inverse(self) -> Step:
        return Step(self.N.inverse(), self.degrees)


class ColumnReduction(Value):
    """The reduction M·V = form, with V unimodular and the nonzero columns of form column reduced.

    M is a polynomial matrix of any shape and rank. The columns are not permuted. `nonzero_indices`
    lists the nonzero ones, and `zero_indices` the zero ones. V is stored as a list of steps, and
    multiplied out only on demand.
    """

    def __init__(self, M: Univariate) -> None:
        self._steps: list[Step] = []
        degrees = M.column_degrees()
        while True:  # The loop ends, because each step lowers the sum of the column degrees.
            previous_degrees = degrees
            degrees = M.column_degrees()
            # Among columns of equal degree, one that was just reduced comes last, so that it is
            # reduced again. With parameters, fewer pivots must then be assumed to be nonzero.
            changed = [new < old for new, old in zip(degrees, previous_degrees, strict=True)]
            order = sorted(
                (j for j, d in enumerate(degrees) if d >= 0), key=lambda j: (degrees[j], changed[j])
            )
            leading = M.leading_columns(degrees)
            if leading.field.tracks_errors and len(order) > SMALL_ORDER:
                order = _pivoted_order(leading, degrees)
            N, cancelled = cancelling_transform(leading, order)
            if not cancelled:
                break
            self._steps.append(Step(N, [max(d, 0) for d in degrees]))
            M = self._steps[-1].apply(M)
            if not M.field.is_exact:
                # The cancelled leading terms are zero in theory, so their residue is removed.
                M = M.truncated([d - (j in cancelled) for j, d in enumerate(degrees)])
            # With parameters, normalising would assume needlessly that its divisors are nonzero.
            if not M.field.parameters:
                M = self._normalised(M, degrees)
        # In floats that track their errors, terms above these degrees that were judged to be zero
        # are still stored, so they are removed here.
        self._form = M if M.field.is_exact or not self._steps else M.truncated(degrees)
        self._degrees = degrees

    def _normalised(self, M: Univariate, previous_degrees: Sequence[int]) -> Univariate:
        """Return M with a leading entry scaled to 1 in each column whose degree has just fallen.

        `previous_degrees` are the column degrees before the last step of the column reduction, into
        which the scaling is merged. Without the scaling the coefficients would grow from step to
        step.
        """
        field = M.field
        degrees = M.column_degrees()
        leading = M.leading_columns(degrees)
        scales = [
            field.one / leading.take(None, [j]).pivot() if 0 <= d < old else field.one
            for j, (d, old) in enumerate(zip(degrees, previous_degrees, strict=True))
        ]
        last = self._steps[-1]
        scaling = field.diagonal(scales)
        self._steps[-1] = Step(last.N @ scaling, last.degrees)
        return M @ Univariate.of(scaling)

    def to(self, field: Field) -> ColumnReduction:
        """Return this column reduction over another field, keeping its ranks and degrees."""
        converted = copy.copy(self)
        converted._form = self._form.to(field)
        converted._steps = [Step(step.N.to(field), step.degrees) for step in self._steps]
        return converted

    @property
    def form(self) -> Univariate:
        """The input M times the unimodular V. Its nonzero columns are column reduced."""
        return self._form

    @property
    def degrees(self) -> list[int]:
        """The column degrees of the column-reduced form, with −1 for a zero column."""
        return self._degrees

    @property
    def nonzero_indices(self) -> list[int]:
        """The indices of the nonzero columns of the column-reduced form, as many as its rank."""
        return [j for j, d in enumerate(self._degrees) if d >= 0]

    @property
    def zero_indices(self) -> list[int]:
        """The indices of the zero columns of the column-reduced form M·V of the given matrix M.

        The columns of the unimodular V with these indices span the right kernel of M.
        """
        return [j for j, d in enumerate(self._degrees) if d < 0]

    @cached_property
    def V(self) -> Univariate:
        """The unimodular V for which M·V is column reduced, for the given polynomial matrix M."""
        return self.times_V(Univariate.eye(self._form.field, self._form.shape[1]))

    def times_V(self, M: Univariate) -> Univariate:
        """Return M·V for any M, where V is the unimodular transform of this column reduction.

        If M has few rows, this is far cheaper than multiplying out V itself.
        """
        for step in self._steps:
            M = step.apply(M)
        return M

    @cached_property
    def V_inverse(self) -> Univariate:
        inverse = Univariate.eye(self._form.field, self._form.shape[1])
        for step in reversed(self._steps):
            inverse = step.inverse().apply(inverse)
        return inverse


def cancelling_transform(leading: Matrix, order: list[int]) -> tuple[Matrix, set[int]]:
    """Return a constant N that cancels the dependent columns of `leading`, and their indices.

    A column is dependent if it is a combination of those before it in `order`. In leading·N these
    columns are zero, and the others are unchanged. If no column is dependent, the set of indices is
    empty and the matrix returned is not to be used.
    """
    field, n = leading.field, leading.shape[1]
    reduced, pivots = leading.take(None, order).rref()
    if not (free := complement(pivots, len(order))):
        return leading, set()
    independent, cancelled = ([order[k] for k in indices] for indices in (pivots, free))
    others = complement(independent, n)
    null_vectors = vstack([-reduced.take(None, free), field.eye(n).take(others, cancelled)])
    unchanged = complement(cancelled, n)
    N = hstack(
        [
            field.eye(n).take(None, unchanged),
            null_vectors.take(inverse_permutation(independent + others)),
        ]
    )
    return N.take(None, inverse_permutation(unchanged + cancelled)), set(cancelled)


def _pivoted_order(leading: Matrix, degrees: list[int]) -> list[int]:
    """Order the nonzero columns by degree, and within a degree by QR with column pivoting.

    `leading` is the leading column coefficient matrix, and `degrees` are the column degrees.
    Pivoting keeps the multipliers of the reduction small. In the natural order, the column of a
    distant node of a circuit might be cancelled by those of the near nodes, with multipliers that
    grow by a factor for each node in between.
    """
    if leading.is_clearly_regular():
        return sorted(range(len(degrees)), key=degrees.__getitem__)
    values = np.nan_to_num(leading.rounded())
    row_scales, column_scales = equilibrate(abs(values))
    # A rerun with more bits must choose the same order, so the last digits are cut off.
    with np.errstate(all="ignore"):  # The entries may lie beyond the range of doubles.
        values = np.nan_to_num(values * row_scales[:, None] * column_scales, posinf=1, neginf=-1)
    values = values.round(6)
    order: list[int] = []
    for degree in sorted(set(degrees) - {-1}):
        candidates = np.flatnonzero(np.equal(degrees, degree))
        Q, R, permutation = scipy.linalg.qr(values[:, candidates], mode="economic", pivoting=True)
        Q = Q[:, abs(R.diagonal()) > 1e-5]
        values = values - product(Q, product(adjoint(Q), values))
        order += candidates[permutation].tolist()
    return order
