"""Conditions on symbolic parameters for a behaviour to be controllable or dissipative.

The behaviour R(d/dt)·w = 0 loses controllability where R(λ) loses rank for some λ, that is, where
the maximal minors of R have a common root. Eliminating λ leaves equations in the parameters.

With an image representation w = M(d/dt)·ℓ, a supply rate becomes a form Φ(ζ, η) in ℓ. The behaviour
is dissipative where ∂Φ(jω) = Φ(−jω, jω) is positive semidefinite for all ω, which is a sign
condition on polynomials in ω². For a constant supply ‖F·w‖² − ‖G·w‖², a theorem of Willems and
Trentelman reduces the existence of a non-negative storage function to the stability of det(F·M),
and the Routh-Hurwitz criterion turns that into inequalities.

A computation that would be too large raises `OverBudget`, which reaches users as `TooLargeError`.

The theorem on the sign of the storage is in [WillemsTrentelman1998].
"""

from __future__ import annotations

import math
from functools import reduce
from itertools import combinations
from operator import add
from typing import TYPE_CHECKING

import sympy

from polysys.behaviors.forms.supply import SupplyOnImage
from polysys.domains import Poly
from polysys.domains.hermitian import signed_squares
from polysys.domains.symbolic.assumptions import canonically_sorted
from polysys.domains.symbolic.common_roots import ALWAYS, Case, common_root_cases, union_of_cases
from polysys.domains.symbolic.function_field import FunctionField
from polysys.domains.symbolic.half_line import nonnegative_where
from polysys.domains.symbolic.solvability import may_vanish_together
from polysys.errors import InputError, PolysysWarning, TooLargeError, warn
from polysys.messages import brief
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.determinant import determinant
from polysys.polynomial.univariate import Univariate
from polysys.resources import OverBudget
from polysys.settings import with_precision_lock
from polysys.systems.stability import conditions_on_roots

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

MAX_MINORS = 300
"""The most minors of one matrix that are computed. Their number grows exponentially with size."""
MAX_HURWITZ_TERMS = 10**5
"""The most terms that the last Hurwitz determinant may have, before like terms are collected."""
FEWER_PARAMETERS = "give some of the parameters values with subs"
"""The advice that ends a message about conditions that are too large to compute."""


def _minor(M: Univariate, rows: tuple[int, ...] | None, columns: tuple[int, ...]) -> Poly:
    """Return the minor of `M` in the given `rows` and `columns`. None selects all the rows."""
    return determinant(M.take(rows, columns)).entries()[0][0]


def _maximal_minors(M: Univariate) -> list[Poly]:
    """Return the nonzero maximal minors of `M`, which has no more rows than columns."""
    p, q = M.shape
    if math.comb(q, p) > MAX_MINORS:
        raise OverBudget
    minors = (_minor(M, None, columns) for columns in combinations(range(q), p))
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
    cases = common_root_cases(field, _maximal_minors(behavior._rows.value))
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


def storage_sign_polynomial(image: SupplyOnImage, supply: Bivariate) -> Poly | None:
    """Return det(F·M), whose roots decide whether there is a non-negative storage function.

    Here w = M·ℓ is the `image` representation, and the `supply` is ‖F·w‖² − ‖G·w‖², up to positive
    weights. A dissipative behaviour has a non-negative storage function exactly when det(F·M) is
    stable and, in discrete time, of full degree (Willems and Trentelman). The result is None unless
    the supply is constant and nonsingular, its signature is known, and F·M is square.
    """
    if supply.degrees != (0, 0):
        return None
    field, (F, weights) = supply.field, signed_squares(supply.matrix)
    signs = [field.signed_factors(d) for d in weights]
    positive = [k for k, (sign, _) in enumerate(signs) if sign > 0]
    # A factor that depends on the parameters leaves the sign open, unless it is squared.
    are_signs_known = all(power == 2 for _, factors in signs for power in factors.values())
    if not (
        are_signs_known and len(weights) == supply.shape[0] and len(positive) == image.M.shape[1]
    ):
        return None
    return determinant(Univariate.of(F.take(positive)) @ image.M).entries()[0][0]


