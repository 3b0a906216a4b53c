"""The likelihoods as Numba kernels, to run at every draw."""
