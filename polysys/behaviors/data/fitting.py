"""Model selection for subspace identification in doubles: the depth, the inputs and the order.

MOESP [VerhaegenDewilde1992] gives a state-space model once three things are chosen: the depth of
the block Hankel matrix, which is the number of samples in each of its windows; the variables that
are inputs; and the order. Here the inputs are the variables that the past and the other variables
do not predict, and the order is read from the singular values. Each candidate is then validated by
its misfit, the distance from the records to the nearest trajectories of the model.

A variable's innovation is the residual of its least-squares prediction from earlier samples.

`find_unfalsified_model` seeks the most powerful unfalsified model [Willems1991] of data that is
exact up to rounding, or up to noise of a stated size. The rules of selection are heuristics of this
package. All sizes and thresholds are relative to the root mean square of each signal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polysys.accuracy import tolerances as limits
from polysys.behaviors.data.estimation import MAX_WINDOW_ENTRIES
from polysys.behaviors.data.subspace import HankelFactor, Moesp, order_by_innovation
from polysys.behaviors.state import with_inputs_in_output
from polysys.behaviors.trajectories.projection import Undetermined, distance
from polysys.domains import Array, FloatMatrix
from polysys.domains.floating.floats import EPSILON, norm
from polysys.domains.matrix import complement
from polysys.polynomial.univariate import Univariate
from polysys.systems.realization import Realization

NOISE_FREE_TOLERANCE = 1e-8
"""The size up to which an innovation or a singular value of noise-free data may count as zero."""
SINGULAR_GAP = 1e3
"""The least ratio of two consecutive singular values that marks the order clearly."""
NOISE_MARGIN = 3.0
"""The factor by which noise may exceed its stated size, in an innovation or a singular value."""
MAX_MISFIT = 1e-3
"""The misfit above which a noise-free record falsifies a model."""
MAX_GROWTH = 1e3
"""The growth of a signal over the second half of a record above which the first half is also used
alone, because the large late samples would mask the early ones.
"""
MIN_LAG_BOUND = 12
"""The lag up to which annihilators are sought by default, however many variables there are."""
WINDOWS_PER_COLUMN = 16
"""The number of windows for each column of the Hankel matrix in the search for a depth. Without
noise, more windows add no information.
"""
LONG_RECORD = 100_000
"""The number of samples above which a misfit of `NOISE_FREE_TOLERANCE` is small enough to end the
search, which saves time.
"""


def default_max_lag(width: int) -> int:
    """Return the largest lag that identification tries by default, for `width` variables."""
    return max(MAX_WINDOW_ENTRIES // width - 1, MIN_LAG_BOUND)


class ModelSpecification(NamedTuple):
    """What the user has stated of a model to be identified: its lag, order, inputs and noise.

    A field is None if the user has left it open.
    """

    lag: int | None
    """The largest lag that is allowed."""
    order: int | None
    """The order, or McMillan degree."""
    inputs: list[int] | None
    """The indices of the input variables."""
    tol: float | None
    """The size of the noise in each signal, relative to the signal's root mean square."""
    refine: bool = False
    """Whether an estimate is to be refined, by minimising its simulation error."""

    @property
    def max_lag(self) -> int | None:
        """The largest lag that the identified model may have, or None if there is no stated bound.

        It is the smaller of the `lag` and the `order` that the user gave.
        """
        return min((x for x in (self.lag, self.order) if x is not None), default=None)


