"""solution=plc at a session's current values: the checks, the diagnoses and the tables."""

import math
from typing import NamedTuple

import numpy as np

from dsgelang.commands.constraints import regimes
from dsgelang.commands.options import Option, integer, number
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.solve import solving
from dsgelang.commands.tables import column, table
from dsgelang.errors import ModelError, fault, suggestion
from dsgelang.model.model import Model
from dsgelang.numerics.matrices import Array, split_unit_roots
from dsgelang.numerics.smolyak import smolyak_grid
from dsgelang.numerics.status import Status
from dsgelang.solvers.plc.errors import expected_residuals
from dsgelang.solvers.plc.fit import PlcSettings, solve_plc, worst_error
from dsgelang.solvers.plc.grid import Grid, GridSettings, choose_coordinates
from dsgelang.solvers.plc.rule import PlcRule
from dsgelang.solvers.plc.start import Rows, Start, classify_rows, start_from
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point
from dsgelang.syntax import tree

PLC_OPTIONS = (Option("plc_level", integer(1, 5), 2), Option("plc_width", number(0, 10, ends=False), 1.645))
_REGIMES = ("slack", "binding")
_USE_OCCBIN = "Use OccBin instead: solution=occbin, or occbin_solver."
_MOST_POINTS = 100_000
_JUMP = 1e-3  # in standard deviations, as are the next two
_TOO_CURVED, _LARGE_ERROR = 0.25, 0.05
_CHECKED_PATHS, _CHECKED_PERIODS, _BURN_IN = 200, 200, 100
_CHECKED_STATES = 4000


class Solved(NamedTuple):
    settings: PlcSettings
    start: Start
    grid: Grid
    rule: PlcRule
    point: Point


def _plc_grid(session: Session, call: Call) -> None:
    session.calibration.plc_bounds = {}
    for entry in call.statement.entries:
        assert isinstance(entry, tree.Clause)
        subject, (low, high) = entry.values[0], map(session.evaluate, entry.values[1:])
        if isinstance(subject, tree.Call) and len(subject.arguments) == 1:
            term = f"{subject.name}({session.evaluate(subject.arguments[0]):g})"
        else:
            term = subject.text if isinstance(subject, tree.Name) else ""
        if not (term and -math.inf < low < high < math.inf):
            raise fault("these are not bounds", "The form is: k(-1), lowest, highest;", entry.location)
        session.calibration.plc_bounds[term] = low, high, entry.location


def _refusal(session: Session, cause: str, remedy: str = "") -> ModelError:
    return fault(cause, f"{remedy} {_USE_OCCBIN}".strip(), session.model.constraints[-1].location)


def check_plc(session: Session) -> None:
    """What can be told without solving the model."""
    regimes.require_constraints(session, "solution=plc")
    if len(names := regimes.constraint_names(session.model)) > 1:
        raise _refusal(
            session, f"solution=plc takes one constraint, and the model has {len(names)}: {'; '.join(names)}"
        )


def _input_terms(model: Model) -> list[str]:
    return [*map(model.state_term, model.states), *model.shocks]


def _coordinate_names(model: Model, coordinates: Array) -> list[str]:
    today = [f"{origin}({-lag})" if lag else origin for origin, lag in map(model.origin_of, model.all_variables)]
    return [(today + _input_terms(model))[k] for k in coordinates]


def _grid_settings(session: Session, call: Call, coordinates: Array) -> GridSettings:
    names, bounds = _coordinate_names(session.model, coordinates), np.full((len(coordinates), 2), np.nan)
    for term, (low, high, location) in session.calibration.plc_bounds.items():
        if term not in names:
            remedy = f"{suggestion(term, names)}The coordinates are {', '.join(names)}."
            raise fault(f"{term} is not a coordinate of the grid", remedy, location)
        bounds[names.index(term)] = low, high
    if math.comb(len(names), min(call["plc_level"], len(names))) * 2 ** call["plc_level"] > _MOST_POINTS:
        raise fault(
            f"the grid over {len(names)} coordinates would have over {_MOST_POINTS:,} points", "Lower plc_level."
        )
    return GridSettings(coordinates, smolyak_grid(len(names), call["plc_level"]), bounds, call["plc_width"])


