"""Roots of polynomials, in a small extension of their field."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import inf, lcm

import sympy

from polysys.domains.balls import Precision
from polysys.domains.choice import with_atoms
from polysys.domains.field import Element, Field, Poly
from polysys.domains.finite import PrimeField, finite_field
from polysys.domains.generators import atoms_of, is_algebraic_number
from polysys.domains.matrix import Matrix
from polysys.errors import InputError

MOST_SQUARE_ROOTS = 3
MOST_EXTENSION_DEGREE = 24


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
        lifted = [extension.poly([extension(int(c)) for c in f.coeffs()]) for f in factors]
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
    return [root for part in parts for root in sympy.roots(part, x)]


def descend(M: Matrix, field: Field) -> Matrix | None:
    """M over the field that `split` extended; None if an entry lies outside it."""
    if M.field == field:
        return M
    entries = [M.field.to_sympy(x) for x in M.entries()]
    inside = atoms_of(entries) <= field.atoms
    return field.matrix(*M.shape, [field.from_sympy(x) for x in entries]) if inside else None


def closed_forms(field: Field, f: Poly) -> list[sympy.Expr]:
    """The roots of f, repeated by multiplicity: radicals up to degree 2, and `CRootOf` beyond."""
    x = sympy.Dummy("x") if field.atoms else sympy.Symbol("x")
    found: list[sympy.Expr] = []
    for factor in field.factors(f):
        poly, degree = sympy.Poly(field.poly_to_sympy(factor, x), x), factor.degree()
        if degree == 1:
            roots = [field.to_sympy(-factor[0])]
        elif field.characteristic:
            roots = []
        elif degree > 2 and poly.domain in (sympy.ZZ, sympy.QQ):
            roots = poly.all_roots()
        else:
            roots = sympy.roots(poly, multiple=True)
        if len(roots) < degree:
            raise InputError(
                f"the roots of {poly.as_expr()} have no closed form here; give any parameters "
                'values, and use domain="float"'
            )
        while (f % factor).degree() < 0:
            f, found = f // factor, found + roots
    is_real = all(root.is_number and root.is_real for root in found)
    return sorted(found) if is_real else found


def separating_points(field: Field, f: Poly) -> list[Element]:
    """A rational point in each of the intervals into which the real roots of f cut the line."""
    chain = [f, f.derivative()]
    while chain[-1].degree() > 0:  # Sturm's; a positive factor keeps its coefficients small
        rest = -(chain[-2] % chain[-1])
        chain.append(field.monic(rest) * field.sign(rest[max(rest.degree(), 0)]))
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


def square_roots_of_roots(f: Poly) -> list[float]:
    """For a rational polynomial with no root below 0: rounded, from the largest down."""
    with Precision(64):
        roots = [(root.real.sqrt(), count) for root, count in f.complex_roots()]
    values = sorted((float(root) for root, count in roots for _ in range(count)), reverse=True)
    if any(root != 0 for root, _ in roots) and not 0 < values[0] < inf:
        raise InputError('the result is beyond the range of doubles; pass domain="float(20)"')
    return values
