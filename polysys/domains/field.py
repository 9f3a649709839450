"""`Field`, the interface that every coefficient field offers.

An algorithm is written once against this interface, and then runs over the rationals, finite
fields, rational functions of parameters, and floats. The default methods are right for the
rationals, and most of them for any exact field. A subclass overrides those that it needs to, such
as `sign`, `conjugate` and `sample`, and others for speed.

Floats come in two kinds of field. Plain floats hold the data and the results. The computation runs
in a *working precision*, whose numbers carry estimates of their errors. Those are tried in turn:
doubles with error bounds, double-doubles (sums of two doubles), and ball arithmetic (a midpoint and
a radius, with any number of bits).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import sympy

from polysys.domains.dense_poly import DensePoly
from polysys.domains.exported import Numbers, Real
from polysys.domains.failures import InsufficientPrecision, Singular
from polysys.domains.matrix import ArrayMatrix, Matrix
from polysys.domains.protocols import Element, Native, Poly
from polysys.messages import brief
from polysys.settings import with_precision_lock

if TYPE_CHECKING:
    from polysys.domains.floating.floats import Array


class Field(ABC):
    """A coefficient field, which also builds the matrices and the polynomials over it."""

    name: str
    characteristic = 0
    log_size = math.inf
    """log₂ of the number of elements of the field."""
    is_exact = True
    precision = 0
    """The bits of a float, in the fields that hold users' rounded data and results; else 0."""
    is_double = False
    """Whether the elements are plain doubles, real or complex, on which LAPACK can work."""
    tracks_errors = False
    """Whether this is a working precision, in which each number carries estimates of its errors."""
    is_last_resort = False
    """Whether this is ball arithmetic, after which there is no other working precision to try."""
    is_real = True
    """Whether conjugation is the identity."""
    has_running_bounds = False
    """Whether this is double precision with error bounds, the first of the working precisions."""
    is_native = False
    """Whether FLINT has matrices and polynomials over this field."""
    product_overhead = 1
    """The fixed cost of a matrix product A·B, as the number of columns of B that cost as much."""
    parameters: frozenset[sympy.Symbol] = frozenset()
    atoms: frozenset[sympy.Expr] = frozenset()
    """The symbols and numbers that were adjoined to the prime field, such as k, I and pi."""

    @abstractmethod
    def __call__(self, integer: int) -> Element:
        """Return the element integer·1 of this field."""

    @abstractmethod
    def __reduce__(self) -> tuple[Any, tuple[Hashable, ...]]:
        """Return the constructor of this field and its arguments, which also define equality."""

    @abstractmethod
    def from_sympy(self, expression: sympy.Expr) -> Element: ...

    @abstractmethod
    def to_sympy(self, x: Element) -> sympy.Expr: ...

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        is_alike = isinstance(other, Field) and self.precision == other.precision
        return is_alike and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.__reduce__())

    def __repr__(self) -> str:
        return self.name

    @property
    def label(self) -> str:
        """The name that identifies this field in saved text; for GF(pⁿ) it includes the modulus."""
        return self.name

    @property
    def zero(self) -> Element:
        return self(0)

    @property
    def one(self) -> Element:
        return self(1)

    def afford_in_balls(self, operations: float) -> None:
        """In ball arithmetic, raise `OverBudget` if this many operations cannot be afforded.

        The enclosing ``with budget(...)`` block sets how many multiplications are allowed. Fields
        other than balls (a midpoint and a radius) do nothing.
        """
        return

    def convert(self, x: Element, source: Field) -> Element:
        """Convert x, an element of the field `source`, to this field."""
        return self.from_sympy(source.exactly(x))

    def converted(self, M: Matrix) -> Matrix:
        """Convert M, a matrix over another field, to this field."""
        return self.matrix(*M.shape, [self.convert(x, M.field) for x in M.entries()])

    @property
    def complexes(self) -> Field:
        """The complex field of the same precision. Only floating-point fields have one."""
        raise NotImplementedError

    @property
    def reals(self) -> Field:
        """The real field of the same precision. Only floating-point fields have one."""
        raise NotImplementedError

    @property
    def strict(self) -> Field:
        """This field with no tolerance: a number that is merely small is not taken for zero."""
        return self

    def tolerating(self, tolerance: float) -> Field:
        """Return this field with the tolerance of its test for zero raised to at least `tolerance`.

        A number is taken for zero if it is within that factor of its uncertainty from the rounding
        of the data. A field whose test has no tolerance is returned unchanged.
        """
        return self

    def with_errors(
        self, values: Array, rounding: Array | float, sensitivity: Array | float
    ) -> Matrix:
        """Return `values`, computed in doubles, as a matrix over this field with the given errors.

        `rounding` estimates the rounding errors of that computation, and `sensitivity` the change
        that an error in the last digit of the data would cause. Only doubles with error bounds and
        double-doubles implement this; other fields raise `InsufficientPrecision`.
        """
        raise InsufficientPrecision

    def is_within(self, a: Array, error: float) -> bool:
        """Tell quickly whether the relative error of each entry is surely at most `error`.

        `a` is the `data` of a matrix over this field. False means only that this is not known.
        """
        return False

    def exponential(self, M: Matrix) -> Matrix:
        """Return the matrix exponential of M. Only floating-point fields have one."""
        raise NotImplementedError

    def decimals(self, x: Element) -> tuple[str, str]:
        """Return the shortest decimals that round to the real and the imaginary part of a float."""
        raise NotImplementedError

    def approximation(self, x: Native) -> complex:
        """Return the double that is nearest to a float."""
        return complex(x)

    def sqrt(self, x: Element) -> Element:
        """Return the square root of a real float x ≥ 0. Only fields that track errors have one."""
        raise NotImplementedError

    def exactly(self, x: Element) -> sympy.Expr:
        """Return x as an exact SymPy expression. A float becomes the decimal that it prints as."""
        return self.to_sympy(x)

    def export(self, x: Element) -> Any:
        """Return x in the type that users get for this field.

        That is a Python float or complex for doubles, and otherwise a SymPy expression.
        """
        return self.to_sympy(x)

    def export_real(self, x: Element) -> Real:
        """Return x, which is real up to rounding, as a real number of the type that users get.

        That is a Python float for doubles, and otherwise a SymPy expression.
        """
        return self.export(x)

    def export_all(self, xs: Sequence[Element]) -> Numbers:
        return list(map(self.export, xs))

    @property
    def infinity(self) -> Real:
        return sympy.oo

    def shown(self, x: Element) -> str:
        """Return short text for x, for use in a message."""
        return brief(self.export(x))

    def pack(self, x: Element) -> Any:
        """Return x in a form that can be pickled, and that `unpack` reads."""
        return x

    def unpack(self, packed: Any) -> Native:
        return packed

    def conjugate(self, x: Element) -> Element:
        return x

    def imaginary(self) -> Element:
        """Return some x ≠ 0 whose conjugate is −x. The field must not be real."""
        differences = (
            x - self.conjugate(x) for x in map(self.from_sympy, sorted(self.atoms, key=brief))
        )
        return next(x for x in differences if x != 0)

    def sign(self, x: Native) -> int | None:
        """Return the sign of a real element, or None if it depends on symbolic parameters."""
        return int(x > 0) - int(x < 0)

    def is_nonnegative(self, x: Element) -> bool:
        """Tell whether a real element is proved to be non-negative, whatever its parameters are."""
        return self.sign(x) in (0, 1)

    def clear_denominators(self, xs: Sequence[Element]) -> tuple[list[Element], Element]:
        """Return (d·xs, d), for a common denominator d of `xs`.

        In a field whose elements are not held as fractions, d is 1.
        """
        return list(xs), self.one

    def content(self, xs: Sequence[Element]) -> Element:
        """Return the d for which the `xs`, divided by d, are coprime polynomials in the parameters.

        It is 1 if there are no parameters. One of the `xs` must be nonzero.
        """
        return self.one

    def normalising_divisor(self, xs: Iterable[Element]) -> Element:
        """Return a power of ten that brings the coefficients of the elements `xs` near to 1.

        They are rational functions of parameters, whose coefficients may be too large for doubles.
        The result is 1 if the coefficients are moderate, or if the field has no parameters.
        """
        return self.one

    def parameter_factors(self, xs: Iterable[Element]) -> set[sympy.Expr]:
        """Return the irreducible factors of the elements `xs` that contain a symbolic parameter.

        Both the numerators and the denominators are factored.
        """
        return set()

    def signed_factors(self, x: Element) -> tuple[int, dict[sympy.Expr, int]]:
        """Return (σ, {f: k}) such that a real x has the sign of σ·∏ fᵏ, where each k is 1 or 2.

        The f are the factors of x whose sign depends on the parameters, and σ is −1, 0 or 1.
        """
        return self.sign(x) or 0, {}

    def sample(self, integer: int) -> Element:
        """Return the element numbered `integer`, for use as an evaluation point or a random entry.

        Distinct integers give distinct elements, as far as the size of the field allows.
        """
        return self(integer)

    def samples(self, rows: int, columns: int, integers: Sequence[int]) -> Matrix:
        """Return a matrix of evaluation points or random entries, numbered by `integers`.

        Its entries, row after row, are the field elements that `sample` assigns to those integers.
        """
        if self.is_native:
            return self.from_integers(rows, columns, integers)
        return self.matrix(rows, columns, list(map(self.sample, integers)))

    def matrix(self, rows: int, columns: int, entries: Sequence[Element]) -> Matrix:
        """Return the matrix with these entries, row after row."""
        return ArrayMatrix.from_entries(self, rows, columns, entries)

    def from_rows(self, rows: Sequence[Sequence[Element]], columns: int) -> Matrix:
        return self.matrix(len(rows), columns, [x for row in rows for x in row])

    def from_polys(self, columns: Sequence[Poly], height: int) -> Matrix:
        """Return the matrix whose columns hold the coefficients of these polynomials, ascending.

        Each column is padded with zeros to `height` rows.
        """
        lists, zero = (f.coeffs() for f in columns), self.zero
        return self.from_rows([c + [zero] * (height - len(c)) for c in lists], height).T

    def from_integers(self, rows: int, columns: int, entries: Sequence[int]) -> Matrix:
        return self.matrix(rows, columns, [self(x) for x in entries])

    def zeros(self, rows: int, columns: int) -> Matrix:
        return self.matrix(rows, columns, [self.zero] * (rows * columns))

    def diagonal(self, entries: Sequence[Element]) -> Matrix:
        n = len(entries)
        fresh = self.zeros(n, n)
        for k, x in enumerate(entries):
            fresh.data[k, k] = x
        return fresh

    def eye(self, n: int) -> Matrix:
        return self.diagonal([self.one] * n)

    def poly(self, coefficients: Sequence[Element]) -> Poly:
        """Return the polynomial with these coefficients, in ascending powers."""
        return DensePoly(self, coefficients)

    def long_product(self, f: Poly, g: Poly) -> Poly | None:
        """Return f·g by a faster method than long multiplication, or None if there is none."""
        return None

    def polynomial_action(self, u: Poly, A: Matrix, M: Matrix, scale: Element) -> Matrix | None:
        """Return scale·u(A)·M, for a polynomial u, or None if there is no fast method for it.

        The denominators of the matrices A and M must have been cleared.
        """
        return None

    def monic(self, f: Poly) -> Poly:
        return f * (self.one / f[f.degree()]) if f.degree() >= 0 else f

    def gcd(self, f: Poly, g: Poly) -> Poly:
        """Return the monic greatest common divisor, by Euclid's algorithm."""
        while g.degree() >= 0:
            f, g = g, self.monic(f % g)
        return self.monic(f)

    def inverse_modulo(self, f: Poly, modulus: Poly) -> Poly:
        """Return u with u·f ≡ 1 modulo `modulus`, or raise `Singular` if there is none."""
        # One linear system: with parameters, expressions grow far less than in Euclid's algorithm.
        n = modulus.degree()
        multiples = []
        f = f % modulus
        for _ in range(n):
            multiples.append([f[k] for k in range(n)])
            f = f.left_shift(1) % modulus
        unit = self.eye(n).take(None, range(min(n, 1)))
        return self.poly(self.from_rows(multiples, n).T.solve(unit).entries())

    def factors(self, f: Poly) -> list[Poly]:
        """Return monic divisors of f that together have all its roots, irreducible if possible."""
        return [self.monic(f)] if f.degree() > 0 else []

    @with_precision_lock
    def poly_to_sympy(self, f: Poly, variable: sympy.Symbol) -> sympy.Expr:
        return sympy.Add(*(self.to_sympy(c) * variable**k for k, c in enumerate(f.coeffs())))


class FlintPolynomials(Field):
    """A field whose `poly` returns one of FLINT's polynomials."""

    def gcd(self, f: Native, g: Native) -> Native:
        return f.gcd(g)

    def inverse_modulo(self, f: Native, modulus: Native) -> Native:
        if modulus.degree() == 0:
            return self.poly([])
        common, inverse, _ = (f % modulus).xgcd(modulus)
        if common.degree() != 0:
            raise Singular
        return inverse

    def factors(self, f: Native) -> list[Poly]:
        return [self.monic(factor) for factor, _ in f.factor()[1]]
