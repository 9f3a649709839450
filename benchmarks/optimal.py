"""Riccati equations, the H∞ norm and balanced reduction: beside Slycot and SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg

import polysys
from benchmarks import structures
from benchmarks.design import within
from benchmarks.harness import Case, row


def riccati(n: int, is_chain: bool, discrete: bool) -> Case:
    """The chain has three actuators, its energy as the cost, and a period of 1 ms. The peers get it
    in balanced units."""
    import control
    import slycot  # noqa: F401

    generator, d = np.random.default_rng(n), np.ones(n)
    A, B = generator.normal(size=(n, n)) / n**0.5, generator.normal(size=(n, n // 4))
    Q, R = np.eye(n), np.eye(n // 4)
    if is_chain:
        M, D, K = structures.chain(n // 2)
        places = np.eye(n // 2)[:, [2, n // 4, -1]]
        model = control.ss(*structures.state_space(M, D, K, places, places.T), 0)
        model = control.c2d(model, 1e-3) if discrete else model
        A, B, Q, R = model.A, model.B, scipy.linalg.block_diag((K + K.T) / 2, M), 1e-3 * np.eye(3)
        d = 2.0 ** np.round(-np.log2(Q.diagonal()) / 2)
    units = np.outer(d, d)
    scaled = A / d[:, None] * d, B / d[:, None], Q * units, R
    ours, theirs, other = (
        (polysys.dare, control.dare, scipy.linalg.solve_discrete_are)
        if discrete
        else (polysys.care, control.care, scipy.linalg.solve_continuous_are)
    )
    peers = {
        "Slycot": lambda: theirs(*scaled, method="slycot")[0] / units,
        "SciPy": lambda: other(*scaled) / units,
    }
    return Case(lambda: ours(A, B, Q, R)[0], peers, within(1e-7))


def structure(name: str) -> Any:
    import control

    M, D, K = structures.chain(200) if name == "chain" else structures.beam(100)
    tip = np.eye(200)[:, [-1 if name == "chain" else -2]]
    return control.ss(*structures.state_space(M, D, K, tip, tip.T), 0)


def worst_case(name: str) -> Case:
    import control
    import slycot  # noqa: F401

    model = structure(name)
    peer = {"Slycot": lambda: control.linfnorm(model)[0]}
    return Case(lambda: polysys.hinf_norm(model), peer, within(1e-7 if name == "chain" else 1e-3))


def reduction(name: str) -> Case:
    """Slycot's routine for stable models, which need not look for an unstable part."""
    import slycot

    model, x = structure(name), 30j

    def peer() -> Any:
        return slycot.ab09ad("C", "B", "S", 400, 1, 1, model.A, model.B, model.C, nr=20)

    def agree(ours: Any, theirs: Any) -> bool:
        _, A, B, C, sigma = theirs
        value = C @ np.linalg.solve(x * np.eye(20) - A, B)
        return bool(abs(ours.system(x) - value).max() < 1e-4 * sigma[0])

    return Case(lambda: polysys.balanced_reduction(model, 20), {"Slycot": peer}, agree)


for work in ("care", "dare"):
    for kind in ("random", "chain"):
        for size in (100, 400):
            row(f"{work}: {kind}, n = {size}", riccati, size, kind == "chain", work == "dare")
for kind in ("chain", "beam"):
    row(f"H∞ norm: {kind} of order 400", worst_case, kind)
    row(f"reduction: {kind}, from order 400 to 20", reduction, kind)
