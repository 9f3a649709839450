"""The atoms that SymPy expressions are built from."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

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
    # With its conjugate, a complex CRootOf is more than SymPy finds a primitive element for.
    return bool(atom.is_number and atom.is_algebraic) and all(
        x.is_real for x in atom.atoms(sympy.CRootOf)
    )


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
