"""Least-squares projection of a signal onto the trajectories of a model, and a basis, in doubles.

The model is a state form x(t + 1) = A·x(t) + B·u(t), w(t) = C·x(t) + D·u(t) of order n. The
projection of a signal w is the trajectory v that minimises ‖weights·(v − w)‖, over all inputs and
initial states. The minimum is the misfit of w.

The method is forward dynamic programming in square-root form, by QR factorisations of one block of
samples after another, followed by back substitution. It is a variation of square-root information
smoothing. The optimal past is kept as a function of n parameters θ: it ends in the state X·θ, and
costs ‖F·θ − f‖² plus a constant. The columns of [F; X] are kept orthonormal, so neither a stable
nor an unstable mode makes any quantity grow. The time and the memory of the projection are linear
in the length of the signal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from polysys.accuracy.tolerances import DATA_TOLERANCE
from polysys.behaviors.state import horizon_maps
from polysys.domains import Array
from polysys.domains.floating.floats import TINY, adjoint, norm, product, routine
from polysys.resources import progress
from polysys.systems.realization import Realization

MAX_BLOCK_GROWTH = 1e3
"""The bound on the norm of the powers of A in a block, and so on the growth of rounding errors."""
MAX_WEIGHT_RATIO = 10
"""The ratio between two weights of one variable above which QR factorisations are pivoted."""
BLOCK_ENTRIES = 96
"""The usual number of entries of w in a block. Smaller blocks need more calls of LAPACK, and
larger blocks need more arithmetic.
"""


class Undetermined(Exception):
    """The failure of the known samples to determine the nearest trajectory.

    Some nonzero trajectory vanishes at all the known samples. The argument of the exception is the
    time of a missing sample at which that trajectory is large.
    """


class _Block(NamedTuple):
    """The result for one block of samples of the forward pass that finds a nearest trajectory.

    The vector θ parametrises the optimal past trajectory, which ends in the state X·θ. With the
    block's inputs u and parameters θ, and the parameters θ⁺ of the next block, the back
    substitution solves R·(u, θ) = rhs·(θ⁺, 1), with the entries of (u, θ) in the order `columns`.
    """

    samples: Array
    """The matrix that maps the block's inputs and its first state to its samples."""
    X: Array
    """The matrix that maps θ to the first state of the block."""
    R: Array
    columns: Array
    rhs: Array
    misfit: float
    """The norm of the residual that this block adds, which no later choice can reduce."""


@lru_cache(maxsize=8)
def _upper_mask(size: int) -> Array:
    """Return the mask of an upper triangle. NumPy's ``triu`` would take as long as the QR step."""
    return np.tri(size, dtype=bool).T


def _thin_qr(M: Array) -> tuple[Array, Array]:
    """Return the thin QR factorisation of M, which must have at least as many rows as columns."""
    if not M.shape[1]:
        return M, M[:0]
    factors, reflectors, *_ = routine("geqrf", M)(M)
    R = factors[: M.shape[1]] * _upper_mask(M.shape[1])
    build = routine("ungqr" if M.dtype.kind == "c" else "orgqr", M)
    return build(factors, reflectors, overwrite_a=True)[0], R


def _pivoted_qr(M: Array) -> tuple[Array, Array, Array]:
    """Return Q, R and the order of the columns of M for which they are its thin QR factorisation.

    Sorting the rows and pivoting the columns keeps the rounding error of each row in proportion to
    that row, however much their sizes differ.
    """
    if not M.shape[1]:
        return _plain_qr(M)
    rows = np.argsort(-abs(M).max(axis=1), kind="stable")
    Q, R, columns = scipy.linalg.qr(M[rows], mode="economic", pivoting=True, check_finite=False)
    return Q[np.argsort(rows)], R, columns


def _plain_qr(M: Array) -> tuple[Array, Array, Array]:
    """Return what `_pivoted_qr` does, but faster, for rows that need no pivoting."""
    return *_thin_qr(M), np.arange(M.shape[1])


