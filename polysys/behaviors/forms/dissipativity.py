"""The class `Dissipativity`: whether a behaviour is dissipative, and its storage functions.

A behaviour is dissipative for a supply rate exactly when there are a storage function
and a non-negative dissipation rate, both quadratic differential forms, with

    d/dt storage + dissipation rate = supply rate

along the behaviour. The storage functions lie between the available storage and the required
supply. This module chooses between two ways to decide dissipativity and to compute those two. A
minimal state-space model in floats goes to a Riccati equation, in
`polysys.behaviors.control.regulators`. Everything else, and any case that the equation leaves open,
goes to an image representation and spectral factorisation, in `polysys.behaviors.forms.supply`. A
behaviour that is not controllable is reduced to the `ports` of the supply, and then tested as in
`uncontrollable`.

The available storage and the required supply are from [Willems1972a].
"""

from __future__ import annotations

from contextlib import suppress
from operator import attrgetter
from typing import TYPE_CHECKING

from polysys.accuracy import AS_GIVEN, NORMWISE, AdaptiveResult, evaluate_adaptively
from polysys.accuracy.adaptive import holds_within
from polysys.accuracy.estimates import warn_ambiguous
from polysys.accuracy.policies import MULTIPRECISION_COEFFICIENTS
from polysys.accuracy.tolerances import LOOSE_TOLERANCE, SMALL_ORDER
from polysys.behaviors.control.optimal import on_state_form
from polysys.behaviors.control.regulators import (
    Storage,
    dissipation_matrix,
    extreme_storage,
    form_in_variables,
    if_solvable,
    is_solved_in_doubles,
    is_storage_nonnegative,
    negative_supply_frequency,
)
from polysys.behaviors.forms.conditions import (
    frequency_domain_conditions,
    has_parameters,
    is_proved_passive,
    require_decided,
    storage_sign_conditions,
)
from polysys.behaviors.forms.quadratic_forms import QDF
from polysys.behaviors.forms.supply import SupplyOnImage, angular_frequency, supply_on_image
from polysys.console import printable
from polysys.constant.riccati.stabilising import POLICY
from polysys.domains import Matrix
from polysys.domains.exported import Constant, Real
from polysys.domains.failures import Singular
from polysys.domains.floating.floats import floats_for
from polysys.errors import InputError, NoSolutionError
from polysys.messages import brief
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.univariate import Univariate
from polysys.values import Value, cached_property

if TYPE_CHECKING:
    from polysys.behaviors.behavior import Behavior


STORAGE_MATRIX = AS_GIVEN._replace(
    rank_tolerances=MULTIPRECISION_COEFFICIENTS.rank_tolerances, max_error_in_doubles=0
)
"""The accuracy policy for a storage matrix that comes from a spectral factor."""


