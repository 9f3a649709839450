"""A Sylvester operator in the eigenvectors of its two matrices, where it is a division.

That is less accurate than substitution in the Schur form, but faster, so it suits refinement. The
eigenvectors also give each eigenvalue's error, which shows that a stiff equation is regular where
no estimate in norm can.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from polysys.accuracy.tolerances import MOST_COUPLING, SURE
from polysys.constant.floating import triangular
from polysys.constant.floating.bartels_stewart import FactoredOperator, Side
from polysys.domains import Array
from polysys.domains.floats import EPSILON, adjoint, product, routine


@dataclass(frozen=True)
class Spectrum:
    """Λ = diag(values). For real data it is real: a pair a ± b·i is the block [a, b; −b, a]."""

    values: Array
    partners: Array | None
    """For real data, the place of each value's conjugate."""

    def after(self, Z: Array) -> Array:
        """Z·Λ."""
        if self.partners is None:
            return np.asarray(Z * self.values)
        return np.asarray(Z * self.values.real - Z[:, self.partners] * self.values.imag)

    def joined(self, other: Spectrum) -> Spectrum:
        values = np.concatenate([self.values, other.values])
        if self.partners is None or other.partners is None:
            return Spectrum(values, None)
        return Spectrum(values, np.concatenate([self.partners, other.partners + len(self.values)]))

    def over_pairs(self, M: Array) -> Array:
        """Each column plus its partner's."""
        return M if self.partners is None else M + M[..., self.partners]


class Division:
    """C ↦ the Z with Λ1·Z + Z·Λ2ᴴ = C."""

    def __init__(self, left: Spectrum, right: Spectrum) -> None:
        self._rows, self._columns = left.partners, right.partners
        # All is held transposed, so that it lies in memory as the products of BLAS do.
        if self._rows is None or self._columns is None:
            self._weights = [1 / (right.values.conj()[:, None] + left.values)]
            return
        # A block is a + b·K, where K swaps partners. As (b·K)² = −b², it acts as a + b·i does.
        unit = abs(left.values).max() + abs(right.values).max()
        lam, mu = left.values / unit, right.values[:, None] / unit
        a, b = lam.real + mu.real, lam.imag + mu.imag
        squares = a * a
        squares += b * b
        squares *= 2 * unit
        a /= squares
        b /= squares
        c, d = a[self._columns], b[self._columns]
        self._weights = [c + a, b + d, np.subtract(d, b, out=d), np.subtract(c, a, out=c)]

    def __call__(self, C: Array) -> Array:
        Z: Array = C.T * self._weights[0]
        if self._rows is not None and self._columns is not None:
            term = C.T[self._columns]
            both = term.take(self._rows, 1)
            Z += np.multiply(term, self._weights[2], out=term)
            Z += np.multiply(both, self._weights[3], out=both)
            C.T.take(self._rows, 1, out=term, mode="clip")
            Z -= np.multiply(term, self._weights[1], out=term)
        return Z.T


def diagonalised(T: Array) -> tuple[Spectrum, Array, Array]:
    """(Λ, S, S⁻¹) with T·S = S·Λ, for T in Schur form; NaN where there is no such S."""
    n = len(T)
    if n <= triangular.LEAF:
        *parts, _, S, failed = routine("geev", T)(T, compute_vl=0)
        *_, inverse, singular = routine("gesv", S)(S, np.eye(n, dtype=S.dtype))
        if failed or singular:
            inverse[...] = np.nan
        if len(parts) == 1:
            return Spectrum(parts[0], None), S, inverse
        real, imaginary = parts
        partners = np.arange(n) + np.sign(imaginary).astype(int)
        return Spectrum(real + 1j * imaginary, partners), S, inverse
    k = triangular.middle(T)
    first, S1, W1 = diagonalised(T[:k, :k])
    second, S2, W2 = diagonalised(T[k:, k:])
    mirrored = replace(second, values=-second.values.conj())
    Z = Division(first, mirrored)(product(product(W1, T[:k, k:]), S2))
    S, inverse = np.zeros_like(T, order="F"), np.zeros_like(T, order="F")
    S[:k, :k], S[:k, k:], S[k:, k:] = S1, -product(S1, Z), S2
    inverse[:k, :k], inverse[:k, k:], inverse[k:, k:] = W1, product(Z, W2), W2
    return first.joined(second), S, inverse


