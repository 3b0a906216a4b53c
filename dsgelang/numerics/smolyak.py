"""Sparse grids."""

from functools import cache

import numpy as np

from dsgelang.numerics.matrices import Array


def _new_points(level: int) -> list[float]:
    """The extrema of a Chebyshev polynomial that no lower level has."""
    if level < 2:
        return [-1.0, 1.0] if level else [0.0]
    return np.cos(np.pi * np.arange(1, 2**level, 2) / 2**level).tolist()


@cache
def _points(dimensions: int, level: int) -> list[tuple[float, ...]]:
    if not dimensions:
        return [()]
    return [
        (x, *rest)
        for own in range(level + 1)
        for x in _new_points(own)
        for rest in _points(dimensions - 1, level - own)
    ]


def smolyak_grid(dimensions: int, level: int) -> Array:
    """Points in [-1, 1], one in each row (Judd, Maliar, Maliar and Valero 2014)."""
    return np.array(_points(dimensions, level))
