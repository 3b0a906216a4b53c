"""Which data moved an estimate, and through which shock (Chung, Fuentes-Albero, Paustian and Pfajfar 2020).

The smoother is linear, so each part is the smoother's answer to one observable's input with the others at zero.
An outcome is a variable, or after the variables a shock.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsgelang.analysis.history import expected_path
from dsgelang.filters.linear_smoother import LinearSmoother
from dsgelang.filters.state_space import Estimates, StateSpace
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.rule import DecisionRule

Groups = Sequence[Sequence[int]]


def outcomes(rule: DecisionRule, found: Estimates, ahead: int) -> Array:
    """(T + ahead, n + e, K), from estimates (T, ., K) and their forecast."""
    future = expected_path(rule, found.variables[-1, rule.states].T, ahead).swapaxes(1, 2)
    shocks = np.pad(found.shocks, [(0, ahead), (0, 0), (0, 0)])
    return np.concatenate([np.concatenate([found.variables, future]), shocks], axis=1)


def through_shocks(rule: DecisionRule, parts: Array, groups: Groups, chosen: Sequence[int]) -> Array:
    """(chosen, T, groups + 1, K): each part of `outcomes` by group of shocks, and last the initial state's."""
    size, count = len(rule.steady_state), len(rule.states)
    masks = np.array([np.isin(np.arange(rule.on_shocks.shape[1]), members) for members in groups], dtype=float)
    masks = masks.reshape(len(groups), rule.on_shocks.shape[1], 1)
    readout = np.vstack([rule.linear, np.eye(rule.linear.shape[1])[count:]])[list(chosen)]
    inputs, onward = np.zeros((len(groups), rule.linear.shape[1], parts.shape[2])), rule.linear[rule.states]
    result = np.empty((len(parts), len(groups) + 1, len(chosen), parts.shape[2]))
    for period, shocks in enumerate(parts[:, size:]):
        inputs[:, count:] = masks * shocks
        result[period, :-1], inputs[:, :count] = readout @ inputs, onward @ inputs
    result[:, -1] = parts[:, list(chosen)] - result[:, :-1].sum(axis=1)
    return result.transpose(2, 0, 1, 3)


def _by_group(values: Array, groups: Groups) -> Array:
    """(T, p, groups): `values` with all but one group of observables at zero."""
    masks = np.array([np.isin(np.arange(values.shape[1]), members) for members in groups]).T
    return np.nan_to_num(values)[:, :, None] * masks


def by_data(smoother: LinearSmoother, groups: Groups, by_errors: bool, ahead: int) -> Array:
    """Outcomes by group of observables, and last what is owed to an initial mean away from the steady state."""
    inputs = _by_group(smoother.forecast_errors if by_errors else smoother.deviations, [*groups, []])
    states = np.outer(smoother.space.initial_state, np.arange(len(groups) + 1) == len(groups))
    return outcomes(smoother.space.rule, smoother(inputs, by_errors, states), ahead)


def by_surprise(smoother: LinearSmoother, period: int, surprises: Array, by_errors: bool, ahead: int) -> Array:
    """Outcomes of the surprises (p, K) in one period, with none in any other."""
    inputs = np.zeros((len(smoother.deviations), *surprises.shape))
    inputs[period] = surprises
    return outcomes(smoother.space.rule, smoother(inputs, by_errors), ahead)


class Revision(NamedTuple):
    earlier: Array  # (T + ahead, n + e) outcomes
    later: Array
    by_releases: Array  # (T + ahead, n + e, groups)
    by_revisions: Array
    expected: Array  # (T, p): the observables, given the revised values of the earlier vintage


def _observables(smoother: LinearSmoother) -> Array:
    found = smoother.of_the_data()
    return found.variables[:, smoother.space.observed] + found.errors


def revision(space: StateSpace, earlier: Array, later: Array, groups: Groups, ahead: int) -> Revision:
    """Between two vintages (T, p) of deviations. First values are withdrawn, then revised, and then new ones come.

    A release counts by its surprise (Banbura and Modugno 2014), and a withdrawal as a revision that undoes one.
    """
    in_both = ~np.isnan(earlier + later)
    old, new = LinearSmoother(space, earlier), LinearSmoother(space, later)
    revised = LinearSmoother(space, np.where(in_both, later, np.nan))

    def effects(smoother: LinearSmoother, changes: Array) -> Array:
        return outcomes(space.rule, smoother(_by_group(changes, groups)), ahead)

    by_revisions, expected = effects(revised, later - earlier), _observables(revised)
    if (withdrawn := ~in_both & ~np.isnan(earlier)).any():
        without = _observables(LinearSmoother(space, np.where(in_both, earlier, np.nan)))
        by_revisions -= effects(old, (earlier - without) * withdrawn)
    before, after = (
        outcomes(space.rule, Estimates(*(part[..., None] for part in each.of_the_data())), ahead)[..., 0]
        for each in (old, new)
    )
    return Revision(before, after, effects(new, (later - expected) * ~in_both), by_revisions, expected)
