"""State-space forms of a behaviour.

A state-space form is x′ = A·x + B·u, w = C·x + D·u, where the inputs u are some of the variables
and the output is the whole of w. In discrete time x′ is the next state. This module realises a
kernel representation R(d/dt)·w = 0 in that form, expresses a trajectory over a finite horizon in
its initial state and inputs, and recovers the state from w by the cut-and-shift state map.

`StateModel` keeps the state-space form from which a floating-point behaviour was built, and answers
questions of structure from it without computing R.

The cut-and-shift state map is from [RapisardaWillems1997].
"""

from __future__ import annotations

from operator import attrgetter

from polysys.accuracy import AS_GIVEN, AdaptiveResult
from polysys.accuracy.eigenvalues import sorted_points
from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.behaviors.operations import as_fraction, rows_of_model
from polysys.domains import Matrix, vstack
from polysys.domains.exported import Numbers
from polysys.domains.floating.multiprecision import recording_decisions
from polysys.domains.matrix import complement, inverse_permutation
from polysys.errors import InputError, collecting_warnings
from polysys.lifting.canonical import shift_and_cut
from polysys.polynomial.univariate import Univariate
from polysys.systems.minimal import exact_order, minimal
from polysys.systems.model import Model, Rosenbrock
from polysys.systems.observability import observable_order, observable_part
from polysys.systems.poles import poles
from polysys.systems.realization import Realization
from polysys.systems.stability import decide_stability
from polysys.values import Value, cached_property


def with_inputs_in_output(realization: Realization, inputs: list[int]) -> Realization:
    """Return `realization` with its output extended from y to the vector w of all its signals.

    The inputs u take the positions `inputs` in w, and the outputs y fill the other positions.
    """
    field, (p, m) = realization.field, realization.D.shape
    permutation = inverse_permutation(inputs + complement(inputs, m + p))
    C = vstack([field.zeros(m, realization.order), realization.C]).take(permutation)
    D = vstack([field.eye(m), realization.D[0]]).take(permutation)
    return Realization(realization.A, realization.B, C, Univariate.of(D))


def state_form(R: Univariate, inputs: list[int]) -> Realization:
    """Realise R·w = 0 as an observable system x′ = A·x + B·u, w = C·x + D·u.

    The variables with the indices `inputs` make up u. `InputError` is raised if the transfer matrix
    from them to the other variables is not proper.
    """
    # No tolerance is used in the tests for zero here, because a remainder that is tiny compared
    # with the coefficients of R may still move the slow modes.
    with recording_decisions():
        realization = Realization.by_rows(*as_fraction(R.to(R.field.strict), inputs))
    realization = realization.to(R.field)
    if realization.D.degree > 0:
        raise InputError(
            "the other variables depend on derivatives, or on later values, of these inputs; "
            "use the inputs that partition() gives"
        )
    return with_inputs_in_output(realization, inputs)


def state_form_of_model(realization: Realization) -> Realization:
    """Return a proper `realization` with its output y extended to w = (u, y), for its input u.

    The result is a state-space form of the system's behaviour.
    """
    return with_inputs_in_output(realization, list(range(realization.D.shape[1])))


