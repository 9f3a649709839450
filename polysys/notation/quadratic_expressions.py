"""Reading of a quadratic expression in named signals and their derivatives, such as F^2 + x'^2.

The expression may be text or SymPy, in the notation of equations. Each term is multiplied out in
the arithmetic of polynomials of degree at most two in the signals. The result is the constant
matrix W of the form vᴴ·W·v, where v stacks the signals, then their first derivatives, and so on. In
discrete time forward shifts take the place of derivatives.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy

from polysys.domains.symbolic.generators import conjugate_atom, evaluate
from polysys.errors import InputError, InputTypeError
from polysys.messages import brief
from polysys.notation import limits
from polysys.notation.expressions import Node
from polysys.notation.names import signal_name
from polysys.notation.sources import Source, field_of_clause, without_floats
from polysys.notation.symbolic_equations import SymbolicEquations
from polysys.notation.terms import AppliedOperator, InvalidTerm, Term, is_zero
from polysys.notation.tokens import Token
from polysys.notation.typed_equations import TypedEquations
from polysys.settings import with_precision_lock

NOT_QUADRATIC = "this term is not quadratic in the variables"


def _operator(discrete: bool) -> str:
    return "z" if discrete else "s"


def _no_operator(discrete: bool) -> str:
    """Return the message for an expression that uses s for d/dt, or z for the shift."""
    notation = "shifts as in x[k+1]" if discrete else "derivatives as in x' or dx/dt"
    return f"the expression cannot hold the operator {_operator(discrete)}; write {notation}"


class _Factor(NamedTuple):
    """A derivative or a shift of one variable, or the complex conjugate of that."""

    is_plain: bool
    """Whether the factor is not conjugated. In a sorted product a conjugated factor comes first."""
    order: int
    variable: int


@dataclass(frozen=True)
class _Polynomial:
    """A polynomial in the signals, as a mapping from sorted products of factors to coefficients.

    An operation whose result would have a degree above two raises `InvalidTerm`.
    """

    coefficients: Mapping[tuple[_Factor, ...], sympy.Expr]

    @classmethod
    def of(cls, terms: Sequence[tuple[Sequence[_Factor], sympy.Expr]]) -> _Polynomial:
        """Return the sum of the `terms`, each of which is its factors and its coefficient."""
        summands = defaultdict(list)
        for factors, c in terms:
            if len(factors) > 2:
                raise InvalidTerm(NOT_QUADRATIC)
            summands[tuple(sorted(factors))].append(c)
        return cls({factors: sympy.Add(*parts) for factors, parts in summands.items()})

    def __add__(self, other: _Polynomial) -> _Polynomial:
        return self.of([*self.coefficients.items(), *other.coefficients.items()])

    def __mul__(self, other: _Polynomial) -> _Polynomial:
        ours, theirs = self.coefficients.items(), other.coefficients.items()
        return self.of([(x + y, a * b) for x, a in ours for y, b in theirs])

    def __pow__(self, k: int) -> _Polynomial:
        if set(self.coefficients) == {()}:
            return _Polynomial({(): self.coefficients[()] ** k})
        if k not in (1, 2):
            raise InvalidTerm(NOT_QUADRATIC)
        return self if k == 1 else self * self

    def __truediv__(self, other: _Polynomial) -> _Polynomial:
        return self * other**-1

    def conjugate(self) -> _Polynomial:
        return self.of(
            [
                ([x._replace(is_plain=not x.is_plain) for x in xs], evaluate(c, conjugate_atom))
                for xs, c in self.coefficients.items()
            ]
        )

    def shifted(self, steps: int) -> _Polynomial:
        """Return the polynomial with every signal shifted forward by `steps` samples."""
        terms = self.coefficients.items()
        return self.of([([x._replace(order=x.order + steps) for x in xs], c) for xs, c in terms])

    def derivative(self) -> _Polynomial:
        """Return the derivative with respect to time, by the product rule."""
        return self.of(
            [
                ([*xs[:k], x._replace(order=x.order + 1), *xs[k + 1 :]], c)
                for xs, c in self.coefficients.items()
                for k, x in enumerate(xs)
            ]
        )


class _TypedForm(TypedEquations):
    """The parser of equations, extended by what a printed form holds: conj(x) and x^(4)."""

    hint_on_equations = "; a form is an expression, not an equation"

    def _name(self, token: Token) -> Node:
        """Parse what begins with the name `token`, where conj(x) is a complex conjugate."""
        if token.kind == "name" and token.text in ("conj", "conjugate") and self.accept("("):
            argument = self._group(")")
            return Node(sympy.conjugate(argument.value, evaluate=False), argument.size)
        return super()._name(token)

    def _parameter(self, token: Token) -> Node:
        """Return the parameter that `token` names, which unless quoted must not be s or z."""
        if token.kind == "name" and token.text == _operator(self._discrete):
            raise self.error(
                f"{_no_operator(self._discrete)}, or `{token.text}` for a parameter", token
            )
        return super()._parameter(token)

    def _signal_or_parameter(self, token: Token) -> Node:
        """Parse a signal or a parameter, where x^(4) is the fourth derivative of a signal x.

        A power above the second cannot occur in a quadratic form, so there is no ambiguity.
        """
        node = super()._signal_or_parameter(token)
        following = "".join(self._token_at(self.index + k).text for k in range(4))
        match = re.fullmatch(r"\^\(([0-9]{1,9})\)", following)
        if match and int(match[1]) > 2 and self._may_be_signal(token.text):
            self.index += 4
            return self._derivative(node, int(match[1]), token)
        return node


def spellings(names: Sequence[str]) -> dict[str, int]:
    """Return the index of each of the `names`, under every spelling that an expression may use.

    A name may be written without its unit, as u for "u [V]", unless that could mean another name.
    """
    short = [signal_name(name) for name in names]
    unique = {name: k for k, name in enumerate(short) if short.count(name) == 1}
    return unique | {name: k for k, name in enumerate(names)}


def _multiplied_out(term: Term, variables: Mapping[str, int], discrete: bool) -> _Polynomial:
    """Return `term` as a polynomial in the `variables`, which map names to indices."""

    def leaf(x: sympy.Expr) -> _Polynomial:
        """Return the polynomial for an x that is not a sum, a product or an integer power."""
        if x.is_Symbol and x.name in variables:
            return _Polynomial({(_Factor(True, 0, variables[x.name]),): sympy.S.One})
        if not any(getattr(y, "name", None) in variables for y in x.free_symbols):
            if x.has(AppliedOperator):
                raise InvalidTerm("this is the derivative of a parameter")
            return _Polynomial({(): x.doit()})
        if isinstance(x, sympy.conjugate):
            return evaluate(x.args[0], leaf).conjugate()
        if not isinstance(x, AppliedOperator):
            raise InvalidTerm(NOT_QUADRATIC)
        inner, steps = evaluate(x.args[0], leaf), int(x.args[1])
        if discrete:
            return inner.shifted(steps)
        for _ in range(steps):
            inner = inner.derivative()
        return inner

    # A squared modulus is a product with the conjugate.
    squares = (x for x in term.value.atoms(sympy.Pow) if x.base.func is sympy.Abs and x.exp == 2)
    products = {
        x: sympy.conjugate(x.base.args[0], evaluate=False) * x.base.args[0]
        for x in squares
        if any(y.name in variables for y in x.free_symbols)
    }
    try:
        return evaluate(term.value.xreplace(products), leaf)
    except InvalidTerm as reason:
        raise term.make_error(str(reason)) from None


def _terms(
    given: object, variables: Mapping[str, int], discrete: bool, source: Source
) -> tuple[list[Term], list[str]]:
    """Return the summands of the expression `given`, and the names that it uses as signals.

    A field that the text names, and the presence of floats, are recorded in `source`.
    """
    if isinstance(given, sympy.MatrixBase) and given.shape == (1, 1):
        given = given[0]
    if isinstance(given, sympy.Expr) and not given.is_Matrix:
        if _operator(discrete) in {x.name for x in given.atoms(sympy.Symbol)} - set(variables):
            raise InputError(f"{_no_operator(discrete)}, or rename the parameter")
        reader = SymbolicEquations([given], discrete)
        terms = list(reader.terms(given, "the form"))
        return [x._replace(value=without_floats(x.value, source)) for x in terms], [*reader.signals]
    if not isinstance(given, str):
        raise InputTypeError(f"a form must be text or a SymPy expression; got {brief(given)}")
    parser = _TypedForm(given, discrete)
    if "over" in parser.clauses:
        source.field = field_of_clause("".join(x.text for x in parser.clauses["over"]))
    parser.start_second_pass(variables, ())
    return parser.expression(), [*parser.signals]


@with_precision_lock
def read_quadratic(given: object, names: Sequence[str], discrete: bool) -> Source:
    """Return the matrix W for which the expression `given` is the real part of vᴴ·W·v.

    v stacks the signals with these `names`, then their first derivatives or, if time is `discrete`,
    their next samples, and so on. Every other name in the expression is a parameter.
    """
    variables, source = spellings(names), Source((0, 0))
    terms, signals = _terms(given, variables, discrete, source)
    if unknown := [x for x in signals if x not in variables]:
        raise InputError(f"there is no {brief(unknown[0])} among the variables {brief([*names])}")
    parts = [(term, _multiplied_out(term, variables, discrete)) for term in terms]
    total = _Polynomial.of([x for _, part in parts for x in part.coefficients.items()])
    cells = defaultdict(list)
    for factors, c in total.coefficients.items():
        if problem := _fault(factors, c, names):
            raise next(x for x, part in parts if factors in part.coefficients).make_error(problem)
        if len(factors) == 2:
            cells[tuple(x.order * len(names) + x.variable for x in factors)].append(c)
    size = (max(map(max, cells), default=0) // len(names) + 1) * len(names)
    if size**2 > limits.MAX_COEFFICIENTS:
        raise InputError(f"a form is limited to {limits.MAX_COEFFICIENTS:,} coefficients")
    entries = [sympy.S.Zero] * size**2
    for (i, j), summands in cells.items():
        entries[i * size + j] = sympy.Add(*summands)
    return replace(source, shape=(size, size), expressions=entries)


def _fault(factors: Sequence[_Factor], c: sympy.Expr, names: Sequence[str]) -> str | None:
    """Return why c times the product of the `factors` cannot be a term of a form, or None."""
    if len(factors) < 2:
        others = ", ".join(sorted(map(str, c.free_symbols)))
        remark = f"; any other name, as {others} here, is a parameter" if others else ""
        return None if is_zero(c) else f"{NOT_QUADRATIC} {brief([*names])}{remark}"
    if min(x.order for x in factors) < 0:
        return "a form cannot hold a past sample; shift the whole expression forward"
    is_hermitian = not factors[0].is_plain and factors[1].is_plain
    if not (is_hermitian or factors[0].is_plain):
        return "only one factor of a product may be conjugated"
    if not (is_hermitian or is_zero(c - evaluate(c, conjugate_atom))):
        return "a complex coefficient needs one conjugated factor, as in 1j*conj(x)*y"
    return None
