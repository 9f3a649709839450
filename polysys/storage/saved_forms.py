"""Saving and loading of bilinear and quadratic differential forms.

A form is stored as a JSON object whose members are its two-variable polynomial matrix Φ(ζ, η), its
time base and the names of its variables. The terms of a form that was computed in floating point,
such as a storage function, may cancel so much that the rounded Φ gives inaccurate values. Such a
form is therefore also stored with 25 more digits, as the member "precise".
"""

from __future__ import annotations

from functools import partial

from polysys.accuracy import AS_GIVEN, AdaptiveResult
from polysys.behaviors.forms.bilinear_forms import BDF
from polysys.domains.floating.digits import with_more_digits
from polysys.errors import (
    IllConditionedWarning,
    TooLargeError,
    warn,
)
from polysys.notation.files import StoredObject
from polysys.notation.time_base import time_base
from polysys.notation.validation import naming_argument, require_shape
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix
from polysys.storage.members import (
    Members,
    matrix_text,
    read_time_base,
    read_variables,
    variables_members,
)


def _identity(Phi: Bivariate) -> Bivariate:
    """Return the two-variable polynomial matrix `Phi` unchanged.

    As the computation of an `AdaptiveResult`, which evaluates in any precision on demand, this only
    converts the precision.
    """
    return Phi


def _stored_rounding(Phi: Bivariate) -> tuple[Bivariate, float]:
    """Return the two-variable polynomial matrix `Phi` unchanged, with an error estimate of zero.

    This stands in for the computation in doubles of a bilinear or quadratic differential form that
    was loaded from a file, so that the form shows exactly the rounded coefficients that were saved.
    """
    return Phi, 0.0


def form_members(form: BDF) -> Members:
    """Return the JSON key-value pairs that store a bilinear or quadratic differential form.

    A form that was computed from floats is also stored with more digits than it displays, because
    its terms may cancel when it is evaluated.
    """
    members = {"dt": time_base(form.dt), **variables_members(form._variables)}
    if form._variables.are_binding:
        members["by_name"] = True
    members["Phi"] = matrix_text("Phi", form.Phi)
    if isinstance(form._form, AdaptiveResult):
        precise = AdaptiveResult(
            _identity, form._form, field=with_more_digits(form._form.field), policy=AS_GIVEN
        )
        try:
            members["precise"] = matrix_text("Phi", TwoVarPolyMatrix._of(precise.value))
        except TooLargeError:
            warn(
                "computing more digits would exceed the budget, so the form is saved with its "
                "rounded coefficients only; its values may lose digits",
                IllConditionedWarning,
            )
    return members


def read_form(form_class: type[BDF], stored: StoredObject) -> BDF:
    """Rebuild a bilinear or quadratic differential form from the JSON that `form_members` wrote.

    `form_class` is `BDF` or `QDF`. If the file also has the form's two-variable polynomial matrix
    with more digits, results in higher precision are computed from that.
    """
    with naming_argument("Phi"):
        form = form_class(stored.text("Phi"), dt=read_time_base(stored))
    Phi = form._Phi
    if "precise" in stored:
        with naming_argument("precise"):
            precise = TwoVarPolyMatrix(stored.text("precise"))._poly
        require_shape("precise", precise.shape, *Phi.shape)
        in_doubles = partial(_stored_rounding, Phi)
        form._form = AdaptiveResult(
            _identity, precise, field=Phi.field, policy=AS_GIVEN, in_doubles=in_doubles
        )
    variables = read_variables(stored, Phi.shape[0])
    variables = variables._replace(are_binding=bool(stored.take("by_name", bool, None)))
    return form._with_variables(variables) if variables.names else form
