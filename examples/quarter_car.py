"""
A quarter car
=============

Ride comfort as a formula, from typed equations and from Lagrange's method.
"""

import matplotlib.pyplot as plt
import sympy
from sympy.physics import mechanics

import polysys

# A road of white velocity shakes the body. From the road's height to the body's velocity is the
# same transfer function as from the road's velocity to the body's acceleration.
typed = polysys.PolySystem.from_equations(
    """M*x'' = -k*(x - y) - c*(x' - y')
       m*y'' =  k*(x - y) + c*(x' - y') - kt*(y - r)""",
    inputs="r",
    outputs="x'",
)
discomfort = polysys.h2_norm_squared(typed)
print("mean square acceleration:", discomfort)

M, m, k, kt, c = sympy.symbols("M m k kt c")
x, y, r = mechanics.dynamicsymbols("x y r")
frame, ground = mechanics.ReferenceFrame("N"), mechanics.Point("O")
ground.set_vel(frame, 0)
body, wheel = ground.locatenew("body", x * frame.z), ground.locatenew("wheel", y * frame.z)
damper = c * (x - y).diff() * frame.z
lagrangian = (M * x.diff() ** 2 + m * y.diff() ** 2 - k * (x - y) ** 2 - kt * (y - r) ** 2) / 2
method = mechanics.LagrangesMethod(
    lagrangian, [x, y], forcelist=[(body, -damper), (wheel, damper)], frame=frame
)
derived = polysys.PolySystem.from_equations(method.form_lagranges_equations(), r, x.diff())
assert polysys.h2_norm_squared(derived) == discomfort

car = {M: 320, m: 40, k: 21_000, kt: 190_000}  # in kg and N/m
best = max(sympy.solve(discomfort.subs(car).diff(c), c))
print(f"the most comfortable damper: {float(best):.0f} N s/m")
assert best**2 == sympy.Rational((320 + 40) * 21_000**2, 190_000)

polysys.plot_cost(typed.subs(car), {"c": (200, 4000)})
plt.show()
