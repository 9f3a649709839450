"""The choice of a method for the linear-quadratic problem of a behaviour.

Floats go to a Riccati equation on a state-space form, in `regulators`. Exact data, and any case
that this equation leaves open, go to the polynomial equations of `euler_lagrange`.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

from polysys.accuracy import (
    NORMWISE,
    AdaptiveResult,
)
from polysys.accuracy.policies import (
    DEGREES,
    MULTIPRECISION_COEFFICIENTS,
    POLES_AND_ZEROS,
)
from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.behaviors.control.euler_lagrange import boundary_mode_error, optimal_rows
from polysys.behaviors.control.loop_check import LoopCheck
from polysys.behaviors.control.regulators import (
    Regulator,
    if_solvable,
    is_solved_in_doubles,
    optimal_poles,
    prolongation,
    rows_of_autonomous_model,
    solve_regulator,
    zero_cost_frequency,
)
from polysys.behaviors.state import StateModel
from polysys.constant.riccati import inequality
from polysys.domains import join
from polysys.domains.floating.floats import floats_for
from polysys.errors import (
    InputError,
)
from polysys.notation.time_base import (
    is_discrete,
)
from polysys.systems.realization import Realization

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior
    from polysys.behaviors.forms.quadratic_forms import QDF

T = TypeVar("T")


def optimal_behavior(plant: Behavior, form: QDF) -> Behavior:
    """Return the stable trajectories of the `plant` that minimise the integral of the `form`."""
    field = join([plant._field, form._form.field])
    if field.parameters or field.characteristic:
        raise InputError(
            "the optimal trajectories are in floating point, so they need real or complex "
            "numbers; give any parameters values with subs"
        )
    context, discrete = (
        (plant._variables, plant._var, plant._dt, plant._tol),
        is_discrete(plant._dt),
    )
    if not (field.precision and (solution := _regulator(plant, form))):
        data = plant._rows, form._form, plant._dt
        return plant._of(
            optimal_rows,
            data,
            *context,
            field=floats_for(field),
            policy=MULTIPRECISION_COEFFICIENTS,
        )
    loop = AdaptiveResult(attrgetter("loop"), solution, policy=NORMWISE)
    poles = AdaptiveResult(optimal_poles, solution, policy=POLES_AND_ZEROS)
    controller = plant._of(
        rows_of_autonomous_model,
        (loop,),
        *context,
        policy=MULTIPRECISION_COEFFICIENTS,
        lazily=True,
    )
    controller._state, controller._loop_check = (
        StateModel(loop, None, poles),
        LoopCheck(None, poles, discrete),
    )
    return controller


def _regulator(plant: Behavior, cost: QDF) -> AdaptiveResult[Regulator] | None:
    """Find the stable trajectories that minimise the quadratic `cost`, by a Riccati equation.

    The result holds the optimal closed loop, and is None if that method does not apply or
    fails. `NoSolutionError` is raised if a sinusoidal trajectory of zero cost is found, since
    there is then no stable optimum.
    """
    problem = on_state_form(plant, solve_regulator, cost)
    # Searching for a zero-cost sinusoid, which rules out an optimum, takes longer than solving
    # in doubles, but less time than failing in every higher precision.
    is_difficult = problem and plant._lag_bound > SMALL_ORDER and not is_solved_in_doubles(problem)
    if is_difficult and (state := plant._observable_form()):
        search = on_state_form(plant, zero_cost_frequency, cost, state=state)
        if search and (omega := search.value) is not None:
            raise boundary_mode_error(1j * omega)
        if state is not plant._state_form(plant._input_indices(None)):
            problem = on_state_form(plant, solve_regulator, cost, state=state)
    return if_solvable(problem)


def on_state_form(
    plant: Behavior,
    compute: Callable[..., T],
    form: QDF,
    *extra: Any,
    state: AdaptiveResult[Realization] | None = None,
) -> AdaptiveResult[T] | None:
    """Run ``compute(realization, form, discrete, *extra)`` in adaptive precision, or give None.

    The realisation is the state-space form of the `plant`, unless `state` gives another. Its
    outputs are extended by the derivatives of the variables that occur in the quadratic `form`.
    The result is None if that extension fails, if the plant has no inputs, or if the user
    gave the plant a rank tolerance `tol`.
    """
    if plant._tol is not None or not plant.n_inputs:
        return None
    state = state or plant._state_form(plant._input_indices(None))
    data = form._form, is_discrete(plant._dt)
    if max(form._Phi.degrees) > 0:
        state = AdaptiveResult(
            prolongation, state, *data, policy=DEGREES._replace(max_entrywise_size=0)
        )
        if not if_solvable(state):
            return None
    return AdaptiveResult(compute, state, *data, *extra, policy=inequality.POLICY)
