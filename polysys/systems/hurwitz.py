"""Where the roots of a polynomial lie, by Routh's array, and where a matrix's eigenvalues do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from polysys.accuracy.eigenvalues import eigenvalues, is_large
from polysys.accuracy.tolerances import CLEAR, DAMPING, NEAR, SURE
from polysys.constant import rungs
from polysys.constant.equation import Equation
from polysys.domains import Element, Field, Matrix, Poly
from polysys.domains.balls import Balls, note_doubt, watching
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt
from polysys.domains.layered import LayeredMatrix
from polysys.equations.positivity import bilinear
from polysys.errors import InputError, UnstableError
from polysys.linalg.eigen import rough_eigenvalues
from polysys.linalg.region import (
    are_stable,
    least_stable,
    margin_in,
    stability_margin,
)
from polysys.messages import brief, six_digits
from polysys.polynomial.univariate import Univariate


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
            degree = g.degree()
            g = bilinear(Univariate.scalar(field, g), g.degree()).entries()[0][0]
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
        ratio = upper[0] / lower[0]
        padded = [*lower[1:], field.zero]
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


class Verdict(NamedTuple):
    holds: bool
    """For the data as given; with parameters, whether it may hold."""
    is_sure: bool
    """Whether the last digit of the data leaves it so."""


def inside(points: Matrix, discrete: bool) -> Verdict:
    """On a rung: whether the points in a column all lie in the stable region."""
    if isinstance(points.field, Bounded):
        values = points.data[0]
        bounds = SURE * points.data[1].real
        margins = stability_margin(values, discrete)
        if (margins > bounds).all() or (margins <= -bounds).any():
            return Verdict(bool((margins > bounds).all()), True)
        raise InDoubt
    field = points.field
    verdicts = set()
    assert isinstance(field, Balls)
    column = [margin_in(field, x, discrete) for x in points.entries()]
    # In a cloud of roots each may move far, while the edge of the cloud stays where it is.
    for k, margin in enumerate(field.in_order(field.matrix(len(column), 1, column)).entries()):
        with watching() as decisions:
            sign = field.sign(margin)
        verdicts.add(Verdict(sign == 1, decisions.weakest_sign > (1 if k else NEAR)))
    worst_first = Verdict(False, True), Verdict(False, False), Verdict(True, False)
    return next((verdict for verdict in worst_first if verdict in verdicts), Verdict(True, True))


def stability(A: Matrix, discrete: bool) -> Verdict:
    """Over an exact field, or on a rung."""
    field = A.field
    if not isinstance(A, LayeredMatrix):
        verdict = is_stable_polynomial(field, A.charpoly(), discrete, thorough=False)
        return Verdict(verdict is not False, True)
    with suppress(InDoubt):  # balls need precise eigenvalues only where doubles cannot tell
        rough = A.to(Bounded(field.is_real, CLEAR))
        with suppress(InDoubt):
            return inside(eigenvalues(rough), discrete)
        if rungs.solver(Equation(rough, rough.H, rough, discrete, True)).proves_stability():
            return Verdict(True, True)
        if is_large(A):
            poles = rough_eigenvalues(rough.data[0])
            return Verdict(are_stable(poles, discrete), False)
    if isinstance(field, Bounded):
        raise InDoubt
    return inside(eigenvalues(A), discrete)


def margins(A: Matrix, discrete: bool, *, roughly: bool) -> tuple[LayeredMatrix, list[int]]:
    """The poles, and for each 1 if it is surely stable, −1 if it surely lies beyond the boundary,
    and 0 if it is on it within rounding; if `roughly`, within our own in doubles too."""
    poles = eigenvalues(A)
    field = poles.field
    if isinstance(field, Bounded):
        values, bounds = poles.data[0, :, 0], SURE * poles.data[1, :, 0].real
        distances = stability_margin(values, discrete)
        is_open = abs(distances) <= bounds
        if bounds[is_open].any() and not roughly:
            raise InDoubt
        # A repeated pole has no first-order bound, but does not move this far.
        is_open &= abs(distances) <= DAMPING * (1 if discrete else abs(values).max())
        return poles, list(np.where(is_open, 0, np.sign(distances)).astype(int).tolist())
    signs = []
    for x in poles.entries():
        with watching() as decisions:
            sign = field.sign(margin_in(field, x, discrete)) or 0
        signs.append(sign if decisions.weakest_sign > NEAR else 0)
    return poles, signs


def require_stable(A: Matrix, discrete: bool, *, surely: bool) -> None:
    """`UnstableError` unless A is stable as given and, if `surely`, whatever its last digit."""
    holds, is_sure = stability(A, discrete)
    if not holds or (surely and not is_sure):
        raise UnstableError(worst_mode(A, discrete, is_sure))
    if not is_sure:
        note_doubt()


def worst_mode(A: Matrix, discrete: bool, is_sure: bool) -> str:
    """What makes A unstable, for a message."""
    if not isinstance(A, LayeredMatrix):
        return unstable_factor(A.field, A.charpoly(), discrete)
    if is_large(A):
        values = rough_eigenvalues(A.field.doubles(A.data))
    else:
        column = eigenvalues(A)
        values = column.field.doubles(column.data)[:, 0]
    worst = least_stable(values, discrete)
    doubt = "" if is_sure else " to working precision, so this is in doubt"
    return f"the pole {six_digits(worst)} is not stable{doubt}"


def unstable_factor(field: Field, chi: Poly, discrete: bool) -> str:
    """Name a factor of `chi` that is not stable, for a message."""
    factors = field.factors(chi)
    bad = (f for f in factors if is_stable_polynomial(field, f, discrete, thorough=False) is False)
    f = next(bad, chi)
    if f.degree() > 8:
        return f"a factor of degree {f.degree()} of the pole polynomial is not stable"
    shown = field.poly_to_sympy(f, sympy.Symbol("z" if discrete else "s"))
    return f"the roots of {brief(shown)} are not all stable"