def _block_length(model: Realization, max_length: int) -> int:
    """Return the largest k ≤ `max_length` for which ‖A²‖, …, ‖Aᵏ‖ are at most `MAX_BLOCK_GROWTH`.

    A is the state matrix of `model`, and k is the number of samples that are treated as one block.
    """
    A = power = model.A.data
    for length in range(1, max_length):
        if norm(power := power @ A) > MAX_BLOCK_GROWTH:
            return length
    return max_length


def _blocks(model: Realization, total: int, max_length: int) -> Iterator[tuple[int, Array, Array]]:
    """Cut `total` samples into blocks, and yield the start time and two matrices for each.

    A block has at most `max_length` samples of the state-space `model`. The matrices map the
    block's inputs and first state to its samples, and to the state after it. For the last block the
    second matrix has no rows, because the final state is free.
    """
    length = _block_length(model, max_length)
    samples, next_state = (M.data for M in horizon_maps(model, length))
    for t in progress(range(0, total, length), "samples"):
        if t + length >= total:
            samples = horizon_maps(model, total - t)[0].data
            next_state = samples[:0]
        yield t, samples, next_state


def gram_schmidt_basis(V: Array) -> Array:
    """Return the columns that Gram–Schmidt orthonormalisation of V would give.

    They are computed by Householder QR with the rows sorted by decreasing size, so that the
    rounding errors of large rows do not swamp small rows.
    """
    order = np.argsort(-abs(V).max(axis=1, initial=0), kind="stable")
    Q, R = _thin_qr(V[order])
    return np.asarray((Q * np.where(R.diagonal().real < 0, -1, 1))[np.argsort(order)])


def orthonormal_trajectories(model: Realization, horizon: int) -> tuple[Array, int]:
    """Return an orthonormal basis of the trajectories over `horizon` samples, and a count.

    Each column is a trajectory (w(0), w(1), …). The horizon must be long enough to determine the
    state. The count is the number of leading columns that do not depend on the state coordinates.
    If no mode grows, one block covers the horizon; those columns then span the responses from rest
    to the inputs, and keep the relative accuracy of small outputs. Otherwise the count is 0.
    """
    (n, m), q, done = model.B.shape, model.C.shape[0], 0
    V = np.zeros((q * horizon, m * horizon + n), model.A.data.dtype)
    past, X = V[:0, :n], np.eye(n)
    for t, samples, next_state in _blocks(model, horizon, horizon):
        from_inputs, from_state = np.hsplit(
            np.vstack([samples, next_state]), [samples.shape[1] - n]
        )
        zeros = np.zeros((len(past), from_inputs.shape[1]))
        Q = gram_schmidt_basis(np.block([[zeros, past], [from_inputs, product(from_state, X)]]))
        # Rotate the basis so that all but n trajectories end in the state 0. Those trajectories
        # continue as zero, and stay orthogonal to all later columns, so they are finished.
        if len(next_state):
            Q = product(Q, scipy.linalg.qr(adjoint(Q[-n:]))[0])
        W, X = np.vsplit(Q, [len(Q) - len(next_state)])
        if not (t or len(next_state)):
            return W, m * horizon
        past, X, finished = W[:, : len(next_state)], X[:, :n], W[:, len(next_state) :]
        V[: len(W), done : (done := done + finished.shape[1])] = finished
    return gram_schmidt_basis(V), 0


