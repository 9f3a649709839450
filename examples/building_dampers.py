"""
Dampers for a building
======================

Three dampers that calm a building most. If the variable POLYSYS_MODELS names a folder that holds
``nlevp_hospital.json``, it is the Los Angeles University Hospital, from the NLEVP collection.
"""

import json
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import sympy

import polysys

path = Path(os.environ.get("POLYSYS_MODELS", "."), "nlevp_hospital.json")
if path.exists():  # eight floors that each move in three ways, with the masses scaled to 1
    K, D, M = (np.array(x, dtype=float) for x in json.loads(path.read_text())["coeffs"])
    places, limits = [0, 1, 2], (0.1, 1e4)
else:  # twelve floors of 100 t on storeys of 200 MN/m; the signals are the storeys' drifts
    floors = np.tri(12)
    M, K = 1e5 * floors.T @ floors, 2e8 * np.eye(12)
    D, places, limits = 0.1 * M + 1e-3 * K, [0, 4, 8], (1e4, 1e10)

symbols = sympy.symbols("c1:4")
damping = D.astype(object)
damping[places, places] += symbols
building = polysys.PolySystem(polysys.PolyMatrix.from_coeffs([K, damping, M]), P=M)

best = polysys.tune(building, dict.fromkeys(symbols, limits))
bare = polysys.cost_function(building)(c1=0, c2=0, c3=0)
print(f"order {building.order}: {best}")
print(f"the mean square motion falls to {best.cost / bare:.1%}")


def by_scipy(dampers):
    n, added = len(M), np.zeros(len(M))
    added[places] = dampers
    A = np.vstack([np.eye(n, 2 * n, n), -np.linalg.solve(M, np.hstack([K, D + np.diag(added)]))])
    return scipy.linalg.solve_continuous_lyapunov(A, -np.diag([0] * n + [1] * n))[:n, :n].trace()


dampers = np.array(list(best.values.values()))
assert np.isclose(by_scipy(dampers), best.cost, atol=0) and not best.at_bounds
assert all(by_scipy(dampers * (1 + x)) > best.cost for x in [*np.eye(3) / 50, *-np.eye(3) / 50])

polysys.plot_cost(building.subs(c3=dampers[2]), {"c1": limits, "c2": limits}, points=25)
plt.show()
