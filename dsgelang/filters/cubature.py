"""The cubature rule (Arasaratnam and Haykin 2009) for a quadratic decision rule, in closed form.

The inputs z = (states, shocks) have mean m and covariance L L', with N columns in L. The rule's points
are m +- sqrt(N) L_i. With J the rule's slope at m, and q_i = L_i' quadratic L_i / 2, they map to
f(m) +- sqrt(N) J L_i + N q_i. Their mean is f(m) + sum q_i, and their covariance is

    J L L' J' + N sum q_i q_i' - (sum q_i)(sum q_i)'.

So one step is that of a linear model with slope J, plus noise that is uncorrelated with z.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.rule import DecisionRule


class Expansion(NamedTuple):
    """The part of a step that depends on the states alone, and so is shared by every combination of shocks."""

    value: Array  # (n,) f(m)
    on_states: Array
    on_shocks: Array
    bends: Array  # (s, n): q_i for the states' columns; no rows at first order


def _bends(quadratic: Array, factor: Array) -> Array:
    """(..., columns, n), for factors (..., inputs, columns)."""
    columns = np.swapaxes(factor, -1, -2)
    squares = (columns[..., :, None] * columns[..., None, :]).reshape(*columns.shape[:-1], quadratic[0].size)
    return squares @ quadratic.reshape(len(quadratic), -1).T / 2


def expand(rule: DecisionRule, mean: Array, covariance: Array) -> Expansion:
    count = len(rule.states)
    if rule.quadratic is None:
        return Expansion(rule.on_states @ mean, rule.on_states, rule.on_shocks, np.zeros((0, len(rule.linear))))
    tilt = rule.quadratic[:, :, :count] @ mean
    value, slopes = rule.risk + (rule.on_states + tilt[:, :count] / 2) @ mean, rule.linear + tilt
    return Expansion(
        value, slopes[:, :count], slopes[:, count:], _bends(rule.quadratic[:, :count, :count], lower_factor(covariance))
    )


def shock_bends(rule: DecisionRule, factors: Array) -> Array:
    """(K, e, n): q_i for the shocks' columns, for each of K factors of their covariance; no rows at first order."""
    count = len(rule.states)
    if rule.quadratic is None:
        return np.zeros((len(factors), 0, len(rule.linear)))
    return _bends(rule.quadratic[:, count:, count:], factors)


def curvature_moments(bends: Array) -> tuple[Array, Array]:
    """What all N of the q_i, as (..., N, n), add to the mean and to the covariance."""
    total = bends.sum(axis=-2)
    return total, bends.shape[-2] * np.swapaxes(bends, -1, -2) @ bends - total[..., :, None] * total[..., None, :]


def estimated_squares(bends: Array, score: Array) -> Array:
    """(N,): the weight of each q_i given the data, which estimates the square of that standardised input."""
    pulls = bends @ score
    return 1 + len(bends) * pulls - pulls.sum()
