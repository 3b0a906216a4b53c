"""The mixture of cubature Kalman filters (MM-CKF) of Corrado, Grassi and Paolillo, and its smoother, in plain NumPy.

Each component splits into one child for each combination of large shocks. Every child's density of
the new data is computed, and only the heaviest children are updated and kept. Without large shocks
there is one component, and this is the cubature filter. A smoothed value averages, over the last
period's components, the Gaussian smoother along each one's ancestry.
"""

from typing import NamedTuple

import numpy as np
import scipy

from dsgelang.filters import cubature
from dsgelang.filters.kalman import Belief, KalmanSteps, Period, Transition, contradiction_in
from dsgelang.filters.settings import MixtureSettings
from dsgelang.filters.state_space import (
    SINGULAR_SHARE,
    LargeShockEstimates,
    ShockTerms,
    Smoothed,
    StateSpace,
    initial_states,
)
from dsgelang.filters.volatility import combination_masks, combination_probability, multipliers
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


class _Choice(NamedTuple):
    """What a component took in one period."""

    combination: int
    on_shocks: Array
    bends: Array  # the states' and then the shocks'


class _Component(NamedTuple):
    log_weight: float
    period: Period | None
    states: Belief
    choices: tuple[_Choice, ...]


class _Split(NamedTuple):
    """The combinations that can occur in one period."""

    numbers: Array
    log_probabilities: Array
    factors: Array  # (K, e, e) of the shocks' covariance
    bends: Array


class _Forecasts(NamedTuple):
    """Of the observables that are present, by each child of one component."""

    errors: Array  # (K, p)
    covariances: Array  # (K, p, p)


def _normal_log_densities(errors: Array, covariances: Array, floors: Array) -> Array | None:
    """None if a covariance is singular."""
    try:
        factors = np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        return None
    variances = np.diagonal(factors, axis1=-2, axis2=-1) ** 2
    if not (variances > SINGULAR_SHARE * np.maximum(floors, np.diagonal(covariances, axis1=-2, axis2=-1))).all():
        return None
    return -(np.log(2 * np.pi * variances) + np.linalg.solve(factors, errors[..., None])[..., 0] ** 2).sum(axis=-1) / 2


class _Mixture:
    def __init__(self, space: StateSpace, settings: MixtureSettings) -> None:
        self.space, self.settings, self.steps = space, settings, KalmanSteps(space)
        large, shocks = space.large_shocks, len(space.shock_covariance)
        self.masks = combination_masks(large.combinations, len(large.shocks)) if large else np.zeros((1, 0), dtype=bool)
        self.multipliers = multipliers(large, self.masks, shocks) if large else np.ones((1, shocks))

    def split(self, period: int) -> _Split:
        large, probabilities = self.space.large_shocks, np.ones(1)
        if large and large.probabilities[period] >= self.settings.split_threshold:
            count, chance = len(large.shocks), large.probabilities[period]
            by_count = [combination_probability(large.combinations, count, k, chance) for k in range(count + 1)]
            probabilities = np.array(by_count)[self.masks.sum(axis=1)]
        numbers = np.flatnonzero(probabilities)
        factors = self.multipliers[numbers, :, None] * self.space.shock_factor_at(period)
        return _Split(numbers, np.log(probabilities[numbers]), factors, cubature.shock_bends(self.space.rule, factors))

    def child(self, parent: _Component, expansion: cubature.Expansion, split: _Split, k: int, data: Array) -> Period:
        steps = self.steps
        shift, spread = cubature.curvature_moments(np.vstack([expansion.bends, split.bends[k]]))
        noise = steps.noise_covariance(expansion.on_shocks, split.factors[k] @ split.factors[k].T)
        noise[: steps.size, : steps.size] += spread
        intercept = expansion.value + shift - expansion.on_states @ parent.states.mean
        transition = Transition(steps.padded(intercept), steps.padded(expansion.on_states), noise)
        return steps.observe(parent.period, transition, steps.predict(parent.states, transition), data)

    def forecasts(self, parent: _Component, expansion: cubature.Expansion, split: _Split, data: Array) -> _Forecasts:
        present = ~np.isnan(data)
        rows = self.space.observed[present]
        of_states = np.broadcast_to(expansion.bends[:, rows], (len(split.numbers), len(expansion.bends), len(rows)))
        shift, spread = cubature.curvature_moments(np.concatenate([of_states, split.bends[:, :, rows]], axis=1))
        slopes, impacts = expansion.on_states[rows], expansion.on_shocks[rows] @ split.factors
        shared = slopes @ parent.states.finite @ slopes.T + self.space.error_covariance[np.ix_(present, present)]
        return _Forecasts(
            data[present] - expansion.value[rows] - shift, shared + spread + impacts @ impacts.swapaxes(1, 2)
        )

    def log_densities(self, parent: _Component, expansion: cubature.Expansion, split: _Split, data: Array) -> Array:
        if not parent.states.diffuse_rank:
            floors = parent.states.largest_variances[~np.isnan(data)]
            if (
                densities := _normal_log_densities(*self.forecasts(parent, expansion, split, data), floors)
            ) is not None:
                return densities
        children = [self.child(parent, expansion, split, k, data) for k in range(len(split.numbers))]
        return np.array([child.log_density if child.contradicted is None else -np.inf for child in children])

    def as_one_normal(self, forecasts: list[_Forecasts], log_weights: Array) -> float:
        """The paper's equation 62: the density of the normal that has the predictive mixture's mean and covariance."""
        errors, covariances = map(np.concatenate, zip(*forecasts, strict=True))
        weights = np.exp(log_weights.ravel())
        centred = errors - weights @ errors
        covariance = np.tensordot(weights, covariances, axes=1) + (centred.T * weights) @ centred
        density = _normal_log_densities(weights @ errors, covariance, np.zeros(1))
        return -np.inf if density is None else float(density)

    def advance(self, parents: list[_Component], period: int, data: Array) -> tuple[list[_Component], float, Array]:
        """The new components, the data's log density, and each combination's probability given the data so far."""
        split, settings = self.split(period), self.settings
        expansions = [cubature.expand(self.space.rule, parent.states.mean, parent.states.finite) for parent in parents]
        pairs = list(zip(parents, expansions, strict=True))
        before = np.array([parent.log_weight for parent in parents])[:, None] + split.log_probabilities
        after = before + [self.log_densities(*pair, split, data) for pair in pairs]
        log_density = float(scipy.special.logsumexp(after))
        after = after - log_density if np.isfinite(log_density) else before
        if settings.as_one_normal and not parents[0].states.diffuse_rank:
            log_density = self.as_one_normal([self.forecasts(*pair, split, data) for pair in pairs], before)
        probabilities = np.zeros(len(self.masks))
        probabilities[split.numbers] = np.exp(after).sum(axis=0)

        heaviest = np.argsort(-after.ravel(), kind="stable")[: settings.components]
        weights = np.exp(after.ravel()[heaviest])
        kept = heaviest[: max(1, ((weights >= settings.min_weight) & (weights > 0)).sum())]
        total, children = scipy.special.logsumexp(after.ravel()[kept]), []
        for j, k in zip(*np.unravel_index(kept, after.shape), strict=True):
            child = self.child(parents[j], expansions[j], split, int(k), data)
            choice = _Choice(
                split.numbers[k], expansions[j].on_shocks, np.vstack([expansions[j].bends, split.bends[k]])
            )
            children.append(_Component(after[j, k] - total, child, child.states, (*parents[j].choices, choice)))
        return children, log_density, probabilities


