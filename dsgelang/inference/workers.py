"""Where work runs: on threads, since compiled posteriors release the GIL."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from dsgelang.inference.posterior import Evaluations, Posterior
from dsgelang.numerics.matrices import Array

Task = TypeVar("Task")
Result = TypeVar("Result")

# Told the share of a job that is done, if that is known, and a few words on its state.
Progress = Callable[[float | None, str], None]

_DRAWS_IN_A_TASK = 64


def no_progress(share: float | None, note: str) -> None:
    """For callers that show none."""


@dataclass(frozen=True)
class Workers:
    count: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> list[Result]:
        return list(self.pool.map(function, tasks) if self.pool else map(function, tasks))

    def evaluate(self, posterior: Posterior, draws: Array) -> Evaluations:
        tasks = max(min(self.count, len(draws) // 4), len(draws) // _DRAWS_IN_A_TASK)
        if tasks <= 1:
            return posterior.evaluate(draws)
        parts = self.map(posterior.evaluate, np.array_split(draws, tasks))
        return Evaluations(*map(np.concatenate, zip(*parts, strict=True)))


@contextmanager
def threads(count: int) -> Iterator[Workers]:
    """BLAS keeps to one thread meanwhile: its own would only compete with ours."""
    pool = ThreadPoolExecutor(count) if count > 1 else None
    try:
        with threadpool_limits(1):
            yield Workers(count, pool)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
