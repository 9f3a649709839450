"""The ladder: one computation, repeated over finer fields until its result is settled.

The first rung is double precision with error bounds. The others are balls of 256, 512, … bits, on
the data and on copies of it with another last digit. A computation is any function of matrices over
a field; it never sees the ladder, and says only `InDoubt` where its field cannot decide.
"""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from polysys.accuracy import estimates, units
from polysys.accuracy import tolerances as limits
from polysys.accuracy.tolerances import COEFFICIENTS, Aim
from polysys.domains import Field, Matrix, join
from polysys.domains.balls import Balls, Decisions, watching
from polysys.domains.bounded import Bounded
from polysys.domains.failures import Contradiction, InDoubt, Singular
from polysys.domains.floats import EPSILON, Floats
from polysys.domains.layered import Logs
from polysys.errors import InputError, PolysysError, TooLargeError
from polysys.resources import OverBudget, budget
from polysys.values import Value, cached_property

T = TypeVar("T")


class Estimate(NamedTuple):
    """A result in the field of the data."""

    value: Any
    log_error: float
    remedy: str = estimates.EXACT_HELPS


class _Attempt(NamedTuple):
    """A result for which something was dropped, but not credibly."""

    value: Any
    tolerance: float
    gap: float


class Derived(Value, Generic[T]):
    """``compute(*data)``, which stays tied to its data, and so can be had in any precision.

    Data is converted by its method ``to``; a `Derived` may itself be data. Over an exact field, or
    on a rung, the result is computed at once.

    `field` is that of the result, if that is not the data's. A user's `tol` takes the place of the
    aim's tolerances. `check` judges a rounded result for which something was dropped, in the place
    of the gap; `verify` judges it unrounded, beside the gap. `first` replaces the first rung: it
    returns a result and its error.
    """

    def __init__(
        self,
        compute: Callable[..., T],
        *data: Any,
        aim: Aim = COEFFICIENTS,
        field: Field | None = None,
        tol: float | None = None,
        check: Callable[[T], bool] | None = None,
        verify: Callable[[T], bool] | None = None,
        first: Callable[[], tuple[T, float]] | None = None,
    ) -> None:
        self._field = field or join(x.field for x in data if hasattr(x, "field"))
        self._weakest = math.inf
        """The least significance of a number that was taken for nonzero, here or for the data."""
        if not self._field.precision:
            self._value = compute(*converted(data, self._field))
            return
        self._compute, self._data, self._aim, self._tol = compute, data, aim, tol
        self._check, self._verify, self._first = check, verify, first
        self._is_verified = verify is not None
        unit = EPSILON if tol is None else 2.0 ** max(1 - self._field.precision, -1000)
        self._tolerances = [x / unit for x in (aim.tolerances if tol is None else [float(tol)])]
        self._least_bits, self._in_doubt = 0, False

    @property
    def field(self) -> Field:
        return self._field

    @property
    def value(self) -> T:
        """The result in the data's own field, with no warning."""
        value: T = self._outcome.value if self._field.precision else self._value
        return value

    @property
    def error(self) -> float:
        """The relative error of a `value` in floats."""
        return float(np.exp2(self._outcome.log_error))

    @property
    def tied(self) -> T | Self:
        """As data for later work. An exact result needs no tie."""
        return self if self._field.precision else self._value

    def settled(self, subject: str) -> T:
        """The result, with a warning if the last digit of the data changes it."""
        if precision := self._field.precision:
            _, log_error, remedy = self._outcome
            if not log_error <= math.log2(limits.SIX_DIGITS) + 53 - precision:
                estimates.warn_of_digits(log_error, subject, remedy)
            elif self._in_doubt:
                estimates.warn_of_doubt(subject)
        return self.value

    def decided(self, subject: str) -> Self:
        """This, once its ranks and degrees are settled, with a warning if they are in doubt."""
        if self._field.precision:
            _ = self.roughly
            if self._in_doubt:
                estimates.warn_of_doubt(subject)
        return self

    @property
    def roughly(self) -> T:
        """The result on the lowest rung that can decide, whatever its error: enough for a shape."""
        if not self._field.precision:
            return self._value
        return self._unrounded if self._rough is None else self._rough[0]

    def to(self, field: Field) -> T:
        value: Any
        if not self._field.precision or field.precision or field.is_exact:
            value = self.value
        elif isinstance(field, Balls):
            value = self._precise(field.bits)
        else:
            value = self.roughly
        result: T = converted(value, field) if field.is_exact else _in_kind(value, field)
        return result

    @cached_property
    def _rough(self) -> tuple[T] | None:
        """The result on the first rung, if that could decide."""
        if not (isinstance(self._field, Floats) and self._aim.rough and self._tol is None):
            return None
        field = Bounded(self._field.is_real, limits.CLEAR)
        try:
            with watching() as decisions, np.errstate(all="ignore"):
                value = self._compute(*converted(self._data, field))
        except PolysysError:
            raise
        except (InDoubt, np.linalg.LinAlgError):  # or an iteration of LAPACK's has failed
            return None
        self._in_doubt |= decisions.in_doubt
        return (value,)

    @cached_property
    def _rungs(self) -> dict[int, T]:
        return {}

    @cached_property
    def _lock(self) -> threading.RLock:
        """The first rung of balls fixes the tolerance for the others."""
        return threading.RLock()

    def _precise(self, bits: int) -> T:
        with self._lock:
            if bits < self._least_bits:
                raise InDoubt
            if bits not in self._rungs:
                try:
                    self._rungs[bits] = self._decided(bits)
                except InDoubt:
                    self._least_bits = bits + 1
                    raise
            return self._rungs[bits]

    def _decided(self, bits: int) -> T:
        """With the first of the tolerances whose drops are credible. That one is then kept."""
        tolerances = self._tolerances
        doubted = None
        for tolerance in tolerances:
            field = Balls(bits, self._field.is_real, tolerance)
            with watching() as decisions, np.errstate(all="ignore"):
                try:
                    value = self._compute(*(self._lifted(x, field) for x in self._data))
                except (Singular, Contradiction):
                    if tolerance != tolerances[-1] and decisions.dropped:
                        continue
                    if doubted:  # the data has been through decisions, and cannot be taken as given
                        return self._keep(doubted.value, doubted.tolerance, in_doubt=True)
                    raise
                except PolysysError:
                    if tolerance == tolerances[-1] or _has_gap(decisions, self._inherited()):
                        raise
                    continue
            self._weakest = min(decisions.weakest, self._inherited())
            if self._aim.is_structure:
                value = _cleaned(value, field, self._weakest, always=self._tol is not None)
            # Later work is not verified, so its tolerance must not drop what was kept here.
            if self._is_verified and (weakest := _weakest_entry(value)) < limits.LOOSE / EPSILON:
                self._weakest = min(self._weakest, weakest)
            if tolerance == tolerances[-1]:
                break
            if self._is_refuted(value):
                continue
            if self._is_credible(value, decisions):
                break
            doubted = _Attempt(value, tolerance, decisions.weakest)
        self._in_doubt |= decisions.in_doubt
        if len(tolerances) == 1:
            return value
        in_doubt = self._aim.is_structure and decisions.weakest < limits.NEAR
        if in_doubt and doubted and doubted.gap > self._aim.least_gap:
            value, tolerance, _ = doubted
        return self._keep(value, tolerance, in_doubt=in_doubt)

    def _is_refuted(self, value: T) -> bool:
        return self._verify is not None and not self._verify(value)

    def _is_credible(self, value: T, decisions: Decisions) -> bool:
        if decisions.dropped and self._check:
            return self._check(_rounded(value, self._field))
        return _has_gap(decisions, self._weakest)

    def _inherited(self) -> float:
        """A weak pivot passes its noise on to large entries, which must not be taken for zeros."""
        return min((x._weakest for x in self._data if isinstance(x, Derived)), default=math.inf)

    def _keep(self, value: T, tolerance: float, *, in_doubt: bool) -> T:
        self._tolerances = [tolerance]
        self._check = None
        self._verify = None
        self._in_doubt |= in_doubt
        return value

    def _lifted(self, x: Any, field: Balls) -> Any:
        blurs = self._aim.blurs or self._tol is not None
        if not (blurs and hasattr(x, "coefficients") and x.coefficients and x.field.precision):
            return converted(x, field)
        sizes = iter(units.blur(x.coefficients))
        return x.map(lambda M: field.converted(M, next(sizes)))

    def _climb(self) -> T:
        """The result on the first rung of balls that leaves it no error of our own."""
        bits = limits.FIRST_BITS
        precision = self._field.precision
        while bits < 3 * precision + 64:
            bits *= 2
        surely = bits * limits.ZERO_BITS // limits.FIRST_BITS
        most = max(limits.MOST_BITS, 8 * bits)
        while bits <= most:
            with suppress(InDoubt):
                value = self._precise(bits)
                own = (
                    estimates.own_error(
                        logs,
                        self._aim.entrywise,
                        trusts_zeros=bits >= surely,
                        enough=-precision - 2,
                    )
                    for logs in _logs(value)
                )
                if max(own, default=-math.inf) < -precision - 2:
                    return value
            bits *= 2
        raise OverBudget

    @cached_property
    def _unrounded(self) -> T:
        try:
            with budget(limits.MOST_WORK):
                return self._climb()
        except OverBudget:
            raise TooLargeError(
                "double precision cannot settle this problem, and more precision would exceed the "
                'budget; use a smaller or a better conditioned model, or domain="exact"'
            ) from None

    def _first_outcome(self) -> Estimate | None:
        if self._first and isinstance(self._field, Floats):
            with suppress(InDoubt, Singular, np.linalg.LinAlgError):
                value, error = self._first()
                return Estimate(value, math.log2(error) if error else -math.inf)
        elif self._rough is not None:
            enough = math.log2(self._aim.rough)
            own = (
                estimates.own_error(x, self._aim.entrywise, enough=enough)
                for x in _logs(self._rough)
            )
            if (log_error := max(own, default=-math.inf)) < math.inf:
                return Estimate(_rounded(self._rough[0], self._field), log_error)
        return None

    @cached_property
    def _outcome(self) -> Estimate:
        rough = self._first_outcome()
        if rough is None:
            value = self._unrounded
        elif rough.log_error <= math.log2(_enough(self._aim, rough.value)):
            return rough
        else:
            try:
                with budget(limits.WORK):
                    value = self._climb()
            except OverBudget:
                return rough._replace(remedy=estimates.BUDGET_SPENT)
        spreads = (estimates.data_error(logs, self._aim.entrywise) for logs in _logs(value))
        log_error = max(spreads, default=-math.inf) + math.log2(limits.SAFETY)
        remedy = (
            "The last digit of the data changes it that much; if the data is exact, pass "
            'domain="exact"'
        )
        return Estimate(_rounded(value, self._field), log_error, remedy)


