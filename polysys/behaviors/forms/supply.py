"""Dissipativity and storage functions by spectral factorisation, after Willems and Trentelman.

With an image representation w = M(d/dt)·ℓ, a supply rate or a cost becomes a quadratic differential
form Φ(ζ, η) in the free latent variable ℓ. The behaviour is dissipative exactly when
∂Φ(s) = Φ(−s, s) is positive semidefinite on the imaginary axis. Each spectral factorisation
∂Φ = H~·H, where H~(s) = H(−s)ᴴ, gives the dissipation rate ‖H(d/dt)·ℓ‖² and the storage function

    Ψ(ζ, η) = (Φ(ζ, η) − H(ζ)ᴴ·H(η)) / (ζ + η).

The Hurwitz factor H gives the smallest storage function, and the anti-Hurwitz factor the largest.
In discrete time ∂Φ(z) = Φ(1/z, z) is tested on the unit circle, and the divisor is ζη − 1.

The construction in continuous time is from [WillemsTrentelman1998].
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import sympy

from polysys.accuracy import AdaptiveResult
from polysys.algebra.zeros import left_inverse
from polysys.behaviors.row_module import RowModule, image_of
from polysys.domains import Matrix
from polysys.domains.exported import Real
from polysys.equations import definite
from polysys.equations.positivity import on_axis, violating_frequency
from polysys.errors import InputError
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.rank import rank
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.univariate import Univariate
from polysys.settings import with_precision_lock

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior
    from polysys.behaviors.forms.quadratic_forms import QDF

NOT_A_STATE_FUNCTION = (
    "this storage function is not a function of the behaviour's state, because the supply involves "
    "higher derivatives or later samples; use smallest_storage or largest_storage instead"
)


def highest_derivatives(M: Univariate, rows: Univariate) -> list[int]:
    """Return the order of the highest derivative or shift of each ℓⱼ in w = M·ℓ or in a form.

    The form is a polynomial matrix Φ(ζ, η) in which ζᵏ stands for derivative k of ℓ. `rows` holds
    the coefficients of 1, ζ, ζ², … in Φ, one below the other. So for m latent variables, ℓⱼ occurs
    with derivative k if row k·m + j is nonzero.
    """
    degrees = M.column_degrees()
    for row, degree in enumerate(rows.T.column_degrees()):
        k, j = divmod(row, len(degrees))
        degrees[j] = max(degrees[j], k if degree >= 0 else 0)
    return degrees


# The lock guards mpmath's global precision, which SymPy may change.
@with_precision_lock
def angular_frequency(omega: Real, dt: TimeBase) -> Real:
    """Convert the point jω of the imaginary axis to a frequency in radians per unit of time.

    In continuous time that is `omega` itself. In discrete time the axis is the image of the unit
    circle under the bilinear transform, so the frequency is 2·atan(ω)/dt.
    """
    if not dt:
        return omega
    if isinstance(omega, float):
        return 2 * math.atan(omega) / dt
    return 2 * sympy.atan(omega) / sympy.Rational(str(float(dt)))


def _spectral_factor(Z: Laurent, discrete: bool, anti: bool) -> Univariate:
    """Return an H of full row rank with H~·H = Z, for a semidefinite `Z` that may be singular.

    H~(s) is H(−s)ᴴ, and in discrete time H~(z) is H(1/z)ᴴ. The zeros of H lie in the closed stable
    region, or in its mirror image if `anti` is true.
    """
    size = Z.numerator.shape[0]
    if Z.numerator.is_zero():
        return Univariate(Z.field, (0, size))
    if rank(Z.numerator) == size:
        return definite.factor(Z.centred() if discrete else Z, discrete, anti)
    # A unimodular V gives Z·V = [Z₁ 0], so V~·Z·V is a nonsingular block bordered by zeros.
    reduction = ColumnReduction(Z.numerator)
    V = Laurent(reduction.V.take(None, reduction.nonzero_indices))
    return _spectral_factor(V.para(discrete) @ Z @ V, discrete, anti) @ reduction.V_inverse.take(
        reduction.nonzero_indices
    )


class SupplyOnImage(NamedTuple):
    """A supply rate or a cost, written on an image representation of a behaviour.

    The controllable part of R·w = 0 is w = M·ℓ, and `Phi` is the supply as a form Φ(ζ, η) in the
    free variable ℓ. Its restriction ∂Φ, which is Φ(−s, s) or in discrete time Φ(1/z, z), equals
    `Z` divided by z to the given `power`.
    """

    R: Univariate
    M: Univariate
    Phi: Bivariate
    Z: Univariate
    power: int
    discrete: bool

    @classmethod
    def of(cls, R: Univariate, supply: Bivariate, discrete: bool) -> SupplyOnImage:
        """Rewrite the quadratic differential form `supply` in ℓ, where w = M·ℓ solves R·w = 0.

        M is an image representation of the controllable part of that behaviour.
        """
        M = image_of(R)
        if M.field.parameters:
            # Each column of M is scaled so that its coefficients have no denominators.
            columns = (M.take(None, [j]).wide() for j in range(M.shape[1]))
            M = M @ Univariate.of(M.field.diagonal([x.clear_denominators()[1] for x in columns]))
        Phi = supply.congruence(M, M)
        Z = Phi.boundary(discrete)
        Z = Z.centred() if discrete and not Z.numerator.is_zero() else Z
        return cls(R, M, Phi, Z.numerator, Z.power, discrete)

    @property
    def on_axis(self) -> Univariate:
        """The supply Φ(−s, s), as a polynomial matrix whose sign is tested on the imaginary axis.

        Φ(ζ, η) is the supply rate in the latent variable of an image representation. In discrete
        time the result is the bilinear transform of Φ(1/z, z), up to a factor that is positive on
        that axis.
        """
        return on_axis(Laurent(self.Z, self.power), self.discrete)

    def violating_point(self) -> Real | None:
        """Return an ω at which the supply Φ(−jω, jω) is not positive semidefinite, or else None.

        Φ(ζ, η) is the supply rate on an image representation, so such an ω disproves dissipativity.
        In discrete time, jω is the image of a point of the unit circle under the bilinear
        transform.
        """
        return violating_frequency(self.on_axis)

    def factor(self, anti: bool) -> Univariate:
        """Return a spectral factor H of the supply Φ, so that H(−s)ᴴ·H(s) = Φ(−s, s).

        In discrete time 1/z replaces −s. H is the stable factor, which gives the smallest storage
        function. If `anti` is true it is the antistable factor, which gives the largest.
        """
        Z = Laurent(self.Z, self.power)
        if anti or not self.discrete or self.Z.is_zero():
            return _spectral_factor(Z, self.discrete, anti)
        # Multiplying H by a power of z does not change H~·H. The storage is a function of the
        # present state if the degree of column j of H is the highest shift of ℓⱼ in M or Φ. So the
        # factor is computed in reversed time, starting from those shifts, and then reversed again.
        degrees = highest_derivatives(self.M, self.Phi.tall())
        max_degree = max(degrees)
        shifts = Laurent(Univariate.eye(Z.field, len(degrees)).shift_columns(degrees))
        F = _spectral_factor(shifts.para(True) @ Z.mirror(True) @ shifts, True, True)
        return F.reverse(max_degree).shift_columns([d - max_degree for d in degrees])

    def _storage_in_latent(self, H: Univariate) -> Bivariate:
        """Return the storage function (Φ(ζ, η) − H(ζ)ᴴ·H(η)) / (ζ + η), a form in the latent ℓ.

        `H` is a spectral factor of the supply Φ, on the image representation w = M·ℓ. In discrete
        time the divisor is ζη − 1.
        """
        return (self.Phi - Bivariate.product(H, H)).antiderivative(self.discrete).hermitian_part()

    def storage(self, H: Univariate) -> Bivariate:
        """Return the storage function of the supply's spectral factor `H`, in the variables w.

        For the supply Φ on the image representation w = M·ℓ, it is (Φ(ζ, η) − H(ζ)ᴴ·H(η)) / (ζ + η)
        in ℓ, with the divisor ζη − 1 in discrete time.
        """
        return self._in_manifest_variables(self._storage_in_latent(H))

    def rate(self, H: Univariate) -> Bivariate:
        """Return the dissipation rate ‖H(d/dt)·ℓ‖² as a quadratic differential form in w.

        Here w = M·ℓ is the image representation, and `H` is a spectral factor of the supply on it.
        """
        return self._in_manifest_variables(Bivariate.product(H, H).hermitian_part())

    @property
    def states(self) -> list[tuple[int, int]]:
        """The pairs (k, j) for which derivative k of ℓⱼ is a state of the image w = M·ℓ."""
        return [(k, j) for j, d in enumerate(self.M.column_degrees()) for k in range(d)]

    def latent_storage_matrix(self, H: Univariate) -> Matrix:
        """Return the matrix of the storage function of the spectral factor `H`, on the `states`.

        `InputError` is raised if the storage depends on any other derivative of ℓ.
        """
        m, Psi = self.M.shape[1], self._storage_in_latent(H)
        indices = [k * m + j for k, j in self.states]
        if any(x and k not in indices for k, x in enumerate(Psi.matrix.nonzero_columns())):
            raise InputError(NOT_A_STATE_FUNCTION)
        size = max(*Psi.matrix.shape, m * self.M.degree)
        return Psi.padded(size, size).take(indices, indices)

    def storage_matrix(self, H: Univariate, X: Univariate) -> Matrix:
        """Return the K for which xᴴ·K·x is the storage function of the spectral factor `H`.

        The minimal state x = X·w is a constant, invertible matrix times the `states`.
        """
        K, T = self.latent_storage_matrix(H), (X @ self.M).pick(self.states).inverse()
        K = T.H @ K @ T
        return (K + K.H) / 2

    def _in_manifest_variables(self, form: Bivariate) -> Bivariate:
        """Rewrite a differential `form` in the latent variable ℓ as one in w, reduced modulo R.

        The substitution is ℓ = L·w, where L is a left inverse of the image representation w = M·ℓ
        of R·w = 0.
        """
        derivatives = [(k, j) for k in range(form.degrees[0] + 1) for j in range(form.shape[0])]
        rows = form.left_monomials() @ left_inverse(self.M)
        # Along the behaviour, the stacked derivatives of ℓ equal G·J(d/dt)·w. G is constant, and
        # J·w holds a state, the inputs and their derivatives.
        G, J = RowModule(self.R).coordinates(rows)
        # The state involves only derivatives of w below the degree of R, and each further
        # derivative of ℓ involves one more derivative of the input. The rows of J of higher degree
        # are left out, because in Gᴴ·form·G their columns of G multiply only zero coefficients.
        degrees = self.M.column_degrees()
        used = form.matrix.nonzero_columns()
        excess = [
            k - degrees[j] for (k, j), needed in zip(derivatives, used, strict=False) if needed
        ]
        highest = max([self.R.degree - 1, *excess])
        kept = [i for i, d in enumerate(J.T.column_degrees()) if d <= highest]
        G, J = G.take(None, kept), J.take(kept)
        return Bivariate.product(J, J, G.H @ form.matrix @ G).hermitian_part()


def supply_on_image(behavior: Behavior, supply: QDF) -> AdaptiveResult[SupplyOnImage]:
    """Rewrite the `supply` as a form in ℓ, for an image representation w = M·ℓ of `behavior`."""
    data = behavior._rows, supply._form, is_discrete(behavior.dt)
    image = AdaptiveResult(SupplyOnImage.of, *data, tol=behavior._tol)
    return image.with_checked_structure("dissipativity")
