"""Weighted samples."""

from enum import IntEnum

import numpy as np

from dsgelang.numerics.matrices import Array


class Resampling(IntEnum):
    SYSTEMATIC = 0
    STRATIFIED = 1
    MULTINOMIAL = 2


def effective_size(log_weights: Array) -> float:
    """The weights need not be normalised."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def systematic(weights: Array, offset: float) -> Array:
    """The parent of each new particle, from one uniform number. Each gets its expected number of children, rounded."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(len(weights)) + offset) * (edges[-1] / len(weights)), side="right").clip(
        max=len(weights) - 1
    )
