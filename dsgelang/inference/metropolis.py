"""Random-walk Metropolis. Each chain has its own random stream, so draws do not depend on the number of threads."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from dsgelang.inference.posterior import Posterior, density_at
from dsgelang.inference.workers import Progress, Workers
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status

_STRETCH, _NOISY_STRETCH = 500, 50  # draws between two reports of progress
_TUNING_ROUNDS, _TUNING_DRAWS = 10, 200
_ADAPTING_ROUNDS = 24


@dataclass
class Chain:
    values: Array
    log_posterior: float
    generator: np.random.Generator


class Draws(NamedTuple):
    values: Array  # (chains, draws, k)
    log_posteriors: Array  # (chains, draws)
    accepted: Array  # (chains, draws)
    statuses: Array  # how many proposals had each Status


def start_chains(
    posterior: Posterior, centre: Array, factor: Array, generators: list[np.random.Generator]
) -> list[Chain]:
    """Scattered around `centre` by `factor` times a standard normal, and closer if no valid point turns up."""
    chains = []
    for generator in generators:
        for shrink in [*0.9 ** np.arange(200), 0]:
            values = centre + shrink * factor @ generator.standard_normal(len(centre))
            if (height := posterior(values)[0]) > -math.inf:
                break
        chains.append(Chain(values, height, generator))
    return chains


def _walk(density: Any, start: Array, height: float, jumps: Array, hurdles: Array, out: Draws) -> None:
    """Fills `out` for one chain. Overwrites `jumps` with the proposals."""
    current = start
    for k in range(len(jumps)):
        proposal = jumps[k]
        for i in range(len(current)):
            proposal[i] += current[i]
        log_prior, log_likelihood, status = density_at(density, proposal)
        out.statuses[status] += 1
        out.accepted[k] = log_prior + log_likelihood - height > hurdles[k]
        if out.accepted[k]:
            current, height = proposal, log_prior + log_likelihood
        out.log_posteriors[k] = height
        for i in range(len(current)):
            out.values[k, i] = current[i]


def _advance(posterior: Posterior, factor: Array, count: int, chain: Chain) -> Draws:
    jumps = chain.generator.standard_normal((count, len(factor))) @ factor.T
    hurdles = -chain.generator.standard_exponential(count)
    draws = Draws(np.empty((count, len(factor))), np.empty(count), np.empty(count, bool), np.zeros(len(Status), int))
    posterior.run(_walk, chain.values, chain.log_posterior, jumps, hurdles, draws)
    chain.values, chain.log_posterior = draws.values[-1].copy(), float(draws.log_posteriors[-1])
    return draws


def run_chains(
    posterior: Posterior, chains: list[Chain], factor: Array, count: int, workers: Workers, progress: Progress
) -> Draws:
    """Advance every chain by `count` draws. A jump is `factor` times a standard normal."""
    shape = (len(chains), count)
    draws = Draws(np.empty((*shape, len(factor))), np.empty(shape), np.empty(shape, bool), np.zeros(len(Status), int))
    accepted = 0
    stretch = _NOISY_STRETCH if posterior.is_noisy else _STRETCH
    for first in range(0, count, stretch):
        last = min(first + stretch, count)
        for k, part in enumerate(workers.map(partial(_advance, posterior, factor, last - first), chains)):
            draws.values[k, first:last], draws.log_posteriors[k, first:last], draws.accepted[k, first:last] = part[:3]
            draws.statuses[:] += part.statuses
            accepted += part.accepted.sum()
        progress(last / count, f"acceptance {accepted / (last * len(chains)):.0%}")
    return draws


def run_adapting(
    posterior: Posterior,
    chains: list[Chain],
    factor: Array,
    count: int,
    warmup: int,
    target: float,
    workers: Workers,
    progress: Progress,
) -> Draws:
    """As run_chains, but the jumps learn from the first `warmup` draws, and aim to be accepted at the rate `target`.

    For a posterior too slow for pilot runs, whose `factor` comes from a stand-in.
    """
    size, parts = len(factor), []
    covariance, scale = factor @ factor.T * size / 2.38**2, 1.0
    rounds = min(_ADAPTING_ROUNDS, warmup // _TUNING_DRAWS)
    ends = [warmup * (k + 1) // rounds for k in range(rounds)]
    for first, last in pairwise([0, *ends, count]):

        def report(share: float | None, text: str, first: int = first, last: int = last) -> None:
            progress((first + (share or 0) * (last - first)) / count, text)

        parts.append(run_chains(posterior, chains, factor, last - first, workers, report))
        if last == count:
            break
        recent = _joined(parts[len(parts) // 2 :])
        observed = np.atleast_2d(np.cov(recent.values.reshape(-1, size).T))
        trust = recent.accepted.sum() / (recent.accepted.sum() + size**2)  # a covariance takes about so many moves
        scale *= scale_correction(parts[-1].accepted.mean(), target) ** 0.7
        covariance = trust * observed + (1 - trust) * covariance
        factor = scale * 2.38 / math.sqrt(size) * np.linalg.cholesky(covariance)
    return _joined(parts)


def _joined(parts: list[Draws]) -> Draws:
    values, heights, accepted, statuses = zip(*parts, strict=True)
    return Draws(np.hstack(values), np.hstack(heights), np.hstack(accepted), np.sum(statuses, axis=0))


def scale_correction(rate: float, target: float) -> float:
    """The factor that takes an acceptance rate to its target. For a normal posterior the rate is 2 Phi(-c scale)."""
    return float(ndtri(target / 2) / ndtri(np.clip(rate, 0.002, 0.95) / 2))


def tune_scale(
    posterior: Posterior,
    chains: list[Chain],
    factor: Array,
    scale: float,
    target: float,
    workers: Workers,
    progress: Progress,
) -> float:
    """The multiple of `factor` whose acceptance rate is near `target`. The chains move; no draw is kept."""
    settled = 0
    for done in range(3 * _TUNING_ROUNDS):
        rate = run_chains(posterior, chains, scale * factor, _TUNING_DRAWS, workers, lambda *_: None).accepted.mean()
        settled += abs(rate - target) < 0.1
        scale *= scale_correction(rate, target) ** (1 / max(1, settled))
        progress(
            max(settled / _TUNING_ROUNDS, done / (3 * _TUNING_ROUNDS)), f"scale {scale:.3g}, acceptance {rate:.0%}"
        )
        if settled == _TUNING_ROUNDS:
            break
    return float(scale)


def learn_covariance(
    posterior: Posterior, chains: list[Chain], covariance: Array, workers: Workers, progress: Progress
) -> Array:
    """A proposal covariance from pilot draws, for when the curvature at the mode is a poor guide."""
    size, rounds = len(covariance), 3
    for done in range(rounds):
        factor = np.linalg.cholesky(covariance)
        scale = tune_scale(posterior, chains, factor, 2.38 / math.sqrt(size), 0.25, workers, lambda *_: None)
        pilot = run_chains(posterior, chains, scale * factor, 1000 + 100 * size, workers, lambda *_: None)
        observed = np.mean([np.atleast_2d(np.cov(chain.T)) for chain in pilot.values], axis=0)
        covariance = 0.9 * observed + 0.1 * covariance * scale**2 * size / 2.38**2
        progress((done + 1) / rounds, "")
    return covariance
