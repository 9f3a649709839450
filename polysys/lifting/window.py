"""Any right-hand side Z, reduced to a canonical one: section 5, for column-reduced R1 and R2.

With column degrees d1 and d2, the canonical pairs produce exactly the Z whose entry (i, j) has its
powers in a window: from 0 to d1ᵢ + d2ⱼ − 1, or from −d1ᵢ to d2ⱼ in discrete time.
"""

from __future__ import annotations

from collections.abc import Sequence

from polysys.domains import Matrix, vstack
from polysys.lifting.lifted import Lifted, Pair
from polysys.polynomial.division import Divisor, ReducedDivisor
from polysys.polynomial.laurent import Laurent, pairing
from polysys.polynomial.univariate import Univariate


def left_side(R1: Univariate, R2: Univariate, pair: Pair, discrete: bool) -> Laurent:
    """R1~·X12 + X21~·R2."""
    return pairing(R1, pair.X12, discrete) + pairing(pair.X21, R2, discrete)


def remove_excess(lifted: Lifted, Z: Laurent) -> tuple[Pair, Laurent]:
    """A pair that accounts for what lies outside the window, and the rest of Z."""
    left, right = lifted.left, lifted.right
    if lifted.discrete:
        pair = Pair(_polynomial_part(right, left, Z.para(True)), _polynomial_part(left, right, Z))
    else:
        # P is the polynomial part of R1~⁻¹·Z·R2⁻¹, which the two unknowns share equally.
        P = Univariate(lifted.field, Z.numerator.shape)
        if Z.numerator.degree >= min(left.degrees, default=0) + min(right.degrees, default=0):
            P = left.divide(right.divide(Z.numerator)[0].mirror().H)[0].mirror().H
        half = P * 0 if lifted.field.characteristic == 2 else P / 2
        pair = Pair(half.mirror().H @ left.R, (P - half) @ right.R)
    return pair, Z - left_side(left.R, right.R, pair, lifted.discrete)


def _polynomial_part(left: ReducedDivisor, right: ReducedDivisor, Z: Laurent) -> Univariate:
    """That of R1~⁻¹·Z₊, where Z₊ is what Z has above the window. It leaves no such powers."""
    above = Z.polynomial_part().above(right.degrees)
    if above.is_zero():
        return above
    degree = left.R.degree
    return Divisor(left.R.reverse(degree)).divide(above.shift(degree).H)[0].H


def window_matrix(
    Z: Laurent, rows: Sequence[tuple[int, int]], columns: Sequence[tuple[int, int]], discrete: bool
) -> Matrix:
    """A W with Z = E1~·W·E2, where E1 and E2 have the monomial rows sᵏ·eⱼ of these (k, j).

    Unlike the lifts (12) and (13) this takes no division, so nothing swells or cancels.
    """
    top = {j: k for k, j in columns}  # the last of each column is its highest
    blocks = []
    for a in range(max((k for k, _ in rows), default=0) + 1):
        if discrete:  # z^−a lifts to ζ^a, and z^b to η^b
            cells = [(b - a + Z.power if a * b == 0 else -1, j) for b, j in columns]
        else:  # s^k lifts to as high a power of η as there is, and the rest to one of −ζ
            cells = [(a + b if a == 0 or b == top[j] else -1, j) for b, j in columns]
        block = Z.numerator.pick(cells)
        blocks.append(-block if a % 2 and not discrete else block)
    return vstack(blocks).take([a * Z.numerator.shape[0] + i for a, i in rows])


def lift(lifted: Lifted, Z: Laurent) -> tuple[Pair, Matrix]:
    """For Z within the window, a pair and an F with Z = the pair's left side + S1~·F·S2."""
    left, right = lifted.left, lifted.right
    W = window_matrix(Z, left.extended, right.extended, lifted.discrete)
    if lifted.is_lyapunov:
        W = (W + W.H) / 2
    (C1, T1), (C2, T2) = left.extended_coordinates, right.extended_coordinates
    inner = C1.H @ W
    return Pair(left.rows((inner @ T2).H), right.rows(T1.H @ W)), inner @ C2  # as in (15)
