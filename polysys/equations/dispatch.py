"""The choice of a method for the polynomial Sylvester equation R1~·X12 + X21~·R2 = Z.

M~ is M(−s)ᴴ, or M(1/z)ᴴ in discrete time. The canonical solutions are those of low degree that
`solve_polynomial_sylvester` defines. They correspond to the solutions K of a constant equation,
A1ᴴ·K + K·A2 = F or in discrete time A1ᴴ·K·A2 − K = F, where Aᵢ is a state matrix of Rᵢ·w = 0.

A unique solution comes from matching coefficients, from partial fractions, from that constant
equation (the method "state"), or from Faddeev's recursions [PeetersRapisardaChapter]. The set of
all solutions always comes from the constant equation.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import scipy.linalg

from polysys.accuracy import AS_GIVEN, AdaptiveResult, evaluate_adaptively
from polysys.accuracy.estimates import without_noise
from polysys.accuracy.scaling import balancing_exponents, times_powers_of_two
from polysys.accuracy.tolerances import BOUND_MARGIN, SIX_DIGITS
from polysys.constant import dispatch as constant
from polysys.constant import factored
from polysys.constant.diagnosis import singular_error
from polysys.constant.equation import AffineSpace, Equation
from polysys.constant.floating.in_doubles import is_hermitian
from polysys.constant.floating_solver import is_regular
from polysys.constant.solution_set import SolutionSet
from polysys.domains import COMPLEXES, Array, Assumptions, Matrix, hstack
from polysys.domains.exact.containers import Container
from polysys.domains.failures import Singular
from polysys.equations import coefficient_matching, partial_fractions
from polysys.equations.problem import Problem
from polysys.equations.results import solution_of
from polysys.errors import InputError
from polysys.lifting import faddeev, window
from polysys.lifting.lifted import LiftedOperator, Pair
from polysys.polynomial.division import Divisor

METHODS = "auto", "coefficients", "state", "faddeev"


def choose(lifted: LiftedOperator) -> str:
    """Return the name of the fastest method for a polynomial Sylvester equation in R1 and R2.

    The thresholds come from timings, in which Faddeev's method was never the fastest. Let the Rᵢ be
    q×q with determinants of degree n. Matching coefficients solves one system in about q·n
    unknowns, whose entries are the coefficients of the Rᵢ, so it is fastest for small q. For larger
    q the constant n×n equation of the method "state" is faster. But its matrices contain the
    inverses of the leading coefficient matrices. Over the rationals their powers swell, so in
    continuous time partial fractions are used instead.
    """
    field = lifted.field
    sides = (lifted.left, lifted.right)
    if not field.is_exact:
        return "state"
    if field.parameters or not field.is_native:
        return "state" if max(side.R.degree for side in sides) < 2 else "coefficients"
    count = coefficient_matching.unknowns(lifted)
    order = max(side.order for side in sides)
    if field.characteristic or lifted.discrete:
        ratio = 6 if field.characteristic else 24
        return "coefficients" if count <= max(ratio * order, 60) else "state"
    return "coefficients" if count <= max(3 * order, 60) else "partial fractions"


def solve(problem: Problem, method: str) -> Pair:
    """Return the canonical solution (X21, X12) of R1~·X12 + X21~·R2 = Z by the named `method`.

    Canonical means of low degree, and M~ is the para-conjugate of M. The field of `problem` must be
    exact, or a floating-point one that tracks its errors. A singular equation raises `Singular`.
    """
    lifted = problem.lifted
    method = choose(lifted) if method == "auto" else method
    if method != "state" and not problem.field.is_exact:
        factored.solver(lifted.homogeneous()).require_regular()
    if method in ("coefficients", "partial fractions"):
        known, Z = window.remove_excess(lifted, problem.reduced_Z())
        pair = (
            coefficient_matching.solve(lifted, Z)
            if method == "coefficients"
            else partial_fractions.solve(lifted, Z.numerator)
        )
    else:
        known, F = problem.canonical_form()
        if method == "faddeev":
            pair = lifted.pair(faddeev.solve(lifted, lifted.expand(F)))
        else:
            K = factored.regular_solution(lifted.equation(F), lifted.limits_of_state)
            pair = lifted.pair_of_state(K)
    return problem.finish(lifted.split_constant_term(known.plus(pair)))


def _on_the_state(problem: Problem) -> tuple[Pair, Equation]:
    """Reduce a polynomial Sylvester equation to a constant one in the state matrices of R1 and R2.

    The polynomial equation is R1~·X12 + X21~·R2 = Z. The result is a pair (X21, X12) and the
    constant Sylvester or Stein equation. A polynomial solution is that pair plus the pair that a
    solution of the constant equation gives.
    """
    known, F = problem.canonical_form()
    return known, problem.lifted.equation(F)


def solve_or_explain(problem: Problem, method: str) -> Any:
    """Solve a polynomial Sylvester or Lyapunov equation, and return the public result object.

    `method` is one of `METHODS`, and the result is a `SylvesterSolution` or a `LyapunovSolution`.
    If the equation is singular, the `SingularEquationError` says why.
    """
    constant.check_method(method, METHODS)
    policy = AS_GIVEN if method in ("auto", "state") else AS_GIVEN._replace(max_error_in_doubles=0)
    try:
        pair = evaluate_adaptively("the equation", solve, problem, method, policy=policy)
    except Singular:
        equation = AdaptiveResult(_on_the_state, problem).value[1]
        name = f"polynomial_{'lyapunov' if problem.is_lyapunov else 'sylvester'}_solutions"
        raise singular_error(equation, name, problem.var) from None
    return solution_of(problem, pair, is_unique=True)


def solution_set(problem: Problem, method: str, tol: float | None) -> SolutionSet[Any]:
    """Return all canonical solutions of a polynomial Sylvester or Lyapunov equation.

    Those are the solutions of low degree. They come from the solutions of the equivalent constant
    equation in the state matrices. `method` and the rank tolerance `tol` are passed to the solver
    of that equation.
    """
    constant.check_method(method, ("state", *constant.METHODS))
    if problem.field.is_double and tol is None and method in ("auto", "state"):
        # Regularity is decided from R1 and R2 themselves, because rounding their state matrices
        # to doubles may make a regular equation singular.
        shape = problem.left.reduced.order, problem.right.reduced.order
        if is_regular(AdaptiveResult(_homogeneous, problem), shape):
            only = partial(_always, solve_or_explain(problem, "state"))
            return SolutionSet._of(AffineSpace.only(problem.field.zeros(*shape)), Container(), only)
    known, equation = evaluate_adaptively("the equation on the state", _on_the_state, problem)
    space = solutions_on_state(equation, "auto" if method == "state" else method, tol)
    wrap = partial(_solution_of_state, problem, known)
    return SolutionSet._of(space, Container(), wrap, partial(_assumed_for, problem, method))


def solutions_on_state(
    equation: Equation, method: str, tol: float | None, *, denoise: bool = False
) -> AffineSpace:
    """Return all solutions K of a constant `equation` in state matrices, by `method`.

    For a Lyapunov equation they are the Hermitian ones. `tol` is the tolerance for ranks. With
    `denoise`, the entries of the particular solution that are mere rounding errors become zero.
    """
    # The unit of time scales the rows and the columns of K, so they are balanced by powers of two.
    rows = balancing_exponents(equation.A)
    columns = rows if equation.is_lyapunov else balancing_exponents(equation.B.H)
    equation = replace(
        equation,
        A=times_powers_of_two(equation.A, -rows, rows),
        B=times_powers_of_two(equation.B, columns, -columns),
        C=times_powers_of_two(equation.C, -rows, -columns),
    )
    space = constant.solutions(equation, method, tol)
    if equation.is_lyapunov:
        space = _hermitian_part(space)
    if denoise:
        space = replace(space, particular=without_noise(space.particular))
    if rows.any() or columns.any():
        W = space.certificate
        space = replace(
            space,
            particular=times_powers_of_two(space.particular, rows, columns),
            basis=partial(_basis_in_units, space, rows, columns),
            certificate=None if W is None else times_powers_of_two(W, -rows, -columns),
        )
    return space


def _assumed_for(problem: Problem, method: str) -> Assumptions:
    """Return the expressions in the parameters that `solution_set` assumes to be nonzero.

    The polynomial Sylvester or Lyapunov equation `problem` is solved again by `method`, with its
    pivots and divisors recorded.
    """
    data = problem.left.R, problem.right.R, problem.Z().numerator
    with Assumptions(problem.field, *(C for M in data for C in M.coefficients)) as assumed:
        left = Divisor(problem.left.R)
        right = left if problem.is_lyapunov else Divisor(problem.right.R)
        solution_set(replace(problem, left=left, right=right), method, None)
    return assumed


def _basis_in_units(space: AffineSpace, rows: Array, columns: Array) -> list[Matrix]:
    return [times_powers_of_two(K, rows, columns) for K in space.basis()]


def _homogeneous(problem: Problem) -> Equation:
    return problem.lifted.homogeneous()


def _always(solution: Any, *_: Any) -> Any:
    return solution


def _solution_of_state(problem: Problem, known: Pair, K: Matrix, homogeneous: bool) -> Any:
    """Return the polynomial solution that a solution K of the equivalent constant equation gives.

    `problem` is R1~·X12 + X21~·R2 = Z. `known` is the part of (X21, X12) that was found in reducing
    it to the constant Sylvester or Stein equation, and is added. With `homogeneous`, K and the
    result solve the equations with a zero right-hand side, and `known` is not used.
    """
    if (
        problem.is_lyapunov
        and not K.field.is_real
        and K != K.H
        and (K.field.is_exact or not is_hermitian(K.to(COMPLEXES).data))
    ):
        raise InputError("the solutions of a Lyapunov equation combine with real coefficients only")
    problem = problem.to(K.field)
    pair = evaluate_adaptively(
        "the solution", _pair_of_state, problem, K, None if homogeneous else known
    )
    return solution_of(problem.homogeneous() if homogeneous else problem, pair)


def _pair_of_state(problem: Problem, K: Matrix, known: Pair | None) -> Pair:
    pair = problem.lifted.pair_of_state(K)
    return problem.finish(
        pair if known is None else problem.lifted.split_constant_term(known.plus(pair))
    )


def _hermitian_part(space: AffineSpace) -> AffineSpace:
    """Restrict the solutions K of a constant Lyapunov equation to the Hermitian ones.

    Those give X21 = X12 in the equivalent polynomial equation R1~·X12 + X21~·R2 = Z. They form an
    affine space over the reals.
    """
    if not space.dimension:
        return space
    field = space.particular.field
    members = space.basis()
    if not field.is_real:
        members += [K * field.imaginary() for K in members]
    spanning = [K + K.H for K in members]
    basis = _exact_basis(spanning) if field.is_exact else _rounded_basis(spanning)
    return replace(space, dimension=len(basis), basis=partial(list, basis))


def _as_columns(members: list[Matrix]) -> Matrix:
    return hstack([K.reshape(K.shape[0] ** 2, 1) for K in members])


def _exact_basis(spanning: list[Matrix]) -> list[Matrix]:
    """Select a basis from exact Hermitian matrices, each scaled by its last nonzero diagonal entry.

    A semidefinite member, such as a conserved energy, thus comes out positive semidefinite.
    """
    basis = []
    for K in (spanning[k] for k in _as_columns(spanning).pivots()):
        diagonal = [K[k, k] for k in range(K.shape[0]) if K[k, k] != 0]
        basis.append(K / diagonal[-1] if diagonal else K)
    return basis


def _rounded_basis(spanning: list[Matrix]) -> list[Matrix]:
    """Select a basis from floating-point Hermitian matrices, by QR with column pivoting.

    The rank threshold is absolute, so the matrices must have norms of about 1. Each member of the
    basis is given the sign that makes its trace nonnegative.
    """
    R, order = scipy.linalg.qr(_as_columns(spanning).to(COMPLEXES).data, mode="r", pivoting=True)
    count = int((abs(R.diagonal()) > BOUND_MARGIN * SIX_DIGITS).sum())
    basis = [without_noise(spanning[k]) for k in sorted(order[:count])]
    return [-K if K.to(COMPLEXES).data.trace().real < 0 else K for K in basis]
