"""The peak of a realisation's gain on any rung, and the poles that make it infinite."""

from __future__ import annotations

import math
from typing import NamedTuple

import flint
import numpy as np

from polysys.accuracy.eigenvalues import is_large, modal_form
from polysys.constant import rungs
from polysys.constant.inertia import margins
from polysys.costs.gain import fine
from polysys.costs.gain.resolvent import Resolvent
from polysys.domains import Matrix, block, hstack, vstack
from polysys.domains.balls import Balls, Precision
from polysys.domains.double_double import DoubleDoubles
from polysys.domains.layered import LayeredField, LayeredMatrix
from polysys.domains.protocols import Native
from polysys.errors import UnstableError
from polysys.linalg.schur import SchurForm
from polysys.systems.hurwitz import require_stable, worst_mode
from polysys.systems.realization import Realization


class Peak(NamedTuple):
    """Two 1×1 matrices. None is an infinite gain, or frequency; in discrete time it is an angle."""

    gain: Matrix | None
    frequency: Matrix | None


def _frequency(A: Matrix, x: Native, discrete: bool) -> Matrix | None:
    """As a number without an error. It lies within ±π, and is not negative for a real system."""
    field = A.field
    if x == math.inf:
        return None
    if not isinstance(field, Balls):
        assert isinstance(field, LayeredField)
        x = x if not discrete or abs(x) <= math.pi else math.remainder(x, math.tau)
        return field.constant(np.array([[abs(x) if field.is_real else x]]))
    with Precision(field.bits):
        x = flint.arb(x)
        if discrete and (turns := round(float(x) / math.tau - math.copysign(1e-9, float(x)))):
            x -= 2 * turns * flint.arb.pi()
        x = field.number((abs(x) if field.is_real else x).mid())
    return field.wrap(np.array([[[x]]], dtype=object))


def _resonance(A: Matrix, discrete: bool) -> Matrix | None:
    """The frequency of a pole on the boundary, if there is one."""
    assert isinstance(A, LayeredMatrix)
    poles, signs = margins(A, discrete, roughly=is_large(A))
    if all(signs):
        return None
    x = poles.data[0, signs.index(0), 0]
    if isinstance(A.field, Balls):
        with Precision(A.field.bits):
            x = flint.acb(*(0 if part.contains(0) else part.mid() for part in (x.real, x.imag)))
            return _frequency(A, x.arg() if discrete else x.imag, discrete)
    return _frequency(A, float(np.angle(x) if discrete else x.imag), discrete)


def _delayed(found: Realization) -> Realization:
    """A discrete system behind as many delays as make it proper, which keep its gain."""
    while found.D.degree > 0:
        A, B, C, D = found.A, found.B, found.C, found.D
        (n, m), zeros = B.shape, found.field.zeros
        A = block([[A, B], [zeros(m, n), zeros(m, m)]])
        B = vstack([zeros(n, m), found.field.eye(m)])
        found = Realization(A, B, hstack([C, D[0]]), D.shift(-1))
    return found


def peak(found: Realization, discrete: bool, precision: int, *, surely: bool | None) -> Peak:
    """With `surely` as for `require_stable`, or None if the model need not be stable."""
    field = found.field
    found = _delayed(found if found.B.shape[1] <= found.C.shape[0] else found.dual()).balanced()
    A = found.A
    solver = rungs.lyapunov_operator(A, discrete)
    side: SchurForm | None = None
    if not discrete and solver.proves_stability():
        side = rungs.schur_form(solver)
    elif surely is None:
        if found.order and (frequency := _resonance(A, discrete)) is not None:
            return Peak(None, frequency)
    elif not require_stable(A, discrete, surely=surely) and _resonance(A, discrete):
        # The peak gain is infinite, and the norm is never below it.
        raise UnstableError(worst_mode(A, discrete, False))

    if not all(found.D.shape):
        return Peak(field.zeros(1, 1), field.zeros(1, 1))
    if not found.order or (isinstance(field, Balls) and found.is_static()):
        # Any stable pole will do, for no signal reaches it.
        (p, m), pole = found.D.shape, -field.eye(1) / 2
        found, side = Realization(pole, field.zeros(1, m), field.zeros(p, 1), found.D), None
    matrices = found.A, found.B, found.C, found.D[0]
    if isinstance(field, Balls):
        gain, x = fine.highest(matrices, discrete, precision)
        return Peak(gain, _frequency(A, x, discrete))
    assert isinstance(field, LayeredField)
    if isinstance(field, DoubleDoubles):  # in modal form, rounding leaves each pole its damping
        T, V, _ = modal_form(found.A)
        matrices = T, V.solve(found.B), found.C @ V, found.D[0]
    A_, B, C, D = (M.rounded() for M in matrices)
    top = Resolvent(A_, B, C, D, discrete, side).highest()
    own, changes = top.error([M.bounds() for M in matrices], field.is_real), 0.0
    if isinstance(field, DoubleDoubles):  # each mode may be far more sensitive than their sum
        changes = top.change([field.changes(M) for M in matrices], field.is_real)
    gain = field.with_errors(np.array([[top.gain]]), own, changes)
    return Peak(gain, _frequency(A, top.frequency, discrete))
