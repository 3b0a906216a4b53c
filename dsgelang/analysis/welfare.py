"""The expected discounted sum of a planner's objective, accurate to second order."""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array, solve_lyapunov
from dsgelang.solvers.rule import DecisionRule


class Welfare(NamedTuple):
    """level + slopes z + z' curvature z, for z = (last period's states in deviations, today's shocks)."""

    level: float
    slopes: Array
    curvature: Array

    def at(self, inputs: Array) -> float:
        return float(self.level + self.slopes @ inputs + inputs @ self.curvature @ inputs)


def _with_curvature(rule: DecisionRule) -> tuple[Array, Array]:
    size, inputs = rule.linear.shape
    if rule.quadratic is None or rule.risk is None:
        return np.zeros((size, inputs, inputs)), np.zeros(size)
    return rule.quadratic, rule.risk


def conditional_welfare(
    rule: DecisionRule, shock_covariance: Array, objective: tuple[float, Array, Array], discount: float
) -> Welfare:
    """`objective` is its value, gradient and Hessian at the steady state. The discount is under 1."""
    (value, gradient, hessian), (quadratic, risk) = objective, _with_curvature(rule)
    count, next_states = len(rule.states), rule.linear[rule.states]
    on_states = np.linalg.solve(np.eye(count) - discount * rule.transition.T, gradient @ rule.on_states)
    weights = gradient + discount * on_states @ np.eye(len(gradient))[rule.states]  # of a change in today's variables
    direct = (rule.linear.T @ hessian @ rule.linear + np.tensordot(weights, quadratic, 1)) / 2
    on_squares = solve_lyapunov(np.sqrt(discount) * rule.transition.T, direct[:count, :count])
    curvature = direct + discount * next_states.T @ on_squares @ next_states
    spread = np.tensordot(curvature[count:, count:], shock_covariance)
    return Welfare((value + weights @ risk + discount * spread) / (1 - discount), weights @ rule.linear, curvature)
