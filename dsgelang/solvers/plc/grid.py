"""The fewest variables on which the rule depends, and a sparse grid over them."""

from typing import NamedTuple

import numpy as np

from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.plc.start import NEGLIGIBLE_SHARE, Rows, Start, incidence, solved_in_turn
from dsgelang.solvers.system import System

# The grid keeps this share of the coordinates' correlations. All of it would leave no room for what the
# constraint does to them, and none would spend the fit on corners that the economy never visits.
CORRELATION_KEPT = 0.9
CROSSING = 0.5  # nodes that lie at least this far towards the kink are moved across it
FARTHEST_MOVE = 4.0  # standard deviations


class GridSettings(NamedTuple):
    coordinates: Array  # (d,) positions in (the variables, last period's states, the shocks)
    nodes: Array  # (M, d) in [-1, 1]
    bounds: Array  # (d, 2) in levels; NaN where not given. If any is, the grid is a plain box
    width: float  # in standard deviations


class Grid(NamedTuple):
    inputs: Array  # (M, 1 + s + e): z at each point
    basis: Array  # (1 + d, 1 + s + e): 1 and the standardised coordinates, on z
    levels: Array  # (M, d) the coordinates at each point


def coordinate_map(start: Start) -> Array:
    """Every possible coordinate, on z."""
    return np.vstack([start.rule.usual, np.eye(len(start.covariance))[1:]])


def choose_coordinates(system: System, rows: Rows, start: Start) -> Array:
    """A process such as z = rho z(-1) + e matters only through its value today, and a definition that nothing
    uses does not matter at all. What else enters the equations from outside is a coordinate itself."""
    lag, now, lead, shock = incidence(system)
    is_simple = np.append(~rows.fitted[0] & ~rows.fitted[1] & ~system.constraints.switched[:-2], [False, False])
    left: Array = np.ones(len(now), dtype=bool)
    while (unused := left & is_simple & (now & ((lag | now | lead)[left].sum(axis=0) == 1)).any(axis=1)).any():
        left &= ~unused
    solved, driving = solved_in_turn(now, left & is_simple)
    left &= ~solved
    candidates = np.flatnonzero(
        np.concatenate([driving, lag[left][:, system.states].any(axis=0), shock[left].any(axis=0)])
    )
    on_inputs = coordinate_map(start)[candidates]
    covariance = on_inputs @ start.covariance @ on_inputs.T
    own, deviations = lower_factor(covariance).diagonal(), np.sqrt(covariance.diagonal().clip(min=0))
    return candidates[(own > 1e-5 * deviations) & (deviations > NEGLIGIBLE_SHARE * deviations.max(initial=0))]


def _in_a_box(settings: GridSettings, deviations: Array, levels: Array) -> Array:
    bounds = np.where(
        np.isnan(settings.bounds), settings.width * np.outer(deviations, [-1, 1]), settings.bounds - levels[:, None]
    )
    centre = np.where(bounds.prod(axis=1) < 0, 0, bounds.mean(axis=1))
    return centre + np.abs(settings.nodes) * (np.where(settings.nodes < 0, *bounds.T) - centre)


def _along_the_distribution(settings: GridSettings, covariance: Array, kink: Array, height: float) -> Array:
    """The kink is `height` plus `kink` times the coordinates. A symmetric root makes their order irrelevant."""
    deviations = np.sqrt(covariance.diagonal())
    shrunk = CORRELATION_KEPT * covariance / np.outer(deviations, deviations) + (1 - CORRELATION_KEPT) * np.eye(
        len(kink)
    )
    values, vectors = np.linalg.eigh(shrunk)
    root = vectors * np.sqrt(values) @ vectors.T * deviations
    spread = np.linalg.norm(root @ kink)
    towards, move = -root @ kink / spread, np.clip(height / spread - CROSSING * settings.width, 0, FARTHEST_MOVE)
    moves = move * np.clip(settings.nodes @ towards / CROSSING, 0, 1)
    return (settings.width * settings.nodes + np.outer(moves, towards)) @ root


def lay_grid(start: Start, settings: GridSettings, levels: Array) -> Grid:
    """`levels` is the steady state of each coordinate."""
    on_inputs, kink = coordinate_map(start)[settings.coordinates], start.rule.kink
    covariance = on_inputs @ start.covariance @ on_inputs.T
    expected_inputs, deviations = (
        np.linalg.solve(covariance, on_inputs @ start.covariance),
        np.sqrt(covariance.diagonal()),
    )
    if np.isnan(settings.bounds).all():
        points = _along_the_distribution(settings, covariance, expected_inputs @ kink, kink[0])
    else:
        points = _in_a_box(settings, deviations, levels)
    one = np.eye(len(kink))[0]
    return Grid(one + points @ expected_inputs, np.vstack([one, on_inputs / deviations[:, None]]), points + levels)
