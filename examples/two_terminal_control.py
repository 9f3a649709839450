r"""
Control optimally through two variables
=======================================

Find the best motions of a plant, and a controller that enforces them although it touches only two
of the plant's variables.

A force :math:`F` moves a trolley at :math:`x`, from which a load hangs at the angle :math:`\theta`
and the position :math:`p`. In units of the rope's length and of the pendulum's time,

.. math:: \ddot x = F + \theta, \qquad \ddot p = -\theta, \qquad p = x + \theta.

The load is to come to rest with the least :math:`\int_0^\infty (F^2 + 10\,p^2)\,dt`. The controller
may use only the force and the position of the trolley. This is control as interconnection, in the
sense of :cite:t:`Willems1997`.
"""

import matplotlib.pyplot as plt
import numpy as np

from polysys import Behavior, NoSolutionError, care

# %%
# The optimal motions
# -------------------

crane = Behavior.from_equations("x'' = F + theta; p'' = -theta; p = x + theta", "F, x, p, theta")
best = crane.optimal("F^2 + 10*p^2")
print("poles:", best.poles().round(3))

# %%
# A controller at the trolley
# ---------------------------
# The force and the position determine the swing, so a controller through them exists. It is one
# differential equation between the two.

controller = crane.controller(best, through="F, x")
law = controller.to_system("x")
print("from x to F: zeros", law.zeros().round(3), "and poles", law.poles().round(3))

# %%
# The force and the angle do not suffice. The crane may stand anywhere while both are zero, and no
# controller could tell that from rest at the origin.

try:
    crane.controller(best, through="F, theta")
    is_refused = False
except NoSolutionError as error:
    is_refused = True
    print(error)

# %%
# The closed loop
# ---------------
# The trolley and the load start at rest, one unit from their target.

loop = crane & controller
times = np.linspace(0, 10, 201)
motion = loop.simulate(times, {"x": [1, 0], "p": [1, 0]})

fig, ax = plt.subplots(layout="constrained")
ax.plot(times, motion[:, :3], label=["force", "trolley", "load"])
ax.set(xlabel="time", ylabel="force and positions", title="The optimal return of a crane")
ax.legend()
plt.show()

# %%
# Checks
# ------
# The loop has exactly the optimal motions, and the controller is regular. The poles and the first
# force are those of the Riccati equation, for the state :math:`(x, p, \dot x, \dot p)`.

A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]])
X, poles, gain = care(A, np.array([[0], [0], [1], [0]]), np.diag([0, 10, 0, 0]), 1)
assert loop == best and is_refused and controller.variables == ("F", "x")
assert loop.n_outputs == crane.n_outputs + controller.n_outputs
assert np.allclose(np.sort_complex(loop.poles()), np.sort_complex(poles))
assert np.isclose(motion[0, 0], -gain[0] @ [1, 1, 0, 0])
