"""Means, covariances and variance decompositions that follow from a decision rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsgelang.analysis.simulation import linear_responses
from dsgelang.analysis.third_moments import odd_covariances, with_products_of_states
from dsgelang.filters.state_space import UNIT_ROOT_LOADING
from dsgelang.numerics.matrices import Array, lower_factor, solve_kronecker_sylvester, solve_lyapunov, split_unit_roots
from dsgelang.solvers.rule import DecisionRule


class Moments(NamedTuple):
    """Of k chosen variables. One with a unit root has NaN, but at first order keeps its steady state as its mean."""

    mean: Array  # (k,)
    covariance: Array  # (k, k)
    autocovariances: Array  # (lags, k), each variable with its own past
    variance_by_shock: Array  # (k, e), with shocks made orthogonal in their declared order


class _Stationary(NamedTuple):
    """The rule over the stationary combinations of its states: they come first, then the chosen variables."""

    rule: DecisionRule
    is_stationary: Array


def _without_unit_roots(rule: DecisionRule, chosen: Array) -> _Stationary:
    unit_roots, others = split_unit_roots(rule.transition)
    count, shocks = len(rule.states), rule.on_shocks.shape[1]
    inputs = np.block([[others, np.zeros((count, shocks))], [np.zeros((shocks, others.shape[1])), np.eye(shocks)]])

    def outputs(by_variable: Array) -> Array:
        return np.concatenate([np.tensordot(others.T, by_variable[rule.states], axes=1), by_variable[chosen]])

    slopes = rule.on_states[chosen]
    loadings = np.abs(slopes @ unit_roots).sum(axis=1)
    is_stationary = loadings <= UNIT_ROOT_LOADING * np.abs(rule.linear[chosen]).max(axis=1, initial=1e-4)
    return _Stationary(rule.transformed(outputs, inputs, np.arange(others.shape[1])), is_stationary)


def _input_covariance(rule: DecisionRule, shock_covariance: Array) -> Array:
    count = len(rule.states)
    impact = rule.on_shocks[:count]
    covariance = np.zeros((rule.linear.shape[1],) * 2)
    covariance[:count, :count] = solve_lyapunov(rule.transition, impact @ shock_covariance @ impact.T)
    covariance[count:, count:] = shock_covariance
    return covariance


def _mean(rule: DecisionRule, inputs: Array) -> Array:
    if rule.quadratic is None:
        return rule.steady_state
    push = rule.risk + np.tensordot(rule.quadratic, inputs, axes=2) / 2
    states = np.linalg.solve(np.eye(len(rule.states)) - rule.transition, push[rule.states])
    return rule.steady_state + rule.on_states @ states + push


def _pruned_covariances(rule: DecisionRule, inputs: Array, lags: int) -> tuple[Array, Array]:
    """What the second-order part of a pruned path adds to the covariance and the autocovariances.

    That part is y(t) = on_states s(t-1) + q(t), with q = z' quadratic z / 2 in the Gaussian first-order
    inputs z. It is uncorrelated with the first-order part, and Cov(q_i, z z') = V quadratic_i V for V = Var z.
    """
    assert rule.quadratic is not None
    count, transition, next_states = len(rule.states), rule.transition, rule.linear[rule.states]
    on_squares = rule.quadratic[:, :count, :count] / 2
    with_inputs = inputs @ rule.quadratic @ inputs
    with_next_squares = next_states @ with_inputs @ next_states.T
    states_with_squares = solve_kronecker_sylvester(transition, transition.T, with_next_squares[:count])
    cross = rule.on_states @ np.tensordot(states_with_squares, on_squares, axes=((1, 2), (1, 2)))
    fresh = np.tensordot(with_inputs, rule.quadratic, axes=((1, 2), (1, 2))) / 2 + cross + cross.T
    covariance = rule.on_states @ solve_lyapunov(transition, fresh[:count, :count]) @ rule.on_states.T + fresh

    with_states = covariance[:count]
    with_squares = with_next_squares + np.tensordot(
        rule.on_states, transition @ states_with_squares @ transition.T, axes=1
    )
    autocovariances = np.empty((lags, len(covariance)))
    for lag in range(lags):
        lagged = rule.on_states @ with_states + np.tensordot(on_squares, with_squares, axes=((1, 2), (1, 2)))
        autocovariances[lag], with_states = lagged.diagonal(), lagged[:count]
        with_squares = transition @ with_squares @ transition.T
    return covariance, autocovariances


def _odd_part(rule: DecisionRule, shock_covariance: Array, lags: int) -> tuple[Array, Array]:
    count, inputs = len(rule.states), np.eye(rule.linear.shape[1])
    inputs[count:, count:] = lower_factor(shock_covariance)
    standard = rule.transformed(lambda part: part, inputs, rule.states)
    even, variances = with_products_of_states(standard), _input_covariance(standard, np.eye(len(shock_covariance)))
    rows = np.r_[:count, len(rule.linear) : len(even.linear)]
    means = np.append(1, _mean(even, variances)[rows])
    covariance = np.pad(_pruned_covariances(even, variances, 0)[0][np.ix_(rows, rows)], (1, 0))
    return odd_covariances(standard, covariance + np.outer(means, means), lags)


def theoretical_moments(
    rule: DecisionRule, shock_covariance: Array, chosen: Array, lags: int, pruning: bool
) -> Moments:
    """Without pruning, second moments are those of the linear terms (Kim, Kim, Schaumburg and Sims 2008)."""
    reduced, is_stationary = _without_unit_roots(rule, chosen)
    count = len(reduced.states)
    inputs = _input_covariance(reduced, shock_covariance)
    covariance = reduced.linear @ inputs @ reduced.linear.T
    autocovariances = np.empty((lags, len(covariance)))
    lagged = covariance
    for lag in range(lags):
        lagged = reduced.on_states @ lagged[:count]
        autocovariances[lag] = lagged.diagonal()
    if pruning and reduced.cubic is not None:
        covariance, autocovariances = _odd_part(reduced, shock_covariance, lags)
    if pruning and reduced.quadratic is not None:
        more_covariance, more_autocovariances = _pruned_covariances(reduced, inputs, lags)
        covariance, autocovariances = covariance + more_covariance, autocovariances + more_autocovariances

    impacts = (reduced.on_shocks @ lower_factor(shock_covariance)).T
    state_parts = solve_lyapunov(reduced.transition, impacts[:, :count, None] * impacts[:, None, :count])
    slopes = reduced.on_states[count:]
    by_shock = ((slopes @ state_parts) * slopes).sum(axis=2) + impacts[:, count:] ** 2
    defined = np.where(is_stationary, 1, np.nan)
    return Moments(
        _mean(reduced, inputs)[count:] * (1 if rule.quadratic is None else defined),
        covariance[count:, count:] * np.outer(defined, defined),
        autocovariances[:, count:] * defined,
        (by_shock * defined).T,
    )


def filtered_moments(
    rule: DecisionRule, shock_covariance: Array, chosen: Array, lags: int, gain: Callable[[Array], Array], points: int
) -> Moments:
    """Moments of the linear terms after a filter that removes frequency zero, from the spectrum on a grid.

    The mean is that of the unfiltered variables, as in Dynare.
    """
    frequencies = 2 * np.pi * np.arange(1, points // 2 + 1) / points
    weights = np.where(np.isclose(frequencies, np.pi), 1, 2) * gain(frequencies) ** 2 / points
    impact = rule.on_shocks @ lower_factor(shock_covariance)
    covariance, autocovariances = np.zeros((len(chosen),) * 2), np.zeros((lags, len(chosen)))
    by_shock = np.zeros((len(chosen), impact.shape[1]))
    for frequency, weight in zip(frequencies, weights, strict=True):
        resolvent = np.exp(1j * frequency) * np.eye(len(rule.states)) - rule.transition
        response = impact[chosen] + rule.on_states[chosen] @ np.linalg.solve(resolvent, impact[rule.states])
        power = weight * np.abs(response) ** 2
        by_shock += power
        covariance += weight * (response @ response.conj().T).real
        autocovariances += np.outer(np.cos(frequency * np.arange(1, lags + 1)), power.sum(axis=1))
    mean = theoretical_moments(rule, shock_covariance, chosen, 0, pruning=False).mean
    return Moments(mean, covariance, autocovariances, by_shock)


def forecast_variance_by_shock(rule: DecisionRule, shock_covariance: Array, horizon: int) -> Array:
    """(horizon, n, e): each orthogonalised shock's part in the variance of forecasts 1, 2, ... periods ahead."""
    responses = linear_responses(rule, lower_factor(shock_covariance).T, horizon)
    return np.cumsum(responses**2, axis=0).transpose(0, 2, 1)


def sample_moments(paths: Array, lags: int) -> Moments:
    """Of paths (T, k). They tell nothing about shocks, so that field is empty."""
    centred = paths - paths.mean(axis=0)
    autocovariances = [(centred[lag:] * centred[:-lag]).mean(axis=0) for lag in range(1, min(lags + 1, len(paths)))]
    return Moments(
        paths.mean(axis=0),
        centred.T @ centred / len(paths),
        np.reshape(autocovariances, (-1, paths.shape[1])),
        np.zeros((paths.shape[1], 0)),
    )
