"""A linear model with large shocks and dated scales, and its exact likelihood from every path in turn."""

import itertools

import numpy as np
import pandas as pd
import scipy.linalg
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

LINEAR = """
var a b y z;
varexo e u;
parameters size chance;
size = 6; chance = 0.3;
model; a = 0.8*a(-1) + e; b = 0.3*b(-1) + u; y = a + b; z = a - 0.5*b; end;
varobs y z;
shocks; var e; stderr 0.5; var u; stderr 0.4; corr e, u = 0.3; var y; stderr 0.2; var z; stderr 0.3; end;
estimated_params; size; chance; stderr e; end;
"""
BLOCKS = """
large_shocks(combinations={});
  var e; scale size; var u; scale 4;
  probability 0.1; periods 2020Q2; probability chance;
end;
heteroskedastic_shocks; var u; periods 3; scales (size/3); var e; periods 2020Q1; values 0.7; end;
"""
DATA = pd.DataFrame(
    {"y": [0.3, -3.1, np.nan, 0.9], "z": [0.1, -2.2, 1.5, 0.2]}, pd.period_range("2020Q1", periods=4, freq="Q")
)


def joint_normal(deviations):
    """For the shocks' standard deviations (T, 2): the data's log density, and the shocks' mean given the data."""
    transition, loadings, correlation = (
        np.diag([0.8, 0.3]),
        np.array([[1, 1], [1, -0.5]]),
        np.array([[1, 0.3], [0.3, 1]]),
    )
    periods, values = len(deviations), DATA.to_numpy()[: len(deviations)].ravel()
    first = scipy.linalg.solve_discrete_lyapunov(transition, correlation * np.outer([0.5, 0.4], [0.5, 0.4]))
    covariance = scipy.linalg.block_diag(first, *(correlation * np.outer(row, row) for row in deviations))
    power = np.linalg.matrix_power
    effects = np.block(
        [[loadings @ power(transition, t - k) * (k <= t) for k in range(periods + 1)] for t in range(1, periods + 1)]
    )
    present = ~np.isnan(values)
    joint = (effects @ covariance @ effects.T + np.diag([0.04, 0.09] * periods))[np.ix_(present, present)]
    shocks = (covariance @ effects[present].T @ np.linalg.solve(joint, values[present]))[2:]
    return multivariate_normal(cov=joint).logpdf(values[present]), shocks.reshape(periods, 2)


def enumerate_paths(combinations, periods):
    """The log likelihood, and the means of the indicators, the shocks and the unscaled shocks."""
    dated = np.array([[0.7, 0.4], [0.5, 0.4], [0.5, 0.8], [0.5, 0.4]])[:periods]
    heights, outcomes = [], []
    for path in itertools.product([(0, 0), (0, 1), (1, 0), (1, 1)], repeat=periods):
        large, chance = np.array(path), np.array([0.1, 0.3, 0.1, 0.1])[:periods]
        count = large.sum(axis=1)
        prior = {
            "subsets": np.where(count, chance / 3, 1 - chance),
            "independent": chance**count * (1 - chance) ** (2 - count),
            "together": np.where(count, chance * (count == 2), 1 - chance),
        }[combinations].prod()
        if prior:
            deviations = dated * np.where(large, [6, 4], 1)
            height, shocks = joint_normal(deviations)
            heights.append(np.log(prior) + height)
            outcomes.append([large, shocks, shocks / deviations * [0.5, 0.4]])
    return logsumexp(heights), *np.tensordot(np.exp(heights - logsumexp(heights)), outcomes, axes=1)
