"""The solvers as Numba kernels, to run at every draw. Each has a plain twin one folder up."""
