"""The filters, by the names that filter_algorithm takes."""

from collections.abc import Callable
from typing import NamedTuple

from dsgelang.filters.kalman import smooth
from dsgelang.filters.mixture import smooth_mixture
from dsgelang.filters.state_space import MixtureSettings, Smoothed, StateSpace
from dsgelang.numerics.matrices import Array


class Filter(NamedTuple):
    description: str
    smooth: Callable[[StateSpace, Array, MixtureSettings], Smoothed]
    density: str  # the module in inference/compiled that runs it at each draw
    highest_order: int
    takes_large_shocks: bool


FILTERS = {
    "kalman": Filter("Kalman", lambda space, data, _: smooth(space, data), "kalman", 1, False),
    "ckf": Filter("cubature Kalman", smooth_mixture, "mixture", 2, False),
    "mmckf": Filter("mixture of cubature Kalman filters", smooth_mixture, "mixture", 2, True),
}
