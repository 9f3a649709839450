"""One entry to the constant solvers of every field, and the error for a singular equation."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import sympy

from polysys.accuracy import AS_GIVEN, IN_NORM, LOOSELY, Derived, check_accuracy, settle
from polysys.accuracy.tolerances import (
    GAP,
    LARGE_ORDER,
    LOOSE,
    MOST_UNKNOWNS,
    ROUNDING,
    SIX_DIGITS,
    SMALL_ORDER,
)
from polysys.constant import kronecker, rungs
from polysys.constant.equation import AffineSpace, Equation, may_vanish
from polysys.constant.exact import exactly
from polysys.constant.floating import deflation, in_doubles
from polysys.domains import Matrix, exact_field, hstack
from polysys.domains.balls import note_doubt, watching
from polysys.domains.floats import EPSILON, Floats, doubles
from polysys.domains.layered import InDoubt
from polysys.errors import InputError, SingularEquationError, TooLargeError

METHODS = "auto", "bezout", "krylov", "jordan", "kronecker", "schur"
_EXACT_ONLY = "bezout", "krylov", "jordan"


def check_method(method: str, known: Collection[str]) -> None:
    if not isinstance(method, str) or method not in known:
        raise InputError(f"method must be one of {', '.join(map(repr, known))}; got {method!r}")


def _check(equation: Equation, method: str) -> None:
    check_method(method, METHODS)
    if method == "schur" and not isinstance(equation.field, Floats):
        raise InputError(
            'method="schur" is for floating point; pass domain="float", or use method="auto"'
        )


def unique(equation: Equation, method: str = "auto") -> Matrix:
    """The solution, with a warning if it has too few digits; ZeroDivisionError if singular."""
    _check(equation, method)
    field = equation.field
    if field.is_exact:
        return exactly.solve(equation, method)
    if method in _EXACT_ONLY or (method == "kronecker" and not isinstance(field, Floats)):
        return exactly.solve(equation.to(exact_field(field)), method).to(field)
    if isinstance(field, Floats) and (method != "auto" or max(equation.C.shape) > LARGE_ORDER):
        X, error = in_doubles.solve(equation, method)
        check_accuracy(error, "the equation")
        return X
    first = partial(_in_doubles, equation)
    return settle(
        "the equation", rungs.regular_solution, equation, field=field, aim=IN_NORM, first=first
    )


def _in_doubles(equation: Equation) -> tuple[Matrix, float]:
    try:
        return in_doubles.solve(equation)
    except (ZeroDivisionError, InputError):  # singular, or near an end of the range
        raise InDoubt from None


def solve(equation: Equation, method: str, alternative: str) -> Matrix:
    """The unique solution, or the error that names `alternative` as the function to call."""
    try:
        return unique(equation, method)
    except ZeroDivisionError:
        raise singular_error(equation, alternative) from None


def solutions(equation: Equation, method: str = "auto", tol: float | None = None) -> AffineSpace:
    _check(equation, method)
    if equation.field.is_exact:
        found = exactly.solutions(equation, method)
        return _hermitian(found, equation) if equation.is_lyapunov else found
    if method in _EXACT_ONLY:
        raise InputError(
            f'method="{method}" is for exact fields; pass domain="exact", or use method="schur"'
        )
    if not isinstance(equation.field, Floats):
        return _set_of(*settle("the solution set", _least, equation, aim=LOOSELY, tol=tol))
    found, error = deflation.solutions(equation, tol, method)
    if tol is None and method == "auto":
        # Singular values judge in norm, and so take slow modes and small units for singularity.
        if (found.dimension or not error <= SIX_DIGITS) and is_regular(equation, equation.C.shape):
            return AffineSpace.only(unique(equation))
        if found.dimension and (stricter := _stricter(equation, found)):
            return stricter
    size = found.particular.data.size
    if size and (not found.dimension or (tol is None and size <= 10**4)):
        # The regular solver judges entry by entry, so it can tell mere grading from singularity.
        try:
            X, sharper = in_doubles.solve(equation, method)
        except ZeroDivisionError:
            error = error if found.dimension else 1.0
        else:
            if not found.dimension or sharper <= SIX_DIGITS:
                found, error = AffineSpace.only(X), sharper
    check_accuracy(error, "the solution set")
    return found


def is_regular(equation: Equation | Derived[Equation], shape: tuple[int, int]) -> bool:
    """For floats: whether it is small enough to try, and no rounding of the data is singular."""

    def check(given: Equation) -> None:
        rungs.solver(given).require_regular(EPSILON / ROUNDING)

    try:
        return max(shape) <= SMALL_ORDER and Derived(check, equation, aim=AS_GIVEN).roughly is None
    except ZeroDivisionError:
        return False


def _stricter(equation: Equation, found: AffineSpace) -> AffineSpace | None:
    """The set by elimination, where that is cheap, if it has fewer members than `found`."""
    if math.prod(equation.C.shape) > MOST_UNKNOWNS:
        return None

    def judged(given: Equation) -> tuple[Any, ...]:
        with watching() as decisions:
            least = _least(given)
        if len(least[1]) > found.dimension or (decisions.dropped and decisions.weakest < GAP):
            note_doubt()
        return least

    aim = IN_NORM._replace(tolerances=(LOOSE,), rough=0)
    _, basis, _, certificate = (least := Derived(judged, equation, aim=aim)).roughly
    is_empty = certificate is not None and found.certificate is None
    if len(basis) < found.dimension or (len(basis) == found.dimension and is_empty):
        return _set_of(*least.settled("the solution set"))
    least.decided("the solution set")
    return None


def _set_of(
    X: Matrix, basis: tuple[Matrix, ...], distance: Matrix, W: Matrix | None
) -> AffineSpace:
    return AffineSpace(X, len(basis), partial(list, basis), distance, W)


def _least(equation: Equation) -> tuple[Matrix, tuple[Matrix, ...], Matrix, Matrix | None]:
    """On balls: the solution of least norm, an orthonormal basis, the distance, the certificate."""
    field, (m, n), K = equation.field, equation.C.shape, kronecker.system(equation)
    c, kernel, cokernel = equation.C.reshape(m * n, 1), K.nullspace(), K.H.nullspace()
    is_consistent = (cokernel.H @ c).is_zero()
    w = c * 0 if is_consistent else _projected(c, _orthonormal(cokernel))
    x, members = K.solve_any(c - w)[0], _orthonormal(kernel)
    X = (x - _projected(x, members)).reshape(m, n)
    basis = tuple(members.take(None, [k]).reshape(m, n) for k in range(kernel.shape[1]))
    if is_consistent:
        return X, basis, field.zeros(1, 0), None
    distance = field.sqrt((w.H @ w)[0, 0])
    return X, basis, field.matrix(1, 1, [distance]), w.reshape(m, n) / distance


def _projected(x: Matrix, Q: Matrix) -> Matrix:
    return Q @ (Q.H @ x)


def _orthonormal(N: Matrix) -> Matrix:
    Q = N.take(None, [])
    for k in range(N.shape[1]):
        v = N.take(None, [k]) - _projected(N.take(None, [k]), Q)
        try:
            Q = hstack([Q, v.scaled(1 / N.field.sqrt((v.H @ v)[0, 0]))])
        except ZeroDivisionError:  # the columns are independent, so the precision is to blame
            raise InDoubt from None
    return Q


def _hermitian(found: AffineSpace, equation: Equation) -> AffineSpace:
    """Hermitian data gets a Hermitian particular solution."""
    X = found.particular
    if equation.field.characteristic == 2 or equation.C != equation.C.H:
        return found
    return replace(found, particular=(X + X.H) / 2)


def singular_error(
    equation: Equation, alternative: str, var: sympy.Symbol | None = None
) -> SingularEquationError:
    """Say whether there are no solutions or many, and what is shared."""
    if not equation.field.is_exact:
        equation = equation.to(doubles(equation.field.is_real))
    cause, verdict = _cause(equation, var or sympy.Symbol("s")), "no solution, or many"
    try:
        is_exact = equation.field.is_exact
        found = exactly.solutions(equation) if is_exact else deflation.solutions(equation)[0]
    except TooLargeError:
        pass
    else:
        conditions = found.conditions.to_sympy()
        if not found.dimension:
            verdict = 'no solution that floating point can find (try domain="exact")'
        elif not conditions:
            verdict = "many solutions"
        elif all(map(may_vanish, conditions)):
            verdict = "no solution for general parameters, and many for special ones"
        else:
            verdict = "no solution"
    return SingularEquationError(
        f"the equation is singular, and has {verdict}: {cause}. Call {alternative} for the "
        "solution set, or a proof that it is empty"
    )


def _cause(equation: Equation, var: sympy.Symbol) -> str:
    relation = "λ·μ = 1" if equation.discrete else "λ + μ = 0"
    field, A, B, E, F = equation.field, equation.A, equation.B, equation.E, equation.F
    if E and F and field.is_exact:
        if E.det() == 0:
            return "E is singular, so the pencil has an infinite eigenvalue, or is singular itself"
        A, B = E.solve(A), F.solve(B)
    if field.is_exact:
        shared = field.poly_to_sympy(replace(equation, A=A, B=B).shared_factor(), var)
        shared = shared if field.characteristic else sympy.factor(shared)
        return f"{relation} for the roots λ of the shared factor {shared}"
    lam, mu = (scipy.linalg.eigvals(M.data, N and N.data) for M, N in ((A, E), (B, F)))
    if not (np.isfinite(lam).all() and np.isfinite(mu).all()):
        return "E is singular to working precision"
    gaps = abs(np.outer(lam, mu) - 1 if equation.discrete else np.add.outer(lam, mu))
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[i, j] > SIX_DIGITS * (1 if equation.discrete else max(abs(lam).max(), abs(mu).max())):
        return f"the eigenvalues are so sensitive that the data's rounding can make {relation}"
    first, second = (f"{x.real:.6g}" if not x.imag else f"{x:.6g}" for x in (lam[i], mu[j]))
    return (
        f"{relation} to working precision; the nearest eigenvalues are λ = {first} and μ = {second}"
    )
