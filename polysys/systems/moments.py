"""Weighted integrals of a quadratic form along free motions of the state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import numpy as np

from polysys.constant.bartels_stewart import noise
from polysys.constant.equation import Equation
from polysys.constant.solve import unique
from polysys.domains import FloatMatrix, Matrix
from polysys.domains.floats import EPSILON, SIX_DIGITS, check_accuracy, eigenvalues, norm
from polysys.errors import InputError, UnstableError
from polysys.lifting import faddeev
from polysys.lifting.lifted import Lifted
from polysys.notation.reading import require_count
from polysys.polynomial.dense import MatrixPoly, pencil
from polysys.polynomial.division import Divisor, ReducedDivisor
from polysys.systems.hurwitz import (
    is_stable_matrix,
    is_stable_polynomial,
    require_ordered,
    worst_mode,
)
from polysys.systems.minimal import reduction
from polysys.systems.realization import MOST_EXACT_ORDER, Realization


@dataclass(frozen=True)
class Motion:
    """x′ = A·x, or x(t + 1) = A·x(t), from each column of `start`."""

    A: Matrix
    start: Matrix
    size: Matrix | None = None
    """For a computed A in floating point, what its rounding errors are relative to."""

    @classmethod
    def of(cls, divisor: Divisor, start: Matrix) -> Motion:
        reduced = divisor.reduced
        return cls(reduced.A, start, None if start.field.is_exact else reduced.A_size)

    def shaken(self, seed: int) -> Motion:
        size = abs(self.A.data) if self.size is None else self.size.data
        return Motion(
            self.A + FloatMatrix.of(2 * EPSILON * size * noise(self.A.shape, False, seed)),
            self.start,
        )


@dataclass(frozen=True)
class Cost:
    """The integral or the sum of Σₖ weights[k]·tᵏ·x1ᴴ·F·x2, for each pair of starts."""

    first: Motion
    second: Motion
    F: Matrix
    discrete: bool
    weights: list[int]

    def value(self, exactly: Callable[[], Cost]) -> Matrix:
        """If floating point is in doubt at a small order, the cost from `exactly` decides."""
        field = self.F.field
        require_ordered(field)
        value, error, failure = None, math.inf, None
        try:
            value, error, reduced = self._attempt()
            if field.is_exact or (error <= SIX_DIGITS and not reduced):
                return value
        except UnstableError as diverges:
            failure = diverges
        if not field.is_exact and max(self.F.shape) <= MOST_EXACT_ORDER:
            try:
                exact = exactly()
                if exact.F.shape == self.F.shape:
                    settled, _, hidden = exact._attempt()
                    if not hidden and any(
                        is_stable_matrix(m.A, self.discrete) is None
                        for m in (self.first, self.second)
                    ):
                        check_accuracy(
                            1.0, "with a pole within rounding errors of the boundary, the cost"
                        )
                    return settled.to(field)
            except UnstableError:
                if error > 0.1:
                    raise
            except InputError:  # the initial values agree with the equation only up to rounding
                pass
        if value is None:
            assert failure
            raise failure
        check_accuracy(error, "the cost")
        return value

    def _attempt(self) -> tuple[Matrix, float, bool]:
        """The value, its error, and whether hidden modes had to be taken out."""
        for reduced in (False, True):
            cost = self._without_hidden_modes() if reduced else self
            sides = cost.first.A, cost.second.A
            if _converges(*sides, self.discrete, self.first is self.second):
                try:
                    return *self._with_error(cost, reduced), reduced
                except ZeroDivisionError:
                    if not self.F.field.is_exact and all(
                        is_stable_matrix(A, self.discrete) for A in sides
                    ):
                        raise UnstableError(
                            "the cost converges, but its equation is too ill-conditioned for "
                            'floating point; pass domain="exact"'
                        ) from None
        stable = is_stable_matrix(sides[0], self.discrete, thorough=False)
        raise UnstableError(f"the cost diverges: {worst_mode(sides[bool(stable)], self.discrete)}")

    def _without_hidden_modes(self) -> Cost:
        """Those that no start excites, or that F does not see."""
        same = self.first is self.second
        first, T = _essential(self.first, self.F.H)
        F = T.H @ self.F
        second, T = (first, T) if same else _essential(self.second, F)
        F = F @ T
        return replace(self, first=first, second=second, F=(F + F.H) / 2 if same else F)

    def _with_error(self, cost: Cost, reduced: bool) -> tuple[Matrix, float]:
        value, error = cost._solve()
        if self.F.field.is_exact:
            return value, error
        # A and F are computed, and each moment feeds the next: repeat it all on shaken data.
        for seed in (1, 3):
            first, change = (
                self.first.shaken(seed),
                noise(self.F.shape, self.first is self.second, seed),
            )
            second = first if self.first is self.second else self.second.shaken(seed + 1)
            F = FloatMatrix.of(self.F.data * (1 + 2 * EPSILON * change))
            nearby = replace(self, first=first, second=second, F=F)
            other = (nearby._without_hidden_modes() if reduced else nearby)._solve()[0]
            error = max(error, 3 * norm((other - value).data) / (norm(value.data) or 1.0))
        return value, error

    def _solve(self) -> tuple[Matrix, float]:
        """Each moment solves a Sylvester equation whose right-hand side holds the lower ones."""
        A1, A2, F, same = self.first.A.H, self.second.A, self.F, self.first is self.second

        def view(M: Matrix) -> Matrix:
            return self.first.start.H @ M @ self.second.start

        found: list[Matrix] = []
        total, worst = F.field.zeros(*F.shape), 0.0
        for k, weight in enumerate(self.weights):
            if k and self.discrete:
                F = A1 @ sum((M * comb(k, j) for j, M in enumerate(found)), F * 0) @ A2
            elif k:
                F = found[-1] * k
            F = (F + F.H) / 2 if same and k else F
            M, error = unique(Equation(A1, A2, -F, self.discrete, same), view=view)
            found.append(M)
            total, worst = total + M * weight, worst + error
        return view(total), worst


def _essential(motion: Motion, C: Matrix) -> tuple[Motion, Matrix]:
    """The part of the motion that shows in C·x, and the map from its states to the whole's."""
    nothing = MatrixPoly(C.field, (C.shape[0], motion.start.shape[1]))
    found, T = reduction(Realization(motion.A, motion.start, C, nothing))
    return Motion(found.A, found.B), T


