"""perfect_foresight_setup, perfect_foresight_solver and simul."""

import numpy as np
import pandas as pd

from dsgelang.commands.constraints.regimes import binding_table, describe_regimes, list_guesses
from dsgelang.commands.declaring.data_sources import read_data
from dsgelang.commands.declaring.planned_shocks import apply_planned
from dsgelang.commands.memory import require_memory
from dsgelang.commands.native.evaluation import depending_on
from dsgelang.commands.options import Option, Treatment, flag, integer, number, text, treated
from dsgelang.commands.session import Call, CommandSpec, Session, Simulation
from dsgelang.commands.solve import diagnoses, solving
from dsgelang.commands.solve.steady import PRINT_OPTIONS
from dsgelang.commands.tables import periods, table
from dsgelang.errors import ModelError, Problem, fault
from dsgelang.model.expressions import PARAMETER, STEADY, Node, evaluate_on_arrays
from dsgelang.model.model import Declared, require_kind
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.foresight import Path, Settings, Stack, solve_path
from dsgelang.solvers.system import Point

PERIODS = Option("periods", integer(0, 10**7), 0)
_SETUP_OPTIONS = (
    PERIODS,
    Option("endval_steady", flag, False, lasting=False),
    Option("datafile", text, lasting=False),
    *treated(Treatment.REFUSED, "first_simulation_period last_simulation_period"),
)
SOLVER_OPTIONS = (
    Option("maxit", integer(1), Settings().max_iterations, lasting=False),
    Option("tolf", number(0, ends=False), Settings().tolerance, lasting=False),
    Option("no_homotopy", flag, False),
    Option("lmmcp", flag, False),
    Option("linear_approximation", flag, False),
    Option("stack_solve_algo", integer(0, 7), 0),
    Option("solve_algo", integer(0, 14), 4),
    *PRINT_OPTIONS,
    *treated(
        Treatment.COSMETIC,
        """tolx robust_lin_solve markowitz minimal_solving_periods endogenous_terminal_period homotopy_initial_step_size
        homotopy_min_step_size homotopy_step_size_increase_success_count steady_solve_algo steady_maxit steady_tolf
        steady_tolx steady_markowitz homotopy_exclude_varexo homotopy_linearization_fallback
        homotopy_marginal_linearization_fallback""",
    ),
    *treated(Treatment.REFUSED, "homotopy_max_completion_share"),
)
_LMMCP_ALGORITHMS = (7, 10)  # Dynare's other spelling of lmmcp


def _set_periods(session: Session, call: Call) -> None:
    try:
        session.remembered["periods"] = integer(0, 10**7)([word.text for word in call.statement.arguments])
    except ValueError as expected:
        raise fault("periods cannot take this value", f"Give it {expected}.") from None


def with_auxiliaries(session: Session, point: Point) -> Point:
    declared = point._replace(variables=point.variables[: len(session.model.variables)])
    return point._replace(variables=np.append(declared.variables, session.system().auxiliary_steady_state(*declared)))


def _terminal(session: Session, to_steady_state: bool) -> Point:
    """As in Dynare 5, steady_state_model overrules initval and endval, even without the command steady."""
    if to_steady_state or (session.system().has_multipliers and session.system().has_block):
        return solving.steady_state(session)
    point = solving.given_steady_state(session, session.calibration.point())
    given, earlier = session.calibration, session.calibration.before_endval
    if overruled := [
        name
        for name, value in zip(session.model.variables, point.variables, strict=False)
        if earlier is not None
        and given.value_of(name) != earlier.get(name, 0.0)
        and not np.isclose(given.value_of(name), value, rtol=1e-4)
    ]:
        cause = f"as in Dynare 5, the steady-state formulas overrule the endval of {', '.join(overruled)}"
        session.reporter.warn(Problem(cause, "Put steady after endval to confirm that, or remove the formulas."))
    given.keep(session.model.parameters, point.parameters)
    return with_auxiliaries(session, point)


def _initial(session: Session, terminal: Point, exogenous: Array) -> Array:
    """The variables in period 0. Sets the first row of `exogenous`, which is that period too."""
    model, given, start, earlier = session.model, session.calibration, terminal, session.calibration.before_endval
    if given.history:
        earlier = {name: given.history.get((name, 0), 0.0) for name in model.variables + model.exogenous}
    if earlier is not None:
        variables, exogenous[0] = (
            [earlier.get(name, 0.0) for name in kind] for kind in (model.variables, model.exogenous)
        )
        start = with_auxiliaries(session, Point(np.array(variables), exogenous[0].copy(), terminal.parameters))
    apply_planned(session, given.foreseen_shocks, exogenous[:-1], first_period=0)
    levels = start.variables.copy()
    for k, (origin, lag) in enumerate(map(model.origin_of, model.all_variables)):
        if lag and given.history and model.logarithms.get(origin, origin) in model.symbols:
            levels[k] = given.historical(model.all_variables[k], 0.0)
        elif not lag and origin in model.exogenous:
            levels[k] = exogenous[0, model.positions[origin]]
    return levels


