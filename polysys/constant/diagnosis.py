"""Why an equation is singular, and whether it has no solutions or many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg
import sympy

from polysys.accuracy.tolerances import SIX_DIGITS
from polysys.algebra.zeros import described
from polysys.constant.equation import AffineSpace, Equation
from polysys.constant.exact import exactly
from polysys.constant.floating import deflation
from polysys.domains.floats import doubles
from polysys.errors import SingularEquationError, TooLargeError
from polysys.messages import brief


def singular_error(
    equation: Equation, alternative: str, var: sympy.Symbol | None = None
) -> SingularEquationError:
    """The error that names `alternative` as the function to call."""
    if equation.field.is_exact:
        cause = _shared_factor(equation, var or sympy.Symbol("s"))
        verdict = _verdict(lambda: exactly.solutions(equation))
    else:
        in_doubles = equation.to(doubles(equation.field.is_real))
        cause = _nearest_eigenvalues(in_doubles)
        verdict = _verdict(lambda: deflation.solutions(in_doubles)[0])
    return SingularEquationError(
        f"the equation is singular, and has {verdict}: {cause}. Call {alternative} for the "
        "solution set, or a proof that it is empty"
    )


def _verdict(solutions: Callable[[], AffineSpace]) -> str:
    try:
        found = solutions()
    except TooLargeError:
        return "no solution, or many"
    if not found.dimension:
        return 'no solution that floating point can find (try domain="exact")'
    if not found.conditions.shape[1]:
        return "many solutions"
    if found.may_be_consistent:
        return "no solution for general parameters, and many for special ones"
    return "no solution"


def _relation(equation: Equation) -> str:
    return "λ·μ = 1" if equation.discrete else "λ + μ = 0"


def _shared_factor(equation: Equation, var: sympy.Symbol) -> str:
    field, E, F = equation.field, equation.E, equation.F
    if E and F:
        if E.det() == 0:
            return "E is singular, so the pencil has an infinite eigenvalue, or is singular itself"
        equation = replace(equation, A=E.solve(equation.A), B=F.solve(equation.B))
    shared = described(field, equation.shared_factor(), var)
    return f"{_relation(equation)} for the roots λ of the shared factor {brief(shared)}"


def _nearest_eigenvalues(equation: Equation) -> str:
    pencils = (equation.A, equation.E), (equation.B, equation.F)
    lam, mu = (scipy.linalg.eigvals(M.data, N and N.data) for M, N in pencils)
    if not (np.isfinite(lam).all() and np.isfinite(mu).all()):
        return "E is singular to working precision"
    relation = _relation(equation)
    gaps = abs(np.outer(lam, mu) - 1 if equation.discrete else np.add.outer(lam, mu))
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[i, j] > SIX_DIGITS * (1 if equation.discrete else max(abs(lam).max(), abs(mu).max())):
        return f"the eigenvalues are so sensitive that the data's rounding can make {relation}"
    first, second = (f"{x.real:.6g}" if not x.imag else f"{x:.6g}" for x in (lam[i], mu[j]))
    return (
        f"{relation} to working precision; the nearest eigenvalues are λ = {first} and μ = {second}"
    )
