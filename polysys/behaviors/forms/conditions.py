"""Conditions on symbolic parameters for a behaviour to be dissipative.

With an image representation w = M(d/dt)·ℓ, a supply rate becomes a form Φ(ζ, η) in ℓ. A
controllable behaviour is dissipative where ∂Φ(jω) = Φ(−jω, jω) is positive semidefinite for all ω,
which is a sign condition on polynomials in ω². For a constant supply ‖F·w‖² − ‖G·w‖², a theorem of
[WillemsTrentelman1998] reduces the existence of a non-negative storage function to the stability of
det(F·M), and the Routh-Hurwitz criterion turns that into inequalities. Uncontrollable modes add the
conditions of the module `uncontrollable`.

A computation that would be too large raises `OverBudget`, which reaches users as `TooLargeError`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import combinations
from operator import add
from typing import TYPE_CHECKING

import sympy

from polysys.accuracy import AdaptiveResult
from polysys.algebra.zeros import zero_dynamics
from polysys.behaviors.controllability import FEWER_PARAMETERS, MAX_MINORS, maximal_minors, minor
from polysys.behaviors.forms.ladders import is_network
from polysys.behaviors.forms.ports import Ports
from polysys.behaviors.forms.supply import SupplyOnImage, supply_on_image
from polysys.behaviors.forms.uncontrollable import (
    drives_lossless_part,
    dual_spectrum,
    exact_modes_with_signs,
)
from polysys.domains import Poly, join
from polysys.domains.hermitian import signed_squares
from polysys.domains.symbolic.function_field import FunctionField
from polysys.domains.symbolic.half_line import nonnegative_where
from polysys.domains.symbolic.sign_proofs import undecided_error
from polysys.errors import InputError, TooLargeError
from polysys.notation.time_base import is_discrete
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.determinant import determinant
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate
from polysys.resources import OverBudget
from polysys.settings import with_precision_lock
from polysys.systems.stability import conditions_on_roots

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior
    from polysys.behaviors.forms.quadratic_forms import QDF

MAX_HURWITZ_TERMS = 10**5
"""The most terms that the last Hurwitz determinant may have, before like terms are collected."""
_INEQUALITIES = sympy.Gt, sympy.Ge, sympy.Lt, sympy.Le


@contextmanager
def _reporting_too_large() -> Iterator[None]:
    """Give a context in which `OverBudget` becomes a `TooLargeError` that advises on parameters."""
    try:
        yield
    except OverBudget:
        raise TooLargeError(
            "dissipativity could not be decided, because its conditions are too large to compute. "
            f"They are available for one parameter, or for several up to order 3; "
            f"{FEWER_PARAMETERS}"
        ) from None


def has_parameters(image: AdaptiveResult[SupplyOnImage]) -> bool:
    """Tell whether the supply's frequency-domain matrix Φ(−s, s) in `image` has a parameter."""
    return bool(image.field.parameters and image.value.Z.wide().to_sympy().free_symbols)


def require_decided(question: str, conditions: list[sympy.Basic]) -> bool:
    """Tell whether the `conditions` always or never hold, or raise an error on the `question`."""
    if conditions not in ([], [sympy.false]):
        advice = "see dissipativity_conditions, or give the parameters values with subs"
        raise undecided_error(question, conditions, advice)
    return not conditions


def positive_squares(supply: QDF) -> int | None:
    """Count the positive squares in the `supply`, or return None if parameters leave that open.

    Values at which a square merely vanishes, as γ² does at 0, are disregarded.
    """
    if not (field := supply._Phi.field).parameters:
        return supply.signature()[0]
    weights = signed_squares(supply._Phi.matrix, prefer_known_signs=True)[1]
    if not all(field.is_nonnegative(d) or field.is_nonnegative(-d) for d in weights):
        return None
    return sum(map(field.is_nonnegative, weights))


def is_proved_passive(behavior: Behavior, supply: QDF) -> bool:
    """Tell whether a controllable `behavior` with parameters is a passive network at one port.

    The `supply` must be a positive multiple of the product of two signals. False proves nothing.
    """
    field = join([behavior._field, supply._Phi.field])
    if not (field.parameters and field.is_real) or is_discrete(behavior.dt):
        return False
    W = supply._Phi.matrix.to(field)
    if len(pivots := W.pivots()) != 2:
        return False
    (first, product), (_, second) = W.take(pivots, pivots).rows()
    if first != 0 or second != 0 or not field.is_nonnegative(product):
        return False
    R = (ports.behavior if (ports := Ports.of(behavior, supply)) else behavior)._rows.to(field)
    return R.shape[0] == 1 and is_network(R)


def _storage_sign_polynomial(image: SupplyOnImage, supply: Bivariate) -> Poly | None:
    """Return det(F·M), whose roots decide whether there is a non-negative storage function.

    Here w = M·ℓ is the `image` representation, and the `supply` is ‖F·w‖² − ‖G·w‖², up to positive
    weights. A dissipative behaviour has a non-negative storage function exactly when det(F·M) is
    stable and, in discrete time, of full degree (Willems and Trentelman). The result is None unless
    the supply is constant and nonsingular, its signature is known, and F·M is square.
    """
    if supply.degrees != (0, 0):
        return None
    field, (F, weights) = supply.field, signed_squares(supply.matrix, prefer_known_signs=True)
    signs = [field.signed_factors(d) for d in weights]
    positive = [k for k, (sign, _) in enumerate(signs) if sign > 0]
    # A factor that depends on the parameters leaves the sign open, unless it is squared.
    are_signs_known = all(power == 2 for _, factors in signs for power in factors.values())
    if not (
        are_signs_known and len(weights) == supply.shape[0] and len(positive) == image.M.shape[1]
    ):
        return None
    return determinant(Univariate.of(F.take(positive)) @ image.M).entries()[0][0]


