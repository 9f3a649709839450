"""What noise-free states and inputs prove of every system that could have produced them.

The system is x(t + 1) = A·x(t) + B·u(t). Put the recorded transitions in the columns of X₋, U₋ and
X₊. The consistent systems are all (A, B) with X₊ = A·X₋ + B·U₋. By [VanWaardeEtAl2020]:

- There is only one exactly when [X₋; U₋] has full row rank.
- All are controllable exactly when X₊ − λ·X₋ has full row rank for every λ, and all are
  stabilisable exactly when that holds for every |λ| ≥ 1.
- One gain stabilises them all exactly when X₋ has a right inverse G for which X₊·G is stable. The
  gain is then U₋·G.

The right inverses are found from the span of the transitions. If X₋ has full row rank, that span is
u = K₀·x + V·v, x⁺ = A₀·x + B₀·v for free x and v. So each right inverse is a feedback v = F·x, and
the linear-quadratic regulator of (A₀, B₀) gives a stabilising one.
"""

from __future__ import annotations

from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import sympy

from polysys.accuracy.tolerances import BOUND_MARGIN, SAMPLING_MARGIN
from polysys.algebra.zeros import zero_dynamics
from polysys.behaviors.data.records import is_several_records
from polysys.behaviors.data.subspace import least_squares, triangular_factor
from polysys.behaviors.trajectories.samples import Samples
from polysys.behaviors.trajectories.sampling import Sampling
from polysys.constant.riccati.drivers import dare
from polysys.domains import Array, Matrix, hstack, vstack
from polysys.domains.exported import Constant
from polysys.domains.floating.floats import EPSILON, adjoint, doubles
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    PolysysError,
    ShapeError,
    collecting_warnings,
    warn,
)
from polysys.linalg.eigen import unchecked_eigenvalues
from polysys.linalg.random_matrices import random_matrix
from polysys.notation.frames import Frame
from polysys.notation.type_aliases import MatrixLike
from polysys.polynomial.arguments import Arguments
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate
from polysys.systems.hurwitz import is_stable_polynomial

INCONSISTENT = (
    "no linear system gives these states from these inputs. Row t of inputs must lead from row t "
    "of states to the next; for noisy data, use Behavior.from_data with an order"
)
GAIN_DIGITS = 2, 4, 8, 16, 32, 64
"""The numbers of digits to which a gain for exact data is rounded, until one is proved to work."""


class Informativity(NamedTuple):
    """The result of `informativity`: what holds for every system that is consistent with the data.

    Attributes
    ----------
    identifies : bool
        Whether only one system is consistent with the data.
    controllable : bool
        Whether every consistent system is controllable.
    stabilizable : bool
        Whether every consistent system is stabilisable, each perhaps by a gain of its own.
    gain : SymPy matrix, numpy.ndarray or None
        A matrix :math:`K` for which :math:`u = Kx` stabilises every consistent system, or None if
        there is none.

    Examples
    --------
    >>> informativity([0, 1], [1])
    Informativity(identifies=False, controllable=True, stabilizable=True, gain=None)
    """

    identifies: bool
    controllable: bool
    stabilizable: bool
    gain: Constant | None


def _table(given: Any, label: str, first: Any, count: int | None = None) -> Array:
    """Read a record, with its columns in the order of the `first` one if both have names.

    `count` is the number of states, for a record of inputs. Its last row is then not used if it has
    that many, and may be missing.
    """
    Sampling.of(frame := Frame.of(given)).warn_if_irregular(label, True)
    if frame is not None and (other := Frame.of(first)) is not None and len(frame.labels) > 1:
        given = frame.select(label, other.names)
    samples = Samples.of(given, label)
    if len(samples.values) == count:
        samples.missing[-1:] = False
    return samples.require_complete(label)