@dataclass(frozen=True)
class Eigenbasis:
    """A = right·Λ·left, and left = right⁻¹."""

    spectrum: Spectrum
    right: Array
    left: Array
    errors: Array
    """Of the eigenvalues, to first order: our own, and that from the errors in A."""

    @classmethod
    def of(
        cls, side: Side, A: Array, bound: Array | None, *, sharply: bool = False
    ) -> Eigenbasis | None:
        """From the Schur form of A; None if the eigenvectors are nearly dependent.

        The eigenvalues are corrected by their residuals. That counts as their own error, unless
        what it leaves is worked out `sharply`.
        """
        spectrum, S, inverse = diagonalised(side.triangle())
        lengths = (abs(S) ** 2).sum(axis=0) * (abs(inverse) ** 2).sum(axis=1)
        if not lengths.max() < MOST_COUPLING**2:
            return None
        d = side.scale()
        right = product(side.U, S) * d[:, None]
        left = product(inverse, adjoint(side.U)) / d
        rest = product(A, right) - spectrum.after(right)
        shifts = np.einsum("ik,ki->i", left, rest)
        if (partners := spectrum.partners) is not None:  # the like part of each 2×2 block
            across = np.einsum("ik,ki->i", left, rest[:, partners])
            shifts = (shifts + shifts[partners] + 1j * (across - across[partners])) / 2
        # The entries' errors are independent, so they add in squares.
        spread = (EPSILON * abs(A) if bound is None else bound) / side.size
        moved = product(spread**2, spectrum.over_pairs(abs(right) ** 2))
        data = np.sqrt(np.einsum("ik,ki->i", abs(left) ** 2, moved)) * side.size
        own = abs(shifts)
        if sharply:
            mixing = spectrum.over_pairs(spectrum.over_pairs(abs(product(left, rest))).T)
            gaps = abs(spectrum.values[:, None] - spectrum.values)
            np.fill_diagonal(gaps, np.inf)
            own = np.fmin(own, (mixing * mixing.T / gaps).sum(axis=1))
        errors = own + spectrum.over_pairs(data)
        return cls(replace(spectrum, values=spectrum.values + shifts), right, left, errors)

    def adjoint(self) -> Eigenbasis:
        """That of Aᴴ."""
        spectrum = replace(self.spectrum, values=self.spectrum.values.conj())
        return Eigenbasis(spectrum, adjoint(self.left), adjoint(self.right), self.errors)


class Modal(FactoredOperator):
    """X ↦ A·X + X·B, in the eigenvectors of A and of Bᴴ."""

    def __init__(self, left: Eigenbasis, right: Eigenbasis) -> None:
        self.left, self.right = left, right
        self._divide = Division(left.spectrum, right.spectrum)

    @classmethod
    def if_regular(cls, left: Eigenbasis | None, right: Eigenbasis | None) -> Modal | None:
        """None unless every λ + μ is well clear of its error."""
        if left is None or right is None:
            return None
        lam, mu = left.spectrum.values, right.spectrum.values.conj()
        margins = SURE * left.errors, SURE * right.errors
        is_stable = (lam.real < -margins[0]).all() and (mu.real < -margins[1]).all()
        is_regular = is_stable or (abs(lam[:, None] + mu) > margins[0][:, None] + margins[1]).all()
        return cls(left, right) if is_regular else None

    def solve(self, C: Array, hermitian: bool) -> Array:
        Z = self._divide(product(product(self.left.left, C), adjoint(self.right.left)))
        return product(product(self.left.right, Z), adjoint(self.right.right))
