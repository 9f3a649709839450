"""Dissipativity and storage functions, after Willems and Trentelman.

On an image representation w = M·ℓ the supply rate becomes a form Φ in the free ℓ. It is
dissipative exactly when ∂Φ(jω) ≥ 0, and each factorisation ∂Φ = H~·H gives the storage function
(Φ − H(ζ)ᴴ·H(η))/(ζ + η): the smallest for the Hurwitz H, and the largest for its mirror image.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from polysys.accuracy import COEFFICIENTS, Derived, settle
from polysys.accuracy.estimates import warn_of_doubt
from polysys.accuracy.ladder import holds_within
from polysys.accuracy.tolerances import LOOSE
from polysys.algebra.zeros import left_inverse
from polysys.behaviors.differential_forms import QDF
from polysys.behaviors.row_module import RowModule, image_of
from polysys.console import printable
from polysys.domains.exported import Real
from polysys.domains.floats import floats_for
from polysys.equations import extraction
from polysys.equations.positivity import violating_frequency
from polysys.errors import NoSolutionError
from polysys.messages import brief
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.rank import rank
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.univariate import Univariate
from polysys.values import Value, cached_property

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

PRECISELY = COEFFICIENTS._replace(rough=0)


class _OnImage(NamedTuple):
    """The supply as the form Φ in ℓ, where w = M·ℓ solves R·w = 0; and Z = ∂Φ."""

    R: Univariate
    M: Univariate
    Phi: Bivariate
    Z: Univariate

    @classmethod
    def of(cls, R: Univariate, supply: Bivariate) -> _OnImage:
        M = image_of(R)
        Phi = supply.congruence(M, M)
        return cls(R, M, Phi, Phi.boundary(False).numerator)

    def factor(self, anti: bool) -> Univariate:
        Z = self.Z
        size = self.Z.shape[0]
        if Z.is_zero():
            return Univariate(Z.field, (0, size))
        if rank(Z) == size:
            return extraction.factor(Laurent(Z), False, anti)
        # Z·V = [Z₁ 0], so V~·Z·V is a nonsingular block beside zeros.
        reduction = ColumnReduction(Z)
        V = reduction.V.take(None, reduction.kept)
        H = extraction.factor(Laurent(V.mirror().H @ Z @ V), False, anti)
        return H @ reduction.V_inverse.take(reduction.kept)

    def storage(self, H: Univariate) -> Bivariate:
        return self._in_w((self.Phi - Bivariate.product(H, H)).antiderivative(False))

    def rate(self, H: Univariate) -> Bivariate:
        return self._in_w(Bivariate.product(H, H))

    def _in_w(self, form: Bivariate) -> Bivariate:
        """Put ℓ = L·w, and reduce that along the behaviour."""
        form = form.hermitian_part()
        cells = [(k, j) for k in range(form.degrees[0] + 1) for j in range(form.shape[0])]
        rows = form.left_monomials() @ left_inverse(self.M)
        G, jets = RowModule(self.R).coordinates(rows)
        # A state needs derivatives of w below the degree of R, and each further derivative of ℓ one
        # more of the input. Beyond that G meets only what counts as zero.
        degrees = self.M.column_degrees()
        used = form.matrix.nonzero_columns()
        excess = [k - degrees[j] for (k, j), needed in zip(cells, used, strict=False) if needed]
        highest = max([self.R.degree - 1, *excess])
        kept = [i for i, d in enumerate(jets.T.column_degrees()) if d <= highest]
        G, jets = G.take(None, kept), jets.take(kept)
        return Bivariate.product(jets, jets, G.H @ form.matrix @ G).hermitian_part()


def _violating_frequency(image: _OnImage) -> Real | None:
    return violating_frequency(image.Z)


def _is_dissipative(image: _OnImage) -> bool:
    return violating_frequency(image.Z) is None


class Dissipativity(Value):
    """d/dt storage + dissipation rate = supply, along a behaviour: see `Behavior.dissipativity`.

    It is true in an ``if`` when the behaviour is dissipative. That test is exact for exact data;
    the storage functions are in floating point, unless the behaviour is lossless.

    Examples
    --------
    >>> from polysys import Behavior
    >>> lag = Behavior("[1, -(s + 1)]")
    >>> bool(lag.dissipativity(QDF.gain(1))), lag.dissipativity(QDF.gain("1/2")).frequency
    (True, 0)
    """

    _behavior: Behavior
    _image: Derived[_OnImage]
    _frequency: Real | None

    @classmethod
    def _of(cls, behavior: Behavior, supply: QDF) -> Dissipativity:
        made = cls.__new__(cls)
        subject = "dissipativity"
        made._behavior = behavior
        made._image = Derived(_OnImage.of, behavior._rows, supply._form, tol=behavior._tol)
        image = made._image.decided(subject)
        made._frequency = settle(subject, _violating_frequency, image)
        # A supply that just touches zero, as that of a lossless part does, may be rounded below it.
        if made._frequency is not None and holds_within(LOOSE, _is_dissipative, image):
            warn_of_doubt(subject)
        return made

    @property
    def is_dissipative(self) -> bool:
        """Whether the integral of the supply is non-negative on trajectories of compact support."""
        return self._frequency is None

    def __bool__(self) -> bool:
        return self.is_dissipative

    @property
    def frequency(self) -> Real | None:
        """An ω at which a sinusoid extracts supply; None if there is none."""
        return self._frequency

    @property
    def is_lossless(self) -> bool:
        """Whether the supply is itself the derivative of a storage function."""
        return bool(Derived(lambda image: image.Z.is_zero(), self._image).value)

    @cached_property
    def _factors(self) -> list[Derived[Univariate]]:
        """The Hurwitz factor and its mirror image, each worked out when it is first used."""
        if not self.is_dissipative:
            raise NoSolutionError(
                f"there is no storage function: supply is extracted at ω = {brief(self._frequency)}"
            )
        field = self._image.field if self.is_lossless else floats_for(self._image.field)
        return [
            Derived(_OnImage.factor, self._image, anti, aim=PRECISELY, field=field)
            for anti in (False, True)
        ]

    def _form(self, compute: Callable[[_OnImage, Univariate], Bivariate], largest: bool) -> QDF:
        factor = self._factors[largest].decided("the storage function")
        form = Derived(compute, self._image, factor, aim=PRECISELY)
        return QDF._tied(form, self._behavior.dt, "the form")._named(self._behavior._variables)

    @property
    def smallest_storage(self) -> QDF:
        """The available storage."""
        return self._form(_OnImage.storage, False)

    @property
    def largest_storage(self) -> QDF:
        """The required supply."""
        return self._form(_OnImage.storage, True)

    def dissipation_rate(self, *, largest: bool = False) -> QDF:
        """The rate that goes with the smallest storage function, or with the `largest`."""
        return self._form(_OnImage.rate, bool(largest))

    @property
    def has_nonnegative_storage(self) -> bool:
        """Whether it is dissipative with a storage that is never negative.

        This is what passivity, or a gain bound of a stable system, asks beyond the frequency test.
        """
        return self.is_dissipative and self.largest_storage.is_nonnegative(self._behavior)

    def __repr__(self) -> str:
        if self:
            return "<dissipative>"
        return printable(f"<not dissipative: supply is extracted at ω = {brief(self._frequency)}>")
