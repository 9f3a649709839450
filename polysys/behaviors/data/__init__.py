"""Identification of a discrete-time behaviour from recorded trajectories.

This package implements `Behavior.from_data`. `records` reads the data, and `identification` chooses
the method. Exact data gives the most powerful unfalsified model from the kernel of a block Hankel
matrix (`annihilators`). Data in doubles gives a state-space model by subspace identification
(`subspace`), whose depth, inputs and order are selected in `fitting`. Noisy data gives an
estimate (`estimation`, `noise` and `simulation_error`), whose inputs and order are selected in
`noisy`. `informativity` tells what a record of states and inputs proves without a model.
"""
