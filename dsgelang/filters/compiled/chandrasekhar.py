"""The Kalman filter by Chandrasekhar's recursions, in square-root form (Morf, Sidhu and Kailath 1974).

While each period is like the last, the forecast covariance of w falls by L' diag(signs) L, and the rank of L never
grows. From any start that rank is soon about the number of observables, and carrying L then saves most of the work.
"""

from typing import NamedTuple

import numpy as np

from dsgelang.filters.compiled.conditioning import Gains, update_mean
from dsgelang.numerics.dense import add_row, multiply_into, set_row, zeros
from dsgelang.numerics.jit import inlined, kernel, leaf
from dsgelang.numerics.lanes import LANES, fused, load, spread, store
from dsgelang.numerics.matrices import Array

# The recursions subtract, and never correct their rounding. So they give up if a variance falls under this share.
_LEAST_SHARE = 1e-3
_PERIODS_BETWEEN_CHECKS = 8


class Fall(NamedTuple):
    rows: Array  # L
    spare: Array
    nothing: Array  # zeros
    signs: Array
    weights: Array  # a change in element i's variance is negligible under 1 / weights[i]^2
    variances: Array  # of the observables, each given those before it
    floors: Array
    means: Array


@kernel
def new_fall(size: int, count: int) -> Fall:
    vectors = np.empty(size), np.empty(size), np.empty(count), np.empty(count)
    return Fall(zeros(size, size), zeros(size, size), zeros(size, size), *vectors, zeros(count, size))


@leaf
def factor_fall(difference: Array, most: int, fall: Fall) -> int:
    """Uses up `difference`. Returns the rank, or -1 if that is over `most` or no pivot is safe."""
    weights = fall.weights
    for rank in range(most + 1):
        pivot, on_diagonal, anywhere = 0, 0.0, 0.0
        for i in range(len(weights)):
            for j in range(i + 1):
                anywhere = max(anywhere, abs(difference[i, j]) * weights[i] * weights[j])
            if abs(difference[i, i]) * weights[i] * weights[i] > on_diagonal:
                pivot, on_diagonal = i, abs(difference[i, i]) * weights[i] * weights[i]
        if anywhere <= 1.0:
            return rank
        if rank == most or not on_diagonal > 0.1 * anywhere:
            break
        fall.signs[rank] = np.sign(difference[pivot, pivot])
        set_row(fall.rows, rank, 1.0 / np.sqrt(abs(difference[pivot, pivot])), difference, pivot)
        _subtract(difference, fall.rows, rank, fall)
    return -1


@inlined
def _subtract(matrix: Array, rows: Array, k: int, fall: Fall) -> None:
    for i in range(len(fall.weights)):
        add_row(matrix, i, -fall.signs[k] * rows[k, i], rows, k)


@inlined
def _reflect(rows: Array, rank: int, k: int, states: int, fall: Fall, out: Gains) -> float:
    """A hyperbolic reflection takes observable k's part of the fall into its gain. Returns its variance's ratio."""
    gains, column = out.gains, out.rows
    before = after = fall.variances[k]
    for i in range(rank):
        column[0, i] = rows[i, states + k]
        column[1, i] = fall.signs[i] * column[0, i]
        after -= column[0, i] * column[1, i]
    precision, ratio = 1.0 / after, after * out.precisions[k]
    fall.variances[k], out.precisions[k] = after, precision
    share = spread(1.0 / (1.0 + np.sqrt(ratio)))
    for j in range(0, rows.shape[1], LANES):
        gain, overlap = load(gains, k, j), spread(0.0)
        for i in range(rank):
            overlap = fused(spread(column[1, i]), load(rows, i, j), overlap)
        updated = (spread(before) * gain - overlap) * spread(precision)
        store(gains, k, j, updated)
        blend = share * (updated - gain) - updated
        for i in range(rank):
            store(rows, i, j, fused(spread(column[0, i]), blend, load(rows, i, j)))
    return ratio


@inlined
def _shed(rows: Array, rank: int, fall: Fall) -> int:
    """The rank, without the last rows if they have died out."""
    while rank:
        for j in range(len(fall.weights)):
            if abs(rows[rank - 1, j]) * fall.weights[j] > 0.1:
                return rank
        rank -= 1
    return rank


@leaf
def filter_alike_periods(
    covariance: Array, rank: int, slopes: Array, data: Array, span: tuple[int, int, int], fall: Fall, out: Gains
) -> tuple[float, int]:
    """`span` is the first period, the first that counts and the end. `out` has the gains of the period before.

    Returns the log likelihood, but for that period's constant in each, and the end; or on failure the first period.
    Unless the data end there, `covariance` goes from the first period's forecast to that of the last.
    """
    (first, counted, end), rows, spare, count = span, fall.rows, fall.spare, data.shape[1]
    states, total, log_ratio = len(fall.weights) - count, 0.0, 0.0
    for k in range(count):
        fall.variances[k] = 1.0 / out.precisions[k]
        fall.floors[k] = _LEAST_SHARE * fall.variances[k]
    for period in range(first, end):
        if rank and period > first:
            multiply_into(spare, fall.nothing, 1.0, rows, slopes, rank, states)
            rows, spare = spare, rows
            for k in range(rank if end < len(data) else 0):
                _subtract(covariance, rows, k, fall)
            rank = rank if period % _PERIODS_BETWEEN_CHECKS else _shed(rows, rank, fall)
        if rank:
            ratio = 1.0
            for k in range(count):
                if not np.isnan(data[period, k]):
                    ratio *= _reflect(rows, rank, k, states, fall, out)
                    if not fall.floors[k] < fall.variances[k] < np.inf:
                        return 0.0, first
            log_ratio += np.log(ratio)
        squares = update_mean(fall.means, period, slopes, data[period], states, out)
        total -= (log_ratio + squares) / 2 if period >= counted or squares == np.inf else 0.0
    return total, end
