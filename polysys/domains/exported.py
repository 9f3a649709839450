"""The types in which users get numbers and constant matrices."""

from __future__ import annotations

from typing import Any, TypeAlias

import sympy
from numpy.typing import NDArray

Real: TypeAlias = "float | sympy.Expr"
"""A float for data in doubles, and otherwise a SymPy number or formula."""
Number: TypeAlias = "complex | sympy.Expr"
Constant: TypeAlias = "NDArray[Any] | sympy.Matrix"
"""An array for data in doubles, and otherwise a SymPy matrix."""
Numbers: TypeAlias = "NDArray[Any] | list[sympy.Expr]"
