"""The values that a file has set so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dsgelang.data.sample import When
from dsgelang.errors import Location
from dsgelang.filters.volatility import Combinations
from dsgelang.inference.priors import Prior
from dsgelang.model.model import Model
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.system import Point

# ("parameter", name), ("stderr", name), or ("corr", name, name) with the names sorted.
Target = tuple[str, ...]


def label_of(target: Target) -> str:
    return target[1] if target[0] == "parameter" else f"{target[0]} {', '.join(target[1:])}"


@dataclass(frozen=True)
class Estimated:
    """A line of estimated_params. NaN marks a field that was left out."""

    target: Target
    initial: float
    lower: float
    upper: float
    prior: Prior | None
    jump_scale: float
    location: Location


@dataclass(frozen=True)
class Dated:
    """A number for some periods, from one of the blocks on shocks."""

    shock: str  # empty for a probability
    keyword: str  # "scales", "values", "add" or "probability"
    first: When
    last: When
    number: float | str  # a constant, or the label of a likelihood term
    location: Location


@dataclass(frozen=True)
class Planned:
    """A variable's values over a range of a simulation's periods: one for all, or one for each."""

    name: str
    first: int
    last: int
    values: tuple[float, ...]
    multiplies: bool
    location: Location


@dataclass(frozen=True)
class News:
    """What agents learn in a later period than the first."""

    learnt_in: int
    keyword: str  # "values", "add" or "multiply"
    planned: Planned
    is_permanent: bool = False


@dataclass(frozen=True)
class Mixture:
    """A large_shocks block."""

    combinations: Combinations
    scales: dict[str, float | str]
    probability: float | str  # in every period that `dated` does not name
    dated: tuple[Dated, ...]
    location: Location


@dataclass
class Calibration:
    model: Model
    values: dict[str, float] = field(default_factory=dict)  # of parameters, variables and exogenous variables
    covariances: dict[tuple[str, ...], float] = field(default_factory=dict)  # by sorted pair, variances included
    correlations: dict[tuple[str, ...], float] = field(default_factory=dict)
    history: dict[tuple[str, int], float] = field(default_factory=dict)  # from histval, by name and period
    before_endval: dict[str, float] | None = None
    foreseen_shocks: tuple[Planned, ...] = ()
    surprise_shocks: tuple[Planned, ...] = ()
    news: tuple[News, ...] = ()
    forecast_paths: tuple[Planned, ...] = ()
    plc_bounds: dict[str, tuple[float, float, Location]] = field(default_factory=dict)  # by term, as in k(-1)
    estimated: dict[Target, Estimated] = field(default_factory=dict)
    start_from_calibration: bool = False
    homotopy: dict[str, tuple[float | None, float]] = field(default_factory=dict)  # from, if given, and to
    given_paths: pd.DataFrame | None = None  # from initval_file
    rule_parameters: dict[str, tuple[float, float]] = field(default_factory=dict)  # for osr, with their bounds
    loss_weights: dict[tuple[str, str], float] = field(default_factory=dict)
    dated_scales: tuple[Dated, ...] = ()
    large_shocks: Mixture | None = None
    counterfactual_shocks: tuple[Dated, ...] = ()
    groups: dict[tuple[str, str], dict[str, tuple[str, ...]]] = field(default_factory=dict)  # by kind and block name
    computed_from: dict[str, set[str]] = field(default_factory=dict)  # the parameters behind each one's value

    def copy(self) -> "Calibration":
        tables: dict[str, Any] = {name: value.copy() for name, value in vars(self).items() if isinstance(value, dict)}
        return replace(self, **tables)

    def value_of(self, name: str) -> float:
        return self.values.get(name, np.nan if self.model.kind_of(name) == "parameters" else 0.0)

    def historical(self, variable: str, missing: float) -> float:
        """In period 0, from histval. An auxiliary variable has the value of what it stands for."""
        origin, lag = self.model.origin_of(variable)
        level = self.history.get((self.model.logarithms.get(origin, origin), -lag), missing)
        with np.errstate(all="ignore"):
            return float(np.log(level)) if origin in self.model.logarithms else level

    def point(self) -> Point:
        model = self.model
        kinds = (model.all_variables, model.exogenous, model.parameters)
        return Point(*(np.array([self.value_of(name) for name in names], dtype=float) for names in kinds))

    def keep(self, names: Sequence[str], values: Array) -> None:
        self.values.update(zip(names, map(float, values), strict=False))

    def set_pair(self, names: Sequence[str], value: float, is_correlation: bool) -> None:
        pair = tuple(sorted(names))
        (self.covariances if is_correlation else self.correlations).pop(pair, None)
        (self.correlations if is_correlation else self.covariances)[pair] = value

    def get(self, target: Target) -> float:
        kind, *names = target
        if kind == "parameter":
            return self.value_of(names[0])
        covariance = self.covariance(names)
        with np.errstate(all="ignore"):
            deviations = np.sqrt(covariance.diagonal())
            return (
                deviations[0]
                if kind == "stderr"
                else self.correlations.get(target[1:], covariance[0, 1] / deviations.prod())
            )

    def set(self, target: Target, value: float) -> None:
        kind, *names = target
        if kind == "parameter":
            self.values[names[0]] = float(value)
        else:
            self.set_pair(
                [names[0], names[-1]], value * value if kind == "stderr" else value, is_correlation=kind == "corr"
            )

    def noise(self, names: Sequence[str]) -> tuple[Array, Array]:
        """A matrix of variances and of covariances or correlations, and the mask of the latter."""
        positions = {name: k for k, name in enumerate(names)}
        entries, is_correlation = np.zeros((len(names),) * 2), np.zeros((len(names),) * 2, dtype=bool)
        for pair, value in (self.covariances | self.correlations).items():
            if set(pair) <= positions.keys():
                both_ways = tuple(np.array([[positions[name] for name in order] for order in (pair, pair[::-1])]))
                entries[both_ways], is_correlation[both_ways] = value, pair in self.correlations
        return entries, is_correlation

    def covariance(self, names: Sequence[str]) -> Array:
        entries, is_correlation = self.noise(names)
        deviations = np.sqrt(np.abs(entries.diagonal()))
        return np.where(is_correlation, entries * np.outer(deviations, deviations), entries)
