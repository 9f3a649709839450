"""Unique solutions on the rungs of the ladder: one operator, for any number of right-hand sides."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from polysys.accuracy import estimates
from polysys.accuracy.eigenvalues import rough_eigenvalues
from polysys.accuracy.tolerances import HOPELESS, LARGE_ORDER, SAFETY, SIX_DIGITS, SMALL_ORDER, SURE
from polysys.constant.equation import Equation
from polysys.constant.exact import exactly
from polysys.constant.floating import in_balls, in_doubles
from polysys.constant.floating.bartels_stewart import BartelsStewart, FactoredOperator, noise
from polysys.domains import Array, FloatMatrix, Matrix
from polysys.domains.balls import Balls, watching
from polysys.domains.bounded import Bounded
from polysys.domains.failures import InDoubt, NotConverged, Singular
from polysys.domains.floats import EPSILON, adjoint, doubles, norm, product
from polysys.domains.layered import LayeredMatrix
from polysys.errors import InputError
from polysys.values import cached_property

View = Callable[[Matrix], Matrix]


class Solver:
    """For an exact field. The subclasses are for the rungs; `solver` chooses."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation

    def solve(self, C: Matrix, view: View | None = None, goal: float = SIX_DIGITS / SURE) -> Matrix:
        """X for this right-hand side; `Singular` if the operator is singular.

        `view` is what will be used of X, and so what must reach the `goal`; None asks for the most.
        """
        return exactly.solve(replace(self.equation, C=C))

    def require_regular(self, most: float = HOPELESS) -> None:
        """`Singular` if the last digit of the data changes a generic solution by `most`."""

    def proves_stability(self) -> bool:
        """For a Lyapunov equation: whether its factorisation shows that A is stable."""
        return False


class _OnRung(Solver):
    @cached_property
    def _doubles(self) -> tuple[Equation, FactoredOperator] | None:
        """The equation in doubles, and its factorisation, if that has a digit to give."""
        try:
            rounded = self.equation.to(doubles(self.equation.field.is_real))
            operator = in_doubles.factor(rounded)
        except (InputError, Singular):
            return None
        return (rounded, operator) if operator.condition < math.inf else None

    def _generic(self) -> Matrix:
        """A right-hand side that shows a singularity which the given one may hide."""
        shape = self.equation.C.shape
        field = self.equation.field
        return FloatMatrix.of(noise(shape, False).round(3)).to(field)


