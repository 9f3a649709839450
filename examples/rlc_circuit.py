r"""
Bound the energy stored in an RLC circuit
=========================================

Eliminate the internal variables of a circuit, prove that its port is passive, and bound the energy
inside from measurements at the port.

An RC branch and an RL branch are in parallel, across a port with voltage :math:`V` and current
:math:`I`:

.. math::

    I = i_C + i_L, \qquad V = R_C i_C + v_C, \qquad V = R_L i_L + L \frac{d i_L}{dt}, \qquad
    i_C = C \frac{d v_C}{dt}.

The port is passive if there is a storage function :math:`S \ge 0` with :math:`\dot S \le V I` along
every trajectory. This is dissipativity in the sense of :cite:t:`Willems1972a`.
"""

import matplotlib.pyplot as plt
import numpy as np

from polysys import QDF, Behavior

# %%
# The equation of the port
# ------------------------
# Eliminating the internal variables leaves one differential equation in :math:`V` and :math:`I`.

EQUATIONS = """I = iC + iL
               V = {RC}*iC + vC
               V = {RL}*iL + {L}*diL/dt
               iC = {C}*dvC/dt"""
INTERNAL = ["iC", "iL", "vC"]


def circuit_with(**components):
    """Return the behaviour of the circuit, for components that are numbers or names."""
    return Behavior.from_equations(EQUATIONS.format(**components), ["V", "I", *INTERNAL])


print("at the port:", circuit_with(RC="RC", RL="RL", C="C", L="L").eliminate(INTERNAL))

# %%
# Passivity
# ---------
# Storage functions are computed for numerical values. The supply rate is the power :math:`V I`.

circuit = circuit_with(RC=1, RL=2, C=1, L=1)
port = circuit.eliminate(INTERNAL)
power = QDF.from_expression("V*I", "V, I")
passivity = port.dissipativity(power)
print("passive:", passivity.has_nonnegative_storage)

# %%
# Bounds on the stored energy
# ---------------------------
# The smallest storage function is the *available storage*: the most energy that can be drawn from
# the port. The largest is the *required supply*: the least energy that brings the circuit from rest
# to its present state. The physical energy :math:`(L i_L^2 + C v_C^2) / 2` lies between them.
#
# A storage function takes :math:`(V, I)` and its derivative. With the port short-circuited, these
# follow from the state by :math:`V = 0`, :math:`I = i_L - v_C` and :math:`\dot I = v_C - 2 i_L`.


def energies(iL, vC):
    """Return the available storage, the physical energy and the required supply in this state."""
    port_values = [(0, iL - vC), (0, vC - 2 * iL)]
    physical = (iL**2 + vC**2) / 2
    return passivity.smallest_storage(port_values), physical, passivity.largest_storage(port_values)


available, physical, required = energies(iL=1, vC=1)
print(f"available {available:.4f} <= physical {physical} <= required {required:.4f}")

# %%
# From that state the short-circuited circuit discharges as :math:`i_L = e^{-2t}` and
# :math:`v_C = e^{-t}`.

times = np.linspace(0, 3, 61)
discharge = np.array([energies(np.exp(-2 * t), np.exp(-t)) for t in times])

fig, ax = plt.subplots(layout="constrained")
ax.semilogy(times, discharge, label=["available storage", "physical energy", "required supply"])
ax.set(xlabel="time [s]", ylabel="energy [J]", title="Discharge through a short circuit")
ax.legend(reverse=True)
plt.show()

# %%
# Checks
# ------
# The port determines the internal variables, is controllable and is passive. The bounds hold
# throughout the discharge. The power supplied, less the rate of storage, is the dissipation rate.

assert circuit.is_observable(INTERNAL) and port.is_controllable
assert passivity.has_nonnegative_storage
assert available <= physical <= required
assert (np.diff(discharge, axis=1) >= 0).all()
dissipation = power - passivity.smallest_storage.derivative()
assert dissipation.is_equivalent(passivity.dissipation_rate(), port)
