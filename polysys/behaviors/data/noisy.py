"""Model selection for noisy records: the inputs, the order, and whether the inputs excite enough.

The models themselves come from `estimation`. The rules of selection are heuristics of this package,
and all sizes are relative to the root mean square of each signal. The misfit of a model is the
distance from the records to its nearest trajectories, so it allows for noise on the inputs too.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy.linalg

from polysys.behaviors.data import estimation
from polysys.behaviors.data.estimation import (
    Estimate,
    best_candidate,
    hankel_factors,
    segments,
    subspace_methods,
)
from polysys.behaviors.data.fitting import NOISE_MARGIN, Fit, misfit_of, rescaled, root_mean_squares
from polysys.behaviors.data.noise import MAX_EXPLAINED, autoregression, explained_share, filtered
from polysys.behaviors.data.simulation_error import (
    Record,
    StateSpace,
    cut_for_growth,
    refined,
    residuals,
    simulation_error,
)
from polysys.behaviors.data.subspace import (
    PIVOT_THRESHOLD,
    HankelFactor,
    Moesp,
    order_by_innovation,
)
from polysys.domains import Array
from polysys.domains.matrix import complement
from polysys.errors import PolysysWarning, warn

GOOD_MISFIT = 0.1
"""The misfit per output below which a model explains noisy data, and no more inputs are tried."""
MIN_IMPROVEMENT = 1.5
"""The factor by which further inputs must reduce the misfit per output to be accepted."""
UNEXPLAINED_MISFIT = 0.8
"""The misfit per output above which a model explains next to nothing."""
PREFERENCE = 1.1
"""The factor by which later variables must lower the misfit, to be the inputs instead."""
MAX_INPUT_NOISE = 0.03
"""The most noise that is assumed on an input, however large the misfit is."""
COMPARISON_EVALUATIONS = 4
"""The most simulations in the refinement of a model whose order is to be compared with another."""


class NoisyRecords:
    """Records with noise, scaled to a root mean square of 1, and the choice of their inputs."""

    def __init__(self, records: list[Array], inputs: list[int]) -> None:
        self.inputs, self._scales = sorted(inputs), root_mean_squares(records)
        self._outputs = complement(self.inputs, len(self._scales))
        scaled = (w / self._scales for w in records)
        self._records = [Record(w[:, self.inputs], w[:, self._outputs]) for w in scaled]
        self._sample = segments(self._records)

    def misfit(self, model: StateSpace) -> float:
        """Return the misfit of a `model` of the scaled records, for each of its outputs."""
        tables, inputs = [np.hstack(x) for x in self._sample], list(range(len(self.inputs)))
        return misfit_of(model.realization(), inputs, tables) / math.sqrt(len(self._outputs))

    def estimate(self, order: int) -> Estimate | None:
        """Return a subspace estimate of this order, or None if the records are too short."""
        return estimation.estimate(self._records, order)

    def fit(self, estimate: Estimate, refine: bool) -> Fit:
        """Return the `estimate` in the units of the records, refined first if `refine` is true."""
        inputs = np.concatenate([x.u for x in self._records])
        if self.inputs and np.linalg.matrix_rank(inputs) < len(self.inputs):
            warn(
                f"among the inputs {self.inputs}, one is zero or a combination of the others, so "
                "the response to each alone is not determined; excite them independently",
                PolysysWarning,
            )
        model = estimation.refine(estimate, self._records) if refine else estimate.model
        in_units = rescaled(model.realization(), self.inputs, self._scales)
        return Fit([in_units], self.inputs, self.misfit(model))

    def are_exciting(self, order: int, misfit: float) -> bool:
        """Tell whether the inputs excite the system enough to identify a model of this order.

        Their Hankel matrix must have `order` + m singular values clearly above the noise, for m
        inputs. This is a weak form of persistency of excitation [WillemsEtAl2005]. Inputs that are
        mostly offset are judged by their variation, if that explains the variation of the outputs.
        """
        noise = min(misfit, MAX_INPUT_NOISE)
        if not self.inputs or _has_rank([x.u for x in self._records], order, noise):
            return True
        centred = [Record(*(w - w.mean(axis=0) for w in x)) for x in self._sample]
        scales = root_mean_squares([x.u for x in centred])
        has_rank = _has_rank([x.u / scales for x in centred], order, noise)
        return has_rank and explained_share(centred) > MAX_EXPLAINED

    def _is_better(self, higher: StateSpace, lower: StateSpace) -> bool:
        """Tell whether the records show the further modes of the model of `higher` order.

        Those must lower the simulation error, with its noise whitened, by twice the penalty of
        Schwarz's criterion. Noise on the inputs may let spurious modes do that, so the misfit must
        fall significantly too.
        """
        whitening = autoregression(residuals(higher, cut_for_growth(self._sample, higher.A)))
        whitened = filtered(self._sample, whitening)
        count, modes = sum(x.y.size for x in whitened), len(higher.A) - len(lower.A)
        penalty = count ** (modes * (len(self._scales) + 1) / count)
        after, before = (simulation_error(model, whitened) for model in (higher, lower))
        return after * penalty < before and self.misfit(higher) * math.sqrt(penalty) < self.misfit(
            lower
        )

    def order_shown(self, first: Estimate, max_lag: int | None) -> int:
        """Return the order of the `first` estimate, or a higher one if the records show more modes.

        Modes are added in pairs, and the last one or two are then tried singly. `max_lag` is the
        largest lag allowed, if any.
        """
        max_order = math.inf if max_lag is None else max_lag * len(self._outputs)
        order = start = len(first.model.A)
        whitened = filtered(self._records, first.whitening)
        methods, sample = subspace_methods(whitened, 2 * start)[1::2], segments(whitened)

        @cache
        def model(n: int) -> StateSpace | None:
            candidate = first.model if n == start else best_candidate(methods, n, sample)
            return candidate and refined(candidate, sample, COMPARISON_EVALUATIONS)

        def is_shown(n: int, fewer: int) -> bool:
            if n > max_order or not ((higher := model(n)) and (lower := model(fewer))):
                return False
            return self._is_better(higher, lower)

        while is_shown(order + 2, order):
            order += 2
        if is_shown(order + 1, order):
            return order + 1
        return order if order == start or is_shown(order, order - 1) else order - 1


def _has_rank(inputs: list[Array], order: int, noise: float) -> bool:
    """Tell whether a Hankel matrix of m `inputs` has the rank `order` + m above the `noise`."""
    m, longest = inputs[0].shape[1], max(map(len, inputs))
    depth = min(max(estimation.MAX_WINDOW_ENTRIES // (m + 1), 4 * order + 4), longest // 2)
    depth = max(depth, min(order + 1, longest))  # Many short records may have that rank together.
    sigma = scipy.linalg.svdvals(HankelFactor.of(inputs, depth, estimation.MAX_SAMPLES).R)
    return bool((sigma > NOISE_MARGIN * noise).sum() >= order + m)


def choose_inputs(records: list[Array], order: int) -> list[int] | None:
    """Return the variables that are the inputs of a model of this order, or None for lack of data.

    The least predictable variables become inputs one by one, and the fewest are kept that give
    nearly the least misfit for each output.
    """
    rms, q = root_mean_squares(records), records[0].shape[1]
    if not (hankels := hankel_factors(scaled := [w / rms for w in records], order)):
        return None
    innovations = hankels[0].innovations(0)[0]
    orders = [order_by_innovation(innovations, [], x)[0] for x in (PIVOT_THRESHOLD, 1)]
    sample = [x.y for x in segments([Record(w[:, :0], w) for w in scaled])]

    def least_misfit(inputs: list[int]) -> float:
        methods = (Moesp(x, inputs, past) for x in hankels[::2] for past in {0, x.depth // 2})
        models = (x.model(order) for x in methods if x.supports_order(order))
        least = min((misfit_of(x, inputs, sample) for x in models), default=math.inf)
        return least / math.sqrt(q - len(inputs))

    choices: list[tuple[float, list[int]]] = []
    for m in range(q):
        earlier, other = (sorted(variables[:m]) for variables in orders)
        choices.append((least_misfit(earlier), earlier))
        if other != earlier and (misfit := least_misfit(other)) * PREFERENCE < choices[-1][0]:
            choices[-1] = misfit, other
        if choices[-1][0] < GOOD_MISFIT:
            break
    if (least := min(choices)[0]) == math.inf:
        return None
    enough = max(min(MIN_IMPROVEMENT * least, UNEXPLAINED_MISFIT), least)
    return next(inputs for misfit, inputs in choices if misfit <= enough)