def _transitions(states: Any, inputs: Any) -> tuple[Matrix, int, float]:
    """Return the rows (x(t), u(t), x(t + 1)) of all records, the order, and the data's roundoff."""
    are_several = is_several_records(states)
    if are_several and not (hasattr(inputs, "__len__") and len(inputs) == len(states)):
        raise ShapeError(f"inputs must be a list of {len(states)} records, as states is")
    tables: dict[str, Array] = {}
    pairs = list(zip(states, inputs, strict=True)) if are_several else [(states, inputs)]
    for k, pair in enumerate(pairs):
        x, u = (f"{name}[{k}]" if are_several else name for name in ("states", "inputs"))
        tables[x] = _table(pair[0], x, pairs[0][0])
        tables[u] = _table(pair[1], u, pairs[0][1], len(tables[x]))
    dtypes = [x.dtype for x in tables.values()]
    if all(x.kind in "biuO" for x in dtypes):
        tables = {name: x.astype(object) for name, x in tables.items()}
    arguments, names = Arguments({}, tables), list(tables)
    if arguments.field.parameters or arguments.field.characteristic:
        raise InputError("states and inputs must be real or complex numbers")
    n, m = (tables[name].shape[1] for name in names[:2])
    rows = []
    for x, u in zip(names[::2], names[1::2], strict=True):
        X, U = arguments.constant(x, None, n), arguments.constant(u, None, m)
        if not (n and X.shape[0] > 1 and X.shape[0] - U.shape[0] in (0, 1)):
            raise ShapeError(
                f"{x} must have a row for each of at least two samples, and {u} as many rows or "
                f"one fewer; they have {X.shape[0]} and {U.shape[0]}"
            )
        count = X.shape[0] - 1
        rows.append(
            hstack([X.take(range(count)), U.take(range(count)), X.take(range(1, count + 1))])
        )
    return (
        vstack(rows),
        n,
        max((float(np.finfo(x).eps) for x in dtypes if x.kind in "fc"), default=EPSILON),
    )


def _regulator(A: Any, B: Any, K: Any, V: Any, *, domain: str | None = None) -> Any:
    """Return the F for which v = F·x minimises Σ ‖x‖² + ‖K·x + V·v‖², where x⁺ = A·x + B·v."""
    VH, KH = (M.conjugate().T for M in (V, K))
    identity = np.eye(A.shape[0], dtype=int)
    with collecting_warnings():  # The caller tests the gain for what it must do.
        return -dare(A, B, KH @ K + identity, VH @ V, KH @ V, domain=domain)[2]


def _exact_gain(rows: Matrix, n: int) -> Matrix:
    """Return a stabilising gain from the echelon form `rows` of transitions that allow one.

    The regulator is computed in floats and rounded, and the stability of its loop is then proved.
    """
    field, m = rows.field, rows.shape[1] - 2 * n
    to_inputs, to_states = rows.T.split([n, m, n])[1:]
    ranges = range(n), range(n, rows.shape[0])
    K, V, A, B = (M.take(None, part) for M in (to_inputs, to_states) for part in ranges)
    if not B.shape[1]:
        return K
    for digits in GAIN_DIGITS:
        exact = (M.to_sympy() for M in (A, B, K, V))
        F = sympy.Matrix(_regulator(*exact, domain=f"float({2 * digits + 16})"))
        parts = (x.as_real_imag() for x in F)
        decimals = [
            sympy.Rational(str(a.n(digits))) + sympy.I * sympy.Rational(str(b.n(digits)))
            for a, b in parts
        ]
        rounded = field.matrix(F.rows, n, list(map(field.from_sympy, decimals)))
        if is_stable_polynomial(field, (A + B @ rounded).charpoly(), True):
            return K + V @ rounded
    raise InputError(f"a stabilising gain exists, but would need more than {digits} digits")


def _exactly(transitions: Matrix, n: int) -> Informativity:
    """Decide informativity for exact data, by elimination."""
    field, width = transitions.field, transitions.shape[1]
    reduced, pivots = transitions.rref()
    if any(k >= width - n for k in pivots):
        raise InputError(INCONSISTENT)
    rows = reduced.take(range(len(pivots)))
    pencil = Univariate.of(rows.take(None, range(width - n, width)), -rows.take(None, range(n)))
    if not pivots or rank(pencil) < n:
        return Informativity(False, False, False, None)
    modes = zero_dynamics(pencil).charpoly()
    is_stabilizable = bool(is_stable_polynomial(field, modes, True))
    has_gain = is_stabilizable and pivots[:n] == list(range(n))
    gain = _exact_gain(rows, n).export() if has_gain else None
    return Informativity(len(pivots) == width - n, not modes.degree(), is_stabilizable, gain)