def _shock_terms(steps: KalmanSteps, component: _Component, vectors: Array, scores: Array) -> Array:
    """(2, T, e, n), along one component's ancestry."""
    terms = []
    for choice, shocks, score in zip(component.choices, steps.split(vectors).shocks, scores, strict=True):
        squares = cubature.estimated_squares(choice.bends, score[: steps.size])[:, None] * choice.bends
        terms.append([(choice.on_shocks * shocks).T, squares[len(squares) - len(shocks) :]])
    return np.swapaxes(terms, 0, 1)


def smooth_mixture(space: StateSpace, data: Array, settings: MixtureSettings) -> Smoothed:
    mixture = _Mixture(space, settings)
    steps = mixture.steps
    finite, directions = initial_states(space)
    diffuse = directions @ directions.T if directions.size else None
    components = [
        _Component(
            0.0,
            None,
            Belief(space.initial_state, finite, diffuse, directions.shape[1], np.zeros(steps.observables)),
            (),
        )
    ]
    log_densities, updated, probabilities = np.zeros(len(data)), np.zeros((len(data), steps.length)), []
    with np.errstate(all="ignore"):  # a second-order filter may diverge, which the status tells
        for t, row in enumerate(data - space.intercepts):
            components, log_densities[t], by_combination = mixture.advance(components, t, row)
            updated[t] = sum(np.exp(each.log_weight) * each.period.updated for each in components if each.period)
            probabilities.append(by_combination)
        paths = [component.period.path() for component in components if component.period]
        by_path, scores = np.swapaxes([steps.smoothed(path) for path in paths], 0, 1)
    weights = np.exp([each.log_weight for each in components])
    taken = np.array([[choice.combination for choice in each.choices] for each in components])
    terms = None
    if space.rule.quadratic is not None:
        each_path = [_shock_terms(steps, *path) for path in zip(components, by_path, scores, strict=True)]
        terms = ShockTerms(*np.tensordot(weights, each_path, axes=1))
    sizes = mixture.multipliers[taken]
    ordinary_shocks = np.array([steps.split(vectors).shocks for vectors in by_path]) / np.where(sizes > 0, sizes, 1)
    dependent = contradiction_in(paths[0])
    large = LargeShockEstimates(
        mixture.masks, np.array(probabilities), np.tensordot(weights, mixture.masks[taken], axes=1)
    )
    return Smoothed(
        Status.STOCHASTIC_SINGULARITY
        if dependent
        else Status.OK
        if np.isfinite(log_densities).all()
        else Status.NOT_FINITE,
        log_densities,
        steps.split(updated),
        steps.split(np.tensordot(weights, by_path, axes=1)),
        space.without_dated_scales(np.tensordot(weights, ordinary_shocks, axes=1)),
        np.array([period.surprises(steps.observables) for period in paths[0]]),
        dependent,
        large if space.large_shocks else None,
        terms,
    )
