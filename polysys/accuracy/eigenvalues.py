"""Eigenvalues with their errors, on every rung."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from polysys.accuracy.ladder import Derived, settle
from polysys.accuracy.tolerances import LARGE_ORDER, POINTS, ROUNDING, SIX_DIGITS, SMALL_ORDER
from polysys.accuracy.units import balance
from polysys.domains import Array, Element, Matrix, vstack
from polysys.domains.ball_roots import roots
from polysys.domains.balls import Balls, watching
from polysys.domains.bounded import Bounded
from polysys.domains.exact_roots import closed_forms
from polysys.domains.exported import Numbers
from polysys.domains.failures import InDoubt
from polysys.domains.floats import EPSILON, adjoint, power_of_two, product, routine
from polysys.domains.layered import LayeredMatrix


def rough_eigenvalues(A: Array) -> Array:
    """For figures, messages and sample points: in ascending order, with no error."""
    if not len(A):
        return np.zeros(0, dtype=complex)
    A = balance(A)[0]
    unit = power_of_two(abs(A).max())  # LAPACK's own scaling fails in some builds
    values: Array = np.sort_complex(scipy.linalg.eigvals(A / unit) * unit)
    return values


class Modes(NamedTuple):
    """A·right = right·diag(values), and left = right⁻¹."""

    values: Array
    right: Array
    left: Array
    mixing: Array
    """A bound on left·(A + its error)·right − diag(values), whose diagonal is the values' error."""


def modes(A: Array, bound: Array) -> Modes:
    """Of a matrix with this bound on its error. `InDoubt` if its eigenvectors are dependent."""
    balanced, d = balance(A)
    d = np.ones(len(A)) if d is None else d
    if (adjoint(balanced) == balanced).all():
        values, V = scipy.linalg.eigh(balanced, check_finite=False)
        W = adjoint(V)
    else:  # with large entries first, the QR iteration keeps small eigenvalues accurate
        sizes = abs(balanced)
        order = np.argsort(-(sizes.sum(axis=0) + sizes.sum(axis=1)), kind="stable")
        values, V = scipy.linalg.eig(balanced[np.ix_(order, order)], check_finite=False)
        V = V[np.argsort(order)]
        *_, W, info = routine("gesv", V)(V, np.eye(len(A), dtype=V.dtype))
        if info:
            raise InDoubt
    V = V * d[:, None]
    W = W / d
    slack = abs(product(A, V) - V * values) + product(bound + EPSILON * abs(A), abs(V))
    return Modes(values, V, W, product(abs(W), slack))


def blocks(A: LayeredMatrix) -> list[list[int]]:
    """The states of each diagonal block, once A is permuted to block triangular form."""
    present = A.field.present(A.data)
    if present.diagonal(1).all() and (present.diagonal(-1).all() or present[-1, 0]):
        return [list(range(len(present)))] if len(present) else []
    from scipy.sparse import csgraph, csr_array  # slow to import, and seldom needed

    count, labels = csgraph.connected_components(csr_array(present), connection="strong")
    return [np.flatnonzero(labels == k).tolist() for k in range(count)]


def is_large(A: LayeredMatrix) -> bool:
    """Whether its stability is left to doubles."""
    return A.shape[0] > LARGE_ORDER and max(map(len, blocks(A))) > LARGE_ORDER


def _at_origin(A: Array, found: Modes) -> Array:
    """Which eigenvalues are zero within the rounding of the entries, as a rigid body's are."""
    sizes = abs(found.values)
    bounds = 2 * found.mixing.diagonal()
    rounding = ROUNDING * (abs(found.left).T * product(abs(A), abs(found.right))).sum(axis=0)
    flags: Array = (sizes <= 2 * bounds) & (
        bounds <= np.minimum(rounding, SIX_DIGITS * sizes.max())
    )
    return flags


def eigenvalues(A: Matrix, *, finds_origin: bool = False) -> LayeredMatrix:
    """As a column, for the data as given. Sections in series keep their own, block by block.

    With `finds_origin`, a large block does not go to balls for the digits of what is only noise.
    """
    assert isinstance(A, LayeredMatrix)
    complexes = A.field.complexes
    parts = [complexes.zeros(0, 1)]
    for states in blocks(A):
        block = A.take(states, states)
        if len(states) == 1:
            parts.append(block.to(complexes))
        elif isinstance(complexes, Bounded):
            found = modes(block.data[0], block.data[1].real)
            values = found.values.copy()
            bounds = 2 * found.mixing.diagonal()
            if finds_origin and len(states) > SMALL_ORDER:
                flags = _at_origin(block.data[0], found)
                values[flags] = bounds[flags] = 0
            parts.append(complexes.of(values[:, None], bounds[:, None]))
        else:
            assert isinstance(A.field, Balls)
            with watching():
                strict = A.field.strict
                chi = block.to(strict).charpoly()
                rounded = strict.doubles(block.data)
                guesses = rough_eigenvalues(np.where(np.isfinite(rounded), rounded, 0))
                parts.append(roots(strict, chi, guesses).to(complexes))
    column = vstack(parts)
    assert isinstance(column, LayeredMatrix)
    return column


def in_order(column: Matrix) -> list[Element]:
    """Rounded points, by their real parts and then by their imaginary ones."""
    approximate = column.field.approximation
    return sorted(column.entries(), key=lambda x: (approximate(x).real, approximate(x).imag))


def exported_eigenvalues(subject: str, A: Derived[Matrix]) -> Numbers:
    """As users get them: in closed form for exact data, and for floats each with its own digits."""
    if A.field.is_exact:
        return closed_forms(A.field, A.value.charpoly())
    column = settle(subject, partial(eigenvalues, finds_origin=True), A, aim=POINTS)
    return column.field.export_all(in_order(column))
