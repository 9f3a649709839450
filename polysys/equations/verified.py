"""The state route in floating point, with an error estimate that covers the whole of it.

The constant solver takes A and F as exact data, but they are computed. Where that may have lost
digits, the answer is refined and judged on the polynomial equation itself. A small equation for
which this fails is solved exactly, and judged by what a change of its data in the last digit does.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from polysys.constant import floating
from polysys.constant.bartels_stewart import noise
from polysys.domains import Field, FloatMatrix, Matrix, exact_field, hstack
from polysys.domains.floats import EPSILON, SIX_DIGITS, norm
from polysys.equations import coefficients
from polysys.equations.problem import Problem
from polysys.lifting import window
from polysys.lifting.lifted import Lifted, Pair
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import Divisor, ReducedDivisor
from polysys.polynomial.laurent import Laurent

MOST_EXACT_UNKNOWNS = 200


def solve(problem: Problem) -> tuple[Pair, float]:
    """The solution and its estimated relative error; ZeroDivisionError if it is singular."""
    is_small = coefficients.unknowns(problem.lifted) <= MOST_EXACT_UNKNOWNS
    try:
        with np.errstate(all="ignore"):
            pair, error = _refined(problem)
        if error <= SIX_DIGITS or not is_small:
            return problem.finish(pair), error
    except ZeroDivisionError:
        if not is_small:
            raise
    return _exactly(problem)


class StateRoute:
    """Solves for any number of right-hand sides, in reduced coordinates, on one Schur form."""

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        empty = lifted.homogeneous()
        self._operator = floating.factor(empty) if all(empty.C.shape) else None

    def from_state(self, F: FloatMatrix) -> tuple[Pair, float]:
        lifted = self._lifted
        K, error = floating.solve(
            lifted.equation(F), view=lifted.limits_of_state, operator=self._operator
        )
        return lifted.pair_of_state(K), error

    def __call__(self, Z: Laurent) -> Pair:
        lifted = self._lifted
        excess, rest = window.remove_excess(lifted, Z)
        known, F = window.lift(lifted, rest)
        pair = excess.plus(known).plus(self.from_state(FloatMatrix.of(F.data))[0])
        return _normalised(lifted, pair)


def _normalised(lifted: Lifted, pair: Pair) -> Pair:
    """Rounding makes the two halves of a Lyapunov solution differ, and only one is kept."""
    if lifted.is_lyapunov:
        X = (pair.X12 + pair.X21) / 2
        pair = Pair(X, X)
    return lifted.shared(pair)


def _size(pair: Pair) -> float:
    return math.hypot(*(norm(C.data) for X in pair for C in X.coefficients))


def _shaken(size: MatrixPoly, seed: int) -> MatrixPoly:
    """Random coefficients of about these sizes."""
    terms = (C.data * noise(C.shape, False, seed + 7 * k) for k, C in enumerate(size.coefficients))
    return MatrixPoly(size.field, size.shape, list(map(FloatMatrix.of, terms)))


def _reduced_size(side: Divisor) -> MatrixPoly:
    """What the rounding errors in R·V are relative to."""
    size = side.R.moduli() @ side.V.moduli()
    return size if side.V.is_identity else size.truncated(side.reduced.degrees)


def _nearby(problem: Problem, field: Field, seed: int) -> Lifted:
    """The reduced equation over `field`, with its coefficients changed in the last digit."""

    def shaken(side: Divisor, seed: int) -> ReducedDivisor:
        change = _shaken(_reduced_size(side), seed) * (2 * EPSILON)
        return ReducedDivisor(side.reduced.R.to(field) + change.to(field), side.reduced.degrees)

    left = shaken(problem.left, seed)
    right = left if problem.is_lyapunov else shaken(problem.right, seed + 1)
    return replace(problem.lifted, left=left, right=right)


def _distance(first: Pair, second: Pair) -> float:
    return _size(Pair(first.X21 - second.X21, first.X12 - second.X12))


def _loss(side: Divisor) -> float:
    """By how much the errors in A may exceed those of rounding it."""
    if not side.V.is_identity:
        return math.inf
    # That of the leading coefficient, whose inverse comes in three times.
    condition = side.error / EPSILON
    sizes, actual = (
        abs(M.data).max(axis=0, initial=0)
        for M in (side.reduced.A_size, side.reduced.B @ side.reduced.R.pick(side.reduced.states))
    )
    return float(np.max(sizes[sizes > 0] / actual[sizes > 0], initial=max(condition, 1.0) ** 3))


def _refined(problem: Problem) -> tuple[Pair, float]:
    lifted, field, discrete = problem.lifted, problem.field, problem.discrete
    route, (known, F) = StateRoute(lifted), problem.canonical_form()
    pair, error = route.from_state(FloatMatrix.of(F.data))
    loss = max(map(_loss, {problem.left, problem.right}))
    pair = _normalised(lifted, pair) if discrete else pair
    if max(error, EPSILON) * loss < 10 * floating.TRUSTED and not _size(known):
        return pair, error
    pair, Z, sizes = (
        known.plus(pair),
        problem.reduced_Z(),
        [_reduced_size(side) for side in (problem.left, problem.right)],
    )
    pair = _normalised(lifted, pair)

    def rounding(X: Pair, seed: int) -> Laurent:
        change = [
            _shaken(size, seed + k * (not problem.is_lyapunov)).to(field) * (2 * EPSILON)
            for k, size in enumerate(sizes)
        ]
        return window.left_side(change[0], change[1], X, discrete)

    # The data may be harmless, as Z = 0 is, so a generic solution tells whether it is singular.
    generic = route.from_state(
        FloatMatrix.of(noise(F.shape, lifted.is_lyapunov).astype(F.data.dtype))
    )[0]
    if _size(route(rounding(generic, 1))) > floating.HOPELESS * _size(generic):
        raise ZeroDivisionError
    last = math.inf
    for _ in range(4):
        correction = route(Z - window.left_side(lifted.left.R, lifted.right.R, pair, discrete))
        pair, previous, last = lifted.shared(pair.plus(correction)), last, _size(correction)
        if not 1e-13 * _size(pair) < last < previous / 2:
            break
    worst = max(2 * last, *(_size(route(rounding(pair, seed))) for seed in (3, 5)))
    if discrete:  # no residual shows how the constant term was shared
        for seed in (3, 5):
            worst = max(worst, _distance(_nearby(problem, field, seed).shared(pair), pair))
    return pair, worst / (_size(pair) or 1.0)


def _exactly(problem: Problem) -> tuple[Pair, float]:
    field, exact = problem.field, exact_field(problem.field)
    lifted, Z = problem.lifted.to(exact), problem.reduced_Z().to(exact)
    excess, rest = window.remove_excess(lifted, Z)
    generic = FloatMatrix.of(noise((coefficients.unknowns(lifted), 1), False).round(1)).to(exact)

    def solved(equation: Lifted) -> tuple[Pair, Matrix]:
        M, b, X21, X12 = coefficients.system(equation, rest)
        x = M.solve(hstack([b, generic]))
        pair = equation.shared(excess.plus(coefficients.pair_of(x.take(None, [0]), X21, X12)))
        return pair.to(field), x.take(None, [1]).to(field)

    (pair, x), worst = solved(lifted), 0.0
    for seed in (1, 3):
        other, y = solved(_nearby(problem, exact, seed))
        if norm((x - y).data) > floating.HOPELESS * norm(x.data):
            raise ZeroDivisionError
        worst = max(worst, _distance(other, pair))
    return problem.finish(pair), worst / (_size(pair) or 1.0)
