"""steady, resid and check."""

import numpy as np
import pandas as pd

from dsgelang.commands import diagnoses, solving
from dsgelang.commands.options import Option, Treatment, flag, names, treated
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.tables import column
from dsgelang.solvers.first_order import DEFAULT_CRITERION
from dsgelang.solvers.steady_state import apply_block


def _steady(session: Session, call: Call) -> None:
    model, point = session.model, solving.steady_state(session)
    session.calibration.keep(model.variables, point.variables)
    values = point.variables[: len(model.variables)]
    session.add_table("steady_state", column(values, "variable", model.variables), show=not call["noprint"])
    session.add_table("parameters", column(point.parameters, "parameter", model.parameters))


def _resid(session: Session, call: Call) -> None:
    solving.refuse_steady_state_file(session)
    system, equations = session.system(), session.model.static_equations
    point = apply_block(system, session.calibration.point())
    session.calibration.keep(session.model.parameters, point.parameters)
    columns = {
        "line": [equation.location.line for equation in equations],
        "name": [equation.tags.get("name", "") for equation in equations],
        "residual": system.static_residuals(*point),
    }
    table = pd.DataFrame(columns, pd.Index([equation.number for equation in equations], name="equation"))
    session.add_table("residuals", table)
    session.reporter.table("residuals", table[~(table["residual"].abs() < 1e-12)] if call["non_zero"] else table)


def _check(session: Session, call: Call) -> None:
    """As in Dynare, a failure is reported and the run goes on."""
    criterion = call["qz_criterium"] or DEFAULT_CRITERION
    result = solving.first_order(session, solving.steady_state(session), criterion)
    roots = result.eigenvalues[np.argsort(np.abs(result.eigenvalues))]
    roots = np.where(np.abs(roots) > 1e12, np.inf, roots)  # the rest is rounding error
    columns = {"modulus": np.abs(roots), "real": roots.real, "imaginary": roots.imag}
    session.add_table(
        "eigenvalues", pd.DataFrame(columns, pd.RangeIndex(1, len(roots) + 1, name="root")), not call["noprint"]
    )
    session.add_values(
        unstable_roots=diagnoses.unstable_roots(result, criterion), forward_variables=len(session.model.forward)
    )
    if result.status:
        (problem,) = diagnoses.no_solution(session.model, result, criterion).problems
        session.warn(problem.cause, problem.remedy, call.statement.location)
    else:
        session.note("The Blanchard-Kahn conditions hold: there is one stable solution.")


PRINT_OPTIONS = (Option("noprint", flag, False), Option("print", flag, turns_off="noprint"))
GRAPH_OPTIONS = (Option("graph_format", names, ()), *treated(Treatment.COSMETIC, "nograph nodisplay"))
_STEADY_OPTIONS = (
    *solving.STEADY_STATE_OPTIONS,
    *PRINT_OPTIONS,
    *treated(
        Treatment.COSMETIC,
        "solve_algo tolx markowitz fsolve_options homotopy_mode homotopy_steps homotopy_force_continue",
    ),
)
COMMANDS = (
    CommandSpec("steady", _steady, _STEADY_OPTIONS, computes=True),
    CommandSpec(
        "resid",
        _resid,
        (Option("non_zero", flag, False, lasting=False), *treated(Treatment.COSMETIC, "1")),
        computes=True,
    ),
    CommandSpec("check", _check, (*_STEADY_OPTIONS, *solving.SOLVER_OPTIONS), computes=True),
)
