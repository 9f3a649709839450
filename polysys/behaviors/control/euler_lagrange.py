"""Linear-quadratic control of a behaviour, by the Euler-Lagrange equations.

The plant is R(d/dt)·w = 0, and its controllable part is w = M(d/dt)·ℓ. Optimal control for the
quadratic differential form of Φ(ζ, η) adds the equations M~·∂Φ·w = 0 to the plant, and keeps the
stable modes of the result. Here M~(s) = M(−s)ᴴ and ∂Φ(s) = Φ(−s, s). `regulators` solves the same
problem by a Riccati equation.
"""

from __future__ import annotations

from polysys.algebra.relations import relations
from polysys.algebra.zeros import row_basis, zero_dynamics
from polysys.behaviors.control.placement import format_mode
from polysys.behaviors.forms.supply import SupplyOnImage, angular_frequency, highest_derivatives
from polysys.constant.inertia import poles_with_margin_signs
from polysys.domains.failures import InsufficientPrecision
from polysys.domains.floating.multiprecision import recording_decisions
from polysys.errors import NoSolutionError, UnstableError
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.rank import rank
from polysys.polynomial.rectangular import divide_by_rows
from polysys.polynomial.univariate import Univariate, vstack
from polysys.systems.hurwitz import require_stable


def _require_minimum(image: SupplyOnImage, dt: TimeBase) -> None:
    """Raise `NoSolutionError` unless a quadratic cost can have a unique optimal trajectory.

    `image` holds the plant, and the cost as a form Φ(ζ, η) in the latent variable of the plant's
    image representation. The plant must be stabilisable. On the stability boundary, Φ(−s, s), or
    Φ(1/z, z) in discrete time, must be positive semidefinite and not identically singular.
    """
    try:
        require_stable(zero_dynamics(image.R), image.discrete, surely=False)
    except UnstableError as reason:
        raise NoSolutionError(
            f"the behaviour is not stabilisable: among its uncontrollable modes, {reason}. See "
            "controllable_part()"
        ) from None
    if (omega := image.violating_point()) is not None:
        raise NoSolutionError(
            f"the cost has no minimum: it is negative at ω = {angular_frequency(omega, dt):.6g}"
        )
    if rank(image.Z) < image.Z.shape[0]:
        raise NoSolutionError(
            "the optimal trajectory is not unique, because some inputs do not affect the cost"
        )


def _euler_lagrange_rows(
    R: Univariate, M: Univariate, cost: Bivariate, discrete: bool
) -> Univariate:
    """Return the Euler-Lagrange equations M~·∂Φ·w = 0 of the `cost` Φ, for the plant R·w = 0.

    The controllable part of the plant is w = M·ℓ, and there is one equation for each component of
    ℓ. M~(s) is M(−s)ᴴ, and ∂Φ(s) is Φ(−s, s). In discrete time 1/z replaces −s, and equation j is
    shifted so that it holds from the first sample of ℓⱼ that the initial values leave free.
    """
    M_Phi, m = cost.star.times(M).star, M.shape[1]  # M_Phi is M(ζ)ᴴ·Φ(ζ, η).
    if not (discrete and m):
        return M_Phi.boundary(False).numerator
    rows = divide_by_rows(M_Phi.tall(), R)[1]
    equations = []
    for j, power in enumerate(highest_derivatives(M, rows)):
        terms = (rows.take([i]).shift(power - i // m) for i in range(j, rows.shape[0], m))
        equations.append(sum(terms, Univariate(R.field, (1, R.shape[1]))))
    return vstack(equations)


def boundary_mode_error(mode: complex) -> NoSolutionError:
    """Return the error for a `mode` on the stability boundary that does not affect the cost."""
    return NoSolutionError(
        f"no stable trajectory attains the least cost: the mode {format_mode(mode)} lies on the "
        "boundary of stability, and is unobservable from the cost"
    )


def optimal_rows(R: Univariate, cost: Bivariate, dt: TimeBase) -> Univariate:
    """Return the equations of the trajectories of R·w = 0 that are optimal for the `cost`.

    The optimal trajectories are the stable solutions of the plant's equations and the
    Euler-Lagrange equations together. Those solutions are realised as x′ = A·x, w = C·x, and then
    restricted to the stable invariant subspace of A. The matrices must be in a working precision,
    that is, over a field whose numbers track their errors.
    """
    discrete, q = is_discrete(dt), R.shape[1]
    image = SupplyOnImage.of(R, cost, discrete)
    _require_minimum(image, dt)
    divisor = Divisor(row_basis(vstack([R, _euler_lagrange_rows(R, image.M, cost, discrete)])))
    C = divisor.coordinates(Univariate.eye(R.field, q))[0]
    # From here on there is no rank tolerance: a number is taken for zero only if it vanishes for
    # the exact values of the user's data. These decisions are recorded apart from the caller's.
    with recording_decisions():
        field = R.field.strict
        A, C = divisor.A.to(field), C.to(field)
        column, signs = poles_with_margin_signs(A, discrete, accept_doubles=False)
        modes, complexes = column.entries(), column.field
        if 0 in signs:
            raise boundary_mode_error(complexes.approximation(modes[signs.index(0)]))
        # If p is the polynomial of the unstable modes, p(A) maps onto the stable invariant
        # subspace. So w = C·p(A)·x has only the stable modes. Horner's rule gives C·p(A).
        unstable_factor = complexes.poly([complexes.one])
        for x in (x for x, sign in zip(modes, signs, strict=True) if sign < 0):
            unstable_factor = unstable_factor.left_shift(1) - unstable_factor * x
        C_stable = field.zeros(*C.shape)
        for c in reversed(unstable_factor.coeffs()):
            C_stable = C_stable @ A + C * field.convert(c, complexes)
        rows = relations(A, C_stable, [0] * q)
        if sum(rows.T.column_degrees()) != signs.count(1):
            raise InsufficientPrecision
    return rows.to(R.field)
