"""The names of signals, as users give them and look them up."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, MappingView, Sequence, Set
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction

from polysys.errors import InputError, InputTypeError
from polysys.messages import brief
from polysys.notation.tokens import GREEK

_UNIT = re.compile(
    r"[nuµμmckMG]?(?:m|s|g|A|K|V|W|N|Nm|J|F|H|T|C|L|Hz|Pa|Ω|[Oo]hm|rad|bar|mol)"
    r"|°[CF]?|%|deg|degC|rpm|dB|min|h|ft|lbf?|psi|pu"
)


def as_list(what: str, given: Any) -> list[Any]:
    """One signal or several. As for `sympy.symbols`, "x, y" is two."""
    if isinstance(given, str):
        words = re.split(r"[,\s]+", given.strip())
        return words if all(re.fullmatch(r"\w+['′″]*", word) for word in words) else [given]
    if is_unordered(given) or isinstance(given, Mapping):
        raise InputTypeError(f"{what} must have an order; pass a list")
    if isinstance(given, sympy.Expr) and not given.is_Matrix:
        return [given]
    if isinstance(given, sympy.MatrixBase):
        return list(given.flat())
    return list(given) if np.iterable(given) else [given]


def is_unordered(given: object) -> bool:
    """Tell whether this is a set. The keys of a dict count as one for Python, but have an order."""
    return isinstance(given, Set) and not isinstance(given, MappingView)


def name_of(signal: object) -> str | None:
    """Of text, or of SymPy's x, x(t) or x[k]; None for anything else."""
    if isinstance(signal, str):
        return str(signal)
    if isinstance(signal, AppliedUndef | sympy.Indexed):
        times = signal.indices if isinstance(signal, sympy.Indexed) else signal.args
        if not (len(times) == 1 and isinstance(times[0], sympy.Symbol | sympy.Idx)):
            return None
        signal = signal.base if isinstance(signal, sympy.Indexed) else signal.func
    is_named = isinstance(signal, sympy.Symbol | sympy.IndexedBase | UndefinedFunction)
    return str(getattr(signal, "name", "")) if is_named else None


def spelled(name: str) -> str:
    """As text reads it: θ₁ is theta1."""
    return "".join(GREEK.get(c, c) for c in unicodedata.normalize("NFKC", name.strip()))


def position(name: str, known: Sequence[str]) -> int | None:
    if name in known:
        return known.index(name)
    return next((k for k, x in enumerate(known) if spelled(x) == spelled(name)), None)


def is_unit(text: str) -> bool:
    """Tell whether text is made of the symbols of common units, as "kN·m/rad" and "m/s^2" are."""
    words = re.findall(r"[^-\s*/·.^()0-9²³⁻¹]+", text)
    return text == "-" or (bool(words) and all(map(_UNIT.fullmatch, words)))


def split_unit(label: str) -> tuple[str, str | None]:
    """Return ("u", "V") for "u [V]", "u (V)" or "u[V]".

    Without the space, the brackets must hold a common unit: u[0], y[k+1] and T(in) are names.
    """
    match = re.fullmatch(r"(.*[\w.'′″])(\s*)(?:\[([^][]+)\]|\(([^()]+)\))", label.strip())
    unit = (match[3] or match[4]).strip() if match else ""
    is_apart = match and match[2] and not re.search(r"^[0-9]*$|\+| - ", unit)
    return (match[1], unit) if match and (is_apart or is_unit(unit)) else (label.strip(), None)


def match_of(
    what: str, name: str, known: Sequence[str], *, by_stem: bool = True, any_unit: bool = False
) -> int | None:
    """Return the place of the one label that is this name.

    Failing that, `by_stem` lets one of the two lack the other's unit. With `any_unit` they may have
    different ones.
    """
    stem, unit = split_unit(name)

    def has_stem(label: str) -> bool:
        other, own = split_unit(label)
        return spelled(other) == spelled(stem) and (any_unit or None in (unit, own) or unit == own)

    tests = [name.__eq__, lambda label: spelled(label) == spelled(name), *[has_stem] * by_stem]
    for fits in tests:
        if len(places := [k for k, label in enumerate(known) if fits(label)]) > 1:
            raise InputError(
                f"{what}: the signals {places} all have the label {brief(name)}; choose by number, "
                "or rename them"
            )
        if places:
            return places[0]
    return None


def index_of(what: str, key: Any, size: int, known: Sequence[str] | None) -> int | None:
    """Of the signal with this name or number; None if `key` is neither a name nor in range."""
    if (name := name_of(key)) is None:
        fits = hasattr(key, "__index__") and -size <= key < size
        return int(key) % size if fits else None
    if known is None:
        raise InputError(f"{what}: {brief(name)} is a name, but these signals have only numbers")
    if (found := match_of(what, name, known)) is None:
        raise InputError(f"{what}: there is no {brief(name)} among {brief(list(known))}")
    return found


def indices_of(what: str, key: Any, size: int, known: Sequence[str] | None) -> list[int]:
    """For a subscript: a slice, or any names and numbers."""
    if isinstance(key, slice):
        return list(range(size)[key])
    keys = [key] if isinstance(key, str) else as_list(what, key)
    if any(isinstance(x, bool | np.bool_) for x in keys):
        raise InputTypeError(f"{what}: pass numbers or labels, not a mask")
    found = [k for x in keys if (k := index_of(what, x, size, known)) is not None]
    if len(found) < len(keys):
        raise IndexError(f"{what}: {brief(key)} is no label, and no number from 0 to {size - 1}")
    return found


def require_distinct(what: str, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        twice = next(name for k, name in enumerate(names) if name in names[:k])
        raise InputError(f"{what} has {brief(twice)} twice; each signal needs a name of its own")


def made_distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names, with a second x changed to x_2, a third to x_3, and so on."""
    distinct: list[str] = []
    for name in names:
        choices = (f"{name}_{k}" for k in range(2, len(names) + 2))
        unused = (x for x in choices if x not in names and x not in distinct)
        distinct.append(next(unused) if name in distinct else name)
    return tuple(distinct)
