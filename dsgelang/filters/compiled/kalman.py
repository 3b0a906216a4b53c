"""The Kalman likelihood of one draw. Its plain twin is filters/kalman.py.

Each period takes the joint covariance of states and observables, and conditions on one observable
after another. That needs no inverse, and a missing observation is simply passed over.
"""

import math
from typing import NamedTuple

import numpy as np

from dsgelang.filters.compiled.state_space import CompiledSpace, first_covariance, fresh_covariance
from dsgelang.filters.state_space import AGREEMENT_SHARE, DIFFUSE_TOLERANCE, MAX_RICCATI_STEPS, SINGULAR_SHARE, Start
from dsgelang.numerics.dense import accumulate, add_row, largest, multiply_into, set_row, transposed, zeros
from dsgelang.numerics.jit import inlined, leaf, stage
from dsgelang.numerics.lanes import LANES, fused, load, spread, store
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status

_LOG_TWO_PI = math.log(2 * math.pi)
_SETTLED = 1e-13  # a relative change under which the gains are kept as they are


class _Gains(NamedTuple):
    """For each observable, how its forecast error moves w, and what that error weighs in the likelihood."""

    gains: Array
    precisions: Array  # 0 for an observation that is missing or fixed by earlier ones; -1 for a diffuse update
    largest_variances: Array  # of each element of w, in any period so far
    last_variances: Array
    rows: Array  # work space


class _Dynamics(NamedTuple):
    slopes: Array  # on_states, transposed
    fresh: Array
    nothing: Array  # zeros
    work: Array
    states: int
    size: int


class _Belief(NamedTuple):
    covariance: Array
    diffuse: Array
    diffuse_rank: int
    means: Array


@inlined
def _predict(dynamics: _Dynamics, covariance: Array, fresh: Array) -> None:
    """From the states' block of `covariance` to next period's whole."""
    slopes, _, nothing, work, states, size = dynamics
    multiply_into(work, nothing, 1.0, covariance.T, slopes, states, states)
    multiply_into(covariance, fresh, 1.0, slopes.T, work, size, states)


@leaf
def _condition(covariance: Array, data: Array, states: int, out: _Gains) -> float:
    """Fills `out`, updates the states' covariance, and returns the log of the density's constant."""
    count = len(data)
    gains, precisions, largest_variances, _, rows = out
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
def _condition_diffuse(finite: Array, diffuse: Array, data: Array, states: int, out: _Gains) -> tuple[float, int]:
    """As _condition, while a diffuse part is left. Also returns how far its rank fell."""
    count = len(data)
    gains, precisions, largest_variances, _, rows = out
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


@leaf
def _has_settled(covariance: Array, states: int, out: _Gains) -> bool:
    """Whether no variance has moved since the last call. A state that the data fix keeps a rounding error."""
    settled = True
    for i in range(len(out.last_variances)):
        variance = covariance[i, i]
        out.largest_variances[i] = max(out.largest_variances[i], variance)
        rounding = 1e-15 * out.largest_variances[i] if i < states else 0.0
        settled &= abs(variance - out.last_variances[i]) <= _SETTLED * abs(variance) + rounding
        out.last_variances[i] = variance
    return settled


@inlined
def _same_pattern(data: Array, period: int) -> bool:
    same = True
    for k in range(data.shape[1]):
        same &= np.isnan(data[period, k]) == np.isnan(data[period - 1, k])
    return same


@leaf
def _update_mean(means: Array, period: int, slopes: Array, data: Array, states: int, out: _Gains) -> float:
    """Returns the weighted squared forecast errors; infinity if a datum contradicts the model.

    The first two rows of `means` take turns to hold this period's mean and the last.
    """
    now, last = period & 1, 1 - (period & 1)
    for j in range(0, means.shape[1], LANES):
        mean = spread(0.0)
        for k in range(states):
            mean = fused(spread(means[last, k]), load(slopes, k, j), mean)
        store(means, now, j, mean)
    squares = 0.0
    for k in range(len(data)):
        error = data[k] - means[now, states + k]
        if out.precisions[k]:
            squares += max(out.precisions[k], 0.0) * error * error
            add_row(means, now, error, out.gains, k)
        elif error * error > AGREEMENT_SHARE * out.largest_variances[states + k] + 1e-24:
            return np.inf
    return squares


@leaf
def _filter(dynamics: _Dynamics, first: _Belief, data: Array, presample: int, out: _Gains) -> float:
    covariance, diffuse, rank, means = first
    total, log_constant, settled = 0.0, 0.0, False
    for period in range(len(data)):
        same_pattern = period > 0 and _same_pattern(data, period)
        if not (settled and same_pattern):
            if period > 0:
                _predict(dynamics, covariance, dynamics.fresh)
            settled = _has_settled(covariance, dynamics.states, out) and same_pattern and rank == 0
            if rank == 0:
                log_constant = _condition(covariance, data[period], dynamics.states, out)
            else:
                if period > 0:
                    _predict(dynamics, diffuse, dynamics.nothing)
                log_constant, fall = _condition_diffuse(covariance, diffuse, data[period], dynamics.states, out)
                rank -= fall
        squares = _update_mean(means, period, dynamics.slopes, data[period], dynamics.states, out)
        if squares == np.inf:
            return -np.inf
        if period >= presample:
            total -= (log_constant + squares) / 2
    return total + 0.0 * largest(covariance)


@stage
def kalman_log_likelihood(space: CompiledSpace, data: Array, presample: int) -> tuple[Status, float]:
    """`data` (T, p) is in deviations from steady state and trend, with NaN where missing."""
    size, states, count = len(space.variables), space.states, data.shape[1]
    fresh = fresh_covariance(space, space.shock_covariance)
    covariance, diffuse, rank = first_covariance(space, fresh)
    if rank < 0:
        return Status.NOT_FINITE, -np.inf
    dynamics = _Dynamics(transposed(space.on_states), fresh, zeros(size, size), zeros(states, size), states, size)
    out = _Gains(zeros(count, size), np.zeros(count), np.zeros(size), np.zeros(size), zeros(count, size))
    all_present = np.zeros(count)
    for _ in range(MAX_RICCATI_STEPS if space.start == Start.RICCATI else 0):
        if _has_settled(covariance, states, out):
            break
        _condition(covariance, all_present, states, out)
        _predict(dynamics, covariance, fresh)
    means = zeros(count, size)
    for k in range(states):
        means[1, k] = space.initial_state[k]
    total = _filter(dynamics, _Belief(covariance, diffuse, rank, means), data, presample, out)
    if np.isfinite(total):
        return Status.OK, total
    return Status.STOCHASTIC_SINGULARITY if total < 0 else Status.NOT_FINITE, -np.inf
