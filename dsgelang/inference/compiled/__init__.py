"""Posteriors whose every draw runs in Numba from start to end, without the GIL."""