class Fit(NamedTuple):
    """An identified state-space model, with its inputs and its misfit on the data."""

    models: list[Realization]
    """The model, then any copies identified with added noise, whose spread is its uncertainty."""
    inputs: list[int]
    """The indices of the input variables, in increasing order."""
    misfit: float
    """The relative root-mean-square distance from the data to the nearest trajectory."""
    is_order_clear: bool = True
    """Whether the singular values determine the order clearly."""

    @property
    def order(self) -> int:
        return self.models[0].order

    def meets(self, spec: ModelSpecification) -> bool:
        """Tell whether this identified model has the inputs and the order that `spec` states.

        Whatever `spec` leaves open is accepted. The lag is tested only by a necessary condition:
        the order must not exceed the largest lag allowed times the number of outputs.
        """
        p, max_lag = self.models[0].C.shape[0], spec.max_lag
        is_lag_possible = max_lag is None or self.order <= max_lag * p
        has_inputs = spec.inputs is None or sorted(spec.inputs) == self.inputs
        return is_lag_possible and has_inputs and spec.order in (None, self.order)

    def is_better_than(self, other: Fit) -> bool:
        """Tell whether this identified model has fewer inputs than `other`, or much less misfit.

        The misfit is the distance from the data to the model's trajectories. `other` is an earlier
        fit, usually from a Hankel matrix of greater depth, and is preferred in a close case.
        """
        return (
            len(self.inputs) < len(other.inputs)
            or limits.SINGLE_SAMPLE_SAFETY_FACTOR * self.misfit < other.misfit
        )


def root_mean_squares(records: list[Array]) -> Array:
    """Return the root mean square of each signal over all records, or 1 if the signal is zero."""
    columns = range(records[0].shape[1])
    total = np.array([math.hypot(*(norm(w[:, j]) for w in records)) for j in columns])
    return np.where(total > 0, total / math.sqrt(sum(map(len, records))), 1)


def min_relative_variation(records: list[Array]) -> float:
    """Return the least ratio of a signal's standard deviation to its root mean square.

    A small ratio means that a signal is mostly offset. Constant signals are left out.
    """
    ratios = root_mean_squares([w - w.mean(axis=0) for w in records]) / root_mean_squares(records)
    return float(ratios.min(initial=1, where=ratios > NOISE_FREE_TOLERANCE))


def rescaled(model: Realization, inputs: list[int], scales: Array) -> Realization:
    """Return the model whose variables are those of `model` multiplied by `scales`.

    `model` is a state-space model, and `inputs` holds the positions of its inputs in `scales`. The
    state is scaled by the geometric mean of the outputs' scales, so that rescaling by the
    reciprocals restores the original model.
    """
    u_scale, y_scale = scales[inputs], scales[complement(inputs, len(scales)), None]
    x_scale = np.exp(np.log(y_scale).mean())
    B, C, D = map(
        FloatMatrix.of,
        (
            x_scale * model.B.data / u_scale,
            y_scale / x_scale * model.C.data,
            y_scale * model.D[0].data / u_scale,
        ),
    )
    return Realization(model.A, B, C, Univariate.of(D))


def misfit_of(
    model: Realization, inputs: list[int], records: list[Array], max_misfit: float = math.inf
) -> float:
    """Return the root-mean-square distance from the `records` to the trajectories of `model`.

    `inputs` holds the columns of the records that are the model's inputs. Each signal is measured
    relative to its own root mean square in these records. The result is infinite if it exceeds
    `max_misfit`, or if the projection onto the trajectories fails.
    """
    rms = root_mean_squares(records)
    state_form = with_inputs_in_output(rescaled(model, inputs, 1 / rms), inputs)
    # A record with fewer samples than the order need not determine the state.
    usable = [w for w in records if len(w) >= model.order]
    root_length = math.sqrt(sum(map(len, usable)) or 1)
    with suppress(Undetermined, np.linalg.LinAlgError), np.errstate(all="ignore"):
        return (
            math.hypot(*(distance(state_form, w / rms, max_misfit * root_length) for w in usable))
            / root_length
        )
    return math.inf


