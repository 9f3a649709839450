"""A model on a rung as the sum of a stable part and the rest."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg

from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.accuracy.units import times_powers_of_two
from polysys.constant.inertia import margins
from polysys.domains import Array, Matrix
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt, NotConverged, Singular
from polysys.domains.floats import EPSILON, adjoint, product
from polysys.domains.layered import LayeredMatrix
from polysys.domains.midpoints import MidpointMatrix, Midpoints, enclosed
from polysys.linalg import triangular
from polysys.linalg.region import (
    stability_margin,
)
from polysys.linalg.schur import diagonal_eigenvalues, reordered, schur
from polysys.systems.hurwitz import stability
from polysys.systems.realization import Realization


def split(found: Realization, discrete: bool) -> tuple[Realization, Realization]:
    """The first has the given states: its unstable modes are made stable, and hidden. So the sizes
    of its entries, which a stiff model needs for its digits, stay as they are."""
    A, B, C, field = found.A, found.B, found.C, found.field
    empty = Realization.static(found.D * 0)
    with suppress(InDoubt):
        if all(stability(A, discrete)):
            return found, empty
    poles, signs = margins(A, discrete, roughly=found.order > SMALL_ORDER)
    values = poles.field.doubles(poles.data)[np.array(signs) == 1, 0]
    count = found.order - len(values)
    if not (count and len(values)):
        return (empty, found) if count else (found, empty)
    distances = stability_margin(values, discrete)
    if isinstance(field, Bounded):
        if 0 in signs and found.order <= SMALL_ORDER:  # balls will keep that pole in its place
            raise InDoubt
        projector = _by_schur(A.data[0], distances.min() / 2, count, discrete)
        P: Matrix = field.of(projector, EPSILON * abs(projector))
    else:
        gap = math.frexp(max(distances.min(), EPSILON**2))[1] - 2
        (P,) = enclosed(partial(_by_signs, gap, discrete), A)
    assert isinstance(P, LayeredMatrix)
    doubles = P.field.doubles(P.data)
    right = P.take(None, sorted(scipy.linalg.qr(doubles, pivoting=True)[2][:count].tolist()))
    rows = scipy.linalg.qr(P.field.doubles(right.data).T, pivoting=True)[2][:count].tolist()
    left = right.take(rows).solve(P.take(rows))
    pole = field.eye(found.order) * (0 if discrete else -1)
    pole = times_powers_of_two(pole, 0 if discrete else round(np.log2(abs(values)).mean()), 0)
    stable = Realization(A - P @ (A - pole), B - P @ B, C - C @ P, found.D * 0)
    return stable, Realization(left @ (A @ right), left @ B, C @ right, found.D)


def _by_schur(A: Array, gap: float, count: int, discrete: bool) -> Array:
    """The projector on the modes that are less than `gap` inside the stable region."""
    T, U = schur(A)
    T, U, k = reordered(T, U, stability_margin(diagonal_eigenvalues(T), discrete) < gap)
    Y, is_faithful = triangular.decoupling(T[:k, :k], T[k:, k:], T[:k, k:])
    if k != count or not is_faithful:
        raise InDoubt
    return product(U[:, :k], adjoint(U[:, :k]) + product(Y, adjoint(U[:, k:])))


def _by_signs(log_gap: int, discrete: bool, A: Matrix) -> list[Matrix]:
    """The same in midpoints, by Newton's iteration for the sign of a matrix."""
    field, n = A.field, A.shape[0]
    assert isinstance(field, Midpoints)
    unit, two = field.eye(n), field(2)
    gap = unit * two**log_gap
    try:
        S = (A + unit - gap).solve(A - unit + gap) if discrete else A + gap
        for _ in range(field.bits):
            assert isinstance(S, MidpointMatrix)
            S = S / two ** round(S.log_determinant() / n)
            change = (S.inverse() - S) / 2
            S = S + change
            assert isinstance(change, MidpointMatrix)
            if change.log_size() < -field.bits / 2:
                return [(unit + S) / 2]
    except Singular:
        pass
    raise NotConverged
