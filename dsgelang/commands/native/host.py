"""What MATLAB statements see of a run, and what they may change in it."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from dsgelang.commands.estimate.unknowns import dynare_order
from dsgelang.commands.native import series, settings
from dsgelang.commands.native.steady_states import get_param_by_name, set_param_value
from dsgelang.commands.native.structures import (
    column,
    describe_model,
    describe_responses,
    describe_rule,
    describe_step,
    structure,
)
from dsgelang.commands.session import Session
from dsgelang.commands.solve import foresight
from dsgelang.data.matlab_readers import READERS
from dsgelang.errors import ModelError
from dsgelang.matlab.frames import Frame, Host
from dsgelang.matlab.functions.language import seed_from
from dsgelang.matlab.interpreter import OutOfSteps
from dsgelang.matlab.operators import transpose
from dsgelang.matlab.values import (
    MatlabError,
    Names,
    Partial,
    Unknown,
    Unrunnable,
    Value,
    field_of,
    known,
    numeric,
    scalar,
    simplified,
    text,
    texts,
)
from dsgelang.numerics.matrices import Array
from dsgelang.output.results import Step
from dsgelang.output.terminal import Reporter
from dsgelang.syntax import tree
from dsgelang.syntax.parser import parse_command

Execute = Callable[[Session, tree.Statement], Step | None]

_STEPS_OF_A_COMMAND, _STEPS_OF_A_CALL = 500, 50
_MOST_STEPS_OF_A_CALL = 50
_LABELS = ("_names_tex", "_names_long", "Correlation_matrix", "Correlation_matrix_ME", "sigma_e_is_diagonal", "dname")
_READ_BY_COMMANDS = ("exo_det_simul", "exo_det_steady_state", "initval_series")


def _shaped(value: Value, *shape: int) -> Array:
    found = numeric(value)
    if found.dtype != float or (found.shape != shape if len(shape) > 1 else found.size != shape[0]):
        raise Unrunnable(f"it needs {' by '.join(map(str, shape))} real numbers")
    return found.reshape(shape)


def _set_parameter_and_variable(frame: Frame, arguments: Sequence[Value], wanted: int) -> None:
    """As in Dynare, the MATLAB variable of that name follows."""
    set_param_value(frame, arguments, wanted)
    frame.interpreter.base.set(text(arguments[0]).strip(), arguments[1])


class SessionHost(Host):
    structures = ("M_", "oo_", "options_", "estim_params_")

    def __init__(self, session: Session, execute: Execute) -> None:
        self._session, self._execute = session, execute
        self._description: Partial | None = None
        self._results, self._steps_seen, self._steps_published = Partial(), 0, 0
        self._unheeded: dict[str, Value] = {}  # fields of options_ that change nothing, as the file set them
        self._current: dict[str, Value] = {}  # the structures, until a Dynare statement runs
        self._steps_made: Counter[tree.Native] = Counter()
        self.has_read_results = False
        self.functions = READERS | {
            "get_param_by_name": get_param_by_name,
            "set_param_value": _set_parameter_and_variable,
            "set_shock_stderr_value": self._set_deviation,
            "set_all_parameters": self._with_estimates,
            "set_dynare_seed": self._seed,
            "rng": self._seed,
            "stoch_simul": self._stoch_simul,
            "resol": self._resol,
            "datatomfile": self._keep_simulation,
            "dates": series.dates,
            "dseries": series.dseries,
        }

    def execute(self, statement: tree.Statement) -> None:
        self._session.workspace.step(_STEPS_OF_A_COMMAND if isinstance(statement, tree.Command) else 1)
        left = self._session.workspace.steps_left
        self._execute(self._session, statement)
        self._session.workspace.steps_left = left
        self.refresh()

    def refresh(self) -> None:
        """As in Dynare 5, simulated paths and responses become variables too."""
        session, base = self._session, self._session.workspace.base
        self._current.clear()
        if session.is_dry and session.has_computed:
            base.lost = base.lost or self._awaited()
        for step in session.results.steps[self._steps_published :]:
            if "autocorrelations" in step.tables and "irfs" in step.tables:
                base.variables |= {
                    name: transpose(path) for name, path in describe_responses(step.tables["irfs"]).items()
                }
            if step.tables.keys() & {"simulation", "path"} and session.simulation:
                paths = zip(session.model.variables, session.simulation.variables.T, strict=False)
                base.variables |= {name: column(path) for name, path in paths}
        self._steps_published = len(session.results.steps)

    def obstruct(self, cause: Unknown) -> None:
        self._session.obstacle = self._session.obstacle or cause

    def _awaited(self) -> Unknown:
        return Unknown("it needs results", self._session.workspace.statement.location, awaits_results=True)

    def read(self, name: str) -> Value:
        if name not in self._current:
            self._current[name] = self._assembled(name)
        return self._current[name]

    def _assembled(self, name: str) -> Value:
        session, model, calibration = self._session, self._session.model, self._session.calibration
        if name == "options_":
            return Partial(settings.read_options(session), **self._unheeded)
        if name == "oo_":
            self.has_read_results |= session.has_computed
            return (
                self._awaited() if session.is_dry and (session.has_computed or session.foresight) else self._outputs()
            )
        if name == "estim_params_":
            return Partial()
        self._description = self._description or describe_model(
            model, session.results.model_file.stem, model.all_variables
        )
        return Partial(
            self._description,
            params=column(calibration.point().parameters),
            Sigma_e=simplified(calibration.covariance(model.shocks)),
            H=simplified(calibration.covariance(model.observables)),
        )

    def _outputs(self) -> Partial:
        session, point = self._session, self._session.calibration.point()
        for step in session.results.steps[self._steps_seen :]:
            self._results = Partial(self._results, **describe_step(step))
        if session.rule and self._steps_seen < len(session.results.steps):
            self._results["dr"] = describe_rule(session.model, session.rule)
        self._steps_seen = len(session.results.steps)
        if session.model.auxiliaries:
            point = foresight.with_auxiliaries(session, point)
        live = structure(steady_state=column(point.variables), exo_steady_state=column(point.exogenous))
        if session.simulation and not session.lost_paths:
            live.update(structure(endo_simul=session.simulation.variables.T, exo_simul=session.simulation.exogenous))
        return Partial(self._results, **live)

    def write(self, name: str, value: Value) -> None:
        try:
            if name == "oo_" and self._session.is_dry and isinstance(self.read(name), Unknown):
                self.obstruct(self._awaited())
                return
            if name == "oo_" and isinstance(value, Unknown):  # of its fields, only paths and their ends feed a command
                self._session.lost_paths, self._results = value, Partial()
                self._current.clear()
                return
            for field, new in settings.changed_fields(self.read(name), known(value)):
                self._set_field(self._session, name, field, new)
            self._current = {"M_": Partial(value)} if name == "M_" else {}
            if name == "oo_":
                self._results = Partial(value)
            elif name == "options_":
                honoured = settings.read_options(self._session)
                self._unheeded = {
                    field: new for field, new in value.items() if field not in honoured or field in ("TeX", "debug")
                }
        except (Unrunnable, AttributeError) as failure:
            self.obstruct(self._session.workspace.cause_of(failure, self._session.workspace.statement.location))

    def _set_field(self, session: Session, name: str, field: str, value: Value) -> None:
        model, calibration, simulation = session.model, session.calibration, session.simulation
        match name, field:
            case "options_", _:
                settings.set_option(session, field, value)
            case "M_", "params":
                calibration.keep(model.parameters, _shaped(value, len(model.parameters)))
            case "M_", "Sigma_e" | "H":
                names = model.shocks if field == "Sigma_e" else model.observables
                new = _shaped(value, len(names), len(names))
                is_set = (new != (old := calibration.covariance(names))) | ((new != 0) & (old == new.T))
                for i, j in np.argwhere(is_set):  # a covariance that was given as a correlation stays what it was
                    calibration.set_pair([names[i], names[j]], float(new[i, j]), is_correlation=False)
            case "oo_", "steady_state":
                calibration.keep(model.variables, _shaped(value, len(model.all_variables)))
            case "oo_", "exo_steady_state":
                calibration.keep(model.exogenous, _shaped(value, len(model.exogenous)))
            case "oo_", "endo_simul" if simulation:
                session.simulation = simulation._replace(variables=_shaped(value, *simulation.variables.T.shape).T)
            case "oo_", "exo_simul" if simulation:
                session.simulation = simulation._replace(exogenous=_shaped(value, *simulation.exogenous.shape))
            case _ if field in _READ_BY_COMMANDS or not (name == "oo_" or field.endswith(_LABELS)):
                raise Unrunnable(f"setting {name}.{field} is not supported")

    def _set_deviation(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> None:
        name, value = arguments
        if text(name) not in self._session.model.shocks:
            raise MatlabError(f"'{text(name)}' is not a shock")
        calibration = self._session.calibration
        for pair in [pair for pair in calibration.correlations if text(name) in pair]:  # Dynare sets one entry alone
            calibration.set_pair(pair, calibration.covariance(pair)[0, 1], is_correlation=False)
        calibration.set(("stderr", text(name)), scalar(value))
        self.refresh()

    def _with_estimates(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> Partial:
        model, calibration = self._session.model, self._session.calibration.copy()
        targets = list(calibration.estimated)
        for k, value in zip(dynare_order(model, targets), _shaped(arguments[0], len(targets)), strict=True):
            calibration.set(targets[k], value)
        noise = {"Sigma_e": calibration.covariance(model.shocks), "H": calibration.covariance(model.observables)}
        return Partial(arguments[2], params=column(calibration.point().parameters), **structure(**noise))

    def _seed(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> Value:
        session, seeds = self._session, [each for each in arguments if not isinstance(each, str)]
        state = {"Seed": float(session.seed), "State": float(session.streams_used)}
        if arguments:
            given = seeds[0] if seeds and isinstance(seeds[0], dict) else {"Seed": seeds[0] if seeds else state["Seed"]}
            if not 0 <= scalar(given["Seed"]) < 2**63:
                raise MatlabError("a seed must be a whole number of 0 or more")
            session.seed, session.streams_used = int(scalar(given["Seed"])), int(given.get("State", 0))
            seed_from(frame, [float(session.seed)], 0)
        return state

    def _solve(self, frame: Frame, given: Sequence[Value], names: Sequence[str], is_kept: bool) -> tuple[Value, ...]:
        """stoch_simul under the `given` M_ and options_. The results are info, oo_ and M_."""
        session, statement = self._session, frame.interpreter.statement
        session.has_computed = self.has_read_results = True
        if session.is_dry or session.obstacle:
            known(session.obstacle or self._awaited())
        self._steps_made[statement] += 1
        is_kept &= self._steps_made[statement] <= _MOST_STEPS_OF_A_CALL
        if session.is_finishing and not is_kept:
            raise OutOfSteps
        frame.interpreter.step(_STEPS_OF_A_COMMAND if is_kept else _STEPS_OF_A_CALL)
        other, outputs, structures = session.branch(), self._outputs(), self.read("M_")
        other.results, other.reporter, other.folder = (
            (session.results, session.reporter, session.folder) if is_kept else (other.results, Reporter(), None)
        )
        for name, values in zip(("M_", "options_"), given, strict=False):
            for field, new in settings.changed_fields(self.read(name), values):
                self._set_field(other, name, field, new)
        order = parse_command(f"stoch_simul(order={other.remembered.get('order', 2)})", "options_").options
        words = tuple(tree.Word(name, False, statement.location) for name in names if name)
        try:
            step = self._execute(other, tree.Command("stoch_simul", order, words, statement.location))
        except ModelError as error:
            if not other.remembered.get("noprint"):
                raise MatlabError(error.problems[0].cause) from None
            return 1.0, outputs, structures
        assert step
        self._steps_seen, session.streams_used = len(session.results.steps), other.streams_used
        outputs = Partial(
            outputs, **describe_step(step), **({"dr": describe_rule(session.model, other.rule)} if other.rule else {})
        )
        if other.simulation is not session.simulation:
            session.simulation = other.simulation
            self.refresh()
            outputs |= {name: value for name, value in self._outputs().items() if name.endswith("_simul")}
        return 0.0, outputs, Partial(structures, params=column(other.calibration.point().parameters))

    def _stoch_simul(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
        """It makes a step only where the model file itself keeps the results, since a search calls it often."""
        is_kept = frame is frame.interpreter.base and (wanted > 1 or len(arguments) == 1)
        info, outputs, structures = self._solve(frame, arguments[:-1], texts(arguments[-1]), is_kept)
        if len(arguments) == 1:  # Dynare 4 worked on the global structures
            self.write("oo_", outputs)
            self.write("M_", structures)
        return info, outputs, arguments[1] if arguments[1:] else self.read("options_"), structures

    def _resol(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
        """Dynare 4, 5 and 6 give different results after the first two."""
        quiet = Partial(arguments[2], noprint=True, irf=0.0, periods=0.0)
        info, outputs, structures = self._solve(frame, [arguments[1], quiet], [], is_kept=False)
        rest = [structures["params"]] if len(arguments) > 4 else [structures, *[arguments[2]] * (wanted > 4), outputs]
        return outputs.get("dr", Partial()), info, *rest

    def _keep_simulation(self, frame: Frame, arguments: Sequence[Value], wanted: int) -> None:
        interpreter, model = frame.interpreter, self._session.model
        key = interpreter.library.saved_key(text(arguments[0]))
        interpreter.saved[key] = (
            self._awaited() if self._session.is_dry else Unknown("nothing is simulated", interpreter.statement.location)
        )
        if not self._session.is_dry:
            paths = numeric(field_of(self.read("oo_"), "endo_simul"))
            interpreter.saved[key] = {name: column(path) for name, path in zip(model.variables, paths, strict=False)}


def listed_variables(statement: tree.Command) -> Names:
    """What Dynare leaves in var_list_."""
    return Names.column([word.text for word in statement.arguments])
