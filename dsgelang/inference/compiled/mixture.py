"""The posterior under the cubature filter or a mixture of them, at first or second order."""

import numpy as np

from dsgelang.filters.compiled.cubature import curvature_of, no_curvature, pruned
from dsgelang.filters.compiled.mixture import mixture_log_likelihood
from dsgelang.inference.compiled.draw import CompiledProblem, log_prior, solve_draw
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.compiled.second_order import second_order
from dsgelang.solvers.compiled.system import evaluate_at_rest


def density(problem: CompiledProblem, values: Array) -> tuple[float, float, int]:
    height = log_prior(problem.prior, values)
    if height == -np.inf:
        return height, height, Status.OUTSIDE_PRIOR.value
    status, space, data, solution = solve_draw(problem, values)
    if status != Status.OK:
        return height, -np.inf, status.value
    curvature, dynamics = no_curvature(len(space.variables)), problem.dynamics
    if problem.order == 2:
        hessian = evaluate_at_rest(
            dynamics.hessian, solution.steady_state, problem.statics.exogenous, solution.parameters
        )
        quadratic, risk = second_order(
            dynamics, solution.jacobian, hessian, solution.on_states, solution.on_shocks, space.shock_covariance
        )
        space = pruned(space) if problem.pruning else space
        curvature = curvature_of(space, quadratic, risk, len(dynamics.states))
    status, log_likelihood = mixture_log_likelihood(
        space, curvature, problem.mixture, data, problem.observations.presample
    )
    return height, log_likelihood, status.value
