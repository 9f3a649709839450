"""The values of real parameters for which a polynomial f satisfies f(x) ≥ 0 for all x ≥ 0.

This is a small case of quantifier elimination. With one parameter it is a cylindrical algebraic
decomposition [BasuEtAl2006]: the roots of the discriminant and of the first and the last
coefficient cut the parameter axis into intervals, and one point of each is tested. With more
parameters, closed formulas cover degrees up to 3.
"""

from __future__ import annotations

from itertools import groupby
from typing import Any

import flint
import sympy

from polysys.domains.exact.rationals import RATIONALS
from polysys.domains.protocols import Element, Poly
from polysys.domains.symbolic.function_field import FunctionField, function_field
from polysys.domains.symbolic.generators import atoms_of
from polysys.domains.symbolic.isolation import dyadic, points_between, real_roots
from polysys.domains.symbolic.roots import closed_forms, separating_points
from polysys.domains.symbolic.sign_proofs import proved_bound
from polysys.resources import OverBudget
from polysys.settings import Precision, with_precision_lock

MAX_TERMS = 2000
MAX_CRITICAL_DEGREE = 300
"""The discriminant, as a polynomial in the one parameter, may have at most this degree."""


def _sign(field: FunctionField, x: Element, relation: Any = sympy.Ge) -> sympy.Basic:
    """Return the condition on the parameters for x ≥ 0, or for x > 0 if that is the `relation`.

    For x ≥ 0, square factors of x are left out, so the isolated values at which one of them
    vanishes may be missed. The exception is an x that is minus a square, for which those values are
    the whole answer.
    """
    if relation is sympy.Ge and field.is_nonnegative(x):
        return sympy.true
    sign, factors = field.signed_factors(x)
    odd = [f for f, power in factors.items() if power == 1]
    if sign < 0 and not odd and relation is sympy.Ge:
        return sympy.Or(*(sympy.Eq(f, 0) for f in factors))
    even = (f for f, power in factors.items() if power == 2 and relation is sympy.Gt)
    return sympy.And(relation(sign * sympy.Mul(*odd), 0), *(sympy.Ne(f, 0) for f in even))


def _odd_part(field: FunctionField, f: Poly) -> Poly:
    """Return the leading coefficient of f(x) times its monic factors of odd multiplicity, except x.

    For x > 0 the result has the sign of f, wherever f is not zero.
    """
    part = field.poly([f[f.degree()]])
    for g in field.factors(f):
        count = 0
        while (f % g).degree() < 0:
            f, count = f // g, count + 1
        part = part * g if count % 2 and g[0] != 0 else part
    return part


def _by_formula(field: FunctionField, f: Poly) -> sympy.Basic:
    """Return the condition on the parameters for f(x) ≥ 0 on x ≥ 0, for f of degree at most 3.

    The result is a Boolean combination of SymPy inequalities. The first and the last coefficient
    must be nonnegative. In addition the other coefficients must be nonnegative, or the discriminant
    must not be positive.
    """
    ends = sympy.And(_sign(field, f[0]), _sign(field, f[f.degree()]))
    inner = sympy.And(*(_sign(field, x) for x in f.coeffs()[1:-1]))
    if f.degree() < 2 or inner is sympy.true:
        return ends
    d, c, b, a = (f[k] for k in range(4))
    if f.degree() == 2:
        return ends & (inner | _sign(field, b * d * 4 - c * c))
    minus_discriminant = (
        (a * c**3 + d * b**3) * 4 + (a * d) ** 2 * 27 - a * b * c * d * 18 - (b * c) ** 2
    )
    # If the first two or the last two coefficients vanish, the discriminant always does.
    top, bottom = (
        _sign(field, x, sympy.Gt) | _sign(field, y, sympy.Gt) for x, y in ((a, b), (d, c))
    )
    return ends & (inner | (_sign(field, minus_discriminant) & top & bottom))


def _holds_at(coefficients: list[Any], point: Any) -> bool:
    """Tell whether f(x) ≥ 0 for all x ≥ 0 when the parameter has the rational value `point`.

    `coefficients` are those of f, from the constant term up, as polynomials in its one parameter.
    """
    f = flint.fmpq_poly([c(point) for c in coefficients])
    if f.is_zero():
        return True
    odd = (g for g, power in f.factor_squarefree()[1] if power % 2)
    with Precision(64):
        roots = (x for g in odd for x, _ in (g if g[0] else g.right_shift(1)).complex_roots())
        return f[f.degree()] > 0 and not any(x.imag.is_zero() and x.real > 0 for x in roots)


