"""Conditions the normal vector w on one observable after another.

That needs no inverse, and a missing observation is simply passed over.
"""

import math
from typing import NamedTuple

import numpy as np

from dsgelang.filters.state_space import AGREEMENT_SHARE, DATA_SHARE, DIFFUSE_TOLERANCE, SINGULAR_SHARE
from dsgelang.numerics.dense import accumulate, add_row, largest, set_row, zeros
from dsgelang.numerics.jit import inlined, kernel, leaf
from dsgelang.numerics.lanes import LANES, fused, load, spread, store
from dsgelang.numerics.matrices import Array

_LOG_TWO_PI = math.log(2 * math.pi)


class Gains(NamedTuple):
    """For each observable, how its forecast error moves w, and what that error weighs in the likelihood."""

    gains: Array
    precisions: Array  # 0 for an observation that is missing or fixed by earlier ones; -1 for a diffuse update
    largest_variances: Array  # of each element of w, in any period so far
    rows: Array  # work space


@kernel
def new_gains(states: int, observables: int) -> Gains:
    size = states + observables
    return Gains(zeros(observables, size), np.zeros(observables), np.zeros(size), zeros(observables, size))


@leaf
def condition(covariance: Array, data: Array, states: int, out: Gains) -> float:
    """Fills `out`, updates the states' covariance, and returns the log of the density's constant."""
    count = len(data)
    gains, precisions, largest_variances, rows = out
    determinant, log_determinant = 1.0, 0.0
    for k in range(count):
        set_row(rows, k, 1.0, covariance, states + k)
        for earlier in range(k):
            add_row(rows, k, -gains[earlier, states + k], rows, earlier)
        variance = rows[k, states + k]
        precisions[k] = (
            1.0 / variance
            if not np.isnan(data[k]) and variance > SINGULAR_SHARE * largest_variances[states + k]
            else 0.0
        )
        set_row(gains, k, precisions[k], rows, k)
        if precisions[k]:
            determinant *= 2 * np.pi * variance
        if not 1e-100 < determinant < 1e100:
            determinant, log_determinant = 1.0, log_determinant + np.log(determinant)
    accumulate(covariance, -1.0, rows.T, gains, states, count)
    return log_determinant + np.log(determinant)


@leaf
def condition_diffuse(finite: Array, diffuse: Array, data: Array, states: int, out: Gains) -> tuple[float, int]:
    """As condition, while a diffuse part is left. Also returns how far its rank fell."""
    count = len(data)
    gains, precisions, largest_variances, rows = out
    log_constant, fall = 0.0, 0
    for k in range(count):
        at, precisions[k] = states + k, 0.0
        variance, diffuse_variance = finite[at, at], diffuse[at, at]
        set_row(rows, 0, 1.0, finite, at)
        if np.isnan(data[k]):
            set_row(gains, k, 0.0, rows, 0)
        elif diffuse_variance > DIFFUSE_TOLERANCE * max(1.0, largest(diffuse)):
            set_row(gains, k, 1.0 / diffuse_variance, diffuse, at)
            for i in range(states + count):
                add_row(finite, i, variance * gains[k, i] - rows[0, i], gains, k)
                add_row(finite, i, -gains[k, i], rows, 0)
                add_row(diffuse, i, -diffuse_variance * gains[k, i], gains, k)
            log_constant, fall, precisions[k] = log_constant + _LOG_TWO_PI + np.log(diffuse_variance), fall + 1, -1.0
        else:
            if variance > SINGULAR_SHARE * largest_variances[states + k]:
                log_constant, precisions[k] = log_constant + _LOG_TWO_PI + np.log(variance), 1.0 / variance
            set_row(gains, k, precisions[k], rows, 0)
            for i in range(states + count):
                add_row(finite, i, -gains[k, i], rows, 0)
    return log_constant, fall


@inlined
def _agreement(data: Array, largest_variance: float) -> float:
    squares = 0.0
    for datum in data:
        squares += 0.0 if np.isnan(datum) else datum * datum
    return min(AGREEMENT_SHARE * largest_variance, DATA_SHARE * squares) + 1e-24


@inlined
def correct_mean(means: Array, row: int, data: Array, states: int, out: Gains) -> float:
    """Updates means[row]. Returns the weighted squared forecast errors; infinity if a datum contradicts the model."""
    squares = 0.0
    for k in range(len(data)):
        error = data[k] - means[row, states + k]
        if out.precisions[k]:
            squares += max(out.precisions[k], 0.0) * error * error
            add_row(means, row, error, out.gains, k)
        elif error * error > _agreement(data, out.largest_variances[states + k]):
            return np.inf
    return squares


@leaf
def update_mean(means: Array, period: int, slopes: Array, data: Array, states: int, out: Gains) -> float:
    """Predicts, then corrects. The first two rows of `means` take turns to hold this period's mean and the last."""
    now, last = period & 1, 1 - (period & 1)
    for j in range(0, means.shape[1], LANES):
        mean = spread(0.0)
        for k in range(states):
            mean = fused(spread(means[last, k]), load(slopes, k, j), mean)
        store(means, now, j, mean)
    return correct_mean(means, now, data, states, out)
