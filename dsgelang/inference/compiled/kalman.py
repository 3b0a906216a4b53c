"""The posterior under the Kalman filter."""

import numpy as np

from dsgelang.filters.compiled.kalman import kalman_log_likelihood
from dsgelang.inference.compiled.draw import CompiledProblem, compile_problem, log_prior, solve_draw
from dsgelang.inference.posterior import Evaluations, Posterior
from dsgelang.inference.prior_table import PriorTable
from dsgelang.inference.problem import Problem
from dsgelang.numerics.jit import kernel
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.compiled.system import Compiler


@kernel
def _evaluate(
    problem: CompiledProblem, draws: Array, log_priors: Array, log_likelihoods: Array, statuses: Array
) -> None:
    for k in range(len(draws)):
        log_priors[k], log_likelihoods[k], status = log_prior(problem.prior, draws[k]), -np.inf, Status.OUTSIDE_PRIOR
        if log_priors[k] > -np.inf:
            status, space, data = solve_draw(problem, draws[k])
            if status == Status.OK:
                status, log_likelihoods[k] = kalman_log_likelihood(space, data, problem.observations.presample)
        statuses[k] = status.value


class _Evaluator:
    def __init__(self, problem: Problem, prior: PriorTable) -> None:
        self._compiler = Compiler(problem.system)
        self._problem = compile_problem(problem, prior, self._compiler)

    def __call__(self, draws: Array) -> Evaluations:
        results = Evaluations(np.empty(len(draws)), np.empty(len(draws)), np.empty(len(draws), np.int64))
        _evaluate(self._problem, draws, *results)
        return results


def kalman_posterior(problem: Problem, prior: PriorTable) -> Posterior:
    return Posterior(prior, _Evaluator(problem, prior))
