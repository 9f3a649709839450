"""Polynomial matrices with negative powers, which para-conjugation gives in discrete time."""

from __future__ import annotations

from dataclasses import dataclass

from polysys.domains import Field, Matrix
from polysys.polynomial.univariate import Univariate


@dataclass(frozen=True)
class Laurent:
    """numerator / z^power."""

    numerator: Univariate
    power: int = 0

    def __getitem__(self, k: int) -> Matrix:
        return self.numerator[k + self.power]

    def __add__(self, other: Laurent) -> Laurent:
        power = max(self.power, other.power)
        total = self.numerator.shift(power - self.power) + other.numerator.shift(
            power - other.power
        )
        return Laurent(total, power)

    def __sub__(self, other: Laurent) -> Laurent:
        return self + Laurent(-other.numerator, other.power)

    def __matmul__(self, other: Laurent) -> Laurent:
        return Laurent(self.numerator @ other.numerator, self.power + other.power)

    @property
    def field(self) -> Field:
        return self.numerator.field

    def to(self, field: Field) -> Laurent:
        return Laurent(self.numerator.to(field), self.power)

    def centred(self) -> Laurent:
        """For a para-Hermitian matrix: with `power` equal to its highest power."""
        degree = self.numerator.degree - self.power
        return Laurent(self.numerator.shift(degree - self.power), degree)

    def polynomial_part(self) -> Univariate:
        return self.numerator.shift(-self.power)

    def mirror(self, discrete: bool) -> Laurent:
        """M(−s), or M(1/z) in discrete time."""
        if not discrete or (self.numerator.is_identity and not self.power):
            return Laurent(self.numerator.mirror())
        degree = max(self.numerator.degree, self.power)
        return Laurent(self.numerator.reverse(degree), degree - self.power)

    def para(self, discrete: bool) -> Laurent:
        """M~, the conjugate transpose of the mirror image."""
        mirrored = self.mirror(discrete)
        return Laurent(mirrored.numerator.H, mirrored.power)


def pairing(M: Univariate, N: Univariate, discrete: bool) -> Laurent:
    """M~·N."""
    return Laurent(M).para(discrete) @ Laurent(N)
