"""The joint prior of all estimated parameters, as arrays. Its density runs in Python and in Numba alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsgelang.inference.priors import Prior, Shape
from dsgelang.numerics.matrices import Array


class PriorTable(NamedTuple):
    shapes: Array
    hyperparameters: Array  # (k, 5): a, b, the two ends of the support, and the log constant
    # The bounds in force. As in Dynare, they cut the prior without rescaling it.
    lower: Array
    upper: Array


def prior_table(priors: Sequence[Prior | None], lower: Array, upper: Array, tail: float = 0.0) -> PriorTable:
    """None stands for no prior. `tail` is the probability cut from each end of a prior."""
    hyperparameters = np.zeros((len(priors), 5))
    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
    for k, prior in enumerate(priors):
        if prior:
            hyperparameters[k] = prior.a, prior.b, prior.lower, prior.upper, prior.log_constant
            closed = prior.shape in (Shape.UNIFORM, Shape.PARETO)
            with np.errstate(divide="ignore"):
                first, last = prior.quantile(np.array([0, 1] if closed else [tail, 1 - tail], dtype=float))
            lower[k], upper[k] = max(lower[k], prior.lower, first), min(upper[k], prior.upper, last)
    shapes = np.array([prior.shape if prior else Shape.FLAT for prior in priors], dtype=np.int64)
    return PriorTable(shapes, hyperparameters, lower, upper)


def log_prior(table: PriorTable, values: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        x, shape, row = values[k], table.shapes[k], table.hyperparameters[k]
        a, b, above, below = row[0], row[1], x - row[2], row[3] - x
        if not (table.lower[k] <= x <= table.upper[k] and math.isfinite(x)):
            return -math.inf
        total += row[4]
        if shape == Shape.NORMAL:
            total -= 0.5 * ((x - a) / b) ** 2
        elif shape == Shape.PARETO:
            total -= (b + 1) * math.log(x)
        elif shape == Shape.FLAT or shape == Shape.UNIFORM:
            continue
        elif above <= 0 or below <= 0:
            return -math.inf
        elif shape == Shape.BETA:
            total += (a - 1) * math.log(above) + (b - 1) * math.log(below)
        elif shape == Shape.GAMMA:
            total += (a - 1) * math.log(above) - above / b
        elif shape == Shape.INVERSE_GAMMA_1:
            total -= (b + 1) * math.log(above) + a / (2 * above**2)
        elif shape == Shape.INVERSE_GAMMA_2:
            total -= (b / 2 + 1) * math.log(above) + a / (2 * above)
        else:
            total += (b - 1) * math.log(above) - (above / a) ** b
    return total


def prior_density(prior: Prior, points: Array) -> Array:
    table = prior_table([prior], np.array([-np.inf]), np.array([np.inf]))
    return np.exp([log_prior(table, point) for point in points[:, None]])


def draw_from_prior(
    priors: Sequence[Prior], table: PriorTable, count: int, generator: np.random.Generator
) -> tuple[Array, float]:
    """Draws within the bounds, and the log of the prior's mass there."""
    with np.errstate(divide="ignore"):
        bounds = zip(priors, table.lower, table.upper, strict=True)
        low, high = np.array([prior.distribution(np.array([lower, upper])) for prior, lower, upper in bounds]).T
    shares = generator.uniform(low, high, (count, len(priors)))
    draws = np.column_stack([prior.quantile(column) for prior, column in zip(priors, shares.T, strict=True)])
    return draws, float(np.log(high - low).sum())
