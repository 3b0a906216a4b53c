"""Root finders and optimisers. Each works to machine precision, whatever tolerance its options give."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dsgelang.matlab.frames import Frame, Special
from dsgelang.matlab.functions.containers import callable_from
from dsgelang.matlab.values import (
    EMPTY,
    MatlabError,
    Partial,
    Unrunnable,
    Value,
    numeric,
    plain,
    scalar,
    simplified,
    text,
)
from dsgelang.numerics.matrices import Array

_ROOT_TOLERANCE = 1e-6
_DOGLEG_ITERATIONS = 400
_MOST_UNKNOWNS = 1000


class _Objective(NamedTuple):
    """A MATLAB function of a vector. Where it is complex, it counts as not a number."""

    call: Callable[[Sequence[Value], int], Sequence[Value]]
    shape: tuple[int, ...]
    extras: Sequence[Value]

    def shaped(self, x: Any) -> Value:
        return simplified(np.array(x, dtype=float).reshape(self.shape, order="F"))

    def raw(self, x: Any, wanted: int = 1) -> Sequence[Value]:
        return self.call([self.shaped(x), *self.extras], wanted)

    def __call__(self, x: Any) -> Array:
        return _real(self.raw(x)[0])

    def height(self, x: Any) -> float:
        found = self(x).item()
        return found if math.isfinite(found) else 1e100


def _real(value: Value) -> Array:
    found = plain(numeric(value)).ravel(order="F")
    return np.where(found.imag == 0, found.real, np.nan) if found.dtype == complex else found


def _objective(frame: Frame, function: Value, start: Value, extras: Sequence[Value]) -> tuple[_Objective, Array]:
    if numeric(start).size > _MOST_UNKNOWNS:
        raise Unrunnable(f"a solver takes at most {_MOST_UNKNOWNS} unknowns")
    return _Objective(callable_from(frame, function), numeric(start).shape, extras), _real(start)


def _jacobian(residuals: _Objective, x: Array, at_x: Array) -> Array:
    columns = []
    for step in np.diag(1e-8 * np.maximum(np.abs(x), 1e-2)):
        column = (residuals(x + step) - at_x) / step.sum()
        columns.append(column if np.isfinite(column).all() else (at_x - residuals(x - step)) / step.sum())
    return np.nan_to_num(np.column_stack(columns), posinf=1e100, neginf=-1e100)


def _dogleg_step(jacobian: Array, at_x: Array, radius: float) -> Array:
    newton = -np.linalg.lstsq(jacobian, at_x, rcond=1e-14)[0]
    if np.linalg.norm(newton) <= radius:
        return newton
    gradient = jacobian.T @ at_x
    cauchy = -gradient * (gradient @ gradient) / np.square(jacobian @ gradient).sum()
    if np.linalg.norm(cauchy) >= radius:
        return cauchy * radius / np.linalg.norm(cauchy)
    rest = newton - cauchy
    half, room = cauchy @ rest, radius**2 - cauchy @ cauchy
    return cauchy + rest * (math.sqrt(half**2 + (rest @ rest) * room) - half) / (rest @ rest)


def _root(residuals: _Objective, x: Array) -> tuple[Array, bool]:
    """Powell's dogleg from a radius of 1, as fsolve is documented, so that of several roots the same is found."""
    at_x, radius = residuals(x), 1.0
    if not np.isfinite(at_x).all():
        raise Unrunnable("the equations are not real numbers at the solver's starting point")
    jacobian = _jacobian(residuals, x, at_x)
    for _ in range(_DOGLEG_ITERATIONS):
        step = _dogleg_step(jacobian, at_x, radius)
        if not np.abs(step / np.maximum(np.abs(x), 1e-8)).max() > 1e-15:
            break
        at_trial = residuals(x + step)
        gain = (at_x @ at_x - at_trial @ at_trial) / (at_x @ at_x - np.square(at_x + jacobian @ step).sum())
        length = float(np.linalg.norm(step))
        radius = length / 4 if not gain > 0.25 else max(radius, 2.5 * length) if gain > 0.75 else radius
        if at_trial @ at_trial < at_x @ at_x:
            x, at_x = x + step, at_trial
            jacobian = _jacobian(residuals, x, at_x) if length > 1e-7 * np.linalg.norm(x) else jacobian
        elif np.abs(at_x).max() < 1e-12:
            break
    return x, bool(np.abs(at_x).max() < _ROOT_TOLERANCE)


def _require_flag(found: bool, flag_is_read: bool, solver: str) -> None:
    """MATLAB would go on from wherever its own iterations stopped, which no other solver can know."""
    if not (found or flag_is_read):
        raise Unrunnable(f"{solver} finds no solution")


