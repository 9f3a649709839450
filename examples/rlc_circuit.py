"""
An RLC circuit
==============

The port of a circuit with an RC branch beside an RL branch, and the energy it can store.
"""

from polysys import QDF, Behavior

LAWS = """I = iC + iL
          V = {RC}*iC + vC
          V = {RL}*iL + {L}*diL/dt
          iC = {C}*dvC/dt"""
INSIDE = ["iC", "iL", "vC"]


def circuit_with(**values):
    return Behavior.from_equations(LAWS.format(**values), ["V", "I", *INSIDE])


print("At the port:", circuit_with(RC="RC", RL="RL", C="C", L="L").eliminate(INSIDE))

circuit = circuit_with(RC=1, RL=2, C=1, L=1)
port = circuit.eliminate(INSIDE)
assert circuit.is_observable(INSIDE) and port.is_controllable

power = QDF.passivity()
result = port.dissipativity(power)
assert result.has_nonnegative_storage

# The physical energy, (L iL^2 + C vC^2)/2, lies between the two extreme storage functions.
iL, vC = 1, 1
V, I = [0, 0], [iL - vC, -2 * iL + vC]  # with the port short-circuited
values = list(zip(V, I, strict=True))
smallest, largest = result.smallest_storage(values), result.largest_storage(values)
print(f"available {smallest:.4f} <= physical {(iL**2 + vC**2) / 2} <= required {largest:.4f}")
assert smallest <= (iL**2 + vC**2) / 2 <= largest
assert (power - result.smallest_storage.derivative()).is_equivalent(result.dissipation_rate(), port)
