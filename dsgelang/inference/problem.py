"""An estimation problem: from a vector of estimated values to a state-space model, in plain NumPy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsgelang.filters.kalman import smooth
from dsgelang.filters.state_space import Start, StateSpace
from dsgelang.inference.placement import Placement, place
from dsgelang.numerics.matrices import Array, is_covariance
from dsgelang.numerics.status import Status
from dsgelang.solvers.first_order import solve_first_order
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.steady_state import SteadyStateSettings, solve_steady_state
from dsgelang.solvers.system import Point, System


class Observations(NamedTuple):
    """The data and their link to the model. A `_terms` entry is a position among the likelihood terms, or -1."""

    data: Array  # (T, p), NaN where missing
    observed: Array  # (p,) positions among the variables
    presample: int
    start: int
    logged: Array  # (n,) mask of the variables that loglinear puts in logs
    means: Array  # (p,) that stand in for the steady state under prefilter; else empty
    trend_terms: Array  # (p,)
    trend_times: Array  # (T,)
    initial_terms: Array  # (s,)


@dataclass(frozen=True)
class Problem:
    system: System
    reference: Point  # the steady state at the starting values
    reference_rule: DecisionRule  # in levels
    steady_state_settings: SteadyStateSettings
    criterion: float
    placement: Placement
    observations: Observations

    def state_space(self, values: Array) -> tuple[Status, StateSpace | None]:
        system, observations, shocks = self.system, self.observations, self.system.shocks
        parameters, noise = place(self.placement, values)
        if not is_covariance(noise):
            return Status.BAD_COVARIANCE, None
        status, point, _ = solve_steady_state(
            system, self.reference._replace(parameters=parameters), self.steady_state_settings
        )
        if status:
            return status, None
        status, _, rule, _ = solve_first_order(system, point, self.criterion)
        if rule is None:
            return status, None
        if (point.variables[observations.logged] <= 0).any():
            return Status.NOT_POSITIVE, None
        rule = rule.in_logs(observations.logged)

        terms = np.append(system.likelihood_terms(*point), 0)
        levels = observations.means if len(observations.means) else rule.steady_state[observations.observed]
        intercepts = levels + np.outer(observations.trend_times, terms[observations.trend_terms])
        initial = np.where(
            observations.initial_terms < 0, point.variables[rule.states], terms[observations.initial_terms]
        )
        with np.errstate(all="ignore"):
            initial = (
                np.where(observations.logged[rule.states], np.log(initial), initial) - rule.steady_state[rule.states]
            )
        if not (np.isfinite(intercepts).all() and np.isfinite(initial).all()):
            return Status.NOT_FINITE, None
        shock_covariance, error_covariance = noise[:shocks, :shocks], noise[shocks:, shocks:]
        start = Start(observations.start)
        return Status.OK, StateSpace(
            rule, shock_covariance, error_covariance, observations.observed, intercepts, initial, start
        )

    def log_likelihood(self, values: Array) -> tuple[float, Status]:
        status, space = self.state_space(values)
        if space is None:
            return -np.inf, status
        smoothed = smooth(space, self.observations.data)
        total = smoothed.log_densities[self.observations.presample :].sum()
        return -np.inf if smoothed.status else float(total), smoothed.status
