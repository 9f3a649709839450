"""The extreme solutions of the linear matrix inequality behind a Riccati equation.

The inequality says that the cost, plus the rate or the step of xᴴ·X·x, is a sum of squares. A cost
that vanishes at infinite frequency has no Riccati equation, and one that vanishes at zero frequency
has no stabilising solution. Both are common: a strictly proper spectrum is of the first kind, and
the power into a structure is of both. Changes of variables that keep X remove those zeros.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polysys.accuracy.tolerances import GAP, NOISE
from polysys.accuracy.units import times_powers_of_two
from polysys.constant.riccati.hamiltonian import Riccati
from polysys.constant.riccati.stabilising import in_best_units
from polysys.domains import Matrix, block, block_diagonal, hstack, vstack
from polysys.domains.failures import InDoubt, Singular
from polysys.domains.floats import EPSILON
from polysys.domains.hermitian import is_definite, signs, unit_squares
from polysys.domains.matrix import complement
from polysys.domains.multiprecision import precise_field, watching
from polysys.linalg.eigen import rough_eigenvalues


class Regularised(NamedTuple):
    """An equation with the same X, and the map from the given (x, u) to its own."""

    equation: Riccati
    variables: Matrix
    vanishes_at_zero: bool = False
    """Whether the given cost is singular at zero frequency."""

    def then(self, equation: Riccati, variables: Matrix) -> Regularised:
        return self._replace(equation=equation, variables=variables @ self.variables)


def _with_inputs(A: Matrix, B: Matrix) -> Matrix:
    """Return the map from (x, u) to (A·x + B·u, u)."""
    n, m = B.shape
    return block([[A, B], [A.field.zeros(m, n), A.field.eye(m)]])


def _in_continuous_time(given: Regularised) -> Regularised:
    """Apply Cayley's transform. The new state is (x + x⁺)/2, and its rate is x⁺ − x."""
    A, B, unit = given.equation.A, given.equation.B, given.equation.field.eye(given.equation.order)
    M = (A + unit).inverse()
    N = -M @ B
    equation = given.equation.substituted(M * 2, N, unit * 2 - M * 4, N * -2, discrete=False)
    return given.then(equation, _with_inputs((A + unit) / 2, B / 2))


def _reciprocal(given: Regularised) -> Regularised:
    """Exchange the state and its rate, and so the frequencies zero and infinity."""
    A, B = given.equation.A, given.equation.B
    M = A.inverse()
    N = -M @ B
    return given.then(given.equation.substituted(M, N, M, N, discrete=False), _with_inputs(A, B))


def _integrated(given: Regularised, free: Matrix, octave: int) -> Regularised:
    """Apply Goh's transformation to the inputs along the columns of `free`, which have no weight.

    They are written as v′ + a·v, with a near 2^octave, and the new state is x − B·free·v. A zero of
    the cost at infinity becomes one at −a.
    """
    A, B, Q, R, S = given.equation.matrices
    field, (n, m), k = A.field, B.shape, free.shape[1]
    moved, paid = B @ free, S @ free
    if not (k == 1 and field.is_real) and moved.H @ paid != paid.H @ moved:
        raise Singular  # the cost changes its sign at infinity
    kept = complement(free.T.pivots(), m)
    basis = hstack([field.eye(m).take(None, kept), free])
    inputs = hstack([field.eye(m).take(None, kept), times_powers_of_two(free, octave, 0) * 31 / 29])
    N, P = (hstack([field.zeros(n, m - k), M]) for M in (moved, paid))

    # The inequality forces X·B·free = −S·free, which takes X out of the terms in v.
    new = A @ N + B @ inputs
    cross = Q @ N + S @ inputs
    R = N.H @ cross + inputs.H @ (S.H @ N + R @ inputs) - P.H @ new - new.H @ P
    equation = Riccati(A, new, Q, (R + R.H) / 2, cross - A.H @ P, False)
    rest = vstack([basis.inverse().take(range(m - k)), field.zeros(k, m)])
    return given.then(equation, block_diagonal([field.eye(n), rest]))


def _regular_at_infinity(given: Regularised) -> Regularised:
    """Integrate inputs until their weight is positive; `Singular` if it turns indefinite."""
    octaves = np.zeros(0)
    for step in range(given.equation.order + 1):
        R = given.equation.R
        if -1 in (inertia := signs(R)):
            break
        if len(inertia) == R.shape[0]:
            return given
        if not step:
            rates = abs(rough_eigenvalues(given.equation.A.rounded()))
            octaves = np.log2(np.sort(rates[rates > 0])) if rates.any() else np.zeros(1)
        # The golden ratio spreads the new zeros over the range of the poles.
        octave = octaves[int((0.5 + 0.618 * step) % 1 * len(octaves))]
        given = _integrated(given, R.nullspace(), round(octave))
    raise Singular


def regularised(equation: Riccati, *, anti: bool = False) -> Regularised:
    """Return an equation with the same X whose cost is definite at both ends of the range.

    With `anti` time runs backwards. `Singular` means that the cost is negative near an end.
    A rank or a symmetry at an end counts even if rounding has broken it, as it does the reciprocity
    of a structure with two ports, provided that it stands apart from the other decisions.
    """
    field = precise_field(equation)
    with watching() as decisions:
        try:
            found = _regularised(equation.to(field.with_tolerance(NOISE / EPSILON)), anti)
            if not decisions.dropped or decisions.weakest > GAP:
                own, variables = found.equation.to(field), found.variables.to(field)
                return found._replace(equation=own, variables=variables)
        except Singular:
            if not decisions.dropped:
                raise
    return _regularised(equation, anti)


def _regularised(equation: Riccati, anti: bool) -> Regularised:
    given = Regularised(equation, equation.field.eye(sum(equation.B.shape)))
    if equation.discrete:
        given = _in_continuous_time(given)
    if anti:
        A, B = given.equation.A, given.equation.B
        given = given._replace(equation=replace(given.equation, A=-A, B=-B))
    given = _regular_at_infinity(given)
    try:
        reciprocal = _reciprocal(given)
    except Singular:  # zero frequency is a pole
        return given
    if reciprocal.equation.R.rank() == equation.B.shape[1]:
        return given
    return _regular_at_infinity(reciprocal)._replace(vanishes_at_zero=True)


def sum_of_squares(equation: Riccati) -> tuple[Matrix, Matrix]:
    """On a rung, return the stabilising X, and the F that gives the squares as ‖F·(x, u)‖².

    `Singular` means that the cost is not positive all along the boundary.
    """
    if not (equation.discrete or is_definite(equation.R)):
        raise Singular
    solution, _, units = in_best_units(equation, if_regular=True)
    X, G = units.restored(solution.X, solution.G)
    weight = equation.R + equation.B.H @ X @ equation.B if equation.discrete else equation.R
    root, inertia = unit_squares((weight + weight.H) / 2)
    if inertia != [1] * weight.shape[0]:
        raise Singular
    return X, hstack([root @ G, root])


def extreme_solution(equation: Riccati, *, anti: bool = False) -> Matrix:
    """On a rung, return the largest X. With `anti` time runs backwards, so −X is the smallest."""
    try:
        regular = regularised(equation, anti=anti).equation
    except InDoubt:  # a regular equation may still be solved where its ends are in doubt
        if not anti:
            with suppress(Singular):
                return sum_of_squares(equation)[0]
        raise
    except Singular:  # Cayley's transform fails at a pole z = −1
        if anti or not equation.discrete:
            raise
        regular = equation
    return sum_of_squares(regular)[0]
