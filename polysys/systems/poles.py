"""Poles and zeros."""

from __future__ import annotations

import numpy as np

from polysys.accuracy import Derived, settle
from polysys.accuracy.eigenvalues import eigenvalues, in_order
from polysys.accuracy.tolerances import DEGREES, POINTS
from polysys.accuracy.units import log_sizes
from polysys.algebra.zeros import zero_matrix
from polysys.domains import Matrix, block, vstack
from polysys.domains.bounded import Bounded
from polysys.domains.exact_roots import closed_forms
from polysys.domains.exported import Numbers
from polysys.domains.layered import LayeredMatrix
from polysys.domains.matrix import complement
from polysys.polynomial import univariate
from polysys.polynomial.division import Divisor
from polysys.polynomial.rank import rank
from polysys.polynomial.univariate import Univariate
from polysys.systems.model import Model, Rosenbrock, rounded
from polysys.systems.reachable import coupled_modes
from polysys.systems.realization import Realization


def poles(model: Model) -> Numbers:
    if model.field.is_exact:
        return closed_forms(model.field, rounded(model.states).A.charpoly())
    return _exported(settle("a pole", _poles_of_state, model.source, aim=POINTS))


def zeros(model: Model) -> Numbers:
    if model.field.is_exact:
        return closed_forms(model.field, _of_system_matrix(model.matrices).charpoly())
    aim = POINTS._replace(tolerances=DEGREES.tolerances)
    if blocks := _sections(model):
        return _exported(settle("a zero", _zeros_of_blocks, *blocks, aim=aim))
    return _exported(settle("a zero", _zeros_of_state, model.source, aim=aim))


def _exported(column: Matrix) -> Numbers:
    return column.field.export_all(in_order(column))


def _system_matrix(matrices: Rosenbrock) -> Univariate:
    R, P, Q, W = matrices
    return univariate.block([[R, -P], [Q, W]])


def _of_system_matrix(matrices: Rosenbrock) -> Matrix:
    return zero_matrix(_system_matrix(matrices))


def _sections(model: Model) -> list[Univariate]:
    """For a series of sections, the diagonal blocks of its system matrix; else nothing.

    A filter has forty zeros at one point. Each section's two are well conditioned, but as
    eigenvalues of one matrix they would scatter by the fortieth root of the roundoff.
    """
    from scipy.sparse import csgraph, csr_array

    if model.is_state_space or model.W.shape != (1, 1) or model.R.shape[0] < 2:
        return []
    S = _system_matrix(model.matrices)
    pattern = np.any([log_sizes(C) > -np.inf for C in S.coefficients], axis=0)
    columns = csgraph.maximum_bipartite_matching(csr_array(pattern), perm_type="column")
    if (columns < 0).any():
        return []
    _, labels = csgraph.connected_components(csr_array(pattern[:, columns]), connection="strong")
    groups = [np.flatnonzero(labels == k) for k in np.unique(labels)]
    if max(map(len, groups)) > 2:
        return []
    blocks = [S.take(rows.tolist(), columns[rows].tolist()) for rows in groups]
    return blocks if all(Derived(rank, M).value == M.shape[0] for M in blocks) else []


def _zeros_of_blocks(*blocks: Univariate) -> Matrix:
    return vstack([eigenvalues(Divisor(M).A, finds_origin=True) for M in blocks])


def _poles_of_state(found: Realization) -> Matrix:
    return eigenvalues(found.A, finds_origin=True)


def _zeros_of_state(found: Realization) -> Matrix:
    """With no polynomial: the motion of the state while the output is held at zero."""
    if found.D.degree > 0:
        return eigenvalues(_of_system_matrix(Rosenbrock.of(found)))
    found = found.balanced()
    S = block([[found.A, found.B], [found.C, found.D[0]]])
    n = found.order
    for _ in "outputs", "inputs":
        S, n = _without_outputs(S, n)
        S = S.T
    return eigenvalues(S, finds_origin=True)


def _without_outputs(S: Matrix, n: int) -> tuple[Matrix, int]:
    """A system matrix [A, B; C, D] of order n with the same zeros, and no rows below A's."""
    while S.shape[0] > n:
        states, outputs, inputs = range(n), range(n, S.shape[0]), range(n, S.shape[1])
        if place := _largest(S.take(outputs, inputs)):  # that output fixes that input
            S = _eliminated(S, n + place[0], n + place[1])
        elif not inputs and _sees_every_mode(S, n):
            return S.field.zeros(0, 0), 0
        elif place := _largest(S.take(outputs, states)):
            # That output fixes the state j, and its derivative, which is zero too, takes its place.
            i = n + place[0]
            j = place[1]
            derivative = S.take([i], states) @ S.take(states)
            kept = complement([j, i], S.shape[0])
            S = _eliminated(vstack([S.take(kept), derivative, S.take([i])]), len(kept) + 1, j)
            n -= 1
        else:
            return S.take(states), n
    return S, n


def _largest(M: Matrix) -> tuple[int, int] | None:
    assert isinstance(M, LayeredMatrix)
    return M.largest()


def _eliminated(S: Matrix, i: int, j: int) -> Matrix:
    """The Schur complement of the entry (i, j)."""
    rows, columns = complement([i], S.shape[0]), complement([j], S.shape[1])
    return S.take(rows, columns) - S.take(rows, [j]) @ S.take([i], columns).scaled(1 / S[i, j])


def _sees_every_mode(S: Matrix, n: int) -> bool:
    """On the first rung, where the n steps of elimination would leave it in doubt."""
    if not isinstance(S.field, Bounded):
        return False
    C = S.take(range(n, S.shape[0]))
    found = Realization(S.take(range(n)), S.field.eye(n), C, Univariate(S.field, C.shape))
    return bool(coupled_modes(found)[1].all())
