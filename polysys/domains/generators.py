"""The atoms that SymPy expressions are built from, and a test for hidden zeros among them."""

from __future__ import annotations

import operator
import random
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any

import mpmath
import sympy


def _as_power(expression: sympy.Expr) -> tuple[sympy.Expr, int]:
    """(root, k) with expression = rootᵏ: x^(3/2) is √x cubed, and exp(−x) is 1/exp(x)."""
    if expression.is_Pow or isinstance(expression, sympy.exp):
        base, exponent = expression.as_base_exp()
        multiple, rest = exponent.as_coeff_Mul(rational=True)
        if multiple.p != 1:
            return base ** (rest / multiple.q), int(multiple.p)
    return expression, 1


def evaluate(expression: sympy.Expr, leaf: Callable[[sympy.Expr], Any]) -> Any:
    """Work out the sums, products and whole powers in `expression`; `leaf` values the rest."""
    if expression.is_Add or expression.is_Mul:
        values = [evaluate(argument, leaf) for argument in expression.args]
        combine = operator.add if expression.is_Add else operator.mul
        while len(values) > 8:  # pairwise, or a long sum would take quadratic time
            values = [reduce(combine, values[k : k + 2]) for k in range(0, len(values), 2)]
        return reduce(combine, values)
    root, power = _as_power(expression)
    if power == 1:
        return leaf(expression)
    value = evaluate(root, leaf) ** abs(power)
    return value if power > 0 else leaf(sympy.S.One) / value


def atoms_of(expressions: Iterable[sympy.Expr]) -> set[sympy.Expr]:
    """The leaves of `evaluate` that are not rational."""
    atoms, pending = set(), list(expressions)
    while pending:
        expression = pending.pop()
        if expression.is_Add or expression.is_Mul:
            pending += expression.args
        elif not expression.is_Rational:
            root, power = _as_power(expression)
            if power == 1:
                atoms.add(expression)
            else:
                pending.append(root)
    return atoms


def is_root(atom: sympy.Expr) -> bool:
    return bool(atom.is_Pow and atom.exp.is_Rational)


def is_algebraic_number(atom: sympy.Expr) -> bool:
    return bool(atom.is_number and atom.is_algebraic)


def is_independent(atom: sympy.Expr) -> bool:
    """Whether it is of a kind among which sin² + cos² = 1 is the only relation."""
    simple = isinstance(atom, sympy.sin | sympy.cos | sympy.exp)
    return atom == sympy.pi or (simple and atom.args[0].is_Symbol and not atom.args[0].is_integer)


def conjugate_atom(atom: sympy.Expr) -> sympy.Expr:
    """The conjugate, where parameters, and so √k and log k, count as real."""
    if atom.is_number:
        return atom if atom.is_real else sympy.conjugate(atom)
    if is_root(atom) and atom.base.is_negative:
        return (-atom.base) ** atom.exp * (-1) ** -atom.exp
    return atom.xreplace({sympy.I: -sympy.I})


def closure(atoms: Iterable[sympy.Expr]) -> frozenset[sympy.Expr]:
    """The atoms, with those under their root signs and those of their conjugates."""
    closed = set(atoms)
    pending = list(closed)
    while pending:
        atom = pending.pop()
        if is_root(atom) and not is_algebraic_number(atom):
            pending += atoms_of([atom.base]) - closed
            closed.update(pending)
    return frozenset(closed | atoms_of(conjugate_atom(atom) for atom in closed))


class ZeroTest:
    """Finds polynomials in the generators that vanish by an identity, as sin 2x − 2·sin x·cos x.

    No algorithm decides this in general. A polynomial counts as zero if, at each of three sample
    points, its terms cancel to several hundred digits beyond the size of its coefficients.
    """

    def __init__(self, generators: Sequence[sympy.Expr]) -> None:
        self._generators = tuple(generators)

    def __call__(self, polynomial: Any) -> bool:
        terms = [(powers, int(c)) for powers, c in polynomial.terms()]
        if len(terms) < 2 and not any(g.is_Function for g in self._generators):
            return not terms
        if not self._cancels(terms, 0, 40):
            return False
        bits = max((c.bit_length() for _, c in terms), default=0)
        return all(self._cancels(terms, point, 400 * (1 + bits // 300)) for point in range(3))

    def _cancels(self, terms: list[tuple[Any, int]], point: int, digits: int) -> bool:
        context, values = _sample(self._generators, point, digits)
        products = [
            context.fprod(v ** int(k) for v, k in zip(values, powers, strict=True) if k) * c
            for powers, c in terms
        ]
        bound = context.fsum(products, absolute=True) * context.mpf(10) ** (10 - digits)
        return bool(abs(context.fsum(products)) <= bound)


@lru_cache(maxsize=64)
def _sample(generators: tuple[sympy.Expr, ...], point: int, digits: int) -> tuple[Any, list[Any]]:
    """The generators' values at a point with positive (0), negative (1) or mixed signs (2)."""
    chance = random.Random(point)
    values = {}
    symbols = set().union(*(g.free_symbols for g in generators))
    for symbol in sorted(symbols, key=sympy.default_sort_key):
        size = sympy.Rational(chance.randrange(10**11, 10**12), 10**12 + 39) * (1 + 3 * point)
        if symbol.is_integer:
            size = 2 * chance.randrange(5, 50) + (1 if symbol.is_odd else 0)
        negative = point == 1 or (point == 2 and chance.random() < 0.5)
        negative = symbol.is_nonpositive or (negative and not symbol.is_nonnegative)
        values[symbol] = sympy.S(-size if negative else size)
    context = mpmath.MPContext()
    context.dps = digits
    numbers = []
    for generator in generators:
        value = generator.subs(values).evalf(digits, maxn=10 * digits)
        parts = value.as_real_imag()
        if not all(part.is_Number and part.is_finite for part in parts):
            parts = sympy.Float(chance.random() + 1), sympy.S.Zero  # an undefined function
        # A value with no significant digit is what evalf returns for a zero it cannot see.
        real, imaginary = (p if not p.is_Float or p._prec > 8 else 0 for p in parts)
        numbers.append(context.mpc(context.convert(real), context.convert(imaginary)))
    return context, numbers
