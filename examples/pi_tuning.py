"""
PI tuning
=========

PI gains that minimise the squared error after a step, checked by simulation.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import polysys

plant = control.tf(1, [1, 3, 3, 1])
loop = (polysys.PolySystem.from_control(plant) * "kp + ki/s").feedback()
cost, conditions = polysys.squared_error_integral(loop), polysys.stability_conditions(loop)
print("cost:", cost)
print("stable where:", conditions)

best = polysys.tune(loop, {"kp": (0, 100), "ki": (0, 100)}, cost="ise")
print(best)
assert np.isclose(float(cost.subs(best.values)), best.cost)

time = np.linspace(0, 150, 30001)
response = control.step_response(best.system.to_control(), time)
squared = (1 - response.outputs) ** 2
simulated = (squared.sum() - squared[0] / 2) * time[1]
print(f"simulated cost = {simulated:.5f}")
assert np.isclose(simulated, best.cost, rtol=1e-5)

polysys.plot_cost(cost, {"kp": (-1.5, 8.5), "ki": (-0.2, 2.5)}, stable=conditions)
plt.show()