def _from_given_paths(session: Session, given: pd.DataFrame, count: int) -> tuple[Array, Array]:
    """The variables and the exogenous ones from period 0 to `count` + 1, with what the auxiliaries stand for."""
    model, parameters = session.model, session.calibration.point().parameters
    if len(given) < (length := model.longest_lag + count + model.longest_lead):
        cause = f"initval_file gives {len(given)} rows, and {count} periods with the lags and leads need {length}"
        raise fault(cause, "Add rows, or simulate fewer periods.")
    paths = {
        name: given[name].to_numpy()[:length] if name in given else np.zeros(length)
        for name in model.variables + model.exogenous
    }

    def path_of(leaf: Node) -> Array:
        name, lead = leaf.value
        if leaf.operator == PARAMETER:
            return np.full(length, parameters[model.positions[name]])
        return paths[name][(np.arange(length) + (length if leaf.operator == STEADY else lead)).clip(0, length - 1)]

    with np.errstate(all="ignore"):
        for auxiliary in model.auxiliaries:
            paths[auxiliary.name] = evaluate_on_arrays([auxiliary.definition], path_of)[0] + np.zeros(length)
    rows = (model.longest_lag - 1 + np.arange(count + 2)).clip(0, length - 1)
    variables, exogenous = (
        np.reshape([paths[name][rows] for name in names], (-1, count + 2)).T
        for names in (model.all_variables, model.exogenous)
    )
    return variables, exogenous


def _rows_shown(session: Session) -> slice:
    """Dynare keeps a row for period 0 only if there are lags, and one after the last only if there are leads."""
    return slice(0 if session.model.states else 1, None if session.model.forward else -1)


def whole_paths(session: Session) -> tuple[Array, Array]:
    """The simulation's variables and exogenous variables, from period 0 to the one after the last."""
    assert session.simulation
    added = [(int(not session.model.states), int(not session.model.forward)), (0, 0)]
    return np.pad(session.simulation.variables, added, "edge"), np.pad(session.simulation.exogenous, added, "edge")


def _setup(session: Session, call: Call) -> None:
    for news in session.calibration.news:
        remedy = "Use perfect_foresight_with_expectation_errors_setup, and its solver."
        raise fault("under perfect foresight nothing is learnt after period 1", remedy, news.planned.location)
    set_up_paths(session, call["periods"], call["endval_steady"], call["datafile"])


def set_up_paths(session: Session, count: int, to_steady_state: bool, datafile: str | None = None) -> None:
    given = session.calibration
    if not count:
        raise fault("the simulation has no length", "Add the option periods=200, or as many as the transition takes.")
    require_memory(150 * count * len(session.model.all_variables), f"{count:,} periods")
    session.expectations = {}
    session.foresight, session.obstacle = True, session.obstacle or session.lost_paths
    if session.is_dry or session.obstacle:
        return
    if session.system().has_discretion:
        raise fault("policy under discretion has no perfect foresight solution", "Use ramsey_model.")
    paths = (
        read_data(session, datafile, session.model.own_variables + session.model.exogenous)
        if datafile
        else given.given_paths
    )
    if paths is None:
        terminal = _terminal(session, to_steady_state)
        levels, exogenous = np.tile(terminal.variables, (count + 2, 1)), np.tile(terminal.exogenous, (count + 2, 1))
        levels[0] = _initial(session, terminal, exogenous)
    else:
        levels, exogenous = _from_given_paths(session, paths, count)
        terminal = Point(levels[-1].copy(), exogenous[-1].copy(), given.point().parameters)
        levels[0] = _initial(session, terminal, exogenous) if given.history else levels[0]
        apply_planned(session, () if given.history else given.foreseen_shocks, exogenous[:-1], first_period=0)
    session.simulation = Simulation(levels[_rows_shown(session)], exogenous[_rows_shown(session)], terminal)


def _no_path(session: Session, found: Path, terminal: Point, first: int) -> ModelError:
    model = session.model
    if found.cycle:
        cause = f"the regimes of the path do not settle. These were tried:{list_guesses(model, found.cycle)}"
        return fault(cause, "Check the bind and relax conditions, or try a smaller shock.")
    sizes = np.nan_to_num(np.abs(found.residuals), nan=np.inf, posinf=np.inf)
    period, row = np.unravel_index(sizes.T.argmax(), sizes.T.shape)
    equation = model.equations[row]
    diagnoses.require_values(model, terminal, [equation.residual], session.constants)
    when = f"period {period + first}" + f", as seen from period {first}" * (first > 1)
    cause = f"no path was found: {equation.label} is off by {found.residuals[row, period]:.3g} in {when}"
    if found.stages and found.reached:
        remedy = f"There is a path for {found.reached:.0%} of the shocks. Try smaller ones, or more periods."
    elif np.isinf(sizes).any():
        remedy = "A value left out of initval, endval or histval is 0. Give it, or put steady after the block."
    else:
        remedy = "Put steady after initval and endval, and check that no equation holds only leads, or only lags."
    return fault(cause, remedy, equation.location)


