"""Dissipativity of a behaviour that is not controllable, for passivity and for bounds on a gain.

The supply is wᴴ·Σ·w, where Σ is constant and nonsingular, and has one positive eigenvalue for each
input. By the passive behaviour theorem of [Hughes2017], R(d/dt)·w = 0 has a non-negative storage
function exactly when:

1. its controllable part has one;
2. its uncontrollable modes are stable; and
3. N·R is left prime, where the rows of N are a basis of the left null space of R·Σ⁻¹·R~.

Here R~(s) = R(−s)ᴴ. The third condition says that no uncontrollable mode acts on a lossless part of
the behaviour, through which any amount of supply could be extracted. Discrete time is alike, by the
bilinear transform.

A storage function of either sign exists if the first two conditions are weakened: the controllable
part need only be dissipative, and the modes need only lie off the boundary of stability. For then
the image of Σ⁻¹·R~ has a nonsingular storage matrix, whose inverse is one for the behaviour itself.
A mode on the boundary rules out any storage: the sinusoids of its frequency have more dimensions
than Σ has positive eigenvalues, so one of them extracts supply for ever.

The extreme storage function comes from the decomposition w = M(d/dt)·ℓ + C·x with x′ = A·x. Its
dissipation rate is ‖H(d/dt)·ℓ + h·x‖², where H is the spectral factor of the controllable part. The
constant h makes the products of x and ℓ a derivative, and a Lyapunov equation gives the terms in x.
"""

from __future__ import annotations

from functools import reduce
from operator import add

import sympy

from polysys.accuracy import evaluate_adaptively
from polysys.accuracy.policies import POLES_AND_ZEROS
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.zeros import polynomial_for_message, zero_dynamics
from polysys.behaviors.decomposition import Decomposition
from polysys.behaviors.forms.antiderivative import integrate_by_parts, split_form
from polysys.behaviors.forms.supply import SupplyOnImage
from polysys.behaviors.row_module import RowModule
from polysys.constant import factored
from polysys.constant.inertia import poles_with_margin_signs
from polysys.domains import Matrix, block, hstack, vstack
from polysys.domains.failures import InconsistentDecisions
from polysys.domains.floating.floats import floats_for
from polysys.domains.floating.multiprecision import recording_decisions
from polysys.domains.matrix import kron
from polysys.errors import InputError
from polysys.messages import brief
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.univariate import Univariate
from polysys.systems.hurwitz import is_stable_polynomial


def dual_spectrum(R: Univariate, supply: Bivariate, discrete: bool) -> Univariate:
    """Return R·Σ⁻¹·R~ for the constant `supply` Σ, times a power of z in discrete time."""
    weighted = R @ Univariate.of(supply.matrix.inverse())
    return (Laurent(weighted) @ Laurent(R).para(discrete)).numerator


def drives_lossless_part(R: Univariate, supply: Bivariate, discrete: bool) -> bool:
    """Tell whether an uncontrollable mode of R·w = 0 acts on a part that dissipates no `supply`."""
    N = left_null(dual_spectrum(R, supply, discrete))
    return bool(N.shape[0] and zero_dynamics(N @ R).shape[0])


def modes_with_signs(A: Matrix, discrete: bool) -> list[tuple[complex, int]]:
    """Return each eigenvalue of A with 1 if it is stable, 0 if on the boundary, or else −1."""
    with recording_decisions():
        column, signs = poles_with_margin_signs(
            A.to(A.field.strict), discrete, accept_doubles=False
        )
    return list(zip(map(complex, column.rounded().ravel()), signs, strict=True))


