"""Where the roots of a polynomial lie, by Routh's array, and where a matrix's eigenvalues do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy

from polysys.constant import floating
from polysys.constant.bartels_stewart import noise
from polysys.constant.equation import Equation
from polysys.domains import Array, Element, Field, FloatMatrix, Matrix, Poly, exact_field
from polysys.domains.floats import EPSILON, eigenvalues
from polysys.equations.positivity import bilinear
from polysys.errors import InputError
from polysys.polynomial.dense import MatrixPoly
from polysys.systems.realization import MOST_EXACT_ORDER


def require_ordered(field: Field) -> None:
    if field.characteristic:
        raise InputError(f"stability and costs have no meaning over {field}")


def real_factors(field: Field, f: Poly, discrete: bool) -> Iterator[Poly | None]:
    """Real monic polynomials, all Hurwitz exactly when f is stable; None for a root at z = −1."""
    require_ordered(field)
    for g in field.factors(f):
        conjugate = field.poly([field.conjugate(c) for c in g.coeffs()])
        g = g if conjugate == g else g * conjugate
        if discrete:
            degree, g = (
                g.degree(),
                bilinear(MatrixPoly.scalar(field, g), g.degree()).entries()[0][0],
            )
            if g.degree() < degree:
                yield None
                continue
        yield field.monic(g)


def routh_column(field: Field, f: Poly) -> Iterator[Element]:
    """The ratios of successive Hurwitz determinants, up to the first that is zero."""
    descending = f.coeffs()[::-1]
    upper, lower = descending[::2], descending[1::2]
    while lower:
        yield lower[0]
        if lower[0] == 0:
            return
        ratio, padded = upper[0] / lower[0], [*lower[1:], field.zero]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], padded, strict=False)]


def is_stable_polynomial(
    field: Field, f: Poly, discrete: bool, *, thorough: bool = True
) -> bool | None:
    """None if that depends on the parameters. Only if `thorough` are large symbolic ones tried."""
    verdict: bool | None = True
    for g in real_factors(field, f, discrete):
        if g is None or any(field.sign(c) in (0, -1) for c in g.coeffs()):
            return False
        symbols = {
            x for c in g.coeffs() if field.parameters for x in field.to_sympy(c).free_symbols
        }
        if not thorough and g.degree() > 4 and len(symbols) * g.degree() > 16:
            verdict = None
            continue
        for x in routh_column(field, g):
            if (sign := field.sign(x)) in (0, -1):
                return False
            verdict = verdict if sign else None
    return verdict


def margins(A: Array, discrete: bool) -> Array:
    """How far inside the stable region each eigenvalue lies."""
    values = eigenvalues(A)
    inside: Array = 1 - abs(values) if discrete else -values.real
    return inside


def is_stable_matrix(A: Matrix, discrete: bool, *, thorough: bool = True) -> bool | None:
    """None if that depends on the parameters or, for floats, on rounding."""
    field, n = A.field, A.shape[0]
    if field.is_exact or not n:
        exact = exact_field(field)
        return is_stable_polynomial(exact, A.to(exact).charpoly(), discrete, thorough=thorough)
    inside = bool((margins(A.data, discrete) > 0).all())
    try:  # a Lyapunov equation that can be solved keeps rounding from moving a pole across
        floating.solve(Equation(A, A.H, field.eye(n), discrete, True))
    except (ZeroDivisionError, InputError):
        pass
    else:
        return inside
    if n > MOST_EXACT_ORDER:
        return None if inside else False
    changes = (
        sign * 16 * EPSILON * noise(A.shape, False, seed) for seed in range(3) for sign in (1, -1)
    )
    nearby = (FloatMatrix.of(A.data * (1 + change)) for change in changes)
    if not is_stable_matrix(A.to(exact_field(field)), discrete):
        return False
    return (
        True if all(is_stable_matrix(M.to(exact_field(field)), discrete) for M in nearby) else None
    )


def worst_mode(A: Matrix, discrete: bool) -> str:
    """What makes A unstable, for a message."""
    field = A.field
    if not field.is_exact:
        values = eigenvalues(A.data)
        worst = values[np.argmax(abs(values) if discrete else values.real)]
        return (
            f"the pole {worst if worst.imag else worst.real:.6g} is not stable to working precision"
        )
    return unstable_factor(field, A.charpoly(), discrete)


def unstable_factor(field: Field, chi: Poly, discrete: bool) -> str:
    """Name a factor of `chi` that is not stable, for a message."""
    factors = field.factors(chi)
    bad = (f for f in factors if is_stable_polynomial(field, f, discrete, thorough=False) is False)
    f = next(bad, chi)
    if f.degree() > 8:
        return f"a factor of degree {f.degree()} of the pole polynomial is not stable"
    shown = field.poly_to_sympy(f, sympy.Symbol("z" if discrete else "s"))
    return f"the roots of {shown} are not all stable"
