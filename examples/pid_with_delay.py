"""
A PID for a plant with a delay
==============================

A heat exchanger with 12 s of dead time, as a Padé approximant, checked on the true delay.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import polysys

gain, lags, delay = 2.5, np.polymul([60, 1], [8, 1]), 12.0
plant = polysys.PolySystem.from_control(
    control.tf(gain, lags) * control.tf(*control.pade(delay, 6))
)
loop = (plant * "kp*(1 + 1/(Ti*s) + Td*s/(1 + Td*s/10))").feedback()

best = polysys.tune(
    loop, {"kp": (0.01, 100), "Ti": (1, 1000), "Td": (0.01, 100)}, cost="ise", power=1
)
print(best)
assert not best.at_bounds and polysys.is_stable(best.system)

# The same cost by Parseval's theorem, with the delay as it is: t·e(t) has the transform −E′(s).
kp, Ti, Td = (best.values[name] for name in ("kp", "Ti", "Td"))
omega = np.geomspace(1e-6, 1e3, 200_001)
s = 1j * omega
pid = kp * (1 + 1 / (Ti * s) + Td * s / (1 + Td * s / 10))
E = 1 / (s * (1 + pid * gain * np.exp(-delay * s) / np.polyval(lags, s)))
density = -(np.gradient(E, s) * E.conj()).real / np.pi
true = np.sum((density[1:] + density[:-1]) / 2 * np.diff(omega))
print(f"with the true delay the cost is {true:.5g}")
assert abs(true / best.cost - 1) < 0.01

cost = polysys.cost_function(loop.subs(Td=Td), cost="ise", power=1)
polysys.plot_cost(cost, {"kp": (0.1, 4), "Ti": (5, 150)}, points=61)
plt.show()
