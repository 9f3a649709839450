"""Dense kernels: in doubles on LAPACK, and a staircase on any rung. They choose no precision."""
