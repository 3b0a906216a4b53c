"""A perturbation solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from dsgelang.numerics.matrices import Array, along_each_axis


@dataclass(frozen=True)
class DecisionRule:
    """y = steady_state + risk + linear z + z' quadratic z / 2, for z = (last period's states in deviations, shocks).

    Order 3 adds risk_slopes z + cubic(z, z, z) / 6.
    """

    steady_state: Array  # (n,)
    states: Array  # (s,) positions in y
    linear: Array  # (n, s + e)
    quadratic: Array | None = None  # (n, s + e, s + e)
    risk: Array | None = None  # (n,)
    cubic: Array | None = None  # (n, s + e, s + e, s + e)
    risk_slopes: Array | None = None  # (n, s + e)

    @property
    def on_states(self) -> Array:
        return self.linear[:, : len(self.states)]

    @property
    def on_shocks(self) -> Array:
        return self.linear[:, len(self.states) :]

    @property
    def transition(self) -> Array:
        return self.on_states[self.states]

    def polynomial(self) -> tuple[list[tuple[int, ...]], Array]:
        """Each monomial in z as the positions of its factors, and its coefficients (monomials, n). The first is 1."""
        factors: list[tuple[int, ...]] = [()]
        linear = self.linear if self.risk_slopes is None else self.linear + self.risk_slopes
        blocks = [0 * self.steady_state if self.risk is None else self.risk]
        for tensor in (tensor for tensor in (linear, self.quadratic, self.cubic) if tensor is not None):
            new = list(combinations_with_replacement(range(linear.shape[1]), tensor.ndim - 1))
            repeats = [math.prod(math.factorial(each.count(k)) for k in set(each)) for each in new]
            factors += new
            blocks.append((tensor[:, *np.reshape(new, (-1, tensor.ndim - 1)).astype(int).T] / repeats).T)
        return factors, np.vstack(blocks)

    def transformed(self, outputs: Callable[[Array], Array], inputs: Array, states: Array) -> "DecisionRule":
        """The rule for a linear function of the variables, where z is `inputs` times the new inputs."""
        parts: list[Any] = [self.steady_state, self.linear, self.quadratic, self.risk, self.cubic, self.risk_slopes]
        parts = [None if part is None else along_each_axis(outputs(part), inputs) for part in parts]
        return DecisionRule(parts[0], states, *parts[1:])

    def in_logs(self, logged: Array) -> "DecisionRule":
        """The first-order rule with the variables in the mask `logged` measured in logarithms."""
        levels = np.where(logged, self.steady_state, 1)
        linear = np.hstack([self.on_states * levels[self.states], self.on_shocks]) / levels[:, None]
        return replace(self, steady_state=np.where(logged, np.log(levels), self.steady_state), linear=linear)

    def pruned(self) -> "DecisionRule":
        """The pruned system (Kim, Kim, Schaumburg and Sims 2008) as a plain rule with twice the states.

        The first-order part of each state is added after the variables, and comes first among the
        states. Only those parts and the shocks enter the quadratic terms.
        """
        if self.quadratic is None or self.risk is None:
            return self
        size, count, inputs = len(self.steady_state), len(self.states), self.linear.shape[1]
        first_order_inputs = np.delete(np.arange(count + inputs), slice(count, 2 * count))
        linear, quadratic = (
            np.zeros((size + count, count + inputs)),
            np.zeros((size + count, count + inputs, count + inputs)),
        )
        linear[:size, count:], linear[size:, first_order_inputs] = self.linear, self.linear[self.states]
        quadratic[np.ix_(np.arange(size), first_order_inputs, first_order_inputs)] = self.quadratic
        states = np.concatenate([size + np.arange(count), self.states])
        return DecisionRule(
            np.append(self.steady_state, self.steady_state[self.states]),
            states,
            linear,
            quadratic,
            np.pad(self.risk, (0, count)),
        )
