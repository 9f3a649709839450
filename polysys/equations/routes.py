"""The three routes to the unique solution, and the route to all solutions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from polysys.accuracy import AS_GIVEN, Derived, settle
from polysys.accuracy.tolerances import SIX_DIGITS, SURE
from polysys.accuracy.units import balance, times_powers_of_two
from polysys.constant import dispatch as constant
from polysys.constant import rungs
from polysys.constant.equation import AffineSpace, Equation
from polysys.constant.floating.in_doubles import is_hermitian
from polysys.constant.solution_set import SolutionSet
from polysys.domains import COMPLEXES, Array, FloatMatrix, Matrix, hstack
from polysys.domains.containers import Container
from polysys.domains.floats import EPSILON, Floats
from polysys.equations import matching, partial_fractions
from polysys.equations.problem import Problem
from polysys.equations.results import solution_of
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
    count, order = matching.unknowns(lifted), max(side.order for side in sides)
    if field.characteristic or lifted.discrete:
        most = 6 if field.characteristic else 24
        return "coefficients" if count <= max(most * order, 60) else "state"
    return "coefficients" if count <= max(3 * order, 60) else "partial fractions"


def solve(problem: Problem, method: str) -> Pair:
    """Over an exact field or on a rung; ZeroDivisionError if the equation is singular."""
    lifted = problem.lifted
    method = choose(lifted) if method == "auto" else method
    if method != "state" and not problem.field.is_exact:
        rungs.solver(lifted.homogeneous()).require_regular()
    if method in ("coefficients", "partial fractions"):
        known, Z = window.remove_excess(lifted, problem.reduced_Z())
        pair = (
            matching.solve(lifted, Z)
            if method == "coefficients"
            else partial_fractions.solve(lifted, Z.numerator)
        )
    else:
        known, F = problem.canonical_form()
        if method == "faddeev":
            pair = lifted.pair(faddeev.solve(lifted, lifted.expand(F)))
        else:
            K = rungs.regular_solution(lifted.equation(F), lifted.limits_of_state)
            pair = lifted.pair_of_state(K)
    return problem.finish(lifted.shared(known.plus(pair)))


def _on_the_state(problem: Problem) -> tuple[Pair, Equation]:
    known, F = problem.canonical_form()
    return known, problem.lifted.equation(F)


def solve_or_explain(problem: Problem, method: str) -> Any:
    constant.check_method(method, METHODS)
    aim = AS_GIVEN if method in ("auto", "state") else AS_GIVEN._replace(rough=0)
    try:
        pair = settle("the equation", solve, problem, method, aim=aim)
    except ZeroDivisionError:
        equation = Derived(_on_the_state, problem).value[1]
        name = f"polynomial_{'lyapunov' if problem.is_lyapunov else 'sylvester'}_solutions"
        raise constant.singular_error(equation, name, problem.var) from None
    return solution_of(problem, pair, is_unique=True)


def solution_set(problem: Problem, method: str, tol: float | None) -> SolutionSet:
    constant.check_method(method, ("state", *constant.METHODS))
    if isinstance(problem.field, Floats) and tol is None and method in ("auto", "state"):
        # From the data, for the rounded state map may be singular where R is not.
        shape = problem.left.reduced.order, problem.right.reduced.order
        if constant.is_regular(Derived(_homogeneous, problem), shape):
            only = partial(_always, solve_or_explain(problem, "state"))
            return SolutionSet._of(AffineSpace.only(problem.field.zeros(*shape)), Container(), only)
    known, equation = settle("the equation on the state", _on_the_state, problem)
    rows, columns = _units(equation)
    equation = replace(
        equation,
        A=_in_units(equation.A, -rows, rows),
        B=_in_units(equation.B, columns, -columns),
        C=_in_units(equation.C, -rows, -columns),
    )
    found = constant.solutions(equation, "auto" if method == "state" else method, tol)
    if problem.is_lyapunov:
        found = _hermitian_part(found, equation)
    if rows.any() or columns.any():
        W = found.certificate
        found = replace(
            found,
            particular=_in_units(found.particular, rows, columns),
            basis=partial(_basis_in_units, found, rows, columns),
            certificate=None if W is None else _in_units(W, -rows, -columns),
        )
    return SolutionSet._of(found, Container(), partial(_solution_of_state, problem, known))


def _units(equation: Equation) -> tuple[Array, Array]:
    """The powers of two in the rows and the columns of K, which the unit of time puts there."""

    def of(A: Matrix) -> Array:
        d = None if A.field.is_exact else balance(A.to(COMPLEXES).data)[1]
        return np.zeros(A.shape[0], dtype=int) if d is None else np.log2(d).astype(int)

    return (rows := of(equation.A)), rows if equation.is_lyapunov else of(equation.B.H)


def _in_units(M: Matrix, rows: Array, columns: Array) -> Matrix:
    return times_powers_of_two(M, rows, columns) if rows.any() or columns.any() else M


def _basis_in_units(found: AffineSpace, rows: Array, columns: Array) -> list[Matrix]:
    return [_in_units(K, rows, columns) for K in found.basis()]


def _homogeneous(problem: Problem) -> Equation:
    return problem.lifted.homogeneous()


def _always(solution: Any, *_: Any) -> Any:
    return solution


def _solution_of_state(problem: Problem, known: Pair, K: Matrix, homogeneous: bool) -> Any:
    if (
        problem.is_lyapunov
        and not K.field.is_real
        and K != K.H
        and (K.field.is_exact or not is_hermitian(K.to(COMPLEXES).data))
    ):
        raise InputError("the solutions of a Lyapunov equation combine with real coefficients only")
    problem = problem.to(K.field)
    pair = settle("the solution", _pair_of_state, problem, K, None if homogeneous else known)
    return solution_of(problem.homogeneous() if homogeneous else problem, pair)


def _pair_of_state(problem: Problem, K: Matrix, known: Pair | None) -> Pair:
    pair = problem.lifted.pair_of_state(K)
    return problem.finish(pair if known is None else problem.lifted.shared(known.plus(pair)))


def _hermitian_part(found: AffineSpace, equation: Equation) -> AffineSpace:
    """X21 = X12 exactly for the Hermitian K. They form a space over the real numbers."""
    if not found.dimension:
        return found
    field, n = found.particular.field, found.particular.shape[0]
    members = found.basis()
    if not field.is_real:
        members += [K * field.imaginary() for K in members]
    if equation.field.is_real and not field.is_real:  # method="jordan" went into a complex field
        members = [K + K.conjugate() for K in members]
        found = replace(found, particular=(found.particular + found.particular.conjugate()) / 2)
    spanning = [K + K.H for K in members]
    columns = hstack([K.reshape(n * n, 1) for K in spanning])
    if field.is_exact:
        chosen = columns.pivots()
    else:  # the members have entries of size 1, so what is far below that here is rounding
        R, order = scipy.linalg.qr(columns.to(COMPLEXES).data, mode="r", pivoting=True)
        chosen = sorted(order[: int((abs(R.diagonal()) > 100 * SIX_DIGITS).sum())].tolist())
    basis = [_tidied(spanning[k]) for k in chosen]
    return replace(found, dimension=len(basis), basis=partial(list, basis))


def _tidied(K: Matrix) -> Matrix:
    """Scaled so that an energy comes out positive: if exact, with 1 last on the diagonal."""
    diagonal = [K[k, k] for k in range(K.shape[0]) if K[k, k] != 0]
    if isinstance(K, FloatMatrix):  # the next call would take LAPACK's noise for data
        sizes = abs(K.data)
        K = FloatMatrix.of(K.data * (sizes > SURE * EPSILON * sizes.max()))
    if not K.field.is_exact:
        return -K if complex(K.trace()).real < 0 else K
    return K.scaled(K.field.one / diagonal[-1]) if diagonal else K
