"""From parameter values to a decision rule, in plain NumPy, with a status for any failure."""

from typing import NamedTuple

from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.discretion import solve_discretion
from dsgelang.solvers.first_order import FirstOrder, solve_first_order
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.second_order import solve_second_order
from dsgelang.solvers.steady_state import SteadyStateSettings, solve_steady_state
from dsgelang.solvers.system import Point, System


def linear_solution(system: System, steady_state: Point, criterion: float) -> FirstOrder:
    return (solve_discretion if system.has_discretion else solve_first_order)(system, steady_state, criterion)


class Solver(NamedTuple):
    system: System
    settings: SteadyStateSettings
    criterion: float
    order: int

    def solve(self, guess: Point, shock_covariance: Array) -> tuple[Status, Point, DecisionRule | None]:
        status, point, _ = solve_steady_state(self.system, guess, self.settings)
        if status:
            return status, point, None
        status, _, rule, _ = linear_solution(self.system, point, self.criterion)
        if rule and self.order == 2:
            status, rule = solve_second_order(self.system, point, rule, shock_covariance)
        return status, point, None if status else rule
