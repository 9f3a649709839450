"""The public class `PolyMatrix`, and division with remainder on the right and on the left.

A `PolyMatrix` is a matrix P(s) = P₀ + P₁·s + … + P_d·s^d. It wraps a `Univariate`, which holds the
coefficients and does the arithmetic, and adds what a user needs: a name for the indeterminate,
conversion and checks of operands, printing, and a record of what was assumed about parameters.

`right_divide` finds the quotient T and the remainder D′ in D = T·R + D′, with D′·R⁻¹ strictly
proper, by long division after a column reduction of R. `left_divide` is its transpose.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, cast, overload

import sympy

from polysys.accuracy import evaluate_adaptively
from polysys.domains import Assumptions, FloatMatrix
from polysys.domains.exported import Constant
from polysys.domains.floating.floats import EPSILON
from polysys.errors import (
    InputError,
    InputTypeError,
    PolysysError,
    PolysysWarning,
    ShapeError,
    warn,
)
from polysys.messages import brief
from polysys.notation import printer
from polysys.notation.delay import Delay, expand_delays, name_in_text
from polysys.notation.inference import as_indeterminate
from polysys.notation.sources import Source
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.type_aliases import Domain, MatrixLike, ScalarLike, Variable
from polysys.notation.validation import require_shape, require_square, require_tolerance
from polysys.polynomial import determinant, mixed_powers, univariate
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.division import Divisor
from polysys.polynomial.powers import power_of
from polysys.polynomial.rank import rank
from polysys.polynomial.rectangular import divide_by_rows
from polysys.polynomial.substitution import substitute
from polysys.polynomial.univariate import Univariate
from polysys.values import Typeset, Value

Part: TypeAlias = slice | Iterable[int]


class PolyMatrix(Typeset):
    r"""A matrix of polynomials in one indeterminate.

    .. math:: P(s) = P_0 + P_1 s + \dots + P_d s^d.

    The coefficients may be exact numbers, floats, expressions in symbolic parameters, or elements
    of a finite field. The matrix is immutable. ``str(P)`` reads back as an equal matrix, and is the
    form to store.

    Parameters
    ----------
    entries : str, SymPy matrix or expression, nested list or array
        The entries. Text such as ``"[2s+1, s^2-1; 1, s]"`` may be in the style of MATLAB, Python,
        SymPy, Mathematica or LaTeX.
    var : str or sympy.Symbol, optional
        The indeterminate. By default it is ``s`` if that appears, and otherwise ``z`` or ``xi``. It
        may be a delay, such as ``"q^-1"``; entries with only negative powers of z imply ``"z^-1"``.
        If `entries` is a `PolyMatrix`, its indeterminate is renamed to `var`.
    domain : str or SymPy domain, optional
        The field of the coefficients, such as ``"exact"``, ``"float"`` or ``"GF(7)"``. By default
        the entries decide.

    Raises
    ------
    ParseError
        If the text is malformed.
    InputError
        If an entry is not a polynomial, or it is not clear which symbol is the indeterminate.

    Warns
    -----
    PolysysWarning
        If there is no indeterminate, and an entry looks like one side of a differential equation.

    See Also
    --------
    TwoVarPolyMatrix : A matrix of polynomials in two indeterminates.
    PolySystem : A linear system that is described by polynomial matrices.

    Notes
    -----
    The operators are these. The other operand may be anything that `entries` may be.

    =======================================  ===================================================
    ``P + Q``, ``P - Q``, ``P == Q``         Sum, difference and equality
    ``P @ Q``                                Matrix product
    ``P * c``, ``P / c``                     Product with a scalar, division by a constant
    ``P ** k``                               Integer power, negative only for a unimodular ``P``
    ``divmod(D, R)``, ``D // R``, ``D % R``  Quotient and remainder, as in `right_divide`
    ``P(x)``                                 The value at a point
    ``P[i, j]``                              An entry, as a SymPy expression
    ``P[:, j]``                              A slice, which is again a `PolyMatrix`
    =======================================  ===================================================

    Examples
    --------
    >>> R = PolyMatrix("[2s+1, s^2-1; 1, s]")
    >>> print(R.det())
    [s^2 + s + 1]
    >>> print(PolyMatrix("[s^2, 0]") % R)
    [0, -1]
    """

    _poly: Univariate
    _var: sympy.Symbol
    _assumed: Assumptions | None = None
    """The expressions in the parameters that were assumed nonzero to compute this matrix."""
    _misreading: str | None = None
    """For a constant matrix, the text of a warning that its indeterminate may have been missed."""

    def __init__(
        self, entries: MatrixLike, var: Variable | None = None, *, domain: Domain = None
    ) -> None:
        if var is not None and isinstance(entries, PolyMatrix):
            entries = PolyMatrix._of(entries._poly, as_indeterminate(var))
        arguments = Arguments({"entries": entries}, var=var, domain=domain, delays="z")
        self._poly = arguments.polynomial("entries")
        self._var = arguments.var
        self._misreading = arguments.misreading
        if self._misreading and arguments.holds_equation:
            warn(self._misreading, PolysysWarning)

    @classmethod
    def _of(
        cls, M: Univariate, var: sympy.Symbol, assumed: Assumptions | None = None
    ) -> PolyMatrix:
        """Wrap M as a matrix in the indeterminate `var`, with no parsing and no checks.

        `assumed` records the expressions in the parameters that were assumed nonzero to compute M.
        """
        matrix = cls.__new__(cls)
        matrix._poly, matrix._var, matrix._assumed = M, var, assumed
        return matrix

    def _as_source(self) -> Source:
        """Return this matrix as a `Source`, the record that holds a parsed argument of a call."""
        M = self._poly
        return Source(
            M.shape,
            M.coefficients,
            field=M.field,
            has_floats=not M.field.is_exact,
            variables=(self._var,),
            binds_variables=M.degree > 0,
            misreading=self._misreading,
        )

    @classmethod
    def from_coeffs(
        cls, coeffs: Iterable[MatrixLike], var: Variable = "s", *, domain: Domain = None
    ) -> PolyMatrix:
        r"""Build a polynomial matrix from its coefficients in ascending powers.

        .. math:: P(s) = P_0 + P_1 s + \dots + P_d s^d.

        Parameters
        ----------
        coeffs : iterable of constant matrices or scalars
            The coefficients :math:`P_0, \dots, P_d`, all of the same shape.
        var : str or sympy.Symbol, optional
            The indeterminate, by default ``s``. It may be a delay, such as ``"q^-1"``.
        domain : str or SymPy domain, optional
            The field of the coefficients, such as ``"exact"``, ``"float"`` or ``"GF(7)"``. By
            default the entries decide.

        Returns
        -------
        PolyMatrix
            The matrix :math:`P`.

        Raises
        ------
        InputTypeError
            If `coeffs` is text, or is not iterable.
        ShapeError
            If `coeffs` is empty, or the coefficients differ in shape.
        InputError
            If a coefficient depends on the indeterminate.

        See Also
        --------
        PolyMatrix.coeffs : The coefficients of a given matrix.

        Examples
        --------
        >>> print(PolyMatrix.from_coeffs([2, 3, 1]))
        [s^2 + 3*s + 2]
        >>> print(PolyMatrix.from_coeffs([[[1, 0]], [[0, 2]]], "z"))
        [1, 2*z]
        """
        if isinstance(coeffs, str) or not isinstance(coeffs, Iterable):
            raise InputTypeError("coeffs must be a list of matrices, in ascending powers")
        named = {f"coeffs[{k}]": C for k, C in enumerate(coeffs)}
        if not named:
            raise ShapeError("coeffs is empty, so the matrix has no shape")
        arguments = Arguments({}, named, domain=domain)
        symbol = as_indeterminate(var)
        if name_in_text(symbol) in {x.name for x in arguments.field.parameters}:
            raise InputError(f"the coefficients must be constant, but they depend on {symbol}")
        shape = arguments.constant("coeffs[0]").shape
        return cls._of(Univariate.of(*(arguments.constant(name, *shape) for name in named)), symbol)

    @classmethod
    def block(cls, rows: Sequence[Sequence[MatrixLike]]) -> PolyMatrix:
        """Assemble a polynomial matrix from rows of blocks.

        Parameters
        ----------
        rows : list of lists of PolyMatrix, or of anything that PolyMatrix accepts
            The blocks. Those in one row have the same height, and all rows have the same total
            width.

        Returns
        -------
        PolyMatrix
            The block matrix.

        Raises
        ------
        InputTypeError
            If `rows` is not a list of lists.
        ShapeError
            If there is no row, a row has no block, or the blocks do not fit together.

        See Also
        --------
        PolyMatrix.hstack : One row of blocks.
        PolyMatrix.vstack : One column of blocks.
        PolyMatrix.diag : A block-diagonal matrix.

        Examples
        --------
        >>> print(PolyMatrix.block([["s", 1], ["[0, s]"]]))
        [s, 1;
         0, s]
        """
        try:
            rows = [list(row) for row in rows]
        except TypeError:
            raise InputTypeError("rows must be a list of lists of blocks") from None
        names = [[f"block [{i}, {j}]" for j in range(len(row))] for i, row in enumerate(rows)]
        if not (names and all(names)):
            raise ShapeError("there is nothing to stack")
        arguments = Arguments(
            {n: x for ns, r in zip(names, rows, strict=True) for n, x in zip(ns, r, strict=True)}
        )
        stacked = []
        for row in names:
            height = arguments.polynomial(row[0]).shape[0]
            stacked.append(univariate.hstack([arguments.polynomial(name, height) for name in row]))
            require_shape(
                f"row {len(stacked) - 1} of blocks", stacked[-1].shape, None, stacked[0].shape[1]
            )
        return as_poly_matrix(arguments, univariate.vstack(stacked))

    @classmethod
    def hstack(cls, *parts: MatrixLike) -> PolyMatrix:
        r"""Join matrices side by side.

        Parameters
        ----------
        *parts : PolyMatrix, or anything that PolyMatrix accepts
            The matrices, from left to right, all with the same number of rows.

        Returns
        -------
        PolyMatrix
            The block row :math:`[P_1, P_2, \dots]` of the `parts`.

        Raises
        ------
        ShapeError
            If there are no parts, or their numbers of rows differ.

        See Also
        --------
        PolyMatrix.vstack : Join matrices one below the other.
        PolyMatrix.block : Assemble several rows of blocks.

        Examples
        --------
        >>> print(PolyMatrix.hstack("s", "[1, s^2]"))
        [s, 1, s^2]
        """
        return cls.block([parts])

    @classmethod
    def vstack(cls, *parts: MatrixLike) -> PolyMatrix:
        r"""Join matrices one below the other.

        Parameters
        ----------
        *parts : PolyMatrix, or anything that PolyMatrix accepts
            The matrices, from top to bottom, all with the same number of columns.

        Returns
        -------
        PolyMatrix
            The block column :math:`[P_1; P_2; \dots]` of the `parts`.

        Raises
        ------
        ShapeError
            If there are no parts, or their numbers of columns differ.

        See Also
        --------
        PolyMatrix.hstack : Join matrices side by side.
        PolyMatrix.block : Assemble several rows of blocks.

        Examples
        --------
        >>> print(PolyMatrix.vstack("[s, 1]", "[0, s]"))
        [s, 1;
         0, s]
        """
        return cls.block([[part] for part in parts])

    @classmethod
    def diag(cls, *parts: MatrixLike) -> PolyMatrix:
        r"""Build a block-diagonal matrix.

        Parameters
        ----------
        *parts : PolyMatrix, or anything that PolyMatrix accepts
            The diagonal blocks, which need not be square.

        Returns
        -------
        PolyMatrix
            The matrix :math:`\operatorname{diag}(P_1, P_2, \dots)` of the `parts`.

        Raises
        ------
        ShapeError
            If there are no parts.

        See Also
        --------
        PolyMatrix.block : Assemble a general block matrix.

        Examples
        --------
        >>> print(PolyMatrix.diag("s", "[1, s]"))
        [s, 0, 0;
         0, 1, s]
        """
        if not parts:
            raise ShapeError("there is nothing to stack")
        arguments = Arguments({f"block {k}": part for k, part in enumerate(parts)})
        return as_poly_matrix(
            arguments,
            univariate.block_diagonal(
                [arguments.polynomial(f"block {k}") for k in range(len(parts))]
            ),
        )

    @property
    def var(self) -> sympy.Symbol:
        """The indeterminate, as a SymPy symbol, or for a delay as an expression such as ``1/z``."""
        return expand_delays(self._var)

    @property
    def domain(self) -> str:
        """The name of the coefficient field, such as ``"exact"``, ``"float"`` or ``"GF(7)"``."""
        return self._poly.field.name

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._poly.shape

    @property
    def degree(self) -> int:
        """The highest power of the indeterminate in any entry, or -1 for the zero matrix."""
        return self._poly.degree

    @property
    def coeffs(self) -> list[Constant]:
        r"""The coefficients :math:`P_0, \dots, P_d` of this matrix :math:`\sum_k P_k s^k`.

        They are listed in ascending powers, as NumPy arrays for data in doubles, and otherwise as
        SymPy matrices. The zero matrix has one coefficient, which is zero.
        """
        return [M.export() for M in self._poly.coefficients or [self._poly[0]]]

    @property
    def is_zero(self) -> bool:
        """Whether every entry is zero."""
        return self._poly.is_zero()

    @property
    def nonzero(self) -> tuple[sympy.Expr, ...]:
        """The expressions in the parameters that were assumed nonzero to obtain this matrix.

        They include the factors of the denominators of its coefficients. The matrix is valid for
        all values of the parameters at which none of them vanishes.
        """
        denominators = Assumptions(self._poly.field, *self._poly.coefficients).factors()
        return tuple(
            dict.fromkeys(denominators + (self._assumed.factors() if self._assumed else ()))
        )

    @property
    def T(self) -> PolyMatrix:
        """The transpose, whose coefficients are not conjugated."""
        return PolyMatrix._of(self._poly.T, self._var, self._assumed)

    @property
    def row_degrees(self) -> tuple[int, ...]:
        """The highest power of the indeterminate in each row, or -1 for a zero row."""
        return tuple(self._poly.T.column_degrees())

    @property
    def column_degrees(self) -> tuple[int, ...]:
        """The highest power of the indeterminate in each column, or -1 for a zero column."""
        return tuple(self._poly.column_degrees())

    def leading_row_matrix(self) -> Constant:
        """Return the leading row coefficient matrix.

        Its row :math:`i` is the coefficient of :math:`s^{d_i}` in row :math:`i` of this matrix,
        where :math:`d_i` is the degree of that row.

        Returns
        -------
        numpy.ndarray or sympy.Matrix
            A constant matrix of the same shape, which is an array for data in doubles.

        See Also
        --------
        PolyMatrix.row_degrees : The degrees of the rows.
        PolyMatrix.leading_column_matrix : The counterpart for columns.
        is_row_reduced : Whether the nonzero rows of the result are independent.

        Examples
        --------
        >>> PolyMatrix("[2s + 1, s^2; 1, 3s]").leading_row_matrix().tolist()
        [[0, 1], [0, 3]]
        """
        return self._poly.leading_rows().export()

    def leading_column_matrix(self) -> Constant:
        """Return the leading column coefficient matrix.

        Its column :math:`j` is the coefficient of :math:`s^{d_j}` in column :math:`j` of this
        matrix, where :math:`d_j` is the degree of that column.

        Returns
        -------
        numpy.ndarray or sympy.Matrix
            A constant matrix of the same shape, which is an array for data in doubles.

        See Also
        --------
        PolyMatrix.column_degrees : The degrees of the columns.
        PolyMatrix.leading_row_matrix : The counterpart for rows.
        is_column_reduced : Whether the nonzero columns of the result are independent.

        Examples
        --------
        >>> PolyMatrix("[2s + 1, s^2; 1, 3s]").leading_column_matrix().tolist()
        [[2, 1], [0, 0]]
        """
        return self._poly.leading_columns(self.column_degrees).export()

    def _like(self, M: Univariate) -> PolyMatrix:
        """Wrap M as a matrix in the same indeterminate as this one."""
        return PolyMatrix._of(M, self._var)

    def _square(self) -> Univariate:
        """Return the internal `Univariate` of this matrix, or raise `ShapeError` if not square."""
        require_square("the matrix", self.shape)
        return self._poly

    def rank(self, *, tol: float | None = None) -> int:
        """Compute the normal rank, which is the rank over the rational functions.

        It equals the rank of the constant matrix :math:`P(x)` at all but finitely many points
        :math:`x`. With parameters, it is the rank for generic values.

        Parameters
        ----------
        tol : float, optional
            The relative tolerance for floats: a number counts as zero if changing the data by this
            much can make it zero. By default it is 1e-12, and only rounded entries may change. A
            double counts as rounded unless it has at most 12 significant digits, like 0.1, or at
            most 40 significant bits.

        Returns
        -------
        int
            The normal rank.

        Raises
        ------
        InputError
            If `tol` is not at least 0 and below 1.

        Warns
        -----
        IllConditionedWarning
            If the last digit of floating-point data decides the answer.

        See Also
        --------
        zero_structure : The points at which the rank drops.
        left_kernel, right_kernel : Minimal bases of the kernels.

        Examples
        --------
        >>> PolyMatrix("[1, s; s, s^2]").rank()
        1
        """
        require_tolerance(tol)
        return evaluate_adaptively("the rank", rank, self._poly, tol=tol)

    def det(self) -> PolyMatrix:
        r"""Compute the determinant.

        Returns
        -------
        PolyMatrix
            The polynomial :math:`\det P`, as a matrix with one entry.

        Raises
        ------
        ShapeError
            If the matrix is not square.

        Warns
        -----
        IllConditionedWarning
            If a coefficient of the result is too small for a float.

        See Also
        --------
        PolyMatrix.adjugate : The adjugate.
        is_unimodular : Whether the determinant is a nonzero constant.

        Notes
        -----
        The method is Bareiss's fraction-free elimination. Floats are read as exact decimals, and
        only the result is rounded.

        References
        ----------
        The method is the fraction-free elimination of :cite:t:`Bareiss1968`.

        Examples
        --------
        >>> print(PolyMatrix("[s, 1; 1, s]").det())
        [s^2 - 1]
        """
        return self._like(determinant.determinant(self._square()))

    def adjugate(self) -> PolyMatrix:
        r"""Compute the adjugate, which is the transposed matrix of cofactors.

        .. math:: P \operatorname{adj} P = (\det P) I.

        Returns
        -------
        PolyMatrix
            The matrix :math:`\operatorname{adj} P`.

        Raises
        ------
        ShapeError
            If the matrix is not square.

        Warns
        -----
        IllConditionedWarning
            If a coefficient of the result is too small for a float.

        See Also
        --------
        PolyMatrix.det : The determinant.
        PolyMatrix.inverse : The inverse of a unimodular matrix.

        Notes
        -----
        The method is Bareiss's fraction-free elimination on :math:`[P, I]`, or for a singular
        matrix on each minor. Floats are read as exact decimals, and only the result is rounded.

        References
        ----------
        The method is the fraction-free elimination of :cite:t:`Bareiss1968`.

        Examples
        --------
        >>> print(PolyMatrix("[s, 1; 0, s]").adjugate())
        [s, -1;
         0,  s]
        """
        return self._like(determinant.adjugate(self._square()))

    def inverse(self) -> PolyMatrix:
        """Compute the inverse of a unimodular matrix.

        A matrix is unimodular if its determinant is a nonzero constant. Only then is its inverse
        polynomial.

        Returns
        -------
        PolyMatrix
            The matrix :math:`P^{-1}`.

        Raises
        ------
        ShapeError
            If the matrix is not square.
        SingularMatrixError
            If the determinant is identically zero.
        InputError
            If the determinant has a positive degree.

        Warns
        -----
        IllConditionedWarning
            If floats leave fewer than six correct digits, or their last digit decides a degree.

        See Also
        --------
        is_unimodular : Whether a polynomial inverse exists.
        PolyMatrix.adjugate : The inverse times the determinant, for any nonsingular matrix.

        Notes
        -----
        Column reduction gives a unimodular :math:`V` for which :math:`P V` is a constant matrix
        :math:`C`. Then :math:`P^{-1} = V C^{-1}`.

        Examples
        --------
        >>> print(PolyMatrix("[1, s; 0, 1]").inverse())
        [1, -s;
         0,  1]
        """
        divisor = Divisor.of(self._poly, "the matrix")
        if order := divisor.reduced.order:
            raise InputError(
                f"the matrix is not unimodular: its determinant has degree {order}, so its "
                "inverse is not polynomial; see adjugate() and PolySystem"
            )
        return self._like(evaluate_adaptively("the inverse", _unimodular_inverse, divisor))

    def para_conjugate(self, *, dt: TimeBase = 0) -> PolyMatrix:
        r"""Return the para-conjugate, the conjugate transpose on the boundary of stability.

        In continuous and in discrete time it is

        .. math:: P^\sim(s) = \sum_k P_k^H (-s)^k, \qquad P^\sim(z) = \sum_k P_k^H z^{-k}.

        In discrete time a matrix in :math:`z` thus gives one in :math:`z^{-1}`, and the reverse. A
        sum or a product of the two kinds has powers of both signs, and is a SymPy matrix, which
        `spectral_factor` and the polynomial Lyapunov solvers accept.

        Parameters
        ----------
        dt : 0, None, True or float, optional
            The time base, as in python-control. The default, 0, is continuous time.

        Returns
        -------
        PolyMatrix
            The matrix :math:`P^\sim`.

        Raises
        ------
        InputError
            If time is discrete, and the matrix was typed in ``q`` without declaring that as `var`.

        Warns
        -----
        PolysysWarning
            If time is continuous, but the indeterminate is ``z`` or ``q``.

        See Also
        --------
        PolyMatrix.reciprocal : The discrete para-conjugate, shifted to a polynomial in z.
        spectral_factor : Factorise a matrix that equals its para-conjugate.

        Examples
        --------
        >>> print(PolyMatrix("[s + 1; s^2]").para_conjugate())
        [-s + 1, s^2]
        >>> A = PolyMatrix("2z - 1")
        >>> A.para_conjugate(dt=True) @ A
        Matrix([[-2*z + 5 - 2/z]])
        """
        if is_discrete(dt):
            var, parameters = self._var, map(str, self._poly.field.parameters)
            if self.degree < 1 and var.name == "s" and "q" in parameters:
                raise InputError(
                    'q is a constant parameter of this matrix; build it with var="q" or var="q^-1" '
                    'if q is the shift, and with var="z" if it is not'
                )
            inverse = var.shift if isinstance(var, Delay) else Delay.of(var)
            return PolyMatrix._of(self._poly.H, inverse if self.degree > 0 else var)
        if name_in_text(self._var) in ("z", "q") and self.degree > 0:
            warn(
                f"para_conjugate() gives the continuous-time para-conjugate P(-{self._var})ᴴ; for "
                f"discrete time pass dt=True, or use reciprocal(). If {self._var} is d/dt, use "
                'PolyMatrix(P, var="s")',
                PolysysWarning,
            )
        return self._like(self._poly.mirror().H)

    def reciprocal(self) -> PolyMatrix:
        r"""Return the conjugate reciprocal, the discrete-time para-conjugate made polynomial.

        For a matrix :math:`P` of degree :math:`d` it is

        .. math:: z^d P(1/\bar z)^H = \sum_k P_k^H z^{d-k}.

        Returns
        -------
        PolyMatrix
            The matrix with the conjugate transposes of the coefficients, in reverse order.

        See Also
        --------
        PolyMatrix.para_conjugate : The para-conjugate itself, in either time base.

        Examples
        --------
        >>> print(PolyMatrix("z^2 + 2z + 3").reciprocal())
        [3*z^2 + 2*z + 1]
        """
        return self._like(self._poly.reverse(self.degree).H)

    def subs(self, *values: Any, **named: Any) -> PolyMatrix:
        """Substitute values for symbolic parameters.

        Parameters
        ----------
        *values : dict, or a name and a value
            A dict from parameters to their values, or one parameter followed by its value. A
            parameter is given by its name or its SymPy symbol.
        **named : number, str or SymPy expression
            Values given as keywords, such as ``k=2``.

        Returns
        -------
        PolyMatrix
            The matrix with all the values substituted at once. It is in floats if some value is a
            float and no parameter is left.

        Raises
        ------
        InputError
            If a name is not a parameter of the matrix, or a denominator vanishes at the values.

        See Also
        --------
        PolyMatrix.nonzero : The expressions that must not vanish at the values.
        PolySystem.subs : Substitute values in a system.

        Examples
        --------
        >>> P = PolyMatrix("m*s^2 + k")
        >>> print(P.subs(m=1, k=4))
        [s^2 + 4]
        >>> print(P.subs({"k": 0}))
        [m*s^2]
        """
        (entries,), domain = substitute(
            [self._to_sympy_in(self._var)], self._poly.field, self._var, values, named
        )
        return PolyMatrix(entries, self._var, domain=domain)

    def to_sympy(self) -> sympy.Matrix:
        """Convert to a SymPy matrix.

        Returns
        -------
        sympy.Matrix
            The entries, as expressions in the indeterminate `var`.

        See Also
        --------
        PolyMatrix.coeffs : The constant coefficient matrices.

        Examples
        --------
        >>> PolyMatrix("[s^2 + 1, 2s]").to_sympy()
        Matrix([[s**2 + 1, 2*s]])
        """
        return self._to_sympy_in(self.var)

    def _to_sympy_in(self, var: sympy.Expr) -> sympy.Matrix:
        """Return the SymPy matrix of the entries, with `var` as the indeterminate."""
        field = self._poly.field
        entries = [field.poly_to_sympy(f, var) for row in self._poly.entries() for f in row]
        return sympy.Matrix(*self.shape, entries)

    def __call__(self, x: ScalarLike) -> Constant:
        """Return the constant matrix that is the value of this matrix at the point `x`."""
        arguments = Arguments({}, {"P": self, "x": x})
        return self._poly.to(arguments.field)(arguments.constant("x", 1, 1)[0, 0]).export()

    @overload
    def __getitem__(self, key: tuple[int, int]) -> sympy.Expr: ...
    @overload
    def __getitem__(self, key: int | Part | tuple[int | Part, int | Part]) -> PolyMatrix: ...
    def __getitem__(self, key: Any) -> sympy.Expr | PolyMatrix:
        """Return an entry as a SymPy expression, or a row or a submatrix as a `PolyMatrix`."""
        rows, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, slice(None))
        part = self._like(
            self._poly.take(_indices(rows, self.shape[0]), _indices(columns, self.shape[1]))
        )
        return (
            part
            if any(isinstance(k, slice | Iterable) for k in (rows, columns))
            else part.to_sympy()[0]
        )

    def _binary(
        self,
        other: MatrixLike,
        combine: Callable[[Univariate, Univariate], Univariate],
        *,
        is_product: bool = False,
    ) -> PolyMatrix:
        """Return combine(self, other), after converting both to one field and indeterminate.

        A result with powers of both z and z⁻¹ is a SymPy matrix.
        """
        if isinstance(other, Value) and not isinstance(other, PolyMatrix):
            return NotImplemented
        if combine is not _divide_by_scalar and (shift := mixed_powers.shift_of(self, other)):
            return cast(PolyMatrix, mixed_powers.combined(self, other, shift, combine, is_product))
        arguments = Arguments({"the matrix": self, "the other operand": other})
        return as_poly_matrix(
            arguments, combine(*map(arguments.polynomial, ("the matrix", "the other operand")))
        )

    def __add__(self, other: MatrixLike) -> PolyMatrix:
        return self if isinstance(other, int) and other == 0 else self._binary(other, _add)

    __radd__ = __add__

    def __sub__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, lambda P, Q: _add(P, -Q))

    def __rsub__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, lambda P, Q: _add(-P, Q))

    def __neg__(self) -> PolyMatrix:
        return self._like(-self._poly)

    def __matmul__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, _multiply, is_product=True)

    def __rmatmul__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, lambda P, Q: _multiply(Q, P), is_product=True)

    def __mul__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, _scale, is_product=True)

    __rmul__ = __mul__

    def __truediv__(self, other: MatrixLike) -> PolyMatrix:
        return self._binary(other, _divide_by_scalar)

    def __pow__(self, exponent: int) -> PolyMatrix:
        if not hasattr(exponent, "__index__"):
            raise InputTypeError(f"the exponent must be an integer; got {brief(exponent)}")
        base = self._square() if exponent >= 0 else self.inverse()._poly
        if not (count := abs(operator.index(exponent))):
            return self._like(Univariate.eye(base.field, base.shape[0]))
        return self._like(power_of(base, count, operator.matmul, lambda M: list(M.coefficients)))

    def __divmod__(self, R: MatrixLike) -> tuple[PolyMatrix, PolyMatrix]:
        return right_divide(self, R)

    def __rdivmod__(self, D: MatrixLike) -> tuple[PolyMatrix, PolyMatrix]:
        return right_divide(D, self)

    def __floordiv__(self, R: MatrixLike) -> PolyMatrix:
        return right_divide(self, R)[0]

    def __mod__(self, R: MatrixLike) -> PolyMatrix:
        return right_divide(self, R)[1]

    def __rmod__(self, D: MatrixLike) -> PolyMatrix:
        return right_divide(D, self)[1]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int) and other == 0:
            return self.is_zero
        try:
            arguments = Arguments({"P": self, "Q": other})
            return arguments.polynomial("P") == arguments.polynomial("Q")
        except PolysysError:
            return False

    def __hash__(self) -> int:
        return hash((self.shape, self.degree))

    def _terms(self) -> list[list[printer.Terms]]:
        """Return, for each entry, its terms as (powers, coefficient) in the order of printing.

        The powers descend. A delay is printed as negative powers of its shift, and those descend.
        """
        sign = -1 if isinstance(self._var, Delay) else 1
        return [
            [[((sign * k,), c) for k, c in enumerate(f.coeffs())][::-sign] for f in row]
            for row in self._poly.entries()
        ]

    def __str__(self) -> str:
        field, width = self._poly.field, self.shape[1]
        is_delay = isinstance(self._var, Delay)
        return printer.matrix_text(field, self._terms(), width, [name_in_text(self._var)], is_delay)

    def __repr__(self) -> str:
        return constructor_call("PolyMatrix", str(self))

    def _formula(self) -> str:
        """Return the LaTeX with which a notebook displays this matrix."""
        return printer.matrix_latex(self._poly.field, self._terms(), [name_in_text(self._var)])


def as_poly_matrix(
    arguments: Arguments, M: Univariate, assumed: Assumptions | None = None
) -> PolyMatrix:
    """Wrap the result M as a `PolyMatrix` in the indeterminate of the call's `arguments`.

    `assumed` records the expressions in the parameters that were assumed nonzero to compute M.
    """
    return PolyMatrix._of(M, arguments.var, assumed)


def constructor_call(name: str, text: str) -> str:
    """Return the repr name('text'), with each line of `text` as a string on a line of its own."""
    lines = text.split("\n")
    return f"{name}(" + ("\n" + " " * (len(name) + 1)).join(map(repr, lines)) + ")"


def right_divide(D: MatrixLike, R: MatrixLike) -> tuple[PolyMatrix, PolyMatrix]:
    r"""Divide one polynomial matrix by another on the right, with remainder.

    .. math:: D = T R + D', \qquad D' R^{-1} \text{ strictly proper}.

    This is ``divmod(D, R)``. For a nonsingular :math:`R`, the quotient :math:`T` and the remainder
    :math:`D'` are unique.

    Parameters
    ----------
    D : PolyMatrix, or anything that PolyMatrix accepts
        The dividend.
    R : PolyMatrix, or anything that PolyMatrix accepts
        The divisor, with as many columns as `D`. If it is square, it must be nonsingular. If it is
        not square, it may have any rank.

    Returns
    -------
    T : PolyMatrix
        The quotient.
    remainder : PolyMatrix
        The remainder :math:`D'`, which is zero exactly when `D` is a left multiple of `R`.

    Raises
    ------
    ShapeError
        If `D` and `R` differ in their numbers of columns.
    SingularMatrixError
        If `R` is square and singular.

    Warns
    -----
    IllConditionedWarning
        If floats leave fewer than six correct digits, or if a rank or a degree could change with
        the last digit of the data.
    PolysysWarning
        If a letter such as x is read as a parameter, but was probably meant as the indeterminate.

    See Also
    --------
    left_divide : Division on the left.
    is_canonical : Whether a matrix is its own remainder.
    solve_ax : Solve a linear polynomial equation.

    Notes
    -----
    A square `R` is column reduced, after which long division applies. For any other `R`, the
    remainder is reduced in the columns that `Behavior.partition` takes for outputs. It is then the
    same for all dividends that differ by a left multiple of `R`.

    References
    ----------
    :cite:t:`Kailath1980` gives the division theorem for polynomial matrices.

    Examples
    --------
    >>> right_divide("s^3", "s^2 + 1")
    (PolyMatrix('[s]'), PolyMatrix('[-s]'))
    """
    arguments = Arguments({"D": D, "R": R}).expecting_polynomials()
    divisor = arguments.polynomial("R")
    T, remainder = _divide(arguments.polynomial("D", None, divisor.shape[1]), divisor)
    return as_poly_matrix(arguments, T), as_poly_matrix(arguments, remainder)


def left_divide(D: MatrixLike, R: MatrixLike) -> tuple[PolyMatrix, PolyMatrix]:
    r"""Divide one polynomial matrix by another on the left, with remainder.

    .. math:: D = R T + D', \qquad R^{-1} D' \text{ strictly proper}.

    This is `right_divide` applied to the transposes.

    Parameters
    ----------
    D : PolyMatrix, or anything that PolyMatrix accepts
        The dividend.
    R : PolyMatrix, or anything that PolyMatrix accepts
        The divisor, with as many rows as `D`. If it is square, it must be nonsingular. If it is not
        square, it may have any rank.

    Returns
    -------
    T : PolyMatrix
        The quotient.
    remainder : PolyMatrix
        The remainder :math:`D'`, which is zero exactly when `D` is a right multiple of `R`.

    Raises
    ------
    ShapeError
        If `D` and `R` differ in their numbers of rows.
    SingularMatrixError
        If `R` is square and singular.

    Warns
    -----
    IllConditionedWarning
        If floats leave fewer than six correct digits, or if a rank or a degree could change with
        the last digit of the data.
    PolysysWarning
        If a letter such as x is read as a parameter, but was probably meant as the indeterminate.

    See Also
    --------
    right_divide : Division on the right, with the method and the rule for a rectangular divisor.

    References
    ----------
    :cite:t:`Kailath1980` gives the division theorem for polynomial matrices.

    Examples
    --------
    >>> left_divide("[s^2, 1]", "s + 1")
    (PolyMatrix('[s - 1, 0]'), PolyMatrix('[1, 1]'))
    """
    arguments = Arguments({"D": D, "R": R}).expecting_polynomials()
    divisor = arguments.polynomial("R")
    dividend = arguments.polynomial("D", divisor.shape[0])
    T, remainder = _divide(dividend.T, divisor.T)
    return as_poly_matrix(arguments, T.T), as_poly_matrix(arguments, remainder.T)


def _divide(D: Univariate, R: Univariate) -> tuple[Univariate, Univariate]:
    """Return T and the remainder in D = T·R + remainder, for a square or a rectangular R.

    For a square R, remainder·R⁻¹ is strictly proper. For any other R, that holds for the columns of
    the outputs of R(d/dt)·w = 0, as `divide_by_rows` describes.
    """
    if R.shape[0] == R.shape[1]:
        return Divisor.of(R).divide(D)
    return evaluate_adaptively("the division", divide_by_rows, D, R)


def _unimodular_inverse(divisor: Divisor) -> Univariate:
    """Return the inverse of the unimodular matrix R that `divisor` holds.

    Its column-reduced form R·V, with V unimodular, is constant, so R⁻¹ = V·(R·V)⁻¹.
    """
    return divisor.V @ Univariate.of(divisor.reduced.R[0].inverse())


def _indices(key: Any, length: int) -> list[int]:
    """Return the list of indices below `length` that an integer, a slice or an iterable selects."""
    everything = range(length)
    if isinstance(key, slice):
        return list(everything[key])
    try:
        return [everything[k] for k in (key if isinstance(key, Iterable) else [key])]
    except IndexError:
        raise IndexError(f"index {brief(key)} is out of range for length {length}") from None


def _add(P: Univariate, Q: Univariate) -> Univariate:
    require_shape("the other term", Q.shape, *P.shape)
    return P + Q


def _multiply(P: Univariate, Q: Univariate) -> Univariate:
    """Return P·Q. In doubles, coefficients that cancel to within rounding become exactly zero."""
    require_shape("the right factor", Q.shape, P.shape[1], None)
    product = P @ Q
    if not P.field.is_double:
        return product
    # Where terms cancel, rounding leaves a residue. The next call would take it for data, and it
    # could raise a degree. So a coefficient within the rounding error of its terms is set to zero.
    abs_P, abs_Q = (M.map(lambda C: FloatMatrix.of(abs(C.data))) for M in (P, Q))
    magnitudes = abs_P @ abs_Q
    cleaned = [
        FloatMatrix.of(C.data * ~(abs(C.data) < 2 * EPSILON * magnitudes[k].data))
        for k, C in enumerate(product.coefficients)
    ]
    return Univariate(P.field, product.shape, cleaned)


def _scale(P: Univariate, Q: Univariate) -> Univariate:
    """Return the product of P and Q, one of which must be a scalar polynomial."""
    if (1, 1) not in (P.shape, Q.shape):
        raise ShapeError("* multiplies by a scalar; use @ for the product of two matrices")
    P, Q = (P, Q) if Q.shape == (1, 1) else (Q, P)
    return P.times(Q.entries()[0][0])


def _divide_by_scalar(P: Univariate, Q: Univariate) -> Univariate:
    if Q.shape != (1, 1) or Q.degree != 0:
        raise InputError("/ divides by a nonzero constant; use divmod for polynomials")
    return P.scaled(P.field.one / Q[0][0, 0])
