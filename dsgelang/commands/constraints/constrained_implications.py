"""What stoch_simul reports of a solution with constraints. All of it comes from simulations."""

from dataclasses import dataclass, replace

import numpy as np

from dsgelang.analysis.simulation import draw_shocks
from dsgelang.commands.constraints.constrained_paths import (
    Constrained,
    constrained_responses,
    run_shocks,
    solve_constrained,
)
from dsgelang.commands.constraints.regimes import binding_table, constraint_names
from dsgelang.commands.session import Call, Session
from dsgelang.commands.solve import solving
from dsgelang.commands.solve.implications import Implications, impulses
from dsgelang.commands.tables import periods, table
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.plc.rule import PlcRule

_PERIODS = {"plc": 20_000, "occbin": 2000}  # unless the option is given
_REPLICATIONS = 2000


def _spell_statistics(binds: Array) -> list[float]:
    lengths = np.diff(np.flatnonzero(np.diff(binds, prepend=False, append=False)))[::2]
    return [100 * binds.mean(), len(lengths), lengths.mean() if len(lengths) else np.nan, lengths.max(initial=0)]


@dataclass(frozen=True)
class _ConstrainedImplications(Implications):
    solution: Constrained

    def path(self, shocks: Array, state: Array, is_whole: bool) -> Array:
        model = self.session.model
        deviations, binding = run_shocks(
            self.session, self.solution, shocks, state, lambda k: f"simulated period {k + 1}"
        )
        if is_whole:
            self.session.add_table("binding", binding_table(model, binding, periods(len(binding))))
            statistics = np.array([_spell_statistics(each) for each in binding[self.call["drop"] :].T])
            columns = ["percent_of_periods", "spells", "mean_spell", "longest_spell"]
            result = table(statistics, {"constraint": constraint_names(model)}, columns)
            self.add("time_at_bound", result.astype({"spells": int, "longest_spell": int}))
        return deviations

    def responses(self) -> None:
        session, call, state = self.session, self.call, np.zeros(len(self.rule.states))
        shocks, sizes = impulses(session, call, self.covariance, relative=False)
        count = (session.remembered.get("replic", _REPLICATIONS) + 1) // 2
        background = draw_shocks(self.covariance, (call["drop"] + call["irf"], count), session.generator())
        burn_in, ahead = np.split(np.concatenate([background, -background], axis=1), [call["drop"]])
        if isinstance(self.solution, PlcRule) and len(burn_in):
            state = self.solution.simulate(burn_in, state)[0][-1][:, self.rule.states]
        paths = constrained_responses(session, self.solution, state, sizes, ahead)[:, :, self.chosen].swapaxes(0, 1)
        session.add_table("irfs", table(paths, {"shock": shocks}, call.variables, periods(call["irf"])))


def report_constrained(session: Session, call: Call) -> None:
    covariance = solving.covariance_of(session, session.model.shocks)
    linear, solution = solve_constrained(session, call, show=not call["noprint"])
    session.add_table("shock_covariance", table(covariance, {"shock": session.model.shocks}, session.model.shocks))
    call = replace(
        call, options={**call.options, "periods": call["periods"] or call["drop"] + _PERIODS[call["solution"]]}
    )
    point = session.calibration.point()._replace(variables=linear.steady_state)
    found = _ConstrainedImplications(
        session, call, linear, covariance, np.zeros(len(point.variables), bool), point, solution
    )
    found.responses()
    found.moments()
