"""What every filter takes: a solved model, its noise, and how it is observed."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsgelang.numerics.matrices import Array, solve_lyapunov, split_unit_roots
from dsgelang.solvers.rule import DecisionRule

WIDE_VARIANCE = 10.0
# A forecast variance under this share of the observable's largest one is zero but for rounding.
SINGULAR_SHARE = 1e-12
# ...and the datum then agrees with the model if its squared error is under this share.
AGREEMENT_SHARE = 1e-10
DIFFUSE_TOLERANCE = 1e-10
UNIT_ROOT_LOADING = 1e-8
NEGLIGIBLE_SLOPE = 1e-10
MAX_RICCATI_STEPS = 10_000


class Start(IntEnum):
    """The covariance before the first observation. The values are those of Dynare's lik_init."""

    STATIONARY = 1
    WIDE = 2
    DIFFUSE = 3
    RICCATI = 4
    WIDE_WHERE_NONSTATIONARY = 5


@dataclass(frozen=True)
class StateSpace:
    """data[t] = intercepts[t] + deviations[t, observed] + error[t], with the deviations following `rule`."""

    rule: DecisionRule
    shock_covariance: Array  # (e, e)
    error_covariance: Array  # (p, p)
    observed: Array  # (p,) positions among the variables
    intercepts: Array  # (T, p): steady state and trend
    initial_state: Array  # (s,) mean deviation in the period before the first
    start: Start

    def shock_covariance_at(self, period: int) -> Array:
        return self.shock_covariance


def stationary_state_covariance(rule: DecisionRule, shock_covariance: Array, basis: Array) -> Array:
    """The states' long-run covariance, apart from unit roots. `basis` spans the complement of theirs."""
    impact = basis.T @ rule.on_shocks[rule.states]
    return basis @ solve_lyapunov(basis.T @ rule.transition @ basis, impact @ shock_covariance @ impact.T) @ basis.T


def _wide_where_nonstationary(space: StateSpace, unit_roots: Array) -> Array:
    rule = space.rule
    calm = np.abs(rule.on_states @ unit_roots).sum(axis=1) < UNIT_ROOT_LOADING
    transition = np.zeros((len(calm), len(calm)))
    transition[:, rule.states] = rule.on_states
    covariance = WIDE_VARIANCE * np.eye(len(calm))
    impact = rule.on_shocks[calm]
    covariance[np.ix_(calm, calm)] = solve_lyapunov(
        transition[np.ix_(calm, calm)], impact @ space.shock_covariance @ impact.T
    )
    return covariance


def _riccati_limit(space: StateSpace, covariance: Array) -> Array:
    rule, observed = space.rule, space.observed
    noise = rule.on_shocks @ space.shock_covariance @ rule.on_shocks.T
    for _ in range(MAX_RICCATI_STEPS):
        cross = covariance[np.ix_(rule.states, observed)]
        precision = np.linalg.pinv(covariance[np.ix_(observed, observed)] + space.error_covariance, hermitian=True)
        updated = covariance[np.ix_(rule.states, rule.states)] - cross @ precision @ cross.T
        previous, covariance = covariance, rule.on_states @ (updated + updated.T) / 2 @ rule.on_states.T + noise
        if np.abs(covariance - previous).max() <= 1e-14 * np.abs(covariance).max():
            break
    return covariance


def first_covariance(space: StateSpace) -> tuple[Array, Array]:
    """The first period's covariance before any data, as a finite matrix plus infinity times F F'. Returns it and F."""
    rule = space.rule
    size = len(rule.steady_state)
    no_diffuse_part = np.zeros((size, 0))
    if space.start == Start.WIDE:
        return WIDE_VARIANCE * np.eye(size), no_diffuse_part
    unit_roots, others = split_unit_roots(rule.transition)
    if space.start == Start.WIDE_WHERE_NONSTATIONARY:
        return _wide_where_nonstationary(space, unit_roots), no_diffuse_part
    finite = rule.on_states @ stationary_state_covariance(rule, space.shock_covariance, others) @ rule.on_states.T
    finite += rule.on_shocks @ space.shock_covariance_at(0) @ rule.on_shocks.T
    if space.start == Start.RICCATI:
        return _riccati_limit(space, finite), no_diffuse_part
    # The diffuse likelihood depends on the scale of F.
    # Dynare's is orthonormal over the states that move a state or an observable.
    directions = rule.on_states @ unit_roots
    matters = np.abs(rule.on_states[np.union1d(rule.states, space.observed)]).max(axis=0) >= NEGLIGIBLE_SLOPE
    scale = np.linalg.qr(directions[rule.states[matters]]).R
    return finite, np.linalg.solve(scale.T, directions.T).T
