"""Heuristics that detect input which is valid, but almost surely does not mean what was intended.

For example, in D^2 + 1 the name D is read as a constant parameter although it probably stands for
d/dt, and SciPy's filter coefficients (b, a) are read as a gain matrix with two rows. The reading is
never changed. These functions only give a warning, or the text or the evidence for one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from polysys.errors import PolysysWarning, warn
from polysys.messages import brief
from polysys.notation.delay import implied_delay

OPERATORS = frozenset({"D", "d", "p", "q", "S", "Z", "sigma", "delta"})
"""The names that textbooks use for d/dt or for a shift, apart from s, z and xi."""

_OR_EQUATIONS = "for equations, use Behavior.from_equations or PolySystem.from_equations"


def _subexpressions(expressions: Iterable[sympy.Expr]) -> Iterator[tuple[sympy.Expr, bool]]:
    """Yield the `expressions` and, recursively, the operands of their sums, products and powers.

    Each comes with a flag that says whether it lies within a sum.
    """
    pending = [(x, False) for x in expressions]
    while pending:
        x, in_sum = pending.pop()
        yield x, in_sum
        if x.is_Add or x.is_Mul or x.is_Pow:
            pending += [(part, in_sum or x.is_Add) for part in x.args]


def has_delay(expressions: Iterable[sympy.Expr], name: str) -> bool:
    """Tell whether the `expressions` contain a negative power of the symbol called `name`."""
    powers = (x for x, _ in _subexpressions(expressions) if x.is_Pow and x.base.is_Symbol)
    return any(x.base.name == name and x.exp.is_negative for x in powers)


def misread_constant(expressions: Iterable[sympy.Expr]) -> str | None:
    """Return the text of a warning if constant matrix entries were probably not meant as such.

    The evidence is a signal such as x(t), a ratio such as dx/dt, or a parameter that is used like
    an operator, as in D^2 + 1. If the `expressions` show none of these, return None.
    """
    nodes = list(_subexpressions(expressions := list(expressions)))
    if signals := [
        x for x, _ in nodes if isinstance(x, AppliedUndef | sympy.Indexed | sympy.Derivative)
    ]:
        return f"{min(map(brief, signals))} is read as a constant parameter; {_OR_EQUATIONS}"
    names = {x.name for x, _ in nodes if x.is_Symbol}
    summed = {x.name for x, in_sum in nodes if in_sum and x.is_Symbol}
    powers = [x for x, _ in nodes if x.is_Pow and x.base.is_Symbol and x.exp.is_Integer]
    raised = {x.base.name for x in powers}
    differentials = sorted(name for name in names - {"dt"} if name.startswith("d"))
    if differentials and any(x.base.name == "dt" and x.exp < 0 for x in powers):
        return (
            f"{differentials[0]}/dt is read as a ratio of parameters; write s for d/dt, or "
            f"{_OR_EQUATIONS}"
        )
    candidates = OPERATORS & (summed | raised) or (summed & raised if len(names) == 1 else set())
    if not candidates:
        return None
    name = min(candidates, key=lambda x: (x not in raised, x))
    var = f"{name}^-1" if has_delay(powers, name) else name
    if var != name and implied_delay(expressions, [name]) is None:
        return (
            f"there is no indeterminate, so {name} is read as a constant parameter; if it is the "
            "shift, write z for it, since a polynomial cannot have powers of both signs"
        )
    return (
        f"there is no indeterminate, so {name} is read as a constant parameter; pass "
        f'PolyMatrix(..., var="{var}") if it is the indeterminate, and var="s" if it is not'
    )


def has_equation(expressions: Iterable[sympy.Expr]) -> bool:
    """Tell whether one of the `expressions` looks like a side of a differential equation.

    That is a sum such as x″ + k·x, with terms in two different derivatives of one signal.
    """
    for entry in expressions:
        factors = {x for term in sympy.Add.make_args(entry) for x in sympy.Mul.make_args(term)}
        signals = [x.expr for x in factors if isinstance(x, sympy.Derivative)]
        if entry.is_Add and any(x in factors or signals.count(x) > 1 for x in signals):
            return True
    return False


def warn_of_misread_operator(
    coefficients: list[sympy.Expr], discrete: bool, is_static: bool
) -> None:
    """Warn if a parameter q or D in the `coefficients` was probably meant as an operator.

    This covers a negative power of q in discrete time, as in q⁻¹·u. If the equations have no
    derivatives or shifts (`is_static`), it also covers D or q in a sum, as in (D + 1)·y = u.
    """
    name, fix = ("q", "shifts as in y[k-1]") if discrete else ("D", "derivatives as in y'")
    is_summed = any(
        in_sum and x.is_Symbol and x.name == name for x, in_sum in _subexpressions(coefficients)
    )
    if (is_static and is_summed) or (discrete and has_delay(coefficients, name)):
        warn(f"{name} is read as a constant parameter; write {fix}, or rename it", PolysysWarning)


def warn_of_misread_gain(value: object) -> None:
    """Warn if `value`, which is about to be read as a gain matrix, looks like a SciPy filter."""
    if _looks_like_filter_pair(value):
        warn(
            "this pair is read as the two rows of a gain matrix. For SciPy's (b, a), pass "
            "scipy.signal.lti(b, a) or scipy.signal.dlti(b, a); for a gain, a list of lists",
            PolysysWarning,
        )
    elif _looks_like_second_order_sections(value):
        warn(
            "this array is read as a gain matrix. For second-order sections, use "
            "PolySystem.from_sos; for a gain, pass a list of lists",
            PolysysWarning,
        )


def _looks_like_filter_pair(value: object) -> bool:
    """Tell whether `value` looks like the numerator and denominator (b, a) of a SciPy filter."""
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return False
    kinds = (np.ndarray, list) if isinstance(value, tuple) else np.ndarray
    if not all(isinstance(row, kinds) and getattr(row, "ndim", 1) == 1 for row in value):
        return False
    b, a = value
    is_numeric = all(isinstance(x, int | float | complex | np.number) for x in (*b, *a))
    return is_numeric and len(b) == len(a) > 1 and bool(isinstance(value, tuple) or a[0] == 1)


def _looks_like_second_order_sections(value: object) -> bool:
    """Tell whether `value` looks like SciPy's second-order sections, each [b₀ b₁ b₂ 1 a₁ a₂]."""
    if not (isinstance(value, np.ndarray) and value.shape[1:] == (6,) and value.dtype.kind == "f"):
        return False
    return bool((value[:, 3] == 1).all() and value[:, 4].any() and (value % 1).any())
