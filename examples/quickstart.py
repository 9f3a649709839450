"""
Quickstart
==========

A first tour: an exact equation, a cost as a formula, and a python-control model.
"""

import control
import numpy as np
import sympy

import polysys

print("The example of Peeters and Rapisarda: R1~ X12 + X21~ R2 = Q1~ Q2")
solution = polysys.solve_polynomial_sylvester(
    "[2s+1, s^2-1, 1; 1, s^2+2s+3, 1; s, -s+1, s+1]",
    "[s-2, s^2+4; -s-4, 4]",
    Q1="[1, 3s-2, -1; 2, s+1, 1]",
    Q2="[-1, s; 2, -6]",
    method="faddeev",
)
print(solution)
print(f"Y =\n{solution.Y}")
assert solution.residual().is_zero

print("\nThe integral of w^2 along m w'' + c w' + k w = 0, from w(0) = w0 and w'(0) = v0")
cost = polysys.cost_integral("m*s^2 + c*s + k", 1, sympy.symbols("w0 v0"))
print(cost)

print("\nA python-control model, solved exactly")
plant = control.ss([[0, 1], [-2, -0.3]], [[0], [1]], [[1, 0]], 0)
system = polysys.PolySystem.from_control(plant, domain="exact")
X = polysys.solve_polynomial_lyapunov(system.R, Q=system.Q).X
print(X)
assert np.allclose(np.array(X.coeffs[0], dtype=float), control.lyap(plant.A.T, plant.C.T @ plant.C))
print("It agrees with control.lyap.")
