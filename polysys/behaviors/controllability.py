"""The test of controllability, and the values of symbolic parameters at which it is lost.

The behaviour R(d/dt)·w = 0 loses controllability where R(λ) loses rank for some λ, that is, where
the maximal minors of R have a common root. Eliminating λ leaves equations in the parameters. A
computation that would be too large raises `OverBudget`, which reaches users as `TooLargeError`.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING

import sympy

from polysys.algebra.zeros import zero_dynamics
from polysys.domains import Poly
from polysys.domains.symbolic.assumptions import canonically_sorted
from polysys.domains.symbolic.common_roots import ALWAYS, Case, common_root_cases, union_of_cases
from polysys.domains.symbolic.function_field import FunctionField
from polysys.domains.symbolic.solvability import may_vanish_together
from polysys.errors import InputError, PolysysWarning, TooLargeError, warn
from polysys.messages import brief
from polysys.polynomial.determinant import determinant
from polysys.polynomial.univariate import Univariate
from polysys.resources import OverBudget

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

MAX_MINORS = 300
"""The most minors of one matrix that are computed. Their number grows exponentially with size."""
FEWER_PARAMETERS = "give some of the parameters values with subs"
"""The advice that ends a message about conditions that are too large to compute."""


def is_left_prime(R: Univariate) -> bool:
    """Tell whether a row-reduced R has full row rank at every point, for generic parameters.

    Euclid's algorithm swells with many parameters. So one value of them is tried first: a common
    factor would remain there, unless the rows lose degree.
    """
    field = R.field
    if isinstance(field, FunctionField) and field.parameters and R.degree > 0:
        wide, leading = (field.at_sample_point(M) for M in (R.wide(), R.leading_rows()))
        keeps_degrees = leading is not None and leading.rank() == R.shape[0]
        if (
            wide is not None
            and keeps_degrees
            and is_left_prime(Univariate.from_wide(wide, R.shape[1]))
        ):
            return True
    return not zero_dynamics(R).shape[0]


def minor(M: Univariate, rows: tuple[int, ...] | None, columns: tuple[int, ...]) -> Poly:
    """Return the minor of `M` in the given `rows` and `columns`. None selects all the rows."""
    return determinant(M.take(rows, columns)).entries()[0][0]


def maximal_minors(M: Univariate) -> list[Poly]:
    """Return the nonzero maximal minors of `M`, which has no more rows than columns."""
    p, q = M.shape
    if math.comb(q, p) > MAX_MINORS:
        raise OverBudget
    minors = (minor(M, None, columns) for columns in combinations(range(q), p))
    return [f for f in minors if f.degree() >= 0]


def _solve_for_parameter(case: Case) -> tuple[sympy.Expr, dict[str, sympy.Expr]] | None:
    """Solve one expression of `case` for a parameter in which it is linear.

    A case is a set of expressions in the parameters that vanish together. The result is the chosen
    expression, and the substitution that makes it vanish. The choice with the fewest symbols in the
    denominator is taken. If no expression is linear, the result is None.
    """
    choices = [
        (f, x, linear.all_coeffs())
        for f in canonically_sorted(case)
        for x in canonically_sorted(f.free_symbols)
        if (linear := f.as_poly(x)) is not None and linear.degree() == 1
    ]
    if not choices:
        return None
    f, x, (slope, intercept) = min(choices, key=lambda choice: len(choice[2][0].free_symbols))
    return f, {str(x): -intercept / slope}


def _uncontrollable_cases(behavior: Behavior) -> list[Case]:
    """Return the cases in which the maximal minors of the kernel representation R share a root.

    There `behavior` is uncontrollable. A case is a set of expressions in the parameters that vanish
    together, and `ALWAYS` is the case {0}, which holds for all values. An R that was derived by
    elimination for generic parameters may gain a common factor at values where the behaviour itself
    merely has a lower order. So each case is substituted into the original equations, where that is
    possible, and the behaviour is derived and tested again.
    """
    field = behavior._rows.field
    if not (field.parameters and behavior.n_outputs):
        return [] if behavior.is_controllable else [ALWAYS]
    if not isinstance(field, FunctionField) or field.characteristic:
        raise InputError(f"conditions on parameters are not available over {field}")
    cases = common_root_cases(field, maximal_minors(behavior._rows.value))
    # If the user gave R itself, no elimination can have added a factor, so every case is genuine.
    if isinstance(behavior._origin, Univariate) or ALWAYS in cases:
        return cases
    confirmed = []
    for case in cases:
        # `subs` derives R again from the system that the user gave (`_origin`), or by repeating
        # the call that built this behaviour from others (`_provenance`).
        if (behavior._origin or behavior._provenance) and (solution := _solve_for_parameter(case)):
            try:
                special = behavior.subs(solution[1])
            except InputError:  # A denominator of the data vanishes at this value.
                continue
            # Each subcase holds together with the solved expression. Removing `ALWAYS` drops the
            # expression 0, which adds no condition.
            confirmed += [
                subcase - ALWAYS | {solution[0]} for subcase in _uncontrollable_cases(special)
            ]
            continue
        # This case cannot be tested again. It may be spurious if a factor that the derivation of R
        # assumed to be nonzero vanishes there: that is, if the case is such a factor, or if it has
        # several expressions, whose common zeros may be zeros of one.
        assumed = behavior._assumed.factors()
        if assumed and (len(case) > 1 or any(f in assumed or -f in assumed for f in case)):
            warn(
                f"R was derived for generic parameter values, so where "
                f"{brief(canonically_sorted(case))} vanish the behaviour may only lose order, not "
                "controllability; test such values with subs",
                PolysysWarning,
            )
        confirmed.append(case)
    return [case for case in confirmed if may_vanish_together(canonically_sorted(case), 0)]


def uncontrollability_conditions(behavior: Behavior) -> list[sympy.Expr]:
    """Return expressions in the parameters that all vanish where `behavior` is uncontrollable."""
    try:
        return union_of_cases(_uncontrollable_cases(behavior))
    except OverBudget:
        raise TooLargeError(
            f"the conditions for controllability are too large to compute; {FEWER_PARAMETERS}"
        ) from None
