"""A behaviour in state form, and its trajectories over a horizon."""

from __future__ import annotations

from polysys.behaviors.operations import as_fraction
from polysys.domains import Matrix, vstack
from polysys.domains.balls import watching
from polysys.domains.matrix import complement, inverse_permutation
from polysys.errors import InputError
from polysys.lifting.canonical import cut_and_shift
from polysys.polynomial.univariate import Univariate
from polysys.systems.realization import Realization


def with_inputs(found: Realization, inputs: list[int]) -> Realization:
    """With all of w as its output, in which the inputs have these places."""
    field, (p, m) = found.field, found.D.shape
    order = inverse_permutation(inputs + complement(inputs, m + p))
    C = vstack([field.zeros(m, found.order), found.C]).take(order)
    D = vstack([field.eye(m), found.D[0]]).take(order)
    return Realization(found.A, found.B, C, Univariate.of(D))


def state_form(R: Univariate, inputs: list[int]) -> Realization:
    """An observable x′ = A·x + B·u, w = C·x + D·u, in which u is these variables."""
    with watching():  # a remainder that is tiny beside R's coefficients may still move slow modes
        found = Realization.by_rows(*as_fraction(R.to(R.field.strict), inputs))
    found = found.to(R.field)
    if found.D.degree > 0:
        raise InputError(
            "the other variables depend on derivatives, or on later values, of these inputs; "
            "take those of partition()"
        )
    return with_inputs(found, inputs)


def over_horizon(found: Realization, length: int) -> tuple[Matrix, Matrix]:
    """The maps from (u₀, u₁, …, x₀) to so many samples of w, and to the state after them.

    In continuous time, derivatives take the place of samples.
    """
    n, m = found.B.shape
    units = found.field.eye(m * length + n)
    x = units.take(range(m * length, m * length + n))
    samples = [units.take([])]
    for k in range(length):
        u = units.take(range(m * k, m * (k + 1)))
        samples.append(found.C @ x + found.D[0] @ u)
        x = found.A @ x + found.B @ u
    return vstack(samples), x


def own_state_map(R: Univariate, found: Realization, inputs: list[int]) -> Univariate:
    """For the behaviour of a model: the map to its own state, if w determines that."""
    X = cut_and_shift(R)
    if X.shape[0] != found.order or found.D.degree > 0:
        return X
    # Two states differ by a constant matrix, which the free motion shows.
    free = X.take(None, complement(inputs, R.shape[1]))
    T = found.field.zeros(found.order, found.order)
    for coefficient in reversed(free.coefficients):
        T = T @ found.A + coefficient @ found.C
    return Univariate.of(T.inverse()) @ X
