"""An estimation problem: from a vector of estimated values to a state-space model, in plain NumPy."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsgelang.filters.registry import FILTERS, run_filter
from dsgelang.filters.settings import FilterSettings
from dsgelang.filters.state_space import Smoothed, Start, StateSpace
from dsgelang.filters.volatility import LargeShocks, can_enumerate
from dsgelang.inference.placement import Placement, place
from dsgelang.numerics.matrices import Array, is_covariance
from dsgelang.numerics.status import Status
from dsgelang.solvers.occbin import Occbin, OccbinSettings
from dsgelang.solvers.perturbation import Solver
from dsgelang.solvers.plc.fit import PlcSettings, solve_plc
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.steady_state import SteadyStateSettings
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


class Volatility(NamedTuple):
    """Dated scales and large shocks. A `_terms` entry counts through the likelihood terms and then `constants`."""

    constants: Array
    dated_terms: Array  # (T, e), -1 where there is none; no rows if nothing is dated
    sets_deviation: Array  # (T, e) mask: the term is the standard deviation itself, not a factor on it
    combinations: int
    large: Array  # (k,) positions of the shocks that can be large
    scale_terms: Array  # (k,)
    probability_terms: Array  # (T + 1,), the last for periods after the sample; empty without large shocks

    def evaluate(self, terms: Array, shock_covariance: Array) -> tuple[Status, Array | None, LargeShocks | None]:
        """The dated standard deviations and the large shocks."""
        terms = np.concatenate([terms, self.constants, [1.0]])
        sizes, probabilities = terms[np.append(self.dated_terms, self.scale_terms)], terms[self.probability_terms]
        if not (((sizes >= 0) & (sizes < np.inf)).all() and ((probabilities >= 0) & (probabilities <= 1)).all()):
            return Status.BAD_VOLATILITY, None, None
        deviations = terms[self.dated_terms] * np.where(self.sets_deviation, 1, np.sqrt(shock_covariance.diagonal()))
        large = LargeShocks(
            self.combinations, self.large, terms[self.scale_terms], probabilities[:-1], *probabilities[-1:]
        )
        return Status.OK, deviations if len(deviations) else None, large if len(self.large) else None


class Method(NamedTuple):
    filter: str
    order: int
    pruning: bool
    settings: FilterSettings
    constraints: PlcSettings | OccbinSettings | None = None  # None for a perturbation solution

    @property
    def solution(self) -> str:
        return {PlcSettings: "plc", OccbinSettings: "occbin"}.get(type(self.constraints), "perturbation")

    @property
    def is_noisy(self) -> bool:
        return FILTERS[self.filter].proposal is not None


@dataclass(frozen=True)
class Problem:
    system: System
    reference: Point  # the steady state at the starting values
    reference_rule: DecisionRule  # in levels
    steady_state_settings: SteadyStateSettings
    criterion: float
    placement: Placement
    observations: Observations
    volatility: Volatility
    method: Method

    def state_space(self, values: Array) -> tuple[Status, StateSpace | None]:
        system, observations, shocks = self.system, self.observations, self.system.shocks
        parameters, noise = place(self.placement, values)
        if not is_covariance(noise):
            return Status.BAD_COVARIANCE, None
        solver = Solver(system, self.steady_state_settings, self.criterion, self.method.order)
        status, point, rule = solver.solve(self.reference._replace(parameters=parameters), noise[:shocks, :shocks])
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
        status, deviations, large = self.volatility.evaluate(terms[:-1], noise[:shocks, :shocks])
        if status:
            return status, None
        if self.method.pruning:
            rule, initial = rule.pruned(), np.tile(initial, 2)
        covariances = noise[:shocks, :shocks], noise[shocks:, shocks:]
        space = StateSpace(
            rule, *covariances, observations.observed, intercepts, initial, Start(observations.start), deviations, large
        )
        return self._with_constraints(space, point)

    def _with_constraints(self, space: StateSpace, point: Point) -> tuple[Status, StateSpace | None]:
        settings = self.method.constraints
        if isinstance(settings, OccbinSettings):
            return Status.OK, replace(space, constrained=Occbin(self.system, point, space.rule, settings))
        if settings is None:
            return Status.OK, space
        found = solve_plc(self.system, point, space.rule, space.shock_covariance, settings)
        return found.status, None if found.status else replace(space, constrained=found.rule)

    def smooth(self, space: StateSpace, periods: int | None = None) -> Smoothed:
        """On all the data, or on its first `periods`."""
        shortened = replace(space, intercepts=space.intercepts[:periods])
        if space.shock_deviations is not None:
            shortened = replace(shortened, shock_deviations=space.shock_deviations[:periods])
        return run_filter(self.method.filter, shortened, self.observations.data[:periods], self.method.settings)

    def linearised(self) -> "Problem":
        """A stand-in without noise: first order, no constraints, and large shocks if they can be enumerated."""
        large = len(self.volatility.large)
        name = "mmckf" if large and can_enumerate(self.volatility.combinations, large) else "kalman"
        unmixed = self.volatility._replace(large=self.volatility.large[:0], scale_terms=self.volatility.scale_terms[:0])
        method = Method(name, 1, False, self.method.settings)
        return replace(self, method=method, volatility=self.volatility if name == "mmckf" else unmixed)

    def log_likelihood(self, values: Array) -> tuple[float, Status]:
        status, space = self.state_space(values)
        if space is None:
            return -np.inf, status
        smoothed = self.smooth(space)
        total = smoothed.log_densities[self.observations.presample :].sum()
        return -np.inf if smoothed.status else float(total), smoothed.status
