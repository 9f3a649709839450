"""Proofs that a polynomial in parameters is nowhere negative, given the signs of those parameters.

A polynomial is non-negative by any of these rules, which are applied recursively:

- Each of its terms is non-negative.
- Each of its factors of odd multiplicity is.
- As a polynomial in one parameter, it has only non-negative terms.
- It is quadratic in one parameter, with non-negative end coefficients and no positive discriminant.
- It has one parameter, and no root of odd multiplicity among the values of that parameter.

The rules prove the sums of squares that networks of positive elements give, but they are not
complete. So where no proof is found, `undecided_error` looks for values with different answers
before it says that an answer depends on the parameters.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import flint
import sympy
from sympy.core.assumptions import check_assumptions

from polysys.domains.symbolic.generators import as_real
from polysys.errors import InputError
from polysys.settings import with_precision_lock

MAX_TERMS = 200_000
"""The most terms, over all the polynomials that one proof examines."""
SAMPLES = 24
"""The number of points at which a claim is tested before its proof is sought."""


class Bound(IntEnum):
    """What has been proved of a polynomial. A product has the least bound of its factors."""

    NONE = 0
    NONNEGATIVE = 1
    POSITIVE = 2


class Range(NamedTuple):
    """The values of a real variable: its `sign`, or 0 if it may have both, and whether 0 is out."""

    sign: int
    is_nonzero: bool

    @classmethod
    def of(cls, x: sympy.Expr) -> Range | None:
        """Return the range that the assumptions give `x`, or None unless it is known to be real."""
        x = as_real(x)
        sign = 1 if x.is_nonnegative else -1 if x.is_nonpositive else 0
        return cls(sign, x.is_zero is False) if x.is_real else None

    def power(self, k: int) -> Bound:
        """Return the bound of the k-th power of the variable, times its sign if k is odd."""
        if k % 2 and not self.sign:
            return Bound.NONE
        return Bound.POSITIVE if self.is_nonzero or not k else Bound.NONNEGATIVE


@lru_cache(maxsize=32)
def _sample_points(ranges: tuple[Range, ...]) -> list[list[int]]:
    """Return fixed points with integer coordinates of very different sizes, within the `ranges`."""
    chance = random.Random(0)
    return [
        [
            (x.sign or chance.choice((-1, 1))) * round(10 ** chance.uniform(0, 1 + k % 4))
            for x in ranges
        ]
        for k in range(SAMPLES)
    ]


def _sum_bound(bounds: Iterator[Bound]) -> Bound:
    """Return the bound of a sum of terms with these `bounds`, which are read only as needed."""
    best = Bound.NONNEGATIVE
    for bound in bounds:
        if not bound:
            return bound
        best = max(best, bound)
    return best


class _Prover:
    """The search for a proof, for integer polynomials whose variables have these `ranges`."""

    def __init__(self, ranges: tuple[Range, ...]) -> None:
        self._ranges, self._terms_left = ranges, MAX_TERMS

    def bound(self, f: Any) -> Bound:
        """Return what the rules prove of `f`."""
        self._terms_left -= len(f)
        if bound := _sum_bound(self._term_bound(*term) for term in f.terms()):
            return bound
        if self._terms_left < 0 or any(f(*x) < 0 for x in _sample_points(self._ranges)):
            return Bound.NONE
        # python-flint 0.9 overflows as it sorts factors with large coefficients, except over Q.
        rational = flint.fmpq_mpoly_ctx.get(f.context().names()).from_dict(f.to_dict())
        factors = [(_with_integers(g, f.context()), int(k)) for g, k in rational.factor()[1]]
        if len(factors) == 1 and factors[0][1] == 1:
            return self._irreducible_bound(f)
        # A factor with a bound may be negative, but the product is not, since no sample of it was.
        bounds = (max(self.bound(g), self.bound(-g), Bound(1 - k % 2)) for g, k in factors)
        is_seen_positive = any(f(*x) > 0 for x in _sample_points(self._ranges))
        return min(bounds) if is_seen_positive else Bound.NONE

    def _term_bound(self, powers: Sequence[int], c: Any) -> Bound:
        pairs = [(x, int(k)) for x, k in zip(self._ranges, powers, strict=True) if k]
        sign = math.prod(x.sign for x, k in pairs if k % 2)
        return (
            min((x.power(k) for x, k in pairs), default=Bound.POSITIVE)
            if c * sign > 0
            else Bound.NONE
        )

    def _irreducible_bound(self, f: Any) -> Bound:
        """Return the bound of `f` from its coefficients in each of its variables in turn."""
        variables = [j for j, degree in enumerate(f.degrees()) if degree > 0]
        best = Bound.NONE
        for j in sorted(variables, key=f.degrees().__getitem__):
            x, c = self._ranges[j], _coefficients(f, j)
            if len(variables) == 1:
                return _bound_by_roots(c, x)
            terms = (
                x.power(k) and min(x.power(k), self.bound(g * x.sign if k % 2 else g))
                for k, g in c.items()
            )
            if bound := _sum_bound(terms):
                return bound
            if max(c) == 2 and 0 in c and (ends := min(self.bound(c[2]), self.bound(c[0]))):
                middle = c.get(1, f * 0)
                best = max(best, min(ends, self.bound(4 * c[2] * c[0] - middle * middle)))
                if best:
                    return best
        return best


def _with_integers(f: Any, context: Any) -> Any:
    """Return the rational polynomial `f` times its common denominator, in the integer `context`."""
    denominator = math.lcm(*(int(c.q) for c in f.coeffs()))
    return context.from_dict({powers: (c * denominator).p for powers, c in f.terms()})


def _coefficients(f: Any, j: int) -> dict[int, Any]:
    """Return the nonzero coefficients of `f` as a polynomial in its variable j, by their powers."""
    parts: dict[int, dict[Any, Any]] = defaultdict(dict)
    for powers, c in f.terms():
        parts[int(powers[j])][(*powers[:j], 0, *powers[j + 1 :])] = c
    return {k: f.context().from_dict(part) for k, part in parts.items()}


def _bound_by_roots(coefficients: dict[int, Any], x: Range) -> Bound:
    """Return the bound of an irreducible polynomial in `x` alone, which is positive at a sample."""
    terms = {(k,): int(c.leading_coefficient()) for k, c in coefficients.items()}
    f = sympy.Poly.from_dict(terms, sympy.Dummy())
    count = f.count_roots(0 if x.sign > 0 else None, 0 if x.sign < 0 else None)
    return Bound.NONE if count else Bound.POSITIVE


@with_precision_lock
def proved_bound(f: Any, variables: Sequence[sympy.Expr]) -> Bound:
    """Return what can be proved of FLINT's integer polynomial `f` in these real `variables`."""
    ranges = [
        Range.of(x) if d > 0 else Range(1, True)
        for x, d in zip(variables, f.degrees(), strict=True)
    ]
    known = tuple(x for x in ranges if x is not None)
    return _Prover(known).bound(f) if len(known) == len(ranges) else Bound.NONE


