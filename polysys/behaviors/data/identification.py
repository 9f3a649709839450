"""The driver of `Behavior.from_data`: it chooses the method, and raises the errors and warnings.

The goal is the most powerful unfalsified model [Willems1991]: the smallest linear time-invariant
behaviour R(σ)·w = 0 that contains the records, where σ is the shift. There are three methods.

- Exact data, and floats longer than doubles, give R from the kernel of a block Hankel matrix.
- Doubles, and exact numbers with a stated noise level, give a state-space model by the subspace
  method MOESP [VerhaegenDewilde1992], which is validated against the records.
- If the user states an order and no model of that order fits, the result is a subspace estimate of
  that order, with a warning that gives its misfit. So it is if the user states the noise.

The misfit is the root-mean-square distance from the records to the nearest trajectories of the
model, with each signal relative to its own root mean square.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from polysys.accuracy import AdaptiveResult
from polysys.accuracy.estimates import check_accuracy
from polysys.accuracy.tolerances import SIX_DIGITS, TIGHT_TOLERANCE
from polysys.behaviors.data.annihilators import COINCIDENCE_WARNING_LEVEL, find_annihilators
from polysys.behaviors.data.fitting import (
    NOISE_MARGIN,
    Fit,
    ModelSpecification,
    default_max_lag,
    find_unfalsified_model,
    min_relative_variation,
)
from polysys.behaviors.data.noisy import NoisyRecords, choose_inputs
from polysys.behaviors.data.records import POOR_DATA, Records
from polysys.behaviors.operations import SystemCheck, rows_of_model
from polysys.domains import Array, Field, vstack
from polysys.domains.floating.floats import doubles
from polysys.domains.matrix import complement, inverse_permutation
from polysys.errors import (
    IllConditionedWarning,
    InputError,
    PolysysWarning,
    collecting_warnings,
    warn,
)
from polysys.polynomial.univariate import Univariate
from polysys.systems.model import Model, Rosenbrock, rounded_realization
from polysys.systems.perturbed import with_perturbations
from polysys.systems.realization import Realization

MAX_NOISE = 0.1
"""The largest relative noise level `tol` that is accepted. The level is multiplied by
`NOISE_MARGIN`, so with more noise a signal that is mostly free would pass for an output.
"""
MIN_VARIATION = 0.3
"""The ratio of standard deviation to root mean square below which a signal is mostly offset. A
misfit relative to the root mean square then makes an estimate look better than it is.
"""


class IdentifiedBehavior(NamedTuple):
    """An identified behaviour, whose kernel representation R is ``rows(*data)``."""

    rows: Callable[..., Univariate]
    """The function that computes R from `data`, in the precision in which `data` is passed."""
    data: tuple[Any, ...]
    inputs: list[int] | None = None
    """The indices of the inputs, if the user stated them or an estimate had to choose them."""
    verify: Callable[[Univariate], bool] | None = None
    """A test of whether a computed R agrees with the state-space model, if there is one."""
    model: tuple[Model, list[int]] | None = None
    """The state-space model, if there is one, and the indices of its inputs in w."""
    check: Callable[[Univariate], bool] | None = None
    """A test of an R in which coefficients within the uncertainty of the model were set to zero."""


def _column_stack_hint(shapes: list[tuple[int, ...]]) -> str:
    """Return a hint for an error message if the records may be the signals of a single record.

    That is so if their `shapes` show several records, all single columns of one length. Otherwise
    the hint is the empty string.
    """
    may_be_signals = len(shapes) > 1 and set(shapes) == {(shapes[0][0], 1)}
    return ". Each column was read as a record; join signals with np.column_stack" * may_be_signals


def _no_annihilator_error(
    shapes: list[tuple[int, ...]],
    spec: ModelSpecification,
    lag: int,
    is_exhausted: bool,
    may_be_noisy: bool,
) -> InputError:
    """Return the error for records that satisfy no difference equation of lag up to `lag`.

    `shapes` are the shapes of the records, and `is_exhausted` says that the search ended for lack
    of samples. With `may_be_noisy`, the message suggests how to identify from noisy data, unless
    `spec` already states an order.
    """
    if is_exhausted:
        reason = (
            f"{POOR_DATA}: it satisfies no difference equation of small lag, and has too few "
            "samples that vary to test a larger lag"
        )
    else:
        reason = (
            f"the data satisfies no linear difference equation of lag up to {lag}; pass a larger "
            "lag if the system may have one"
        )
    hint = ". If it is noisy, pass the order for an estimate, or the relative noise level as tol"
    return InputError(
        reason + _column_stack_hint(shapes) + hint * (may_be_noisy and spec.order is None)
    )


def _reject_mismatch(order: int, m: int, q: int, spec: ModelSpecification) -> None:
    """Raise `InputError` for a model that fits the data but not `spec`, unless an estimate may do.

    The model has this `order`, `m` inputs and `q` variables. The function returns only if `spec`
    states an order that is no higher, or fewer inputs too, so that it can approximate the data.
    Even then it raises if the data has several variables and shows no input when none are stated,
    which is a sign of poor excitation.
    """
    finding = f"it fits a model of order {order} with {m} input(s)"
    if (
        spec.inputs is not None
        and spec.order is not None
        and (order > spec.order or m > len(spec.inputs))
    ):
        return
    if spec.inputs is not None and m < len(spec.inputs):
        raise InputError(f"{POOR_DATA}: {finding}, so the inputs do not vary enough")
    if spec.order is None:
        raise InputError(f"the data does not fit the given lag and inputs: {finding}")
    if order < spec.order or (q > 1 and not m and spec.inputs is None):
        raise InputError(
            f"{POOR_DATA} of order {spec.order}: {finding}. If the order is right, record more "
            "samples, with inputs that vary more"
        )


def _identify_exactly(records: Records, spec: ModelSpecification) -> Univariate | None:
    """Return the kernel representation R of the most powerful unfalsified model of exact data.

    The result is None if that model contradicts `spec` but an approximate model by subspace
    identification can be tried instead, which needs a stated order and real or complex data. Any
    other mismatch raises `InputError`.
    """
    field, q = records.matrices[0].field, records.width
    max_lag = default_max_lag(q) if spec.max_lag is None else spec.max_lag
    search = AdaptiveResult(
        lambda *records: find_annihilators(list(records), max_lag), *records.matrices, tol=spec.tol
    )
    R, coincidence, is_exhausted = search.checked("the model")
    is_numeric = not (field.characteristic or field.parameters)
    if not R.shape[0]:
        if is_numeric and spec.order is not None:
            return None
        raise _no_annihilator_error(
            [M.shape for M in records.matrices], spec, max_lag, is_exhausted, is_numeric
        )
    order, m = sum(R.T.column_degrees()), q - R.shape[0]
    if spec.order not in (None, order) or (spec.inputs is not None and len(spec.inputs) != m):
        _reject_mismatch(order, m, q, spec)
        if is_numeric:
            return None
        raise InputError(f"the data fits no model of order {spec.order}, but one of order {order}")
    if coincidence > COINCIDENCE_WARNING_LEVEL:
        warn(
            f"so few samples confirm the model that it may hold by chance: "
            f"1 in {1 / coincidence:.0f} random records over {field} would fit such a model",
            PolysysWarning,
        )
    return R


def _kernel_representation(model: Realization, inputs: list[int]) -> Univariate:
    """Return the R for which R·w = 0 describes the inputs and outputs of the state-space `model`.

    The inputs take the positions `inputs` in w, and the outputs fill the others.
    """
    permutation = inverse_permutation(inputs + complement(inputs, sum(model.D.shape)))
    return -rows_of_model(Rosenbrock.of(model)).take(None, permutation)


def _has_order(order: int, R: Univariate) -> bool:
    """Tell whether the row degrees of R add up to the `order`, so that no mode has been lost."""
    return sum(R.T.column_degrees()) == order


def _agrees_with_model(check: SystemCheck, inputs: list[int], R: Univariate) -> bool:
    """Tell whether the frequency response of the model in `check` satisfies the equations R·w = 0.

    `inputs` holds the indices in w of the model's inputs.
    """
    return check(R.take(None, inputs + complement(inputs, R.shape[1])))


def _subspace_estimate(records: list[Array], spec: ModelSpecification) -> Fit:
    """Return a subspace estimate of the order in `spec`, with a warning that gives its misfit.

    The estimate is a state-space model, and its misfit is the relative distance from the `records`
    to its trajectories. `InputError` is raised if the records are too short, or if the inputs
    excite too little.
    """
    assert spec.order is not None
    inputs = choose_inputs(records, spec.order) if spec.inputs is None else spec.inputs
    if inputs is None or not (
        estimate := (noisy := NoisyRecords(records, inputs)).estimate(spec.order)
    ):
        raise InputError(f"{POOR_DATA} of order {spec.order}; it needs more samples")
    if not noisy.are_exciting(spec.order, noisy.misfit(estimate.model)):
        raise InputError(
            f"{POOR_DATA} of order {spec.order}: the inputs {noisy.inputs} hardly vary above the "
            "level of the noise, or vary at too few frequencies. If they are an impulse at the "
            "first sample, set them to exactly zero after it"
        )
    fit = noisy.fit(estimate, spec.refine)
    _warn_of_estimate(f"the data fits no model of order {spec.order} exactly", fit, records, spec)
    return fit


def _estimate_within_noise(records: list[Array], first: Fit, spec: ModelSpecification) -> Fit:
    """Return an estimate for `records` with a stated noise level, with a warning.

    `first` has the modes whose singular values stand out from that noise. Unless `spec` states the
    order, any further modes are added that lower the simulation error significantly.
    """
    noisy, fit = NoisyRecords(records, first.inputs), first
    if estimate := noisy.estimate(first.order):
        if spec.order is None and (order := noisy.order_shown(estimate, spec.lag)) > first.order:
            estimate = noisy.estimate(order) or estimate
        fit = noisy.fit(estimate, spec.refine)
    reason = f"the data fits a model of order {fit.order} only up to noise"
    if spec.tol and fit.misfit > NOISE_MARGIN * spec.tol:
        reason += ", and more of it than tol states"
    _warn_of_estimate(reason, fit, records, spec)
    return fit


def _warn_of_estimate(
    reason: str, fit: Fit, records: list[Array], spec: ModelSpecification
) -> None:
    """Warn that `fit` is only an estimate, for this `reason`, and state its misfit.

    The misfit is the relative distance from the `records` to the trajectories of the model.
    """
    report = f"Its misfit is {_percent(fit.misfit)} of the root mean square of the signals"
    if (ratio := min_relative_variation(records)) < MIN_VARIATION:
        report += f", but up to {_percent(fit.misfit / ratio)} of their standard deviation"
        report += "; subtract the operating point"
    warn(
        f"{reason}, so this is a {'refined ' * spec.refine}subspace estimate, with the variables "
        f"{fit.inputs} as inputs. {report}",
        PolysysWarning,
    )


def _percent(fraction: float) -> str:
    """Format a fraction as a percentage with two significant digits."""
    return np.format_float_positional(100 * fraction, 2, fractional=False, trim="-") + "%"


def _is_noisy(fit: Fit, spec: ModelSpecification) -> bool:
    """Tell whether `fit` is only an estimate, because of noise whose level `spec` states."""
    return bool(spec.tol) and fit.misfit > SIX_DIGITS


def _identify_in_doubles(records: list[Array], spec: ModelSpecification) -> tuple[Fit, bool]:
    """Return a model of `records` in doubles, and whether it is only an estimate.

    A model that reproduces the records and agrees with `spec` is preferred; a warning is given if
    the singular values do not show its order clearly, or if its misfit is large. Without such a
    model, the result is a subspace estimate if `spec` states an order, and otherwise `InputError`
    says why the search failed.
    """
    q, shapes = records[0].shape[1], [w.shape for w in records]
    fit, other, has_annihilator, depth = find_unfalsified_model(records, spec)
    # Noise of the stated level may hide a mode, or make a smooth input look like an output.
    if fit is None and other and not (spec.order is not None and _is_noisy(other, spec)):
        _reject_mismatch(other.order, len(other.inputs), q, spec)
    if fit is None and spec.order is not None:
        return _subspace_estimate(records, spec), True
    if fit is None and has_annihilator and spec.inputs is not None:
        raise InputError(
            "the data satisfies difference equations, but fits no model with the inputs "
            f"{spec.inputs}. These variables may be outputs; omit inputs to have them identified. "
            "If they are inputs and the data is noisy, pass the order"
        )
    if fit is None and has_annihilator:
        raise InputError(
            f"{POOR_DATA}: difference equations that hold over a few samples fail over the whole "
            "record. The sampling may be too fast for the slow modes, the input may be too "
            "smooth, or the system may change with time. For noisy data, pass the order"
            + _column_stack_hint(shapes)
        )
    if fit is None:
        is_exhausted = depth <= max(default_max_lag(q), spec.lag or 0)
        raise _no_annihilator_error(shapes, spec, depth - 1, is_exhausted, True)
    if not fit.is_order_clear:
        warn(
            f"the order is in doubt: modes beyond these {fit.order} may be lost in the rounding of "
            "the data. Sample more slowly, or excite them more",
            IllConditionedWarning,
        )
    if _is_noisy(fit, spec):
        return _estimate_within_noise(records, fit, spec), True
    if spec.tol is None or fit.misfit > NOISE_MARGIN * spec.tol:
        remedy = "That is how well it reproduces the record; sample more slowly, or with less noise"
        check_accuracy(fit.misfit, "the model", remedy)
    return fit, False


def _identity(R: Univariate) -> Univariate:
    """Return the kernel representation `R` unchanged.

    It serves as the function that computes R for a behaviour that was identified as R itself.
    """
    return R


def _impulse_inputs(records: Records, spec: ModelSpecification) -> list[int] | None:
    """Return the inputs if they end too early to show the initial state, and otherwise None.

    Such inputs are zero from the second sample on, or from as many samples as the model's lag may
    be, although the other variables go on. Without `inputs` in `spec`, an order must be stated.
    """
    if spec.inputs is None and spec.order is None:
        return None
    start, q = max(spec.max_lag or 0, 1), records.width
    later = [M.take(range(min(start, M.shape[0]), M.shape[0])) for M in records.matrices]
    ended = [j for j in range(q) if all(M.take(None, [j]).is_zero() for M in later)]
    pulses = [j for j in ended if not all(M.take(None, [j]).is_zero() for M in records.matrices)]
    inputs = pulses if spec.inputs is None else spec.inputs
    return inputs if inputs and set(inputs) <= set(pulses) and len(ended) < q else None


def identify(records: Records, spec: ModelSpecification) -> IdentifiedBehavior:
    """Identify a discrete-time behaviour that fits the `records` and the user's `spec`.

    The response to an impulse at the first sample cannot be told from that to an initial state. So
    such a record is taken to start from rest, with a warning, unless a model fits it as it is.
    """
    if not (inputs := _impulse_inputs(records, spec)):
        return _identify(records, spec)
    with suppress(InputError), collecting_warnings() as doubts:
        behavior = _identify(records, spec)
        if not doubts:
            return behavior
    q = records.width
    rest = records.matrices[0].field.zeros(2 * default_max_lag(q) + 4 * (spec.max_lag or 0), q)
    padded = records._replace(matrices=[vstack([rest, M]) for M in records.matrices])
    try:
        behavior = _identify(padded, spec._replace(inputs=inputs))
    except InputError:
        return _identify(records, spec)
    warn(
        "the inputs are an impulse at the start of the record, so the system is taken to have been "
        "at rest before it",
        PolysysWarning,
    )
    return behavior


def _identify(records: Records, spec: ModelSpecification) -> IdentifiedBehavior:
    """Identify a behaviour that fits the `records` as they are, by the method that suits them.

    Exact data without a noise level, and floats longer than doubles, are first tried with the
    kernel of a block Hankel matrix. Other data goes to subspace identification in doubles.
    """
    field: Field = records.matrices[0].field
    if all(M.is_zero() for M in records.matrices):
        raise InputError(f"{POOR_DATA}: every sample is zero")
    if spec.tol is not None and (field.characteristic or field.parameters):
        raise InputError("tol is for real or complex numbers, not for finite fields or parameters")
    if (spec.tol or 0) > MAX_NOISE:
        raise InputError(
            f"tol is the noise relative to a signal's root mean square, and beyond {MAX_NOISE} the "
            "singular values do not show the order; pass the order instead"
        )
    is_exact = not field.is_double and not (field.is_exact and spec.tol)
    if is_exact and (R := _identify_exactly(records, spec)) is not None:
        return IdentifiedBehavior(_identity, (R,), spec.inputs)
    arrays = [M.to(doubles(field.is_real)).data for M in records.matrices]
    tol = spec.tol or records.rounding
    spec = spec._replace(tol=tol and max(float(tol), TIGHT_TOLERANCE))
    fit, is_estimate = (
        (_subspace_estimate(arrays, spec), True) if is_exact else _identify_in_doubles(arrays, spec)
    )
    source = fit.models[0] if is_estimate or spec.tol else with_perturbations(*fit.models)
    return behavior_of_model(
        Model.of(source), fit.inputs, fit.inputs if is_estimate else spec.inputs
    )


def behavior_of_model(
    model: Model, positions: list[int], inputs: list[int] | None
) -> IdentifiedBehavior:
    """Return the behaviour of a state-space model whose inputs have the indices `positions` in w.

    Here w is the vector of all the variables. `inputs` holds the indices that the behaviour is to
    remember as its inputs, or is None.
    """
    verify = partial(
        _agrees_with_model,
        SystemCheck(Model.of(rounded_realization(model.states)), True),
        positions,
    )
    return IdentifiedBehavior(
        _kernel_representation,
        (model.states, positions),
        inputs,
        verify,
        (model, positions),
        partial(_has_order, model.order),
    )
