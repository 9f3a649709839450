"""State-space realisations: from a polynomial model, and to a transfer matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polysys.domains import Array, Field, FloatMatrix, Matrix, Poly
from polysys.domains.floats import EPSILON, balance, norm
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import Divisor
from polysys.polynomial.noise import ROUNDING, row_maxima

MOST_EXACT_ORDER = 40
"""Up to this order, what floating point leaves in doubt is settled in exact arithmetic."""


@dataclass(frozen=True)
class Realization:
    """C·(s·I − A)⁻¹·B + D(s)."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: MatrixPoly

    @classmethod
    def of(cls, R: Divisor, P: MatrixPoly, Q: MatrixPoly, W: MatrixPoly) -> Realization:
        """Q·R⁻¹·P + W. With Q = C·S + T·R, the state map gives Q·R⁻¹ = C·(s·I − A)⁻¹·B + T."""
        (C, T), A = R.coordinates(Q), R.reduced.A
        B, quotient = A.field.zeros(A.shape[0], P.shape[1]), []
        for coefficient in reversed(P.coefficients):  # Horner: divide B·P(s) by s·I − A
            quotient.append(B)
            B = A @ B + R.reduced.B @ coefficient
        rest = MatrixPoly(A.field, B.shape, quotient[::-1])
        D = MatrixPoly.of(C) @ rest + T @ P + W
        if not A.field.is_exact and not D.is_zero():
            # A feedthrough or an improper part that is only a rounding error would change what
            # kind of system this is.
            spread = T.moduli() if R.V.is_identity else row_maxima(T)
            size = MatrixPoly.of(C).moduli() @ rest.moduli() + spread @ P.moduli() + W.moduli()
            D = D.without_noise(size, ROUNDING)
        return cls(A, B, C, D)

    @property
    def field(self) -> Field:
        return self.A.field

    @property
    def order(self) -> int:
        return self.A.shape[0]

    def to(self, field: Field) -> Realization:
        return Realization(self.A.to(field), self.B.to(field), self.C.to(field), self.D.to(field))

    def dual(self) -> Realization:
        return Realization(self.A.T, self.C.T, self.B.T, self.D.T)

    def state_scales(self) -> Array | None:
        """Those of `balanced`; None if it changes nothing."""
        if self.field.is_exact or not self.order:
            return None
        A, B, C = self.A.data, self.B.data, self.C.data
        size = norm(A) / self.order or 1.0
        b, c = (abs(M).max(axis=axis, initial=0) for M, axis in ((B, 1), (C, 0)))
        b, c = (v * (size / (v.max() or 1)) for v in (b, c))
        d = balance(np.block([[abs(A), b[:, None]], [c, 0]]))[1]
        return None if d is None else d[:-1]

    def balanced(self) -> Realization:
        """For floats, with the states scaled so that the entries are of like size."""
        if (d := self.state_scales()) is None:
            return self
        A, B, C = self.A.data / d[:, None] * d, self.B.data / d[:, None], self.C.data * d
        return Realization(FloatMatrix.of(A), FloatMatrix.of(B), FloatMatrix.of(C), self.D)

    def response(self, x: complex) -> tuple[Array, Array]:
        """For floats: the strictly proper part at x, and how far rounding could move it."""
        A, B, C = self.A.data, self.B.data, self.C.data
        resolvent = np.linalg.inv(x * np.eye(self.order) - A)
        X, Y = resolvent @ B, abs(C @ resolvent)
        return C @ X, EPSILON * (Y @ abs(A) @ abs(X) + abs(C) @ abs(X) + Y @ abs(B))

    def transfer(self) -> tuple[MatrixPoly, Poly]:
        """The numerator over det(s·I − A), and that determinant; over an exact field."""
        chi, coefficients, X = self.A.charpoly(), [], self.B
        for k in reversed(range(self.order)):
            coefficients.append(self.C @ X)
            X = self.A @ X + self.B * chi[k] if k else X
        return MatrixPoly(self.field, self.D.shape, coefficients[::-1]) + self.D.times(chi), chi

    def relative_degrees(self) -> Array:
        """For floats: how many leading Markov parameters of each entry are only rounding."""
        A, B, C = self.A.data, self.B.data, self.C.data
        scale = norm(A) or 1.0
        counts, open_ = np.zeros(self.D.shape, dtype=int), np.ones(self.D.shape, dtype=bool)
        # The first-order effect of rounding each entry of A, B and C.
        right, left = [B], [C]
        for k in range(self.order):
            noise = abs(left[k]) @ abs(B) + abs(C) @ abs(right[k])
            noise += sum(abs(left[i]) @ abs(A / scale) @ abs(right[k - 1 - i]) for i in range(k))
            open_ &= abs(C @ right[k]) <= ROUNDING * noise
            if not open_.any():
                break
            counts += open_
            right.append(A @ right[k] / scale)
            left.append(left[k] @ A / scale)
        return counts
