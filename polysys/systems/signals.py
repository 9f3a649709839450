"""Outputs that a user writes in the names of a model's signals, such as ``"x1 - x2"``.

The functions for costs and plots need an output as the polynomial matrix Q of y = Q·w. Each named
signal is itself a row times w, so an expression that is linear in the names gives such a matrix.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy

from polysys.errors import InputError, PolysysWarning, warn
from polysys.messages import brief
from polysys.notation.linear_equations import mentions, read_outputs
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.type_aliases import MatrixLike
from polysys.notation.validation import naming_argument
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.univariate import Univariate, vstack


def in_signals(
    Q: MatrixLike,
    groups: Iterable[tuple[Sequence[str] | None, Univariate]],
    var: sympy.Symbol,
    dt: TimeBase,
) -> MatrixLike:
    """Return the matrix of y = Q·w for an argument `Q` that may be written in signal names.

    `Q` may be a linear expression such as "x1 - x2", and w holds the model's internal variables.
    Each of the `groups` is a pair: a list of signal names (or None), and a matrix whose rows give
    those signals in terms of w. A name is ignored if it is already that of the indeterminate `var`,
    of a parameter, or of a signal in an earlier group. A `Q` that mentions no signal is returned as
    it is, with a warning if it is a single unknown name, which is probably a mistyped signal.
    """
    rows: dict[str, Univariate] = {}
    parameters: set[str] = set()
    for names, M in groups:
        parameters.update(map(str, M.field.parameters))
        taken = {var.name, *map(str, M.field.parameters), *rows}
        repeated = [x for x in names or () if x not in taken and (names or ()).count(x) > 1]
        if ambiguous := [x for x in repeated if mentions(Q, [x])]:
            raise InputError(
                f"Q: several signals have the label {brief(ambiguous[0])}; give them distinct "
                "labels with named(), or pass Q as a matrix"
            )
        rows |= {name: M.take([k]) for k, name in enumerate(names or ()) if name not in taken}
    if not (rows and mentions(Q, rows)):
        if rows and isinstance(Q, str) and Q.isidentifier() and Q not in {var.name, *parameters}:
            warn(
                f"Q: {Q} is read as a constant parameter; the signals are {brief([*rows])}",
                PolysysWarning,
            )
        return Q
    # This text is put in front of the message of any error in parsing Q.
    with naming_argument(
        "Q names signals, so it must be a linear expression in them, or a list of such expressions"
    ):
        combination = PolyMatrix(read_outputs(Q, list(rows), is_discrete(dt)))
    return PolyMatrix(combination, var) @ PolyMatrix._of(vstack(list(rows.values())), var)
