"""On which side of the boundary of stability the eigenvalues of a matrix with errors lie."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from polysys.accuracy.eigenvalues import blocks, eigenvalues, is_large
from polysys.accuracy.tolerances import CLEAR, DAMPING, NEAR, SMALL_ORDER, SPARE_DIGITS, SURE
from polysys.constant import rungs
from polysys.domains import Array, Matrix, block_diagonal
from polysys.domains.balls import Balls
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt
from polysys.domains.layered import LayeredMatrix
from polysys.domains.multiprecision import MultiPrecision, watching
from polysys.linalg.eigen import rough_eigenvalues
from polysys.linalg.region import are_stable, margin_in, stability_margin


class Verdict(NamedTuple):
    holds: bool
    """For the data as given; with parameters, whether it may hold."""
    is_sure: bool
    """Whether the last digit of the data leaves it so."""


def inside(points: Matrix, discrete: bool) -> Verdict:
    """On a rung: whether the points in a column all lie in the stable region."""
    if isinstance(points.field, Bounded):
        values = points.rounded()
        bounds = SURE * points.bounds()
        margins = stability_margin(values, discrete)
        if (margins > bounds).all() or (margins <= -bounds).any():
            return Verdict(bool((margins > bounds).all()), True)
        raise InDoubt
    field = points.field
    verdicts = set()
    assert isinstance(field, MultiPrecision)
    column = [margin_in(field, x, discrete) for x in points.entries()]
    # In a cloud of roots each may move far, while the edge of the cloud stays where it is.
    for k, margin in enumerate(field.in_order(field.matrix(len(column), 1, column)).entries()):
        with watching() as decisions:
            sign = field.sign(margin)
        verdicts.add(Verdict(sign == 1, decisions.weakest_sign > (1 if k else NEAR)))
    worst_first = Verdict(False, True), Verdict(False, False), Verdict(True, False)
    return next((verdict for verdict in worst_first if verdict in verdicts), Verdict(True, True))


def stability_on_rung(A: LayeredMatrix, discrete: bool) -> Verdict:
    """Tell whether A is stable. Precise eigenvalues are found only where doubles cannot tell."""
    field = A.field
    if A.shape[0] > SMALL_ORDER and len(parts := blocks(A)) > 1:  # their couplings do not count
        A = cast(LayeredMatrix, block_diagonal([A.take(states, states) for states in parts]))
    with suppress(InDoubt):
        rough = A.to(Bounded(field.is_real, CLEAR))
        with suppress(InDoubt):
            return inside(eigenvalues(rough), discrete)
        if rungs.lyapunov_operator(rough, discrete).proves_stability():
            return Verdict(True, True)
    if isinstance(field, Bounded):
        raise InDoubt

    def scale(poles: Array) -> Array:  # three digits of a margin are enough for its sign
        sizes = abs(stability_margin(poles, discrete)) / SPARE_DIGITS / 1e3
        return np.asarray(np.maximum(abs(poles), sizes))

    if not is_large(A):
        return inside(eigenvalues(A, scale=scale), discrete)
    if not isinstance(field, Balls):
        with suppress(InDoubt):
            return inside(eigenvalues(A, scale=scale), discrete)
    return Verdict(are_stable(rough_eigenvalues(A.rounded()), discrete), False)


def margins(A: Matrix, discrete: bool, *, roughly: bool) -> tuple[LayeredMatrix, list[int]]:
    """The poles, and for each 1 if it is surely stable, −1 if it surely lies beyond the boundary,
    and 0 if it is on it within rounding; if `roughly`, within our own in doubles too."""
    poles = eigenvalues(A)
    field = poles.field
    if isinstance(field, Bounded):
        values, bounds = poles.rounded()[:, 0], SURE * poles.bounds()[:, 0]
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
