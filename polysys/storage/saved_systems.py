"""Saving and loading of a `PolySystem`.

A system is stored as a JSON object whose members are its time base, its labels, and either the
matrices (A, B, C, D) of a state-space model or the polynomial matrices (R, P, Q, W) of
R·w = P·u, y = Q·w + W·u. Two optional members preserve what is known about its accuracy:

- "copies" holds versions of a state-space model in floats that were computed from data perturbed
  in the last digit. Their differences from the model show which small entries are only noise.
- "closed_loop" holds the plant and the poles for which a controller was designed, so that the
  effect of rounding the controller on those poles can be checked after loading.

docs/files.md specifies the format.
"""

from __future__ import annotations

from functools import partial

import sympy

from polysys.accuracy import AdaptiveResult
from polysys.behaviors.control.loop_check import LoopCheck, RoundingCheck
from polysys.domains import Matrix
from polysys.domains.floating.perturbations import PERTURBATIONS
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    ParseError,
    TooLargeError,
    warn,
)
from polysys.messages import brief
from polysys.notation import files
from polysys.notation.files import StoredObject
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.validation import require_square
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.univariate import Univariate
from polysys.storage.members import (
    Members,
    constant_matrix,
    matrix_members,
    matrix_text,
    read_matrices,
    read_time_base,
    without_none,
)
from polysys.systems.interconnection import explicit_loop, is_explicit_loop
from polysys.systems.labels import Labels
from polysys.systems.model import Model, Rosenbrock, rounded_realization
from polysys.systems.perturbed import perturbations_of, with_perturbations
from polysys.systems.poly_system import PolySystem
from polysys.systems.realization import Realization


def system_members(G: PolySystem) -> Members:
    """Return the JSON key-value pairs that store the system G in a file.

    They hold its matrices, its time base and its labels and, for a designed controller, the plant
    and the intended closed-loop poles.
    """
    if not isinstance(G._labels.name, str | None):
        raise InputError(f"a name that is saved must be text; use named(str({brief(G.name)}))")
    members = {"dt": G.dt, **without_none(**G._labels._asdict()), **model_members(G._model, G._var)}
    if isinstance(check := G._before_rounding, RoundingCheck):
        members["closed_loop"] = loop_members(check.loop, G._var, rows=check.rows)
    return members


def read_system(stored: StoredObject) -> PolySystem:
    """Rebuild a system from the saved JSON object that `system_members` wrote."""
    model, var = read_model(stored)
    (p, m), dt = model.W.shape, read_time_base(stored)
    labels = Labels(
        stored.take("name", str, None),
        stored.names("inputs", m, distinct=False),
        stored.names("outputs", p, distinct=False),
        stored.strings("states"),
        stored.names("latent", model.R.shape[0]),
    )
    system = PolySystem._of(model, var, dt, labels)
    if "closed_loop" in stored:
        system._before_rounding = stored.nested(
            "closed_loop", partial(_read_rounding_check, m + p, p, dt)
        )
    return system


def _realization_matrices(states: Realization) -> dict[str, Univariate]:
    """Return A, B, C and D of a state-space model as polynomial matrices, keyed by letter."""
    A, B, C = map(Univariate.of, (states.A, states.B, states.C))
    return {"A": A, "B": B, "C": C, "D": states.D}


def model_members(model: Model, var: sympy.Symbol) -> Members:
    """Return the JSON key-value pairs for the matrices of `model`, in the indeterminate `var`.

    A state-space model is stored as (A, B, C, D). If it was computed from floats, the versions of
    it for data perturbed in the last digit are stored too, since they show its uncertainty. Any
    other model is stored as the polynomial matrices of R·w = P·u, y = Q·w + W·u. A feedback loop of
    state-space models is also marked "explicit_loop", so that it gets the same states on loading.
    The state basis is preserved because results in floating point depend on it.
    """
    if not model.is_state_space:
        members = matrix_members(var, model.matrices._asdict())
        return members | without_none(explicit_loop=model.is_explicit_loop or None)
    members = matrix_members(var, _realization_matrices(rounded_realization(model.states)))
    if isinstance(model.states, AdaptiveResult):
        try:
            perturbed = perturbations_of(model.states)
        except TooLargeError:
            warn(
                "the uncertainty of this model's entries would take too long to find, so it is "
                "saved without it; after loading, rounding noise may count as a pole or a zero",
                IllConditionedWarning,
            )
        else:
            members["copies"] = [matrix_members(var, _realization_matrices(x)) for x in perturbed]
    return members


