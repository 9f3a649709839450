"""Spectral factors in multiple precision, by taking out one zero after another.

If Z(λ)·v = 0, then s − λ divides Z·v, and by symmetry its mirror image divides vᴴ·Z. Taking both
out leaves a para-Hermitian matrix of lower degree. That holds for repeated zeros, and for those on
the boundary or at infinity, so none of them costs a digit. What is left at the end is a constant.
"""

from __future__ import annotations

from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.tolerances import NEAR, ROUNDING
from polysys.domains import Element, Matrix
from polysys.domains.balls import Balls, watching
from polysys.domains.failures import Contradiction
from polysys.domains.floats import EPSILON
from polysys.domains.hermitian import squares
from polysys.equations.newton import half_degrees
from polysys.equations.positivity import bilinear, require_positive
from polysys.lifting.window import window_matrix
from polysys.polynomial.division import Divisor
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.reduction import Step
from polysys.polynomial.univariate import Univariate
from polysys.resources import progress


class _Indefinite(Exception):
    """A step has met what a semidefinite matrix cannot have."""


def factor(Z: Laurent, discrete: bool, anti: bool) -> Univariate:
    """The normalised H with H~·H = Z, for a nonsingular Z of balls."""
    field, degree = Z.field, Z.power
    assert isinstance(field, Balls)
    on_axis = bilinear(Z.numerator, 2 * degree) if discrete else Z.numerator
    on_axis = (on_axis + on_axis.mirror().H) / 2
    H = _semidefinite_factor(on_axis.mirror() if anti else on_axis, Z, discrete)
    H = H.mirror() if anti else H
    if discrete:
        H = bilinear(H, degree, inverse=True) / 2**degree
    points = (1, H.field.one / 2 if anti else 2) if discrete else (0, -1 if anti else 1)
    value = H(H.field.one * points[0])
    value = value if value.to(field.complexes).rank() == H.shape[0] else H(H.field.one * points[1])
    return (Univariate.of(_cholesky(value.H @ value) @ value.inverse()) @ H).to(field)


def _semidefinite_factor(Z: Univariate, given: Laurent, discrete: bool) -> Univariate:
    """Rounding the data may have pushed Z below zero where it touches; it is then lifted back."""
    for lift in (0, int(4 * NEAR), int(ROUNDING / EPSILON)):
        try:
            return (
                _magnified(_stable_factor(Z + _uncertainty(Z, lift))) if lift else _stable_factor(Z)
            )
        except _Indefinite:
            if not lift:
                require_positive(given, discrete)
    raise Contradiction


