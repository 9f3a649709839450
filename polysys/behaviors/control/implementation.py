"""A regular controller that restricts a plant to a desired behaviour.

The plant is R·w = 0, and the desired behaviour K·w = 0 is a part of it. A controller C·c = 0 in
some of the variables implements that part if the two sets of equations together have exactly its
solutions. It is regular if the rows of R and C are independent. By [BelurTrentelman2002] there is
such a controller exactly when the desired behaviour contains the hidden one, the plant's
trajectories with c = 0, and has every uncontrollable mode of the plant.

The other variables are eliminated first. What remains is to find a basis of the desired equations
modulo those of the plant. Along the plant x′ = A·x + B·u, each equation reads G·x + U(d/dt)·u = 0,
and so has the transfer matrix G·(sI − A)⁻¹·B + U(s) from the input. These rows are reduced at
infinity: where their leading coefficients are dependent, derivatives of the lower rows cancel that
of a higher one. The result has the least degrees, so a state feedback comes out as u + K·x = 0.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import sympy

from polysys.accuracy import NORMWISE, AdaptiveResult, evaluate_adaptively
from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.policies import INCLUSION, POLES_AND_ZEROS
from polysys.algebra.relations import relations
from polysys.algebra.zeros import polynomial_for_message
from polysys.behaviors.control.loop_check import LoopCheck
from polysys.behaviors.operations import implies, zero_input_dynamics
from polysys.behaviors.representation import KernelRepresentation
from polysys.behaviors.row_module import RowModule
from polysys.behaviors.state import model_state_map, state_form
from polysys.behaviors.variables import Variables
from polysys.domains import Matrix, hstack, join, vstack
from polysys.domains.failures import InconsistentDecisions, Singular
from polysys.domains.floating.floats import floats_for
from polysys.domains.matrix import complement
from polysys.errors import InputError, InputTypeError, NoSolutionError
from polysys.lifting.canonical import shift_and_cut
from polysys.messages import brief
from polysys.notation.time_base import common_time_base, is_discrete
from polysys.polynomial import univariate
from polysys.polynomial.rectangular import divide_by_rows
from polysys.polynomial.univariate import Univariate
from polysys.systems.realization import Realization

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior


class _Rows(NamedTuple):
    """The expressions G·x + U(d/dt)·u, in the state and the input of a plant."""

    G: Matrix
    U: Univariate

    @classmethod
    def of(cls, K: Univariate, plant: Realization) -> _Rows:
        """Rewrite K(d/dt)·w by Horner's rule, where w = C·x + D·u is the output of the `plant`."""
        height, (n, m) = K.shape[0], plant.B.shape
        rows = cls(K.field.zeros(height, n), Univariate(K.field, (height, m)))
        for coefficient in reversed(K.coefficients):
            G, U = rows.derivative(plant)
            rows = cls(G + coefficient @ plant.C, U + Univariate.of(coefficient @ plant.D[0]))
        return rows

    def derivative(self, plant: Realization, order: int = 1) -> _Rows:
        """Return the derivative or the shift of this `order` along the `plant`."""
        G, U = self
        for _ in range(order):
            G, U = G @ plant.A, U.shift(1) + Univariate.of(G @ plant.B)
        return _Rows(G, U)

    def echelon(self) -> _Rows:
        """Return a basis of the constant combinations of the rows, solved for the highest terms."""
        (_, m), count = self.U.shape, self.U.degree + 1
        reduced, pivots = hstack([*(self.U[k] for k in reversed(range(count))), self.G]).rref()
        *parts, G = (
            x.T for x in reduced.take(range(len(pivots))).T.split([m] * count + [self.G.shape[1]])
        )
        return _Rows(G, Univariate(G.field, (len(pivots), m), parts[::-1]))

    def leading_term(self, plant: Realization, var: sympy.Symbol) -> tuple[int, Matrix]:
        """Return the degree and the leading coefficient of one row's transfer matrix from u.

        If that is zero, the row holds only uncontrollable modes. No regular controller can set it
        to zero, so `NoSolutionError` names those modes, in the indeterminate `var`.
        """
        row = self
        for order in range(plant.order + 1):
            if (degree := row.U.degree) >= 0:
                return degree - order, row.U[degree]
            row = _Rows(row.G, Univariate(row.G.field, row.U.shape)).derivative(plant)
        modes = relations(plant.A, self.G, [0]).entries()[0][0]
        raise NoSolutionError(
            "no regular controller implements the desired behaviour: it lacks the plant's "
            f"uncontrollable modes at the roots of "
            f"{brief(polynomial_for_message(plant.field, modes, var))}, which no input can remove"
        )


