"""Turns a solver's status into a message, with the equations and variables at fault."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from dsgelang.errors import ModelError, Problem, fault, suggestion
from dsgelang.model.expressions import PARAMETER, Node, leaves
from dsgelang.model.model import Equation, Model
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import Status
from dsgelang.solvers.first_order import FirstOrder
from dsgelang.solvers.steady_state import SteadyState
from dsgelang.solvers.system import Point

_MOST_EQUATIONS = 5


def require_values(model: Model, point: Point, expressions: Iterable[Node], constants: Iterable[str]) -> None:
    """A parameter without a value is the commonest cause of a NaN."""
    names = [leaf.value[0] for leaf in leaves(expressions, PARAMETER)]
    problems = [
        Problem(
            f"the parameter {name} has no value, or its formula gives none",
            "Assign it before this command, after every parameter that it uses. "
            + suggestion(name, set(constants) - model.symbols.keys()).replace("Did you mean", "Was that meant by"),
            model.symbols[name].location,
        )
        for name in names
        if np.isnan(point.parameters[model.positions[name]])
    ]
    if problems:
        raise ModelError(*problems)


def _worst(equations: Sequence[Equation], residuals: Array, tolerance: float) -> list[tuple[Equation, float]]:
    sizes = np.nan_to_num(np.abs(residuals), nan=np.inf, posinf=np.inf)
    return [(equations[k], residuals[k]) for k in np.argsort(-sizes, kind="stable") if sizes[k] > tolerance]


def no_steady_state(
    model: Model, result: SteadyState, tolerance: float, constants: Iterable[str], file: Path | None
) -> ModelError:
    block, point = None if file else model.steady_state_block, result.point
    require_values(model, point, block.values.values() if block else (), constants)
    for name, place in block.locations.items() if block else ():
        value = (point.variables if model.kind_of(name) == "var" else point.parameters)[model.positions[name]]
        if not np.isfinite(value):
            remedy = "Look for a division by zero, or a logarithm or power of a negative number."
            return fault(f"steady_state_model gives {name} = {value}", remedy, place)
    worst = _worst(model.static_equations, result.residuals, tolerance)
    require_values(model, point, (equation.residual for equation, _ in worst), constants)
    if model.planner and model.planner.multipliers:
        cause = "no steady state of the planner's problem was found"
        remedy = (
            "Name the instruments in ramsey_model, give them good guesses in initval, and let steady_state_model "
            "give the other variables from them."
        )
    elif block or file:
        cause = f"{file.name if file else 'steady_state_model'} does not give a steady state"
        remedy = "Correct it or these equations. For a unit root with drift, use steady(nocheck) or diffuse_filter."
    elif np.isfinite(result.residuals).all():
        cause = "no steady state was found"
        remedy = (
            "Check these equations and their parameters, give better guesses in initval, or add steady_state_model."
        )
    else:
        cause = "no steady state was found: an equation is not a number at any guess"
        remedy = "Look for a division by zero, or a logarithm or power of a negative number; give guesses in initval."
    lines = [
        f"\n    {e.label}, line {e.location.line}: residual {residual:.4g}" for e, residual in worst[:_MOST_EQUATIONS]
    ]
    lines += [f"\n    and {len(worst) - _MOST_EQUATIONS} more"] if len(worst) > _MOST_EQUATIONS else []
    if not worst:
        farthest = model.variables[np.argmax(np.abs(point.variables[: len(model.variables)]))]
        return fault(f"{cause}: the equations hold only as {farthest} runs off without end", remedy, model.location)
    return fault(cause + "".join(lines), remedy, worst[0][0].location)


def no_derivative(model: Model, point: Point, rows: Array, constants: Iterable[str]) -> ModelError:
    equations = [model.equations[row] for row in np.unique(rows)] or list(model.equations)
    require_values(model, point, (equation.residual for equation in equations), constants)
    cause = f"{equations[0].label} has no finite derivative at the steady state"
    return fault(
        cause, "Look for a root, logarithm or power of a variable whose steady state is zero.", equations[0].location
    )


def unstable_roots(result: FirstOrder, criterion: float) -> int:
    return int((np.abs(result.eigenvalues) >= criterion).sum())


def no_solution(model: Model, result: FirstOrder, criterion: float) -> ModelError:
    names = ", ".join(dict.fromkeys(model.origin_of(model.all_variables[k])[0] for k in result.suspects))
    counts = (
        f"{unstable_roots(result, criterion)} roots outside the unit circle for "
        f"{len(model.forward)} forward-looking variables"
    )
    failed = "the Blanchard-Kahn conditions fail"
    cause, remedy = {
        Status.INDETERMINATE: (
            f"{failed}: the model is indeterminate, with {counts}. Nothing pins down the path of {names}",
            (
                "Check that policy reacts strongly enough, and that no process is "
                "written with a lead where it needs a lag."
            ),
        ),
        Status.EXPLOSIVE: (
            f"{failed}: there is no stable solution, with {counts}. The explosive paths are those of {names}",
            "Check for a persistence above 1, and that a stock chosen last period appears as k(-1).",
        ),
        Status.RANK_FAILURE: (
            f"{failed}: there are {counts}, but the rank condition fails, since {names} explodes whatever they do",
            "Check the timing of these variables: one part of the model is explosive and another indeterminate.",
        ),
        Status.NOT_AT_TARGET: (
            "under discretion the objective must be at its best in the steady state, and here it has a slope",
            "Write it as a sum of squares of deviations from the steady state.",
        ),
        Status.NO_DISCRETION: (
            "no stable policy under discretion was found",
            "Check that the instruments can move the variables of the objective, and that planner_discount is under 1.",
        ),
        Status.SINGULAR_MODEL: (
            f"the model is singular: its equations do not determine {names}",
            "Look for an equation that follows from the others, as by Walras' law, or a coefficient that is zero.",
        ),
    }[result.status]
    return fault(cause, remedy)
