"""Roots of a square system of equations, from a guess that may be poor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dsgelang.numerics.matrices import Array, equilibrate

_RANDOM_GUESSES = 12


@dataclass(frozen=True)
class Equations:
    residuals: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]
    tolerance: float
    max_iterations: int

    def restricted(self, rows: Array, columns: Array, point: Array) -> "Equations":
        """Some equations in some unknowns, with the rest held at `point`."""

        def filled(part: Array) -> Array:
            whole = point.copy()
            whole[columns] = part
            return whole

        return Equations(
            lambda part: self.residuals(filled(part))[rows],
            lambda part: self.jacobian(filled(part))[np.ix_(rows, columns)],
            self.tolerance,
            self.max_iterations,
        )

    def error(self, point: Array) -> float:
        return float(np.nan_to_num(np.abs(self.residuals(point)), nan=np.inf, posinf=np.inf).max(initial=0))


def _newton_steps(equations: Equations, point: Array) -> tuple[Array, float]:
    """Where the steps end, and the relative size of the last. Where roots are not isolated, each is the shortest."""
    residuals = equations.residuals(point)
    size = np.inf
    for _ in range(equations.max_iterations):
        jacobian = equations.jacobian(point)
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            return point, 0 if equations.error(point) < 1e-12 else np.inf
        rows, columns = equilibrate(np.abs(jacobian))
        rows = rows if len(rows) == len(columns) else np.ones(len(rows))  # a spare equation may be only noise
        step = -columns * np.linalg.lstsq(jacobian * np.outer(rows, columns), rows * residuals, rcond=1e-13)[0]
        size = np.max(np.abs(step) / (np.abs(point) + 1e-3))
        for halvings in range(30 if size > 1e-10 else 1):
            trial = point + step / 2**halvings
            trial_residuals = equations.residuals(trial)
            if np.linalg.norm(rows * trial_residuals) < (1 - 1e-4 / 2**halvings) * np.linalg.norm(rows * residuals):
                point, residuals = trial, trial_residuals
                break
        else:
            break
        if size < 1e-13:
            break
    return point, size


def newton(equations: Equations, start: Array) -> tuple[Array, bool]:
    """Damped Newton steps to machine precision.

    Small residuals alone prove nothing: marginal utility also vanishes as consumption runs off to infinity.
    So the steps must have died out, and no unknown may have gone so far that it no longer matters.
    """
    point, last_step = _newton_steps(equations, start)
    ran_off = (np.abs(point) > 500) & ~equations.jacobian(point).any(axis=0)
    return point, bool(last_step < 1e-5 and not ran_off.any() and equations.error(point) <= equations.tolerance)


def _trust_region(equations: Equations, point: Array) -> tuple[Array, bool]:
    from scipy.optimize import least_squares  # slow to import, and Newton's method usually suffices

    def finite_jacobian(at: Array) -> Array:
        return np.nan_to_num(equations.jacobian(at), posinf=1e8, neginf=-1e8)

    if equations.error(point) > 1e100:
        return point, False
    tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": None, "max_nfev": 6 * equations.max_iterations}
    try:
        return newton(equations, least_squares(equations.residuals, point, finite_jacobian, x_scale="jac", **tight).x)
    except (ValueError, np.linalg.LinAlgError):
        return point, False


def fit_root(equations: Equations, guess: Array) -> tuple[Array, bool]:
    """For more equations than unknowns. It stays near the guess."""
    with np.errstate(all="ignore"):
        if equations.error(guess) < 1e-13 or not len(guess):
            return guess, equations.error(guess) <= equations.tolerance
        point, converged = newton(equations, guess)
        return (point, True) if converged else _trust_region(equations, guess)


def _guesses(point: Array) -> Iterator[Array]:
    """The user's guess, then others. A guess of zero is most often one that nobody gave."""
    yield point
    if not point.all():
        yield from (np.where(point == 0, value, point) for value in (1.0, 0.5, 0.1))
    yield from (np.full_like(point, value) for value in (1.0, 0.3))
    generator = np.random.default_rng(0)
    for _ in range(_RANDOM_GUESSES):
        yield np.where(point == 0, 0.5, point) * np.exp(generator.standard_normal(len(point)))


def _from_many_guesses(equations: Equations, point: Array) -> tuple[Array, bool]:
    best = point
    for guess in _guesses(point):
        for method in (_trust_region, newton):
            found, converged = method(equations, guess)
            if converged:
                return found, True
            best = min(best, found, key=equations.error)
    return best, False


def triangular_blocks(pattern: Array) -> list[tuple[Array, Array]]:
    """Rows and columns of each diagonal block of a sparsity pattern, in an order in which they can be solved."""
    from graphlib import TopologicalSorter

    from scipy.sparse import csgraph, csr_array

    row_of_column = csgraph.maximum_bipartite_matching(csr_array(pattern), perm_type="row")
    if (row_of_column < 0).any():
        return [(np.arange(len(pattern)), np.arange(len(pattern)))]
    needs = pattern[row_of_column]
    count, block_of = csgraph.connected_components(csr_array(needs), connection="strong")
    earlier = {block: set(block_of[needs[block_of == block].any(axis=0)]) - {block} for block in range(count)}
    order = TopologicalSorter(earlier).static_order()
    return [(row_of_column[block_of == block], np.flatnonzero(block_of == block)) for block in order]


def _block_by_block(equations: Equations, pattern: Array, guess: Array) -> tuple[Array, bool]:
    point = guess.copy()
    for rows, columns in triangular_blocks(pattern):
        block = equations.restricted(rows, columns, point)
        if block.error(point[columns]) > 1e-14:
            point[columns], converged = _from_many_guesses(block, point[columns])
            if not converged:
                return point, False
    return point, equations.error(point) <= equations.tolerance


def find_root(equations: Equations, pattern: Array, guess: Array) -> tuple[Array, bool]:
    """Newton on the whole system, then a trust region on each block, then on the whole.

    On failure the point is where the search by blocks stopped, which best shows the equations at fault.
    """
    with np.errstate(all="ignore"):
        if equations.error(guess) < 1e-14:
            return guess, True
        point, converged = newton(equations, guess)
        if converged or equations.error(guess) <= equations.tolerance:
            return (point if converged else guess), True
        stopped, converged = _block_by_block(equations, pattern, guess)
        if converged:
            return stopped, True
        point, converged = _trust_region(equations, guess)
        return (point if converged else stopped), converged