def _sample_values(symbols: Collection[sympy.Symbol]) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """Yield fixed rational values for the `symbols`, which meet their assumptions."""
    chance = random.Random(0)
    for k in range(4 * SAMPLES):
        values = {}
        for x in sorted(symbols, key=str):
            size = sympy.Rational(round(10 ** chance.uniform(0, 2 + k % 5)), 10 ** (1 + k % 5 // 2))
            choices = [
                sign * y for y in (size, sympy.ceiling(size)) for sign in chance.sample((1, -1), 2)
            ]
            if allowed := [y for y in choices if check_assumptions(y, x)]:
                values[x] = allowed[0]
        if len(values) == len(symbols):
            yield values


@with_precision_lock
def undecided_error(
    question: str,
    conditions: Sequence[sympy.Basic],
    advice: str,
    answer: Callable[[list[bool]], Hashable] = all,
) -> InputError:
    """Return the error for a `question` that the assumptions on the parameters have not decided.

    The `answer` is a function of the truth of the `conditions` on the parameters. The message says
    that it depends on them only if values with two different answers are found. It ends with the
    `advice`.
    """
    symbols, answers = set().union(*(x.free_symbols for x in conditions)), set()
    for values in _sample_values(symbols):
        with suppress(TypeError):  # SymPy cannot compare an infinite or an undefined value.
            answers.add(answer([bool(x.xreplace(values)) for x in conditions]))
        if len(answers) > 1:
            return InputError(f"{question} depends on the parameters; {advice}")
    return InputError(f"{question} could not be decided from the assumptions; {advice}")
