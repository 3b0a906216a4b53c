"""The posterior under the piecewise-linear solution and its particle filters.

Every fit starts from that draw's own linear rule, so the likelihood depends on nothing but seed and parameters.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.compiled.kinked import kinked_log_likelihood, new_lineage
from dsgelang.inference.compiled.constrained_draw import solve_constrained_draw
from dsgelang.inference.compiled.draw import CompiledProblem, log_prior
from dsgelang.inference.problem import Problem
from dsgelang.numerics.dense import padded, set_row
from dsgelang.numerics.jit import kernel, runtime
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.numerics.streams import stream_key
from dsgelang.solvers.compiled.plc import Trial, solve_plc
from dsgelang.solvers.compiled.system import Compiler
from dsgelang.solvers.plc.fit import PlcSettings


class Context(NamedTuple):
    problem: CompiledProblem
    function: Array
    entries: Array
    settings: PlcSettings


def extend(compiled: CompiledProblem, problem: Problem, compiler: Compiler) -> Context:
    constraints, settings = problem.system.constraints, problem.method.constraints
    assert isinstance(settings, PlcSettings)
    return Context(compiled, compiler.function(constraints.values), constraints.entries, settings)


@kernel
def _filter_pieces(rule: Trial, carried: Array, usual: int) -> Array:
    pieces = np.zeros((2, padded(len(carried) + 1), len(rule.kink)))
    for regime in range(2):
        for i in range(len(carried)):
            set_row(pieces[regime], i, 1.0, rule.pieces[regime ^ usual], carried[i])
        for k in range(len(rule.kink)):
            pieces[regime, len(carried), k] = -rule.kink[k] if usual else rule.kink[k]
    return pieces


def density(context: Context, values: Array) -> tuple[float, float, int]:
    problem, usual = context.problem, np.int64(context.settings.rows.usually_binds)
    height, log_likelihood, status = log_prior(problem.prior, values), -np.inf, Status.OUTSIDE_PRIOR
    if height > -np.inf:
        status, space, model, data = solve_constrained_draw(problem, context.function, context.entries, values)
        if status == Status.OK:
            status, rule = solve_plc(model, space.shock_covariance, context.settings)
            if status == Status.OK:
                settings, pieces = problem.settings.particles, _filter_pieces(rule, problem.carried, usual)
                nothing = new_lineage(runtime(0), runtime(0), runtime(0))
                key, presample = stream_key(settings.seed, values), problem.observations.presample
                status, log_likelihood = kinked_log_likelihood(
                    space, pieces, usual, settings, key, data, presample, nothing
                )
    return height, log_likelihood, status.value
