"""
A sweep on several processes
============================

A sweep over a gain on several processes. Any ``concurrent.futures`` executor will do.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import polysys


def evaluate(loop, gain):
    tuned = loop.subs(k=gain)
    return polysys.h2_norm(tuned) if polysys.is_stable(tuned) else float("inf")


def sweep(executor):
    loop = polysys.feedback("1/(s^3 + 3s^2 + 2s)", "k")
    gains = [0.5 + i for i in range(8)]
    return dict(zip(gains, executor.map(partial(evaluate, loop), gains), strict=True))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        norms = sweep(pool)
    for gain, norm in norms.items():
        print(f"k = {gain}: H2 norm {norm:.4f}")
    assert min(norms, key=norms.get) in (2.5, 3.5) and norms[6.5] == float("inf")
