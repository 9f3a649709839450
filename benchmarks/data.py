"""Long records: each row is timed beside a tenth of its length, so 0.1 is linear growth."""

from __future__ import annotations

import random
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import polysys
from benchmarks import structures
from benchmarks.harness import Case, row

Work = tuple[Callable[[], Any], Callable[[Any], bool]]
"""A call, and a check of its result."""


def _recorded(samples: int) -> tuple[Any, Any]:
    """Ten masses at 1 ms: the model, and its force and position by SciPy."""
    import control
    import scipy.signal

    units = np.eye(10)
    parts = structures.state_space(*structures.chain(10), units[:, :1], units[-1:])
    G = control.c2d(control.ss(*parts, 0), 1e-3)
    u = np.random.default_rng(0).normal(size=samples)
    return G, np.column_stack([u, scipy.signal.dlsim((G.A, G.B, G.C, G.D, 1), u)[1]])


def identification(noise: float, samples: int, refine: bool = False) -> Work:
    w = _recorded(samples)[1]
    true = w[:3000].copy()
    w[:, 1] += noise * w[:, 1].std() * np.random.default_rng(1).normal(size=samples)

    def call() -> Any:
        with warnings.catch_warnings(action="ignore" if noise else "error"):
            return polysys.Behavior.from_data(
                w, order=20 if noise else None, dt=1e-3, refine=refine
            )

    def is_right(result: Any) -> bool:
        misses = result.simulate(3000, 0, w[:3000, 0]) - true
        return bool((abs(misses) <= max(noise / 2, 1e-9) * abs(true).max(axis=0)).all())

    return call, is_right


def exact_identification(domain: str, samples: int) -> Work:
    """Two inputs, and an equation of lag 20 with integer coefficients."""
    chance = random.Random(0)
    taps = np.array([[chance.randint(1, 9) for _ in range(21)] for _ in range(2)])
    u = np.random.default_rng(0).integers(-999, 999, (samples + 20, 2))
    y = sum(np.correlate(u[:, j], taps[j]) for j in range(2))
    R = polysys.PolyMatrix.from_coeffs([[[*x, -(k == 0)]] for k, x in enumerate(taps.T.tolist())])
    call = partial(polysys.Behavior.from_data, np.column_stack([u[:-20], y]), domain=domain)
    return call, lambda result: result == polysys.Behavior(R, dt=True, domain=domain)


def filling(samples: int) -> Work:
    """One position in a hundred is missing."""
    G, w = _recorded(samples)
    seen, sizes = w.copy(), w.std(axis=0)
    seen[50::100, 1] = np.nan
    call = partial(polysys.Behavior.from_system(G).nearest, seen, 1 / sizes)
    return call, lambda result: bool((abs(result - w) < 1e-8 * sizes).all())


def beside_a_tenth(work: Callable[[int], Work], samples: int) -> Case:
    (ours, is_right), (shorter, _) = work(samples), work(samples // 10)
    return Case(ours, {"a tenth": shorter}, lambda result, _: is_right(result))


def simulation(samples: int) -> Case:
    import scipy.signal

    G, w = _recorded(samples)
    peer = {"SciPy": lambda: scipy.signal.dlsim((G.A, G.B, G.C, G.D, 1), w[:, 0])[1][:, 0]}
    return Case(
        lambda: polysys.Behavior.from_system(G).simulate(samples, 0, w[:, 0])[:, 1],
        peer,
        lambda ours, theirs: bool(abs(ours - theirs).max() < 1e-8 * abs(theirs).max()),
    )


WORK: dict[str, Callable[[int], Work]] = {
    "from_data": partial(identification, 0),
    "from_data, 1% noise": partial(identification, 0.01),
    "from_data, 1% noise, refined": partial(identification, 0.01, refine=True),
    "from_data, integers": partial(exact_identification, "exact"),
    "from_data, GF(101)": partial(exact_identification, "GF(101)"),
    "nearest": filling,
}
for label, samples in {"10⁵": 10**5, "10⁶": 10**6}.items():
    for name, work in WORK.items():
        row(f"{label} samples: {name}", beside_a_tenth, work, samples)
    row(f"{label} samples: simulate", simulation, samples)
