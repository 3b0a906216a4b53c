"""The exact diffuse Kalman filter and smoother, one observation at a time, in plain NumPy.

It follows Durbin and Koopman (2012), sections 5.2, 5.3 and 6.4. The filtered vector holds every
variable and then the measurement errors, which lets those be correlated.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from dsgelang.filters.state_space import (
    AGREEMENT_SHARE,
    DIFFUSE_TOLERANCE,
    SINGULAR_SHARE,
    StateSpace,
    first_covariance,
)
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


class _Update(NamedTuple):
    """How one observation moves the filtered vector. None of it depends on the data's values."""

    observable: int
    variance: float  # its diffuse part in a diffuse update; 0 if earlier data fix this observation
    gain: Array
    diffuse_correction: Array | None


class Smoothed(NamedTuple):
    status: Status
    log_densities: Array  # (T,) of each period's data, given the earlier ones
    predicted: Array  # (T, n) deviations, given data to the period before
    updated: Array  # (T, n) given data to that period
    variables: Array  # (T, n) given all data
    shocks: Array  # (T, e)
    errors: Array  # (T, p)
    surprises: Array  # (T, p) forecast errors, in standard deviations
    dependent: tuple[int, int] | None  # period and observable of a stochastic singularity


class KalmanSmoother:
    def __init__(self, space: StateSpace, present: Array) -> None:
        """`present` (T, p) marks the observations that exist."""
        self._space = space
        self._size, errors = len(space.rule.steady_state), len(space.observed)
        self._rows = [[variable, self._size + k] for k, variable in enumerate(space.observed)]
        self._transition = np.vstack([space.rule.on_states, np.zeros((errors, len(space.rule.states)))])
        finite, directions = first_covariance(space)
        self._first_covariance = scipy.linalg.block_diag(finite, space.error_covariance)
        self._first_diffuse = scipy.linalg.block_diag(directions @ directions.T, np.zeros((errors, errors)))
        self._largest_variances = np.zeros(errors)
        self._updates = self._plan_updates(present, directions.shape[1])

    def _plan_updates(self, present: Array, diffuse_rank: int) -> list[list[_Update]]:
        space, size = self._space, self._size
        among_states = np.ix_(space.rule.states, space.rule.states)
        finite, diffuse = self._first_covariance.copy(), self._first_diffuse.copy()
        plan = []
        for period, row in enumerate(present):
            if period:
                finite = self._transition @ finite[among_states] @ self._transition.T
                finite[:size, :size] += (
                    space.rule.on_shocks @ space.shock_covariance_at(period) @ space.rule.on_shocks.T
                )
                finite[size:, size:] = space.error_covariance
                finite = (finite + finite.T) / 2
                diffuse = self._transition @ diffuse[among_states] @ self._transition.T if diffuse_rank else diffuse
            variances = finite.diagonal()[space.observed] + space.error_covariance.diagonal()
            self._largest_variances = np.maximum(self._largest_variances, variances)
            updates = []
            for observable in np.flatnonzero(row).tolist():
                updates.append(self._condition(observable, finite, diffuse if diffuse_rank else None))
                diffuse_rank -= updates[-1].diffuse_correction is not None
            plan.append(updates)
        return plan

    def _condition(self, observable: int, finite: Array, diffuse: Array | None) -> _Update:
        """Updates both covariances in place."""
        variable, error = self._rows[observable]
        cross = finite[variable] + finite[error]
        variance = cross[variable] + cross[error]
        if diffuse is not None and diffuse[variable, variable] > DIFFUSE_TOLERANCE * max(1, diffuse.max()):
            diffuse_variance = diffuse[variable, variable]
            gain = diffuse[variable] / diffuse_variance
            finite += variance * np.outer(gain, gain) - np.outer(gain, cross) - np.outer(cross, gain)
            diffuse -= diffuse_variance * np.outer(gain, gain)
            return _Update(observable, diffuse_variance, gain, (cross - variance * gain) / diffuse_variance)
        if variance <= SINGULAR_SHARE * self._largest_variances[observable]:
            return _Update(observable, 0.0, np.zeros_like(cross), None)
        gain = cross / variance
        finite -= gain[:, None] * cross
        return _Update(observable, variance, gain, None)

    def run(self, data: Array) -> Smoothed:
        """Filter and smooth `data` (T, p), which must exist wherever `present` said so."""
        space, size = self._space, self._size
        deviations = data - space.intercepts
        periods = len(data)
        predicted, updated = np.empty((2, periods, len(self._transition)))
        errors, surprises, log_densities = np.zeros(data.shape), np.full(data.shape, np.nan), np.zeros(periods)
        dependent = None
        state = space.initial_state
        for period, updates in enumerate(self._updates):
            mean = predicted[period] = self._transition @ state
            for observable, variance, gain, correction in updates:
                variable, noise = self._rows[observable]
                error = errors[period, observable] = deviations[period, observable] - mean[variable] - mean[noise]
                mean = mean + gain * error
                if variance:
                    log_densities[period] -= np.log(2 * np.pi * variance) / 2
                    surprises[period, observable] = error / np.sqrt(variance) if correction is None else np.nan
                elif error**2 > AGREEMENT_SHARE * self._largest_variances[observable] + 1e-24:
                    dependent = dependent or (period, int(observable))
            updated[period], state = mean, mean[space.rule.states]
        log_densities -= np.nansum(surprises**2, axis=1) / 2
        status = Status.STOCHASTIC_SINGULARITY if dependent else Status.OK
        variables, shocks, noises = self._smooth(errors, predicted[0])
        return Smoothed(
            status,
            log_densities,
            predicted[:, :size],
            updated[:, :size],
            variables,
            shocks,
            noises,
            surprises,
            dependent,
        )

    def _scores(self, errors: Array) -> tuple[Array, Array]:
        """Durbin and Koopman's r(0) at the start of every period, and r(1) at the start of the first."""
        states = self._space.rule.states
        scores = np.zeros((len(errors), len(self._transition)))
        diffuse_score = np.zeros(len(self._transition))
        for period in reversed(range(len(errors))):
            score = scores[period]
            if period + 1 < len(errors):
                score[states] = scores[period + 1] @ self._transition
                carried, diffuse_score = diffuse_score @ self._transition, np.zeros_like(diffuse_score)
                diffuse_score[states] = carried
            for observable, variance, gain, correction in reversed(self._updates[period]):
                rows, error = self._rows[observable], errors[period, observable]
                if correction is not None:
                    diffuse_score[rows] += error / variance - correction @ score - gain @ diffuse_score
                    score[rows] -= gain @ score
                elif variance:
                    score[rows] += error / variance - gain @ score
        return scores, diffuse_score

    def _smooth(self, errors: Array, first_mean: Array) -> tuple[Array, Array, Array]:
        space, rule, size = self._space, self._space.rule, self._size
        scores, diffuse_score = self._scores(errors)
        pulls = scores[:, :size] @ rule.on_shocks
        shocks = np.array([space.shock_covariance_at(period) @ pull for period, pull in enumerate(pulls)])
        variables = shocks @ rule.on_shocks.T
        variables[0] = (first_mean + self._first_covariance @ scores[0] + self._first_diffuse @ diffuse_score)[:size]
        for period in range(1, len(errors)):
            variables[period] += rule.on_states @ variables[period - 1, rule.states]
        return variables, shocks, scores[:, size:] @ space.error_covariance


def smooth(space: StateSpace, data: Array) -> Smoothed:
    return KalmanSmoother(space, ~np.isnan(data)).run(data)
