"""Numba twins of the long loops."""