def _uncertainty(Z: Univariate, multiple: int) -> Univariate:
    """A diagonal that is positive on the axis: a multiple of what the last digit does to Z's.

    The multiple differs among the copies, so that its effect is counted as an error.
    """
    field = Z.field
    q = Z.shape[0]
    assert isinstance(field, Balls)
    factor = field.joined([field.eye(1) * (k * multiple * q) for k in (1, 2, 3)])[0, 0]
    coefficients = []
    for k, C in enumerate(Z.coefficients):
        sizes = [field.uncertainty(C[j, j]) * factor for j in range(q)]
        coefficients.append(field.diagonal(sizes) * (0 if k % 2 else (-1) ** (k // 2)))
    return Univariate(field, Z.shape, coefficients)


def _magnified(H: Univariate) -> Univariate:
    """A zero of multiplicity m moves by the m-th root of the lift. So the copies, whose lifts are
    a few times larger, show only an m-th of the error."""
    field = H.field
    most = 2 * sum(H.column_degrees())
    assert isinstance(field, Balls)

    def magnified(C: Matrix) -> Matrix:
        first = field.layers(C)[0]
        return first + (C - first) * most

    return H.map(magnified)


def _stable_factor(Z: Univariate) -> Univariate:
    field = Z.field
    q = Z.shape[0]
    assert isinstance(field, Balls)
    highest = half_degrees(Z)
    right = Univariate.eye(field, q)
    # Invariant: the given Z is right~·Z·right, and deg Z[i, j] ≤ degrees[i] + degrees[j].
    Z, degrees, right = _without_zeros_at_infinity(Z, highest, right)
    while found := _dependency(Z[0], degrees):
        Z, degrees, right = _without_zero(Z, degrees, right, field.zero, *found)
    # A tolerance has decided these two points. The other zeros are those of the data as given.
    with watching():
        strict = field.strict
        Z = _within(Z.to(strict), degrees)
        zeros = _stable_half(eigenvalues(Divisor(Z).A), sum(degrees))
        Z, right = Z.to(strict.complexes), right.to(strict.complexes)
        if q == 1:  # nothing is divided
            monic = Z.field.poly([Z.field.one])
            for zero in zeros:
                monic = monic.left_shift(1) - monic * zero
            Z = Univariate.of(Z[Z.degree] * (-1) ** degrees[0])
            right = right.times(monic)
        for zero in progress(zeros if q > 1 else [], "spectral factor"):
            if not (found := _dependency(Z(zero), degrees)):
                raise _Indefinite
            Z, degrees, right = _without_zero(Z, degrees, right, zero, *found)
        return (Univariate.of(_cholesky(Z[0])) @ right).truncated(highest)


def _dependency(L: Matrix, degrees: list[int]) -> tuple[Matrix, int] | None:
    """The first column j that depends on some of no higher degree, and the identity with that
    dependence as its column j."""
    order = sorted(range(len(degrees)), key=degrees.__getitem__)
    reduced, pivots = L.take(None, order).rref()
    if len(pivots) == len(order):
        return None
    k = next(k for k in range(len(order)) if k not in pivots)
    N = L.field.eye(len(order)).rows()
    for i in range(k):
        N[order[i]][order[k]] = -reduced[i, k]
    return L.field.from_rows(N, len(order)), order[k]


def _lowered(degrees: list[int], j: int) -> list[int]:
    if not degrees[j]:
        raise _Indefinite
    return [d - (k == j) for k, d in enumerate(degrees)]


def _within(Z: Univariate, degrees: list[int]) -> Univariate:
    """The para-Hermitian part, without what counted as zero above the degrees."""
    rows = [
        [Z.field.poly(f.coeffs()[: di + dj + 1]) for f, dj in zip(row, degrees, strict=True)]
        for row, di in zip(Z.entries(), degrees, strict=True)
    ]
    Z = Univariate.from_entries(Z.field, rows, len(degrees))
    return (Z + Z.mirror().H) / 2


def _without_zeros_at_infinity(
    Z: Univariate, degrees: list[int], right: Univariate
) -> tuple[Univariate, list[int], Univariate]:
    while True:
        if _within(Z, degrees) != Z:
            raise _Indefinite
        top = [(d, j) for j, d in enumerate(degrees)]
        if not (found := _dependency(window_matrix(Laurent(Z), top, top, False), degrees)):
            return Z, degrees, right
        step = Step(found[0], degrees)
        degrees = _lowered(degrees, found[1])
        Z = step.apply(step.apply(Z).mirror().H)
        right = step.inverse().apply(Univariate.eye(Z.field, len(degrees))) @ right


def _without_zero(
    Z: Univariate, degrees: list[int], right: Univariate, zero: Element, N: Matrix, j: int
) -> tuple[Univariate, list[int], Univariate]:
    field = Z.field
    column = field.diagonal([field(k == j) for k in range(len(degrees))])
    others = field.eye(len(degrees)) - column
    for _side in "columns", "rows":
        mixed = Z @ Univariate.of(N)
        carry = field.zeros(*Z.shape)
        quotient = []
        for C in reversed(mixed.coefficients):  # Horner's rule, on column j
            quotient.append(carry + C @ others)
            carry = carry * zero + C @ column
        if not carry.is_zero():
            raise _Indefinite
        Z = Univariate(field, Z.shape, quotient[::-1]).mirror().H
    linear = Univariate.of(others - column * zero, column)
    return Z, _lowered(degrees, j), linear @ Univariate.of(N.inverse()) @ right


def _stable_half(zeros: Matrix, count: int) -> list[Element]:
    """Those left of the axis, and one of each two on it, which must be equal."""
    field = zeros.field
    stable = [x for x in zeros.entries() if field.sign(x) == -1]
    on_axis = sorted(
        (x for x in zeros.entries() if not field.sign(x)), key=lambda x: field.approximation(x).imag
    )
    if 2 * len(stable) + len(on_axis) != 2 * count or on_axis[::2] != on_axis[1::2]:
        raise _Indefinite
    return stable + on_axis[::2]


def _cholesky(W: Matrix) -> Matrix:
    """The upper triangular F, positive on its diagonal, with Fᴴ·F = W."""
    field = W.field
    F, weights = squares(W)
    if [field.sign(d) for d in weights] != [1] * W.shape[0]:
        raise _Indefinite
    return field.diagonal([field.sqrt(d) for d in weights]) @ F
