"""Subspace identification by MOESP: a state-space model from a block Hankel matrix, in doubles.

The model is x(t + 1) = A·x(t) + B·u(t), y(t) = C·x(t) + D·u(t). The Hankel matrices U and Y of its
inputs and outputs satisfy Y = O·X + T·U, where O is the extended observability matrix, X holds
states, and T is the block Toeplitz matrix of the Markov parameters. MOESP [VerhaegenDewilde1992]
projects U out, and finds the range of O by a singular value decomposition. PO-MOESP [Verhaegen1994]
also uses past inputs and outputs as instrumental variables.

A window is a run of consecutive samples, and its length is the depth of the Hankel matrix. Deep
windows separate slow modes, which the difference equation of least lag would give with no correct
digit. Only the triangular factor of the Hankel matrix is needed, and that is accumulated block by
block. Every signal must have been scaled to a root mean square of about 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from polysys.domains import Array, FloatMatrix
from polysys.domains.floating.floats import EPSILON, adjoint, product, routine
from polysys.domains.matrix import complement
from polysys.polynomial.univariate import Univariate
from polysys.resources import progress, require_memory
from polysys.systems.realization import Realization
from polysys.values import cached_property

BLOCK_WINDOWS = 4096
"""The number of windows that enter the QR factorisation at a time, which bounds the memory."""
PIVOT_THRESHOLD = 4
"""The threshold for pivoting in the choice of inputs. An earlier variable is preferred as an input
unless the innovation of another variable is larger by more than this factor.
"""


def triangular_factor(M: Array) -> Array:
    """Return the square upper triangular R with Rᴴ·R = Mᴴ·M, by a QR factorisation of M."""
    size = M.shape[1]
    R = np.zeros((size, size), M.dtype)
    if M.size:
        factors = routine("geqrt", M)(min(32, *M.shape), np.asfortranarray(M))[0]
        R[: len(M)] = np.triu(factors[:size])
    return R


def _hankel_blocks(w: Array, depth: int, fraction: float) -> Iterator[Array]:
    """Yield blocks of rows of the Hankel matrix of `w`; each row is a window of `depth` samples.

    If `fraction` is below 1, only the first q·depth windows and this fraction of the others are
    taken, for q variables. The choice is random, with a fixed seed.
    """
    q = w.shape[1]
    first_change = int(np.argmax((w != w[0]).any(axis=1))) if w.any() else len(w)
    # The windows in a constant stretch at the start repeat one another, and add no information.
    first = max(first_change - depth + (not w[0].any()), 0)
    starts = np.arange(first, len(w) - depth + 1)
    if fraction < 1:
        is_taken = np.random.default_rng(0).random(len(starts)) < fraction
        is_taken[: q * depth] = True
        starts = starts[is_taken]
    for k in progress(range(0, len(starts), BLOCK_WINDOWS), "windows"):
        yield sliding_window_view(w.ravel(), q * depth)[q * starts[k : k + BLOCK_WINDOWS]]


class HankelFactor(NamedTuple):
    """The block Hankel matrix H of some records, kept as R in its QR factorisation H = Q·R.

    Each row of H is a window, that is, a run of consecutive samples of all the variables.
    """

    R: Array
    """The triangular factor of the QR factorisation of H, divided by the root of `n_windows`."""
    n_windows: int
    """The number of windows, which are the rows of H."""
    width: int
    """The number of variables."""

    @classmethod
    def of(cls, records: list[Array], depth: int, max_windows: float = math.inf) -> HankelFactor:
        """Factor the block Hankel matrix of the `records` that has `depth` samples in each row.

        If it has more than about `max_windows` rows, a random selection of them is used.
        """
        q = records[0].shape[1]
        fraction = max_windows / sum(map(len, records))
        pending, count = [np.zeros((0, q * depth), records[0].dtype)], 0
        for block in (
            x for w in records if len(w) >= depth for x in _hankel_blocks(w, depth, fraction)
        ):
            pending.append(block)
            count += len(block)
            if sum(map(len, pending)) >= BLOCK_WINDOWS:
                pending = [triangular_factor(np.concatenate(pending))]
        return cls(triangular_factor(np.concatenate(pending)) / math.sqrt(count or 1), count, q)

    @property
    def depth(self) -> int:
        """The number of consecutive samples in each row of the Hankel matrix."""
        return len(self.R) // self.width

    def leading(self, depth: int) -> HankelFactor:
        """Return the factor for the first `depth` samples of each window."""
        return self._replace(R=self.R[: self.width * depth, : self.width * depth])

    def innovations(self, floor: float) -> tuple[Array, int]:
        """Return a factor of the covariance of the innovations, and their degrees of freedom.

        The innovation is the residual of the least-squares prediction of the last sample of a
        window from the earlier samples. The factor has a column for each variable, whose norm
        estimates the standard deviation of that variable's innovation. The degrees of freedom are
        the number of windows less the rank of the past, in which singular values up to `floor`
        count as zero.
        """
        past, last = np.hsplit(self.R, [len(self.R) - self.width])
        U, sigma = scipy.linalg.svd(past)[:2] if past.size else (np.eye(len(past)), np.zeros(0))
        rank = int((sigma > floor).sum())
        dof = self.n_windows - rank
        return adjoint(U[:, rank:]) @ last * math.sqrt(self.n_windows / max(dof, 1)), dof

    def perturbed(self, size: float, seed: int) -> HankelFactor:
        """Return a copy with noise added to the triangular factor of the data's Hankel matrix.

        The noise is Gaussian, with the standard deviation `size`. A model identified from the copy
        shows the uncertainty of the original one.
        """
        noise = np.random.default_rng(seed).normal(0, size, self.R.shape)
        return self._replace(R=self.R + noise)


def order_by_innovation(
    innovations: Array, first: list[int], preference: float = PIVOT_THRESHOLD
) -> tuple[list[int], list[float]]:
    """Order the variables from the least predictable to the most, so that inputs come first.

    `innovations` is a factor of the covariance of the one-step prediction errors, with a column for
    each variable. Its columns are orthogonalised by Gram–Schmidt with threshold pivoting, which
    prefers an earlier variable by the factor `preference`. The order begins with the variables in
    `first`. The second result gives, in that order, the norm of each variable's prediction error
    once those of the variables before it are projected out.
    """
    order, residual_norms = list[int](), list[float]()
    for k in range(q := innovations.shape[1]):
        norms = np.linalg.norm(innovations, axis=0)
        others = complement(order, q)
        threshold = norms[others].max() / preference
        j = first[k] if k < len(first) else next(j for j in others if norms[j] >= threshold)
        order.append(j)
        residual_norms.append(float(norms[j]))
        direction = innovations[:, [j]] / (norms[j] or 1)
        innovations = innovations - direction @ (adjoint(direction) @ innovations)
    return order, residual_norms


class Moesp:
    """The LQ factorisation and singular value decomposition of MOESP, for one choice of inputs.

    The first `past` samples of each window are its past, and the other `length` samples are its
    future. The Hankel matrices of the future inputs, the past and the future outputs are stacked in
    this order and factored as L·Q. `L11` is the block of L for the future inputs, and `L31` is the
    part of the future outputs that those inputs explain. The rest of the outputs is a free
    response. Its singular values are `sigma`, and its leading left singular vectors, in `basis`,
    span the range of the extended observability matrix.

    With `past` = 0 this is ordinary MOESP [VerhaegenDewilde1992]. Otherwise it is PO-MOESP
    [Verhaegen1994]: only the free response that the past explains is kept, and coloured noise does
    not enter that part.

    A `ridge` regularises the regression on the inputs and the past. Without one, inputs that are
    not persistently exciting at this depth, such as a pulse, seem to explain a part of the free
    response.
    """

    def __init__(
        self, windows: HankelFactor, inputs: list[int], past: int = 0, ridge: float = 0
    ) -> None:
        q, self.length = windows.width, windows.depth - past
        self.m, self.p = len(inputs), q - len(inputs)
        starts = q * np.arange(past, windows.depth)[:, None]
        U, Y = ((starts + np.array(x, int)).ravel() for x in (inputs, complement(inputs, q)))
        is_output = np.isin(np.arange(q * past) % q, inputs, invert=True)
        before = np.argsort(is_output, kind="stable")
        M = windows.R[:, np.concatenate([U, before, Y])]
        regularisation = ridge * np.eye(len(U) + len(before) if ridge else 0, M.shape[1])
        R = triangular_factor(np.concatenate([M, regularisation]))
        k, outputs = len(U), R[:, len(R) - len(Y) :]
        self.L11, self.L31 = R[:k, :k].T, outputs[:k].T
        self._past, self._unexplained = past, outputs[k:]
        free_response = outputs[k : k + q * past if past else None].T
        self.basis, self.sigma, _ = scipy.linalg.svd(free_response, lapack_driver="gesvd")

    def noise_gains(self, noise: float) -> Array:
        """Return the singular values that MOESP would find for noise of size 1 on every signal.

        Noise on the outputs contributes 1. Noise on the inputs passes through the plant, whose
        Toeplitz matrix is estimated as L31·L11⁻¹, from the blocks of the LQ factorisation that hold
        the outputs' and the inputs' components along the inputs. The inverse has Tikhonov
        regularisation, because input directions that are weaker than `noise` say nothing about the
        gain of the plant.
        """
        if not self.m:
            return np.ones(len(self.sigma))
        _, s, Vh = scipy.linalg.svd(self.L11, lapack_driver="gesvd")
        directions = self.basis[:, : len(self.sigma)]
        response = product(adjoint(directions), product(self.L31, adjoint(Vh)))
        return np.asarray(np.hypot(1, np.linalg.norm(response * s / (s**2 + noise**2), axis=1)))

    def supports_order(self, order: int) -> bool:
        """Tell whether the Hankel matrix is deep enough to identify a model of this order."""
        return order <= min(self.p * (self.length - 1), len(self.sigma))

    @cached_property
    def _directions(self) -> list[Array]:
        """Several estimates of the observability matrix, with their columns by falling importance.

        The first is `basis`. If the windows have a past, the others weight the future outputs as
        canonical variate analysis does. One of them uses the whole past. The other uses only the
        past inputs, so that it spends no state on the dynamics of the noise.
        """
        if not self._past:
            return [self.basis]
        floor = math.sqrt(EPSILON) * np.eye(self._unexplained.shape[1])
        root = triangular_factor(np.concatenate([self._unexplained, floor])).T
        weighted = scipy.linalg.solve_triangular(root, self._unexplained.T, lower=True)
        parts = (weighted[:, : self._past * k] for k in (self.m + self.p, self.m) if k)
        return [
            self.basis,
            *(root @ scipy.linalg.svd(M, False, lapack_driver="gesvd")[0] for M in parts),
        ]

    def state_matrices(self, order: int) -> Iterator[tuple[Array, Array]]:
        """Yield A and C of this order, by the shift invariance of each estimate that allows it."""
        for directions in self._directions if self.supports_order(order) else ():
            if order <= directions.shape[1]:
                O = np.linalg.qr(directions[:, :order])[0]
                yield least_squares(O[: -self.p], O[self.p :]), O[: self.p]

    def model(self, order: int, reference: Moesp | None = None) -> Realization:
        """Return the state-space model of this order that the subspace method MOESP identifies.

        C is the first block row of the extended observability matrix O, and A follows from the
        shift invariance of O. Then B and D solve a linear least-squares problem.

        The state coordinates make the columns of O orthonormal. If a `reference` is given, they are
        aligned with its coordinates instead, so that the two models can be compared entry by entry.
        """
        (n, m, p), O, K = (order, self.m, self.p), self.basis[:, :order], self.basis[:, order:]
        if reference is not None:
            O = O @ (adjoint(O) @ reference.basis[:, :n])
        A = least_squares(O[:-p], O[p:])
        # K spans the orthogonal complement of O, so Kᴴ·T·L11 = Kᴴ·L31 for the Toeplitz matrix T
        # of the Markov parameters. That equation is linear in D and B.
        K, L = adjoint(K), self.length
        require_memory(24 * len(K) * L * m * m * (p + n), "this estimate", "pass a smaller lag")
        N = [
            np.hstack([K[:, k * p : (k + 1) * p], K[:, (k + 1) * p :] @ O[: (L - k - 1) * p]])
            for k in range(L)
        ]
        terms = product(np.reshape(N, (L, -1)).T, self.L11.reshape(L, m * m * L))
        terms = terms.reshape(len(K), p + n, m, m * L).transpose(0, 3, 1, 2)
        X = least_squares(terms.reshape(len(K) * m * L, (p + n) * m), (K @ self.L31).reshape(-1, 1))
        D, B = map(FloatMatrix.of, np.vsplit(X.reshape(p + n, m), [p]))
        return Realization(FloatMatrix.of(A), B, FloatMatrix.of(O[:p]), Univariate.of(D))


def least_squares(M: Array, B: Array, tolerance: float = EPSILON) -> Array:
    """Return the X of least norm that minimises ‖M·X − B‖, with this relative rank `tolerance`."""
    if not (M.size and B.size):
        return np.zeros((M.shape[1], B.shape[1]), B.dtype)
    return np.asarray(scipy.linalg.lstsq(M, B, tolerance, lapack_driver="gelsy")[0])
