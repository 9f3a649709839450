"""Dissipativity and storage functions, after Willems and Trentelman.

On an image representation w = M·ℓ the supply rate becomes a form Φ in the free ℓ. It is
dissipative exactly when ∂Φ(jω) ≥ 0, and each factorisation ∂Φ = H~·H gives the storage function
(Φ − H(ζ)ᴴ·H(η))/(ζ + η): the smallest for the Hurwitz H, and the largest for its mirror image.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np

from polysys.domains import COMPLEXES, REALS, Array, FloatMatrix, join
from polysys.domains.floats import EPSILON, adjoint, check_accuracy, norm
from polysys.equations import spectral
from polysys.equations.positivity import violating_frequency
from polysys.errors import NoSolutionError
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.dense import MatrixPoly, monomials, vstack
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.rank import rank
from polysys.polynomial.reduction import ColumnReduction
from polysys.polynomial.zeros import left_inverse
from polysys.systems.forms import QDF
from polysys.values import Value


def _on_axis(M: MatrixPoly, supply: Bivariate, omega: float) -> tuple[Array, Array]:
    """∂Φ(jω) and its scale, from the factors: multiplied out, a sharp resonance is lost."""
    Z = supply.to(COMPLEXES).boundary(False).numerator
    value, size = M.to(COMPLEXES)(1j * omega).data, M.moduli()(abs(omega)).data
    half = abs(value).T @ Z.moduli()(abs(omega)).data @ size
    return adjoint(value) @ Z(1j * omega).data @ value, half + half.T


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

    _behavior: Any
    _M: MatrixPoly
    _Phi: Bivariate
    _Z: MatrixPoly
    _frequency: Any

    @classmethod
    def _of(cls, behavior: Any, M: MatrixPoly, supply: QDF) -> Dissipativity:
        made, field = cls.__new__(cls), join([M.field, supply._Phi.field])
        made._behavior, made._M = behavior, M.to(field)
        made._Phi = supply._Phi.to(field).congruence(made._M, made._M)
        made._Z = made._Phi.boundary(False).numerator
        if not field.is_exact:  # what cancels in ∂Φ must not be taken for a sign
            sizes, W = made._M.moduli(), supply._Phi.to(field)
            bound = Bivariate(W.shape, FloatMatrix.of(abs(W.matrix.data))).congruence(sizes, sizes)
            terms = (part.shift(k) for k, part in enumerate(bound.in_zeta()))
            made._Z = made._Z.without_noise(sum(terms, MatrixPoly(REALS, bound.shape)), 1e-12)
        made._frequency = violating_frequency(made._Z, partial(_on_axis, made._M, supply._Phi))
        return made

    @property
    def is_dissipative(self) -> bool:
        """Whether the integral of the supply is non-negative on trajectories of compact support."""
        return self._frequency is None

    def __bool__(self) -> bool:
        return self.is_dissipative

    @property
    def frequency(self) -> Any:
        """An ω at which a sinusoid extracts supply; None if there is none."""
        return self._frequency

    @property
    def is_lossless(self) -> bool:
        """Whether the supply is itself the derivative of a storage function."""
        return self._Z.is_zero()

    def _factor(self, anti: bool) -> MatrixPoly:
        if not self.is_dissipative:
            raise NoSolutionError(
                f"there is no storage function: supply is extracted at ω = {self._frequency}"
            )
        Z, size = self._Z, self._Z.shape[0]
        if self.is_lossless:
            return MatrixPoly(Z.field, (0, size))
        if rank(Z) == size:
            return spectral.factor(Laurent(Z), False, anti)
        # Z·V = [Z₁ 0], so V~·Z·V is a nonsingular block beside zeros.
        reduction = ColumnReduction(Z)
        V = reduction.V.take(None, reduction.kept)
        H = spectral.factor(Laurent(V.mirror().H @ Z @ V), False, anti)
        return H @ reduction.V_inverse.take(reduction.kept).to(H.field)

    @cached_property
    def _factors(self) -> dict[bool, MatrixPoly]:
        return {anti: self._factor(anti) for anti in (False, True)}

    @cached_property
    def _left_inverse(self) -> MatrixPoly:
        return left_inverse(self._M)

    def _in_w(self, form: Bivariate) -> QDF:
        """Put ℓ = L·w. L has a high degree, so reduce it along the behaviour before rounding."""
        field = self._M.field
        form = form.hermitian_part()
        cells = [(k, j) for k in range(form.degrees[0] + 1) for j in range(form.shape[0])]
        rows = monomials(field, cells, form.shape[0]) @ self._left_inverse
        kernel = self._behavior._kernel.to(field)
        G, jets = kernel.coordinates(rows)
        # A state needs derivatives of w below the degree of R, and each further derivative of ℓ one
        # more of the input. Beyond that G holds only rounding errors.
        degrees, used = self._M.column_degrees(), form.matrix.nonzero_columns()
        excess = [k - degrees[j] for (k, j), needed in zip(cells, used, strict=False) if needed]
        highest = max([kernel.R.degree - 1, *excess])
        kept = [i for i, d in enumerate(jets.T.column_degrees()) if d <= highest]
        G, jets = G.take(None, kept).to(form.field), jets.take(kept).to(form.field)
        W = G.H @ form.matrix @ G
        if not W.field.is_exact and W.data.any():
            terms = abs(G.data).T @ abs(form.matrix.data) @ abs(G.data)
            check_accuracy(
                EPSILON * norm(terms) / norm(W.data), "in terms of w, the form", exact_helps=False
            )
        return QDF._of(Bivariate.product(jets, jets, W), self._behavior.dt)

    def _storage(self, anti: bool) -> QDF:
        H = self._factors[anti]
        Phi = self._Phi.to(H.field)
        storage = (Phi - Bivariate.product(H, H)).antiderivative(False)
        if not H.field.is_exact:  # beyond the state of ℓ there are only rounding errors
            degrees = vstack([Phi.tall(), H]).column_degrees()
            state = np.array([k < d for k in range(max(degrees, default=0) + 1) for d in degrees])
            (m, n), W = storage.matrix.shape, storage.matrix.data
            storage = Bivariate(storage.shape, FloatMatrix.of(W * state[:m, None] * state[:n]))
        return self._in_w(storage)

    @property
    def smallest_storage(self) -> QDF:
        """The available storage."""
        return self._storage(anti=False)

    @property
    def largest_storage(self) -> QDF:
        """The required supply."""
        return self._storage(anti=True)

    def dissipation_rate(self, *, largest: bool = False) -> QDF:
        """The rate that goes with the smallest storage function, or with the `largest`."""
        H = self._factors[bool(largest)]
        return self._in_w(Bivariate.product(H, H))

    @property
    def has_nonnegative_storage(self) -> bool:
        """Whether it is dissipative with a storage that is never negative.

        This is what passivity, or a gain bound of a stable system, asks beyond the frequency test.
        """
        return self.is_dissipative and self.largest_storage.is_nonnegative(self._behavior)

    def __repr__(self) -> str:
        return (
            "<dissipative>"
            if self
            else f"<not dissipative: supply is extracted at ω = {self._frequency}>"
        )
