"""Printing of R·w = 0 as differential or difference equations in named signals.

Each row of the polynomial matrix R becomes one equation, such as m*x'' + k*x = F, with the inputs
on the right-hand side. The plain text can be read back by `Behavior.from_equations`; the LaTeX is
for display.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial

from polysys.domains import Element, Field, Poly
from polysys.notation import printer
from polysys.notation.expressions import NOT_FINITE
from polysys.notation.tokens import CLAUSES, FUNCTIONS, GREEK

_RESERVED = frozenset({*CLAUSES, *FUNCTIONS, *NOT_FINITE, "conjugate", "diff", "Derivative", "der"})
"""The words that have a meaning in equations, so that a name with that spelling needs quoting.

`NOT_FINITE` holds the names of infinity and NaN.
"""
_QUOTED_AS_PARAMETERS = frozenset({"i", "j", "pi", "t", *(f"dt{k}" for k in ("", *range(10)))})
"""The names that need quoting as parameters.

They would be read as a constant, as the time, or as the denominator of a derivative, as dt2 is in
d2x/dt2.
"""
MAX_PRIMES = 3
"""The highest derivative that is written with primes. More primes would be hard to count."""

Side = list[tuple[tuple[int, int], Element]]
"""The terms on one side of an equation, each as ((index of the signal, order), coefficient)."""


def _name_text(name: str, taken: Collection[str] = ()) -> str:
    """Return `name`, in backquotes if it is not a plain identifier, is reserved or is `taken`.

    The backquotes make the parser of equations read it literally, and not as a keyword or a
    function.
    """
    is_word = re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_\w*)?", name, re.ASCII)
    return name if is_word and name not in _RESERVED and name not in taken else printer.quoted(name)


def parameter_text(name: str, operator: str = "") -> str:
    """Return the `name` of a parameter as it is written in an equation or a quadratic form.

    It is quoted if it could be taken for the `operator` of differentiation or of the shift.
    """
    return _name_text(name, {operator, *_QUOTED_AS_PARAMETERS})


def name_in_form(name: str) -> str:
    """Return the `name` of a variable as it is written in a quadratic form.

    Unlike an equation, a form shows a Greek letter as it is.
    """
    return name if name.rstrip("0123456789") in GREEK else _name_text(name, ["conj"])


def _signal_text(name: str, k: int, discrete: bool) -> str:
    """Return the text for the k-th derivative of a signal, or in discrete time its k-th shift."""
    name = _name_text(name)
    if discrete:
        return f"{name}(t+{k})" if k else f"{name}(t)"
    return name + "'" * k if k <= MAX_PRIMES else f"d^{k} {name}/dt^{k}"


def signal_latex(name: str, k: int, discrete: bool) -> str:
    """Return the LaTeX for the k-th derivative or shift of a signal, whose `name` is in LaTeX.

    The shift, as in x(t+2), is used if time is `discrete`.
    """
    if discrete:
        return f"{name}(t+{k})" if k else f"{name}(t)"
    return "{" + name + ("'" * k if k <= MAX_PRIMES else f"^{{({k})}}") + "}"


def _sides(field: Field, row: Sequence[Poly], inputs: Collection[int]) -> tuple[Side, Side]:
    """Split the equation `row`·w = 0 in the signals w into a left-hand and a right-hand side.

    Each side is a list of ((index of the signal, order of derivative or shift), coefficient).
    Denominators are cleared, and the signals with the indices `inputs` go to the right. On each
    side the signal of highest order comes first, with its derivatives in descending order.
    """
    cells = [(j, k) for j, f in enumerate(row) for k in range(f.degree(), -1, -1) if f[k] != 0]
    cells.sort(key=lambda cell: (cell[0] in inputs, -row[cell[0]].degree()))
    values = field.matrix(1, len(cells), [row[j][k] for j, k in cells]).clear_denominators()[0]
    if field.to_sympy(values[0, 0]).could_extract_minus_sign():
        values = -values
    terms = list(zip(cells, values.entries(), strict=True))
    left = [(cell, c) for cell, c in terms if cell[0] not in inputs]
    return left, [(cell, -c) for cell, c in terms[len(left) :]]


def _format_side(
    side: Side,
    signal: Callable[[int, int], str],
    polynomial: Callable[[printer.Terms, list[str]], str],
) -> str:
    """Format one side of an equation, as a linear polynomial in the derivatives of the signals.

    `signal(j, k)` formats the k-th derivative or shift of signal j, and `polynomial` the whole sum.
    """
    terms = [([int(i == k) for i in range(len(side))], c) for k, (_, c) in enumerate(side)]
    return polynomial(terms, [signal(*cell) for cell, _ in side])


def equations_text(
    field: Field,
    rows: Sequence[Sequence[Poly]],
    names: Sequence[str],
    inputs: Collection[int],
    discrete: bool,
) -> str:
    """Return R·w = 0 as text, with a differential or difference equation on each line.

    `rows` are the rows of the polynomial matrix R, and `names` are those of the signals w. The
    signals with the indices `inputs` go to the right-hand side. A last line states the field and
    the assumptions on the parameters, if they are needed to read the text back.
    """

    def signal(j: int, k: int) -> str:
        return _signal_text(names[j], k, discrete)

    write = partial(printer.polynomial_text, field, spell=parameter_text)
    sides = [_sides(field, row, inputs) for row in rows]
    lines = [" = ".join(_format_side(side, signal, write) for side in pair) for pair in sides]
    coefficients = (c for pair in sides for side in pair for _, c in side)
    present = {x for c in coefficients for x in printer.symbols_in(field, c)}
    clauses = printer.field_clauses(field, present, ()).strip()
    return "\n".join([*(lines or ["0 = 0"]), clauses]).strip()


def equations_latex(
    field: Field,
    rows: Sequence[Sequence[Poly]],
    names: Sequence[str],
    inputs: Collection[int],
    discrete: bool,
) -> str:
    """Return R·w = 0 as differential or difference equations in LaTeX, aligned at the equals sign.

    `rows` are the rows of the polynomial matrix R, and `names` are those of the signals w. The
    signals with the indices `inputs` go to the right-hand side.
    """

    def signal(j: int, k: int) -> str:
        return signal_latex(printer.name_latex(names[j]), k, discrete)

    write = partial(printer.polynomial_latex, field)
    sides = [[_format_side(x, signal, write) for x in _sides(field, row, inputs)] for row in rows]
    if len(sides) < 2:
        return " = ".join(sides[0] if sides else "00")  # With no equation, this gives 0 = 0.
    return r"\begin{aligned}" + r" \\ ".join(map(" &= ".join, sides)) + r"\end{aligned}"
