"""The piecewise Kalman filter and smoother for OccBin (Giovannini, Pfeiffer and Ratto 2021), in plain NumPy.

In each period the regimes are guessed, the states and shocks are updated under that guess, and OccBin checks it.
From a known state, with as many shocks as observables, this is the inversion filter of Cuba-Borda and others (2019).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from dsgelang.filters.state_space import (
    SINGULAR_SHARE,
    Estimates,
    RegimeEstimates,
    Smoothed,
    StateSpace,
    initial_states,
)
from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.numerics.status import Status
from dsgelang.solvers.occbin import Failure, Occbin, Unsettled, shifted

SPELLS = (0, 1, 2, 4, 8, 16)  # the first guesses tried when last period's expectation leads nowhere


class _Update(NamedTuple):
    """Of z = (1, last period's states, shocks)."""

    binding: Array
    rule: Array
    covariance: Array  # before the data
    slopes: Array  # of the observables, whitened
    innovations: Array
    log_density: float
    mean: Array  # after the data


def _first_guesses(occbin: Occbin, expected: Array) -> Iterator[Array]:
    yield expected
    for spell in SPELLS:
        for k in range(len(expected)):
            guess = occbin.calm.copy()
            guess[k, : min(spell, guess.shape[1] - 1)] ^= True
            yield guess


def _update(
    space: StateSpace, occbin: Occbin, binding: Array, mean: Array, covariance: Array, data: Array
) -> _Update | None:
    """None if the guess leaves an observable without variance."""
    rule, seen = occbin.rules(binding)[0], ~np.isnan(data)
    slopes, errors = rule[space.observed[seen]], space.error_covariance[np.ix_(seen, seen)]
    usual, forecast = space.rule.linear[space.observed[seen]], slopes @ covariance @ slopes.T + errors
    factor, scales = lower_factor(forecast), forecast.diagonal() + (usual @ covariance[1:, 1:] @ usual.T).diagonal()
    if not (factor.diagonal() ** 2 > SINGULAR_SHARE * scales).all():
        return None
    whitened = np.linalg.solve(factor, np.column_stack([slopes, data[seen] - slopes @ mean]))
    slopes, innovations = whitened[:, :-1], whitened[:, -1]
    log_density = -innovations @ innovations / 2 - np.log(np.sqrt(2 * np.pi) * factor.diagonal()).sum()
    return _Update(
        binding, rule, covariance, slopes, innovations, log_density, mean + covariance @ slopes.T @ innovations
    )


def _settled_update(
    space: StateSpace, occbin: Occbin, expected: Array, mean: Array, covariance: Array, data: Array
) -> _Update | Unsettled:
    count, failure = len(space.rule.states), Failure.NO_VARIANCE
    tried: list[Array] = []
    best = None
    for guess in _first_guesses(occbin, expected):
        for _ in range(occbin.settings.kalman_iterations):
            if any((guess == earlier).all() for earlier in tried):
                break
            tried.append(guess)
            if (update := _update(space, occbin, guess, mean, covariance, data)) is None:
                break
            guess, _, unsettled = occbin.settle(update.mean[1 : 1 + count], update.mean[1 + count :], guess)
            failure = unsettled.failure if unsettled else Failure.CYCLE
            if unsettled:
                break
            if (guess == update.binding).all():
                return update
            best = update if best is None or update.log_density > best.log_density else best
    return best if best and occbin.settings.accept_cycle else Unsettled(failure, tuple(tried))


def _estimates(space: StateSpace, updates: list[_Update], inputs: Array, deviations: Array) -> Estimates:
    variables = np.einsum("tvz,tz->tv", [update.rule for update in updates], inputs)
    return Estimates(variables, deviations - variables[:, space.observed], inputs[:, 1 + len(space.rule.states) :])


def smooth_piecewise(space: StateSpace, occbin: Occbin, data: Array) -> Smoothed:
    """The smoother keeps the regimes that the filter found."""
    states, deviations = space.rule.states, data - space.intercepts[: len(data)]
    state, variance, expected = space.initial_state, initial_states(space)[0], occbin.calm
    updates, surprises = [], np.full(data.shape, np.nan)
    for period, row in enumerate(deviations):
        mean = np.concatenate([[1], state, np.zeros(len(space.shock_covariance))])
        covariance = scipy.linalg.block_diag(0, variance, space.shock_covariance_at(period))
        with np.errstate(all="ignore"):
            found = _settled_update(space, occbin, expected, mean, covariance, row)
        if isinstance(found, Unsettled):
            empty = Estimates(*np.zeros((3, 0, 0)))
            failed = RegimeEstimates(*empty, unsettled=found._replace(period=period))
            return Smoothed(
                Status.NO_REGIMES,
                np.full(len(data), np.nan),
                empty,
                empty,
                empty.shocks,
                surprises,
                None,
                regimes=failed,
            )
        updates.append(found)
        gain, surprises[period, ~np.isnan(row)] = covariance @ found.slopes.T, found.innovations
        state, variance = (
            found.rule[states] @ found.mean,
            found.rule[states] @ (covariance - gain @ gain.T) @ found.rule[states].T,
        )
        variance, expected = (variance + variance.T) / 2, shifted(found.binding)

    inputs, pull = np.array([update.mean for update in updates]), np.zeros(len(states))
    updated = _estimates(space, updates, inputs.copy(), deviations)
    for period, each in reversed(list(enumerate(updates))):
        later = each.rule[states].T @ pull
        later -= each.slopes.T @ each.slopes @ each.covariance @ later
        inputs[period] += each.covariance @ later
        pull = (later + each.slopes.T @ each.innovations)[1 : 1 + len(states)]
    smoothed, binding = _estimates(space, updates, inputs, deviations), np.array([update.binding for update in updates])
    return Smoothed(
        Status.OK,
        np.array([update.log_density for update in updates]),
        updated,
        smoothed,
        space.without_dated_scales(smoothed.shocks),
        surprises,
        None,
        regimes=RegimeEstimates(binding[:, :, 0], binding[:, :, 0], inputs[0, 1 : 1 + len(states)], binding),
    )
