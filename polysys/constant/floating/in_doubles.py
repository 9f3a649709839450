"""Unique solutions in floating point, each with an estimate of its error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from polysys.accuracy.tolerances import ASYMMETRY, HOPELESS, MODERATE, ROUNDING, SIX_DIGITS, TRUSTED
from polysys.constant.equation import Equation
from polysys.constant.floating.bartels_stewart import (
    BartelsStewart,
    FactoredOperator,
    Transformed,
    Vectorised,
    noise,
)
from polysys.domains import Array, FloatMatrix, Matrix
from polysys.domains.failures import Singular
from polysys.domains.floats import EPSILON, TINY, adjoint, norm
from polysys.errors import InputError
from polysys.resources import require_memory


def factor(equation: Equation, method: str = "auto") -> FactoredOperator:
    size = equation.C.data.size
    if method == "kronecker":
        require_memory(48 * size**2, f"the {size}×{size} Kronecker system", 'use method="auto"')
        return Vectorised(equation)
    if equation.is_standard:
        return BartelsStewart(equation.A.data, equation.B.data, equation.is_lyapunov)
    if method == "auto" and size <= 64:
        operator = Vectorised(equation)
        if operator.condition * EPSILON < TRUSTED:
            return operator
    return Transformed(equation)


def solve(equation: Equation, method: str = "auto") -> tuple[Matrix, float]:
    """X and its estimated relative error.

    `Singular` if no digit can be had.
    """
    C = equation.C.data
    if not C.size:
        return equation.C, 0.0
    with np.errstate(all="ignore"):
        operator = factor(equation, method)
        if not operator.condition < math.inf:
            raise Singular
        # Far from 1, products of the solution with the data could overflow though it does not.
        size = norm(C)
        is_moderate = 1 / MODERATE < size < MODERATE or not size
        unit = 1.0 if is_moderate else 2.0 ** (math.frexp(abs(C).max())[1] - 1)
        C = C if unit == 1 else C / unit
        hermitian = equation.is_lyapunov and is_hermitian(C, operator)
        X = operator.solve(C, hermitian)
        if size and norm(X) < TINY / TRUSTED:
            raise InputError(
                'the equation is beyond the range of floating point; pass domain="exact"'
            )
        error = EPSILON * operator.condition * _amplification(operator, X)
        if not error < TRUSTED:
            X, samples = careful(equation, operator, C, X, hermitian)
            error = max(map(norm, samples)) / (norm(X) or 1.0)
        if hermitian:
            X = X + adjoint(X)
            unit /= 2
        X = X if unit == 1 else X * unit
        if not (norm(X) < math.inf or np.isfinite(X).all()):
            raise InputError('the solution is too large for floating point; pass domain="exact"')
    return FloatMatrix.of(X), error


def is_hermitian(C: Array, operator: FactoredOperator | None = None) -> bool:
    """Whether C is Hermitian but for rounding, also once it is balanced."""
    difference = C - adjoint(C)
    asymmetry = norm(difference)
    if asymmetry and operator and operator.scales and asymmetry <= ASYMMETRY * norm(C):
        return _balanced_norm(operator, difference) <= ASYMMETRY * _balanced_norm(operator, C)
    return asymmetry <= ASYMMETRY * norm(C)


def _balanced_norm(operator: FactoredOperator, X: Array) -> float:
    return norm(X / operator.scales[0][:, None] / operator.scales[1] if operator.scales else X)


def _amplification(operator: FactoredOperator, X: Array) -> float:
    """How much the relative error grows from the balanced unknown to the caller's."""
    if not operator.scales or not (size := _balanced_norm(operator, X)):
        return 1.0
    return max(1.0, float(operator.scales[0].max() * operator.scales[1].max()) * size / norm(X))


def apply(equation: Equation, X: Array) -> Array:
    image: Array = equation.left_side(FloatMatrix.of(X)).data
    return image


def magnitude(equation: Equation, X: Array) -> Array:
    """The left-hand side with every number made positive: the scale of its rounding errors."""
    A, B, E, F = (
        M and FloatMatrix.of(abs(M.data)) for M in (equation.A, equation.B, equation.E, equation.F)
    )
    assert A and B
    if equation.discrete:
        B = -B
    return abs(apply(replace(equation, A=A, B=B, E=E, F=F), abs(X)))


def careful(
    equation: Equation,
    operator: FactoredOperator,
    C: Array,
    X: Array,
    hermitian: bool,
    slack: Callable[[Array], Array] | None = None,
) -> tuple[Array, list[Array]]:
    """X refined, and samples of its error, taken entry by entry so that grading does not count.

    `slack` is what errors in the data, beyond its last digit, leave of the residual of an X.
    """
    if not EPSILON * operator.condition < SIX_DIGITS:
        _require_regular(equation, operator)
    return _refine(equation, operator, C, X, hermitian, slack)


def _require_regular(equation: Equation, operator: FactoredOperator) -> None:
    """The solution may happen to be harmless, as for C = 0, so generic data is tried."""
    symmetric = equation.is_lyapunov
    C = equation.C.data
    unit = np.outer(*operator.scales) if operator.scales else np.ones(C.shape)
    generic = (magnitude(equation, unit) * noise(C.shape, symmetric, 1)).astype(C.dtype)
    if not generic.all():  # the operator has a zero row
        raise Singular
    G = operator.solve(generic, symmetric)
    G, errors = _refine(equation, operator, generic, G, symmetric, None)
    worst = max(_balanced_norm(operator, E) for E in errors)
    if not worst < HOPELESS * _balanced_norm(operator, G):
        raise Singular


def _refine(
    equation: Equation,
    operator: FactoredOperator,
    C: Array,
    X: Array,
    hermitian: bool,
    slack: Callable[[Array], Array] | None,
) -> tuple[Array, list[Array]]:
    last = math.inf
    for _ in range(8):
        residual = C - apply(equation, X)
        if hermitian:
            residual = (residual + adjoint(residual)) / 2
        correction = operator.solve(residual, hermitian)
        X = X + correction
        size = norm(correction)
        if not ROUNDING * norm(X) < size < last / 2:
            break
        last = size
    rounding = 2 * EPSILON * (magnitude(equation, X) + abs(C))
    rounding = (rounding + slack(X) if slack else rounding).astype(C.dtype)
    samples = (
        operator.solve(rounding * noise(C.shape, hermitian, seed), hermitian) for seed in (2, 3, 4)
    )
    return X, [2 * correction, *samples]
