"""Cholesky factors of Gramians, and the singular values of their product, on each kind of rung."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from operator import itemgetter

import flint
import numpy as np
import scipy.linalg

from polysys.accuracy import estimates
from polysys.accuracy.tolerances import (
    FIRST_BITS,
    NO_WARNING,
    NOISE,
    SIX_DIGITS,
    SMALL_ORDER,
    SURE,
    ZERO_BITS,
)
from polysys.constant import rungs
from polysys.costs import hammarling
from polysys.domains import Array, Matrix
from polysys.domains.balls import Balls, Precision, each, midpoints
from polysys.domains.bounded import Bounded
from polysys.domains.double_double import DoubleDoubles
from polysys.domains.failures import InDoubt, Singular
from polysys.domains.floats import EPSILON, adjoint, norm, product, routine
from polysys.domains.layered import LayeredField, LayeredMatrix
from polysys.linalg.grading import balancing_basis, raised_diagonal
from polysys.linalg.schur import SchurForm
from polysys.resources import progress

MOST_BALANCINGS = 3


@dataclass(frozen=True)
class Gramian:
    """W, the Gramian of (A, B), on a rung. `side` is the Schur form of A, if that is at hand."""

    W: Matrix
    A: Matrix
    B: Matrix
    discrete: bool
    side: SchurForm | None = None

    def checked(self) -> Gramian:
        """Return this, or the Gramian solved for again if it has fewer digits than a double."""
        if self.W.bounds().max() < NOISE * abs(self.W.rounded()).max():
            return self
        W = rungs.lyapunov_operator(self.A, self.discrete).solve(self.B @ -self.B.H)
        return replace(self, W=W)

    def by_hammarling(self) -> tuple[Array, Array]:
        """In doubles: a triangular F, and a bound on Fᴴ·F − W.

        The method is not refined, so it is judged by the Gramian, which is.
        """
        form = self.side or SchurForm(self.A.rounded())
        F = hammarling.factor(form, self.B.rounded(), self.discrete)
        return self._judged(F)

    def by_pivoting(self) -> tuple[Array, Array]:
        """The same from W itself, which keeps the digits that refinement gained, but has no small
        singular values."""
        return self._judged(_pivoted(self.W.rounded()))

    def _judged(self, F: Array) -> tuple[Array, Array]:
        F = _triangular(F)
        return F, abs(product(adjoint(F), F) - self.W.rounded()) + self.W.bounds()


def _triangular(F: Array) -> Array:
    """Return the upper triangular factor, with no negative diagonal entry, that has F's Fᴴ·F."""
    n = F.shape[1]
    F = np.triu(routine("geqrt", F)(min(n, 32), F)[0][:n])  # twice as fast as geqrf
    return np.asarray(F * np.where(F.diagonal().real < 0, -1, 1)[:, None])


def _pivoted(W: Array) -> Array:
    """An F with Fᴴ·F = W, for a W that is semidefinite but for its errors."""
    d = np.sqrt(raised_diagonal(W))
    R, pivots, rank, _ = routine("pstrf", W)(W / d / d[:, None])
    F = np.zeros_like(R)
    F[:rank, pivots - 1] = np.triu(R[:rank])
    return np.asarray(F * d)


def cholesky(gramian: Gramian) -> Matrix:
    """The upper triangular F with Fᴴ·F = W."""
    W, field = gramian.W, gramian.W.field
    if isinstance(field, Balls):
        return field.joined([_shifted_cholesky(field, layer) for layer in field.layers(W)])
    if isinstance(field, DoubleDoubles):
        if W.shape[0] <= SMALL_ORDER:
            raise InDoubt
        F = _triangular(_pivoted(rounded := W.rounded()))
        own, changes = field.errors(W)
        errors = (own + abs(product(adjoint(F), F) - rounded)).max(), changes.max()
        return field.with_errors(F, *(x / (abs(F).max() or 1) for x in errors))
    assert isinstance(field, Bounded)

    def judged(F: Array, miss: Array) -> tuple[float, Array]:
        logs = field.of(W.rounded(), miss).logs()
        return 2 ** estimates.own_error([logs], SMALL_ORDER, enough=math.log2(SIX_DIGITS)), F

    error, F = judged(*gramian.by_hammarling())
    if len(F) > SMALL_ORDER and not error < NO_WARNING:
        error, F = min((error, F), judged(*gramian.by_pivoting()), key=itemgetter(0))
    return field.of(F, np.full(F.shape, error * abs(F).max()))


