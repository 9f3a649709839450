"""A model of a given order from noisy records, with known inputs.

No one subspace method is best for every kind of noise. So several give candidates for A and C, each
at several depths of the Hankel matrix. B and D follow from linear least squares on the simulation
error, and the candidate with the least error is kept. If its residuals are coloured noise, the
records are filtered so as to whiten that noise, and all this is done again.

Every signal must have been scaled to a root mean square of about 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import scipy.linalg

from polysys.behaviors.data.noise import (
    NO_FILTER,
    NOISE_FLOOR,
    autoregression,
    filtered,
    noise_filter,
)
from polysys.behaviors.data.simulation_error import (
    Record,
    StateSpace,
    cut_for_growth,
    fit_input_matrices,
    refined,
    residuals,
    simulation_error,
    spectral_radius,
)
from polysys.behaviors.data.subspace import HankelFactor, Moesp
from polysys.domains import Array

MAX_WINDOW_ENTRIES = 256
"""The default bound on depth times number of variables, which limits the cost of the search."""
MAX_OPERATIONS = 5e10
"""The bound on the operations for factoring the Hankel matrix of noisy data. Every window is used,
to average the noise, so a longer record gets a smaller depth.
"""
SEGMENT_LENGTH, MAX_SAMPLES = 2000, 8000
"""The length of the segments of long records on which models are compared, and their total."""
INSTABILITY_PENALTY = 1.5
"""The factor by which an unstable model must have less error than a stable one, to be preferred."""
WHITENING_ROUNDS = 2
RIDGE = 1e-10
"""The size below which a direction of the inputs counts as not excited."""


class Estimate(NamedTuple):
    """A model, with the filter that whitens the noise in its residuals."""

    model: StateSpace
    whitening: Array


def segments(records: list[Record]) -> list[Record]:
    """Return evenly spread segments of the `records`, or all of them if they are short enough.

    Each varies the most among its neighbours, since a log may be idle for much of its length.
    """
    if (total := sum(len(x.y) for x in records)) <= MAX_SAMPLES:
        return records
    pieces = [
        x.piece(min(t, max(len(x.y) - SEGMENT_LENGTH, 0)), SEGMENT_LENGTH)
        for x in records
        for t in range(0, len(x.y), SEGMENT_LENGTH)
    ]
    step = -(-total // MAX_SAMPLES)
    return [
        max(pieces[k : k + step], key=lambda x: np.hstack(x).var(axis=0).sum())
        for k in range(0, len(pieces), step)
    ]


def hankel_factors(records: list[Array], order: int) -> list[HankelFactor]:
    """Return factored Hankel matrices of the `records` for a model of this order, deepest first.

    The list is empty if the records are too short for any.
    """
    q, total = records[0].shape[1], sum(map(len, records))
    entries = min(math.sqrt(MAX_OPERATIONS / total), MAX_WINDOW_ENTRIES)
    depth = min(max(int(entries) // q, 4 * order + 4), max(map(len, records)))
    while depth and sum(max(len(w) - depth + 1, 0) for w in records) < 2 * q * depth:
        depth -= 1
    if not depth:
        return []
    deepest = HankelFactor.of(records, depth)
    others = {min(max(depth >> k, 2 * order + 2), depth) for k in (1, 2, 3)} - {depth}
    # A long record has hardly more windows at a smaller depth, so its factor can be used again.
    is_long = deepest.n_windows > 0.9 * total
    return [
        deepest,
        *(
            deepest.leading(k) if is_long else HankelFactor.of(records, k)
            for k in sorted(others)[::-1]
        ),
    ]


def _reflected(A: Array) -> Array:
    """Return A with each unstable eigenvalue replaced by its mirror image in the unit circle."""
    T, Z = scipy.linalg.schur(A)
    starts = [k for k in range(len(T)) if not (k and T[k, k - 1])]
    for start, stop in zip(starts, [*starts[1:], len(T)], strict=True):
        block = T[start:stop, start:stop]
        block /= max(abs(np.linalg.det(block)) ** (2 / len(block)), 1)
    return np.asarray(Z @ T @ Z.conj().T)


def subspace_methods(records: list[Record], order: int) -> list[Moesp]:
    """Return MOESP and PO-MOESP on the `records`, at depths that suit a model of this order."""
    inputs = list(range(records[0].u.shape[1]))
    return [
        Moesp(hankel, inputs, past, RIDGE)
        for hankel in hankel_factors([np.hstack(x) for x in records], order)
        for past in dict.fromkeys((0, hankel.depth // 2))
    ]


def _candidates(methods: list[Moesp], order: int) -> Iterator[tuple[Array, Array]]:
    """Yield pairs (A, C) from the subspace `methods`, and a stable variant of each unstable one."""
    for A, C in (pair for method in methods for pair in method.state_matrices(order)):
        yield A, C
        if spectral_radius(A) > 1:
            yield _reflected(A), C


def best_candidate(methods: list[Moesp], order: int, sample: list[Record]) -> StateSpace | None:
    """Return the candidate of least simulation error on the `sample`, or None if there is none.

    An unstable model is simulated on short pieces, whose initial states also absorb much of the
    noise. So it must be clearly better on those same pieces than the best stable model, and than
    its own stable variant.
    """
    fits = sorted(
        (fit_input_matrices(*x, sample) for x in _candidates(methods, order)), key=itemgetter(1)
    )
    stable = next((model for model, _ in fits if spectral_radius(model.A) <= 1), None)
    for model, error in fits:
        if stable is None or model is stable:
            return model
        pieces, rivals = (
            cut_for_growth(sample, model.A),
            [(stable.A, stable.C), (_reflected(model.A), model.C)],
        )
        if all(error * INSTABILITY_PENALTY < fit_input_matrices(*x, pieces)[1] for x in rivals):
            return model
    return None


def _best_candidate(records: list[Record], order: int) -> StateSpace | None:
    return best_candidate(subspace_methods(records, order), order, segments(records))


def _sample_with_residuals(
    model: StateSpace, records: list[Record]
) -> tuple[list[Record], list[Array]]:
    sample = cut_for_growth(segments(records), model.A)
    return sample, residuals(model, sample)


def estimate(records: list[Record], order: int) -> Estimate | None:
    """Return a subspace estimate of this order, or None if the `records` are too short for one."""
    if (model := _best_candidate(records, order)) is None:
        return None
    whitening = NO_FILTER
    # A first model spends states on the noise, so its residuals show only a part of that noise.
    for _ in range(WHITENING_ROUNDS):
        if len(coefficients := noise_filter(*_sample_with_residuals(model, records))) == 1:
            break
        whitening, model = (
            coefficients,
            _best_candidate(filtered(records, coefficients), order) or model,
        )
    whitened = filtered(records, whitening)
    return Estimate(fit_input_matrices(model.A, model.C, whitened, is_sparing=True)[0], whitening)


def refine(start: Estimate, records: list[Record]) -> StateSpace:
    """Return the model near `start` with the least simulation error, after whitening of the noise.

    If that model has a larger plain error than `start`, the filter is weakened until it has not.
    """
    model, filters = start.model, [NO_FILTER]
    if len(start.whitening) > 1:
        errors = _sample_with_residuals(model, records)[1]
        filters[:0] = [autoregression(errors, NOISE_FLOOR * 10**k) for k in range(4)]
    before = simulation_error(model, records)
    for coefficients in filters:
        result = refined(model, filtered(records, coefficients))
        if simulation_error(result, records) <= before:
            return result
    return model
