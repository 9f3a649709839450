"""A proof of passivity for a one-port with parameters, by expanding it into a network.

A sum of positive-real functions is positive real, and so is the reciprocal of one. So an impedance
is positive real if it is a series or a parallel connection of elements c, c·s and c/s with c ≥ 0.
Such a connection is sought as in the syntheses of Cauer and Foster, by removing one term after
another from the impedance or from the admittance. That recovers a ladder of any length, for which
the conditions on the frequency response would be far too large to write down.
"""

from __future__ import annotations

from collections.abc import Iterator

from polysys.domains import Element, Poly
from polysys.domains.symbolic.function_field import FunctionField
from polysys.polynomial.univariate import Univariate

MAX_STEPS = 400
"""The most terms that the search removes, on all its branches together."""


class _Expansion:
    """The search for a network of non-negative elements with a given impedance n/d."""

    def __init__(self, field: FunctionField) -> None:
        self._field, self._steps_left = field, MAX_STEPS

    def _size(self, *polynomials: Poly) -> int:
        """Count the terms of the `polynomials`, multiplied out in s and the parameters."""
        return sum(len(self._field.joined(f)) for f in polynomials if f.degree() >= 0)

    def exists(self, n: Poly, d: Poly) -> bool:
        """Tell whether the search finds such a network, for coprime n and d."""
        if min(n.degree(), d.degree()) < 0:
            return True
        self._steps_left -= 1
        if self._steps_left < 0 or abs(n.degree() - d.degree()) > 1:
            return False
        # A pole at infinity or at the origin can always be removed, so no other step is tried.
        for top, bottom in ((n, d), (d, n)):
            if top.degree() > bottom.degree():
                c = top[top.degree()] / bottom[bottom.degree()]
                return self._is_element(c) and self.exists(top - bottom.left_shift(1) * c, bottom)
        for top, bottom in ((n, d), (d, n)):
            if bottom[0] == 0:
                rest = self._over_s(bottom)
                if rest[0] == 0 or not self._is_element(c := top[0] / rest[0]):
                    return False
                return self.exists(self._over_s(top - rest * c), rest)
        return any(all(self.exists(*part) for part in parts) for parts in self._splittings(n, d))

    def _splittings(self, n: Poly, d: Poly) -> Iterator[list[tuple[Poly, Poly]]]:
        """Yield the ways to remove one term from n/d or d/n, each as the fractions left to expand.

        n and d have one degree. The term is the value at infinity or at the origin, or else the
        partial fraction of a factor, which is a resonator or a parallel branch. An element of the
        network that gave n/d leaves a shorter formula, and other terms would only make it swell.
        """
        field, size = self._field, self._size(n, d)
        for top, bottom in ((n, d), (d, n)):
            for k in (d.degree(), 0):
                rest = top - bottom * (c := top[k] / bottom[k])
                is_short = self._size(rest, bottom) <= size or d.degree() < 2
                if is_short and self._is_element(c):
                    yield [(rest, bottom)]
        for top, bottom in ((n, d), (d, n)):
            for g in field.factors(bottom) if d.degree() > 1 else ():
                if g.degree() < min(3, d.degree()) and ((other := bottom // g) % g).degree() >= 0:
                    part = top * field.inverse_modulo(other % g, g) % g
                    if self._size(part) < size:
                        yield [(part, g), ((top - part * other) // g, other)]

    def _is_element(self, c: Element) -> bool:
        return self._field.is_nonnegative(c)

    def _over_s(self, f: Poly) -> Poly:
        """Return f/s, for an `f` without a constant term."""
        return self._field.poly(f.coeffs()[1:])


def is_network(R: Univariate) -> bool:
    """Tell whether the one-port a·v + b·i = 0 is proved passive for all values of its parameters.

    R is the row [a, b], which must be left prime and real. False proves nothing.
    """
    assert isinstance(R.field, FunctionField)
    ((a, b),) = R.entries()
    return _Expansion(R.field).exists(-b, a)
