"""Pole placement by regular interconnection.

The loop of the plant R(d/dt)·w = 0 and the controller C(d/dt)·w = 0 has the roots of det [R; C] as
its poles. They always include the uncontrollable modes. The design builds a square matrix Δ whose
determinant has the other roots, and solves C·M = Δ, where w = M(d/dt)·ℓ is the controllable part of
the plant [Willems1997]. The poles may be listed, or given by their characteristic polynomial.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from polysys.accuracy import LOOSE_STRUCTURE, AdaptiveResult
from polysys.accuracy.eigenvalues import eigenvalues, exported_eigenvalues
from polysys.accuracy.policies import POLES_AND_ZEROS
from polysys.accuracy.tolerances import SIX_DIGITS
from polysys.algebra.least_degree import least_degree
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import left_inverse, polynomial_for_message, zero_dynamics
from polysys.behaviors.control.loop_check import LoopCheck
from polysys.behaviors.row_module import image_of
from polysys.domains import COMPLEXES, RATIONALS, Field, Matrix, exact_field, join, with_atoms
from polysys.domains.floating.floats import floats_for
from polysys.domains.symbolic.generators import atoms_of
from polysys.errors import InputError, NoSolutionError, PolysysWarning, warn
from polysys.messages import brief
from polysys.notation.inference import is_variable
from polysys.notation.sources import source_of
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.type_aliases import MatrixLike
from polysys.notation.validation import read_argument
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.division import Divisor
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.rectangular import divide_by_rows
from polysys.polynomial.univariate import Univariate
from polysys.systems.sections import flat_row, pair_conjugates

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

UNCONTROLLABLE = (
    "no controller can move the uncontrollable {}, so poles must include each of them, as often "
    "as it occurs"
)
"""The error message for requested poles that leave out an uncontrollable mode."""


def format_mode(x: complex) -> str:
    """Format the pole `x` for a message, as a real number if its imaginary part is negligible."""
    x += 0.0  # This turns −0.0 into 0.0.
    return f"{x if abs(x.imag) > SIX_DIGITS * abs(x) else x.real:.8g}"


def _column_degrees(count: int, indices: list[int]) -> list[int]:
    """Share `count` poles among the columns of Δ, for a plant with these controllability `indices`.

    The degrees exceed the indices as evenly as possible, which keeps the order of the controller
    low.
    """
    degrees = [0] * len(indices)
    for _ in range(count):
        degrees[min(range(len(indices)), key=lambda j: degrees[j] - indices[j])] += 1
    return degrees


def _matrix_with_determinant(f: Univariate, indices: list[int]) -> Univariate:
    """Return a square Δ whose determinant is the polynomial `f`, made monic.

    Its column degrees kⱼ suit a plant with the controllability `indices`. No root of `f` is needed,
    since Δ is a companion form: each row but the last is (…, s^kⱼ, −1, …), and the last row holds
    the coefficients of `f` in groups of kⱼ.
    """
    field, m = f.field, len(indices)
    coefficients = [f[k][0, 0] / f[f.degree][0, 0] for k in range(f.degree + 1)]
    degrees, rows = _column_degrees(f.degree, indices), Univariate.eye(field, m).entries()
    used, one = [j for j in range(m) if degrees[j]], field.poly([field.one])
    for j, following in pairwise(used):
        rows[j][j], rows[j][following] = one.left_shift(degrees[j]), -one
        rows[used[-1]][j] = field.poly(coefficients[: degrees[j]])
        coefficients = coefficients[degrees[j] :]
    if used:
        rows[used[-1]][used[-1]] = field.poly(coefficients)
    return Univariate.from_entries(field, rows, m)


def _assignable_factor(
    chi: Univariate, modes: Matrix, var: sympy.Symbol, message: str
) -> Univariate:
    """Return the polynomial `chi`, divided by the characteristic polynomial of the matrix `modes`.

    If that is no factor, `NoSolutionError` has the `message`, which names the modes in `var`.
    """
    if not modes.shape[0]:
        return chi
    fixed = modes.charpoly()
    if (quotient := least_degree(Univariate.scalar(chi.field, fixed), chi)) is None:
        shown = brief(polynomial_for_message(chi.field, fixed, var))
        raise NoSolutionError(message.format(f"modes at the roots of {shown}"))
    return quotient


def _roots(chi: Univariate) -> Matrix:
    """Return the roots of the polynomial `chi`, as a column."""
    return eigenvalues(Divisor(chi).A)


def _assignable_poles(
    poles: Matrix, modes: AdaptiveResult[Matrix], var: sympy.Symbol, message: str
) -> Matrix:
    """Return the row of requested `poles`, with one entry removed for each uncontrollable mode.

    The uncontrollable modes are the eigenvalues of the matrix `modes`. Every closed loop has them,
    so `NoSolutionError` is raised if one is not among the `poles`. Floats must match to six digits.
    That error has the `message`, in which the modes are written with the indeterminate `var`.
    """
    field, kept = poles.field, list(range(poles.shape[1]))
    if field.is_exact:
        chi = modes.to(field).charpoly()
        for k, x in enumerate(poles.entries()):
            if chi(x) == 0:
                chi = chi // field.poly([-x, field.one])
                kept.remove(k)
        if chi.degree() > 0:
            shown = brief(polynomial_for_message(field, chi, var))
            raise NoSolutionError(message.format(f"modes at the roots of {shown}"))
        return poles.take(None, kept)
    requested, missing = poles.to(COMPLEXES).rounded()[0], []
    modes_in_field = AdaptiveResult(lambda A: A, modes, field=field)
    uncontrollable = np.array(
        exported_eigenvalues("an uncontrollable mode", modes_in_field), dtype=complex
    )
    for x in uncontrollable:
        distances = abs(requested[kept] - x)
        if distances.min(initial=np.inf) <= SIX_DIGITS * abs(x):
            del kept[distances.argmin()]
        else:
            missing.append(format_mode(x))
    if missing:
        raise NoSolutionError(message.format(f"mode(s) {', '.join(missing)}"))
    return poles.take(None, kept)


def _matrix_with_zeros(poles: Matrix, indices: list[int], is_real: bool) -> Univariate:
    """Return a square polynomial matrix Δ, over an exact field, whose zeros are the `poles`.

    Its column degrees suit a plant with the controllability `indices`.
    If `is_real`, Δ is real, and complex poles must come in conjugate pairs.
    Δ is diagonal, except where two columns of odd degree must share such a pair.
    """
    field, m = exact_field(poles.field), len(indices)
    pairs, singles = pair_conjugates(poles, field) if is_real else ([], poles.to(field).entries())
    if is_real and (unpaired := [x for x in singles if x != field.conjugate(x)]):
        shown = poles.field.shown(poles.field.convert(unpaired[0], field))
        raise InputError(f"poles: {shown} lacks its conjugate, which real coefficients need")
    # slots[j] is the number of poles that column j has still to receive.
    slots = _column_degrees(poles.shape[1], indices)
    one = field.poly([field.one])
    s, diagonal = one.left_shift(1), [one] * m
    coupling = Univariate.eye(field, m).entries()
    for a, b, e in pairs:  # The two poles of a pair are the roots of (s − a)·(s − b) − e.
        i, *others = sorted(range(m), key=lambda j: -slots[j])
        j = i if slots[i] > 1 else others[0]
        slots[i] -= 1
        slots[j] -= 1
        if i == j:
            diagonal[i] = diagonal[i] * ((s - one * a) * (s - one * b) - one * e)
        else:
            coupling[i][i], coupling[i][j] = s - one * a, one
            coupling[j][i], coupling[j][j] = one * e, s - one * b
    for x in singles:
        i = slots.index(max(slots))
        slots[i] -= 1
        diagonal[i] = diagonal[i] * (s - one * x)
    rows = [[f * g for f, g in zip(row, diagonal, strict=True)] for row in coupling]
    Delta = Univariate.from_entries(field, rows, m)
    return _over_real_field(Delta) if is_real and not field.is_real else Delta


def _over_real_field(M: Univariate) -> Univariate:
    """Return `M`, whose coefficients are real, over a field without the imaginary unit."""
    entries = [C.to_sympy() for C in M.coefficients]
    field: Field = with_atoms(RATIONALS, atoms_of(x for C in entries for x in C))
    return Univariate(
        field, M.shape, [field.matrix(*M.shape, list(map(field.from_sympy, C))) for C in entries]
    )


def pole_placement_rows(R: Univariate, Delta: Univariate) -> Univariate:
    """Return the controller C·w = 0 that gives the plant R·w = 0 the zeros of `Delta` as poles.

    C solves C·M = Δ, where w = M·ℓ is the controllable part of the plant. Up to a constant,
    det [R; C] is then det Δ times the polynomial of the uncontrollable modes. C is reduced modulo
    the equations of the controllable part, which lowers its degree in the plant's outputs.
    """
    M = image_of(R)
    return divide_by_rows(Delta @ left_inverse(M), left_null(M))[1]


class Poles(NamedTuple):
    """Requested poles: a constant row of them, or their characteristic polynomial."""

    given: Univariate

    @classmethod
    def read(cls, given: MatrixLike, plant: Behavior) -> Poles:
        """Read the argument `poles` of a design for the `plant`."""
        var = given.var if isinstance(given, PolyMatrix) and given.degree > 0 else plant._var
        constants = {"the behaviour": plant._field}
        if not _is_polynomial(given, var):
            row = flat_row(Arguments({}, {**constants, "poles": given}), "poles")
            names = {x.name for x in row.field.parameters} - set(map(str, plant._field.parameters))
            if row.shape[1] == 1 and (misread := _operator_like(row.to_sympy()[0], names)):
                warn(
                    f"poles is read as one pole, with the parameter {misread[0]}; write a "
                    f"characteristic polynomial in {var}",
                    PolysysWarning,
                )
            return cls(Univariate(row.field, row.shape, [row]))
        arguments = Arguments({"poles": given}, constants, var=var)
        if arguments.is_delayed or not arguments.is_polynomial("poles"):
            raise InputError(
                f"poles must be a polynomial in {plant._var}, whose degree is the number of poles"
            )
        chi = arguments.polynomial("poles")
        if chi.shape != (1, 1) or chi.degree < 1:
            raise InputError(f"poles must be a list of numbers, or one polynomial in {var}")
        if plant._field.is_real and not chi.field.is_real:
            raise InputError("poles: a real plant needs a real characteristic polynomial")
        return cls(chi)

    @property
    def is_polynomial(self) -> bool:
        return self.given.degree > 0

    def matrix(
        self, plant: Behavior, indices: list[int], message: str
    ) -> Univariate | AdaptiveResult[Univariate]:
        """Return a Δ whose zeros are these poles, less the uncontrollable modes of the `plant`.

        Its column degrees suit the controllability `indices`, of which there must be at least one.
        If a mode is not among the poles, `NoSolutionError` has the `message`.
        """
        modes = AdaptiveResult(zero_dynamics, plant._rows, tol=plant._tol)
        modes.with_checked_structure("controllability")
        if not self.is_polynomial:
            assignable = _assignable_poles(self.given[0], modes, plant._var, message)
            return _matrix_with_zeros(assignable, indices, plant._field.is_real)
        data = self.given, modes, plant._var, message
        factor = AdaptiveResult(_assignable_factor, *data, policy=LOOSE_STRUCTURE)
        factor.with_checked_structure("the characteristic polynomial")
        return AdaptiveResult(_matrix_with_determinant, factor, indices).as_data

    def field_of_design(
        self, plant: Behavior, Delta: Univariate | AdaptiveResult[Univariate]
    ) -> Field:
        """Return the field of a controller or an observer for the `plant` with these poles."""
        rounded = [] if self.given.field.is_exact else [self.given.field.reals]
        field = join([plant._field, Delta.field, *rounded])
        plant._variables.require_distinct_from(field.parameters)
        return field

    def loop_check(self, rows: Any, field: Field, dt: TimeBase) -> LoopCheck | None:
        """Return the test that a design over `field` has these poles together with the `rows`."""
        if field.parameters or field.characteristic:
            return None
        if not self.is_polynomial:
            return LoopCheck(rows, self.given[0], is_discrete(dt))
        roots = AdaptiveResult(
            _roots, self.given, field=floats_for(field).complexes, policy=POLES_AND_ZEROS
        )
        return LoopCheck(rows, roots, is_discrete(dt))


def _operator_like(pole: sympy.Expr, names: set[str]) -> list[str]:
    """Return those `names` in which a single `pole` looks like a characteristic polynomial."""
    symbols = (x for x in pole.free_symbols if x.name in names and pole.is_polynomial(x))
    return sorted(
        x.name
        for x in symbols
        if x.name in ("s", "z", "q", "xi") or (pole.is_Add and sympy.degree(pole, x) > 1)
    )


def _is_polynomial(given: MatrixLike, var: sympy.Symbol) -> bool:
    """Tell whether the argument `given` depends on the indeterminate `var`."""
    source = read_argument("poles", source_of, given, ())
    if source.expressions is None:
        return len(source.coefficients or ()) > 1
    return any(is_variable(x, var) for atom in source.atoms for x in atom.free_symbols)


def controllability_indices(plant: Behavior) -> list[int]:
    """Return the column degrees of a minimal image representation of the controllable part."""
    return plant._evaluate(lambda R: image_of(R).column_degrees(), subject="the image")


def place_poles(plant: Behavior, poles: Poles) -> Behavior:
    """Return a regular controller that gives the loop with the `plant` these `poles`."""
    indices = controllability_indices(plant)
    Delta = poles.matrix(plant, indices or [0], UNCONTROLLABLE)
    if not indices:
        if count := (Delta.provisional if isinstance(Delta, AdaptiveResult) else Delta).degree:
            raise NoSolutionError(
                f"the behaviour has no input, so no controller can give it {count} more pole(s)"
            )
        Delta = Univariate(Delta.field, (0, 0))
    field = poles.field_of_design(plant, Delta)
    context = plant._variables, plant._var, plant._dt, plant._tol, plant._assumed
    controller = plant._of(pole_placement_rows, (plant._rows, Delta), *context, field=field)
    controller._loop_check = poles.loop_check(plant._rows, field, plant._dt)
    return controller
