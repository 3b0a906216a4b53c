"""OccBin (Guerrieri and Iacoviello 2015): a linear path through a sequence of regimes that is guessed and verified.

Agents expect no further shock, and expect the steady state's regime to return for good.
"""

from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array
from dsgelang.solvers.regimes import Linearised, linearise, reference_regime, stacked_arguments, verified
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point, System

_MOST_REMEMBERED = 20_000  # rules


class OccbinSettings(NamedTuple):
    horizon: int = 200  # periods in which the conditions are checked
    max_iterations: int = 30
    curb: bool = False  # a guess gives up at most one period of a constraint's spell at a time
    accept_cycle: bool = False
    kalman_iterations: int = 10


class Failure(Enum):
    CYCLE = "the regimes cycle"
    TOO_MANY_GUESSES = "the regimes do not converge"
    NO_RETURN = "the steady state's regime does not return within the periods checked"
    SINGULAR = "the equations of a regime do not determine the variables"
    NO_VARIANCE = "every guess fixes an observable, given the others"


class Unsettled(NamedTuple):
    failure: Failure
    tried: tuple[Array, ...]  # each (c, H)
    period: int = 0


class Simulation(NamedTuple):
    deviations: Array  # (T, n), NaN from a failure on
    expected: Array  # (T, c, H): where each constraint is expected to bind, from that period on
    unsettled: Unsettled | None


def shifted(binding: Array) -> Array:
    """The same expectation, one period later."""
    return np.hstack([binding[:, 1:], binding[:, -1:]])


class Occbin:
    """A period's rule is a matrix on (1, last period's states, shocks), in deviations."""

    def __init__(self, system: System, steady_state: Point, rule: DecisionRule, settings: OccbinSettings) -> None:
        self.system, self.steady_state, self.rule, self.settings = system, steady_state, rule, settings
        self.reference = reference_regime(system, steady_state)[0]
        self.calm = np.repeat(self.reference[:, None], settings.horizon, axis=1)
        self._usual = np.pad(rule.linear, [(0, 0), (1, 0)])
        self._regimes: dict[bytes, Linearised] = {}
        self._rules: dict[bytes, Array] = {}  # by the regimes from that period to the last unusual one

    @cached_property
    def _tail(self) -> Array:
        """(H + 1, n, s): the variables that follow the states under the usual rule."""
        powers = [self.rule.on_states]
        for _ in range(self.settings.horizon):
            powers.append(powers[-1] @ self.rule.transition)
        return np.array(powers)

    def _one_earlier(self, switches: Array, later: Array) -> Array:
        size, states = self.system.size, self.system.states
        if switches.tobytes() not in self._regimes:
            self._regimes[switches.tobytes()] = linearise(self.system, self.steady_state, switches)
        constant, lag, now, lead, shock = (part[:size] for part in self._regimes[switches.tobytes()])
        now = now.copy()
        now[:, states] += lead @ later[:, 1 : 1 + len(states)]
        try:
            return -np.linalg.solve(now, np.column_stack([constant + lead @ later[:, 0], lag, shock]))
        except np.linalg.LinAlgError:
            return np.full_like(later, np.nan)

    def rules(self, binding: Array) -> list[Array]:
        """For each period to the last unusual one, and at least for the first."""
        unusual = np.flatnonzero((binding != self.calm).any(axis=0))
        if len(self._rules) > _MOST_REMEMBERED:
            self._rules.clear()
        rules = [self._usual]
        for period in range(unusual[-1] if len(unusual) else -1, -1, -1):
            key = binding[:, period : unusual[-1] + 1].tobytes()
            if key not in self._rules:
                self._rules[key] = self._one_earlier(binding[:, period], rules[-1])
            rules.append(self._rules[key])
        return rules[:0:-1] or rules

    def path(self, binding: Array, state: Array, shock: Array) -> Array:
        """(H + 2, n), from the period before the shock. Of that period only the states are set."""
        states, rules = self.system.states, self.rules(binding)
        path = np.zeros((self.settings.horizon + 2, self.system.size))
        path[0, states] = state
        for period, rule in enumerate(rules):
            path[period + 1] = rule @ np.concatenate([[1], path[period, states], shock * (period == 0)])
        path[len(rules) + 1 :] = self._tail[: len(path) - len(rules) - 1] @ path[len(rules), states]
        return path

    def _next_guess(self, binding: Array, path: Array, shock: Array) -> Array:
        point, constraints = self.steady_state, self.system.constraints
        exogenous = np.tile(point.exogenous, (self.settings.horizon, 1))
        exogenous[0, : len(shock)] += shock
        gaps = constraints.conditions.at_each(*stacked_arguments(path + point.variables, exogenous, point, binding))
        guess = verified(constraints, binding, gaps)
        if self.settings.curb:
            for k, given_up in enumerate((guess != binding) & (guess == self.calm)):
                guess[k, np.flatnonzero(given_up)[:-1]] = ~self.reference[k]
        return guess

    def settle(self, state: Array, shock: Array, guess: Array) -> tuple[Array, Array, Unsettled | None]:
        """The regimes (c, H) that the path from `state` and `shock` bears out, and that path."""
        tried, failure = [guess], Failure.TOO_MANY_GUESSES
        for _ in range(self.settings.max_iterations):
            path = self.path(tried[-1], state, shock)
            if not np.isfinite(path).all():
                return tried[-1], path, Unsettled(Failure.SINGULAR, tuple(tried))
            guess = self._next_guess(tried[-1], path, shock)
            repeats = [k for k, earlier in enumerate(tried) if (earlier == guess).all()]
            if repeats and (repeats[0] == len(tried) - 1 or self.settings.accept_cycle):
                guess = min(tried[repeats[0] :], key=lambda each: (each != self.calm).sum())
                if (guess[:, -1] == self.reference).all():
                    return guess, path if guess is tried[-1] else self.path(guess, state, shock), None
                return guess, path, Unsettled(Failure.NO_RETURN, tuple(tried))
            tried.append(guess)
            if repeats:
                failure = Failure.CYCLE
                break
        return guess, path, Unsettled(failure, tuple(tried))

    def simulate(self, shocks: Array, state: Array) -> Simulation:
        """Each period's shocks (T, e) come as a surprise."""
        deviations = np.full((len(shocks), self.system.size), np.nan)
        expected, guess = np.zeros((len(shocks), *self.calm.shape), dtype=bool), self.calm
        with np.errstate(all="ignore"):
            for period, shock in enumerate(shocks):
                binding, path, unsettled = self.settle(state, shock, guess)
                if unsettled:
                    return Simulation(deviations, expected, unsettled._replace(period=period))
                deviations[period], expected[period] = path[1], binding
                state, guess = path[1, self.system.states], shifted(binding)
        return Simulation(deviations, expected, None)
