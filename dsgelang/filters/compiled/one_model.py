"""One plain state-space model, handed to a filter that exists only as a kernel."""

import numpy as np

from dsgelang.filters.compiled.state_space import CompiledSpace, CompiledVolatility
from dsgelang.filters.state_space import StateSpace
from dsgelang.filters.volatility import LargeShocks, correlation_of
from dsgelang.numerics.dense import pad
from dsgelang.numerics.matrices import lower_factor


def compiled_space(space: StateSpace) -> CompiledSpace:
    rule, states, shocks = space.rule, len(space.rule.states), len(space.shock_covariance)
    carried = np.concatenate([rule.states, space.observed]).astype(np.int64)
    large = space.large_shocks or LargeShocks(0, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    volatility = CompiledVolatility(
        pad(lower_factor(correlation_of(space.shock_covariance)).T),
        np.zeros((0, shocks)) if space.shock_deviations is None else np.array(space.shock_deviations, order="C"),
        int(large.combinations),
        np.zeros((1, 0), dtype=bool),
        large.shocks,
        large.scales,
        np.array(large.probabilities),
    )
    matrices = (
        rule.on_states[carried],
        rule.on_shocks[carried],
        space.shock_covariance,
        np.pad(space.error_covariance, (states, 0)),
    )
    on_states, on_shocks, shock_covariance, errors = map(pad, matrices)
    return CompiledSpace(
        on_states,
        on_shocks,
        shock_covariance,
        errors,
        space.initial_state,
        carried,
        states,
        shocks,
        int(space.start),
        volatility,
    )