class StateModel(Value):
    """The state-space form from which a floating-point behaviour was built.

    At a high order it takes thousands of bits to compute the coefficients of the kernel
    representation R, and as many to realise R again. So questions go to the state-space form
    wherever it can answer them, and R is computed only when it is needed.
    """

    def __init__(
        self,
        form: AdaptiveResult[Realization],
        system: tuple[Model, bool] | None,
        poles: AdaptiveResult[Matrix] | None = None,
    ) -> None:
        """Keep the state-space `form` of a behaviour.

        `system` holds the model that `form` realises, and whether it is in discrete time. If
        `system` is None, `form` must be autonomous, observable and stable, with the given `poles`,
        as an optimal closed loop is.
        """
        self._form, self._system, self._poles = form, system, poles

    @property
    def form(self) -> AdaptiveResult[Realization]:
        """The behaviour's state-space form x′ = A·x + B·u, w = C·x + D·u, perhaps not minimal."""
        return self._form

    @property
    def known_poles(self) -> AdaptiveResult[Matrix] | None:
        """The column of the poles of an optimal closed loop, and None for any other behaviour."""
        return self._poles

    @property
    def inputs(self) -> list[int]:
        """The indices of the inputs, which come first among the behaviour's variables."""
        return list(range(self._system[0].W.shape[1] if self._system else 0))

    @cached_property
    def _is_minimal(self) -> bool:
        """Whether the state-space model is controllable and observable, even within rounding."""
        if self._system is None:
            return True
        with collecting_warnings() as warnings:
            return minimal(*self._system) is self._system[0] and not warnings

    @cached_property
    def _is_large(self) -> bool:
        """Whether the state-space model's hidden modes are counted by exact ranks modulo a prime.

        The alternative is to compute its kernel representation R. The modular method needs a
        realisation modulo a prime, and is faster only at a high order.
        """
        model = self._system and self._system[0]
        return bool(model and model.order > SMALL_ORDER and model.modulo_prime)

    @cached_property
    def _observable_model(self) -> Model | None:
        """The observable part of the state-space model that defines the behaviour, or None.

        It is None if the model may have hidden modes that only the behaviour's kernel
        representation can separate.
        """
        assert self._system
        if self._is_large:
            return observable_part(*self._system)
        return self._system[0] if self._is_minimal else None

    def rows(self, matrices: Rosenbrock) -> Univariate:
        """Return the kernel representation R of the system with the Rosenbrock `matrices`.

        It is the R in R·(u, y) = 0, for the inputs u and the outputs y. At a high order, the modes
        that are observable only through rounding errors are left out.
        """
        assert self._system
        observable = self._observable_model if self._is_large else None
        if observable and observable.order != observable_order(self._system[0]):
            matrices = Rosenbrock(*(M.to(matrices.R.field) for M in observable.matrices))
        return rows_of_model(matrices)

    @cached_property
    def observable_form(self) -> AdaptiveResult[Realization] | None:
        """An observable state-space form of the behaviour, whose output is all its variables.

        It is None if finding one needs the behaviour's kernel representation.
        """
        if self._system is None or (model := self._observable_model) is self._system[0]:
            return self._form
        return (
            None
            if model is None
            else AdaptiveResult(state_form_of_model, model.realization, policy=AS_GIVEN)
        )

    @cached_property
    def is_minimal_as_given(self) -> bool:
        """Whether the state-space form is minimal when the user's floats are taken as exact.

        A model of high order counts as minimal even if some of its modes are nearly hidden.
        """
        if self._system and self._is_large:
            return exact_order(self._system[0]) == self._system[0].order
        return self._is_minimal

    @cached_property
    def is_controllable(self) -> bool | None:
        """Whether the behaviour is controllable, that is, every observable mode of its model is.

        It is None if the state-space form leaves that undecided, so that the kernel representation
        must be tested instead.
        """
        if self._system is None:
            return not self._form.provisional.order
        if not self._is_large:
            return self._is_minimal or None
        model, discrete = self._system
        if exact_order(model) != observable_order(model):
            return False
        dual = self._observable_model and self._observable_model.dual()
        return True if dual and observable_part(dual, discrete) is dual else None

    @property
    def is_surely_stabilizable(self) -> bool:
        """Whether the behaviour is known to be controllable, or to have only stable modes.

        Either makes it stabilisable. A result of False proves nothing.
        """
        # A form without a system is an optimal closed loop, which is stable.
        if self._system is None or self.is_controllable:
            return True
        model, discrete = self._system
        with collecting_warnings():
            return self._is_large and decide_stability(attrgetter("A"), model.realization, discrete)

    def poles(self) -> Numbers:
        """Return the poles of the behaviour, which are the observable modes of its model."""
        if self._poles is None:
            assert self._observable_model
            return poles(self._observable_model)
        column = self._poles.checked("a pole")
        return column.field.export_all(sorted_points(column))


def horizon_maps(realization: Realization, length: int) -> tuple[Matrix, Matrix]:
    """Return the matrices that map (u₀, u₁, …, x₀) to (w₀, w₁, …) and to the final state.

    There are `length` samples of the input u and of the output w of `realization`, and x₀ is the
    initial state. In continuous time, derivatives take the place of samples.
    """
    n, m = realization.B.shape
    identity = realization.field.eye(m * length + n)
    x = identity.take(range(m * length, m * length + n))
    samples = [identity.take([])]
    for k in range(length):
        u = identity.take(range(m * k, m * (k + 1)))
        samples.append(realization.C @ x + realization.D[0] @ u)
        x = realization.A @ x + realization.B @ u
    return vstack(samples), x


def model_state_map(R: Univariate, realization: Realization, inputs: list[int]) -> Univariate:
    """Return the X for which X(d/dt)·w is the state of `realization`, whose behaviour is R·w = 0.

    The variables with the indices `inputs` are the inputs of the realisation. If it is improper, or
    w does not determine its state, the cut-and-shift state map of R is returned instead.
    """
    X = shift_and_cut(R)
    if X.shape[0] != realization.order or realization.D.degree > 0:
        return X
    # Two minimal states differ by a constant matrix: X·w = T·x. The free response gives T, because
    # the k-th derivative of its output is C·Aᵏ·x.
    X_outputs = X.take(None, complement(inputs, R.shape[1]))
    derivatives = [realization.C]
    for _ in range(X_outputs.degree):
        derivatives.append(derivatives[-1] @ realization.A)
    T = X_outputs.wide(len(derivatives)) @ vstack(derivatives)
    return Univariate.of(T.inverse()) @ X