class Dissipativity(Value):
    r"""The result of `Behavior.dissipativity`: the verdict, and the storage functions.

    A behaviour is dissipative for the supply rate :math:`Q_\Phi` exactly when there are a storage
    function :math:`Q_\Psi` and a dissipation rate :math:`Q_\Delta \ge 0` with

    .. math:: \frac{d}{dt} Q_\Psi(w) + Q_\Delta(w) = Q_\Phi(w)

    on every trajectory. In discrete time the increment of the storage replaces its derivative.

    The object is true in an ``if`` when the behaviour is dissipative. That test is exact for exact
    data. The storage functions are in floating point, unless the behaviour is lossless.

    See Also
    --------
    Behavior.dissipativity : The method that returns this object.
    QDF.passivity : The supply rate of passivity.
    QDF.gain : The supply rate of a gain bound.

    Notes
    -----
    The smallest and the largest storage function come from the Hurwitz and the anti-Hurwitz
    spectral factor of the supply rate on an image representation. For a minimal state-space model
    in floats they come from the extreme solutions of a Riccati equation, where that is possible.

    References
    ----------
    :cite:t:`Willems1972a` defines the available storage and the required supply.
    :cite:t:`WillemsTrentelman1998` obtain the storage functions from spectral factors.

    Examples
    --------
    >>> from polysys import Behavior
    >>> lag = Behavior("[1, -(s + 1)]")
    >>> bool(lag.dissipativity(QDF.gain(1))), lag.dissipativity(QDF.gain("1/2")).frequency
    (True, 0)
    """

    _behavior: Behavior
    _supply: QDF
    _storage: AdaptiveResult[Storage] | None = None
    """The smallest storage function on the state, if a Riccati equation has given it."""
    _frequency: Real | None = None
    """A frequency at which the mean supply is negative, if one has been found."""
    _is_never_dissipative = False
    """Whether each value of the parameters has such a frequency of its own."""

    @classmethod
    def _of(cls, behavior: Behavior, supply: QDF) -> Dissipativity:
        """Decide whether the controllable `behavior` is dissipative for the `supply`."""
        result = cls.__new__(cls)
        result._behavior, result._supply = behavior, supply
        if behavior._state and behavior._state.is_minimal_as_given and result._decide_by_riccati():
            return result
        if result._is_network:
            return result
        image = result._image
        if has_parameters(image):
            result._is_never_dissipative = not require_decided(
                "dissipativity", frequency_domain_conditions(image.value)
            )
        elif (
            omega := evaluate_adaptively("dissipativity", SupplyOnImage.violating_point, image)
        ) is not None:
            result._frequency = angular_frequency(omega, behavior.dt)
            # Rounding may make a supply negative where it only touches zero, as it does for a
            # lossless subsystem. So a warning is given if nearby data is dissipative.
            if holds_within(LOOSE_TOLERANCE, lambda image: image.violating_point() is None, image):
                warn_ambiguous("dissipativity")
        return result

    @cached_property
    def _is_network(self) -> bool:
        """Whether the behaviour has parameters, and is passive as a network of its elements."""
        return is_proved_passive(self._behavior, self._supply)

    def _decide_by_riccati(self) -> bool:
        """Try to decide dissipativity on the state-space form, and tell whether that succeeded.

        On success, either `_storage` holds the smallest storage function, from a Riccati equation,
        or `_frequency` holds a frequency at which the mean supply is negative.
        """
        behavior, supply = self._behavior, self._supply
        if not (problem := on_state_form(behavior, extreme_storage, supply, False)):
            return False
        # Searching for a frequency that disproves dissipativity takes longer than solving in
        # doubles, but less time than failing in every higher precision.
        if behavior._lag_bound > SMALL_ORDER and not is_solved_in_doubles(problem):
            search = on_state_form(behavior, negative_supply_frequency, supply)
            if search and (omega := search.value) is not None:
                self._frequency = omega / (behavior.dt or 1)
                return True
        self._storage = if_solvable(problem)
        return self._storage is not None

    @cached_property
    def _largest_storage(self) -> AdaptiveResult[Storage] | None:
        """The largest storage function xᴴ·K·x on the state x, if a Riccati equation gives it."""
        return self._storage and if_solvable(
            on_state_form(self._behavior, extreme_storage, self._supply, True)
        )

    @cached_property
    def _image(self) -> AdaptiveResult[SupplyOnImage]:
        """The supply rate as a form in ℓ, for an image representation w = M·ℓ of the behaviour."""
        return supply_on_image(self._behavior, self._supply)

    @property
    def _obstacle(self) -> str | None:
        """The reason why there is no storage function, or None if there is one."""
        if self._is_never_dissipative:
            return "supply is extracted, whatever the parameters are"
        if self._frequency is None:
            return None
        return f"supply is extracted at ω = {brief(self._frequency)}"

    @property
    def is_dissipative(self) -> bool:
        """Whether the behaviour has a storage function, of either sign.

        A controllable behaviour has one exactly when the supply has a non-negative integral on
        every trajectory of compact support.
        """
        return self._obstacle is None

    def __bool__(self) -> bool:
        return self.is_dissipative

    @property
    def frequency(self) -> Real | None:
        """A frequency at which a sinusoid extracts supply, or None if there is none.

        The mean supply of that sinusoidal trajectory is negative, which disproves dissipativity.
        The frequency is in radians per unit of time, as for `peak_gain`. A behaviour that is not
        controllable may fail to be dissipative without such a frequency; the ``repr`` then says
        why.
        """
        if self._is_never_dissipative:
            raise InputError("the frequency needs values for the parameters; give them with subs")
        return self._frequency

    @property
    def is_lossless(self) -> bool:
        """Whether the supply rate is itself the derivative of a storage function."""
        if self._storage:
            return self._storage.provisional.is_lossless
        return bool(AdaptiveResult(lambda image: image.Z.is_zero(), self._image).value)

    @cached_property
    def _spectral_factors(self) -> list[AdaptiveResult[Univariate]]:
        """The Hurwitz and the anti-Hurwitz spectral factor of the supply rate, in that order.

        They give the smallest and the largest storage function. Each is computed when first used.
        """
        if obstacle := self._obstacle:
            raise NoSolutionError(f"there is no storage function: {obstacle}")
        if self._image.field.parameters and not self.is_lossless:
            raise InputError(
                "the storage functions can only be computed numerically; give the parameters "
                "values with subs"
            )
        field = self._image.field if self.is_lossless else floats_for(self._image.field)
        return [
            AdaptiveResult(
                SupplyOnImage.factor,
                self._image,
                anti,
                policy=MULTIPRECISION_COEFFICIENTS,
                field=field,
            )
            for anti in (False, True)
        ]

    def _storage_on_model(self, largest: bool) -> AdaptiveResult[Storage] | None:
        """Return the smallest or the `largest` storage function on the state of the user's model.

        That is the state-space model from which the behaviour was built. The result is None unless
        a Riccati equation has given it on exactly that state.
        """
        solution, model = self._largest_storage if largest else self._storage, self._behavior._model
        return (
            solution
            if solution and model and solution.provisional.K.shape[0] == model[0].order
            else None
        )

    def _form_by_riccati(self, largest: bool, is_rate: bool) -> AdaptiveResult[Bivariate] | None:
        """Return a storage function as a differential form in the variables, by a Riccati equation.

        The storage is the smallest, or the largest if `largest` is true. With `is_rate`, its
        dissipation rate is returned instead. The method avoids the image representation, and is
        used only for a large state-space model with a constant supply. Otherwise, or if it fails,
        the result is None.
        """
        behavior, supply = self._behavior, self._supply
        is_large = behavior._lag_bound > SMALL_ORDER and max(supply._Phi.degrees) <= 0
        if not (is_large and behavior._model and (solution := self._storage_on_model(largest))):
            return None
        if sum(behavior._rows.provisional.T.column_degrees()) != solution.provisional.K.shape[0]:
            return None
        K = (
            on_state_form(behavior, dissipation_matrix, supply, solution)
            if is_rate
            else AdaptiveResult(attrgetter("K"), solution, policy=NORMWISE)
        )
        data = behavior._rows, behavior._model[0].realization, K
        return if_solvable(
            AdaptiveResult(form_in_variables, *data, policy=MULTIPRECISION_COEFFICIENTS)
        )

    def _storage_or_rate(self, largest: bool, *, is_rate: bool = False) -> QDF:
        """Return the smallest or the `largest` storage function, as a quadratic differential form.

        With `is_rate`, its dissipation rate is returned instead: the supply minus its derivative.
        """
        if not (form := self._form_by_riccati(largest, is_rate)):
            factor = self._spectral_factors[largest].with_checked_structure("the storage function")
            compute = SupplyOnImage.rate if is_rate else SupplyOnImage.storage
            form = AdaptiveResult(compute, self._image, factor, policy=MULTIPRECISION_COEFFICIENTS)
        return self._public_form(form)

    def _public_form(self, form: AdaptiveResult[Bivariate]) -> QDF:
        """Return a computed storage function or dissipation rate in the behaviour's variables."""
        return QDF._from_computed(form, self._behavior.dt, "the quadratic form")._with_variables(
            self._behavior._variables
        )

    @property
    def smallest_storage(self) -> QDF:
        r"""The smallest storage function, or available storage, as a `QDF`.

        It is the most supply that can be extracted from the present state on the way to rest:

        .. math:: Q_{\Psi_-}(w)(0) = \sup \Bigl( -\int_0^\infty Q_\Phi(w)\,dt \Bigr).

        Here :math:`Q_{\Psi_-}` is this storage, :math:`Q_\Phi` the supply rate and :math:`w` a
        trajectory. `NoSolutionError` is raised if the behaviour is not dissipative.
        """
        return self._storage_or_rate(False)

    @property
    def largest_storage(self) -> QDF:
        r"""The largest storage function, or required supply, as a `QDF`.

        It is the least supply that is needed to reach the present state from rest:

        .. math:: Q_{\Psi_+}(w)(0) = \inf \int_{-\infty}^0 Q_\Phi(w)\,dt.

        Here :math:`Q_{\Psi_+}` is this storage, :math:`Q_\Phi` the supply rate and :math:`w` a
        trajectory. `NoSolutionError` is raised if the behaviour is not dissipative.
        """
        return self._storage_or_rate(True)

    def storage_matrix(self, *, largest: bool = False) -> Constant:
        r"""Compute the matrix of an extreme storage function on the state.

        The storage function is

        .. math:: Q_\Psi(w) = x^H K x, \qquad x = X(d/dt)\,w,

        where :math:`X` is the `Behavior.state_map`. For a behaviour from a state-space model,
        :math:`K` solves that model's Riccati equation.

        Parameters
        ----------
        largest : bool, optional
            Whether to take the largest storage function instead of the smallest.

        Returns
        -------
        numpy.ndarray or SymPy matrix
            The Hermitian matrix :math:`K`. It is in floating point, unless the behaviour is exact
            and lossless.

        Raises
        ------
        NoSolutionError
            If the behaviour is not dissipative.
        InputError
            If the storage is not a function of the state, because the supply involves higher
            derivatives; or if there are parameters, and the behaviour is not lossless.

        See Also
        --------
        Dissipativity.smallest_storage : The available storage as a form in the variables.
        Dissipativity.largest_storage : The required supply as a form in the variables.

        References
        ----------
        :cite:t:`TrentelmanWillems1997` show that a storage function is a function of the state.

        Examples
        --------
        >>> from polysys import Behavior
        >>> Behavior("[1, -(s + 1)]").dissipativity(QDF.gain(1)).storage_matrix().round(12)
        array([[1.]])
        """
        behavior = self._behavior
        if behavior._model and (solution := self._storage_on_model(bool(largest))):
            K = AdaptiveResult(attrgetter("K"), solution, policy=NORMWISE)
            # The Riccati equation may turn out singular in a higher precision. The spectral factor
            # then gives the matrix instead.
            with suppress(Singular):
                return (
                    behavior._model[0].on_states(K, POLICY).checked("the storage matrix").export()
                )
        return self._matrix_on_state(bool(largest)).checked("the storage matrix").export()

    def _matrix_on_state(self, largest: bool) -> AdaptiveResult[Matrix]:
        """Return the matrix of an extreme storage function on the state, from a spectral factor."""
        factor = self._spectral_factors[largest].with_checked_structure("the storage function")
        data = self._image, factor, self._behavior._state_map
        return AdaptiveResult(SupplyOnImage.storage_matrix, *data, policy=STORAGE_MATRIX)

    def dissipation_rate(self, *, largest: bool = False) -> QDF:
        r"""Compute the dissipation rate that belongs to an extreme storage function.

        For the supply rate :math:`Q_\Phi` and the storage function :math:`Q_\Psi`, it is

        .. math:: Q_\Delta(w) = Q_\Phi(w) - \frac{d}{dt} Q_\Psi(w),

        which is non-negative along the behaviour.

        Parameters
        ----------
        largest : bool, optional
            Whether to take the largest storage function instead of the smallest.

        Returns
        -------
        QDF
            The dissipation rate. It is zero if the behaviour is lossless.

        Raises
        ------
        NoSolutionError
            If the behaviour is not dissipative.
        InputError
            If there are parameters, and the behaviour is not lossless.

        See Also
        --------
        Dissipativity.smallest_storage : The storage function for the default rate.
        Dissipativity.largest_storage : The storage function for the other rate.

        Examples
        --------
        >>> from polysys import Behavior
        >>> lag = Behavior.from_equations("y' + y = u", "u, y")
        >>> print(lag.dissipativity(QDF.passivity()).dissipation_rate())
        y^2
        """
        return self._storage_or_rate(bool(largest), is_rate=True)

    def _is_nonnegative(self, storage_function: AdaptiveResult[Storage]) -> bool | None:
        """Tell whether a `storage_function` on the state is non-negative; None if undecided."""
        sign = if_solvable(
            on_state_form(self._behavior, is_storage_nonnegative, self._supply, storage_function)
        )
        return None if sign is None else sign.checked("the sign of the storage")

    @property
    def has_nonnegative_storage(self) -> bool:
        """Whether the behaviour is dissipative, with a storage function that is never negative.

        Passivity, and a bound on the gain of a stable system, require this beyond `is_dissipative`.
        `InputError` is raised if the assumptions on the parameters do not decide it.
        """
        return self._has_nonnegative_storage()

    def _has_nonnegative_storage(self) -> bool:
        if not self.is_dissipative:
            return False
        if self._is_network or (self._storage and self._is_nonnegative(self._storage)):
            return True
        if (
            self._largest_storage
            and (answer := self._is_nonnegative(self._largest_storage)) is not None
        ):
            return answer
        if self._image.field.is_exact:
            conditions = storage_sign_conditions(self._behavior, self._supply, self._image.value)
            if conditions is not None:
                return require_decided("the sign of the storage", conditions)
        return self.largest_storage.is_nonnegative(self._behavior)

    def __repr__(self) -> str:
        try:
            obstacle = self._obstacle
        except InputError as error:
            return printable(f"<{error}>")
        return printable(f"<not dissipative: {obstacle}>") if obstacle else "<dissipative>"