def nearly_balanced(reach: Gramian, sight: Gramian) -> tuple[Gramian, Gramian]:
    """In double-doubles, change the state so that both Gramians are nearly diagonal and equal.

    The Hankel values are then no longer small differences of large entries, and survive rounding.
    If the change magnifies the errors of the Gramians, they are solved for again on the new states.
    """
    field = reach.W.field
    assert isinstance(field, DoubleDoubles)
    for done in range(MOST_BALANCINGS):
        basis, imbalance = balancing_basis(reach.W.rounded(), sight.W.rounded())
        if done and imbalance < SURE:
            break
        T = field.constant(basis)
        try:
            inverse = T.inverse()
        except Singular:
            raise InDoubt from None
        A = inverse @ (reach.A @ T)
        reach, sight = (
            Gramian(inverse @ reach.W @ inverse.H, A, inverse @ reach.B, reach.discrete).checked(),
            Gramian(T.H @ sight.W @ T, A.H, T.H @ sight.B, reach.discrete).checked(),
        )
    return reach, sight


class Pairing:
    """The two Gramians of a model in doubles, for their factors and the errors that those cause."""

    def __init__(self, reach: Gramian, sight: Gramian) -> None:
        self._reach, self._sight = reach, sight
        self._Wc, self._Wo = reach.W.rounded(), sight.W.rounded()

    def _loss(self, first: Array, second: Array, power: float) -> float:
        """The relative errors of the two Gramians, times their sizes to this power."""
        # Hankel values do not depend on the states' units, so errors may be taken in the best.
        units, found = (raised_diagonal(self._Wo) / raised_diagonal(self._Wc)) ** 0.25, []
        for weights in (1.0, np.outer(units, units)):
            c, o = norm(self._Wc * weights), norm(self._Wo / weights)
            relative = norm(first * weights) / (c or 1) + norm(second / weights) / (o or 1)
            found.append((relative + EPSILON) * c**power * o**power)
        return float(min(found))

    def by_hammarling(self) -> tuple[Array, Array, float]:
        """With the error of any Hankel value."""
        (Fc, first), (Fo, second) = self._reach.by_hammarling(), self._sight.by_hammarling()
        return Fc, Fo, self._loss(first, second, 0.5)

    def by_pivoting(self, power: float = 0.5) -> tuple[Array, Array, float]:
        """With the error of the large Hankel values; for `power` 1, of the square of any."""
        error = self._loss(self._reach.W.bounds(), self._sight.W.bounds(), power)
        return _pivoted(self._Wc), _pivoted(self._Wo), error

    def when_balanced(self) -> tuple[Array, Array, float, float]:
        """For `nearly_balanced` Gramians: with our own error of a Hankel value, and the data's."""
        field = self._reach.W.field
        assert isinstance(field, LayeredField)
        own, changes = zip(*(field.errors(x.W) for x in (self._reach, self._sight)), strict=True)
        # Where both Gramians are mere noise, a value errs by the root of their product.
        last = sorted(abs(W[-1, -1]) for W in (self._Wc, self._Wo))
        square = last[1] * max(x[-1, -1] for x in own)
        error = self._loss(own[0], own[1], 0.5)
        error += square / (math.sqrt(max(square, last[0] * last[1])) or 1)
        data_error = self._loss(changes[0], changes[1], 0.5)
        return _pivoted(self._Wc), _pivoted(self._Wo), error, data_error


def change_of_largest(reach: Gramian, sight: Gramian, Fc: Array, Fo: Array) -> float:
    """In double-doubles, return what the last digit of the data does to the largest Hankel value.

    The part of a change that only moves the basis cancels between the two Gramians.
    """
    field = reach.W.field
    assert isinstance(field, DoubleDoubles)
    U, sigma, V = scipy.linalg.svd(product(Fo, adjoint(Fc)))
    left, right = product(adjoint(Fo), U[:, :1]), product(adjoint(Fc), adjoint(V[:1]))
    changes = sum(adjoint(v) @ field.changes(x.W) @ v for x, v in ((reach, left), (sight, right)))
    return float(np.abs(changes).max() / (2 * sigma[0] or 1))


