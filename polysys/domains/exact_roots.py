"""Roots of polynomials, in a small extension of their field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, pairwise
from math import gcd, inf, lcm
from typing import Any

import flint
import sympy

from polysys.domains.balls import Precision
from polysys.domains.choice import with_atoms
from polysys.domains.copies import ball
from polysys.domains.field import Field
from polysys.domains.finite import PrimeField, finite_field
from polysys.domains.generators import atoms_of, is_algebraic_number
from polysys.domains.matrix import Matrix
from polysys.domains.protocols import Element, Native, Poly
from polysys.errors import InputError
from polysys.messages import brief
from polysys.resources import one_at_a_time

MOST_SQUARE_ROOTS = 3
MOST_EXTENSION_DEGREE = 24
MOST_FACTORED_BITS, MOST_ROOTED_BITS = 64, 2000


@one_at_a_time
def split(field: Field, polys: Sequence[Poly]) -> tuple[Field, list[Element]] | None:
    """An extension that holds every root of `polys`, and the distinct roots.

    None unless a few square roots of numbers, or a small extension of GF(p), are enough.
    """
    factors = [factor for f in polys for factor in field.factors(f)]
    degree = lcm(*(f.degree() for f in factors))
    extension: Field = field
    if degree == 1:
        roots = [-f[0] for f in factors]
    elif isinstance(field, PrimeField) and degree <= MOST_EXTENSION_DEGREE:
        extension = finite_field(field.characteristic, degree)
        lifted = [extension.poly([extension(field.pack(c)) for c in f.coeffs()]) for f in factors]
        roots = [-linear[0] for f in lifted for linear in extension.factors(f)]
    elif field.characteristic:
        return None
    else:
        found = [_radicals(field, f) for f in factors]
        values = [root for roots in found for root in roots or ()]
        if None in found or len(atoms_of(values) - field.atoms) > MOST_SQUARE_ROOTS:
            return None
        extension = with_atoms(field, atoms_of(values))
        roots = [extension.from_sympy(value) for value in values]
    return extension, [x for k, x in enumerate(roots) if x not in roots[:k]]


def _radicals(field: Field, f: Poly) -> list[sympy.Expr] | None:
    if f.degree() == 1:
        return [field.to_sympy(-f[0])]
    x = sympy.Dummy()
    parts = [field.poly_to_sympy(f, x)]
    if not all(map(is_algebraic_number, atoms_of(parts) - {x})):
        return None
    if (numbers := list(filter(is_algebraic_number, field.atoms))) and f.degree() <= 12:
        parts = [part for part, _ in sympy.factor_list(parts[0], x, extension=numbers)[1]]
    if any(sympy.degree(part, x) > 2 for part in parts):
        return None
    return [root for part in parts for root in _formulas(sympy.Poly(part, x))]


@one_at_a_time
def descend(M: Matrix, field: Field) -> Matrix | None:
    """M over the field that `split` extended; None if an entry lies outside it."""
    if M.field == field:
        return M
    entries = [M.field.to_sympy(x) for x in M.entries()]
    inside = atoms_of(entries) <= field.atoms
    return field.matrix(*M.shape, [field.from_sympy(x) for x in entries]) if inside else None


@one_at_a_time
def closed_forms(field: Field, f: Poly) -> list[sympy.Expr]:
    """The roots of f, with multiplicity: radicals for short quadratics, and `CRootOf` beyond.

    They ascend if all are real numbers.
    """
    x = sympy.Dummy("x") if field.atoms else sympy.Symbol("x")
    found: list[sympy.Expr] = []
    balls: dict[sympy.Expr, Callable[[], Any]] = {}
    for factor in field.factors(f):
        poly = sympy.Poly(field.poly_to_sympy(factor, x), x)
        if factor.degree() == 1:
            roots = [field.to_sympy(-factor[0])]
        else:
            roots = [] if field.characteristic else _formulas(poly)
        if len(roots) < factor.degree():
            shown = brief(field.poly_to_sympy(factor, sympy.Symbol("λ")))
            if field.characteristic:
                raise InputError(f"the roots of {shown} do not lie in {field.name}")
            raise InputError(
                f"the roots of {shown} have no closed form here; give any parameters values, and "
                'use domain="float"'
            )
        balls |= _real_balls(poly, roots)
        while (f % factor).degree() < 0:
            f = f // factor
            found += roots
    return sorted(found, key=_places(balls).__getitem__) if balls.keys() >= set(found) else found


def _is_long(x: sympy.Rational) -> bool:
    return bool(max(abs(x.p), x.q).bit_length() > MOST_FACTORED_BITS)


@one_at_a_time
def square_root(x: sympy.Expr) -> sympy.Expr:
    """SymPy would search a very long number for square factors."""
    is_long = x.is_Rational and x.p.bit_length() + x.q.bit_length() > MOST_ROOTED_BITS
    return sympy.sqrt(x, evaluate=not is_long)


def _formulas(poly: sympy.Poly) -> list[sympy.Expr]:
    """Of an irreducible polynomial."""
    if poly.domain not in (sympy.ZZ, sympy.QQ):
        # SymPy would factor long numbers, so they go in as symbols.
        long = {x: sympy.Dummy() for x in poly.as_expr().atoms(sympy.Rational) if _is_long(x)}
        general = sympy.roots(poly.as_expr().xreplace(long), poly.gen, multiple=True)
        roots = [root.xreplace({y: x for x, y in long.items()}) for root in general]
        return [root for root in roots if not root.has(sympy.zoo, sympy.nan)]
    whole = poly.clear_denoms(convert=True)[1].primitive()[1]
    coefficients = whole.all_coeffs()
    # To scale the variable, SymPy would factor this number.
    is_easy = not _is_long(sympy.Integer(gcd(*map(int, coefficients[1:]))))
    if poly.degree() > 2 and is_easy:  # one by one, they are not isolated until they are used
        return [sympy.rootof(poly, k) for k in range(poly.degree())]
    if poly.degree() < 2 or (poly.degree() == 2 and not any(map(_is_long, coefficients))):
        return list(sympy.roots(poly, multiple=True))
    if poly.degree() == 2:
        a, b, c = coefficients
        if (discriminant := b * b - 4 * a * c).p.bit_length() < MOST_ROOTED_BITS:
            return [-b / (2 * a) + sign * sympy.sqrt(discriminant) / (2 * a) for sign in (-1, 1)]
    return [sympy.CRootOf._new(sympy.PurePoly(whole), k) for k in range(poly.degree())]


def _real_balls(poly: sympy.Poly, roots: list[sympy.Expr]) -> dict[sympy.Expr, Callable[[], Any]]:
    """For the roots if they are real numbers: each one's ball, at FLINT's working precision."""
    if not roots[0].has(sympy.CRootOf) or poly.domain not in (sympy.ZZ, sympy.QQ):
        real = (x for x in roots if x.is_number and x.is_real)
        return {x: partial(_real_ball, x) for x in real}
    f = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in poly.all_coeffs()[::-1]])
    with Precision(64):
        if not all(x.imag.is_zero() for x, _ in f.complex_roots()):
            return {}
    return {x: partial(_real_root, f, k) for k, x in enumerate(roots)}


def _real_ball(x: sympy.Expr) -> Any:
    return ball(x, flint.ctx.prec).real


def _real_root(f: Any, k: int) -> Any:
    return sorted(x.real for x, _ in f.complex_roots())[k]


def _places(balls: dict[sympy.Expr, Callable[[], Any]]) -> dict[sympy.Expr, Any]:
    """Numbers in the order of the roots. SymPy gives up on comparing those that are very close."""
    for bits in (64 * 4**k for k in range(6)):
        with Precision(bits):
            found = {x: approximate() for x, approximate in balls.items()}
        if not any(a.overlaps(b) for a, b in combinations(found.values(), 2)):
            break
    return {x: value.mid() for x, value in found.items()}


def separating_points(field: Field, f: Poly) -> list[Element]:
    """A rational point in each of the intervals into which the real roots of f cut the line."""
    if isinstance(f, flint.fmpq_poly) and f.degree() > 0:  # whose Sturm chain would swell
        with Precision(64):
            if not any(x.imag.is_zero() for x, _ in f.complex_roots()):
                return [field.one, -field.one]
    chain = [f, f.derivative()]
    while chain[-1].degree() > 0:  # Sturm's; a positive factor keeps its coefficients small
        rest = -(chain[-2] % chain[-1])
        chain.append(field.monic(rest) * (field.sign(rest[max(rest.degree(), 0)]) or 0))
    chain = [g for g in chain if g.degree() >= 0]

    def changes(values: list[Element]) -> int:
        return sum(a != b for a, b in pairwise(filter(None, map(field.sign, values))))

    def count(x: Element) -> int:
        return changes([g(x) for g in chain])

    ends = [changes([g[g.degree()] * sign ** g.degree() for g in chain]) for sign in (-1, 1)]
    bound = field.one
    while f(bound) == 0 or f(-bound) == 0 or [count(-bound), count(bound)] != ends:
        bound = bound * 2
    points, pending = [bound, -bound], [(-bound, ends[0], bound, ends[1])]
    while pending:
        low, below, high, above = pending.pop()
        if below - above > 1:
            middle = (low + high) / 2
            while f(middle) == 0:
                middle = (middle + high) / 2
            points.append(middle)
            pending += [(low, below, middle, (at := count(middle))), (middle, at, high, above)]
    return points


def square_roots_of_roots(f: Native) -> list[float]:
    """For a rational polynomial with no root below 0: rounded, from the largest down."""
    with Precision(64):
        roots = [(root.real.sqrt(), count) for root, count in f.complex_roots()]
    values = sorted((float(root) for root, count in roots for _ in range(count)), reverse=True)
    if any(root != 0 for root, _ in roots) and not 0 < values[0] < inf:
        raise InputError('the result is beyond the range of doubles; pass domain="float(20)"')
    return values