def _fsolve(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    residuals, start = _objective(frame, arguments[0], arguments[1], arguments[3:])
    x, found = _root(residuals, start)
    _require_flag(found, wanted > 2, "fsolve")
    return residuals.shaped(x), residuals.raw(x)[0], 1 if found else -2, Partial()


def _csolve(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    residuals, start = _objective(frame, arguments[0], arguments[1], arguments[5:])
    x, found = _root(residuals, start)
    _require_flag(found, wanted > 1, "csolve")
    return residuals.shaped(x), 0 if found else 4


def _bracket(function: Callable[[float], float], start: float) -> tuple[float, float] | None:
    """Widen an interval about `start` until the sign changes. A side where the function ends stays where it is."""
    ends, heights, width = [start, start], [function(start)] * 2, abs(start) / 50 or 1 / 50
    for _ in range(200 if math.isfinite(heights[0]) else 0):
        width *= math.sqrt(2)
        for side, trial in enumerate((start - width, start + width)):
            if (height := function(trial)) * heights[side] <= 0:
                return ends[side], trial
            if math.isfinite(height):
                ends[side], heights[side] = trial, height
    return None


def _fzero(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    from scipy.optimize import brentq

    call, start = callable_from(frame, arguments[0]), _real(arguments[1]).tolist()

    def function(x: float) -> float:
        height = call([float(x), *arguments[3:]], 1)[0]
        return height if type(height) is float else _real(height).item()

    if len(start) == 2 and not function(start[0]) * function(start[1]) <= 0:
        raise MatlabError("fzero needs the function to differ in sign at the ends of its interval")
    if (ends := start if len(start) == 2 else _bracket(function, *start)) is None:
        return math.nan, math.nan, -6, Partial()
    x = brentq(function, *ends, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False)
    is_a_pole = abs(function(x)) > max(abs(function(end)) for end in ends)
    return x, function(x), -5 if is_a_pole else 1, Partial()


def _bounds(lower: Value, upper: Value, count: int) -> list[tuple[float, float]]:
    low, high = (np.append(_real(side), [end] * count)[:count] for side, end in ((lower, -np.inf), (upper, np.inf)))
    return list(zip(low, high, strict=True))


def _minimum(
    objective: _Objective, start: Array, bounds: Any = None, constraints: Sequence[Any] = ()
) -> tuple[Any, ...]:
    from scipy.optimize import minimize

    if constraints:
        options = {"ftol": 1e-14, "maxiter": 1000}
        found = minimize(
            objective.height, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options
        )
    else:
        start = np.clip(start, *np.transpose(bounds)) if bounds else start
        options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 2000 * len(start), "adaptive": len(start) > 2}
        found = minimize(objective.height, start, method="Nelder-Mead", bounds=bounds, options=options)
    return objective.shaped(found.x), float(found.fun), 1 if found.success else 0, Partial()


def _unconstrained(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    found = _minimum(*_objective(frame, arguments[0], arguments[1], arguments[3:]))
    _require_flag(found[2], wanted > 2, "the optimiser")
    return found


def _slack(rows: Array, limits: Array, x: Array) -> Array:
    return limits - rows @ x


def _fmincon(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    function, start, *linear, lower, upper, nonlinear = [*arguments, *[EMPTY] * 9][:9]
    objective, x = _objective(frame, function, start, arguments[10:])
    constraints: list[Any] = [
        {"type": kind, "fun": partial(_slack, numeric(rows), _real(limits))}
        for kind, rows, limits in (("ineq", *linear[:2]), ("eq", *linear[2:]))
        if numeric(rows).size
    ]
    if nonlinear is not EMPTY:
        limits = objective._replace(call=callable_from(frame, nonlinear))
        for k in [k for k, part in enumerate(limits.raw(x, 2)) if numeric(part).size]:
            constraints.append({"type": ("ineq", "eq")[k], "fun": lambda x, k=k: -_real(limits.raw(x, 2)[k])})
        if numeric(limits.raw(x, 2)[1]).size == len(x):  # then it is a system of equations, whatever the objective
            root, is_found = _root(limits._replace(call=lambda given, _: limits.call(given, 2)[1:]), x)
            x = root if is_found else x
    found = _minimum(objective, x, _bounds(lower, upper, len(x)), constraints)
    _require_flag(found[2], wanted > 2, "fmincon")
    return found


def _fminbnd(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    from scipy.optimize import minimize_scalar

    objective = _objective(frame, arguments[0], 0.0, arguments[4:])[0]
    found = minimize_scalar(objective.height, bounds=tuple(map(scalar, arguments[1:3])), options={"xatol": 1e-10})
    return float(found.x), float(found.fun), 1, Partial()


def _csminwel(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    """Dynare 5's, with its six settings before the function's own arguments."""
    x, height, found, _ = _minimum(*_objective(frame, arguments[0], arguments[1], arguments[8:]))
    _require_flag(found, False, "csminwel")
    return height, x


def _least_squares(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    from scipy.optimize import least_squares

    residuals, start = _objective(frame, arguments[0], arguments[1], arguments[5:])
    lower, upper = [*arguments[2:4], EMPTY, EMPTY][:2]
    bounds = np.array(_bounds(lower, upper, len(start))).T
    found = least_squares(residuals, np.clip(start, *bounds), bounds=bounds, ftol=1e-15, xtol=1e-15, gtol=1e-15)
    return residuals.shaped(found.x), 2 * float(found.cost), residuals.raw(found.x)[0], int(found.success), Partial()


def _options(*pairs: Value) -> dict[str, Value]:
    earlier = pairs[0] if len(pairs) % 2 and isinstance(pairs[0], dict) else {}
    pairs = pairs[len(pairs) % 2 :]
    return earlier | dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))


PLAIN: dict[str, Callable[..., Value]] = {"optimset": _options, "optimoptions": _options}
SPECIAL: dict[str, Special] = {
    "fsolve": _fsolve,
    "csolve": _csolve,
    "fzero": _fzero,
    "fminsearch": _unconstrained,
    "fminunc": _unconstrained,
    "fmincon": _fmincon,
    "fminbnd": _fminbnd,
    "csminwel": _csminwel,
    "lsqnonlin": _least_squares,
}