def exact_modes_with_signs(A: Matrix, discrete: bool) -> list[tuple[complex | None, int]]:
    """Return the `modes_with_signs` of an exact A, with None for modes that have parameters.

    `InputError` is raised unless the assumptions on the parameters decide every sign.
    """
    field, modes = A.field, list[tuple[complex | None, int]]()
    for f in field.factors(A.charpoly()):
        scalar = Univariate.scalar(field, f)
        coefficients = scalar.wide().to_sympy()
        mirrored = Laurent(scalar).para(discrete).numerator.entries()[0][0]
        if is_stable_polynomial(field, f, discrete):
            modes.append((None, 1))
        elif not coefficients.free_symbols:
            numbers = Arguments({}, {"a mode": coefficients}).constant("a mode")
            roots = Divisor(Univariate.from_wide(numbers, 1)).A
            policy = POLES_AND_ZEROS._replace(max_error_in_doubles=0)
            options = {"field": floats_for(roots.field), "policy": policy}
            modes += evaluate_adaptively("a mode", modes_with_signs, roots, discrete, **options)
        elif is_stable_polynomial(field, mirrored, discrete):
            modes.append((None, -1))
        elif not discrete and f.degree() == 2 and f[1] == 0 and field.is_nonnegative(f[0] / f[2]):
            modes.append((None, 0))
        else:
            shown = polynomial_for_message(field, f, sympy.Symbol("z" if discrete else "s"))
            raise InputError(
                "dissipativity could not be decided from the assumptions, which do not locate the "
                f"uncontrollable modes at the roots of {brief(shown)}; give the parameters "
                "assumptions such as positive, or values with subs"
            )
    return modes


def _coupling(A: Matrix, N: Univariate, H: Univariate, discrete: bool, degree: int) -> Matrix:
    """Return the hᴴ for which xᴴ·(N − hᴴ·H)(d/dt)·ℓ is a derivative, where x′ = A·x.

    Integration by parts turns the coefficient k of that matrix into a remainder by the factor
    (−Aᴴ)ᵏ, or by Aᴴ to the power `degree` − k in discrete time. The remainders must cancel.
    """
    (n, m), r, powers = N.shape, H.shape[0], [A.field.eye(A.shape[0])]
    for _ in range(degree):
        powers.append((A.H if discrete else -A.H) @ powers[-1])
    terms = (kron(P, H[k].T) for k, P in enumerate(powers[::-1] if discrete else powers))
    remainder = integrate_by_parts(A, N, discrete, degree)[1]
    solution, unsolved = reduce(add, terms).solve_any(remainder.reshape(n * m, 1))
    if unsolved:
        raise InconsistentDecisions
    return solution.reshape(n, r)


def storage_matrix(image: SupplyOnImage, H: Univariate, supply: Bivariate, X: Univariate) -> Matrix:
    """Return the K for which the state X(d/dt)·w stores xᴴ·K·x, given a spectral factor `H`.

    `image` is the constant `supply` on the controllable part. No uncontrollable mode may be the
    mirror image of another, or of a zero of `H`.
    """
    parts, discrete = Decomposition.of(image.R, image.M), image.discrete
    A, degrees = parts.A, image.M.column_degrees()
    _, N, F = split_form(parts, supply)
    # In discrete time the remainder of each ℓⱼ must be in its first sample beyond the state.
    degree = max(degrees, default=0)
    shifts = [(degree - d) * discrete for d in degrees]
    N, aligned = N.shift_columns(shifts), H.shift_columns(shifts)
    h = _coupling(A, N, aligned, discrete, degree).H
    cross = integrate_by_parts(A, N - Univariate.of(h.H) @ aligned, discrete, degree)[0]
    on_modes = factored.lyapunov_operator(A.H, discrete).solve(F - h.H @ h)
    coupled = cross.shift_columns([-k for k in shifts]).pick(image.states)
    K = block([[image.latent_storage_matrix(H), coupled.H], [coupled, on_modes]])
    from_modes = X.wide() @ vstack([parts.C.take([]), *parts.free_response(X.degree + 1)])
    T = hstack([(X @ image.M).pick(image.states), from_modes]).inverse()
    K = T.H @ K @ T
    return (K + K.H) / 2


def storage_or_rate(
    R: Univariate, X: Univariate, K: Matrix, supply: Bivariate | None, discrete: bool
) -> Bivariate:
    """Return the storage function of the matrix `K` on the state X(d/dt)·w, reduced modulo R.

    With a `supply`, the result is that supply minus the derivative of the storage.
    """
    storage = Bivariate.product(X, X, K)
    return RowModule(R).reduced_form(
        storage if supply is None else supply - storage.derivative(discrete)
    )
