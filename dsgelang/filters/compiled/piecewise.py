"""The piecewise Kalman filter's likelihood. Its plain twin is filters/piecewise.py."""

import numpy as np

from dsgelang.filters.compiled.state_space import CompiledSpace, initial_states, shock_factor_into
from dsgelang.filters.piecewise import SPELLS
from dsgelang.filters.state_space import SINGULAR_SHARE
from dsgelang.numerics.dense import (
    accumulate,
    add_row,
    product,
    sandwich,
    semidefinite_factor,
    set_row,
    take_rows,
    zeros,
)
from dsgelang.numerics.jit import kernel
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.compiled.occbin import Solver, position_among, prepare_rules, settle


@kernel
def _update(
    space: CompiledSpace, rule: Array, usual: Array, mean: Array, covariance: Array, data: Array
) -> tuple[float, Array, Array]:
    """The log density, NaN if an observable is fixed; z's new mean; and G, with G'G the fall in its covariance."""
    inputs, seen, count = 1 + space.states + space.shocks, np.zeros(len(data), np.int64), np.int64(0)
    for k in range(len(data)):
        seen[count], count = space.states + k, count + (not np.isnan(data[k]))
    observed = np.zeros(count, np.int64)
    for i in range(count):
        observed[i] = space.variables[seen[i]]
    slopes, scales = (
        take_rows(rule, observed, 1.0),
        sandwich(take_rows(usual, observed, 1.0), covariance, count, inputs),
    )
    gains, forecast = product(slopes, covariance, count, inputs), sandwich(slopes, covariance, count, inputs)
    for i in range(count):
        for j in range(count):
            forecast[i, j] += space.error_covariance[seen[i], seen[j]]
    factor, innovations = semidefinite_factor(forecast, count)[0], np.zeros(count)
    log_density, updated = 0.0, mean.copy()
    for i in range(count):
        if not factor[i, i] ** 2 > SINGULAR_SHARE * (forecast[i, i] + scales[i, i]):
            return np.nan, updated, gains
        innovations[i] = data[seen[i] - space.states]
        for k in range(inputs):
            innovations[i] -= slopes[i, k] * mean[k]
        for k in range(i):
            innovations[i] -= factor[k, i] * innovations[k]
            add_row(gains, i, -factor[k, i], gains, k)
        innovations[i] /= factor[i, i]
        set_row(gains, i, 1.0 / factor[i, i], gains, i)
        log_density -= innovations[i] ** 2 / 2 + np.log(np.sqrt(2 * np.pi) * factor[i, i])
        for k in range(inputs):
            updated[k] += gains[i, k] * innovations[i]
    return log_density, updated, gains


@kernel
def _settled_update(
    space: CompiledSpace, solver: Solver, expected: Array, mean: Array, covariance: Array, data: Array
) -> tuple[float, Array, Array, Array]:
    """As _update, and then the regimes."""
    constraints, iterations = len(solver.conditions.reference), solver.conditions.settings.kalman_iterations
    starts, count = 1 + len(SPELLS) * constraints, np.int64(0)
    tried = np.empty((starts * iterations, len(expected)), np.int64)
    best = np.nan, mean, covariance, expected
    for start in range(starts):
        guess = expected if start == 0 else np.zeros(len(expected), np.int64)
        for period in range(min(SPELLS[(start - 1) // constraints], len(guess) - 1) if start else 0):
            guess[period] = 1 << (start - 1) % constraints
        for _ in range(iterations):
            if position_among(tried, count, guess) >= 0:
                break
            for period in range(len(guess)):
                tried[count, period] = guess[period]
            count, rule = count + 1, solver.rules[prepare_rules(solver, guess)]
            log_density, updated, gains = _update(space, rule, solver.model.usual, mean, covariance, data)
            if np.isnan(log_density):
                break
            guess, is_settled = settle(solver, updated, guess)
            if not is_settled:
                break
            if position_among(tried, count, guess) == count - 1:
                return log_density, updated, gains, guess
            if solver.conditions.settings.accept_cycle and not log_density <= best[0]:
                best = log_density, updated, gains, tried[count - 1]
    return best


@kernel
def piecewise_log_likelihood(space: CompiledSpace, solver: Solver, data: Array, presample: int) -> tuple[Status, float]:
    states, shocks, inputs = space.states, space.shocks, 1 + space.states + space.shocks
    mean, variance, factor = np.zeros(inputs), initial_states(space)[0], zeros(shocks, shocks)
    expected, total, mean[0] = np.zeros(solver.conditions.settings.horizon, np.int64), 0.0, 1.0
    for k in range(states):
        mean[1 + k] = space.initial_state[k]
    for period in range(len(data)):
        covariance = zeros(inputs, inputs)
        shock_factor_into(factor, space, period)
        for i in range(states):
            for j in range(states):
                covariance[1 + i, 1 + j] = (variance[i, j] + variance[j, i]) / 2
        for i in range(shocks):
            for j in range(shocks):
                for k in range(shocks):
                    covariance[1 + states + i, 1 + states + j] += factor[k, i] * factor[k, j]
        log_density, updated, gains, regimes = _settled_update(space, solver, expected, mean, covariance, data[period])
        if np.isnan(log_density):
            return Status.NO_REGIMES, -np.inf
        total += log_density if period >= presample else 0.0
        accumulate(covariance, -1.0, gains.T, gains, inputs, len(gains))
        transition = take_rows(solver.rules[prepare_rules(solver, regimes)], solver.model.states, 1.0)
        variance = sandwich(transition, covariance, states, inputs)
        for i in range(states):
            mean[1 + i] = 0.0
            for k in range(inputs):
                mean[1 + i] += transition[i, k] * updated[k]
        for ahead in range(len(expected)):
            expected[ahead] = regimes[min(ahead + 1, len(expected) - 1)]
    return Status.OK, total
