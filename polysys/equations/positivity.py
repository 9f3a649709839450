"""Whether a para-Hermitian matrix is positive semidefinite on the boundary."""

from __future__ import annotations

import math

import numpy as np
import sympy

from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.tolerances import CLEAR, ROUNDING
from polysys.algebra.zeros import zero_matrix
from polysys.domains import with_atoms
from polysys.domains.balls import Balls, watching
from polysys.domains.exact_roots import separating_points
from polysys.domains.exported import Real
from polysys.domains.failures import InDoubt
from polysys.domains.floats import EPSILON
from polysys.domains.hermitian import decided, is_semidefinite
from polysys.errors import NoSolutionError
from polysys.messages import brief
from polysys.polynomial.determinant import echelon
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.univariate import Univariate


def bilinear(P: Univariate, degree: int, *, inverse: bool = False) -> Univariate:
    """(1 − s)^degree·P((1 + s)/(1 − s)), which takes the unit disc to the left half-plane.

    The `inverse` is (z + 1)^degree·P((z − 1)/(z + 1)).
    """
    field = P.field
    sign = -1 if inverse else 1
    plus, minus = field.poly([field(sign), field.one]), field.poly([field.one, field(-sign)])
    total = Univariate(field, P.shape)
    power = field.poly([field.one])
    for k in reversed(range(degree + 1)):  # Horner's rule
        total = total.times(plus) + Univariate.of(P[k]).times(power)
        power = power * minus
    return total


def violating_frequency(Z: Univariate) -> Real | None:
    """An ω at which Z(jω) has a negative eigenvalue, or None. It is rational for exact Z.

    The eigenvalues change sign only where the rank drops, so one point between each two such
    frequencies decides.
    """
    field = Z.field
    if not field.is_exact:
        return None if Z.is_zero() else _on_rung(Z)
    if any(field.to_sympy(x).free_symbols for C in Z.coefficients for x in C.entries()):
        decided(None, "the sign on the imaginary axis")
    f = echelon(Z).minor
    if not field.is_real:
        f = f * field.poly([field.conjugate(c) for c in f.coeffs()])
    # f(jω) = 0 needs both its real and its imaginary part to vanish; take the one that leads.
    part = [
        c * (-1) ** (k // 2) if (f.degree() - k) % 2 == 0 else field.zero
        for k, c in enumerate(f.coeffs())
    ]
    frequencies = [field.to_sympy(x) for x in separating_points(field, field.poly(part))]
    extension = with_atoms(field, [sympy.I])
    extended = Z.to(extension)
    for omega in sorted(frequencies, key=lambda x: (bool(x < 0), abs(x))):
        if not is_semidefinite(extended(extension.from_sympy(sympy.I * omega))):
            return omega
    return None


def _on_rung(Z: Univariate) -> float | None:
    with watching():  # a mark too many does no harm, so no tolerance is needed for these
        column = eigenvalues(zero_matrix(Z.to(Z.field.strict)))
    complexes = Z.field.complexes
    logs = column.logs()
    if (logs.radius > logs.size + math.log2(CLEAR)).any() and not isinstance(complexes, Balls):
        raise InDoubt
    zeros = column.field.doubles(column.data)[:, 0]
    marks = np.unique([0, *zeros.imag[abs(zeros.real) <= 2 * CLEAR * abs(zeros)]])
    far = 3 * abs(zeros).max(initial=0) or 1.0
    low, high = marks[:-1], marks[1:]
    between = np.where(low * high > 0, np.sign(low) * np.sqrt(abs(low * high)), (low + high) / 2)
    points = [0.0, *between, 2 * marks[-1] or far, 2 * marks[0] or -far]
    extended = Z.to(complexes)
    for omega in sorted(points, key=lambda x: (x < 0, abs(x))):
        x = complexes.from_sympy(sympy.I * sympy.Rational(omega))
        if (omega >= 0 or not Z.field.is_real) and not is_semidefinite(extended(x)):
            return float(omega)
    return None


def require_positive(Z: Laurent, discrete: bool) -> None:
    """On a rung, what is negative only within the rounding of the data does not count."""
    if isinstance(field := Z.field, Balls):
        Z = Z.to(Balls(field.bits, field.is_real, max(field.tolerance, ROUNDING / EPSILON)))
    omega = violating_frequency(bilinear(Z.numerator, 2 * Z.power) if discrete else Z.numerator)
    if omega is not None:
        place = (
            f"z = exp(jθ), θ = {2 * math.atan(omega):.6g}"
            if discrete
            else f"s = jω, ω = {brief(omega)}"
        )
        raise NoSolutionError(f"Z has no spectral factor: it has a negative eigenvalue at {place}")
