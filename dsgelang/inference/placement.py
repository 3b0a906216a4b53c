"""Where each estimated value goes in the model. It runs in Python and in Numba alike."""

import math
from enum import IntEnum
from typing import NamedTuple

from dsgelang.numerics.matrices import Array


class Role(IntEnum):
    PARAMETER = 0
    STDERR = 1
    CORRELATION = 2


class Placement(NamedTuple):
    """The noise is the shocks and then the measurement errors."""

    targets: Array  # (k, 3): a role and two positions, among the parameters or the noise
    parameters: Array  # the calibration
    noise: Array  # variances on the diagonal; off it, covariances or correlations
    is_correlation: Array


def place(placement: Placement, values: Array) -> tuple[Array, Array]:
    """The parameters and the noise's covariance. A calibrated correlation, or covariance, stays what it was."""
    parameters, covariance = placement.parameters.copy(), placement.noise.copy()
    for k in range(len(values)):
        role, i, j = placement.targets[k, 0], placement.targets[k, 1], placement.targets[k, 2]
        if role == Role.PARAMETER:
            parameters[i] = values[k]
        elif role == Role.STDERR:
            covariance[i, i] = values[k] ** 2
        else:
            covariance[i, j] = covariance[j, i] = values[k]
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            if placement.is_correlation[i, j]:
                covariance[i, j] *= math.sqrt(abs(covariance[i, i] * covariance[j, j]))
    return parameters, covariance