class _RoundedTransitions:
    """The transitions of data in doubles, scaled so that rounding is of one size in every entry.

    A singular value counts as zero if rounding could make it so, since the data then proves
    nothing.
    """

    def __init__(self, transitions: Array, n: int, roundoff: float) -> None:
        self._n, self._zero = n, SAMPLING_MARGIN * roundoff
        self.is_ambiguous = False
        """Whether a singular value was so near to that limit that its side of it is in doubt."""
        # A state has one unit before and after a step. Each row is then scaled by itself, so that
        # the small ones of a run that grows or decays count as much as the others.
        sizes = abs(transitions).max(axis=0)
        sizes[:n] = sizes[-n:] = np.maximum(sizes[:n], sizes[-n:])
        self._units = np.where(sizes > 0, sizes, 1)
        scaled = transitions / self._units
        scaled /= np.where((sizes := abs(scaled).max(axis=1, keepdims=True)) > 0, sizes, 1)
        self._R = triangular_factor(scaled)
        self._R /= np.linalg.norm(self._R, 2) or 1

    def _rank(self, M: Array) -> int:
        sigma = scipy.linalg.svdvals(M)
        self.is_ambiguous |= bool(((sigma > self._zero / 10) & (sigma < 10 * self._zero)).any())
        return int((sigma > self._zero).sum())

    def _uncontrollable_modes(self, before: Array, after: Array) -> list[complex] | None:
        """Return the λ at which `after` − λ·`before` loses column rank, or None if every λ does.

        They are among the eigenvalues of a random square combination of its rows.
        """
        n = self._n
        if self._rank(after - (0.37 + 1.41j) * before) < n:
            return None
        mixing = random_matrix((n, len(before)), False)
        candidates = scipy.linalg.eigvals(mixing @ after, mixing @ before)
        finite = candidates[abs(candidates) < 1 / self._zero]
        return [x for x in finite if self._rank((after - x * before) / max(abs(x), 1)) < n]

    def _gain(self, span: Array) -> Array | None:
        """Return a stabilising gain from the rows `span`, or None if rounding would spoil it."""
        n = self._n
        Q, T = scipy.linalg.qr(span[:, :n])
        rest = adjoint(Q) @ span[:, n:]
        (K, A), (V, B) = (
            np.vsplit(M.T, [M.shape[1] - n])
            for M in (scipy.linalg.solve_triangular(T[:n], rest[:n]), rest[n:])
        )
        try:
            if V.size:
                sizes = np.linalg.norm(V, axis=0)
                K = K + V / sizes @ _regulator(A, B / sizes, K, V / sizes)
        except PolysysError:
            return None
        for sign in (-1, 1):
            nearby = span + sign * self._zero / BOUND_MARGIN * random_matrix(span.shape, False)
            G = least_squares(nearby[:, :-n].T, np.vstack([np.eye(n), K]))
            if abs(unchecked_eigenvalues(nearby[:, -n:].T @ G)).max() >= 1:
                return None
        return np.asarray(self._units[n:-n, None] * K / self._units[:n])

    def informativity(self) -> Informativity:
        n, R = self._n, self._R
        U, sigma, _ = scipy.linalg.svd(R[:, :-n])
        count = self._rank(np.diag(sigma))
        span, unexplained = np.vsplit(adjoint(U) @ R, [count])
        if np.linalg.norm(unexplained[:, -n:]) > SAMPLING_MARGIN * self._zero:
            raise InputError(INCONSISTENT)
        modes = self._uncontrollable_modes(span[:, :n], span[:, -n:]) if count >= n else None
        if modes is None:
            return Informativity(False, False, False, None)
        # Rounding may move a mode on the unit circle to either side of it.
        is_stabilizable = all(abs(x) < 1 - np.sqrt(self._zero) for x in modes)
        self.is_ambiguous |= not is_stabilizable and all(abs(x) < 1 - self._zero for x in modes)
        has_gain = is_stabilizable and self._rank(span[:, :n]) == n
        gain = self._gain(span) if has_gain else None
        self.is_ambiguous |= has_gain and gain is None
        return Informativity(count == R.shape[1] - n, not modes, is_stabilizable, gain)


