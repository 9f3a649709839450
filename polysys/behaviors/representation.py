"""The base class of `Behavior`, which holds a kernel representation R(d/dt)·w = 0.

The given equations are reduced to a minimal kernel representation, a row-reduced R of full row
rank. The integer invariants of the behaviour are read from it: the number of outputs is the number
of rows, the lag is the largest row degree, and the McMillan degree is the sum of the row degrees.

For floats, R is an `AdaptiveResult`: it is recomputed from the original data in whatever precision
a later step asks for. It is rounded only when a user receives it, and is then checked against the
frequency response of the data. A behaviour that came from a state-space model also keeps that
model, which answers what it can without R.

Minimal kernel representations are treated in [PoldermanWillems1998].
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import sympy

from polysys.accuracy import AS_GIVEN, COEFFICIENTS, AdaptiveResult, evaluate_adaptively
from polysys.accuracy.policies import AccuracyPolicy
from polysys.accuracy.tolerances import SMALL_ORDER
from polysys.algebra.pivoting import well_conditioned_basis
from polysys.algebra.zeros import row_basis, zero_dynamics
from polysys.behaviors.control.loop_check import LoopCheck
from polysys.behaviors.operations import (
    as_fraction,
    partition_of,
)
from polysys.behaviors.state import StateModel, state_form
from polysys.behaviors.variables import Variables
from polysys.console import printable
from polysys.domains import Assumptions, Field, join
from polysys.domains.matrix import complement
from polysys.domains.symbolic.assumptions import unrecorded
from polysys.errors import (
    InputError,
)
from polysys.notation.equation_printer import equations_latex, equations_text
from polysys.notation.time_base import TimeBase, is_discrete, time_base
from polysys.notation.type_aliases import (
    Selection,
)
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate
from polysys.systems.model import Model
from polysys.systems.realization import Realization
from polysys.systems.response import SampledResponse
from polysys.values import Typeset, cached_property

T = TypeVar("T")


def _primitive_basis(R: Univariate) -> Univariate:
    """Return a row-reduced basis of the rows of R, each with coprime polynomial coefficients.

    An elimination may multiply or divide an equation by its pivots. Such a factor in the parameters
    would make the equation meaningless at values where the behaviour itself is not special.
    """
    R = row_basis(R)
    with unrecorded():
        scales = [R.field.one / R.field.content(row) for row in R.wide().rows()]
    return Univariate.of(R.field.diagonal(scales)) @ R


class KernelRepresentation(Typeset):
    """The solutions of R(d/dt)·w = 0, with their structural invariants and their printed form.

    `Behavior` adds the operations. The "rows" of a behaviour are the rows of its R.
    """

    _steps: list[AdaptiveResult[Univariate]]
    """The computations that lead to `_rows`. The last one is the row reduction."""
    _is_structure_checked = False
    """Whether the rank decisions in `_steps` have been made, so that each warns only once."""
    _state: StateModel | None = None
    """The state-space form from which a floating-point behaviour was built, if there is one."""
    _loop_check: LoopCheck | None = None
    """For a controller, the test that warns if rounding its rows moves the closed-loop poles."""
    _var: sympy.Symbol
    _dt: TimeBase
    _tol: float | None
    _variables: Variables
    _inputs: list[int] | None = None
    """The indices of the inputs for `partition`, if identification or a design has fixed them."""

    def _initialise(
        self,
        R: Univariate | AdaptiveResult[Univariate],
        var: sympy.Symbol,
        dt: TimeBase,
        tol: float | None,
        earlier: Assumptions | None,
        verify: Callable[[Univariate], bool] | None = None,
        *,
        lazily: bool = False,
    ) -> None:
        """Initialise this behaviour from the equations R·w = 0, which are row reduced.

        `earlier` holds what has already been assumed of the parameters. `verify` is an independent
        test of the reduced rows, which confirms the rank decisions for floats. With `lazily`, the
        floating-point reduction waits until the rows are first needed.
        """
        self._var = var
        self._dt = time_base(dt)
        self._tol = tol
        coefficients = R.to(R.field).coefficients if R.field.parameters else ()
        with Assumptions(R.field, *coefficients, earlier=earlier) as self._assumed:
            is_derived = isinstance(R, AdaptiveResult) and R.field.parameters
            reduce = _primitive_basis if is_derived else row_basis
            rows = AdaptiveResult(reduce, R, tol=tol, verify=verify)
        self._steps = [R, rows] if isinstance(R, AdaptiveResult) else [rows]
        if not lazily:
            _ = self._rows

    @property
    def _rows(self) -> AdaptiveResult[Univariate]:
        """The row-reduced matrix R of the behaviour's equations R(d/dt)·w = 0.

        For floats it is recomputed from the data in any precision asked for. Later computations
        take this object as their data, so they do not inherit the rounding of R.
        """
        if not self._is_structure_checked:
            for step in self._steps:
                step.with_checked_structure("the behaviour")
            self._is_structure_checked = True
        return self._steps[-1]

    @property
    def _field(self) -> Field:
        """The field of the behaviour's coefficients, known without computing its equations."""
        return self._steps[-1].field

    def _observable_form(self, free: list[int] | None = None) -> AdaptiveResult[Realization] | None:
        """Return an observable state-space form from the model that defines this behaviour.

        `free` holds the indices of the variables that must be its inputs; None accepts any. The
        result is None if there is no such model with those inputs, or if its observable part cannot
        be found without computing the kernel representation R.
        """
        state = self._state
        return state.observable_form if state and free in (None, state.inputs) else None

    def _state_form(self, free: list[int], *, at_rest: bool = False) -> AdaptiveResult[Realization]:
        """Return a state-space form whose inputs are the variables with the indices `free`.

        The form is observable, except that with `at_rest` a state-space model that defines the
        behaviour is used whatever its hidden modes, since they do not affect a response from the
        zero state.
        """
        state = self._state
        if state and free == state.inputs and (at_rest or state.is_minimal_as_given):
            return state.form
        return self._observable_form(free) or AdaptiveResult(
            state_form, self._rows, free, policy=AS_GIVEN
        )

    @property
    def _lag_bound(self) -> int:
        """A cheap upper bound on the lag, the least degree of the behaviour's equations.

        It is the order of the behaviour's state-space model if that order is high, and otherwise
        the lag itself.
        """
        if self._state and (order := self._state.form.provisional.order) > SMALL_ORDER:
            return order
        return self._rows.provisional.degree

    @classmethod
    def _of(
        cls,
        rows: Callable[..., Univariate],
        data: tuple[Any, ...],
        variables: Variables,
        var: sympy.Symbol,
        dt: TimeBase,
        tol: float | None = None,
        earlier: Assumptions | None = None,
        verify: Callable[[Univariate], bool] | None = None,
        field: Field | None = None,
        policy: AccuracyPolicy = COEFFICIENTS,
        lazily: bool = False,
        check: Callable[[Univariate], bool] | None = None,
    ) -> Self:
        """Build the behaviour whose kernel representation is ``rows(*data)``.

        What the computation assumes of the parameters is added to the `earlier` assumptions. The
        result is over `field`, `tol` is the rank tolerance, and `policy` says how accurate floats
        must be. `verify` is an independent test of the rows, and `lazily` defers their computation
        in floats until they are needed. `check` accepts rows in which small numbers were taken for
        zero, as for `AdaptiveResult`.
        """
        behavior = cls.__new__(cls)
        field = field or join(x.field for x in data if hasattr(x, "field"))
        with Assumptions(field, earlier=earlier) as assumed:
            R = AdaptiveResult(
                rows, *data, tol=tol, check=check, verify=verify, field=field, policy=policy
            )
        behavior._initialise(R, var, dt, tol, assumed, verify, lazily=lazily)
        behavior._variables = variables
        return behavior

    def _wrap(self, M: Univariate) -> PolyMatrix:
        """Return `M` as a public `PolyMatrix` in this behaviour's indeterminate.

        It also records which expressions in the parameters were assumed to be nonzero.
        """
        return PolyMatrix._of(M, self._var, self._assumed)

    def _evaluate(self, compute: Callable[..., T], *data: Any, subject: str = "the answer") -> T:
        """Return ``compute(R, *data)``, for the kernel representation R of this behaviour.

        For floats it is repeated with more bits until it is accurate. A warning about its accuracy
        calls the result `subject`.
        """
        return evaluate_adaptively(subject, compute, self._rows, *data, tol=self._tol)

    def _matrix_from_rows(
        self, subject: str, compute: Callable[[Univariate], Univariate]
    ) -> PolyMatrix:
        """Return ``compute(R)`` as a `PolyMatrix`, for this behaviour's kernel representation R.

        The result records what was assumed of the parameters. A warning about its accuracy calls it
        `subject`.
        """
        with Assumptions(self._field, earlier=self._assumed) as assumed:
            M = self._evaluate(compute, subject=subject)
        return PolyMatrix._of(M, self._var, assumed)

    def _transformed(
        self,
        rows: Callable[..., Univariate],
        *data: Any,
        kept_variables: Sequence[int] | None = None,
    ) -> Self:
        """Build the behaviour with the equations ``rows(R, *data)``, in the same time base.

        R is the kernel representation of this behaviour. If `kept_variables` is given, the result
        has only the variables with those indices. For floats its equations are then verified
        against the frequency response of this behaviour.
        """
        verify = None if kept_variables is None else partial(self._satisfies, kept_variables)
        arguments = self._rows, *data
        variables = (
            self._variables if kept_variables is None else self._variables.take(kept_variables)
        )
        return self._of(
            rows, arguments, variables, self._var, self._dt, self._tol, self._assumed, verify
        )

    def _satisfies(self, variables: Sequence[int], R: Univariate) -> bool:
        """Tell whether this behaviour's frequency response satisfies the equations `R`.

        The columns of `R` belong to the `variables` with the given indices. The answer is True if
        there is no response to test.
        """
        if not self._has_response:
            return True
        full = R @ Univariate.of(R.field.eye(self.n_variables).take(variables))
        inputs, outputs = self._partition.value
        return self._own_response.satisfies(full.take(None, inputs), full.take(None, outputs))

    @property
    def nonzero(self) -> tuple[sympy.Expr, ...]:
        """The factors in the parameters that were assumed nonzero in deriving this behaviour.

        They come from finding its kernel representation `R` and its uncontrollable modes. The
        structure of the behaviour may differ at values where one of them vanishes. The tuple is
        empty if there are no parameters.
        """
        if not self._field.parameters:
            return ()
        return self._matrix_from_rows(
            "the modes", lambda R: Univariate.of(zero_dynamics(R))
        ).nonzero

    @property
    def R(self) -> PolyMatrix:
        r"""A minimal kernel representation: a row-reduced `PolyMatrix` of full row rank.

        The behaviour is the set of solutions :math:`w` of :math:`R(d/dt)\,w = 0`, with the shift in
        place of the derivative in discrete time.
        """
        return self._wrap(self._checked_rows(None, "R"))

    @property
    def _has_response(self) -> bool:
        """Whether the behaviour is in floats and has both inputs and outputs.

        Only then are computed equations checked against its frequency response.
        """
        return bool(self._field.precision and self.n_inputs and self.n_outputs)

    def _response(self, rows: AdaptiveResult[Univariate], inputs: list[int]) -> SampledResponse:
        """Return the sampled frequency response of rows·w = 0, from `inputs` to the rest of w."""
        precise = AdaptiveResult(
            as_fraction, rows, inputs, policy=COEFFICIENTS._replace(rank_tolerances=(0,))
        )
        return SampledResponse(
            Model(*as_fraction(rows.value, inputs)), is_discrete(self._dt), precise
        )

    @cached_property
    def _own_response(self) -> SampledResponse:
        """The behaviour's sampled frequency response, from its default inputs to its outputs.

        Equations that were computed in floats are checked against it.
        """
        return self._response(self._rows, self._partition.value[0])

    @cached_property
    def _signal_sizes(self) -> tuple[dict[int, float], dict[int, float]]:
        """The log₂ of the typical size of each output, and of the effect of each input.

        The sizes come from the behaviour's frequency response, and serve to weight the variables in
        pivoting. Both dictionaries have the indices of the variables as their keys.
        """
        inputs, outputs = self._partition.value
        rows, columns = self._own_response.signal_sizes()
        return dict(zip(outputs, rows, strict=True)), dict(zip(inputs, columns, strict=True))

    @cached_property
    def _pivoted_rows(self) -> AdaptiveResult[Univariate]:
        """The kernel representation R that users receive.

        It is the row-reduced `_rows`. For floats with several outputs, nearly dependent rows are
        replaced by equivalent ones with large pivots, which are less sensitive to rounding.
        """
        has_choice = self._has_response and self.n_outputs > 1
        return (
            well_conditioned_basis(self._rows, self._signal_sizes[0]) if has_choice else self._rows
        )

    def _checked_rows(self, inputs: list[int] | None, subject: str) -> Univariate:
        """Return the kernel representation R in the data's precision, and warn if it is inaccurate.

        The frequency response of the rounded R from the `inputs`, by default those of `partition`,
        is compared with that of the data. A controller's closed-loop poles are checked too. The
        warning calls the result `subject`.
        """
        R = self._pivoted_rows.checked(subject)
        if self._has_response:
            free = self._partition.value[0] if inputs is None else inputs
            is_own = inputs is None and self._pivoted_rows is self._rows
            response = self._own_response if is_own else self._response(self._pivoted_rows, free)
            response.check(response.of(as_fraction(R, free)), subject)
        if self._loop_check and R.field.precision:
            self._loop_check(R)
        return R

    @property
    def dt(self) -> TimeBase:
        """The time base: 0 or None for continuous time, and True or a period for discrete time."""
        return self._dt

    @property
    def variables(self) -> tuple[str, ...] | None:
        """The names of the behaviour's variables, or None if they have no names."""
        return self._variables.names

    @property
    def _columns(self) -> Variables:
        """The variables, with the names by which the columns of a data frame are matched."""
        return self._variables

    @property
    def n_variables(self) -> int:
        """The number of the behaviour's variables, inputs and outputs together."""
        return self._variables.size if self._state else self._rows.provisional.shape[1]

    @property
    def n_outputs(self) -> int:
        """The number of outputs in any input/output partition of the behaviour's variables.

        It is the rank of the kernel representation `R`.
        """
        if self._state:
            return self.n_variables - len(self._state.inputs)
        return self._rows.provisional.shape[0]

    @property
    def n_inputs(self) -> int:
        """The number of inputs, that is, the largest number of variables that are free together."""
        return self.n_variables - self.n_outputs

    @property
    def mcmillan_degree(self) -> int:
        """The McMillan degree, which is the dimension of a minimal state."""
        if form := self._observable_form():
            return form.provisional.order
        return self._evaluate(lambda R: sum(R.T.column_degrees()), subject="the order")

    @property
    def lag(self) -> int:
        """The lag, which is the least degree of a kernel representation of this behaviour."""
        return self._evaluate(lambda R: max(R.degree, 0), subject="the lag")

    @property
    def is_autonomous(self) -> bool:
        """Whether no variable is free, so that the past of a trajectory determines its future."""
        return not self.n_inputs

    @property
    def _rounded_rows(self) -> PolyMatrix:
        """The kernel representation R in the data's precision, with no check of its accuracy."""
        return self._wrap(self._rows.value)

    def partition(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        r"""Split the variables into inputs and outputs with a proper transfer matrix.

        The inputs :math:`u` are free, and the outputs :math:`y` obey

        .. math:: D(d/dt)\,y = N(d/dt)\,u,

        where :math:`D` is nonsingular and :math:`D^{-1} N` is proper. Where there is a choice, the
        earlier variables become the inputs.

        Returns
        -------
        inputs : tuple of int
            The indices of the inputs.
        outputs : tuple of int
            The indices of the outputs.

        See Also
        --------
        Behavior.to_system : The system from the inputs to the outputs.
        Behavior.n_inputs : The number of inputs.

        Examples
        --------
        In Newton's law the force is the input, although it is listed second:

        >>> from polysys import Behavior
        >>> Behavior.from_equations("m*x'' = F", "x, F").partition()
        ((1,), (0,))
        """
        if state := self._state:
            return tuple(state.inputs), tuple(complement(state.inputs, self.n_variables))
        inputs, outputs = self._partition.checked("the partition")
        return tuple(inputs), tuple(outputs)

    @cached_property
    def _partition(self) -> AdaptiveResult[tuple[list[int], list[int]]]:
        """The indices of the behaviour's inputs and outputs, computed from its equations."""
        return AdaptiveResult(partition_of, self._rows, self._inputs, tol=self._tol)

    def _prefer_outputs(self, outputs: list[int]) -> None:
        """Let `partition` give these `outputs`, if the transfer matrix to them is proper.

        The behaviour is changed in place, so it must be one that has just been built.
        """
        if len(outputs) == self.n_outputs and self._evaluate(
            lambda R: R.leading_rows().take(None, outputs).rank() == len(outputs)
        ):
            self._inputs = complement(outputs, self.n_variables)

    def _input_indices(self, inputs: Selection | None) -> list[int]:
        """Return the indices of the user's `inputs`, or by default those of `partition`.

        `InputError` is raised unless they are a maximal set of free variables. The transfer matrix
        from them need not be proper.
        """
        if inputs is None:
            return list(self.partition()[0])
        variables = self._variables
        free = variables.indices("inputs", inputs)
        if self._state and free == self._state.inputs:
            return free
        others = complement(free, self.n_variables)
        if len(free) != self.n_inputs or self._evaluate(lambda R: rank(R.take(None, others))) < len(
            others
        ):
            raise InputError(
                f"the variables {variables.shown(free)} are not a set of inputs: there must be "
                f"{self.n_inputs}, and the equations must leave them free. One choice is "
                f"{variables.shown(self.partition()[0])}"
            )
        return free

    @property
    def _displayed_rows(self) -> PolyMatrix:
        """The kernel representation for printing, without the rounding warnings of `R`."""
        return self._wrap(self._pivoted_rows.value)

    def _written_equations(self, write: Callable[..., str]) -> str:
        """Return the behaviour's equations in its variables' names, formatted by `write`."""
        R = self._pivoted_rows.value
        inputs = self._partition.value[0]
        return write(R.field, R.entries(), self.variables, inputs, is_discrete(self._dt))

    def __str__(self) -> str:
        """Return the behaviour's equations if its variables have names, or else the `repr`."""
        return printable(self._written_equations(equations_text)) if self.variables else repr(self)

    def __repr__(self) -> str:
        signals = f"{self.n_inputs} input(s), {self.n_outputs} output(s), dt={self._dt}"
        if self.variables:
            return printable(f"<Behavior of {', '.join(self.variables)} with {signals}>\n{self}")
        return f"<Behavior with {signals}>\nR =\n{self._displayed_rows}"

    def _formula(self) -> str:
        """Return the behaviour's equations in LaTeX, for notebooks."""
        if self.variables:
            return self._written_equations(equations_latex)
        return f"{self._displayed_rows._formula()} w = 0"