def _nonnegative_storage_conditions(image: SupplyOnImage, f: Poly) -> list[sympy.Basic]:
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


@_reporting_too_large()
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
            add, (minor(Z, indices, indices) for indices in combinations(range(m), size))
        )
        if size == m > 1:
            # The determinant contains the square of any factor in the parameters that is common to
            # the maximal minors of M. That factor only makes M lose rank, so it is divided out.
            minors = [c for f in maximal_minors(image.M.T) for c in f.coeffs()]
            total = total * (field.one / field.content(minors)) ** 2
        in_omega_squared = [-c if k % 2 else c for k, c in enumerate(total.coeffs()[::2])]
        conditions.append(nonnegative_where(field, field.poly(in_omega_squared)))
    return _simplified(conditions)


@with_precision_lock
def _simplified(conditions: list[sympy.Basic]) -> list[sympy.Basic]:
    """Return the conjunction of `conditions` as a sorted list, without plainly redundant items.

    An inequality becomes strict if equality is excluded. A weak one is dropped if its strict
    version is present, and so is a rational bound on one parameter that the other such bounds
    imply. The list is empty if the conditions always hold, and is ``[false]`` if they plainly
    contradict each other.
    """
    conjunction = sympy.And(*conditions)
    if conjunction is sympy.true:
        return []
    parts = sorted(sympy.And.make_args(conjunction), key=sympy.default_sort_key)
    for zero in [x for x in parts if isinstance(x, sympy.Ne)]:
        sides = {sympy.Ge(zero.lhs, zero.rhs).canonical, sympy.Le(zero.lhs, zero.rhs).canonical}
        bounds = [x for x in parts if isinstance(x, _INEQUALITIES) and x.weak.canonical in sides]
        if bounds:
            parts = [x.strict if x in bounds else x for x in parts if x != zero]
    parts = list(dict.fromkeys(parts))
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


@_reporting_too_large()
def storage_sign_conditions(
    behavior: Behavior, supply: QDF, image: SupplyOnImage
) -> list[sympy.Basic] | None:
    """Return the conditions for a dissipative `behavior` to have a non-negative storage function.

    The behaviour is exact and controllable, and `image` is the `supply` on it. The result is None
    unless the supply has one positive square for each input of its `Ports`.
    """
    if image.M.field.parameters and (ports := Ports.of(behavior, supply)):
        supply, image = ports.supply, supply_on_image(ports.behavior, ports.supply).value
    f = _storage_sign_polynomial(image, supply._Phi.to(image.M.field))
    return None if f is None else _nonnegative_storage_conditions(image, f)


def controllable_conditions(
    behavior: Behavior, supply: QDF, nonnegative: bool
) -> list[sympy.Basic]:
    """Return the conditions for a controllable `behavior` to be dissipative for the `supply`.

    If `nonnegative` is true, it must also have a non-negative storage function.
    """
    if is_proved_passive(behavior, supply):
        return []
    image = supply_on_image(behavior, supply).value
    conditions = frequency_domain_conditions(image)
    if not nonnegative or conditions == [sympy.false]:
        return conditions
    if (further := storage_sign_conditions(behavior, supply, image)) is None:
        raise InputError(
            "with parameters, the sign of the storage needs a supply that has one positive square "
            "for each input at all their values, as QDF.passivity and QDF.gain have; add "
            "assumptions that ensure this or, for the frequency test alone, pass nonnegative=False"
        )
    return _simplified(conditions + further)


@_reporting_too_large()
def uncontrollable_conditions(
    behavior: Behavior, supply: QDF, nonnegative: bool
) -> list[sympy.Basic]:
    """Return the conditions for an uncontrollable `behavior` to be dissipative for the `supply`.

    The supply is constant and nonsingular, with one positive square for each input. If
    `nonnegative` is true, there must be a non-negative storage function. The values at which more
    of the behaviour is lossless than in general are excluded.
    """
    field, discrete = join([behavior._field, supply._Phi.field]), is_discrete(behavior.dt)
    R, Sigma = behavior._rows.to(field), supply._Phi.to(field)
    if drives_lossless_part(R, Sigma, discrete):
        return [sympy.false]
    A = zero_dynamics(R)
    if nonnegative:
        conditions = conditions_on_roots(field, A.charpoly(), discrete)
    else:
        conditions = [sympy.false for _, sign in exact_modes_with_signs(A, discrete) if not sign]
    spectrum = dual_spectrum(R, Sigma, discrete)
    blocks = combinations(range(R.shape[0]), rank(spectrum))
    # The spectrum is semidefinite, so its rank falls where this sum vanishes identically.
    coefficients = [
        c for c in reduce(add, (minor(spectrum, x, x) for x in blocks)).coeffs() if c != 0
    ]
    content = field.content(coefficients)
    remainders = (field.signed_factors(c / content)[1] for c in coefficients)
    conditions += [
        sympy.Ne(f, 0) for f in field.signed_factors(field.clear_denominators([content])[0][0])[1]
    ]
    conditions.append(sympy.Or(*(sympy.And(*(sympy.Ne(f, 0) for f in x)) for x in remainders)))
    return _simplified(
        conditions + controllable_conditions(behavior.controllable_part(), supply, nonnegative)
    )
