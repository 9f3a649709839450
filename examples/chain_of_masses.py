"""
A chain of masses
=================

A chain of three masses: its energy is conserved, and one damper makes it stable.
"""

import matplotlib.pyplot as plt
import sympy

import polysys
from polysys import QDF, Behavior

s, zeta, eta = sympy.symbols("s zeta eta")
M = sympy.diag(1, 2, 3)
K = sympy.Matrix([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])

# Each of the three modes keeps its own energy, and the total is one combination of them.
undamped = Behavior(M * s**2 + K)
quantities = undamped.conserved_quantities()
weights = sympy.symbols(f"t:{len(quantities)}")
combination = sum(t * q for t, q in zip(weights, quantities, strict=True))
kinetic = combination.coefficient_matrix()[3:, 3:]
(chosen,) = sympy.solve(list(kinetic - M / 2), weights, dict=True)
energy = sum(chosen[t] * q for t, q in zip(weights, quantities, strict=True))
print("conserved energy:", energy)
assert energy == QDF((M * zeta * eta + K) / 2)

damped = Behavior(M * s**2 + sympy.diag(1, 0, 0) * s + K)
V = damped.lyapunov_function()
print("Lyapunov function:", V)
assert V.is_positive(damped)
assert V.derivative().is_equivalent(-sympy.eye(3), damped)
print("V is positive and dV/dt = -|w|^2, so the damped chain is stable.")

# The energy proves it too: its loss vanishes for all time only at rest.
assert energy.is_positive(damped) and (-energy.derivative()).is_positive(damped)
assert polysys.is_stable(damped.R)

# The displacements after the free end is let go, and the integral of their squares.
polysys.plot_running_cost(damped.R, sympy.eye(3), [[0, 0, 1], [0, 0, 0]], duration=150)
plt.show()
