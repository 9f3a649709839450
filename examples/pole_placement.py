"""
Pole placement
==============

Pole placement for a plant N/D with two inputs, through X D + Y N = F.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import polysys

A = [[0, 1, 0, 0], [2, 0, 1, 0], [0, 0, 0, 1], [1, 0, -3, 0]]
plant = control.ss(A, [[0, 0], [1, 0], [0, 0], [1, 1]], [[1, 0, 0, 0], [0, 0, 1, 0]], 0)
N, D = polysys.PolySystem.from_control(plant, domain="exact").right_fraction()

solution = polysys.solve_xa_yb(D, N, "[(s+1)(s+2)(s+3), 0; 0, (s+4)(s+5)(s+6)]")
print(solution)
controller = polysys.PolySystem(solution.X, P=solution.Y).to_control()

poles = np.sort_complex(control.feedback(plant, controller).poles())
print("closed-loop poles:", poles.real.round(8))
assert np.allclose(poles, [-6, -5, -4, -3, -2, -1])

response = control.initial_response(control.feedback(plant, controller), 8, [1, 0, 0, 0, 0, 0])
plt.plot(response.time, response.outputs.T, label=["y1", "y2"])
plt.xlabel("time")
plt.legend()
plt.show()
