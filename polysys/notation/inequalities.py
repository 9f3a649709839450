"""Conditions on parameters, typed as text or written in SymPy."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from polysys.errors import InputTypeError, ParseError
from polysys.messages import brief
from polysys.notation.parser import parse
from polysys.settings import one_at_a_time

_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}
_RELATION = re.compile(r"(<=|>=|!=|[<>≤≥≠])(?=(?:[^`]*`[^`]*`)*[^`]*$)")
"""A sign of comparison outside the backquotes of a name."""


def is_condition(given: object) -> bool:
    """Tell whether this is one condition, and not a list of them or a model."""
    if isinstance(given, str):
        return _RELATION.search(given) is not None
    return isinstance(given, Boolean)


@one_at_a_time
def read_condition(given: object) -> sympy.Basic:
    """Return a SymPy condition. Text may be a chain of comparisons, as in "0 < k <= 2"."""
    if isinstance(given, sympy.Basic | int | float | np.number | np.bool_):
        return sympy.sympify(given, strict=True)
    if not (isinstance(given, str) and is_condition(given)):
        raise InputTypeError(f'{brief(given)} is not an inequality, such as "k > 0"')
    parts = _RELATION.split(given)
    sides = pairwise(map(_side, parts[::2]))
    try:
        return sympy.And(
            *(
                sympy.Rel(left, right, _SIGNS.get(sign, sign))
                for (left, right), sign in zip(sides, parts[1::2], strict=True)
            )
        )
    except TypeError:
        raise ParseError(f"{brief(given)} compares numbers that are not real") from None


def _side(text: str) -> sympy.Expr:
    if re.search(r"\s(and|or)\s|[&|]", text):
        raise ParseError("each text is one inequality; pass several as a list")
    if len(entries := parse(text, ()).entries) != 1:
        raise ParseError(f"a side of an inequality must be a scalar; got {brief(text)}")
    return entries[0]