def settle(subject: str, compute: Callable[..., T], *data: Any, **options: Any) -> T:
    """``compute(*data)`` in the field of the data: right, or with a warning about `subject`."""
    return Derived(compute, *data, **options).settled(subject)


def holds_within(tolerance: float, claim: Callable[..., bool], *data: Any) -> bool:
    """Whether floats are near data for which a `claim` holds. Exact data is near no other."""
    aim = Aim((tolerance,), limits.ROUNDING)
    is_exact = all(x.field.is_exact for x in data)
    return not is_exact and Derived(claim, *data, aim=aim).value


def _has_gap(decisions: Decisions, earlier: float) -> bool:
    """Whether what was taken for zero, if anything, stands apart from all that was not."""
    return not decisions.dropped or min(decisions.weakest, earlier) > limits.GAP


def _enough(aim: Aim, value: Any) -> float:
    if aim.rough < limits.SIX_DIGITS and any(
        max(part.shape) > limits.LARGE_ORDER for part in _parts(value)
    ):
        return limits.TRUSTED
    return aim.rough


def _mapped(value: Any, is_leaf: Callable[[Any], bool], change: Callable[[Any], Any]) -> Any:
    """With `change` applied to the leaves of any tuples and dataclasses."""
    if is_leaf(value):
        return change(value)
    if isinstance(value, tuple):
        items = [_mapped(x, is_leaf, change) for x in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = (field.name for field in dataclasses.fields(value))
        return type(value)(*(_mapped(getattr(value, name), is_leaf, change) for name in names))
    return value


def _converts(value: Any) -> bool:
    return hasattr(value, "to") and not isinstance(value, tuple | type)


def _is_matrix(value: Any) -> bool:
    """A constant or a polynomial one."""
    return isinstance(value, Matrix) or hasattr(value, "coefficients")


def converted(value: Any, field: Field) -> Any:
    return _mapped(value, _converts, lambda x: x.to(field))


def _parts(value: Any) -> list[Any]:
    parts: list[Any] = []
    _mapped(value, _is_matrix, parts.append)
    return parts


def _logs(value: Any) -> Iterator[list[Logs]]:
    for part in _parts(value):
        if logs := [M.logs() for M in getattr(part, "coefficients", [part])]:
            yield logs


def _in_kind(value: Any, field: Field) -> Any:
    """Poles are complex even if the data is real."""
    return _mapped(value, _converts, lambda x: x.to(field if x.field.is_real else field.complexes))


def _rounded(value: Any, field: Field) -> Any:
    if isinstance(field, Floats):
        for part in _parts(value):
            for M in getattr(part, "coefficients", [part]):
                is_precise = isinstance(M.field, Balls)
                if is_precise and -np.inf < units.log_sizes(M).max(initial=-np.inf) < -1022:
                    raise InputError('the result is too small for a float; pass domain="exact"')
    return _in_kind(value, field)


def _weakest_entry(value: Any) -> float:
    with watching() as decisions:
        for part in _parts(value):
            for M in getattr(part, "coefficients", [part]):
                M.field.strict.cleaned(M)
    return decisions.weakest


def _cleaned(value: Any, field: Balls, weakest: float, *, always: bool) -> Any:
    """With exact zeros for the entries that count as zero, if those stand apart from the rest.

    They must be small too. Large ones share the noise of one multiplier, and cannot all vanish.
    """

    def clean(part: Any) -> Any:
        own = field if part.field.is_real else field.complexes
        if isinstance(part, Matrix):
            return own.cleaned(part).to(part.field)
        cleaned = part.map(clean)
        is_safe = always or estimates.loses_little(part.coefficients, cleaned.coefficients)
        return cleaned if is_safe else part

    with watching() as decisions:
        cleaned = _mapped(value, _is_matrix, clean)
    if always or _has_gap(decisions, weakest):
        return cleaned
    return _cleaned(value, field.strict, weakest, always=True)
