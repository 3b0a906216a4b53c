"""The posterior under OccBin, with the piecewise Kalman or the inversion filter."""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.compiled.piecewise import piecewise_log_likelihood
from dsgelang.inference.compiled.constrained_draw import solve_constrained_draw
from dsgelang.inference.compiled.draw import CompiledProblem, log_prior
from dsgelang.inference.problem import Problem
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.compiled.occbin import Conditions, new_solver
from dsgelang.solvers.compiled.system import Compiler
from dsgelang.solvers.occbin import OccbinSettings
from dsgelang.solvers.regimes import margins, reference_regime


class Context(NamedTuple):
    problem: CompiledProblem
    function: Array
    entries: Array
    conditions: Conditions


def extend(compiled: CompiledProblem, problem: Problem, compiler: Compiler) -> Context:
    constraints, settings = problem.system.constraints, problem.method.constraints
    assert isinstance(settings, OccbinSettings)
    reference = reference_regime(problem.system, problem.reference)[0]
    conditions = Conditions(compiler.function(constraints.conditions), margins(constraints), reference, settings)
    return Context(compiled, compiler.function(constraints.values), constraints.entries, conditions)


def density(context: Context, values: Array) -> tuple[float, float, int]:
    problem = context.problem
    height, log_likelihood, status = log_prior(problem.prior, values), -np.inf, Status.OUTSIDE_PRIOR
    if height > -np.inf:
        status, space, model, data = solve_constrained_draw(problem, context.function, context.entries, values)
        if status == Status.OK:
            solver = new_solver(model, context.conditions)
            status, log_likelihood = piecewise_log_likelihood(space, solver, data, problem.observations.presample)
    return height, log_likelihood, status.value
