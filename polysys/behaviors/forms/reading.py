"""Reading of a quadratic differential form that a user gives for a behaviour, or for another form.

The form may be a `QDF`, its matrix Φ(ζ, η), or an expression in the names of the variables, such as
"F^2 + x'^2". A single entry is an expression if it holds neither ζ nor η and, for one variable,
only if it names that variable; otherwise it is the 1×1 matrix Φ.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from polysys.behaviors.variables import Variables
from polysys.domains import Field
from polysys.errors import InputError, PolysysWarning, warn
from polysys.messages import brief
from polysys.notation.linear_equations import mentions
from polysys.notation.quadratic_expressions import read_quadratic, spellings
from polysys.notation.tokens import is_latex, tokenize
from polysys.notation.typed_equations import names_in
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix
from polysys.polynomial.univariate import Univariate


def printed_names(variables: Variables) -> tuple[str, ...]:
    """Return the names of the `variables` or, if they have none, w or w1, w2, … as forms print."""
    if variables.names:
        return variables.names
    return ("w",) if variables.size == 1 else tuple(f"w{k + 1}" for k in range(variables.size))


def form_of_expression(
    given: object, names: Sequence[str], discrete: bool, finite: Field | None = None
) -> Bivariate:
    """Return the matrix Φ(ζ, η) of a quadratic expression in the signals with these `names`.

    Its coefficients are taken into the `finite` field, if there is one.
    """
    operands = {"the form": read_quadratic(given, names, discrete), "the behaviour": finite}
    W = Arguments({}, operands).constant("the form")
    return Bivariate((len(names), len(names)), W)


def _is_single_entry(given: object) -> bool:
    """Tell whether `given` is text or SymPy for one scalar, and not for a matrix."""
    if not isinstance(given, str):
        is_matrix = getattr(given, "is_Matrix", False)
        return given.shape == (1, 1) if is_matrix else isinstance(given, sympy.Expr)  # type: ignore[attr-defined]
    kinds = [x.kind for x in tokenize(given.strip())]
    is_table = "[" in kinds[:1] or bool({";", "newline", "{"} & set(kinds))
    return not (is_latex(given) or is_table)


def read_if_expression(
    given: Any, variables: Variables, fields: Sequence[Field], discrete: bool
) -> Bivariate | None:
    """Return the matrix Φ(ζ, η) of `given` if that is an expression in the `variables`, else None.

    The parameters of the `fields` keep their meaning, even if a variable is printed like one.
    Whatever can be read only as a matrix Φ is left to be read as one.
    """
    if not (variables.size and isinstance(given, str | sympy.Basic | sympy.MatrixBase)):
        return None
    names, taken = printed_names(variables), {x.name for field in fields for x in field.parameters}
    is_scalar = _is_single_entry(given)
    if not mentions(given, [x for x in spellings(names) if x not in taken]):
        indeterminates = {"zeta", "eta"} - taken
        may_be_matrix = variables.size == 1 and not (variables.are_binding and _has_names(given))
        if may_be_matrix or not is_scalar or mentions(given, indeterminates):
            return None
    try:
        finite = next((field for field in fields if field.characteristic), None)
        return form_of_expression(given, names, discrete, finite)
    except InputError:
        is_matrix = not variables.are_binding and _is_matrix(given, variables.size)
        if is_matrix or not (is_scalar or _has_lines(given)):
            return None
        raise


def _has_names(given: Any) -> bool:
    """Tell whether text or a SymPy expression holds a name, and so is not just a number."""
    return bool(names_in(given) if isinstance(given, str) else given.free_symbols)


def _has_lines(given: object) -> bool:
    """Tell whether `given` is text without brackets that is continued over several lines."""
    return isinstance(given, str) and not {"[", "{", ";"} & set(given)


def _is_matrix(given: Any, size: int) -> bool:
    """Tell whether `given` can be read as a square two-variable polynomial matrix of this size."""
    try:
        return TwoVarPolyMatrix(given).shape == (size, size)
    except InputError:
        return False


def is_w_a_parameter(given: Any, variables: Variables, field: Field) -> bool:
    """Tell whether `given` is a 1×1 matrix with a parameter w, for a form in one unnamed variable.

    That variable is printed as w too, so there is a warning unless `field` has the parameter.
    """
    if variables.names or variables.size != 1 or not mentions(given, ["w"]):
        return False
    if (is_matrix := _is_matrix(given, 1)) and "w" not in map(str, field.parameters):
        warn(
            "w is read as a constant parameter; for the variable, use QDF.from_expression",
            PolysysWarning,
        )
    return is_matrix


def warn_of_new_parameters(Phi: Bivariate, variables: Variables, known: list[Field]) -> None:
    """Warn if a form that is compared with another has a parameter that no `known` field has.

    With one variable, a mistyped name gives such a 1×1 matrix, which equals no other form.
    """
    names = {x.name for field in known for x in field.parameters} | set(variables.names or ())
    new = sorted({x.name for x in Phi.field.parameters} - names)
    if new and Phi.shape == (1, 1) and Phi.degrees == (0, 0):
        name = printed_names(variables._replace(size=1))[0]
        warn(f"{new[0]} is read as a new parameter; the variable is {name}", PolysysWarning)


def warn_of_variables_as_parameters(Phi: Bivariate, variables: Variables) -> None:
    """Warn if the matrix `Phi` of a form has a parameter with the name of one of the `variables`.

    The labels of a system may be the names of its parameters, so they draw no warning.
    """
    clashes = sorted(set(variables.names or ()) & {x.name for x in Phi.field.parameters})
    if clashes and not variables.are_labels:
        warn(
            f"{clashes[0]} is a variable, but the form has it as a constant parameter; for a form "
            "in the names of the variables, use QDF.from_expression",
            PolysysWarning,
        )


def positions_by_name(own: Variables, target: Variables) -> list[int] | None:
    """Return the index in `target` of each variable of a form, if its matrix must be rearranged.

    That is so if the form's `own` variables are among those of `target`, but are fewer or in
    another order. The result is None if they are matched by position, which binding names forbid.
    """
    if not (own.names and target.names) or (own.are_labels and target.are_labels):
        return None
    names = target.aligned_names(own)
    unknown = [x for x in names if x not in target.names]
    if unknown and own.are_binding:
        raise InputError(
            f"the form has {brief(unknown[0])}, which is not among {brief([*target.names])}"
        )
    if unknown or names == target.names:
        return None
    return [target.names.index(name) for name in names]


def variables_of_sum(first: Variables, second: Variables) -> Variables | None:
    """Return the variables of two forms together, or None if they are matched by position.

    For compatibility with version 0.2.0 they are so if each has a name that the other lacks, unless
    the names of one are binding.
    """
    if not (first.names and second.names) or (first.are_labels and second.are_labels):
        return None
    is_binding = first.are_binding or second.are_binding
    new = [x for x in first.aligned_names(second) if x not in first.names]
    if not new:
        return first._replace(are_binding=is_binding)
    if len(new) + first.size == second.size:
        return second._replace(are_binding=is_binding)
    return (
        Variables(first.size + len(new), (*first.names, *new), False, True) if is_binding else None
    )


def rearranged(Phi: Bivariate, positions: list[int], size: int) -> Bivariate:
    """Return the form `Phi` in `size` variables, among which its own have these `positions`."""
    selection = Univariate.of(Phi.field.eye(size).take(positions))
    return Phi.congruence(selection, selection)
