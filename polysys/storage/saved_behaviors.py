"""Saving and loading of a `Behavior`, the set of solutions w of R·w = 0.

A behaviour is stored as a JSON object. If it was not derived from other behaviours, the members of
that object hold its matrix R, or the system or the identified model that defines it.

A derived behaviour has a provenance: the operation that produced it, such as an elimination, with
its arguments. In floating point the provenance is stored and `load` repeats the operation, because
the rounded R may describe a different behaviour. With symbolic parameters both R and the provenance
are stored, because R may be wrong at special values of the parameters.

The behaviours that it was derived from are its sources. They form one flat list, in which each
refers only to earlier ones, by index. docs/files.md specifies the format.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from polysys.accuracy.tolerances import SIX_DIGITS
from polysys.behaviors.behavior import Behavior
from polysys.behaviors.data.identification import behavior_of_model
from polysys.behaviors.forms.quadratic_forms import QDF
from polysys.behaviors.provenance import Provenance
from polysys.domains import COMPLEXES
from polysys.errors import (
    InputError,
    ParseError,
    PolysysWarning,
    collecting_warnings,
    warn,
)
from polysys.messages import brief
from polysys.notation import files
from polysys.notation.files import StoredObject
from polysys.notation.validation import require_tolerance
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.univariate import Univariate
from polysys.storage.members import (
    Members,
    matrix_members,
    poly_matrix_members,
    read_assumptions,
    read_matrices,
    read_poly_matrix,
    read_time_base,
    read_variables,
    variables_members,
    without_none,
)
from polysys.storage.saved_forms import form_members, read_form
from polysys.storage.saved_systems import (
    loop_members,
    model_members,
    read_loop,
    read_model,
    read_system,
    system_members,
)
from polysys.systems.poly_system import PolySystem

OPERATIONS: dict[str, tuple[str, tuple[type, ...]]] = {
    "from_image": ("from_image", (PolyMatrix, object)),
    "controllable_part": ("controllable_part", (Behavior,)),
    "autonomous_part": ("autonomous_part", (Behavior,)),
    "eliminate": ("eliminate", (Behavior, list)),
    "interconnect": ("interconnect", (Behavior, Behavior, list)),
    "sum": ("__add__", (Behavior, Behavior)),
    "place": ("place", (Behavior, PolyMatrix)),
    "optimal": ("optimal", (Behavior, QDF)),
    "controller": ("controller", (Behavior, Behavior, list)),
    "observer": ("observer", (Behavior, list, PolyMatrix)),
}
"""For each name of an operation in a file, the method of `Behavior` and its argument types."""
_OPTIONAL_ARGUMENTS = {("controller", list), ("observer", PolyMatrix)}
"""The arguments that may be null, each as the name of its operation and its type."""
_NON_UNIQUE_METHODS = "autonomous_part", "place", "controller", "observer"
"""The methods that choose one of many valid results. A later release may choose differently."""
_STORED_NAMES = {method: name for name, (method, _) in OPERATIONS.items()}
"""The name under which each method of `Behavior` is stored."""


def behavior_members(B: Behavior) -> Members:
    """Return the JSON key-value pairs that store B, with the behaviours it was derived from.

    If those sources cannot be stored, B is stored alone, and any warnings about them are dropped.
    """
    if B._provenance is None:
        return _standalone_members(B)
    try:
        with collecting_warnings() as deferred_warnings:
            members = _members_with_sources(B)
        files.encode(members)
    except InputError:
        # A source cannot be written as text, or the sources are too large for one file.
        return _standalone_members(B)
    for warning in deferred_warnings:
        warn(*warning)
    return members


def _members_with_sources(B: Behavior) -> Members:
    """Return B as a dict for JSON, with all behaviours that it was derived from under "sources".

    A depth-first search lists each source once, after the sources that it depends on.
    """
    indices: dict[int, int] = {}
    steps: list[Members] = []
    pending = [B]
    # The search keeps its own stack, since a chain of interconnections may be too long to recurse.
    while pending:
        provenance = (last := pending[-1])._provenance
        sources = (
            x for x in (provenance.arguments if provenance else ()) if isinstance(x, Behavior)
        )
        if missing := [x for x in sources if id(x) not in indices]:
            pending += missing[::-1]
        elif id(pending.pop()) not in indices:
            indices[id(last)] = len(steps)
            steps.append(_step_members(last, indices))
    return steps.pop() | without_none(sources=steps or None)


def _step_members(B: Behavior, indices: dict[int, int]) -> Members:
    """Return the JSON key-value pairs for B, one step in the derivation of a saved behaviour.

    They hold the operation that produced B, or its kernel representation R, or both. R is left out
    if B is in floating point and repeating the operation is sure to reproduce it. `indices` maps
    the `id` of each earlier behaviour to its index in the file's list of sources.
    """
    if (provenance := B._provenance) is None:
        return _standalone_members(B)
    is_reproducible = B._field.precision and provenance.method not in _NON_UNIQUE_METHODS
    standalone = {} if is_reproducible else _standalone_members(B, B._rows.value)
    return standalone | {"from": _provenance_members(provenance, indices)}


def _provenance_members(provenance: Provenance, indices: dict[int, int]) -> Members:
    """Return the JSON key-value pairs that record how a behaviour was derived from other values.

    `provenance` is an operation, such as an elimination, with its arguments. An argument that is a
    behaviour is stored as its index in the file's list of earlier behaviours, which `indices` gives
    for its `id`.
    """

    def encode_argument(x: Any) -> Any:
        if isinstance(x, Behavior):
            return indices[id(x)]
        if isinstance(x, PolyMatrix):
            return poly_matrix_members(x)
        return form_members(x) if isinstance(x, QDF) else x

    return {
        "operation": _STORED_NAMES[provenance.method],
        "arguments": list(map(encode_argument, provenance.arguments)),
    }


def _standalone_members(B: Behavior, R: Univariate | None = None) -> Members:
    """Return the JSON key-value pairs that store B without reference to any other behaviour.

    These hold the input-output system or the identified state-space model that defines B, if there
    is one, and otherwise its kernel representation R·w = 0. If `R` is given, it is used as that
    kernel representation, with no check of its rounding.
    """
    if isinstance(B._origin, PolySystem):
        return {"system": {"type": "PolySystem", **system_members(B._origin)}}
    members = {"dt": B.dt, **variables_members(B._variables), **without_none(inputs=B._inputs)}
    if B._model is not None:
        model, model_inputs = B._model
        return members | {"model": model_members(model, B._var), "model_inputs": model_inputs}
    if R is None:
        R = B._checked_rows(None, "the R that is saved") if B._origin is None else B._origin
    members |= without_none(tol=None if B._tol is None else float(B._tol))
    members |= matrix_members(B._var, {"R": R}, B._assumed)
    if B._loop_check and R.field.is_exact:
        members["closed_loop"] = loop_members(B._loop_check, B._var)
    return members


def read_behavior(stored: StoredObject) -> Behavior:
    """Rebuild a behaviour from the saved JSON object that `behavior_members` wrote.

    Any behaviours from which it was derived are stored in it too, and are rebuilt first.
    """
    sources: list[Behavior] = []
    for members in stored.take("sources", list, None) or ():
        sources.append(files.read_object(members, partial(_read_step, sources)))
    return _read_step(sources, stored)


def _read_step(sources: list[Behavior], stored: StoredObject) -> Behavior:
    """Rebuild a behaviour from a JSON object, which may refer to the behaviours `sources`.

    If a behaviour in floating point is stored with both its kernel representation R and the
    operation that produced it, such as a pole placement, the operation is repeated. Its result is
    used if it agrees with the stored R; otherwise that R is used, with a warning.
    """
    if "system" in stored:
        return Behavior.from_system(stored.nested("system", _read_system))
    if "model" in stored:
        return _read_identified(stored)
    if "from" not in stored:
        return _read_kernel_representation(stored)
    provenance = stored.nested("from", partial(_read_provenance, sources))
    if "R" not in stored:
        return provenance.replay(Behavior)
    behavior = _read_kernel_representation(stored)
    if not behavior._field.precision:
        behavior._origin, behavior._provenance = None, provenance
        return behavior
    recomputed = provenance.replay(Behavior)
    assert isinstance(behavior._origin, Univariate)
    if _agree_to_six_digits(recomputed._rows.value, behavior._origin):
        return recomputed
    warn(
        f"{provenance.method}() now gives a different result from the one that was saved, so the "
        "saved R is used; its coefficients are rounded",
        PolysysWarning,
    )
    return behavior


def _agree_to_six_digits(first: Univariate, second: Univariate) -> bool:
    """Tell whether two polynomial matrices of floats agree to six digits in each coefficient.

    A comparison of norms would not do, since in physical units the coefficients of one row may span
    many orders of magnitude.
    """
    if (first.shape, first.degree) != (second.shape, second.degree):
        return False
    X, Y = (M.wide().to(COMPLEXES).data for M in (first, second))
    return bool((abs(X - Y) <= SIX_DIGITS * abs(Y)).all())


def _read_system(stored: StoredObject) -> PolySystem:
    """Read the input-output system that defines a saved behaviour; it must be a `PolySystem`."""
    if stored.take("type", str) != "PolySystem":
        raise ParseError('"system" must be a PolySystem')
    return read_system(stored)


def _read_provenance(sources: list[Behavior], stored: StoredObject) -> Provenance:
    """Read the operation that produced a saved behaviour, such as an elimination, with arguments.

    An argument that is a behaviour is stored as an index into `sources`, the behaviours read so
    far.
    """
    name, arguments = stored.take("operation", str), stored.take("arguments", list)
    if name not in OPERATIONS:
        raise ParseError(f"{brief(name)} is not an operation that this polysys reads")
    method, kinds = OPERATIONS[name]
    if len(arguments) != len(kinds):
        raise ParseError(f"{name} takes {len(kinds)} argument(s), not {len(arguments)}")

    def read(kind: type, x: Any) -> Any:
        if x is None and (name, kind) in _OPTIONAL_ARGUMENTS:
            return None
        if kind is PolyMatrix or kind is QDF:
            return files.read_object(
                x, read_poly_matrix if kind is PolyMatrix else partial(read_form, QDF)
            )
        if kind is Behavior and type(x) is int and 0 <= x < len(sources):
            return sources[x]
        if not isinstance(x, kind):
            raise ParseError(f"{brief(x)} cannot be an argument of {name}")
        return x

    return Provenance(method, tuple(map(read, kinds, arguments)))


def _read_kernel_representation(stored: StoredObject) -> Behavior:
    """Rebuild a behaviour from the stored matrix R of its equation R·w = 0."""
    require_tolerance(tol := stored.take("tol", float, int, None))
    arguments = read_matrices(stored, "R").forward()
    behavior = Behavior.__new__(Behavior)
    behavior._origin = R = arguments.polynomial("R")
    behavior._initialise(R, arguments.var, read_time_base(stored), tol, read_assumptions(arguments))
    behavior._variables = read_variables(stored, R.shape[1])
    behavior._inputs = stored.indices("inputs", R.shape[1])
    if "closed_loop" in stored:
        read = partial(read_loop, behavior.n_variables, behavior.n_outputs, behavior.dt)
        behavior._loop_check = stored.nested("closed_loop", read)
    return behavior._with_inputs_checked()


def _read_identified(stored: StoredObject) -> Behavior:
    """Rebuild a behaviour that was identified from data, from its discrete state-space model."""
    model, dt = stored.nested("model", read_model)[0], read_time_base(stored)
    p, m = model.W.shape
    model_inputs = stored.indices("model_inputs", p + m)
    is_valid = model.is_state_space and model.field.precision and model.W.degree < 1 and dt
    if model_inputs is None or len(model_inputs) != m or not is_valid:
        raise ParseError(
            f'"model" must be a discrete state-space model of floats, with {m} "model_inputs"'
        )
    identified = behavior_of_model(model, model_inputs, stored.indices("inputs", p + m))
    return Behavior._identified(
        identified, read_variables(stored, p + m), dt
    )._with_inputs_checked()
