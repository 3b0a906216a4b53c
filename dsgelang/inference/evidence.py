"""The log marginal likelihood, from the curvature at the mode or from draws."""

import numpy as np
import scipy.linalg

from dsgelang.inference.posterior import Posterior
from dsgelang.inference.workers import Workers
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status

_TRIALS = 2000


def laplace(log_posterior: float, covariance: Array) -> float:
    return float(log_posterior + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2)


def harmonic_means(
    posterior: Posterior, draws: Array, log_posteriors: Array, generator: np.random.Generator, workers: Workers
) -> Array:
    """Geweke's (1999) modified harmonic mean, with the weighting normal cut at 10%, 20%, ... 90% of its mass.

    The estimator needs that normal to lie where the posterior is positive. Near a bound part of it
    does not, which would overstate the evidence, so its share inside is measured and allowed for.
    The result is empty if the draws (N, k) do not spread in every direction.
    """
    count, size = draws.shape
    mean = draws.mean(axis=0)
    try:
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T, bias=True)))
    except np.linalg.LinAlgError:
        return np.zeros(0)
    distances = (scipy.linalg.solve_triangular(factor, (draws - mean).T, lower=True) ** 2).sum(axis=0)
    ratios = -(distances + size * np.log(2 * np.pi)) / 2 - np.log(factor.diagonal()).sum() - log_posteriors
    trials = generator.standard_normal((_TRIALS, size))
    trial_distances = (trials**2).sum(axis=1)
    is_valid = workers.evaluate(posterior, mean + trials @ factor.T).statuses == Status.OK
    estimates = []
    for mass in np.arange(1, 10) / 10:
        edge = scipy.special.chdtri(size, 1 - mass)
        valid_share = is_valid[trial_distances <= edge].mean()
        if valid_share and (distances <= edge).any():
            estimates.append(np.log(mass * valid_share * count) - scipy.special.logsumexp(ratios[distances <= edge]))
    return np.array(estimates)
