"""Packs a posterior so that a worker with no access to our disk can build it."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from dsgelang.codegen.cache import load_source
from dsgelang.commands.session import Session
from dsgelang.errors import fault
from dsgelang.inference.cluster import ClusterWorkers
from dsgelang.inference.posterior import Posterior, plain_posterior
from dsgelang.inference.prior_table import PriorTable
from dsgelang.inference.problem import Problem
from dsgelang.inference.workers import Workers
from dsgelang.solvers.system import System
from dsgelang.version import __version__

_RESUME = "Run again with --resume, on the cluster or without it."


def built_posterior(problem: Problem, prior: PriorTable) -> Posterior:
    if problem.system.has_discretion:
        return plain_posterior(prior, problem.log_likelihood)
    from dsgelang.inference.compiled.posterior import compiled_posterior  # imports Numba

    return compiled_posterior(problem, prior)


def _unpacked(version: str, source: str, problem: Problem, prior: PriorTable) -> Posterior:
    if version != __version__:
        raise fault(f"a worker has dsgelang {__version__}, and this is {version}", "Install the same on all.")
    return built_posterior(replace(problem, system=System(load_source(source))), prior)


def with_recipe(posterior: Posterior, problem: Problem) -> Posterior:
    """A steady state in interpreted MATLAB needs this machine's files, so it gets none."""
    if not problem.system.steady_state_block.is_emitted:
        return posterior
    without_code: Any = None
    recipe = partial(
        _unpacked, __version__, problem.system.source(), replace(problem, system=without_code), posterior.prior
    )
    return replace(posterior, recipe=recipe)


@contextmanager
def sampling_workers(session: Session, posterior: Posterior, local: Workers) -> Iterator[Workers]:
    if session.cluster is not None and posterior.recipe is None:
        remedy = "Write it as a steady_state_model block; dsgelang migrate may do that."
        session.warn("the steady state is interpreted MATLAB, so the sampler runs here and not on the cluster", remedy)
    if session.cluster is None or posterior.recipe is None:
        yield local
        return
    from distributed import KilledWorker

    threads = session.cluster.nthreads()
    session.note(
        f"Cluster: {len(threads)} workers with {sum(threads.values())} threads"
        + ("." if threads else ", so this waits for one.")
    )
    try:
        yield ClusterWorkers(session.cluster)
    except ImportError as error:
        raise fault(f"a worker cannot run the model: {error}", f"Install dsgelang on every worker. {_RESUME}") from None
    except (OSError, CancelledError, KilledWorker) as error:
        raise fault(f"the cluster failed: {error}", _RESUME) from None
