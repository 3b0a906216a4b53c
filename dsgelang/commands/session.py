"""What the statements of one run share."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dsgelang.codegen.cache import load_module
from dsgelang.commands.calibration import Calibration, Planned
from dsgelang.commands.memory import require_memory
from dsgelang.commands.native.evaluation import CurrentValues
from dsgelang.commands.native.steady_states import CallingBlock, InterpretedBlock, SteadyStateFile
from dsgelang.commands.options import Option
from dsgelang.errors import Location, Problem, fault
from dsgelang.matlab.frames import Host
from dsgelang.matlab.interpreter import Interpreter
from dsgelang.matlab.values import Unknown
from dsgelang.model.model import Model
from dsgelang.numerics.matrices import Array
from dsgelang.output.folder import ResultsFolder, step_folder
from dsgelang.output.results import Results, Step
from dsgelang.output.terminal import Reporter
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point, System
from dsgelang.syntax import tree

if TYPE_CHECKING:
    from dsgelang.commands.explain.shock_decomposition import History
    from dsgelang.commands.filtering.likelihood import Fit


@dataclass(frozen=True)
class Call:
    """A command with its options read."""

    statement: tree.Command
    options: Mapping[str, Any]
    variables: tuple[str, ...]  # as listed, or else all
    data: pd.DataFrame | None = None  # from Python, in place of datafile

    @property
    def file(self) -> str:
        if len(self.statement.options) != 1:
            raise fault(f"{self.statement.name} needs a file", f"Write {self.statement.name}('values.txt').")
        return "".join(word.text for word in self.statement.options[0].key)

    def __getitem__(self, option: str) -> Any:
        return self.options[option]


Handler = Callable[["Session", Call], None]


def already_done(session: Session, call: Call) -> None:
    """For a statement that is part of the model, or asks for what the results always hold."""


@dataclass(frozen=True)
class CommandSpec:
    name: str
    run: Handler
    options: tuple[Option, ...] = ()
    computes: bool = False  # such a command makes a step, and `dsgelang check` calls `check` in place of `run`
    check: Handler | None = None
    lists: tuple[str, ...] = ("var",)  # the kinds of name that may follow it; with none, the words are its own affair
    step_name: str | None = None  # if not its own
    reads_values: bool = True  # or else describes the equations alone
    repeats: Callable[[Session, Call], Iterable[Call]] | None = None  # the calls, if it may make several steps
    has_options: bool = True  # or else its brackets hold a file, or tags


class Simulation(NamedTuple):
    """The last simulated paths, or a guess at them, with a row for each period. Dynare's endo_simul and exo_simul."""

    variables: (
        Array  # in levels; with perfect foresight, also in period 0 if there are lags, and after the last if leads
    )
    exogenous: Array
    terminal: Point | None = None  # with perfect foresight


