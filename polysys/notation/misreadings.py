"""Input that has a valid reading, which is almost surely not the one that was meant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from polysys.errors import PolysysWarning, warn
from polysys.messages import brief

OPERATORS = frozenset({"D", "d", "p", "q", "S", "Z", "sigma", "delta"})
"""What books write for d/dt or for a shift, beside s, z and xi."""

_OR_EQUATIONS = "for equations, use Behavior.from_equations or PolySystem.from_equations"


def _nodes(expressions: Iterable[sympy.Expr]) -> Iterator[tuple[sympy.Expr, bool]]:
    """Each part of the sums, products and powers, and whether it is within a sum."""
    pending = [(x, False) for x in expressions]
    while pending:
        x, in_sum = pending.pop()
        yield x, in_sum
        if x.is_Add or x.is_Mul or x.is_Pow:
            pending += [(part, in_sum or x.is_Add) for part in x.args]


def has_delay(expressions: Iterable[sympy.Expr], name: str) -> bool:
    """Whether they hold a negative power of this name."""
    powers = (x for x, _ in _nodes(expressions) if x.is_Pow and x.base.is_Symbol)
    return any(x.base.name == name and x.exp.is_negative for x in powers)


def misread_constant(expressions: Iterable[sympy.Expr]) -> str | None:
    """Why entries without an indeterminate were hardly meant to be constant; None if they were."""
    nodes = list(_nodes(expressions))
    if signals := [
        x for x, _ in nodes if isinstance(x, AppliedUndef | sympy.Indexed | sympy.Derivative)
    ]:
        return f"{min(map(brief, signals))} is read as a constant parameter; {_OR_EQUATIONS}"
    names = {x.name for x, _ in nodes if x.is_Symbol}
    summed = {x.name for x, in_sum in nodes if in_sum and x.is_Symbol}
    powers = [x for x, _ in nodes if x.is_Pow and x.base.is_Symbol and x.exp.is_Integer]
    raised = {x.base.name for x in powers}
    tops = sorted(name for name in names - {"dt"} if name.startswith("d"))
    if tops and any(x.base.name == "dt" and x.exp < 0 for x in powers):
        return (
            f"{tops[0]}/dt is read as a ratio of parameters; write s for d/dt, or {_OR_EQUATIONS}"
        )
    likely = OPERATORS & (summed | raised) or (summed & raised if len(names) == 1 else set())
    if not likely:
        return None
    name = min(likely, key=lambda x: (x not in raised, x))
    var = f"{name}^-1" if has_delay(powers, name) else name
    return (
        f"there is no indeterminate, so {name} is read as a constant parameter; pass "
        f'PolyMatrix(..., var="{var}") if it is the indeterminate, and var="s" if it is not'
    )


def has_equation(expressions: Iterable[sympy.Expr]) -> bool:
    """Tell whether an entry is a sum like x″ + k·x, with terms in two derivatives of one signal."""
    for entry in expressions:
        factors = {x for term in sympy.Add.make_args(entry) for x in sympy.Mul.make_args(term)}
        signals = [x.expr for x in factors if isinstance(x, sympy.Derivative)]
        if entry.is_Add and any(x in factors or signals.count(x) > 1 for x in signals):
            return True
    return False


def doubt_operator(coefficients: list[sympy.Expr], discrete: bool, is_static: bool) -> None:
    """Warn of q⁻¹·u, and of equations such as (D + 1)·y = u that were meant to have dynamics."""
    name, fix = ("q", "shifts as in y[k-1]") if discrete else ("D", "derivatives as in y'")
    is_summed = any(in_sum and x.is_Symbol and x.name == name for x, in_sum in _nodes(coefficients))
    if (is_static and is_summed) or (discrete and has_delay(coefficients, name)):
        warn(f"{name} is read as a constant parameter; write {fix}, or rename it", PolysysWarning)


def doubt_gain(value: object) -> None:
    """Warn of a filter of SciPy's that is about to be read as a matrix of gains."""
    if _is_pair(value):
        warn(
            "this pair is read as the two rows of a gain matrix. For SciPy's (b, a), pass "
            "scipy.signal.lti(b, a) or scipy.signal.dlti(b, a); for a gain, a list of lists",
            PolysysWarning,
        )
    elif _is_sections(value):
        warn(
            "this array is read as a gain matrix. For second-order sections, use "
            "PolySystem.from_sos; for a gain, pass a list of lists",
            PolysysWarning,
        )


def _is_pair(value: object) -> bool:
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return False
    kinds = (np.ndarray, list) if isinstance(value, tuple) else np.ndarray
    if not all(isinstance(row, kinds) and getattr(row, "ndim", 1) == 1 for row in value):
        return False
    b, a = value
    is_numeric = all(isinstance(x, int | float | complex | np.number) for x in (*b, *a))
    return is_numeric and len(b) == len(a) > 1 and bool(isinstance(value, tuple) or a[0] == 1)


def _is_sections(value: object) -> bool:
    if not (isinstance(value, np.ndarray) and value.shape[1:] == (6,) and value.dtype.kind == "f"):
        return False
    return bool((value[:, 3] == 1).all() and value[:, 4].any() and (value % 1).any())
