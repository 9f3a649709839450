"""
A table of integrals
====================

The classical table of the integrals of a squared impulse response b(s)/a(s).
"""

import sympy

import polysys


def integral(order):
    a = polysys.PolyMatrix.from_coeffs(sympy.symbols(f"a:{order + 1}"))
    b = polysys.PolyMatrix.from_coeffs(sympy.symbols(f"b:{order}"))
    return polysys.h2_norm_squared(polysys.PolySystem(a, P=b))


for order in range(1, 5):
    print(f"I{order} =", integral(order))

a0, a1, a2, a3, b0, b1, b2 = sympy.symbols("a:4 b:3")
numerator = a0 * a1 * b2**2 + a0 * a3 * (b1**2 - 2 * b0 * b2) + a2 * a3 * b0**2
assert sympy.cancel(integral(3) - numerator / (2 * a0 * a3 * (a1 * a2 - a0 * a3))) == 0
