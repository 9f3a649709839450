"""A·X − X·Hᵀ = C for Hessenberg and companion matrices: Kirrinnis, sections 3 and 4.

A companion matrix has ones below the diagonal and its polynomial in the last column. It
multiplies by x modulo that polynomial, on columns that are read as polynomials in x.
"""

from __future__ import annotations

from collections.abc import Callable

from polysys.domains import Field, Matrix, Poly, hstack


def companion(field: Field, f: Poly) -> Matrix:
    n = f.degree()
    shift = field.eye(n).take(None, range(1, n))
    return hstack([shift, field.matrix(n, 1, [-f[k] for k in range(n)])])


def at_matrix(f: Poly, A: Matrix) -> Matrix:
    """f(A), by Horner's rule."""
    identity = A.field.eye(A.shape[0])
    value = identity.scaled(f[max(f.degree(), 0)])
    for k in reversed(range(f.degree())):
        value = value @ A + identity.scaled(f[k])
    return value


def diagonal_sum(field: Field, f: Poly, columns: list[Poly]) -> Poly:
    """Σ xᵏ·cₖ mod f: the right-hand side d of Lemma 4.2."""
    d = field.poly([])
    for c in reversed(columns):
        d = (d.left_shift(1) + c) % f
    return d


def hankel(field: Field, h: Poly, k: int, rows: int, columns: int) -> Matrix:
    """The weights of the entries Dᵢⱼ in the k-th coefficient of Σ Dᵢⱼ·xⁱ⁺ʲ mod h."""
    sequence, power = [], field.poly([field.one])
    for _ in range(rows + columns):
        sequence.append(power[k])
        power = power.left_shift(1) % h
    return field.from_rows([sequence[i : i + columns] for i in range(rows)], columns)


def substitute_back(field: Field, f: Poly, g: Poly, columns: list[Poly], last: Poly) -> Matrix:
    """X from its `last` column, by Lemma 3.7."""
    X = [last]
    for k in range(g.degree() - 1, 0, -1):
        X.append((X[-1].left_shift(1) + last * g[k] - columns[k]) % f)
    return field.from_polys(X[::-1], f.degree())


def solve_companions(f: Poly, g: Poly, C: Matrix) -> Matrix:
    """Theorem 4.5: A and H are the companions of f and g. It takes O(m·n) operations."""
    field = C.field
    if f.degree() < g.degree():  # fewer and longer columns leave more of the work to FLINT
        return -solve_companions(g, f, C.T).T
    columns = C.column_polys()
    if f.degree() == g.degree():
        inverse = field.inverse_modulo(g, f)
    else:  # from the inverse modulo the smaller one, so that f's degree enters linearly
        inverse = (field.poly([field.one]) - field.inverse_modulo(f, g) * f) // g
    return substitute_back(field, f, g, columns, diagonal_sum(field, f, columns) * inverse % f)


def hessenberg_solver(A: Matrix, H: Matrix) -> Callable[[Matrix], Matrix]:
    """Lemmas 3.6 and 3.7: A is any matrix, and H upper Hessenberg with ones below the diagonal."""
    n, h = H.shape[0], H.rows()
    chi = [A.field.eye(A.shape[0])]  # χ(A), for the characteristic polynomial of each leading block
    for k in range(n):
        value = A @ chi[k] if k else A
        for i in range(k + 1):
            value = value - chi[i] * h[i][k] if h[i][k] != 0 else value
        chi.append(value)
    inverse = chi.pop().inverse()

    def solve(C: Matrix) -> Matrix:
        c = [column.T for column in C.T.split([1] * n)]
        x = {n - 1: inverse @ sum((chi[k] @ c[k] for k in range(1, n)), c[0])}
        for k in range(n - 1, 0, -1):
            x[k - 1] = A @ x[k] - sum((x[j] * h[k][j] for j in range(k, n) if h[k][j] != 0), c[k])
        return hstack([x[k] for k in range(n)])

    return solve
