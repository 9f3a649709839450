"""
A drive, from a record to a controller
======================================

A motor turns a load through a flexible shaft. One second of its torque and speed, sampled at 1 kHz,
gives a model, a proof of passivity, and a controller that damps the shaft.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

from polysys import QDF, Behavior, plot_trajectory

PERIOD = 1e-3

# %%
# The test rig. The torque is held over each period, and the speed is the encoder's advance in it,
# so their product is the mean power. Nothing below uses more than the record.
MOTOR, LOAD, SHAFT, FRICTION = 2e-3, 5e-3, 40.0, 0.01
A = [
    [-FRICTION / MOTOR, 0, -SHAFT / MOTOR, 0],
    [0, -FRICTION / LOAD, SHAFT / LOAD, 0],
    [1, -1, 0, 0],
    [1, 0, 0, 0],
]
rig = control.c2d(control.ss(A, [[1 / MOTOR], [0], [0], [0]], [[0, 0, 0, 1]], 0), PERIOD)
torque = np.random.default_rng(0).normal(size=1001)
angle = control.forced_response(rig, None, torque).outputs
record = np.column_stack([torque[:-1], np.diff(angle) / PERIOD])

# %%
# The model: its input, its order and its poles come from the data.
drive = Behavior.from_data(record, dt=PERIOD, variables=["torque", "speed"])
rates = np.log(drive.poles()) / PERIOD
print(f"order {drive.mcmillan_degree}, with a resonance at {abs(rates).max() / (2 * np.pi):.1f} Hz")
assert (drive.n_inputs, drive.mcmillan_degree) == (1, 3)
assert np.allclose(np.sort(rates), np.sort(np.linalg.eigvals(A))[:3])

# %%
# The proof: a positive storage function, which never grows by more than the power that is supplied.
power = QDF.passivity()
proof = drive.dissipativity(power)
assert proof.has_nonnegative_storage and np.linalg.eigvalsh(proof.storage_matrix()).min() > 0
stored = [proof.smallest_storage(record[t : t + 4]) for t in range(20, 70)]
assert (np.diff(stored) <= record[20:69].prod(axis=1)).all()
print("the drive is passive")

# %%
# The controller is one more equation on the same two signals. The optimal poles for a cost show
# where to place those of the loop; a feedback from the speed alone needs two more.
best = drive.optimal(np.diag([1, 0.1])).poles()
controller = drive.place([*best, 0.5, 0.6])
loop = drive & controller
assert loop.is_stable and np.allclose(loop.poles(), np.sort([*best, 0.5, 0.6]))
damping = [(-np.cos(np.angle(np.log(x)))).min() for x in (drive.poles(), best)]
print("the least damping ratio goes from {:.3f} to {:.3f}".format(*damping))

# %%
# From the first samples of the record, the drive rings by itself, and settles in the loop.
times = PERIOD * np.arange(300)
axes = plot_trajectory(drive, times, drive.simulate(times, record[20:23, 1]))
start = {"speed": record[20:23, 1], "torque": [0, 0]}
plot_trajectory(loop, times, loop.simulate(times, start), axes=axes)
plt.show()
