"""The antiderivative of a quadratic differential form along a behaviour.

The form Ψ is an antiderivative of Φ if d/dt Q_Ψ(w) = Q_Φ(w) on every trajectory. For an autonomous
behaviour R(d/dt)·w = 0 that is the polynomial Lyapunov equation (ζ + η)·Ψ ≡ Φ modulo R, which may
be singular. In discrete time the increment replaces the derivative, and ζη − 1 replaces ζ + η.

A behaviour with inputs is decomposed as w = M(d/dt)·ℓ + C·x, with ℓ free and x′ = A·x. The form
then has three parts, and each must be a derivative by itself:

1. The part in ℓ alone must be divisible by ζ + η.
2. The products of x with the derivatives of ℓ are integrated by parts, and must leave no remainder.
3. The part in x alone gives the Lyapunov equation Aᴴ·K + K·A = F.
"""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

from polysys.accuracy import AS_GIVEN, COEFFICIENTS, NORMWISE, AdaptiveResult
from polysys.accuracy.policies import FORMS
from polysys.behaviors.decomposition import Decomposition
from polysys.behaviors.row_module import RowModule
from polysys.constant import factored
from polysys.constant.equation import Equation
from polysys.constant.floating_solver import is_regular
from polysys.constant.solution_set import SolutionSet
from polysys.domains import Matrix, vstack
from polysys.domains.exact.containers import Container
from polysys.equations.dispatch import solutions_on_state
from polysys.errors import NoSolutionError
from polysys.messages import brief
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.univariate import Univariate

NOT_A_DERIVATIVE = "the form is not a derivative along this behaviour"


class _Reduction(NamedTuple):
    """A form as the derivative of `Psi` plus xᴴ·F·x, where x = S(d/dt)·w and x′ = A·x."""

    Psi: Bivariate
    equation: Equation
    """The Lyapunov equation Aᴴ·K + K·A = F, or Aᴴ·K·A − K = F in discrete time."""
    S: Univariate


def split_form(parts: Decomposition, Phi: Bivariate) -> tuple[Bivariate, Univariate, Matrix]:
    """Return the three parts of the form `Phi` on w = M·ℓ + C·x.

    They are the form in ℓ, the matrix N of the cross term 2·Re xᴴ·N(d/dt)·ℓ, and the matrix F of
    the term xᴴ·F·x.
    """
    empty = parts.C.take([])
    derivatives = vstack([empty, *parts.free_response(Phi.degrees[0] + 1)])
    weighted = derivatives.H @ Phi.matrix
    N = Univariate.from_wide(weighted, Phi.shape[1]) @ parts.M
    return Phi.congruence(parts.M, parts.M), N, weighted @ derivatives


def integrate_by_parts(
    A: Matrix, N: Univariate, discrete: bool, degree: int
) -> tuple[Univariate, Matrix]:
    """Return K and E for which xᴴ·N(d/dt)·ℓ = d/dt (xᴴ·K(d/dt)·ℓ) + xᴴ·E·ℓ, where x′ = A·x.

    N has at most this `degree`, and K a lower one. In discrete time the derivative is the
    increment, and the remainder xᴴ·E·ℓ has ℓ shifted by `degree` samples.
    """
    carry, coefficients = A.field.zeros(*N.shape), []
    for k in range(degree + 1):
        carry = A.H @ carry - N[k] if discrete else N[degree - k] - A.H @ carry
        coefficients.append(carry)
    remainder = coefficients.pop()
    K = Univariate(A.field, N.shape, coefficients if discrete else coefficients[::-1])
    return K, -remainder if discrete else remainder


def _reduce_to_modes(R: Univariate, Phi: Bivariate, discrete: bool) -> _Reduction:
    """Integrate the parts of `Phi` that hold the free signal, and return what is left to solve."""
    parts = Decomposition.of(R)
    in_latent, N, F = split_form(parts, Phi)
    equation = Equation(parts.A.H, parts.A, (F + F.H) / 2, discrete, is_lyapunov=True)
    if not parts.M.shape[1]:
        return _Reduction(Phi * R.field.zero, equation, parts.S)
    # In discrete time, a mode at the origin may need further shifts of ℓ to cancel the remainder.
    degree = max(N.degree, 0) + discrete * parts.A.shape[0]
    K, remainder = integrate_by_parts(parts.A, N, discrete, degree)
    if not (remainder.is_zero() and in_latent.boundary(discrete).numerator.is_zero()):
        raise NoSolutionError(f"{NOT_A_DERIVATIVE}: its integral depends on the path of the inputs")
    L = parts.latent_map()
    cross = Bivariate.product(parts.S, K @ L)
    Psi = in_latent.antiderivative(discrete).congruence(L, L) + cross + cross.star
    return _Reduction(RowModule(R).reduced_form(Psi), equation, parts.S)


def _solve(
    equation: AdaptiveResult[Equation], tol: float | None
) -> Matrix | AdaptiveResult[Matrix]:
    """Return a Hermitian solution of a Lyapunov `equation`, which may be singular."""
    shape = equation.provisional.A.shape
    if not shape[0]:
        return equation.field.zeros(*shape)
    if equation.field.is_double and tol is None and is_regular(equation, shape):
        return AdaptiveResult(factored.regular_solution, equation, policy=AS_GIVEN)
    space = solutions_on_state(equation.value, "auto", tol, denoise=True)
    solutions: SolutionSet[Matrix] = SolutionSet._of(space, Container())
    if solutions.is_consistent:
        return space.particular
    if solutions.is_consistent is None:
        raise NoSolutionError(
            f"{NOT_A_DERIVATIVE}, except where all of {brief(list(solutions.conditions))} vanish; "
            "give such values with subs"
        )
    raise NoSolutionError(f"{NOT_A_DERIVATIVE}: its polynomial Lyapunov equation has no solution")


def _assembled(reduction: _Reduction, K: Matrix) -> Bivariate:
    """Return the whole antiderivative, for a solution K of the Lyapunov equation."""
    on_modes = Bivariate.product(reduction.S, reduction.S, K)
    return (reduction.Psi + on_modes).hermitian_part()


def antiderivative_along(
    rows: AdaptiveResult[Univariate],
    Phi: Bivariate | AdaptiveResult[Bivariate],
    discrete: bool,
    tol: float | None,
) -> Bivariate | AdaptiveResult[Bivariate]:
    """Return a form whose derivative is `Phi` along the behaviour with these `rows`.

    `tol` is the behaviour's tolerance for ranks. `NoSolutionError` is raised if there is no such
    form.
    """
    p, q = rows.provisional.shape
    policy = FORMS if p < q else COEFFICIENTS
    reduction = AdaptiveResult(_reduce_to_modes, rows, Phi, discrete, policy=policy, tol=tol)
    reduction.with_checked_structure("the antiderivative")
    K = _solve(AdaptiveResult(attrgetter("equation"), reduction), tol)
    Psi = AdaptiveResult(_assembled, reduction, K, policy=NORMWISE)
    rounded = Psi.checked("the antiderivative")
    # More bits cannot improve on a K that was rounded, so the form is then rounded data too.
    return Psi if isinstance(K, AdaptiveResult) or not all(K.shape) else rounded
