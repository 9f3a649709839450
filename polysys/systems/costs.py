"""Quadratic costs along the trajectories of R(d/dt)·w = 0."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from polysys.constant.equation import Equation
from polysys.constant.solve import unique
from polysys.domains import Matrix
from polysys.domains.floats import check_accuracy, eigenvalues, norm
from polysys.equations.problem import require_hermitian
from polysys.errors import InputError, UnstableError
from polysys.lifting import faddeev
from polysys.lifting.lifted import Lifted, is_discrete
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.dense import MatrixPoly, pencil
from polysys.polynomial.division import Divisor, ReducedDivisor
from polysys.polynomial.matrix import Arguments
from polysys.polynomial.two_variable import read_factors
from polysys.systems.forms import QDF
from polysys.systems.hurwitz import (
    is_stable_matrix,
    is_stable_polynomial,
    require_ordered,
    worst_mode,
)
from polysys.systems.initial import initial_state, table_of
from polysys.systems.minimal import reduction
from polysys.systems.realization import Realization


@dataclass(frozen=True)
class Motion:
    """x′ = A·x, or x(t + 1) = A·x(t), from each column of `start`."""

    A: Matrix
    start: Matrix


def moments(first: Motion, second: Motion, F: Matrix, discrete: bool, weights: list[int]) -> Matrix:
    """The integral or the sum of Σₖ weights[k]·tᵏ·x1ᴴ·F·x2, for each pair of starts.

    Only if that fails are the modes taken out that no start excites, or that F does not see.
    """
    require_ordered(F.field)
    same = first is second
    if _converges(first.A, second.A, discrete, same):
        try:
            return _solve(first, second, F, discrete, weights, same)
        except ZeroDivisionError:
            pass
    first, T = _essential(first, F.H)
    F = T.H @ F
    second, T = (first, T) if same else _essential(second, F)
    F = F @ T
    F = (F + F.H) / 2 if same else F
    if _converges(first.A, second.A, discrete, same):
        try:
            return _solve(first, second, F, discrete, weights, same)
        except ZeroDivisionError:
            pass
    culprit = second if is_stable_matrix(first.A, discrete, thorough=False) else first
    raise UnstableError(f"the cost diverges: {worst_mode(culprit.A, discrete)}")


def _essential(motion: Motion, C: Matrix) -> tuple[Motion, Matrix]:
    """The part of the motion that shows in C·x, and the map from its states to the whole's."""
    nothing = MatrixPoly(C.field, (C.shape[0], motion.start.shape[1]))
    found, T = reduction(Realization(motion.A, motion.start, C, nothing))
    return Motion(found.A, found.B), T


def _converges(A1: Matrix, A2: Matrix, discrete: bool, same: bool) -> bool:
    """Whether every product of two modes decays, or may do so for some parameters."""
    field = A1.field
    if not field.is_exact:  # what rounding leaves in doubt makes the equation singular
        lam = eigenvalues(A1.data)
        mu = lam if same else eigenvalues(A2.data)
        return bool(
            (abs(np.outer(lam, mu)) < 1 if discrete else np.add.outer(lam, mu).real < 0).all()
        )
    verdicts = [is_stable_matrix(A, discrete, thorough=False) for A in ([A1] if same else [A1, A2])]
    if False not in verdicts or not (A1.shape[0] and A2.shape[0]):
        return True
    if all(verdict is False for verdict in verdicts):
        return False
    left, right = (ReducedDivisor(pencil(A), [1] * A.shape[0]) for A in (A1, A2))
    chi, products = (
        faddeev.characteristic_polynomial(Lifted(left, right, discrete, False)),
        field.poly([]),
    )
    for c in reversed(chi.coeffs()):  # from the roots λ·μ − 1 to the roots λ·μ
        products = products * field.poly([field(-discrete), field.one]) + field.poly([c])
    return is_stable_polynomial(field, products, discrete, thorough=False) is not False


def _solve(
    first: Motion, second: Motion, F: Matrix, discrete: bool, weights: list[int], same: bool
) -> Matrix:
    """Each moment Mₖ solves a Sylvester equation whose right-hand side holds the lower ones."""
    A1, A2 = first.A.H, second.A

    def view(M: Matrix) -> Matrix:
        return first.start.H @ M @ second.start

    found: list[Matrix] = []
    total, worst = F.field.zeros(*F.shape), 0.0
    for k, weight in enumerate(weights):
        if k and discrete:
            F = A1 @ sum((M * comb(k, j) for j, M in enumerate(found)), F * 0) @ A2
        elif k:
            F = found[-1] * k
        F = (F + F.H) / 2 if same and k else F
        M, error = unique(Equation(A1, A2, -F, discrete, same), view=view)
        found.append(M)
        total, worst = total + M * weight, worst + error
    value = view(total)
    if not F.field.is_exact and (not same or worst > 1e-2):
        # A cost that cancels to nothing has no relative accuracy; judge it by the terms it sums.
        terms = abs(first.start.data).T @ abs(total.data) @ abs(second.start.data)
        worst *= norm(value.data) / max(norm(value.data), 1e-3 * norm(terms), 1e-300)
    check_accuracy(worst, "the cost")
    return value


def power_weights(power: Any, delay: int = 0) -> list[int]:
    """The coefficients of (t + delay)^power."""
    if not hasattr(power, "__index__") or power < 0:
        raise InputError(f"power must be an integer from 0 up; got {power!r}")
    return [comb(power, k) * delay ** (power - k) for k in range(power + 1)]


def real_part(value: Matrix) -> Any:
    """The trace of a matrix that is Hermitian but for rounding, as users get it."""
    total = value.trace()
    return value.field.export(total) if value.field.is_exact else float(total.real)