def starting_paths(session: Session, call: Call) -> tuple[Array, Array, Point]:
    """The whole paths that were set up, and the terminal point."""
    if session.lost_paths:
        raise depending_on(session.lost_paths, call.statement.location)
    if session.simulation is None or session.simulation.terminal is None:
        setup = call.statement.name.replace("solver", "setup")
        raise fault("nothing has been set up", f"Put {setup}(periods=200); before this command.")
    if not _heeds_mcp(call) and any(each.declared == Declared.BY_MCP for each in session.model.constraints):
        session.warn("the mcp tags are ignored, as in Dynare", "Add the option lmmcp.", call.statement.location)
    if call["linear_approximation"]:
        solving.warn_of_ignored_constraints(session)
    parameters = session.calibration.point().parameters
    return *whole_paths(session), session.simulation.terminal._replace(parameters=parameters)


def _heeds_mcp(call: Call) -> bool:
    return call["lmmcp"] or (call["stack_solve_algo"], call["solve_algo"]) == _LMMCP_ALGORITHMS


def _levelling(session: Session) -> tuple[int, ...]:
    """differentiate_forward_vars sets the change after the last period to zero, in place of setting the level."""
    model, listed = session.model, session.remembered.get("differentiate_forward_vars")
    for name in listed or ():
        require_kind(model.symbols, name, ["var"], model.location)
    return () if listed is None else tuple(model.positions[name] for name in listed or model.forward)


def find_path(session: Session, call: Call, guess: Array, exogenous: Array, terminal: Point, first: int = 1) -> Path:
    """Both paths run from the period before `first` to the one after the last."""
    system, slack = session.system(), np.zeros((len(session.model.constraints), len(guess) - 2), dtype=bool)
    if call["linear_approximation"] and not np.abs(system.dynamic_residuals(*terminal.at_rest())).max() < 1e-5:
        raise fault("linear_approximation needs a steady state to end in", "Put steady after initval and endval.")
    stack = Stack(
        system, exogenous[1:-1], terminal, slack, _heeds_mcp(call), call["linear_approximation"], _levelling(session)
    )
    found = solve_path(stack, guess, Settings(call["tolf"], max(call["maxit"], 50), not call["no_homotopy"]))
    if not found.converged:
        raise _no_path(session, found, terminal, first)
    return found


def record_path(session: Session, call: Call, found: Path, exogenous: Array, terminal: Point) -> None:
    model, count, shown = session.model, len(found.levels) - 2, _rows_shown(session)
    session.simulation = Simulation(found.levels[shown], exogenous[shown], terminal)
    session.note(f"Solved {count} periods{f', by a homotopy of {found.stages} stages' if found.stages else ''}.")
    if not found.is_isolated:
        remedy = "Check that no equation holds only leads, or only lags, and that none repeats another."
        session.warn("the equations are singular along this path, so it may be one of many", remedy)
    declared, index = found.levels[:, : len(model.variables)], periods(count)
    session.add_table("path", table(declared[1:-1], {}, model.variables, index))
    session.add_table("exogenous_path", table(exogenous[1:-1], {}, model.exogenous, index))
    ends = table(declared[[0, -1]].T, {"variable": model.variables}, ["initial", "terminal"])
    session.add_table("boundary_values", ends)
    if model.constraints and not call["linear_approximation"]:
        session.note(f"By period: {describe_regimes(model, found.binding)}.")
        session.add_table("binding", binding_table(model, found.binding.T, index))
    session.add_values(largest_residual=float(np.abs(found.residuals).max()))


def _solve(session: Session, call: Call) -> None:
    if session.expectations:
        remedy = "Use perfect_foresight_with_expectation_errors_solver, or perfect_foresight_setup."
        raise fault("this solver would ignore the expectations that were set up", remedy)
    guess, exogenous, terminal = starting_paths(session, call)
    record_path(session, call, find_path(session, call, guess, exogenous, terminal), exogenous, terminal)


COMMANDS = (
    CommandSpec("periods", _set_periods),
    CommandSpec("perfect_foresight_setup", _setup, _SETUP_OPTIONS),
    CommandSpec("perfect_foresight_solver", _solve, SOLVER_OPTIONS, computes=True),
    CommandSpec(
        "simul",
        _solve,
        _SETUP_OPTIONS + SOLVER_OPTIONS,
        computes=True,
        check=_setup,
        step_name="perfect_foresight_solver",
    ),
)
