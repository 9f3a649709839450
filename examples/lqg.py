"""
One LQG controller, two ways
============================

A motor drives a load through a flexible shaft. Its optimal controller comes from two Riccati
equations, and again from two spectral factors and a Diophantine equation.
"""

import matplotlib.pyplot as plt
import numpy as np

import polysys

# The torque is u, plus a white disturbance w. The load's angle y is measured, with a noise of
# 0.1 mrad. The cost is the mean of y² + (u/100)². Units are kg, m, s and rad.
weight, noise = 1e-2, 1e-4
plant = polysys.PolySystem.from_equations(
    f"""0.002*x'' + 0.01*x' = u + w - 400*(x - y) - 0.02*(x' - y')
        0.006*y'' = 400*(x - y) + 0.02*(x' - y')
        seen = y + {noise}*n""",
    inputs=["w", "n", "u"],
    outputs=["y", f"{weight}*u", "seen"],
)
design = polysys.h2_controller(plant, measurements=1, controls=1)
print(f"the least cost is {design.cost:.6g}; the poles of the loop are")
print(design.closed_loop.poles().round(1))

# With y = (b/a)·(u + w), the loop's poles are those of the regulator and of the estimator.
b, a = plant["y", "u"].left_fraction()
regulator, estimator = (
    polysys.spectral_factor(a.para_conjugate() @ a + b.para_conjugate() @ b / size**2)
    for size in (weight, noise)
)
# u = −(q/p)·seen places them, and is strictly proper if q has the least degree.
found = polysys.solve_ax_by(a, b, regulator @ estimator, least="Y")
controller = polysys.PolySystem(found.X, P=-found.Y)

omega = np.geomspace(10, 2e4, 300)
first, second = (K(1j * omega).ravel() for K in (design.controller, controller))
difference = abs(first / second - 1).max()
print(f"the two controllers differ by {difference:.0e}")
assert difference < 1e-8

gain, frequency = polysys.peak_gain(design.closed_loop["y", "w"])
print(f"at worst the load moves {1e3 * gain:.1f} mrad for each Nm, at {frequency:.0f} rad/s")

plt.loglog(omega, abs(first), label="two Riccati equations")
plt.loglog(omega, abs(second), "--", label="spectral factors")
plt.xlabel("frequency, rad/s")
plt.ylabel("gain of the controller, N·m/rad")
plt.legend()
plt.show()
