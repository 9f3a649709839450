"""Scalar rational functions, as pairs of polynomials over an exact field."""

from __future__ import annotations

from collections.abc import Sequence

from polysys.domains import Field, Poly
from polysys.notation.reading import Ratio


def lowest_terms(field: Field, ratio: Ratio) -> Ratio:
    """With a monic denominator."""
    (top,), bottom = over_one_denominator(field, [ratio])
    return Ratio(top * (field.one / bottom[bottom.degree()]), field.monic(bottom))


def over_one_denominator(field: Field, ratios: Sequence[Ratio]) -> tuple[list[Poly], Poly]:
    """The numerators over a least common denominator, and that denominator.

    It is not made monic: that would round floats, and would put T·s + 1 out of reach of T = 0.
    """
    reduced, d = [], field.poly([field.one])
    for x in ratios:
        common = field.gcd(x.numerator, x.denominator)
        reduced.append(Ratio(x.numerator // common, x.denominator // common))
        if (new := reduced[-1].denominator // field.gcd(d, reduced[-1].denominator)).degree():
            d = d * new
    return [x.numerator * (d // x.denominator) for x in reduced], d
