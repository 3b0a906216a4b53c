"""The posterior under the cubature filter or a mixture of them."""

import numpy as np

from dsgelang.filters.compiled.mixture import mixture_log_likelihood
from dsgelang.inference.compiled.curved_draw import solve_curved_draw
from dsgelang.inference.compiled.draw import CompiledProblem, log_prior
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status


def density(problem: CompiledProblem, values: Array) -> tuple[float, float, int]:
    height, log_likelihood, status = log_prior(problem.prior, values), -np.inf, Status.OUTSIDE_PRIOR
    if height > -np.inf:
        status, space, curvature, data = solve_curved_draw(problem, values)
        if status == Status.OK:
            presample = problem.observations.presample
            status, log_likelihood = mixture_log_likelihood(space, curvature, problem.settings.mixture, data, presample)
    return height, log_likelihood, status.value
