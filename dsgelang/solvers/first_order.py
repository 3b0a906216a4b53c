"""The first-order solution by the QZ decomposition (Klein 2000), in plain NumPy."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from dsgelang.numerics.matrices import Array, equilibrate
from dsgelang.numerics.status import Status
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point, System

DEFAULT_CRITERION = 1 + 1e-6  # roots of smaller modulus are stable
_NEGLIGIBLE = 1e-11


class FirstOrder(NamedTuple):
    status: Status
    eigenvalues: Array
    rule: DecisionRule | None = None
    suspects: tuple[int, ...] = ()  # the variables most involved in a failure


def _pencil(system: System, lag: Array, now: Array, lead: Array) -> tuple[Array, Array]:
    """E, D with D w(t+1) = E w(t), for w(t) = (states at t-1, forward variables at t)."""
    states, forward = system.states, system.forward
    static = np.setdiff1d(np.arange(system.size), np.union1d(states, forward))
    without_static = np.linalg.qr(now[:, static], mode="complete")[0][:, len(static) :].T
    both, among_states, among_forward = np.intersect1d(states, forward, return_indices=True)
    now_forward = now[:, forward] * ~np.isin(forward, both)
    links = np.eye(len(states) + len(forward))
    left = np.vstack([without_static @ np.hstack([now[:, states], lead[:, forward]]), links[among_states]])
    right = np.vstack([-without_static @ np.hstack([lag[:, states], now_forward]), links[len(states) + among_forward]])
    return right, left


def _most_involved(directions: Array, variables: Array) -> tuple[int, ...]:
    weights = np.linalg.norm(directions, axis=1)
    return tuple(int(variables[k]) for k in np.argsort(-weights)[:6] if weights[k] > 0.1 * weights.max())


def _singular(eigenvalues: Array, matrix: Array) -> FirstOrder:
    undetermined = np.linalg.svd(matrix)[2][-1:].T
    return FirstOrder(Status.SINGULAR_MODEL, eigenvalues, None, _most_involved(undetermined, np.arange(len(matrix))))


def _blanchard_kahn(system: System, on_states: Array, on_forward: Array) -> tuple[Status, tuple[int, ...]]:
    """From the two blocks of an orthonormal basis of the stable subspace."""
    states, stable = on_states.shape
    left, sizes, right = np.linalg.svd(on_states)
    rank = int((sizes > _NEGLIGIBLE).sum())
    if stable > states:  # stable paths that start from the same state
        return Status.INDETERMINATE, _most_involved(on_forward @ right[rank:].T, system.forward)
    if rank < states:  # states from which no stable path starts
        return Status.EXPLOSIVE if stable < states else Status.RANK_FAILURE, _most_involved(
            left[:, rank:], system.states
        )
    return Status.OK, ()


def solve_first_order(system: System, steady_state: Point, criterion: float = DEFAULT_CRITERION) -> FirstOrder:
    size, states = system.size, system.states
    jacobian = system.dense_jacobian(steady_state)
    eigenvalues = np.zeros(0, dtype=complex)
    if not np.isfinite(jacobian).all():
        return FirstOrder(Status.NOT_FINITE, eigenvalues)
    blocks = np.stack(np.hsplit(jacobian[:, : 3 * size], 3))
    rows, units = equilibrate(np.abs(blocks).max(axis=0))
    lag, now, lead = blocks * np.outer(rows, units)

    def is_stable(alpha: Array, beta: Array) -> Array:
        return np.abs(alpha) < criterion * np.abs(beta)

    expected = np.zeros((len(system.forward), len(states)))
    if len(states) + len(system.forward):
        at_a_generic_root = lag + 0.7310 * now + 0.7310**2 * lead
        try:
            _, _, alpha, beta, _, vectors = scipy.linalg.ordqz(*_pencil(system, lag, now, lead), sort=is_stable)
        except (ValueError, np.linalg.LinAlgError):
            return _singular(eigenvalues, at_a_generic_root)
        eigenvalues = np.where(beta == 0, np.inf, alpha / np.where(beta == 0, 1, beta))
        if (np.maximum(np.abs(alpha), np.abs(beta)) < _NEGLIGIBLE).any():
            return _singular(eigenvalues, at_a_generic_root)
        on_states, on_forward = np.vsplit(vectors[:, : is_stable(alpha, beta).sum()], [len(states)])
        status, suspects = _blanchard_kahn(system, on_states, on_forward)
        if status:
            return FirstOrder(status, eigenvalues, None, suspects)
        expected = np.linalg.solve(on_states.T, on_forward.T).T

    now[:, states] += lead[:, system.forward] @ expected
    if np.linalg.cond(now, 1) > 1e15:
        return _singular(eigenvalues, now)
    linear = -np.linalg.solve(now, np.hstack([lag[:, states] / units[states], rows[:, None] * jacobian[:, 3 * size :]]))
    return FirstOrder(Status.OK, eigenvalues, DecisionRule(steady_state.variables, states, units[:, None] * linear))
