"""The posterior under the Kalman filter."""

import numpy as np

from dsgelang.filters.compiled.kalman import kalman_log_likelihood
from dsgelang.inference.compiled.draw import CompiledProblem, log_prior, solve_draw
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


def density(problem: CompiledProblem, values: Array) -> tuple[float, float, int]:
    height, log_likelihood, status = log_prior(problem.prior, values), -np.inf, Status.OUTSIDE_PRIOR
    if height > -np.inf:
        status, space, data, _ = solve_draw(problem, values)
        if status == Status.OK:
            status, log_likelihood = kalman_log_likelihood(space, data, problem.observations.presample)
    return height, log_likelihood, status.value
