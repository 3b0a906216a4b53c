"""A posterior's curvature at its mode, and the covariance that it implies."""

from typing import NamedTuple

import numpy as np

from dsgelang.inference.posterior import Posterior
from dsgelang.inference.workers import Workers
from dsgelang.numerics.matrices import Array

# Each step aims at this second difference: far above rounding error, and a hundredth of a standard deviation long.
_TARGET_DIFFERENCE = 1e-4


class Hessian(NamedTuple):
    matrix: Array  # of minus the log posterior
    on_edge: Array  # mask of the parameters whose mode touches a bound, or a region without solution


class Covariance(NamedTuple):
    matrix: Array
    repaired: Array  # mask of the parameters involved in a repair


def numerical_hessian(posterior: Posterior, mode: Array, spreads: Array, workers: Workers) -> Hessian:
    def heights(centre: Array, moves: Array) -> Array:
        """Above and below the centre, as two rows."""
        return workers.evaluate(posterior, np.vstack([centre + moves, centre - moves])).log_posteriors.reshape(2, -1)

    steps, peak = 1e-4 * spreads, posterior(mode)[0]
    for _ in range(6):
        sides = heights(mode, np.diag(steps))
        difference = np.abs(sides.sum(axis=0) - 2 * peak)
        growth = np.clip(np.sqrt(_TARGET_DIFFERENCE / (difference + 1e-300)), 0.2, 5)
        steps = np.minimum(steps * growth, 0.1 * spreads).clip(min=1e-5 * spreads)
    blocked = ~np.isfinite(heights(mode, np.diag(steps)))
    centre = mode + 1.5 * steps * (blocked[1].astype(float) - blocked[0])  # step back from an edge
    middle = posterior(centre)[0]
    first, second = np.triu_indices(len(mode), 1)
    with np.errstate(invalid="ignore"):
        own = 2 * middle - heights(centre, np.diag(steps)).sum(axis=0)
        matrix = np.diag(own)
        if len(first):
            joint = 2 * middle - heights(centre, np.diag(steps)[first] + np.diag(steps)[second]).sum(axis=0)
            matrix[first, second] = matrix[second, first] = (joint - own[first] - own[second]) / 2
    return Hessian(np.where(np.isfinite(matrix), matrix, 0) / np.outer(steps, steps), blocked[0] | blocked[1])


def invert_hessian(hessian: Array, spreads: Array) -> Covariance:
    """A flat or upward direction gets the size of its curvature, and a width of at most `spreads`."""
    hessian = np.where(np.isfinite(hessian), hessian + hessian.T, 0) / 2
    diagonal = np.diag(hessian)
    units = 1 / np.sqrt(np.maximum(np.abs(diagonal), 1e-6 / spreads**2))
    curvatures, directions = np.linalg.eigh(hessian * np.outer(units, units))
    bad = curvatures < 1e-7
    least = ((directions * (units / spreads)[:, None]) ** 2).sum(axis=0)
    curvatures = np.where(bad, np.maximum(np.abs(curvatures), least), curvatures)
    matrix = (directions / curvatures) @ directions.T * np.outer(units, units)
    weights = (directions[:, bad] ** 2).sum(axis=1)
    return Covariance((matrix + matrix.T) / 2, weights > 0.1 * weights.max())
