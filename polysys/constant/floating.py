"""Unique solutions in floating point, each with an estimate of its error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from polysys.constant.bartels_stewart import (
    BartelsStewart,
    Operator,
    Transformed,
    Vectorised,
    noise,
)
from polysys.constant.equation import Equation
from polysys.domains import Array, FloatMatrix, Matrix
from polysys.domains.floats import EPSILON, adjoint, norm, product
from polysys.errors import InputError
from polysys.resources import require_memory

TRUSTED = 1e-10
"""A first estimate below this is accepted. The four digits to spare cover an unlucky probe."""
HOPELESS = 0.1
"""The relative error, for a generic right-hand side, from which the equation counts as singular."""
ASYMMETRY = 100 * EPSILON

View = Callable[[Matrix], Matrix]


def factor(equation: Equation, method: str = "auto") -> Operator:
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


def solve(
    equation: Equation,
    method: str = "auto",
    view: View | None = None,
    operator: Operator | None = None,
) -> tuple[Matrix, float]:
    """X and the estimated relative error of it, or of the linear `view` of it that is wanted.

    ZeroDivisionError if no digit can be had.
    """
    C = equation.C.data
    if not C.size:
        return equation.C, 0.0
    with np.errstate(all="ignore"):
        operator = operator or factor(equation, method)
        if not operator.condition < math.inf:
            raise ZeroDivisionError
        # Far from 1, products of the solution with the data could overflow though it does not.
        size = norm(C)
        unit = 1.0 if 1e-50 < size < 1e50 or not size else 2.0 ** (math.frexp(abs(C).max())[1] - 1)
        C = C if unit == 1 else C / unit
        hermitian = equation.is_lyapunov and is_hermitian(C, operator)
        X = operator.solve(C, hermitian)
        if size and norm(X) < 1e-290:
            raise InputError(
                'the equation is beyond the range of floating point; pass domain="exact"'
            )
        error = EPSILON * operator.condition * _amplification(operator, X, view)
        if not error < TRUSTED:
            X, error = _careful(equation, operator, C, X, hermitian, view)
        if hermitian:
            X = X + adjoint(X)
            unit /= 2
        X = X if unit == 1 else X * unit
        if not (norm(X) < math.inf or np.isfinite(X).all()):
            raise InputError('the solution is too large for floating point; pass domain="exact"')
    return FloatMatrix.of(X), error


def is_hermitian(C: Array, operator: Operator | None = None) -> bool:
    """Whether C is Hermitian but for rounding, also once it is balanced."""
    difference = C - adjoint(C)
    asymmetry = norm(difference)
    if asymmetry and operator and operator.scales and asymmetry <= ASYMMETRY * norm(C):
        return _balanced_norm(operator, difference) <= ASYMMETRY * _balanced_norm(operator, C)
    return asymmetry <= ASYMMETRY * norm(C)


def _balanced_norm(operator: Operator, X: Array) -> float:
    return norm(X / operator.scales[0][:, None] / operator.scales[1] if operator.scales else X)


def _seen(X: Array, view: View | None) -> float:
    return norm(view(FloatMatrix.of(X)).data if view else X)


def _amplification(operator: Operator, X: Array, view: View | None) -> float:
    """How much the relative error grows from the balanced unknown to what the caller sees."""
    if not (operator.scales or view) or not (size := _balanced_norm(operator, X)):
        return 1.0
    left, right = operator.scales or (np.ones(X.shape[0]), np.ones(X.shape[1]))
    gain = float(left.max() * right.max())
    if view:
        sample = (noise(X.shape, False, 5) * left[:, None] * right).astype(X.dtype, copy=False)
        gain = _seen(sample, view) / math.sqrt(X.size)
    return max(1.0, gain * size / (_seen(X, view) or np.finfo(float).tiny))


def apply(equation: Equation, X: Array) -> Array:
    """The left-hand side."""
    A, B, E, F = equation.A.data, equation.B.data, equation.E, equation.F
    if equation.discrete:
        return product(product(A, X), B) - (product(product(E.data, X), F.data) if E and F else X)
    return product(A, product(X, F.data) if F else X) + product(product(E.data, X) if E else X, B)


def magnitude(equation: Equation, X: Array) -> Array:
    """The left-hand side with every number made positive: the scale of its rounding errors."""
    A, B, E, F = (
        M and FloatMatrix.of(abs(M.data)) for M in (equation.A, equation.B, equation.E, equation.F)
    )
    assert A and B
    if equation.discrete:
        B = -B
    return abs(apply(replace(equation, A=A, B=B, E=E, F=F), abs(X)))


def _careful(
    equation: Equation, operator: Operator, C: Array, X: Array, hermitian: bool, view: View | None
) -> tuple[Array, float]:
    """Refine X, and estimate its error entry by entry, so that mere grading does not count."""
    # X may happen to be harmless, as for C = 0, so the operator is tried on generic data first.
    symmetric = equation.is_lyapunov
    unit = np.outer(*operator.scales) if operator.scales else np.ones(C.shape)
    generic = (magnitude(equation, unit) * noise(C.shape, symmetric, 1)).astype(C.dtype)
    if not generic.all():  # the operator has a zero row
        raise ZeroDivisionError
    G, errors = _refine(equation, operator, generic, operator.solve(generic, symmetric), symmetric)
    if not max(_balanced_norm(operator, E) for E in errors) < HOPELESS * _balanced_norm(
        operator, G
    ):
        raise ZeroDivisionError
    del G, errors, generic, unit  # at large sizes these would double the memory
    X, errors = _refine(equation, operator, C, X, hermitian)
    return X, max(_seen(E, view) for E in errors) / (_seen(X, view) or 1.0)


def _refine(
    equation: Equation, operator: Operator, C: Array, X: Array, hermitian: bool
) -> tuple[Array, list[Array]]:
    """X after iterative refinement, and samples of the error that may be left in it."""
    last = math.inf
    for _ in range(8):
        residual = C - apply(equation, X)
        if hermitian:
            residual = (residual + adjoint(residual)) / 2
        correction = operator.solve(residual, hermitian)
        X, size = X + correction, norm(correction)
        if not 1e-12 * norm(X) < size < last / 2:
            break
        last = size
    rounding = (2 * EPSILON * (magnitude(equation, X) + abs(C))).astype(C.dtype)
    samples = (
        operator.solve(rounding * noise(C.shape, hermitian, seed), hermitian) for seed in (2, 3, 4)
    )
    return X, [2 * correction, *samples]
