"""The two Faddeev recursions of section 6."""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

from polysys.domains import Element, Field, Poly
from polysys.domains.failures import Singular
from polysys.lifting.lifted import Lifted
from polysys.polynomial.bivariate import Bivariate
from polysys.resources import progress


def _power_sums(field: Field, alpha: Poly, count: int) -> list[Element]:
    """(27) and (28): t₀, …, t_count for the roots of the monic `alpha`."""
    n = alpha.degree()
    t = [field(n)]
    for k in range(1, count + 1):
        first = alpha[n - k] * k if k <= n else field.zero
        t.append(-sum((t[k - i] * alpha[n - i] for i in range(1, min(k, n + 1))), first))
    return t


def characteristic_polynomial(lifted: Lifted) -> Poly:
    """The operator's, from det R1 and det R2 alone. Its roots are λ + μ, or λ·μ − 1."""
    field, d, symmetric = lifted.field, lifted.dimension, lifted.is_symmetric
    if 0 < field.characteristic <= d:
        # (30) would divide by zero. The same polynomial is a resultant, and so a determinant.
        return lifted.matrix().charpoly()
    t = _power_sums(
        field, lifted.left.A.H.charpoly(), 2 * d if symmetric and lifted.discrete else d
    )
    s = t if symmetric else _power_sums(field, lifted.right.A.charpoly(), d)

    # (29). The symmetric operator has only the pairs i ≤ j: half of all, and half of the i = j.
    def u(k: int) -> Element:
        if lifted.discrete:
            products = (
                (t[i] * s[i] + t[2 * i]) / 2 if symmetric else t[i] * s[i] for i in range(k + 1)
            )
            return sum(
                (x * (comb(k, i) * (-1) ** (k - i)) for i, x in enumerate(products)), field.zero
            )
        every = sum((t[i] * s[k - i] * comb(k, i) for i in range(k + 1)), field.zero)
        return (every + t[k] * 2**k) / 2 if symmetric else every

    sums, gamma = [field(d)], [field.one]
    for k in progress(range(1, d + 1), "Faddeev: characteristic polynomial"):
        sums.append(u(k))
        gamma.append(
            -sum((sums[i] * gamma[k - i] for i in range(1, k + 1)), field.zero) / k
        )  # (30)
    return field.poly(gamma[::-1])


def iterates(lifted: Lifted, chi: Poly, Phi: Bivariate) -> Iterator[Bivariate]:
    """(23) and (24): Y₀, …, Y_{d−1}, for a canonical Φ."""
    Y = Phi
    d = chi.degree()
    for k in progress(range(d), "Faddeev: iteration"):
        Y = lifted.apply(Y) + Phi * chi[d - k] if k else Y
        yield Y


def solve(lifted: Lifted, Phi: Bivariate) -> Bivariate:
    """(25); `Singular` if the operator is singular."""
    chi = characteristic_polynomial(lifted)
    if chi[0] == 0:
        raise Singular
    last = Phi
    for Y in iterates(lifted, chi, Phi):
        last = Y
    return last.scaled(-lifted.field.one / chi[0])