class Session:
    def __init__(self, model: Model, file: Path, reporter: Reporter, host: Callable[[Session], Host]) -> None:
        self.model, self.reporter, self.seed, self.jobs = model, reporter, 0, 1
        self.is_dry = False  # a dry run sets values, and only checks the commands that compute
        self.has_computed = self.has_returned = False
        self.is_finishing = False  # the last command has run
        self.calibration = Calibration(model)
        self.workspace = Interpreter(file.parent, host(self))
        self.obstacle: Unknown | None = None  # the first skipped statement that might have changed the model
        self.lost_paths: Unknown | None = None  # the same for oo_, which matters to perfect foresight
        self.remembered: dict[str, Any] = {}  # options that earlier commands set
        self.fit: Fit | None = None  # the last likelihood, for commands that explain it
        self.likelihood_order = 1  # of that, or of a later calib_smoother
        self.foresight = False  # perfect_foresight_setup has run
        self.simulation: Simulation | None = None
        self.expectations: dict[int, Array] = {}  # the exogenous paths, by the period from which they are expected
        self.smoothed: pd.DataFrame | None = None  # every declared variable, in levels, and every shock
        self.rule: DecisionRule | None = None  # the last perturbation solution
        self.occbin_shocks: tuple[Planned, ...] = ()  # as occbin_setup found them
        self.decomposition: History | None = None
        self.restrictions: list[tree.Command] = []  # blocks that would restrict an estimation
        long_names = {n: s.attributes["long_name"] for n, s in model.symbols.items() if s.attributes.get("long_name")}
        self.results = Results(file, long_names=long_names)
        self.folder: ResultsFolder | None = None
        self.cluster: Any = None  # a Dask client
        self.streams_used = self.estimations = 0
        self.last_chains: tuple[dict[str, Any], Callable[[], Any]] | None = (
            None  # their identity and state, for load_mh_file
        )
        self._systems: dict[tuple[bool, int], System] = {}
        path, block = file.with_name(f"{file.stem}_steadystate.m"), model.steady_state_block
        self.steady_state_file = path if path.is_file() else None
        self.interpreted_block: InterpretedBlock | None = None
        if self.steady_state_file:
            self.interpreted_block = SteadyStateFile(model, self.workspace, path)
        elif block and block.calls:
            self.interpreted_block = CallingBlock(model, self.workspace, block)

    @property
    def source_folder(self) -> Path:
        return self.workspace.library.folder

    @property
    def constants(self) -> Collection[str]:
        """The names that MATLAB statements have assigned."""
        return self.workspace.base.variables.keys()

    def branch(self) -> Session:
        """A session that goes on from here, and leaves this one as it is."""
        other = copy.copy(self)
        other.calibration, other.remembered = self.calibration.copy(), dict(self.remembered)
        other.is_dry = False
        other.results = Results(self.results.model_file, long_names=self.results.long_names)
        return other

    def system(self, order: int = 1, foreseen: bool = False) -> System:
        """If `foreseen`, the varexo_det count among its shocks."""
        if not self.model.equations:
            raise fault("this command needs a model", "Add a block 'model; ... end;' with the equations.")
        size = len(self.model.all_variables)
        require_memory(
            30 * size**2, f"a model of {size:,} variables, auxiliary ones included,", "Shorten its leads and lags."
        )
        known = sorted(key for key in self._systems if key[0] == foreseen and key[1] >= order)
        if not known:
            model = self.model.with_deterministic_as_shocks() if foreseen else self.model
            system = System(load_module(model, order))
            self._systems[foreseen, order] = (
                self.interpreted_block.attached_to(system) if self.interpreted_block else system
            )
        if isinstance(self.interpreted_block, SteadyStateFile):
            self.interpreted_block.show(
                self.workspace.host.read("options_"), self.calibration.covariance(self.model.shocks)
            )
        return self._systems[known[0] if known else (foreseen, order)]

    def generator(self) -> np.random.Generator:
        """A new stream of random numbers, fixed by the seed and by how many were taken before."""
        self.streams_used += 1
        return np.random.default_rng([self.seed, self.streams_used])

    def evaluate_all(self, expression: tree.Expression) -> Array:
        """A MATLAB vector in it gives several numbers."""
        self.workspace.host.refresh()
        return CurrentValues(self.model, self.calibration.value_of, self.workspace).numbers(expression)

    def evaluate(self, expression: tree.Expression) -> float:
        if len(numbers := self.evaluate_all(expression)) != 1:
            raise fault(f"one number is needed here, not {len(numbers)}", "Pick one, as in x(1).", expression.location)
        return float(numbers[0])

    @property
    def step(self) -> Step:
        return self.results.steps[-1]

    def note(self, text: str) -> None:
        self.step.notes.append(text)
        self.reporter.note(text)

    def warn(self, cause: str, remedy: str = "", location: Location | None = None) -> None:
        self.step.warnings.append(f"{cause[0].upper()}{cause[1:]}. {remedy}".strip())
        self.reporter.warn(Problem(cause, remedy, location))

    def add_table(self, name: str, table: pd.DataFrame, show: bool = False) -> None:
        self.step.tables[name] = table
        if show:
            self.reporter.table(name, table)

    def add_file(self, name: str, content: str) -> None:
        """In the step's part of the results folder."""
        if self.folder:
            self.step.figures.append(f"{step_folder(len(self.results.steps), self.step)}/{name}")
            self.folder.store(self.step.figures[-1], content)
            self.note(f"Wrote {self.step.figures[-1]} in the results folder.")

    def add_values(self, **values: float) -> None:
        self.step.values.update(values)
        self.reporter.values(values)

    def save(self) -> None:
        """Put what has been computed on disk. A long command calls this after each stage."""
        if self.folder:
            self.folder.save(self.results)
