"""The stabilising solution of a Riccati equation, on any rung."""

from __future__ import annotations

import math

import numpy as np

from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.tolerances import AS_GIVEN, NOISE, SIX_DIGITS, SMALL_ORDER, ZERO_BITS
from polysys.constant.riccati import existence, polishing
from polysys.constant.riccati.doubling import doubled
from polysys.constant.riccati.existence import NoStabilising, margin
from polysys.constant.riccati.hamiltonian import Riccati, Stabilising
from polysys.domains import Matrix
from polysys.domains.balls import Balls, watching
from polysys.domains.failures import InDoubt, NotConverged, Singular
from polysys.domains.midpoints import Midpoints, enclosed
from polysys.errors import SingularMatrixError

AIM = AS_GIVEN._replace(tolerances=(NOISE, 0), entrywise=SMALL_ORDER)
"""A mode that is hidden within rounding is refused: the data would leave X no digit."""


def stabilising(equation: Riccati) -> Stabilising:
    """`NoStabilising` if there is none. E must be regular, and in continuous time R too."""
    units = equation.units()
    found = of_balanced(equation.in_units(units))
    return Stabilising(*units.restored(found.X, found.G), found.L, found.is_marginal)


def of_balanced(equation: Riccati) -> Stabilising:
    field = equation.field
    if not equation.order:
        return Stabilising(equation.A, equation.B.T, field.complexes.zeros(0, 1))
    if isinstance(field, Balls):
        return _in_balls(equation)
    try:
        return polishing.solve(equation)
    except InDoubt:
        if equation.order > 2 * SMALL_ORDER:
            existence.refuse_in_doubles(equation.standard())
        raise


def _in_balls(given: Riccati) -> Stabilising:
    field = given.field
    assert isinstance(field, Balls)
    field.afford(150 * given.order**3)
    existence.require_movable(given.standard())
    with watching():  # all else is for the data as given
        strict = given.to(field.strict)
        equation = strict.standard()
        if (X := _regular(equation)) is None:
            X, poles = _marginal(equation)
        else:
            poles = None
        try:
            G = equation.gain(X)
        except Singular:
            _spectrum(equation)
            raise InDoubt from None
        L = poles or eigenvalues(equation.A - equation.B @ G)
        if poles is None and any(L.field.sign(margin(x, equation)) != 1 for x in L.entries()):
            raise InDoubt
        if strict.E is not None:
            X = strict.E.H.solve(strict.E.H.solve(X).H)
        return Stabilising(((X + X.H) / 2).to(field), G.to(field), L, poles is not None)


def regular_gain(equation: Riccati) -> Matrix | None:
    """In balls, without E: G, if doubling finds it at once. Nothing else is looked into."""
    units = equation.units()
    equation = equation.in_units(units)
    return (X := _regular(equation)) and units.restored(X, equation.gain(X))[1]


def _regular(equation: Riccati) -> Matrix | None:
    """With a pole on the boundary, doubling would seem to settle after bits/4 steps."""
    assert isinstance(equation.field, Balls)
    return _solution(equation, equation.field.bits // 6)


def _solution(equation: Riccati, steps: int, *, is_marginal: bool = False) -> Matrix | None:
    """None unless doubling settles within so many steps, or fewer with fewer bits."""
    field = equation.field
    assert isinstance(field, Balls)

    def compute(A: Matrix, B: Matrix, Q: Matrix, R: Matrix, S: Matrix) -> list[Matrix]:
        assert isinstance(A.field, Midpoints)
        bits, given = A.field.bits, Riccati(A, B, Q, R, S, equation.discrete)
        return [doubled(given, bits, steps * bits // field.bits, is_marginal=is_marginal)]

    try:
        (X,) = enclosed(compute, *equation.matrices)
    except (NotConverged, Singular):
        return None
    size, _, radius = field.logs(X.data)
    return X if radius.max() < np.max(size, initial=0) + math.log2(SIX_DIGITS) else None


def _spectrum(equation: Riccati) -> Matrix:
    try:
        return equation.spectrum()
    except SingularMatrixError:
        raise NoStabilising(NoStabilising.SINGULAR) from None


def _marginal(equation: Riccati) -> tuple[Matrix, Matrix]:
    """Where doubling has not settled: X and its poles, if some of those are on the boundary."""
    spectrum = _spectrum(equation)
    field = spectrum.field
    assert isinstance(field, Balls)
    signs = [(x, field.sign(margin(x, equation))) for x in spectrum.entries()]
    edge = [x for x, sign in signs if not sign]
    counts = [sum(x == y for y in edge) for x in edge]
    for x, count in zip(edge, counts, strict=True):  # each is its own mirror image
        if count % 2:
            raise NoStabilising(NoStabilising.BOUNDARY, field.approximation(x))
    poles = [x for x, sign in signs if sign == 1]
    poles += [x for k, x in enumerate(edge) if sum(x == y for y in edge[:k]) % 2]
    if len(poles) != equation.order:
        raise InDoubt
    # An eigenvalue that occurs m times leaves an m-th of the bits.
    most = max(counts, default=0)
    if most and (X := _solution(equation, field.bits // most * 7 // 8, is_marginal=True)):
        return X, field.matrix(len(poles), 1, poles)
    if field.bits < ZERO_BITS * max(most // 4, 1):
        raise InDoubt
    if edge:
        raise NoStabilising(NoStabilising.BOUNDARY, field.approximation(edge[0]))
    raise NoStabilising(NoStabilising.INFINITE)
