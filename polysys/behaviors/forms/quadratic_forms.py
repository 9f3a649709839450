"""Quadratic differential forms, in the calculus of [WillemsTrentelman1998].

The quadratic form of Φ(ζ, η) is Q(w) = L(w, w), where L is the bilinear form of Φ.

To study a form along a behaviour R(d/dt)·w = 0, Φ is reduced modulo R. That leaves a constant
Hermitian matrix on a state and the derivatives of the inputs. Their values are free, so equivalence
and sign along the behaviour become questions about that matrix.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import sympy

from polysys.accuracy import AdaptiveResult, evaluate_adaptively
from polysys.accuracy.policies import FORMS
from polysys.behaviors.forms.antiderivative import antiderivative_along
from polysys.behaviors.forms.bilinear_forms import BDF
from polysys.behaviors.forms.reading import (
    form_of_expression,
    is_w_a_parameter,
    positions_by_name,
    printed_names,
    read_if_expression,
    rearranged,
    variables_of_sum,
    warn_of_new_parameters,
    warn_of_variables_as_parameters,
)
from polysys.behaviors.row_module import RowModule
from polysys.behaviors.variables import Variables
from polysys.domains import Field
from polysys.domains.exported import Constant, Real
from polysys.domains.hermitian import (
    is_semidefinite,
    signature,
    signed_squares,
    unit_squares,
)
from polysys.errors import InputError, InputTypeError, ShapeError
from polysys.messages import brief
from polysys.notation import printer
from polysys.notation.names import as_list
from polysys.notation.time_base import TimeBase, is_discrete
from polysys.notation.type_aliases import Expression, MatrixLike, ScalarLike, Signals
from polysys.notation.validation import (
    require_count,
    require_square,
)
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.two_var_poly_matrix import free_variable
from polysys.polynomial.univariate import Univariate

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior

T = TypeVar("T")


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

    _is_quadratic = True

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
            the real part of the expression. A clause such as ``over GF(7)`` or ``with k positive``
            may follow.
        variables : str or sequence of str
            The names of the variables. They are matched by name to those of a named behaviour, and
            a sum of forms has the variables of both.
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
        return cls._of(Phi, dt)._with_variables(checked._replace(are_binding=True))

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
            common = variables_of_sum(own, other._variables)
            if common is None:
                return BDF._operands(
                    self._for_variables(other._variables), other._for_variables(own)
                )
            first = copy.copy(self._for_variables(common))._with_variables(common)
            second = copy.copy(other._for_variables(common))._with_variables(common)
            return BDF._operands(first, second)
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
        if isinstance(other, QDF) and along:
            other = other._for_variables(along._variables)
        elif not isinstance(other, BDF | int):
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