def _arguments(
    polynomials: dict[str, Any], constants: dict[str, Any], dt: Any, domain: Any
) -> Arguments:
    arguments = Arguments(polynomials, constants, domain=domain).in_time(dt)
    require_ordered(arguments.field)
    return arguments


def _form(arguments: Arguments, left: Divisor, right: Divisor, names: tuple[str, str]) -> Matrix:
    """The F with y1ᴴ·weight·y2 = x1ᴴ·F·x2."""
    Q1, Q2, weight = read_factors(arguments, *names, (left.reduced.size, right.reduced.size))
    C1, C2 = left.coordinates(Q1)[0], right.coordinates(Q2)[0]
    F = C1.H @ (C2 if weight is None else weight @ C2)
    if left is not right:
        return F
    if weight is not None:
        require_hermitian("weight", weight)
    return (F + F.H) / 2


def cost_integral(
    R: Any,
    Q: Any,
    initial: Any,
    *,
    weight: Any = None,
    dt: Any = 0,
    power: int = 0,
    domain: Any = None,
) -> Any:
    """J = ∫₀^∞ t^power·yᴴ·weight·y dt, where R(d/dt)·w = 0 and y = Q(d/dt)·w.

    In discrete time it is the sum over t = 0, 1, …. A mode that Q does not see, or that the
    initial values do not excite, need not be stable. A formula in parameters holds where
    `stability_conditions` do.

    Parameters
    ----------
    R, Q : PolyMatrix or what it takes
        R is nonsingular.
    initial : sequence
        [w(0), w′(0), …], or [w(0), w(1), …] in discrete time: numbers or symbols, enough to fix the
        trajectory. An entry that is None is left to follow from the others.
    weight : constant matrix or scalar, optional
        Hermitian; the identity by default.
    dt : 0, None, True or float
        python-control's time base.
    power : int
        The power of t.
    domain : str or SymPy domain, optional
        As for `PolyMatrix`.

    Returns
    -------
    SymPy expression, or float

    Raises
    ------
    UnstableError
        If the cost diverges.

    Examples
    --------
    >>> cost_integral("m*s^2 + c*s + k", 1, [1, 0])
    (c**2 + k*m)/(2*c*k)
    """
    values, known = table_of(initial, "initial")
    arguments = _arguments({"R": R, "Q": Q}, {"initial": values, "weight": weight}, dt, domain)
    divisor = arguments.divisor("R")
    motion = Motion(divisor.reduced.A, initial_state(arguments, "initial", known, divisor))
    F = _form(arguments, divisor, divisor, ("Q", "Q"))
    return real_part(moments(motion, motion, F, is_discrete(dt), power_weights(power)))


def cross_cost_integral(
    R1: Any,
    Q1: Any,
    initial1: Any,
    R2: Any,
    Q2: Any,
    initial2: Any,
    *,
    weight: Any = None,
    dt: Any = 0,
    power: int = 0,
    domain: Any = None,
) -> Any:
    """J12 = ∫₀^∞ t^power·y1ᴴ·weight·y2 dt, for the outputs of two systems.

    It converges if each product of a mode of y1 and a mode of y2 decays, so one system may be
    unstable.

    Parameters
    ----------
    R1, Q1, initial1, R2, Q2, initial2
        The two systems, as for `cost_integral`.
    weight : constant matrix or scalar, optional
        Any matrix that fits.
    dt, power, domain : optional
        As for `cost_integral`.

    Returns
    -------
    SymPy expression, float or complex

    Examples
    --------
    >>> cross_cost_integral("s + a", 1, [1], "s + b", 1, [1])
    1/(a + b)
    """
    (values1, known1), (values2, known2) = (
        table_of(initial1, "initial1"),
        table_of(initial2, "initial2"),
    )
    constants = {"initial1": values1, "initial2": values2, "weight": weight}
    arguments = _arguments({"R1": R1, "Q1": Q1, "R2": R2, "Q2": Q2}, constants, dt, domain)
    left, right = arguments.divisor("R1"), arguments.divisor("R2")
    first = Motion(left.reduced.A, initial_state(arguments, "initial1", known1, left))
    second = Motion(right.reduced.A, initial_state(arguments, "initial2", known2, right))
    F = _form(arguments, left, right, ("Q1", "Q2"))
    return arguments.field.export(
        moments(first, second, F, is_discrete(dt), power_weights(power))[0, 0]
    )


def cost_form(
    R: Any, Q: Any, *, weight: Any = None, dt: Any = 0, power: int = 0, domain: Any = None
) -> QDF:
    """J = Σ w⁽ⁱ⁾(0)ᴴ·Ψᵢⱼ·w⁽ʲ⁾(0): the cost of `cost_integral`, as a form in the initial values.

    Without a power of t, Ψ is −Y of the polynomial Lyapunov equation.

    Parameters
    ----------
    R, Q, weight, dt, power, domain
        As for `cost_integral`.

    Returns
    -------
    QDF
        Call it on initial values, or take its ``coefficient_matrix()`` or its ``Phi``.

    Examples
    --------
    >>> print(cost_form("s^2 + s + 1", 1))
    w^2 + w*w′ + 1/2*w′^2
    """
    arguments = _arguments({"R": R, "Q": Q}, {"weight": weight}, dt, domain)
    divisor = arguments.divisor("R")
    motion = Motion(divisor.reduced.A, arguments.field.eye(divisor.reduced.order))
    F = _form(arguments, divisor, divisor, ("Q", "Q"))
    K = moments(motion, motion, F, is_discrete(dt), power_weights(power))
    return QDF._of(Bivariate.product(divisor.S, divisor.S, K), dt)
