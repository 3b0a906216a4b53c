"""Forecasts from a smoothed state, and the shocks behind a smoothed path."""

import numpy as np

from dsgelang.analysis.simulation import simulate
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


def expected_path(rule: DecisionRule, state: Array, periods: int) -> Array:
    """(periods, ..., n): the deviations that follow the states (..., s) when no shock comes."""
    return simulate(rule, np.zeros((periods, *state.shape[:-1], rule.on_shocks.shape[1])), state)


def shock_contributions(rule: DecisionRule, variables: Array, shocks: Array) -> Array:
    """(T, e + 1, n): each shock's part in the deviations `variables`, and last that of the initial state."""
    by_shock = simulate(rule, shocks[:, None, :] * np.eye(shocks.shape[1]))
    return np.concatenate([by_shock, (variables - by_shock.sum(axis=1))[:, None]], axis=1)
