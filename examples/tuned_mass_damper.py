"""
A tuned mass damper
===================

The spring k and damper c of an absorber of mass mu that minimise the response to white noise.
"""

import matplotlib.pyplot as plt
import sympy

import polysys

s = sympy.Symbol("s")
mu, k, c = sympy.symbols("mu k c", positive=True)
link = c * s + k
R = [[s**2 + 1 + link, -link], [-link, mu * s**2 + link]]
system = polysys.PolySystem(R, P=[[1], [0]], Q=[[1, 0]])
assert polysys.is_stable(system)

cost = polysys.h2_norm_squared(system)
print("squared H2 norm:", cost)
(best_k,) = sympy.solve(cost.diff(k), k)
(best_c,) = sympy.solve(cost.subs(k, best_k).diff(c), c)
print("k   =", sympy.factor(best_k))
print("c^2 =", sympy.factor(best_c**2))
assert sympy.simplify(best_k - mu * (mu + 2) / (2 * (mu + 1) ** 2)) == 0
assert sympy.simplify(best_c**2 - mu**3 * (3 * mu + 4) / (4 * (mu + 1) ** 3)) == 0

best = polysys.tune(system.subs(mu=0.1), {k: (0, 1), c: (0, 1)})
print(best)
assert abs(best.values["c"] / best_c.subs(mu, 0.1) - 1) < 1e-6

polysys.plot_cost(system.subs(mu=0.1), {k: (0.05, 0.13), c: (0.005, 0.08)})
plt.show()
