"""Optimal policy under discretion, in a linear model with a quadratic objective (Dennis 2007).

Each period's planner takes the successors' rule as given. The equilibrium is the limit of ever longer games.
"""

import numpy as np
import scipy.linalg

from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.first_order import FirstOrder
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point, System

_MOST_PERIODS = 20_000
_TOLERANCE = 1e-13
_QUIET_PERIODS = 10  # a policy that acts with a lag leaves the rule unchanged for a while


def _best_response(weights: Array, equations: Array, given: Array) -> Array:
    """The y that makes y' weights y stationary, subject to equations y + given = 0."""
    basis, triangle = scipy.linalg.qr(equations.T, check_finite=False)
    bound, free = np.hsplit(basis, [len(equations)])
    feasible = -bound @ scipy.linalg.solve_triangular(triangle[: len(equations)], given, trans="T", check_finite=False)
    if not np.isfinite(curvature := free.T @ weights @ free).all():  # LAPACK would print a complaint
        raise np.linalg.LinAlgError
    return feasible - free @ np.linalg.lstsq(curvature, free.T @ weights @ feasible, rcond=1e-14)[0]


def solve_discretion(system: System, steady_state: Point, criterion: float) -> FirstOrder:
    assert system.planner
    size, states, roots = system.size, system.states, np.zeros(0, dtype=complex)
    _, gradient, weights = system.planner.objective_at(steady_state)
    jacobian = system.dense_jacobian(steady_state)[np.unique(system.jacobian_index[:, 0])]
    if not (np.isfinite(jacobian).all() and np.isfinite(weights).all()):
        return FirstOrder(Status.NOT_FINITE, roots)
    if not np.abs(gradient).max() <= 1e-8 * np.abs(weights).max():
        return FirstOrder(Status.NOT_AT_TARGET, roots)
    lag, now, lead, shocks = np.hsplit(jacobian, [size, 2 * size, 3 * size])
    given, selection = np.hstack([lag[:, states], shocks]), np.eye(size)[states]
    rule, future, quiet = np.zeros((size, given.shape[1])), np.zeros((len(states),) * 2), 0
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PERIODS):
            total = weights + steady_state.parameters[system.planner.discount] * selection.T @ future @ selection
            try:
                new = _best_response(total, now + lead @ rule[:, : len(states)] @ selection, given)
            except np.linalg.LinAlgError:
                break
            quiet = (
                quiet + 1 if np.abs(new - rule).max(initial=0) <= _TOLERANCE * (1 + np.abs(new).max(initial=0)) else 0
            )
            rule, future = new, new[:, : len(states)].T @ total @ new[:, : len(states)]
            if quiet == _QUIET_PERIODS or not np.isfinite(future).all():
                break
    if quiet < _QUIET_PERIODS or (np.abs(roots := np.linalg.eigvals(rule[states, : len(states)])) >= criterion).any():
        return FirstOrder(Status.NO_DISCRETION, roots)
    return FirstOrder(Status.OK, roots, DecisionRule(steady_state.variables, states, rule))
