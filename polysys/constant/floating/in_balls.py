"""Equations of balls: by refinement on LAPACK's Schur forms, by a series, or in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import flint
import numpy as np

from polysys.accuracy.tolerances import LARGE_ORDER
from polysys.constant.equation import Equation
from polysys.constant.exact import exactly
from polysys.constant.floating.bartels_stewart import FactoredOperator
from polysys.domains import Array, Element, Matrix
from polysys.domains.balls import Balls, Precision, each, midpoints
from polysys.domains.failures import InDoubt, NotConverged, Singular
from polysys.domains.floats import TINY, norm
from polysys.domains.layered import LayeredMatrix
from polysys.linalg.probes import noise
from polysys.resources import progress

MOST_SQUARINGS = 80
"""Enough for a margin of stability of 1e-20."""


def _field(equation: Equation) -> Balls:
    assert isinstance(equation.field, Balls)
    return equation.field


def refined(equation: Equation, operator: FactoredOperator) -> Matrix:
    """Each step solves in doubles for a residual in balls, which may be `NotConverged`."""
    field = _field(equation)
    shape = equation.C.shape
    terms = {name: M for name in "ABCEF" if (M := getattr(equation, name)) is not None}
    found: list[Matrix] = []
    for k in range(max(len(M.data) for M in terms.values())):
        layer: dict[str, Any] = {
            name: field.unwatched.wrap(M.data[[k % len(M.data)]]) for name, M in terms.items()
        }
        copy = replace(equation, **layer)
        # Of a large copy, only the leading digits of its distance from the first are wanted.
        steps = 2 if k and max(shape) > LARGE_ORDER else field.bits
        found.append(_iterated(copy, operator, found[0] if k else field.zeros(*shape), steps))
    return field.joined(found)


def _iterated(equation: Equation, operator: FactoredOperator, X: Matrix, steps: int) -> Matrix:
    field = _field(equation)
    unit = np.outer(*operator.scales) if operator.scales else np.ones(X.shape)
    weights = np.log2(unit)
    X = field.wrap(midpoints(X.data))
    last = math.inf
    size = float((field.log_sizes(X.data) - weights).max())
    for _ in progress(range(steps), "refinement"):
        residual = equation.C - equation.left_side(X)
        assert isinstance(residual, LayeredMatrix)
        logs = residual.logs()
        if (top := float(logs.size.max())) == -math.inf:
            last = -math.inf
            break
        scaled = field.doubles(residual.times_powers_of_two(-int(top), 0).data)
        correction = operator.solve(scaled, False)
        step = math.log2(norm(correction / unit) or TINY) + int(top)
        if not step < last - 2:
            raise NotConverged
        change = field.wrap(each(field.number, correction)[None]).times_powers_of_two(int(top), 0)
        X = field.wrap(midpoints((X + change).data))
        last = step
        size = max(size, step)
        if step < size - 5 * field.bits // 8:
            break
    # What is left is below the last step, but for what the residual's own balls may hide.
    if (top := float(logs.radius.max())) > -math.inf:
        hidden = np.exp2(logs.radius - top) * noise(X.shape, False)
        answer = operator.solve(hidden.astype(float if field.is_real else complex), False)
        last = max(last, top + 6 + math.log2(norm(answer / unit) or TINY))
    if last == -math.inf:
        return X
    with Precision(field.bits):
        ball = flint.arb(0, (1, math.ceil(last)))
        radii = each(flint.arb, unit) * (ball if field.is_real else flint.acb(ball, ball))
    return X + field.wrap(radii[None])


@dataclass(frozen=True)
class Doubling:
    """X = Σₖ Pᵏ·(left·C·right)·Qᵏ, for a stable equation. Smith's squaring sums it in few steps."""

    left: Matrix
    right: Matrix
    squares: list[tuple[Matrix, Matrix]]
    """(P, Q), (P², Q²), (P⁴, Q⁴), …, for as long as they count."""

    @classmethod
    def of(cls, equation: Equation) -> Doubling | None:
        """None if the series does not converge."""
        field = _field(equation)
        P = equation.A
        Q = equation.B
        m, n = equation.C.shape
        is_lyapunov = equation.is_lyapunov
        left = -field.eye(m)
        right = field.eye(n)
        if equation.E is not None:
            return None
        if not equation.discrete:  # Cayley's transform; any p > 0 will do, at a few more steps
            p = field.one * 3 / 4 * _power_of_two(field, P.trace() / m)
            try:
                left = (field.eye(m) * p - P).inverse()
                right = left.H if is_lyapunov else (field.eye(n) * p - Q).inverse()
            except Singular:
                return None
            P, Q = left * (2 * p) - field.eye(m), right * (2 * p) - field.eye(n)
            left = left * (-2 * p)
        squares: list[tuple[Matrix, Matrix]] = []
        negligible = -field.bits - _range(field, P) - _range(field, Q)
        for _ in progress(range(MOST_SQUARINGS), "squaring"):
            logs = [field.logs(M.data[:1]) for M in (P, Q)]
            if max(max(x.size.max(), x.radius.max()) for x in logs) < negligible:
                return cls(left, right, squares)
            traces = field.matrix(1, 2, [P.trace() / m, Q.trace() / n])
            if field.log_sizes(traces.data).max() > 1:  # then an eigenvalue is beyond 1
                return None
            if any(x.radius.max() > max(x.size.max() - 8, 0) for x in logs):
                raise InDoubt
            squares.append((P, Q))
            P = P @ P
            Q = P.H if is_lyapunov else Q @ Q
        return None

    def sum(self, C: Matrix) -> Matrix:
        X = self.left @ C @ self.right
        for P, Q in progress(self.squares, "summing"):
            X = X + P @ X @ Q
        return X


def _power_of_two(field: Balls, x: Element) -> Element:
    M = field.matrix(1, 1, [x])
    size = float(field.log_sizes(M.data)[0, 0])
    return field.wrap(field.eye(1).data).times_powers_of_two(int(max(size, -4000)), 0)[0, 0]


def _range(field: Balls, M: Matrix) -> float:
    """How far units may make a small entry of M's powers count for more than a large one."""
    logs: Array = field.log_sizes(M.data)
    return 2 * float(logs.max(initial=0))


def closed_form(equation: Equation) -> Matrix:
    """As over an exact field. The work is known beforehand, so none is wasted if it is too much."""
    _field(equation).spend(len(equation.A.data) * max(equation.C.shape) ** 4)
    return exactly.solve(equation)
