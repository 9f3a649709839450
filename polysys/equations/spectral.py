"""Spectral factorisation: a Riccati equation finds the factor, and Newton's iteration refines it.

Each Newton step is a polynomial Lyapunov equation, and its size estimates the error. With zeros on
the boundary the Riccati equation has no stabilising solution; Newton's iteration still converges,
from any stable start, but linearly and to about half the digits.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.linalg

from polysys.domains import COMPLEXES, REALS, FloatMatrix, Matrix, hstack
from polysys.domains.floats import (
    SIX_DIGITS,
    adjoint,
    check_accuracy,
    eigenvalues,
    norm,
    power_of_two,
)
from polysys.equations.positivity import bilinear, violating_frequency
from polysys.equations.problem import read_laurent, require_para_hermitian
from polysys.equations.verified import StateRoute
from polysys.errors import InputError, NoSolutionError, SingularMatrixError
from polysys.lifting.lifted import Lifted, is_discrete
from polysys.lifting.window import window_matrix
from polysys.notation.reading import require_square
from polysys.polynomial.dense import MatrixPoly
from polysys.polynomial.division import ReducedDivisor
from polysys.polynomial.laurent import Laurent, pairing
from polysys.polynomial.matrix import Arguments, PolyMatrix
from polysys.polynomial.rank import rank, rescaled
from polysys.polynomial.reduction import Step
from polysys.polynomial.two_variable import TwoVarPolyMatrix, field_of

MOST_NEWTON_STEPS = 200
RESIDUAL = 1e-9
"""The relative residual above which the factorisation has failed."""


def factor(Z: Laurent, discrete: bool, anti: bool) -> MatrixPoly:
    """The normalised H with H~·H = Z, for a nonsingular Z, in floating point."""
    field = REALS if Z.numerator.field.is_real else COMPLEXES
    if not Z.numerator.shape[0]:
        return Z.numerator.to(field)
    degree = Z.numerator.degree - Z.power
    mirrored = Z.mirror(discrete) if anti else Z
    H, error, margin = None, math.inf, 0.0
    with np.errstate(all="ignore"):
        try:
            if discrete:
                H, error, margin = _regular(
                    mirrored.to(field), [degree] * Z.numerator.shape[0], True
                )
            else:
                H, error, margin = _continuous(mirrored.numerator)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            pass
    if margin < 1e-4:
        _require_positive(Z, discrete)
    if H is None:
        raise NoSolutionError(
            "the factorisation did not converge: Z is too ill-conditioned for floating point"
        )
    check_accuracy(
        error, "with zeros on or near the boundary, the spectral factor", exact_helps=False
    )
    if anti:
        H = H.reverse(degree) if discrete else H.mirror()
    return _normalised(H, discrete, anti)


def _require_positive(Z: Laurent, discrete: bool) -> None:
    omega = violating_frequency(bilinear(Z.numerator, 2 * Z.power) if discrete else Z.numerator)
    if omega is not None:
        place = (
            f"z = exp(jθ), θ = {2 * math.atan(omega):.6g}" if discrete else f"s = jω, ω = {omega}"
        )
        raise NoSolutionError(f"Z has no spectral factor: it has a negative eigenvalue at {place}")


def _dependency(L: Matrix, order: list[int], levels: list[float]) -> tuple[Matrix, int] | None:
    """For a semidefinite L: the first j whose column depends on those before it in `order`, and the
    identity with that dependence as its column j."""
    field = L.field
    for k, j in enumerate(order):
        x = L.take(order[:k], order[:k]).solve(L.take(order[:k], [j]))
        pivot = L[j, j] - (L.take([j], order[:k]) @ x)[0, 0]
        floor = 0.0
        if not field.is_exact:
            terms = abs(x.data).T @ abs(L.take(order[:k], order[:k]).data) @ abs(x.data)
            floor = 1e-14 * max(abs(L[j, j]), levels[j], terms.item())
        if pivot == 0 if field.is_exact else abs(pivot) <= floor:
            N = field.eye(len(order)).rows()
            for i, value in zip(order, x.entries(), strict=False):
                N[i][j] = -value
            return field.from_rows(N, len(order)), j
    return None


def _half_degrees(Z: MatrixPoly) -> list[int]:
    """Those of the diagonal, which are the column degrees of any factor."""
    return [max(row[j].degree(), 0) // 2 for j, row in enumerate(Z.entries())]


def _continuous(Z: MatrixPoly) -> tuple[MatrixPoly, float, float]:
    """Take out the zeros at the origin and at infinity first: exactly, if Z is exact."""
    field, q = Z.field, Z.shape[0]
    right, everything, levels = MatrixPoly.eye(field, q), list(range(q)), [0.0] * q
    highest = _half_degrees(Z)
    # Invariant: the given Z is right~·Z·right.
    for _ in range(q * Z.degree):
        if not (found := _dependency(Z[0], everything, levels)):
            break
        N, powers = MatrixPoly.of(found[0]), [int(j == found[1]) for j in everything]
        for _side in "rows", "columns":
            Z = (Z @ N).shift_columns([-k for k in powers]).mirror().H
        right = MatrixPoly.of(found[0].inverse()).T.shift_columns(powers).T @ right

    degrees = _half_degrees(Z)
    while min(degrees) >= 0:
        top = [(d, j) for j, d in enumerate(degrees)]
        L = window_matrix(Laurent(Z), top, top, False)
        if not (found := _dependency(L, sorted(everything, key=degrees.__getitem__), levels)):
            break
        step, j = Step(found[0], list(degrees)), found[1]
        if not field.is_exact:
            levels[j] = 100 * norm(Z.wide().data) * norm(found[0].take(None, [j]).data) ** 2
        Z, right = (
            step.apply(step.apply(Z).mirror().H),
            step.inverse().apply(MatrixPoly.eye(field, q)) @ right,
        )
        degrees[j] -= 1
    else:
        raise ZeroDivisionError

    floats = REALS if field.is_real else COMPLEXES
    Z, degree = Z.to(floats), sum(degrees)
    # The geometric mean of the zeros' moduli becomes 1.
    spread = np.linalg.slogdet(Z[0].data)[1] - np.linalg.slogdet(L.to(floats).data)[1]
    alpha = (
        2.0 ** round(spread / (2 * degree) / math.log(2)) if degree and np.isfinite(spread) else 1.0
    )
    H, error, margin = _regular(Laurent(rescaled(Z, alpha)), degrees, False)
    # Above these degrees the product cancels, but for rounding.
    H = (rescaled(H, 1 / alpha) @ right.to(floats)).truncated(highest)
    return H, error, margin if right.is_identity else 0.0


def _regular(Z: Laurent, degrees: list[int], discrete: bool) -> tuple[MatrixPoly, float, float]:
    """H with these column degrees, its error, and how far its zeros are from the boundary."""
    field, q = Z.numerator.field, len(degrees)
    scale = power_of_two(
        np.sqrt(np.max([abs(C.data.diagonal()) for C in Z.numerator.coefficients], axis=0))
    )
    Z = Laurent(rescaled(Z.numerator, 1.0, 1 / scale, 1 / scale), Z.power)
    chain = ReducedDivisor(MatrixPoly.eye(field, q).shift_columns(degrees), degrees)
    W, n = _weight(Z, chain, discrete), chain.order
    starts = [_by_riccati, _stable_start] if n else [_stable_start]
    for start in starts:
        try:
            H, error = _newton(Z, start(W, chain, discrete), degrees, discrete)
        except (np.linalg.LinAlgError, ValueError, ZeroDivisionError):
            continue
        zeros = eigenvalues(ReducedDivisor(H, degrees).A.data)
        margin = np.min(
            1 - abs(zeros) if discrete else -zeros.real / np.maximum(abs(zeros), 1e-300), initial=1
        )
        if margin > -max(10 * error, SIX_DIGITS):
            return rescaled(H, 1.0, 1.0, scale), error, float(margin)
    raise ZeroDivisionError


def _weight(Z: Laurent, chain: ReducedDivisor, discrete: bool) -> Matrix:
    """A Hermitian W with Z = E~·W·E for the extended monomials E, positive on the leading ones."""
    cells = chain.extended
    if discrete:  # counted down from the leading monomials, which then carry Z₀
        down = [(chain.degrees[j] - k, j) for k, j in cells]
        W = window_matrix(Z.mirror(True), down, down, True)
    else:
        W = window_matrix(Z, cells, cells, False)
    return (W + W.H) / 2


def _by_riccati(W: Matrix, chain: ReducedDivisor, discrete: bool) -> MatrixPoly:
    n, A, B = chain.order, chain.A.data, chain.B.data
    Q, S, R = W.data[:n, :n], W.data[:n, n:], W.data[n:, n:]
    if discrete:
        X = scipy.linalg.solve_discrete_are(A, B, Q, R, s=S)
        R, S = R + adjoint(B) @ X @ B, S + adjoint(A) @ X @ B
    else:
        S = S + scipy.linalg.solve_continuous_are(A, B, Q, R, s=S) @ B
    root = scipy.linalg.cholesky(R)
    lower = scipy.linalg.solve_triangular(root, adjoint(S), trans="C")
    return chain.rows(hstack([FloatMatrix.of(lower), FloatMatrix.of(root)]))


def _stable_start(W: Matrix, chain: ReducedDivisor, discrete: bool) -> MatrixPoly:
    field, n = W.field, chain.order
    root, linear = (
        scipy.linalg.cholesky(W.data[n:, n:]),
        field.poly([field(not discrete), field.one]),
    )
    columns = [
        [linear**d * x for d, x in zip(chain.degrees, row, strict=True)] for row in root.tolist()
    ]
    return MatrixPoly.from_entries(field, columns, chain.size)


def _newton(
    Z: Laurent, H: MatrixPoly, degrees: list[int], discrete: bool
) -> tuple[MatrixPoly, float]:
    """H + D, with H~·D + D~·H = Z − H~·H, until the steps stop shrinking at a small residual."""
    size, previous, error = norm(Z.numerator.wide().data), math.inf, math.inf
    for _ in range(MOST_NEWTON_STEPS):
        residual = Z - pairing(H, H, discrete)
        converged = norm(residual.numerator.wide().data) <= RESIDUAL * size
        divisor = ReducedDivisor(H, degrees)
        try:
            D = StateRoute(Lifted(divisor, divisor, discrete, True))(residual).X12
        except ZeroDivisionError:
            break
        # Powers above the column degrees come from rounding errors that the reduction left in Z.
        D = D.truncated(degrees)
        error = norm(D.wide().data) / norm(H.wide().data)
        if converged and error >= previous:
            break
        H, previous = H + D, error
        if converged and error < 1e-11:
            break
    if not (converged and error < 1):
        raise ZeroDivisionError
    return H, error


def _normalised(H: MatrixPoly, discrete: bool, anti: bool) -> MatrixPoly:
    """Make H(0), or H(1), upper triangular with a positive diagonal."""
    points = (1.0, 0.5 if anti else 2.0) if discrete else (0.0, -1.0 if anti else 1.0)
    size = max(norm(C.data) for C in H.coefficients) if discrete else norm(H[0].data)
    first = H(H.field(1) * points[0])
    on_boundary = first.rank() < H.shape[0] or (
        discrete and scipy.linalg.svdvals(first.data)[-1] < SIX_DIGITS * size
    )
    Q, R = scipy.linalg.qr((H(H.field(1) * points[1]) if on_boundary else first).data)
    phases = R.diagonal() / abs(R.diagonal())
    return MatrixPoly.of(FloatMatrix.of(adjoint(Q * phases))) @ H


def spectral_factor(Z: Any, *, dt: Any = 0, anti: bool = False, domain: Any = None) -> PolyMatrix:
    """H~·H = Z, with the zeros of det H in the left half-plane, or in the unit disc.

    H is unique up to a constant unitary factor on the left. It is fixed by making H(0), or H(1) in
    discrete time, upper triangular with a positive diagonal; if that point is a zero, the same
    holds at 1, or at 2 (mirrored for `anti`). In discrete time H has the degree of Z's highest
    power, and a nonsingular leading coefficient.

    Parameters
    ----------
    Z : PolyMatrix or what it takes, or TwoVarPolyMatrix
        Para-Hermitian, nonsingular, and positive semidefinite on the boundary. In discrete time it
        has negative powers of z. A `TwoVarPolyMatrix` Φ stands for Φ(−s, s), or Φ(1/z, z).
    dt : 0, None, True or float
        python-control's time base.
    anti : bool
        Give the factor whose zeros are the mirror images instead.
    domain : str or SymPy domain, optional
        How Z is read. The result is always in floating point.

    Returns
    -------
    PolyMatrix

    Raises
    ------
    NoSolutionError
        With a frequency at which Z is indefinite.

    Warns
    -----
    IllConditionedWarning
        If zeros on the boundary leave fewer than six digits.

    Examples
    --------
    >>> [round(C.item(), 12) for C in spectral_factor("(1 - s^2)(4 - s^2)").coeffs]
    [2.0, 3.0, 1.0]
    """
    discrete, lifted = is_discrete(dt), isinstance(Z, TwoVarPolyMatrix)
    arguments = Arguments(
        {"Z": None if lifted else Z},
        {"the lifted Z": field_of(Z) if lifted else None},
        domain=domain,
    ).in_time(dt)
    field = arguments.field
    given = (
        Z._poly.to(field).boundary(discrete) if lifted else read_laurent(arguments, "Z", discrete)
    )
    if field.parameters or field.characteristic:
        raise InputError(
            "a spectral factor is in floating point, so Z must hold real or complex numbers only"
        )
    require_square("Z", given.numerator.shape)
    require_para_hermitian(given, discrete)
    if rank(given.numerator) < given.numerator.shape[0]:
        raise SingularMatrixError("Z is singular: its determinant is identically zero")
    return arguments.wrap(factor(given, discrete, anti))
