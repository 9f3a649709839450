"""A constant cost or supply on a state form, as a Riccati equation.

Along x′ = A·x + B·u with w = C·x + D·u, the form wᴴ·Φ·w is a quadratic cost in (x, u). If the
equation has a stabilising solution X and the input's weight is positive, the form is the square of
u + G·x less the rate of xᴴ·X·x. So u = −G·x is optimal, and −X is the available storage.
"""

from __future__ import annotations

from typing import NamedTuple

from polysys.algebra.relations import relations
from polysys.constant.riccati.hamiltonian import Riccati
from polysys.constant.riccati.stabilising import Solved, in_best_units, loop_poles
from polysys.domains import Matrix
from polysys.domains.failures import InDoubt, Singular
from polysys.domains.hermitian import signs
from polysys.domains.multiprecision import watching
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.univariate import Univariate
from polysys.systems.realization import Realization


class Regulator(NamedTuple):
    """The solution X and the gain G, on the states of `form`."""

    form: Realization
    X: Matrix
    G: Matrix
    solved: Solved


def regulator(form: Realization, cost: Bivariate, discrete: bool, anti: bool) -> Regulator:
    """On a rung, solve the equation; `Singular` unless it is regular, with a positive weight.

    With `anti` time runs backwards, and X is the required supply. That needs continuous time.
    """
    size = form.C.shape[0]
    Phi, C, D = cost.padded(size, size), form.C, form.D[0]
    Q, R = ((M + M.H) / 2 for M in (C.H @ Phi @ C, D.H @ Phi @ D))
    if not discrete and signs(R) != [1] * R.shape[0]:
        raise Singular
    A, B = (-form.A, -form.B) if anti else (form.A, form.B)
    solved = in_best_units(Riccati(A, B, Q, R, C.H @ Phi @ D, discrete), if_regular=True)
    solution, equation, units = solved
    if discrete and signs(equation.R + equation.B.H @ solution.X @ equation.B) != [1] * R.shape[0]:
        raise Singular
    return Regulator(form, *units.restored(solution.X, solution.G), solved)


def optimal_loop(regulator: Regulator) -> Realization:
    """Return the state form with u = −G·x. It is observable if the open loop is."""
    form, G = regulator.form, regulator.G
    C, none = form.C - form.D[0] @ G, form.B.take(None, [])
    return Realization(form.A - form.B @ G, none, C, Univariate(form.field, (C.shape[0], 0)))


def optimal_poles(regulator: Regulator) -> Matrix:
    return loop_poles(regulator.solved)


def rows_of_motion(form: Realization) -> Univariate:
    """Return the equations of w = C·x along x′ = A·x, for an observable pair."""
    with watching():  # every mode is seen, however weakly, so no tolerance applies
        strict = form.to(form.field.strict)
        rows = relations(strict.A, strict.C, [0] * form.C.shape[0])
    if sum(rows.T.column_degrees()) != form.order:
        raise InDoubt
    return rows.to(form.field)
