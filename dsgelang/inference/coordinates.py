"""Parameters with bounds as points without any."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dsgelang.inference.posterior import Posterior
from dsgelang.numerics.matrices import Array


class Unbounded:
    """Coordinates without bounds: a logit between two bounds, a logarithm beside one, else a multiple of `spreads`."""

    def __init__(self, lower: Array, upper: Array, spreads: Array) -> None:
        self._between = np.isfinite(lower) & np.isfinite(upper)
        self._beside = np.isfinite(lower) ^ np.isfinite(upper)
        self._is_bent = self._between | self._beside
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
        self._unit = np.where(self._between, upper - lower, np.where(np.isfinite(upper), -spreads, spreads))

    def to_values(self, points: Array) -> Array:
        grown = np.exp(np.minimum(points, 500))
        return self._origin + self._unit * np.where(self._is_bent, grown / (1 + self._between * grown), points)

    def from_values(self, values: Array) -> Array:
        """A value on a bound moves just inside it."""
        share = (values - self._origin) / np.where(self._unit == 0, 1, self._unit)
        rest = 1 - self._between * share
        return np.where(self._is_bent, np.log(np.where(share > 0, share, 1e-4) / np.where(rest > 0, rest, 1e-4)), share)

    def log_jacobian(self, points: Array) -> Array:
        """Of to_values at each row, up to a constant."""
        distances = np.abs(points[..., self._between])
        return points[..., self._beside].sum(axis=-1) - (distances + 2 * np.log(1 + np.exp(-distances))).sum(axis=-1)

    def slopes(self, values: Array) -> Array:
        """Of to_values, at the point that gives `values`."""
        share = (values - self._origin) / self._unit
        return self._unit * np.where(self._between, share * (1 - share), np.where(self._beside, share, 1))

    def posterior_of_points(self, posterior: Posterior) -> Posterior:
        """The same distribution, over points. Each draw passes through Python, which only a fast likelihood notices."""

        def density(point: Array) -> tuple[float, float, int]:
            log_priors, log_likelihoods, statuses = posterior.evaluate(self.to_values(point)[None])
            return log_priors[0] + float(self.log_jacobian(point)), log_likelihoods[0], statuses[0]

        recipe = posterior.recipe and partial(self._built, posterior.recipe)
        return replace(
            posterior,
            density=density,
            prepare_loop=lambda loop: loop,
            name=f"{posterior.name}, unbounded",
            recipe=recipe,
        )

    def _built(self, recipe: Callable[[], Posterior]) -> Posterior:
        return self.posterior_of_points(recipe())
