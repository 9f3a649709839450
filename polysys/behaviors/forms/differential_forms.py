"""Bilinear and quadratic differential forms, in the calculus of Willems and Trentelman.

A polynomial matrix in two variables, Φ(ζ, η) = Σ Φᵢⱼ·ζⁱ·ηʲ, defines the bilinear differential form

    L(v, w) = Σ (dⁱv/dtⁱ)ᴴ·Φᵢⱼ·(dʲw/dtʲ),

and the quadratic differential form Q(w) = L(w, w). Differentiating the form multiplies Φ by ζ + η.
In discrete time shifts replace the derivatives, and taking the increment multiplies Φ by ζη − 1.

To study a form along a behaviour R(d/dt)·w = 0, Φ is reduced modulo R. That leaves a constant
Hermitian matrix on a state and the derivatives of the inputs. Their values are free, so equivalence
and sign along the behaviour become questions about that matrix.

A Φ that was computed from floats is kept as an `AdaptiveResult`, which can repeat the computation
with more bits.

The calculus is that of [WillemsTrentelman1998].
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from operator import add, neg, sub
from typing import TYPE_CHECKING, Any, Self, TypeVar

import sympy

from polysys.accuracy import AS_GIVEN, AdaptiveResult, evaluate_adaptively
from polysys.accuracy.policies import FORMS
from polysys.accuracy.traversal import converted
from polysys.behaviors.forms.antiderivative import antiderivative_along
from polysys.behaviors.forms.reading import (
    form_of_expression,
    is_w_a_parameter,
    positions_by_name,
    printed_names,
    read_if_expression,
    rearranged,
    warn_of_new_parameters,
    warn_of_variables_as_parameters,
)
from polysys.behaviors.row_module import RowModule
from polysys.behaviors.variables import Variables
from polysys.console import printable
from polysys.costs.initial import initial_value_column, initial_value_table
from polysys.domains import Field, Matrix, join, vstack
from polysys.domains.exported import Constant, Number, Real
from polysys.domains.hermitian import (
    is_semidefinite,
    signature,
    signed_squares,
    unit_squares,
)
from polysys.domains.symbolic.generators import conjugate_atom, evaluate
from polysys.errors import InputError, InputTypeError, NoSolutionError, ShapeError
from polysys.messages import brief
from polysys.notation import printer
from polysys.notation.equation_printer import name_in_form, parameter_text, signal_latex
from polysys.notation.names import as_list
from polysys.notation.time_base import TimeBase, common_time_base, in_seconds, is_discrete
from polysys.notation.type_aliases import Domain, Expression, MatrixLike, ScalarLike, Signals
from polysys.notation.validation import (
    naming_argument,
    require_count,
    require_shape,
    require_square,
)
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.substitution import read_values, substitute
from polysys.polynomial.two_var_poly_matrix import TwoVarPolyMatrix, free_variable
from polysys.polynomial.univariate import Univariate
from polysys.settings import with_precision_lock
from polysys.values import Typeset

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

T = TypeVar("T")


class BDF(Typeset):
    r"""A bilinear differential form in two trajectories and their derivatives.

    The polynomial matrix :math:`\Phi(\zeta, \eta) = \sum_{i,j} \Phi_{ij}\,\zeta^i \eta^j` defines

    .. math::

        L_\Phi(v, w) = \sum_{i,j} \Bigl(\frac{d^i v}{dt^i}\Bigr)^H \Phi_{ij}\,\frac{d^j w}{dt^j}.

    ``form(v, w)`` is its value on two lists of derivatives, such as :math:`[v, v', \dots]`.
    ``form(v, w, t)`` is its value on two SymPy trajectories in the symbol ``t``. Forms support
    ``+``, ``-`` and ``==``, and ``*`` and ``/`` by a scalar.

    Parameters
    ----------
    Phi : TwoVarPolyMatrix, str, SymPy matrix or array
        The matrix :math:`\Phi`, in the indeterminates ``zeta`` and ``eta``.
    dt : 0, None, True or float, optional
        The time base, as in python-control, and continuous by default. In discrete time, shifts
        take the place of derivatives.
    domain : str or SymPy domain, optional
        The coefficient domain, as for `PolyMatrix`. By default the entries decide.

    Raises
    ------
    InputError
        If `Phi` cannot be read as a polynomial matrix in two variables, or `dt` is no time base.

    See Also
    --------
    QDF : The quadratic form, in which both trajectories are the same.
    TwoVarPolyMatrix : The algebra of the matrices themselves.

    References
    ----------
    :cite:t:`WillemsTrentelman1998` develop the calculus of these forms.

    Examples
    --------
    >>> print(BDF("zeta - eta").derivative())
    -v*w″ + v″*w
    """

    _form: Bivariate | AdaptiveResult[Bivariate]
    """The matrix Φ. If it was computed from floats, it can be recomputed in any precision.

    The terms of such a form may cancel so much that its rounded coefficients would give no correct
    digit of its values.
    """
    _dt: TimeBase
    _variables = Variables(0)
    """The variables of the behaviour that a quadratic form came from, which name its terms."""

    def __init__(self, Phi: MatrixLike, *, dt: TimeBase = 0, domain: Domain = None) -> None:
        is_discrete(dt)
        matrix = TwoVarPolyMatrix(Phi.Phi if isinstance(Phi, BDF) else Phi, domain=domain)
        self._form = self._normalised(matrix._poly)
        self._dt = in_seconds(dt)
        if isinstance(Phi, BDF):
            self._with_variables(Phi._variables)

    def _with_variables(self, variables: Variables) -> Self:
        """Give this differential form the names of `variables` if it is quadratic, and return it.

        The form is changed in place, so it must be one that has just been built.
        """
        if isinstance(self, QDF):
            self._variables = variables
        return self

    @classmethod
    def _normalised(cls, Phi: Bivariate) -> Bivariate:
        """Return the matrix `Phi` of a bilinear differential form as it is stored: unchanged.

        The quadratic subclass overrides this to keep only the Hermitian part.
        """
        return Phi

    @classmethod
    def _of(cls, Phi: Bivariate, dt: TimeBase) -> Self:
        """Build the differential form of the two-variable matrix `Phi`, in the time base `dt`."""
        result = cls.__new__(cls)
        result._form = cls._normalised(Phi)
        result._dt = in_seconds(dt)
        return result

    @classmethod
    def _from_computed(cls, form: AdaptiveResult[Bivariate], dt: TimeBase, subject: str) -> Self:
        """Build the differential form whose two-variable matrix the computation `form` gives.

        If that matrix is inaccurate, a warning is given that calls it `subject`.
        """
        form.checked(subject)
        return cls._from_adaptive(form, dt)

    @classmethod
    def _from_adaptive(cls, form: AdaptiveResult[Bivariate], dt: TimeBase) -> Self:
        """Build the differential form whose matrix Φ(ζ, η) is the result of the computation `form`.

        For floats the computation itself is kept, so that Φ can be recomputed with more bits.
        """
        result = cls._of(form.value, dt)
        if isinstance(form.as_data, AdaptiveResult):
            result._form = form
        return result

    @property
    def _Phi(self) -> Bivariate:
        """The polynomial matrix Φ(ζ, η) that defines this differential form.

        It is exact for exact data, and otherwise rounded to the data's precision.
        """
        return self._form.value if isinstance(self._form, AdaptiveResult) else self._form

    def _transformed(self, dt: TimeBase, operation: Callable[..., Bivariate], *data: Any) -> Self:
        """Return the differential form whose matrix is ``operation(Φ, *data)``, in time base `dt`.

        Φ(ζ, η) is the polynomial matrix of this form. If an operand can be recomputed in a higher
        precision, so can the result.
        """
        data = self._form, *data
        if not any(isinstance(x, AdaptiveResult) for x in data):
            field = join(x.field for x in data if hasattr(x, "field"))
            return self._of(operation(*converted(data, field)), dt)._with_variables(self._variables)
        form = AdaptiveResult(_normalised_result, type(self), operation, *data, policy=AS_GIVEN)
        return self._from_adaptive(form, dt)._with_variables(self._variables)

    @property
    def Phi(self) -> TwoVarPolyMatrix:
        r"""The polynomial matrix :math:`\Phi(\zeta, \eta)` that defines this differential form.

        Its coefficient of :math:`\zeta^i \eta^j` pairs derivative :math:`i` of the left trajectory
        with derivative :math:`j` of the right one, or their shifts in discrete time.
        """
        return TwoVarPolyMatrix._of(self._Phi)

    @property
    def dt(self) -> TimeBase:
        """The time base: 0 or None for continuous time, and True or a period for discrete time."""
        return self._dt

    @property
    def shape(self) -> tuple[int, int]:
        r"""The numbers of rows and columns of the differential form's matrix :math:`\Phi`.

        They are the numbers of variables in its left and its right trajectory.
        """
        return self._Phi.shape

    def coefficient_matrix(self) -> Constant:
        r"""Return the constant block matrix of the coefficients of the form.

        Block :math:`(i, j)` is the coefficient :math:`\Phi_{ij}` of :math:`\zeta^i \eta^j`. The
        matrix thus acts on the stacked derivatives :math:`(w, w', \dots)`.

        Returns
        -------
        SymPy matrix or numpy.ndarray
            The coefficient matrix.

        See Also
        --------
        QDF.signature : The inertia of this matrix.

        Examples
        --------
        >>> QDF("1 + 2*zeta*eta").coefficient_matrix()
        Matrix([
        [1, 0],
        [0, 2]])
        """
        return self._Phi.matrix.export()

    def derivative(self) -> Self:
        r"""Return the derivative of the form with respect to time.

        The derivative is the form of

        .. math:: (\zeta + \eta)\,\Phi(\zeta, \eta).

        In discrete time the result is the increment over one step, which is the form of
        :math:`(\zeta\eta - 1)\,\Phi(\zeta, \eta)`.

        Returns
        -------
        BDF or QDF
            The derivative, of the same class as this form.

        See Also
        --------
        BDF.antiderivative : The inverse operation.

        Examples
        --------
        >>> print(QDF("zeta*eta").derivative())
        2*w′*w″
        """
        return self._transformed(self._dt, Bivariate.derivative, is_discrete(self._dt))

    def boundary(self) -> PolyMatrix:
        r"""Return the one-variable matrix that describes the form in the frequency domain.

        It is

        .. math:: \partial\Phi(s) = \Phi(-s, s),

        and it is zero exactly when the form is the derivative of another.

        Returns
        -------
        PolyMatrix
            The matrix :math:`\partial\Phi`.

        Raises
        ------
        InputError
            If the form is in discrete time, where :math:`\Phi(1/z, z)` is not a polynomial.

        See Also
        --------
        BDF.antiderivative : The form whose derivative this one is.
        spectral_factor : The factorisation of a non-negative boundary matrix.

        Examples
        --------
        >>> print(QDF("1 + zeta*eta").boundary())
        [-s^2 + 1]
        """
        if is_discrete(self._dt):
            raise InputError(
                "in discrete time the boundary Φ(1/z, z) is not a polynomial; pass Phi itself to "
                "the solvers, or to spectral_factor"
            )
        return PolyMatrix._of(self._Phi.boundary(False).numerator, free_variable(self._Phi))

    def antiderivative(self) -> Self:
        r"""Return the form whose derivative is this one.

        It is the form of

        .. math:: \frac{\Phi(\zeta, \eta)}{\zeta + \eta},

        which is a polynomial exactly when :math:`\Phi(-s, s) = 0`. In discrete time the divisor is
        :math:`\zeta\eta - 1`, and the condition is :math:`\Phi(1/z, z) = 0`.

        Returns
        -------
        BDF or QDF
            The antiderivative, of the same class as this form.

        Raises
        ------
        NoSolutionError
            If the form is not a derivative.

        See Also
        --------
        BDF.derivative : The inverse operation.
        BDF.boundary : The matrix that must vanish.

        Examples
        --------
        >>> print(QDF("zeta + eta").antiderivative())
        w^2
        """
        discrete = is_discrete(self._dt)
        if not self._Phi.boundary_vanishes(discrete, self._Phi):
            boundary = "Φ(1/z, z)" if discrete else "Φ(−s, s)"
            raise NoSolutionError(f"the form is not a derivative, because {boundary} is not zero")
        return self._transformed(self._dt, Bivariate.antiderivative, discrete)

    def subs(self, *values: Any, **named: Any) -> Self:
        """Substitute values for symbolic parameters.

        Parameters
        ----------
        *values : dict, or a name and a value
            The parameters to replace, with their values.
        **named : number or expression
            Further values, each with the name of its parameter as the keyword.

        Returns
        -------
        BDF or QDF
            The form at those values, of the same class and in the same variables as this one.

        Raises
        ------
        InputError
            If a name is not a parameter, or the values make a denominator vanish.

        See Also
        --------
        Behavior.subs : The same for a behaviour.

        Examples
        --------
        >>> print(QDF.from_expression("m*x'^2/2 + k*x^2/2", "x").subs(m=2, k=8))
        4*x^2 + x′^2
        """
        Phi = self._Phi
        if not read_values(Phi.field, values, named):
            return self
        (W,), domain = substitute([Phi.matrix.to_sympy()], Phi.field, sympy.Dummy(), values, named)
        operands = {"the form": W, "its field": Phi.field if Phi.field.characteristic else None}
        field = None if domain == "exact" or Phi.field.characteristic else domain
        matrix = Arguments({}, operands, domain=field).constant("the form")
        result = self._of(Bivariate(self.shape, matrix), self._dt)
        return result._with_variables(
            self._variables.require_distinct_from(matrix.field.parameters)
        )

    def _derivatives(self, w: Any, t: sympy.Symbol, side: int) -> sympy.Matrix:
        """Stack the SymPy trajectory `w` and its derivatives in `t` that this bilinear form uses.

        `side` is 0 for the left argument of the form and 1 for the right. In discrete time shifts
        take the place of derivatives.
        """
        if not isinstance(t, sympy.Symbol):
            raise InputTypeError(f"t must be a SymPy symbol; got {brief(t)}")
        entries = list(w) if hasattr(w, "__len__") and not isinstance(w, str) else [w]
        if len(entries) != self.shape[side]:
            raise ShapeError(
                f"the trajectory must have {self.shape[side]} component(s), but it has "
                f"{len(entries)}"
            )
        column = sympy.Matrix(
            [
                x
                if isinstance(x, sympy.Expr)
                else Arguments({}, {"w": x}).constant("w", 1, 1).to_sympy()[0]
                for x in entries
            ]
        )
        orders = range(self._Phi.degrees[side] + 1)
        parts = (
            column.subs(t, t + k) if is_discrete(self._dt) else column.diff(t, k) for k in orders
        )
        return sympy.Matrix.vstack(sympy.zeros(0, 1), *parts)

    @with_precision_lock
    def _on_trajectories(self, v: Any, w: Any, t: Expression) -> Number:
        """Evaluate this bilinear differential form on the SymPy trajectories `v` and `w` in `t`."""
        with naming_argument("the trajectory"):
            left = self._derivatives(v, t, 0).T.applyfunc(lambda x: evaluate(x, conjugate_atom))
            return (left * self._Phi.matrix.to_sympy() * self._derivatives(w, t, 1))[0].expand()

    def _value(self, v: Any, w: Any, t: Expression | None) -> Number:
        """Evaluate this bilinear differential form on the trajectories `v` and `w`.

        They are SymPy expressions in `t` or, if `t` is None, lists of derivatives at one time. A
        derivative may be left out of a list if the form does not depend on it.
        """
        if t is not None:
            return self._on_trajectories(v, w, t)
        symbolic = (x for x in (v, w) if isinstance(x, sympy.Basic | sympy.MatrixBase))
        if any(symbol.name == "t" for x in symbolic for symbol in x.free_symbols):
            raise InputError("for a trajectory, pass its time symbol as well")
        (v, known_v), (w, known_w) = initial_value_table(v, "v"), initial_value_table(w, "w")
        arguments = Arguments({}, {"Phi": self._Phi.field, "v": v, "w": w})
        W = self._Phi.matrix.to(arguments.field)
        columns = []
        for name, side, known, coefficients in (("v", 0, known_v, W.T), ("w", 1, known_w, W)):
            given = initial_value_column(arguments, name, self.shape[side])
            needed = coefficients.nonzero_columns()
            known = known or [True] * given.shape[0]
            if any(need and (k >= len(known) or not known[k]) for k, need in enumerate(needed)):
                raise InputError(
                    "too few values: the form needs derivatives up to order "
                    f"{self._Phi.degrees[side]}"
                )
            columns.append(
                vstack([given, arguments.field.zeros(len(needed), 1)]).take(range(len(needed)))
            )
        if isinstance(self._form, AdaptiveResult):
            value = evaluate_adaptively(
                "the value", _bilinear_value, self._form, *columns, policy=AS_GIVEN
            )
        else:
            value = columns[0].H @ W @ columns[1]
        return arguments.field.export(value[0, 0])

    def __call__(self, v: MatrixLike, w: MatrixLike, t: Expression | None = None) -> Number:
        """Evaluate this bilinear differential form on the trajectories `v` and `w`.

        Each is a list of its value and its derivatives at one time or, if the time symbol `t` is
        given, consists of SymPy expressions in `t`.
        """
        return self._value(v, w, t)

    def _operands(self, other: MatrixLike) -> tuple[Self, BDF]:
        """Return this form and `other`, read as a form with the same shape and time base.

        The integer 0 stands for the zero form of any shape, so that `sum` works.
        """
        if isinstance(other, int) and other == 0:
            return self, self._of(self._Phi * 0, self._dt)
        other = other if isinstance(other, BDF) else type(self)(other, dt=self._dt)
        require_shape("the other form", other.shape, *self.shape)
        self._time_base_with(other)
        self._variables.merged_with(other._variables)
        return self, other

    def _common_time_base(self, dt: TimeBase) -> TimeBase:
        """Return the time base common to this differential form and `dt`, or raise `InputError`.

        A form without derivatives, such as a constant supply rate, also fits discrete time.
        """
        is_static = dt and not self._dt and max(self._Phi.degrees) < 1
        return common_time_base(dt, None if is_static else self._dt)

    def _time_base_with(self, other: BDF) -> TimeBase:
        """Return the time base common to this differential form and `other`.

        A form without derivatives also fits discrete time.
        """
        return (
            other._common_time_base(self._dt)
            if self._dt or not other._dt
            else self._common_time_base(other._dt)
        )

    def _combined(self, operation: Callable[..., Bivariate], other: MatrixLike) -> Self:
        """Add `other` to this differential form, or subtract it, as `operation` says."""
        first, second = self._operands(other)
        result = first._transformed(first._time_base_with(second), operation, second._form)
        return result._with_variables(first._variables.merged_with(second._variables))

    def __add__(self, other: MatrixLike) -> Self:
        return self._combined(add, other)

    __radd__ = __add__

    def __sub__(self, other: MatrixLike) -> Self:
        return self._combined(sub, other)

    def __rsub__(self, other: MatrixLike) -> Self:
        return (-self).__add__(other)

    def __neg__(self) -> Self:
        return self._transformed(self._dt, neg)

    def __mul__(self, scalar: ScalarLike) -> Self:
        return self._scaled_by(lambda Phi: Phi * scalar)

    __rmul__ = __mul__

    def __truediv__(self, scalar: ScalarLike) -> Self:
        return self._scaled_by(lambda Phi: Phi / scalar)

    def _scaled_by(self, scale: Callable[[TwoVarPolyMatrix], TwoVarPolyMatrix]) -> Self:
        """Return this differential form with its matrix Φ replaced by ``scale(Φ)``.

        `scale` multiplies or divides by a scalar. If Φ can be recomputed with more bits and the
        scalar is constant, so can the result.
        """
        if isinstance(self._form, AdaptiveResult):
            factor = scale(TwoVarPolyMatrix(1, domain=self._form.field))._poly
            if (factor.shape, factor.degrees) == ((1, 1), (0, 0)):
                return self._transformed(self._dt, _scaled, factor.matrix)
        return self._of(scale(self.Phi)._poly, self._dt)._with_variables(self._variables)

    def __eq__(self, other: object) -> bool:
        """Tell whether `other` is a differential form with the same two-variable polynomial matrix.

        The two must also be both in discrete or both in continuous time.
        """
        return (
            isinstance(other, BDF) and bool(self._dt) == bool(other._dt) and self.Phi == other.Phi
        )

    def __hash__(self) -> int:
        return hash(self.Phi)

    def _signal_names(self, letter: str, side: int, latex: bool) -> list[str]:
        """Return the printed names of the variables, then of their derivatives, and so on.

        `side` is 0 for the left argument of this differential form and 1 for the right. Variables
        without names are called after `letter`.
        """
        size = self.shape[side]
        if self._variables.names:
            names = list(map(printer.name_latex if latex else name_in_form, self._variables.names))
        else:
            pattern = "{}_{{{}}}" if latex else "{}{}"
            names = [letter] if size == 1 else [pattern.format(letter, j + 1) for j in range(size)]
        write = signal_latex if latex else _signal_text
        orders = range(self._Phi.degrees[side] + 1)
        return [write(name, k, is_discrete(self._dt)) for k in orders for name in names]

    def _terms(self, latex: bool) -> tuple[printer.Terms, list[str]]:
        """Return this differential form as a polynomial to print: terms, and names of unknowns.

        The unknowns are the variables and their derivatives, named in LaTeX if `latex` is true.
        """
        left = self._signal_names("w" if isinstance(self, QDF) else "v", 0, latex)
        right = self._signal_names("w", 1, latex)
        if not self._Phi.field.is_real:
            left = [rf"\overline{{{x}}}" if latex else f"conj({x})" for x in left]
        places = range(len(left) + len(right))
        terms = [
            ([int(k in (i, len(left) + j)) for k in places], c)
            for i, row in enumerate(self._Phi.matrix.rows())
            for j, c in enumerate(row)
            if c != 0
        ]
        return terms, left + right

    def __str__(self) -> str:
        field, (terms, names) = self._Phi.field, self._terms(latex=False)
        clause = f" over {field.label}" if field.characteristic else ""
        return printable(printer.polynomial_text(field, terms, names, parameter_text) + clause)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def _formula(self) -> str:
        return printer.polynomial_latex(self._Phi.field, *self._terms(latex=True))


class QDF(BDF):
    r"""A quadratic differential form in a trajectory and its derivatives.

    The polynomial matrix :math:`\Phi(\zeta, \eta) = \sum_{i,j} \Phi_{ij}\,\zeta^i \eta^j` defines

    .. math::

        Q_\Phi(w) = \sum_{i,j} \Bigl(\frac{d^i w}{dt^i}\Bigr)^H \Phi_{ij}\,\frac{d^j w}{dt^j}.

    ``form(w)`` is its value on a list of derivatives :math:`[w, w', \dots]`, and ``form(w, t)`` is
    its value on a SymPy trajectory in the symbol ``t``. It has the methods and the operators of
    `BDF` too.

    Parameters
    ----------
    Phi : TwoVarPolyMatrix, str, SymPy matrix or array
        The square matrix :math:`\Phi`, in the indeterminates ``zeta`` and ``eta``. Only its
        Hermitian part affects the form, and only that part is kept.
    dt : 0, None, True or float, optional
        The time base, as in python-control, and continuous by default. In discrete time, shifts
        take the place of derivatives.
    domain : str or SymPy domain, optional
        The coefficient domain, as for `PolyMatrix`. By default the entries decide.

    Raises
    ------
    InputError
        If `Phi` is not a square polynomial matrix in two variables, or its field has
        characteristic 2.

    See Also
    --------
    BDF : The bilinear form.
    Behavior.dissipativity : Dissipativity with a form as the supply rate.
    Behavior.lyapunov_function : A form that proves stability.

    References
    ----------
    :cite:t:`WillemsTrentelman1998` develop the calculus of these forms.

    Examples
    --------
    The energy of a mass on a spring decreases at the rate at which the damper dissipates it:

    >>> from polysys import Behavior
    >>> energy = QDF("(m*zeta*eta + k)/2")
    >>> print(energy)
    k/2*w^2 + m/2*w′^2
    >>> energy.derivative().is_equivalent(QDF("-c*zeta*eta"), Behavior("m*s^2 + c*s + k"))
    True
    """

    @classmethod
    def _normalised(cls, Phi: Bivariate) -> Bivariate:
        """Return the Hermitian part of the square `Phi`, which determines the quadratic form."""
        require_square("Phi", Phi.shape)
        if Phi.field.characteristic == 2:
            raise InputError(
                "a quadratic form needs division by 2, which is impossible in characteristic 2"
            )
        return Phi.hermitian_part()

    @classmethod
    def from_expression(
        cls, text: str | Expression, variables: Signals, *, dt: TimeBase = 0
    ) -> QDF:
        r"""Build a form from a quadratic expression in named variables and their derivatives.

        The term ``x*y'`` contributes :math:`\eta/2` to :math:`\Phi_{xy}` and :math:`\zeta/2` to
        :math:`\Phi_{yx}`. What a form prints can be read back in this way.

        Parameters
        ----------
        text : str or SymPy expression
            The expression, in the notation of `Behavior.from_equations`. Every name that is not
            among the `variables` is a parameter. ``x^(4)`` is a fourth derivative. A term with a
            complex coefficient needs one conjugated factor, as in ``1j*conj(x)*y``, and the form is
            the real part of the expression.
        variables : str or sequence of str
            The names of the variables. Where the form meets a behaviour that has all these names,
            they are matched by name.
        dt : 0, None, True or float, optional
            The time base, as in python-control, and continuous by default. In discrete time the
            expression may hold later samples, such as ``x[k+1]``.

        Returns
        -------
        QDF
            The form, in the named variables.

        Raises
        ------
        InputError
            If the expression cannot be read, has a term that is not quadratic in the variables, or
            has a derivative or a sample of another name.

        See Also
        --------
        Behavior.dissipativity : It takes such an expression directly, as `Behavior.optimal` does.

        Examples
        --------
        >>> power = QDF.from_expression("F*x'", "F, x")
        >>> print(power.Phi)
        [       0, 1/2*eta;
         1/2*zeta,       0]
        >>> QDF.from_expression(str(power), "F, x") == power
        True
        """
        if not (names := as_list("variables", variables)):
            raise InputError("variables must hold at least one name")
        checked = Variables.checked(len(names), names, ())
        Phi = form_of_expression(text, printed_names(checked), is_discrete(dt))
        return cls._of(Phi, dt)._with_variables(checked)

    @classmethod
    def _read(cls, given: MatrixLike, variables: Variables, dt: TimeBase, *fields: Field) -> QDF:
        """Read `given` as a form for these `variables`: a `QDF`, an expression or a matrix Φ.

        `fields` are those of the operands that the form is to meet.
        """
        if isinstance(given, QDF):
            return given._for_variables(variables)
        if (Phi := read_if_expression(given, variables, fields, is_discrete(dt))) is not None:
            return cls._of(Phi, dt)._with_variables(variables)
        return cls(given, dt=dt)._for_variables(variables)

    def _for_variables(self, variables: Variables) -> Self:
        """Return this form in the `variables` of a behaviour or of another form.

        If its own variables are among those, they are matched by name. Otherwise the form is
        returned as it is, to be matched by position.
        """
        warn_of_variables_as_parameters(self._Phi, variables)
        if (positions := positions_by_name(self._variables, variables)) is None:
            return self
        return self._transformed(self._dt, rearranged, positions, variables.size)._with_variables(
            variables
        )

    def _operands(self, other: MatrixLike) -> tuple[Self, BDF]:
        """Return this form and `other` in the same variables, where `other` may be an expression.

        For compatibility with version 0.2.0, the name w is a parameter beside a form in one unnamed
        variable, unless it has a derivative or a time argument.
        """
        own = self._variables._replace(size=self.shape[0])
        if isinstance(other, QDF):
            other = other._for_variables(own)
            return BDF._operands(self._for_variables(other._variables), other)
        if isinstance(other, BDF | int) or is_w_a_parameter(other, own, self._Phi.field):
            return super()._operands(other)
        return super()._operands(self._read(other, own, self._dt, self._Phi.field))

    @classmethod
    def passivity(cls, ports: int = 1) -> QDF:
        r"""Return the supply rate of passivity, the product of the inputs and the outputs.

        On the variables :math:`w = (u, y)`, the supply rate is

        .. math:: Q_\Phi(w) = \operatorname{Re}\,u^H y.

        Parameters
        ----------
        ports : int, optional
            The number of inputs, which is also the number of outputs. The default is 1.

        Returns
        -------
        QDF
            The supply rate. It has no derivatives, so it serves in either time base.

        Raises
        ------
        InputError
            If `ports` is not a non-negative integer.

        See Also
        --------
        QDF.gain : The supply rate of a gain bound.
        Behavior.dissipativity : The test that takes a supply rate.

        Examples
        --------
        >>> print(QDF.passivity())
        w1*w2
        """
        require_count("ports", ports)
        half = sympy.eye(int(ports)) / 2
        zero = sympy.zeros(int(ports))
        return cls(sympy.Matrix.vstack(zero.row_join(half), half.row_join(zero)))

    @classmethod
    def gain(cls, gamma: ScalarLike, inputs: int = 1, outputs: int = 1) -> QDF:
        r"""Return the supply rate of a bound on the gain from the inputs to the outputs.

        On the variables :math:`w = (u, y)`, the supply rate is

        .. math:: Q_\Phi(w) = \gamma^2 \|u\|^2 - \|y\|^2.

        Parameters
        ----------
        gamma : number, str or SymPy expression
            The real bound :math:`\gamma`.
        inputs, outputs : int, optional
            The numbers of inputs and of outputs, each 1 by default.

        Returns
        -------
        QDF
            The supply rate. It has no derivatives, so it serves in either time base.

        Raises
        ------
        InputError
            If `gamma` is not a real scalar, or `inputs` or `outputs` is not a non-negative integer.

        See Also
        --------
        QDF.passivity : The supply rate of passivity.
        Behavior.dissipativity : The test that takes a supply rate.
        hinf_norm : The least such bound for a stable system.

        Examples
        --------
        >>> print(QDF.gain(2))
        4*w1^2 - w2^2
        """
        bound = Arguments({}, {"gamma": gamma}).constant("gamma", 1, 1)
        field = bound.field
        require_count("inputs", inputs)
        require_count("outputs", outputs)
        if not (bound - bound.H).is_zero():
            raise InputError(f"gamma must be real; got {brief(gamma)}")
        W = field.diagonal([bound[0, 0] ** 2] * inputs + [-field.one] * outputs)
        return cls._of(Bivariate(W.shape, W), 0)

    def __call__(self, w: MatrixLike, t: Expression | None = None) -> Real:  # type: ignore[override]
        """Evaluate this quadratic differential form on the trajectory `w`.

        `w` is a list of its value and its derivatives at one time or, if the time symbol `t` is
        given, consists of SymPy expressions in `t`.
        """
        value = self._value(w, w, t)
        return value.real if isinstance(value, complex) else value

    def signature(self) -> tuple[int, int]:
        """Count the positive and the negative squares in the form.

        They are the numbers of positive and of negative eigenvalues of the coefficient matrix.

        Returns
        -------
        positive : int
            The number of positive squares.
        negative : int
            The number of negative squares.

        Raises
        ------
        InputError
            If the assumptions on the parameters do not decide a sign.

        See Also
        --------
        QDF.factorization : The squares themselves.
        QDF.coefficient_matrix : The matrix whose inertia this is.

        Examples
        --------
        >>> QDF("zeta + eta").signature()
        (1, 1)
        """
        return evaluate_adaptively(
            "the signature", lambda Phi: signature(Phi.matrix), self._form, policy=FORMS
        )

    def factorization(self) -> tuple[PolyMatrix, Constant]:
        r"""Write the form as a weighted sum of the fewest squares.

        This is the canonical factorisation

        .. math:: \Phi(\zeta, \eta) = F(\zeta)^H\,\Sigma\,F(\eta),

        in which :math:`\Sigma` is constant and diagonal, and :math:`F` has the fewest rows.

        Returns
        -------
        F : PolyMatrix
            The factor, with a row for each square.
        Sigma : SymPy matrix or numpy.ndarray
            The diagonal matrix. For floats its entries are :math:`\pm 1`. For exact data they are
            weights with those signs, which keeps square roots out of `F`.

        See Also
        --------
        QDF.signature : The numbers of positive and of negative weights.

        References
        ----------
        :cite:t:`WillemsTrentelman1998` define the canonical factorisation.

        Examples
        --------
        >>> F, Sigma = QDF("1 - 4*zeta*eta").factorization()
        >>> print(F)
        [1;
         s]
        >>> Sigma
        Matrix([
        [1,  0],
        [0, -4]])
        """
        if self._Phi.field.is_exact:
            F, weights = signed_squares(self._Phi.matrix)
        else:
            F, inertia = evaluate_adaptively(
                "the factor", lambda Phi: unit_squares(Phi.matrix), self._form, policy=FORMS
            )
            weights = list(map(F.field, inertia))
        factor = PolyMatrix._of(Univariate.from_wide(F, self.shape[0]), free_variable(self._Phi))
        return factor, F.field.diagonal(weights).export()

    def _along(self, along: Behavior | None) -> Self:
        """Return this form in the variables of the behaviour `along`, if it fits that behaviour."""
        if along is None:
            return self
        if not hasattr(along, "_rows"):
            raise InputTypeError(f"along must be a Behavior, not {type(along).__name__}")
        form = self._for_variables(along._variables)
        dt = form._common_time_base(along.dt) if along.dt else form._dt
        form._common_time_base(along.dt)
        if along.n_variables != form.shape[0]:
            names = f" {brief(list(form._variables.names))}" if form._variables.names else ""
            raise ShapeError(
                f"the form has {form.shape[0]} variable(s){names}, but the behaviour has "
                f"{along.n_variables}"
            )
        result = copy.copy(form)._with_variables(form._variables.merged_with(along._variables))
        result._dt = dt
        return result

    def _evaluate_along(
        self, along: Behavior | None, compute: Callable[..., T], *data: Any
    ) -> AdaptiveResult[T]:
        """Return ``compute(R, Φ, *data)``, where R is the kernel representation of `along`.

        Φ is the matrix of this form, which must be in the variables of `along`. For floats the
        precision is raised as needed. If `along` is None, R has no rows, so that every trajectory
        is allowed.
        """
        rows = along._rows if along else Univariate(self._Phi.field, (0, self.shape[0]))
        tol = along._tol if along else None
        return AdaptiveResult(compute, rows, self._form, *data, policy=FORMS, tol=tol)

    def antiderivative(self, along: Behavior | None = None) -> QDF:
        r"""Return a form whose derivative equals this one on the trajectories of a behaviour.

        For the behaviour :math:`R(d/dt)\,w = 0`, the result :math:`\Psi` solves the polynomial
        Lyapunov equation

        .. math:: (\zeta + \eta)\,\Psi(\zeta, \eta) \equiv \Phi(\zeta, \eta) \pmod{R}.

        In discrete time the increment replaces the derivative, and :math:`\zeta\eta - 1` replaces
        :math:`\zeta + \eta`. If all trajectories are sums of sinusoids, as for undamped
        oscillators, a form has an antiderivative exactly when its mean is zero on each of them.

        Parameters
        ----------
        along : Behavior, optional
            The behaviour whose trajectories count, which may have inputs. By default all
            trajectories do.

        Returns
        -------
        QDF
            An antiderivative. It is unique up to a conserved quantity of the behaviour.

        Raises
        ------
        NoSolutionError
            If the form is not a derivative along the behaviour. With parameters, that is the answer
            for generic values.
        InputError
            If `along` is not a behaviour that fits the variables and the time base of the form.

        See Also
        --------
        BDF.derivative : The inverse operation.
        Behavior.conserved_quantities : The forms whose derivative is zero.
        polynomial_lyapunov_solutions : All the solutions of the equation.

        Examples
        --------
        The kinetic and the potential energy of an undamped oscillator have the same mean:

        >>> from polysys import Behavior
        >>> oscillator = Behavior.from_equations("m*x'' + k*x = 0")
        >>> print(QDF.from_expression("m*x'^2 - k*x^2", "x").antiderivative(oscillator))
        m*x*x′
        """
        if along is None:
            return super().antiderivative()
        form = self._along(along)
        Psi = antiderivative_along(along._rows, form._form, is_discrete(form._dt), along._tol)
        result = (
            self._from_adaptive(Psi, form._dt)
            if isinstance(Psi, AdaptiveResult)
            else self._of(Psi, form._dt)
        )
        return result._with_variables(form._variables)

    def reduce(self, along: Behavior) -> QDF:
        """Reduce the form to a canonical one that has the same values along a behaviour.

        The equations of the behaviour eliminate the high derivatives of its outputs. What is left
        depends only on a state and on the inputs and their derivatives, whose values are free.

        Parameters
        ----------
        along : Behavior
            The behaviour modulo which the form is reduced.

        Returns
        -------
        QDF
            The reduced form.

        Raises
        ------
        InputError
            If `along` is not a behaviour that fits the variables and the time base of the form.

        See Also
        --------
        QDF.is_equivalent : Whether two forms agree along a behaviour.

        Examples
        --------
        Along :math:`w' + 2w = 0`, the square of :math:`w'` is :math:`4w^2`:

        >>> from polysys import Behavior
        >>> print(QDF("zeta*eta").reduce(Behavior("s + 2")))
        4*w^2
        """
        form = self._along(along)
        result = form._from_computed(
            form._evaluate_along(along, _reduced), form._dt, "the reduced form"
        )
        return result._with_variables(form._variables)

    def is_equivalent(self, other: MatrixLike, along: Behavior | None = None) -> bool:
        """Tell whether two forms have the same value on every trajectory of a behaviour.

        Parameters
        ----------
        other : QDF, expression, or a matrix that `QDF` accepts
            The form to compare with. An expression is in the names of the variables, as for
            `from_expression`.
        along : Behavior, optional
            The behaviour whose trajectories count. By default all trajectories do.

        Returns
        -------
        bool
            True if the two forms agree at all times on every trajectory.

        Raises
        ------
        InputError
            If `other` or `along` does not fit the variables and the time base of this form.

        See Also
        --------
        QDF.reduce : The canonical member of a class of equivalent forms.

        Examples
        --------
        >>> from polysys import Behavior
        >>> QDF("zeta*eta").is_equivalent(QDF(4), Behavior("s + 2"))
        True
        >>> QDF("zeta*eta").is_equivalent(QDF(4))
        False
        """
        form = self._along(along)
        if not isinstance(other, BDF | int):
            fields = [form._Phi.field, *([along._field] if along else [])]
            other = form._read(
                other, form._variables._replace(size=form.shape[0]), form._dt, *fields
            )
            warn_of_new_parameters(other._Phi, form._variables, fields)
        form, second = form._operands(other)
        return form._evaluate_along(along, _are_equivalent, second._form).checked("the equivalence")

    def is_nonnegative(self, along: Behavior | None = None) -> bool:
        r"""Tell whether the form is non-negative on every trajectory of a behaviour.

        Parameters
        ----------
        along : Behavior, optional
            The behaviour whose trajectories count. By default all trajectories do.

        Returns
        -------
        bool
            True if :math:`Q_\Phi(w)(t) \ge 0` for every trajectory :math:`w` and every time.

        Raises
        ------
        InputError
            If the assumptions on the parameters do not decide the sign, or `along` does not fit the
            variables and the time base of the form.

        See Also
        --------
        QDF.is_positive : The strict property.
        Behavior.dissipativity : Non-negativity of the integral rather than of each value.

        Examples
        --------
        >>> from polysys import Behavior
        >>> form = QDF("-zeta - eta")
        >>> form.is_nonnegative(), form.is_nonnegative(Behavior("s + 1"))
        (False, True)
        """
        return (
            self._along(along)
            ._evaluate_along(along, _is_nonnegative)
            .checked("the sign of the form")
        )

    def is_positive(self, along: Behavior | None = None) -> bool:
        """Tell whether the form is positive on the trajectories of a behaviour.

        A form is positive if it is non-negative, and :math:`w = 0` is the only trajectory on which
        it is zero for all time. It may still vanish at single instants.

        Parameters
        ----------
        along : Behavior, optional
            The behaviour whose trajectories count. By default all trajectories do.

        Returns
        -------
        bool
            True if the form is positive.

        Raises
        ------
        InputError
            If the assumptions on the parameters do not decide the sign, or `along` does not fit the
            variables and the time base of the form.

        See Also
        --------
        QDF.is_nonnegative : The weak property.
        Behavior.lyapunov_function : A positive form that decreases along a behaviour.

        Examples
        --------
        The square of :math:`w'` vanishes on constants, but :math:`w' + w = 0` allows none but zero:

        >>> from polysys import Behavior
        >>> form = QDF("zeta*eta")
        >>> form.is_positive(), form.is_positive(Behavior("s + 1"))
        (False, True)
        """
        return (
            self._along(along)._evaluate_along(along, _is_positive).checked("the sign of the form")
        )

    def _terms(self, latex: bool) -> tuple[printer.Terms, list[str]]:
        """Return this differential form as a polynomial to print: terms, and names of unknowns.

        The unknowns are the variables and their derivatives, named in LaTeX if `latex` is true. For
        real coefficients, the terms in x·y and in y·x are merged into one.
        """
        if not self._Phi.field.is_real:
            return super()._terms(latex)
        names = self._signal_names("w", 0, latex)
        terms = [
            ([(k == i) + (k == j) for k in range(len(names))], c if i == j else c * 2)
            for i, row in enumerate(self._Phi.matrix.rows())
            for j, c in enumerate(row[i:], i)
            if c != 0
        ]
        return terms, names


def _signal_text(name: str, k: int, discrete: bool) -> str:
    """Return the text for derivative `k` of the signal `name`, or for its shift by `k` steps."""
    if discrete:
        return f"{name}(t+{k})" if k else f"{name}(t)"
    return name + (["", "′", "″", "‴"][k] if k < 4 else f"^({k})")


def _normalised_result(
    form_class: type[BDF], operation: Callable[..., Bivariate], *data: Any
) -> Bivariate:
    """Return the matrix ``operation(*data)`` of a differential form, as `form_class` stores it.

    A quadratic form keeps the Hermitian part, and a bilinear form the matrix itself.
    """
    return form_class._normalised(operation(*data))


def _scaled(Phi: Bivariate, factor: Matrix) -> Bivariate:
    """Return `Phi` times the only entry of the 1×1 matrix `factor`."""
    return Phi.scaled(factor[0, 0])


def _bilinear_value(Phi: Bivariate, v: Matrix, w: Matrix) -> Matrix:
    """Evaluate the differential form `Phi` on the columns `v` and `w` of stacked derivatives.

    The lengths of the columns match the degrees of Φ as it was rounded for the user. When Φ is
    recomputed with more bits its degrees may differ, so only the derivatives that occur in both Φ
    and the columns are used.
    """
    rows, columns = (
        range(min(x.shape[0], k)) for x, k in zip((v, w), Phi.matrix.shape, strict=True)
    )
    return v.take(rows).H @ Phi.matrix.take(rows, columns) @ w.take(columns)


def _reduced(R: Univariate, Phi: Bivariate) -> Bivariate:
    """Return the canonical quadratic differential form that equals `Phi` along R·w = 0."""
    return RowModule(R).reduced_form(Phi)


def _are_equivalent(R: Univariate, first: Bivariate, second: Bivariate) -> bool:
    """Tell whether two quadratic differential forms are equal on every solution of R·w = 0."""
    return RowModule(R).form_in_coordinates(first - second)[0].is_zero()


def _is_nonnegative(R: Univariate, Phi: Bivariate) -> bool:
    """Tell whether the quadratic differential form `Phi` is non-negative along R·w = 0."""
    return is_semidefinite(RowModule(R).form_in_coordinates(Phi)[0])


def _is_positive(R: Univariate, Phi: Bivariate) -> bool:
    """Tell whether the quadratic differential form `Phi` is positive along R·w = 0.

    That means non-negative, and identically zero only for w = 0. A non-negative form is a weighted
    sum of the squares of the entries of some F(d/dt)·w. It is positive if the equations F·w = 0 and
    R·w = 0 together have no solution but zero.
    """
    W, J = RowModule(R).form_in_coordinates(Phi)
    if not is_semidefinite(W, with_constant_rank=True):
        return False
    return RowModule(R).stacked(Univariate.of(signed_squares(W)[0]) @ J).is_zero
