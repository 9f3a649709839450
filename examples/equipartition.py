r"""
Prove the equipartition of energy
=================================

Two equal oscillators, however weakly coupled, share their energy equally in the mean. Show this for
all values of the parameters, without solving the equations.

.. math:: m \ddot a + k a = c\,(b - a), \qquad m \ddot b + k b = c\,(a - b).

The motions are bounded, so a quantity has zero mean if it is the derivative of a quadratic form.
Finding that form is a polynomial Lyapunov equation.
"""

import matplotlib.pyplot as plt
import numpy as np

from polysys import QDF, Behavior, NoSolutionError

# %%
# The difference of the energies is a derivative
# ----------------------------------------------

pair = Behavior.from_equations(["m*a'' + k*a = c*(b - a)", "m*b'' + k*b = c*(a - b)"])
first = QDF.from_expression("(m*a'^2 + k*a^2)/2", "a, b")
second = QDF.from_expression("(m*b'^2 + k*b^2)/2", "a, b")
integral = (first - second).antiderivative(pair)
print("its matrix on (a, b, a', b'):", integral.coefficient_matrix().tolist())

# %%
# The square of one displacement is not, since its mean is positive.

try:
    QDF.from_expression("a^2", "a, b").antiderivative(pair)
    is_refused = False
except NoSolutionError as error:
    is_refused = True
    print("a^2:", error)

# %%
# The energy beats between the two
# --------------------------------
# The first oscillator starts with all of it. The running means of the two energies meet.

loose = Behavior.from_equations(
    ["a' = u; b' = v", "u' + a = (b - a)/10; v' + b = (a - b)/10"], "a, b, u, v"
)
times = np.linspace(0, 300, 6001)
motion = loose.simulate(times, [[1, 0, 0, 0]])
energies = (motion[:, :2] ** 2 + motion[:, 2:] ** 2) / 2
means = np.cumsum(energies, axis=0) / np.arange(1, len(times) + 1)[:, None]

fig, ax = plt.subplots(layout="constrained")
for j, name in enumerate(["first", "second"]):
    ax.plot(times, energies[:, j], f"C{j}", alpha=0.3, label=f"energy of the {name}")
    ax.plot(times, means[:, j], f"C{j}", label="its running mean")
ax.set(xlabel="time [s]", ylabel="energy [J]", title="Two weakly coupled oscillators")
ax.legend(loc="upper right")
plt.show()

# %%
# Checks
# ------
# The antiderivative has the right derivative for all parameters. Its change over the simulation is
# the integral of the difference of the energies, and the means agree.

assert integral.derivative().is_equivalent(first - second, pair) and is_refused
at_values = integral.subs(m=1, k=1, c="1/10")
change = at_values(motion[-1].reshape(2, 2)) - at_values(motion[0].reshape(2, 2))
difference = energies[:, 0] - energies[:, 1]
assert np.isclose(change, (difference[1:] + difference[:-1]).sum() * times[1] / 2, atol=1e-3)
assert abs(means[-1, 0] - means[-1, 1]) < 0.02