def _reduced_at_infinity(rows: _Rows, plant: Realization, var: sympy.Symbol) -> _Rows:
    """Return rows that imply the same equations, and have independent leading coefficients."""
    while (rows := rows.echelon()).G.shape[0]:
        singles = [_Rows(rows.G.take([i]), rows.U.take([i])) for i in range(rows.G.shape[0])]
        terms = sorted(((*x.leading_term(plant, var), x) for x in singles), key=lambda x: x[0])
        degrees, leading, singles = map(list, zip(*terms, strict=True))
        multipliers, pivots = vstack(leading).T.rref()
        if len(pivots) == len(singles):
            break
        # Each pass lowers the degree of every dependent row, and no degree is below −n.
        for i in complement(pivots, len(singles)):
            for k, pivot in enumerate(x for x in pivots if x < i):
                G, U = singles[pivot].derivative(plant, degrees[i] - degrees[pivot])
                c = multipliers[k, i]
                singles[i] = _Rows(singles[i].G - G * c, singles[i].U - U.scaled(c))
        rows = _Rows(vstack([x.G for x in singles]), univariate.vstack([x.U for x in singles]))
    return rows


def _regular_rows(R: Univariate, K: Univariate, inputs: list[int], var: sympy.Symbol) -> Univariate:
    """Return the C of least degrees for which [R; C] has independent rows, and the solutions of K.

    K·w = 0 must imply R·w = 0, and the `inputs` must give the plant R a proper transfer matrix.
    """
    q, plant = R.shape[1], state_form(R, inputs)
    G, U = _reduced_at_infinity(_Rows.of(K, plant), plant, var)
    if G.shape[0] != K.shape[0] - R.shape[0]:
        raise InconsistentDecisions
    C = U @ Univariate.of(R.field.eye(q).take(inputs))
    if not all(G.shape):
        return C
    to_outputs = plant.take(complement(inputs, q), range(len(inputs)))
    return C + Univariate.of(G) @ model_state_map(R, to_outputs, inputs)


def _state_feedback_rows(R: Univariate, loop: Realization, inputs: list[int]) -> Univariate:
    """Return the law u = G·x that leaves the trajectories ξ′ = F·ξ, w = H·ξ of the plant R·w = 0.

    `loop` holds F and H, and has the order of the plant. On those trajectories the plant's state is
    x = T·ξ, so G = H_u·T⁻¹. If T is singular there is no such law, and `Singular` is raised.
    """
    X = shift_and_cut(R)
    G = _Rows.of(X, loop).G.T.solve(loop.C.take(inputs).T).T
    return Univariate.of(R.field.eye(R.shape[1]).take(inputs)) - Univariate.of(G) @ X


def _optimal_feedback(plant: Behavior, desired: Behavior) -> Behavior | None:
    """Return the state feedback for a `desired` behaviour that a Riccati equation gave the `plant`.

    The equations of that behaviour are not needed then, which at a high order take long to compute.
    The result is None in any other case.
    """
    call, state = desired._provenance, desired._state
    if not (call and call.method == "optimal" and id(call.arguments[0]) == id(plant) and state):
        return None
    if state.form.provisional.order != plant.mcmillan_degree:
        return None
    inputs, context = plant._input_indices(None), (plant._variables, plant._var, plant._dt)
    try:
        law = plant._of(
            _state_feedback_rows, (plant._rows, state.form, inputs), *context, policy=NORMWISE
        )
    except Singular:
        return None
    law._prefer_outputs(inputs)
    assert state.known_poles
    law._loop_check = LoopCheck(plant._rows, state.known_poles, is_discrete(plant._dt))
    return law


def _in_all_variables(C: Univariate, positions: list[int], size: int) -> Univariate:
    """Return the equations C in `size` variables, among which theirs have these `positions`."""
    return C @ Univariate.of(C.field.eye(size).take(positions))


