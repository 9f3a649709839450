"""The choice of a test of dissipativity, and its results for behaviours that are not controllable.

A controllable behaviour goes to `Dissipativity` itself. Any other is first reduced to the `ports`
of the supply, which may well be controllable. If they are not, the theory in `uncontrollable`
decides. A large state-space model in floats is tried on a Riccati equation before that, since a
stabilising solution is a storage function whether or not the model is controllable.
"""

from __future__ import annotations

import cmath
from typing import TYPE_CHECKING

import sympy

from polysys.accuracy import AdaptiveResult, evaluate_adaptively
from polysys.accuracy.policies import MULTIPRECISION_COEFFICIENTS, POLES_AND_ZEROS
from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.algebra.zeros import zero_dynamics
from polysys.behaviors.forms import uncontrollable
from polysys.behaviors.forms.conditions import (
    controllable_conditions,
    positive_squares,
    uncontrollable_conditions,
)
from polysys.behaviors.forms.dissipativity import STORAGE_MATRIX, Dissipativity
from polysys.behaviors.forms.ports import Ports, in_variables, on_state
from polysys.behaviors.forms.quadratic_forms import QDF
from polysys.behaviors.forms.uncontrollable import (
    drives_lossless_part,
    exact_modes_with_signs,
    modes_with_signs,
)
from polysys.domains import Matrix, join
from polysys.domains.exported import Real
from polysys.errors import InputError, NoSolutionError
from polysys.notation.time_base import is_discrete
from polysys.values import cached_property

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior


class _Uncontrollable(Dissipativity):
    """The dissipativity of a behaviour that is not controllable, by the module `uncontrollable`."""

    @classmethod
    def _of(cls, behavior: Behavior, supply: QDF) -> Dissipativity:
        """Decide for a constant, nonsingular `supply` with one positive square for each input."""
        result = cls.__new__(cls)
        result._behavior, result._supply = behavior, supply
        # With parameters, passivity may be decided although dissipativity is not.
        if not join([behavior._field, supply._Phi.field]).parameters:
            _ = result._verdict
        return result

    @cached_property
    def _controllable(self) -> Dissipativity:
        """The dissipativity of the controllable part."""
        return Dissipativity._of(self._behavior.controllable_part(), self._supply)

    @cached_property
    def _modes(self) -> list[tuple[complex | None, int]]:
        """Each uncontrollable mode, if it is a number, with the sign of its margin of stability."""
        behavior = self._behavior
        discrete = is_discrete(behavior.dt)
        A = AdaptiveResult(zero_dynamics, behavior._rows, tol=behavior._tol)
        if A.field.is_exact:
            return exact_modes_with_signs(A.value, discrete)
        policy = POLES_AND_ZEROS._replace(max_error_in_doubles=0)
        return list(evaluate_adaptively("a mode", modes_with_signs, A, discrete, policy=policy))

    @cached_property
    def _drives_lossless_part(self) -> bool:
        data = self._supply._form, is_discrete(self._behavior.dt)
        return self._behavior._evaluate(drives_lossless_part, *data, subject="dissipativity")

    @cached_property
    def _verdict(self) -> tuple[str | None, Real | None]:
        """The reason why there is no storage function, or None, and a frequency that shows it."""
        behavior = self._behavior
        if behavior._state and behavior._lag_bound > SMALL_ORDER and self._decide_by_riccati():
            return super()._obstacle, self._frequency
        if not self._controllable:
            return self._controllable._obstacle, self._controllable._frequency
        for mode, sign in self._modes:
            if not sign and mode is not None:
                omega = cmath.phase(mode) / behavior.dt if behavior.dt else mode.imag
                omega = abs(omega) if behavior._field.is_real else omega
                return f"an uncontrollable mode yields supply for ever at ω = {omega:.6g}", omega
            if not sign:
                return "an uncontrollable mode on the boundary yields supply for ever", None
        if self._drives_lossless_part:
            return "an uncontrollable mode drives a lossless part, which yields any supply", None
        return None, None

    @property
    def _obstacle(self) -> str | None:
        return self._verdict[0]

    @property
    def frequency(self) -> Real | None:
        return self._verdict[1]

    @property
    def is_lossless(self) -> bool:
        return False

    @property
    def _largest_storage(self) -> None:
        """None, since the Riccati equation needs stable modes, which allow no largest storage."""
        return None

    def _has_nonnegative_storage(self) -> bool:
        if self._storage and (answer := self._is_nonnegative(self._storage)) is not None:
            return answer
        if not self._behavior._field.parameters and not self.is_dissipative:
            return False
        return (
            self._behavior.is_stabilizable
            and not self._drives_lossless_part
            and self._controllable.has_nonnegative_storage
        )

    def _matrix_on_state(self, largest: bool) -> AdaptiveResult[Matrix]:
        factor = self._spectral_factors[largest].with_checked_structure("the storage function")
        signs = {sign for _, sign in self._modes}
        if signs != {-1 if largest else 1}:
            ours, other = ("largest", "smallest") if largest else ("smallest", "largest")
            kind = "stable" if largest else "unstable"
            raise NoSolutionError(
                f"there is no {ours} storage function, because an uncontrollable mode is {kind}"
                + (f"; there is a {other} one" if len(signs) == 1 else "")
            )
        data = self._image, factor, self._supply._form, self._behavior._state_map
        return AdaptiveResult(uncontrollable.storage_matrix, *data, policy=STORAGE_MATRIX)

    def _storage_or_rate(self, largest: bool, *, is_rate: bool = False) -> QDF:
        behavior = self._behavior
        if not (form := self._form_by_riccati(largest, is_rate)):
            data = behavior._rows, behavior._state_map, self._matrix_on_state(largest)
            form = AdaptiveResult(
                uncontrollable.storage_or_rate,
                *data,
                self._supply._form if is_rate else None,
                is_discrete(behavior.dt),
                policy=MULTIPRECISION_COEFFICIENTS,
            )
        return self._public_form(form)


