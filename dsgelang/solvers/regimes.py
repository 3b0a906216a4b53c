"""What the methods for constraints share: a regime's linearisation, and the test of which regime holds."""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array
from dsgelang.solvers.system import Constraints, Point, System

_ROUNDING = 1e-11  # a path that lies on a kink must not flip for rounding error


class Linearised(NamedTuple):
    """Each row of Constraints, at the steady state and in deviations from it."""

    constant: Array
    lag: Array  # on the states
    now: Array
    lead: Array
    shock: Array


def linearise(system: System, steady_state: Point, switches: Array) -> Linearised:
    constraints, size = system.constraints, system.size
    constant, slopes = np.split(constraints.values(*steady_state.at_rest(switches)), [size + 2 * len(switches)])
    jacobian = np.zeros((len(constant), 3 * size + system.shocks))
    jacobian[*constraints.entries.T] = slopes
    lag, now, lead, shock = np.hsplit(jacobian, [size, 2 * size, 3 * size])
    return Linearised(constant, lag[:, system.states], now, lead, shock)


def margins(constraints: Constraints) -> Array:
    """(2, c): what a gap must exceed for a constraint to begin, and to cease, to bind."""
    as_written = np.where(constraints.holds_at_zero, -np.finfo(float).tiny, 0.0)
    return np.ascontiguousarray(np.where(constraints.is_kink | (constraints.mcp_rows >= 0), _ROUNDING, as_written))


def verified(constraints: Constraints, binding: Array, gaps: Array) -> Array:
    """(c, T): the regimes that the gaps (2c, T) of a path call for, given those that it assumed."""
    enters, leaves = gaps.reshape(2, *binding.shape) > margins(constraints)[:, :, None]
    return np.where(binding, ~leaves, enters)


def reference_regime(system: System, steady_state: Point) -> tuple[Array, Array]:
    """The switches of the equations that the steady state solves, and the mask of those that its gaps contradict."""
    constraints = system.constraints
    switches = np.zeros(len(constraints.is_kink), dtype=bool)
    for _ in range(len(switches) + 1):  # a gap may hold other kinks
        gaps = constraints.conditions(*steady_state.at_rest(switches))[: len(switches)]
        switches = constraints.is_kink & ((gaps > 0) | ((gaps == 0) & constraints.holds_at_zero[0]))
    return switches, ~constraints.is_kink & ~(gaps <= margins(constraints)[0])


def stacked_arguments(path: Array, exogenous: Array, steady_state: Point, binding: Array) -> Point:
    """For Function.at_each, in the inner periods of `path` (T + 2, n). `exogenous` is (T, x), `binding` (c, T)."""
    at_rest = [np.broadcast_to(each[:, None], (len(each), len(exogenous))) for each in steady_state[:2]]
    variables = np.vstack([path[:-2].T, path[1:-1].T, path[2:].T, at_rest[0]])
    return Point(variables, np.vstack([exogenous.T, at_rest[1], binding]), steady_state.parameters)
