"""SymPy's expressions and conditions as functions of arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from polysys.domains import Array
from polysys.errors import InputError
from polysys.settings import one_at_a_time


@one_at_a_time
def on_arrays(expression: Any, symbols: Sequence[sympy.Symbol]) -> Callable[..., Array]:
    """It takes an array for each symbol, all of one shape. NaN stands for no value."""
    if undefined := sorted(str(f.func) for f in expression.atoms(AppliedUndef)):
        raise InputError(f"the function {undefined[0]} is not defined")
    # A name may be any text, so none is let into the code that lambdify writes.
    places = sympy.symbols(f"x:{len(symbols)}", real=True)
    numbers = {x: x.evalf(20) for x in expression.atoms(sympy.CRootOf)}
    numbers |= {x: x.evalf(20) for x in expression.atoms(sympy.Rational) if _is_long(x)}
    plain = expression.xreplace(numbers | dict(zip(symbols, places, strict=True)))
    fast = None
    with suppress(NotImplementedError, ValueError):
        fast = sympy.lambdify(places, plain, ["scipy", "numpy"])

    @one_at_a_time
    def slow(*point: float) -> complex:
        try:
            value = plain.subs(dict(zip(places, point, strict=True)))
            return complex(value if isinstance(value, sympy.Expr) else bool(value))
        except (TypeError, ValueError):
            return np.nan

    def call(*arrays: Array) -> Array:
        with np.errstate(all="ignore"):
            if fast:
                with suppress(NameError, TypeError, ValueError):  # SciPy lacks that function
                    return np.broadcast_to(fast(*arrays) + 0.0, arrays[0].shape)
            values = np.vectorize(slow, otypes=[complex])(*arrays)
        return np.asarray(values if values.imag.any() else values.real)

    return call


def _is_long(x: sympy.Rational) -> bool:
    return bool(max(abs(x.p), x.q) > 2**53)
