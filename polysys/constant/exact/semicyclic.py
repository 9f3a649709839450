"""Krylov bases in which a matrix is block upper triangular, with companion blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polysys.domains import Field, Matrix, hstack, vstack
from polysys.resources import progress


class Basis(NamedTuple):
    U: Matrix
    inverse: Matrix
    sizes: list[int]
    """Of the blocks."""


def keller_gehrig(A: Matrix) -> Basis:
    """By repeated squaring: O(log n) matrix products and eliminations."""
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
    return Basis(U, U.inverse(), sizes)


def by_products(A: Matrix) -> Basis:
    """From whole chains of generic vectors: the work of a few matrix products in all."""
    field = A.field
    n = A.shape[0]
    chance = np.random.default_rng(n)
    U, inverse, rest = field.zeros(n, 0), field.zeros(0, n), field.eye(n)
    length = n
    sizes: list[int] = []
    while missing := n - U.shape[1]:
        # Invariant: inverse·U = I, and the rows of `rest` span those with rest·U = 0.
        # Chains from generic vectors get no longer than the one before, so start as many at once
        # as could fit. One vector more than `length` shows whether a chain has closed.
        count = -(-missing // length)
        found = chains(A, random_matrix(field, n, count, chance), length + 1)
        width = found.shape[1]
        reduced, pivots = hstack([rest @ found if sizes else found, rest]).rref()
        lengths = _lengths([j for j in pivots if j < width], [length + 1] * count)
        closed = next((k for k, size in enumerate(lengths) if size > length), count)
        new = [size for size in lengths[:closed] if size]
        found = found.take(None, pivots[: sum(new)])
        rows = reduced.take(None, range(width, width + n))
        dual, rest = rows.split([sum(new), missing - sum(new)])
        U, inverse = hstack([U, found]), vstack([inverse - inverse @ found @ dual, dual])
        sizes = sizes + new
        length = 2 * length if closed < count else max(new[-2:], default=length)
        length = max(1, min(length, n - U.shape[1]))
    return Basis(U, inverse, sizes)


def chains(A: Matrix, V: Matrix, length: int) -> Matrix:
    """[v, A·v, A²·v, …] of this length, for one column v of V after the other.

    Keller-Gehrig's squaring halves the number of products, for as long as that saves its own cost.
    """
    count, steps = V.shape[1], max(length, 1)
    while steps > 2 and steps * A.field.product_overhead > 4 * A.shape[0]:
        V, A, steps = hstack([V, A @ V]), A @ A, -(-steps // 2)
    rows = [V.T]
    for _ in progress(range(steps - 1), "Krylov basis"):
        V = A @ V
        rows.append(V.T)
    stacked = vstack(rows)
    if count > 1 or stacked.shape[0] > length:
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
