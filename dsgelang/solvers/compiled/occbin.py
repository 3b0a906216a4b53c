"""OccBin's guess and verify, for kernels. Its plain twin is solvers/occbin.py.

A guess holds a whole number for each period, whose bit k says that constraint k is not in its usual regime.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.dense import assign, factor_lu, solve_lu, take_rows
from dsgelang.numerics.jit import call_part, kernel, leaf
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.compiled.regimes import Expansion, arguments_at_rest, linearise
from dsgelang.solvers.occbin import OccbinSettings


class Conditions(NamedTuple):
    function: Array
    margins: Array
    reference: Array  # the switches at the steady state
    settings: OccbinSettings


class Solver(NamedTuple):
    model: Expansion
    conditions: Conditions
    rules: Array  # by the periods left until the usual regime returns for good
    regimes: Array  # the guess behind each of those rules; -1 marks the first that is not known
    variables: Array  # the arguments of an emitted function, and its results
    exogenous: Array
    gaps: Array
    inputs: Array


@kernel
def new_solver(model: Expansion, conditions: Conditions) -> Solver:
    horizon, count = conditions.settings.horizon, len(conditions.reference)
    rules = np.empty((horizon + 1, *model.usual.shape))
    assign(rules[0], 1.0, model.usual)
    variables, exogenous = arguments_at_rest(model, count)
    return Solver(
        model,
        conditions,
        rules,
        np.full(horizon + 2, -1),
        variables,
        exogenous,
        np.zeros(2 * count),
        np.zeros(model.usual.shape[1]),
    )


@leaf
def _set_switches(exogenous: Array, reference: Array, regime: int) -> None:
    for k in range(len(reference)):
        exogenous[len(exogenous) - len(reference) + k] = reference[k] != bool(regime >> k & 1)


@kernel
def prepare_rules(solver: Solver, guess: Array) -> int:
    """Returns the periods until the usual regime returns for good. Guesses that end alike share their last rules."""
    model, length, size = solver.model, len(guess), len(solver.model.steady_state)
    while length and not guess[length - 1]:
        length -= 1
    for left in range(1, length + 1):
        if solver.regimes[left] != guess[length - left]:
            solver.regimes[left], solver.regimes[left + 1] = guess[length - left], -1
            variables, exogenous = arguments_at_rest(model, len(solver.conditions.reference))
            _set_switches(exogenous, solver.conditions.reference, guess[length - left])
            slopes, direct = linearise(model, variables, exogenous, solver.rules[left - 1])
            slopes = take_rows(slopes, np.arange(size), 1.0)
            pivots, conditioning = factor_lu(slopes, size)
            assign(solver.rules[left], 1.0, take_rows(direct, np.arange(size), -1.0 if conditioning > 0.0 else np.nan))
            solve_lu(slopes, pivots, solver.rules[left])
    return length


@leaf
def _verify(solver: Solver, guess: Array, length: int, inputs: Array, out: Array) -> bool:
    """Sets the next guess from the path that starts at `inputs`. False if that path is not finite."""
    model, conditions, levels, following = solver.model, solver.conditions, solver.variables, solver.inputs
    size, states, count = len(model.steady_state), len(model.states), len(conditions.reference)
    for k in range(1 + states + model.shocks):
        following[k] = inputs[k]
    for k in range(states):
        levels[2 * size + model.states[k]] = model.steady_state[model.states[k]] + inputs[1 + k]
    total = 0.0
    for period in range(-1, len(guess)):
        rule = solver.rules[max(length - period - 1, 0)]
        for i in range(size):
            value = 0.0
            for k in range(1 + states + (model.shocks if period < 0 else 0)):
                value += rule[i, k] * following[k]
            levels[i], levels[size + i], total = levels[size + i], levels[2 * size + i], total + value
            levels[2 * size + i] = model.steady_state[i] + value
        for k in range(states):
            following[1 + k] = levels[2 * size + model.states[k]] - model.steady_state[model.states[k]]
        if period < 0:
            continue
        for j in range(model.shocks):
            solver.exogenous[j] = model.exogenous[j] + (0.0 if period else inputs[1 + states + j])
        _set_switches(solver.exogenous, conditions.reference, guess[period])
        for part in range(1, len(conditions.function)):
            call_part(conditions.function[part], levels, solver.exogenous, model.parameters, solver.gaps)
        out[period] = guess[period]
        for k in range(count):
            binds = np.int64(conditions.reference[k] != bool(guess[period] >> k & 1))
            out[period] ^= np.int64(solver.gaps[binds * count + k] > conditions.margins[binds, k]) << k
    given_up = 0
    for period in range(len(guess) - 1 if conditions.settings.curb else -1, -1, -1):
        now = guess[period] & ~out[period]
        out[period], given_up = out[period] | (now & given_up), given_up | now
    return bool(np.isfinite(total))


@leaf
def position_among(tried: Array, count: int, guess: Array) -> int:
    """Of `guess` among the first rows of `tried`, or -1."""
    for row in range(count):
        period = 0
        while period < len(guess) and tried[row, period] == guess[period]:
            period += 1
        if period == len(guess):
            return row
    return -1


@leaf
def _unusual_count(guess: Array) -> int:
    total = 0
    for regime in guess:
        while regime:
            total, regime = total + (regime & 1), regime >> 1
    return total


@kernel
def settle(solver: Solver, inputs: Array, guess: Array) -> tuple[Array, bool]:
    """The regimes that the path from z bears out, and whether there are any."""
    settings = solver.conditions.settings
    tried = np.empty((settings.max_iterations + 1, len(guess)), np.int64)
    for period in range(len(guess)):
        tried[0, period] = guess[period]
    for count in range(1, settings.max_iterations + 1):
        if not _verify(solver, tried[count - 1], prepare_rules(solver, tried[count - 1]), inputs, tried[count]):
            break
        first = position_among(tried, count, tried[count])
        if first >= 0:
            best = first
            for row in range(first, count):
                best = row if _unusual_count(tried[row]) < _unusual_count(tried[best]) else best
            return tried[best], (first == count - 1 or settings.accept_cycle) and not tried[best, -1]
    return guess, False