def _checked_start(session: Session, point: Point, linear: DecisionRule, rows: Rows) -> Start:
    system, covariance = session.system(), solving.covariance_of(session, session.model.shocks)
    if system.constraints.forward[int(rows.usually_binds), rows.gaps[0]]:
        remedy = "Give the expectation a variable of its own, as in 'expected_pi = pi(+1);', and use that."
        raise _refusal(session, "the kink cannot be made linear in today's variables, since it holds a lead", remedy)
    if split_unit_roots(linear.transition)[0].size:
        raise _refusal(session, "solution=plc needs a stationary model, and this one has a unit root", "Detrend it.")
    try:
        with np.errstate(all="ignore"):
            start = start_from(system, point, linear, covariance, rows)
    except np.linalg.LinAlgError:
        raise _refusal(
            session, "there is no coherent solution: one regime's equations do not determine the variables"
        ) from None
    if not start.kink_deviation > 0:
        cause = "the kink cannot be made linear: at first order no shock moves the economy towards it"
        raise _refusal(session, cause, "Give the shocks their variances.")
    is_linear = not system.constraints.nonlinear[int(rows.usually_binds), rows.gaps[0]]
    if (start.misfits[~rows.fitted[1]] > _JUMP).any() or start.mismatch > (_JUMP if is_linear else _TOO_CURVED):
        cause = "the kink cannot be made linear and continuous: the two regimes disagree where the condition changes"
        raise _refusal(session, cause, "Let the bind condition be that the binding equation is about to be broken.")
    return start


def _check_kink(session: Session, solved: Solved) -> None:
    """The condition as written must be near zero on the rule's kink, over the range of the grid."""
    start, kink, inputs = solved.start, solved.rule.kink, solved.grid.inputs
    on_kink = inputs - np.outer(inputs @ kink, start.covariance @ kink) / (kink @ start.covariance @ kink)
    at_rest = np.eye(len(kink))[:1]
    gaps = expected_residuals(
        session.system(),
        solved.point,
        solved.rule,
        start.shock_factor,
        np.vstack([at_rest, on_kink]),
        in_usual_regime=True,
    )[:, solved.settings.rows.gaps[0]]
    scale = max(abs(gaps[0]), start.gap_deviation)
    if not np.sqrt(np.mean(gaps[1:] ** 2)) < _TOO_CURVED * scale:
        cause = "the kink cannot be made linear: its condition curves too much over the range of the grid"
        raise _refusal(session, cause, "Write the condition in logs, or in a variable of its own.")


def solve(
    session: Session, call: Call, point: Point, linear: DecisionRule, settings: PlcSettings | None = None
) -> Solved:
    """`settings` are those of an earlier solution, to be kept."""
    check_plc(session)
    system, rows = session.system(), classify_rows(session.system(), bool(regimes.usual_regime(session, point)[0]))
    coordinates = choose_coordinates(system, rows, _checked_start(session, point, linear, rows))
    settings = settings or PlcSettings(rows, _grid_settings(session, call, coordinates), worst_error(system))
    status, start, grid, rule, error, _ = solve_plc(
        system, point, linear, solving.covariance_of(session, session.model.shocks), settings
    )
    if status == Status.INCOHERENT or not (start and grid and rule):
        cause = "there is no coherent solution: past the kink, the rule calls for the regime that it has just left"
        raise _refusal(session, cause, "Check the constraint's signs, or make the shocks smaller or less persistent.")
    solved = Solved(settings, start, grid, rule, point)
    if np.isfinite(error):
        _check_kink(session, solved)
    if status:
        cause = (
            f"there is no coherent solution: the best rule leaves errors of {error:.2g} standard deviations on the grid"
            if np.isfinite(error)
            else "there is no coherent solution: the equations are not finite everywhere on the grid"
        )
        raise _refusal(session, cause, "Make the shocks smaller or less persistent, or narrow the grid with plc_width.")
    return solved


def _add_rule_tables(session: Session, solved: Solved, variables: tuple[str, ...], show: bool) -> None:
    model, rule = session.model, solved.rule
    terms, chosen = ["constant", *_input_terms(model)], [model.positions[name] for name in variables]

    def in_levels(pieces: Array) -> Array:
        return (pieces + np.outer(solved.point.variables, np.eye(len(terms))[0]))[:, chosen].swapaxes(1, 2)

    session.add_table(
        "plc_decision_rule", table(in_levels(rule.pieces), {"regime": _REGIMES, "term": terms}, variables), show
    )
    session.add_table("plc_slackness", column(rule.slackness, "term", terms), show)
    if form := rule.canonical(solved.start.shock_factor):
        innovations = [f"innovation {k}" for k in range(1, len(model.shocks) + 1)]
        known = terms[: 1 + len(model.states)]
        keys = {"regime": _REGIMES, "term": known + innovations}
        session.add_table("plc_canonical_form", table(in_levels(form.coefficients), keys, variables))
        session.add_table("plc_threshold", column(form.threshold, "term", known))
        session.add_table("plc_innovations", table(form.shocks, {"shock": model.shocks}, innovations))


