"""The roots of a polynomial of balls."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import flint
import numpy as np

from polysys.domains.balls import Balls, Precision
from polysys.domains.field import Poly
from polysys.domains.floats import Array
from polysys.domains.layered import InDoubt
from polysys.domains.matrix import Matrix, vstack


def roots(field: Balls, f: Poly) -> Matrix:
    """As a column, repeated by multiplicity."""
    complexes = field.complexes
    count = next(k for k, c in enumerate(f.coeffs()) if c != 0)
    parts, f = [complexes.zeros(count, 1)], field.poly(f.coeffs()[count:])
    with suppress(InDoubt):
        return vstack([*parts, _simple_roots(field, f)])
    # Each round takes one off every multiplicity, so the roots that it loses are then simple.
    simple = f // (repeated := field.gcd(f, f.derivative()))
    while simple.degree() > 0:
        rest = field.gcd(simple, repeated)
        count = len(parts)
        parts.append(vstack([_simple_roots(field, simple // rest)] * count))
        simple, repeated = rest, repeated // rest
    if (column := vstack(parts)).shape[0] != parts[0].shape[0] + f.degree():
        raise InDoubt
    return column


def _simple_roots(field: Balls, f: Poly) -> Matrix:
    """`InDoubt` if they cannot be told apart."""
    n, complexes = f.degree(), field.complexes
    if n < 1:
        return complexes.zeros(0, 1)
    row = field.matrix(1, n + 1, f.coeffs()).data[:, 0]
    field.spend(1000 * len(row) * n * n)
    ends = field.log_sizes(row[:, [0, n]])
    if not np.isfinite(ends).all():
        raise InDoubt
    with Precision(field.bits):
        unit = flint.arb((1, round((ends[0] - ends[1]) / n)))
        layers = [_isolated([c * unit**k for k, c in enumerate(cs)], field.bits) for cs in row]
        layers[1:] = [_matched(layers[0], other) for other in layers[1:]]
        return complexes.wrap(np.array(layers, dtype=object)[:, :, None] * unit)


def _isolated(coefficients: list[Any], bits: int) -> list[Any]:
    least = 1 / flint.acb_poly(coefficients[::-1]).root_bound()
    try:
        tol = (least * flint.arb((1, -3 * bits // 4))).mid()
        return list(flint.acb_poly(coefficients).roots(tol=tol, maxprec=2 * bits))
    except ValueError:
        raise InDoubt from None


def _matched(first: list[Any], second: list[Any]) -> list[Any]:
    """`second`, in the order that pairs the nearest first."""
    a, b = (np.array([complex(x) for x in xs]) for xs in (first, second))
    distances: Array = abs(a[:, None] - b)
    partner: dict[int, int] = {}
    taken = set()
    for place in np.argsort(distances, axis=None, kind="stable").tolist():
        i, j = divmod(place, len(a))
        if i not in partner and j not in taken:
            partner[i] = j
            taken.add(j)
    return [second[partner[i]] for i in range(len(a))]
