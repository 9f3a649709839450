"""The arguments of one call, brought into one field and one indeterminate."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import sympy

from polysys.domains import (
    COMPLEXES,
    RATIONALS,
    REALS,
    Field,
    Matrix,
    Poly,
    exact_field,
    join,
    with_atoms,
)
from polysys.domains.choice import named_field
from polysys.domains.containers import Container
from polysys.domains.generators import atoms_of, evaluate
from polysys.errors import InputError, InputTypeError, ShapeError
from polysys.notation.limits import MOST_DEGREE
from polysys.notation.printer import DOUBTFUL_INDETERMINATES
from polysys.notation.sources import NUMPY_VARIABLE, Source, array_over, source_of
from polysys.notation.tokens import GREEK

T = TypeVar("T")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the argument's name in front of an error about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except ZeroDivisionError:
        raise InputError(f"{name}: an entry divides by zero") from None


def _blamed(name: str, read: Callable[..., T], *arguments: Any) -> T:
    try:  # a ``with`` block would cost a tenth of a small solve
        return read(*arguments)
    except (InputError, ZeroDivisionError):
        with blaming(name):
            raise


def as_symbol(var: Any) -> sympy.Symbol:
    if isinstance(var, sympy.Symbol):
        return var
    if isinstance(var, str) and var:
        return sympy.Symbol(GREEK.get(var, var))
    raise InputTypeError(f"an indeterminate must be a name or a SymPy symbol; got {var!r}")


@dataclass(frozen=True)
class Ratio:
    """A rational function of the indeterminate, not in lowest terms."""

    numerator: Poly
    denominator: Poly

    def __add__(self, other: Ratio) -> Ratio:
        a, b, c, d = self.numerator, self.denominator, other.numerator, other.denominator
        return Ratio(a + c, b) if b == d else Ratio(a * d + c * b, b * d)

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(self.numerator * other.numerator, self.denominator * other.denominator)

    def __truediv__(self, other: Ratio) -> Ratio:
        if other.numerator.degree() < 0:
            raise ZeroDivisionError
        return self * Ratio(other.denominator, other.numerator)

    def __pow__(self, k: int) -> Ratio:
        if max(self.numerator.degree(), self.denominator.degree()) * k > 100 * MOST_DEGREE:
            raise InputError(f"the degree is above the limit of {100 * MOST_DEGREE:,}")
        f = self.numerator
        if k and f.degree() == 1 and f[0] == 0 and f[1] == 1:  # sᵏ, which FLINT would multiply out
            return Ratio(f.left_shift(k - 1), self.denominator**k)
        return Ratio(f**k, self.denominator**k)


class Reading:
    """Reads the arguments of one call, and finds their `field` and their indeterminate `var`.

    `polynomials` and `constants` map names to arguments; None stands for one that was left out.
    `tol` is only checked. A call that keeps nothing of its arguments may `borrow` their arrays.
    """

    def __init__(
        self,
        polynomials: Mapping[str, Any],
        constants: Mapping[str, Any] | None = None,
        *,
        var: Any = None,
        domain: Any = None,
        tol: Any = None,
        borrow: bool = False,
    ) -> None:
        require_tolerance(tol)
        self._borrow = borrow
        stated = None if var is None else as_symbol(var)
        if stated is None:  # a PolyMatrix tells the text beside it what the indeterminate is
            ready = (x._as_source() for x in polynomials.values() if hasattr(x, "_as_source"))
            stated = next(
                (x.variables[0] for x in ready if x.variables and x.binds_variables), None
            )
        names = None if stated is None else (stated.name,)
        self.sources = {
            name: _blamed(name, source_of, value, names if name in polynomials else ())
            for name, value in {**polynomials, **(constants or {})}.items()
            if value is not None
        }
        self._atoms = {
            name: atoms_of(source.expressions)
            for name, source in self.sources.items()
            if source.expressions
        }
        self.var: sympy.Symbol = None
        self.is_constant = False
        """Whether no argument names an indeterminate."""
        if polynomials:
            given = [name for name in polynomials if name in self.sources]
            self.var = self._find_variable(given, stated)
            self._check_variable(given)
        self.field = self._find_field(domain)
        containers = [source.container for source in self.sources.values() if source.container]
        self.container = containers[0] if containers and domain is None else Container()

    def __contains__(self, name: str) -> bool:
        return name in self.sources

    def _find_variable(self, given: list[str], stated: Any) -> sympy.Symbol:
        sources = [self.sources[name] for name in given]
        atoms = set().union(*(self._atoms.get(name, ()) for name in given))
        symbols = sorted(set().union(*(x.free_symbols for x in atoms)), key=_most_assumed)
        present = {x.name: x for x in symbols if x is not NUMPY_VARIABLE}
        named = [x for source in sources if source.binds_variables for x in source.variables]
        if stated is not None or named:
            var = stated if stated is not None else named[0]
            return present.get(var.name, var) if var == sympy.Symbol(var.name) else var
        usual = [present[name] for name in ("s", "z", "xi") if name in present]
        if len(usual) == 2 and "s" not in present:
            raise InputError("both z and xi appear; say which is the indeterminate with var=")
        if usual:
            return usual[0]
        for name in DOUBTFUL_INDETERMINATES:
            if name in present:
                raise InputError(
                    f'is {name} the indeterminate? Use PolyMatrix(..., var="{name}") if so, and '
                    'var="s" if it is a parameter'
                )
        self.is_constant = not any(source.variables for source in sources)
        return next((x for source in sources for x in source.variables), sympy.Symbol("s"))

    def _is_variable(self, atom: sympy.Expr) -> bool:
        return self.var is not None and bool(
            atom is NUMPY_VARIABLE or (atom.is_Symbol and atom.name == self.var.name)
        )

    def _check_variable(self, given: list[str]) -> None:
        var = self.var
        names = {
            name: {x.name for atom in self._atoms.get(name, ()) for x in atom.free_symbols}
            for name in self.sources
        }
        # A name that stands beside the indeterminate anywhere is a parameter everywhere.
        rivals = {"s", "z", "xi", *DOUBTFUL_INDETERMINATES} if len(given) > 1 else set()
        for name, source in self.sources.items():
            rivals -= names[name] if var.name in names[name] else set()
            rivals -= {x.name for x in source.field.parameters} if source.field else set()
        for name, source in self.sources.items():
            atoms, symbols = self._atoms.get(name, set()), names[name]
            own = {x.name for x in source.variables if source.binds_variables}
            if name in given and not own:
                own = symbols & rivals
            if own - {var.name}:
                raise InputError(
                    f"{name} is in {' and '.join(sorted(own))}, but the indeterminate is {var}; "
                    "the arguments of one call must share it. If that is a parameter, pass "
                    f'{name} as PolyMatrix(..., var="{var}")'
                )
            if source.field and var.name in {x.name for x in source.field.parameters}:
                raise InputError(f"{name} has {var} as a parameter, but that is the indeterminate")
            if name not in given and var.name in symbols:
                raise InputError(f"{name} must be constant, but it depends on {var}")
            for atom in atoms:
                if not atom.is_Symbol and any(map(self._is_variable, atom.free_symbols)):
                    raise InputError(
                        f"{name}: {atom} is not a polynomial in {var}; approximate it by one, "
                        f"or rename {var} if it is a parameter"
                    )

    def _find_field(self, domain: Any) -> Field:
        sources = self.sources.values()
        fields = [source.field for source in sources if source.field]
        atoms = {x for xs in self._atoms.values() for x in xs if not self._is_variable(x)}
        arrays = [source.array for source in sources if source.array is not None]
        if any(array.dtype.kind == "c" for array in arrays):
            atoms.add(sympy.I)
        if domain is not None:
            field = named_field(domain)
            for name, source in self.sources.items():
                if source.field and source.field.characteristic not in (0, field.characteristic):
                    raise InputError(
                        f"{name} is over {source.field}, which does not fit domain={domain!r}"
                    )
            own = [f for f in fields if f.characteristic]
            atoms.update(*(exact_field(f).atoms for f in fields))
            return with_atoms(join([field, *own]), atoms)
        if any(field.characteristic for field in fields):
            for name, source in self.sources.items():
                if source.has_floats and (source.array is None or source.array.dtype.kind in "fc"):
                    raise InputError(f"{name} holds floats, but the field is {join(fields)}")
            return with_atoms(join(fields), atoms)
        if any(x.free_symbols for x in atoms):
            fields.append(with_atoms(RATIONALS, atoms))
        elif any(source.has_floats for source in sources):
            fields.append(COMPLEXES if sympy.I in atoms else REALS)
        return with_atoms(join(fields) if fields else RATIONALS, atoms)

    def _working_field(self, name: str) -> Field:
        """Expressions are multiplied out exactly, and rounded afterwards."""
        if self.field.is_exact:
            return self.field
        return with_atoms(
            RATIONALS, [x for x in self._atoms.get(name, ()) if not self._is_variable(x)]
        )

    def ratios(self, name: str) -> tuple[Field, list[Ratio]]:
        """The entries of an argument that holds expressions, over an exact field."""
        field = self._working_field(name)
        one, indeterminate = field.poly([field.one]), field.poly([field.zero, field.one])

        def leaf(x: sympy.Expr) -> Ratio:
            is_variable = self._is_variable(x)
            return Ratio(indeterminate if is_variable else field.poly([field.from_sympy(x)]), one)

        with blaming(name):
            return field, [evaluate(x, leaf) for x in self.sources[name].expressions or []]

    def laurent(self, name: str) -> tuple[Sequence[Matrix], int]:
        """(coefficients, k): the argument is a polynomial matrix over the k-th power of `var`."""
        source = self.sources[name]
        if source.expressions is None:
            return _blamed(name, self._ready, source), 0
        field, ratios = self.ratios(name)
        polys, powers = [], []
        for ratio, expression in zip(ratios, source.expressions, strict=True):
            power = next(k for k, c in enumerate(ratio.denominator.coeffs()) if c != 0)
            quotient, remainder = divmod(ratio.numerator.left_shift(power), ratio.denominator)
            if remainder.degree() >= 0:
                raise InputError(f"{name}: {self._not_polynomial(expression)}")
            while power and quotient[0] == 0:
                quotient, power = field.poly(quotient.coeffs()[1:]), power - 1
            polys.append(quotient)
            powers.append(power)
        shift = max(powers, default=0)
        polys = [f.left_shift(shift - power) for f, power in zip(polys, powers, strict=True)]
        coefficients = coefficient_matrices(field, source.shape, polys)
        return _blamed(name, self._ready, Source(source.shape, coefficients)), shift

    def coefficients(self, name: str) -> Sequence[Matrix]:
        """The coefficient matrices of a polynomial argument, in ascending powers."""
        coefficients, shift = self.laurent(name)
        if shift:
            raise InputError(f"{name}: {self._not_polynomial(1 / self.var**shift)}")
        return coefficients

    def _not_polynomial(self, expression: sympy.Expr) -> str:
        return (
            f"{expression} is not a polynomial in {self.var}; multiply by the denominator, or "
            "use PolySystem.from_transfer_matrix for a rational matrix"
        )

    def _ready(self, source: Source) -> Sequence[Matrix]:
        if source.array is not None:
            return [array_over(source.array, self.field, copy=not self._borrow)]
        return [M.to(self.field) for M in source.coefficients or ()]

    def constant(self, name: str, rows: int | None = None, columns: int | None = None) -> Matrix:
        """A constant argument, of the stated shape. A flat one is turned to fit."""
        source = self.sources.get(name)
        if source is None:
            raise InputTypeError(f"{name} must be a matrix, not None")
        if source.expressions is None:
            coefficients = _blamed(name, self._ready, source)
            if len(coefficients) > 1:
                raise InputError(f"{name} must be constant, but it is a polynomial matrix")
            M = coefficients[0] if coefficients else self.field.zeros(*source.shape)
        else:
            field = self._working_field(name)
            with blaming(name):
                entries = [field.from_sympy(x) for x in source.expressions]
                M = field.matrix(*source.shape, entries).to(self.field)
        if source.is_vector and rows == M.shape[1] != 1 and columns in (None, 1):
            M = M.T
        require_shape(name, M.shape, rows, columns)
        return M

    def square(self, name: str) -> Matrix:
        M = self.constant(name)
        require_square(name, M.shape)
        return M


def _most_assumed(symbol: sympy.Symbol) -> int:
    return len(symbol.assumptions0)


def coefficient_matrices(
    field: Field, shape: tuple[int, int], polys: Sequence[Poly]
) -> list[Matrix]:
    """The coefficients of the matrix whose entries, row after row, are `polys`."""
    lists, zero = [f.coeffs() for f in polys], field.zero
    return [
        field.matrix(*shape, [c[k] if k < len(c) else zero for c in lists])
        for k in range(max(map(len, lists), default=0))
    ]


def require_shape(name: str, shape: tuple[int, int], rows: int | None, columns: int | None) -> None:
    if rows not in (None, shape[0]) or columns not in (None, shape[1]):
        wanted = f"be {rows}×{columns}"
        if rows is None or columns is None:
            wanted = f"have {columns} column(s)" if rows is None else f"have {rows} row(s)"
        raise ShapeError(f"{name} must {wanted}, but it is {shape[0]}×{shape[1]}")


def require_tolerance(tol: Any) -> None:
    if tol is not None and not (isinstance(tol, numbers.Real) and 0 <= float(tol) < 1):
        raise InputError(f"tol is a relative tolerance, from 0 to below 1; got {tol!r}")


def require_count(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{name} must be an integer from 0 up; got {value!r}")


def require_square(name: str, shape: tuple[int, int]) -> None:
    if shape[0] != shape[1]:
        raise ShapeError(f"{name} must be square, but it is {shape[0]}×{shape[1]}")
