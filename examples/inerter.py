"""
A suspension with an inerter
============================

The most comfortable spring, damper and inerter of a quarter car, within a given suspension travel.
"""

import matplotlib.pyplot as plt

import polysys

# The road's velocity v is white noise. The signals are the travel d of the suspension, and the
# deflection e of the tyre; the body is then at d + e above the road. Units are kg, m and s.
car = polysys.PolySystem.from_equations(
    """320*(d'' + e'' + v') = -F(t)
       40*(e'' + v') = F(t) - 190000*e
       F(t) = k*d + c*d' + b*d''""",
    inputs="v",
    outputs=["F/320", "d"],
)
comfort, travel = car[0, :], car[1, :]
ranges = {"k": (15e3, 60e3), "c": (100, 10e3), "b": (0, 100)}
limit = 0.12

free = polysys.tune(comfort, ranges)
held = polysys.tune(comfort, ranges, subject_to=[(travel, "h2", limit)])
for title, design in (("free", free), ("held", held)):
    print(f"{title}: {design}")
    print(f"      mean square travel {polysys.cost_function(travel)(design.values):.4f}")
assert free.cost < held.cost and "k" in held.at_bounds
assert abs(polysys.h2_norm_squared(travel.subs(held.values)) / limit - 1) < 1e-6

del ranges["b"]
plain = polysys.tune(comfort.subs(b=0), ranges, subject_to=[(travel.subs(b=0), "h2", limit)])
print(f"the inerter of {held.values['b']:.2f} kg gains {1 - held.cost / plain.cost:.1%}")
assert held.cost < plain.cost

polysys.plot_cost(comfort.subs(k=15e3), {"c": (200, 3000), "b": (0, 20)})
plt.show()
