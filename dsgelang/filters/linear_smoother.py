"""The Kalman smoother as a linear map, applied to many inputs at once.

The gains do not depend on the values of the data. So the filter runs once, and only its means are replayed.
"""

import numpy as np

from dsgelang.filters.kalman import KalmanSteps, filter_path
from dsgelang.filters.state_space import Estimates, StateSpace
from dsgelang.numerics.matrices import Array


class LinearSmoother:
    def __init__(self, space: StateSpace, deviations: Array) -> None:
        """`deviations` (T, p) are the data less their intercepts, with NaN where missing."""
        self.space, self.deviations, self._steps = space, deviations, KalmanSteps(space)
        self.path = filter_path(self._steps, deviations)

    @property
    def forecast_errors(self) -> Array:
        """(T, p), each given the earlier periods alone."""
        return self.deviations - np.array([period.predicted[self.space.observed] for period in self.path])

    def forecast_deviations(self, period: int) -> Array:
        """(p,) of those errors. Infinite while the diffuse start lasts."""
        this, observed = self.path[period], self.space.observed
        belief = self._steps.predict(this.previous.states, this.transition) if this.previous else this.first_belief
        assert belief
        variances = belief.finite.diagonal()[observed] + self.space.error_covariance.diagonal()
        return np.sqrt(variances.clip(min=0)) + (np.inf if belief.diffuse_rank else 0)

    def __call__(self, inputs: Array, are_errors: bool = False, states: Array | None = None) -> Estimates:
        """From data or forecast errors (T, p, K), and mean initial states (s, K). Each result is (T, ., K)."""
        space, size, replayed = self.space, self._steps.size, []
        states = np.zeros((len(space.rule.states), inputs.shape[2])) if states is None else states
        for period, given in zip(self.path, inputs, strict=True):
            mean = period.transition.on_states @ states
            first = period.first_belief and period.first_belief._replace(mean=mean.copy())
            data, updates = given + mean[space.observed] if are_errors else given, []
            for update in period.updates:
                k = update.observable
                updates.append(update._replace(error=data[k] - mean[space.observed[k]] - mean[size + k]))
                mean += update.gain[:, None] * updates[-1].error
            replayed.append(period._replace(updates=updates, first_belief=first))
            states = mean[space.rule.states]
        return self._steps.split(self._steps.smoothed(replayed)[0])

    def of_the_data(self) -> Estimates:
        return self._steps.split(self._steps.smoothed(self.path)[0])
