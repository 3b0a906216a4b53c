"""Paths of a decision rule under given shocks, and impulse responses."""

from dataclasses import replace

import numpy as np

from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.rule import DecisionRule

_NUMBERS_IN_A_BATCH = 4_000_000


def _linear_path(rule: DecisionRule, state: Array, forcing: Array) -> Array:
    """y(t) = on_states s(t-1) + forcing(t). Only the states need a loop."""
    lagged = np.empty((*forcing.shape[:-1], len(rule.states)))
    transition = rule.transition.T
    for period, push in enumerate(forcing[..., rule.states]):
        lagged[period] = state
        state = state @ transition + push
    return lagged @ rule.on_states.T + forcing


def second_order_terms(rule: DecisionRule, inputs: Array) -> Array:
    """Risk and quadratic terms at inputs (..., s + e)."""
    assert rule.quadratic is not None
    half_way = inputs @ rule.quadratic.reshape(-1, inputs.shape[-1]).T
    half_way = half_way.reshape(*inputs.shape[:-1], len(rule.steady_state), inputs.shape[-1])
    return rule.risk + (half_way @ inputs[..., None])[..., 0] / 2


def simulate(rule: DecisionRule, shocks: Array, state: Array | None = None) -> Array:
    """Deviations (T, ..., n) from the steady state, under shocks (T, ..., e), from the deviations `state`."""
    state = np.zeros((*shocks.shape[1:-1], len(rule.states))) + (0 if state is None else state)
    if rule.quadratic is None:
        return _linear_path(rule, state, shocks @ rule.on_shocks.T)
    path = np.empty((*shocks.shape[:-1], len(rule.steady_state)))
    with np.errstate(all="ignore"):  # an unpruned path may explode, which the caller sees
        for period, shock in enumerate(shocks):
            inputs = np.concatenate([state, shock], axis=-1)
            path[period] = inputs @ rule.linear.T + second_order_terms(rule, inputs)
            state = path[period][..., rule.states]
    return path


def simulate_pruned(rule: DecisionRule, shocks: Array, state: Array | None = None) -> Array:
    """As simulate, with only the first-order path in the quadratic terms. That leaves two linear recursions."""
    first_order = simulate(replace(rule, quadratic=None), shocks, state)
    if rule.quadratic is None or not len(shocks):
        return first_order
    lagged = np.roll(first_order[..., rule.states], 1, axis=0)
    lagged[0] = 0 if state is None else state
    inputs = np.concatenate([lagged, shocks], axis=-1)
    batches = np.array_split(inputs, 1 + inputs.size * len(rule.steady_state) // _NUMBERS_IN_A_BATCH)
    forcing = np.concatenate([second_order_terms(rule, batch) for batch in batches])
    return first_order + _linear_path(rule, np.zeros_like(lagged[0]), forcing)


def draw_shocks(covariance: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    return generator.standard_normal((*shape, len(covariance))) @ lower_factor(covariance).T


def linear_responses(rule: DecisionRule, impulses: Array, periods: int) -> Array:
    """(periods, k, n): the first-order responses to the impulses (k, e)."""
    forcing = np.zeros((periods, len(impulses), len(rule.steady_state)))
    forcing[:1] = impulses @ rule.on_shocks.T
    return _linear_path(rule, np.zeros((len(impulses), len(rule.states))), forcing)


def pruned_responses(rule: DecisionRule, impulses: Array, periods: int) -> Array:
    """(periods, k, n): the mean effect of each impulse on the pruned system, over its stationary distribution.

    Products of the impulse with other shocks have mean zero, so the response from the steady state is that mean.
    """
    shocks = np.zeros((periods, *impulses.shape))
    shocks[:1] = impulses
    return simulate_pruned(replace(rule, risk=np.zeros(len(rule.steady_state))), shocks)


def average_responses(rule: DecisionRule, state: Array | None, impulses: Array, shocks: Array) -> Array:
    """(periods, k, n): the mean effect of adding each impulse to the first of the shocks (periods, replications, e)."""
    baseline, responses = simulate(rule, shocks, state), np.empty((len(shocks), len(impulses), len(rule.steady_state)))
    for k, impulse in enumerate(impulses):
        moved = shocks.copy()
        moved[0] += impulse
        with np.errstate(invalid="ignore"):
            responses[:, k] = (simulate(rule, moved, state) - baseline).mean(axis=1)
    return responses
