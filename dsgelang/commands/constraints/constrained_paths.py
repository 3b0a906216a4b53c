"""Paths and responses under a solution with constraints."""

from collections.abc import Callable

import numpy as np

from dsgelang.commands.constraints import plc
from dsgelang.commands.constraints.occbin import solve_occbin
from dsgelang.commands.constraints.regimes import no_regimes, require_constraints
from dsgelang.commands.options import Option, choice
from dsgelang.commands.session import Call, Session
from dsgelang.commands.solve import solving
from dsgelang.errors import fault
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.first_order import DEFAULT_CRITERION
from dsgelang.solvers.occbin import Occbin
from dsgelang.solvers.plc.rule import PlcRule
from dsgelang.solvers.rule import DecisionRule

Constrained = PlcRule | Occbin
SOLUTION_OPTIONS = (Option("solution", choice("perturbation", "occbin", "plc")), *plc.PLC_OPTIONS)


def check_solution(session: Session, call: Call, solution: str) -> None:
    if solution == "perturbation":
        return
    require_constraints(session, f"solution={solution}")
    if solution == "plc":
        plc.check_plc(session)
    if call["loglinear"]:
        raise fault(f"loglinear does not go with solution={solution}", "Write the variables in logs.")
    if any(option.name == "order" for option in call.statement.options) and call["order"] > 1:
        raise fault(f"solution={solution} is piecewise linear, and has no higher order", "Remove the option order.")


def solve_constrained(session: Session, call: Call, show: bool) -> tuple[DecisionRule, Constrained]:
    """And the linear rule. Adds the tables that describe a piecewise-linear rule."""
    if call["solution"] == "occbin":
        occbin = solve_occbin(session, call["qz_criterium"])
        session.note("Solved by OccBin: every shock is a surprise, and agents expect no other.")
        return occbin.rule, occbin
    point = solving.steady_state(session)
    linear = solving.decision_rule(session, point, call["qz_criterium"] or DEFAULT_CRITERION, keeps_constraints=True)
    solved = plc.solve(session, call, point, linear)
    plc.add_plc_tables(session, solved, call.variables, show and not call.options.get("nofunctions"), show)
    return linear, solved.rule


def run_shocks(
    session: Session,
    solution: Constrained,
    shocks: Array,
    state: Array,
    name_of: Callable[[int], str] = lambda k: f"period {k + 1}",
) -> tuple[Array, Array]:
    """Deviations (T, n) and the mask (T, c) of the constraints that bind. A PlcRule takes many paths at once."""
    if isinstance(solution, PlcRule):
        return solution.simulate(shocks, state)
    found = solution.simulate(shocks, state)
    if found.unsettled:
        raise no_regimes(session.model, found.unsettled, f"in {name_of(found.unsettled.period)}")
    return found.deviations, found.expected[:, :, 0]


def constrained_responses(
    session: Session, solution: Constrained, state: Array, impulses: Array, future: Array
) -> Array:
    """(periods, k, n): each impulse's mean effect over the shocks `future` (periods, replications, e).

    Under OccBin no further shock comes, as its agents expect.
    """
    shocks = future if isinstance(solution, PlcRule) else 0 * future[:, 0]
    baseline, responses = run_shocks(session, solution, shocks, state)[0], []
    for impulse in impulses:
        moved = shocks.copy()
        moved[:1] += impulse
        effect = run_shocks(session, solution, moved, state)[0] - baseline
        responses.append(effect.mean(axis=1) if effect.ndim == 3 else effect)
    return np.reshape(responses, (len(impulses), len(shocks), baseline.shape[-1])).swapaxes(0, 1)
