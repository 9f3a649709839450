"""`Behavior`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import sympy

from polysys.accuracy import COEFFICIENTS, LOOSELY, VALUES, Derived, settle
from polysys.accuracy.tolerances import CONSISTENCY, FACTORS
from polysys.algebra.gcd import is_right_prime
from polysys.algebra.minimal_basis import left_null
from polysys.algebra.pivoting import steadied
from polysys.algebra.zeros import row_basis, zero_matrix
from polysys.behaviors.differential_forms import QDF
from polysys.behaviors.dissipativity import Dissipativity
from polysys.behaviors.operations import (
    SystemCheck,
    as_fraction,
    assumed_by,
    completed,
    controllable_rows,
    eliminated,
    image_columns,
    implies,
    joined,
    partition_of,
    rows_of_model,
    spanned_by_modes,
)
from polysys.behaviors.row_module import image_of
from polysys.behaviors.variables import Variables
from polysys.console import printable
from polysys.costs.integrals import Output, form_of_cost
from polysys.domains import Assumptions, join
from polysys.domains.matrix import complement
from polysys.equations.problem import Problem
from polysys.equations.routes import solution_set
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    InputTypeError,
    PolysysError,
    UnstableError,
    warn,
)
from polysys.lifting.shift import require_odd_characteristic
from polysys.notation.aliases import (
    Domain,
    EquationsLike,
    Key,
    MatrixLike,
    Selection,
    Signal,
    Signals,
    SystemLike,
)
from polysys.notation.blame import require_shape
from polysys.notation.equation_printer import equations_latex, equations_text
from polysys.notation.linear_equations import read_equations
from polysys.notation.time_base import TimeBase, common_time_base, is_discrete, time_base
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.bivariate import Bivariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.laurent import Laurent
from polysys.polynomial.poly_matrix import PolyMatrix
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate
from polysys.systems.delayed import forward_rows
from polysys.systems.hurwitz import require_ordered, require_stable
from polysys.systems.model import Labels, Model, Rosenbrock
from polysys.systems.poly_system import PolySystem, as_system
from polysys.systems.response import Response
from polysys.systems.signals import in_signals
from polysys.systems.stability import verdict
from polysys.values import Typeset, cached_property

T = TypeVar("T")


class Behavior(Typeset):
    """The smooth w with R(d/dt)·w = 0; in discrete time, the w(0), w(1), … with R(σ)·w = 0.

    ``==`` and ``<=`` compare the sets of trajectories, and ``&`` intersects them. Variables are
    numbered from 0; if they have names, those serve as well, and match the variables of two
    behaviours. With parameters, structure is that of generic values.

    Parameters
    ----------
    R : PolyMatrix or what it takes
        Of any shape and rank. Rows in the delay z⁻¹ are moved forward.
    dt : 0, None, True or float
        python-control's time base.
    domain, tol : optional
        As for `row_reduce`.
    variables : sequence of str, optional
        A name for each column. See also `from_equations`.

    Examples
    --------
    >>> B = Behavior("[(s + 1)(s + 2), -(s + 1)]")
    >>> B.is_controllable, B.is_stabilizable
    (False, True)
    >>> B.controllable_part() == Behavior("[s + 2, -1]")
    True
    """

    _rows: Derived[Univariate]
    """A row-reduced R. For floats it stays tied to the data, so no answer rests on its rounding."""
    _var: sympy.Symbol
    _dt: TimeBase
    _tol: float | None
    _variables: Variables
    _origin: Univariate | PolySystem | None = None
    """What it was made from, which is what a file holds."""

    def __init__(
        self,
        R: MatrixLike,
        *,
        dt: TimeBase = 0,
        domain: Domain = None,
        tol: float | None = None,
        variables: Signals | None = None,
    ) -> None:
        arguments = Arguments({"R": R}, domain=domain, tol=tol, delays="z")
        var = arguments.model_variable(dt)
        rows = arguments.polynomial("R")
        earlier = R._assumed if isinstance(R, PolyMatrix) else None
        self._origin = forward_rows(rows) if arguments.is_delayed else rows
        self._set(self._origin, var, dt, tol, earlier)
        self._variables = Variables.checked(self.n_variables, variables, arguments.field.parameters)

    def _set(
        self,
        R: Univariate | Derived[Univariate],
        var: sympy.Symbol,
        dt: TimeBase,
        tol: float | None,
        earlier: Assumptions | None,
        verify: Callable[[Univariate], bool] | None = None,
    ) -> None:
        self._var = var
        self._dt = time_base(dt)
        self._tol = tol
        data = R.to(R.field).coefficients if R.field.parameters else ()
        with Assumptions(R.field, *data, earlier=earlier) as self._assumed:
            self._rows = Derived(row_basis, R, tol=tol, verify=verify).decided("the behaviour")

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
    ) -> Behavior:
        """That of ``rows(*data)``, with all that is assumed of parameters on the way."""
        made = cls.__new__(cls)
        with Assumptions(
            join(x.field for x in data if hasattr(x, "field")), earlier=earlier
        ) as assumed:
            R = Derived(rows, *data, tol=tol, verify=verify).decided("the behaviour")
        made._set(R, var, dt, tol, assumed, verify)
        made._variables = variables
        return made

    @classmethod
    def from_equations(
        cls,
        equations: EquationsLike,
        variables: Signals | None = None,
        *,
        dt: TimeBase = 0,
        domain: Domain = None,
    ) -> Behavior:
        """The solutions of linear `equations`, typed as text or written in SymPy.

        A name is a signal if it has a derivative or a time argument, or is among the `variables`.
        The rest are parameters. The listed signals come first, then the others as they appear.
        `dt` and `domain` are as for the class.

        Examples
        --------
        >>> circuit = Behavior.from_equations(["L*di/dt = V - R*i - v", "C*v' = i"], ["V", "i"])
        >>> print(circuit.eliminate("v"))
        C*L*i'' + C*R*i' + i = C*V'
        """
        found = read_equations(equations, variables, is_discrete(dt))
        return cls(cast(MatrixLike, found.R), dt=dt, domain=domain, variables=found.variables)

    @classmethod
    def from_image(cls, M: MatrixLike, *, dt: TimeBase = 0, domain: Domain = None) -> Behavior:
        """The w = `M`(d/dt)·ℓ, for every ℓ. `dt` and `domain` are as for the class."""
        arguments = Arguments({"M": M}, domain=domain).in_time(dt)
        given = arguments.polynomial("M")
        earlier = Assumptions(given.field, *given.coefficients)
        return cls._of(
            left_null, (given,), Variables(given.shape[0]), arguments.var, dt, None, earlier
        )

    @classmethod
    def from_system(cls, sys: SystemLike) -> Behavior:
        """The pairs w = (u, y) of `sys`, a `PolySystem` or another library's model.

        Its labels, if all its signals have distinct ones, name the variables.
        """
        system = as_system(sys)
        model, var, dt = system._model, system.var, system.dt
        verify = SystemCheck(model, is_discrete(dt))
        variables = Variables.of_system(system._labels, system.shape)
        earlier = assumed_by(model)
        made = cls._of(rows_of_model, (model.tied,), variables, var, dt, None, earlier, verify)
        made._origin = system
        return made

    def _wrap(self, M: Univariate) -> PolyMatrix:
        return PolyMatrix._of(M, self._var, self._assumed)

    def _ask(self, question: Callable[..., T], *data: Any, subject: str = "the answer") -> T:
        return settle(subject, question, self._rows, *data, tol=self._tol)

    def _derived(self, subject: str, compute: Callable[[Univariate], Univariate]) -> PolyMatrix:
        """A matrix that is computed from R, with all that is assumed of parameters on the way."""
        with Assumptions(self._rows.field, earlier=self._assumed) as assumed:
            M = self._ask(compute, subject=subject)
        return PolyMatrix._of(M, self._var, assumed)

    def _like(
        self, rows: Callable[..., Univariate], *data: Any, showing: Sequence[int] | None = None
    ) -> Behavior:
        """That of ``rows(R, *data)``, which must hold for the variables in `showing`."""
        verify = None if showing is None else partial(self._satisfies, showing)
        given = self._rows, *data
        variables = self._variables if showing is None else self._variables.take(showing)
        return self._of(
            rows, given, variables, self._var, self._dt, self._tol, self._assumed, verify
        )

    def _satisfies(self, variables: Sequence[int], R: Univariate) -> bool:
        if not self._has_response:
            return True
        full = R @ Univariate.of(R.field.eye(self.n_variables).take(variables))
        inputs, outputs = self._partition.value
        return self._own_response.satisfies(full.take(None, inputs), full.take(None, outputs))

    @property
    def nonzero(self) -> tuple[sympy.Expr, ...]:
        """The factors in the parameters that were taken to be nonzero, for R and its modes."""
        if not self._rows.field.parameters:
            return ()
        return self._derived("the modes", lambda R: Univariate.of(zero_matrix(R))).nonzero

    @property
    def R(self) -> PolyMatrix:
        """A minimal kernel representation: row reduced, and of full row rank."""
        return self._wrap(self._checked(None, "R"))

    @property
    def _has_response(self) -> bool:
        return bool(self._rows.field.precision and self.n_inputs and self.n_outputs)

    def _response(self, rows: Derived[Univariate], inputs: list[int]) -> Response:
        precise = Derived(as_fraction, rows, inputs, aim=COEFFICIENTS._replace(tolerances=(0,)))
        return Response(Model(*as_fraction(rows.value, inputs)), is_discrete(self._dt), precise)

    @cached_property
    def _own_response(self) -> Response:
        return self._response(self._rows, self._partition.value[0])

    @cached_property
    def _sizes(self) -> tuple[dict[int, float], dict[int, float]]:
        """`Response.signal_sizes`, by the numbers of the variables."""
        inputs, outputs = self._partition.value
        rows, columns = self._own_response.signal_sizes()
        return dict(zip(outputs, rows, strict=True)), dict(zip(inputs, columns, strict=True))

    @cached_property
    def _steady(self) -> Derived[Univariate]:
        """The R that users get."""
        has_choice = self._has_response and self.n_outputs > 1
        return steadied(self._rows, self._sizes[0]) if has_choice else self._rows

    def _checked(self, inputs: list[int] | None, subject: str) -> Univariate:
        """R, with a warning if rounding gives it another frequency response than the data has."""
        R = self._steady.settled(subject)
        if self._has_response:
            free = self._partition.value[0] if inputs is None else inputs
            is_own = inputs is None and self._steady is self._rows
            response = self._own_response if is_own else self._response(self._steady, free)
            response.check(response.of(as_fraction(R, free)), subject)
        return R

    @property
    def dt(self) -> TimeBase:
        """The time base."""
        return self._dt

    @property
    def variables(self) -> tuple[str, ...] | None:
        """The names of the components of w, if they have any."""
        return self._variables.names

    @property
    def n_variables(self) -> int:
        """The number of components of w."""
        return self._rows.roughly.shape[1]

    @property
    def n_outputs(self) -> int:
        """The rank of R."""
        return self._rows.roughly.shape[0]

    @property
    def n_inputs(self) -> int:
        """The number of free variables."""
        return self.n_variables - self.n_outputs

    @property
    def mcmillan_degree(self) -> int:
        """The least dimension of a state."""
        return self._ask(lambda R: sum(R.T.column_degrees()), subject="the order")

    @property
    def is_autonomous(self) -> bool:
        """Whether there is no free variable."""
        return not self.n_inputs

    @property
    def is_controllable(self) -> bool:
        """Whether R has the same rank at every point."""
        return self._ask(lambda R: not zero_matrix(R).shape[0], subject="controllability")

    @property
    def is_stabilizable(self) -> bool:
        """Whether R loses rank at stable points only."""
        modes = Derived(zero_matrix, self._rows, tol=self._tol).decided("stabilisability")
        return verdict(lambda A: A, modes, is_discrete(self._dt))

    @property
    def is_stable(self) -> bool:
        """Whether every trajectory tends to zero, which only an autonomous behaviour can do."""
        return self.is_autonomous and self.is_stabilizable

    def controllable_part(self) -> Behavior:
        """The largest controllable behaviour within this one."""
        return self._like(controllable_rows, showing=range(self.n_variables))

    def autonomous_part(self) -> Behavior:
        """An autonomous behaviour whose direct sum with the controllable part is this one.

        It is not unique, but its modes are: they are the points where R loses rank.
        """
        return self._like(completed if self._rows.field.is_exact else spanned_by_modes)

    def image(self) -> PolyMatrix:
        """The M, of full column rank everywhere, whose w = M(d/dt)·ℓ are the controllable part."""
        if not self._has_response:
            return self._derived("the image", image_of)
        columns = Derived(image_columns, self._rows, tol=self._tol).decided("the image")
        M = steadied(columns, self._sizes[1]).settled("the image").T
        D, N = (M.take(part) for part in self.partition())
        response = self._own_response
        response.check(response.of(Rosenbrock.of_fraction(N, D, left=False)), "the image")
        return self._wrap(M)

    def eliminate(self, latent: Selection) -> Behavior:
        """The behaviour of the other variables, once the `latent` ones are eliminated."""
        hidden = self._variables.indices("latent", latent)
        return self._like(eliminated, hidden, showing=complement(hidden, self.n_variables))

    def is_observable(self, latent: Selection) -> bool:
        """Whether the `latent` variables are determined by the others."""
        hidden = self._variables.indices("latent", latent)
        return self._ask(lambda R: is_right_prime(R.take(None, hidden)), subject="observability")

    @property
    def _rounded(self) -> PolyMatrix:
        return self._wrap(self._rows.value)

    def _beside(self, other: Behavior) -> tuple[Arguments, Univariate, Univariate, Any]:
        if not isinstance(other, Behavior):
            raise InputTypeError(
                f"the other operand must be a Behavior, not a {type(other).__name__}"
            )
        arguments = Arguments(
            {"the behaviour": self._rounded, "the other behaviour": other._rounded}
        )
        first = arguments.polynomial("the behaviour")
        second = arguments.polynomial("the other behaviour")
        return arguments, first, second, common_time_base(self._dt, other._dt)

    def interconnect(
        self, other: Behavior, shared: Sequence[tuple[Key, Key] | Signal] | None = None
    ) -> Behavior:
        """This and `other`, where each pair (i, j) in `shared` equates a variable of each.

        A bare name stands for a pair. By default, as for ``self & other``, named behaviours share
        the names that they have in common, and others share all their variables. The variables are
        this behaviour's, then those of `other` that are not shared; a second x is named x_2.
        """
        arguments, _, _, dt = self._beside(other)
        variables, places = self._variables.joined(other._variables, shared)
        variables.require_apart_from(arguments.field.parameters)
        data = self._rows, other._rows, places, variables.size
        return self._of(joined, data, variables, arguments.var, dt, self._tol)

    def __and__(self, other: Behavior) -> Behavior:
        return self.interconnect(other)

    def __le__(self, other: Behavior) -> bool:
        _, first, second, _ = self._beside(other)
        places = self._variables.places_of(other._variables)
        aim = FACTORS._replace(tolerances=LOOSELY.tolerances)
        if settle(
            "the inclusion", implies, self._rows, other._rows, places, aim=aim, tol=self._tol
        ):
            return True
        may_be_near = self._tol is None and not first.field.is_exact
        if may_be_near and Derived(implies, first, second, places, tol=CONSISTENCY).value:
            message = "the behaviours differ by little more than rounding; tol decides such cases"
            warn(message, IllConditionedWarning)
        return False

    def __lt__(self, other: Behavior) -> bool:
        return self <= other and not other <= self

    def __eq__(self, other: object) -> bool:
        try:
            return isinstance(other, Behavior) and self <= other and other <= self
        except PolysysError:
            return False

    def __hash__(self) -> int:
        return hash((self.n_variables, self.n_outputs))

    def partition(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """(inputs, outputs) with a proper transfer matrix; early variables go to the inputs."""
        inputs, outputs = self._partition.settled("the partition")
        return tuple(inputs), tuple(outputs)

    @cached_property
    def _partition(self) -> Derived[tuple[list[int], list[int]]]:
        return Derived(partition_of, self._rows, tol=self._tol)

    def to_system(self, inputs: Selection | None = None) -> PolySystem:
        """The system from these `inputs`, by default `partition`'s, to the other variables.

        The names of the variables become its labels.
        """
        variables = self._variables
        free = variables.indices("inputs", self.partition()[0] if inputs is None else inputs)
        others = complement(free, self.n_variables)
        if len(free) != self.n_inputs or self._ask(lambda R: rank(R.take(None, others))) < len(
            others
        ):
            raise InputError(
                f"the variables {variables.shown(free)} are not a set of inputs: there must be "
                f"{self.n_inputs}, and all free. One choice is "
                f"{variables.shown(self.partition()[0])}"
            )
        matrices = as_fraction(self._checked(free, "the fraction"), free)
        labels = Labels(None, variables.take(free).names, variables.take(others).names)
        return PolySystem._of(Model(*matrices, Divisor.of(matrices.R)), self._var, self._dt, labels)

    def _require_autonomous(self) -> None:
        if not self.is_autonomous:
            raise InputError(
                f"the behaviour must be autonomous, but it has {self.n_inputs} input(s)"
            )

    def _output(self, Q: MatrixLike | None) -> MatrixLike:
        self._require_autonomous()
        identity = Univariate.eye(self._rows.field, self.n_variables)
        if Q is None:
            return self._wrap(identity)
        return in_signals(Q, [(self.variables, identity)], self._var, self._dt)

    def _free_motion(self, Q: MatrixLike | None) -> tuple[PolyMatrix, MatrixLike, TimeBase]:
        return self.R, self._output(Q), self._dt

    def lyapunov_function(self, Q: MatrixLike | None = None) -> QDF:
        """The V that is positive along a stable behaviour, with dV/dt = −‖Q(d/dt)·w‖².

        `Q` is the identity by default, and may be written in the variables' names. V is positive if
        Q sees every mode, and non-negative otherwise. With parameters that holds where
        `stability_conditions` do.
        """
        arguments = Arguments({"R": self._rounded, "Q": self._output(Q)})
        require_ordered(arguments.field)
        data = self._rows, arguments.polynomial("Q", None, self.n_variables), self._dt
        form = Derived(_lyapunov_function, *data, aim=VALUES)
        return QDF._tied(form, self._dt, "the function")._named(self._variables)

    def conserved_quantities(self) -> tuple[QDF, ...]:
        """A basis of the forms that stay constant along an autonomous behaviour."""
        self._require_autonomous()
        R = Divisor.of(self._checked(None, "R"))
        require_odd_characteristic(R.field)
        zero = Laurent(Univariate(R.field, R.R.shape))
        problem = Problem(R, R, zero, is_discrete(self._dt), True, self._var)
        found = solution_set(problem, "auto", None)
        return tuple(QDF._of(member._Y, self._dt)._named(self._variables) for member in found.basis)

    def dissipativity(self, supply: MatrixLike) -> Dissipativity:
        """Whether ∫ `supply` dt ≥ 0 on trajectories of compact support, with the storage functions.

        The behaviour must be controllable and in continuous time. `supply` is a `QDF` or what it
        takes; see `QDF.passivity` and `QDF.gain`.
        """
        if is_discrete(self._dt):
            raise InputError("dissipativity is available in continuous time only")
        if not self.is_controllable:
            raise InputError(
                "dissipativity needs a controllable behaviour; see controllable_part()"
            )
        form = supply if isinstance(supply, QDF) else QDF(supply)
        common_time_base(self._dt, form.dt)
        require_shape("supply", form.shape, self.n_variables, self.n_variables)
        self._variables.shared_with(form._variables)
        return Dissipativity._of(self, form)

    @property
    def _shown(self) -> PolyMatrix:
        return self._wrap(self._steady.value)

    def _equations(self, write: Callable[..., str]) -> str:
        R = self._steady.value
        inputs = self._partition.value[0]
        return write(R.field, R.entries(), self.variables, inputs, is_discrete(self._dt))

    def __str__(self) -> str:
        """The equations, if the variables have names."""
        return printable(self._equations(equations_text)) if self.variables else repr(self)

    def __repr__(self) -> str:
        signals = f"{self.n_inputs} input(s), {self.n_outputs} output(s), dt={self._dt}"
        if self.variables:
            return printable(f"<Behavior of {', '.join(self.variables)} with {signals}>\n{self}")
        return f"<Behavior with {signals}>\nR =\n{self._shown}"

    def _formula(self) -> str:
        if self.variables:
            return self._equations(equations_latex)
        return f"{self._shown._formula()} w = 0"


def _lyapunov_function(R: Univariate, Q: Univariate, dt: TimeBase) -> Bivariate:
    divisor = Divisor(R)
    try:
        require_stable(divisor.A, is_discrete(dt), surely=False)
    except UnstableError as reason:
        raise UnstableError(f"there is no Lyapunov function: {reason}") from None
    return form_of_cost(Output(divisor, Q), None, dt, 0)
