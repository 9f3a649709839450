"""
PI tuning
=========

PI gains that minimise the squared error after a step, checked by simulation.
"""

import control
import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize
import sympy

import polysys

plant = control.tf(1, [1, 3, 3, 1])
loop = (polysys.PolySystem.from_control(plant) * "kp + ki/s").feedback()
cost, conditions = polysys.squared_error_integral(loop), polysys.stability_conditions(loop)
print("cost:", cost)
print("stable where:", conditions)

gains = sympy.symbols("kp ki")
formula, stable = sympy.lambdify(gains, cost), sympy.lambdify(gains, conditions)
best = scipy.optimize.minimize(
    lambda x: formula(*x) if all(stable(*x)) else np.inf, [1, 0.3], method="Nelder-Mead"
)
print(f"kp = {best.x[0]:.3f}, ki = {best.x[1]:.3f}, cost = {best.fun:.5f}")

time = np.linspace(0, 150, 30001)
response = control.step_response(loop.subs(kp=best.x[0], ki=best.x[1]).to_control(), time)
squared = (1 - response.outputs) ** 2
simulated = (squared.sum() - squared[0] / 2) * time[1]
print(f"simulated cost = {simulated:.5f}")
assert np.isclose(simulated, best.fun, rtol=1e-5)

polysys.plot_cost(cost, {"kp": (-1.5, 8.5), "ki": (-0.2, 2.5)}, stable=conditions)
plt.show()
