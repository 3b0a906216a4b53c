"""Paths of a decision rule under given shocks, and impulse responses."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.rule import DecisionRule

_NUMBERS_IN_A_BATCH = 4_000_000
_LONG, _WORTH_COMPILING = 1000, 10_000  # periods


def _recursion(transition: Array, state: Array, pushes: Array) -> Array:
    """The states before each push."""
    lagged = np.empty_like(pushes)
    for period, push in enumerate(pushes):
        lagged[period] = state
        state = state @ transition + push
    return lagged


def _linear_path(rule: DecisionRule, state: Array, forcing: Array) -> Array:
    """y(t) = on_states s(t-1) + forcing(t). A long path is cut into stretches, which run side by side."""
    transition, pushes = rule.transition.T, forcing[..., rule.states]
    if len(pushes) < _LONG or pushes.ndim > 2 or not pushes.size:
        return _recursion(transition, state, pushes) @ rule.on_states.T + forcing
    length = math.isqrt(len(pushes))
    count = -(-len(pushes) // length)
    stretches = np.pad(pushes, [(0, count * length - len(pushes)), (0, 0)]).reshape(count, length, -1).swapaxes(0, 1)
    ends = _recursion(transition, 0 * stretches[0], stretches)[-1] @ transition + stretches[-1]
    starts = _recursion(np.linalg.matrix_power(transition, length), state, ends)
    lagged = _recursion(transition, starts, stretches).swapaxes(0, 1).reshape(count * length, -1)
    return lagged[: len(pushes)] @ rule.on_states.T + forcing


def _contracted(tensors: Any, first: Array, *others: Array) -> Array:
    """Tensors (n, k, ..., k) with vectors (..., k), one for each axis."""
    result = first @ tensors.reshape(-1, first.shape[-1]).T
    for vector in others:
        result = (result.reshape(*first.shape[:-1], -1, first.shape[-1]) @ vector[..., None])[..., 0]
    return result


def second_order_terms(rule: DecisionRule, inputs: Array) -> Array:
    """Risk and quadratic terms at inputs (..., s + e)."""
    assert rule.risk is not None
    return rule.risk + _contracted(rule.quadratic, inputs, inputs) / 2


def third_order_terms(rule: DecisionRule, inputs: Array) -> Array | float:
    if rule.cubic is None:
        return 0.0
    return _contracted(rule.risk_slopes, inputs) + _contracted(rule.cubic, inputs, inputs, inputs) / 6


def simulate(rule: DecisionRule, shocks: Array, state: Array | None = None) -> Array:
    """Deviations (T, ..., n) from the steady state, under shocks (T, ..., e), from the deviations `state`."""
    state = np.zeros((*shocks.shape[1:-1], len(rule.states))) + (0 if state is None else state)
    if rule.quadratic is None:
        return _linear_path(rule, state, shocks @ rule.on_shocks.T)
    if len(shocks) >= _WORTH_COMPILING and shocks.ndim == 2:
        from dsgelang.analysis.compiled.simulation import simulate_compiled  # imports Numba

        return simulate_compiled(rule, shocks, state)
    path = np.empty((*shocks.shape[:-1], len(rule.steady_state)))
    with np.errstate(all="ignore"):  # an unpruned path may explode, which the caller sees
        for period, shock in enumerate(shocks):
            inputs = np.concatenate([state, shock], axis=-1)
            path[period] = inputs @ rule.linear.T + second_order_terms(rule, inputs) + third_order_terms(rule, inputs)
            state = path[period][..., rule.states]
    return path


def _in_batches(terms: Callable[..., Array], width: int, *arrays: Array) -> Array:
    count = min(len(arrays[0]), 1 + arrays[0].size * width // _NUMBERS_IN_A_BATCH)
    return np.concatenate(
        [terms(*batch) for batch in zip(*(np.array_split(each, count) for each in arrays), strict=True)]
    )


def simulate_pruned(rule: DecisionRule, shocks: Array, state: Array | None = None) -> Array:
    """As simulate, with each order's terms made of the paths of the lower orders. That leaves linear recursions."""
    first_order = simulate(replace(rule, quadratic=None), shocks, state)
    if rule.quadratic is None or not len(shocks):
        return first_order

    def inputs_of(path: Array, start: Array | float, pushes: Array) -> Array:
        lagged = np.roll(path[..., rule.states], 1, axis=0)
        lagged[0] = start
        return np.concatenate([lagged, pushes], axis=-1)

    inputs, at_rest = (
        inputs_of(first_order, 0 if state is None else state, shocks),
        0 * first_order[0][..., rule.states],
    )
    second_order = _linear_path(rule, at_rest, _in_batches(partial(second_order_terms, rule), len(rule.linear), inputs))
    if rule.cubic is None:
        return first_order + second_order

    def forcing(first: Array, second: Array) -> Array:
        return third_order_terms(rule, first) + _contracted(rule.quadratic, first, second)

    pushes = _in_batches(forcing, rule.linear.size, inputs, inputs_of(second_order, 0, 0 * shocks))
    return first_order + second_order + _linear_path(rule, at_rest, pushes)


def draw_shocks(covariance: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    return generator.standard_normal((*shape, len(covariance))) @ lower_factor(covariance).T


def linear_responses(rule: DecisionRule, impulses: Array, periods: int) -> Array:
    """(periods, k, n): the first-order responses to the impulses (k, e)."""
    forcing = np.zeros((periods, len(impulses), len(rule.steady_state)))
    forcing[:1] = impulses @ rule.on_shocks.T
    return _linear_path(rule, np.zeros((len(impulses), len(rule.states))), forcing)


def pruned_responses(rule: DecisionRule, impulses: Array, periods: int) -> Array:
    """(periods, k, n): the mean effect of each impulse on the pruned system of order 1 or 2, in the long run.

    Products of the impulse with other shocks have mean zero, so the response from the steady state is that mean.
    """
    shocks = np.zeros((periods, *impulses.shape))
    shocks[:1] = impulses
    return simulate_pruned(replace(rule, risk=np.zeros(len(rule.steady_state))), shocks)


def average_pruned_responses(rule: DecisionRule, impulses: Array, shocks: Array, burn_in: int) -> Array:
    """(periods, k, n): the mean effect of each impulse, added to shocks (burn_in + periods, replications, e)."""
    baseline, responses = (
        simulate_pruned(rule, shocks),
        np.empty((len(shocks) - burn_in, len(impulses), len(rule.linear))),
    )
    for k, impulse in enumerate(impulses):
        moved = shocks.copy()
        moved[burn_in] += impulse
        responses[:, k] = (simulate_pruned(rule, moved) - baseline)[burn_in:].mean(axis=1)
    return responses


def average_responses(rule: DecisionRule, state: Array | None, impulses: Array, shocks: Array) -> Array:
    """(periods, k, n): the mean effect of adding each impulse to the first of the shocks (periods, replications, e)."""
    baseline, responses = simulate(rule, shocks, state), np.empty((len(shocks), len(impulses), len(rule.steady_state)))
    for k, impulse in enumerate(impulses):
        moved = shocks.copy()
        moved[0] += impulse
        with np.errstate(invalid="ignore"):
            responses[:, k] = (simulate(rule, moved, state) - baseline).mean(axis=1)
    return responses
