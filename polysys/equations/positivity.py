"""Whether a para-Hermitian matrix is positive semidefinite on the boundary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import sympy

from polysys.domains import COMPLEXES, Array, with_atoms
from polysys.domains.floats import eigenvalues, equilibrate
from polysys.domains.hermitian import FORM_TOLERANCE, decided, is_semidefinite
from polysys.domains.roots import separating_points
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.determinant import echelon
from polysys.polynomial.zeros import zero_matrix

Evaluation = Callable[[float], tuple[Array, Array]]


def bilinear(P: MatrixPoly, degree: int) -> MatrixPoly:
    """(1 − s)^degree·P((1 + s)/(1 − s)), which takes the unit disc to the left half-plane."""
    field = P.field
    plus, minus = field.poly([field.one, field.one]), field.poly([field.one, -field.one])
    terms = (
        MatrixPoly.of(C).times(plus**k * minus ** (degree - k))
        for k, C in enumerate(P.coefficients)
    )
    return sum(terms, MatrixPoly(field, P.shape))


def violating_frequency(Z: MatrixPoly, on_axis: Evaluation | None = None) -> Any:
    """An ω at which Z(jω) has a negative eigenvalue, or None. It is rational for exact Z.

    The eigenvalues change sign only where the rank drops, so one point between each two such
    frequencies decides. For floats, `on_axis` may give Z(jω) and its scale more accurately.
    """
    field = Z.field
    if not field.is_exact:
        return None if Z.is_zero() else _in_floating_point(Z, on_axis or partial(_evaluated, Z))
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


def _evaluated(Z: MatrixPoly, omega: float) -> tuple[Array, Array]:
    return Z.to(COMPLEXES)(1j * omega).data, Z.moduli()(abs(omega)).data


def _in_floating_point(Z: MatrixPoly, on_axis: Evaluation) -> float | None:
    zeros = eigenvalues(zero_matrix(Z).data)
    marks = np.unique([0, *zeros.imag, *abs(zeros), *-abs(zeros)])
    far = 3 * abs(marks).max() or 1.0
    worst, found = -FORM_TOLERANCE, None
    for omega in sorted(
        [*marks, *(marks[1:] + marks[:-1]) / 2, far, -far], key=lambda x: (x < 0, abs(x))
    ):
        value, size = on_axis(omega)
        scale = equilibrate(size)[0]
        least = scipy.linalg.eigvalsh(value * scale[:, None] * scale)[0]
        if least < 2 * worst or (found is None and least < worst):
            worst, found = least, float(omega)
    return found
