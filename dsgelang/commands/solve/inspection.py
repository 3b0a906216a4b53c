"""model_info, model_diagnostics, rplot and the write_latex commands."""

import numpy as np
import pandas as pd

from dsgelang.commands.options import Option, Treatment, flag, treated
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.solve import diagnoses, solving
from dsgelang.commands.solve.foresight import whole_paths
from dsgelang.commands.tables import periods, table
from dsgelang.errors import ModelError, fault
from dsgelang.model.expressions import VARIABLE, leaves
from dsgelang.model.latex import latex_document, latex_equations
from dsgelang.numerics.matrices import equilibrate
from dsgelang.numerics.roots import triangular_blocks
from dsgelang.solvers.first_order import DEFAULT_CRITERION
from dsgelang.solvers.system import Point

_TIMINGS = {
    (False, False): "static",
    (True, False): "state",
    (False, True): "forward",
    (True, True): "state and forward",
}


def _model_info(session: Session, call: Call) -> None:
    model, system = session.model, session.system()
    held = [leaf.value for leaf in leaves((equation.residual for equation in model.written_equations), VARIABLE)]
    leads = {name: [lead for other, lead in held if other == name] or [0] for name in model.variables}
    pattern, blocks = np.zeros((system.declared,) * 2, dtype=bool), np.zeros(system.declared, dtype=int)
    pattern[*system.static_index.T] = True
    for number, (_, columns) in enumerate(triangular_blocks(pattern), 1):
        blocks[columns] = number
    result = {
        "timing": [_TIMINGS[min(each) < 0, max(each) > 0] for each in leads.values()],
        "longest_lag": [max(-min(each), 0) for each in leads.values()],
        "longest_lead": [max(*each, 0) for each in leads.values()],
        "steady_state_block": blocks,
    }
    session.add_table("variables", pd.DataFrame(result, pd.Index(model.variables, name="variable")), show=True)
    session.note(
        f"With {len(model.auxiliaries)} auxiliary variables there are {len(model.states)} states and "
        f"{len(model.forward)} forward-looking variables. The steady state's blocks can be solved in their order."
    )


def _collinearities(session: Session, point: Point) -> list[str]:
    model, jacobian = session.model, session.system().dense_static_jacobian(point)
    if not np.isfinite(jacobian).all():
        return ["a static equation has no finite derivative"]
    left, sizes, right = np.linalg.svd(jacobian * np.outer(*equilibrate(np.abs(jacobian))))
    numbers, found = [str(equation.number) for equation in model.static_equations], []
    for k in np.flatnonzero(sizes < 1e-11 * sizes.max()):
        equations, free = (
            np.compress(np.abs(left[:, k]) > 1e-6, numbers),
            np.compress(np.abs(right[k]) > 1e-6, model.variables),
        )
        found.append(f"at rest, equations {', '.join(equations)} are collinear, and leave {', '.join(free)} free")
    return found


def _model_diagnostics(session: Session, call: Call) -> None:
    """It reports, and the run goes on."""
    model, criterion = session.model, session.remembered.get("qz_criterium") or DEFAULT_CRITERION
    held = {leaf.value for leaf in leaves((equation.residual for equation in model.equations), VARIABLE)}
    absent = [f"{name} never appears in the current period" for name in model.variables if (name, 0) not in held]
    findings = {"timing": (absent, "Check its leads and lags.")}
    try:
        point = solving.steady_state(session)
        findings["steady state"] = [], ""
        findings["static Jacobian"] = (
            _collinearities(session, point),
            "That is right for a unit root. Otherwise one equation follows from the others.",
        )
        if (result := solving.first_order(session, point, criterion)).status:
            raise diagnoses.no_solution(model, session.system(), point, result, criterion)
        findings["solution"] = [], ""
    except ModelError as error:
        check = "solution" if "steady state" in findings else "steady state"
        findings[check] = [problem.cause for problem in error.problems], error.problems[0].remedy
    for causes, remedy in findings.values():
        for cause in causes:
            session.warn(cause, remedy, call.statement.location)
    counts = {check: len(causes) for check, (causes, _) in findings.items()}
    session.add_table("diagnostics", pd.Series(counts, name="problems").rename_axis("check").to_frame(), show=True)


def _rplot(session: Session, call: Call) -> None:
    if session.simulation is None:
        raise fault("nothing has been simulated", "Put perfect_foresight_solver or stoch_simul(periods=200) above.")
    model, (variables, exogenous) = session.model, session.simulation[:2]
    if session.simulation.terminal:
        variables, exogenous = (paths[1:-1] for paths in whole_paths(session))
    paths = table(np.hstack([variables, exogenous]), {}, model.all_variables + model.exogenous, periods(len(variables)))
    session.add_table("plotted_paths", paths[list(call.variables)])


def _write_latex(session: Session, call: Call) -> None:
    version = call.statement.name.removeprefix("write_latex_").removesuffix("_model")
    equations = latex_equations(session.model, version)
    index = pd.RangeIndex(1, len(equations) + 1, name="equation")
    session.add_table("latex", pd.DataFrame(equations, index, ["name", "latex"]))
    session.add_file(f"{version}.tex", latex_document(equations, call["write_equation_tags"]))


_TAGS = (Option("write_equation_tags", flag, False, lasting=False),)
_BLOCK_OPTIONS = treated(Treatment.COSMETIC, "static incidence block_static block_dynamic")
COMMANDS = (
    CommandSpec("model_info", _model_info, _BLOCK_OPTIONS, computes=True, reads_values=False),
    CommandSpec("model_diagnostics", _model_diagnostics, computes=True),
    CommandSpec("rplot", _rplot, computes=True, lists=("var", "varexo", "varexo_det")),
    *(
        CommandSpec(f"write_latex_{version}_model", _write_latex, _TAGS, computes=True, reads_values=False)
        for version in ("original", "dynamic", "static", "steady_state")
    ),
)
