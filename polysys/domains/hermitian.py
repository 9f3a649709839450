"""The inertia of a Hermitian matrix, by Lagrange's reduction to a signed sum of squares.

It writes W = Fᴴ·diag(d)·F with field operations only, so it is exact over an exact field. By
Sylvester's law of inertia, d has the signs of the nonzero eigenvalues of W.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from itertools import product

from polysys.domains.field import Field
from polysys.domains.matrix import Matrix, complement, vstack
from polysys.domains.protocols import Element
from polysys.domains.symbolic.sign_proofs import undecided_error
from polysys.errors import InputError


def _direction_of_known_sign(W: Matrix) -> Matrix | None:
    """Return a row v for which v·W·vᴴ has one sign for all values of the parameters, or None.

    It is a unit vector, or else has the value 1 by a multiple of one on which the form is zero.
    """
    field, size = W.field, W.shape[0]
    units, diagonal = field.eye(size), [W[k, k] for k in range(size)]
    for k, d in enumerate(diagonal):
        if d != 0 and (field.is_nonnegative(d) or field.is_nonnegative(-d)):
            return units.take([k])
    for k, j in product(range(size), repeat=2):
        if diagonal[k] == 0 and W[k, j] != 0:
            return units.take([j]) + units.take([k]) * ((field.one - diagonal[j]) / (W[k, j] * 2))
    return None


def signed_squares(W: Matrix, *, prefer_known_signs: bool = False) -> tuple[Matrix, list[Element]]:
    """Factor a Hermitian W as Fᴴ·diag(d)·F, and return F, of full row rank, and d, all nonzero.

    With `prefer_known_signs`, the d are chosen so that parameters do not decide their signs, where
    that is easy.
    """
    field = W.field
    n = W.shape[0]
    rows = [field.zeros(0, n)]
    weights = []
    places = field.eye(n)  # maps the original coordinates to those that remain in W
    while not W.is_zero():
        # Lagrange: any v on which the form is not zero splits off one square.
        size = W.shape[0]
        units = field.eye(size)  # its rows are the unit vectors
        i = next((k for k in range(size) if W[k, k] != 0), None)
        if prefer_known_signs and field.parameters and (v := _direction_of_known_sign(W)):
            i = None
        elif i is not None:
            v = units.take([i])
        else:
            k, j = next((k, j) for k in range(size) for j in range(k) if W[k, j] != 0)
            v = units.take([k]) + units.take([j]) * W[k, j]
        row = v @ W
        weights.append((row @ v.H)[0, 0])
        rows.append(row / weights[-1] @ places)
        # Subtracting the square makes row and column i zero, so they are dropped beforehand.
        rest = complement([] if i is None else [i], size)
        row, places = row.take(None, rest), places.take(rest)
        W = W.take(rest, rest) - row.H @ (row / weights[-1])
    return vstack(rows), weights


def signs(W: Matrix) -> list[int | None]:
    """List the signs of the nonzero eigenvalues of a Hermitian W, in no particular order.

    A sign that depends on the values of symbolic parameters is listed as None.
    """
    return [W.field.sign(d) for d in signed_squares(W)[1]]


def unit_squares(W: Matrix) -> tuple[Matrix, list[int]]:
    """Factor a Hermitian W as Fᴴ·diag(d)·F, and return F, of full row rank, and the signs d = ±1.

    This takes square roots, so W must be in floats that track their errors.
    """
    F, weights = signed_squares(W)
    field = W.field
    weight_signs = [field.sign(d) or 0 for d in weights]
    roots = [field.sqrt(d * sign) for d, sign in zip(weights, weight_signs, strict=True)]
    return field.diagonal(roots) @ F, weight_signs


def _undecided(
    question: str, field: Field, weights: list[Element], answer: Callable[[list[bool]], Hashable]
) -> InputError:
    """Return the error for a `question` whose `answer` rests on the unknown signs of `weights`."""
    conditions = [field.to_sympy(d) > 0 for d in weights]
    advice = (
        "give the parameters values with subs, or assumptions such as Symbol('k', positive=True)"
    )
    return undecided_error(question, conditions, advice, answer)


def signature(W: Matrix) -> tuple[int, int]:
    """Count the positive and the negative eigenvalues of a Hermitian W.

    `InputError` is raised unless the assumptions on any parameters decide every sign.
    """
    weights = signed_squares(W)[1]
    if None in (inertia := [W.field.sign(d) for d in weights]):
        raise _undecided("the signature", W.field, weights, sum)
    return inertia.count(1), inertia.count(-1)


def is_definite(W: Matrix) -> bool:
    """Tell whether a Hermitian matrix without parameters is positive definite."""
    return signs(W) == [1] * W.shape[0]


def is_semidefinite(W: Matrix, *, with_constant_rank: bool = False) -> bool:
    """Tell whether a Hermitian W is positive semidefinite.

    `InputError` is raised unless the assumptions on any parameters decide that. If the caller needs
    W `with_constant_rank`, they must also keep its nonzero eigenvalues from vanishing.
    """
    field, weights = W.field, signed_squares(W)[1]
    inertia = [field.sign(d) for d in weights]
    unknown = [d for d, sign in zip(weights, inertia, strict=True) if sign is None]
    if -1 not in inertia and any(
        with_constant_rank or not field.is_nonnegative(d) for d in unknown
    ):
        raise _undecided("the sign of the form", field, unknown, all)
    return -1 not in inertia
