"""Optimal control and storage functions of a behaviour, from an algebraic Riccati equation.

The behaviour is given in state-space form, as x′ = A·x + B·u with w = C·x + D·u. A cost or a supply
rate wᴴ·Φ·w is then a quadratic form in (x, u), with some weight R on u. If R is positive definite
and the Riccati equation has a stabilising solution X with gain G, completing the square gives

    wᴴ·Φ·w = (u + G·x)ᴴ·R·(u + G·x) − d/dt (xᴴ·X·x).

So u = −G·x is the linear-quadratic regulator, and −xᴴ·X·x is the available storage. Discrete time
is alike, with a difference for the derivative. A form in derivatives of w is first made constant by
prolongation, and a singular R is deflated by Goh's transformation.

This route serves floats, and needs no polynomial matrices of high degree. The functions that take
a `Realization` run in a working precision (a field whose numbers track their errors). They raise
`Singular` where the route does not apply, and the caller then uses an image representation.

The Riccati equation for an indefinite cost is treated in [Willems1971], and its link with
storage functions in [Willems1972b].
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.linalg

from polysys.accuracy import AdaptiveResult
from polysys.accuracy.scaling import times_powers_of_two
from polysys.accuracy.tolerances import BOUND_MARGIN, SIGNIFICANCE_GAP, SIX_DIGITS, SMALL_ORDER
from polysys.algebra.relations import relations
from polysys.behaviors.row_module import RowModule
from polysys.behaviors.state import horizon_maps, model_state_map
from polysys.constant.floating.subspaces import invariant_subspace
from polysys.constant.inertia import stability_verdict
from polysys.constant.riccati.boundary_zeros import (
    DeflationStep,
    at_infinity,
    at_origin,
    deflate_all,
    on_axis,
)
from polysys.constant.riccati.hamiltonian import Riccati
from polysys.constant.riccati.inequality import extreme_solution
from polysys.constant.riccati.stabilising import Solved, loop_poles, solve_scaled
from polysys.domains import Array, Matrix, hstack, vstack
from polysys.domains.failures import InsufficientPrecision, Singular
from polysys.domains.floating.floats import doubles
from polysys.domains.floating.multiprecision import multiprecision_field, recording_decisions
from polysys.domains.floating.stacked import adjoints
from polysys.domains.hermitian import is_definite, signs
from polysys.errors import NoSolutionError
from polysys.linalg.eigen import unchecked_eigenvalues
from polysys.linalg.region import boundary_point, continuous_poles, stability_margin
from polysys.polynomial import univariate
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.univariate import Univariate
from polysys.systems.model import Rosenbrock
from polysys.systems.realization import Realization
from polysys.systems.resolvents import double_values

T = TypeVar("T")


class Regulator(NamedTuple):
    """The solution of a linear-quadratic problem: the optimal loop and its Riccati equation."""

    loop: Realization
    """The optimal trajectories, as an autonomous system x′ = A·x, w = C·x."""
    solved: Solved
    """The scaled Riccati equation and its solution, from which the poles are computed."""


class Storage(NamedTuple):
    """The storage function xᴴ·K·x on a state x.

    `is_lossless` says whether its derivative equals the supply rate, so that nothing is dissipated.
    """

    K: Matrix
    is_lossless: bool


def prolongation(system: Realization, cost: Bivariate, discrete: bool) -> Realization:
    """Extend `system` so that its outputs are its old outputs w and their derivatives in `cost`.

    The cost, a quadratic differential form in w, is then a constant form in the outputs. Each input
    is replaced by the highest of its derivatives that the cost depends on, and the lower ones join
    the state. In discrete time shifts take the place of derivatives. There the state fixes the
    first samples, so if the cost has shifted inputs, `Singular` is raised unless its coefficient of
    their highest shift has full column rank.
    """
    (n, m), length = system.B.shape, cost.degrees[0] + 1
    outputs = multiprecision_field(system).cleaned(horizon_maps(system, length)[0])
    size = m * length
    is_used = (weighted := cost.matrix @ outputs).nonzero_columns()
    inputs = [max((k for k in range(j, size, m) if is_used[k]), default=j) for j in range(m)]
    lower_derivatives = [k for k in range(size) if k < inputs[k % m]]
    last_block = max(inputs) // m * m
    if (
        discrete
        and lower_derivatives
        and weighted.take(None, range(last_block, last_block + m)).rank() < m
    ):
        raise Singular
    states, identity = [*range(size, size + n), *lower_derivatives], system.field.eye(size + n)
    dynamics = vstack(
        [
            system.A @ identity.take(states[:n]) + system.B @ identity.take(range(m)),
            identity.take([k + m for k in lower_derivatives]),
        ]
    )
    A, B, C, D = (M.take(None, part) for M in (dynamics, outputs) for part in (states, inputs))
    return Realization(A, B, C, Univariate.of(D))


def _riccati_equation(system: Realization, cost: Bivariate, discrete: bool) -> Riccati:
    """Return the Riccati equation of the `cost`, a constant form in the outputs of `system`."""
    size = system.C.shape[0]
    Phi, C, D = cost.padded(size, size), system.C, system.D[0]
    Q, R = ((M + M.H) / 2 for M in (C.H @ Phi @ C, D.H @ Phi @ D))
    return Riccati(system.A, system.B, Q, R, C.H @ Phi @ D, discrete)


def negative_supply_frequency(
    system: Realization, supply: Bivariate, discrete: bool
) -> float | None:
    """Search in doubles for a frequency at which a sinusoid has a clearly negative mean `supply`.

    Such a frequency disproves dissipativity, but a result of None proves nothing. The Popov
    function W(jω)ᴴ·Φ·W(jω), where W is the transfer matrix of `system` and Φ the constant `supply`
    on its outputs, changes its inertia only at eigenvalues of the Hamiltonian pencil. So it is
    tested between their frequencies. In discrete time the result is in radians per sample.
    """
    system, field = system.scaled(), doubles(system.field.is_real)
    equation = _riccati_equation(system, supply, discrete).to(field)
    M, N = (X.data for X in equation.in_units(equation.units()).pencil())
    eigenvalues = scipy.linalg.eigvals(M, N)
    crossings = np.unique(
        [0, *continuous_poles(eigenvalues[np.isfinite(eigenvalues)], discrete).imag]
    )
    highest = math.pi if discrete else 2 * abs(crossings).max() or 1
    frequencies = np.array([*(crossings[1:] + crossings[:-1]) / 2, 0, highest])
    frequencies = (
        frequencies[frequencies >= 0] if field.is_real else np.append(frequencies, -highest)
    )
    W, errors = double_values(
        Rosenbrock.of(system.to(field)), boundary_point(frequencies, discrete)
    )
    Phi = supply.padded(W.shape[1], W.shape[1]).to(field).data
    popov = np.nan_to_num(adjoints(W) @ Phi @ W)
    error_bound = abs(adjoints(W)) @ abs(Phi) @ (BOUND_MARGIN * errors + SIX_DIGITS * abs(W))
    # After a diagonal scaling, only an eigenvalue below minus the error bound counts as negative.
    with np.errstate(all="ignore"):
        roots = np.sqrt(error_bound.diagonal(0, 1, 2))
        scaling = roots[:, None] * roots[:, :, None]
        lowest = np.linalg.eigvalsh(np.nan_to_num(popov / scaling, posinf=0, neginf=0))[:, 0]
        margins = np.nan_to_num(lowest / (error_bound / scaling).sum(axis=(1, 2)))
    return float(frequencies[margins.argmin()]) if margins.min() < -1 else None


def zero_cost_frequency(system: Realization, cost: Bivariate, discrete: bool) -> float | None:
    """Return the frequency of a sinusoidal trajectory whose `cost` is zero, if one is found.

    `cost` is a constant quadratic form in the outputs of `system`. Such a trajectory rules out a
    stable optimum, but a result of None proves nothing. The search is made in continuous time only.
    """
    if discrete:
        return None
    equation = _riccati_equation(system.to(multiprecision_field(system)), cost, discrete)
    with suppress(Singular):
        equation = deflate_all(at_infinity, equation.in_units(equation.units()))[1]
        if equation.B.shape[1] == system.B.shape[1]:
            return (step := at_origin(equation) or on_axis(equation)) and step.frequency
    return None


def extreme_storage(
    system: Realization, supply: Bivariate, discrete: bool, largest: bool
) -> Storage:
    """Return the smallest storage function for the `supply`, or the largest if `largest` is true.

    `supply` is a constant quadratic form in the outputs of `system`, and the storage is one in its
    state. Both are extreme solutions of the linear matrix inequality of the Kalman-Yakubovich-Popov
    lemma. `Singular` is raised if this method cannot tell whether a storage function exists.
    """
    X, n_squares = extreme_solution(_riccati_equation(system, supply, discrete), anti=largest)
    return Storage(X if largest else -X, not n_squares)


def form_in_variables(R: Univariate, model: Realization, K: Matrix) -> Bivariate:
    """Rewrite the quadratic form of the constant `K` as a quadratic differential form in w.

    `K` acts on the state x of `model`, or on (x, u) if it is larger. The behaviour of the model is
    R·w = 0 with w = (u, y), and the result is reduced modulo R.
    """
    (n, m), q = model.B.shape, R.shape[1]
    inputs = Univariate.of(R.field.eye(q).take(range(K.shape[0] - n)))
    rows = univariate.vstack([model_state_map(R, model, list(range(m))), inputs])
    G, J = RowModule(R).coordinates(rows)
    return Bivariate.product(J, J, G.H @ K @ G).hermitian_part()


def dissipation_matrix(
    system: Realization, supply: Bivariate, discrete: bool, storage_function: Storage
) -> Matrix:
    """Return the matrix of the dissipation rate, as a form in the state and input of `system`.

    The dissipation rate is the `supply` minus the derivative of the `storage_function`, or minus
    its increment in discrete time.
    """
    equation, K = _riccati_equation(system, supply, discrete), storage_function.K
    if storage_function.is_lossless:
        return K.field.zeros(*equation.cost.shape)
    dynamics = equation.dynamics
    x = K.field.eye(dynamics.shape[1]).take(range(system.order))
    if discrete:
        return equation.cost + x.H @ K @ x - dynamics.H @ K @ dynamics
    return equation.cost - (half := x.H @ (K @ dynamics)) - half.H


def solve_regulator(system: Realization, cost: Bivariate, discrete: bool) -> Regulator:
    """Solve the linear-quadratic problem for the `cost`, and return the optimal closed loop.

    `cost` is a constant quadratic form in the outputs of `system`. The loop is observable if
    `system` is. `Singular` is raised if the cost is not positive at every finite frequency. If the
    cost is singular at infinite frequency, the inputs that have no weight in it are eliminated by
    Goh's transformation, and the smooth optimal trajectories start from a subspace of the states.
    """
    equation, steps = _riccati_equation(system, cost, discrete), list[DeflationStep]()
    outputs = hstack([system.C, system.D[0]]).take(range(cost.shape[0]))
    if not (discrete or is_definite(equation.R)):
        scales = equation.to(multiprecision_field(system)).units()
        outputs = times_powers_of_two(outputs, 0, np.append(scales.states, scales.inputs))
        steps, equation = deflate_all(at_infinity, equation.in_units(scales))
    solution, scaled, scaling = solve_scaled(equation, if_regular=True)
    if discrete and not is_definite(scaled.R + scaled.B.H @ solution.X @ scaled.B):
        raise Singular
    G = scaling.restored(solution.X, solution.G)[1]
    A, state_and_input = equation.A - equation.B @ G, vstack([system.field.eye(equation.order), -G])
    # Undoing the deflation gives the original state and input in terms of the loop's state.
    for step in reversed(steps):
        if step.motion is None:
            raise Singular
        state_and_input = step.motion(state_and_input, state_and_input @ A)
    C = outputs @ state_and_input
    loop = Realization(A, A.take(None, []), C, Univariate(system.field, (C.shape[0], 0)))
    # X is left out, since the poles do not need it. If X were zero, it would take a much higher
    # precision to confirm that.
    return Regulator(loop, (solution._replace(X=solution.X.take([], [])), scaled, scaling))


def if_solvable(problem: AdaptiveResult[T] | None) -> AdaptiveResult[T] | None:
    """Run the computation `problem`, and return it, or None if it has no solution.

    The computation is a step in finding an optimal loop or a storage function by a Riccati
    equation, and fails by raising `NoSolutionError` or `Singular`. A `problem` of None gives None.
    """
    try:
        _ = problem and problem.provisional
    except (NoSolutionError, Singular):
        return None
    return problem


def is_solved_in_doubles(problem: AdaptiveResult[T]) -> bool:
    """Tell whether doubles alone solve the Riccati equation of `problem` accurately."""
    with suppress(NoSolutionError, Singular):
        return problem.is_accurate_in_doubles
    return False


def is_storage_nonnegative(
    system: Realization, supply: Bivariate, discrete: bool, storage_function: Storage
) -> bool | None:
    """Tell whether the `storage_function` xᴴ·K·x is non-negative, or return None if undecided.

    Here x is the state of `system`. The test applies if the `supply` is never positive for zero
    input. Every storage function then decreases along the free response, so its sign is decided by
    the restriction of K to the invariant subspace of the modes that do not decay.
    """
    A, V = system.A, system.field.eye(system.order)
    if 1 in signs(_riccati_equation(system, supply, discrete).Q):
        return None
    poles = unchecked_eigenvalues(A.rounded())
    spectral_radius = abs(poles).max(initial=0)
    tolerance = SIX_DIGITS * (1 if discrete else spectral_radius)

    def is_persistent(poles: Array) -> Array:
        """Flag the `poles` that lie on the stability boundary or beyond it."""
        return np.asarray(stability_margin(poles, discrete) <= tolerance)

    if not (persistent := is_persistent(poles)).all():
        V = V.take(None, [])
        if persistent.any():
            # The persistent modes are moved into the stable region, so that a test of the
            # stability of A confirms that all the other modes decay.
            V, W = invariant_subspace(A.to(multiprecision_field(A)), is_persistent)
            shift = times_powers_of_two(V, round(math.log2(spectral_radius)), 0)
            A = A - (A @ V if discrete else A @ V + shift) @ W
        if not all(stability_verdict(A, discrete)):
            return None
    restricted = V.H @ storage_function.K @ V
    restricted = (
        restricted.to(multiprecision_field(restricted).noise_as_zero)
        if persistent.any()
        else restricted
    )
    inertia = signs((restricted + restricted.H) / 2)
    if -1 in inertia:
        return False
    none_grows = (stability_margin(poles, discrete) >= -tolerance).all()
    return True if len(inertia) == V.shape[1] or none_grows else None


def optimal_poles(regulator: Regulator) -> Matrix:
    """Return the poles of the optimal closed loop, as a column."""
    return loop_poles(regulator.solved)


def rows_of_autonomous_model(system: Realization) -> Univariate:
    """Return a kernel representation of w = C·x with x′ = A·x, for an observable pair (A, C).

    The equations are the linear relations among the rows of C, C·A, C·A², …. Every mode is
    observable, however weakly, so their degrees must add up to the order of A.

    A relation may hold only within rounding, as between two sensors of one quantity. It is accepted
    only if it loses no mode, and if every pivot that is kept is far larger than its sensitivity to
    the last digit of the data. At a high order the powers of A are themselves nearly dependent, so
    only relations that hold for the exact values of the data are used.
    """
    strict = system.field.strict
    for field in [system.field, strict] if system.order <= SMALL_ORDER else [strict]:
        with recording_decisions() as decisions:
            rows = relations(system.A.to(field), system.C.to(field), [0] * system.C.shape[0])
        has_all_modes = sum(rows.T.column_degrees()) == system.order
        if has_all_modes and (
            not decisions.dropped or decisions.least_significance > SIGNIFICANCE_GAP
        ):
            return rows.to(system.field)
    raise InsufficientPrecision
