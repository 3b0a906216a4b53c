"""A swarm's states before the first period.

Persistent states are spread far wider than one period's shocks, so few draws from their distribution would
fit the first data. They are drawn given those data instead, under a linear rule, and weighed for it.
"""

from dsgelang.filters.compiled.particle_blocks import BLOCK, Block, Rule, add_density, block_rows, put_block, whiten
from dsgelang.filters.compiled.proposals import Observed
from dsgelang.filters.compiled.state_space import CompiledSpace, initial_states, shock_factor_into
from dsgelang.numerics.dense import accumulate, multiply_into, product, semidefinite_factor, transposed, zeros
from dsgelang.numerics.jit import kernel, leaf, runtime
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.rowwise import fill_row
from dsgelang.numerics.streams import fill_normal

_LINEARISATIONS = 4  # of a quadratic rule, each at the states that the last one found likeliest


@leaf
def _linearise(
    rule: Rule, observed: Observed, mean: Array, centre: Array, slopes: Array, impacts: Array, surprises: Array
) -> None:
    """The observables' slopes at the states `centre`, and their errors at the states `mean` under those slopes."""
    for i in range(observed.size):
        terms, term = rule.coefficients[:, observed.rows[i]], 1 + rule.states
        expected = terms[0]
        for k in range(rule.states):
            slopes[k, i] = terms[1 + k]
        for a in range(rule.curved - 1, -1, -1):
            for b in range(a, rule.curved):
                slopes[a, i] += terms[term] * centre[b]
                slopes[b, i] += terms[term] * centre[a]
                expected -= terms[term] * centre[a] * centre[b]
                term += 1
        for k in range(rule.states):
            expected += slopes[k, i] * mean[k]
        for j in range(rule.shocks):
            impacts[j, i] = terms[term + j]
            for a in range(rule.curved):
                impacts[j, i] += terms[term + rule.shocks + j * rule.curved + a] * centre[a]
        fill_row(surprises, i, observed.data[i] - expected)


@kernel
def draw_initial(
    space: CompiledSpace,
    rule: Rule,
    block: Block,
    observed: Observed,
    guided: bool,
    stream: Array,
    swarm: Array,
    log_weights: Array,
) -> None:
    """Unless `guided`, the data play no part."""
    states, shocks, count, none = space.states, space.shocks, observed.size if guided else 0, runtime(0)
    root, factor = semidefinite_factor(initial_states(space)[0], states)[0], zeros(shocks, shocks)
    shock_factor_into(factor, space, none)
    on_states, on_shocks, covariance = zeros(states, observed.size), zeros(shocks, observed.size), zeros(count, count)
    centre, surprises = space.initial_state.copy(), block_rows(observed.size)
    draws, noise, errors, values = block_rows(states), block_rows(count), block_rows(count), block_rows(states)
    slopes = gains = given_state = overall = covariance
    for _ in range(_LINEARISATIONS if rule.is_quadratic else 1):
        _linearise(rule, observed, space.initial_state, centre, on_states, on_shocks, surprises)
        slopes, impacts = product(root, on_states, states, states), product(factor, on_shocks, shocks, shocks)
        multiply_into(covariance, observed.errors, 1.0, impacts.T, impacts, count, shocks)
        given_state = semidefinite_factor(covariance, count)[0]
        accumulate(covariance, 1.0, slopes.T, slopes, count, states)
        overall, gains = semidefinite_factor(covariance, count)[0], transposed(slopes)
        for i in range(count):
            count = count if given_state[i, i] > 0.0 else 0
        whiten(gains, overall, count)
        multiply_into(errors, surprises, 1.0, slopes.T, draws, count, none)
        whiten(errors, overall, count)
        multiply_into(draws, values, 1.0, gains.T, errors, states, count)  # `values` is still zero
        for k in range(states):
            centre[k] = space.initial_state[k]
            for j in range(states):
                centre[k] += root[j, k] * draws[j, 0]

    for first in range(0, len(log_weights), BLOCK):
        fill_row(block.log_weights, 0, 0.0)
        for k in range(states):
            fill_normal(stream, draws[k])
            fill_row(values, k, space.initial_state[k])
        for i in range(count):
            fill_normal(stream, noise[i])
        multiply_into(errors, surprises, -1.0, slopes.T, draws, count, states)
        accumulate(errors, -1.0, given_state.T, noise, count, count)
        whiten(errors, overall, count)
        accumulate(draws, 1.0, gains.T, errors, states, count)
        accumulate(values, 1.0, root.T, draws, states, states)
        multiply_into(errors, surprises, -1.0, slopes.T, draws, count, states)
        add_density(block, -1.0, errors, given_state, count)
        multiply_into(errors, surprises, 1.0, slopes.T, draws, count, none)
        add_density(block, 1.0, errors, overall, count)
        put_block(swarm, log_weights, first, block, values)
