"""Filters that take the business cycle out of a series: as a gain by frequency, and on a sample."""

from dataclasses import dataclass
from typing import ClassVar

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


@dataclass(frozen=True)
class OneSidedHodrickPrescott:
    """Each period's cycle is the last of the two-sided filter on the data up to then (Stock and Watson 1999)."""

    smoothing: float

    def cycle(self, paths: Array) -> Array:
        """By the Kalman filter of a trend with random second differences. The first two periods fix its start."""
        step, cycle = np.array([[2.0, -1.0], [1.0, 0.0]]), np.zeros_like(paths)
        trend, variance = paths[1::-1], np.eye(2)
        for period in range(2, len(paths)):
            trend, variance = step @ trend, step @ variance @ step.T + np.diag([1 / self.smoothing, 0])
            gain = variance[0] / (variance[0, 0] + 1)
            trend, variance = trend + np.outer(gain, paths[period] - trend[0]), variance - np.outer(gain, variance[0])
            cycle[period] = paths[period] - trend[0]
        return cycle


@dataclass(frozen=True)
class BandPass:
    """Keeps the cycles of these lengths: exactly by frequency, and on a sample as Baxter and King (1999) do."""

    shortest: float
    longest: float
    reach: ClassVar[int] = 12  # periods on each side, which a sample loses

    def gain(self, frequencies: Array) -> Array:
        return ((frequencies >= 2 * np.pi / self.longest) & (frequencies <= 2 * np.pi / self.shortest)) * 1.0

    def cycle(self, paths: Array) -> Array:
        lags = np.arange(-self.reach, self.reach + 1)
        high, low = (2 / period * np.sinc(2 * lags / period) for period in (self.shortest, self.longest))
        return np.lib.stride_tricks.sliding_window_view(paths, len(lags), axis=0) @ (high - low - (high - low).mean())