def _converges(A1: Matrix, A2: Matrix, discrete: bool, same: bool) -> bool:
    """Whether every product of two modes decays, or may do so for some parameters."""
    field = A1.field
    if not field.is_exact:  # what rounding leaves in doubt makes the equation singular
        lam = eigenvalues(A1.data)
        mu = lam if same else eigenvalues(A2.data)
        return bool(
            (abs(np.outer(lam, mu)) < 1 if discrete else np.add.outer(lam, mu).real < 0).all()
        )
    verdicts = [is_stable_matrix(A, discrete, thorough=False) for A in ([A1] if same else [A1, A2])]
    if False not in verdicts or not (A1.shape[0] and A2.shape[0]):
        return True
    if all(verdict is False for verdict in verdicts):
        return False
    left, right = (ReducedDivisor(pencil(A), [1] * A.shape[0]) for A in (A1, A2))
    chi, products = (
        faddeev.characteristic_polynomial(Lifted(left, right, discrete, False)),
        field.poly([]),
    )
    for c in reversed(chi.coeffs()):  # from the roots λ·μ − 1 to the roots λ·μ
        products = products * field.poly([field(-discrete), field.one]) + field.poly([c])
    return is_stable_polynomial(field, products, discrete, thorough=False) is not False


def power_weights(power: Any, delay: int = 0) -> list[int]:
    """The coefficients of (t + delay)^power."""
    require_count("power", power)
    return [comb(power, k) * delay ** (power - k) for k in range(power + 1)]


def real_part(value: Matrix) -> Any:
    """The trace of a matrix that is Hermitian but for rounding, as users get it."""
    total = value.trace()
    return value.field.export(total) if value.field.is_exact else float(total.real)
