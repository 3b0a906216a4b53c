"""The Kalman likelihood of one draw. Its plain twin is filters/kalman.py."""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.compiled.conditioning import Gains, condition, condition_diffuse, correct_mean, new_gains
from dsgelang.filters.compiled.state_space import CompiledSpace, first_covariance, shock_factor_into
from dsgelang.filters.state_space import MAX_RICCATI_STEPS, Start
from dsgelang.numerics.dense import largest, multiply_into, padded, product, transposed, zeros
from dsgelang.numerics.jit import inlined, kernel, leaf, stage
from dsgelang.numerics.lanes import LANES, fused, load, spread, store
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status

_SETTLED = 1e-13  # a relative change under which the gains are kept as they are


class _Dynamics(NamedTuple):
    slopes: Array  # on_states, transposed
    fresh: Array  # what shocks and errors add: first in an ordinary period, then in each one with dated scales
    kinds: Array  # (T,) which of those a period takes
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
    slopes, _, _, nothing, work, states, size = dynamics
    multiply_into(work, nothing, 1.0, covariance.T, slopes, states, states)
    multiply_into(covariance, fresh, 1.0, slopes.T, work, size, states)


@leaf
def _has_settled(covariance: Array, states: int, out: Gains) -> bool:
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
def _update_mean(means: Array, period: int, slopes: Array, data: Array, states: int, out: Gains) -> float:
    """The first two rows of `means` take turns to hold this period's mean and the last."""
    now, last = period & 1, 1 - (period & 1)
    for j in range(0, means.shape[1], LANES):
        mean = spread(0.0)
        for k in range(states):
            mean = fused(spread(means[last, k]), load(slopes, k, j), mean)
        store(means, now, j, mean)
    return correct_mean(means, now, data, states, out)


@leaf
def _filter(dynamics: _Dynamics, first: _Belief, data: Array, presample: int, out: Gains) -> float:
    covariance, diffuse, rank, means = first
    total, log_constant, settled = 0.0, 0.0, False
    for period in range(len(data)):
        same_pattern = (
            period > 0 and _same_pattern(data, period) and dynamics.kinds[period] == dynamics.kinds[period - 1]
        )
        if not (settled and same_pattern):
            if period > 0:
                _predict(dynamics, covariance, dynamics.fresh[dynamics.kinds[period]])
            settled = _has_settled(covariance, dynamics.states, out) and same_pattern and rank == 0
            if rank == 0:
                log_constant = condition(covariance, data[period], dynamics.states, out)
            else:
                if period > 0:
                    _predict(dynamics, diffuse, dynamics.nothing)
                log_constant, fall = condition_diffuse(covariance, diffuse, data[period], dynamics.states, out)
                rank -= fall
        squares = _update_mean(means, period, dynamics.slopes, data[period], dynamics.states, out)
        if squares == np.inf:
            return -np.inf
        if period >= presample:
            total -= (log_constant + squares) / 2
    return total + 0.0 * largest(covariance)


@kernel
def _fresh_covariances(space: CompiledSpace, periods: int) -> tuple[Array, Array]:
    size, shocks, kinds, count = len(space.variables), space.shocks, np.zeros(periods, np.int64), 1
    for period in range(len(space.volatility.deviations)):
        for k in range(shocks):
            if space.volatility.deviations[period, k] != np.sqrt(space.shock_covariance[k, k]):
                kinds[period] = count
        count += kinds[period] == count
    fresh, factor = np.zeros((count, padded(size), padded(size))), zeros(shocks, shocks)
    on_shocks = transposed(space.on_shocks)
    for period in range(-1, periods):
        if period < 0 or kinds[period]:
            shock_factor_into(factor, space, period)
            impacts = product(factor, on_shocks, shocks, shocks)
            multiply_into(
                fresh[0 if period < 0 else kinds[period]], space.error_covariance, 1.0, impacts.T, impacts, size, shocks
            )
    return fresh, kinds


@stage
def kalman_log_likelihood(space: CompiledSpace, data: Array, presample: int) -> tuple[Status, float]:
    """`data` (T, p) is in deviations from steady state and trend, with NaN where missing."""
    size, states, count = len(space.variables), space.states, data.shape[1]
    fresh, kinds = _fresh_covariances(space, len(data))
    covariance, diffuse, rank = first_covariance(space, fresh[0 if space.start == Start.RICCATI else kinds[0]])
    if rank < 0:
        return Status.NOT_FINITE, -np.inf
    dynamics = _Dynamics(
        transposed(space.on_states), fresh, kinds, zeros(size, size), zeros(states, size), states, size
    )
    out = new_gains(states, count)
    all_present = np.zeros(count)
    for _ in range(MAX_RICCATI_STEPS if space.start == Start.RICCATI else 0):
        if _has_settled(covariance, states, out):
            break
        condition(covariance, all_present, states, out)
        _predict(dynamics, covariance, fresh[0])
    means = zeros(count, size)
    for k in range(states):
        means[1, k] = space.initial_state[k]
    total = _filter(dynamics, _Belief(covariance, diffuse, rank, means), data, presample, out)
    if np.isfinite(total):
        return Status.OK, total
    return Status.STOCHASTIC_SINGULARITY if total < 0 else Status.NOT_FINITE, -np.inf
