"""Eigenvalues with their errors, on every rung."""

from __future__ import annotations

from functools import partial

import numpy as np

from polysys.accuracy.ladder import Derived, settle
from polysys.accuracy.tolerances import LARGE_ORDER, POINTS, ROUNDING, SIX_DIGITS, SMALL_ORDER
from polysys.domains import Array, Element, Matrix, vstack
from polysys.domains.ball_roots import roots
from polysys.domains.balls import Balls, watching
from polysys.domains.bounded import Bounded
from polysys.domains.exact_roots import closed_forms
from polysys.domains.exported import Numbers
from polysys.domains.floats import product
from polysys.domains.layered import LayeredMatrix
from polysys.linalg.eigen import Modes, modes, rough_eigenvalues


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
