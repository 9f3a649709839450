"""Quadratic costs along the trajectories of R(d/dt)·w = 0."""

from __future__ import annotations

from functools import partial
from typing import Any

from polysys.domains import Matrix
from polysys.equations.problem import require_hermitian
from polysys.lifting.lifted import is_discrete
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.matrix import Arguments
from polysys.polynomial.two_variable import read_factors
from polysys.systems.forms import QDF
from polysys.systems.hurwitz import require_ordered
from polysys.systems.initial import initial_state, table_of
from polysys.systems.moments import Cost, Motion, power_weights, real_part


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

    def cost(domain: Any) -> Cost:
        arguments = _arguments({"R": R, "Q": Q}, {"initial": values, "weight": weight}, dt, domain)
        divisor = arguments.divisor("R")
        motion = Motion.of(divisor, initial_state(arguments, "initial", known, divisor))
        F = _form(arguments, divisor, divisor, ("Q", "Q"))
        return Cost(motion, motion, F, is_discrete(dt), power_weights(power))

    return real_part(cost(domain).value(partial(cost, "exact")))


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

    def cost(domain: Any) -> Cost:
        arguments = _arguments({"R1": R1, "Q1": Q1, "R2": R2, "Q2": Q2}, constants, dt, domain)
        left, right = arguments.divisor("R1"), arguments.divisor("R2")
        first = Motion.of(left, initial_state(arguments, "initial1", known1, left))
        second = Motion.of(right, initial_state(arguments, "initial2", known2, right))
        F = _form(arguments, left, right, ("Q1", "Q2"))
        return Cost(first, second, F, is_discrete(dt), power_weights(power))

    value = cost(domain).value(partial(cost, "exact"))
    return value.field.export(value[0, 0])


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

    read = partial(_arguments, {"R": R, "Q": Q}, {"weight": weight}, dt)

    def cost(arguments: Arguments) -> Cost:
        divisor = arguments.divisor("R")
        motion = Motion.of(divisor, divisor.S.wide())  # the states that unit initial values give
        F = _form(arguments, divisor, divisor, ("Q", "Q"))
        return Cost(motion, motion, F, is_discrete(dt), power_weights(power))

    given = read(domain)
    W = cost(given).value(lambda: cost(read("exact")))
    return QDF._of(Bivariate(given.sources["R"].shape, W), dt)
