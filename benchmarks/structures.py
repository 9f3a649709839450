"""Structures in physical units, as (M, D, K): lightly damped, and stiff."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import sympy

import polysys


def rayleigh(M: Any, K: Any, ratio: float, modes: tuple[int, int]) -> Any:
    """The damping a·M + b·K that gives two modes this ratio."""
    low, high = np.sqrt(scipy.linalg.eigh(K, M, eigvals_only=True)[list(modes)])
    return 2 * ratio * (low * high * M + K) / (low + high)


def chain(count: int) -> tuple[Any, Any, Any]:
    """Masses of 8 to 12 kg in a row from a wall, on springs near 1 MN/m; 0.2% damping or less."""
    generator = np.random.default_rng(count)
    M = np.diag(generator.uniform(8, 12, count))
    links = np.eye(count) - np.eye(count, k=-1)
    K = links.T * generator.uniform(8e5, 1.2e6, count) @ links
    return M, rayleigh(M, K, 0.002, (0, -1)), K


def cantilever(count: int, length: float, depth: float) -> tuple[Any, Any]:
    """M and K of a steel beam 40 mm wide, in Euler-Bernoulli elements with two unknowns each."""
    width, h, n = 0.04, length / count, 2 * count
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * units
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    K, M = np.zeros((2, n + 2, n + 2))
    for e in range(0, n, 2):
        K[e : e + 4, e : e + 4] += 210e9 * width * depth**3 / 12 / h**3 * k
        M[e : e + 4, e : e + 4] += 7850 * width * depth * h / 420 * m * units
    return M[2:, 2:], K[2:, 2:]


def beam(count: int) -> tuple[Any, Any, Any]:
    """A cantilever of 1 m by 10 mm, with 1% damping in its first and fifth mode."""
    M, K = cantilever(count, 1.0, 0.01)
    return M, rayleigh(M, K, 0.01, (0, 4)), K


def building(storeys: int) -> tuple[Any, Any, Any]:
    """A shear building: floors of 100 t, storeys of 200 MN/m, and 2% damping."""
    links = np.eye(storeys) - np.eye(storeys, k=-1)
    M, K = 1e5 * np.eye(storeys), 2e8 * links.T @ links
    return M, rayleigh(M, K, 0.02, (0, 1)), K


def state_space(M: Any, D: Any, K: Any, B: Any, C: Any) -> tuple[Any, Any, Any]:
    """(A, B, C) on positions and velocities, for forces B and positions C."""
    n = len(M)
    lower = scipy.linalg.solve(M, np.hstack([-K, -D, B]))
    A = np.vstack([np.eye(n, 2 * n, n), lower[:, : 2 * n]])
    return A, np.vstack([0 * B, lower[:, 2 * n :]]), np.hstack([C, 0 * C])


def with_absorber(storeys: int, *, is_rounded: bool = True) -> Any:
    """From the ground's acceleration to the top floor, which carries 10 t on a spring k_d and a
    damper c_d. The building's damping is computed in floats, or else is a hundredth of K."""
    M, D, K = building(storeys)
    M, D, K = (sympy.Matrix(np.pad(X, (0, 1))) for X in (M, D if is_rounded else K / 100, K))
    M[-1, -1] = 10_000
    s, link = sympy.Symbol("s"), sympy.Matrix([0] * (storeys - 1) + [1, -1])
    k, c = sympy.symbols("k_d c_d", positive=True)
    R = M * s**2 + D * s + K + (c * s + k) * link * link.T
    top = sympy.eye(storeys + 1)[-2, :]
    return polysys.PolySystem(R, P=-M * sympy.ones(storeys + 1, 1), Q=top)
