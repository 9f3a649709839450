"""A filter that whitens the noise in the residuals of a model.

Drift and other coloured noise are large at a few frequencies. A plain least-squares fit follows the
noise there, at the expense of the rest. Passing the inputs and the outputs through one scalar
filter leaves the relation between them as it is, so a filter that whitens the noise gives an
estimate of the same model with less variance. That filter is the denominator of an autoregressive
model of the residuals, from the Yule-Walker equations, with its order chosen by Schwarz's
criterion.

Residuals are also coloured if the model's order is too low. Whitening those would make the fit
worse where the error is largest, so residuals that the inputs explain are not whitened.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from polysys.behaviors.data.simulation_error import Record
from polysys.behaviors.data.subspace import least_squares
from polysys.domains import Array

NO_FILTER = np.ones(1)
MAX_FILTER_ORDER = 8
NOISE_FLOOR = 0.003
"""The share of the residuals' power that is added as white noise, to bound the filter's gain."""
MAX_LAGS = 64
"""The length of the impulse response by which inputs may explain a signal."""
MAX_EXPLAINED = 0.35
"""The share of their power above which residuals count as explained by the inputs."""


def _convolved(signals: Array, coefficients: Array) -> Array:
    """Return the `signals` after the filter with these `coefficients`, once that has filled."""
    k = len(coefficients) - 1
    return np.asarray(
        sum(c * signals[k - j : len(signals) - j] for j, c in enumerate(coefficients))
    )


def filtered(records: list[Record], coefficients: Array) -> list[Record]:
    """Return the `records` after the filter with these `coefficients`, less any too short."""
    if len(coefficients) == 1:
        return records
    long_enough = (x for x in records if len(x.y) >= len(coefficients))
    return [Record(*(_convolved(signals, coefficients) for signals in x)) for x in long_enough]


def autoregression(residuals: list[Array], floor: float = NOISE_FLOOR) -> Array:
    """Return the coefficients of a filter that whitens the `residuals`, plus a `floor` of noise."""
    max_order = min(MAX_FILTER_ORDER, int(np.median(list(map(len, residuals)))) // 20)
    lags = range(max_order + 1)
    r = np.array(
        [sum(np.vdot(e[: len(e) - k], e[k:]) for e in residuals if len(e) > k) for k in lags]
    )
    if not 0 < r[0].real < math.inf:
        return NO_FILTER
    r[0] *= 1 + floor
    count = sum(e.size for e in residuals)
    solutions = (scipy.linalg.solve_toeplitz(r[:k], r[1 : k + 1]) for k in lags[1:])
    return min(
        [NO_FILTER, *(np.append(1, -a) for a in solutions)],
        key=lambda a: count * math.log(np.vdot(r[: len(a)], a).real) + len(a) * math.log(count),
    )


def explained_share(records: list[Record], coefficients: Array = NO_FILTER) -> float:
    """Return the share of the outputs' power that a finite impulse response to the inputs explains.

    That response is fitted after the filter with these `coefficients`. The share that any inputs
    would explain by chance is deducted.
    """
    m, total = records[0].u.shape[1], sum(len(x.y) for x in records)
    lags = min(MAX_LAGS, total // (10 * max(m, 1)), max(len(x.y) for x in records) // 2)
    if not m * lags:
        return 0.0

    def regression(parts: list[Record]) -> tuple[Array, Array]:
        usable = [x for x in parts if len(x.y) >= lags]
        windows = [sliding_window_view(x.u, lags, axis=0).reshape(-1, m * lags) for x in usable]
        return np.concatenate(windows), np.concatenate([x.y[lags - 1 :] for x in usable])

    response = least_squares(*regression(filtered(records, coefficients)), 1e-8)
    U, Y = regression(records)
    left = np.linalg.norm(Y - U @ response) / (np.linalg.norm(Y) or 1)
    return float(1 - left**2 * len(Y) / max(len(Y) - m * lags, 1))


def noise_filter(records: list[Record], residuals: list[Array]) -> Array:
    """Return the filter for a model with these `residuals` on the `records`, or `NO_FILTER`."""
    coefficients = autoregression(residuals)
    errors = [Record(x.u, e) for x, e in zip(records, residuals, strict=True)]
    if len(coefficients) == 1 or explained_share(errors, coefficients) > MAX_EXPLAINED:
        return NO_FILTER
    return coefficients
