"""Division by a matrix of any shape and rank."""

from __future__ import annotations

from polysys.polynomial.division import Divisor
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.univariate import Univariate


def output_columns(R: Univariate) -> list[int]:
    """Of a row-reduced R: the last columns R₂ for which R₂⁻¹·R is proper."""
    backwards = range(R.shape[1])[::-1]
    return sorted(backwards[j] for j in R.leading_rows().take(None, backwards).pivots())


def divide_by_rows(D: Univariate, R: Univariate) -> tuple[Univariate, Univariate]:
    """D = T·R + remainder, where the remainder is canonical in the `output_columns`.

    So it is the same for all D that agree along R·w = 0.
    """
    reduction = ColumnReduction(R.T)
    basis, U = (M.T.take(reduction.kept) for M in (reduction.form, reduction.V))
    outputs = output_columns(basis)
    T = Divisor(basis.take(None, outputs)).divide(D.take(None, outputs))[0]
    return T @ U, D - T @ basis