def _simulated_inputs(session: Session, solved: Solved) -> Array:
    rule, factor = solved.rule, solved.start.shock_factor
    shocks = session.generator().standard_normal((_BURN_IN + _CHECKED_PERIODS, _CHECKED_PATHS, len(factor))) @ factor.T
    states = rule.simulate(shocks, np.zeros(len(rule.states)))[0][_BURN_IN - 1 : -1][..., rule.states]
    return np.concatenate([np.ones((*states.shape[:2], 1)), states, shocks[_BURN_IN:]], axis=-1).reshape(
        -1, len(rule.kink)
    )


def _add_accuracy(session: Session, solved: Solved, show: bool) -> None:
    """Errors are in standard deviations of the variable that they move most."""
    constraints = session.system().constraints
    rule, fitted, simulated = (
        solved.rule,
        np.logical_or(*(constraints.nonlinear | constraints.forward))[:-2],
        _simulated_inputs(session, solved),
    )
    if not (np.abs(simulated) < 1e6 * (1 + np.abs(solved.grid.inputs).max())).all():
        session.warn("simulations of this rule explode, so it is no equilibrium", f"Change the grid. {_USE_OCCBIN}")
        return

    def errors(inputs: Array) -> Array:
        inputs = inputs[:: max(1, len(inputs) // _CHECKED_STATES)]
        if not len(inputs):
            return np.full((1, fitted.sum()), np.nan)
        residuals = expected_residuals(session.system(), solved.point, rule, solved.start.shock_factor, inputs)
        return np.abs(residuals[:, :-2] * solved.start.weights[(inputs @ rule.kink < 0).astype(int)])[:, fitted]

    binds = simulated @ rule.slackness < 0
    samples = {
        "grid": solved.grid.inputs,
        "simulation": simulated,
        "slack": simulated[~binds],
        "binding": simulated[binds],
    }
    found = {name: errors(inputs) for name, inputs in samples.items()}
    sizes = {name: np.sqrt((each**2).mean(axis=0)) for name, each in found.items()} | {
        "largest": found["simulation"].max(axis=0)
    }
    labels = [equation.label for equation, wanted in zip(session.model.regime_equations, fitted, strict=True) if wanted]
    session.add_table(
        "equation_errors", table(np.column_stack(list(sizes.values())), {"equation": labels}, list(sizes)), show
    )
    if not sizes["simulation"].max(initial=0) < _LARGE_ERROR:
        worst = int(np.nan_to_num(sizes["simulation"], nan=np.inf).argmax())
        cause = (
            f"the rule is a rough fit: in a simulation {labels[worst]} errs by "
            f"{sizes['simulation'][worst]:.2f} standard deviations"
        )
        remedy = "Compare with solution=occbin. With large or lasting shocks there may be no exact equilibrium."
        session.warn(cause, remedy)


def add_plc_tables(session: Session, solved: Solved, variables: tuple[str, ...], show_rule: bool, show: bool) -> None:
    names, levels = _coordinate_names(session.model, solved.settings.grid.coordinates), solved.grid.levels
    binding = int((solved.grid.inputs @ solved.rule.slackness < 0).sum())
    session.note(
        f"Piecewise-linear rule, fitted on {len(levels)} points over {', '.join(names)}; {binding} of them bind."
    )
    if binding in (0, len(levels)):
        session.warn(
            "no point of the grid lies past the kink, so the rule there is a guess",
            "Widen the grid in a plc_grid block.",
        )
    _add_rule_tables(session, solved, variables, show_rule)
    session.add_table(
        "plc_grid",
        table(np.column_stack([levels.min(axis=0), levels.max(axis=0)]), {"coordinate": names}, ["low", "high"]),
    )
    _add_accuracy(session, solved, show)


COMMANDS = (CommandSpec("plc_grid", _plc_grid),)
