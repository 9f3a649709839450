"""`Behavior`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from polysys.domains import Assumptions, Matrix
from polysys.domains.matrix import complement
from polysys.equations.sylvester import polynomial_lyapunov_solutions
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    InputTypeError,
    PolysysError,
    UnstableError,
    warn,
)
from polysys.lifting.lifted import is_discrete, time_base
from polysys.notation.reading import require_shape
from polysys.polynomial.dense import MatrixPoly, vstack
from polysys.polynomial.divisors import is_right_prime
from polysys.polynomial.kernels import left_kernel
from polysys.polynomial.least_degree import least_degree
from polysys.polynomial.matrix import Arguments, PolyMatrix
from polysys.polynomial.noise import combination
from polysys.polynomial.null_space import left_null
from polysys.polynomial.rank import rank
from polysys.polynomial.zeros import COMPUTED, completion, zero_matrix
from polysys.systems.costs import cost_form
from polysys.systems.dissipativity import Dissipativity
from polysys.systems.forms import QDF
from polysys.systems.hurwitz import is_stable_matrix, worst_mode
from polysys.systems.interconnection import common_time_base
from polysys.systems.kernel import Kernel
from polysys.systems.stability import verdict
from polysys.systems.system import PolySystem, as_system
from polysys.values import Value


class Behavior(Value):
    """The smooth w with R(d/dt)·w = 0; in discrete time, the w(0), w(1), … with R(σ)·w = 0.

    ``==`` and ``<=`` compare the sets of trajectories, and ``&`` intersects them. Variables are
    numbered from 0. With parameters, structure is that of generic values.

    Parameters
    ----------
    R : PolyMatrix or what it takes
        Of any shape and rank.
    dt : 0, None, True or float
        python-control's time base.
    domain, tol : optional
        As for `row_reduce`.

    Examples
    --------
    >>> B = Behavior("[(s + 1)(s + 2), -(s + 1)]")
    >>> B.is_controllable, B.is_stabilizable
    (False, True)
    >>> B.controllable_part() == Behavior("[s + 2, -1]")
    True
    """

    _kernel: Kernel
    _var: sympy.Symbol
    _dt: Any

    def __init__(
        self, R: Any, *, dt: Any = 0, domain: Any = None, tol: float | None = None
    ) -> None:
        arguments = Arguments({"R": R}, domain=domain, tol=tol).in_time(dt)
        given, self._var, self._dt = arguments.polynomial("R"), arguments.var, time_base(dt)
        earlier = R._assumed if isinstance(R, PolyMatrix) else None
        with Assumptions(given.field, *given.coefficients, earlier=earlier) as self._assumed:
            self._kernel = Kernel(given, tol)

    @classmethod
    def from_image(cls, M: Any, *, dt: Any = 0, domain: Any = None) -> Behavior:
        """The w = `M`(d/dt)·ℓ, for every ℓ. `dt` and `domain` are as for the class."""
        return cls(left_kernel(M, domain=domain), dt=dt)

    @classmethod
    def from_system(cls, sys: Any) -> Behavior:
        """The pairs w = (u, y) of `sys`, a `PolySystem` or a python-control model."""
        system = as_system(sys)
        model, (p, m) = system._model, system.shape
        q, field = model.R.shape[0], model.field
        rows = [
            [-model.P, MatrixPoly(field, (q, p)), model.R],
            [model.W, -MatrixPoly.eye(field, p), model.Q],
        ]
        full = cls(PolyMatrix.block([[system._wrap(M) for M in row] for row in rows]), dt=system.dt)
        return full.eliminate(range(m + p, m + p + q))

    def _wrap(self, M: MatrixPoly) -> PolyMatrix:
        return PolyMatrix._of(M, self._var, self._assumed)

    def _derived(self, rows: Callable[[], MatrixPoly]) -> PolyMatrix:
        """A matrix that is computed from R, with all that is assumed of parameters on the way."""
        with Assumptions(self._kernel.R.field, earlier=self._assumed) as assumed:
            M = rows()
        return PolyMatrix._of(M, self._var, assumed)

    def _like(self, rows: Callable[[], MatrixPoly]) -> Behavior:
        return Behavior(self._derived(rows), dt=self._dt, tol=self._kernel.tol)

    @property
    def nonzero(self) -> tuple[sympy.Expr, ...]:
        """The factors in the parameters that were taken to be nonzero, for R and its modes."""
        return self._derived(lambda: MatrixPoly.of(self._modes())).nonzero

    @property
    def R(self) -> PolyMatrix:
        """A minimal kernel representation: row reduced, and of full row rank."""
        return self._wrap(self._kernel.R)

    @property
    def dt(self) -> Any:
        """The time base."""
        return self._dt

    @property
    def n_variables(self) -> int:
        """The number of components of w."""
        return self._kernel.size

    @property
    def n_outputs(self) -> int:
        """The rank of R."""
        return self._kernel.R.shape[0]

    @property
    def n_inputs(self) -> int:
        """The number of free variables."""
        return self.n_variables - self.n_outputs

    @property
    def mcmillan_degree(self) -> int:
        """The least dimension of a state."""
        return self._kernel.order

    @property
    def is_autonomous(self) -> bool:
        """Whether there is no free variable."""
        return not self.n_inputs

    def _modes(self) -> Matrix:
        return zero_matrix(self._kernel.R, self._kernel.tol)

    @property
    def is_controllable(self) -> bool:
        """Whether R has the same rank at every point."""
        return not self._modes().shape[0]

    @property
    def is_stabilizable(self) -> bool:
        """Whether R loses rank at stable points only."""
        return verdict(self._modes(), is_discrete(self._dt))

    @property
    def is_stable(self) -> bool:
        """Whether every trajectory tends to zero, which only an autonomous behaviour can do."""
        return self.is_autonomous and self.is_stabilizable

    def controllable_part(self) -> Behavior:
        """The largest controllable behaviour within this one."""
        return self._like(lambda: left_null(self.image()._poly, self._kernel.tol))

    def autonomous_part(self) -> Behavior:
        """An autonomous behaviour whose direct sum with the controllable part is this one.

        It is not unique, but its modes are: they are the points where R loses rank.
        """
        return self._like(
            lambda: self._kernel.stacked(completion(self._kernel.R, self._kernel.tol)).R
        )

    def image(self) -> PolyMatrix:
        """The M, of full column rank everywhere, whose w = M(d/dt)·ℓ are the controllable part."""
        return self._derived(lambda: left_null(self._kernel.R.T, self._kernel.tol).T)

    def _indices(self, name: str, given: Sequence[int] | int) -> list[int]:
        values = list(given) if np.iterable(given) else [given]
        size = self.n_variables
        found = [int(k) % size for k in values if hasattr(k, "__index__") and -size <= k < size]
        if len(set(found)) == len(values):
            return found
        raise InputError(
            f"{name} must be distinct numbers of variables, from 0 to {size - 1}; got {given!r}"
        )

    def eliminate(self, latent: Sequence[int] | int) -> Behavior:
        """The behaviour of the other variables, once those numbered in `latent` are eliminated."""
        hidden, R = self._indices("latent", latent), self._kernel.R
        manifest = R.take(None, complement(hidden, self.n_variables))
        return self._like(
            lambda: combination(left_null(R.take(None, hidden), self._kernel.tol), manifest)
        )

    def is_observable(self, latent: Sequence[int] | int) -> bool:
        """Whether the variables numbered in `latent` are determined by the others."""
        return is_right_prime(
            self._kernel.R.take(None, self._indices("latent", latent)), self._kernel.tol
        )

    def _beside(self, other: Behavior) -> tuple[Arguments, MatrixPoly, MatrixPoly, Any]:
        if not isinstance(other, Behavior):
            raise InputTypeError(
                f"the other operand must be a Behavior, not a {type(other).__name__}"
            )
        arguments = Arguments({"the behaviour": self.R, "the other behaviour": other.R})
        first, second = (
            arguments.polynomial("the behaviour"),
            arguments.polynomial("the other behaviour"),
        )
        return arguments, first, second, common_time_base(self._dt, other._dt)

    def interconnect(
        self, other: Behavior, shared: Sequence[tuple[int, int]] | None = None
    ) -> Behavior:
        """This and `other`, where each pair (i, j) in `shared` equates a variable of each.

        The variables are this behaviour's, followed by those of `other` that are not shared. By
        default all are shared, which is ``self & other``.
        """
        arguments, first, second, dt = self._beside(other)
        if shared is None:
            require_shape("the other behaviour's R", second.shape, None, self.n_variables)
            shared = [(k, k) for k in range(self.n_variables)]
        try:
            pairs = [(i, j) for i, j in shared]
        except (TypeError, ValueError):
            raise InputError(
                f"shared must be pairs of numbers of variables, as in [(0, 1)]; got {shared!r}"
            ) from None
        theirs = other._indices("shared", [j for _, j in pairs])
        ours = [self._indices("shared", [i])[0] for i, _ in pairs]
        place = dict(zip(theirs, ours, strict=True))
        extra = complement(theirs, other.n_variables)
        place |= {j: self.n_variables + k for k, j in enumerate(extra)}
        units = arguments.field.eye(self.n_variables + len(extra))
        own = first @ MatrixPoly.of(units.take(range(self.n_variables)))
        placed = second @ MatrixPoly.of(units.take([place[j] for j in range(other.n_variables)]))
        return Behavior(arguments.wrap(vstack([own, placed])), dt=dt, tol=self._kernel.tol)

    def __and__(self, other: Behavior) -> Behavior:
        return self.interconnect(other)

    def __le__(self, other: Behavior) -> bool:
        _, first, second, _ = self._beside(other)
        require_shape("the other behaviour's R", second.shape, None, self.n_variables)
        tol = None if first.field.is_exact else self._kernel.tol or COMPUTED
        if least_degree(first.T, second.T, tol) is not None:
            return True
        if tol == COMPUTED and least_degree(first.T, second.T, 1e-8) is not None:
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
        outputs = self._kernel.outputs
        return tuple(complement(outputs, self.n_variables)), tuple(outputs)

    def to_system(self, inputs: Sequence[int] | int | None = None) -> PolySystem:
        """The system from these `inputs`, by default `partition`'s, to the other variables."""
        free = self._indices("inputs", self.partition()[0] if inputs is None else inputs)
        R = self._kernel.R
        outputs = R.take(None, complement(free, self.n_variables))
        if len(free) != self.n_inputs or rank(outputs) < self.n_outputs:
            raise InputError(
                f"the variables {free} are not a set of inputs: there must be {self.n_inputs}, and "
                f"all free. One choice is {list(self.partition()[0])}"
            )
        return PolySystem(self._wrap(outputs), P=self._wrap(-R.take(None, free)), dt=self._dt)

    def _require_autonomous(self) -> None:
        if not self.is_autonomous:
            raise InputError(
                f"the behaviour must be autonomous, but it has {self.n_inputs} input(s)"
            )

    def lyapunov_function(self, Q: Any = None) -> QDF:
        """The V that is positive along a stable behaviour, with dV/dt = −‖Q(d/dt)·w‖².

        `Q` is the identity by default. V is positive if Q sees every mode, and non-negative
        otherwise. With parameters that holds where `stability_conditions` do.
        """
        self._require_autonomous()
        modes, discrete = self._modes(), is_discrete(self._dt)
        if is_stable_matrix(modes, discrete, thorough=False) is False:
            raise UnstableError(f"there is no Lyapunov function: {worst_mode(modes, discrete)}")
        identity = self._wrap(MatrixPoly.eye(modes.field, self.n_variables))
        return cost_form(self.R, identity if Q is None else Q, dt=self._dt)

    def conserved_quantities(self) -> tuple[QDF, ...]:
        """A basis of the forms that stay constant along an autonomous behaviour."""
        self._require_autonomous()
        zero = self._wrap(MatrixPoly(self._kernel.R.field, self._kernel.R.shape))
        found = polynomial_lyapunov_solutions(self.R, zero, dt=self._dt)
        return tuple(QDF._of(member._Y, self._dt) for member in found.basis)

    def dissipativity(self, supply: Any) -> Dissipativity:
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
        return Dissipativity._of(self, self.image()._poly, form)

    def __repr__(self) -> str:
        signals = f"{self.n_inputs} input(s), {self.n_outputs} output(s)"
        return f"<Behavior with {signals}, dt={self._dt}>\nR =\n{self.R}"

    def _repr_latex_(self) -> str:
        return f"${self.R._repr_latex_().strip('$')} w = 0$"
