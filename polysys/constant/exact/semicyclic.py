"""Krylov bases in which a matrix is block upper triangular, with companion blocks."""

from __future__ import annotations

import numpy as np

from polysys.domains import Field, Matrix, hstack, vstack
from polysys.resources import progress


def keller_gehrig(A: Matrix) -> tuple[Matrix, list[int]]:
    """The basis and the sizes of the blocks, by repeated squaring: O(log n) matrix products."""
    n = A.shape[0]
    U = A.field.eye(n)
    sizes = [1] * n
    power = A
    length = 1
    while length in sizes and length < n:
        # Invariant: U holds chains eᵢ, A·eᵢ, …, cut at `length` or where they became dependent.
        # power = A^length doubles the former.
        starts = [sum(sizes[:k]) for k in range(len(sizes))]
        chains = [
            [
                *range(start, start + size),
                *(range(n + start, n + start + size) if size == length else ()),
            ]
            for start, size in zip(starts, sizes, strict=True)
        ]
        doubled = hstack([U, power @ U]).take(None, [j for chain in chains for j in chain])
        pivots = doubled.pivots()
        U = doubled.take(None, pivots)
        sizes = _lengths(pivots, [len(chain) for chain in chains])
        sizes = [size for size in sizes if size]
        power = power @ power
        length = 2 * length
    return U, sizes


def by_products(A: Matrix) -> tuple[Matrix, list[int]]:
    """The same, from products with vectors: the work of a few matrix products in all."""
    field = A.field
    n = A.shape[0]
    chance = np.random.default_rng(n)
    U = field.zeros(n, 0)
    length = n
    sizes: list[int] = []
    while missing := n - U.shape[1]:
        # Chains from generic vectors get no longer than the one before, so start as many at once
        # as could fit. One vector more than `length` shows whether a chain has closed.
        count = -(-missing // length)
        found = hstack([U, chains(A, random_matrix(field, n, count, chance), length + 1)])
        done = U.shape[1]
        pivots = found.pivots()
        lengths = _lengths([j - done for j in pivots[done:]], [length + 1] * count)
        closed = next((k for k, size in enumerate(lengths) if size > length), count)
        new = [size for size in lengths[:closed] if size]
        U = found.take(None, pivots[: done + sum(new)])
        sizes = sizes + new
        length = 2 * length if closed < count else max(new[-2:], default=length)
        length = max(1, min(length, n - U.shape[1]))
    return U, sizes


def chains(A: Matrix, V: Matrix, length: int) -> Matrix:
    """[v, A·v, A²·v, …] of this length, for one column v of V after the other."""
    rows = [V.T]
    count = V.shape[1]
    for _ in progress(range(length - 1), "Krylov basis"):
        V = A @ V
        rows.append(V.T)
    stacked = vstack(rows)
    if count > 1:
        stacked = stacked.take([k * count + j for j in range(count) for k in range(length)])
    return stacked.T


def random_matrix(field: Field, rows: int, columns: int, chance: np.random.Generator) -> Matrix:
    """Entries that are generic enough, and small where size matters."""
    values = chance.integers(2**30 if field.characteristic else 4, size=rows * columns).tolist()
    return field.samples(rows, columns, values)


def _lengths(pivots: list[int], sizes: list[int]) -> list[int]:
    """How many of `pivots` fall in each of the consecutive ranges with these sizes."""
    owner = [k for k, size in enumerate(sizes) for _ in range(size)]
    lengths = [0] * len(sizes)
    for j in pivots:
        lengths[owner[j]] += 1
    return lengths
