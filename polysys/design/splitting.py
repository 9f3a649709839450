"""A model on a rung as the sum of a stable part and the rest."""

from __future__ import annotations

import math
import operator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg

from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.accuracy.units import times_powers_of_two
from polysys.constant.floating.subspaces import invariant_subspace
from polysys.constant.inertia import margins
from polysys.domains import Array, Matrix
from polysys.domains.balls import Balls
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt, NotConverged, Singular
from polysys.domains.floats import EPSILON, product
from polysys.domains.layered import LayeredMatrix
from polysys.domains.midpoints import MidpointMatrix, Midpoints, enclosed
from polysys.linalg.region import (
    stability_margin,
)
from polysys.linalg.schur import invariant_part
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
    values = poles.rounded()[np.array(signs) == 1, 0]
    count = found.order - len(values)
    if not (count and len(values)):
        return (empty, found) if count else (found, empty)
    gap = stability_margin(values, discrete).min() / 2

    def is_slow(poles: Array) -> Array:
        return np.asarray(stability_margin(poles, discrete) < gap)

    if isinstance(field, Balls):
        log_gap = math.frexp(max(gap, EPSILON**2))[1] - 1
        (P,) = enclosed(partial(_by_signs, log_gap, discrete), A)
    elif isinstance(field, Bounded):
        if 0 in signs and found.order <= SMALL_ORDER:  # balls will keep that pole in its place
            raise InDoubt
        projector = product(*invariant_part(A.rounded(), is_slow)[1:])
        P = field.of(projector, EPSILON * abs(projector))
    else:
        P = operator.matmul(*invariant_subspace(A, is_slow))
    if round(field.approximation(P.trace()).real) != count:
        raise InDoubt

    assert isinstance(P, LayeredMatrix)
    doubles = P.rounded()
    right = P.take(None, sorted(scipy.linalg.qr(doubles, pivoting=True)[2][:count].tolist()))
    rows = scipy.linalg.qr(right.rounded().T, pivoting=True)[2][:count].tolist()
    left = right.take(rows).solve(P.take(rows))
    pole = field.eye(found.order) * (0 if discrete else -1)
    pole = times_powers_of_two(pole, 0 if discrete else round(np.log2(abs(values)).mean()), 0)
    stable = Realization(A - P @ (A - pole), B - P @ B, C - C @ P, found.D * 0)
    return stable, Realization(left @ (A @ right), left @ B, C @ right, found.D)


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
