"""Floating point, on LAPACK.

NumPy and SciPy each bring their own BLAS, whose idle threads spin. Large products and norms
therefore go through SciPy, as the factorisations do.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import sympy
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from polysys.domains.field import Element, Field
from polysys.domains.matrix import ArrayMatrix, Matrix
from polysys.domains.rationals import RATIONALS
from polysys.errors import IllConditionedWarning, InputError, warn

Array: TypeAlias = NDArray[Any]

EPSILON = 2.0**-52
TOLERANCE = 1e-12
"""The default relative size under which a singular value counts as zero."""
SIX_DIGITS = 1e-6
"""The relative error above which an answer comes with a warning."""


def check_accuracy(error: float, subject: str, *, exact_helps: bool = True) -> None:
    """Warn if the estimated relative `error` of `subject` leaves fewer than six digits."""
    if not error <= SIX_DIGITS:
        digits = int(-math.log10(error)) if error < 1 else 0
        remedy = '. Pass domain="exact" to compute without rounding' if exact_helps else ""
        message = f"{subject} is ill-conditioned: about {digits} correct digits are left{remedy}"
        warn(message, IllConditionedWarning)


def routine(name: str, array: Array) -> Any:
    """LAPACK's routine of this name, for the type of `array`."""
    return getattr(lapack, ("z" if array.dtype.kind == "c" else "d") + name)


def product(A: Array, B: Array) -> Array:
    """A·B."""
    result: Array
    if A.size * B.shape[1] < 32768:
        result = A.dot(B)
    else:
        gemm = blas.zgemm if "c" in (A.dtype.kind, B.dtype.kind) else blas.dgemm
        a, b = A.strides[0] > A.strides[1], B.strides[0] > B.strides[1]  # which are in row order
        result = gemm(1.0, A.T if a else A, B.T if b else B, trans_a=a, trans_b=b)
    return result


def adjoint(A: Array) -> Array:
    return A.conj().T if A.dtype.kind == "c" else A.T


def norm(A: Array) -> float:
    """The Frobenius norm, without overflow."""
    if not A.size:
        return 0.0
    return float((blas.dznrm2 if A.dtype.kind == "c" else blas.dnrm2)(A.ravel("K")))


def power_of_two(sizes: Any) -> Array:
    """Powers of two near `sizes`, and 1 for 0: scaling by them does not round."""
    powers: Array = np.ldexp(1.0, np.frexp(np.where(sizes > 0, sizes, 1.0))[1] - 1)
    return powers


