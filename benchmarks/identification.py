"""The fit of models from noisy records, beside SIPPY's subspace methods.

Run `python -m benchmarks.identification`. A model is simulated on fresh inputs, and its fit is
100·(1 − e), where e is the root mean square of its error relative to the plant's noise-free
outputs. A fit below zero counts as zero.
"""

from __future__ import annotations

import contextlib
import io
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

import polysys

SEEDS = range(100, 130)
"""The seeds of the records. The heuristics of the estimate were chosen on others, from 0 to 29."""
SAMPLES = 2000
MARGIN = 3
"""The points by which the mean fit of the estimate may fall short of the peer's."""
PEER_SETTINGS = [(method, k) for method in ("N4SID", "MOESP", "CVA") for k in (10, 20, 40)]
"""The methods and the horizons of the peer. It gets the one that simulates the record best."""


class Experiment(NamedTuple):
    u: Any
    y: Any
    order: int
    fresh_u: Any
    fresh_y: Any


def response(model: Any, u: Any) -> Any:
    with np.errstate(all="ignore"):
        return scipy.signal.dlsim((*model, 1), u)[1]


def fit(model: Any, u: Any, y: Any) -> float:
    with np.errstate(all="ignore"):
        error = np.sqrt(np.mean(((response(model, u) - y) / y.std(axis=0)) ** 2))
    return 100 * (1 - error) if error < 1 else 0.0


def _plant(rng: Any, order: int, m: int, p: int) -> tuple[Any, ...]:
    """Lags and damped oscillations, with time constants from 2 to 50 samples."""
    blocks = []
    while (left := order - sum(map(len, blocks))) > 0:
        radius, angle = np.exp(-1 / rng.uniform(2, 50)), rng.uniform(0.05, 1)
        rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        blocks.append(radius * np.array(rotation if left > 1 and rng.random() < 0.6 else [[1.0]]))
    A = scipy.linalg.block_diag(*blocks)
    B = rng.normal(size=(order, m)) * np.sqrt(1 - np.sum(A**2, axis=1, keepdims=True))
    return A, B, rng.normal(size=(p, order)), np.zeros((p, m))


def _filtered(rng: Any, shape: tuple[int, int], poles: list[complex]) -> Any:
    noise = scipy.signal.lfilter([1], np.poly(poles).real, rng.normal(size=shape), axis=0)
    return noise / noise.std(axis=0)


def _drift(rng: Any, shape: tuple[int, int]) -> Any:
    return 0.3 * _filtered(rng, shape, [0.998]) + 0.03 * rng.normal(size=shape)


def _coloured(rng: Any, shape: tuple[int, int]) -> Any:
    pole = 0.93 * np.exp(1j * rng.uniform(0.05, 1.5))
    return 0.4 * _filtered(rng, shape, [pole, pole.conjugate()])


KINDS: dict[str, tuple[Callable[[Any, tuple[int, int]], Any], int]] = {
    "A drifting sensor": (_drift, 0),
    "Coloured noise": (_coloured, 0),
    "Noise as large as the output": (lambda rng, shape: rng.normal(size=shape), 0),
    "Too low an order": (lambda rng, shape: 0.05 * rng.normal(size=shape), 3),
}
"""For each kind of record, its noise relative to the outputs, and the states that are left out."""


def experiment(kind: str, seed: int) -> Experiment:
    """Orders 2 to 6, one or two inputs and outputs, and inputs that are held for 1 to 5 samples."""
    rng, (noise, omitted) = np.random.default_rng(seed), KINDS[kind]
    order, m, p, hold = (int(rng.integers(*x)) for x in [(2, 7), (1, 3), (1, 3), (1, 6)])
    plant = _plant(rng, order + omitted, m, p)
    u, fresh = (np.repeat(rng.choice([-1.0, 1], (SAMPLES, m)), hold, 0)[:SAMPLES] for _ in "ab")
    y = response(plant, u)
    return Experiment(
        u, y + y.std(axis=0) * noise(rng, y.shape), order, fresh, response(plant, fresh)
    )


def ours(x: Experiment, refine: bool) -> Any:
    with warnings.catch_warnings(action="ignore", category=polysys.PolysysWarning):
        model = polysys.Behavior.from_data(
            np.hstack([x.u, x.y]), order=x.order, inputs=range(x.u.shape[1]), refine=refine
        )
    return model.to_system().state_space()


def peer(x: Experiment) -> Any:
    from sippy_unipi import system_identification

    models = []
    for method, horizon in PEER_SETTINGS:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            model = system_identification(
                x.y.T.copy(), x.u.T.copy(), method, SS_f=horizon, SS_fixed_order=x.order
            )
        models.append((model.A, model.B, model.C, model.D))
    return max(models, key=lambda model: fit(model, x.u, x.y))


def main() -> int:
    print("| Record | SIPPY | Estimate | Refined | Worst gap of the estimate | Of the refined |")
    print("|---|---|---|---|---|---|")
    holds = True
    for kind in KINDS:
        fits = np.array(
            [
                [
                    fit(model, x.fresh_u, x.fresh_y)
                    for model in (peer(x), ours(x, False), ours(x, True))
                ]
                for x in (experiment(kind, seed) for seed in SEEDS)
            ]
        )
        means, gaps = fits.mean(axis=0), (fits[:, 1:] - fits[:, :1]).min(axis=0)
        print(f"| {kind} | " + " | ".join(f"{x:.1f}" for x in (*means, *gaps)) + " |", flush=True)
        holds &= bool(means[1] >= means[0] - MARGIN and means[2] >= means[0])
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
