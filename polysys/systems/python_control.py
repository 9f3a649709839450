"""Conversion from and to python-control, which is imported only when a model is asked for."""

from __future__ import annotations

import sys
from typing import Any

from polysys.domains import COMPLEXES, Array, Field, Matrix, exact_field
from polysys.errors import InputError, InputTypeError
from polysys.notation.reading import Ratio, Reading
from polysys.polynomial.dense import MatrixPoly
from polysys.systems.model import Labels, Model, model_of_ratios
from polysys.systems.realization import Realization


def is_model(value: Any) -> bool:
    return "control" in sys.modules and isinstance(value, sys.modules["control"].InputOutputSystem)


def read(model: Any, domain: Any) -> Model:
    import control

    if isinstance(model, control.StateSpace):
        reading = Reading({}, {name: getattr(model, name) for name in "ABCD"}, domain=domain)
        A, B, C, D = map(reading.constant, "ABCD")
        n, (p, m) = A.shape[0], D.shape
        return Model.of(Realization(A, B.reshape(n, m), C.reshape(p, n), MatrixPoly.of(D)))
    if isinstance(model, control.TransferFunction):
        cells = [(i, j) for i in range(model.noutputs) for j in range(model.ninputs)]
        arrays = {
            f"{part}[{i}][{j}]": getattr(model, part)[i][j]
            for i, j in cells
            for part in ("num", "den")
        }
        reading = Reading({}, arrays, domain=domain)
        field = exact_field(reading.field)
        polys = [field.poly(reading.constant(name).to(field).entries()[::-1]) for name in arrays]
        if any(d.degree() < 0 for d in polys[1::2]):
            raise InputError(f"a denominator is zero in {field}")
        ratios = list(map(Ratio, polys[::2], polys[1::2]))
        return model_of_ratios(field, ratios, (model.noutputs, model.ninputs), reading.field)
    if isinstance(model, control.FrequencyResponseData):
        raise InputTypeError(
            "FrequencyResponseData has no polynomial model; fit a transfer function to it first"
        )
    if isinstance(model, control.NonlinearIOSystem):
        raise InputTypeError(
            f"a nonlinear system ({type(model).__name__}) has no polynomial model; use "
            "control.linearize first"
        )
    raise InputTypeError(
        f"sys must be a python-control StateSpace or TransferFunction, not a {type(model).__name__}"
    )


def labels_of(model: Any) -> Labels:
    states = tuple(model.state_labels) if model.nstates else None
    return Labels(model.name, tuple(model.input_labels), tuple(model.output_labels), states)


def _real(M: Matrix) -> Array:
    array: Array = M.to(COMPLEXES).data
    if array.imag.any():
        raise InputError("python-control's models are real, but this one has complex coefficients")
    return array.real.copy()


def _options(labels: Labels) -> dict[str, Any]:
    return {
        key: x if key == "name" else list(x) for key, x in labels._asdict().items() if x is not None
    }


def state_space(found: Realization, dt: Any, labels: Labels) -> Any:
    import control

    if len(labels.states or ()) != found.order:
        labels = labels._replace(states=None)
    matrices = map(_real, (found.A, found.B, found.C, found.D[0]))
    return control.StateSpace(*matrices, dt, remove_useless_states=False, **_options(labels))


def transfer_function(
    field: Field, ratios: list[Ratio], shape: tuple[int, int], dt: Any, labels: Labels
) -> Any:
    import control

    def table(part: str) -> list[list[Array]]:
        lists = (getattr(x, part).coeffs()[::-1] or [field.zero] for x in ratios)
        arrays = [_real(field.matrix(1, len(c), c))[0] for c in lists]
        return [arrays[i * shape[1] : (i + 1) * shape[1]] for i in range(shape[0])]

    return control.TransferFunction(
        table("numerator"), table("denominator"), dt, **_options(labels._replace(states=None))
    )
