"""The cost of a free response, as a quadratic differential form in its initial values.

For R(d/dt)·w = 0 and y = Q(d/dt)·w, the integral of ‖y‖² over t ≥ 0 is a quadratic form in w(0),
w′(0), …. `cost_integral` evaluates it for given initial values, and `cost_form` returns the form
itself. Its matrix solves a Lyapunov equation.
"""

from __future__ import annotations

from polysys.accuracy import VALUES, AdaptiveResult
from polysys.behaviors.behavior import Behavior
from polysys.behaviors.forms.quadratic_forms import QDF
from polysys.costs.integrals import cost_arguments, cost_as_form, weighted_output
from polysys.notation.time_base import TimeBase
from polysys.notation.type_aliases import Domain, MatrixLike, SystemLike
from polysys.systems.free_response import free_motion


def cost_form(
    R: SystemLike,
    Q: MatrixLike | None,
    *,
    weight: MatrixLike | None = None,
    dt: TimeBase = 0,
    power: int = 0,
    domain: Domain = None,
) -> QDF:
    r"""Compute the cost of a free response as a quadratic form in the initial values.

    For :math:`R(d/dt)\,w = 0` and :math:`y = Q(d/dt)\,w`, the result is the form :math:`\Psi` with

    .. math::

        \int_0^\infty t^k\,y^H W y\,dt = \sum_{i,j} w^{(i)}(0)^H\,\Psi_{ij}\,w^{(j)}(0),

    where :math:`W` is the `weight` and :math:`k` the `power`. In discrete time the integral is a
    sum, and the first samples take the place of the derivatives.

    Parameters
    ----------
    R : PolyMatrix, str, SymPy matrix, system or Behavior
        The nonsingular matrix of the equations. It may also be a system, whose input is then zero,
        or an autonomous behaviour. Either brings its own time base.
    Q : PolyMatrix, str, SymPy matrix or None
        The matrix of the output. If `R` is a system or a behaviour, None means its own output, and
        `Q` may be written in the names of its signals.
    weight : constant matrix or scalar, optional
        The Hermitian weight :math:`W`, by default the identity.
    dt : 0, None, True or float, optional
        The time base, as in python-control. 0, the default, or None is continuous time. True or
        a sampling period is discrete time.
    power : int, optional
        The power :math:`k` of the time, by default 0.
    domain : str or SymPy domain, optional
        The coefficient domain, as for `PolyMatrix`. By default the entries decide.

    Returns
    -------
    QDF
        The form :math:`\Psi`. Call it on initial values, or take its ``coefficient_matrix()`` or
        its ``Phi``.

    Raises
    ------
    UnstableError
        If the cost diverges for some initial values.
    SingularMatrixError
        If `R` is singular.
    InputError
        If the shapes do not fit, `weight` is not Hermitian, or the field is finite.

    See Also
    --------
    cost_integral : The cost for given initial values.
    Behavior.lyapunov_function : The same form for a stable behaviour.
    solve_polynomial_lyapunov : The equation behind the form.

    Notes
    -----
    Without a power of :math:`t`, :math:`\Psi = -Y`, where :math:`Y` solves the polynomial Lyapunov
    equation.

    Examples
    --------
    >>> print(cost_form("s^2 + s + 1", 1))
    w^2 + w*w′ + 1/2*w′^2
    """
    matrix, Q, dt = free_motion(R, Q, dt)
    arguments = cost_arguments({"R": matrix, "Q": Q}, {"weight": weight}, dt, domain)
    output, W = weighted_output(arguments)
    form = QDF._from_computed(
        AdaptiveResult(cost_as_form, output, W, dt, power, policy=VALUES), dt, "the cost"
    )
    return form._with_variables(R._variables) if isinstance(R, Behavior) else form
