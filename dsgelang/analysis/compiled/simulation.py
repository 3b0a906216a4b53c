"""A long simulation of a polynomial rule. Its plain twin is analysis/simulation.py."""

import numpy as np

from dsgelang.numerics.jit import vectorised
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


@vectorised
def _run(
    coefficients: Array, factors: Array, states: Array, shocks: Array, inputs: Array, terms: Array, path: Array
) -> None:
    """`inputs` holds the states, the shocks and then 1, and each term is the product of three of those."""
    for period in range(len(path)):
        for k in range(shocks.shape[1]):
            inputs[len(states) + k] = shocks[period, k]
        for k in range(len(terms)):
            terms[k] = inputs[factors[k, 0]] * inputs[factors[k, 1]] * inputs[factors[k, 2]]
        for i in range(path.shape[1]):
            total = 0.0
            for k in range(len(terms)):
                total += coefficients[i, k] * terms[k]
            path[period, i] = total
        for k in range(len(states)):
            inputs[k] = path[period, states[k]]


def simulate_compiled(rule: DecisionRule, shocks: Array, state: Array) -> Array:
    factors, coefficients = rule.polynomial()
    padded = np.array([(*each, -1, -1, -1)[:3] for each in factors]) % (rule.linear.shape[1] + 1)
    inputs, path = np.concatenate([state, shocks[0], [1.0]]), np.empty((len(shocks), len(rule.linear)))
    _run(coefficients.T.copy(), padded, rule.states, np.ascontiguousarray(shocks), inputs, np.empty(len(factors)), path)
    return path