def _with_others_at_rest(R: Univariate, positions: list[int], size: int) -> Univariate:
    """Return the equations R in `size` variables, with all but those at `positions` set to zero."""
    at_rest = Univariate.of(R.field.eye(size).take(complement(positions, size)))
    return univariate.vstack([_in_all_variables(R, positions, size), at_rest])


def _contains_hidden(R: Univariate, K: Univariate, others: list[int]) -> bool:
    """Tell whether K·w = 0 holds on the solutions of R·w = 0 in which only `others` are nonzero."""
    hidden = RowModule(R.take(None, others))
    return hidden.is_zero or divide_by_rows(K.take(None, others), hidden.R)[1].is_zero()


def _poles(K: Univariate) -> Matrix:
    """Return the poles of the autonomous behaviour K·w = 0, as a column."""
    return eigenvalues(zero_input_dynamics(K, []))


def _closed_loop(plant: Behavior, desired: Behavior) -> Behavior:
    """Return the trajectories of the `plant` that `desired` allows, in the plant's variables.

    `NoSolutionError` is raised if `desired` has a trajectory that the plant lacks.
    """
    ours, theirs = plant._variables, desired._variables
    if ours.names and theirs.names and theirs.size < ours.size:
        names = ours.aligned_names(theirs)
        if unknown := [x for x in names if x not in ours.names]:
            raise InputError(
                f"desired: there is no {brief(unknown[0])} among {brief([*ours.names])}"
            )
        places = [ours.names.index(x) for x in names]
    else:
        places = ours.places_of(theirs)
    plant._common_representation(desired)
    seen = plant.eliminate(complement(places, ours.size)) if theirs.size < ours.size else plant
    data = desired._rows, seen._rows, [places.index(k) for k in sorted(places)]
    is_possible = evaluate_adaptively(
        "the inclusion", implies, *data, policy=INCLUSION, tol=plant._tol or desired._tol
    )
    if not is_possible:
        raise NoSolutionError(
            "no controller implements the desired behaviour: it has trajectories that the plant "
            "lacks. To keep only those that the plant has, pass plant & desired"
        )
    if places == list(range(ours.size)):
        return desired
    return plant.interconnect(desired, [(i, j) for j, i in enumerate(places)])


def regular_controller(plant: Behavior, desired: Behavior, through: list[int] | None) -> Behavior:
    """Return a regular controller for `desired`, in the variables `through` or else in all."""
    if not isinstance(desired, KernelRepresentation):
        raise InputTypeError(
            f"desired must be a Behavior, not {type(desired).__name__}; for equations, use "
            "Behavior.from_equations"
        )
    q, variables = plant.n_variables, plant._variables
    through = list(range(q)) if through is None else through
    if len(through) == q and (law := _optimal_feedback(plant, desired)):
        return law
    loop, dt = _closed_loop(plant, desired), common_time_base(plant.dt, desired.dt)
    if others := complement(through, q):
        data = plant._rows, loop._rows, others
        if not evaluate_adaptively(
            "the inclusion", _contains_hidden, *data, policy=INCLUSION, tol=plant._tol
        ):
            raise NoSolutionError(
                f"no controller through {variables.shown(through)} implements the desired "
                "behaviour: it lacks some trajectories of the plant on which these variables are "
                "zero, and a controller cannot tell those from rest. Act through more variables"
            )
    seen, target = (x.eliminate(others) if others else x for x in (plant, loop))
    inputs, field = seen._input_indices(None), join([plant._field, loop._field])
    variables.require_distinct_from(field.parameters)
    own = variables._replace(are_labels=False).take(through) if others else variables
    context = plant._var, dt, plant._tol, seen._assumed
    controller = plant._of(
        _regular_rows, (seen._rows, target._rows, inputs, plant._var), own, *context
    )
    rows = seen._rows
    if others and not variables.names:
        rows = AdaptiveResult(_with_others_at_rest, rows, through, q)
        inputs = [through[k] for k in inputs]
        controller = plant._of(
            _in_all_variables, (controller._rows, through, q), Variables(q), *context
        )
    controller._prefer_outputs(inputs)
    if target.is_autonomous and inputs and not (field.parameters or field.characteristic):
        poles = target._state and target._state.known_poles
        poles = poles or AdaptiveResult(
            _poles, target._rows, field=floats_for(field).complexes, policy=POLES_AND_ZEROS
        )
        controller._loop_check = LoopCheck(rows, poles, is_discrete(dt))
    return controller
