"""The port variables of a supply rate, and their behaviour.

Every quadratic differential form is vᴴ·Σ·v in some signals v = F(d/dt)·w, with a constant and
nonsingular Σ. For the power V·I into a circuit they are V and I, whatever other variables the
circuit has, and for F·x′ they are F and x′. How much supply can be extracted depends on these
signals alone, so theorems on constant, nonsingular supplies apply to their behaviour.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from polysys.accuracy import AdaptiveResult
from polysys.accuracy.policies import FORMS
from polysys.behaviors.forms.quadratic_forms import QDF
from polysys.behaviors.forms.supply import NOT_A_STATE_FUNCTION
from polysys.behaviors.operations import eliminate_latent
from polysys.behaviors.row_module import RowModule
from polysys.behaviors.variables import Variables
from polysys.domains import Matrix
from polysys.errors import InputError
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.univariate import Univariate, block

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior


def _port_map(Phi: Bivariate) -> Univariate:
    """Return the F in Φ(ζ, η) = F(ζ)ᴴ·Σ·F(η), in echelon form, so that it mixes few signals."""
    reduced, pivots = Phi.matrix.rref()
    return Univariate.from_wide(reduced.take(range(len(pivots))), Phi.shape[0])


def _port_supply(Phi: Bivariate) -> Bivariate:
    """Return the constant Σ that belongs to the `_port_map` of `Phi`."""
    pivots = Phi.matrix.pivots()
    return Bivariate((len(pivots), len(pivots)), Phi.matrix.take(pivots, pivots))


def _port_rows(R: Univariate, F: Univariate) -> Univariate:
    """Return the equations of the signals F(d/dt)·w, for the solutions of R·w = 0."""
    field, (r, q) = R.field, F.shape
    # A signal that is one of the variables keeps its column, so that only the others are
    # eliminated.
    if F.degree == 0 and sum(used := F[0].nonzero_columns()) == r:
        return eliminate_latent(R, [j for j in range(q) if not used[j]])
    full = block([[R, Univariate(field, (R.shape[0], r))], [F, -Univariate.eye(field, r)]])
    return eliminate_latent(full, list(range(q)))


class Ports(NamedTuple):
    """The `behavior` of the signals F(d/dt)·w, and the constant, nonsingular `supply` in them."""

    behavior: Behavior
    supply: QDF
    F: AdaptiveResult[Univariate]

    @classmethod
    def of(cls, behavior: Behavior, supply: QDF) -> Ports | None:
        """Return the ports of the `supply`, or None if they are the variables of the `behavior`."""
        F = AdaptiveResult(_port_map, supply._form, policy=FORMS)
        if F.provisional.degree < 1 and F.provisional.shape[0] == behavior.n_variables:
            return None
        context = Variables(F.provisional.shape[0]), behavior._var, behavior._dt, behavior._tol
        Sigma = AdaptiveResult(_port_supply, supply._form, policy=FORMS)
        ports = behavior._of(_port_rows, (behavior._rows, F), *context, behavior._assumed)
        return cls(ports, QDF._from_adaptive(Sigma, behavior._dt), F)


def in_variables(R: Univariate, F: Univariate, form: Bivariate) -> Bivariate:
    """Rewrite a `form` in the ports F(d/dt)·w as one in w, reduced modulo R."""
    return RowModule(R).reduced_form(form.congruence(F, F))


def on_state(
    R: Univariate, X: Univariate, F: Univariate, port_state: Univariate, K: Matrix
) -> Matrix:
    """Rewrite the matrix `K` of a form in the state of the ports for the state X(d/dt)·w.

    The ports are F(d/dt)·w, and `port_state` is their state map. `InputError` is raised if their
    state is not a function of that of R·w = 0.
    """
    module = RowModule(R)
    both = module.coordinates(block([[X], [port_state @ F]]))[0]
    ours, theirs = both.split([X.shape[0], port_state.shape[0]])
    T, unsolved = ours.T.solve_any(theirs.T)
    if unsolved:
        raise InputError(NOT_A_STATE_FUNCTION)
    return T.conjugate() @ K @ T.T
