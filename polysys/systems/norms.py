"""H2 norms and inner products, and the costs of impulse and step responses."""

from __future__ import annotations

import math
from typing import Any

import sympy

from polysys.constant import floating
from polysys.constant.equation import Equation
from polysys.domains import Element, Matrix, exact_field, hstack
from polysys.domains.floats import SIX_DIGITS, check_accuracy
from polysys.equations import coefficients
from polysys.errors import InfiniteNormWarning, ShapeError, UnstableError, warn
from polysys.lifting.lifted import Lifted, is_discrete
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import ReducedDivisor
from polysys.polynomial.laurent import pairing
from polysys.systems.hurwitz import (
    is_stable_matrix,
    is_stable_polynomial,
    margins,
    require_ordered,
    unstable_factor,
    worst_mode,
)
from polysys.systems.minimal import minimal
from polysys.systems.model import Model
from polysys.systems.moments import Cost, Motion, power_weights, real_part
from polysys.systems.realization import MOST_EXACT_ORDER, Realization
from polysys.systems.system import as_system


def _require_square_integrable(excess: int, discrete: bool) -> None:
    """`excess` is the degree of the polynomial part; −1 if there is none."""
    if excess > 0:
        raise UnstableError("the system is improper")
    if excess == 0 and not discrete:
        raise UnstableError(
            "the system has a direct feedthrough, so its impulse response holds an impulse"
        )