def equilibrate(sizes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns that bring the largest of `sizes` in each near 1."""
    rows, columns = np.ones(sizes.shape[0]), np.ones(sizes.shape[1])
    for _ in range(20 if sizes.size else 0):
        r, c = (power_of_two(np.sqrt(2 * sizes.max(axis=axis))) for axis in (1, 0))
        if (r == 1).all() and (c == 1).all():
            break
        sizes, rows, columns = sizes / r[:, None] / c, rows / r, columns / c
    return rows, columns


def balance(A: Array) -> tuple[Array, Array | None]:
    """(D⁻¹·A·D, the diagonal of D), with rows and columns of like size; None for D = I."""
    if len(A) < 2:
        return A, None
    balanced, _, _, d, _ = routine("gebal", A)(A, scale=1, permute=0)
    scales = d.tolist()
    return (A, None) if max(scales) <= 4 * min(scales) else (balanced, d)


def eigenvalues(A: Array) -> Array:
    """In ascending order. With large entries first, the QR iteration keeps small ones accurate."""
    A = balance(A)[0]
    order = np.argsort(-(abs(A).sum(axis=0) + abs(A).sum(axis=1)), kind="stable")
    return np.sort_complex(scipy.linalg.eigvals(A[np.ix_(order, order)]) if len(A) else [])


class FloatMatrix(ArrayMatrix):
    """A matrix of float64 or complex128. Rank decisions are by singular values."""

    __slots__ = ()

    @staticmethod
    def of(array: Array) -> FloatMatrix:
        return FloatMatrix(COMPLEXES if array.dtype.kind == "c" else REALS, array, array.shape)

    def __matmul__(self, other: Matrix) -> Matrix:
        return FloatMatrix.of(product(self.data, other.data))

    def __reduce__(self) -> tuple[Any, ...]:
        return FloatMatrix.of, (self.data,)

    def is_zero(self) -> bool:
        return not self.data.any()

    def nonzero_columns(self) -> list[bool]:
        return list(self.data.any(axis=0).tolist())

    def conjugate(self) -> Matrix:
        return self if self.field.is_real else self._like(self.data.conj())

    def reshape(self, rows: int, columns: int) -> Matrix:
        return FloatMatrix.of(self.data.reshape(rows, columns))

    def split(self, sizes: Iterable[int]) -> list[Matrix]:
        return [FloatMatrix.of(part) for part in np.split(self.data, list(accumulate(sizes)))[:-1]]

    def to(self, field: Field) -> Matrix:
        if field.is_exact:
            return super().to(field)
        return FloatMatrix.of(self.data.astype(float if field.is_real else complex, copy=False))

    def export(self) -> Array:
        array: Array = self.data + 0.0  # a copy, and one without negative zeros
        return array

    def clear_denominators(self) -> tuple[Matrix, Element]:
        return self, 1.0

    def _scaled(self) -> tuple[Array, Array, Array]:
        rows, columns = equilibrate(abs(self.data))
        return self.data * rows[:, None] * columns, rows, columns

    def rank(self) -> int:
        if not self.data.size:
            return 0
        values = scipy.linalg.svdvals(self._scaled()[0])
        return int((values > TOLERANCE * values[0]).sum())

    def pivots(self) -> list[int]:
        """Well-conditioned independent columns, which need not be the first."""
        if not self.data.size:
            return []
        order = scipy.linalg.qr(self._scaled()[0], mode="r", pivoting=True)[1]
        return sorted(order[: self.rank()].tolist())

    def largest_columns(self, floor: float) -> list[int]:
        """Independent columns, for as long as one lies further than `floor` from those chosen."""
        R, order = scipy.linalg.qr(self.data, mode="r", pivoting=True)
        return sorted(order[: int((abs(R.diagonal()) > floor).sum())].tolist())

    def solve(self, B: Matrix) -> Matrix:
        if not B.data.size:
            return B
        scaled, rows, columns = self._scaled()
        *_, X, info = routine("gesv", scaled)(scaled, B.data * rows[:, None])
        if info:
            raise ZeroDivisionError("singular matrix")
        return FloatMatrix.of(X * columns[:, None])

    def det(self) -> Element:
        return scipy.linalg.det(self.data)


class Floats(Field):
    name = "float"
    is_exact = False

    def __init__(self, is_real: bool) -> None:
        self.is_real = is_real
        self._type = float if is_real else complex

    def __call__(self, integer: int) -> Element:
        return self._type(integer)

    def __reduce__(self) -> tuple[Any, tuple[Hashable, ...]]:
        return Floats, (self.is_real,)

    def from_sympy(self, expression: sympy.Expr) -> Element:
        if expression.is_Rational:
            return self._quotient(expression.p, expression.q)
        value = complex(expression.evalf(25, maxn=10**4))
        return value.real if self.is_real else value

    def _quotient(self, p: int, q: int) -> Element:
        try:
            return self._type(p / q)
        except OverflowError:
            raise InputError('a number is too large for a float; pass domain="exact"') from None

    def convert(self, x: Element, source: Field) -> Element:
        if source == RATIONALS:
            return self._quotient(int(x.p), int(x.q))
        return super().convert(x, source) if source.is_exact else self._type(x)

    def to_sympy(self, x: Element) -> sympy.Expr:
        return sympy.Add(
            *(sympy.Float(part) * unit for part, unit in ((x.real, 1), (x.imag, sympy.I)) if part)
        )

    def exactly(self, x: Element) -> sympy.Expr:
        return decimal(x)

    def export(self, x: Element) -> Any:
        return self._type(x)

    def conjugate(self, x: Element) -> Element:
        return x.conjugate()

    def imaginary(self) -> Element:
        return 1j

    def sign(self, x: Element) -> int:
        return int(x.real > 0) - int(x.real < 0)

    def matrix(self, rows: int, columns: int, entries: Sequence[Element]) -> Matrix:
        return FloatMatrix.of(np.array(entries, dtype=self._type).reshape(rows, columns))

    def zeros(self, rows: int, columns: int) -> Matrix:
        return FloatMatrix.of(np.zeros((rows, columns), dtype=self._type))


def decimal(x: Any) -> sympy.Expr:
    """The exact number that a real or complex float prints as."""
    if isinstance(x, complex | np.complexfloating):
        return decimal(x.real) + sympy.I * decimal(x.imag)
    return sympy.Rational(str(x))


REALS = Floats(is_real=True)
COMPLEXES = Floats(is_real=False)
