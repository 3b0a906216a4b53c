"""The exact diffuse Kalman filter and smoother, one observation at a time, in plain NumPy.

It follows Durbin and Koopman (2012), sections 5.2, 5.3 and 6.4. The filtered vector holds the
variables, the measurement errors and the shocks, so all three are estimated alike and errors may be
correlated. The transition may differ in every period, which is all that the cubature filter needs.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.state_space import (
    AGREEMENT_SHARE,
    DATA_SHARE,
    DIFFUSE_TOLERANCE,
    SINGULAR_SHARE,
    Estimates,
    Smoothed,
    StateSpace,
    first_covariance,
)
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


class Transition(NamedTuple):
    """The filtered vector is intercept + on_states s(t-1) + noise."""

    intercept: Array | float
    on_states: Array
    noise_covariance: Array


class Belief(NamedTuple):
    """Normal, with a covariance of finite plus infinity times diffuse."""

    mean: Array
    finite: Array
    diffuse: Array | None
    diffuse_rank: int
    largest_variances: Array  # of each observable, in any period so far


class _Update(NamedTuple):
    observable: int
    error: float
    variance: float  # its diffuse part in a diffuse update; 0 if earlier data fix this observation
    gain: Array
    diffuse_correction: Array | None


class Period(NamedTuple):
    """One period of a filter. Following `previous` gives the whole path, which the smoother walks back."""

    previous: "Period | None"
    transition: Transition
    predicted: Array
    updated: Array
    states: Belief
    updates: list[_Update]
    log_density: float
    contradicted: int | None  # an observable that the model fixes at another value than the data's
    first_belief: Belief | None  # kept in the first period only

    def path(self) -> list["Period"]:
        periods = [self]
        while periods[-1].previous:
            periods.append(periods[-1].previous)
        return periods[::-1]

    def surprises(self, observables: int) -> Array:
        """Forecast errors in standard deviations, each given the observables before it."""
        surprises = np.full(observables, np.nan)
        for update in self.updates:
            if update.variance and update.diffuse_correction is None:
                surprises[update.observable] = update.error / np.sqrt(update.variance)
        return surprises


class KalmanSteps:
    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self.size, self.observables = len(space.rule.steady_state), len(space.observed)
        self.length = self.size + self.observables + len(space.shock_covariance)
        self._errors, self._shocks = (
            slice(self.size, self.size + self.observables),
            slice(self.size + self.observables, None),
        )
        self._rows = [[variable, self.size + k] for k, variable in enumerate(space.observed)]
        self._among_states = np.ix_(space.rule.states, space.rule.states)

    def padded(self, by_variable: Array) -> Array:
        """With zero rows for the errors and the shocks."""
        return np.concatenate([by_variable, np.zeros((self.length - self.size, *by_variable.shape[1:]))])

    def noise_covariance(self, on_shocks: Array, shock_covariance: Array) -> Array:
        loadings = self.padded(on_shocks)
        loadings[self._shocks] = np.eye(len(shock_covariance))
        covariance = loadings @ shock_covariance @ loadings.T
        covariance[self._errors, self._errors] = self.space.error_covariance
        return covariance

    def split(self, vectors: Array) -> Estimates:
        return Estimates(vectors[:, : self.size], vectors[:, self._errors], vectors[:, self._shocks])

    def predict(self, states: Belief, transition: Transition) -> Belief:
        slopes = transition.on_states
        finite = slopes @ states.finite @ slopes.T + transition.noise_covariance
        diffuse = None if states.diffuse is None else slopes @ states.diffuse @ slopes.T
        return states._replace(
            mean=transition.intercept + slopes @ states.mean, finite=(finite + finite.T) / 2, diffuse=diffuse
        )

    def observe(self, previous: Period | None, transition: Transition, belief: Belief, data: Array) -> Period:
        """`belief` is the prediction, and `data` is in deviations, with NaN where missing."""
        space = self.space
        mean, finite, rank = belief.mean, belief.finite.copy(), belief.diffuse_rank
        diffuse = None if belief.diffuse is None else belief.diffuse.copy()
        largest = np.maximum(
            belief.largest_variances, finite.diagonal()[space.observed] + space.error_covariance.diagonal()
        )
        updates, log_density, contradicted = [], 0.0, None
        for observable in np.flatnonzero(~np.isnan(data)).tolist():
            variable, noise = self._rows[observable]
            error, cross = data[observable] - mean[variable] - mean[noise], finite[variable] + finite[noise]
            variance, correction = cross[variable] + cross[noise], None
            if rank and diffuse is not None and diffuse[variable, variable] > DIFFUSE_TOLERANCE * max(1, diffuse.max()):
                gain = diffuse[variable] / diffuse[variable, variable]
                finite += variance * np.outer(gain, gain) - np.outer(gain, cross) - np.outer(cross, gain)
                correction, variance = (
                    (cross - variance * gain) / diffuse[variable, variable],
                    diffuse[variable, variable],
                )
                diffuse -= variance * np.outer(gain, gain)
                log_density, rank = log_density - np.log(2 * np.pi * variance) / 2, rank - 1
            elif variance <= SINGULAR_SHARE * largest[observable]:
                variance, gain = 0.0, np.zeros_like(cross)
                agreement = min(AGREEMENT_SHARE * largest[observable], DATA_SHARE * np.nansum(data**2)) + 1e-24
                if contradicted is None and error**2 > agreement:
                    contradicted = observable
            else:
                gain = cross / variance
                finite -= gain[:, None] * cross
                log_density -= (np.log(2 * np.pi * variance) + error**2 / variance) / 2
            mean = mean + gain * error
            updates.append(_Update(observable, error, variance, gain, correction))
        still_diffuse = diffuse[self._among_states] if rank and diffuse is not None else None
        states = Belief(mean[space.rule.states], finite[self._among_states], still_diffuse, rank, largest)
        return Period(
            previous,
            transition,
            belief.mean,
            mean,
            states,
            updates,
            log_density,
            contradicted,
            None if previous else belief,
        )

    def smoothed(self, path: list[Period]) -> tuple[Array, Array]:
        """(T, length) each: the filtered vector's mean given all data, and the score, Durbin and Koopman's r(0).

        Means and errors may have one more axis, for several sets of data.
        """
        states, first = self.space.rule.states, path[0].first_belief
        assert first
        scores, diffuse_score = np.zeros((len(path), *first.mean.shape)), np.zeros(first.mean.shape)
        for t in reversed(range(len(path))):
            score = scores[t]
            if t + 1 < len(path):
                slopes = path[t + 1].transition.on_states
                score[states], carried = slopes.T @ scores[t + 1], slopes.T @ diffuse_score
                diffuse_score = np.zeros(first.mean.shape)
                diffuse_score[states] = carried
            for observable, error, variance, gain, correction in reversed(path[t].updates):
                rows = self._rows[observable]
                if correction is not None:
                    diffuse_score[rows] += error / variance - correction @ score - gain @ diffuse_score
                    score[rows] -= gain @ score
                elif variance:
                    score[rows] += error / variance - gain @ score
        vectors = [
            first.mean + first.finite @ scores[0] + (0 if first.diffuse is None else first.diffuse @ diffuse_score)
        ]
        for period, score in zip(path[1:], scores[1:], strict=True):
            intercept, slopes, noise = period.transition
            vectors.append(intercept + slopes @ vectors[-1][states] + noise @ score)
        return np.array(vectors), scores


def contradiction_in(path: list[Period]) -> tuple[int, int] | None:
    return next(((t, period.contradicted) for t, period in enumerate(path) if period.contradicted is not None), None)


def filter_path(steps: KalmanSteps, deviations: Array) -> list[Period]:
    """For the linear terms of the rule, and without large shocks."""
    space, rule = steps.space, steps.space.rule
    ordinary = Transition(
        0.0, steps.padded(rule.on_states), steps.noise_covariance(rule.on_shocks, space.shock_covariance)
    )
    period = None
    for t, row in enumerate(deviations):
        transition = ordinary
        if space.shock_deviations is not None:
            transition = ordinary._replace(
                noise_covariance=steps.noise_covariance(rule.on_shocks, space.shock_covariance_at(t))
            )
        belief = steps.predict(period.states, transition) if period else _first_belief(steps, transition)
        period = steps.observe(period, transition, belief, row)
    assert period
    return period.path()


def smooth(space: StateSpace, data: Array) -> Smoothed:
    steps = KalmanSteps(space)
    path = filter_path(steps, data - space.intercepts)
    dependent, smoothed = contradiction_in(path), steps.split(steps.smoothed(path)[0])
    return Smoothed(
        Status.STOCHASTIC_SINGULARITY if dependent else Status.OK,
        np.array([each.log_density for each in path]),
        steps.split(np.array([each.updated for each in path])),
        smoothed,
        space.without_dated_scales(smoothed.shocks),
        np.array([each.surprises(steps.observables) for each in path]),
        dependent,
    )


def _first_belief(steps: KalmanSteps, transition: Transition) -> Belief:
    variables, directions = first_covariance(steps.space)
    finite, directions = transition.noise_covariance.copy(), steps.padded(directions)
    finite[: steps.size, : steps.size] = variables
    diffuse = directions @ directions.T if directions.size else None
    return Belief(
        transition.on_states @ steps.space.initial_state,
        finite,
        diffuse,
        directions.shape[1],
        np.zeros(steps.observables),
    )
