"""Means and variances of linear forecasts, with or without conditions on some variables."""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


class Conditions(NamedTuple):
    """The k-th shock is set, as a surprise, to put the k-th variable on its path. At other times it is zero."""

    variables: Array
    shocks: Array
    paths: Array  # (H, k) deviations; NaN where free


class Forecast(NamedTuple):
    mean: Array  # (H, n) deviations
    variance: Array
    controls: Array  # (H, k) the means of the shocks that are set


def no_conditions(horizon: int) -> Conditions:
    return Conditions(np.zeros(0, int), np.zeros(0, int), np.zeros((horizon, 0)))


def can_be_met(rule: DecisionRule, conditions: Conditions) -> bool:
    scales = np.abs(rule.on_shocks[:, conditions.shocks]).max(axis=0, initial=1e-300)
    impacts = rule.on_shocks[np.ix_(conditions.variables, conditions.shocks)] / scales
    masks = np.unique(~np.isnan(conditions.paths), axis=0)
    return all(np.linalg.matrix_rank(impacts[np.ix_(mask, mask)], 1e-10) == mask.sum() for mask in masks if mask.any())


def linear_forecast(
    rule: DecisionRule,
    shock_covariance: Array,
    state: Array,
    state_covariance: Array,
    pushes: Array,
    conditions: Conditions,
) -> Forecast:
    """`pushes` (H, n) is what foreseen events add to each period's variables, given the states."""
    free, count = rule.linear.copy(), len(state)
    free[:, count + conditions.shocks] = 0
    covariance = np.pad(shock_covariance, (count, 0))
    covariance[:count, :count] = state_covariance
    found = Forecast(np.zeros(pushes.shape), np.zeros(pushes.shape), np.zeros(conditions.paths.shape))
    for period, targets in enumerate(conditions.paths):
        held = ~np.isnan(targets)
        variables, impacts = conditions.variables[held], rule.on_shocks[:, conditions.shocks[held]]
        mean = rule.on_states @ state + pushes[period]
        found.controls[period, held] = np.linalg.solve(impacts[variables], targets[held] - mean[variables])
        slopes = free - impacts @ np.linalg.solve(impacts[variables], free[variables])
        found.mean[period] = mean + impacts @ found.controls[period, held]
        found.variance[period] = (slopes @ covariance * slopes).sum(axis=1).clip(min=0)
        state, covariance[:count, :count] = (
            found.mean[period, rule.states],
            slopes[rule.states] @ covariance @ slopes[rule.states].T,
        )
    return found
