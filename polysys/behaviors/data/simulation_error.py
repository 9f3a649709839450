"""The simulation error of a state-space model on recorded data, and its minimisation, in doubles.

The model is x(t + 1) = A·x(t) + B·u(t), y(t) = C·x(t) + D·u(t). Its simulation error, or output
error, is the distance from the recorded outputs to its response to the recorded inputs. Each record
starts from the initial state that fits it best.

The error is linear in B, D and the initial states, so for given A and C these follow from linear
least squares. `refined` also varies A and C, as A + L·C and (I + E)·C. Every nearby model with the
same observability indices has that form, and its derivative in L is like that in B, with C·x as a
further input. The initial states are eliminated by variable projection.

The rows of each least-squares problem are produced a few thousand at a time, and only their
triangular factor is kept. So the time is linear in the length of the records.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polysys.behaviors.data.subspace import least_squares, triangular_factor
from polysys.domains import Array, FloatMatrix
from polysys.interrupts import library
from polysys.linalg.eigen import unchecked_eigenvalues
from polysys.polynomial.univariate import Univariate
from polysys.resources import require_memory
from polysys.systems.realization import Realization

BLOCK_LENGTH = 32
"""The number of samples over which a response is one product with a Toeplitz matrix."""
CHUNK_ROWS = 4096
"""The number of rows of a least-squares problem that are held at a time."""
MAX_GROWTH = 1e3
"""The factor by which an unstable mode may grow. A longer record is cut into pieces for such a
model, each with its own initial state.
"""
MAX_EVALUATIONS = 50
"""The most simulations in one refinement."""
RANK_TOLERANCE = 1e-11
"""The relative size below which a direction of a regression counts as undetermined by the data."""


class Record(NamedTuple):
    """The inputs and the outputs of one experiment, each with a row for each sample."""

    u: Array
    y: Array

    def piece(self, start: int, length: int) -> Record:
        return Record(self.u[start : start + length], self.y[start : start + length])


class StateSpace(NamedTuple):
    """The matrices of a model in discrete time, as arrays."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, model: Realization) -> StateSpace:
        return cls(model.A.data, model.B.data, model.C.data, model.D[0].data)

    def realization(self) -> Realization:
        A, B, C, D = map(FloatMatrix.of, self)
        return Realization(A, B, C, Univariate.of(D))


def spectral_radius(A: Array) -> float:
    return float(abs(unchecked_eigenvalues(A)).max()) if A.size else 0.0


def cut_for_growth(records: list[Record], A: Array) -> list[Record]:
    """Cut the `records` into pieces over which no mode of A grows by more than `MAX_GROWTH`."""
    if (radius := spectral_radius(A)) <= 1:
        return records
    length = max(int(math.log(MAX_GROWTH) / math.log(radius)), 2 * len(A) + 2)
    return [x.piece(t, length) for x in records for t in range(0, len(x.y), length)]


