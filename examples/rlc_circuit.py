"""
An RLC circuit
==============

The port of a circuit with an RC branch beside an RL branch, and the energy it can store.
"""

from polysys import QDF, Behavior, PolyMatrix

# The variables: port voltage and current, the two branch currents, the capacitor's voltage.
laws = PolyMatrix("""[0, 1,  -1,        -1,   0
                      1, 0, -RC,         0,  -1
                      0, 0,   1,         0, -C*s
                      1, 0,   0, -L*s - RL,   0]""")
print("port behaviour:", Behavior(laws).eliminate([2, 3, 4]).R)

circuit = Behavior(laws.subs(RC=1, RL=2, C=1, L=1))
port = circuit.eliminate([2, 3, 4])
assert circuit.is_observable([2, 3, 4]) and port.is_controllable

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
