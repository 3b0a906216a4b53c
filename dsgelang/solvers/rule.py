"""A perturbation solution."""

from dataclasses import dataclass, replace

import numpy as np

from dsgelang.numerics.matrices import Array


@dataclass(frozen=True)
class DecisionRule:
    """y = steady_state + risk + linear z + z' quadratic z / 2, for z = (last period's states in deviations, shocks)."""

    steady_state: Array  # (n,)
    states: Array  # (s,) positions in y
    linear: Array  # (n, s + e)
    quadratic: Array | None = None  # (n, s + e, s + e)
    risk: Array | None = None  # (n,)

    @property
    def on_states(self) -> Array:
        return self.linear[:, : len(self.states)]

    @property
    def on_shocks(self) -> Array:
        return self.linear[:, len(self.states) :]

    @property
    def transition(self) -> Array:
        return self.on_states[self.states]

    def in_logs(self, logged: Array) -> "DecisionRule":
        """The first-order rule with the variables in the mask `logged` measured in logarithms."""
        levels = np.where(logged, self.steady_state, 1)
        linear = np.hstack([self.on_states * levels[self.states], self.on_shocks]) / levels[:, None]
        return replace(self, steady_state=np.where(logged, np.log(levels), self.steady_state), linear=linear)
