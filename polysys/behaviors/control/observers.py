"""Detectability, and observers with chosen poles.

The plant is R₁(d/dt)·h + R₂(d/dt)·w = 0, where h is hidden and w is measured. Two hidden
trajectories with the same measurements differ by a solution of R₁·e = 0, so the points at which R₁
loses rank are the unobservable modes. They are the uncontrollable modes of the dual behaviour
R₁ᵀ·v = 0, and so detectability is stabilisability of the dual.

An observer is a copy of the plant with a correction v:

    R₁·ĥ + R₂·w + C·v = 0.

Its error e = ĥ − h obeys R₁·e + C·v = 0, so its poles are the roots of det [R₁, C]. Pole placement
for the dual behaviour gives Cᵀ, and v is then eliminated. For a state-space model v is the
innovation, C holds the gain of the output injection, and the result is Luenberger's observer.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from polysys.accuracy import AdaptiveResult
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import row_basis, zero_dynamics
from polysys.behaviors.control.placement import Poles, controllability_indices, pole_placement_rows
from polysys.behaviors.variables import Variables
from polysys.domains.matrix import complement
from polysys.errors import InputError, NoSolutionError, UnstableError
from polysys.notation.names import make_distinct, split_unit
from polysys.notation.time_base import is_discrete
from polysys.polynomial.univariate import Univariate, vstack
from polysys.systems.hurwitz import require_ordered, require_stable

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

UNOBSERVABLE = (
    "no observer can move the unobservable {}, so poles must include each of them, as often as it "
    "occurs"
)
"""The error message for requested poles that leave out an unobservable mode."""


def _transposed_columns(R: Univariate, columns: list[int]) -> Univariate:
    return R.take(None, columns).T


def _with_few_derivatives(R: Univariate, hidden: list[int]) -> Univariate:
    """Return a basis of the rows of R with the fewest derivatives of the measured variables.

    It is row reduced when every variable that is not `hidden` counts one degree more. The equations
    of a state-space model thus come out as they are usually written, whatever R was.
    """
    shifts = [int(k not in hidden) for k in range(R.shape[1])]
    return row_basis(R.shift_columns(shifts)).shift_columns([-k for k in shifts])


def _dual(plant: Behavior, rows: AdaptiveResult[Univariate], hidden: list[int]) -> Behavior:
    """Return the behaviour R₁ᵀ·v = 0, where R₁ holds the `hidden` columns of the plant's `rows`."""
    context = Variables(plant.n_outputs), plant._var, plant._dt, plant._tol
    return plant._of(_transposed_columns, (rows, hidden), *context, plant._assumed)


def is_detectable(plant: Behavior, hidden: list[int]) -> bool:
    """Tell whether the `hidden` variables tend to zero whenever the others are zero."""
    require_ordered(plant._field)
    dual = _dual(plant, plant._rows, hidden)
    return dual.n_outputs == len(hidden) and dual.is_stabilizable


def _observer_rows(R: Univariate, dual: Univariate, Delta: Univariate) -> Univariate:
    """Return an observer of R·w = 0 whose error has the zeros of `Delta` as further poles.

    `dual` spans the rows of R₁ᵀ. If that is square, there is no correction, and `Delta` is 1×1.
    """
    if dual.shape[0] == dual.shape[1]:
        rows, missing = R, Delta
    else:
        C = pole_placement_rows(dual, Delta).T
        rows = (T := left_null(C)) @ R
        # At a zero of C the correction has a mode that does not reach the estimate. Such zeros
        # exist exactly when the degrees of the left null space fall short of those of C.
        if sum(T.T.column_degrees()) == sum(C.column_degrees()):
            return rows
        missing = Univariate.scalar(R.field, zero_dynamics(C).charpoly())
    # The poles that the correction cannot give come from a filter on both sides of one equation.
    return vstack([missing @ rows.take([0]), rows.take(range(1, rows.shape[0]))])


def _with_estimates(variables: Variables, hidden: list[int]) -> Variables:
    """Return the `variables`, with x_hat in the place of each `hidden` variable x."""
    if not variables.names:
        return variables
    stems = [split_unit(variables.names[k])[0] for k in hidden]
    estimates = [
        variables.names[k].replace(x, f"{x}_hat", 1) for k, x in zip(hidden, stems, strict=True)
    ]
    distinct = make_distinct([*variables.names, *estimates])[variables.size :]
    renamed = dict(enumerate(variables.names)) | dict(zip(hidden, distinct, strict=True))
    return Variables(variables.size, tuple(renamed.values()))


def _require_stable_modes(dual: Behavior) -> None:
    """Raise `NoSolutionError` if an unobservable mode is unstable for all parameter values."""
    try:
        dual._evaluate(
            lambda R: require_stable(zero_dynamics(R), is_discrete(dual._dt), surely=False),
            subject="detectability",
        )
    except UnstableError as reason:
        raise NoSolutionError(
            f"the hidden variables are not detectable: among their unobservable modes, {reason}"
        ) from None


def design_observer(plant: Behavior, hidden: list[int], poles: Poles | None) -> Behavior:
    """Return an observer of the `hidden` variables, whose error has these `poles`.

    Without `poles`, the error has only the unobservable modes, which must be stable.
    """
    if not hidden:
        raise InputError("hidden must hold at least one variable")
    rows = AdaptiveResult(_with_few_derivatives, plant._rows, hidden, tol=plant._tol)
    if (dual := _dual(plant, rows, hidden)).n_outputs < len(hidden):
        raise NoSolutionError(
            f"the variables {plant._variables.shown(hidden)} are not detectable: the others leave "
            f"{len(hidden) - dual.n_outputs} of them free. Measure more variables, or eliminate an "
            "unknown input if its estimate is not needed"
        )
    Delta: Univariate | AdaptiveResult[Univariate]
    if poles is None:
        if not plant._field.characteristic:
            _require_stable_modes(dual)
        field, Delta = plant._field, Univariate.eye(plant._field, max(dual.n_inputs, 1))
    else:
        Delta = poles.matrix(dual, controllability_indices(dual) or [0], UNOBSERVABLE)
        field = poles.field_of_design(plant, Delta)
    variables = _with_estimates(plant._variables, hidden).require_distinct_from(field.parameters)
    context = variables, plant._var, plant._dt, plant._tol, dual._assumed
    observer = plant._of(_observer_rows, (rows, dual._rows, Delta), *context, field=field)
    observer._prefer_outputs(hidden)
    if poles is not None:
        # With the measurements at zero, the equations of the observer are those of its error.
        measured = field.eye(variables.size).take(complement(hidden, variables.size))
        observer._loop_check = poles.loop_check(Univariate.of(measured), field, plant._dt)
    return observer
