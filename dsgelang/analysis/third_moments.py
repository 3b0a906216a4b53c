"""Covariances of the pruned third-order system of Andreasen, Fernandez-Villaverde and Rubio-Ramirez (2018).

With x, s and r the first-, second- and third-order parts of the states, the terms of odd order are linear in
w = (x, r, x s, x x x). They are uncorrelated with the even ones, v = (1, s, x x). Written in Hermite polynomials
of the shocks, w has a linear law of motion whose innovations are orthogonal, with variances that follow from v.
"""

from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array, solve_lyapunov, symmetrised
from dsgelang.solvers.rule import DecisionRule

_MOST_COEFFICIENTS = 30_000_000


class _Odd(NamedTuple):
    """Each row's coefficients on z = (x, shocks), on r, on z s, and on z z z."""

    on_inputs: Array
    on_third: Array
    on_mixed: Array
    on_cubes: Array


def is_affordable(rule: DecisionRule) -> bool:
    count, inputs = len(rule.states), rule.linear.shape[1]
    return (len(rule.linear) + count**2 + count**3 // 6) * inputs**3 <= _MOST_COEFFICIENTS


def with_products_of_states(rule: DecisionRule) -> DecisionRule:
    """The rule with further rows, for each product of two states' first-order parts."""
    assert rule.quadratic is not None and rule.risk is not None
    slopes, extra = rule.linear[rule.states], len(rule.states) ** 2
    products = np.einsum("ia,jb->ijab", slopes, slopes).reshape(extra, *rule.quadratic.shape[1:])
    return DecisionRule(
        np.pad(0 * rule.steady_state, (0, extra)),
        rule.states,
        np.pad(rule.linear, [(0, extra), (0, 0)]),
        np.concatenate([rule.quadratic, 2 * symmetrised(products)]),
        np.pad(rule.risk, (0, extra)),
    )


def _rows(rule: DecisionRule, triples: Array) -> _Odd:
    """Next period's w, and then the odd part of every variable. The states come first in `rule`."""
    assert rule.cubic is not None and rule.quadratic is not None and rule.risk is not None
    count, inputs = len(rule.states), rule.linear.shape[1]
    slopes, mixed = rule.linear[:count], rule.quadratic[:, :, :count]

    def rows(number: int, *given: Array | None) -> _Odd:
        shapes = (inputs,), (count,), (inputs, count), (inputs,) * 3
        parts = zip(given, shapes, strict=True)
        return _Odd(
            *(np.zeros((number, *shape)) if part is None else part.reshape(number, *shape) for part, shape in parts)
        )

    parts = [
        rows(count, slopes, None, None, None),
        rows(count, rule.risk_slopes[:count], rule.transition, mixed[:count], rule.cubic[:count] / 6),  # type: ignore[index]
        rows(
            count**2,
            np.einsum("ia,j->ija", slopes, rule.risk[:count]),
            None,
            np.einsum("ia,jb->ijab", slopes, rule.transition),
            np.einsum("ia,jbc->ijabc", slopes, rule.quadratic[:count] / 2),
        ),
        rows(len(triples), None, None, None, np.einsum("ka,kb,kc->kabc", *slopes[triples.T])),
        rows(len(rule.linear), rule.linear + rule.risk_slopes, rule.on_states, mixed, rule.cubic / 6),
    ]
    joined = _Odd(*map(np.concatenate, zip(*parts, strict=True)))
    return joined._replace(on_cubes=symmetrised(joined.on_cubes))


def odd_covariances(rule: DecisionRule, even_moments: Array, lags: int) -> tuple[Array, Array]:
    """The covariance and autocovariances of the odd part, for shocks of unit variance. `even_moments` is E[v v']."""
    count = len(rule.states)
    triples = np.array(list(combinations_with_replacement(range(count), 3)), dtype=int).reshape(-1, 3)
    arrangements = np.array([len(set(permutations(triple))) for triple in triples.tolist()])
    odd, x, e = _rows(rule, triples), slice(count), slice(count, None)
    rows, shocks = len(odd.on_inputs), rule.on_shocks.shape[1]
    on_inputs = odd.on_inputs + 3 * np.einsum("kzaa->kz", odd.on_cubes[:, :, e, e])
    on_cubes = odd.on_cubes[:, *triples.T] * arrangements
    transition = np.hstack([on_inputs[:, x], odd.on_third, odd.on_mixed[:, x].reshape(rows, -1), on_cubes])

    once = [on_inputs[:, e, None], odd.on_mixed[:, e], 3 * odd.on_cubes[:, e, x, x].reshape(rows, shocks, count**2)]
    by_degree = [
        (np.concatenate(once, axis=2), even_moments),
        (3 * odd.on_cubes[:, e, e, x], 2 * even_moments[0, 1 + count :].reshape(count, count)),
        (odd.on_cubes[:, e, e, e, None], np.array([[6.0]])),
    ]
    noise = sum((loads @ moments).reshape(rows, -1) @ loads.reshape(rows, -1).T for loads, moments in by_degree)
    size = transition.shape[1]
    covariance = transition @ solve_lyapunov(transition[:size], noise[:size, :size]) @ transition.T + noise  # type: ignore[index]
    lagged, autocovariances = covariance[:, size:], np.empty((lags, rows - size))
    for lag in range(lags):
        lagged = transition @ lagged[:size]
        autocovariances[lag] = lagged[size:].diagonal()
    return covariance[size:, size:], autocovariances
