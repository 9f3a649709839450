"""An invariant subspace beyond doubles, by Newton's iteration from an ordered Schur form.

The subspace is held as the graph x₂ = P·x₁ over some of the given states, and P solves the Riccati
equation A₂₁ + A₂₂·P − P·(A₁₁ + A₁₂·P) = 0. Unlike a Schur basis, those states keep a stiff model's
grading, so its matrices bear being rounded.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg

from polysys.constant import rungs
from polysys.constant.equation import Equation
from polysys.constant.floating.bartels_stewart import BartelsStewart
from polysys.domains import Array, Matrix, hstack, vstack
from polysys.domains.failures import InDoubt
from polysys.domains.floats import product
from polysys.domains.matrix import complement, inverse_permutation
from polysys.domains.multiprecision import MultiPrecision
from polysys.linalg.schur import balance, invariant_part


def _residual(P: Matrix, A11: Matrix, A12: Matrix, A21: Matrix, A22: Matrix) -> Matrix:
    return P @ (A11 + A12 @ P) - A21 - A22 @ P


def invariant_subspace(A: Matrix, choose: Callable[[Array], Array]) -> tuple[Matrix, Matrix]:
    """Return V and W, with W·V = I, whose product is the projector on the chosen eigenvalues.

    `choose` maps eigenvalues to flags. `InDoubt` means that doubles cannot start the iteration.
    """
    field, n = A.field, A.shape[0]
    if not isinstance(field, MultiPrecision):
        raise InDoubt
    balanced, d = balance(rounded := A.rounded())
    _, V, W = invariant_part(balanced, choose)
    if not 0 < (k := len(W)) < n:
        raise InDoubt
    # The states that take most part in these modes are preferred, which no units change.
    weights = abs((V * W.T).sum(axis=1)) / (np.linalg.norm(V, axis=1) + np.finfo(float).tiny)
    kept = sorted(scipy.linalg.qr((V * weights[:, None]).T, pivoting=True)[2][:k].tolist())
    others, d = complement(kept, n), np.ones(n) if d is None else d
    start = np.linalg.solve(V[kept].T, V[others].T).T * d[others, None] / d[kept]

    _, A12, _, A22 = blocks = [A.take(i, j) for i in (kept, others) for j in (kept, others)]
    coupling = rounded[kept][:, others]
    operator = BartelsStewart(
        rounded[others][:, others] - product(start, coupling),
        -rounded[kept][:, kept] - product(coupling, start),
        False,
    )
    P = field.refined(_residual, lambda R: operator.solve(R, False), start, blocks)
    equation = Equation(blocks[0] + A12 @ P, P @ A12 - A22, A12)
    Y = rungs.solver(equation).solve(A12)
    order, unit = inverse_permutation(kept + others), field.eye(k)
    return vstack([unit, P]).take(order), hstack([unit - Y @ P, Y]).take(None, order)
