"""An estimated history, run again under other shocks (Corrado, Grassi and Paolillo, equation 61).

In its own period, a change to a shock changes the terms that the filter itself ascribes to that
shock. At second order these include the filter's estimate of the shock's square, which is not the
square of its estimate. From then on the difference travels through the full decision rule.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsgelang.analysis.simulation import second_order_terms
from dsgelang.filters.state_space import ShockTerms, Smoothed
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


class History(NamedTuple):
    """From some period on."""

    lagged_states: Array  # (T, s)
    variables: Array  # (T, n)
    shocks: Array  # (T, e)
    terms: ShockTerms


class Scenario(NamedTuple):
    """Each shock becomes its estimate times `factors`, plus `additions`. Both are (T, e)."""

    factors: Array
    additions: Array


def _step(rule: DecisionRule, states: Array, shocks: Array) -> Array:
    inputs = np.concatenate([states, shocks])
    return rule.linear @ inputs + (0 if rule.quadratic is None else second_order_terms(rule, inputs))


def history_from(rule: DecisionRule, found: Smoothed, first: int) -> History:
    variables, _, shocks = found.smoothed
    linear = shocks[:, :, None] * rule.on_shocks.T
    terms = found.shock_terms or ShockTerms(linear, np.zeros_like(linear))
    lagged = np.vstack(
        [found.regimes.first_state if found.regimes else np.zeros(len(rule.states)), variables[:-1, rule.states]]
    )
    return History(lagged[first:], variables[first:], shocks[first:], ShockTerms(*(part[first:] for part in terms)))


def rerun(rule: DecisionRule, history: History, scenario: Scenario) -> Array:
    """(T, n) deviations from the steady state. Unchanged shocks give back the history exactly."""
    path, difference = history.variables.copy(), np.zeros(len(rule.steady_state))
    with np.errstate(all="ignore"):  # an unpruned path may explode, which the caller sees
        for t, (states, factors, additions) in enumerate(zip(history.lagged_states, *scenario, strict=True)):
            scaled = factors * history.shocks[t]
            carried = _step(rule, states + difference[rule.states], scaled + additions) - _step(rule, states, scaled)
            difference = carried + (factors - 1) @ history.terms.linear[t] + (factors**2 - 1) @ history.terms.squared[t]
            path[t] += difference
    return path


def rerun_by_simulation(simulate: Callable[[Array, Array], Array], history: History, scenario: Scenario) -> Array:
    """As rerun, for any function from shocks and a first state to a path (Aruoba and others, algorithm 2)."""
    changed = scenario.factors * history.shocks + scenario.additions
    return (
        history.variables
        + simulate(changed, history.lagged_states[0])
        - simulate(history.shocks, history.lagged_states[0])
    )


def contributions(run: Callable[[Scenario], Array], history: History, groups: list[list[int]]) -> Array:
    """(T, k + 2, n), for k groups of shocks. The parts sum to the history.

    They are the effect of each group when it alone is on, the path with no shocks, and the groups' interaction.
    """

    def with_only(members: list[int]) -> Array:
        factors = np.zeros_like(history.shocks)
        factors[:, members] = 1
        return run(Scenario(factors, np.zeros_like(factors)))

    quiet = with_only([])
    parts = [*(with_only(members) - quiet for members in groups), quiet]
    return np.stack([*parts, history.variables - sum(parts)], axis=1)
