"""A solved model as the compiled filters see it, and its covariance before the first observation.

Only the states and then the observables, errors included, are carried: call that vector w.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.state_space import NEGLIGIBLE_SLOPE, UNIT_ROOT_LOADING, WIDE_VARIANCE, Start
from dsgelang.numerics.dense import (
    accumulate,
    factor_lu,
    identity_minus_product,
    lyapunov,
    product,
    sandwich,
    set_row,
    solve_lu,
    take_rows,
    transposed,
    zeros,
)
from dsgelang.numerics.jit import kernel, leaf, runtime, stage
from dsgelang.numerics.lapack import unit_root_basis
from dsgelang.numerics.matrices import Array


class CompiledSpace(NamedTuple):
    """w(t) = on_states s(t-1) + on_shocks e(t) + error(t), in deviations. Matrices are padded."""

    on_states: Array
    on_shocks: Array
    shock_covariance: Array
    error_covariance: Array  # over all of w, so zero for the states
    initial_state: Array
    variables: Array  # the model's variable behind each element of w
    states: int
    shocks: int
    start: int


@leaf
def add_into(target: Array, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += source[i, j]


@kernel
def fresh_covariance(space: CompiledSpace, shock_covariance: Array) -> Array:
    """What one period's shocks and errors add to the covariance of w."""
    covariance = sandwich(space.on_shocks, shock_covariance, len(space.variables), space.shocks)
    add_into(covariance, space.error_covariance)
    return covariance


@kernel
def stationary_states(space: CompiledSpace, unit_roots: Array, count: int) -> Array:
    """The states' long-run covariance, with the `count` directions in `unit_roots` projected out."""
    states = space.states
    projection = identity_minus_product(unit_roots, transposed(unit_roots), states, count)
    noise = sandwich(product(projection, space.on_shocks, states, states), space.shock_covariance, states, space.shocks)
    return lyapunov(product(projection, space.on_states, states, states), noise, states)


@kernel
def _diffuse_part(space: CompiledSpace, directions: Array, count: int) -> Array:
    """F (F'F)^-1 F', where F'F sums over the states that move some element of w."""
    size = len(space.variables)
    distinct = zeros(size, count)
    for k in range(space.states):
        for i in range(size):
            if abs(space.on_states[i, k]) >= NEGLIGIBLE_SLOPE:
                set_row(distinct, k, 1.0, directions, k)
    gram, solved = zeros(count, count), transposed(directions)
    accumulate(gram, 1.0, distinct.T, distinct, count, size)
    solve_lu(gram, factor_lu(gram, count)[0], solved)
    return product(directions, solved, size, count)


@kernel
def _wide_except(space: CompiledSpace, calm: Array) -> Array:
    """A wide variance for each variable, but the long-run covariance among the `calm` ones."""
    size = len(space.variables)
    transition, impact = zeros(size, size), zeros(size, space.shocks)
    for i in range(size):
        set_row(impact, i, calm[i], space.on_shocks, i)
        for k in range(space.states):
            transition[i, k] = calm[i] * calm[k] * space.on_states[i, k]
    covariance = lyapunov(transition, sandwich(impact, space.shock_covariance, size, space.shocks), size)
    for i in range(size):
        for k in range(size):
            covariance[i, k] += WIDE_VARIANCE * (1.0 - calm[i]) * (space.variables[i] == space.variables[k])
    add_into(covariance, space.error_covariance)
    return covariance


@stage
def first_covariance(space: CompiledSpace, fresh: Array) -> tuple[Array, Array, int]:
    """The finite and the diffuse part of the first period's covariance, and the rank of that; -1 on failure."""
    size, states = len(space.variables), space.states
    diffuse, calm = zeros(size, size), np.zeros(size)
    if space.start == Start.WIDE:
        return _wide_except(space, calm), diffuse, 0
    unit_roots, count = zeros(states, states), runtime(0)
    if space.start == Start.DIFFUSE or space.start == Start.WIDE_WHERE_NONSTATIONARY:
        unit_roots, count = unit_root_basis(take_rows(space.on_states, np.arange(states), 1.0), states)
    if count < 0:
        return fresh, diffuse, count
    directions = product(space.on_states, unit_roots, size, states)
    if space.start == Start.WIDE_WHERE_NONSTATIONARY:
        for i in range(size):
            loading = 0.0
            for k in range(count):
                loading += abs(directions[i, k])
            calm[i] = loading < UNIT_ROOT_LOADING
        return _wide_except(space, calm), diffuse, 0
    finite = sandwich(space.on_states, stationary_states(space, unit_roots, count), size, states)
    add_into(finite, fresh)
    return finite, _diffuse_part(space, directions, count) if count else diffuse, count
