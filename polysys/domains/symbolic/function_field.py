"""Fields of rational functions in parameters, algebraic numbers and other constants.

An element is a quotient of two of FLINT's multivariate polynomials, which is kept in lowest terms
by their greatest common divisor. SymPy only reads the input and writes the output.

An atom is a part of an expression that is not a rational number, a sum, a product or a whole power:
a parameter, √2, π or sin θ. The generators are the quantities for which the variables of the
polynomials stand. A relation is a polynomial in them that is zero, such as sin²θ + cos²θ − 1.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache, reduce
from math import lcm, log10, prod
from typing import Any, cast

import flint
import numpy as np
import sympy

from polysys.domains.exact.rationals import RATIONALS
from polysys.domains.field import Field
from polysys.domains.floating.floats import REALS
from polysys.domains.matrix import Matrix
from polysys.domains.protocols import Element, Native, Poly
from polysys.domains.symbolic.generators import (
    closure,
    conjugate_atom,
    evaluate,
    is_algebraic_number,
    is_complex,
    is_independent,
    is_root,
)
from polysys.domains.symbolic.number_field import PrimitiveElement
from polysys.domains.symbolic.parametric import (
    Parametric,
    ParametricMatrix,
    over_common_denominator,
)
from polysys.domains.symbolic.sign_proofs import Bound, proved_bound
from polysys.domains.symbolic.zero_test import ZeroTest
from polysys.errors import InputError
from polysys.messages import brief
from polysys.settings import with_precision_lock
from polysys.values import cached_property, map_distinct

MODERATE_BITS = 200
"""Integers of more bits than this, which arise from reading decimals as fractions, could overflow
when a formula is evaluated in doubles.
"""
ROUNDED_DIGITS = 50
"""A formula whose integers are too long to print gets coefficients with this many digits."""


class FunctionField(Field):
    """The field of the rational functions of some SymPy `atoms`, over the rationals or over GF(p).

    An element is a quotient of polynomials. Their variables, the generators, are in this order:

    - compound atoms such as sin θ and √(1 − k²), each before the atoms inside it;
    - one primitive element, of which all the algebraic numbers are polynomials;
    - the parameters. A parameter k that occurs as √k is replaced by that root.

    If there are only algebraic numbers, or only i and parameters, denominators are rationalised, so
    each element has one representation. Otherwise rationalising could give a denominator new zeros.
    Arithmetic then treats the generators as independent, and cancels by a gcd. Relations such as
    sin² + cos² = 1, and `ZeroTest` for all other identities, are used only to recognise zero and to
    shorten results.
    """

    @with_precision_lock
    def __init__(self, atoms: frozenset[sympy.Expr], characteristic: int) -> None:
        self.atoms, self.characteristic = atoms, characteristic
        self.name = f"GF({characteristic})" if characteristic else "exact"
        self.parameters = frozenset().union(*(atom.free_symbols for atom in atoms))
        everything = sorted(closure(atoms), key=sympy.default_sort_key)
        symbols = [a for a in everything if a.is_Symbol]
        numbers = [a for a in everything if is_algebraic_number(a)]
        roots = [a for a in everything if is_root(a) and a.base.is_Symbol]
        compound = sorted(
            (a for a in everything if not (a.is_Symbol or a in numbers or a in roots)),
            key=lambda a: (-sympy.count_ops(a), not isinstance(a, sympy.sin)),
        )
        self._primitive = PrimitiveElement(numbers, len(compound)) if numbers else None
        self.is_number_field = not (compound or symbols)
        self.is_plain = len(symbols) == len(everything)
        """Whether the generators are all parameters, and so have no relations."""

        self._context = self._polynomial_ring(len(compound) + bool(numbers) + len(symbols))
        self.unit = self._context.constant(1)
        self._zero = Parametric(self, self._context.constant(0), self.unit)
        self._relations: list[Any] = []
        # Rationalising multiplies a denominator by its conjugates. Only in these cases does that
        # add no zeros.
        self._rationalises = bool(numbers) and (
            self.is_number_field or (numbers == [sympy.I] and not compound)
        )
        self._is_hidden_zero: ZeroTest | None = None
        variables = [Parametric(self, x, self.unit) for x in self._context.gens()]
        self._generators = [*compound, *([self._primitive.value] if self._primitive else [])]
        self._values = dict(zip(compound, variables, strict=False))

        if self._primitive:
            theta = variables[len(compound)]
            for atom, coefficients in self._primitive.expansions.items():
                self._values[atom] = self._value_at(
                    [self.from_sympy(c) for c in coefficients], theta
                )
            self._relations.append(self._primitive.relation(theta.numerator))
        for symbol, x in zip(symbols, variables[len(self._generators) :], strict=True):
            its_roots = [root for root in roots if root.base == symbol]
            order = lcm(*(root.exp.q for root in its_roots))
            self._generators.append(symbol ** sympy.Rational(1, order))
            self._values[symbol] = x**order
            self._values.update({root: x ** (order // root.exp.q) for root in its_roots})
        for k in reversed(range(len(compound))):
            self._relate(k, variables[k])
        if not all(map(is_independent, compound)):
            self._is_hidden_zero = ZeroTest(self._generators)
        self.is_real = all(conjugate_atom(atom) == atom for atom in everything)

    def _polynomial_ring(self, variables: int) -> Any:
        if self.characteristic:
            return flint.fmpz_mod_mpoly_ctx.get(("x", variables), modulus=self.characteristic)
        return flint.fmpz_mpoly_ctx.get(("x", variables))

    def _relate(self, k: int, x: Native) -> None:
        """Record the polynomial equation that ties generator k, the variable x, to the later ones.

        Generators are the quantities, such as sin θ or √(1 − k²), for which the variables of this
        field's polynomials stand. A sine whose cosine is present has such an equation, as do a
        radical and a root of a monic polynomial. A radical is multiplied by the denominator under
        its root sign, so that the equation is monic.
        """
        atom = self._generators[k]
        if isinstance(atom, sympy.sin) and sympy.cos(*atom.args) in self._generators[k:]:
            cosine = self._values[sympy.cos(*atom.args)]
            self._relations.insert(0, (x**2 + cosine**2 - 1).numerator)
        elif is_root(atom):
            base = self.from_sympy(atom.base)
            q = int(atom.exp.q)
            d = Parametric(self, base.denominator, self.unit)
            self._generators[k] = atom * self.to_sympy(d)
            self._values[atom] = x / d
            self._relations.insert(0, (x**q - base * d**q).numerator)
        elif isinstance(atom, sympy.CRootOf) and atom.poly.LC() == 1:
            self._relations.insert(
                0, self._value_at([self(int(c)) for c in atom.poly.all_coeffs()[::-1]], x).numerator
            )

    def __reduce__(self) -> tuple[Any, tuple[Hashable, ...]]:
        return function_field, (self.atoms, self.characteristic)

    def __call__(self, integer: int) -> Parametric:
        return Parametric(self, self.unit * integer, self.unit)

    @property
    def zero(self) -> Parametric:
        return self._zero

    def _reduced(self, polynomial: Any) -> Any:
        """Reduce a polynomial modulo the relations of the generators, such as sin² + cos² = 1.

        The generators are the quantities for which its variables stand. The result is 0 if the
        numerical `ZeroTest` finds that it vanishes by some other identity.
        """
        for relation in self._relations:
            polynomial = polynomial % relation
        if self._is_hidden_zero and self._is_hidden_zero(polynomial):
            return self._zero.numerator
        return polynomial

    def size(self, polynomial: Any) -> int:
        """Count the terms of a polynomial after applying identities such as sin² + cos² = 1."""
        return len(self._reduced(polynomial))

    def fraction(self, numerator: Any, denominator: Any, *, coprime: bool = False) -> Parametric:
        """Return the quotient of two polynomials in the generators, in lowest terms.

        The generators are the parameters and constants of this field. `coprime` promises that the
        polynomials have no common factor, which saves a gcd.
        """
        if self._rationalises and self._primitive:
            coprime = False
            denominator = self._reduced(denominator)
            if (factor := self._primitive.cofactor(denominator)) is not None:
                numerator = numerator * factor
                denominator = self._reduced(denominator * factor)
            numerator = self._reduced(numerator)
        elif (self._relations or self._is_hidden_zero) and not self.size(numerator):
            return self._zero
        return self._cancelled(numerator, denominator, coprime)

    def _shortened(self, x: Parametric) -> Parametric:
        """Return x simplified by the relations among the generators, such as sin² + cos² = 1."""
        if self._rationalises or not self._relations:
            return x
        numerator, denominator = self._reduced(x.numerator), self._reduced(x.denominator)
        factor = (
            self._primitive.cofactor(denominator)
            if self._primitive and not self._expression(denominator).free_symbols
            else None
        )
        if factor is not None:
            numerator = self._reduced(numerator * factor)
            denominator = self._reduced(denominator * factor)
        return self._cancelled(numerator, denominator, False)

    def _cancelled(self, numerator: Any, denominator: Any, coprime: bool) -> Parametric:
        """Return the quotient of two polynomials in lowest terms, ignoring any identities.

        So sin θ and cos θ, for example, count as independent variables. The leading coefficient of
        the denominator is made positive, or 1 over GF(p). With `coprime` no gcd is taken.
        """
        if numerator.is_zero():
            return self._zero
        if not denominator.is_one():
            if not coprime:
                common = numerator.gcd(denominator)
                numerator, denominator = numerator / common, denominator / common
            leading = denominator.leading_coefficient()
            if self.characteristic:
                scale = pow(int(leading), -1, self.characteristic)
                numerator, denominator = numerator * scale, denominator * scale
            elif leading < 0:
                numerator, denominator = -numerator, -denominator
        return Parametric(self, numerator, denominator)

    @with_precision_lock
    def from_sympy(self, expression: sympy.Expr) -> Parametric:
        value: Parametric = evaluate(expression, self._leaf)
        return value

    def _leaf(self, leaf: sympy.Expr) -> Parametric:
        """Convert a SymPy rational, or an atom such as k, √2 or sin θ, to a field element."""
        if leaf.is_Rational:
            if self.characteristic and leaf.q % self.characteristic == 0:
                raise InputError(f"{brief(leaf)} is not an element of {self.name}")
            return self.fraction(self.unit * leaf.p, self.unit * leaf.q, coprime=True)
        if leaf not in self._values and leaf.free_symbols:
            # A bare name, as text gives, stands for the user's symbol of that name.
            named = {sympy.Symbol(symbol.name): symbol for symbol in self.parameters}
            if (renamed := leaf.xreplace(named)) != leaf:
                return self.from_sympy(renamed)
        value = self._values[leaf]
        return self.fraction(value.numerator, value.denominator, coprime=True)

    def _powers(self, exponents: Sequence[Any]) -> list[sympy.Expr]:
        return [g ** int(k) for g, k in zip(self._generators, exponents, strict=True) if k]

    @with_precision_lock
    def _expression(self, polynomial: Any, divisor: int = 1) -> sympy.Expr:
        """Return `polynomial`, divided by the integer `divisor`, as a SymPy expression."""
        terms = [
            sympy.Mul(sympy.Rational(int(c), divisor), *self._powers(exponents))
            for exponents, c in polynomial.terms()
        ]
        if self._primitive:
            terms = [sympy.expand(term) for term in terms]
        return sympy.Add(*terms)

    def export(self, x: Native) -> sympy.Expr:
        return self.to_sympy(x, for_doubles=True)

    @with_precision_lock
    def export_real(self, x: Native) -> sympy.Expr:
        """Return x as a SymPy formula, with rounded coefficients if they are too long to print."""
        formula = self.export(x)
        bits = max(
            int(c).bit_length() for f in (x.numerator, x.denominator) for c in f.coeffs() or [0]
        )
        if not (formula.free_symbols and 0 < sys.get_int_max_str_digits() < bits * log10(2) + 1):
            return formula
        long = (c for c in formula.atoms(sympy.Rational) if max(abs(c.p), c.q) >> MODERATE_BITS)
        return formula.xreplace({c: c.evalf(ROUNDED_DIGITS) for c in long})

    def at_sample_point(self, M: Matrix) -> Matrix | None:
        """Return `M` over the rationals, with fixed and arbitrary integers for the parameters.

        The result is None if the field has other generators or is finite, or at a pole of `M`.
        """
        if self.characteristic or not self.is_plain:
            return None
        point = random.Random(0).sample(range(2, 10**6), len(self._generators))
        pairs = [
            (x.numerator(*point), x.denominator(*point))
            for x in cast(list[Parametric], M.entries())
        ]
        if any(bottom == 0 for _, bottom in pairs):
            return None
        return RATIONALS.matrix(*M.shape, [flint.fmpq(*pair) for pair in pairs])

    def content(self, xs: Sequence[Native]) -> Element:
        if not self.parameters:
            return self.one
        numerators, denominator = over_common_denominator(xs, self.unit)
        common = reduce(lambda f, g: f.gcd(g), numerators)
        return self.fraction(common, denominator)

    def normalising_divisor(self, xs: Iterable[Native]) -> Parametric:
        return self(self._normalising_divisor(x.numerator for x in xs))

    def _normalising_divisor(self, polynomials: Iterable[Any]) -> int:
        """Return a power of ten that brings the coefficients of `polynomials` near to 1.

        It is about the geometric mean of the largest and the smallest. It is 1 if they have fewer
        than `MODERATE_BITS` bits, or if the field is finite or has no parameters.
        """
        if self.characteristic:
            return 1
        sizes = [c.bit_length() for f in polynomials for c in f.coeffs()]
        if not self.parameters or max(sizes, default=0) < MODERATE_BITS:
            return 1
        return int(10 ** round((min(sizes) + max(sizes)) / 2 * log10(2)))

    @with_precision_lock
    def to_sympy(self, x: Native, *, for_doubles: bool = False) -> sympy.Expr:
        """Return x as a SymPy expression.

        With `for_doubles`, a numerator and a denominator with huge coefficients are both divided by
        a power of ten, so that they do not overflow when they are evaluated in doubles.
        """
        x = self._shortened(x)
        if (
            not self.characteristic
            and _negatives(x.denominator)
            and 2 * _negatives(x.numerator) > len(x.numerator)
        ):
            x = Parametric(self, -x.numerator, -x.denominator)  # 1/(1 − k²), not −1/(k² − 1)
        if x.denominator.is_constant() or self.characteristic:
            return self._expression(x.numerator) / self._expression(x.denominator)
        unit = self._normalising_divisor([x.numerator, x.denominator]) if for_doubles else 1
        numerator = self._expression(x.numerator, unit)
        # 2·c·k·(a + b) reads better than its expansion, and this much factoring is free.
        monomial = x.denominator.term_content()
        monomial = monomial if unit == 1 else monomial / monomial.leading_coefficient()
        parts = self._expression(monomial), self._expression(x.denominator / monomial, unit)
        return sympy.Mul(numerator, 1 / parts[0], 1 / parts[1])

    @with_precision_lock
    def summands(self, x: Native) -> list[tuple[sympy.Expr, Any, Any]]:
        """Split x into terms: list the triples (f, p, q) with x = Σ f·p/q, for integers p and q.

        Each f is a SymPy expression: one monomial of the numerator of x, divided by the denominator
        of x. That denominator is scaled so that its largest coefficient has the modulus 1.
        """
        q = max(map(abs, x.denominator.coeffs()))
        if x.denominator.is_constant():
            bottom = sympy.S.One
        else:  # SymPy multiplies a number into a sum
            bottom = self._expression(x.denominator) / int(q)
        return [(sympy.Mul(*self._powers(ks)) / bottom, p, q) for ks, p in x.numerator.terms()]

    def _substitute(self, x: Native, images: Sequence[Parametric]) -> Parametric:
        """Return x, from any function field, with its k-th generator replaced by images[k].

        The generators of a field are its parameters and constants, such as k or √2.
        """
        if not self.characteristic and all(image.denominator.is_one() for image in images):
            polynomials = [image.numerator for image in images]
            return self.fraction(
                x.numerator.compose(*polynomials, ctx=self._context),
                x.denominator.compose(*polynomials, ctx=self._context),
            )

        def value(polynomial: Any) -> Parametric:
            terms = (
                prod(
                    (g ** int(k) for g, k in zip(images, ks, strict=True) if k), start=self(int(c))
                )
                for ks, c in polynomial.terms()
            )
            return sum(terms, self.zero)

        return value(x.numerator) / value(x.denominator)

    def _ratio(self, p: Any, q: Any) -> Parametric:
        """Return the quotient of two coprime integers, in characteristic 0."""
        return Parametric(self, self.unit * p, self.unit * q) if p else self._zero

    def converted(self, M: Matrix) -> Matrix:
        if M.field == REALS and not self.characteristic:
            values, places = np.unique(M.data, return_inverse=True)
            ratios = (Decimal(repr(x)).as_integer_ratio() for x in values.tolist())
            distinct = np.fromiter((self._ratio(*x) for x in ratios), object, len(values))
            return ParametricMatrix(self, distinct[places].reshape(M.shape), M.shape)
        if M.field == RATIONALS and not self.characteristic:
            entries: list[Native] = M.entries()
            zero = self._zero
            return self.matrix(*M.shape, [self._ratio(x.p, x.q) if x else zero for x in entries])
        return self.matrix(*M.shape, map_distinct(lambda x: self.convert(x, M.field), M.entries()))

    def convert(self, x: Native, source: Field) -> Parametric:
        if source == RATIONALS and not self.characteristic:
            return self._ratio(x.p, x.q)
        if isinstance(source, FunctionField) and source.characteristic == self.characteristic:
            if x.is_constant() and not self.characteristic:
                return self._ratio(*x.constants())
            return self._substitute(x, _images(source, self))
        return self.from_sympy(source.exactly(x))

    @cached_property
    def _conjugates(self) -> list[Parametric]:
        return [
            evaluate(generator, lambda leaf: self.from_sympy(conjugate_atom(leaf)))
            for generator in self._generators
        ]

    def conjugate(self, x: Native) -> Parametric:
        return x if self.is_real else self._substitute(x, self._conjugates)

    def sign(self, x: Native) -> int | None:
        sign, factors = self.signed_factors(x)
        return None if factors else sign

    @with_precision_lock
    def signed_factors(self, x: Native) -> tuple[int, dict[sympy.Expr, int]]:
        if x == 0:
            return 0, {}
        if not (self.parameters and self.to_sympy(x).free_symbols):
            return _sign_of_number(self.to_sympy(x)), {}
        x = self._shortened(x)
        sign = 1
        open_factors = {}
        plain = (p for p in self.parameters if p.is_Symbol and p.is_real is None)
        real = {p: sympy.Dummy(real=True) for p in plain if not is_complex(p)}
        unreal = sympy.I, *filter(is_complex, self.parameters)
        for polynomial in (x.numerator, x.denominator):
            content, factors = self.factored(polynomial)
            if any(self._expression(factor).has(*unreal) for factor, _ in factors):
                # x is real, but its factors are not. x·|denominator|² has its sign and no pole.
                top, bottom = (self.fraction(f, self.unit) for f in (x.numerator, x.denominator))
                cleared = self.to_sympy(top * self.conjugate(bottom))
                whole = sympy.expand_complex(cleared.xreplace(real)).as_real_imag()[0]
                whole = sympy.trigsimp(whole).as_content_primitive()[1]
                return 1, {whole.xreplace({d: p for p, d in real.items()}): 1}
            sign *= 1 if content > 0 else -1
            for factor, power in factors:
                value = self._expression(factor, self._normalising_divisor([factor]))
                odd = int(power) % 2
                if not value.free_symbols:
                    sign *= _sign_of_number(value) ** odd
                elif (known := value.xreplace(real)).is_negative:
                    sign *= (-1) ** odd
                elif known.is_positive or (not odd and known.is_nonzero):
                    continue
                elif proved_bound(-factor, self._generators) is Bound.POSITIVE:
                    sign *= (-1) ** odd
                elif proved_bound(factor, self._generators) is not Bound.POSITIVE:
                    open_factors[value] = 2 - odd
        return sign, open_factors

    def is_nonnegative(self, x: Native) -> bool:
        sign, factors = self.signed_factors(x)
        if 1 not in factors.values():
            return sign >= 0
        return bool(proved_bound(x.numerator * x.denominator, self._generators))

    def factored(self, polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
        """Return the content of a polynomial, and its irreducible factors with their powers.

        Over GF(p) the factors are only square-free, if python-flint fails on their large
        coefficients.
        """
        # python-flint 0.9 overflows as it sorts factors with large coefficients, except over Q.
        context = polynomial.context()
        if self.characteristic:
            try:
                return polynomial.factor()  # type: ignore[no-any-return]
            except OverflowError:
                return polynomial.factor_squarefree()  # type: ignore[no-any-return]
        rational = flint.fmpq_mpoly_ctx.get(context.names()).from_dict(polynomial.to_dict())
        content, factors = rational.factor()
        return content, [
            (context.from_dict({k: c.p for k, c in f.terms()}), power) for f, power in factors
        ]

    def pack(self, x: Native) -> list[dict[tuple[int, ...], int]]:
        return [
            {tuple(map(int, powers)): int(c) for powers, c in polynomial.terms()}
            for polynomial in (x.numerator, x.denominator)
        ]

    def unpack(self, packed: list[dict[tuple[int, ...], int]]) -> Parametric:
        return Parametric(self, *(self._context.from_dict(terms) for terms in packed))

    def clear_denominators(self, xs: Sequence[Native]) -> tuple[list[Element], Element]:
        numerators, d = over_common_denominator(xs, self.unit)
        return [self.fraction(x, self.unit) for x in numerators], Parametric(self, d, self.unit)

    @with_precision_lock
    def parameter_factors(self, xs: Iterable[Native]) -> set[sympy.Expr]:
        distinct = {
            str(p): p for x in map(self._shortened, xs) for p in (x.numerator, x.denominator)
        }
        factors = {str(f): f for p in distinct.values() for f, _ in self.factored(p)[1]}
        return {e for e in map(self._expression, factors.values()) if e.free_symbols}

    def _value_at(self, coefficients: Sequence[Element], x: Parametric) -> Parametric:
        return cast(Parametric, self.poly(coefficients)(x))

    @property
    def generators(self) -> list[sympy.Expr]:
        return self._generators

    def zeros(self, rows: int, columns: int) -> Matrix:
        return ParametricMatrix(self, np.full((rows, columns), self._zero), (rows, columns))

    def matrix(self, rows: int, columns: int, entries: Sequence[Element]) -> Matrix:
        return ParametricMatrix.from_entries(self, rows, columns, entries)

    def joined(self, f: Poly) -> Any:
        """Return a polynomial f in s as a multivariate polynomial in s and the field's generators.

        The generators are its parameters and constants, such as k or √2. f is multiplied by the
        common denominator of its coefficients, and s is the first variable.
        """
        numerators, _ = over_common_denominator(f.coeffs(), self.unit)
        terms = {(k, *powers): c for k, p in enumerate(numerators) for powers, c in p.terms()}
        return self._polynomial_ring(len(self._generators) + 1).from_dict(terms)

    def separated(self, joined: Any, denominator: Any = None) -> Poly:
        """Return a multivariate polynomial in s and the generators as a polynomial in s alone.

        The generators are the parameters and constants of this field, and move into the
        coefficients. Those are divided by `denominator`, if given.
        """
        parts: list[dict[Any, Any]] = [{} for _ in range(int(joined.degrees()[0]) + 1)]
        for (k, *powers), c in joined.terms():
            parts[int(k)][tuple(powers)] = c
        return self.poly(
            [self.fraction(self._context.from_dict(p), denominator or self.unit) for p in parts]
        )

    def long_product(self, f: Poly, g: Poly) -> Poly:
        d, e = (over_common_denominator(h.coeffs(), self.unit)[1] for h in (f, g))
        return self.separated(self.joined(f) * self.joined(g), d * e)

    def gcd(self, f: Poly, g: Poly) -> Poly:
        if not self.is_plain or min(f.degree(), g.degree()) < 1:
            return super().gcd(f, g)
        return self.monic(self.separated(self.joined(f).gcd(self.joined(g))))

    def factors(self, f: Poly) -> list[Poly]:
        f = self.poly([self._shortened(cast(Parametric, c)) for c in f.coeffs()])
        parts = [self.separated(factor) for factor, _ in self.factored(self.joined(f))[1]]
        return [self.monic(factor) for factor in parts if factor.degree() > 0]


def _negatives(polynomial: Any) -> int:
    return sum(c < 0 for c in polynomial.coeffs())


def _sign_of_number(number: sympy.Expr) -> int:
    return 1 if sympy.re(number.evalf(20, maxn=10**5)) > 0 else -1


@lru_cache(maxsize=128)
def function_field(atoms: frozenset[sympy.Expr], characteristic: int) -> FunctionField:
    return FunctionField(atoms, characteristic)


@lru_cache(maxsize=128)
def _images(source: FunctionField, target: FunctionField) -> list[Parametric]:
    return [target.from_sympy(generator) for generator in source._generators]