class _InDoubles(_OnRung):
    def _factored(self) -> tuple[Equation, FactoredOperator]:
        if self._doubles is None:
            raise InDoubt
        return self._doubles

    @cached_property
    def _error(self) -> float:
        """That of the balanced X in norm, from the errors in A and B and from the solver's own."""
        equation = self.equation
        _, operator = self._factored()
        left, right = operator.scales or (
            np.ones(equation.A.shape[0]),
            np.ones(equation.B.shape[0]),
        )
        losses = _loss(equation.A, 1 / left, left), _loss(equation.B, right, 1 / right)
        return operator.condition * max(losses)

    def solve(self, C: Matrix, view: View | None = None, goal: float = SIX_DIGITS / SURE) -> Matrix:
        field = C.field
        assert isinstance(field, Bounded)
        if not all(C.shape):
            return C
        rounded, operator = self._factored()
        values = C.data[0]
        hermitian = rounded.is_lyapunov and in_doubles.is_hermitian(values, operator)
        X = operator.solve(values, hermitian)
        X = (X + adjoint(X)) / 2 if hermitian else X
        if view and self._error < SIX_DIGITS:
            left, right = operator.scales or (np.ones(C.shape[0]), np.ones(C.shape[1]))
            unit = np.outer(left, right)
            error = max(self._error, operator.condition * _loss(C, 1 / left, 1 / right))
            first = field.of(X, SAFETY * error * norm(X / unit) * unit)
            with suppress(InDoubt):
                seen = view(first)
                enough = math.log2(goal)
                assert isinstance(seen, LayeredMatrix)
                if estimates.own_error([seen.logs()], LARGE_ORDER, enough=enough) < enough:
                    return first
        try:
            X, samples = in_doubles.careful(rounded, operator, values, X, hermitian, self._slack(C))
        except Singular:
            raise InDoubt from None
        X = (X + adjoint(X)) / 2 if hermitian else X
        return field.of(X, SAFETY * np.max([abs(E) for E in samples], axis=0))

    def _slack(self, C: Matrix) -> Callable[[Array], Array]:
        """What the errors in A, B and C leave of the residual."""
        (A, a), (B, b) = (
            (abs(M.data[0]), M.data[1].real) for M in (self.equation.A, self.equation.B)
        )

        def slack(X: Array) -> Array:
            left, right = product(a, abs(X)), product(abs(X), b)
            if self.equation.discrete:
                left, right = product(left, B), product(A, right)
            total: Array = left + right + C.data[1].real
            return total

        return slack

    def require_regular(self, most: float = HOPELESS) -> None:
        if all(self.equation.C.shape) and not self._error < most / SURE:
            X = self.solve(self._generic())
            assert isinstance(X, LayeredMatrix)
            if not estimates.own_error([X.logs()], 0) < math.log2(most / SURE):
                raise InDoubt

    def proves_stability(self) -> bool:
        # Inertia cannot change on a path along which the Lyapunov operator stays regular.
        n = self.equation.A.shape[0]
        if not n or self._doubles is None or not self._error * n * SURE < HOPELESS:
            return False
        rounded, operator = self._doubles
        if isinstance(operator, BartelsStewart):
            return bool((operator.left.triangle().diagonal().real < 0).all())
        return bool((abs(rough_eigenvalues(rounded.A.data)) < 1).all())


def _loss(M: Matrix, rows: Array, columns: Array) -> float:
    """The relative error in norm of a matrix with bounds, once it is scaled."""
    value, bound = (norm(layer * rows[:, None] * columns) for layer in M.data)
    if not value:
        return math.inf if bound else EPSILON
    return max(bound / value, EPSILON)


class _InBalls(_OnRung):
    @cached_property
    def _strict(self) -> Equation:
        field = self.equation.field
        assert isinstance(field, Balls)
        return self.equation.to(field.strict)

    @cached_property
    def _series(self) -> in_balls.Doubling | None:
        is_small = max(self.equation.C.shape) <= SMALL_ORDER  # then the closed form is as fast
        return None if is_small else in_balls.Doubling.of(self._strict)

    def solve(self, C: Matrix, view: View | None = None, goal: float = SIX_DIGITS / SURE) -> Matrix:
        if not all(C.shape):
            return C
        with watching():
            X = self._fastest(replace(self._strict, C=C.to(self._strict.field)))
        return X.to(C.field)

    def _fastest(self, equation: Equation) -> Matrix:
        if self._doubles and self._doubles[1].condition * EPSILON < HOPELESS:
            with suppress(NotConverged):
                return in_balls.refined(equation, self._doubles[1])
        return self._series.sum(equation.C) if self._series else in_balls.closed_form(equation)

    def require_regular(self, most: float = HOPELESS) -> None:
        if not all(self.equation.C.shape):
            return
        X = self.solve(self._generic())
        assert isinstance(X, LayeredMatrix)
        if not estimates.data_error([X.logs()], LARGE_ORDER) < math.log2(most):
            raise Singular


def solver(equation: Equation) -> Solver:
    field = equation.field
    if field.is_exact:
        return Solver(equation)
    return _InBalls(equation) if isinstance(field, Balls) else _InDoubles(equation)


def regular_solution(equation: Equation, view: View | None = None) -> Matrix:
    """X; `Singular` if the equation is singular, or is so within rounding."""
    operator = solver(equation)
    operator.require_regular()
    return operator.solve(equation.C, view)