def _stable_fraction(model: Model, discrete: bool) -> tuple[MatrixPoly, ReducedDivisor]:
    """The transfer matrix's entries as one column N over a stable scalar, in lowest terms."""
    (N, a), field = model.transfer(), model.field
    tops, common = [f for row in N.entries() for f in row], a
    for f in tops:
        common = field.gcd(common, f) if common.degree() else common
    tops, a = [f // common for f in tops], a // common
    _require_square_integrable(max((f.degree() for f in tops), default=-1) - a.degree(), discrete)
    if is_stable_polynomial(field, a, discrete, thorough=False) is False:
        raise UnstableError(unstable_factor(field, a, discrete))
    column = MatrixPoly.from_entries(field, [[f] for f in tops], 1)
    return column, ReducedDivisor(MatrixPoly.scalar(field, a), [a.degree()])


def _exact_inner(first: Model, second: Model, discrete: bool) -> Element:
    """Through the scalar equation a1~·x12 + x21~·a2 = N1~·N2, whatever the number of signals.

    It splits G1~·G2 into a stable part x12/a2 and an unstable one, and the inner product is the
    first term of the stable part at infinity.
    """
    field, (N1, left) = first.field, _stable_fraction(first, discrete)
    N2, right = (N1, left) if second is first else _stable_fraction(second, discrete)
    if N1.is_zero() or N2.is_zero():
        return field.zero
    lifted = Lifted(left, right, discrete, second is first)
    M, b, _, x12 = coefficients.system(lifted, pairing(N1, N2, discrete))
    # Cramer's rule, for only the highest coefficient of x12 is wanted.
    k, n = x12.places(0, 0).stop - 1, M.shape[0]
    if (determinant := M.det()) == 0:
        raise UnstableError("two poles are mirror images of each other, so not all are stable")
    replaced = hstack([M, b]).take(None, [n if j == k else j for j in range(n)])
    return replaced.det() / determinant / right.R[right.order][0, 0]


def _solved(first: Realization, second: Realization, discrete: bool) -> tuple[Element, float]:
    """The inner product from a cross Gramian, and its estimated relative error."""

    def view(X: Matrix) -> Matrix:
        return X.field.matrix(1, 1, [(second.C @ X @ first.C.H).trace()])

    equation = Equation(second.A, first.A.H, -(second.B @ first.B.H), discrete, first is second)
    X, error = floating.solve(equation, view=view)
    strict = view(X)[0, 0]
    value = strict + (first.D[0].H @ second.D[0]).trace()
    return value, error * (abs(strict / value) if strict and value else 1)


def _float_inner(first: Model, second: Model, discrete: bool) -> Element:
    models = [first] if first is second else [first, second]
    parts = [model.realization.balanced() for model in models]
    for part in parts:
        _require_square_integrable(part.D.degree, discrete)
    if first is second and (margins(parts[0].A.data, discrete) > 0).all():
        try:  # if this succeeds it also proves that rounding has not moved a pole across
            value, error = _solved(parts[0], parts[0], discrete)
            if error <= SIX_DIGITS:
                return value
        except ZeroDivisionError:
            pass
    for k, part in enumerate(parts):
        if not is_stable_matrix(part.A, discrete):
            parts[k] = minimal(part)
            if parts[k] is part or not is_stable_matrix(parts[k].A, discrete):
                raise UnstableError(worst_mode(parts[k].A, discrete))
            models[k] = Model.of(parts[k])
    try:
        value, error = _solved(parts[0], parts[-1], discrete)
    except ZeroDivisionError:
        value, error = math.nan, math.inf
    if error > SIX_DIGITS and max(part.order for part in parts) <= MOST_EXACT_ORDER:
        exact = [model.exactly() for model in models]
        return first.field.convert(_exact_inner(exact[0], exact[-1], discrete), exact[0].field)
    check_accuracy(error, "the H2 norm" if first is second else "the inner product")
    return value


def _inner(first: Model, second: Model, discrete: bool) -> Element:
    require_ordered(first.field)
    return (_exact_inner if first.field.is_exact else _float_inner)(first, second, discrete)


def _squared(model: Model, discrete: bool) -> Any:
    value = _inner(model, model, discrete)
    return model.field.export(value) if model.field.is_exact else max(float(value.real), 0.0)


def h2_norm_squared(sys: Any) -> Any:
    """‖G‖₂² = ∫₀^∞ trace(gᴴ·g) dt for the impulse response g; in discrete time, Σ trace(gₖᴴ·gₖ).

    It is the norm of the transfer matrix, so hidden modes do not count. With parameters it is one
    reduced fraction, which holds where `stability_conditions` do.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s

    Returns
    -------
    SymPy expression, or float
        Infinity if the norm is infinite.

    Warns
    -----
    InfiniteNormWarning
        With the reason: an unstable pole, a feedthrough in continuous time, or an improper system.

    Examples
    --------
    >>> h2_norm_squared("K/(T*s + 1)")
    K**2/(2*T)
    """
    system = as_system(sys)
    try:
        return _squared(system._model, is_discrete(system.dt))
    except UnstableError as reason:
        warn(f"the H2 norm is infinite: {reason}", InfiniteNormWarning)
        return sympy.oo if system._model.field.is_exact else math.inf


def h2_norm(sys: Any) -> Any:
    """‖G‖₂, the square root of `h2_norm_squared`.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s

    Returns
    -------
    SymPy expression, or float

    Examples
    --------
    >>> h2_norm("1/(s^2 + s + 1)")
    sqrt(2)/2
    """
    squared = h2_norm_squared(sys)
    if isinstance(squared, float):
        return math.sqrt(squared)
    # SymPy would search a long number for square factors.
    is_long = squared.is_Rational and squared.p.bit_length() + squared.q.bit_length() > 2000
    return sympy.sqrt(squared, evaluate=not is_long)


def h2_inner(sys1: Any, sys2: Any) -> Any:
    """⟨G1, G2⟩ = ∫₀^∞ trace(g1ᴴ·g2) dt for the impulse responses; in discrete time, the sum.

    Parameters
    ----------
    sys1, sys2 : PolySystem, python-control model, or rational matrix in s
        Of the same shape and time base.

    Returns
    -------
    SymPy expression, float or complex

    Raises
    ------
    UnstableError
        If one of them has an infinite norm.

    Examples
    --------
    >>> h2_inner("1/(s + a)", "1/(s + b)")
    1/(a + b)
    """
    first, second, _, dt = as_system(sys1)._together(sys2)
    if first.W.shape != second.W.shape:
        raise ShapeError("sys1 is {}×{}, but sys2 is {}×{}".format(*first.W.shape, *second.W.shape))
    try:
        return first.field.export(_inner(first, second, is_discrete(dt)))
    except UnstableError as reason:
        raise UnstableError(f"the inner product needs finite norms, but {reason}") from None


def _response_cost(found: Realization, discrete: bool, weights: list[int]) -> Any:
    def cost(part: Realization) -> Cost:
        motion = Motion(part.A, part.B)
        return Cost(motion, motion, part.C.H @ part.C, discrete, weights)

    return real_part(cost(found.balanced()).value(lambda: cost(found.to(exact_field(found.field)))))


def time_weighted_cost(sys: Any, power: int = 1) -> Any:
    """∫₀^∞ t^power·‖g(t)‖² dt for the impulse response g; in discrete time, Σ k^power·‖gₖ‖².

    A formula in parameters holds where `stability_conditions` do.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s
    power : int
        With 0 this is the squared H2 norm.

    Returns
    -------
    SymPy expression, or float

    Raises
    ------
    UnstableError
        If the cost diverges.

    Examples
    --------
    >>> time_weighted_cost("1/(s + a)", 2)
    1/(4*a**3)
    """
    system = as_system(sys)
    discrete, found = is_discrete(system.dt), system._model.realization
    weights = power_weights(power, delay=discrete)  # the state first moves one step after the pulse
    if not power:
        return _squared(system._model, discrete)
    _require_square_integrable(found.D.degree, discrete)
    return _response_cost(found, discrete, weights)


def squared_error_integral(sys: Any, *, power: int = 0) -> Any:
    """∫₀^∞ t^power·‖y(t) − y(∞)‖² dt for a unit step; in discrete time, the sum over samples.

    For a loop that tracks without offset this is the integral of the squared error, whether `sys`
    leads to the output or to the error. A constant offset is not counted. With several inputs the
    costs of their steps are added. A formula in parameters holds where `stability_conditions` do.

    Parameters
    ----------
    sys : PolySystem, python-control model, or rational matrix in s
    power : int
        The power of t.

    Returns
    -------
    SymPy expression, or float

    Raises
    ------
    UnstableError
        If the response does not settle.

    Examples
    --------
    >>> squared_error_integral("1/(s^2 + 2zeta*s + 1)")
    (4*zeta**2 + 1)/(4*zeta)
    """
    system = as_system(sys)
    require_ordered(system._model.field)
    if not system.is_proper:
        raise UnstableError("the cost diverges: the system is improper")
    return _settling_cost(system._model, is_discrete(system.dt), power_weights(power))


def _settling_cost(model: Model, discrete: bool, weights: list[int]) -> Any:
    field, found = model.field, model.realization.balanced()
    for attempt in range(2):
        stable = is_stable_matrix(found.A, discrete, thorough=False)
        if stable or (stable is None and field.is_exact):
            break
        if attempt:
            raise UnstableError(
                f"the step response does not settle: {worst_mode(found.A, discrete)}"
            )
        model = Model.of(found := minimal(found))

    def cost(A: Matrix) -> Any:
        # The distance from the final state moves freely, from this start.
        start = (A - field.eye(found.order) * int(discrete)).solve(found.B)
        error = Realization(A, start, found.C, found.D * 0)
        return (
            _response_cost(error, discrete, weights)
            if len(weights) > 1
            else _squared(Model.of(error), discrete)
        )

    if field.is_exact:
        return cost(found.A)
    value = cost(found.A)
    doubt = (
        3
        * max(abs(cost(Motion(found.A, found.B).shaken(seed).A) - value) for seed in (1, 3))
        / (value or 1.0)
    )
    if doubt > SIX_DIGITS and found.order <= MOST_EXACT_ORDER:
        return float(_settling_cost(model.exactly(), discrete, weights))
    check_accuracy(doubt, "the cost")
    return value
