"""Systems in parallel, in series and in a loop. No mode is cancelled, and nothing is inverted."""

from __future__ import annotations

from polysys.errors import ShapeError, SingularMatrixError
from polysys.polynomial.univariate import Univariate, block, block_diagonal, hstack, vstack
from polysys.systems.model import Model


def _copies(model: Model, count: int) -> Model:
    """A 1×1 system acts on each of `count` signals."""
    if model.W.shape != (1, 1) or count < 2:
        return model
    R, P, Q, W = (block_diagonal([M] * count) for M in (model.R, model.P, model.Q, model.W))
    return Model(R, P, Q, W)


def _size(model: Model) -> str:
    return "{}×{}".format(*model.W.shape)


def _spread(model: Model, shape: tuple[int, int]) -> Model:
    """In a sum, a 1×1 system is added to every entry, as in python-control."""
    if model.W.shape != (1, 1):
        return model
    field = model.field
    p, m = shape
    column, row = (
        Univariate.of(field.from_integers(a, b, [1] * (a * b))) for a, b in ((p, 1), (1, m))
    )
    return Model(model.R, model.P @ row, column @ model.Q, column @ model.W @ row)


def parallel(first: Model, second: Model) -> Model:
    first, second = _spread(first, second.W.shape), _spread(second, first.W.shape)
    if first.W.shape != second.W.shape:
        raise ShapeError(f"a {_size(first)} and a {_size(second)} system cannot be added")
    R = block_diagonal([first.R, second.R])
    return Model(R, vstack([first.P, second.P]), hstack([first.Q, second.Q]), first.W + second.W)


def series(first: Model, last: Model) -> Model:
    """The output of `first` is the input of `last`."""
    first, last = _copies(first, last.W.shape[1]), _copies(last, first.W.shape[0])
    if first.W.shape[0] != last.W.shape[1]:
        raise ShapeError(f"a {_size(first)} system cannot feed a {_size(last)} one")
    zero = Univariate(first.field, (first.R.shape[0], last.R.shape[0]))
    R = block([[first.R, zero], [-(last.P @ first.Q), last.R]])
    return Model(
        R, vstack([first.P, last.P @ first.W]), hstack([last.W @ first.Q, last.Q]), last.W @ first.W
    )


def feedback(forward: Model, back: Model) -> Model:
    """Positive feedback. The input of `forward`, u plus back's output, joins the variables."""
    forward, back = _copies(forward, back.W.shape[1]), _copies(back, forward.W.shape[0])
    field = forward.field
    p, m = forward.W.shape
    if back.W.shape != (m, p):
        raise ShapeError(
            f"around a {_size(forward)} system the return path must be {m}×{p}, but it is "
            f"{_size(back)}"
        )
    loop = series(forward, back)
    identity = Univariate.eye(field, m)
    R = block([[loop.R, -loop.P], [-loop.Q, identity - loop.W]])
    P = vstack([Univariate(field, (loop.R.shape[0], m)), identity])
    Q = hstack([forward.Q, Univariate(field, (p, back.R.shape[0])), forward.W])
    try:
        return Model.checked(R, P, Q, Univariate(field, (p, m)))
    except SingularMatrixError:
        raise SingularMatrixError(
            "the loop is not well posed: its return difference is singular"
        ) from None