def hankel_values(reach: Gramian, sight: Gramian, for_doubles: bool) -> Matrix:
    """As a column, from the largest down. `for_doubles` is as for `singular_values`."""
    field = reach.W.field
    if isinstance(field, Balls) or reach.W.shape[0] <= SMALL_ORDER:
        return singular_values(cholesky(sight), cholesky(reach), for_doubles)
    if isinstance(field, DoubleDoubles):
        reach, sight = nearly_balanced(reach, sight)
        Fc, Fo, own, _ = Pairing(reach, sight).when_balanced()
        sigma = scipy.linalg.svdvals(product(Fo, adjoint(Fc)))
        return field.with_errors(sigma[:, None], own, change_of_largest(reach, sight, Fc, Fo))
    assert isinstance(field, Bounded)
    pairing = Pairing(reach, sight)
    Fc, Fo, error = pairing.by_hammarling()
    sigma = scipy.linalg.svdvals(product(Fo, adjoint(Fc)))
    errors = np.full(len(sigma), error)
    if not error <= SIX_DIGITS * sigma[0]:
        # The refined Gramians give the large values. The small ones stand if both ways agree.
        Fc, Fo, squared = pairing.by_pivoting(1)
        other = scipy.linalg.svdvals(product(Fo, adjoint(Fc)))
        bounds = squared / np.maximum(2 * other, math.sqrt(squared))
        gaps = abs(other - sigma) + squared / (2 * other[0])
        sigma = -np.sort(-np.where(bounds < gaps, other, sigma))
        errors = np.minimum(bounds, gaps)
    return field.of(sigma[:, None], errors[:, None])


def _shifted_cholesky(field: Balls, W: LayeredMatrix) -> Matrix:
    """Of the midpoints, with the diagonal raised by what the balls allow: that is definite."""
    n = W.shape[0]
    logs = W.logs()
    field.spend(2 * n**3)
    shifts = np.maximum(logs.radius.diagonal(), logs.size.diagonal() - field.bits) + math.log2(
        256 * n
    )
    with Precision(field.bits):
        roots = [
            flint.arb((1, math.ceil(x / 2))) if x > -math.inf else flint.arb(0) for x in shifts
        ]
        work = midpoints(W.data[0])
        F = field.zeros(n, n).data[0].copy()
        for k in progress(range(n), "Cholesky factor"):
            pivot = (work[k, k].real + roots[k] ** 2).mid()
            if pivot > 0:
                root = pivot.sqrt().mid()
                F[k, k], F[k, k + 1 :] = field.number(root), midpoints(work[k, k + 1 :] / root)
                for i in range(k + 1, n):
                    work[i, i:] -= F[k, i:] * (F[k, i] if field.is_real else F[k, i].conjugate())
        radii = np.array([field.number(flint.arb(0, 2 * x)) for x in roots], dtype=object)
        return field.wrap(np.where(np.tri(n, k=-1, dtype=bool), F, F + radii)[None])


def singular_values(first: Matrix, second: Matrix, for_doubles: bool) -> Matrix:
    """Those of first·secondᴴ, as a column, from the largest down.

    `for_doubles` says that 16 digits of the largest are enough.
    """
    field = first.field
    n = first.shape[0]
    if isinstance(field, Balls):
        layers = field.layers(first @ second.H)
        values = field.joined(
            [_of_balls(field, M, for_doubles and n > SMALL_ORDER) for M in layers]
        )
        size, _, radius = values.logs()
        is_short = (radius > size - FIRST_BITS / 4).any()
        if is_short and n <= SMALL_ORDER and field.bits < 2 * ZERO_BITS:
            raise InDoubt
        return values
    assert isinstance(field, Bounded)
    sigma = scipy.linalg.svdvals(product(first.rounded(), adjoint(second.rounded())))
    losses = (M.bounds().max() / (abs(M.rounded()).max() or 1) for M in (first, second))
    error = (sum(losses) + EPSILON) * norm(first.rounded()) * norm(second.rounded())
    if n <= SMALL_ORDER and not error < SIX_DIGITS * sigma[-1]:
        raise InDoubt
    return field.of(sigma[:, None], np.full((n, 1), error))


def _of_balls(field: Balls, M: LayeredMatrix, in_doubles: bool) -> Matrix:
    """By Weyl's theorem, none moves by more than the norm of the balls' radii."""
    n = M.shape[0]
    logs = M.logs()
    if (size := float(logs.size.max())) == -math.inf:
        return M.take(None, [0])
    moved = float(logs.radius.max()) + math.log2(n)
    unit = M.times_powers_of_two(-int(size), 0)
    with Precision(field.bits):
        if in_doubles:
            values = list(map(flint.arb, scipy.linalg.svdvals(unit.rounded())))
        else:
            field.spend(100 * n**3)
            square = flint.acb_mat(field.held((unit.H @ unit).data[0])).mid()
            squares = sorted((x.real.mid() for x in square.eig(algorithm="approx")), reverse=True)
            rounding = flint.arb(0, (n * n, 8 - field.bits))
            values = [(x + rounding).nonnegative_part().sqrt() for x in squares]
        radius = flint.arb(0, (1, math.ceil(moved))) if moved > -math.inf else flint.arb(0)
        values = [x * flint.arb((1, int(size))) + radius for x in values]
        return field.wrap(each(field.number, np.array(values, dtype=object)).reshape(1, n, 1))
