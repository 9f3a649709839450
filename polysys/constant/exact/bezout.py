"""The closed form from Bézout's identity for the two characteristic polynomials.

For A·X − X·G = C take P = u·χ, where χ is G's characteristic polynomial and u its inverse modulo
A's. Then P(A) = I and P(G) = 0, and X = Σₛ Pₛ Σᵢ Aⁱ·C·Gˢ⁻¹⁻ⁱ. As χ(G) = 0 that sum factors into
u(A)·η, where η is the same sum for χ. Only u has large coefficients, and it comes in last. No
integer is divided by, so this holds in every characteristic.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

from polysys.domains import Element, Matrix, Poly
from polysys.resources import progress


def solve(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    """The X of A·X + X·B = C; `Singular` if the polynomials are not coprime."""
    (A, a), (B, b) = A.clear_denominators(), B.clear_denominators()
    if a != b:
        A, B, a = A * b, B * a, a * b
    C, c = C.clear_denominators()
    G = -B
    chi = G.charpoly()
    u = A.field.inverse_modulo(chi, A.charpoly())
    eta = reduce(lambda eta, tail: A @ eta + tail, _tails(chi, C, G))
    return _apply(u, A, eta, a / c)


def solve_stein(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    """The X of A·X·B − X = C. The same sum, with the powers of A in the opposite order."""
    field = A.field
    n = B.shape[0]
    chi = B.charpoly()
    u = field.inverse_modulo(field.poly([chi[n - k] for k in range(n + 1)]), A.charpoly())
    eta = field.zeros(*C.shape)
    for tail in progress(list(_tails(chi, C, B))[::-1], "Bézout: sum"):
        eta = A @ eta + tail
    (A, a), (eta, e) = A.clear_denominators(), eta.clear_denominators()
    return _apply(field.poly([x / a**k for k, x in enumerate(u.coeffs())]), A, eta, -field.one / e)


def _tails(chi: Poly, C: Matrix, G: Matrix) -> Iterator[Matrix]:
    """C times each stage of Horner's rule for χ(G), but for the last, which is zero."""
    tail = C
    for k in progress(range(chi.degree(), 0, -1), "Bézout: sum"):
        yield tail
        if k > 1:
            tail = tail @ G + C * chi[k - 1]


def _apply(u: Poly, A: Matrix, eta: Matrix, scale: Element) -> Matrix:
    """scale·u(A)·η, over one denominator that is cancelled at the very end."""
    field = A.field
    if (X := field.polynomial_action(u, A, eta, scale)) is not None:
        return X
    numerators, denominator = field.clear_denominators(u.coeffs())
    # Horner's rule would multiply matrices of huge entries; this way only scalars are huge.
    X = field.zeros(*eta.shape)
    for k in progress(range(len(numerators)), "Bézout: inverse"):
        eta = A @ eta if k else eta
        X = X + eta * numerators[k]
    factor = scale / denominator
    m, n = X.shape
    if m * n < 2500:
        return X.scaled(factor)
    return field.from_rows(
        [[x * factor for x in row] for row in progress(X.rows(), "Bézout: cancelling")], n
    )