def nonnegative_storage_conditions(image: SupplyOnImage, f: Poly) -> list[sympy.Basic]:
    """Return the conditions for a dissipative behaviour to have a non-negative storage function.

    `f` is det(F·M), for the `image` representation w = M·ℓ and the supply ‖F·w‖² − ‖G·w‖². The
    conditions on the parameters say that `f` is stable and, in discrete time, that its degree is
    the McMillan degree of the behaviour.
    """
    field = image.M.field
    if f.degree() < (sum(image.M.column_degrees()) if image.discrete else 0):
        return [sympy.false]
    if isinstance(field, FunctionField) and len(field.parameters) > 2:
        # `joined` expands f in s and the parameters, so its length is the number of terms. For f of
        # degree n, the last Hurwitz determinant is estimated as 2ⁿ products of n − 1 coefficients.
        terms_per_coefficient = len(field.joined(f)) / (f.degree() + 1)
        if terms_per_coefficient ** max(f.degree() - 1, 0) > MAX_HURWITZ_TERMS / 2 ** f.degree():
            raise OverBudget
    return conditions_on_roots(field, f, image.discrete)


def frequency_domain_conditions(image: SupplyOnImage) -> list[sympy.Basic]:
    """Return the conditions on the parameters for Φ(−jω, jω) to be semidefinite at every ω.

    Φ is the supply rate in `image`, as a form in the latent variable; discrete time is mapped to
    the imaginary axis by the bilinear transform. A Hermitian matrix is positive semidefinite
    exactly when, for each size, the sum of its principal minors of that size is non-negative. For
    real coefficients each sum is a polynomial in ω², which must be non-negative on a half-line.
    """
    Z = image.on_axis
    field, m = Z.field, Z.shape[0]
    assert isinstance(field, FunctionField)
    if not field.is_real:
        raise InputError("with parameters, dissipativity needs real coefficients")
    if 2**m > MAX_MINORS:
        raise OverBudget
    conditions = []
    for size in range(1, m + 1):
        total = reduce(
            add, (_minor(Z, indices, indices) for indices in combinations(range(m), size))
        )
        if size == m > 1:
            # The determinant contains the square of any factor in the parameters that is common to
            # the maximal minors of M. That factor only makes M lose rank, so it is divided out.
            minors = [c for f in _maximal_minors(image.M.T) for c in f.coeffs()]
            total = total * (field.one / field.content(minors)) ** 2
        in_omega_squared = [-c if k % 2 else c for k, c in enumerate(total.coeffs()[::2])]
        conditions.append(nonnegative_where(field, field.poly(in_omega_squared)))
    return conditions


@with_precision_lock
def simplified_conditions(conditions: list[sympy.Basic]) -> list[sympy.Basic]:
    """Return the conjunction of `conditions` as a sorted list, without plainly redundant items.

    A weak inequality is dropped if its strict version is present, and so is a rational bound on one
    parameter that the other such bounds imply. The list is empty if the conditions always hold, and
    is ``[false]`` if they plainly contradict each other.
    """
    conjunction = sympy.And(*conditions)
    if conjunction is sympy.true:
        return []
    parts = sorted(sympy.And.make_args(conjunction), key=sympy.default_sort_key)
    strict = [x.canonical for x in parts if isinstance(x, sympy.Gt | sympy.Lt)]
    weak = sympy.Ge | sympy.Le
    parts = [x for x in parts if not (isinstance(x, weak) and x.strict.canonical in strict)]
    solution_sets = {x: x.as_set() for x in parts if _has_rational_bounds(x)}
    for x in reversed(list(solution_sets)):
        others = (
            solutions
            for y, solutions in solution_sets.items()
            if y != x and y.free_symbols == x.free_symbols
        )
        rest = sympy.Intersection(sympy.S.Reals, *others)
        if (common := rest & solution_sets[x]).is_empty:
            return [sympy.false]
        if common == rest:
            parts.remove(x)
            del solution_sets[x]
    return parts


def _has_rational_bounds(condition: sympy.Basic) -> bool:
    """Tell whether `condition` consists only of rational bounds on a single parameter."""
    differences = [x.lhs - x.rhs for x in condition.atoms(sympy.core.relational.Relational)]
    polys = (x.as_poly(*condition.free_symbols) for x in differences)
    return len(condition.free_symbols) == 1 and all(
        f is not None and f.degree() == 1 and f.domain in (sympy.ZZ, sympy.QQ) for f in polys
    )
