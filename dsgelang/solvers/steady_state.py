"""The steady state: from the model's own formulas if it has them, else by search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array
from dsgelang.numerics.roots import Equations, find_root
from dsgelang.numerics.status import Status
from dsgelang.solvers.system import Point, System

DEFAULT_TOLERANCE = float(np.finfo(float).eps ** (1 / 3))  # Dynare's


class SteadyStateSettings(NamedTuple):
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = 50
    check_block: bool = True


class SteadyState(NamedTuple):
    status: Status
    point: Point
    residuals: Array


def apply_block(system: System, point: Point) -> Point:
    """The point with the values that steady_state_model gives."""
    values = system.steady_state_block(*point)
    variables, parameters = point.variables.copy(), point.parameters.copy()
    variables[system.block_variables], parameters[system.block_parameters] = np.split(
        values, [len(system.block_variables)]
    )
    return Point(variables, point.exogenous, parameters)


def _residual_function(system: System, guess: Point) -> Callable[..., Array]:
    """Real arithmetic, unless the guess itself makes sense only in MATLAB's."""
    residuals = system.static_residuals
    needs_complex = np.isnan(residuals(*guess)).any() and np.isfinite(residuals.through_complex(*guess)).all()
    return residuals.through_complex if needs_complex else residuals


def _search(
    system: System, residuals: Callable[..., Array], guess: Point, settings: SteadyStateSettings
) -> tuple[Point, bool]:
    equations = Equations(
        lambda variables: residuals(*guess._replace(variables=variables)),
        lambda variables: system.dense_static_jacobian(guess._replace(variables=variables)),
        settings.tolerance,
        settings.max_iterations,
    )
    pattern = np.zeros((system.declared, system.declared), dtype=bool)
    pattern[*system.static_index.T] = True
    variables, converged = find_root(equations, pattern, guess.variables)
    return guess._replace(variables=variables), converged


def solve_steady_state(system: System, guess: Point, settings: SteadyStateSettings) -> SteadyState:
    point = apply_block(system, guess._replace(variables=guess.variables[: system.declared]))
    residuals = _residual_function(system, point)
    if system.has_block:
        found = not settings.check_block or bool((np.abs(residuals(*point)) <= settings.tolerance).all())
    else:
        point, found = _search(system, residuals, point, settings)
    point = point._replace(variables=np.concatenate([point.variables, system.auxiliary_steady_state(*point)]))
    status = Status.OK if found and np.isfinite(point.variables).all() else Status.NO_STEADY_STATE
    return SteadyState(status, point, residuals(*point))
