"""Residuals with some twenty bits more than a double has, at three times the cost.

In a stiff model the terms of a residual cancel so far that, in doubles, refinement would stop at an
error well above what the data allows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from polysys.constant.equation import Equation
from polysys.domains import Array
from polysys.domains.floats import adjoint, product


class Sum(NamedTuple):
    """The matrix high + low, where low is much the smaller."""

    high: Array
    low: Array | float = 0.0

    @property
    def H(self) -> Sum:
        return Sum(adjoint(self.high), adjoint(self.low) if isinstance(self.low, np.ndarray) else 0)

    def plus(self, other: Sum) -> Sum:
        """By Knuth's sum, which finds its own rounding error."""
        high = self.high + other.high
        part = high - self.high
        low = (self.high - (high - part)) + (other.high - part)
        return Sum(high, low + self.low + other.low).normal()

    def minus(self, other: Sum) -> Sum:
        return self.plus(Sum(-other.high, -other.low))

    def normal(self) -> Sum:
        """With `low` below the last digit of `high`, as a factor must have it."""
        high = self.high + self.low
        return Sum(high, self.low - (high - self.high))

    def times(self, other: Sum) -> Sum:
        """The leading bits of the factors have an exact product, so only the rest is rounded."""
        inner = _powers(other.high, 1, 0)  # or the units of the inner index would waste those bits
        P, Q = self.high * inner.T, other.high / inner
        bits = (52 - len(Q).bit_length()) // 2
        P1, Q1 = _leading(P, 1, bits), _leading(Q, 0, bits)
        P -= P1
        if isinstance(self.low, np.ndarray):
            P += self.low * inner.T
        low = product(P, Q)
        Q -= Q1
        if isinstance(other.low, np.ndarray):
            Q += other.low / inner
        low += product(P1, Q)
        return Sum(product(P1, Q1), low)


def _powers(M: Array, axis: int, bits: int) -> Array:
    """Powers of two, so many bits below the largest entry along the axis."""
    exponents = np.frexp(abs(M).max(axis=axis, keepdims=True, initial=0))[1]
    powers: Array = np.ldexp(1.0, np.clip(exponents - bits, -1000, 1000))
    return powers


def _leading(M: Array, axis: int, bits: int) -> Array:
    unit = _powers(M, axis, bits)
    leading: Array = M * (1 / unit)
    np.rint(leading, out=leading)
    leading *= unit
    return leading


def residual(
    equation: Equation, C: Array, X: Array, hermitian: bool, changes: Mapping[str, Array]
) -> Array:
    """C minus the left-hand side, for the data plus these small `changes` to A, B, C, E and F."""

    def term(left: str, right: str) -> Sum:
        found = Sum(X)
        if (P := getattr(equation, left)) is not None:
            found = Sum(P.data, changes.get(left, 0.0)).times(found)
        if (Q := getattr(equation, right)) is not None:
            found = found.times(Sum(Q.data, changes.get(right, 0.0)))
        return found

    if equation.discrete:
        first, second = term("A", "B"), term("E", "F")
        rest = C - (first.high - second.high) - (first.low - second.low)
    elif hermitian:
        high, low = term("A", "F")
        rest = C - (high + adjoint(high)) - 2 * low
    else:
        first, second = term("A", "F"), term("E", "B")
        rest = C - (first.high + second.high) - (first.low + second.low)
    if "C" in changes:
        rest += changes["C"]
    return hermitian_part(rest) if hermitian else rest


def hermitian_part(M: Array) -> Array:
    part: Array = M + adjoint(M)
    part /= 2
    return part
