"""The three routes to the unique solution, and the route to all solutions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from polysys.constant import solve as constant
from polysys.constant.equation import Solutions
from polysys.constant.floating import is_hermitian
from polysys.constant.solution_set import SolutionSet
from polysys.domains import FloatMatrix, Matrix, hstack
from polysys.domains.containers import Container
from polysys.domains.floats import check_accuracy
from polysys.equations import coefficients, partial_fractions, verified
from polysys.equations.problem import Problem
from polysys.equations.solution import solution_of
from polysys.errors import InputError
from polysys.lifting import faddeev, window
from polysys.lifting.lifted import Lifted, Pair

METHODS = "auto", "coefficients", "state", "faddeev"


def choose(lifted: Lifted) -> str:
    """The fastest route, by measurement. Faddeev's never is.

    Matching coefficients solves one system in about q·n unknowns, for size q and order n, and its
    entries are the data's own; so it wins for small q, whatever the degree. Beyond that the n×n
    matrices of the state route win, but over the rationals they hold the inverse of the leading
    coefficient, and partial fractions reach the same closed form without its powers.
    """
    field, sides = lifted.field, (lifted.left, lifted.right)
    if not field.is_exact:
        return "state"
    if field.parameters or not field.is_native:
        return "state" if max(side.R.degree for side in sides) < 2 else "coefficients"
    count, order = coefficients.unknowns(lifted), max(side.order for side in sides)
    if field.characteristic or lifted.discrete:
        most = 6 if field.characteristic else 24
        return "coefficients" if count <= max(most * order, 60) else "state"
    return "coefficients" if count <= max(3 * order, 60) else "partial fractions"


def solve(problem: Problem, method: str = "auto") -> tuple[Pair, float]:
    """The solution and its estimated relative error; ZeroDivisionError if it is singular."""
    method = choose(problem.lifted) if method == "auto" else method
    field, lifted = problem.field, problem.lifted
    if not field.is_exact:
        if method == "state":
            return verified.solve(problem)
        return solve(problem.exactly(), method)[0].to(field), 0.0
    if method in ("coefficients", "partial fractions"):
        known, Z = window.remove_excess(lifted, problem.reduced_Z())
        pair = (
            coefficients.solve(lifted, Z)
            if method == "coefficients"
            else partial_fractions.solve(lifted, Z.numerator)
        )
    else:
        known, F = problem.canonical_form()
        if method == "faddeev":
            pair = lifted.pair(faddeev.solve(lifted, lifted.expand(F)))
        else:
            pair = lifted.pair_of_state(constant.unique(lifted.equation(F))[0])
    return problem.finish(lifted.shared(known.plus(pair))), 0.0


def solve_or_explain(problem: Problem, method: str) -> Any:
    constant.check_method(method, METHODS)
    try:
        pair, error = solve(problem, method)
    except ZeroDivisionError:
        equation = problem.lifted.equation(problem.canonical_form()[1])
        name = f"polynomial_{'lyapunov' if problem.is_lyapunov else 'sylvester'}_solutions"
        raise constant.singular_error(equation, name, problem.var) from None
    check_accuracy(error, "the equation")
    return solution_of(problem, pair)


def solution_set(problem: Problem, method: str, tol: float | None) -> SolutionSet:
    check_accuracy(max(problem.left.error, problem.right.error), "the leading coefficient")
    constant.check_method(method, ("state", *constant.METHODS))
    known, F = problem.canonical_form()
    found = constant.solutions(
        problem.lifted.equation(F), "auto" if method == "state" else method, tol
    )
    if problem.is_lyapunov:
        found = _hermitian_part(found, problem.field.is_real)
    return SolutionSet._of(found, Container(), partial(_solution_of_state, problem, known))


def _solution_of_state(problem: Problem, known: Pair, K: Matrix, homogeneous: bool) -> Any:
    if (
        problem.is_lyapunov
        and not K.field.is_real
        and K != K.H
        and (K.field.is_exact or not is_hermitian(K.data))
    ):
        raise InputError("the solutions of a Lyapunov equation combine with real coefficients only")
    problem = problem.to(K.field)
    pair = problem.lifted.pair_of_state(K)
    if homogeneous:
        return solution_of(problem.homogeneous(), problem.finish(pair))
    return solution_of(problem, problem.finish(problem.lifted.shared(known.to(K.field).plus(pair))))


def _hermitian_part(found: Solutions, is_real: bool) -> Solutions:
    """X21 = X12 exactly for the Hermitian K. They form a space over the real numbers."""
    if not found.dimension:
        return found
    field, n = found.particular.field, found.particular.shape[0]
    members = found.basis()
    if not field.is_real:
        members += [K * field.imaginary() for K in members]
    if is_real and not field.is_real:  # method="jordan" went into a complex field
        members = [K + K.conjugate() for K in members]
        found = replace(found, particular=(found.particular + found.particular.conjugate()) / 2)
    spanning = [K + K.H for K in members]
    columns = hstack([K.reshape(n * n, 1) for K in spanning])
    if field.is_exact:
        chosen = columns.pivots()
    else:  # the members are orthonormal, so what is not of size 1 here is rounding
        assert isinstance(columns, FloatMatrix)
        chosen = columns.largest_columns(1e-4)
    basis = [_tidied(spanning[k]) for k in chosen]
    return replace(found, dimension=len(basis), basis=partial(list, basis))


def _tidied(K: Matrix) -> Matrix:
    """Scaled so that an energy comes out positive: if exact, with 1 last on the diagonal."""
    diagonal = [K[k, k] for k in range(K.shape[0]) if K[k, k] != 0]
    if not K.field.is_exact:
        return -K if K.trace().real < 0 else K
    return K.scaled(K.field.one / diagonal[-1]) if diagonal else K