def _initial_segments(records: list[Array]) -> list[list[Array]]:
    """Return the sets of initial segments of the `records` from which to identify a model.

    The last set is the whole records. If a signal grows exponentially, so that its late samples
    mask the early ones, the list begins with the first halves, quarters and so on of the records,
    the shortest first.
    """

    def peaks(divisor: int) -> Array:
        """Return the peak of each signal over the first 1/`divisor` of the records."""
        parts = (abs(w[: -(-len(w) // divisor)]).max(axis=0) for w in records)
        return np.max(list(parts), axis=0)  # type: ignore[no-any-return]

    whole, half, quarter = map(peaks, (1, 2, 4))
    grows_steadily = (half > MAX_GROWTH ** (1 / 3) * quarter) & (quarter > 0)
    if not ((whole / MAX_GROWTH > half) & grows_steadily).any():
        return [records]
    return [*_initial_segments([w[: -(-len(w) // 2)] for w in records]), records]


def _select_order(moesp: Moesp, level: float | None) -> tuple[int, bool]:
    """Return the order that the singular values of `moesp` show, and whether it is clear.

    With a noise `level`, the order is the position of the last singular value above what that noise
    would give. Without one, it is the position of the last singular value that is followed by a
    steep drop to the level of rounding errors. If there is no such drop, the order is a numerical
    rank, and is not clear.
    """
    sigma = moesp.sigma
    if level is not None:
        above_noise = np.flatnonzero(sigma > level * moesp.noise_gains(level / NOISE_MARGIN))
        return int(above_noise.max(initial=-1)) + 1, True
    padded = np.array([max(sigma[0], 1), *sigma]).clip(EPSILON * max(sigma[0], 1))
    upper, lower = padded[:-1], padded[1:]
    is_gap = (upper > SINGULAR_GAP * lower) & (lower < NOISE_FREE_TOLERANCE)
    if (gaps := np.flatnonzero(is_gap & (upper > limits.DATA_TOLERANCE))).size:
        return int(gaps[-1]), True
    return int((sigma > max(limits.DATA_TOLERANCE, limits.BOUND_MARGIN * sigma[-1])).sum()), False


class _HankelAnalysis:
    """The factored block Hankel matrix of some records, and the variables that it shows as inputs.

    Each row of the matrix holds `depth` consecutive samples. The inputs are the variables that
    neither the earlier samples nor the other inputs predict to within the noise. `is_exhausted`
    says that there are too few rows to test such a prediction.
    """

    def __init__(
        self, records: list[Array], depth: int, spec: ModelSpecification, max_windows: float
    ) -> None:
        self.hankel = HankelFactor.of(records, depth, max_windows)
        self.level = None if spec.tol is None else NOISE_MARGIN * spec.tol
        floor = self.level or limits.TIGHT_TOLERANCE * norm(self.hankel.R)
        innovations, dof = self.hankel.innovations(floor)
        variables, residual_norms = order_by_innovation(innovations, spec.inputs or [])
        is_free = np.array(residual_norms) > (self.level or NOISE_FREE_TOLERANCE)
        self.inputs = sorted(variables[: int(np.argmin([*is_free, False]))])
        self.is_exhausted = dof <= len(self.inputs)

    def models(self) -> tuple[list[Realization], bool] | None:
        """Return three state-space models by MOESP, and whether their order is clear.

        The first is the identified model. The other two show its uncertainty: they come from the
        factor of the Hankel matrix with random noise added, whose size is estimated from the first
        neglected singular value. The result is None if the depth is too small for the order.
        """
        hankel = self.hankel
        moesp = Moesp(hankel, self.inputs)
        n, is_clear = _select_order(moesp, self.level)
        if not moesp.supports_order(n):
            return None
        size = len(hankel.R)
        rounding = EPSILON * max(moesp.sigma[0], 1) / math.sqrt(size)
        noise = NOISE_MARGIN * max(moesp.sigma[n] / math.sqrt(hankel.n_windows), rounding)
        copies = (Moesp(hankel.perturbed(noise, seed), self.inputs) for seed in (0, 1))
        models = [moesp.model(n), *(copy.model(n, moesp) for copy in copies)]
        return _without_spurious_feedthrough(models), is_clear


def _without_spurious_feedthrough(models: list[Realization]) -> list[Realization]:
    """Set to zero the entries of the feedthrough D that are small compared with their uncertainty.

    The first of the `models` was identified from the data, and the others with noise added. The
    uncertainty of a row of D is the largest difference in that row between the first model and the
    others. A spurious feedthrough would let an output pass for an input.
    """
    D, *others = (model.D[0].data for model in models)
    uncertainty = np.max([abs(other - D) for other in others], axis=0).max(axis=1, initial=0)
    is_significant = abs(D) > limits.SINGLE_SAMPLE_SAFETY_FACTOR * uncertainty[:, None]
    return [
        replace(x, D=Univariate.of(FloatMatrix.of(x.D[0].data * is_significant))) for x in models
    ]


def _analyses_by_depth(records: list[Array], spec: ModelSpecification) -> Iterator[_HankelAnalysis]:
    """Yield the analyses of Hankel matrices of several depths, the deepest first.

    The depth is the number of consecutive samples in a row of the matrix. The first depth is the
    largest, up to a limit, for which the `records` give enough rows, and is found by bisection. A
    smooth or periodic input is not persistently exciting at a large depth, and looks like an output
    there. So smaller depths follow, unless every variable is free.
    """
    q, max_lag = records[0].shape[1], spec.max_lag or 0
    longest, total = max(map(len, records)), sum(map(len, records))
    low, high = 0, min(max(default_max_lag(q), 2 * max_lag) + 1, longest)
    depth, deepest, max_windows = high, None, WINDOWS_PER_COLUMN * q * high
    # Invariant: there are enough windows of depth `low`, and no depth above `high` is possible.
    while high > low:
        if (analysis := _HankelAnalysis(records, depth, spec, max_windows)).is_exhausted:
            high = depth - 1
        else:
            low, deepest = depth, analysis
        depth = (low + high + 1) // 2
    if deepest is None:
        return
    yield deepest
    if len(deepest.inputs) == q:
        return
    depths = {low * 2 // 3 >> k for k in range(low)} | {min(max_lag + 1, low), min(low, 3)}
    for depth in sorted(
        depths - {0, low} | ({low} if total > max_windows else set()), reverse=True
    ):
        yield _HankelAnalysis(records, depth, spec, math.inf)


class SearchResult(NamedTuple):
    """The result of the search for an unfalsified model."""

    best: Fit | None
    """The most powerful unfalsified model that agrees with the specification, if one was found."""
    other: Fit | None
    """An unfalsified model that contradicts the specification, if one was found."""
    has_annihilator: bool
    """Whether some variable was predictable from the past and the others, at any depth."""
    depth: int
    """The largest depth that was tried."""


def find_unfalsified_model(records: list[Array], spec: ModelSpecification) -> SearchResult:
    """Search for the most powerful unfalsified model of the `records` that agrees with `spec`.

    The records must be free of noise, or have a relative noise of at most ``spec.tol``. A model is
    unfalsified if its misfit, the distance from the records to its trajectories, is small. Of two
    such models, the one with fewer inputs is more powerful. The search ends early if a misfit is at
    the level of the rounding or of the noise.
    """
    segment_sets, level = _initial_segments(records), NOISE_MARGIN * (spec.tol or 0)
    is_long = sum(map(len, records)) > LONG_RECORD
    target_misfit = max(NOISE_FREE_TOLERANCE if is_long else limits.DATA_TOLERANCE, level)
    max_misfit = max(MAX_MISFIT, NOISE_MARGIN * level)
    best, other, has_annihilator, depth = None, None, False, 0
    for segments in segment_sets:
        rms = root_mean_squares(segments)
        for analysis in _analyses_by_depth([w / rms for w in segments], spec):
            inputs, depth = analysis.inputs, max(depth, analysis.hankel.depth)
            if analysis.is_exhausted or len(inputs) == len(rms):
                continue
            has_annihilator = True
            if (best and len(inputs) > len(best.inputs)) or not (candidate := analysis.models()):
                continue
            models = [rescaled(x, inputs, rms) for x in candidate[0]]
            misfit = max(misfit_of(models[0], inputs, x, max_misfit) for x in segment_sets)
            if misfit > max_misfit:
                continue
            fit = Fit(models, inputs, misfit, candidate[1])
            if not fit.meets(spec):
                other = other or fit
            elif best is None or fit.is_better_than(best):
                best = fit
                if misfit <= target_misfit:
                    return SearchResult(best, other, True, depth)
    return SearchResult(best, other, has_annihilator, depth)
