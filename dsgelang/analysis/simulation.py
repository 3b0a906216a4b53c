"""Paths of a decision rule under given shocks, and impulse responses."""

import numpy as np

from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.rule import DecisionRule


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


def simulate(rule: DecisionRule, shocks: Array, state: Array | None = None, pruning: bool = False) -> Array:
    """Deviations (T, ..., n) from the steady state, under shocks (T, ..., e), from the deviations `state`."""
    state = np.zeros((*shocks.shape[1:-1], len(rule.states))) + (0 if state is None else state)
    if rule.quadratic is None:
        return _linear_path(rule, state, shocks @ rule.on_shocks.T)
    path = np.empty((*shocks.shape[:-1], len(rule.steady_state)))
    first_order_state = state
    with np.errstate(all="ignore"):  # an unpruned path may explode, which the caller sees
        for period, shock in enumerate(shocks):
            inputs = np.concatenate([first_order_state if pruning else state, shock], axis=-1)
            path[period] = state @ rule.on_states.T + shock @ rule.on_shocks.T + second_order_terms(rule, inputs)
            state, first_order_state = path[period][..., rule.states], inputs @ rule.linear[rule.states].T
    return path


def draw_shocks(covariance: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    return generator.standard_normal((*shape, len(covariance))) @ lower_factor(covariance).T


def linear_responses(rule: DecisionRule, impulses: Array, periods: int) -> Array:
    """(periods, k, n): the first-order responses to the impulses (k, e)."""
    forcing = np.zeros((periods, len(impulses), len(rule.steady_state)))
    forcing[:1] = impulses @ rule.on_shocks.T
    return _linear_path(rule, np.zeros((len(impulses), len(rule.states))), forcing)


def average_responses(rule: DecisionRule, impulses: Array, background: Array, burn_in: int, pruning: bool) -> Array:
    """(periods, k, n): the mean effect of adding each impulse to shocks (burn_in + periods, replications, e)."""
    baseline = simulate(rule, background, pruning=pruning)[burn_in:]
    responses = np.empty((len(baseline), len(impulses), len(rule.steady_state)))
    for k, impulse in enumerate(impulses):
        shocks = background.copy()
        shocks[burn_in] += impulse
        with np.errstate(invalid="ignore"):
            responses[:, k] = (simulate(rule, shocks, pruning=pruning)[burn_in:] - baseline).mean(axis=1)
    return responses