class _AtPorts(Dissipativity):
    """The dissipativity of an uncontrollable behaviour, as that of the supply's `Ports`."""

    _ports: Ports
    _inner: Dissipativity

    @property
    def _obstacle(self) -> str | None:
        return self._inner._obstacle

    @property
    def frequency(self) -> Real | None:
        return self._inner.frequency

    @property
    def is_lossless(self) -> bool:
        return self._inner.is_lossless

    def _has_nonnegative_storage(self) -> bool:
        return self._inner.has_nonnegative_storage

    def _matrix_on_state(self, largest: bool) -> AdaptiveResult[Matrix]:
        behavior, ports = self._behavior, self._ports
        data = behavior._rows, behavior._state_map, ports.F, ports.behavior._state_map
        K = self._inner._matrix_on_state(largest)
        return AdaptiveResult(on_state, *data, K, policy=STORAGE_MATRIX)

    def _storage_or_rate(self, largest: bool, *, is_rate: bool = False) -> QDF:
        form = self._inner._storage_or_rate(largest, is_rate=is_rate)._form
        data = self._behavior._rows, self._ports.F, form
        return self._public_form(
            AdaptiveResult(in_variables, *data, policy=MULTIPRECISION_COEFFICIENTS)
        )


def _is_controllable(behavior: Behavior) -> bool:
    """Tell whether `behavior` is controllable, which a minimal state-space model shows at once."""
    state = behavior._state
    return bool(state and state.inputs and state.is_minimal_as_given) or behavior.is_controllable


def _require_one_positive_square_per_input(behavior: Behavior, supply: QDF) -> None:
    """Raise `InputError` unless the theory of uncontrollable behaviours covers the `supply`."""
    if (count := positive_squares(supply)) != behavior.n_inputs:
        actual = (
            "the parameters decide how many this one has"
            if count is None
            else f"this one has {count}"
        )
        raise InputError(
            "the behaviour is not controllable, and is then tested only for a supply with one "
            f"positive square for each input, as for passivity or a gain; {actual}, for "
            f"{behavior.n_inputs} input(s). A test of controllable_part() can "
            "disprove dissipativity, but cannot prove it"
        )


def decide_dissipativity(behavior: Behavior, supply: QDF) -> Dissipativity:
    """Decide whether the `behavior` is dissipative for the `supply`, by the method that fits it."""
    if _is_controllable(behavior):
        return Dissipativity._of(behavior, supply)
    if ports := Ports.of(behavior, supply):
        result = _AtPorts.__new__(_AtPorts)
        result._behavior, result._supply, result._ports = behavior, supply, ports
        result._inner = decide_dissipativity(ports.behavior, ports.supply)
        return result
    _require_one_positive_square_per_input(behavior, supply)
    return _Uncontrollable._of(behavior, supply)


def dissipativity_conditions(
    behavior: Behavior, supply: QDF, nonnegative: bool
) -> list[sympy.Basic]:
    """Return the conditions on the parameters for `behavior` to be dissipative for `supply`.

    If `nonnegative` is true, it must also have a non-negative storage function. Without parameters
    the result is ``[]`` if the property holds, and ``[false]`` if it does not.
    """
    if not join([behavior._field, supply._Phi.field]).parameters:
        verdict = decide_dissipativity(behavior, supply)
        holds = verdict.has_nonnegative_storage if nonnegative else verdict.is_dissipative
        return [] if holds else [sympy.false]
    if _is_controllable(behavior):
        return controllable_conditions(behavior, supply, nonnegative)
    if ports := Ports.of(behavior, supply):
        return dissipativity_conditions(ports.behavior, ports.supply, nonnegative)
    _require_one_positive_square_per_input(behavior, supply)
    return uncontrollable_conditions(behavior, supply, nonnegative)