def _read_system_matrices(stored: StoredObject, keys: str) -> tuple[Rosenbrock, sympy.Symbol]:
    """Read the four matrices of a saved system, and return them with their indeterminate.

    `keys` is "ABCD" for a state-space model, or "RPQW" for R·w = P·u, y = Q·w + W·u. The shapes
    must be n×n, n×m, p×n and p×m, for m inputs, p outputs and n internal variables.
    """
    arguments = read_matrices(stored, keys).forward()
    require_square(keys[0], arguments.shape(keys[0]))
    n, (p, m) = arguments.shape(keys[0])[0], arguments.shape(keys[3])
    shapes = zip(keys, [(n, n), (n, m), (p, n), (p, m)], strict=True)
    return Rosenbrock(*(arguments.polynomial(name, *size) for name, size in shapes)), arguments.var


def _read_realization(stored: StoredObject) -> tuple[Realization, sympy.Symbol]:
    """Read a saved state-space model and its indeterminate. Only D may be a polynomial."""
    (*constants, D), var = _read_system_matrices(stored, "ABCD")
    A, B, C = map(constant_matrix, "ABC", constants)
    return Realization(A, B, C, D), var


def read_model(stored: StoredObject) -> tuple[Model, sympy.Symbol]:
    """Rebuild a system's model and its indeterminate from the JSON that `model_members` wrote.

    The model is either in state space, or is R·w = P·u, y = Q·w + W·u with polynomial matrices.
    """
    if "A" not in stored:
        matrices, var = _read_system_matrices(stored, "RPQW")
        if not stored.take("explicit_loop", bool, None):
            return Model.checked(*matrices), var
        if not (matrices.field.precision and is_explicit_loop(matrices)):
            raise ParseError('"explicit_loop" does not fit these matrices')
        return explicit_loop(matrices), var
    states, var = _read_realization(stored)
    if (stored_copies := stored.take("copies", list, None)) is None:
        return Model.of(states), var
    perturbed = [files.read_object(x, _read_realization)[0] for x in stored_copies]
    formats = {(x.order, x.D.shape, x.field.precision) for x in (states, *perturbed)}
    if len(perturbed) != PERTURBATIONS or len(formats) > 1 or not states.field.precision:
        raise ParseError(f'"copies" must be {PERTURBATIONS} models of floats, of the same size')
    return Model.of(with_perturbations(states, *perturbed)), var


def loop_members(check: LoopCheck, var: sympy.Symbol, **extra: Univariate) -> Members:
    """Return the JSON key-value pairs for the plant and the poles of a controller's design.

    `check` holds both, and judges a rounded controller by how far it moves these closed-loop poles.
    `var` is the indeterminate. `extra` are further polynomial matrices to store in the same object.
    """
    plant, poles = (
        x.value if isinstance(x, AdaptiveResult) else x for x in (check.plant, check.poles)
    )
    assert isinstance(poles, Matrix)
    row = Univariate.of(poles.reshape(1, poles.shape[0] * poles.shape[1]))
    pole_members = {"poles": matrix_text("poles", PolyMatrix._of(row, var))}
    return matrix_members(var, without_none(plant=plant, **extra)) | pole_members


def read_loop(width: int, height: int, dt: TimeBase, stored: StoredObject) -> LoopCheck:
    """Rebuild the check that a rounded controller still gives its intended closed-loop poles.

    The JSON object `stored` holds the plant and those poles. The controller is R·w = 0, where the
    polynomial matrix R is `height` × `width`, and `dt` is its time base.
    """
    return _read_loop(width, height, dt, stored, [])[0]


def _read_rounding_check(
    width: int, height: int, dt: TimeBase, stored: StoredObject
) -> RoundingCheck:
    """Rebuild the check that rounding a controller to doubles keeps its closed-loop poles.

    The JSON object `stored` holds the plant, those poles, and the unrounded `height` × `width`
    polynomial matrix R of the controller R·w = 0. `dt` is its time base.
    """
    check, arguments = _read_loop(width, height, dt, stored, ["rows"])
    return RoundingCheck(check, arguments.polynomial("rows", height, width))


def _read_loop(
    width: int, height: int, dt: TimeBase, stored: StoredObject, extra_keys: list[str]
) -> tuple[LoopCheck, Arguments]:
    """Read the plant and the closed-loop poles for which a saved controller was designed.

    The result is a check that a rounded controller still gives these poles, and the polynomial
    matrices read: the plant's and those under `extra_keys`. Plant and controller each have the form
    R·w = 0. The controller's R is `height` × `width`, and the plant's completes it to a square
    matrix, so the plant is optional if `height` equals `width`.
    """
    poles = Arguments({}, {"poles": stored.text("poles")}).constant("poles", 1, None)
    keys = ["plant"] * ("plant" in stored or height < width) + extra_keys
    arguments = read_matrices(stored, keys)
    if any(x.parameters or x.characteristic for x in (poles.field, arguments.field)):
        raise ParseError('"closed_loop" must hold real or complex numbers')
    plant = arguments.polynomial("plant", width - height, width) if "plant" in keys else None
    return LoopCheck(plant, poles, is_discrete(dt)), arguments
