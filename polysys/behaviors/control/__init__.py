"""Controllers and observers of a behaviour, by interconnection.

In Willems's control as interconnection [Willems1997], a controller for the plant R(d/dt)·w = 0 is a
further set of equations C(d/dt)·w = 0 in the plant's variables, and the closed loop obeys both.

`placement` assigns the poles of the loop, and `observers` those of an estimate's error. `optimal`
finds the trajectories of least cost, by the Riccati equation of `regulators` or by the equations of
`euler_lagrange`. `implementation` finds the controller that leaves given trajectories. `loop_check`
judges a rounded controller by the poles of its loop.
"""
