"""Poles and zeros."""

from __future__ import annotations

from polysys.accuracy import settle
from polysys.accuracy.eigenvalues import eigenvalues
from polysys.accuracy.tolerances import DEGREES, POINTS
from polysys.algebra.zeros import zero_matrix
from polysys.domains import Element, Matrix, block, vstack
from polysys.domains.bounded import Bounded
from polysys.domains.exact_roots import closed_forms
from polysys.domains.exported import Numbers
from polysys.domains.layered import LayeredMatrix
from polysys.domains.matrix import complement
from polysys.polynomial import univariate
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
    return _exported(settle("a zero", _zeros_of_state, model.source, aim=aim))


def _exported(column: Matrix) -> Numbers:
    def place(x: Element) -> tuple[float, float]:
        value = column.field.approximation(x)
        return value.real, value.imag

    ordered = sorted(column.entries(), key=place)
    return column.field.export_all(ordered)


def _of_system_matrix(matrices: Rosenbrock) -> Matrix:
    R, P, Q, W = matrices
    return zero_matrix(univariate.block([[R, -P], [Q, W]]))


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