def _forward_pass(model: Realization, w: Array, weights: Array) -> Iterator[_Block]:
    """Run the forward pass of the projection of the signal `w` onto the trajectories of `model`.

    This is square-root dynamic programming, and it yields a result for each block of samples.
    `weights` has the shape of `w`, and is 0 for a missing sample. The state must be scaled so that
    its norm is about that of the weighted free response from it. `Undetermined` is raised if the
    least-squares problem of a block is rank deficient.
    """
    q, n = w.shape[1], model.order
    dtype = np.result_type(w, model.A.data, model.C.data)
    X, F, f = np.eye(n, dtype=dtype), np.zeros((n, n), dtype), np.zeros(n, dtype)
    least = np.where(weights > 0, weights, np.inf).min(axis=0, initial=np.inf)
    qr = _pivoted_qr if (weights > MAX_WEIGHT_RATIO * least).any() else _plain_qr
    for t, samples, next_state in _blocks(model, len(w), max(BLOCK_ENTRIES // q, n // q, 1)):
        length = len(samples) // q
        n_inputs, scales = samples.shape[1] - n, weights[t : t + length].reshape(-1, 1)
        # Rows of large weight go first, or their rounding errors would swamp the other rows.
        order = np.argsort(-scales[:, 0], kind="stable")
        # S maps (u, θ) to the weighted samples and F·θ, which make the cost, and to the next state.
        S = np.zeros((len(samples) + n + len(next_state), n_inputs + n), dtype, order="F")
        cost_rows = len(samples) + n
        S[: len(samples)], S[cost_rows:] = (samples * scales)[order], next_state
        S[:, n_inputs:] = product(S[:, n_inputs:], X)
        S[len(samples) : cost_rows, n_inputs:] = F
        Q, R, columns = qr(S)
        if (abs(R.diagonal()) <= DATA_TOLERANCE * abs(R).max(axis=0, initial=0)).any():
            null_vector = (
                np.linalg.svd(R / (column_sizes := abs(R).max(axis=0).clip(TINY)))[2][-1]
                / column_sizes
            )[np.argsort(columns)]
            trajectory = (
                samples @ np.append(null_vector[:n_inputs], X @ null_vector[n_inputs:]).conj()
            )
            raise Undetermined(t + int(np.argmax(abs(trajectory) * (scales[:, 0] == 0))) // q)
        g = np.append((w[t : t + length].ravel() * scales[:, 0])[order], f)
        # The part of R·(u, θ) that does not affect the next state is optimised here. The other
        # part, in the range of Z, gives the parameters of the next block.
        Z, X_next, pivots = qr(adjoint(Q[cost_rows:]))
        X_next = X_next[:, np.argsort(pivots)]
        optimum = g @ Q[:cost_rows].conj()
        optimum -= Z @ (optimum @ Z.conj())
        g = g - Q[:cost_rows] @ optimum
        basis, F, pivots = qr(product(Q[:cost_rows], Z))
        F = F[:, np.argsort(pivots)]
        f = g @ basis.conj()
        yield _Block(samples, X, R, columns, np.column_stack([Z, optimum]), norm(g - basis @ f))
        X = adjoint(X_next)


def distance(model: Realization, w: Array, max_distance: float = math.inf) -> float:
    """Return the 2-norm distance from `w` to the nearest trajectory of `model`.

    `w` must have no missing samples. The result is infinite as soon as it exceeds `max_distance`.
    """
    total = 0.0
    for block in _forward_pass(model, w, np.broadcast_to(1.0, w.shape)):
        if not (total := math.hypot(total, block.misfit)) <= max_distance:
            return math.inf
    return total


def project_signal(model: Realization, w: Array, weights: Array) -> Array:
    """Return the trajectory v of `model` that minimises ‖weights·(v − w)‖.

    `w` has a row for each sample. `weights` has the same shape, multiplies entry by entry, and is 0
    for a missing sample. `Undetermined` is raised if v is not unique.
    """
    blocks = [
        (
            block.samples,
            block.X,
            routine("trtrs", block.R)(block.R, block.rhs)[0][np.argsort(block.columns)]
            if block.R.size
            else block.rhs,
        )
        for block in _forward_pass(model, w, weights)
    ]
    theta, pieces = np.zeros(0), []
    for samples, X, solution in reversed(blocks):
        inputs, theta = np.split(solution @ np.append(theta, 1), [len(solution) - model.order])
        pieces.append(product(samples, np.append(inputs, X @ theta)[:, None]))
    return np.concatenate(pieces[::-1]).reshape(w.shape)
