"""What the statements of one run share."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsgelang.codegen.cache import load_module
from dsgelang.commands.calibration import Calibration, Planned
from dsgelang.commands.options import Option
from dsgelang.errors import Location, ModelError, Problem, fault, unsupported
from dsgelang.matlab import functions
from dsgelang.matlab.workspace import Workspace
from dsgelang.model.expressions import Graph, Node
from dsgelang.model.functions import BUILTINS
from dsgelang.model.lowering import Scope
from dsgelang.model.model import Model
from dsgelang.output.folder import ResultsFolder
from dsgelang.output.results import Results, Step
from dsgelang.output.terminal import Reporter
from dsgelang.solvers.system import System
from dsgelang.syntax import tree

if TYPE_CHECKING:
    from dsgelang.commands.likelihood import Fit
    from dsgelang.commands.shock_decomposition import History


@dataclass(frozen=True)
class Call:
    """A command with its options read."""

    statement: tree.Command
    options: Mapping[str, Any]
    variables: tuple[str, ...]  # as listed, or else all
    data: pd.DataFrame | None = None  # from Python, in place of datafile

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


class Session:
    def __init__(self, model: Model, file: Path, reporter: Reporter, seed: int = 0, jobs: int = 1) -> None:
        self.model, self.reporter, self.seed, self.jobs = model, reporter, seed, jobs
        self.calibration = Calibration(model)
        self.workspace = Workspace(file.parent)
        self.remembered: dict[str, Any] = {}  # options that earlier commands set
        self.fit: Fit | None = None  # the last likelihood, for commands that explain it
        self.likelihood_order = 1  # of that, or of a later calib_smoother
        self.foresight: tuple[Calibration, Call] | None = None  # as perfect_foresight_setup found them
        self.occbin_shocks: tuple[Planned, ...] = ()  # as occbin_setup found them
        self.decomposition: History | None = None
        self.skipped = Skipped()
        self.restrictions: list[tree.Command] = []  # blocks that would restrict an estimation
        long_names = {n: s.attributes["long_name"] for n, s in model.symbols.items() if s.attributes.get("long_name")}
        self.results = Results(file, long_names=long_names)
        self.folder: ResultsFolder | None = None
        self.streams_used = 0
        self._systems: dict[tuple[bool, int], System] = {}

    def branch(self) -> Session:
        """A session that goes on from here, and leaves this one as it is."""
        other = copy.copy(self)
        other.calibration, other.remembered = self.calibration.copy(), dict(self.remembered)
        other.results = Results(self.results.model_file, long_names=self.results.long_names)
        return other

    def system(self, order: int = 1, foreseen: bool = False) -> System:
        """If `foreseen`, the varexo_det count among its shocks."""
        if not self.model.equations:
            raise fault("this command needs a model", "Add a block 'model; ... end;' with the equations.")
        known = sorted(key for key in self._systems if key[0] == foreseen and key[1] >= order)
        if not known:
            model = self.model.with_deterministic_as_shocks() if foreseen else self.model
            self._systems[foreseen, order] = System(load_module(model, order))
        return self._systems[known[0] if known else (foreseen, order)]

    def generator(self) -> np.random.Generator:
        """A new stream of random numbers, fixed by the seed and by how many were taken before."""
        self.streams_used += 1
        return np.random.default_rng([self.seed, self.streams_used])

    def evaluate(self, expression: tree.Expression) -> float:
        return _CurrentValues(self).lower(expression).value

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

    def add_values(self, **values: float) -> None:
        self.step.values.update(values)
        self.reporter.values(values)

    def save(self) -> None:
        """Put what has been computed on disk. A long command calls this after each stage."""
        if self.folder:
            self.folder.save(self.results)


@dataclass
class Skipped:
    """The MATLAB that was not run."""

    places: list[Location] = field(default_factory=list)
    # Both hold the reason why a statement was skipped, and its place.
    unknown_names: dict[str, tuple[str, Location]] = field(default_factory=dict)  # that it might have assigned
    obstacle: tuple[str, Location] | None = None  # the first that would have changed the model or its options

    def needed(self, name: str | None, by: Location) -> Problem:
        """The fault of depending on a skipped statement: through a name, or else through the obstacle."""
        found = self.unknown_names[name] if name else self.obstacle
        assert found
        cause = f"line {by.line} depends on this MATLAB statement, which cannot be run: {found[0]}"
        remedy = "Rewrite it as plain assignments or command options; use @#if and @#for for choices and loops."
        return Problem(cause, remedy, found[1], stops_only_there=True)


class _CurrentValues(Scope):
    """Outside the model block a name is a number: a declared name's last value, or a MATLAB constant."""

    remedy = "Declare it with parameters, or assign it on an earlier line."

    def __init__(self, session: Session) -> None:
        super().__init__(Graph())
        self._session = session

    def known_names(self) -> Iterable[str]:
        return [*self._session.model.symbols, *self._session.workspace.variables]

    def name(self, name: tree.Name) -> Node | None:
        if name.text in self._session.model.symbols:
            return self.graph.number(self._session.calibration.value_of(name.text))
        return self._from_matlab(name.text, [], name.location)

    def call(self, call: tree.Call, arguments: list[Node]) -> Node | None:
        if call.name.lower() in BUILTINS or call.name in self._session.model.symbols:
            return None
        return self._from_matlab(call.name, [argument.value for argument in arguments], call.location)

    def _from_matlab(self, name: str, arguments: list[float], location: Location) -> Node | None:
        root = name.partition(".")[0]
        if root in ("M_", "oo_", "options_"):
            raise unsupported(f"reading {name}", location, "Use the parameter's or the variable's own name.")
        if root not in self._session.workspace.variables and root in self._session.skipped.unknown_names:
            raise ModelError(self._session.skipped.needed(root, location))
        try:
            value = self._session.workspace.number(name, arguments)
        except functions.Unrunnable as reason:
            raise fault(
                f"cannot evaluate {name}: {reason}", "A Dynare expression holds single numbers.", location
            ) from None
        return None if value is None else self.graph.number(value)
