"""What every optimiser and sampler takes: a function from parameter vectors to numbers and statuses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsgelang.inference.prior_table import PriorTable, log_prior
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


class Evaluations(NamedTuple):
    """The likelihood is minus infinity wherever the status is not OK."""

    log_priors: Array
    log_likelihoods: Array
    statuses: Array

    @property
    def log_posteriors(self) -> Array:
        return self.log_priors + self.log_likelihoods


@dataclass(frozen=True)
class Posterior:
    prior: PriorTable
    evaluate: Callable[[Array], Evaluations]  # of the rows of a C-ordered matrix; safe to call from several threads

    def __call__(self, values: Array) -> tuple[float, Status]:
        log_priors, log_likelihoods, statuses = self.evaluate(np.array(values, dtype=float, ndmin=2))
        return float(log_priors[0] + log_likelihoods[0]), Status(statuses[0])


def plain_posterior(prior: PriorTable, log_likelihood: Callable[[Array], tuple[float, Status]]) -> Posterior:
    """From any likelihood written in Python."""

    def evaluate(draws: Array) -> Evaluations:
        log_priors = np.array([log_prior(prior, draw) for draw in draws])
        log_likelihoods, statuses = np.full(len(draws), -np.inf), np.full(len(draws), Status.OUTSIDE_PRIOR.value)
        for k in np.flatnonzero(log_priors > -np.inf):
            log_likelihoods[k], statuses[k] = log_likelihood(draws[k])
        return Evaluations(log_priors, log_likelihoods, statuses)

    return Posterior(prior, evaluate)
