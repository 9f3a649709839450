"""Sums and products of a polynomial matrix in the shift z with one in the delay z⁻¹.

A discrete-time spectrum such as A~·A + B~·B, where A~(z) = A(1/z)ᴴ, has powers of both signs. It is
no polynomial matrix, so it is returned as a SymPy matrix. The arithmetic is that of the operands'
own field.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy

from polysys.notation.delay import Delay, name_in_text
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.univariate import Univariate
from polysys.settings import with_precision_lock

if TYPE_CHECKING:
    from polysys.polynomial.poly_matrix import PolyMatrix


def shift_of(P: PolyMatrix, other: Any) -> sympy.Symbol | None:
    """Return the forward shift, if `P` and the `other` operand have it to powers of both signs.

    `other` is a polynomial matrix, or a SymPy matrix that has such powers by itself, as an earlier
    result has. Over a finite field the result is None, since SymPy would not keep the field.
    """
    var = P._var
    if P._poly.field.characteristic:
        return None
    if isinstance(other, sympy.MatrixBase):
        # Beside a constant, only z and that constant's own q can be the shift.
        names = {name_in_text(var)} if P.degree > 0 else {"z", name_in_text(var)} & {"z", "q"}
        names -= {x.name for x in P._poly.field.parameters}
        for x in (x for x in other.free_symbols if x.name in names):
            terms = (term for entry in other for term in sympy.Add.make_args(entry))
            powers = {term.as_coeff_exponent(x)[1] for term in terms}
            if all(k.is_Integer for k in powers) and min(powers) < 0 < max(powers):
                return x
    elif hasattr(other, "_poly") and min(P.degree, other.degree) > 0:
        kinds = {isinstance(x, Delay) for x in (var, other._var)}
        if len(kinds) == 2 and name_in_text(var) == name_in_text(other._var):
            return var.shift if isinstance(var, Delay) else var
    return None


@with_precision_lock
def combined(
    P: PolyMatrix,
    other: Any,
    shift: sympy.Symbol,
    combine: Callable[[Univariate, Univariate], Univariate],
    is_product: bool,
) -> sympy.Matrix:
    """Return ``combine(P, other)``, a sum or a product with both signs of powers of the `shift`."""
    operands = {"the matrix": P, "the other operand": other}
    fields = {
        f"the field of {k}": x._poly.field for k, x in operands.items() if hasattr(x, "_poly")
    }
    in_sympy = {k: x.to_sympy() if hasattr(x, "_poly") else x for k, x in operands.items()}
    arguments = Arguments(in_sympy, fields, var=shift)
    parts = [arguments.laurent(name, True) for name in operands]
    power = max(x.power for x in parts)
    result = combine(*(x.numerator.shift(power - x.power) for x in parts))
    lowest = -2 * power if is_product else -power
    terms = (C.to_sympy() * shift**k for k, C in enumerate(result.coefficients, lowest))
    return sum(terms, sympy.zeros(*result.shape))
