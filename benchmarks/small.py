"""Calls on a model of order 6, where the time is all overhead: beside python-control."""

from __future__ import annotations

from typing import Any

import numpy as np

import polysys
from benchmarks import structures
from benchmarks.design import within
from benchmarks.harness import Case, row

WORKS = "H2 norm", "H∞ norm", "Gramian", "Hankel values", "care", "reduction", "feedback"


def small(work: str) -> Case:
    """Three masses on springs of 1 kN/m, with a force at the last and its position in mm."""
    import control
    import slycot  # noqa: F401

    tip = np.eye(3)[:, [-1]]
    M, _, K = structures.chain(3)
    D = structures.rayleigh(M, K / 1e3, 0.02, (0, -1))
    A, B, C = structures.state_space(M, D, K / 1e3, tip, 1e3 * tip.T)
    G, Q, gain = control.ss(A, B, C, 0), C.T @ C, control.ss([], [], [], 0.01)

    def at_30(system: Any) -> Any:
        return system(30j)

    ours, theirs, compared = {
        "H2 norm": (lambda: polysys.h2_norm(G), lambda: control.norm(G, 2), np.array),
        "H∞ norm": (lambda: polysys.hinf_norm(G), lambda: control.norm(G, "inf"), np.array),
        "Gramian": (lambda: polysys.gramian(G, "c"), lambda: control.gram(G, "c"), np.array),
        "Hankel values": (lambda: polysys.hankel_singular_values(G), lambda: control.hsvd(G), abs),
        "care": (lambda: polysys.care(A, B, Q)[0], lambda: control.care(A, B, Q)[0], np.array),
        "reduction": (
            lambda: polysys.balanced_reduction(G, 2).system,
            lambda: control.balred(G, 2),
            at_30,
        ),
        "feedback": (lambda: polysys.feedback(G, gain), lambda: control.feedback(G, gain), at_30),
    }[work]
    agree = within(1e-5)
    return Case(ours, {"python-control": theirs}, lambda x, y: agree(compared(x), compared(y)))


for name in WORKS:
    row(f"order 6: {name}", small, name)
