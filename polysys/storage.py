"""`save` and `load`: each kind of value, to the members of a file and back."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import sympy

from polysys.accuracy import AS_GIVEN, Derived
from polysys.behaviors.behavior import Behavior
from polysys.behaviors.differential_forms import BDF, QDF
from polysys.behaviors.variables import Variables
from polysys.domains import Assumptions
from polysys.domains.digits import finer
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    InputTypeError,
    ParseError,
    PolysysError,
    TooLargeError,
    warn,
)
from polysys.messages import brief
from polysys.notation import files, printer
from polysys.notation.blame import blaming, require_shape, require_square, require_tolerance
from polysys.notation.delay import as_seen
from polysys.notation.files import Entries, quickly
from polysys.notation.inference import as_indeterminate
from polysys.notation.parser import parse
from polysys.notation.time_base import TimeBase, time_base
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix
from polysys.polynomial.univariate import Univariate
from polysys.systems import libraries
from polysys.systems.model import Labels, Model
from polysys.systems.poly_system import PolySystem
from polysys.systems.realization import Realization

Storable: TypeAlias = PolyMatrix | TwoVarPolyMatrix | PolySystem | Behavior | QDF | BDF
FileName: TypeAlias = str | os.PathLike[str]
Members: TypeAlias = dict[str, Any]


def save(path: FileName, value: Storable) -> None:
    """Write `value` to a JSON file, from which `load` gives it back in every later release.

    Floats, assumptions, names and the time base are kept exactly. If anything fails, a file that
    was there before stays whole.

    Parameters
    ----------
    path : str or path
    value : PolyMatrix, TwoVarPolyMatrix, PolySystem, Behavior, QDF or BDF

    Raises
    ------
    InputError
        If the value would not read back: it is beyond the limits on text, or holds a coefficient
        that text lacks.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> plant = PolySystem.from_equations("m*x'' + c*x' = F", "F", "x")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(pathlib.Path(folder, "plant.json"), plant)
    ...     load(pathlib.Path(folder, "plant.json")) == plant
    True
    """
    files.write(files.as_path(path), _members(value))


def load(path: FileName) -> Storable:
    """The value that `save` wrote. Nothing in the file is evaluated, and the limits on text apply.

    Parameters
    ----------
    path : str or path
        The file may have a byte-order mark, be in UTF-16, or have any line ends.

    Returns
    -------
    PolyMatrix, TwoVarPolyMatrix, PolySystem, Behavior, QDF or BDF

    Raises
    ------
    ParseError
        If the file is cut off, damaged, or from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(pathlib.Path(folder, "R.json"), PolyMatrix.from_coeffs([0.1, 1 / 3]))
    ...     load(pathlib.Path(folder, "R.json"))
    PolyMatrix('[0.3333333333333333*s + 0.1] over float')
    """
    file = files.as_path(path)
    try:
        return _value(files.read(file))
    except PolysysError as error:
        raise ParseError(f"{file}: {error.args[0]}") from None


def _members(value: object) -> Members:
    for kind, (write, _) in _KINDS.items():
        if isinstance(value, kind):
            return {"type": kind.__name__, **write(value)}
    wrapper = "PolySystem.from_control" if libraries.is_model(value) else "PolyMatrix"
    is_matrix = libraries.is_model(value) or hasattr(value, "shape") or isinstance(value, str)
    raise InputTypeError(
        f"save takes one of {', '.join(kind.__name__ for kind in _KINDS)}, not a "
        f"{type(value).__name__}" + (f"; pass {wrapper}(value)" if is_matrix else "")
    )


def _value(entries: Entries) -> Storable:
    readers = {kind.__name__: read for kind, (_, read) in _KINDS.items()}
    if (name := entries.take("type", str)) not in readers:
        raise ParseError(f"{brief(name)} is not a type that this polysys reads")
    value: Storable = readers[name](entries)
    entries.close()
    return value


# Matrices.


def _text(name: str, M: PolyMatrix | TwoVarPolyMatrix) -> str | list[str]:
    """It is read back at once, so that no file is written that would not open."""
    names = [x.name for x in M._poly.field.parameters]
    if len(set(names)) < len(names):
        raise InputError(f"{name} cannot be saved: two of its parameters have the same name")
    text = str(M)
    try:
        is_same = M == (
            PolyMatrix(quickly(text), M._var) if isinstance(M, PolyMatrix) else type(M)(text)
        )
    except InputError as error:
        raise InputError(f"{name} cannot be saved, for it would not read back: {error}") from None
    if not is_same:
        raise InputError(
            f"{name} cannot be saved: text would give its coefficients another meaning"
        )
    return files.as_lines(text)


def _texts(
    var: sympy.Symbol, matrices: Mapping[str, Univariate], assumed: Assumptions | None = None
) -> Members:
    members: Members = {"indeterminates": printer.symbols_text([as_seen(var)])}
    members |= {name: _text(name, PolyMatrix._of(M, var)) for name, M in matrices.items()}
    if assumed and (factors := assumed.factors()):
        domain = next(iter(matrices.values())).field.name
        members["nonzero"] = _text("nonzero", PolyMatrix([list(factors)], var, domain=domain))
    return members


def _indeterminates(entries: Entries, count: int) -> list[sympy.Symbol]:
    with blaming("indeterminates"):
        found = parse(entries.text("indeterminates"), ()).entries
        if len(found) != count:
            raise ParseError(f"there must be {count}")
        return list(map(as_indeterminate, found))


def _arguments(entries: Entries, polynomials: str | Sequence[str]) -> Arguments:
    (var,) = _indeterminates(entries, 1)
    names = [*polynomials, *(["nonzero"] if "nonzero" in entries else [])]
    return Arguments({name: quickly(entries.text(name)) for name in names}, var=var)


def _constant(arguments: Arguments, name: str, *shape: int | None) -> Any:
    if (M := arguments.polynomial(name, *shape)).degree > 0:
        raise ParseError(f"{name} must be constant")
    return M[0]


def _assumed(arguments: Arguments) -> Assumptions | None:
    return Assumptions.of(_constant(arguments, "nonzero")) if "nonzero" in arguments else None


def _matrix_members(P: PolyMatrix) -> Members:
    return _texts(P._var, {"entries": P._poly}, P._assumed)


def _matrix(entries: Entries) -> PolyMatrix:
    arguments = _arguments(entries, ["entries"])
    return PolyMatrix._of(arguments.polynomial("entries"), arguments.var, _assumed(arguments))


def _two_var_members(Y: TwoVarPolyMatrix) -> Members:
    return {"indeterminates": printer.symbols_text(Y.vars), "entries": _text("entries", Y)}


def _two_var(entries: Entries) -> TwoVarPolyMatrix:
    return TwoVarPolyMatrix(TwoVarPolyMatrix(entries.text("entries")), _indeterminates(entries, 2))


# Systems.


def _time_base(entries: Entries) -> TimeBase:
    if "dt" not in entries:
        raise ParseError('"dt" is missing')
    return time_base(entries.take("dt", bool, int, float, None))


def _stated(**members: Any) -> Members:
    return {key: value for key, value in members.items() if value is not None}


def _system_members(G: PolySystem) -> Members:
    """A state-space model stays one: floats treat it in its own way."""
    if not isinstance(G._labels.name, str | None):
        raise InputError(f"a name that is saved must be text; use named(str({brief(G.name)}))")
    model = G._model
    matrices = model.matrices._asdict()
    if model.is_state_space:
        matrices = {"A": Univariate.of(-model.R[0]), "B": model.P, "C": model.Q, "D": model.W}
    return {"dt": G.dt, **_stated(**G._labels._asdict()), **_texts(G._var, matrices)}


def _system(entries: Entries) -> PolySystem:
    names = "ABCD" if "A" in entries else "RPQW"
    arguments = _arguments(entries, names).forward()
    require_square(names[0], arguments.shape(names[0]))
    n = arguments.shape(names[0])[0]
    shape = arguments.shape(names[3])
    shapes = {names[0]: (n, n), names[1]: (n, shape[1]), names[2]: (shape[0], n)}
    direct = arguments.polynomial(names[3])
    if names == "ABCD":
        A, B, C = (_constant(arguments, name, *size) for name, size in shapes.items())
        model = Model.of(Realization(A, B, C, direct))
    else:
        R, P, Q = (arguments.polynomial(name, *size) for name, size in shapes.items())
        model = Model.checked(R, P, Q, direct)
    inputs = entries.names("inputs", shape[1], distinct=False)
    outputs = entries.names("outputs", shape[0], distinct=False)
    labels = Labels(
        entries.take("name", str, None),
        inputs,
        outputs,
        entries.words("states"),
        entries.names("latent", n),
    )
    return PolySystem._of(model, arguments.var, _time_base(entries), labels)


# Behaviours and forms.


def _variables_members(variables: Variables) -> Members:
    return _stated(**{"labels" if variables.are_labels else "variables": variables.names})


def _variables(entries: Entries, size: int) -> Variables:
    are_labels = "labels" in entries
    return Variables(size, entries.names("labels" if are_labels else "variables", size), are_labels)


def _behavior_members(B: Behavior) -> Members:
    """What it was made from, if that is known: rounded rows may not describe it."""
    if isinstance(B._origin, PolySystem):
        return {"system": _members(B._origin)}
    R = B._checked(None, "the R that is saved") if B._origin is None else B._origin
    return {
        "dt": B.dt,
        **_stated(tol=None if B._tol is None else float(B._tol)),
        **_variables_members(B._variables),
        **_texts(B._var, {"R": R}, B._assumed),
    }


def _behavior(entries: Entries) -> Behavior:
    if "system" in entries:
        inner = Entries(entries.take("system", dict))
        if inner.take("type", str) != "PolySystem":
            raise ParseError('"system" must be a PolySystem')
        system = _system(inner)
        inner.close()
        return Behavior.from_system(system)
    require_tolerance(tol := entries.take("tol", float, int, None))
    arguments = _arguments(entries, "R").forward()
    made = Behavior.__new__(Behavior)
    made._origin = R = arguments.polynomial("R")
    made._set(R, arguments.var, _time_base(entries), tol, _assumed(arguments))
    made._variables = _variables(entries, R.shape[1])
    return made


def _itself(Phi: Bivariate) -> Bivariate:
    return Phi


def _as_rounded(Phi: Bivariate) -> tuple[Bivariate, float]:
    return Phi, 0.0


def _form_members(form: BDF) -> Members:
    """A computed form may cancel so much that its values need more digits than it shows."""
    members = {"dt": time_base(form.dt), **_variables_members(form._variables)}
    members["Phi"] = _text("Phi", form.Phi)
    if isinstance(form._form, Derived):
        precise = Derived(_itself, form._form, field=finer(form._form.field), aim=AS_GIVEN)
        try:
            members["precise"] = _text("Phi", TwoVarPolyMatrix._of(precise.value))
        except TooLargeError:
            warn(
                "more digits would exceed the budget, so the form is saved with its rounded "
                "coefficients only; its values may lose digits",
                IllConditionedWarning,
            )
    return members


def _form(kind: type[BDF], entries: Entries) -> BDF:
    with blaming("Phi"):
        made = kind(entries.text("Phi"), dt=_time_base(entries))
    Phi = made._Phi
    if "precise" in entries:
        with blaming("precise"):
            precise = TwoVarPolyMatrix(entries.text("precise"))._poly
        require_shape("precise", precise.shape, *Phi.shape)
        first = partial(_as_rounded, Phi)
        made._form = Derived(_itself, precise, field=Phi.field, aim=AS_GIVEN, first=first)
    variables = _variables(entries, Phi.shape[0])
    return made._named(variables) if variables.names else made


_KINDS: dict[type, tuple[Any, Any]] = {
    PolyMatrix: (_matrix_members, _matrix),
    TwoVarPolyMatrix: (_two_var_members, _two_var),
    PolySystem: (_system_members, _system),
    Behavior: (_behavior_members, _behavior),
    QDF: (_form_members, partial(_form, QDF)),
    BDF: (_form_members, partial(_form, BDF)),
}
