"""The names of what public functions take."""

from __future__ import annotations

import decimal
import fractions
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray


class HasArray(Protocol):
    """An array, a data frame, or one of NumPy's polynomials."""

    def __array__(self) -> NDArray[Any]: ...


class HasShape(Protocol):
    """A `PolyMatrix`, a sparse matrix, or one of SymPy's."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class HasEntries(Protocol):
    """One of python-flint's matrices."""

    def entries(self) -> list[Any]: ...


ScalarLike: TypeAlias = (
    "complex | str | fractions.Fraction | decimal.Decimal | np.generic | sympy.Basic"
)
MatrixLike: TypeAlias = (
    "ScalarLike | Sequence[Any] | HasArray | HasShape | HasEntries | np.polynomial.Polynomial"
)
"""A constant or a polynomial matrix: text, nested lists, or a matrix of some library."""

Variable: TypeAlias = "str | sympy.Symbol"
Domain: TypeAlias = "str | sympy.polys.domains.Domain | None"
"""Such as "exact", "float", "float(50)" or "GF(7)". With None, the data decides."""
