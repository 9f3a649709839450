"""The restriction of a discrete-time behaviour to a finite horizon: a basis, and projection.

The trajectories (w(0), …, w(N − 1)) form a subspace, the restricted behaviour
[MarkovskyDorfler2021]. For a state form x(t + 1) = A·x(t) + B·u(t), w(t) = C·x(t) + D·u(t), it is
the range of [T, O], where T is the block Toeplitz matrix of the Markov parameters and O is the
extended observability matrix. `basis` returns a basis of that subspace. `nearest` returns the
trajectory v that minimises Σ ‖weights(t)·(v(t) − w(t))‖² over the known samples of a signal w, and
so also fills in missing samples.

Each problem has a dense method on [T, O], for exact fields and for floats longer than doubles.
Doubles are tried first for floats, with the block QR recursions of the module `projection`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from polysys.accuracy import AdaptiveResult
from polysys.accuracy.tolerances import LARGE_ORDER
from polysys.behaviors.representation import KernelRepresentation
from polysys.behaviors.state import horizon_maps
from polysys.behaviors.trajectories.output_normal import (
    IN_MULTIPLE_PRECISION,
    ModelAndState,
    evaluate_signals,
)
from polysys.behaviors.trajectories.projection import (
    Undetermined,
    gram_schmidt_basis,
    orthonormal_trajectories,
    project_signal,
)
from polysys.behaviors.trajectories.samples import Samples, describe_position
from polysys.behaviors.trajectories.sampling import Sampling
from polysys.domains import REALS, Array, Field, FloatMatrix, Matrix, hstack
from polysys.domains.failures import InsufficientPrecision
from polysys.domains.floating.floats import adjoint, product
from polysys.domains.hermitian import unit_squares
from polysys.errors import InputError, NoSolutionError, ShapeError
from polysys.linalg.random_matrices import random_matrix
from polysys.notation.frames import Frame
from polysys.polynomial.arguments import Arguments
from polysys.resources import require_memory, spend
from polysys.systems.realization import Realization

UNDETERMINED = (
    "the known samples of w do not determine {}; give more of them, give that part a small "
    "weight, or leave it out"
)
"""The error message for missing samples that the known samples do not determine."""


def _dense_basis(model: Realization, horizon: int) -> Matrix:
    """Return a basis of the trajectories of an observable `model` over `horizon` samples.

    The basis is the matrix that maps the inputs and the initial state to the stacked samples. If
    the horizon is shorter than the order, dependent columns of that matrix are dropped.
    """
    (n, m), q = model.B.shape, model.C.shape[0]
    size = (m * horizon + n) * (q * horizon + n)
    spend(size * (m * horizon + n))
    require_memory(64 * size, "a basis of these trajectories", "take a shorter horizon")
    samples = horizon_maps(model, horizon)[0]
    return samples if horizon >= n else samples.take(None, samples.pivots())


def _evaluate(
    subject: str,
    source: tuple[AdaptiveResult[Realization], Field],
    horizon: int,
    weights: Array,
    dense: Callable[..., Matrix],
    fast: Callable[[Realization, Matrix], Array],
    *data: Matrix,
) -> Matrix:
    """Compute signals from a state-space form, and return them as the columns of a matrix.

    `source` holds the state-space form and the field of the result. ``dense(model, *data)``
    computes the signals over any field, and ``fast(model, x)`` computes them in doubles, where x is
    an empty matrix of states. Floats try `fast` first, and then `dense` with more and more bits.
    Their state coordinates may be adapted to the `horizon` and to the `weights` of the variables,
    and an inaccurate result draws a warning about `subject`.
    """
    form, field = source
    if field.is_exact:
        return dense(form.to(field), *data)

    def transformed(
        change_state: Callable[..., ModelAndState], model: Realization
    ) -> ModelAndState:
        start = model, model.field.zeros(model.order, 0)
        exponents = np.log2(weights).round().astype(int)
        return change_state(start, horizon, True, exponents, np.zeros(0))

    def prepare(change_state: Callable[..., ModelAndState]) -> AdaptiveResult[ModelAndState]:
        return AdaptiveResult(
            transformed, change_state, form, field=field, policy=IN_MULTIPLE_PRECISION
        )

    def general(model: Realization, _: Matrix, *data: Matrix) -> Matrix:
        return dense(model, *data)

    signals = evaluate_signals(subject, prepare, fast, general, *data, field=field)
    return hstack(signals)


def basis(behavior: KernelRepresentation, horizon: int) -> Matrix:
    """Return a basis of the trajectories over `horizon` samples, as columns (w(0), w(1), …).

    For floats the columns are orthonormal. Their error is estimated by comparing two computations
    that may use different state coordinates, so the basis must not depend on those coordinates. Any
    columns that would depend on them are replaced by the orthonormalised projections of fixed
    random signals.
    """
    field, q, free = behavior._field, behavior.n_variables, behavior._input_indices(None)
    if not horizon * q:
        return field.zeros(0, 0)

    def probes(count: int) -> Array:
        """Return `count` pseudo-random signals in columns, which are the same in every run."""
        return random_matrix((horizon * q, count), False).round(3)

    def orthonormalized(V: Matrix) -> Matrix:
        """Orthonormalise the columns of V by a factorisation Vᴴ·V = Fᴴ·F of its Gram matrix."""
        F, signs = unit_squares(V.H @ V)
        if signs != [1] * V.shape[1]:
            raise InsufficientPrecision
        return V @ F.inverse()

    def dense(model: Realization) -> Matrix:
        """Return the basis over any field, as stacked trajectories with a row for each sample."""
        V = _dense_basis(model, horizon)
        if not V.field.is_exact:
            V = orthonormalized(V)
            V = V @ orthonormalized(V.H @ FloatMatrix.of(probes(V.shape[1])).to(V.field))
        return V.T.reshape(V.shape[1] * horizon, q)

    def fast(model: Realization, _: Matrix) -> Array:
        """Return the basis in doubles, in the layout of `dense`."""
        count = len(free) * horizon + model.order
        require_memory(48 * count * q * horizon, "this basis", "take a shorter horizon")
        if horizon < behavior._lag_bound:
            raise InsufficientPrecision
        V, n_invariant = orthonormal_trajectories(model, horizon)
        invariant, rest = np.hsplit(V, [n_invariant])
        rotation = gram_schmidt_basis(product(adjoint(rest), probes(count - n_invariant)))
        return np.hstack([invariant, product(rest, rotation)]).T.reshape(-1, q)

    source = behavior._state_form(free), field
    stacked = _evaluate("the basis", source, horizon, np.ones(q), dense, fast)
    return stacked.reshape(stacked.shape[0] // horizon, horizon * q).T


def _dense_projection(model: Realization, w: Matrix, weights: Matrix, missing: Array) -> Matrix:
    """Return the trajectory of `model` nearest to the samples of `w` that are not `missing`.

    The least-squares problem, with one of the `weights` for each entry of `w`, is solved by its
    normal equations. A finite field has no distance, so there the known samples must be matched
    exactly, or `NoSolutionError` is raised. `InputError` is raised if the known samples do not
    determine the missing ones.
    """
    (N, q), field = w.shape, w.field
    V, known = _dense_basis(model, N), np.flatnonzero(~missing).tolist()
    M, values = V.take(known), w.reshape(N * q, 1).take(known)
    if not field.characteristic:
        # Form the normal equations Mᴴ·W²·M·x = Mᴴ·W²·values, where W holds the weights.
        squares = [x * x for x in weights.entries()]
        weighted = [[x * squares[k] for x in row] for k, row in zip(known, M.rows(), strict=True)]
        MhW2 = field.from_rows(weighted, V.shape[1]).H
        M, values = MhW2 @ M, MhW2 @ values
    if missing.any() and (kernel := M.nullspace()).shape[1]:
        is_free = np.reshape((V @ kernel).T.nonzero_columns(), (N, q))
        raise InputError(UNDETERMINED.format(describe_position(is_free)))
    x, failed = M.solve_any(values)
    if failed:
        raise NoSolutionError(
            f"no trajectory has these samples, and over {field} there is no distance by which to "
            "choose a nearest one"
        )
    return (V @ x).reshape(N, q)


def _read_weights(weights: Any, names: Sequence[str] | None) -> Any:
    """Return the `weights` as `Arguments` reads them, with the columns of a frame in order."""
    if (frame := Frame.of(weights, names)) is not None:
        return Samples.of(frame, "weights", names).require_complete("weights")
    return weights


def _weight_table(weights: Matrix, length: int, q: int) -> Matrix:
    """Return a weight for each of `length` samples of q variables, from those that the user gave.

    A list has one for each variable or, if its length does not fit that, one for each sample.
    """
    rows, columns = np.indices((length, q))
    is_list, size = min(weights.shape) == 1, math.prod(weights.shape)
    if is_list and size in (q, length):
        positions = columns if size == q else rows
    elif weights.shape == (length, q):
        positions = rows * q + columns
    else:
        raise ShapeError(
            f"weights must be a list of {q}, one for each variable, or of {length}, one for each "
            f"sample, or have the shape of w; it is {weights.shape[0]}×{weights.shape[1]}"
        )
    field = weights.field
    if field.is_double:
        is_valid = (weights.data.real >= 0).all() and not weights.data.imag.any()
    else:
        signs = {field.sign(x) for x in weights.entries() if not field.characteristic}
        is_valid = weights == weights.conjugate() and -1 not in signs
    if not is_valid:
        raise InputError("weights must be positive or zero")
    return weights.reshape(size, 1).take(positions.ravel().tolist()).reshape(length, q)


def _typical_weights(weights: Array) -> Array:
    """Return the geometric mean of the positive `weights` of each variable.

    A variable without any gets the least of the others' means.
    """
    counts = (weights > 0).sum(axis=0)
    logs = np.log(weights, out=np.zeros(weights.shape), where=weights > 0).sum(axis=0)
    means = np.exp(logs / np.maximum(counts, 1))
    means[counts == 0] = means.min(where=counts > 0, initial=means.max())
    return np.asarray(means)


def nearest(behavior: KernelRepresentation, w: Any, weights: Any) -> Matrix:
    """Return the trajectory of `behavior` that is nearest to the signal `w` in least squares.

    `w` has a row for each sample, and may have missing entries. `weights` has a number for each
    variable, sample or entry, or is None for equal weights. An entry of weight zero is missing.
    """
    q, names = behavior.n_variables, behavior._columns.names
    values, missing, _ = Samples.of(w, "w", names)
    Sampling.of(Frame.of(w)).warn_if_irregular("w", behavior.dt)
    weights = [1] * q if weights is None else _read_weights(weights, names)
    if values.shape[1] != q or not values.size:
        raise ShapeError(
            f"w must have a row for each sample and {q} column(s), but it is "
            f"{values.shape[0]}×{values.shape[1]}"
        )
    arguments = Arguments({}, {"the behaviour": behavior._field, "w": values, "weights": weights})
    field, signal = arguments.field, arguments.constant("w")
    scales = _weight_table(arguments.constant("weights"), *values.shape)
    if field.is_exact:
        float_weights = np.reshape([float(x != 0) for x in scales.entries()], values.shape)
    else:
        float_weights = scales.to(REALS).data
    missing = missing | (float_weights == 0)

    def fast(model: Realization, _: Matrix) -> Array:
        """Project the signal in doubles, or raise `InsufficientPrecision` for the dense method."""
        if len(values) < behavior._lag_bound:
            raise InsufficientPrecision
        try:
            return project_signal(model, signal.data, ~missing * float_weights)
        except Undetermined as error:
            # The rank decision in doubles is final only for a long signal with missing samples.
            if missing.size <= LARGE_ORDER or not missing.any():
                raise InsufficientPrecision from None
            raise InputError(
                UNDETERMINED.format(f"the trajectory near sample {error.args[0]}")
            ) from None

    dense = partial(_dense_projection, missing=missing)
    source = behavior._state_form(behavior._input_indices(None)), field
    return _evaluate(
        "the trajectory",
        source,
        len(values),
        _typical_weights(float_weights),
        dense,
        fast,
        signal,
        scales,
    )
