"""The second-order terms of the decision rule (Schmitt-Grohe and Uribe 2004), in plain NumPy."""

from dataclasses import replace

import numpy as np

from dsgelang.numerics.matrices import Array, solve_kronecker_sylvester
from dsgelang.numerics.status import Status
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point, System


def curvature_along(system: System, hessian: Array, slopes: Array) -> Array:
    """V' H V for each equation's Hessian H, where the rows of V are the slopes of the Jacobian's columns."""
    result = np.zeros((system.size, slopes.shape[1], slopes.shape[1]))
    rows, first, second = system.hessian_index.T
    halved_diagonal = np.where(first == second, hessian / 2, hessian)
    for row in np.unique(rows):
        own = rows == row
        half = (slopes[first[own]].T * halved_diagonal[own]) @ slopes[second[own]]
        result[row] = half + half.T
    return result


def solve_second_order(
    system: System, steady_state: Point, rule: DecisionRule, shock_covariance: Array
) -> tuple[Status, DecisionRule]:
    size, states, forward, count = system.size, system.states, system.forward, len(system.states)
    hessian = system.dynamic_hessian(*steady_state.at_rest())
    if not np.isfinite(hessian).all():
        return Status.NOT_FINITE, rule
    _, now, lead, _ = np.hsplit(system.dense_jacobian(steady_state), [size, 2 * size, 3 * size])
    now[:, states] += lead @ rule.on_states
    next_states = rule.linear[states]
    identity = np.eye(rule.linear.shape[1])
    lagged = np.zeros_like(rule.linear)
    lagged[states] = identity[:count]

    curvature = curvature_along(
        system, hessian, np.vstack([lagged, rule.linear, rule.on_states @ next_states, identity[count:]])
    )
    direct = -np.linalg.solve(now, curvature.reshape(size, -1)).reshape(curvature.shape)
    feedback = -np.linalg.solve(now, lead[:, forward])
    expected = solve_kronecker_sylvester(feedback[forward], rule.transition, direct[forward, :count, :count])
    quadratic = direct + np.tensordot(feedback, next_states.T @ expected @ next_states, axes=1)

    by_future_shocks = np.zeros((3 * size + system.shocks, system.shocks))
    by_future_shocks[2 * size : 3 * size] = rule.on_shocks
    spread = curvature_along(system, hessian, by_future_shocks) + np.tensordot(
        lead, quadratic[:, count:, count:], axes=1
    )
    risk = -np.linalg.solve(now + lead, np.tensordot(spread, shock_covariance, axes=2)) / 2
    status = Status.OK if np.isfinite(quadratic).all() and np.isfinite(risk).all() else Status.NOT_FINITE
    return status, replace(rule, quadratic=quadratic, risk=risk)