def _in_doubles(transitions: Array, n: int, roundoff: float) -> Informativity:
    """Decide informativity for floats, and warn if their rounding leaves the result in doubt.

    The rounding of the late states of an unstable run hides the effect of the inputs. What a part
    of the data proves holds for the whole, so the first half, quarter and so on are tried too.
    """
    attempts, count = [], len(transitions)
    while True:
        data = _RoundedTransitions(transitions[:count], n, roundoff)
        result = data.informativity()
        attempts.append(
            ((sum(result[:3]) + (result.gain is not None), not data.is_ambiguous), result)
        )
        peaks, count = abs(transitions[:count]).max(axis=0), count // 2
        if count < n or not (peaks > SAMPLING_MARGIN * abs(transitions[:count]).max(axis=0)).any():
            break
    (_, is_sure), result = max(attempts, key=itemgetter(0))
    if not is_sure:
        warn(
            "a verdict or the gain is in doubt, because the data excites some direction hardly "
            "more than its rounding does, or a mode that it leaves uncontrollable is near the unit "
            "circle; record several short runs from different states, or with more digits",
            IllConditionedWarning,
        )
    return result


def informativity(states: MatrixLike, inputs: MatrixLike) -> Informativity:
    r"""Tell what noise-free states and inputs prove of the system that produced them.

    The system is known only to have the form

    .. math:: x(t + 1) = A\,x(t) + B\,u(t).

    A short or poorly excited record is consistent with many pairs :math:`(A, B)`. It may still
    prove that all of them are controllable, or give one gain that stabilises them all.

    Parameters
    ----------
    states : matrix, or list of matrices
        The states :math:`x(0), \dots, x(T)`, with a row for each sample; or several such records.
        The columns of data frames are matched by name to those of the first record.
    inputs : matrix, or list of matrices
        The inputs :math:`u(0), \dots, u(T - 1)`, with a row for each sample. A flat list is one
        input. A last row :math:`u(T)` is ignored.

    Returns
    -------
    Informativity
        The three verdicts, and the gain. They are exact for integers and rationals.

    Raises
    ------
    InputError
        If no system is consistent with the data, as happens with noise; if the shapes do not fit;
        or if the data has missing values or parameters.

    Warns
    -----
    IllConditionedWarning
        If the rounding of floats leaves a verdict in doubt, or would spoil the gain.

    See Also
    --------
    Behavior.from_data : A model from data that determines one.

    Notes
    -----
    With the samples in the columns of :math:`X_-`, :math:`U_-` and, one step later, :math:`X_+`,
    the tests are on the ranks of :math:`[X_-; U_-]` and of :math:`X_+ - \lambda X_-`. The gain is
    :math:`U_- G`, for a right inverse :math:`G` of :math:`X_-` that makes :math:`X_+ G` stable.
    Where there is a choice, it is that of a linear-quadratic regulator.

    Floats prove nothing of a direction that they excite less than a thousand times their rounding.

    References
    ----------
    :cite:t:`VanWaardeEtAl2020` derive the tests.

    Examples
    --------
    Two steps cannot identify a system with two states and an input, but these give a gain:

    >>> result = informativity([[1, 0], [0.5, 1], [-0.25, 1]], [-1, -1])
    >>> result.identifies, result.gain.round(12)
    (False, array([[-1. , -0.5]]))
    """
    transitions, n, roundoff = _transitions(states, inputs)
    if transitions.field.is_exact:
        return _exactly(transitions, n)
    return _in_doubles(transitions.to(doubles(transitions.field.is_real)).data, n, roundoff)