class _Responses:
    """The matrices C·Aᵗ of a pair (A, C), and their convolutions with signals."""

    def __init__(self, A: Array, C: Array) -> None:
        powers = [np.eye(len(A), dtype=A.dtype)]
        for _ in range(BLOCK_LENGTH):
            powers.append(powers[-1] @ A)
        self._C, self._powers, self._step = C, np.hstack(powers[:-1]), powers[-1]
        self._markov = np.array([(C @ P).ravel() for P in powers[-2::-1]])

    def chunks(self, v: Array) -> Iterator[tuple[slice, Array]]:
        """Yield consecutive times, with the array Z[t, i, j] of the row vectors for those times.

        Z[t, :, 0] is C·Aᵗ, and Z[t, :, 1 + j] is Σ C·Aᵏ·v[t − 1 − k, j]. So output i responds to an
        initial state x by Z[t, i, 0]·x, and to the signal j of `v` at a column b by Z[t, i, 1 +
        j]·b.
        """
        (p, n), k, L = self._C.shape, v.shape[1], BLOCK_LENGTH
        length = L * max(CHUNK_ROWS // (L * p), 1)
        state = np.zeros((k + 1, p, n), np.result_type(self._markov, v))
        state[0] = self._C
        for start in range(0, len(v), length):
            count = -(-len(part := v[start : start + length]) // L)
            signals = np.zeros((k + 1, count * L), v.dtype)
            signals[1:, : len(part)] = part.T
            blocks = np.pad(signals.reshape(k + 1, count, L), ((0, 0), (0, 0), (L, 0)))
            toeplitz = sliding_window_view(blocks, L, axis=2).reshape(-1, L)
            forced = (toeplitz @ self._markov).reshape(k + 1, count, L + 1, p, n)
            starts = np.empty((count, *state.shape), state.dtype)
            for b in range(count):
                starts[b], state = state, state @ self._step + forced[:, b, L]
            free = starts.reshape(count * (k + 1) * p, n) @ self._powers
            Z = free.reshape(count, k + 1, p, L, n).transpose(0, 3, 2, 1, 4)
            Z = Z + forced[:, :, :L].transpose(1, 2, 3, 0, 4)
            yield slice(start, start + len(part)), Z.reshape(count * L, p, k + 1, n)[: len(part)]


def _factor(blocks: Iterable[Array], size: int) -> Array:
    """Return the triangular factor of the stacked `blocks`, which have `size` columns."""
    R = np.zeros((0, size))
    for block in blocks:
        R = triangular_factor(np.concatenate([R, block]))
    return R


def _regressors(responses: _Responses, v: Array, target: Array) -> Iterator[Array]:
    """Yield the rows that explain the outputs `target` by the signals `v`.

    The columns belong to the initial state, then to the `target` itself, then to the gains from `v`
    to the state, and last to those from `v` to the outputs.
    """
    p = target.shape[1]
    for times, Z in responses.chunks(v):
        rows = len(Z) * p
        direct = np.einsum("ij,tk->tikj", np.eye(p), v[times]).reshape(rows, -1)
        parts = Z[:, :, 0], target[times], Z[:, :, 1:]
        yield np.hstack([*(x.reshape(rows, -1) for x in parts), direct])


def _projected_factor(A: Array, C: Array, problems: list[tuple[Array, Array]]) -> Array:
    """Return the triangular factor of the `_regressors`, with the initial states projected out.

    Each of the `problems` holds the signals and the target of one record.
    """
    (p, n), responses = C.shape, _Responses(A, C)
    size = 1 + problems[0][0].shape[1] * (n + p)
    require_memory(48 * (size + n) * (size + n + CHUNK_ROWS), "this estimate", "pass a lower order")
    factors = (_factor(_regressors(responses, *x), n + size)[n:, n:] for x in problems)
    return _factor(factors, size)


def _solved(R: Array, is_used: Array) -> Array:
    """Return the x that minimises ‖R[:, 1:]·x − R[:, 0]‖, and is zero unless it `is_used`."""
    scales = np.linalg.norm(R[:, 1:], axis=0)
    scales = np.where(is_used & (scales > RANK_TOLERANCE * scales.max(initial=0)), scales, np.inf)
    return np.asarray(least_squares(R[:, 1:] / scales, R[:, :1], RANK_TOLERANCE)[:, 0] / scales)


def _degrees_of_freedom(pieces: list[Record], order: int) -> float:
    """Count the samples that are left once each of the `pieces` has been given an initial state."""
    return max(sum(max(len(y) - order / y.shape[1], 0) for _, y in pieces), 1)


def fit_input_matrices(
    A: Array, C: Array, records: list[Record], *, is_sparing: bool = False
) -> tuple[StateSpace, float]:
    """Return the model with these A and C that has the least simulation error, and that error.

    The error is the root mean square over the samples of the `records`. With `is_sparing`, the
    model has no direct term D unless that lowers the error significantly, by Schwarz's criterion.
    """
    (p, n), m, pieces = C.shape, records[0].u.shape[1], cut_for_growth(records, A)
    R, count = _projected_factor(A, C, [*pieces]), _degrees_of_freedom(pieces, n)
    fits = []
    for size in [m * n + m * p, *[m * n] * is_sparing]:
        x = _solved(R, np.arange(m * n + m * p) < size)
        error = float(np.linalg.norm(R[:, 0] - R[:, 1:] @ x)) / math.sqrt(count)
        fits.append((error * (count * p) ** (size / (2 * count * p)), error, x))
    _, error, x = min(fits, key=lambda fit: fit[0])
    return StateSpace(A, x[: m * n].reshape(m, n).T, C, x[m * n :].reshape(m, p).T), error


def _state_outputs(model: StateSpace, responses: _Responses, record: Record) -> Array:
    """Return C·x for the `model`, simulated from the initial state that best fits the `record`."""
    (p, n), (u, y) = model.C.shape, record
    outputs = np.empty(y.shape, np.result_type(y, *model))

    def rows() -> Iterator[Array]:
        for times, Z in responses.chunks(u):
            outputs[times] = Z[:, :, 1:].reshape(len(Z), p, -1) @ model.B.T.ravel()
            rest = y[times] - outputs[times] - u[times] @ model.D.T
            yield np.column_stack([Z[:, :, 0].reshape(len(Z) * p, n), rest.ravel()])

    R = _factor(rows(), n + 1)
    x = least_squares(R[:n, :n], R[:n, n:], RANK_TOLERANCE)[:, 0]
    for times, Z in responses.chunks(u[:, :0]):
        outputs[times] += Z[:, :, 0] @ x
    return outputs


def residuals(model: StateSpace, records: list[Record]) -> list[Array]:
    """Return the recorded outputs minus the simulated ones, for each of the `records`."""
    responses = _Responses(model.A, model.C)
    return [x.y - _state_outputs(model, responses, x) - x.u @ model.D.T for x in records]


def simulation_error(model: StateSpace, records: list[Record]) -> float:
    """Return the root mean square of the simulation error, over the samples of the `records`."""
    pieces = cut_for_growth(records, model.A)
    total = math.hypot(*map(np.linalg.norm, residuals(model, pieces)))
    return total / math.sqrt(_degrees_of_freedom(pieces, len(model.A)))


class _Refinement:
    """The simulation error of the models near `start`, as SciPy's least squares takes it.

    The unknowns are the changes of B, L, D and E in the model (A + L·C, B, (I + E)·C, D), with real
    and imaginary parts apart. The residual is compressed to its norm, and the Jacobian by the same
    unitary transformation, which leaves every Gauss-Newton step as it is.
    """

    def __init__(self, start: StateSpace, records: list[Record]) -> None:
        self._start, self._records = start, cut_for_growth(records, start.A)
        (p, n), m = start.C.shape, start.B.shape[1]
        self._is_real = not any(map(np.iscomplexobj, (*start, *records[0])))
        self.size = (n + p) * (m + p) * (2 - self._is_real)
        longest = max(len(y) for _, y in self._records)
        # A stable model stays stable, for one that fits a drift by growth would fail on more data.
        is_stable = spectral_radius(start.A) <= 1
        self._max_radius = (
            1 if is_stable else max(MAX_GROWTH ** (2 / longest), spectral_radius(start.A))
        )

    def _parts(self, x: Array) -> tuple[StateSpace, Array]:
        """Return the model for the unknowns `x` with the output matrix C, and the factor I + E."""
        A, B, C, D = self._start
        (p, n), m = C.shape, B.shape[1]
        x = x if self._is_real else x[: len(x) // 2] + 1j * x[len(x) // 2 :]
        to_state, to_output = np.split(x, [n * (m + p)])
        dB, L = np.hsplit(to_state.reshape(m + p, n).T, [m])
        dD, E = np.hsplit(to_output.reshape(m + p, p).T, [m])
        return StateSpace(A + L @ C, B + dB, C, D + dD), np.eye(p) + E

    def model(self, x: Array) -> StateSpace:
        model, mixing = self._parts(x)
        return model._replace(C=mixing @ model.C)

    def residual(self, x: Array) -> Array:
        model, compressed = self.model(x), np.zeros(self.size + 2 - self._is_real)
        if spectral_radius(model.A) > self._max_radius:
            return compressed + np.inf
        compressed[0] = math.hypot(*map(np.linalg.norm, residuals(model, self._records)))
        return compressed

    def jacobian(self, x: Array) -> Array:
        model, unmixing = self.model(x), np.linalg.inv(self._parts(x)[1])
        responses, problems = _Responses(model.A, model.C), []
        for record in self._records:
            outputs = _state_outputs(model, responses, record)
            error = outputs + record.u @ model.D.T - record.y
            problems.append((np.hstack([record.u, outputs @ unmixing.T]), error))
        R = _projected_factor(model.A, model.C, problems)
        J = R[:, 1:] * np.exp(-1j * np.angle(R[0, 0]))
        return J.real if self._is_real else np.block([[J.real, -J.imag], [J.imag, J.real]])


def refined(
    model: StateSpace, records: list[Record], evaluations: int = MAX_EVALUATIONS
) -> StateSpace:
    """Return a local minimum of the simulation error on the `records`, starting from `model`.

    The method is SciPy's trust-region least squares, with at most so many `evaluations`. It ends
    when a step gains less than the noise in a tenth of a sample would.
    """
    problem = _Refinement(model, records)
    with np.errstate(all="ignore"):
        result = library("scipy.optimize").least_squares(
            problem.residual,
            np.zeros(problem.size),
            problem.jacobian,
            x_scale="jac",
            ftol=0.1 / sum(y.size for _, y in records),
            gtol=None,
            max_nfev=evaluations,
        )
    return problem.model(result.x)
