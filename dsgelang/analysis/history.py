"""The path that a state implies."""

import numpy as np

from dsgelang.analysis.simulation import simulate
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule


def expected_path(rule: DecisionRule, state: Array, periods: int) -> Array:
    """(periods, ..., n): the deviations that follow the states (..., s) when no shock comes."""
    return simulate(rule, np.zeros((periods, *state.shape[:-1], rule.on_shocks.shape[1])), state)
