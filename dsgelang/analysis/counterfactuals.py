"""An estimated history, run again under other shocks."""

from typing import NamedTuple

import numpy as np

from dsgelang.analysis.simulation import second_order_terms
from dsgelang.filters.state_space import Estimates
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


class History(NamedTuple):
    """From some period on. `leftover` is what the rule, at the estimated states and shocks, misses of each period.

    It is zero for a linear rule. For a quadratic one it arises because the mean of a square is not the
    square of the mean. Every scenario keeps it, so that unchanged shocks give back the history exactly.
    """

    state: Array  # (s,) in the period before
    variables: Array  # (T, n)
    shocks: Array  # (T, e)
    leftover: Array  # (T, n)


def _step(rule: DecisionRule, states: Array, shocks: Array) -> Array:
    inputs = np.concatenate([states, shocks], axis=-1)
    return inputs @ rule.linear.T + (0 if rule.quadratic is None else second_order_terms(rule, inputs))


def history_from(rule: DecisionRule, estimates: Estimates, first: int) -> History:
    """Before the sample the state counts as steady, and its true effect is part of the first leftover."""
    lagged = np.vstack([np.zeros(len(rule.states)), estimates.variables[:-1, rule.states]])[first:]
    variables, shocks = estimates.variables[first:], estimates.shocks[first:]
    return History(lagged[0], variables, shocks, variables - _step(rule, lagged, shocks))


def rerun(rule: DecisionRule, history: History, shocks: Array) -> Array:
    """(T, k, n): the deviations under each of k scenarios, whose shocks are (T, k, e)."""
    states = np.tile(history.state, (shocks.shape[1], 1))
    paths = np.empty((*shocks.shape[:2], len(rule.steady_state)))
    with np.errstate(all="ignore"):  # an unpruned path may explode, which the caller sees
        for period, leftover in enumerate(history.leftover):
            paths[period] = _step(rule, states, shocks[period]) + leftover
            states = paths[period][:, rule.states]
    return paths


def contributions(rule: DecisionRule, history: History, groups: Array) -> Array:
    """(T, k + 2, n), for the masks `groups` (k, e). The parts sum to the history.

    They are the effect of each group when it alone is on, the path with no shocks, and the groups' interaction.
    """
    paths = rerun(rule, history, history.shocks[:, None] * np.vstack([groups, np.zeros(groups.shape[1])]))
    parts = np.concatenate([paths[:, :-1] - paths[:, -1:], paths[:, -1:]], axis=1)
    return np.concatenate([parts, (history.variables - parts.sum(axis=1))[:, None]], axis=1)