def _fails_at_root(coefficients: list[Any], g: Any, index: int) -> bool:
    """Tell whether ball arithmetic finds an x ≥ 0 with f(x) < 0, at a real root k of g.

    `coefficients` are those of f, as polynomials in k, and `index` counts the real roots of g from
    the left. False proves nothing, but True spares the slow test in the number field of k.
    """
    with Precision(256):
        k = sorted(x.real for x, _ in g.complex_roots() if x.imag.is_zero())[index]
        f = flint.arb_poly([flint.arb_poly(c)(k) for c in coefficients])
        nearby = flint.fmpq_poly([c(dyadic(k.mid())) for c in coefficients])
        extrema = (abs(x.real).mid() for x, _ in nearby.derivative().complex_roots())
        powers = (flint.arb((1, j)) for j in range(-64, 65, 4))
        return any(f(x) < 0 for x in (*powers, *extrema))


def _holds_at_algebraic(coefficients: list[Any], k: sympy.Expr) -> bool:
    """Tell exactly whether f(x) ≥ 0 for all x ≥ 0, at the real algebraic value k of the parameter.

    `coefficients` are those of f, as polynomials in k. The test is that f(t²) ≥ 0 between its
    roots.
    """
    field = function_field(frozenset(atoms_of([k])), 0)
    point = field.from_sympy(k)
    values = (
        field.poly([field.convert(x, RATIONALS) for x in c.coeffs()])(point) for c in coefficients
    )
    f = field.poly([x for value in values for x in (value, field.zero)])
    return f.degree() < 0 or all(field.sign(f(t)) == 1 for t in separating_points(field, f))


def _by_intervals(field: FunctionField, f: Poly, k: sympy.Symbol) -> sympy.Basic:
    """Return the values of the one parameter k for which f(x) ≥ 0 for all x ≥ 0.

    The answer is a union of intervals and points. It changes only where a root of f passes through
    0 or ∞, or coincides with another root.
    """
    denominator = field.clear_denominators(f.coeffs())[1]
    whole = f * (denominator * denominator)

    def in_parameter(x: Element) -> Any:
        terms = sympy.Poly(field.to_sympy(x), k).all_coeffs()[::-1]
        return flint.fmpq_poly(list(map(RATIONALS.from_sympy, terms)))

    coefficients = list(map(in_parameter, whole.coeffs()))
    joined = field.joined(field.monic(f))
    if 2 * f.degree() * max(joined.degrees()[1:]) > MAX_CRITICAL_DEGREE:
        raise OverBudget
    discriminant = in_parameter(field.separated(joined.discriminant(0))[0])
    roots = real_roots(RATIONALS.factors(discriminant * coefficients[0] * coefficients[-1]))
    points = points_between([x for x, _, _ in roots])
    holds = [_holds_at(coefficients, x) for x in points]

    def root(i: int) -> sympy.Expr:
        return closed_forms(RATIONALS, roots[i][1])[roots[i][2]]

    def is_isolated_solution(i: int) -> bool:
        _, g, index = roots[i]
        if holds[i] or holds[i + 1] or (in_parameter(denominator) % g).is_zero():
            return False
        if g.degree() == 1:
            return _holds_at(coefficients, -g[0])
        return not _fails_at_root(coefficients, g, index) and _holds_at_algebraic(
            coefficients, root(i)
        )

    cases = [sympy.Eq(k, root(i)) for i in range(len(roots)) if is_isolated_solution(i)]
    for is_true, run in groupby(range(len(points)), holds.__getitem__):
        if is_true:
            first, *_, last = list(run) * 2
            above = k >= root(first - 1) if first else sympy.true
            cases.append(above & (k <= root(last) if last < len(roots) else sympy.true))
    return sympy.Or(*cases)


@with_precision_lock
def nonnegative_where(field: FunctionField, f: Poly) -> sympy.Basic:
    """Return the condition on the parameters under which f(x) ≥ 0 for all x ≥ 0.

    Beyond degree 3 this raises `OverBudget`, unless there is only one parameter, or the assumptions
    on the parameters are seen to decide the question.
    """
    if f.degree() < 0:
        return sympy.true
    denominator = field.clear_denominators(f.coeffs())[1]
    variables = [sympy.Dummy(nonnegative=True), *field.generators]
    if proved_bound(field.joined(f * (denominator * denominator)), variables):
        return sympy.true
    if len(field.joined(f)) > MAX_TERMS:
        raise OverBudget
    f = _odd_part(field, f)
    if f.degree() < 2 or all(_sign(field, x) is sympy.true for x in f.coeffs()):
        return sympy.And(*(_sign(field, x) for x in f.coeffs()))
    symbols = set().union(*(field.to_sympy(x).free_symbols for x in f.coeffs()))
    if field.is_plain and len(symbols) < 2:
        return _by_intervals(field, f, symbols.pop() if symbols else sympy.Dummy())
    if _sign(field, f[0]) & _sign(field, f[f.degree()]) is sympy.false:
        return sympy.false
    if f.degree() > 3:
        raise OverBudget
    return _by_formula(field, f)
