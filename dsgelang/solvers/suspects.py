"""Looks for the usual mistakes behind a missing steady state or solution. Each finding is checked by trying it."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from dsgelang.numerics.matrices import Array, equilibrate
from dsgelang.solvers.system import Point, System

_LARGEST_MODEL = 400  # variables; beyond that the search would keep the user waiting
_MOST_TRIED = 4
_NEGLIGIBLE = 1e-9


class Suspect(NamedTuple):
    equation: int
    variable: int
    number: float  # the growth in a period, or the root


def _blocks(system: System, point: Point) -> Array | None:
    """The derivatives by last period's, this period's and next period's variables."""
    if system.size > _LARGEST_MODEL:
        return None
    blocks = np.stack(np.hsplit(system.dense_jacobian(point)[:, : 3 * system.size], 3))
    return blocks if np.isfinite(blocks).all() else None


def drifting_variable(system: System, point: Point, tolerance: float) -> Suspect | None:
    """No level removes some residual, but steady growth along the unit root does."""
    residuals = system.dynamic_residuals(*point.at_rest())
    if (blocks := _blocks(system, point)) is None or not np.isfinite(residuals).all():
        return None
    rows, units = equilibrate(np.abs(blocks).max(axis=0))
    left, sizes, right = np.linalg.svd(blocks.sum(axis=0) * np.outer(rows, units))
    sums, free = left[:, sizes < _NEGLIGIBLE].T * rows, right[sizes < _NEGLIGIBLE].T * units[:, None]
    if np.linalg.norm(stuck := sums @ residuals) <= tolerance * rows.min():
        return None
    slopes = sums @ (blocks[2] - blocks[0]) @ free
    growth = free @ -(np.linalg.pinv(slopes, rcond=_NEGLIGIBLE) @ stuck) if np.abs(slopes).max() > _NEGLIGIBLE else None
    if growth is None or not growth.any():
        return None
    moved = point._replace(variables=point.variables + 0.1 * growth / np.abs(growth / units).max())
    if not np.allclose(sums @ system.dynamic_residuals(*moved.at_rest()), stuck, rtol=1e-4, atol=_NEGLIGIBLE):
        return None  # a local minimum of the residuals
    effects = np.abs((stuck @ sums)[:, None] * (blocks[2] - blocks[0]) * growth)
    equation, variable = np.unravel_index(effects.argmax(), effects.shape)
    return Suspect(int(equation), int(variable), float(growth[variable]))


def _is_determinate(blocks: Array, criterion: float) -> bool:
    (lag, now, lead), identity = blocks, np.eye(size := blocks.shape[1])
    pencil = np.block([[0 * lag, identity], [-lag, -now]]), scipy.linalg.block_diag(identity, lead)
    alpha, beta = scipy.linalg.eigvals(*pencil, homogeneous_eigvals=True)
    return (np.abs(alpha) < criterion * np.abs(beta)).sum() == size


def _own_roots(other: Array, now: Array) -> list[Suspect]:
    """The equations in which one variable alone appears in the `other` period, with minus its slope over today's."""
    pairs = [(k, int(np.flatnonzero(row)[0])) for k, row in enumerate(other) if np.count_nonzero(row) == 1]
    return [Suspect(k, j, -other[k, j] / now[k, j]) for k, j in pairs if now[k, j]]


def early_variables(system: System, point: Point, criterion: float, on_the_left: set[tuple[int, int]]) -> list[Suspect]:
    """Stocks and processes written as x(+1) = ... x, if dating them a period earlier gives a unique solution.

    A price also obeys such an equation, but with an unstable root, and its lead is not written on the left.
    """
    if (blocks := _blocks(system, point)) is None:
        return []
    found = [
        each for each in _own_roots(blocks[2], blocks[1]) if abs(each.number) > criterion or each[:2] in on_the_left
    ]
    found = list({each.variable: each for each in reversed(found) if each.variable < system.declared}.values())[::-1]
    for group in [*([each] for each in found[:_MOST_TRIED]), found]:
        changed = blocks.copy()
        for equation, variable, _ in group:
            rows = [equation] if blocks[0, :, variable].any() else slice(None)
            lag, now, lead = blocks[:, rows, variable]
            changed[:, rows, variable] = lag + now, lead, 0 * lead
        if group and _is_determinate(changed, criterion):
            return group
    return []


def explosive_equation(system: System, point: Point, criterion: float, variables: tuple[int, ...]) -> Suspect | None:
    """One that by itself makes one of these variables grow without end."""
    blocks = _blocks(system, point)
    found = [] if blocks is None else _own_roots(blocks[0] * ~blocks[2].any(axis=1)[:, None], blocks[1])
    return next((each for each in found if abs(each.number) >= criterion and each.variable in variables), None)
