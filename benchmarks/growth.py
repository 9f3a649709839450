"""Each main operation at a usual size and at ten times that: ``python -m benchmarks.growth``."""

from __future__ import annotations

import math
import random
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import polysys as ps
from benchmarks.harness import first_call, integers

CAP = 40
Call = Callable[[], Any]


def exact(rows: int, columns: int, degree: int, domain: str = "exact") -> Any:
    chance = random.Random(rows + columns + degree)
    return ps.PolyMatrix.from_coeffs(
        [integers(chance, rows, columns) for _ in range(degree + 1)], domain=domain
    )


def system(n: int, inputs: int = 2) -> Any:
    A, B, C = np.random.default_rng(n).normal(size=(3, n, n)) / (1.5 * math.sqrt(n))
    return ps.PolySystem.from_state_space(A - np.eye(n), B[:, :inputs], C[:inputs])


def cost(n: int) -> Call:
    return partial(ps.cost_integral, system(n).R, np.eye(n), [np.ones(n)])


def spectral(degree: int) -> Call:
    F = ps.PolyMatrix.from_coeffs(np.random.default_rng(0).normal(size=(degree + 1, 2, 2)))
    return partial(ps.spectral_factor, ps.TwoVarPolyMatrix.from_factors(F, F), dt=True)


OPERATIONS: dict[str, tuple[int, Callable[[int], Call]]] = {
    "read text, size": (10, lambda n: partial(ps.PolyMatrix, str(exact(n, n, 2)))),
    "read text, degree": (300, lambda n: partial(ps.PolyMatrix, str(exact(1, 1, n)))),
    "print, size": (10, lambda n: partial(str, exact(n, n, 2))),
    "to SymPy, degree": (100, lambda n: exact(2, 2, n).to_sympy),
    "product, degree": (100, lambda n: partial(pow, exact(3, 3, n), 2)),
    "division, degree": (10, lambda n: partial(divmod, exact(3, 3, 2 * n), exact(3, 3, n))),
    "determinant, size": (4, lambda n: exact(n, n, 2).det),
    "Popov form, size": (4, lambda n: partial(ps.popov_form, exact(n, n, 2))),
    "Smith form, degree": (3, lambda n: partial(ps.smith_form, exact(3, 3, n))),
    "kernel, degree": (3, lambda n: partial(ps.right_kernel, exact(3, 4, n))),
    "float kernel, degree": (3, lambda n: partial(ps.right_kernel, exact(3, 4, n, "float"))),
    "gcrd, degree": (3, lambda n: partial(ps.gcrd, exact(2, 2, n), exact(2, 2, n + 1))),
    "A·X + B·Y = C, degree": (
        3,
        lambda n: partial(ps.solve_ax_by, exact(2, 2, n), exact(2, 2, n + 1), exact(2, 2, 0)),
    ),
    "polynomial Lyapunov, degree": (
        4,
        lambda n: partial(ps.solve_polynomial_lyapunov, exact(3, 3, n), Q=exact(1, 3, 0)),
    ),
    "its Y, degree": (
        4,
        lambda n: lambda: ps.solve_polynomial_lyapunov(exact(3, 3, n), Q=exact(1, 3, 0)).Y,
    ),
    "exact stability, degree": (10, lambda n: partial(ps.is_stable, f"(s + 1)^{n} + 1/2")),
    "exact H2 norm, degree": (10, lambda n: partial(ps.h2_norm_squared, f"1/((s + 1)^{n} + 1/2)")),
    "float cost, order": (30, cost),
    "float minimal, order": (30, lambda n: lambda: (system(n) + system(n + 1)).minimal()),
    "float feedback and poles, order": (
        30,
        lambda n: lambda: system(n).feedback(system(n)).poles(),
    ),
    "float zeros, order": (30, lambda n: system(n).zeros),
    "float to_tf, order": (6, lambda n: system(n).to_tf),
    "Hankel values, order": (30, lambda n: partial(ps.hankel_singular_values, system(n))),
    "discrete spectral factor, degree": (3, spectral),
    "controllability, degree": (3, lambda n: lambda: ps.Behavior(exact(2, 3, n)).is_controllable),
}


def import_time(modules: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
    return time.perf_counter() - start


def import_ratio() -> float:
    """The two imports take turns, so that a slow spell of the machine falls on both."""
    times = [(import_time("polysys"), import_time("sympy, numpy, scipy.linalg")) for _ in range(15)]
    return min(ours for ours, _ in times) / min(theirs for _, theirs in times)


def main() -> None:
    print("| Operation, and what grows | From | Time | At ten times that | Exponent |")
    print("|---|---|---|---|---|")
    for name, (size, build) in OPERATIONS.items():
        small = min(first_call(build(size))[1] for _ in range(3))
        large = first_call(build(10 * size), CAP)[1]
        cells = (
            name,
            size,
            f"{small * 1e3:.1f} ms",
            f"{large:.2f} s",
            f"{math.log10(large / small):.1f}",
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    ratio = import_ratio()
    print(f"\nImporting polysys takes {ratio:.2f} times as long as SymPy, NumPy and scipy.linalg.")


if __name__ == "__main__":
    main()
