"""Filters that take the business cycle out of a series: as a gain by frequency, and on a sample."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from dsgelang.numerics.matrices import Array


@dataclass(frozen=True)
class HodrickPrescott:
    smoothing: float

    def gain(self, frequencies: Array) -> Array:
        penalty = 4 * self.smoothing * (1 - np.cos(frequencies)) ** 2
        return penalty / (1 + penalty)

    def cycle(self, paths: Array) -> Array:
        """The trend solves (I + smoothing D'D) trend = paths, with D the second difference."""
        differences = np.ones(len(paths) - 2)
        bands = np.zeros((3, len(paths)))
        bands[0] = 1 + self.smoothing * np.convolve(differences, [1, 4, 1])
        bands[1, :-1] = self.smoothing * np.convolve(differences, [-2, -2])
        bands[2, :-2] = self.smoothing
        return paths - scipy.linalg.solveh_banded(bands, paths, lower=True, check_finite=False)
