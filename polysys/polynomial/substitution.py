"""Values for parameters."""

from __future__ import annotations

from typing import Any

import sympy

from polysys.domains import Field
from polysys.errors import InputError
from polysys.messages import brief
from polysys.polynomial.arguments import Arguments
from polysys.resources import one_at_a_time


@one_at_a_time
def substitute(
    matrices: list[sympy.Matrix],
    field: Field,
    var: sympy.Symbol,
    values: tuple[Any, ...],
    named: dict[str, Any],
) -> tuple[list[sympy.Matrix], str]:
    """The new matrices, and their domain: floats if a value is one and no parameter is left."""
    try:
        pairs = {**(dict([values]) if len(values) == 2 else dict(*values[:1])), **named}
    except (TypeError, ValueError):
        raise InputError("subs takes a dict, a name and a value, or keywords such as k=2") from None
    known = {x.name: x for x in field.parameters}
    if unknown := [str(name) for name in pairs if str(name) not in known]:
        present = ", ".join(sorted(known)) or "none"
        raise InputError(f"there is no parameter {unknown[0]}; the parameters are: {present}")
    replacements = {}
    has_floats = False
    for name, value in pairs.items():
        given = Arguments({}, {str(name): value}, domain="exact")
        has_floats |= given.has_floats(str(name))
        replacements[known[str(name)]] = given.constant(str(name), 1, 1).to_sympy()[0]
    results = [M.subs(replacements, simultaneous=True) for M in matrices]
    if any(M.has(sympy.zoo, sympy.nan) for M in results):
        raise InputError(f"a denominator vanishes at {brief(replacements)}")
    left = set().union(*(M.free_symbols for M in results)) - {var}
    return results, "float" if has_floats and not (left or field.characteristic) else field.name
