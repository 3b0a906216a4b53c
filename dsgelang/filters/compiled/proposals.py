"""Proposals that look at the new data, for a block of particles.

Given its own states, each particle sees the observables as y = m + A u + noise, with u the standardised
shocks. The conditional filter takes m and A at u = 0, and the measurement error as the noise. The cubature
proposal adds the mean and the covariance of the shocks' quadratic terms. For a linear model both are exact.
A draw from u given y needs no factor of its covariance: it is u0 + A' F^-1 (y - m - A u0 - noise0).
"""

from typing import NamedTuple

from dsgelang.filters.compiled.particle_blocks import Block, Rule, block_rows
from dsgelang.numerics import rowwise
from dsgelang.numerics.dense import add_row, multiply_into, set_row, zeros
from dsgelang.numerics.jit import inlined, kernel, leaf
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.rowwise import add_product, fill_row
from dsgelang.numerics.streams import fill_normal


class Observed(NamedTuple):
    """One period's data, without the missing values."""

    size: int
    rows: Array  # in w
    data: Array
    errors: Array  # their covariance


class Work(NamedTuple):
    slope_coefficients: Array  # of A before scaling, on 1 and the curved states
    slopes: Array
    impacts: Array  # A
    bends: Array
    surprises: Array  # y - m
    vector: Array
    noise_draws: Array
    noise: Array
    noise_reciprocals: Array
    forecast: Array  # F
    forecast_reciprocals: Array


@kernel
def new_work(rule: Rule) -> Work:
    count = rule.size - rule.states
    entries, square = count * rule.shocks, count * count
    by_shock = block_rows(entries), block_rows(entries), block_rows(entries + count)
    vectors = block_rows(count), block_rows(count), block_rows(count)
    return Work(
        zeros(1 + rule.curved, entries),
        *by_shock,
        *vectors,
        block_rows(square),
        block_rows(count),
        block_rows(square),
        block_rows(count),
    )


@leaf
def prepare_period(rule: Rule, observed: Observed, work: Work) -> None:
    for i in range(observed.size):
        for j in range(rule.shocks):
            column, products = i * rule.shocks + j, rule.first_shock + rule.shocks + j * rule.curved
            work.slope_coefficients[0, column] = rule.coefficients[rule.first_shock + j, observed.rows[i]]
            for a in range(rule.curved):
                work.slope_coefficients[1 + a, column] = rule.coefficients[products + a, observed.rows[i]]


@inlined
def set_surprises(target: Array, block: Block, observed: Observed) -> None:
    for i in range(observed.size):
        fill_row(target, i, observed.data[i])
        add_row(target, i, -1.0, block.values, observed.rows[i])


@leaf
def _add_bends(rule: Rule, block: Block, observed: Observed, factor: Array, work: Work) -> None:
    """The cubature rule over the shocks alone; filters/cubature.py derives it."""
    count, shocks, bends = observed.size, rule.shocks, work.bends
    totals = count * shocks
    for row in range(totals + count):
        fill_row(bends, row, 0.0)
    term = rule.first_shock + shocks + shocks * rule.curved
    for a in range(shocks - 1, -1, -1):
        for b in range(a, shocks):
            for k in range(a + 1):
                for i in range(count if factor[k, a] * factor[k, b] != 0.0 else 0):
                    weight = rule.coefficients[term, observed.rows[i]] * factor[k, a] * factor[k, b]
                    add_product(bends, i * shocks + k, weight, block.sizes, a, block.sizes, b)
            term += 1
    for i in range(count):
        for k in range(shocks):
            add_row(bends, totals + i, 1.0, bends, i * shocks + k)
        add_row(work.surprises, i, -1.0, bends, totals + i)
        for j in range(i + 1):
            add_product(work.noise, i * count + j, -1.0, bends, totals + i, bends, totals + j)
            for k in range(shocks):
                add_product(work.noise, i * count + j, float(shocks), bends, i * shocks + k, bends, j * shocks + k)


@leaf
def forecast(rule: Rule, block: Block, observed: Observed, factor: Array, with_bends: bool, work: Work) -> None:
    """Sets A, y - m, and the factors of the noise's covariance and of F. Adds the density of y to the log weights."""
    count, shocks = observed.size, rule.shocks
    multiply_into(
        work.slopes, block.nothing, 1.0, work.slope_coefficients.T, block.terms, count * shocks, 1 + rule.curved
    )
    set_surprises(work.surprises, block, observed)
    for i in range(count):
        for k in range(shocks):
            fill_row(work.impacts, i * shocks + k, 0.0)
            for j in range(k, shocks):
                if factor[k, j] != 0.0:
                    add_product(work.impacts, i * shocks + k, factor[k, j], work.slopes, i * shocks + j, block.sizes, j)
        for j in range(i + 1):
            fill_row(work.noise, i * count + j, observed.errors[i, j])
    if with_bends and rule.is_quadratic:
        _add_bends(rule, block, observed, factor, work)
    for i in range(count):
        set_row(work.vector, i, 1.0, work.surprises, i)
        for j in range(i + 1):
            set_row(work.forecast, i * count + j, 1.0, work.noise, i * count + j)
            for k in range(shocks):
                add_product(
                    work.forecast, i * count + j, 1.0, work.impacts, i * shocks + k, work.impacts, j * shocks + k
                )
    rowwise.cholesky(work.noise, count, work.noise_reciprocals)
    rowwise.cholesky(work.forecast, count, work.forecast_reciprocals)
    rowwise.add_log_density(block.log_weights[0], 1.0, work.forecast, count, work.forecast_reciprocals, work.vector)


@inlined
def _unexplained(shocks: int, count: int, block: Block, work: Work) -> None:
    """vector = y - m - A u."""
    for i in range(count):
        set_row(work.vector, i, 1.0, work.surprises, i)
        for k in range(shocks):
            add_product(work.vector, i, -1.0, work.impacts, i * shocks + k, block.draws, k)


@leaf
def adapt(shocks: int, count: int, block: Block, stream: Array, corrected: bool, work: Work) -> None:
    """Turns the draws into draws given y. If `corrected`, takes the proposal's density of y given u off the weights."""
    _unexplained(shocks, count, block, work)
    for i in range(count):
        fill_normal(stream, work.noise_draws[i])
        for j in range(i + 1):
            add_product(work.vector, i, -1.0, work.noise, i * count + j, work.noise_draws, j)
    rowwise.solve_lower(work.forecast, count, work.forecast_reciprocals, work.vector)
    rowwise.solve_upper(work.forecast, count, work.forecast_reciprocals, work.vector)
    for i in range(count):
        for k in range(shocks):
            add_product(block.draws, k, 1.0, work.impacts, i * shocks + k, work.vector, i)
    if corrected:
        _unexplained(shocks, count, block, work)
        rowwise.add_log_density(block.log_weights[0], -1.0, work.noise, count, work.noise_reciprocals, work.vector)
