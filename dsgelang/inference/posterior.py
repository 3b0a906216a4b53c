"""What every optimiser and sampler takes: a function from parameter vectors to numbers and statuses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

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


def density_at(density: Any, values: Array) -> tuple[float, float, int]:
    """The log prior, the log likelihood and the status. Inside a kernel, this calls a compiled density."""
    return density(values)


def _evaluate_rows(density: Any, draws: Array, out: Evaluations) -> None:
    for k in range(len(draws)):
        out.log_priors[k], out.log_likelihoods[k], out.statuses[k] = density_at(density, draws[k])


@dataclass(frozen=True)
class Posterior:
    """Safe to use from several threads.

    A sampler writes its inner loop once, in the Python that Numba compiles, and hands it to `run`.
    Under a compiled density the whole loop then runs without the GIL.
    """

    prior: PriorTable
    density: Any  # for density_at
    prepare_loop: Callable[[Any], Any] = lambda loop: loop
    is_noisy: bool = False  # the likelihood is a random estimate, and slow
    name: str = ""  # it tells apart those of one estimation
    recipe: Callable[[], "Posterior"] | None = None  # it can be pickled, and builds this posterior on another machine

    def run(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        return self.prepare_loop(loop)(self.density, *arguments)

    def evaluate(self, draws: Array) -> Evaluations:
        """At each row of `draws`."""
        out = Evaluations(np.empty(len(draws)), np.empty(len(draws)), np.empty(len(draws), np.int64))
        self.run(_evaluate_rows, np.array(draws, dtype=float, order="C"), out)
        return out

    def __call__(self, values: Array) -> tuple[float, Status]:
        out = self.evaluate(values[None])
        return float(out.log_posteriors[0]), Status(out.statuses[0])


def plain_posterior(prior: PriorTable, log_likelihood: Callable[[Array], tuple[float, Status]]) -> Posterior:
    """From any likelihood written in Python."""

    def density(values: Array) -> tuple[float, float, int]:
        height = log_prior(prior, values)
        return (height, *log_likelihood(values)) if height > -np.inf else (height, height, Status.OUTSIDE_PRIOR)

    return Posterior(prior, density)
