"""A test of whether rounding a controller's coefficients moves the closed-loop poles.

The plant R·w = 0 and the controller C·w = 0 form a loop whose poles are the roots of det [R; C].
Large terms cancel in that determinant, so the poles may lose every digit even though the rounded
controller's own frequency response is accurate. The rounded C is therefore judged by the poles.
The error of each is estimated as a Newton step from the intended pole, and a warning is given if
fewer than six digits are left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from polysys.accuracy import AS_GIVEN, AdaptiveResult, check_accuracy
from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.policies import POLES_AND_ZEROS
from polysys.accuracy.tolerances import (
    BOUND_MARGIN,
    SAFETY_FACTOR,
    SAME_ROOT_DISTANCE,
    SIX_DIGITS,
    SMALL_ORDER,
)
from polysys.domains import COMPLEXES, Array, Matrix
from polysys.domains.failures import InsufficientPrecision
from polysys.domains.floating.floats import doubles, log_moduli
from polysys.domains.floating.multiprecision import MultiPrecision
from polysys.errors import SingularMatrixError
from polysys.interrupts import library
from polysys.linalg.region import stability_margin
from polysys.polynomial.division import Divisor
from polysys.polynomial.univariate import Univariate, vstack

REMEDY = (
    "Floats cannot hold enough digits of the controller's coefficients; keep it as a Behavior, or "
    'use domain="float(50)" for the plant. Poles nearer to those of the plant make a loop less '
    "fragile"
)
"""The advice that ends the warning about inaccurate closed-loop poles."""


def _scales(intended: Array, discrete: bool) -> tuple[Array, Array, Array]:
    """Return the size to which the error of each `intended` pole is relative.

    The other results are the distances between the poles, and which pairs of them count as equal.
    """
    largest = abs(intended).max() or 1
    scales = np.ones(len(intended)) if discrete else np.where(intended, abs(intended), largest)
    gaps, margins = abs(intended[:, None] - intended), abs(stability_margin(intended, discrete))
    are_equal = gaps <= SAME_ROOT_DISTANCE * np.minimum(scales, BOUND_MARGIN * margins)[:, None]
    # The scale is capped so that an error that passes the test keeps a pole of any multiplicity
    # well on its own side of the stability boundary.
    max_scales = margins * (BOUND_MARGIN * SIX_DIGITS) ** (-1 / are_equal.sum(axis=1))
    scales = np.where(margins > SIX_DIGITS * scales, np.minimum(scales, max_scales), scales)
    return scales, gaps, are_equal


def _loop_poles(plant: Univariate | None, C: Univariate) -> Matrix:
    """Return the roots of det [plant; C], as a column."""
    return eigenvalues(Divisor(C if plant is None else vstack([plant, C])).A)


def _pole_error(plant: Univariate | None, C: Univariate, poles: Matrix, discrete: bool) -> float:
    """Estimate the largest relative distance of a root of det [plant; C] from the intended `poles`.

    The estimate is the determinant at each pole, divided by its slope there and by the scale of the
    pole. It includes the effect of a change in the last digit of the controller `C`, but treats the
    plant and the poles as exact. A pole of multiplicity k may move by the k-th root of the result.
    If `plant` is None, `C` alone describes the closed loop. `C` must be over a `MultiPrecision`
    field, whose numbers are longer than doubles and track their errors.
    """
    field = C.field.complexes
    assert isinstance(field, MultiPrecision)
    rows = [C] if plant is None else [plant.to(field).map(field.as_given), C]
    loop, points = vstack([M.to(field) for M in rows]), field.as_given(poles.to(field))
    intended = points.rounded().ravel()
    scales, gaps, are_equal = _scales(intended, discrete)
    log_slopes = log_moduli(np.where(are_equal, scales[:, None], gaps)).sum(axis=1)

    # The determinant at a point away from all the poles gives its leading coefficient.
    reference = (abs(intended).max() or 1) * (1.3 + 0.9j)
    test_points = [field.constant(np.array([[reference]]))[0, 0], *points.entries()]
    determinants = field.matrix(len(test_points), 1, [loop(x).det() for x in test_points])
    log_det, log_sensitivity, log_rounding_error = (logs[:, 0] for logs in determinants.logs())
    if log_det[0] == -math.inf:
        return math.inf
    log_slopes += log_det[0] - log_moduli(reference - intended).sum()
    if not (log_rounding_error[1:] - log_slopes).max() < math.log2(SIX_DIGITS / BOUND_MARGIN):
        raise InsufficientPrecision
    return SAFETY_FACTOR * float(
        np.exp2(np.maximum(log_det, log_sensitivity)[1:] - log_slopes).max()
    )


@dataclass(frozen=True)
class LoopCheck:
    """A callable that warns if a rounded controller misses its intended closed-loop poles."""

    plant: Univariate | AdaptiveResult[Univariate] | None
    """The plant's R, or None if the equations to be checked describe the whole closed loop."""
    poles: Matrix | AdaptiveResult[Matrix]
    """The intended poles of the closed loop."""
    discrete: bool

    def __call__(self, C: Univariate) -> None:
        """Warn if the rounded controller C·w = 0 gives an intended pole to fewer than six digits.

        The closed-loop poles are the roots of det [R; C], for the plant R·w = 0.
        """
        poles = self.poles.value if isinstance(self.poles, AdaptiveResult) else self.poles
        is_wide = C.shape[1] > max(SMALL_ORDER, 2 * C.degree)
        if all(poles.shape) and not (is_wide and self._has_poles(C, poles)):
            data, policy = (
                (self.plant, C, poles, self.discrete),
                AS_GIVEN._replace(max_error_in_doubles=0),
            )
            error = AdaptiveResult(_pole_error, *data, field=C.field.complexes, policy=policy)
            subject = "a pole of " + (
                "this R" if self.plant is None else "the loop with this controller"
            )
            check_accuracy(error.value, subject, REMEDY)

    def _has_poles(self, C: Univariate, poles: Matrix) -> bool:
        """Tell whether the loop with the controller `C` has the intended `poles` as eigenvalues.

        For many variables that takes far less time than a determinant at each pole. False proves
        nothing, since a multiple pole splits even under a harmless error.
        """
        intended = poles.to(COMPLEXES).data.ravel()
        try:
            actual = AdaptiveResult(_loop_poles, self.plant, C, policy=POLES_AND_ZEROS).value
        except SingularMatrixError:
            return False
        if actual.shape[0] != len(intended):
            return False
        errors = abs(actual.to(COMPLEXES).data - intended) / _scales(intended, self.discrete)[0]
        pairs = library("scipy.optimize").linear_sum_assignment(errors)
        return bool(errors[pairs].max() < SIX_DIGITS / SAFETY_FACTOR)


@dataclass(frozen=True)
class RoundingCheck:
    """A callable that warns if rounding a controller to doubles moves its closed-loop poles.

    It is called just before that rounding. The `rows` are the controller's equations, either exact
    or in floats longer than doubles.
    """

    loop: LoopCheck
    rows: Univariate

    def __call__(self) -> None:
        """Round the controller's equations to doubles, and warn if the closed-loop poles move."""
        self.loop(self.rows.to(doubles(self.rows.field.is_real)))
