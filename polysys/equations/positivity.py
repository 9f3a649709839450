"""The inertia of a para-Hermitian polynomial matrix Z(jω) along the boundary of stability.

An eigenvalue of Z(jω) changes its sign only at a frequency where the rank drops. So it is enough to
test one point between each two such frequencies. For exact data they are separated by Sturm's
theorem, and for floats they are computed as eigenvalues. The unit circle is mapped to the imaginary
axis by the bilinear transform. The inertia, or signature, is the number of eigenvalues of each
sign, and the boundary of stability is the imaginary axis, or the unit circle in discrete time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import flint
import numpy as np
import sympy

from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.scaling import time_scaling
from polysys.accuracy.tolerances import DATA_TOLERANCE, MAX_RELATIVE_BOUND
from polysys.algebra.zeros import zero_dynamics
from polysys.domains import Matrix, vstack, with_atoms
from polysys.domains.exported import Real
from polysys.domains.failures import InconsistentDecisions, InsufficientPrecision
from polysys.domains.floating.floats import EPSILON
from polysys.domains.floating.multiprecision import recording_decisions
from polysys.domains.hermitian import is_semidefinite, signs
from polysys.domains.symbolic.roots import separating_points
from polysys.errors import InputError, NoSolutionError
from polysys.messages import brief
from polysys.polynomial.determinant import echelon
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.univariate import Univariate


def bilinear(P: Univariate, degree: int, *, inverse: bool = False) -> Univariate:
    """Return (1 − s)^degree·P((1 + s)/(1 − s)), which takes the unit disc to the left half-plane.

    The `inverse` is (z + 1)^degree·P((z − 1)/(z + 1)).
    """
    if degree < 0 or P.is_zero():
        return Univariate(P.field, P.shape)
    sign, size = -1 if inverse else 1, P.shape[0] * P.shape[1]
    plus, minus = flint.fmpz_poly([sign, 1]), flint.fmpz_poly([1, -sign])
    images = [plus**k * minus ** (degree - k) for k in range(degree + 1)]
    integers = [int(f[j]) for j in range(degree + 1) for f in images]
    table = P.field.from_integers(degree + 1, degree + 1, integers)
    rows = table @ vstack([P[k].reshape(1, size) for k in range(degree + 1)])
    return Univariate.of(*(row.reshape(*P.shape) for row in rows.split([1] * (degree + 1))))


def on_axis(Z: Laurent, discrete: bool) -> Univariate:
    """Return a polynomial matrix P such that P(jω) has the inertia of Z on the stability boundary.

    In continuous time P is Z. In discrete time it is the bilinear transform of Z, so P(jω) is a
    positive multiple of Z(z) at z = (1 + jω)/(1 − jω). The powers of z must then run from −Z.power
    to Z.power.
    """
    return bilinear(Z.numerator, 2 * Z.power) if discrete else Z.numerator


def violating_frequency(Z: Univariate) -> Real | None:
    """Return an ω at which Z(jω) has a negative eigenvalue, or None. It is rational for exact Z."""
    return next((omega for omega, value in _test_points(Z) if not is_semidefinite(value)), None)


def _test_points(Z: Univariate) -> Iterator[tuple[Real, Matrix]]:
    """Yield (ω, Z(jω)) for one ω in each interval on which the rank of Z(jω) is constant."""
    field = Z.field
    if not field.is_exact:
        yield from () if Z.is_zero() else _rounded_test_points(Z)
        return
    if any(field.to_sympy(x).free_symbols for C in Z.coefficients for x in C.entries()):
        raise InputError("the sign on the imaginary axis needs values for the parameters; use subs")
    f = echelon(Z).minor  # a largest nonzero minor, which vanishes wherever the rank drops
    if not field.is_real:
        f = f * field.poly([field.conjugate(c) for c in f.coeffs()])
    # The real and the imaginary part of f(jω) both vanish at a zero; the one of higher degree is
    # used.
    part = [
        c * (-1) ** (k // 2) if (f.degree() - k) % 2 == 0 else field.zero
        for k, c in enumerate(f.coeffs())
    ]
    frequencies = [field.to_sympy(x) for x in separating_points(field, field.poly(part))]
    extension = with_atoms(field, [sympy.I])
    extended = Z.to(extension)
    for omega in sorted(frequencies, key=lambda x: (bool(x < 0), abs(x))):
        yield omega, extended(extension.from_sympy(sympy.I * omega))


def _rounded_test_points(Z: Univariate) -> Iterator[tuple[float, Matrix]]:
    """Yield (ω, Z(jω)) for one ω in each interval of constant rank, for a floating-point Z.

    The intervals end at the zeros of Z that lie on or very near the imaginary axis.
    """
    with recording_decisions():  # a spurious zero only adds a test point, so no tolerance is used
        column = eigenvalues(zero_dynamics(Z.to(Z.field.strict)))
    complexes = Z.field.complexes
    logs = column.logs()
    is_imprecise = (logs.rounding_error > logs.size + math.log2(MAX_RELATIVE_BOUND)).any()
    if is_imprecise and not complexes.is_last_resort:
        raise InsufficientPrecision
    zeros = column.rounded()[:, 0]
    crossings = np.unique([0, *zeros.imag[abs(zeros.real) <= 2 * MAX_RELATIVE_BOUND * abs(zeros)]])
    far = 3 * abs(zeros).max(initial=0) or 1.0
    low, high = crossings[:-1], crossings[1:]
    between = np.where(low * high > 0, np.sign(low) * np.sqrt(abs(low * high)), (low + high) / 2)
    points = [0.0, *between, 2 * crossings[-1] or far, 2 * crossings[0] or -far]
    extended = Z.to(complexes)
    for omega in sorted(points, key=lambda x: (x < 0, abs(x))):
        if omega >= 0 or not Z.field.is_real:
            yield float(omega), extended(complexes.from_sympy(sympy.I * sympy.Rational(omega)))


def _tolerant(Z: Laurent, discrete: bool) -> Univariate:
    """Return a polynomial P such that P(jω) has the inertia of Z on the stability boundary.

    The field of P has a tolerance in its zero test. A number is taken for zero if a relative change
    of `DATA_TOLERANCE` in the data could make it zero, so rounded data does not make a semidefinite
    Z indefinite. Exact data has no tolerance.
    """
    return on_axis(Z.to(Z.field.tolerating(DATA_TOLERANCE / EPSILON)), discrete)


def _place(omega: Real, discrete: bool) -> str:
    return (
        f"z = exp(jθ), θ = {2 * math.atan(omega):.6g}"
        if discrete
        else f"s = jω, ω = {brief(omega)}"
    )


def require_positive(Z: Laurent, discrete: bool) -> None:
    """Raise `NoSolutionError` unless Z is positive semidefinite on the boundary of stability.

    The message gives a frequency at which Z has a negative eigenvalue.
    """
    if (omega := violating_frequency(_tolerant(Z, discrete))) is not None:
        place = _place(omega, discrete)
        raise NoSolutionError(f"Z has no spectral factor: it has a negative eigenvalue at {place}")


def require_one_signature(Z: Laurent, discrete: bool) -> None:
    """Raise `NoSolutionError` if the inertia of Z changes along the boundary of stability.

    Points at which Z is singular are ignored. The message gives two frequencies that differ.
    """
    places: dict[int, str] = {}
    for omega, value in _test_points(_tolerant(Z, discrete)):
        if len(inertia := signs(value)) == value.shape[0]:
            places.setdefault(inertia.count(-1), _place(omega, discrete))
        if len(places) > 1:
            (first, here), (second, there) = places.items()
            raise NoSolutionError(
                f"Z has no J-spectral factor, for its signature changes: it has {first} negative "
                f"eigenvalue(s) at {here}, but {second} at {there}"
            )


def signature(Z: Laurent, discrete: bool) -> list[int]:
    """Return the signs of the eigenvalues of Z on the boundary of stability, positive ones first.

    They are taken at one point at which Z is nonsingular.
    """
    given = on_axis(Z, discrete)
    field = with_atoms(Z.field, [sympy.I]) if Z.field.is_exact else Z.field.complexes
    extended, unit = given.to(field), sympy.I * sympy.Integer(2) ** time_scaling(given.coefficients)
    # There is one more point than det Z can have zeros.
    for k in range(given.degree * given.shape[0] + 1):
        inertia = signs(extended(field.from_sympy(unit * k * 1021 / 1019)))
        if len(inertia) == given.shape[0]:
            return sorted((x or 0 for x in inertia), reverse=True)
    raise InconsistentDecisions
