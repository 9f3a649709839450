"""Scalar rational functions, as pairs of polynomials over an exact field."""

from __future__ import annotations

from collections.abc import Sequence

from polysys.domains import Field, Poly
from polysys.notation.reading import Ratio


def lowest_terms(field: Field, ratio: Ratio) -> Ratio:
    """With a monic denominator."""
    common = field.gcd(ratio.numerator, ratio.denominator)
    common = common * ratio.denominator[ratio.denominator.degree()]
    return Ratio(ratio.numerator // common, ratio.denominator // common)


def over_one_denominator(field: Field, ratios: Sequence[Ratio]) -> tuple[list[Poly], Poly]:
    """The numerators over the monic least common denominator, and that denominator."""
    reduced, d = [lowest_terms(field, x) for x in ratios], field.poly([field.one])
    for x in reduced:
        d = d * (x.denominator // field.gcd(d, x.denominator))
    return [x.numerator * (d // x.denominator) for x in reduced], d
