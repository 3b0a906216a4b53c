"""How noisy a particle filter's log likelihood is, and how many particles a sampler needs."""

import math

import numpy as np

from dsgelang.inference.posterior import Posterior
from dsgelang.inference.workers import Workers
from dsgelang.numerics.matrices import Array

_REPEATS = 40
# Particle Metropolis is most efficient near this standard deviation (Doucet, Pitt, Deligiannidis and Kohn 2015).
BEST_NOISE = 1.2


def log_likelihood_noise(posterior: Posterior, values: Array, workers: Workers) -> float:
    """Its standard deviation; infinite if any repeat fails. A change in the last bits gives new random numbers."""
    inward = np.where(values - posterior.prior.lower < posterior.prior.upper - values, 1, -1)
    nearby = values + np.arange(_REPEATS)[:, None] * inward * np.spacing(np.abs(values))
    heights = workers.evaluate(posterior, nearby).log_likelihoods
    return float(heights.std(ddof=1)) if np.isfinite(heights).all() else math.inf


def highest_acceptance(noise: float) -> float:
    """The rate at which a chain would accept jumps of no length."""
    return math.erfc(min(noise, 3.0) / 2)


def advised_particles(particles: int, noise: float) -> int:
    """To two figures, since the variance falls as one over the number of particles."""
    return int(float(f"{min(max(particles * (noise / BEST_NOISE) ** 2, 100), 1e9):.2g}"))
