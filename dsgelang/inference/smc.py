"""The tempered sequential Monte Carlo sampler of Herbst and Schorfheide (2014).

Stage by stage the swarm moves from the prior to the posterior, through prior times likelihood^temperature.
One random stream feeds everything, and workers only evaluate, so the draws do not depend on their number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from dsgelang.inference.coordinates import Unbounded
from dsgelang.inference.metropolis import scale_correction
from dsgelang.inference.posterior import Evaluations, Posterior
from dsgelang.inference.prior_table import draw_from_prior
from dsgelang.inference.priors import Prior
from dsgelang.inference.workers import Workers
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.resampling import effective_size, systematic
from dsgelang.numerics.status import Status

_MOST_PRIOR_ROUNDS = 200
_MOST_ADAPTIVE_STAGES = 5000


class Schedule(NamedTuple):
    """The defaults are Dynare's."""

    particles: int = 20_000
    steps: int = 25  # temperatures, counting 0 and 1
    curvature: float = 2.0  # the n-th is ((n - 1) / (steps - 1))^curvature
    ess_ratio: float = 0.0  # if positive, each temperature is chosen to multiply the effective size by this
    target: float = 0.25
    scale: float = 0.5
    blocks: int = 1
    mutations: int = 1
    resampling_threshold: float = 0.5


class Stage(NamedTuple):
    temperature: float
    ess: float  # after reweighting, before resampling
    resampled: bool
    acceptance: float
    scale: float
    log_marginal_likelihood: float


@dataclass
class Swarm:
    """The whole state of a run."""

    values: Array
    heights: Evaluations
    log_weights: Array  # normalised
    scale: float
    log_evidence: float
    statuses: Array
    generator: np.random.Generator
    temperature: float = 0.0
    stages: list[Stage] = field(default_factory=list)

    def take(self, rows: Array) -> None:
        self.values, self.heights = self.values[rows], Evaluations(*(part[rows] for part in self.heights))


def draw_swarm(
    posterior: Posterior, priors: Sequence[Prior], schedule: Schedule, generator: np.random.Generator, workers: Workers
) -> Swarm | Array:
    """Draws from the prior that have a likelihood. If too few do, the count of each Status instead.

    The evidence starts at the prior's mass on such draws, which makes it the same integral as Metropolis estimates.
    """
    values, heights, statuses = [], [], np.zeros(len(Status), dtype=int)
    while (missing := schedule.particles - statuses[Status.OK]) > 0:
        if statuses.sum() > _MOST_PRIOR_ROUNDS * max(statuses[Status.OK], 50):
            return statuses
        draws, log_mass = draw_from_prior(priors, posterior.prior, max(missing, 200), generator)
        found = workers.evaluate(posterior, draws)
        statuses += np.bincount(found.statuses, minlength=len(Status))
        values.append(draws[found.statuses == Status.OK])
        heights.append([part[found.statuses == Status.OK] for part in found])
    log_mass += math.log(statuses[Status.OK] / statuses.sum())
    equal = np.full(schedule.particles, -math.log(schedule.particles))
    swarm = Swarm(
        np.vstack(values),
        Evaluations(*map(np.concatenate, zip(*heights, strict=True))),
        equal,
        schedule.scale,
        log_mass,
        statuses,
        generator,
    )
    swarm.take(np.arange(schedule.particles))
    return swarm


def _next_temperature(swarm: Swarm, schedule: Schedule) -> float:
    if not schedule.ess_ratio:
        return min(1.0, ((len(swarm.stages) + 1) / (schedule.steps - 1)) ** schedule.curvature)
    wanted = schedule.ess_ratio * effective_size(swarm.log_weights)

    def is_gentle(step: float) -> bool:
        return effective_size(swarm.log_weights + step * swarm.heights.log_likelihoods) >= wanted

    low, high = 1e-300, 1 - swarm.temperature
    if is_gentle(high) or len(swarm.stages) >= _MOST_ADAPTIVE_STAGES:
        return 1.0
    for _ in range(40):  # on a logarithmic scale, as the first steps can be minute
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if is_gentle(middle) else (low, middle)
    return swarm.temperature + high


def _mutate(swarm: Swarm, posterior: Posterior, schedule: Schedule, workers: Workers) -> float:
    """Metropolis steps on random blocks, each with its covariance given the rest. Returns the acceptance rate.

    They are taken in unbounded coordinates, where a prior with heavy tails still has a useful covariance.
    """
    (count, size), generator = swarm.values.shape, swarm.generator
    coordinates = Unbounded(posterior.prior.lower, posterior.prior.upper, np.ones(size))
    points = coordinates.from_values(swarm.values)
    centred = points - np.exp(swarm.log_weights) @ points
    covariance = (centred.T * np.exp(swarm.log_weights)) @ centred
    precision = np.linalg.inv(covariance + np.diag(1e-8 * covariance.diagonal() + 1e-20))

    def target(at: Array, heights: Evaluations) -> Array:
        return heights.log_priors + swarm.temperature * heights.log_likelihoods + coordinates.log_jacobian(at)

    rates = []
    for _ in range(schedule.mutations):
        for block in np.array_split(generator.permutation(size), min(schedule.blocks, size)):
            curvatures, axes = np.linalg.eigh(precision[np.ix_(block, block)])
            proposals = points.copy()
            proposals[:, block] += (
                swarm.scale * generator.standard_normal((count, len(block))) @ (axes / np.sqrt(np.abs(curvatures))).T
            )
            values = np.where(proposals == points, swarm.values, coordinates.to_values(proposals))
            heights = workers.evaluate(posterior, values)
            accepted = target(proposals, heights) - target(points, swarm.heights) > -generator.standard_exponential(
                count
            )
            for kept, proposed in zip(
                (points, swarm.values, *swarm.heights), (proposals, values, *heights), strict=True
            ):
                kept[accepted] = proposed[accepted]
            swarm.statuses += np.bincount(heights.statuses, minlength=len(Status))
            rates.append(accepted.mean())
    return float(np.mean(rates))


def advance(swarm: Swarm, posterior: Posterior, schedule: Schedule, workers: Workers) -> None:
    """One stage: reweight, resample if need be, and mutate. The last always resamples, to leave equal weights."""
    temperature = _next_temperature(swarm, schedule)
    log_weights = swarm.log_weights + (temperature - swarm.temperature) * swarm.heights.log_likelihoods
    increment = float(scipy.special.logsumexp(log_weights))
    swarm.temperature, swarm.log_weights, swarm.log_evidence = (
        temperature,
        log_weights - increment,
        swarm.log_evidence + increment,
    )
    ess, count = effective_size(swarm.log_weights), len(swarm.values)
    resample = ess < schedule.resampling_threshold * count or temperature == 1
    if resample:
        swarm.take(systematic(np.exp(swarm.log_weights), swarm.generator.random()))
        swarm.log_weights = np.full(count, -math.log(count))
    acceptance = _mutate(swarm, posterior, schedule, workers)
    swarm.stages.append(Stage(temperature, ess, resample, acceptance, swarm.scale, swarm.log_evidence))
    swarm.scale *= math.sqrt(scale_correction(acceptance, schedule.target))


def share_done(swarm: Swarm, schedule: Schedule) -> float:
    return swarm.temperature ** (1 / 4) if schedule.ess_ratio else len(swarm.stages) / (schedule.steps - 1)
