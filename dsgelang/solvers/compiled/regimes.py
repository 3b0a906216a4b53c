"""A regime's linearisation, for kernels. Its plain twin is solvers/regimes.py."""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.dense import assign, product, zeros
from dsgelang.numerics.jit import kernel
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.compiled.system import evaluate


class Expansion(NamedTuple):
    """A model with constraints at one draw. z is (1, last period's states, shocks)."""

    values: Array  # the compiled function of Constraints
    entries: Array
    states: Array
    shocks: int
    steady_state: Array
    exogenous: Array
    parameters: Array
    usual: Array  # the linear rule on z, padded


@kernel
def rule_on_inputs(on_states: Array, on_shocks: Array, states: int, shocks: int) -> Array:
    usual = zeros(len(on_states), 1 + states + shocks)
    for i in range(len(on_states)):
        for k in range(states + shocks):
            usual[i, 1 + k] = on_states[i, k] if k < states else on_shocks[i, k - states]
    return usual


@kernel
def arguments_at_rest(model: Expansion, constraints: int) -> tuple[Array, Array]:
    """The y and x of a dynamic function, with every switch off."""
    size, count = len(model.steady_state), len(model.exogenous)
    variables, exogenous = np.empty(4 * size), np.zeros(2 * count + constraints)
    for k in range(4 * size):
        variables[k] = model.steady_state[k % size]
    for k in range(2 * count):
        exogenous[k] = model.exogenous[k % count]
    return variables, exogenous


@kernel
def linearise(model: Expansion, variables: Array, exogenous: Array, later: Array) -> tuple[Array, Array]:
    """Each row's slopes on today's variables and on z, when next period is expected to follow the rule `later`."""
    size, states, rows = len(model.steady_state), len(model.states), model.values[0] - len(model.entries)
    values = evaluate(model.values, variables, exogenous, model.parameters)
    slopes, lead, direct = zeros(rows, size), zeros(rows, size), zeros(rows, later.shape[1])
    for k in range(len(model.entries)):
        row, column, slope = model.entries[k, 0], model.entries[k, 1], values[rows + k]
        if column >= 3 * size:
            direct[row, 1 + states + column - 3 * size] = slope
        elif column >= 2 * size:
            lead[row, column - 2 * size] = slope
        elif column >= size:
            slopes[row, column - size] = slope
        for j in range(states):
            direct[row, 1 + j] += slope if column == model.states[j] else 0.0
    expected = product(lead, later, rows, size)
    for row in range(rows):
        direct[row, 0] = values[row] + expected[row, 0]
        for j in range(states):
            slopes[row, model.states[j]] += expected[row, 1 + j]
    return slopes, direct


@kernel
def copied(matrix: Array, factor: float) -> Array:
    result = np.empty(matrix.shape)
    assign(result, factor, matrix)
    return result
