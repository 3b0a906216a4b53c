"""occbin_setup and occbin_solver."""

import numpy as np

from dsgelang.analysis.simulation import simulate
from dsgelang.commands.constraints import regimes
from dsgelang.commands.declaring.planned_shocks import apply_planned
from dsgelang.commands.options import Option, Treatment, flag, integer, treated
from dsgelang.commands.session import Call, CommandSpec, Session, already_done
from dsgelang.commands.solve import solving
from dsgelang.commands.tables import periods, table
from dsgelang.errors import fault
from dsgelang.solvers.first_order import DEFAULT_CRITERION
from dsgelang.solvers.occbin import Occbin, OccbinSettings

_DEFAULTS = OccbinSettings()


def _options(prefix: str) -> tuple[Option, ...]:
    return (
        Option(f"{prefix}_maxit", integer(1, 10_000), _DEFAULTS.max_iterations),
        Option(f"{prefix}_check_ahead_periods", integer(1, 100_000), _DEFAULTS.horizon),
        Option(f"{prefix}_curb_retrench", flag, _DEFAULTS.curb),
        Option(f"{prefix}_periodic_solution", flag, _DEFAULTS.accept_cycle),
    )


_SOLVER_OPTIONS = (
    Option("simul_periods", integer(1, 10**6), 100),
    *_options("simul"),
    *treated(Treatment.COSMETIC, "simul_debug simul_reset_check_ahead_periods simul_max_check_ahead_periods"),
)
_SETUP_OPTIONS = (
    *_SOLVER_OPTIONS,
    *(option for use in ("likelihood", "smoother") for option in _options(use)),
    *(Option(f"{use}_inversion_filter", flag, False) for use in ("likelihood", "smoother")),
    *(
        Option(f"{use}_piecewise_kalman_filter", flag, turns_off=f"{use}_inversion_filter")
        for use in ("likelihood", "smoother")
    ),
    Option("likelihood_max_kalman_iterations", integer(1, 10_000), _DEFAULTS.kalman_iterations),
    *treated(
        Treatment.COSMETIC,
        """likelihood_periods smoother_periods smoother_debug filter_use_relaxation likelihood_max_check_ahead_periods
        smoother_max_check_ahead_periods""",
    ),
)


def occbin_settings(session: Session, prefix: str) -> OccbinSettings:
    """As occbin_setup and occbin_solver left them, for "simul", "likelihood" or "smoother"."""
    maxit, horizon, curb, cycle = (session.remembered.get(option.name, option.default) for option in _options(prefix))
    iterations = session.remembered.get("likelihood_max_kalman_iterations", _DEFAULTS.kalman_iterations)
    return OccbinSettings(horizon + 1, maxit, curb, cycle, iterations)


def solve_occbin(session: Session, criterion: float | None) -> Occbin:
    regimes.require_constraints(session, "OccBin")
    point = solving.steady_state(session)
    regimes.usual_regime(session, point)
    rule = solving.decision_rule(session, point, criterion or DEFAULT_CRITERION, keeps_constraints=True)
    return Occbin(session.system(), point, rule, occbin_settings(session, "simul"))


def _setup(session: Session, call: Call) -> None:
    regimes.require_constraints(session, "occbin_setup")
    session.occbin_shocks = session.calibration.surprise_shocks


def _solve(session: Session, call: Call) -> None:
    model, planned = session.model, session.occbin_shocks
    if not planned:
        remedy = "Write a shocks(surprise) block, then occbin_setup; and then this command."
        raise fault("no surprise shocks have been set up", remedy)
    occbin, count = solve_occbin(session, session.remembered.get("qz_criterium")), call["simul_periods"]
    shocks = np.zeros((max(count, *(each.last for each in planned)), len(model.shocks)))
    apply_planned(session, planned, shocks, first_period=1)
    if len(shocks) > count:
        session.note(f"The simulation runs past simul_periods={count}, to the last shock.")
    found, index = occbin.simulate(shocks, np.zeros(len(model.states))), periods(len(shocks))
    done = found.unsettled.period if found.unsettled else len(shocks)
    for name, path in (("path", found.deviations), ("linear_path", simulate(occbin.rule, shocks))):
        levels = (path + occbin.rule.steady_state)[:done, : len(model.variables)]
        session.add_table(name, table(levels, {}, model.variables, index[:done]))
    session.add_table("exogenous_path", table(shocks, {}, model.shocks, index))
    session.add_table("binding", regimes.binding_table(model, found.expected[:done, :, 0], index[:done]))
    session.add_table("expected_binding", regimes.expectation_table(model, found.expected[:done], index[:done]))
    if found.unsettled:
        raise regimes.no_regimes(model, found.unsettled, f"in period {done + 1}")
    session.note(f"By period: {regimes.describe_regimes(model, found.expected[:, :, 0].T)}.")


COMMANDS = (
    CommandSpec("occbin_setup", _setup, _SETUP_OPTIONS),
    CommandSpec("occbin_solver", _solve, _SOLVER_OPTIONS, computes=True),
    CommandSpec("occbin_graph", already_done, treated(Treatment.COSMETIC, "noconstant")),
    CommandSpec("occbin_write_regimes", already_done, treated(Treatment.COSMETIC, "periods filename simul smoother")),
)
