"""Whether the data's means could have come from the model."""

import numpy as np

from dsgelang.filters.state_space import StateSpace
from dsgelang.numerics.matrices import Array, solve_lyapunov

_STANDARD_ERRORS = 4.0
_FEWEST_VALUES = 12


def _variances_of_means(space: StateSpace, periods: int) -> Array:
    """Of the observables' means over so many periods, at first order."""
    rule, count = space.rule, len(space.rule.states)
    impact = rule.linear[rule.states, count:]
    states = solve_lyapunov(rule.transition, impact @ space.shock_covariance @ impact.T)
    inputs = np.zeros((rule.linear.shape[1],) * 2)
    inputs[:count, :count], inputs[count:, count:] = states, space.shock_covariance
    loadings = rule.linear[space.observed]
    total = ((loadings @ inputs) * loadings).sum(axis=1) + space.error_covariance.diagonal()
    later = rule.linear[rule.states] @ inputs @ loadings.T  # the states' covariance with earlier observables
    for lag in range(1, periods):
        total += 2 * (1 - lag / periods) * (loadings[:, :count] * later.T).sum(axis=1)
        later = rule.transition @ later
    return total / periods


def far_means(space: StateSpace, data: Array) -> list[tuple[int, float, float]]:
    """Each such observable, with its mean in the data and in the model, which must be stationary.

    The gap must be too large for chance, and also larger than the data's own standard deviation.
    """
    errors, found = np.sqrt(np.abs(_variances_of_means(space, len(data)))), []
    for k, (series, expected) in enumerate(zip(data.T, space.intercepts[: len(data)].T, strict=True)):
        if (seen := np.isfinite(series)).sum() >= _FEWEST_VALUES:
            gaps = (series - expected)[seen]
            if abs(gaps.mean()) > max(_STANDARD_ERRORS * errors[k] * np.sqrt(len(seen) / seen.sum()), gaps.std()):
                found.append((k, float(series[seen].mean()), float(expected[seen].mean())))
    return found
